import numpy as np

from channel_gp_ros.sim.clinic import clinic_mission
from channel_gp_ros.sim.floor_plan import FloorPlan

TASK = clinic_mission(0)
PLAN = TASK.site.plan


def test_the_loss_is_reciprocal_and_far_below_the_sum_of_the_walls():
    xy_m = np.random.default_rng(0).uniform(PLAN.bounds_m[:2], PLAN.bounds_m[2:], (150, 2))
    xy_m = xy_m[PLAN.occupancy.roadmap().reachable(TASK.scout_route_m[0], xy_m)[0]]
    loss_db = PLAN.wall_loss_db(xy_m[:, None], xy_m)
    summed_db = FloorPlan(PLAN.bounds_m, PLAN.walls).wall_loss_db(xy_m[:, None], xy_m)
    np.testing.assert_allclose(loss_db, loss_db.T, atol=1e-6)
    assert np.median((summed_db - loss_db)[summed_db > 50]) > 10
    assert np.abs(loss_db[summed_db == 0]).max() < 0.5


def test_the_scouts_route_is_clear_of_the_walls():
    route_m = np.array(TASK.scout_route_m)
    assert PLAN.clearance_m(np.linspace(route_m[:-1], route_m[1:], 200)).min() > 0.6
