"""Where every member of the team is and has been."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable

import numpy as np

from channel_gp_ros.channel.links import Places
from channel_gp_ros.errors import InputError
from channel_gp_ros.sensing.frames import TransformTree
from channel_gp_ros.sensing.pose_source import PoseSource
from channel_gp_ros.sensing.topics import Topic
from channel_gp_ros.sensing.track import NO_FIX, as_places
from channel_gp_ros.team.settings import TeamSettings

_TF_TYPE = "tf2_msgs/msg/TFMessage"
_JUMP_SHOWN_S = 60.0


def agents_in(topic_names: Iterable[str], pose_topic: str = TeamSettings.pose_topic) -> list[str]:
    """The names that, put for `{agent}` in `pose_topic`, give one of these topics."""
    before, placeholder, after = pose_topic.partition("{agent}")
    pattern = re.compile(rf"{re.escape(before)}([\w/-]+){re.escape(after)}")
    matches = map(pattern.fullmatch, topic_names) if placeholder else ()
    return sorted({match[1] for match in matches if match})


class TeamPoses:
    """The pose sources of some agents. Those with one TF topic share a tree, and no others do."""

    def __init__(
        self, team: TeamSettings, agents: Iterable[str], ignored: Collection[str] = ()
    ) -> None:
        """The `ignored` agents have a source, but no topic feeds it."""
        self._trees: dict[str, TransformTree] = {}
        self.sources: dict[str, PoseSource] = {}
        for name in agents:
            tree = self._trees.setdefault(team.for_agent(name).tf_topic, TransformTree())
            self.sources[name] = PoseSource(name, team, tree)
        self._mobile = [
            each for each in self.sources.values() if not (each.is_fixed or each.name in ignored)
        ]
        owners: dict[str, str] = {}
        for source in self._mobile:
            topic = source.settings.pose_topic
            if (owner := owners.setdefault(topic, source.name)) != source.name:
                raise InputError(
                    f"'{owner}' and '{source.name}' share the pose topic {topic}: "
                    "put {agent} in pose_topic, or give a fixed station its position"
                )

    def topics(self, *, needed_only: bool = False) -> list[Topic]:
        """What to listen to. `needed_only` leaves out TF, a busy topic, until a pose needs it."""
        topics = [Topic(source.settings.pose_topic, "pose", source.take) for source in self._mobile]
        users = (source for source in self._mobile if source.needs_tf or not needed_only)
        for name in dict.fromkeys(source.settings.tf_topic for source in users):
            topics.append(Topic(name, "tf", self._trees[name].take, _TF_TYPE))
            topics.append(Topic(f"{name}_static", "tf", self._trees[name].take_static, _TF_TYPE))
        return topics

    def latest(self, agent: str) -> Places | None:
        """The agent's newest position, however old, as one place; None without one."""
        fix = self.sources[agent].track().newest
        if fix is None or fix.validity == NO_FIX:
            return None
        return as_places(np.array([fix[1:-1]]), np.array([agent], dtype=object))

    def rewind(self, now_s: float) -> None:
        """Forget the poses that a clock set back to `now_s` has put into the future."""
        for source in self._mobile:
            source.track().rewind(now_s)
            if source.last_arrival_s is not None:
                source.last_arrival_s = min(source.last_arrival_s, now_s)

    def problems(self, now_s: float) -> list[str]:
        """What an operator should know of the poses."""
        found = [problem for source in self._mobile for problem in source.problems(now_s)]
        return found + self.jumps(since_s=now_s - _JUMP_SHOWN_S)

    def jumps(self, since_s: float = -math.inf) -> list[str]:
        """Name the poses that were left out as corrupt, for the agents that had any lately."""
        texts = {source.name: source.track().jumps.describe(since_s) for source in self._mobile}
        return [f"the poses of '{name}' {text}" for name, text in texts.items() if text]
