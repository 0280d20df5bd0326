"""The Gazebo world and the ros_gz bridge configuration for a simulated team."""

from __future__ import annotations

import re
import subprocess
from pathlib import Path
from string import Template
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import yaml

from channel_gp_ros.errors import InputError
from channel_gp_ros.packaged import packaged_file
from channel_gp_ros.sim.floor_plan import WALL_THICKNESS_M, Wall
from channel_gp_ros.sim.simulated_team import SimulatedTeam

WORLD_TEMPLATE = packaged_file("resource/gazebo/world.sdf")
ROBOT_TEMPLATE = packaged_file("resource/gazebo/robot.sdf")
INSTALL_HINT = "install ros-$ROS_DISTRO-ros-gz (on Humble, ros-humble-ros-gzharmonic)"

_HARMONIC = 8
_COLLISION_BITS = 16
_WALL_HEIGHT_M = 2.0
_STATION_SIZE_M = (0.1, 0.1, 1.5)

# Per robot: ROS topic, Gazebo topic, their types, and the direction.
_BRIDGED = (
    ("cmd_vel", "cmd_vel", "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
    ("ground_truth", "ground_truth", "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
    ("tf", "ground_truth_tf", "tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V", "GZ_TO_ROS"),
)
_CLOCK = ("/clock", "/clock", "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS")
_BRIDGE_KEYS = ("ros_topic_name", "gz_topic_name", "ros_type_name", "gz_type_name", "direction")


def require_gazebo() -> None:
    """Raise InputError unless Gazebo Harmonic or later can be started."""
    try:
        # Gazebo Classic has a `gz` too, but no `gz sim`.
        answer = subprocess.run(["gz", "sim", "--versions"], capture_output=True, text=True).stdout
    except OSError:
        answer = ""
    if not any(int(major) >= _HARMONIC for major in re.findall(r"^(\d+)\.", answer, re.MULTILINE)):
        raise InputError(
            f"`gz sim` {_HARMONIC} (Gazebo Harmonic) or later is missing: {INSTALL_HINT}, "
            "or use sim.launch.py, which needs no Gazebo"
        )


def world_sdf(
    team: SimulatedTeam, world_file: Path = WORLD_TEMPLATE, robot_file: Path = ROBOT_TEMPLATE
) -> str:
    """The world with the site's walls, a post for each fixed station and a model for each robot."""
    root = _read_sdf(world_file, "world", {})
    world = root.findall("world")[0]
    for index, wall in enumerate(team.fleet.site.plan.walls):
        world.append(_wall_model(f"wall-{index}", wall))
    for name, robot in team.fleet.robots.items():
        x, y = robot.xy_m.tolist()
        if name in team.movers:
            values = {
                "agent": name,
                "x": x,
                "y": y,
                "map_frame": team.team.for_agent(name).map_frame,
                "collision_bit": 1 << team.movers.index(name) % _COLLISION_BITS,
            }
            world.extend(_read_sdf(robot_file, "model", values).findall("model"))
        else:
            world.append(_box_model(name, (x, y, 0.0), _STATION_SIZE_M, "0.9 0.5 0.1", solid=False))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode")


def bridge_yaml(team: SimulatedTeam) -> str:
    """What ros_gz_bridge carries. An entry without a direction would echo both ways."""
    rows = [_CLOCK] + [
        (f"/{name}/{ros_topic}", f"/model/{name}/{gz_topic}", ros_type, gz_type, direction)
        for name in team.movers
        for ros_topic, gz_topic, ros_type, gz_type, direction in _BRIDGED
    ]
    return yaml.safe_dump([dict(zip(_BRIDGE_KEYS, row, strict=True)) for row in rows])


def _read_sdf(path: Path, tag: str, values: dict[str, object]) -> ElementTree.Element:
    texts = {key: escape(str(value), {'"': "&quot;"}) for key, value in values.items()}
    try:
        # Parsed before it is filled in, because only the parser knows the file's encoding.
        text = ElementTree.tostring(ElementTree.parse(path).getroot(), encoding="unicode")
    except (OSError, LookupError, ValueError, ElementTree.ParseError) as error:
        raise InputError(f"cannot read {path} as SDF ({error}): correct the file") from None
    root = ElementTree.fromstring(Template(text).safe_substitute(texts))
    if len(root.findall(tag)) != 1:
        raise InputError(f"{path} must hold exactly one <{tag}>: start from resource/gazebo/")
    return root


def _wall_model(name: str, wall: Wall) -> ElementTree.Element:
    size_m = (wall.length_m + WALL_THICKNESS_M, WALL_THICKNESS_M, _WALL_HEIGHT_M)
    grey = f"{max(0.2, 0.9 - wall.loss_db / 20):.2f}"  # the more loss, the darker
    colour = f"{grey} {grey} {grey}"
    return _box_model(name, (*wall.centre_m, wall.heading_rad), size_m, colour, solid=True)


def _box_model(
    name: str,
    pose: tuple[float, float, float],
    size_m: tuple[float, float, float],
    colour: str,
    *,
    solid: bool,
) -> ElementTree.Element:
    """A box that stands on the floor at (x, y, heading)."""
    geometry = f"<geometry><box><size>{' '.join(map(str, size_m))}</size></box></geometry>"
    stops_all = f"<contact><collide_bitmask>{2**_COLLISION_BITS - 1}</collide_bitmask></contact>"
    collision = f'<collision name="collision">{geometry}<surface>{stops_all}</surface></collision>'
    return ElementTree.fromstring(f"""
        <model name="{name}">
          <static>true</static>
          <pose>{pose[0]} {pose[1]} {size_m[2] / 2} 0 0 {pose[2]}</pose>
          <link name="box">
            {collision if solid else ""}
            <visual name="visual">
              {geometry}
              <material><ambient>{colour} 1</ambient><diffuse>{colour} 1</diffuse></material>
            </visual>
          </link>
        </model>""")
