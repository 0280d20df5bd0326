"""Coverage maps from badly located readings (Braham et al. 2016, sec. III)."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.channel.model import ChannelModel
from channel_gp_ros.channel.papers.frk import fit_frk_cep, fit_plain_frk
from channel_gp_ros.channel.papers.position_draws import displaced
from channel_gp_ros.channel.papers.stations import attach, find_stations
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.campaign import read_campaign
from channel_gp_ros.sim.campaigns import measure_links
from channel_gp_ros.sim.site import open_site
from channel_gp_ros.studies.study import Outcome, Row, Study, StudySettings, run_trials
from channel_gp_ros.studies.summaries import panels, plot_methods, select, summarise

_CELL_SIZE_M = 775.0
_STATION_M = (152.5, 152.5)
_TEST_SHARE = 0.2
_RINGS_M = {"rmse_near_db": (0, 300), "rmse_middle_db": (300, 600), "rmse_far_db": (600, np.inf)}
_NO_ERROR = "frk-plain, no error"


class _Split(NamedTuple):
    """Exactly located readings whose transmitter is the station."""

    train: Readings
    test: Readings


class _Sweep(NamedTuple):
    """Position errors at one basis spacing, and spacings at one position error."""

    errors_m: tuple[float, ...]
    spacing_m: float
    spacings_m: tuple[float, ...]
    error_m: float


class _Case(NamedTuple):
    split: _Split
    error_m: float
    spacing_m: float
    with_rivals: bool  # those that take no notice of the error, or have no basis
    seed: int


def _cell(settings: StudySettings) -> Outcome:
    sweep = _Sweep((0.0, 20.0, 30.0, 50.0, 80.0), 50.0, (30.0, 40.0, 50.0, 60.0, 70.0), 50.0)
    step_m = 5.0
    if settings.quick:
        sweep, step_m = _Sweep((50.0,), 120.0, (120.0,), 50.0), 25.0
    return _compare(
        "A simulated cell", lambda seed: _simulated_cell(step_m, seed), sweep, 1, settings
    )


def _powder(settings: StudySettings) -> Outcome:
    split = _busiest_station(settings.data)
    sweep = _Sweep((0.0, 20.0, 50.0, 80.0, 150.0), 125.0, (100.0, 125.0, 150.0, 200.0), 50.0)
    trials = 2
    if settings.quick:
        sweep, trials = _Sweep((150.0,), 300.0, (300.0,), 150.0), 1
        split = _Split(split.train[::5], split.test[::5])
    return _compare(
        "Measurements with added position error", lambda _: split, sweep, trials, settings
    )


def _simulated_cell(step_m: float, seed: int) -> _Split:
    """A Gaussian field stands in for the paper's ray tracer."""
    site = open_site(
        _CELL_SIZE_M, seed=seed, path_loss_exponent=3.5, shadowing_std_db=8, decorrelation_m=100
    )
    rng = np.random.default_rng(seed)
    side = round(_CELL_SIZE_M / step_m) + 1
    grid_m = step_m * np.indices((side, side)).reshape(2, -1).T
    readings = measure_links(site, _STATION_M, grid_m, rng)
    held_out = rng.random(len(readings)) < _TEST_SHARE
    return _Split(readings[~held_out], readings[held_out])


def _busiest_station(folder: Path | None) -> _Split:
    paths = [(folder or Path()) / name for name in ("train.csv", "test.csv")]
    if folder is None or not all(path.is_file() for path in paths):
        raise InputError(
            "this study reads measurements: give --data a folder with the campaign tables "
            "train.csv and test.csv"
        )
    train, test = (read_campaign(path).readings for path in paths)
    stations = find_stations(train.links)
    parts = []
    for path, readings in zip(paths, (train, test), strict=True):
        station, at_rx = attach(readings.links, stations)
        links = readings.links.exact()
        own = [(station == 0) & ~at_rx, (station == 0) & at_rx]
        if not np.any(own):
            raise InputError(f"{path} has no reading of the busiest fixed radio: add some")
        turned = Links.concatenate([links[own[0]], links[own[1]].reversed()])
        parts.append(Readings.of(turned, np.concatenate([readings.rssi_dbm[rows] for rows in own])))
    return _Split(*parts)


def _compare(
    title: str, split: Callable[[int], _Split], sweep: _Sweep, trials: int, settings: StudySettings
) -> Outcome:
    points = {(error_m, sweep.spacing_m) for error_m in sweep.errors_m}
    points |= set(product((0.0, sweep.error_m), sweep.spacings_m))
    splits = {seed: split(seed) for seed in settings.seeds(trials)}
    cases = [
        _Case(splits[seed], error_m, spacing_m, spacing_m == sweep.spacing_m, seed)
        for (error_m, spacing_m), seed in product(sorted(points), splits)
    ]
    table = summarise(run_trials(_trial, cases, settings), by=("error_m", "spacing_m", "method"))

    figure, (by_error, by_spacing) = panels(title, 1, 2, sharey=True)
    plot_methods(by_error, select(table, spacing_m=sweep.spacing_m), "error_m", "rmse_db")
    by_error.set(xlabel="position error (m)", ylabel="RMSE (dB)")
    by_error.set(title=f"basis spacing of {sweep.spacing_m:g} m")
    curves = [row | {"method": _NO_ERROR} for row in select(table, error_m=0, method="frk-plain")]
    for method in ("frk", "frk-cep"):
        curves += select(table, error_m=sweep.error_m, method=method)
    plot_methods(by_spacing, curves, "spacing_m", "rmse_db")
    by_spacing.set(xlabel="basis spacing (m)", title=f"position error of {sweep.error_m:g} m")
    for panel in (by_error, by_spacing):
        panel.legend()
    return Outcome(table, figure)


def _trial(case: _Case) -> list[Row]:
    train, test = case.split
    mobile = Places.at(train.links.rx.xy_m, z_m=train.links.rx.z_m, std_m=case.error_m)
    moved = displaced(
        mobile, np.random.default_rng([case.seed, 1]).standard_normal((len(train), 2))
    )
    reported = Places(moved.xy_m, moved.z_m, mobile.cov_m2, train.links.rx.radio_id)
    readings = Readings.of(Links(train.links.tx, reported), train.rssi_dbm)

    aware = fit_frk_cep(readings, spacing_m=case.spacing_m)
    models: dict[str, ChannelModel] = {"frk": aware.best_linear(readings), "frk-cep": aware}
    if case.error_m == 0:
        models["frk-plain"] = aware
    elif case.with_rivals:
        models["frk-plain"] = fit_plain_frk(readings, spacing_m=case.spacing_m)
    if case.with_rivals:
        models["ugp"] = fit(readings, "ugp")
    return [
        {
            "error_m": case.error_m,
            "spacing_m": case.spacing_m,
            "method": method,
            **_errors(model, test),
        }
        for method, model in models.items()
    ]


def _errors(model: ChannelModel, test: Readings) -> Row:
    """The RMSE overall, and in the three rings of the paper's Table I."""
    squared_db2 = (model.predict(test.links).mean_dbm - test.rssi_dbm) ** 2
    errors: Row = {}
    for name, (inner_m, outer_m) in {"rmse_db": (0, np.inf), **_RINGS_M}.items():
        ring = (test.links.distance_m >= inner_m) & (test.links.distance_m < outer_m)
        errors[name] = float(np.sqrt(squared_db2[ring].mean())) if ring.any() else np.nan
    return errors


CELL = Study(
    "braham-cell", "RMSE against position error and basis spacing (Fig. 3, Table I)", _cell
)
POWDER = Study("braham-powder", "The same on one receiver of real measurements (--data)", _powder)
