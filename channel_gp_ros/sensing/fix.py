"""One position of one agent."""

from __future__ import annotations

from typing import NamedTuple

from channel_gp_ros.arrays import Floats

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
