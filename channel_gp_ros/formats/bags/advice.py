"""What to tell someone whose bag lacks the expected topics: what it has, and what to write."""

import re
from collections.abc import Collection
from typing import Any

import yaml

from channel_gp_ros.formats.bags.decoding import full_type
from channel_gp_ros.formats.bags.salvage import Channel
from channel_gp_ros.sensing.rssi_sources import RSSI_TYPE

_POSE_TYPES = ("PoseWithCovarianceStamped", "NavSatFix", "Odometry", "PoseStamped")  # best first
_NOT_A_ROBOT = re.compile("initialpose|goal|target|setpoint")
_POWER_FIELD = re.compile(r"^\s*(?:u?int|float)\d+\s+([a-z_]*(?:rssi|signal)\w*)", re.MULTILINE)
_MOST_TOPICS_LISTED = 40


def listed_topics(channels: Collection[Channel]) -> str:
    """The topics with their types, those that could be of use first."""
    ranked = sorted(channels, key=lambda c: (not (_is_pose(c) or _power_field(c)), c.topic))
    names = list(dict.fromkeys(f"{c.topic} ({_short_type(c)})" for c in ranked))
    more = len(names) - _MOST_TOPICS_LISTED
    return ", ".join(names[:_MOST_TOPICS_LISTED]) + (f" and {more} more" if more > 0 else "")


def suggested_team_file(channels: Collection[Channel]) -> str:
    """A team file for these topics, as one line of YAML. Capitals mark what cannot be guessed."""
    topics = {channel.topic for channel in channels}
    agents: dict[str, dict[str, Any]] = {}
    settings: dict[str, Any] = {}
    for channel in sorted(filter(_is_pose, channels), key=_preference):
        if (name := _namespace(channel.topic, channels) or "robot") not in agents:
            agents[name] = {"pose_topic": channel.topic}
            if "/tf" in topics and f"/{name}/tf" not in topics:
                settings["tf_topic"] = "/tf"
            if _short_type(channel) == "NavSatFix":
                settings["datum"] = ["LATITUDE", "LONGITUDE"]
    agents = agents or {"robot": {"pose_topic": "POSE_TOPIC"}}
    if len(agents) == 1:
        agents["station" if "base" in agents else "base"] = {"position": ["X", "Y"]}
    parameters = {
        "agents": list(agents),
        "agent": agents,
        **settings,
        **_rssi_settings(channels, list(agents)),
    }
    document = {"/**": {"ros__parameters": parameters}}
    return yaml.safe_dump(document, default_flow_style=True, sort_keys=False, width=10**6).strip()


def _rssi_settings(channels: Collection[Channel], agents: list[str]) -> dict[str, Any]:
    ours = sorted(channel.topic for channel in channels if full_type(channel) == RSSI_TYPE)
    if ours:
        return {"rssi_topic": _template(ours[0], agents) if len(ours) > 1 else ours[0]}
    guesses = sorted(
        (channel.topic, field) for channel in channels if (field := _power_field(channel))
    )
    topic, field = guesses[0] if guesses else ("RSSI_TOPIC", "FIELD")
    source = {"topic": _template(topic, agents), "field": field}
    if "{agent}" not in source["topic"]:
        source["receiver"] = "RECEIVING_AGENT"
    if "{peer}" not in source["topic"]:
        source["peer"] = "SENDING_AGENT"
    return {"rssi_sources": {"radio": source}}


def _template(topic: str, agents: list[str]) -> str:
    """The topic with `{agent}` for the first agent that it names, and `{peer}` for the second."""
    placeholders = iter(("{agent}", "{peer}"))
    return "/".join(
        next(placeholders, part) if part in agents else part for part in topic.split("/")
    )


def _namespace(topic: str, channels: Collection[Channel]) -> str:
    """The robot's name in a pose topic; beside a pose topic at the root, `/gps/fix` has none."""
    if any(_is_pose(other) and "/" not in other.topic.strip("/") for other in channels):
        return ""
    return topic.strip("/").partition("/")[0]


def _short_type(channel: Channel) -> str:
    return channel.type.rpartition("/")[2]


def _is_pose(channel: Channel) -> bool:
    return _short_type(channel) in _POSE_TYPES and not _NOT_A_ROBOT.search(channel.topic)


def _preference(channel: Channel) -> tuple[int, str]:
    return _POSE_TYPES.index(_short_type(channel)), channel.topic


def _power_field(channel: Channel) -> str | None:
    """The field that may hold signal strength, if the channel looks like a source of it."""
    if field := _POWER_FIELD.search(channel.definition.partition("=" * 80)[0]):
        return field[1]
    if full_type(channel) == RSSI_TYPE or re.search("rssi|signal", channel.topic):
        return "data" if channel.type.startswith("std_msgs/") else "FIELD"
    return None
