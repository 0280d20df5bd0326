"""Telling a radio that is switched off from one that is out of range."""

from __future__ import annotations

import math
from bisect import bisect_right, insort

import numpy as np

from channel_gp_ros.channel.links import Readings

_ALIVE_FOR_S = 2
_FADED_WITHIN_DB = 15.0  # of the floor: about one thick wall
_SECONDS_KEPT = 20_000


class RadioWatch:
    """A radio that drives out of range fades first. One that is switched off just vanishes."""

    def __init__(self) -> None:
        self.ignored_count = 0
        self._seconds: dict[str, list[int]] = {}
        self._best_dbm: dict[str, dict[int, float]] = {}  # on any of its links, in each second

    def believable(self, readings: Readings) -> Readings:
        """These readings, less the unheard ones with an end that was not known to be on."""
        tx, rx = readings.links.tx.radio_id, readings.links.rx.radio_id
        timed = np.isfinite(readings.time_s) & (tx != "") & (rx != "")
        seconds = np.floor(np.where(timed, readings.time_s, 0.0))
        heard = timed & ~readings.below_floor
        for end in (tx, rx):
            columns = (end[heard], seconds[heard].tolist(), readings.rssi_dbm[heard].tolist())
            for name, second, rssi_dbm in zip(*columns, strict=True):
                self._note(name, int(second), rssi_dbm)
        keep = np.ones(len(readings), dtype=bool)
        for row in np.flatnonzero(timed & readings.below_floor):
            second, floor_dbm = int(seconds[row]), readings.rssi_dbm[row]
            keep[row] = all(self._was_on(name, second, floor_dbm) for name in (tx[row], rx[row]))
        self.ignored_count += int(np.count_nonzero(~keep))
        return readings if keep.all() else readings[keep]

    def _note(self, name: str, second: int, rssi_dbm: float) -> None:
        seconds, best_dbm = self._seconds.setdefault(name, []), self._best_dbm.setdefault(name, {})
        if second not in best_dbm:
            insort(seconds, second)
        best_dbm[second] = max(rssi_dbm, best_dbm.get(second, -math.inf))
        if len(seconds) > _SECONDS_KEPT:
            oldest = next(iter(best_dbm))  # by arrival, since a clock may be set back
            del best_dbm[oldest], seconds[bisect_right(seconds, oldest) - 1]

    def _was_on(self, name: str, second: int, floor_dbm: float) -> bool:
        seconds = self._seconds.get(name, [])
        count = bisect_right(seconds, second + _ALIVE_FOR_S)
        if not count:
            return False
        last = seconds[count - 1]
        return last >= second or self._best_dbm[name][last] < floor_dbm + _FADED_WITHIN_DB
