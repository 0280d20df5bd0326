"""Readings from a bag, paired with poses by the code that the live learner runs."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rosbags.serde import SerdeError

from channel_gp_ros.channel.links import Readings
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.bags.advice import listed_topics, suggested_team_file
from channel_gp_ros.formats.bags.decoding import decoder
from channel_gp_ros.formats.bags.metadata import CLOCK_TOPIC, absolute
from channel_gp_ros.formats.bags.recording import Recording
from channel_gp_ros.formats.bags.salvage import Channel
from channel_gp_ros.formats.bags.zstandard import zstd
from channel_gp_ros.formats.remarks import Remarks, quoted
from channel_gp_ros.formats.team_file import read_team
from channel_gp_ros.progress import Progress, no_progress
from channel_gp_ros.sensing.intake import Intake
from channel_gp_ros.sensing.poses import agents_in
from channel_gp_ros.sensing.topics import UNREADABLE, Topic
from channel_gp_ros.team.settings import TeamSettings

_MESSAGES_PER_BATCH = 3000  # fewer than the poses that a track remembers


def read_bag(
    path: Path,
    team_file: Path | None,
    remarks: Remarks,
    progress: Progress = no_progress,
    with_pose_files: Collection[str] = (),
) -> Iterator[Readings]:
    """Stream the readings of a bag file or folder. Topics of no use are never decoded.

    A radio that the bag does not place has NaN for a position, as do those `with_pose_files`.
    """
    team = TeamSettings() if team_file is None else read_team(team_file, remarks)
    own = Remarks()
    with TemporaryDirectory(prefix="channel-gp-") as scratch:
        recording = Recording(path, Path(scratch), own)
        intake, topics = _intake_for(recording, team, with_pose_files, own)
        player = _Player(recording, intake, topics, [team_file.parent] if team_file else [])
        count = 0
        for readings in player.readings(progress):
            count += len(readings)
            if len(readings):
                yield _with_heights(readings, team)
    player.report(own)
    if not count:
        causes = "; ".join(line.removeprefix(f"{path}: ") for line in own.lines())
        raise InputError(f"{path}: gives no reading: {causes}")
    remarks.include(own)


def _with_heights(readings: Readings, team: TeamSettings) -> Readings:
    """Of an end without a position, only the antenna's height is known."""
    for end in (readings.links.tx, readings.links.rx):
        if (unknown := np.isnan(end.z_m)).any():
            names = end.radio_id[unknown].tolist()
            height_m = {name: team.for_agent(name).antenna_height_m for name in set(names)}
            end.z_m[unknown], end.cov_m2[unknown] = [height_m[name] for name in names], 0.0
    return readings


def _intake_for(
    recording: Recording, team: TeamSettings, with_pose_files: Collection[str], remarks: Remarks
) -> tuple[Intake, dict[Channel, Topic]]:
    """Set up pairing, and match the topics that it wants to the bag's channels."""
    names = [absolute(channel.topic) for channel in recording.counts]
    agents = team.agents or (*agents_in(names, absolute(team.pose_topic)), *with_pose_files)
    if not agents:
        raise _topics_not_found(recording, f"no poses on {team.pose_topic}")
    team = replace(team, agents=tuple(dict.fromkeys(agents)))
    poseless = {
        name: settings.pose_topic
        for name in team.agents
        if not (settings := team.for_agent(name)).position
        and name not in with_pose_files
        and absolute(settings.pose_topic) not in names
    }
    has_poses = any(absolute(team.for_agent(name).pose_topic) in names for name in team.agents)
    if not (has_poses or with_pose_files):
        poseless = {}  # so that the lack of poses is reported below
    for name, topic in poseless.items():
        remarks.warn(
            f"{recording.path}: no pose from '{name}' on {topic}: check pose_topic if it moves"
        )
    intake = Intake(team, placed_elsewhere={*poseless, *with_pose_files}, keeps_strangers=True)
    wanted = {absolute(topic.name): topic for topic in intake.topics()}
    topics = {
        channel: wanted[name]
        for channel, name in zip(recording.counts, names, strict=True)
        if name in wanted
    }
    for role, what in (("pose", "poses"), ("rssi", "RSSI")):
        expected = [name for name, topic in wanted.items() if topic.role == role]
        if (expected or role == "rssi") and not set(expected) & set(names):
            where = " or ".join(expected[:3]) or "any topic that the team file names"
            raise _topics_not_found(recording, f"no {what} on {where}")
    recording.refuse_rival_runs([c for c, topic in topics.items() if topic.role == "pose"])
    return intake, topics


def _topics_not_found(recording: Recording, lack: str) -> InputError:
    return InputError(
        f"{recording.path}: has {lack}. Its topics are {listed_topics(recording.counts)}. "
        "Write these settings to team.yaml, fill in any capitals, and add --team team.yaml: "
        + suggested_team_file(recording.counts)
    )


class _Player:
    """Feeds a recording to an intake, at the times at which a live node would have heard it."""

    def __init__(
        self,
        recording: Recording,
        intake: Intake,
        topics: Mapping[Channel, Topic],
        definition_folders: list[Path],
    ) -> None:
        self._recording, self._intake = recording, intake
        self._end_s = 0.0
        self._undecoded: Counter[str] = Counter()
        # A simulation's stamps follow its /clock, while the recorder may have kept wall time.
        clocks = [channel for channel in recording.counts if absolute(channel.topic) == CLOCK_TOPIC]
        self._follows_clock = bool(clocks)
        names = {
            **dict.fromkeys(clocks, CLOCK_TOPIC),
            **{c: topic.name for c, topic in topics.items()},
        }
        try:
            self._routes = {c: (name, decoder(c, definition_folders)) for c, name in names.items()}
        except InputError as error:
            raise InputError(f"{recording.path}: {error}") from None

    def readings(self, progress: Progress) -> Iterator[Readings]:
        records = self._recording.records(self._routes)
        total = sum(self._recording.counts[channel] for channel in self._routes)
        routes, take, follows_clock = self._routes, self._intake.take, self._follows_clock
        now_s = 0.0
        for done, (channel, time_ns, data) in enumerate(records, start=1):
            name, decode = routes[channel]
            try:
                message = decode(data)
                if name == CLOCK_TOPIC:
                    now_s = message.clock.sec + message.clock.nanosec / 1e9
            except (SerdeError, zstd.ZstdError, *UNREADABLE):
                self._undecoded[name] += 1
            else:
                if name != CLOCK_TOPIC:
                    now_s = now_s if follows_clock else time_ns / 1e9
                    take(name, message, now_s)
            if not done % _MESSAGES_PER_BATCH:
                yield self._intake.collect(now_s)
                progress(f"reading {self._recording.path.name}", min(1.0, done / total))
        self._end_s = now_s
        yield self._intake.collect()

    def report(self, remarks: Remarks) -> None:
        """Add what was dropped, and what the live node would have said at the end."""
        path = self._recording.path
        for reason, count in self._intake.drops.items():
            remarks.skip(reason, count, f"in {path}")
        problems = self._intake.problems(self._end_s)
        problems += self._intake.poses.jumps()
        problems += [
            f"{count:,} of the messages on {name} are damaged, or not of their stated type"
            for name, count in self._undecoded.items()
        ]
        if self._intake.strangers:
            problems.append(
                f"readings name {', '.join(map(quoted, self._intake.strangers))}, whose place is "
                "unknown: give each a pose_topic or a position in a team file (--team)"
            )
        for problem in problems:
            remarks.warn(f"{path}: {problem}")
