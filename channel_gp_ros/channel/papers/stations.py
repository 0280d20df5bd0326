"""Finding the fixed radios of a campaign, and the links that end at one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from channel_gp_ros.arrays import Bools, Ints
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.errors import InputError

MIN_PLACES_HEARD = 20
MAX_STATIONS = 64

_SAME_PLACE_M = 0.05
_REACH_M = 0.25
"""How far a link's end may lie from a station and still be that station."""


class Attachment(NamedTuple):
    """For each link: its station, or -1, and whether that station is the receiver."""

    station: Ints
    at_rx: Bools


def find_stations(links: Links) -> Places:
    """The radios that stay put, busiest first. Refuses links of which most have none."""
    ends = Places.concatenate([links.tx, links.rx])
    _, radio = np.unique(ends.radio_id.astype(str), return_inverse=True)
    key = np.column_stack([np.round(ends.xy_m / _SAME_PLACE_M), radio])
    _, first, spot = np.unique(key, axis=0, return_index=True, return_inverse=True)
    spots = spot.reshape(2, -1)
    # A parked robot repeats one link, and in a mesh of fixed nodes none stands out. A station is
    # heard from many more places than a typical end.
    spots = open_spots = np.unique(np.sort(spots, axis=0), axis=1)
    fewest = max(MIN_PLACES_HEARD, 2 * np.median(np.bincount(spots.ravel())))
    found: list[int] = []
    while open_spots.size and len(found) < MAX_STATIONS:
        counts = np.bincount(open_spots.ravel())
        if counts.max() < fewest:
            break
        found.append(int(counts.argmax()))
        open_spots = open_spots[:, (open_spots != found[-1]).all(axis=0)]
    if 2 * open_spots.size > spots.size:
        raise InputError(
            f"no fixed end: fixed rank kriging needs most readings to involve one of at most "
            f"{MAX_STATIONS} radios that stay put, each heard from {MIN_PLACES_HEARD} or more "
            "places of a moving one; use the method ugp, which lets both ends move"
        )
    return ends[first[found]].exact()


def attach(links: Links, stations: Places) -> Attachment:
    """Match each link to a station at one of its ends: the same name first, then the nearest."""
    best = np.full(len(links), np.inf)
    station, at_rx = np.full(len(links), -1), np.zeros(len(links), dtype=bool)
    for index in range(len(stations)):
        for is_rx, end in enumerate((links.tx, links.rx)):
            gap_m = np.hypot(*(end.xy_m - stations.xy_m[index]).T)
            near = np.flatnonzero(gap_m <= _REACH_M)
            stranger = end.radio_id[near] != stations.radio_id[index]
            cost = np.round(gap_m[near] / _SAME_PLACE_M) * _SAME_PLACE_M + stranger
            better = near[cost < best[near]]
            best[near] = np.minimum(best[near], cost)
            station[better], at_rx[better] = index, is_rx
    return Attachment(station, at_rx)


def far_ends(links: Links, at_rx: Bools, station: Places) -> Places:
    """The end of each link that is not the one given station, measured from that station."""
    ends = Places.concatenate([links.rx, links.tx])[np.arange(len(links)) + at_rx * len(links)]
    return Places(ends.xy_m - station.xy_m, ends.z_m - station.z_m, ends.cov_m2, ends.radio_id)
