import math
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from channel_gp_ros.errors import InputError
from channel_gp_ros.sim.fleet import Fleet
from channel_gp_ros.sim.localisation import Localisation, Localiser
from channel_gp_ros.sim.robot import BODY_RADIUS_M, GOAL_TOLERANCE_M, Velocity
from channel_gp_ros.sim.scenario import DEPOT, depot_site, mission
from channel_gp_ros.sim.site import open_site

SITE = depot_site()
OFFICE, STORE, HALL, PLANT_ROOM = (6, 8), (70, 10), (40, 33), (40, 17)


def glide_until_parked(fleet, name):
    track = [fleet.true_xy_m(name)]
    while fleet.robots[name].is_driving:
        assert fleet.time_s < 300
        fleet.step(0.2)
        track.append(fleet.true_xy_m(name))
    return np.array(track)


def steer_until_parked(robot, step_s=0.1):
    """Drive a unicycle that obeys each command one step late."""
    track, command = [robot.xy_m], Velocity()
    while robot.is_driving or command != Velocity():
        assert len(track) < 3000
        (forward_m_s, turn_rad_s), command = command, robot.steer()
        heading_rad = robot.heading_rad + turn_rad_s * step_s
        step_m = forward_m_s * step_s * np.array([math.cos(heading_rad), math.sin(heading_rad)])
        robot.move(robot.xy_m + step_m, heading_rad, step_s)
        track.append(robot.xy_m)
    return np.array(track)


def test_a_robot_drives_round_the_walls_at_its_speed():
    fleet = Fleet(SITE, {"r": OFFICE}, speed_m_s=2.0)
    assert fleet.send_goal("r", STORE)
    track = glide_until_parked(fleet, "r")
    assert math.dist(fleet.poses().xy_m[0], STORE) < GOAL_TOLERANCE_M
    assert DEPOT.clearance_m(track).min() > BODY_RADIUS_M
    assert np.linalg.norm(np.diff(track, axis=0), axis=1).max() == pytest.approx(0.4)


@pytest.mark.parametrize("goal", [STORE, HALL, (53.3, 26.7), (10, 17.3)])
def test_wheels_follow_the_route_without_touching_a_wall(goal):
    robot = Fleet(SITE, {"r": OFFICE}).robots["r"]
    assert robot.go_to(goal)
    track = steer_until_parked(robot)
    assert DEPOT.clearance_m(track).min() > BODY_RADIUS_M
    assert math.dist(robot.xy_m, goal) < 0.4 + np.hypot(*robot.localiser.error_m)


def test_a_robot_that_is_carried_off_finds_its_way_again():
    robot = Fleet(SITE, {"r": OFFICE}).robots["r"]
    robot.go_to((4, 30))
    robot.steer()
    robot.move(np.array([13.0, 8.0]), 0.0, 0.1)
    assert DEPOT.clearance_m(steer_until_parked(robot)).min() > BODY_RADIUS_M
    assert math.dist(robot.believed_xy_m, (4, 30)) < 0.4


def test_a_badly_localised_robot_ends_off_its_goal_by_what_it_reports():
    site = open_site(60, localisation=Localisation(3.0))
    misses_m = []
    for seed in range(120):
        fleet = Fleet(site, {"r": (25, 30)}, speed_m_s=2.0, seed=seed)
        fleet.send_goal("r", (30, 30))
        misses_m.append(glide_until_parked(fleet, "r")[-1] - (30, 30))
        assert math.dist(fleet.poses().xy_m[0], (30, 30)) < GOAL_TOLERANCE_M
    assert fleet.poses().std_m == pytest.approx([3.0])
    assert np.std(misses_m) == pytest.approx(3.0, rel=0.15)


def test_the_error_grows_in_the_hall_stays_when_parked_and_shrinks_after():
    fleet = Fleet(SITE, {"r": (30, 20)})
    fleet.send_goal("r", HALL)
    glide_until_parked(fleet, "r")
    parked = fleet.poses()
    fleet.step(20)
    assert parked.std_m == pytest.approx([3.0], rel=0.05)
    assert np.array_equal(fleet.poses().xy_m, parked.xy_m)
    fleet.send_goal("r", OFFICE)
    glide_until_parked(fleet, "r")
    assert fleet.poses().std_m == pytest.approx([0.1], rel=0.05)


