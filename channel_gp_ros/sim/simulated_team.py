"""The fleet that a team file describes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.errors import InputError
from channel_gp_ros.sim.fleet import Fleet
from channel_gp_ros.sim.scenario import SITES
from channel_gp_ros.team.fleet_settings import FleetSettings
from channel_gp_ros.team.parameters import read_settings
from channel_gp_ros.team.settings import TeamSettings


class SimulatedTeam:
    """A team's agents as a fleet. Making one checks that the team can be simulated."""

    def __init__(self, team: TeamSettings, settings: FleetSettings) -> None:
        team.require_agents()
        if settings.source and settings.source not in team.agents:
            raise InputError(f"source is '{settings.source}': make it one of agents")
        sim = settings.sim
        self.team = team
        self.movers = [name for name in team.agents if not team.for_agent(name).position]
        """The agents that are robots rather than fixed stations."""
        starts_m = {name: _start_m(name, team, settings) for name in team.agents}
        self.fleet = Fleet(SITES[sim.site](seed=sim.seed), starts_m, seed=sim.seed)
        self._routes_m: dict[str, Floats] = {}
        for name in self.movers:
            robot, own = self.fleet.robots[name], sim.for_agent(name)
            robot.speed_m_s = own.speed_m_s
            if own.route:
                self._routes_m[name] = np.reshape(own.route, (-1, 2))
                robot.require_clear_route(self._routes_m[name])

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> SimulatedTeam:
        """The team that `fleet_sim` would make of these parameters, by dotted name."""
        team = read_settings(TeamSettings, parameters)
        return cls(team, read_settings(FleetSettings, parameters))

    def start_routes(self) -> None:
        """Set off the robots that have a route of their own. Later calls do nothing."""
        while self._routes_m:
            name, route_m = self._routes_m.popitem()
            self.fleet.robots[name].follow(route_m)


def _start_m(name: str, team: TeamSettings, settings: FleetSettings) -> tuple[float, ...]:
    if not re.fullmatch(r"(?!.*__)[A-Za-z]\w*", name, re.ASCII):
        raise InputError(
            f"'{name}' cannot name a simulated robot's topics: "
            "use a letter, then letters, digits and single '_'"
        )
    start_m = team.for_agent(name).position or settings.sim.for_agent(name).start
    if not start_m:
        raise InputError(f"'{name}' has no place to start: set agent.{name}.sim.start to [x, y]")
    return start_m
