"""Which walls of a floor plan a straight link passes through, for millions of links at a time.

Parallel lines sweep the plan in every direction once, and each line lists the walls it meets.
A link then takes a stretch of the nearest line's list, so its cost does not grow with its length.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.channel.model import State

MAX_PANELS = 400

_DIRECTIONS = 180
_MOST_LINES = 400  # in each direction; a finer plan is coarsened
_FINEST_CELL_M = 0.1
_LEAST_PANEL_M = 4.0


class _Sweep(NamedTuple):
    first_crossing: Ints  # (direction, line): where the line's crossings start in `panel`
    passed: Ints  # (direction, line, step): how many of the line's crossings lie behind
    panel: Ints  # of each crossing
    panel_xy_m: Floats


class Walls:
    """The occupied cells of a map, row 0 lowest, cut into square panels a few metres wide."""

    def __init__(self, occupied: Bools, resolution_m: float, origin_m: ArrayLike) -> None:
        self._occupied, self._cell_m, self._origin_m = _cropped_and_coarsened(
            occupied, resolution_m, np.asarray(origin_m, dtype=float)
        )
        self._centre_m = self._origin_m + np.array(self._occupied.shape[::-1]) * self._cell_m / 2
        self._reach = math.ceil(math.hypot(*self._occupied.shape) / 2) + 3  # cells, centre to rim
        angles_rad = np.arange(_DIRECTIONS) * math.pi / _DIRECTIONS
        self._cos, self._sin = (f(angles_rad).astype(np.float32) for f in (np.cos, np.sin))

    @property
    def panel_xy_m(self) -> Floats:
        """The middle of each panel."""
        return self._sweep.panel_xy_m

    @property
    def crossed_panel(self) -> Ints:
        """The panel of every crossing; `stretches` index this."""
        return self._sweep.panel

    def stretches(self, tx_xy_m: Floats, rx_xy_m: Floats) -> tuple[Ints, Ints]:
        """Where each link's crossings start and stop. The (..., 2) positions broadcast."""
        (tx_x, tx_y), (rx_x, rx_y) = (
            np.moveaxis((xy_m - self._centre_m) / self._cell_m, -1, 0).astype(np.float32)
            for xy_m in (tx_xy_m, rx_xy_m)
        )
        turns = np.arctan2(rx_y - tx_y, rx_x - tx_x) * np.float32(_DIRECTIONS / math.pi)
        direction = np.rint(turns).astype(np.int32) % _DIRECTIONS
        cos, sin, size = self._cos[direction], self._sin[direction], 2 * self._reach + 1
        line = direction * size + self._step(((tx_y + rx_y) * cos - (tx_x + rx_x) * sin) / 2)
        at_tx, at_rx = (
            self._sweep.passed.take(line * size + self._step(x * cos + y * sin))
            for x, y in ((tx_x, tx_y), (rx_x, rx_y))
        )
        first = self._sweep.first_crossing.take(line)
        return first + np.minimum(at_tx, at_rx), first + np.maximum(at_tx, at_rx)

    def state(self) -> State:
        """The arguments that make these walls again."""
        return {
            "occupied": self._occupied,
            "resolution_m": self._cell_m,
            "origin_m": self._origin_m,
        }

    def _step(self, cells: Floats) -> Ints:
        return np.rint(np.clip(cells, -self._reach, self._reach)).astype(np.int32) + self._reach

    @cached_property
    def _sweep(self) -> _Sweep:
        rows, columns = self._occupied.shape
        sweep = _swept(self._occupied.tobytes(), rows, columns, self._reach, self._cell_m)
        return sweep._replace(panel_xy_m=sweep.panel_xy_m + self._centre_m)


def _cropped_and_coarsened(
    occupied: Bools, cell_m: float, origin_m: Floats
) -> tuple[Bools, float, Floats]:
    rows, columns = np.nonzero(occupied)
    if not len(rows):
        return np.zeros((1, 1), dtype=bool), cell_m, origin_m
    corner = np.array([columns.min(), rows.min()])
    rows, columns = rows - corner[1], columns - corner[0]
    needed = max(math.hypot(rows.max(), columns.max()) / _MOST_LINES, _FINEST_CELL_M / cell_m)
    factor = max(1, math.ceil(needed - 0.01))
    coarse = np.zeros((rows.max() // factor + 1, columns.max() // factor + 1), dtype=bool)
    coarse[rows // factor, columns // factor] = True
    return coarse, cell_m * factor, origin_m + corner * cell_m


@lru_cache(maxsize=2)  # each of a learner's snapshots brings the same walls again
def _swept(cells: bytes, rows: int, columns: int, reach: int, cell_m: float) -> _Sweep:
    # Walls grow by half a cell all round, so that no line slips between two diagonal cells.
    padded = np.pad(np.frombuffer(cells, dtype=bool).reshape(rows, columns), 2)
    solid = ndimage.maximum_filter(padded, size=2)
    steps = np.arange(-reach, reach + 1, dtype=np.float32)
    passed = np.zeros((_DIRECTIONS, len(steps), len(steps)), dtype=np.uint8)
    crossings = []
    for direction in range(_DIRECTIONS):
        heading = np.exp(1j * math.pi * direction / _DIRECTIONS).astype(np.complex64)
        points = (steps + 1j * steps[:, None]) * heading
        row = np.clip(points.imag + (rows / 2 + 2.5), 0, rows + 3).astype(np.int32)
        column = np.clip(points.real + (columns / 2 + 2.5), 0, columns + 3).astype(np.int32)
        inside = solid.take(row * solid.shape[1] + column).ravel()
        entries, exits = np.flatnonzero(inside[1:] != inside[:-1]).reshape(-1, 2).T
        middles = (entries + exits) // 2 + 1
        passed[direction].flat[middles] = 1
        crossings.append(points.flat[middles] * cell_m)
    np.cumsum(passed, axis=2, out=passed)
    per_line = passed[:, :, -1].astype(np.int32)
    first_crossing = np.cumsum(per_line, dtype=np.int32).reshape(per_line.shape) - per_line
    return _Sweep(first_crossing, passed, *_panels(np.concatenate(crossings)))


def _panels(crossings_m: Floats) -> tuple[Ints, Floats]:
    """Each crossing's panel and each panel's middle, from positions as complex numbers."""
    xy_m, side_m = np.stack([crossings_m.real, crossings_m.imag]), _LEAST_PANEL_M
    while True:
        column, row = np.floor(xy_m / side_m).astype(np.int64)
        used, panel = np.unique(column * 2**32 + row, return_inverse=True)
        if len(used) <= MAX_PANELS:
            middles = [np.bincount(panel, axis) / np.bincount(panel) for axis in xy_m]
            return panel, np.column_stack(middles)
        side_m *= 1.5
