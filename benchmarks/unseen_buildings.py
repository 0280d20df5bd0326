"""Generated buildings that no rule was developed in, against relays that follow the trail."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from joblib import Parallel, delayed

from benchmarks.results import Result
from channel_gp_ros.sim.buildings import building_mission
from channel_gp_ros.sim.mission import Flown, run_mission
from channel_gp_ros.sim.trail_crew import TrailCrew

_BUILDINGS, _SEEDS = range(5), range(2)  # rules may be developed in buildings from 100 up
_THRESHOLDS_SNR_DB = (14.0, 17.0, 20.0, 23.0, 26.0, 29.0, 32.0)


def run(quick: bool) -> Iterator[Result]:
    buildings, seeds = (_BUILDINGS[:1], _SEEDS[:1]) if quick else (_BUILDINGS, _SEEDS)
    cases = product(buildings, seeds)
    outages = Parallel(n_jobs=-1)(delayed(outages_of)(*case, quick) for case in cases)
    ours, rivals = np.split(np.reshape(outages, (len(buildings), len(seeds), -1)).mean(1), [1], 1)
    for building, our, theirs in zip(buildings, ours[:, 0], rivals, strict=True):
        yield Result(
            f"building {building}: outage; the trail's at its best threshold there",
            f"{our:.1%}; {theirs.min():.1%} at {_THRESHOLDS_SNR_DB[theirs.argmin()]:g} dB",
        )
    for tuning, rival in (
        ("one threshold for all", rivals.mean(axis=0).min()),
        ("a threshold for each building", rivals.min(axis=1).mean()),
    ):
        yield Result(
            f"mean outage; the trail's with {tuning}, tuned on these very flights",
            f"{ours.mean():.1%}; {rival:.1%}",
            "half",
            ours.mean() <= rival / 2,
        )


def outages_of(building: int, seed: int, quick: bool = False) -> list[float]:
    """Of our team with default settings and no leash, and then of the trail at each threshold."""
    mission = building_mission(building, seed)
    if quick:
        mission = replace(mission, scout_route_m=mission.scout_route_m[:2], scout_stay_s=5.0)
    crews = [None, *(TrailCrew(mission, snr_db) for snr_db in _THRESHOLDS_SNR_DB)]
    return [Flown.of(mission, run_mission(mission, crew)).outage for crew in crews]
