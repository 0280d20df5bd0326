"""Sums over the walls between two places, for millions of pairs at a time.

Parallel lines sweep the plan in every direction once, and each line lists the walls it meets.
A link then takes a stretch of the nearest line's list, so its cost does not grow with its length.
"""

from __future__ import annotations

import math

import numpy as np

from channel_gp_ros.arrays import Floats, Ints, Points
from channel_gp_ros.channel.building.walls import Walls

_DIRECTIONS = 180
_MOST_LINES = 400  # in each direction
_FINEST_STEP_M = 0.1
_KEPT_SWEEPS = 2

_recent: dict[bytes, Sweep] = {}


class Sweep:
    """Good to half a degree, and to an 800th of the plan's width."""

    def __init__(self, walls: Walls) -> None:
        corners_m = walls.ends_m.ravel() if len(walls.panel) else np.zeros(1, dtype=complex)
        self._centre_m = complex(
            *((axis.min() + axis.max()) / 2 for axis in (corners_m.real, corners_m.imag))
        )
        radius_m = float(np.abs(corners_m - self._centre_m).max())
        self._step_m = max(2 * radius_m / _MOST_LINES, _FINEST_STEP_M)
        self._reach = math.ceil(radius_m / self._step_m) + 2  # steps from centre to rim
        headings = np.exp(1j * math.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
        self._cos, self._sin = headings.real.astype(np.float32), headings.imag.astype(np.float32)

        size = 2 * self._reach + 1
        starts_m = (1j * (np.arange(size) - self._reach) - self._reach) * self._step_m
        # How many of a line's crossings lie behind each step. No link through 255 walls is heard.
        self._passed = np.zeros((_DIRECTIONS, size, size), dtype=np.uint8)
        panels, weights = [], []
        for passed, heading in zip(self._passed, headings, strict=True):
            met = walls.crossings(
                *(self._centre_m + heading * ends for ends in (starts_m, -starts_m.conj()))
            )
            kept = np.arange(len(met.line)) - np.searchsorted(met.line, met.line) < 255
            step = met.line * size + np.ceil(met.share * (size - 1)).astype(int)
            passed[:] = np.bincount(step[kept], minlength=size**2).reshape(size, size)
            panels.append(met.panel[kept].astype(np.int32))
            weights.append(met.weight[kept].astype(np.float32))
        np.cumsum(self._passed, axis=2, out=self._passed)
        per_line = self._passed[:, :, -1].astype(np.int32).ravel()
        self._first = np.cumsum(per_line, dtype=np.int32) - per_line
        self._panel, self._weight = np.concatenate(panels), np.concatenate(weights)

    @classmethod
    def of(cls, walls: Walls) -> Sweep:
        """Sweep once, although each of a learner's snapshots brings the same walls again."""
        key = walls.ends_m.tobytes() + walls.panel.tobytes()
        sweep = _recent.pop(key, None) or cls(walls)
        _recent[key] = sweep
        for old in list(_recent)[:-_KEPT_SWEEPS]:
            _recent.pop(old, None)
        return sweep

    def running_sums(self, of_panel: Floats) -> Floats:
        """A table for a value per panel: a stretch's weighted sum is `[stop] - [start]`."""
        sums = np.zeros(len(self._panel) + 1)
        np.cumsum(of_panel.take(self._panel) * self._weight, out=sums[1:])
        return sums

    def stretches(self, start_m: Points, end_m: Points) -> tuple[Ints, Ints]:
        """Where each link's crossings start and stop. The positions broadcast."""
        (tx_x, tx_y), (rx_x, rx_y) = (
            (steps.real.astype(np.float32), steps.imag.astype(np.float32))
            for steps in ((each - self._centre_m) * (1 / self._step_m) for each in (start_m, end_m))
        )
        turns = np.arctan2(rx_y - tx_y, rx_x - tx_x) * np.float32(_DIRECTIONS / math.pi)
        direction = np.rint(turns).astype(np.int32) % _DIRECTIONS
        cos, sin, size = self._cos.take(direction), self._sin.take(direction), 2 * self._reach + 1
        line = direction * size + self._step(((tx_y + rx_y) * cos - (tx_x + rx_x) * sin) / 2)
        at_tx, at_rx = (
            self._passed.take(line * size + self._step(x * cos + y * sin))
            for x, y in ((tx_x, tx_y), (rx_x, rx_y))
        )
        first = self._first.take(line)
        return first + np.minimum(at_tx, at_rx), first + np.maximum(at_tx, at_rx)

    def _step(self, steps: Floats) -> Ints:
        return np.rint(np.clip(steps, -self._reach, self._reach)).astype(np.int32) + self._reach
