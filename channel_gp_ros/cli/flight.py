"""The record of one simulated mission, from which its figures and pictures follow."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.sim.scenario import Mission
from channel_gp_ros.studies.mission_run import OUTAGE_BER


@dataclass(frozen=True, eq=False)
class Flight:
    """Where everyone truly was. The true channel gives the rest."""

    mission: Mission
    time_s: Floats
    xy_m: Floats
    """(times, agents, 2), in the order of `agents_of(mission)`."""

    @cached_property
    def ber(self) -> Floats:
        """The true BER from the base to the scout, over the hops that a perfect mesh would pick."""
        return self._ber_at(self.xy_m)

    @cached_property
    def parked_ber(self) -> Floats:
        """The same, had the relays stayed where they started."""
        xy_m = self.xy_m.copy()
        xy_m[:, 1:-1] = xy_m[0, 1:-1]
        return self._ber_at(xy_m)

    def route(self, step: int) -> list[int]:
        """The agents that carry the link at one time, from the scout back to the base."""
        previous = self.mission.site.best_routes(self.xy_m[step])[1]
        agents = [len(previous) - 1]
        while previous[agents[-1]] >= 0:
            agents.append(int(previous[agents[-1]]))
        return agents

    def _ber_at(self, xy_m: Floats) -> Floats:
        return np.array([self.mission.site.best_routes(team_m)[0][-1] for team_m in xy_m])


def agents_of(mission: Mission) -> tuple[str, ...]:
    """The base, the relays and the scout."""
    return mission.source, *mission.relays, mission.destination


def outage_share(ber: Floats) -> float:
    """The share of evenly spaced times at which the link was out."""
    return float(np.mean(ber > OUTAGE_BER))
