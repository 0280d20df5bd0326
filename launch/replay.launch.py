"""A bag played through the learner and the planner, which sends no goals.

ros2 launch channel_gp_ros replay.launch.py bag:=run_03 team_file:=my_team.yaml rviz:=true
"""

from pathlib import Path

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from channel_gp_ros.formats.replay import play_command


def generate_launch_description():
    share = get_package_share_path("channel_gp_ros")
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The ROS 2 bag to play."),
            DeclareLaunchArgument(
                "team_file",
                default_value=str(share / "config/team.yaml"),
                description="The team's parameter file.",
            ),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed of playback."),
            DeclareLaunchArgument("loop", default_value="false", description="Play without end."),
            DeclareLaunchArgument(
                "state_dir",
                default_value="",
                description="Folder for the replay's journal. The team file's is never used.",
            ),
            OpaqueFunction(function=player),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(share / "launch/team.launch.py")),
                launch_arguments={
                    "use_sim_time": "true",
                    "dry_run": "true",
                    "keepers": "false",
                }.items(),
            ),
        ]
    )


def player(context):
    arguments = context.launch_configurations
    command = play_command(
        Path(arguments["bag"]).expanduser(),
        Path(arguments["team_file"]).expanduser(),
        rate=arguments["rate"],
        loop=IfCondition(LaunchConfiguration("loop")).evaluate(context),
    )
    return [ExecuteProcess(cmd=command, output="screen", on_exit=stop_if_failed)]


def stop_if_failed(exited, context):
    return [Shutdown(reason="the bag could not be played")] if exited.returncode else []
