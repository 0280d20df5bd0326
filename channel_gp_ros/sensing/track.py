"""One agent's positions over time, and the rule that pairs a moment with a position."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from channel_gp_ros.arrays import Bools, Floats, Names
from channel_gp_ros.channel.links import Places
from channel_gp_ros.sensing.topics import CLOCK_REWIND_S

_HISTORY = 4096
_LONGEST_HISTORY = 65_536  # in a burst, poses run far ahead of the readings that need them
_POSES_THAT_SHOW_A_REWIND = 3  # fewer may just be late

STEP_BACK_S = 2.0
"""Poses this much older than the newest may be those of a new run, which replace it."""

NO_FIX, PASSING, LASTING = 0, 1, 2
"""How long a fix is good for: not at all, for the pose gap, or until the next one."""


class Fix(NamedTuple):
    """A Gaussian position at a moment, in metres."""

    time_s: float
    x: float
    y: float
    z: float
    xx: float
    xy: float
    yy: float
    validity: int = LASTING

    def moved(self, matrix: Floats) -> Fix:
        """This fix after a rigid motion, given as a 4x4 matrix."""
        x, y, z, _ = (matrix @ (self.x, self.y, self.z, 1.0)).tolist()
        # Only the plane's part: drivers put nonsense into the variance of unused axes.
        turn = matrix[:2, :2]
        (xx, xy), (_, yy) = (turn @ ((self.xx, self.xy), (self.xy, self.yy)) @ turn.T).tolist()
        return Fix(self.time_s, x, y, z, max(xx, 0.0), xy, max(yy, 0.0), self.validity)


def as_places(positions: Floats, radio_id: Names) -> Places:
    """Make places from rows of (x, y, z, xx, xy, yy)."""
    cov_m2 = positions[:, (3, 4, 4, 5)].reshape(-1, 2, 2)
    return Places(positions[:, :2], positions[:, 2], cov_m2, radio_id)


class Track:
    """The recent fixes of one agent, in the order of their stamps."""

    def __init__(self) -> None:
        self._table: Floats = np.empty((0, len(Fix._fields)))
        self._added: list[Fix] = []
        self._late: list[Fix] = []
        self.newest: Fix | None = None

    def add(self, fix: Fix) -> None:
        """Take in a fix, in or out of order."""
        self._added.append(fix)
        if self.newest is None or fix.time_s >= self.newest.time_s:
            self.newest = fix
            self._late.clear()
        elif fix.time_s < self.newest.time_s - STEP_BACK_S:
            self._late.append(fix)
            if len(self._late) == _POSES_THAT_SHOW_A_REWIND:
                self._start_over(fix.time_s)
        if len(self._added) >= _HISTORY:
            self._settle()

    def rewind(self, now_s: float) -> None:
        """Drop the fixes that a clock set back to `now_s` has put into the future."""
        if self.newest is not None and self.newest.time_s > now_s + CLOCK_REWIND_S:
            self._start_over(now_s)

    def at(self, times_s: Floats, max_gap_s: float) -> tuple[Floats, Bools]:
        """Rows of (x, y, z, xx, xy, yy) at the given times, and which of them are known.

        A fix that follows within `max_gap_s` is interpolated towards. Otherwise the last one
        holds, for `max_gap_s` or, if it is lasting, without limit. Nothing later than the gap
        is looked at, so a bag gives what the live node gave. Older fixes than these times need
        are then forgotten, but for the last `_HISTORY`.
        """
        self._settle()
        if not len(self._table):
            return np.zeros((len(times_s), 6)), np.zeros(len(times_s), dtype=bool)
        index = np.searchsorted(self._table[:, 0], times_s)
        before = self._table[np.maximum(index - 1, 0)]
        after = self._table[np.minimum(index, len(self._table) - 1)]
        first_needed = index.min(initial=len(self._table)) - 1
        self._table = self._table[max(0, min(first_needed, len(self._table) - _HISTORY)) :]
        since_s, until_s = times_s - before[:, 0], after[:, 0] - times_s
        has_before = (since_s > 0) & (before[:, -1] != NO_FIX)
        has_after = (until_s >= 0) & (until_s <= max_gap_s) & (after[:, -1] != NO_FIX)
        holds = has_before & ((since_s <= max_gap_s) | (before[:, -1] == LASTING))

        rows = np.where(has_after[:, None], after, before)
        between = has_before & has_after
        share_back = until_s[between] / (until_s + since_s)[between]
        rows[between] += share_back[:, None] * (before - after)[between]
        return rows[:, 1:-1], has_after | holds

    def _start_over(self, time_s: float) -> None:
        # Late fixes are the first of the new run; they may overtake the clock's own message.
        new_run, self._late = sorted(self._late), []
        start_s = min([time_s, *(fix.time_s for fix in new_run)])
        self._settle()
        self._table = self._table[self._table[:, 0] < start_s]
        self.newest = Fix(*self._table[-1].tolist()) if len(self._table) else None
        for fix in new_run:
            self.add(fix)

    def _settle(self) -> None:
        if self._added:
            table = np.concatenate([self._table[-_LONGEST_HISTORY:], np.array(self._added)])
            if (np.diff(table[:, 0]) < 0).any():
                table = table[np.argsort(table[:, 0], kind="stable")]
            self._table, self._added = table, []
