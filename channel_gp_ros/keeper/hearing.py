"""How well a robot hears its team mates just now."""

from __future__ import annotations

import math

from channel_gp_ros.channel.links import Readings

_SMOOTHING_S = 1.5  # long enough to tame fast fading, short enough to see a wall
_FORGOTTEN_AFTER_S = 3.5


class Hearing:
    """The smoothed power from each sender. One that is below the floor counts as at the floor."""

    def __init__(self) -> None:
        self._levels: dict[str, tuple[float, float, float]] = {}  # when, weighted sum, weight

    def add(self, now_s: float, readings: Readings) -> None:
        """Take in this robot's own newest readings."""
        for name, rssi_dbm in zip(
            readings.links.tx.radio_id, readings.rssi_dbm.tolist(), strict=True
        ):
            then_s, total, weight = self._levels.get(name, (now_s, 0.0, 0.0))
            kept = math.exp(-abs(now_s - then_s) / _SMOOTHING_S)
            self._levels[name] = (now_s, kept * total + rssi_dbm, kept * weight + 1)

    def levels_dbm(self, now_s: float) -> dict[str, float]:
        """The senders heard of lately."""
        return {
            name: total / weight
            for name, (then_s, total, weight) in self._levels.items()
            if abs(now_s - then_s) <= _FORGOTTEN_AFTER_S
        }
