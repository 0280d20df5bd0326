"""The experiments of Muppirisetty et al. 2016 (sec. VI and appendix A)."""

from __future__ import annotations

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.gp.path_loss import log_distance
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.channel.model import Prediction
from channel_gp_ros.channel.papers.polynomial_mean import polynomial_log_distance_db
from channel_gp_ros.planning.rate import allocate_rate, delivery, supported_rate
from channel_gp_ros.studies.line_world import (
    NOISE_FLOOR_DBM,
    TEST_M,
    TRUE_PARAMETERS,
    LineWorld,
    links_to,
)
from channel_gp_ros.studies.study import Outcome, Row, Study, StudySettings, run_trials
from channel_gp_ros.studies.summaries import (
    PARAMETER_LABELS,
    TRUTH_STYLE,
    colour_of,
    column,
    panels,
    parameter_columns,
    plot_band,
    plot_methods,
    select,
    summarise,
)

_LEARNERS = ("cgp", "cgp-no-proc", "ugp-fixed-proc", "ugp-proc", "mcgp", "gagp", "ugp")
_PREDICTORS = ("cgp", "ugp-fixed-proc", "mcgp", "gagp", "ugp")
_ALLOCATORS = ("cgp", "ugp-fixed-proc", "ugp")
_MEAN_ERROR_LABEL = "mean position error λ of the readings (m)"
_CONFIDENCES = np.arange(0.0, 3.1, 0.5)
_NORMAL_QUANTILES = norm.ppf((np.arange(100) + 0.5) / 100)


class _Case(NamedTuple):
    error_m: float
    seed: int


class _Curves(NamedTuple):
    """What the methods predict along the line, beside what they should."""

    error_m: float
    truth_dbm: Floats
    predictions: dict[str, Prediction]

    def scores(self) -> list[Row]:
        return [
            {
                "error_m": self.error_m,
                "method": method,
                "mse_db2": float(np.mean((prediction.mean_dbm - self.truth_dbm) ** 2)),
            }
            for method, prediction in self.predictions.items()
        ]

    def plot(self, panel: Any, truth: str) -> None:
        panel.plot(TEST_M, self.truth_dbm, label=truth, **TRUTH_STYLE)
        for method, prediction in self.predictions.items():
            shaded = method in ("cgp", "ugp-fixed-proc")
            plot_band(panel, TEST_M, prediction.mean_dbm, shaded * prediction.std_db, method)
        panel.set(xlabel="distance from the station (m)", ylabel="power (dBm)")


def _errors_m(settings: StudySettings) -> tuple[float, ...]:
    return (8.0,) if settings.quick else (0.0, 2.0, 4.0, 6.0, 8.0, 10.0)


def _cases(errors_m: tuple[float, ...], trials: int, settings: StudySettings) -> list[_Case]:
    seeds = settings.seeds(1 if settings.quick else trials)
    return [_Case(*case) for case in product(errors_m, seeds)]


def _learning(settings: StudySettings) -> Outcome:
    rows = run_trials(_learning_trial, _cases(_errors_m(settings), 10, settings), settings)
    table = summarise(rows, by=("error_m", "method"))
    figure, axes = panels("Learning under position error", 2, 2)
    for panel, (name, truth) in zip(axes, TRUE_PARAMETERS.items(), strict=True):
        panel.axhline(truth, label="truth", **TRUTH_STYLE)
        plot_methods(panel, table, "error_m", name)
        panel.set(xlabel=_MEAN_ERROR_LABEL, ylabel=PARAMETER_LABELS[name])
    axes[0].set_ylim(top=1.35 * axes[0].get_ylim()[1])  # room for the legend
    axes[0].legend(ncol=2, fontsize="small", loc="upper center")
    return Outcome(table, figure)


def _learning_trial(case: _Case) -> list[Row]:
    world = LineWorld(*case)
    return [
        {
            "error_m": case.error_m,
            "method": method,
            **parameter_columns(world.fit(method).info.parameters),
        }
        for method in _LEARNERS
    ]


def _uncertain_training(settings: StudySettings) -> Outcome:
    curves = run_trials(_training_trial, _cases(_errors_m(settings), 10, settings), settings)
    return _compare(curves, 8.0, "Uncertain training positions", "truth", _MEAN_ERROR_LABEL)


def _training_trial(case: _Case) -> _Curves:
    world, links = LineWorld(*case), links_to(TEST_M)
    predictions = {method: world.fit(method).predict(links) for method in _PREDICTORS}
    return _Curves(case.error_m, world.power_dbm(TEST_M), predictions)


def _uncertain_test(settings: StudySettings) -> Outcome:
    stds_m = (5.0,) if settings.quick else (0.0, 2.0, 4.0, 5.0, 6.0, 8.0, 10.0)
    cases = [(stds_m, seed) for seed in settings.seeds(1 if settings.quick else 20)]
    curves = [curve for trial in run_trials(_test_trial, cases, settings) for curve in trial]
    label = "position error σ of the test (m)"
    return _compare(curves, 5.0, "Uncertain test positions", "true mean power", label)


