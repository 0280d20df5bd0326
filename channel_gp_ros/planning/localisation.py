"""How well a robot would be localised at a place, going by what robots have reported."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.building.sweep import Sweep
from channel_gp_ros.channel.building.walls import Walls, as_points
from channel_gp_ros.channel.links import Places

_NEARBY_REPORTS = 6
_MOST_REPORTS = 400
_BEHIND_A_WALL = 0.02  # the weight left to such a report
_NEAR_M = 1.0


def cov_nearby_m2(xy_m: Floats, reports: Places) -> Floats:
    """For each place, the mean covariance of the nearest reports. It suits a surveyed site."""
    ranks = list(range(1, min(_NEARBY_REPORTS, len(reports)) + 1))
    return np.asarray(reports.cov_m2[KDTree(reports.xy_m).query(xy_m, ranks)[1]].mean(axis=1))


def cov_by_room_m2(xy_m: Floats, reports: Places, walls: Walls | None) -> Floats:
    """For each place, the weighted median of the reported covariances. It suits a few tracks.

    A localiser does well or badly room by room, so the reports in sight count most. The nearest
    ones alone would mislead: a badly localised robot reports places outside its room.
    """
    reports = _thinned(reports)
    reports = reports[np.argsort(reports.std_m)]
    weight = 1 / (cdist(xy_m, reports.xy_m, "sqeuclidean") + (2 * reports.std_m) ** 2 + _NEAR_M**2)
    if walls is not None:
        start, stop = Sweep.of(walls).stretches(as_points(xy_m)[:, None], as_points(reports.xy_m))
        weight[start != stop] *= _BEHIND_A_WALL
    so_far = weight.cumsum(axis=1)
    return reports.cov_m2[(so_far >= so_far[:, -1:] / 2).argmax(axis=1)]


def _thinned(reports: Places) -> Places:
    """One report for each cell and level of error, so that a long stop counts as one."""
    level, cell_m = np.round(np.log(reports.std_m + 0.05)), 2 * _NEAR_M
    while True:
        keys = np.column_stack([np.floor(reports.xy_m / cell_m), level])
        rows = np.unique(keys, axis=0, return_index=True)[1]
        if len(rows) <= _MOST_REPORTS:
            return reports[rows]
        cell_m *= 1.5
