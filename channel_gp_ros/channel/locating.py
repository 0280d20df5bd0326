"""Where fixed radios stand, worked out from the readings that others took of them.

Around its station the power falls with the log of the way, under correlated shadowing. The
line's level and slope are integrated out, which leaves a posterior over the plane. No model of
shadowing holds in every building, and each is far too sure of itself where it fails. So two unlike
ones are averaged, not chosen between, and the error also spans the area of strongest signal.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.hearings import Hearings, hearings_of_unplaced
from channel_gp_ros.channel.links import Places, Readings
from channel_gp_ros.channel.threads import one_thread
from channel_gp_ros.progress import Progress, no_progress

_NEAR_FIELD_M = 2.0  # an unknown difference in height keeps the power finite under the antenna
_LINE_STD = np.array([30.0, 0.4])  # of the level in dB, and of the exponent
_EXPONENT = 2.2  # near free space: what walls add is left to the shadowing
_FADING_SHARE = 0.2  # of the scatter's variance, which even the next cell does not share
_USUAL_SCATTER_DB, _SCATTER_PRIOR_COUNT = 5.0, 2
_PLATEAU_DB = 6.0  # about one wall, which can move the peak anywhere within this of it
_CHANCE_SIGMAS = 3.0
_SITE_NEIGHBOURS = 30
_GRID = np.sinh(np.linspace(-3.0, 3.0, 31)) / np.sinh(3.0)  # in spans; fine near the peak


class _Shadowing(NamedTuple):
    """A model of the scatter about the line, but for its size."""

    decorrelation_spans: float  # as a share of the area in which the station was heard
    tenfold_db: float  # readings this much weaker than the peak scatter ten times as much


_SHADOWINGS = (
    _Shadowing(0.6, np.inf),  # whole rooms are raised or lowered, so local slopes count
    _Shadowing(0.05, 40.0),  # weak readings have met more walls, so strong ones count
)


@one_thread()
def locate_stations(readings: Readings, progress: Progress = no_progress) -> Places:
    """Locate the named radios whose position is NaN, where enough readings allow it.

    They are put at the height of those who heard them, since RSSI says next to nothing of that.
    """
    stations = list(hearings_of_unplaced(readings))
    places = _places(stations, progress)
    fades = np.array(list(map(_fades_from, stations, places.xy_m)), dtype=bool)
    stations, places = list(compress(stations, fades)), places[fades]
    if len(stations) > 1:
        places = _places(_without_site_effect(stations, places.xy_m), progress)
    return places


def _fades_from(station: Hearings, place_m: Floats) -> bool:
    """Whether the power falls with distance beyond chance, as a moving radio's does not."""
    with np.errstate(all="ignore"):
        gain_db = _gain_db(station.xy_m, place_m[None])[:, 0]
        fisher_z = np.arctanh(np.corrcoef(gain_db, station.rssi_dbm)[0, 1])
    return bool(fisher_z * np.sqrt(len(gain_db) - 3) > _CHANCE_SIGMAS)


def _places(stations: Sequence[Hearings], progress: Progress) -> Places:
    places = []
    for done, station in enumerate(stations):
        progress("locating stations", done / len(stations))
        below_peak_db, grid_m = station.below_peak_db, _grid_m(station)
        log_prior = _log_prior(station, grid_m)
        nearest_cell = cdist(station.xy_m, grid_m).argmin(axis=0)
        gain_db = _gain_db(station.xy_m, grid_m) - station.detour_db[:, nearest_cell]
        weight = np.zeros(len(grid_m))
        for shadowing in _SHADOWINGS:
            log_density = log_prior + _log_likelihood(station, gain_db, shadowing, below_peak_db)
            density = np.exp(log_density - log_density.max())
            weight += density / density.sum() / len(_SHADOWINGS)
        xy_m = weight @ grid_m
        plateau_m = station.xy_m[below_peak_db < _PLATEAU_DB] - xy_m
        cov_m2 = (weight * (grid_m - xy_m).T) @ (grid_m - xy_m)
        unresolved_m2 = np.mean(plateau_m**2) + _NEAR_FIELD_M**2 / 4 + station.observer_std_m**2
        cov_m2 += unresolved_m2 * np.eye(2)
        places.append(Places.at(xy_m, z_m=station.z_m, cov_m2=cov_m2, radio_id=station.name))
    return Places.concatenate(places)


