"""The learner and the planner of a team.

ros2 launch channel_gp_ros team.launch.py team_file:=my_team.yaml rviz:=true
"""

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from channel_gp_ros.nodes.launching import AS_IN_FILE, BAD_SETTINGS, parameter_files

PACKAGE = "channel_gp_ros"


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
    files = parameter_files(context.launch_configurations)

    def team_node(name, switch_name, respawn):
        return Node(
            package=PACKAGE,
            executable=name,
            name=name,
            namespace="",
            parameters=files,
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
