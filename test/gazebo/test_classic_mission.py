"""The mission's world and robots in real physics, with the real nodes: scripts/test --gazebo."""

import math
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from channel_gp_ros.formats.team_file import read_parameters
from channel_gp_ros.packaged import packaged_file
from channel_gp_ros.sim.gazebo import bridge_yaml, world_sdf
from channel_gp_ros.sim.robot import BODY_RADIUS_M
from channel_gp_ros.sim.scenario import DEPOT, SCOUT_ROUTE_M
from channel_gp_ros.sim.simulated_team import SimulatedTeam

CHROOT = os.environ.get("CHANNEL_GP_GAZEBO_CLASSIC")
if not CHROOT:
    pytest.skip("needs Gazebo Classic: run scripts/test --gazebo", allow_module_level=True)

MISSION = packaged_file("config/mission.yaml")
RELAYS = ("relay1", "relay2", "relay3")
MASTER_PORT = 11345  # free, as scripts/gazebo-classic gives the test a network of its own
GAZEBO_ENVIRONMENT = (
    "HOME=/tmp",
    "PATH=/usr/bin",
    f"GAZEBO_MASTER_URI=http://127.0.0.1:{MASTER_PORT}",
    "GAZEBO_IP=127.0.0.1",
    "IGN_IP=127.0.0.1",
    "GAZEBO_MODEL_DATABASE_URI=",
)


@pytest.fixture
def gazebo_classic(ros):
    """Gazebo and the bridge. The world differs from Harmonic's in one plugin's file name."""
    team = SimulatedTeam.of(read_parameters(MISSION, "fleet_sim"))
    with tempfile.TemporaryDirectory(dir=Path(CHROOT, "tmp")) as folder:
        world, bridge = Path(folder, "world.sdf"), Path(folder, "bridge.yaml")
        world.write_text(
            world_sdf(team).replace("gz-sim-diff-drive-system", "libDiffDrivePlugin.so")
        )
        bridge.write_text(bridge_yaml(team))
        gzserver = ["env", "-i", *GAZEBO_ENVIRONMENT, "gzserver", "--pause"]
        ros.run(["chroot", CHROOT, *gzserver, "/" / world.relative_to(CHROOT)], "gzserver")
        program = Path(__file__).with_name("classic_bridge.py")
        ros.run([sys.executable, program, MASTER_PORT, world, bridge], "bridge")
        yield


def xy_of(pose):
    return pose.position.x, pose.position.y


def test_relays_drive_round_the_walls_and_restore_the_scouts_link(ros, gazebo_classic):
    from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Float64

    truth = {name: ros.listen(Odometry, f"/{name}/ground_truth") for name in (*RELAYS, "scout")}
    believed = {
        name: ros.listen(PoseWithCovarianceStamped, f"/{name}/amcl_pose") for name in RELAYS
    }
    goals = {name: ros.listen(PoseStamped, f"/{name}/goal_pose") for name in RELAYS}
    ber = ros.listen(Float64, "/scout/true_ber")

    def is_near(track, xy_m, within_m):
        return math.dist(xy_of(track[-1].pose.pose), xy_m) < within_m

    def relays_are_at_their_goals():
        return all(
            goals[name] and is_near(believed[name], xy_of(goals[name][-1].pose), 0.5)
            for name in RELAYS
        )

    ros.start("fleet_sim", {"sim.physics": "external"}, params_file=MISSION)
    ros.start("channel_learner", params_file=MISSION)
    ros.wait_until(lambda: ber and ber[-1].data > 0.01, "the scout to lose its link", 600)
    lost_ber = ber[-1].data
    ros.start("relay_planner", params_file=MISSION)
    ros.wait_until(lambda: is_near(truth["scout"], SCOUT_ROUTE_M[-1], 0.5), "the scout", 900)
    ros.wait_until(
        lambda: relays_are_at_their_goals() and ber[-1].data < lost_ber / 10,
        "the relays to arrive and the true BER to fall",
        600,
    )

    print(f"true BER: {lost_ber:.1e} before planning, {ber[-1].data:.1e} at the end")
    print(f"simulated time: {truth['scout'][-1].header.stamp.sec} s")
    for name, poses in truth.items():
        track_m = np.array([xy_of(message.pose.pose) for message in poses])
        driven_m = np.linalg.norm(np.diff(track_m, axis=0), axis=1).sum()
        gap_m = DEPOT.clearance_m(track_m).min() - BODY_RADIUS_M
        print(f"{name}: drove {driven_m:.0f} m, never nearer to a wall than {gap_m:.2f} m")
        assert gap_m > 0
        assert DEPOT.wall_loss_db(track_m[0], track_m).max() > 0, "it never went round a wall"
