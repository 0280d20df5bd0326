import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from nav_msgs.msg import OccupancyGrid, Odometry
from ros_harness import LATCHED
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

from channel_gp_ros.msg import Rssi
from channel_gp_ros.packaged import packaged_file
from channel_gp_ros.sim.scenario import DEPOT, STARTS_M, depot_site

MISSION = packaged_file("config/mission.yaml")


def xy_of(message):
    return message.pose.pose.position.x, message.pose.pose.position.y


def goal(x, y, frame="map"):
    message = PoseStamped()
    message.header.frame_id = frame
    message.pose.position.x, message.pose.position.y = float(x), float(y)
    return message


def true_pose(x, y, time_s):
    message = Odometry()
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(time_s * 1e9), 10**9)
    message.pose.pose.position.x, message.pose.pose.position.y = x, y
    return message


def test_a_relay_sent_into_the_hall_drives_there_and_reports_what_it_believes(ros):
    sim = ros.start("fleet_sim", {"sim.speedup": 15.0}, params_file=MISSION)
    maps = ros.listen(OccupancyGrid, "/map", LATCHED)
    truth = ros.listen(Odometry, "/relay1/ground_truth")
    believed = ros.listen(PoseWithCovarianceStamped, "/relay1/amcl_pose")
    ber = ros.listen(Float64, "/relay1/true_ber")
    goals = ros.publisher(PoseStamped, "/relay1/goal_pose", subscribers=1)
    ros.wait_until(lambda: maps and truth and believed and ber, "the first reports")
    grid = np.reshape(maps[0].data, (maps[0].info.height, maps[0].info.width))
    assert np.array_equal(grid, DEPOT.occupancy.cells)
    assert maps[0].info.origin.position.x == DEPOT.bounds_m[0]

    goals.publish(goal(np.nan, 1))
    ros.wait_for_diagnostic("'relay1' has no way to its goal (nan, 1)")
    goals.publish(goal(40, 33, frame="odom"))
    ros.wait_for_diagnostic("not in frame 'map'")
    assert xy_of(truth[-1]) == STARTS_M["relay1"]

    goals.publish(goal(40, 33))
    ros.wait_until(lambda: math.dist(xy_of(believed[-1]), (40, 33)) < 0.25, "the arrival")
    ros.wait_for_diagnostic("driving: nobody")
    assert math.dist(xy_of(truth[-1]), (40, 33)) > 1
    assert believed[-1].pose.covariance[0] == pytest.approx(9, rel=0.1)
    assert DEPOT.clearance_m(np.array([xy_of(pose) for pose in truth])).min() > 0.2
    ros.wait_until(lambda: ber[-1].data > 1e4 * ber[0].data, "the true BER to rise")
    assert ros.stop(sim) == 0


def test_the_scout_sets_off_once_rssi_is_heard_and_readings_match_the_site(ros):
    ros.start("fleet_sim", {"sim.speedup": 15.0}, params_file=MISSION)
    clock = ros.listen(Clock, "/clock")
    scout = ros.listen(Odometry, "/scout/ground_truth")
    ros.wait_until(lambda: len(scout) > 8 and clock, "time to pass")
    assert xy_of(scout[-1]) == STARTS_M["scout"]

    readings = ros.listen(Rssi, "/rssi")
    ros.wait_until(lambda: len(readings) > 600, "readings")
    assert math.dist(xy_of(scout[-1]), STARTS_M["scout"]) > 5
    assert clock[-1].clock.sec > 25
    parked = [item.rssi_dbm for item in readings if {item.tx_id, item.rx_id} == {"base", "relay3"}]
    true_dbm = depot_site(0).power_dbm(STARTS_M["base"], STARTS_M["relay3"])
    assert np.median(parked) == pytest.approx(true_dbm, abs=2)
    assert 1.5 < np.std(parked) < 4


def test_with_external_physics_it_steers_by_true_poses_and_stops_the_wheels(ros):
    team = {"agents": ["r"], "agent.r.sim.start": [3.0, 5.0], "sim.physics": "external"}
    sim = ros.start("fleet_sim", team)
    commands = ros.listen(Twist, "/r/cmd_vel")
    believed = ros.listen(PoseWithCovarianceStamped, "/r/amcl_pose")
    truth = ros.publisher(Odometry, "/r/ground_truth", subscribers=1)
    goals = ros.publisher(PoseStamped, "/r/goal_pose", subscribers=1)
    pose = {"x": 4.0, "y": 5.0, "time_s": 100.0}

    def simulate():
        pose["time_s"] += 0.1
        truth.publish(true_pose(**pose))

    ros.every(0.02, simulate)
    ros.wait_until(lambda: believed, "a pose")
    assert math.dist(xy_of(believed[-1]), (4, 5)) < 0.5
    assert commands == []

    goals.publish(goal(8, 6))
    ros.wait_until(lambda: commands, "a command")
    assert commands[-1].linear.x > 0.5
    assert commands[-1].angular.z > 0

    pose["x"] = math.nan
    ros.wait_until(lambda: commands[-1] == Twist(), "a stop")
    pose.update(x=4.0, time_s=0.0)
    ros.wait_until(lambda: believed[-1].header.stamp.sec < 100, "poses of the reset world")
    ros.wait_until(lambda: commands[-1] != Twist(), "the drive to resume")
    assert ros.stop(sim) == 0
    ros.wait_until(lambda: commands[-1] == Twist(), "a stop at shutdown")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"agent.relay2.sim.start": [9.0, 8.0]}, "'relay2' starts at (9, 8), in a wall"),
        ({"use_sim_time": False}, "sim.speedup is 5: set use_sim_time"),
    ],
)
def test_bad_settings_give_one_line(ros, parameters, message):
    sim = ros.start("fleet_sim", parameters, params_file=MISSION)
    assert ros.wait_for_exit(sim) == 2
    assert message in sim.output
    assert "Traceback" not in sim.output
