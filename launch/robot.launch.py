"""The keeper and the radio monitor, to be run on each robot.

ros2 launch channel_gp_ros robot.launch.py team_file:=my_team.yaml agent:=relay1
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from channel_gp_ros.nodes.launching import (
    AS_IN_FILE,
    BAD_SETTINGS,
    link_environment,
    parameter_files,
)

SWITCH = ["true", "false", "True", "False", AS_IN_FILE]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("team_file", description="The team's parameter file."),
            DeclareLaunchArgument("agent", description="This computer's name among the agents."),
            DeclareLaunchArgument(
                "state_dir", default_value=AS_IN_FILE, description="The backlog's folder."
            ),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value=AS_IN_FILE,
                description="Follow /clock.",
                choices=SWITCH,
            ),
            DeclareLaunchArgument(
                "dry_run",
                default_value=AS_IN_FILE,
                description="Record, but neither move nor hold this robot.",
                choices=SWITCH,
            ),
            DeclareLaunchArgument(
                "monitor",
                default_value="true",
                description="Start rssi_monitor. Not needed where rssi_sources give the readings.",
            ),
            OpaqueFunction(function=nodes),
        ]
    )


def nodes(context):
    files = parameter_files(context.launch_configurations)
    return [
        Node(
            package="channel_gp_ros",
            executable=name,
            # Both take their namespace for the agent's name.
            namespace=context.launch_configurations["agent"],
            parameters=files,
            additional_env=environment,
            output="screen",
            respawn=True,
            respawn_delay=1.0,
            on_exit=stop_on_bad_settings,
            condition=condition,
        )
        for name, environment, condition in (
            ("link_keeper", link_environment(context.launch_configurations["team_file"]), None),
            ("rssi_monitor", {}, IfCondition(LaunchConfiguration("monitor"))),
        )
    ]


def stop_on_bad_settings(exited, context):
    return [Shutdown(reason="bad settings")] if exited.returncode == BAD_SETTINGS else []
