"""Recognising a reading that has been counted before, in bounded memory."""

from __future__ import annotations

from collections import OrderedDict, deque

import numpy as np

from channel_gp_ros.arrays import Bools, Floats, Ints

REPEATS_REMEMBERED = 4_000_000

_MAX_SECONDS = 200_000
_ARRIVAL_JITTER_S = 0.25


class RepeatFilter:
    """Passes each reading once, whether it is duplicated, replayed by a bag or resumed from disk.

    A stamped reading is known by its link, stamp and value, so a late one passes, and so does a
    new run on a clock that starts over. Two kinds can be known only by the second they fall in:
    those older than the `capacity` most recent, and those without a stamp, once the clock has
    been set back.
    """

    def __init__(self, capacity: int = REPEATS_REMEMBERED) -> None:
        self._capacity = capacity
        self._recent: set[int] = set()
        self._blocks: deque[Ints] = deque()  # older fingerprints, each block sorted
        self._count = self._count_forgotten = self._count_at_rewind = 0
        self._count_by_second: OrderedDict[float, int] = OrderedDict()  # as each second began

    def rewind(self) -> None:
        """Note that the times covered so far may come again."""
        self._count_at_rewind = self._count

    def admit(self, link: Ints, time_s: Floats, rssi_dbm: Floats, stamped: Bools) -> Bools:
        """Tell which readings are new, and remember them."""
        prints = _fingerprints(link, time_s, rssi_dbm)
        horizon = np.where(stamped, self._count_forgotten, self._count_at_rewind)
        new = self._count_when_first_covered(time_s) >= horizon
        new &= ~(stamped & self._is_known(prints))
        self._remember(prints[new], time_s[new])
        return np.asarray(new)

    def _count_when_first_covered(self, time_s: Floats) -> Ints:
        seconds, rows = np.unique(np.floor(time_s), return_inverse=True)
        counts = [self._count_by_second.get(second, self._count) for second in seconds.tolist()]
        return np.array(counts, dtype=np.int64)[rows]

    def _is_known(self, prints: Ints) -> Bools:
        distinct, first_rows = np.unique(prints, return_index=True)
        seen = np.array([value in self._recent for value in distinct.tolist()], dtype=bool)
        for block in self._blocks:
            seen |= block.take(np.searchsorted(block, distinct), mode="clip") == distinct
        known = np.ones(len(prints), dtype=bool)
        known[first_rows] = seen
        return known

    def _remember(self, prints: Ints, time_s: Floats) -> None:
        around_s = np.concatenate([time_s - _ARRIVAL_JITTER_S, time_s + _ARRIVAL_JITTER_S])
        for second in np.unique(np.floor(around_s)).tolist():
            self._count_by_second.setdefault(second, self._count)
        while len(self._count_by_second) > min(_MAX_SECONDS, self._capacity):
            self._count_by_second.popitem(last=False)

        count_before = len(self._recent)
        self._recent.update(prints.tolist())
        self._count += len(self._recent) - count_before
        if len(self._recent) >= self._capacity / 32:
            self._blocks.append(np.sort(np.fromiter(self._recent, dtype=np.uint64)))
            self._recent = set()
        while self._blocks and self._count - self._count_forgotten > self._capacity:
            self._count_forgotten += len(self._blocks.popleft())


def _fingerprints(link: Ints, time_s: Floats, rssi_dbm: Floats) -> Ints:
    mixed = np.zeros(len(link), dtype=np.uint64)
    for column in (time_s, rssi_dbm, link):
        # Each step is invertible, so readings that differ in one column never collide.
        mixed ^= np.array(column, dtype=np.float64).view(np.uint64)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(multiplier)
    return mixed
