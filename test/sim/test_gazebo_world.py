import os
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.team_file import read_parameters
from channel_gp_ros.packaged import packaged_file
from channel_gp_ros.sim.fleet import Fleet
from channel_gp_ros.sim.gazebo import bridge_yaml, require_gazebo, world_sdf
from channel_gp_ros.sim.robot import BODY_RADIUS_M
from channel_gp_ros.sim.scenario import DEPOT, STARTS_M, mission
from channel_gp_ros.sim.simulated_team import SimulatedTeam

PARAMETERS = read_parameters(packaged_file("config/mission.yaml"), "fleet_sim")
TEAM = SimulatedTeam.of(PARAMETERS)
WORLD = ElementTree.fromstring(world_sdf(TEAM)).find("world")
ROBOTS = WORLD.findall("model[joint]")
SPECIFICATION = next(Path("/usr/share").glob("sdformat*/1.7"), None)

needs_sdformat = pytest.mark.skipif(
    not (SPECIFICATION and shutil.which("ign")) and not os.environ.get("CI"),
    reason="needs sdformat: apt install ignition-tools libsdformat-dev",
)


def numbers(element, path):
    return np.array(element.findtext(path).split(), dtype=float)


def test_the_team_file_describes_the_mission_of_the_study():
    simulated, studied = SimulatedTeam.of(PARAMETERS), mission(PARAMETERS["sim.seed"]).fleet()
    simulated.start_routes()
    for _ in range(26):
        for fleet in (simulated.fleet, studied):
            fleet.step(10)
        np.testing.assert_allclose(simulated.fleet.poses().xy_m, studied.poses().xy_m, atol=1e-6)
    assert np.array_equal(simulated.fleet.measure().rssi_dbm, studied.measure().rssi_dbm)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"agent.relay1.sim.start": [26, 5]}, r"'relay1' starts at \(26, 5\), in a wall"),
        ({"agent.relay1.sim.start": None}, "set agent.relay1.sim.start"),
        ({"agent.scout.sim.route": [4.5, 20, 40, 33]}, r"meets a wall on the way to \(40, 33\)"),
        ({"agent.scout.sim.route": [1e300, 0]}, "meets a wall"),
        ({"agent.scout.sim.route": [4.5]}, "an x and a y"),
        ({"agents": ["base", "r-1"]}, "'r-1' cannot name"),
        ({"source": "bass"}, "one of agents"),
    ],
)
def test_a_team_that_cannot_be_simulated_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        SimulatedTeam.of({**PARAMETERS, **change})


@needs_sdformat
def test_sdformat_finds_the_world_valid(tmp_path):
    def verdict(sdf):
        (tmp_path / "world.sdf").write_text(sdf)
        command = ["ign", "sdf", "--check", tmp_path / "world.sdf"]
        return subprocess.run(command, capture_output=True, text=True).stdout

    assert "Valid." in verdict(world_sdf(TEAM))
    assert "Valid." not in verdict(world_sdf(TEAM).replace("<child>left", "<child>lift"))


@needs_sdformat
def test_every_element_is_in_the_sdf_specification():
    """`ign sdf` lets a misspelt element pass."""

    def undefined(element, definition):
        known = {item.get("name"): item for item in definition.findall("element")}
        for include in definition.findall("include"):
            if (path := SPECIFICATION / include.get("filename")).exists():  # Debian lacks navsat
                included = ElementTree.parse(path).getroot()
                known[included.get("name")] = included
        for child in element:
            if child.tag not in known:
                yield child.tag
            elif child.tag != "plugin":
                yield from undefined(child, known[child.tag])

    definition = ElementTree.parse(SPECIFICATION / "world.sdf").getroot()
    assert set(undefined(WORLD, definition)) == {"gz_frame_id"}  # Gazebo's own addition
    misspelt = ElementTree.fromstring("<world><model><statik/></model></world>")
    assert list(undefined(misspelt, definition)) == ["statik"]


def test_the_world_needs_no_other_file():
    assert [element.tag for element in WORLD.iter() if element.tag in ("uri", "include")] == []
    assert "$" not in world_sdf(TEAM)


