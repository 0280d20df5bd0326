"""Where a moving robot may be going, judged by the way it has come.

It is taken to be on a fairly direct way to some goal. Every place is a possible goal, and is the
less likely the more of a detour the robot's recent track would be on the way to it.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Floats
from channel_gp_ros.planning.occupancy import Roadmap

FUTURES = 6

_DETOUR_SHARE = 0.35  # of a stretch of track; a detour this long makes a goal e times less likely
_LEAST_DETOUR_M = 0.1
_GOALS = 400
_HEADINGS = np.exp(2j * np.pi * np.arange(72) / 72)


def futures_m(
    track_m: Floats, ahead_m: Floats, roadmap: Roadmap | None, count: int = FUTURES
) -> Floats:
    """Equally likely places after driving each distance in `ahead_m`: (distances, futures, 2).

    `track_m` is the present position and then some earlier ones. Without a roadmap, ways are
    straight.
    """
    here_m = track_m[0]
    if roadmap is None:
        goals_m = here_m + ahead_m[-1] * np.column_stack([_HEADINGS.real, _HEADINGS.imag])
        travel_m = cdist(track_m, np.vstack([here_m, goals_m]))
    else:
        here_m = roadmap.nearest_drivable(here_m)
        goals_m = roadmap.spread_places(here_m, _GOALS)
        travel_m = roadmap.travel_m(track_m, np.vstack([here_m, goals_m]))
    goals_m = _representatives(goals_m, here_m, _likelihood(travel_m), count)
    if roadmap is None:
        ways_m = [np.stack([here_m, goal_m]) for goal_m in goals_m]
    else:
        ways_m = roadmap.rough_routes(here_m, goals_m)
    return np.stack([along(way_m, ahead_m) for way_m in ways_m], axis=1)


def along(way_m: Floats, distances_m: Floats) -> Floats:
    """The points at these distances along a line of corners, which stop at its end."""
    passed_m = np.concatenate([[0], np.linalg.norm(np.diff(way_m, axis=0), axis=1).cumsum()])
    return np.column_stack([np.interp(distances_m, passed_m, axis) for axis in way_m.T])


def _likelihood(travel_m: Floats) -> Floats:
    """Of each goal, from the drives from the track's points (rows) to here and to the goals."""
    earlier_m = travel_m[1:][np.isfinite(travel_m[1:, 0])]
    driven_m = earlier_m[:, :1]
    detour_m = driven_m + travel_m[0, 1:] - earlier_m[:, 1:]
    surprise = (detour_m / (_DETOUR_SHARE * driven_m + _LEAST_DETOUR_M)).sum(axis=0)
    return np.asarray(np.exp(surprise.min() - surprise))


def _representatives(goals_m: Floats, here_m: Floats, likelihood: Floats, count: int) -> Floats:
    """The goals at even quantiles of the bearing, which unlike random ones do not flicker."""
    offset = (goals_m - here_m) @ (1, 1j)
    order = np.argsort(np.angle(offset * np.conj(offset @ likelihood)))
    quantiles = (np.arange(count) + 0.5) / count * likelihood.sum()
    return goals_m[order[np.searchsorted(likelihood[order].cumsum(), quantiles)]]
