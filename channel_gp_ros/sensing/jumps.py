"""Holding back a fix that the robot cannot have reached, until later ones bear it out."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from channel_gp_ros.sensing.fix import NO_FIX, Fix

CONFIRMATION_S = 10.0
"""A robot that stays this long where it jumped to is really there."""

_FREE_STEP_M = 30.0
_FIRST_STEP_M = 500.0  # while nothing is known of how it moves
_STEPS_THAT_SHOW_A_PACE, _STEPS_KEPT = 4, 20
_SLOWEST_M_S, _FASTEST_M_S = 10.0, 100.0
_CONFIRMING_FIXES, _MOST_DOUBTED = 3, 2000
_JUST_BEFORE_S = 1e-4


class JumpGate:
    """Judges each fix by the pace of those before it. In doubt, the position is unknown."""

    def __init__(self) -> None:
        self.doubted: list[Fix] = []
        self.disowned: list[float] = []
        """The times of first fixes that were admitted, and have since been outvoted."""
        self.corrupt_count = 0
        self.last_corrupt: Fix | None = None
        self._first: list[Fix] = []  # until the pace is known
        self._last: Fix | None = None
        self._steps: deque[tuple[float, float]] = deque(maxlen=_STEPS_KEPT)  # metres, seconds

    @property
    def is_new(self) -> bool:
        """Whether so few fixes have come that they may all be corrupt."""
        return len(self._steps) < _STEPS_THAT_SHOW_A_PACE

    def admit(self, fix: Fix) -> Sequence[Fix]:
        """What to put on the track now."""
        last, doubted = self._last, self.doubted
        if fix.validity == NO_FIX:
            return (fix,)
        step_m = _distance_m(last or fix, fix)
        is_reachable = step_m <= _FREE_STEP_M or (last and step_m <= self._reach_m(last, fix))
        if is_reachable and not (doubted and _distance_m(doubted[-1], fix) < step_m):
            if doubted:
                self._reject_doubted()
            self._believe(fix)
            return (fix,)

        gap = [] if doubted else [fix._replace(time_s=fix.time_s - _JUST_BEFORE_S, validity=NO_FIX)]
        if doubted and not self.is_new and not _could_follow(doubted[-1], fix):
            self._reject_doubted()
        self.doubted.append(fix)
        return self._confirmed() or gap

    def describe(self, since_s: float = -math.inf) -> str:
        """What was left out, or is held back, as the end of a sentence about poses."""
        corrupt = self.doubted[-1] if self.doubted else self.last_corrupt
        if corrupt is None or (corrupt.time_s < since_s and not self.doubted):
            return ""
        return (
            f"jumped out of reach, so {self.corrupt_count + len(self.doubted):,} were left out as "
            f"corrupt, the latest ({corrupt.x:.1f}, {corrupt.y:.1f}) at {corrupt.time_s:.1f} s: "
            "check the localisation"
        )

    def _reach_m(self, last: Fix, fix: Fix) -> float:
        steps = self._steps or [(0.0, 1.0)]
        floor_m = _FIRST_STEP_M if self.is_new else _FREE_STEP_M
        speed_m_s = 2 * max(step_m / max(time_s, 0.1) for step_m, time_s in steps)
        return (
            max(floor_m, 5 * max(steps)[0])
            + 5 * math.sqrt(max(last.xx, last.yy))
            + min(max(speed_m_s, _SLOWEST_M_S), _FASTEST_M_S) * abs(fix.time_s - last.time_s)
        )

    def _confirmed(self) -> list[Fix]:
        run = self.doubted
        has_lasted = abs(run[-1].time_s - run[0].time_s) >= CONFIRMATION_S
        outvotes = self.is_new and len(run) > len(self._first)
        if len(run) < _CONFIRMING_FIXES or not (has_lasted or outvotes or len(run) > _MOST_DOUBTED):
            return []
        if outvotes and all(map(_could_follow, run, run[1:])):  # the first fixes were the bad ones
            self.disowned += [fix.time_s for fix in self._first]
            self.doubted, self._first = self._first, []
            self._reject_doubted()
        self.doubted, self._last = [], None
        for fix in run:
            self._believe(fix)
        return run

    def _believe(self, fix: Fix) -> None:
        if len(self._steps) < _STEPS_THAT_SHOW_A_PACE:
            self._first.append(fix)
        if last := self._last:
            self._steps.append((_distance_m(last, fix), abs(fix.time_s - last.time_s)))
        self._last = fix

    def _reject_doubted(self) -> None:
        self.corrupt_count += len(self.doubted)
        self.last_corrupt, self.doubted = self.doubted[-1], []


def _distance_m(one: Fix, other: Fix) -> float:
    return math.hypot(one.x - other.x, one.y - other.y, one.z - other.z)


def _could_follow(one: Fix, other: Fix) -> bool:
    return _distance_m(one, other) <= _FREE_STEP_M + _FASTEST_M_S * abs(other.time_s - one.time_s)
