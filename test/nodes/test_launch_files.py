"""The launch files, under the real `launch` where ROS has it; the wheels do not."""

import ast
import signal
import sys
from pathlib import Path

import pytest
from ament_index_python import get_package_prefix
from rcl_interfaces.srv import GetParameters
from ros_harness import LATCHED

from channel_gp_ros.msg import RelayPlan

ROOT = Path(__file__).resolve().parents[2]
LAUNCH_FILES = sorted((ROOT / "launch").glob("*.launch.py"))
ROS2_LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

source = PythonLaunchDescriptionSource(sys.argv[1])
arguments = [word.split(":=") for word in sys.argv[2:]]
service = LaunchService(noninteractive=True)
service.include_launch_description(
    LaunchDescription([IncludeLaunchDescription(source, launch_arguments=arguments)])
)
sys.exit(service.run())
"""
TEAM = """
/**:
  ros__parameters:
    agents: [a, b, r]
    source: a
    destination: b
    relays: [r]
    agent: {a: {addresses: ["02:00:00:00:00:01"]}}
relay_planner:
  ros__parameters: {dry_run: false, replan_period_s: %s}
"""


@pytest.mark.parametrize("path", LAUNCH_FILES, ids=lambda path: path.name)
def test_a_launch_file_names_only_files_and_nodes_that_exist(path):
    tree = ast.parse(path.read_text())
    assert "generate_launch_description" in [getattr(item, "name", "") for item in tree.body]
    for item in ast.walk(tree):
        text = item.value if isinstance(item, ast.Constant) else None
        if isinstance(text, str) and text.startswith(("config/", "resource/")):
            assert (ROOT / text).exists()
        if isinstance(item, ast.Call):
            given = {word.arg: getattr(word.value, "value", None) for word in item.keywords}
            if given.get("package") == "channel_gp_ros" and given.get("executable"):
                prefix = get_package_prefix("channel_gp_ros")
                assert Path(prefix, "lib/channel_gp_ros", given["executable"]).exists()


@pytest.fixture
def launch(ros):
    pytest.importorskip("launch_ros", reason="this ROS has no launch_ros")
    return lambda name, *arguments: ros.run(
        [sys.executable, "-c", ROS2_LAUNCH, ROOT / "launch" / name, *arguments], name=name
    )


def test_the_simulated_team_plans_and_stops_cleanly(ros, launch):
    plans = ros.listen(RelayPlan, "/relay_plan", LATCHED)
    process = launch("sim.launch.py")
    ros.wait_until(lambda: plans and plans[-1].goals, "goals")
    assert ros.stop(process, signal.SIGINT) == 0
    assert process.output.count("process has finished cleanly") == 7


def test_arguments_outrank_the_team_file(ros, launch, tmp_path):
    (tmp_path / "team.yaml").write_text(TEAM % 7)
    process = launch("team.launch.py", "team_file:=team.yaml", "dry_run:=true", "learner:=false")
    ros.wait_for_diagnostic("dry run")
    request = GetParameters.Request(names=["replan_period_s"])
    assert (
        ros.call(GetParameters, "/relay_planner/get_parameters", request).values[0].double_value
        == 7
    )
    assert "channel_learner-" not in process.output


def test_a_bad_setting_ends_the_whole_launch(ros, launch, tmp_path):
    (tmp_path / "team.yaml").write_text(TEAM % -1)
    process = launch("team.launch.py", "team_file:=team.yaml")
    ros.wait_for_exit(process)
    assert "error: replan_period_s is -1" in process.output


def test_the_monitor_runs_as_the_agent_named(ros, launch, tmp_path):
    (tmp_path / "team.yaml").write_text(TEAM % 1)
    # The monitor must read no real radio of this computer.
    (tmp_path / "iw").write_text("#!/bin/sh\n")
    (tmp_path / "iw").chmod(0o755)
    ros.env["PATH"] = f"{tmp_path}:{ros.env['PATH']}"
    launch("monitor.launch.py", "team_file:=team.yaml", "agent:=r")
    ros.wait_until(lambda: ("rssi_monitor", "/r") in ros.node.get_node_names_and_namespaces())
    assert ros.wait_for_diagnostic("system clock").name.startswith("r/rssi_monitor")
