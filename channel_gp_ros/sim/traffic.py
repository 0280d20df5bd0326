"""How a simulated robot with real wheels gets past the others."""

from __future__ import annotations

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.planning.occupancy import OccupancyMap

BERTH_M = 0.55
"""The least distance between two robots' centres that a driver aims for."""

_WALL_BERTH_M = 0.3
_PROBE_M = np.linspace(0.1, 0.9, 9)
# Straight on, then ever further aside. Two robots that meet both try their right first.
_SWERVES_RAD = np.radians([0, *(side * step for step in range(10, 181, 10) for side in (-1, 1))])


def free_heading_rad(
    xy_m: Floats, wanted_rad: float, others_m: Floats, occupancy: OccupancyMap
) -> float:
    """The heading nearest to the wanted one that leads into no other robot."""
    apart_m = np.linalg.norm(others_m - xy_m, axis=1)
    if not (apart_m < _PROBE_M[-1] + BERTH_M).any():
        return wanted_rad
    headings_rad = wanted_rad + _SWERVES_RAD
    directions = np.column_stack([np.cos(headings_rad), np.sin(headings_rad)])
    probes_m = xy_m + directions[:, None] * _PROBE_M[:, None]
    gaps_m = np.linalg.norm(probes_m[:, :, None] - others_m, axis=-1)
    is_free = (gaps_m >= np.minimum(apart_m, BERTH_M)).all(axis=(1, 2))
    is_free[1:] &= (occupancy.clearance_m(probes_m[1:]) >= _WALL_BERTH_M).all(axis=1)
    return float(headings_rad[is_free.argmax()])
