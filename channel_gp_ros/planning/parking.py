"""Where a parked relay would be in other robots' way."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from channel_gp_ros.arrays import Bools, Floats
from channel_gp_ros.planning.doorways import is_in_doorway
from channel_gp_ros.planning.occupancy import ROBOT_RADIUS_M, OccupancyMap

_SQUEEZE_SHARE = 0.5  # of the passing room, which is still enough to creep by
_ROOM_WITHIN_M = 3.0
_DIRECTIONS = np.column_stack([f(np.arange(24) * np.pi / 12) for f in (np.cos, np.sin)])


def blocks_passage(xy_m: Floats, occupancy: OccupancyMap, room_m: float) -> Bools:
    """Which of these places lie in a doorway, before one, or in a corridor too narrow to pass in.

    Far from any room, the side of a corridor will do if another robot can squeeze by.
    """
    return _blocks_passage(np.asarray(xy_m, dtype=float).tobytes(), occupancy, room_m).copy()


@lru_cache(maxsize=16)  # every decision asks about the same grid
def _blocks_passage(places: bytes, occupancy: OccupancyMap, room_m: float) -> Bools:
    xy_m = np.frombuffer(places).reshape(-1, 2)
    blocks = occupancy.clearance_m(xy_m) < room_m + ROBOT_RADIUS_M
    near_walls_m = xy_m[blocks]
    around_m = occupancy.clearance_m(near_walls_m[:, None, None] + _rays_m(_ROOM_WITHIN_M, 3))
    has_room_nearby = around_m.max(axis=(1, 2)) >= room_m + ROBOT_RADIUS_M
    needed_m = np.where(has_room_nearby, room_m, _SQUEEZE_SHARE * room_m)

    # A circle round the place is one open arc, unless walls close in from two sides.
    rays_m = needed_m[:, None, None, None] * _rays_m(1.0, int(room_m / ROBOT_RADIUS_M) + 1)
    fits = occupancy.clearance_m(near_walls_m[:, None, None] + rays_m) >= ROBOT_RADIUS_M
    is_open = fits.all(axis=2)
    blocks[blocks] = (is_open & ~np.roll(is_open, 1, axis=1)).sum(axis=1) > 1
    return np.asarray(blocks | is_in_doorway(xy_m, occupancy, _SQUEEZE_SHARE * room_m))


def places_beside(xy_m: Floats, reach_m: float) -> Floats:
    """(places, choices, 2): points round each place, the nearest first."""
    return np.asarray(xy_m[:, None] + _rays_m(reach_m, 8)[::3].swapaxes(0, 1).reshape(-1, 2))


def lies_on_way(xy_m: Floats, starts_m: Floats, ways_m: Floats, room_m: float) -> Bools:
    """Which places a robot would brush on the straight drive from a start by its vector."""
    moves = ways_m.any(axis=1)
    offsets_m, ways_m = xy_m[:, None] - starts_m[moves], ways_m[moves]
    share = (offsets_m * ways_m).sum(axis=2) / (ways_m**2).sum(axis=1)
    aside_m = np.linalg.norm(offsets_m - share[..., None] * ways_m, axis=2)
    return np.asarray(
        ((share > 0) & (share <= 1) & (aside_m < _SQUEEZE_SHARE * room_m)).any(axis=1)
    )


def _rays_m(length_m: float, steps: int) -> Floats:
    """(directions, steps, 2): points on rays from the origin."""
    return np.asarray(_DIRECTIONS[:, None] * np.linspace(0, length_m, steps + 1)[1:, None])
