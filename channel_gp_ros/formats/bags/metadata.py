"""What the metadata of a rosbag2 folder lists. It may be absent or damaged after a crash."""

from pathlib import Path
from typing import NamedTuple

import yaml

from channel_gp_ros.formats.bags.kinds import METADATA

CLOCK_TOPIC = "/clock"


class Metadata(NamedTuple):
    """The names of a bag's files, and of its topics that have messages."""

    parts: tuple[str, ...] = ()
    topics: tuple[str, ...] = ()


def read_metadata(folder: Path) -> Metadata:
    """Read the metadata; without any that can be read, nothing is listed."""
    try:
        listed = yaml.safe_load((folder / METADATA).read_bytes())["rosbag2_bagfile_information"]
        topics = listed.get("topics_with_message_count", ())
        return Metadata(
            tuple(Path(path).name for path in listed["relative_file_paths"]),
            tuple(topic["topic_metadata"]["name"] for topic in topics if topic["message_count"]),
        )
    except (OSError, yaml.YAMLError, AttributeError, LookupError, TypeError):
        return Metadata()


def absolute(topic: str) -> str:
    """A topic as rosbag2 names it; team files and ROS 1 bags may leave out the first slash."""
    return "/" + topic.lstrip("/")
