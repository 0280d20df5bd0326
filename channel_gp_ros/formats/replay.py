"""The `ros2 bag play` command that feeds a recording to the live nodes."""

import math
from pathlib import Path

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.bags.kinds import METADATA
from channel_gp_ros.formats.bags.metadata import CLOCK_TOPIC, absolute, read_metadata
from channel_gp_ros.formats.remarks import quoted
from channel_gp_ros.formats.tables.numbers import parse_number
from channel_gp_ros.formats.team_file import read_parameters, read_team
from channel_gp_ros.sensing.intake import Intake
from channel_gp_ros.team.planner_settings import PlannerSettings

_CLOCK_HZ = 100
_NODES_START_WITHIN_S = 5


def play_command(bag: Path, team_file: Path, *, rate: str = "1", loop: bool = False) -> list[str]:
    """Play only what the nodes listen to: recorded goals and velocities would move real robots."""
    _check_playable(bag)
    if not 0 < (speed := parse_number(rate)) < math.inf:
        raise InputError(f"rate is {quoted(rate)}: give a positive number, such as 2.0")
    topics = [topic.name for topic in Intake(read_team(team_file)).topics()]
    planner = read_parameters(team_file, "relay_planner")
    topics.append(planner.get("map_topic", PlannerSettings.map_topic))

    command = ["ros2", "bag", "play", str(bag.absolute()), "--disable-keyboard-controls"]
    command += ["--rate", f"{speed:g}", "--delay", str(_NODES_START_WITHIN_S)]
    command += ["--loop"] if loop else []
    if CLOCK_TOPIC in read_metadata(bag).topics:
        topics.append(CLOCK_TOPIC)  # a simulation's stamps follow it, not the time of recording
    else:
        command += ["--clock", str(_CLOCK_HZ)]
    return [*command, "--topics", *(absolute(topic) for topic in topics if topic)]


def _check_playable(bag: Path) -> None:
    if not bag.exists():
        raise InputError(f"{bag}: no such bag: check the path")
    if bag.is_dir() and not (bag / METADATA).is_file():
        raise InputError(f"{bag}: has no {METADATA}: restore it with 'ros2 bag reindex'")
    if bag.is_file() and bag.suffix == ".bag":
        raise InputError(f"{bag}: ROS 2 cannot play a ROS 1 bag: convert it with rosbags-convert")
