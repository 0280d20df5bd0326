"""Topics and time stamps, as far as they can be known without ROS.

Messages are duck-typed throughout `team`: those of rclpy and of rosbags both serve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Handler = Callable[[Any, float], None]
"""Takes a message and the time of its arrival, in seconds."""

UNREADABLE = (AttributeError, LookupError, OverflowError, TypeError, ValueError)
"""What reading a message of an unexpected type or content may raise."""

CLOCK_REWIND_S = 1.0
"""A clock that steps back by more than this has been set back; less is jitter."""


@dataclass(frozen=True)
class Topic:
    """A topic to listen to, and what to do with its messages."""

    name: str
    role: str  # "pose", "tf" or "rssi"
    take: Handler
    type: str = ""  # such as "tf2_msgs/msg/TFMessage"; empty for whatever is published


def stamp_s(header: Any) -> float:
    """A header's stamp in seconds; 0 if the sender left it empty."""
    stamp = header.stamp
    seconds: float = stamp.sec + stamp.nanosec / 1e9
    return seconds


class SkewWatch:
    """Notices a sender whose stamps keep away from the times at which its messages arrive."""

    _PATIENCE_S = 1.0  # latched messages are old too, but come all at once

    def __init__(self, tolerance_s: float) -> None:
        self._tolerance_s = tolerance_s
        self._off_since_s: float | None = None
        self.lag_s = 0.0
        """How far the stamps are behind; 0 while that is no cause for concern."""

    def observe(self, time_s: float, arrival_s: float) -> None:
        """Take note of one message."""
        if abs(arrival_s - time_s) <= self._tolerance_s:
            self._off_since_s, self.lag_s = None, 0.0
        elif self._off_since_s is None:
            self._off_since_s = arrival_s
        elif abs(arrival_s - self._off_since_s) >= self._PATIENCE_S:
            self.lag_s = arrival_s - time_s

    def describe(self, messages: str) -> list[str]:
        """Say what is wrong with the named messages, if anything."""
        if not self.lag_s:
            return []
        side = "behind" if self.lag_s > 0 else "ahead of"
        return [
            f"clock skew: {messages} are stamped {abs(self.lag_s):.1f} s {side} this clock: "
            "synchronise the clocks and match use_sim_time, or set use_stamps to false"
        ]
