"""Readings of radios that no file places wait here, until all are in and those can be located."""

from dataclasses import replace

import numpy as np

from channel_gp_ros.channel.hearings import LEAST_PLACES
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.locating import locate_stations
from channel_gp_ros.formats.campaign import unplaced_radios
from channel_gp_ros.formats.radios import listed, radios_of
from channel_gp_ros.formats.remarks import Remarks
from channel_gp_ros.formats.whereabouts import at_stations, is_placed
from channel_gp_ros.progress import Progress


class Unplaced:
    """Lets placed readings pass, and keeps the others."""

    def __init__(self) -> None:
        self.count = 0
        self.radios: set[str] = set()
        """All that any reading has named."""
        self.located = Places.at([])
        self._placed: set[str] = set()
        self._waiting: list[Readings] = []

    def sift(self, readings: Readings) -> Readings:
        """The readings whose ends both have a position."""
        placed, radios = is_placed(readings.links), radios_of(readings.links)
        self.radios |= radios
        if placed.all():
            self._placed |= radios
            return readings
        self._placed |= radios_of(readings.links[placed])
        self._waiting.append(readings[~placed])
        self.count += len(self._waiting[-1])
        return readings[placed]

    def locate(self, remarks: Remarks, progress: Progress) -> Readings:
        """The kept readings that locating their radios makes usable."""
        waiting = Readings.concatenate(self._waiting)
        found = locate_stations(waiting, progress)
        # One that has a position in other readings may well move.
        self.located = found[np.array([name not in self._placed for name in found.radio_id], bool)]
        links = Links(
            *(at_stations(end, self.located) for end in (waiting.links.tx, waiting.links.rx))
        )
        placed = is_placed(links)
        if len(self.located):
            remarks.warn(
                f"no position is given for {listed(self.located.radio_id)}, so each was taken to "
                "stand still and located from its readings: give --stations or --tx-position where "
                "you know the place, and --poses for any that moves"
            )
        if not placed.all():
            names = listed(unplaced_radios(links))
            remarks.skip("a radio has no position", int((~placed).sum()), f"such as {names}")
            remarks.warn(
                f"readings name {names}, whose place is unknown. To be located, a radio must be "
                f"heard at {LEAST_PLACES} known places or more, and fade with distance: give "
                "--tx-position, --stations or --poses, or a position or pose_topic in --team"
            )
        return replace(waiting, links=links)[placed]
