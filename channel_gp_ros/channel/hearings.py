"""What was heard of each station whose place is unknown, reduced to a few cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.channel.links import Places, Readings

LEAST_PLACES = 8
"""A station that was heard at fewer places is not located."""

_MOST_CELLS = 150
_SMALLEST_CELL_M = 0.25
_CELLS_SMOOTHED = 5
_FAR_SPANS = 10.0
_PEAK_SHARE, _LEAST_PEAK_READINGS = 0.02, 3


@dataclass(frozen=True, eq=False)
class Hearings:
    """The mean power of one station in each cell where it was heard."""

    name: str
    xy_m: Floats
    rssi_dbm: Floats
    peak_m: Floats  # where the very strongest readings were taken
    z_m: float  # the observers' usual height
    observer_std_m: float

    @property
    def span_m(self) -> float:
        return float(np.ptp(self.xy_m, axis=0).max())

    @property
    def below_peak_db(self) -> Floats:
        """How much weaker than the best it is around each cell."""
        nearest = np.argsort(cdist(self.xy_m, self.xy_m), axis=1)[:, :_CELLS_SMOOTHED]
        smooth_dbm = self.rssi_dbm[nearest].mean(axis=1)
        return np.asarray(smooth_dbm.max() - smooth_dbm)

    @property
    def detour_db(self) -> Floats:
        """By how much the way between two cells, over visited ground, exceeds the straight line.

        Where the observers had to go round something, the signal probably had to as well.
        """
        apart_m = cdist(self.xy_m, self.xy_m)
        tree_m = minimum_spanning_tree(apart_m).toarray()
        step_m = 2.5 * np.median(tree_m[tree_m > 0])
        way_m = shortest_path(np.where(apart_m < step_m, apart_m, tree_m), directed=False)
        return np.asarray(10 * np.log10((way_m + step_m) / (apart_m + step_m)))


def hearings_of_unplaced(readings: Readings) -> Iterator[Hearings]:
    """For each named radio whose position is NaN, what placed radios heard of it, or it of them."""
    heard = readings[~readings.below_floor]
    ends = Places.concatenate([heard.links.tx, heard.links.rx])
    others = Places.concatenate([heard.links.rx, heard.links.tx])
    useful = np.isnan(ends.xy_m[:, 0]) & ~np.isnan(others.xy_m[:, 0]) & (ends.radio_id != "")
    if not useful.any():
        return
    names, station = np.unique(ends.radio_id[useful].astype(str), return_inverse=True)
    others, rssi_dbm = others[useful], np.tile(heard.rssi_dbm, 2)[useful]
    rssi_dbm = rssi_dbm - _observer_gains_db(station, others, rssi_dbm)
    rows_of = np.split(np.argsort(station, kind="stable"), np.bincount(station).cumsum()[:-1])
    for name, rows in zip(names.tolist(), rows_of, strict=True):
        rows = rows[_is_near(others.xy_m[rows])]
        observers = others[rows]
        xy_m, mean_dbm = _cell_means(observers.xy_m, rssi_dbm[rows])
        if len(xy_m) >= LEAST_PLACES:
            count = max(_LEAST_PEAK_READINGS, int(_PEAK_SHARE * len(rows)))
            peak_m = observers.xy_m[np.argsort(rssi_dbm[rows], kind="stable")[-count:]]
            z_m, std_m = float(np.median(observers.z_m)), float(np.median(observers.std_m))
            yield Hearings(name, xy_m, mean_dbm, peak_m, z_m, std_m)


def _observer_gains_db(station: Ints, observers: Places, rssi_dbm: Floats) -> Floats:
    """How much louder each observer hears than the others do from about the same place."""
    observer = np.unique(observers.radio_id.astype(str), return_inverse=True)[1]
    gains_db = np.zeros(observer.max() + 1)
    if len(gains_db) > 1:
        side_m = np.ptp(np.quantile(observers.xy_m, [0.05, 0.95], axis=0), axis=0).max() / 15
        keys = np.column_stack([station, np.floor(observers.xy_m / max(side_m, 1.0))])
        spot = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        for _ in range(10):
            level_dbm = np.bincount(spot, rssi_dbm - gains_db[observer]) / np.bincount(spot)
            gains_db = np.bincount(observer, rssi_dbm - level_dbm[spot]) / np.bincount(observer)
    return np.asarray(gains_db[observer])


def _is_near(xy_m: Floats) -> Bools:
    """Corrupt fixes can be judged only once the station is placed, so they must not place it."""
    distinct_m = np.unique(xy_m[:: len(xy_m) // 5000 + 1], axis=0)
    centre_m = np.median(distinct_m, axis=0)
    usual_m = np.quantile(np.hypot(*(distinct_m - centre_m).T), 0.75)
    return np.asarray(np.hypot(*(xy_m - centre_m).T) <= _FAR_SPANS * usual_m)


def _cell_means(xy_m: Floats, rssi_dbm: Floats) -> tuple[Floats, Floats]:
    cell_m = max(float(np.ptp(xy_m, axis=0).max()) / _MOST_CELLS, _SMALLEST_CELL_M)
    while True:
        corner = np.floor(xy_m / cell_m)
        cell = np.unique(corner[:, 0] + 1j * corner[:, 1], return_inverse=True)[1]
        if cell.max() < _MOST_CELLS:
            break
        cell_m *= 1.25
    x_m, y_m, mean_dbm = (np.bincount(cell, v) / np.bincount(cell) for v in (*xy_m.T, rssi_dbm))
    return np.column_stack([x_m, y_m]), mean_dbm
