"""One mission, second by second, without ROS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Places, Readings
from channel_gp_ros.control.coordinator import Decision
from channel_gp_ros.planning.predictor import Predictor
from channel_gp_ros.sim.scenario import Mission
from channel_gp_ros.studies.mission_planners import PLANNERS

OUTAGE_BER = 1e-3
"""The link counts as out while its true BER is above this."""

STEP_S = 1.0
STEPS_PER_DECISION = 5


@dataclass(frozen=True, eq=False)
class Step:
    """The state of a mission at one moment."""

    time_s: float
    true_xy_m: dict[str, Floats]
    poses: Places
    """What the robots believe, named by `radio_id`."""

    readings: Readings
    """Those taken in this step."""

    model: Predictor | None
    decision: Decision
    true_ber: float
    """From the base to the scout, over the hops that a perfect mesh would pick."""


def run_mission(mission: Mission, planner: str = "ugp") -> Iterator[Step]:
    """Run a mission under one of `PLANNERS`. Each robot hears from each other once a step."""
    fleet, contestant = mission.fleet(), PLANNERS[planner](mission)
    unseen: list[Readings] = []
    decision, model = Decision("starting"), None
    for step in range(round(mission.duration_s / STEP_S) + 1):
        readings = fleet.measure()
        unseen.append(readings)
        if step % STEPS_PER_DECISION == 0:
            sent = decision.goals
            decision, model = contestant.decide(fleet, Readings.concatenate(unseen))
            unseen.clear()
            for name in mission.relays:
                if name not in decision.goals:
                    fleet.robots[name].follow([])
                elif decision.goals[name] != sent.get(name):
                    fleet.send_goal(name, decision.goals[name])
        true_xy_m = {name: fleet.true_xy_m(name) for name in fleet.robots}
        true_ber = fleet.best_route_ber(mission.source)[mission.destination]
        yield Step(fleet.time_s, true_xy_m, fleet.poses(), readings, model, decision, true_ber)
        fleet.step(STEP_S)
