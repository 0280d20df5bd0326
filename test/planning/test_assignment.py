import itertools

import numpy as np
import pytest

from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.assignment import assign_robots


@pytest.mark.parametrize("seed", range(10))
def test_the_assignment_has_the_least_travel(seed):
    travel_m = np.random.default_rng(seed).uniform(0, 50, (5, 3))
    least_m = min(travel_m[order, range(3)].sum() for order in itertools.permutations(range(5), 3))
    assert travel_m[assign_robots(travel_m), range(3)].sum() == pytest.approx(least_m, rel=0.01)


def test_robots_in_a_corridor_shift_along_rather_than_leapfrog():
    robots_m, places_m = np.array([10, 0, 20]), np.array([10, 20, 30])
    assert assign_robots(np.abs(robots_m[:, None] - places_m)).tolist() == [1, 0, 2]


def test_a_robot_is_not_sent_where_it_has_no_way():
    assert assign_robots(np.array([[np.inf, 90], [80, 1]])).tolist() == [1, 0]
    with pytest.raises(InputError, match="have a way"):
        assign_robots(np.array([[np.inf, 1], [np.inf, 1]]))