def test_gazebos_boxes_cover_exactly_the_floor_plans_walls():
    places_m = np.random.default_rng(0).uniform((-1, -1), (81, 41), (20_000, 2))
    in_a_box = np.zeros(len(places_m), dtype=bool)
    for model in WORLD.findall("model[static]"):
        if model.find("link/collision/geometry/box") is not None:
            x, y, *_, yaw = numbers(model, "pose")
            local = (places_m - (x, y)) @ (1, 1j) * np.exp(-1j * yaw)
            length_m, width_m, _ = numbers(model, "link/collision/geometry/box/size")
            in_a_box |= (abs(local.real) <= length_m / 2) & (abs(local.imag) <= width_m / 2)
    assert in_a_box.sum() > 500
    assert np.array_equal(in_a_box, DEPOT.clearance_m(places_m) == 0)


def test_each_moving_agent_is_a_robot_at_its_start():
    starts_m = {robot.get("name"): tuple(numbers(robot, "pose")[:2]) for robot in ROBOTS}
    assert starts_m == {name: xy_m for name, xy_m in STARTS_M.items() if name != "base"}
    assert not list(WORLD.iter("collide_bitmask")), "everything collides with everything"


def test_only_a_world_with_lidars_needs_a_renderer():
    assert "Sensors" not in world_sdf(TEAM)
    assert world_sdf(TEAM, lidars=True).count("gz::sim::systems::Sensors") == 1


@pytest.mark.parametrize("other_speed_m_s", [0.0, 1.0], ids=["parked", "oncoming"])
def test_the_follower_steers_round_another_robot(other_speed_m_s):
    starts_m = {"a": (8.0, 20.0), "b": (14.0, 20.0)}
    a, b = Fleet(TEAM.fleet.site, starts_m).robots.values()
    a.follow([(20.0, 20.0)])
    b.follow([(4.0, 20.0)] if other_speed_m_s else [])
    for _ in range(300):
        for robot, other in ((a, b), (b, a)):
            forward_m_s, turn_rad_s = robot.steer([other.xy_m])
            heading_rad = robot.heading_rad + 0.1 * turn_rad_s
            step_m = 0.1 * forward_m_s * np.array([np.cos(heading_rad), np.sin(heading_rad)])
            robot.move(robot.xy_m + step_m, heading_rad, 0.1)
        assert np.linalg.norm(a.xy_m - b.xy_m) > 2 * BODY_RADIUS_M
    assert np.linalg.norm(a.xy_m - (20, 20)) < 0.3


def test_the_drive_plugin_and_the_follower_know_the_robots_measures():
    robot = ROBOTS[0]
    left, right = (
        robot.find(f"link[@name='{robot.findtext(f'joint[@name={axle!r}]/child')}']")
        for axle in (robot.findtext("plugin/left_joint"), robot.findtext("plugin/right_joint"))
    )
    separation_m = numbers(left, "pose")[1] - numbers(right, "pose")[1]
    assert numbers(robot, "plugin/wheel_separation") == separation_m
    assert numbers(robot, "plugin/wheel_radius") == numbers(left, "collision//radius")
    assert numbers(robot, "link/collision[@name='body']//radius") == BODY_RADIUS_M


def test_the_bridge_carries_each_topic_of_the_world_one_way():
    topics = [item.text for tag in ("topic", "odom_topic", "tf_topic") for item in WORLD.iter(tag)]
    expected = {topic: "ROS_TO_GZ" if "cmd_vel" in topic else "GZ_TO_ROS" for topic in topics}
    bridged = {}
    for nav2 in (False, True):
        entries = yaml.safe_load(bridge_yaml(TEAM, nav2=nav2))
        assert len({entry["ros_topic_name"] for entry in entries}) == len(entries)
        bridged.update({entry["gz_topic_name"]: entry["direction"] for entry in entries})
    assert bridged == {**expected, "/clock": "GZ_TO_ROS"}


@pytest.mark.parametrize("text", [None, "<sdf><model", "<sdf/>"])
def test_a_damaged_robot_file_is_named(tmp_path, text):
    if text:
        (tmp_path / "mine.sdf").write_text(text)
    with pytest.raises(InputError, match=r"mine\.sdf"):
        world_sdf(TEAM, robot_file=tmp_path / "mine.sdf")


@pytest.mark.parametrize("answer", [None, "Invalid arguments", "7.9.0"])
def test_a_missing_classic_or_old_gazebo_is_refused(tmp_path, monkeypatch, answer):
    def install_gz(text):
        (tmp_path / "gz").write_text(f"#!/bin/sh\necho '{text}'\n")
        (tmp_path / "gz").chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    if answer:
        install_gz(answer)
    with pytest.raises(InputError, match=r"Gazebo Harmonic.* is missing: install ros-"):
        require_gazebo()
    install_gz("8.9.0\n7.9.0")
    require_gazebo()