def _grid_m(station: Hearings) -> Floats:
    offsets = np.stack(np.meshgrid(_GRID, _GRID), axis=-1).reshape(-1, 2)
    return np.asarray(station.peak_m.mean(axis=0) + station.span_m * offsets)


def _log_prior(station: Hearings, grid_m: Floats) -> Floats:
    """Stations tend to be near their strongest readings, but the tail is heavy (Student)."""
    scale_m2 = station.peak_m.var(axis=0).sum() + _NEAR_FIELD_M**2
    squared_m2 = np.sum((grid_m - station.peak_m.mean(axis=0)) ** 2, axis=1)
    cell_area = np.outer(np.gradient(_GRID), np.gradient(_GRID)).ravel()
    return np.asarray(np.log(cell_area) - 4 * np.log1p(squared_m2 / scale_m2))


def _log_likelihood(
    station: Hearings, gain_db: Floats, shadowing: _Shadowing, below_peak_db: Floats
) -> Floats:
    """Of each place, given as a column of path gains, by generalised least squares."""
    count = len(station.rssi_dbm)
    apart_spans = cdist(station.xy_m, station.xy_m) / station.span_m
    correlation = (1 - _FADING_SHARE) * np.exp(-apart_spans / shadowing.decorrelation_spans)
    np.fill_diagonal(correlation, 1.0)
    scale = 10 ** ((below_peak_db - below_peak_db.mean()) / shadowing.tenfold_db)

    gain_db = gain_db - gain_db.mean(axis=0)
    columns = [np.ones(count), station.rssi_dbm - station.rssi_dbm.mean(), gain_db]
    factor = scale[:, None] * np.linalg.cholesky(correlation)
    white = solve_triangular(factor, np.column_stack(columns), lower=True)
    ones, slopes = white[:, 0], white[:, 2:]
    rest = white[:, 1:2] - _EXPONENT * slopes

    gram = np.empty((slopes.shape[1], 2, 2))
    gram[:, 0, 0], gram[:, 1, 1] = ones @ ones, np.sum(slopes**2, axis=0)
    gram[:, 0, 1] = gram[:, 1, 0] = ones @ slopes
    pull = np.column_stack([ones @ rest, np.sum(slopes * rest, axis=0)])
    total_db2 = np.sum(rest**2, axis=0) + _SCATTER_PRIOR_COUNT * _USUAL_SCATTER_DB**2
    scatter_db2, degrees = _USUAL_SCATTER_DB**2, count + _SCATTER_PRIOR_COUNT
    for _ in range(2):  # the belief about the line weighs more as the scatter grows
        precision = gram + np.diag(scatter_db2 / _LINE_STD**2)
        shift = np.linalg.solve(precision, pull[..., None])[..., 0]
        left_db2 = total_db2 - np.sum(shift * pull, axis=1)
        scatter_db2 = left_db2.min() / degrees
    return np.asarray(-(degrees * np.log(left_db2) + np.log(np.linalg.det(precision))) / 2)


def _gain_db(xy_m: Floats, places_m: Floats) -> Floats:
    """Path gain for an exponent of 1, from each of `xy_m` to each place."""
    return np.asarray(-5 * np.log10(cdist(xy_m, places_m, "sqeuclidean") + _NEAR_FIELD_M**2))


def _without_site_effect(stations: Sequence[Hearings], places_m: Floats) -> list[Hearings]:
    """An open hall is good for every station, and would draw them all towards it."""
    residuals_db = []
    for station, place_m in zip(stations, places_m, strict=True):
        design = np.vander(_gain_db(station.xy_m, place_m[None])[:, 0], 2)
        line = np.linalg.lstsq(design, station.rssi_dbm, rcond=None)[0]
        residuals_db.append(station.rssi_dbm - design @ line)
    residual_db = np.concatenate(residuals_db)
    owner = np.repeat(np.arange(len(stations)), [len(each) for each in residuals_db])
    cells = cKDTree(np.vstack([station.xy_m for station in stations]))
    cleaned = []
    for index, station in enumerate(stations):
        apart_m, near = cells.query(station.xy_m, min(_SITE_NEIGHBOURS, len(owner)))
        weight = np.exp(-((30 * apart_m / station.span_m) ** 2)) * (owner[near] != index)
        effect_db = np.sum(weight * residual_db[near], axis=1) / (weight.sum(axis=1) + 2)
        cleaned.append(replace(station, rssi_dbm=station.rssi_dbm - effect_db))
    return cleaned
