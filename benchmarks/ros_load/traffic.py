"""Ten robots that wander over a shadowed site, and the messages that they send."""

from __future__ import annotations

import itertools
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.time import Time

from channel_gp_ros.arrays import Floats
from channel_gp_ros.msg import Rssi
from channel_gp_ros.sensing.topics import stamp_s
from channel_gp_ros.sim.site import open_site

ROBOTS = [f"r{number}" for number in range(10)]
PAIRS = list(itertools.combinations(range(len(ROBOTS)), 2))
MESSAGES_PER_ROUND = len(ROBOTS) + len(PAIRS)
SITE_M = 50.0
DEPTH = 4000


class Traffic:
    """Sends rounds: every robot's pose, and every pair's RSSI in alternating directions.

    Twenty rounds a second make poses at 20 Hz and all 90 links at 10 Hz.
    """

    def __init__(self, ros: Any) -> None:
        self._pose_publishers = [
            ros.publisher(PoseWithCovarianceStamped, f"/{name}/amcl_pose", DEPTH, subscribers=1)
            for name in ROBOTS
        ]
        self._rssi_publisher = ros.publisher(Rssi, "/rssi", DEPTH, subscribers=1)
        self._rng = np.random.default_rng(0)
        self._site = open_site(SITE_M, seed=0)
        self._turn_rates, self._phases = self._rng.uniform((0.01, 0), (0.04, 6), (10, 2, 2)).T
        self._pose, self._rssi = PoseWithCovarianceStamped(), Rssi()
        self._pose.header.frame_id = "map"
        self._pose.pose.covariance[[0, 7]] = 0.05**2
        self._started_s = time.monotonic()
        self._moved_s = -np.inf
        self.times_s: list[float] = []
        self.positions_m: list[Floats] = []

    @property
    def readings_sent(self) -> int:
        return len(self.times_s) * len(PAIRS)

    def send_round(self) -> None:
        """Publish one round, stamped with the present."""
        if time.monotonic() - self._moved_s > 0.04:
            self._move()
        stamp = Time(nanoseconds=time.time_ns()).to_msg()
        self._pose.header.stamp = self._rssi.header.stamp = stamp
        reported_m = self._true_m + self._rng.normal(0, 0.05, self._true_m.shape)
        point = self._pose.pose.pose.position
        for publisher, xy_m in zip(self._pose_publishers, reported_m.tolist(), strict=True):
            point.x, point.y = xy_m
            publisher.publish(self._pose)
        faded_dbm = self._power_dbm + self._rng.normal(0, 3, self._power_dbm.shape)
        rssi_dbm = np.clip(faded_dbm, -150, -1).tolist()
        for pair in PAIRS:
            tx, rx = pair[::-1] if len(self.times_s) % 2 else pair
            self._rssi.tx_id, self._rssi.rx_id = ROBOTS[tx], ROBOTS[rx]
            self._rssi.rssi_dbm = rssi_dbm[tx][rx]
            self._rssi_publisher.publish(self._rssi)
        self.times_s.append(stamp_s(self._rssi.header))
        self.positions_m.append(reported_m)

    def _move(self) -> None:
        self._moved_s = time.monotonic()
        angles = self._turn_rates * (self._moved_s - self._started_s) + self._phases
        self._true_m = SITE_M / 2 * (1 + np.sin(angles.T))
        self._power_dbm = self._site.pair_power_dbm(self._true_m, self._true_m)
