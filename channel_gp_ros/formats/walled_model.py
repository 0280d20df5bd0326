"""The models with walls of model file 1: a GP without walls, less a loss for each square panel.

The file holds a grid, and the panels are numbered by a sweep over it, which must therefore stay
as it is. That sweep meets a slanted wall many times, so the true geometry caps its count.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.channel.building.sweep import Sweep
from channel_gp_ros.channel.building.walls import Walls, as_points
from channel_gp_ros.channel.gp.posterior import GaussianProcessModel
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.channel.model import ChannelModel, ModelInfo, Prediction, State
from channel_gp_ros.progress import Progress, no_progress

_MOST_PANELS = 400
_MOST_LINES = 400
_FINEST_CELL_M = 0.1
_LEAST_POSITION_STD_M = 0.2
_SIGMA_POINTS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
_PAIRS_PER_BATCH = 8_192
_DIRECTIONS = 180
_LEAST_PANEL_M = 4.0


class WalledModel(ChannelModel):
    """It can be read, used and written again, but no fit makes one."""

    def __init__(self, unwalled: GaussianProcessModel, state: State) -> None:
        self.info, self._unwalled, self._state = unwalled.info, unwalled, state
        self._grid = _Grid(**state["walls"])
        self._walls = Walls.of_grid(**state["walls"])
        panel = self._grid.sweep.panel
        if not len(state["loss_db"]) == len(state["variance_db2"]) == panel.max(initial=-1) + 1:
            raise ValueError("the losses do not match the walls")
        self._sums = [np.append(0, np.cumsum(state[k][panel])) for k in ("loss_db", "variance_db2")]

    @property
    def wall_losses_db(self) -> Floats:
        return np.asarray(self._state["loss_db"])

    def predict(self, links: Links) -> Prediction:
        tx_m, rx_m = _samples(links.tx), _samples(links.rx)
        met = self._walls.crossings(as_points(tx_m).ravel(), as_points(rx_m).ravel())
        counts = np.bincount(met.line, minlength=tx_m.size // 2).reshape(tx_m.shape[:2])
        return self._weakened(self._unwalled.predict(links), tx_m, rx_m, counts)

    def screen_pairs(self, tx: Places, rx: Places, progress: Progress = no_progress) -> Prediction:
        mean_dbm, std_db = self._unwalled.screen_pairs(tx, rx, progress)
        sweep, rx_m = Sweep.of(self._walls), _samples(rx)[:, None]
        step = max(1, _PAIRS_PER_BATCH // max(1, len(rx)))
        for first in range(0, len(tx), step):
            rows = slice(first, first + step)
            tx_m = _samples(tx[rows])[:, :, None]
            start, stop = sweep.stretches(as_points(tx_m), as_points(rx_m))
            unwalled = Prediction(mean_dbm[rows], std_db[rows])
            mean_dbm[rows], std_db[rows] = self._weakened(unwalled, tx_m, rx_m, stop - start)
        return Prediction(mean_dbm, std_db)

    def state(self) -> State:
        return self._state

    @classmethod
    def restore(cls, info: ModelInfo, state: State) -> WalledModel:
        return cls(GaussianProcessModel.restore(info, state["unwalled"]), state)

    def _weakened(
        self, unwalled: Prediction, tx_m: Floats, rx_m: Floats, counts: Ints
    ) -> Prediction:
        start, stop = self._grid.stretches(tx_m, rx_m)
        real = np.minimum(counts / np.maximum(stop - start, 1), 1)
        loss_db, variance_db2 = (real * (sums[stop] - sums[start]) for sums in self._sums)
        variance_db2 = unwalled.std_db**2 + loss_db.var(axis=0) + variance_db2.mean(axis=0)
        return Prediction(unwalled.mean_dbm - loss_db.mean(axis=0), np.sqrt(variance_db2))


def _samples(places: Places) -> Floats:
    """Four positions for each place, (4, N, 2), with its mean and covariance."""
    cov_m2 = places.cov_m2 + _LEAST_POSITION_STD_M**2 * np.eye(2)
    xx, xy, yy = cov_m2[:, 0, 0], cov_m2[:, 0, 1], cov_m2[:, 1, 1]
    root_det = np.sqrt(np.maximum(xx * yy - xy**2, 0))[:, None, None]
    root_m = (cov_m2 + root_det * np.eye(2)) / np.sqrt((xx + yy)[:, None, None] + 2 * root_det)
    return np.asarray(places.xy_m + np.einsum("nij,sj->sni", root_m, _SIGMA_POINTS))


class _GridSweep(NamedTuple):
    first_crossing: Ints  # (direction, line): where the line's crossings start in `panel`
    passed: Ints  # (direction, line, step): how many of the line's crossings lie behind
    panel: Ints  # of each crossing


class _Grid:
    """The occupied cells of a map, row 0 lowest, cut into square panels a few metres wide."""

    def __init__(self, occupied: Bools, resolution_m: float, origin_m: Floats) -> None:
        self._occupied, self._cell_m, self._origin_m = _cropped_and_coarsened(
            occupied, resolution_m, np.asarray(origin_m, dtype=float)
        )
        self._centre_m = self._origin_m + np.array(self._occupied.shape[::-1]) * self._cell_m / 2
        self._reach = math.ceil(math.hypot(*self._occupied.shape) / 2) + 3  # cells, centre to rim
        angles_rad = np.arange(_DIRECTIONS) * math.pi / _DIRECTIONS
        self._cos, self._sin = (f(angles_rad).astype(np.float32) for f in (np.cos, np.sin))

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
            self.sweep.passed.take(line * size + self._step(x * cos + y * sin))
            for x, y in ((tx_x, tx_y), (rx_x, rx_y))
        )
        first = self.sweep.first_crossing.take(line)
        return first + np.minimum(at_tx, at_rx), first + np.maximum(at_tx, at_rx)

    def _step(self, cells: Floats) -> Ints:
        return np.rint(np.clip(cells, -self._reach, self._reach)).astype(np.int32) + self._reach

    @cached_property
    def sweep(self) -> _GridSweep:
        rows, columns = self._occupied.shape
        return _swept(self._occupied.tobytes(), rows, columns, self._reach, self._cell_m)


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
def _swept(cells: bytes, rows: int, columns: int, reach: int, cell_m: float) -> _GridSweep:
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
    return _GridSweep(first_crossing, passed, _panels(np.concatenate(crossings)))


def _panels(crossings_m: Floats) -> Ints:
    """Each crossing's panel, from positions as complex numbers."""
    xy_m, side_m = np.stack([crossings_m.real, crossings_m.imag]), _LEAST_PANEL_M
    while True:
        column, row = np.floor(xy_m / side_m).astype(np.int64)
        used, panel = np.unique(column * 2**32 + row, return_inverse=True)
        if len(used) <= _MOST_PANELS:
            return panel
        side_m *= 1.5
