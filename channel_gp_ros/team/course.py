"""Where a moving destination will be while the relays are on their way."""

from __future__ import annotations

from collections import deque

import numpy as np

from channel_gp_ros.channel.links import Places

_WINDOW_S = 8.0
_JITTER_STDS = 3.0


class Course:
    """One agent's recent poses, extended in a straight line."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, Places]] = deque(maxlen=256)

    @property
    def last(self) -> Places | None:
        """The latest pose, however old."""
        return self._seen[-1][1] if self._seen else None

    def note(self, now_s: float, pose: Places) -> None:
        """Take in where the agent is now."""
        if self._seen and now_s < self._seen[-1][0]:  # the clock was set back
            self._seen.clear()
        self._seen.append((now_s, pose))
        while len(self._seen) > 2 and now_s - self._seen[1][0] >= _WINDOW_S:
            self._seen.popleft()

    def ahead(self, duration_s: float) -> Places:
        """The agent's position over the coming `duration_s`, as one Gaussian.

        It may stop or turn at any time, so the spread is as large as the shift.
        """
        (then_s, earlier), (now_s, pose) = self._seen[0], self._seen[-1]
        if now_s - then_s < _WINDOW_S / 2 or not self._is_steady():
            return pose
        shift_m = (pose.xy_m - earlier.xy_m) / (now_s - then_s) * duration_s / 2
        spread_m2 = np.sum(shift_m**2) / 2 * np.eye(2)
        return Places(pose.xy_m + shift_m, pose.z_m, pose.cov_m2 + spread_m2, pose.radio_id)

    def _is_steady(self) -> bool:
        """Whether the poses show a drive, rather than jitter or one jump of the localiser."""
        steps_m = np.diff([pose.xy_m[0] for _, pose in self._seen], axis=0)
        scatter_m = np.linalg.norm(steps_m.std(axis=0)) / np.sqrt(len(steps_m))
        return len(steps_m) > 1 and np.linalg.norm(steps_m.mean(axis=0)) > _JITTER_STDS * scatter_m
