"""From the occupied cells of a map to straight pieces of wall.

A wall becomes its centre line, so neither its thickness, nor its ragged edges, nor the staircase
that a slanted wall makes on a grid adds a crossing.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import ndimage

from channel_gp_ros.arrays import Bools, Ints, Points

_BLUR_M = 0.12  # joins the two faces of a scanned wall, and leaves every door open
_FILLED_HOLE_M2 = 0.7
_LEAST_OBSTACLE_M = 0.6  # signals bend round what is smaller than a Fresnel zone
_BLOCK_DEPTH_M, _SHELL_M = 1.2, 0.4
_STRAIGHT_M = 0.12
_AROUND = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
_TOUCHING = np.ones((3, 3), dtype=bool)


def trace_walls(occupied: Bools, cell_m: float) -> Points:
    """Both ends of each piece, (pieces, 2), as x + iy from the grid's lower left corner."""
    margin = math.ceil(4 * _BLUR_M / cell_m) + 2
    occupied = np.pad(occupied, margin)
    solid = _hollowed(_tidied(occupied, cell_m), cell_m)
    depth = ndimage.distance_transform_edt(solid)
    runs: list[Points] = []
    for chain, loose_ends in _chains(_thinned(solid)):
        if loose_ends == 1 and len(chain) <= 1.2 * depth.flat[chain].max() + 1:
            continue  # a bump on a wall's face
        points = chain % solid.shape[1] + 1j * (chain // solid.shape[1])
        corners = _corners(points, max(_STRAIGHT_M / cell_m, 1.0))
        runs += [points[a : b + 1] for a, b in pairwise(corners) if points[a] != points[b]]
    ends = _lengthened(_fitted(runs, solid), ndimage.binary_erosion(solid) | (occupied & solid))
    return np.asarray((ends + (0.5 - margin) * (1 + 1j)) * cell_m)


def _tidied(occupied: Bools, cell_m: float) -> Bools:
    """Close slits and small holes, and drop specks."""
    blur = _BLUR_M / cell_m
    thinnest_wall = min(1.0, max(1.0, 0.05 / cell_m) / (blur * math.sqrt(2 * math.pi)))
    blurred = ndimage.gaussian_filter(occupied.astype(np.float32), blur, truncate=3)
    solid = blurred > 0.45 * thinnest_wall
    hole = ndimage.label(~solid)[0]
    solid |= (np.bincount(hole.ravel()) * cell_m**2 < _FILLED_HOLE_M2)[hole] & (hole != hole[0, 0])

    obstacle = ndimage.label(solid, _TOUCHING)[0]
    rows, columns = np.nonzero(solid)
    own = obstacle[rows, columns]
    count = np.maximum(np.bincount(own, minlength=1), 1)
    spread = sum(
        np.bincount(own, axis**2.0, 1) / count - (np.bincount(own, axis, 1) / count) ** 2
        for axis in (rows, columns)
    )
    # A bar of length L has a variance of L² / 12, whichever way it points.
    is_large = np.asarray(12 * spread * cell_m**2 >= _LEAST_OBSTACLE_M**2)
    return np.asarray(solid & is_large[obstacle])


def _hollowed(solid: Bools, cell_m: float) -> Bools:
    """A block too thick to be a wall keeps only its shell, as a scanner would have drawn it."""
    depth, block_depth = ndimage.distance_transform_edt(solid), max(_BLOCK_DEPTH_M / cell_m, 3)
    if depth.max() <= block_depth:
        return solid
    in_block = ndimage.distance_transform_edt(depth <= block_depth) <= block_depth
    return np.asarray(solid & ~(in_block & (depth > max(_SHELL_M / cell_m, 1.5))))


def _thinned(solid: Bools) -> Bools:
    """Peel cells off until lines one cell wide remain (Guo and Hall 1989)."""
    left = solid.copy()
    cells = np.flatnonzero(left)
    steps = np.array([[up * solid.shape[1] + right] for up, right in _AROUND])
    while True:
        before = len(cells)
        for turn in (0, 4):
            near = np.roll(left.take(cells + steps), turn, axis=0)
            sides, corners = near[::2], near[1::2]
            onwards = corners | np.roll(sides, -1, axis=0)
            neighbours = np.minimum((sides | corners).sum(axis=0), onwards.sum(axis=0))
            peeled = ((~sides & onwards).sum(axis=0) == 1) & (neighbours >= 2) & (neighbours <= 3)
            peeled &= ~((near[1] | near[2] | ~near[7]) & near[0])
            left.flat[cells[peeled]] = False
            cells = cells[~peeled]
        if len(cells) == before:
            return left


def _chains(lines: Bools) -> Iterator[tuple[Ints, int]]:
    """The cells from one junction or loose end to the next, and how many ends are loose."""
    cells, width = np.flatnonzero(lines), lines.shape[1]
    joined = defaultdict(list)
    for up, right in _AROUND:
        linked = lines.take(cells + up * width + right)
        if up and right:  # no short cut past a cell that joins the two
            linked &= ~lines.take(cells + up * width) & ~lines.take(cells + right)
        for cell in cells[linked].tolist():
            joined[cell].append(cell + up * width + right)
    degree = {cell: len(others) for cell, others in joined.items()}
    # Closed rings have no junction, and come last.
    for start in sorted(joined, key=lambda cell: degree[cell] == 2):
        while joined[start]:
            chain = [start]
            while joined[chain[-1]] and (len(chain) == 1 or degree[chain[-1]] == 2):
                chain.append(joined[chain[-1]].pop())
                joined[chain[-1]].remove(chain[-2])
            yield np.array(chain), (degree[start] == 1) + (degree[chain[-1]] == 1)


def _fitted(runs: list[Points], solid: Bools) -> Points:
    """The ends of each run, moved to where the runs' best lines meet: thinning cuts corners."""
    ends = np.array([run[[0, -1]] for run in runs], dtype=complex).reshape(-1, 2)
    corners, corner = np.unique(ends.ravel(), return_inverse=True)
    corner = corner.reshape(-1, 2)
    stiffness, pull = np.tile(np.eye(2), (len(corners), 1, 1)), np.zeros((len(corners), 2, 1))
    window = np.array([0, *(right + 1j * up for up, right in _AROUND)])
    for run, both in zip(runs, corner, strict=True):
        # The middle of a wall often lies between two cells.
        around = run[:, None] + window
        inside = solid[around.imag.astype(int), around.real.astype(int)]
        points = (around * inside).sum(axis=1) / inside.sum(axis=1)
        normal = 1j * np.exp(0.5j * np.angle(((points - points.mean()) ** 2).sum()))
        axis = np.array([[normal.real], [normal.imag]])
        off = ((points.mean() - corners[both]) / normal).real
        stiffness[both] += len(run) * axis * axis.T
        pull[both] += len(run) * off[:, None, None] * axis
    moved = corners + np.linalg.solve(stiffness, pull)[..., 0] @ np.array([1, 1j])
    return np.asarray(moved[corner])


def _corners(points: Points, tolerance: float) -> list[int]:
    """The points to keep so that no other is further off (Douglas and Peucker 1973)."""
    kept, pending = [0], [len(points) - 1]
    while pending:
        run = points[kept[-1] : pending[-1] + 1] - points[kept[-1]]
        off = np.abs((run * run[-1].conjugate()).imag) / abs(run[-1]) if run[-1] else np.abs(run)
        if off.max() > tolerance:
            pending.append(kept[-1] + int(off.argmax()))
        else:
            kept.append(pending.pop())
    return kept


def _lengthened(ends: Points, solid: Bools) -> Points:
    """Give loose ends back what thinning took from them."""
    _, corner, count = np.unique(ends.ravel(), return_inverse=True, return_counts=True)
    growing = (count[corner] == 1).reshape(ends.shape)
    step = ends - ends[:, ::-1]
    step /= 2 * np.abs(step)
    while growing.any():
        ahead = ends + step
        growing &= solid[np.rint(ahead.imag).astype(int), np.rint(ahead.real).astype(int)]
        ends = np.where(growing, ahead, ends)
    return ends
