"""Our launch files under the real `ros2 launch`, against an installed Nav2: scripts/test --nav2."""

import shutil

import pytest
from ament_index_python import get_packages_with_prefixes

from channel_gp_ros.sim.gazebo import NAV2_SERVERS


@pytest.fixture(autouse=True)
def installed_nav2():
    if missing := sorted(set(NAV2_SERVERS.values()) - set(get_packages_with_prefixes())):
        pytest.skip(f"needs Nav2, and this ROS has no {missing[0]}: source one that has")
    if not shutil.which("ros2"):
        pytest.skip("needs the ros2 command")
