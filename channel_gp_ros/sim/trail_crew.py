"""What teams do without a planner: relays follow the scout, and stop where the signal gets weak."""

from __future__ import annotations

import math

from channel_gp_ros.arrays import Point
from channel_gp_ros.channel.links import Places, Readings
from channel_gp_ros.keeper.hearing import Hearing
from channel_gp_ros.keeper.messages import HEADER_BYTES
from channel_gp_ros.sim.fleet import Fleet
from channel_gp_ros.sim.mesh import Mesh
from channel_gp_ros.sim.scenario import Mission

_CRUMB_M = 1.0
_CRUMBS_APART = 2
_CRUMB_BYTES = HEADER_BYTES + 30


class TrailCrew:
    """A convoy. Its last relay stays for good once it hears the parked ones below a threshold."""

    base = None

    def __init__(self, mission: Mission, threshold_snr_db: float) -> None:
        """The threshold is counted from the noise floor."""
        self._scout = mission.destination
        self._threshold_dbm = mission.site.radio.noise_floor_dbm + threshold_snr_db
        self._following, self._parked = list(mission.relays), [mission.source]
        self._hearing = {name: Hearing() for name in mission.relays}
        self._crumbs_m: list[Point] = []
        self._sent_to: dict[str, int] = {}

    def start(self, fleet: Fleet, mesh: Mesh) -> None:
        self._fleet, self._mesh = fleet, mesh

    def advance(self, now_s: float, poses: Places, readings: Readings) -> None:
        for name in self._following:
            self._hearing[name].add(now_s, readings[readings.links.rx.radio_id == name])
        if self._following and self._is_weak(self._following[-1], now_s):
            self._parked.append(self._following.pop())
            self._fleet.robots[self._parked[-1]].follow([])

        for x_m, y_m in poses.xy_m[poses.radio_id == self._scout].tolist():
            if not self._crumbs_m or math.dist((x_m, y_m), self._crumbs_m[-1]) >= _CRUMB_M:
                self._crumbs_m.append((x_m, y_m))
        for place, name in enumerate(self._following, 1):
            crumb = len(self._crumbs_m) - _CRUMBS_APART * place
            is_new = crumb > self._sent_to.get(name, -1)
            if is_new and self._mesh.hop_carries(self._scout, name, _CRUMB_BYTES):
                self._sent_to[name] = crumb
                self._fleet.send_goal(name, self._crumbs_m[crumb])

    def _is_weak(self, name: str, now_s: float) -> bool:
        levels_dbm = self._hearing[name].levels_dbm(now_s)
        behind_dbm = [levels_dbm[each] for each in self._parked if each in levels_dbm]
        return bool(behind_dbm) and max(behind_dbm) < self._threshold_dbm
