from dataclasses import replace

import numpy as np
import pytest

from channel_gp_ros.channel.links import Places
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.occupancy import OCCUPIED, UNKNOWN, OccupancyMap
from channel_gp_ros.planning.settings import PlanSettings
from channel_gp_ros.planning.workspace import DEFAULT_CANDIDATES, candidate_places, relay_places

NO_SURVEY = Places.at([])
ROBOT_M = np.array([[1.0, 1.0]])


def test_candidates_start_at_the_lower_bounds_and_include_the_upper():
    settings = PlanSettings(bounds_m=(0.1, -1, 0.7, -0.75), resolution_m=0.2)
    places = candidate_places(NO_SURVEY, ROBOT_M, settings)
    assert places.xy_m.tolist() == [[x, y] for x in (0.1, 0.3, 0.5, 0.7) for y in (-1, -0.8)]


@pytest.mark.parametrize("size_m", [30.0, 2000.0])
def test_the_default_grid_covers_the_survey_at_its_height(size_m):
    xy_m = np.random.default_rng(0).uniform(0.3, 1, (200, 2)) * size_m
    surveyed = Places.at(xy_m, z_m=[0.4] * 150 + [3.0] * 50)

    places = candidate_places(surveyed, xy_m[:2], PlanSettings())

    assert DEFAULT_CANDIDATES / 3 < len(places) < DEFAULT_CANDIDATES * 1.1
    assert (places.xy_m >= xy_m.min(axis=0)).all() and (places.xy_m <= xy_m.max(axis=0)).all()
    assert (places.z_m == 0.4).all()


def test_endpoints_in_a_line_and_no_survey_give_that_line():
    places = candidate_places(NO_SURVEY, np.array([[0, 0.1], [20, 0.1]]), PlanSettings())
    assert len(places) > 20
    assert (places.xy_m[:, 1] == 0.1).all()


def test_position_error_is_the_reported_one_unless_a_constant_or_zone_is_given():
    xs = np.arange(40.0)
    surveyed = Places.at(np.column_stack([xs, 0 * xs]), std_m=np.where(xs < 20, 0.1, 3.0))
    xy_m = np.array([[5.0, 2], [15, 2], [35, 2]])
    zoned = PlanSettings(position_std_zones=((0, 0, 15, 2, 7), (10, 0, 20, 5, 0.5)))

    def std_m(settings):
        return relay_places(xy_m, surveyed, settings).std_m

    np.testing.assert_allclose(std_m(PlanSettings()), [0.1, 0.1, 3])
    np.testing.assert_allclose(std_m(PlanSettings(position_std_m=0.0)), 0)
    np.testing.assert_allclose(std_m(zoned), [7, 0.5, 3])
    np.testing.assert_allclose(std_m(replace(zoned, position_std_m=1.0)), [7, 0.5, 1])


def test_a_map_keeps_candidates_that_are_free_reachable_and_clear_of_walls():
    cells = np.zeros((60, 120))
    cells[:, 80] = OCCUPIED
    cells[40:] = UNKNOWN
    occupancy = OccupancyMap(cells, 0.1)

    places = candidate_places(NO_SURVEY, ROBOT_M, PlanSettings(resolution_m=0.5), occupancy)

    assert len(places) == 14 * 6
    assert (places.xy_m >= 0.5).all() and (places.xy_m <= (7.5, 3.5)).all()
    with pytest.raises(InputError, match="no candidate is free"):
        candidate_places(NO_SURVEY, ROBOT_M, PlanSettings(bounds_m=(9, 1, 11, 3)), occupancy)


@pytest.mark.parametrize(
    "wrong",
    [
        {"bounds_m": (5, 0, 1, 9)},
        {"bounds_m": (0, 0, np.inf, 9)},
        {"resolution_m": 0},
        {"height_m": np.nan},
        {"search": "random"},
        {"objective": "speed"},
        {"noise_floor_dbm": np.nan},
        {"qam": 5},
        {"position_std_m": -1},
        {"position_std_zones": ((0, 0, 1, 1),)},
        {"position_std_zones": ((0, 0, 1, 1, np.nan),)},
        {"min_separation_m": np.nan},
        {"target_ber": 0.5},
        {"target_probability": 1},
        {"objective": "snr", "target_ber": 1e-3},
    ],
)
def test_a_bad_setting_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).split("_")[0]):
        PlanSettings(**wrong)


def test_the_default_grid_finds_a_corridor_between_its_rows():
    cells = np.full((200, 400), OCCUPIED)
    cells[:, :200] = cells[52:67] = 0
    corridor = OccupancyMap(cells, 0.1)
    xy_m = candidate_places(
        Places.at([]), np.array([(5.0, 5.0)]), PlanSettings(), corridor, 30
    ).xy_m
    along_m = np.sort(xy_m[xy_m[:, 0] > 20, 0])
    assert np.diff([20, *along_m, 40]).max() <= 8
    assert corridor.clearance_m(xy_m).min() >= 0.55
