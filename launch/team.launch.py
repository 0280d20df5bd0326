"""The learner and the planner of a team.

ros2 launch channel_gp_ros team.launch.py team_file:=my_team.yaml rviz:=true
"""

from pathlib import Path

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

PACKAGE = "channel_gp_ros"
AS_IN_FILE = "as in the team file"
BAD_SETTINGS = 2  # a node's exit status, for which starting it again is no cure


def generate_launch_description():
    team_file = str(get_package_share_path(PACKAGE) / "config/team.yaml")
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "team_file", default_value=team_file, description="The team's parameter file."
            ),
            DeclareLaunchArgument(
                "state_dir",
                default_value=AS_IN_FILE,
                description="The learner's folder. Empty keeps nothing.",
            ),
            switch("use_sim_time", AS_IN_FILE, "Follow /clock."),
            switch("dry_run", AS_IN_FILE, "Plan, but send no goals."),
            switch("learner", "true", "Start channel_learner on this computer."),
            switch("planner", "true", "Start relay_planner on this computer."),
            switch("rviz", "false", "Show the plan in RViz."),
            OpaqueFunction(function=nodes),
        ]
    )


def switch(name, default, description):
    choices = sorted({"true", "false", "True", "False", default})
    return DeclareLaunchArgument(
        name, default_value=default, description=description, choices=choices
    )


def nodes(context):
    arguments = context.launch_configurations
    team_file = Path(arguments["team_file"]).expanduser()
    if not team_file.is_file():
        raise FileNotFoundError(f"{team_file} is no file: set team_file to your team's YAML file")
    overrides = {
        name: arguments[name].lower() == "true"
        for name in ("use_sim_time", "dry_run")
        if arguments[name] != AS_IN_FILE
    }
    if arguments["state_dir"] != AS_IN_FILE:
        overrides["state_dir"] = arguments["state_dir"]

    def team_node(name, switch_name, respawn):
        return Node(
            package=PACKAGE,
            executable=name,
            # Only under the node's full name do the overrides outrank its section of the file.
            name=name,
            namespace="",
            parameters=[team_file, overrides] if overrides else [team_file],
            output="screen",
            respawn=respawn,
            respawn_delay=2.0,
            on_exit=stop_on_bad_settings,
            condition=IfCondition(LaunchConfiguration(switch_name)),
        )

    return [
        team_node("channel_learner", "learner", respawn=True),
        # A planner that came back by itself would have forgotten a pause.
        team_node("relay_planner", "planner", respawn=False),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(get_package_share_path(PACKAGE) / "resource/team.rviz")],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def stop_on_bad_settings(exited, context):
    return [Shutdown(reason="bad settings")] if exited.returncode == BAD_SETTINGS else []
