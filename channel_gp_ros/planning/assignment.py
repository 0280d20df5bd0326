"""Which robot goes to which place."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.errors import InputError

_TIE_BREAK = 0.01


def assign_robots(travel_m: Floats) -> Ints:
    """The robot (a row of `travel_m`) for each place (a column), for the least travel in all.

    Along a corridor many assignments tie; of those, the one with the most even trips is taken,
    because it is done soonest.
    """
    longest_m = travel_m[np.isfinite(travel_m)].max(initial=1.0)
    try:
        places, robots = linear_sum_assignment(
            (travel_m * (1 + _TIE_BREAK * travel_m / longest_m)).T
        )
    except ValueError:
        places = robots = np.zeros(0, dtype=int)
    if len(places) < travel_m.shape[1]:
        raise InputError("too few relays have a way to the planned places: check the map")
    return np.asarray(robots)
