import numpy as np
import pytest

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.online import OnlineLearner
from channel_gp_ros.channel.ugp.survey import Survey
from channel_gp_ros.channel.ugp.wall_losses import WallLosses
from channel_gp_ros.channel.ugp.walls import MAX_PANELS, Walls
from channel_gp_ros.formats.model_file import model_from_bytes, model_to_bytes
from channel_gp_ros.sim.floor_plan import FloorPlan, Wall

PLAN = FloorPlan(
    (0, 0, 30, 16),
    (Wall((10, 0), (10, 12), 3.0), Wall((20, 4), (20, 16), 14.0), Wall((23, 3), (28, 8), 8.0)),
)
WALLS = PLAN.occupancy.walls


def random_links(count, seed=0, std_m=0.0):
    xy_m = np.random.default_rng(seed).uniform((-2, -2), (32, 18), (4 * count, 2))
    places = Places.at(xy_m[PLAN.clearance_m(xy_m) > 0.4], std_m=std_m)
    return Links(places[:count], places[count : 2 * count])


def true_dbm(links):
    wall_db = PLAN.wall_loss_db(links.tx.xy_m, links.rx.xy_m)
    return -35 - 22 * np.log10(links.distance_m) - wall_db


def readings_of(links, floor_dbm=-np.inf):
    rssi_dbm = true_dbm(links) + np.random.default_rng(1).normal(0, 2, len(links))
    return Readings.of(links, np.maximum(rssi_dbm, floor_dbm), below_floor=rssi_dbm < floor_dbm)


def losses_from(readings, walls=WALLS):
    survey = Survey()
    survey.add(readings)
    return WallLosses.learnt_from(walls, survey)


def test_crossings_match_plain_geometry_in_both_directions():
    links = random_links(2000)
    start, stop = WALLS.stretches(links.tx.xy_m, links.rx.xy_m)
    crossed = sum(wall.is_crossed(links.tx.xy_m, links.rx.xy_m) for wall in PLAN.walls)

    assert np.mean(stop - start == crossed) > 0.93  # the others graze a wall's end
    np.testing.assert_array_equal(WALLS.stretches(links.rx.xy_m, links.tx.xy_m), (start, stop))


def test_no_link_slips_through_a_thin_diagonal_wall():
    walls = Walls(np.eye(40, dtype=bool), 0.25, (0, 0))
    tx_m, rx_m = np.random.default_rng(0).uniform(0, 3, (2, 500, 2)) + np.array(
        [[[1, 6]], [[6, 1]]]
    )
    start, stop = walls.stretches(tx_m, rx_m)
    assert (stop - start == 1).all()


@pytest.mark.parametrize("floor_dbm", [-np.inf, -76.0])
def test_each_wall_gets_its_own_loss(floor_dbm):
    losses = losses_from(readings_of(random_links(1500), floor_dbm))
    across = Links(Places.at([(8, 6), (18, 10), (2, 2)]), Places.at([(12, 6), (22, 10), (6, 9)]))
    np.testing.assert_allclose(losses.of_links(across)[0], [3, 14, 0], atol=2)


def test_a_link_that_may_or_may_not_clear_a_corner_is_in_doubt():
    losses = losses_from(readings_of(random_links(1500)))
    sure, unsure = (
        losses.of_links(Links(Places.at((16, 3), std_m=std_m), Places.at((21.5, 3), std_m=std_m)))
        for std_m in (0.0, 2.0)
    )
    assert sure == (0, 0)
    assert unsure[0] > 3
    assert unsure[1] > 20


def test_an_empty_or_cluttered_map_is_no_trouble():
    readings = readings_of(random_links(100))
    empty = losses_from(readings, Walls(np.zeros((5, 5), dtype=bool), 0.1, (0, 0)))
    assert not np.any(empty.of_links(readings.links))

    clutter = Walls(np.random.default_rng(0).random((100, 100)) < 0.05, 1.0, (-30, -30))
    assert len(clutter.panel_xy_m) <= MAX_PANELS
    assert np.isfinite(losses_from(readings, clutter).of_links(readings.links)).all()


def test_walls_sharpen_the_model_and_survive_its_file():
    learner, unseen = OnlineLearner(), random_links(400, seed=5)
    learner.add(readings_of(random_links(250)))
    plain = learner.model()
    learner.use_walls(WALLS)
    walled = learner.model()

    def rmse_db(model):
        return np.sqrt(np.mean((model.predict(unseen).mean_dbm - true_dbm(unseen)) ** 2))

    assert rmse_db(walled) < 0.7 * rmse_db(plain)
    restored = model_from_bytes(model_to_bytes(walled))
    np.testing.assert_allclose(restored.predict(unseen), walled.predict(unseen), atol=1e-3)
    few = unseen.tx[:20]
    np.testing.assert_allclose(
        np.reshape(walled.screen_pairs(few, few), (2, -1)),
        walled.predict(Links.between(few, few)),
        atol=0.01,
    )
