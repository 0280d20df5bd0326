"""`channel-gp rehearse` on the Willow Garage map: its cost, and what planning for a loss gains."""

import os
import resource
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import cost_of
from benchmarks.results import Result
from channel_gp_ros.planning.settings import PlanSettings
from channel_gp_ros.progress import no_progress
from channel_gp_ros.sim.rehearsal import Rehearsal
from channel_gp_ros.sim.scenario import DEPOT, SCOUT_ROUTE_M, STARTS_M
from channel_gp_ros.sim.verdict import rehearse

_SOURCE = "28,4"
_ROUTE = ("32,24", "41,48", "18,55", "9,30")  # 103 m
_RELAYS_WITH_A_SPARE, _SEEDS = 4, 3


def run(quick: bool) -> Iterator[Result]:
    yield from _cost(quick)
    yield _lost_relay(quick)


def _cost(quick: bool) -> Iterator[Result]:
    folder = Path(os.environ.get("CHANNEL_GP_DATA", "../shared/data")) / "map_willow"
    for map_file in list(folder.glob("*.yaml"))[:1]:
        route = [word for point in _ROUTE[: 1 if quick else None] for word in ("--route", point)]
        words = ("rehearse", "--map", map_file, "--source", _SOURCE, *route, "--relays", 3)
        cost = cost_of(*words, "--seeds", 1)
        yield Result(
            "one seed on the Willow map, 103 m with 3 relays",
            f"{cost.processor_s:.0f} s, {cost.peak_mb:.0f} MB",
            "30 s, 1 GB",
            cost.processor_s <= 30 and cost.peak_mb <= 1_000,
        )
        before_s, start_s = _children_s(), time.monotonic()
        cost_of(*words, "--seeds", 2, "--jobs", 2)
        busy = (_children_s() - before_s) / (time.monotonic() - start_s)
        yield Result("cores kept busy by two seeds", f"{busy:.1f}", "1.5", busy >= 1.5)
        return
    yield Result("one seed on the Willow map", f"skipped: no map in {folder}")


def _children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _lost_relay(quick: bool) -> Result:
    rehearsal = Rehearsal(
        DEPOT.occupancy,
        STARTS_M["base"],
        SCOUT_ROUTE_M[: 2 if quick else None],
        PlanSettings(survive_loss=True),
        wall_loss_db=7.0,
        loses_relay=True,
    )
    verdict = rehearse(
        rehearsal,
        _RELAYS_WITH_A_SPARE,
        seed_count=1 if quick else _SEEDS,
        jobs=os.cpu_count() or 1,
        progress=no_progress,
    )
    assert verdict.unprepared
    return Result(
        "outage on the depot's map when one of 4 relays dies halfway: with --survive-loss; without",
        f"{verdict.chosen.outage:.1%}; {verdict.unprepared.outage:.1%}",
    )
