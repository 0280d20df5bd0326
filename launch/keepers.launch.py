"""All of a simulated team's keepers on one computer. On robots, use robot.launch.py.

ros2 launch channel_gp_ros keepers.launch.py team_file:=my_mission.yaml
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from channel_gp_ros.nodes.launching import kept_agents, parameter_files
from channel_gp_ros.packaged import packaged_file


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "team_file",
                default_value=str(packaged_file("config/mission.yaml")),
                description="The team's parameter file.",
            ),
            OpaqueFunction(function=keepers),
        ]
    )


def keepers(context):
    arguments = context.launch_configurations
    if arguments.get("keepers", "true").lower() == "false":
        return []
    files = parameter_files(arguments)
    return [
        Node(
            package="channel_gp_ros",
            executable="link_keeper",
            namespace=name,
            parameters=files,
            output="screen",
        )
        for name in kept_agents(arguments["team_file"])
    ]
