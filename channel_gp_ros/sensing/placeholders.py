"""A driver's word for "no link", known by how it lies apart from real powers."""

from __future__ import annotations

from collections import Counter

import numpy as np

from channel_gp_ros.arrays import Bools, Floats, Ints

_LEAST_DISTINCT = 8
_MOST_PLACEHOLDERS = 3  # at either extreme
_GAP_DB, _LIVE_GAP_DB = 12.0, 20.0
_NEIGHBOURHOOD_DB = 3.0
_LEAST_PILE = 5
_MOST_ABS_DBM = 10_000  # bounds the number of counts


def lie_apart(values_dbm: Floats, gap_db: float = _GAP_DB) -> Bools:
    """Which of the sorted, distinct values are among the few beyond a wide gap."""
    apart = np.zeros(len(values_dbm), dtype=bool)
    if len(values_dbm) >= _LEAST_DISTINCT:
        steps_db = np.diff(values_dbm)
        for below in np.flatnonzero(steps_db >= max(gap_db, 4 * float(np.median(steps_db)))) + 1:
            apart[:below] |= below <= _MOST_PLACEHOLDERS
            apart[below:] |= len(apart) - below <= _MOST_PLACEHOLDERS
    return apart


def are_piled_up(values_dbm: Floats, counts: Ints) -> Bools:
    """Which of the sorted, distinct values are far commoner than all around them together."""
    if len(values_dbm) < _LEAST_DISTINCT:
        return np.zeros(len(values_dbm), dtype=bool)
    around_db = max(_NEIGHBOURHOOD_DB, 3 * float(np.median(np.diff(values_dbm))))
    total = np.append(0, counts.cumsum())
    low = np.searchsorted(values_dbm, values_dbm - around_db)
    high = np.searchsorted(values_dbm, values_dbm + around_db, side="right")
    return np.asarray((counts >= _LEAST_PILE) & (counts > 2 * (total[high] - total[low] - counts)))


class PlaceholderWatch:
    """Counts a stream of powers by whole dB."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def observe(self, rssi_dbm: Floats) -> None:
        countable = rssi_dbm[np.abs(rssi_dbm) < _MOST_ABS_DBM]
        self._counts.update(countable.round().astype(int).tolist())

    def describe(self) -> list[str]:
        """Name the values that keep coming, far from all others."""
        values = sorted(self._counts)
        apart = lie_apart(np.array(values, dtype=float), _LIVE_GAP_DB)
        return [
            f"an RSSI of {value} dBm keeps coming, far from all others: if it means that nothing "
            "was heard, add it to no_link_values of its RSSI source"
            for value, is_apart in zip(values, apart, strict=True)
            if is_apart and self._counts[value] >= _LEAST_PILE
        ]
