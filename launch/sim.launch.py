"""A simulated team with the real nodes. It takes team.launch.py's arguments too.

ros2 launch channel_gp_ros sim.launch.py rviz:=true
"""

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from channel_gp_ros.nodes.launching import parameter_files


def generate_launch_description():
    share = get_package_share_path("channel_gp_ros")
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "team_file",
                default_value=str(share / "config/mission.yaml"),
                description="The team's parameter file, with the simulated site and robots.",
            ),
            *(
                IncludeLaunchDescription(PythonLaunchDescriptionSource(str(share / name)))
                for name in ("launch/team.launch.py", "launch/keepers.launch.py")
            ),
            OpaqueFunction(function=fleet),
        ]
    )


def fleet(context):
    arguments = context.launch_configurations
    forced = {"simulated_mesh": False} if arguments["keepers"].lower() == "false" else {}
    return [
        Node(
            package="channel_gp_ros",
            executable="fleet_sim",
            parameters=parameter_files(arguments, forced),
            output="screen",
            on_exit=Shutdown(),
        )
    ]
