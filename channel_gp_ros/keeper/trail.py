"""The ground on which a robot was in touch, from its start on, as a way back."""

from __future__ import annotations

import math
from collections.abc import Sequence

from channel_gp_ros.arrays import Point

_CRUMB_M = 1.0
_LEG_M = 3.0  # short, so that the navigation stack has no better way than the one that was driven
_REACHED_M = 1.0
_MOST_CRUMBS = 1_000


class Trail:
    """Crumbs a metre apart. Coming back to one cuts out the loop since."""

    def __init__(self, crumbs_m: Sequence[Sequence[float]] = ()) -> None:
        self.crumbs_m: list[Point] = [(x, y) for x, y in crumbs_m]
        self.legs_driven = 0
        """Since the last contact."""
        self._leg_m: Point | None = None

    def extend(self, here_m: Point) -> None:
        """Take note that the robot is in touch here."""
        self.legs_driven, self._leg_m = 0, None
        if self.crumbs_m and math.dist(here_m, self.crumbs_m[-1]) < _CRUMB_M:
            return
        if self._cut_loop(here_m):
            return
        if len(self.crumbs_m) >= _MOST_CRUMBS:
            del self.crumbs_m[1 : _MOST_CRUMBS // 2 : 2]
        self.crumbs_m.append(here_m)

    def leg(self, here_m: Point, has_ended: bool) -> Point | None:
        """Where to drive back to now; None at the start.

        `has_ended` says that the drive to the last answer is over, whether or not it got there.
        """
        is_last = len(self.crumbs_m) <= 1
        if self._leg_m is not None:
            if not has_ended and (is_last or math.dist(here_m, self._leg_m) > _REACHED_M):
                return self._leg_m
            self.legs_driven += 1
            self.crumbs_m.pop()
        self._cut_loop(here_m)
        while len(self.crumbs_m) > 1 and math.dist(here_m, self.crumbs_m[-1]) < _LEG_M:
            self.crumbs_m.pop()
        self._leg_m = self.crumbs_m[-1] if self.crumbs_m else None
        return self._leg_m

    def _cut_loop(self, here_m: Point) -> bool:
        for number, crumb_m in enumerate(self.crumbs_m):
            if math.dist(here_m, crumb_m) < _CRUMB_M:
                del self.crumbs_m[number + 1 :]
                return True
        return False
