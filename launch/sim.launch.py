"""A simulated team with the real learner and planner. It takes team.launch.py's arguments too.

ros2 launch channel_gp_ros sim.launch.py rviz:=true
"""

from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description():
    share = get_package_share_path("channel_gp_ros")
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "team_file",
                default_value=str(share / "config/mission.yaml"),
                description="The team's parameter file, with the simulated site and robots.",
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(share / "launch/team.launch.py"))
            ),
            Node(
                package="channel_gp_ros",
                executable="fleet_sim",
                parameters=[LaunchConfiguration("team_file")],
                output="screen",
                on_exit=Shutdown(),
            ),
        ]
    )
