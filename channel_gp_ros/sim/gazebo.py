"""The Gazebo world of a simulated team, and what it takes to join that to ROS and Nav2."""

from __future__ import annotations

import re
import shutil
import subprocess
import sysconfig
from pathlib import Path
from string import Template
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import yaml

from channel_gp_ros.errors import InputError
from channel_gp_ros.packaged import packaged_file
from channel_gp_ros.sim.floor_plan import Wall
from channel_gp_ros.sim.simulated_team import SimulatedTeam

WORLD_TEMPLATE = packaged_file("resource/gazebo/world.sdf")
ROBOT_TEMPLATE = packaged_file("resource/gazebo/robot.sdf")
INSTALL_HINT = "install ros-$ROS_DISTRO-ros-gz (on Humble, ros-humble-ros-gzharmonic)"
NAV2_SERVERS = {
    "amcl": "nav2_amcl",
    "controller_server": "nav2_controller",
    "planner_server": "nav2_planner",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}
"""The servers that each robot gets, in their order of starting, and their packages."""

_HARMONIC = 8
_COLLIDES_WITH_ALL = 0xFFFF
_SENSORS = {"filename": "gz-sim-sensors-system", "name": "gz::sim::systems::Sensors"}
_WALL_HEIGHT_M = 2.0
_MOST_WALL_MODELS = 100  # each costs Gazebo time at every step, and a SLAM map has thousands
_STATION_SIZE_M = (0.1, 0.1, 1.5)

# Per robot: ROS topic, Gazebo topic, their types, and the direction.
_BRIDGED = (
    ("cmd_vel", "cmd_vel", "geometry_msgs/msg/Twist", "gz.msgs.Twist", "ROS_TO_GZ"),
    ("ground_truth", "ground_truth", "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
)
_TRUE_TF = (("tf", "ground_truth_tf", "tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V", "GZ_TO_ROS"),)
_FOR_NAV2 = (
    ("tf", "odom_tf", "tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V", "GZ_TO_ROS"),
    ("odom", "odom", "nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
    ("scan", "scan", "sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan", "GZ_TO_ROS"),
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


def bindings_folder() -> Path | None:
    """The Python modules of a Gazebo that has an environment of its own, as conda-forge's does."""
    prefix = Path(shutil.which("gz") or "/bin/gz").resolve().parents[1]
    folder = prefix / f"lib/python{sysconfig.get_python_version()}/site-packages"
    return folder if (folder / "gz").is_dir() else None


def bridge_environment() -> dict[str, str]:
    """What `gazebo_bridge` needs: such modules may want a newer C++ runtime than rclpy loads."""
    runtime = folder.parents[1] / "libstdc++.so.6" if (folder := bindings_folder()) else None
    return {"LD_PRELOAD": str(runtime)} if runtime and runtime.exists() else {}


def world_sdf(
    team: SimulatedTeam,
    world_file: Path = WORLD_TEMPLATE,
    robot_file: Path = ROBOT_TEMPLATE,
    *,
    lidars: bool = False,
    real_time_factor: float | None = None,
) -> str:
    """The world with the site's walls, a post for each fixed station and a model for each robot."""
    root = _read_sdf(world_file, "world", {})
    world = root.findall("world")[0]
    if lidars and world.find(f"plugin[@name='{_SENSORS['name']}']") is None:
        ElementTree.SubElement(world, "plugin", _SENSORS)
    if real_time_factor is not None:
        for element in world.findall("physics/real_time_factor"):
            element.text = str(real_time_factor)
    walls = [_wall_model(f"wall-{n}", wall) for n, wall in enumerate(team.fleet.site.plan.walls)]
    world.extend(walls if len(walls) <= _MOST_WALL_MODELS else [_as_one_model("walls-0", walls)])
    for name, robot in team.fleet.robots.items():
        x, y = robot.xy_m.tolist()
        if name in team.movers:
            values = {
                "agent": name,
                "x": x,
                "y": y,
                "map_frame": team.team.for_agent(name).map_frame,
                "collision_bit": _COLLIDES_WITH_ALL,  # for users' own robot files
            }
            world.extend(_read_sdf(robot_file, "model", values).findall("model"))
        else:
            world.append(_box_model(name, (x, y, 0.0), _STATION_SIZE_M, "0.9 0.5 0.1", solid=False))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode")


def bridge_yaml(team: SimulatedTeam, *, nav2: bool = False) -> str:
    """What ros_gz_bridge carries. An entry without a direction would echo both ways."""
    per_robot = _BRIDGED + (_FOR_NAV2 if nav2 else _TRUE_TF)
    rows = [_CLOCK] + [
        (f"/{name}/{ros_topic}", f"/model/{name}/{gz_topic}", ros_type, gz_type, direction)
        for name in team.movers
        for ros_topic, gz_topic, ros_type, gz_type, direction in per_robot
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
    size_m = (wall.length_m + wall.thickness_m, wall.thickness_m, _WALL_HEIGHT_M)
    grey = f"{max(0.2, 0.9 - wall.loss_db / 20):.2f}"  # the more loss, the darker
    colour = f"{grey} {grey} {grey}"
    return _box_model(name, (*wall.centre_m, wall.heading_rad), size_m, colour, solid=True)


def _as_one_model(name: str, boxes: list[ElementTree.Element]) -> ElementTree.Element:
    model = ElementTree.fromstring(f'<model name="{name}"><static>true</static></model>')
    link = ElementTree.SubElement(model, "link", name="boxes")
    for box in boxes:
        for part in box.findall("link/*"):
            part.set("name", f"{box.get('name')}-{part.tag}")
            part.extend(box.findall("pose"))
            link.append(part)
    return model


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
    collision = f'<collision name="collision">{geometry}</collision>'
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
