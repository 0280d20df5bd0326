"""The node that turns poses and RSSI into a model of the channel."""

from __future__ import annotations

import math
import time
from collections import Counter, deque
from pathlib import Path

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.journal import Journal
from channel_gp_ros.nodes.base import TeamNode, run
from channel_gp_ros.nodes.diagnostics import ERROR, OK, Status
from channel_gp_ros.nodes.model_publisher import ModelPublisher
from channel_gp_ros.nodes.prediction_service import PredictionService
from channel_gp_ros.nodes.subscriptions import Subscriptions
from channel_gp_ros.sensing.intake import Intake
from channel_gp_ros.team.learner_settings import LearnerSettings

_PAIRING_PERIOD_S = 0.1
_CLOCK_STOPPED_S = 0.6
_DROPS_SHOWN_FOR_S = 10  # diagnostics run once a second


class ChannelLearner(TeamNode):
    """Pairs, journals and learns. Its callbacks only queue; a timer does the rest in batches."""

    def __init__(self) -> None:
        super().__init__("channel_learner")
        settings = self.settings(LearnerSettings)
        self._intake = Intake(self.team)
        self._journal = _open_journal(settings.state_dir)
        self._models = ModelPublisher(self, settings, self._sync_journal)
        self._resume()
        self._predictions = PredictionService(self, lambda: self._models.model)
        self._inputs = Subscriptions(self)
        self._paired_count = 0
        self._recent_drops = deque([Counter[str]()], maxlen=_DROPS_SHOWN_FOR_S)
        self._ros_time_s, self._ticked_s = self.now_s(), time.monotonic()

        self._subscribe()
        self.every(0.25, self._subscribe)
        self.every(_PAIRING_PERIOD_S, lambda: self._pair(self._pairing_time_s()))
        self.diagnostics.watch("team", self._check_team)
        self.diagnostics.watch("readings", self._check_readings)
        self.diagnostics.watch("journal", self._check_journal)
        self.diagnostics.watch("model", self._models.check)

    def close(self) -> None:
        """Journal the readings that are still waiting for poses."""
        self._pair(math.inf)
        self._sync_journal()

    def _resume(self) -> None:
        if self._journal is None:
            return
        count = 0
        for readings in self._journal.earlier_readings():
            self._intake.resume(readings)
            self._models.resume(readings)
            count += len(readings)
        for remark in self._journal.remarks.lines():
            self.get_logger().warning(remark)
        if count:
            self.get_logger().info(f"resumed {count} readings from {self._journal.path}")

    def _subscribe(self) -> None:
        self._inputs.add_all(self._intake.topics(needed_only=True))

    def _pairing_time_s(self) -> float:
        """The ROS time; or infinity once it has stopped, since no reading's wait would end."""
        if (now_s := self.now_s()) != self._ros_time_s:
            self._ros_time_s, self._ticked_s = now_s, time.monotonic()
        return now_s if time.monotonic() - self._ticked_s < _CLOCK_STOPPED_S else math.inf

    def _pair(self, now_s: float) -> None:
        # After a hold-up, readings are due whose poses have come but not yet been taken.
        self._inputs.poll()
        readings = self._intake.collect(now_s)
        self._paired_count += len(readings)
        if self._journal is not None:
            self._journal.append(readings)
        self._models.add(readings)

    def _sync_journal(self) -> None:
        if self._journal is not None:
            self._journal.sync()

    def _check_team(self) -> Status:
        problems = self._inputs.problems() + self._intake.problems(self.now_s())
        # A localiser that reports only motion cannot otherwise be told from one that has died.
        problems += [
            f"nobody publishes {topic} any more: readings get the last pose of '{name}'"
            for name, source in self._intake.poses.sources.items()
            if source.last_arrival_s is not None
            and not source.is_steady
            and not self._inputs.has_publisher(topic := source.settings.pose_topic)
        ]
        return Status.of(problems, "every agent has a pose")

    def _check_readings(self) -> Status:
        drops = self._intake.drops
        lately = drops - self._recent_drops[0]
        self._recent_drops.append(drops.copy())
        problems = [f"dropped {count} lately: {reason}" for reason, count in lately.most_common()]
        if not self._paired_count and not drops:
            problems.append("no RSSI yet: check rssi_topic and rssi_sources")
        values: dict[str, object] = {
            "paired": self._paired_count,
            "dropped": drops.total(),
            **drops,
        }
        if self._intake.strangers:
            values["unknown ids"] = ", ".join(map(repr, self._intake.strangers))
        return Status.of(problems, f"{self._paired_count} paired", values)

    def _check_journal(self) -> Status:
        if self._journal is None:
            return Status(OK, "not kept: set state_dir to resume after a restart")
        values = {"rows lost": self._journal.rows_lost}
        if self._journal.fault:
            return Status(ERROR, f"{self._journal.fault}; learning goes on", values)
        return Status(OK, f"writing {self._journal.path}", values)


def _open_journal(state_dir: str) -> Journal | None:
    if not state_dir:
        return None
    try:
        folder = Path(state_dir).expanduser()
    except RuntimeError:
        raise InputError(f"state_dir is {state_dir!r}: there is no such home folder") from None
    return Journal(folder / "measurements.csv")


def main() -> None:
    """Run `channel_learner`."""
    run(ChannelLearner)
