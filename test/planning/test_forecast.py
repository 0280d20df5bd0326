import numpy as np
import pytest

from channel_gp_ros.planning.forecast import FUTURES, futures_m
from channel_gp_ros.planning.occupancy import FREE, OCCUPIED, OccupancyMap

AHEAD_M = np.arange(2.0, 22.0, 2.0)


def tee():
    """A corridor along y = 0 that ends at x = 30 in another, from y = -20 to 20."""
    cells = np.full((160, 128), OCCUPIED)
    cells[76:84], cells[:, 116:124] = FREE, FREE
    return OccupancyMap(cells, 0.25, (0, -20))


def test_at_a_junction_it_may_take_either_way_but_does_not_turn_back():
    occupancy = tee()
    futures = futures_m(np.array([(25, 0), (21, 0), (8, 0.0)]), AHEAD_M, occupancy.roadmap())

    assert futures.shape == (len(AHEAD_M), FUTURES, 2)
    assert (occupancy.clearance_m(futures) > 0).all()
    assert (futures[..., 0] > 25).all()
    assert 2 <= (futures[-1, :, 1] > 0).sum() <= FUTURES - 2


def test_once_it_has_turned_the_other_way_is_ruled_out():
    futures = futures_m(np.array([(30, 4), (30, 0), (17, 0.0)]), AHEAD_M, tee().roadmap())
    assert (futures[..., 1] > 3.5).all()


@pytest.mark.parametrize("heading_rad", np.linspace(-np.pi, np.pi, 7))
def test_in_the_open_the_futures_fan_out_about_the_heading(heading_rad):
    forwards = np.array([np.cos(heading_rad), np.sin(heading_rad)])
    futures = futures_m(np.outer([0, -4, -17], forwards), AHEAD_M, None)

    np.testing.assert_allclose(np.linalg.norm(futures, axis=2).T, [AHEAD_M] * FUTURES)
    assert (futures[-1] @ forwards > 0).all()
    assert np.linalg.norm(futures[-1].mean(axis=0) - 17 * forwards) < 3


def test_a_track_from_a_place_with_no_way_here_is_ignored():
    cells = np.zeros((40, 80))
    cells[:, 20] = OCCUPIED
    roadmap = OccupancyMap(cells, 0.25).roadmap()
    futures = futures_m(np.array([(10, 5), (2, 5), (1, 5.0)]), AHEAD_M, roadmap)
    assert (futures[..., 0] > 5).all()
