"""Walls, as the radio, the map and Gazebo all see them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from channel_gp_ros.arrays import Bools, Floats
from channel_gp_ros.planning.occupancy import FREE, OCCUPIED, OccupancyMap
from channel_gp_ros.planning.settings import Bounds

Point = tuple[float, float]

WALL_THICKNESS_M = 0.3
ROUTE_CLEARANCE_M = 0.45  # leaves a wheeled robot room to cut corners
_MAP_RESOLUTION_M = 0.25
_LINKS_PER_BATCH = 500


@dataclass(frozen=True)
class Wall:
    """A straight wall that stops robots and weakens every link that crosses it."""

    start_m: Point
    end_m: Point
    loss_db: float
    thickness_m: float = WALL_THICKNESS_M

    @property
    def length_m(self) -> float:
        return math.dist(self.start_m, self.end_m)

    @property
    def centre_m(self) -> Point:
        return (self.start_m[0] + self.end_m[0]) / 2, (self.start_m[1] + self.end_m[1]) / 2

    @property
    def heading_rad(self) -> float:
        return math.atan2(self.end_m[1] - self.start_m[1], self.end_m[0] - self.start_m[0])

    def is_crossed(self, tx_xy_m: Floats, rx_xy_m: Floats) -> Bools:
        """Tell which straight lines from tx to rx pass through the wall."""
        ends_m = np.stack(np.broadcast_arrays(tx_xy_m, rx_xy_m))
        return _crosses(*self._local(ends_m), self.length_m / 2)

    def clearance_m(self, xy_m: Floats) -> Floats:
        """Distance from each place to the wall's surface; 0 inside it."""
        along, across = self._local(xy_m)
        beyond_ends = np.maximum(np.abs(along) - (self.length_m + self.thickness_m) / 2, 0)
        return np.hypot(beyond_ends, np.maximum(np.abs(across) - self.thickness_m / 2, 0))

    def _local(self, xy_m: Floats) -> tuple[Floats, Floats]:
        cos, sin = np.subtract(self.end_m, self.start_m) / self.length_m
        x, y = xy_m[..., 0] - self.centre_m[0], xy_m[..., 1] - self.centre_m[1]
        return cos * x + sin * y, cos * y - sin * x


def _crosses(along: Floats, across: Floats, half_length_m: Floats | float) -> Bools:
    """Whether lines pass through a wall, from their two ends (first axis) in the wall's frame."""
    # A line meets the wall's axis at this over (across[0] − across[1]) from the centre.
    meeting = across[0] * along[1] - across[1] * along[0]
    within = np.abs(meeting) <= np.abs(across[0] - across[1]) * half_length_m
    return np.asarray(((across[0] > 0) != (across[1] > 0)) & within)


def walls_on(loss_db: float, *lines: list[Point]) -> tuple[Wall, ...]:
    """A wall from each corner of each line to the next."""
    return tuple(Wall(start, end, loss_db) for line in lines for start, end in pairwise(line))


@dataclass(frozen=True)
class FloorPlan:
    """A rectangular site and the walls on it. Positions are (..., 2) arrays, which broadcast."""

    bounds_m: Bounds
    walls: tuple[Wall, ...] = ()
    route_clearance_m: float = ROUTE_CLEARANCE_M

    def wall_loss_db(self, tx_xy_m: Floats, rx_xy_m: Floats) -> Floats:
        """The summed loss of the walls on each straight line (the multi-wall model)."""
        tx, rx = np.broadcast_arrays(tx_xy_m, rx_xy_m)
        ends, loss_db = np.stack([tx, rx]).reshape(2, -1, 2), np.zeros(tx.size // 2)
        axes, centres_m, half_m, wall_db = self._frames
        for start in range(0, len(loss_db), _LINKS_PER_BATCH):
            rows = slice(start, start + _LINKS_PER_BATCH)
            along, across = (ends[:, rows] @ axes[i] - centres_m[i] for i in (0, 1))
            loss_db[rows] = _crosses(along, across, half_m) @ wall_db
        return loss_db.reshape(tx.shape[:-1])

    @cached_property
    def _frames(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The walls' two axes (2, 2, W), their centres on those, half lengths and losses."""
        ends_m = np.reshape([(wall.start_m, wall.end_m) for wall in self.walls], (-1, 2, 2))
        length_m = np.array([wall.length_m for wall in self.walls])
        cos, sin = (ends_m[:, 1] - ends_m[:, 0]).T / length_m
        axes = np.array([[cos, sin], [-sin, cos]])
        centres_m = (axes * ends_m.mean(axis=1).T).sum(axis=1)
        return axes, centres_m, length_m / 2, np.array([wall.loss_db for wall in self.walls])

    def clearance_m(self, xy_m: Floats) -> Floats:
        """Distance from each place to the nearest wall."""
        nearest_m = np.full(xy_m.shape[:-1], np.inf)
        for wall in self.walls:
            nearest_m = np.minimum(nearest_m, wall.clearance_m(xy_m))
        return nearest_m

    @cached_property
    def occupancy(self) -> OccupancyMap:
        """The map that robots navigate by. Every cell that a wall reaches into is occupied."""
        low_m, high_m = np.reshape(self.bounds_m, (2, 2))
        columns, rows = np.ceil((high_m - low_m) / _MAP_RESOLUTION_M).astype(int)
        empty = OccupancyMap(np.full((rows, columns), FREE), _MAP_RESOLUTION_M, low_m)
        centres_m = empty.centre_of(*np.indices((rows, columns)))
        walled = self.clearance_m(centres_m) < _MAP_RESOLUTION_M / 2
        return OccupancyMap(np.where(walled, OCCUPIED, FREE), _MAP_RESOLUTION_M, low_m)
