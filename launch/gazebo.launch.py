"""The simulated mission in Gazebo Harmonic: world, bridge, radio, learner and planner.

ros2 launch channel_gp_ros gazebo.launch.py rviz:=true
"""

import shlex
import shutil
import tempfile
from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_share_path
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.conditions import evaluate_condition_expression
from launch.event_handlers import OnShutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.team_file import read_parameters
from channel_gp_ros.packaged import packaged_file
from channel_gp_ros.sim import gazebo
from channel_gp_ros.sim.simulated_team import SimulatedTeam


def generate_launch_description():
    arguments = {
        "team_file": (packaged_file("config/mission.yaml"), "The agents and where they start."),
        "world": (gazebo.WORLD_TEMPLATE, "SDF world, to which walls and robots are added."),
        "robot": (gazebo.ROBOT_TEMPLATE, "SDF model of one robot."),
        "gui": ("true", "Show Gazebo's window."),
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=str(default), description=description)
                for name, (default, description) in arguments.items()
            ),
            OpaqueFunction(function=start),
        ]
    )


def start(context):
    """Check everything first, so that a mistake is one message and starts no process."""
    team_file, world, robot = (
        Path(LaunchConfiguration(name).perform(context)).expanduser().resolve()
        for name in ("team_file", "world", "robot")
    )
    shows_window = evaluate_condition_expression(context, [LaunchConfiguration("gui")])
    team = SimulatedTeam.of(read_parameters(team_file, "fleet_sim"))
    world_sdf = gazebo.world_sdf(team, world, robot)
    gazebo.require_gazebo()
    gz_sim_launch = share_of("ros_gz_sim") / "launch/gz_sim.launch.py"
    share_of("ros_gz_bridge")
    team_launch = Path(__file__).with_name("team.launch.py")

    folder = Path(tempfile.mkdtemp(prefix="channel_gp_gazebo_"))
    (folder / "world.sdf").write_text(world_sdf, encoding="utf-8")
    (folder / "bridge.yaml").write_text(gazebo.bridge_yaml(team), encoding="utf-8")
    # ros_gz_sim hands its arguments to a shell.
    gz_args = shlex.join(["-r", *([] if shows_window else ["-s"]), str(folder / "world.sdf")])
    return [
        RegisterEventHandler(
            OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
        ),
        include(gz_sim_launch, gz_args=gz_args, on_exit_shutdown="true"),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            parameters=[{"config_file": str(folder / "bridge.yaml")}],
            output="screen",
            on_exit=Shutdown(),
        ),
        Node(
            package="channel_gp_ros",
            executable="fleet_sim",
            # Only under the node's full name do the overrides outrank its section of the file.
            name="fleet_sim",
            namespace="",
            parameters=[team_file, {"use_sim_time": True, "sim.physics": "external"}],
            output="screen",
            on_exit=Shutdown(),
        ),
        include(team_launch, team_file=str(team_file), use_sim_time="true"),
    ]


def include(path, **arguments):
    source = PythonLaunchDescriptionSource(str(path))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())


def share_of(package):
    try:
        return get_package_share_path(package)
    except PackageNotFoundError:
        raise InputError(f"the package {package} is missing: {gazebo.INSTALL_HINT}") from None
