"""The BER that placed relays achieve (Fröhle et al. 2018, sec. VII-C)."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.planning.planner import plan_relays
from channel_gp_ros.planning.settings import PlanSettings, Zone
from channel_gp_ros.sim.campaigns import grid_survey
from channel_gp_ros.sim.site import Site, open_site
from channel_gp_ros.studies.frohle import BAD_POSITION_STD_M, METHODS, SOURCE_M
from channel_gp_ros.studies.study import Outcome, Row, Study, StudySettings, run_trials
from channel_gp_ros.studies.summaries import colour_of, panels

_DESTINATION_M = (45.0, 30.0)
_UPPER_HALF = Zone(0.0, 25.0, 50.0, 50.0, BAD_POSITION_STD_M)
_ARRIVALS = 1_000
_LEAST_BER = 1e-12  # so that one perfect chain cannot decide a geometric mean


class _Field(NamedTuple):
    survey_spacing_m: float
    resolution_m: float
    seed: int


class _Placement(NamedTuple):
    relays: int
    search: str
    method: str


class _Achieved(NamedTuple):
    ber: Floats  # for each draw of where the relays really end up
    badly_located: int  # relays in the upper half


# With one relay, the greedy search is the exhaustive one.
_SEARCHES = ((1, "exhaustive"), (2, "greedy"), (2, "exhaustive"))
_Trial = dict[_Placement, _Achieved]


def _run(settings: StudySettings) -> Outcome:
    spacing_m, resolution_m, count = (10.0, 10.0, 1) if settings.quick else (2.58, 1.0, 5)
    fields = [_Field(spacing_m, resolution_m, seed) for seed in settings.seeds(count)]
    trials = run_trials(_trial, fields, settings)
    return Outcome([_row(placement, trials) for placement in sorted(trials[0])], _figure(trials))


def _trial(field: _Field) -> _Trial:
    site = open_site(seed=field.seed)
    readings = grid_survey(site, field.survey_spacing_m, field.seed)
    models = {method: fit(readings, method) for method in METHODS}
    achieved = {}
    for (relays, search), method in product(_SEARCHES, METHODS):
        settings = PlanSettings(
            bounds_m=site.plan.bounds_m,
            resolution_m=field.resolution_m,
            search=search,
            noise_floor_dbm=site.radio.noise_floor_dbm,
            position_std_m=0.0,
            position_std_zones=(_UPPER_HALF,),
        )
        plan = plan_relays(models[method], SOURCE_M, _DESTINATION_M, relays, settings)
        achieved[_Placement(relays, search, method)] = _arrive(site, plan.relays.xy_m, field.seed)
    return achieved


def _arrive(site: Site, goals_m: Floats, seed: int) -> _Achieved:
    chain_m = np.vstack([SOURCE_M, goals_m, _DESTINATION_M])
    blurred = np.r_[False, _UPPER_HALF.contains(goals_m), False]
    normal = np.random.default_rng(seed).standard_normal((_ARRIVALS, *chain_m.shape))
    ber = site.chain_ber(chain_m + BAD_POSITION_STD_M * blurred[:, None] * normal)
    return _Achieved(np.maximum(ber, _LEAST_BER), int(blurred.sum()))


def _row(placement: _Placement, trials: list[_Trial]) -> Row:
    ber = np.array([trial[placement].ber.mean() for trial in trials])
    badly_located = np.mean([trial[placement].badly_located for trial in trials])
    return {
        **placement._asdict(),
        "trials": len(trials),
        "geometric_mean_ber": float(np.exp(np.log(ber).mean())),
        "mean_ber": float(ber.mean()),
        "best_ber": float(ber.min()),
        "worst_ber": float(ber.max()),
        "share_badly_located": float(badly_located / placement.relays),
    }


def _figure(trials: list[_Trial]) -> Figure:
    figure, axes = panels("Achieved BER over fields and arrival errors", 1, 3, sharey=True)
    for panel, (relays, search) in zip(axes, _SEARCHES, strict=True):
        for method in METHODS:
            placement = _Placement(relays, search, method)
            ber = np.sort(np.concatenate([trial[placement].ber for trial in trials]))
            share = np.linspace(0, 1, len(ber))
            panel.semilogx(ber, share, color=colour_of(method), label=method)
        panel.set(xlabel="end-to-end BER", title="1 relay" if relays == 1 else f"2, {search}")
    axes[0].set(ylabel="cumulative share")
    axes[0].legend()
    return figure


PLACEMENT = Study("frohle-placement", "Distribution of the BER that relays achieve (Fig. 7)", _run)
