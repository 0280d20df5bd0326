"""The doorways of a map: gaps between two long walls, beyond which the floor opens out."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from channel_gp_ros.arrays import Bools, Floats
from channel_gp_ros.planning.occupancy import ROBOT_RADIUS_M, OccupancyMap

WIDEST_DOOR_M = 4.5

_SHORTEST_WALL_M = 3.0  # anything smaller is a pillar or furniture
_OPPOSITE = -0.98  # cosine between the ways to the two jambs
_BEYOND_M = 1.5
_OPENING_SHARE = 0.8  # of the room that would be gained beyond a gap in an endless thin wall
_ACROSS = np.linspace(0, 1, 13)[:, None, None]


def is_in_doorway(xy_m: Floats, occupancy: OccupancyMap, within_m: float) -> Bools:
    """Which places are this near to the threshold of a door."""
    return np.asarray(_thresholds(occupancy).query(xy_m)[0] < within_m)


@lru_cache(maxsize=2)
def _thresholds(occupancy: OccupancyMap) -> KDTree:
    cell_m, free = occupancy.resolution_m, occupancy.free
    nearest = ndimage.distance_transform_edt(free, return_distances=False, return_indices=True)
    clearance_m = occupancy.cell_clearance_m
    cells = np.argwhere(
        ((clearance_m > ROBOT_RADIUS_M) & (2 * clearance_m < WIDEST_DOOR_M))[:-1, :-1]
    )
    # Midway through a gap, neighbouring cells have their nearest walls on opposite sides.
    own, beside = (
        np.vstack([cells, cells]),
        np.vstack([cells + step for step in np.eye(2, dtype=int)]),
    )
    one, other = (nearest[:, each[:, 0], each[:, 1]].T for each in (own, beside))
    ways = [(jamb - own) @ (1, 1j) for jamb in (one, other)]
    is_gap = (ways[0] * ways[1].conj()).real < _OPPOSITE * abs(ways[0] * ways[1])
    is_wall = _long_walls(~free, cell_m)
    is_gap &= is_wall[tuple(one.T)] & is_wall[tuple(other.T)]
    one_m, other_m = (occupancy.centre_of(*jamb[is_gap].T) for jamb in (one, other))

    middle_m, span_m = (one_m + other_m) / 2, other_m - one_m
    through_m = _BEYOND_M * span_m[:, ::-1] * (1, -1) / np.hypot(*span_m.T)[:, None]
    half_m = occupancy.clearance_m(middle_m)
    beyond_m = occupancy.clearance_m(np.stack([middle_m + through_m, middle_m - through_m]))
    opens = beyond_m.max(axis=0) - half_m > _OPENING_SHARE * (np.hypot(half_m, _BEYOND_M) - half_m)
    return KDTree((one_m[opens] + _ACROSS * span_m[opens]).reshape(-1, 2))


def _long_walls(blocked: Bools, cell_m: float) -> Bools:
    pieces = ndimage.label(blocked, np.ones((3, 3)))[0]
    lengths_m = [
        cell_m * math.hypot(*(side.stop - side.start for side in box))
        for box in ndimage.find_objects(pieces)
    ]
    return np.asarray(np.array([0.0, *lengths_m])[pieces] >= _SHORTEST_WALL_M)
