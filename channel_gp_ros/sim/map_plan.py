"""The walls of any occupancy map, as the radio and Gazebo see them.

SLAM maps leave many walls unknown, so all that is not free is solid, specks of furniture aside.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import ndimage

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.occupancy import ROBOT_RADIUS_M, OccupancyMap
from channel_gp_ros.planning.settings import Bounds
from channel_gp_ros.sim.floor_plan import Wall

WALL_LOSS_DB = 5.0
"""Between plasterboard and brick, at 2.4 GHz."""

_SPECK_M = 0.6
_RAGGED_M = 0.4  # gaps up to this belong to the wall round them
_DEEP_M, _ROOM_M = 0.6, 5.0  # ground further than that from free space is taken for rooms
_DEEP = 2
_PANEL_M, _PANEL_LOG_STD = 4.0, 0.3
_STEP_M = 0.1
_SAMPLES_PER_BATCH = 200_000
_OUTLINE_M = 0.06


@dataclass(frozen=True, eq=False)
class MapPlan:
    """A map in the place of a `FloorPlan`. The seed draws how much each stretch of wall takes."""

    occupancy: OccupancyMap
    loss_db: float = WALL_LOSS_DB
    seed: int = 0
    route_clearance_m: float = ROBOT_RADIUS_M

    def __post_init__(self) -> None:
        if not 0 <= self.loss_db < math.inf:
            raise InputError(f"the wall loss is {self.loss_db}: give 0 dB or more")

    @property
    def bounds_m(self) -> Bounds:
        return self.occupancy.bounds_m

    @cached_property
    def walls(self) -> tuple[Wall, ...]:
        """Thin walls along the edge of free space, true to about a cell."""
        # Only a picture or a Gazebo world asks, and matplotlib is slow to import.
        from matplotlib.figure import Figure

        cell_m = self.occupancy.resolution_m
        # A laser's lone rays into the unknown would be most of the outline, and no robot fits.
        wide = ndimage.binary_opening(
            self.occupancy.free, iterations=max(1, round(_RAGGED_M / 2 / cell_m))
        )
        free = np.pad(ndimage.binary_dilation(wide, mask=self.occupancy.free), 1)
        walls = []
        for line in Figure().add_subplot().contour(free, [0.5]).allsegs[0]:
            if len(line):
                corners = _simplified(self.occupancy.origin_m + (line - 0.5) * cell_m, cell_m)
                for (x0, y0), (x1, y1) in pairwise(corners):
                    walls.append(Wall((x0, y0), (x1, y1), self.loss_db, _OUTLINE_M))
        return tuple(wall for wall in walls if wall.length_m)

    def wall_loss_db(self, tx_xy_m: Floats, rx_xy_m: Floats) -> Floats:
        """The summed loss of the walls on each straight line, the same both ways."""
        tx, rx = np.broadcast_arrays(tx_xy_m @ (1, 1j), rx_xy_m @ (1, 1j))
        ends = np.sort(
            np.column_stack([tx.ravel(), rx.ravel()]) - complex(*self.occupancy.origin_m)
        )
        ends = ends.astype(np.complex64)  # each link once, whichever way it was asked for
        _, distinct, asked = np.unique(
            ends.view("V16").ravel(), return_index=True, return_inverse=True
        )
        start, end = ends[distinct].T
        batches = np.cumsum(np.abs(end - start) / _STEP_M + 1) // _SAMPLES_PER_BATCH
        parts = np.split(np.arange(len(start)), np.flatnonzero(np.diff(batches)) + 1)
        walls = np.concatenate([self._walls_crossed(start[rows], end[rows]) for rows in parts])
        return np.asarray(self.loss_db * walls[asked].reshape(tx.shape))

    def _walls_crossed(self, start: Floats, end: Floats) -> Floats:
        """Ends are complex, from the origin. A thick block stands for unmapped rooms."""
        counts = np.ceil(np.abs(end - start) / _STEP_M).astype(int) + 1
        link = np.repeat(np.arange(len(start), dtype=np.int32), counts)
        step = np.arange(len(link), dtype=np.float32)
        step -= step[np.cumsum(counts) - counts].repeat(counts)
        stride = (end - start) / np.maximum(counts - 1, 1).astype(np.float32)
        points = start.repeat(counts) + step * stride.repeat(counts)
        kinds, cell_m = self._kinds
        met = _looked_up(kinds, points * np.float32(1 / cell_m))
        inside = np.flatnonzero(met)
        if not len(inside):
            return np.zeros(len(start))

        parted = (np.diff(inside) * _STEP_M > _RAGGED_M + 1e-9) | (np.diff(link[inside]) != 0)
        first, last = inside[np.r_[True, parted]], inside[np.r_[parted, True]]
        deep_m = np.add.reduceat(met == _DEEP, first, dtype=int) * _STEP_M
        walls = 1 + np.minimum(deep_m / _DEEP_M, 1) + deep_m / _ROOM_M
        weight = _looked_up(self._panels, points[(first + last) // 2] / _PANEL_M)
        return np.bincount(link[first], walls * weight, len(start)).astype(float)

    @cached_property
    def _kinds(self) -> tuple[Ints, float]:
        """Cells of about a step: 0 if open, 1 if solid, or `_DEEP`. No line slips between two."""
        cell_m, solid = self.occupancy.resolution_m, ~self.occupancy.free
        pieces = ndimage.label(solid, np.ones((3, 3)))[0]
        sides = [max(s.stop - s.start for s in box) for box in ndimage.find_objects(pieces)]
        solid = (np.array([0, *sides]) * cell_m > _SPECK_M)[pieces]
        merged, split = max(1, round(_STEP_M / cell_m)), min(max(1, int(cell_m / _STEP_M)), 4)
        for axis in (0, 1):
            solid = np.maximum.reduceat(solid, np.arange(0, solid.shape[axis], merged), axis)
            solid = solid.repeat(split, axis)
        cell_m *= merged / split
        is_deep = ndimage.distance_transform_edt(solid) * cell_m > _DEEP_M
        return ndimage.maximum_filter(solid, size=2).astype(np.int8) + is_deep, cell_m

    @cached_property
    def _panels(self) -> Floats:
        """For each square, its walls' loss over the stated one."""
        shape = np.array(self.occupancy.cells.shape) * self.occupancy.resolution_m // _PANEL_M + 1
        rng = np.random.default_rng([self.seed, round(_PANEL_M)])
        return rng.lognormal(-(_PANEL_LOG_STD**2) / 2, _PANEL_LOG_STD, shape.astype(int))


def _looked_up(grid: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The values at complex cell coordinates; beyond the grid, those at its edge."""
    rows, columns = (
        np.clip(part, 0, size - 1).astype(np.int32)
        for part, size in zip((cells.imag, cells.real), grid.shape, strict=True)
    )
    return np.asarray(grid.take(rows * grid.shape[1] + columns))


def _simplified(line_m: Floats, tolerance_m: float) -> list[list[float]]:
    """The corners that keep a line within the tolerance (Douglas and Peucker 1973)."""
    points = line_m @ (1, 1j)
    middle = int(np.abs(points - points[0]).argmax())
    kept, pending = {0, middle, len(points) - 1}, [(0, middle), (middle, len(points) - 1)]
    while pending:
        first, last = pending.pop()
        offsets, chord = points[first : last + 1] - points[first], points[last] - points[first]
        off_m = np.abs(offsets - chord * np.clip((offsets / (chord or 1)).real, 0, 1))
        if off_m.max() > tolerance_m:
            kept.add(corner := first + int(off_m.argmax()))
            pending += [(first, corner), (corner, last)]
    return list(line_m[sorted(kept)].tolist())
