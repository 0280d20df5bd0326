"""Learning and prediction under position error (Fröhle et al. 2018, sec. VII-A and VII-B)."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.channel.model import Prediction
from channel_gp_ros.channel.papers.position_draws import even_normal_points
from channel_gp_ros.sim.campaigns import measure_links
from channel_gp_ros.sim.site import open_site
from channel_gp_ros.studies.study import Outcome, Row, Study, StudySettings, run_trials
from channel_gp_ros.studies.summaries import (
    PARAMETER_LABELS,
    TRUTH_STYLE,
    panels,
    parameter_columns,
    plot_band,
    plot_methods,
    select,
    summarise,
)

METHODS = ("cgp", "ugp-paper", "ugp")
BAD_POSITION_STD_M = 10.0
SOURCE_M = (5.0, 30.0)

_TRUE_PARAMETERS = dict(zip(PARAMETER_LABELS, (-10.0, 2.0, 7.0, 3.0, 0.0), strict=True))
_LEARNING_SIZE_M = 30.0
_LINE_Y_M = np.arange(0.0, 50.0, 0.5)
_LINE_STD_M = np.where(_LINE_Y_M < 25, 0.0, BAD_POSITION_STD_M)


class _LearningCase(NamedTuple):
    inside: str  # which positions fill the square, "reported" or "true": the paper does not say
    bad_share: float
    reading_count: int
    seed: int


def _learning(settings: StudySettings) -> Outcome:
    shares = (0.0, 0.6) if settings.quick else (0.0, 0.2, 0.4, 0.6, 0.8)
    count, trials = (150, 1) if settings.quick else (700, 10)
    placings = ("reported", "true")
    grid = product(placings, shares, [count], settings.seeds(trials))
    rows = run_trials(_learning_trial, [_LearningCase(*case) for case in grid], settings)
    table = summarise(rows, by=("inside", "bad_share", "method"))

    figure, axes = panels("Learning with badly located readings", 2, 5, sharey="col")
    for panel, (inside, name) in zip(axes, product(placings, PARAMETER_LABELS), strict=True):
        panel.axhline(_TRUE_PARAMETERS[name], label="truth", **TRUTH_STYLE)
        plot_methods(panel, select(table, inside=inside), "bad_share", name)
        panel.set(xlabel="share of readings with 10 m error", ylabel=PARAMETER_LABELS[name])
        if name == "l0_dbm":
            panel.set_title(f"{inside} positions fill the square")
    axes[0].legend()
    return Outcome(table, figure)


def _learning_trial(case: _LearningCase) -> list[Row]:
    rng = np.random.default_rng(case.seed)
    site, count = open_site(_LEARNING_SIZE_M, seed=case.seed), case.reading_count
    inside_m = rng.uniform(0, _LEARNING_SIZE_M, (count, 2))
    std_m = BAD_POSITION_STD_M * (np.arange(count) < case.bad_share * count)
    moved_m = inside_m + std_m[:, None] * rng.standard_normal((count, 2))
    true_m, reported_m = (inside_m, moved_m) if case.inside == "true" else (moved_m, inside_m)
    exact = measure_links(site, np.full(2, _LEARNING_SIZE_M / 2), true_m, rng)
    links = Links(exact.links.tx, Places.at(reported_m, std_m=std_m))
    readings = Readings.of(links, exact.rssi_dbm)
    return [
        {
            "inside": case.inside,
            "bad_share": case.bad_share,
            "method": method,
            **parameter_columns(fit(readings, method).info.parameters),
        }
        for method in METHODS
    ]


class _Line(NamedTuple):
    """The powers along the receiver's line in one field."""

    average_dbm: Floats  # over the position error, eq. 47
    reading_dbm: Floats  # at one draw of the true position
    predictions: dict[str, Prediction]


def _prediction(settings: StudySettings) -> Outcome:
    side, trials = (10, 1) if settings.quick else (19, 20)
    lines = run_trials(_line_trial, [(side, seed) for seed in settings.seeds(trials)], settings)
    table = summarise(map(_line_scores, lines), by=("position_std_m", "method"))

    figure, axes = panels("Prediction along a line; 10 m error from y = 25 m", 1, 3, sharey=True)
    for panel, (method, prediction) in zip(axes, lines[0].predictions.items(), strict=True):
        panel.plot(_LINE_Y_M, lines[0].average_dbm, label="true mean power", **TRUTH_STYLE)
        plot_band(panel, _LINE_Y_M, *prediction, method)
        panel.set(xlabel="receiver's y (m)")
        panel.legend()
    axes[0].set(ylabel="power (dBm)")
    return Outcome(table, figure)


def _line_trial(case: tuple[int, int]) -> _Line:
    side, seed = case
    rng, site = np.random.default_rng(seed), open_site(seed=seed)
    grid_m = np.indices((side, side)).reshape(2, -1).T * 50 / (side - 1)
    readings = measure_links(site, SOURCE_M, grid_m, rng)
    line_m = np.column_stack([np.full(len(_LINE_Y_M), 30.0), _LINE_Y_M])
    links = Links.between(Places.at(SOURCE_M), Places.at(line_m, std_m=_LINE_STD_M))
    around_m = line_m[:, None] + _LINE_STD_M[:, None, None] * even_normal_points(400)
    drawn_m = line_m + _LINE_STD_M[:, None] * rng.standard_normal(line_m.shape)
    return _Line(
        site.power_dbm(SOURCE_M, around_m).mean(axis=1),
        site.power_dbm(SOURCE_M, drawn_m),
        {method: fit(readings, method).predict(links) for method in METHODS},
    )


def _line_scores(line: _Line) -> list[Row]:
    rows: list[Row] = []
    for std_m, (method, prediction) in product(np.unique(_LINE_STD_M), line.predictions.items()):
        part = std_m == _LINE_STD_M
        error_db = (prediction.mean_dbm - line.average_dbm)[part]
        rows.append(
            {
                "position_std_m": float(std_m),
                "method": method,
                "rmse_db": float(np.sqrt(np.mean(error_db**2))),
                "log_density_of_mean": norm.logpdf(line.average_dbm, *prediction)[part].mean(),
                "log_density_of_reading": norm.logpdf(line.reading_dbm, *prediction)[part].mean(),
            }
        )
    return rows


LEARNING = Study(
    "frohle-learning", "Hyperparameters against the share of bad positions (Fig. 4)", _learning
)
PREDICTION = Study("frohle-prediction", "Prediction along a line (Figs. 5, 6)", _prediction)
