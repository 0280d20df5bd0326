"""Who keeps a scout linked to its base, starting with no survey?"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from channel_gp_ros.arrays import Floats
from channel_gp_ros.sim.scenario import Mission, mission
from channel_gp_ros.studies.mission_planners import PLANNERS
from channel_gp_ros.studies.mission_run import OUTAGE_BER, STEP_S, run_mission
from channel_gp_ros.studies.study import Outcome, Row, Study, StudySettings, run_trials

_SEEDS = 20
_QUICK_SCOUT_CORNERS = 2


class _Case(NamedTuple):
    planner: str
    seed: int
    quick: bool


class Flown(NamedTuple):
    """What is kept of one mission."""

    true_ber: Floats  # at each step
    driven_m: float  # by all relays together


def fly(task: Mission, planner: str, quick: bool) -> Flown:
    """Run a mission, or with `quick` only its first leg."""
    if quick:
        route_m = task.scout_route_m[:_QUICK_SCOUT_CORNERS]
        task = replace(task, scout_route_m=route_m, scout_stay_s=0.0)
    true_ber, relays_m = [], []
    for step in run_mission(task, planner):
        true_ber.append(step.true_ber)
        relays_m.append([step.true_xy_m[name] for name in task.relays])
    driven_m = np.linalg.norm(np.diff(relays_m, axis=0), axis=-1).sum()
    return Flown(np.array(true_ber), float(driven_m))


def _trial(case: _Case) -> Flown:
    return fly(mission(case.seed), case.planner, case.quick)


def _run(settings: StudySettings) -> Outcome:
    seeds = settings.seeds(1 if settings.quick else _SEEDS)
    cases = [_Case(planner, seed, settings.quick) for seed in seeds for planner in PLANNERS]
    flown = run_trials(_trial, cases, settings)
    by_planner = {name: flown[first :: len(PLANNERS)] for first, name in enumerate(PLANNERS)}
    return Outcome([scores(*item) for item in by_planner.items()], _figure(by_planner))


def scores(planner: str, missions: list[Flown]) -> Row:
    """A planner's row of the table."""
    true_ber = np.array([each.true_ber for each in missions])
    outage = (true_ber > OUTAGE_BER).mean(axis=1)
    return {
        "planner": planner,
        "outage_share": float(outage.mean()),
        "outage_standard_error": float(outage.std() / np.sqrt(max(1, len(outage) - 1))),
        "median_ber": float(np.median(true_ber)),
        "driven_m": float(np.mean([each.driven_m for each in missions])),
    }


def _figure(by_planner: dict[str, list[Flown]]) -> Figure:
    figure = Figure(figsize=(11, 4), constrained_layout=True)
    over_time, overall = figure.subplots(1, 2, sharey=True)
    for planner, missions in by_planner.items():
        true_ber = np.array([each.true_ber for each in missions])
        over_time.plot(STEP_S * np.arange(true_ber.shape[1]), np.median(true_ber, axis=0))
        overall.plot(np.linspace(0, 1, true_ber.size), np.sort(true_ber, axis=None), label=planner)
    over_time.set(xlabel="time (s)", ylabel="true BER", yscale="log", title="Median over seeds")
    overall.set(xlabel="share of the time at or below", title="All seeds; outage above the line")
    for axes in (over_time, overall):
        axes.axhline(OUTAGE_BER, color="grey", linestyle=":")
    overall.legend()
    return figure


STUDY = Study("mission", "a scout and three relays with no survey, under each planner", _run)