def _test_trial(case: tuple[tuple[float, ...], int]) -> list[_Curves]:
    stds_m, seed = case
    world = LineWorld(0.0, seed)
    models = {method: world.fit(method) for method in _PREDICTORS}
    return [
        _Curves(
            std_m,
            world.power_dbm(TEST_M[:, None] + std_m * _NORMAL_QUANTILES).mean(axis=1),
            {method: model.predict(links_to(TEST_M, std_m)) for method, model in models.items()},
        )
        for std_m in stds_m
    ]


def _compare(curves: list[_Curves], shown_m: float, title: str, truth: str, label: str) -> Outcome:
    table = summarise((curve.scores() for curve in curves), by=("error_m", "method"))
    figure, (example, errors) = panels(title, 1, 2)
    next(curve for curve in curves if curve.error_m == shown_m).plot(example, truth)
    example.set(title=f"one field, error of {shown_m:g} m")
    plot_methods(errors, table, "error_m", "mse_db2")
    errors.set(xlabel=label, ylabel="mean squared error (dB²)", title="all fields")
    errors.legend(*example.get_legend_handles_labels(), fontsize="small")
    return Outcome(table, figure)


def _rate(settings: StudySettings) -> Outcome:
    rows = run_trials(_rate_trial, _cases((0.0, 10.0), 30, settings), settings)
    table = summarise(rows, by=("error_m", "method", "confidence"))
    figure, axes = panels("Proactive rate allocation", 1, 2)
    axes[0].axhline(column(table, "reference_rate")[0], label="channel known", **TRUTH_STYLE)
    labels = {
        "effective_rate": "effective rate (bit/use)",
        "undelivered_share": "undelivered share",
    }
    for panel, (name, label) in zip(axes, labels.items(), strict=True):
        for (error_m, dashes), method in product(((0.0, "--"), (10.0, "-")), _ALLOCATORS):
            values = column(select(table, error_m=error_m, method=method), name)
            legend = f"{method}, λ = {error_m:g} m"
            panel.plot(_CONFIDENCES, values, dashes, color=colour_of(method), label=legend)
        panel.set(xlabel="confidence α (standard deviations)", ylabel=label)
    axes[1].legend(*axes[0].get_legend_handles_labels(), fontsize="small")
    return Outcome(table, figure)


def _rate_trial(case: _Case) -> list[Row]:
    world = LineWorld(*case)
    true_rate = supported_rate(world.power_dbm(TEST_M), NOISE_FLOOR_DBM)
    predictions = {method: world.fit(method).predict(links_to(TEST_M)) for method in _ALLOCATORS}
    return [
        {
            "error_m": case.error_m,
            "method": method,
            "confidence": float(confidence),
            **delivery(allocate_rate(prediction, confidence, NOISE_FLOOR_DBM), true_rate)._asdict(),
        }
        for (method, prediction), confidence in product(predictions.items(), _CONFIDENCES)
    ]


def _polynomial_mean(settings: StudySettings) -> Outcome:
    """Nothing here is random or slow, so the settings change nothing."""
    exponent, range_m = TRUE_PARAMETERS["path_loss_exponent"], (5.0, 250.0)
    distance_m, stds_m = np.geomspace(5, 200, 200), (2.0, 10.0)
    figure, axes = panels("Error of the expected path loss; ugp uses the exact one", 1, 2)
    table: list[Row] = []
    for panel, std_m in zip(axes, stds_m, strict=True):
        receivers = Places.at(distance_m[:, None] * [1, 0], std_m=std_m)
        links = Links.between(Places.at((0, 0)), receivers)
        means_db = {"at the mean position": log_distance(links.exact()).mean_db}
        for order in (4, 8, 16):
            means_db[f"order {order}"] = polynomial_log_distance_db(links, range_m, order)
        far = distance_m >= 3 * std_m  # where the paper takes the distance to be Gaussian
        for name, mean_db in means_db.items():
            error_db = exponent * (log_distance(links).mean_db - mean_db)
            panel.semilogx(distance_m, error_db, label=name)
            table.append(
                {
                    "position_std_m": std_m,
                    "mean": name,
                    "worst_error_from_3_std_db": float(np.abs(error_db[far]).max()),
                    "worst_error_db": float(np.abs(error_db).max()),
                }
            )
        panel.set(xlabel="distance (m)", ylabel="error (dB)", title=f"σ = {std_m:g} m")
    axes[0].legend()
    return Outcome(table, figure)


LEARNING = Study(
    "muppirisetty-learning", "Hyperparameters against position error (Fig. 5)", _learning
)
TRAINING = Study(
    "muppirisetty-training", "Uncertain training positions (Fig. 6)", _uncertain_training
)
TEST = Study("muppirisetty-test", "Uncertain test positions (Fig. 7)", _uncertain_test)
RATE = Study("muppirisetty-rate", "Proactive rate allocation (Fig. 8)", _rate)
MEAN = Study("muppirisetty-mean", "The polynomial expected mean (appendix A)", _polynomial_mean)
