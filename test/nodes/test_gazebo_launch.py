"""gazebo.launch.py under the real launch and launch_ros, with stand-ins for Gazebo and ros_gz."""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from test_launch_files import ROOT, ROS2_LAUNCH

from channel_gp_ros.packaged import packaged_file

pytest.importorskip("launch_ros", reason="needs launch_ros, which only a full ROS has")

LAUNCH_FILE = ROOT / "launch/gazebo.launch.py"
STAND_INS = {
    "bin/gz": "#!/bin/sh\necho 8.9.0\n",
    "lib/ros_gz_bridge/parameter_bridge": '#!/bin/sh\necho "bridge: $*"; exec sleep 600\n',
    "share/ament_index/resource_index/packages/ros_gz_bridge": "",
    "share/ament_index/resource_index/packages/ros_gz_sim": "",
    "share/ros_gz_bridge/package.xml": "",
    "share/ros_gz_sim/launch/gz_sim.launch.py": """
from launch import LaunchDescription, actions, substitutions

def generate_launch_description():
    message = ["gz sim ", substitutions.LaunchConfiguration("gz_args")]
    return LaunchDescription([actions.LogInfo(msg=message)])
""",
}


@pytest.fixture
def prefix(ros):
    """An installation of the stand-ins, which hide any real Gazebo."""
    folder = ros.folder / "stand ins"
    for name, text in STAND_INS.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    ros.env["PATH"] = f"{folder / 'bin'}{os.pathsep}{ros.env['PATH']}"
    ros.env["AMENT_PREFIX_PATH"] = f"{folder}{os.pathsep}{ros.env['AMENT_PREFIX_PATH']}"
    ros.env["TMPDIR"] = str(folder)
    return folder


def launch(ros, *arguments):
    return ros.run([sys.executable, "-c", ROS2_LAUNCH, LAUNCH_FILE, *arguments], "launch")


def test_it_starts_gazebo_the_bridge_and_the_nodes_and_tidies_up(ros, prefix):
    process = launch(ros, "gui:=false")
    ros.wait_until(lambda: ros.node.count_publishers("/relay1/cmd_vel"), "the follower")
    ros.wait_until(lambda: ros.node.count_publishers("/relay1/goal_pose"), "the planner")
    ros.wait_until(lambda: ros.node.count_subscribers("/rssi"), "the learner")
    *options, world = shlex.split(re.search("gz sim (.*)", process.output)[1])
    assert options == ["-r", "-s", "--headless-rendering"]
    assert '<model name="relay1">' in Path(world).read_text()
    bridge_file = Path(re.search("bridge: .*config_file:=(.*)", process.output)[1])
    assert "/relay1/cmd_vel" in bridge_file.read_text()
    ros.stop(process)
    assert not bridge_file.parent.exists()


def test_a_robot_in_a_wall_stops_the_launch_before_any_process(ros, prefix):
    team_file = ros.folder / "team.yaml"
    team_file.write_text(packaged_file("config/mission.yaml").read_text().replace("[6.0,", "[9.0,"))
    process = launch(ros, f"team_file:={team_file}")
    assert ros.wait_for_exit(process) == 1
    assert "'relay1' starts at (9, 10), in a wall" in process.output
    assert not re.search("Traceback|process started", process.output)


@pytest.mark.parametrize(
    ("argument", "message"),
    [("real_time_factor:=fast", "give a positive number"), ("nav2:=maybe", "true or false")],
)
def test_a_bad_argument_stops_the_launch_before_any_process(ros, prefix, argument, message):
    process = launch(ros, argument)
    assert ros.wait_for_exit(process) == 1
    assert message in process.output
    assert not re.search("Traceback|process started", process.output)


def test_a_missing_gazebo_stops_the_launch_before_any_process(ros, prefix):
    (prefix / "bin/gz").write_text("#!/bin/sh\nexit 255\n")
    process = launch(ros)
    assert ros.wait_for_exit(process) == 1
    assert "(Gazebo Harmonic) or later is missing: install" in process.output
    assert not re.search("Traceback|process started", process.output)
