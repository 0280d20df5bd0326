"""The walls of a floor plan, and which of them a straight line passes through.

Positions are complex numbers, x + iy in metres.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import cKDTree

from channel_gp_ros.arrays import Bools, Floats, Ints, Points
from channel_gp_ros.channel.building.tracing import trace_walls
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.channel.model import State

_FINEST_CELL_M = 0.05
_MOST_CELLS = 2_000_000
_MOST_EDGES = 150_000  # between solid and empty cells; a busier map is coarsened
_MOST_DOTS = 200_000
_PANEL_REACH_M = 12.0
_IN_LINE_M = 0.4
_ONE_WALL_M = 0.8  # crossings closer together count for less than two
_IN_THE_WALL_M = (0.05, 0.2)  # a radio mounted on a wall is on neither side of it
_GRAZING_SINE = 0.17  # below 10°, a wall lies along the link's Fresnel zone rather than across it
_DOT_SPACING_M = 0.1
_LEAST_MARKED_RIM = 0.1
_UNKNOWN_CELL_M = 0.25
_UNKNOWN_PROBES = (np.arange(12) + 0.5) / 12
_TESTS_PER_BATCH = 200_000


class Crossings(NamedTuple):
    """Where lines meet walls, sorted by line and then along it."""

    line: Ints
    share: Floats  # of the way from the line's start to its end
    panel: Ints
    weight: Floats  # 1 for a whole wall


@dataclass(frozen=True, eq=False)
class Walls:
    """Straight pieces of wall. Those in line and near each other form a panel, of one material."""

    ends_m: Points  # (pieces, 2)
    panel: Ints  # of each piece
    unknown: Floats  # share of each cell that nobody has mapped, row 0 lowest
    cell_m: float
    origin_m: complex

    @classmethod
    def of_grid(
        cls, occupied: Bools, resolution_m: float, origin_m: ArrayLike, unknown: Bools | None = None
    ) -> Walls:
        """Trace the walls of an occupancy grid, whose row 0 is lowest."""
        origin = complex(*np.asarray(origin_m, dtype=float))
        if unknown is None or not unknown.any():
            unknown = np.zeros((1, 1), dtype=bool)
        else:
            occupied = _with_unmarked_walls(occupied, unknown)
        ends_m = _cut(
            _traced(occupied, resolution_m) + origin, max(_PANEL_REACH_M, 20 * resolution_m)
        )
        factor = max(round(_UNKNOWN_CELL_M / resolution_m), math.ceil(max(unknown.shape) / 500))
        factor = min(factor, max(unknown.shape))
        shares = _squares(unknown, factor).mean(axis=(1, 3), dtype=np.float32)
        return cls(ends_m, _panels(ends_m), shares, resolution_m * factor, origin)

    @property
    def panel_count(self) -> int:
        return int(self.panel.max(initial=-1)) + 1

    def squared_up(self, places: Places) -> Places:
        """Places in the building's own axes, so that grids laid over them turn with the map."""
        origin_m, heading = self._axes
        turn = np.array([[heading.real, heading.imag], [-heading.imag, heading.real]])
        xy_m = (places.xy_m - (origin_m.real, origin_m.imag)) @ turn.T
        return replace(places, xy_m=xy_m, cov_m2=turn @ places.cov_m2 @ turn.T)

    def crossings(self, start_m: Points, end_m: Points) -> Crossings:
        """The walls on each of N lines."""
        span_m = end_m - start_m
        line, piece = self._straddling(start_m, span_m)
        first_m, wall_m = self.ends_m[piece, 0], np.diff(self.ends_m)[piece, 0]
        across_m2 = _cross(span_m[line], wall_m)
        share = _cross(first_m - start_m[line], wall_m) / np.where(across_m2, across_m2, np.inf)
        met = np.flatnonzero((share > 0) & (share < 1))
        met = met[np.argsort(line[met] + share[met])]
        line, share, length_m = line[met], share[met], np.abs(span_m)[line[met]]

        apart = np.ones(len(met) + 1)
        gap_m = np.where(np.diff(line) == 0, np.diff(share) * length_m[1:], np.inf)
        apart[1:-1] = np.minimum(gap_m / _ONE_WALL_M, 1)
        sine = np.abs(across_m2[met] / wall_m[met]) / length_m
        weight = (apart[:-1] + apart[1:]) / 2 * np.minimum(sine / _GRAZING_SINE, 1)
        weight *= np.interp(np.minimum(share, 1 - share) * length_m * sine, _IN_THE_WALL_M, (0, 1))
        return Crossings(line, share, self.panel[piece[met]], weight)

    def clearance_m(self, xy_m: Floats, most_m: float) -> Floats:
        """Distance from each of N places to the middle of the nearest wall, up to a limit."""
        return np.minimum(self._dots.query(xy_m, distance_upper_bound=most_m)[0], most_m)

    def unknown_m(self, start_m: Points, end_m: Points) -> Floats:
        """How far each line runs through unmapped space. The positions broadcast."""
        if not self.unknown.any():
            return np.zeros(np.broadcast(start_m, end_m).shape, dtype=np.float32)
        start, end = (
            ((each - self.origin_m) / self.cell_m).astype(np.complex64) for each in (start_m, end_m)
        )
        rows, columns = self.unknown.shape
        total = np.zeros(np.broadcast(start, end).shape, dtype=np.float32)
        for share in _UNKNOWN_PROBES.tolist():
            row = np.clip(start.imag * (1 - share) + end.imag * share, 0, rows - 1)
            column = np.clip(start.real * (1 - share) + end.real * share, 0, columns - 1)
            total += self.unknown.take(row.astype(np.int32) * columns + column.astype(np.int32))
        return total * np.abs(end - start) * (self.cell_m / len(_UNKNOWN_PROBES))

    def state(self) -> State:
        return {
            "ends_m": np.stack([self.ends_m.real, self.ends_m.imag], axis=-1),
            "panel": self.panel,
            "unknown": self.unknown,
            "cell_m": self.cell_m,
            "origin_m": [self.origin_m.real, self.origin_m.imag],
        }

    @classmethod
    def restore(cls, state: State) -> Walls:
        ends_m = as_points(state["ends_m"].reshape(-1, 2, 2))
        panel, unknown = state["panel"].reshape(len(ends_m)).astype(int), state["unknown"]
        if ((panel < 0) | (panel >= len(panel))).any() or not (
            unknown.size and state["cell_m"] > 0
        ):
            raise ValueError("the walls are inconsistent")
        unknown = unknown.reshape(unknown.shape[0], unknown.shape[1])
        return cls(ends_m, panel, unknown, float(state["cell_m"]), complex(*state["origin_m"]))

    @cached_property
    def _axes(self) -> tuple[complex, complex]:
        """The walls' centre, and their main direction up to a quarter turn."""
        if not len(self.panel):
            return 0j, 1 + 0j
        span_m = np.diff(self.ends_m)[:, 0]
        centre_m = np.average(self.ends_m.mean(axis=1), weights=np.abs(span_m))
        angle_rad = np.angle((span_m**4 / np.abs(span_m) ** 2).sum()) / 4
        return complex(centre_m), complex(np.exp(1j * angle_rad))

    @cached_property
    def _dots(self) -> cKDTree:
        spacing_m = max(_DOT_SPACING_M, np.abs(np.diff(self.ends_m)).sum() / _MOST_DOTS)
        dots_m = _cut(self.ends_m, spacing_m).ravel()
        return cKDTree(np.column_stack([dots_m.real, dots_m.imag]), balanced_tree=False)

    def _straddling(self, start_m: Points, span_m: Points) -> tuple[Ints, Ints]:
        """Each line and piece such that the piece has an end on either side of the endless line."""
        corners_m, start_m = self.ends_m.T - self.origin_m, start_m - self.origin_m
        first, second = (np.array([c.imag, -c.real, np.ones(len(c))]) for c in corners_m)
        lines = np.column_stack([span_m.real, span_m.imag, _cross(start_m, span_m)])
        count = max(1, len(self.panel))
        step = max(1, _TESTS_PER_BATCH // count)
        found = [np.zeros(0, dtype=int)]
        for row in range(0, len(lines), step):
            batch = lines[row : row + step]
            found.append(np.flatnonzero((batch @ first > 0) != (batch @ second > 0)) + row * count)
        return np.divmod(np.concatenate(found), count)


def squared_up(links: Links, walls: Walls | None) -> Links:
    """`Walls.squared_up` for both ends, if there are walls."""
    return Links(walls.squared_up(links.tx), walls.squared_up(links.rx)) if walls else links


def as_points(xy_m: Floats) -> Points:
    """(..., 2) positions as complex numbers."""
    return np.asarray(xy_m[..., 0] + 1j * xy_m[..., 1])


def _cut(ends_m: Points, longest_m: float) -> Points:
    """The same walls in pieces of at most this length."""
    parts = [np.linspace(a, b, math.ceil(abs(b - a) / longest_m) + 1) for a, b in ends_m]
    return np.vstack([ends_m[:0], *(np.column_stack([part[:-1], part[1:]]) for part in parts)])


def _cross(a: Points, b: Points) -> Floats:
    return np.asarray(a.real * b.imag - a.imag * b.real)


def _with_unmarked_walls(occupied: Bools, unknown: Bools) -> Bools:
    """Some maps draw walls in the grey of unknown space. Their walls are the rim of free space."""
    free = ~(occupied | unknown)
    rim = ndimage.binary_dilation(free) & ~free
    is_marked = np.count_nonzero(rim & occupied) >= _LEAST_MARKED_RIM * np.count_nonzero(rim)
    return occupied if is_marked else occupied | rim


def _traced(occupied: Bools, cell_m: float) -> Points:
    rows, columns = (np.flatnonzero(occupied.any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        return np.zeros((0, 2), dtype=complex)
    used = occupied[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    if max(used.shape) * cell_m < _FINEST_CELL_M:
        return np.zeros((0, 2), dtype=complex)
    factor = max(round(_FINEST_CELL_M / cell_m), math.ceil(math.sqrt(used.size / _MOST_CELLS)))
    while True:
        coarse = np.asarray(_squares(used, factor).any(axis=(1, 3)))
        if sum(np.count_nonzero(np.diff(coarse, axis=axis)) for axis in (0, 1)) <= _MOST_EDGES:
            break
        factor += 1
    return trace_walls(coarse, cell_m * factor) + complex(columns[0], rows[0]) * cell_m


def _squares(cells: Bools, side: int) -> Bools:
    """The grid as (rows, side, columns, side)."""
    padded = np.pad(cells, [(0, -size % side) for size in cells.shape], mode="edge")
    return padded.reshape(len(padded) // side, side, -1, side)


def _panels(ends_m: Points) -> Ints:
    """From the longest piece down, each takes in those that continue it past doors and corners."""
    panel, count = np.full(len(ends_m), -1), 0
    span_m = np.diff(ends_m)[:, 0]
    for piece in np.argsort(-np.abs(span_m), kind="stable"):
        if panel[piece] < 0:
            free = np.flatnonzero(panel < 0)
            seen_m = (ends_m[free] - ends_m[piece].mean()) * (abs(span_m[piece]) / span_m[piece])
            in_line = np.abs(seen_m.imag).max(axis=1) < _IN_LINE_M
            panel[free[in_line & (np.abs(seen_m.real.mean(axis=1)) < _PANEL_REACH_M)]] = count
            count += 1
    return panel