def test_the_error_is_correlated_over_about_half_a_minute():
    errors_m = []
    for seed in range(1000):
        localiser = Localiser(Localisation(1.0), np.zeros(2), np.random.default_rng(seed))
        history = [localiser.error_m]
        for duration_s in (3, 27, 90):
            localiser.drive(np.zeros(2), duration_s)
            history.append(localiser.error_m)
        errors_m.extend(np.transpose(history))
    correlation = np.corrcoef(np.transpose(errors_m))[0]
    np.testing.assert_allclose(correlation, [1, 0.99, 1 / np.e, 0], atol=0.07)


@pytest.mark.parametrize("goal", [PLANT_ROOM, (9, 8), (500, 0), (np.nan, 1), (1e308, -np.inf)])
def test_an_impossible_goal_is_refused_and_the_old_one_kept(goal):
    fleet = Fleet(SITE, {"r": OFFICE})
    fleet.send_goal("r", (3, 3))
    assert not fleet.send_goal("r", goal)
    assert math.dist(glide_until_parked(fleet, "r")[-1], (3, 3)) < 1


@pytest.mark.parametrize(
    ("starts_m", "message"),
    [
        ({"r": (9, 8)}, r"'r' starts at \(9, 8\), in a wall .* for example to \(\d"),
        ({"r": (-20, 8)}, "off the floor plan"),
        ({"a": OFFICE, "b": (6.1, 8)}, "'a' and 'b' start on top of each other"),
    ],
)
def test_an_impossible_start_is_refused(starts_m, message):
    with pytest.raises(InputError, match=message):
        Fleet(SITE, starts_m)


def test_readings_hold_the_reported_poses_but_the_power_at_the_true_ones():
    site = replace(open_site(noise_std_db=0), localisation=Localisation(2.0))
    starts_m = {"a": (5, 5), "b": (20, 9), "c": (30, 40)}
    fleet = Fleet(site, starts_m)
    fleet.step(1.5)
    readings = fleet.measure()
    pairs = list(zip(readings.links.tx.radio_id, readings.links.rx.radio_id, strict=True))
    assert pairs == list(permutations("abc", 2))
    true_dbm = [site.power_dbm(starts_m[tx], starts_m[rx]) for tx, rx in pairs]
    np.testing.assert_allclose(readings.rssi_dbm, true_dbm, atol=1e-3)
    assert np.array_equal(readings.links.tx.xy_m[::2], fleet.poses().xy_m)
    assert set(readings.time_s) == {1.5}


@pytest.mark.parametrize("site", [SITE, open_site(80, noise_floor_dbm=-90)], ids=["depot", "loud"])
def test_the_best_route_equals_brute_force(site):
    starts_m = {"s": OFFICE, "a": (28, 20), "b": (52, 10), "c": (12, 30), "d": STORE}
    routes = [("s", *via, "d") for count in range(4) for via in permutations("abc", count)]
    best = min(site.chain_ber([starts_m[name] for name in route]) for route in routes)
    assert Fleet(site, starts_m).best_route_ber("s")["d"] == pytest.approx(best, 1e-3, abs=1e-300)


def test_the_scout_drives_its_route_out_of_the_bases_reach():
    scenario = mission(0)
    fleet = scenario.fleet()
    assert fleet.best_route_ber("base")["scout"] < 1e-6
    track = glide_until_parked(fleet, "scout")
    assert fleet.time_s == pytest.approx(scenario.duration_s - scenario.scout_stay_s, abs=0.5)
    assert tuple(track[-1]) == scenario.scout_route_m[-1]
    assert DEPOT.clearance_m(track).min() > 1
    assert SITE.localisation.std_at(track).max() == 3.0
    assert fleet.best_route_ber("base")["scout"] > 0.1
