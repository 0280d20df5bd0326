"""Positions that lie apart from all others, and that the radio does not bear out.

Distance alone cannot tell a corrupt fix from a second site or the end of a long drive. The power
can: a corrupt fix is heard as strongly as the place where the robot really was.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from channel_gp_ros.arrays import Bools, Floats, Ints, Names
from channel_gp_ros.channel.links import Readings

_LEAST_READINGS = 8
_LINE_READINGS = 300
_EXPONENTS = (1.5, 6.0)
_MOST_SHARE = 0.25
_FEW_PLACES = 10  # a site that was really visited has more
_FAR_REACHES = 3.0
_OTHER_SITE_DB = 12.0  # by which a real site may be better than the line says
_NEAREST_M = 0.5


def excess_db(readings: Readings, longest_m: float = np.inf) -> tuple[Floats, float]:
    """Each power over a path-loss line that outliers cannot tilt, and the scatter about that.

    The line is fitted to the links up to `longest_m`.
    """
    loss_db = 10 * np.log10(np.maximum(readings.links.distance_m, _NEAREST_M))
    rows = np.flatnonzero(~readings.below_floor & (loss_db <= 10 * np.log10(longest_m)))
    if len(rows) < _LEAST_READINGS:
        return np.full(len(readings), np.nan), 0.0
    rows = np.random.default_rng(0).choice(rows, min(len(rows), _LINE_READINGS), replace=False)
    run, fall = (np.subtract.outer(v[rows], v[rows]) for v in (loss_db, -readings.rssi_dbm))
    slopes = fall[run > 0.5] / run[run > 0.5]  # Theil and Sen
    exponent = float(np.clip(np.median(slopes) if len(slopes) else 2.0, *_EXPONENTS))
    excess = np.where(readings.below_floor, np.nan, readings.rssi_dbm + exponent * loss_db)
    # Beyond the fitted links, power falls at least as fast as in free space.
    excess += max(0.0, 2 - exponent) * np.maximum(loss_db - loss_db[rows].max(), 0)
    excess -= np.median(excess[rows])
    return excess, 1.48 * float(np.median(np.abs(excess[rows])))


def find_strays(readings: Readings) -> Bools:
    """Tell, as rows for tx and rx, which ends are corrupt. Unplaced links are passed over."""
    strays = np.zeros((2, len(readings)), dtype=bool)
    placed = np.isfinite(readings.links.distance_m)
    if placed.sum() >= _LEAST_READINGS:
        strays[:, placed] = _strays(readings if placed.all() else readings[placed])
    return strays


class _Island(NamedTuple):
    """A small group of ends, with no other end nearby."""

    span_m: float  # of its links; if they are local, a third of its way from the centre
    excess_db: float  # NaN if nothing was heard
    is_local: bool  # both ends of its links are on it
    is_few: bool
    ends: Ints


def _strays(readings: Readings) -> Bools:
    tx, rx, length_m = readings.links.tx, readings.links.rx, readings.links.distance_m
    usual_m, reach_m = np.maximum(np.quantile(length_m, [0.5, 1 - _MOST_SHARE]), 1.0)
    points_m = np.column_stack([np.vstack([tx.xy_m, rx.xy_m]), np.append(tx.z_m, rx.z_m)])
    excess, scatter_db = excess_db(readings, _FAR_REACHES * reach_m)
    strays = np.zeros(len(points_m), dtype=bool)

    # Outwards, so that each step of a drive is judged by the one before it.
    far_m, lately_db = _FAR_REACHES * reach_m, [0.0]
    islands = _small_islands(points_m, usual_m / 2, length_m, excess)
    for island in sorted(islands, key=lambda island: island.span_m):
        is_lone = island.is_few and island.span_m > far_m
        limit_db = _limit_db(island, far_m, scatter_db)
        over_db = island.excess_db - max(0.0, float(np.median(lately_db[-3:])))
        if np.isnan(over_db):  # with no power to go by, only the very few and very far are doubted
            strays[island.ends] = is_lone
        elif island.is_local:
            strays[island.ends] = is_lone and abs(island.excess_db) > _OTHER_SITE_DB + limit_db
        elif over_db > limit_db:
            strays[island.ends] = True
        elif island.span_m > reach_m:
            far_m = max(far_m, 2 * island.span_m)
            lately_db.append(island.excess_db)
    names = np.append(tx.radio_id, rx.radio_id)
    return _without_stations(strays, names, points_m, len(readings)).reshape(2, -1)


def _limit_db(island: _Island, far_m: float, scatter_db: float) -> float:
    """How much too strongly an island may be heard. The lonelier it is, the less."""
    if not island.is_few or island.span_m <= far_m:
        return max(15.0, 4 * scatter_db) + _OTHER_SITE_DB * (not island.is_few)
    if len(island.ends) == 1 and island.span_m > _FAR_REACHES * far_m:
        return -np.inf  # one reading is neither a site nor a drive
    return max(8.0, 2.5 * scatter_db * far_m / island.span_m)


def _small_islands(
    points_m: Floats, side_m: float, length_m: Floats, excess: Floats
) -> Iterator[_Island]:
    """The points are those of all transmitters, and then of all receivers."""
    count, island = len(length_m), _number_islands(points_m, side_m)
    small = np.flatnonzero(np.bincount(island)[island] <= _MOST_SHARE * count)
    if not len(small):
        return
    small = small[np.argsort(island[small], kind="stable")]
    centre_m = np.median(points_m[:: count // 5000 | 1], axis=0)
    out_m = np.linalg.norm(points_m - centre_m, axis=1)
    for ends in np.split(small, np.flatnonzero(np.diff(island[small])) + 1):
        rows, partners = ends % count, (ends + count) % (2 * count)
        is_local = bool(np.mean(island[partners] == island[ends]) > 0.5)
        if is_local or np.median(out_m[ends] - out_m[partners]) >= 0:  # else the other end is odd
            span_m = np.median(out_m[ends] / 3 if is_local else length_m[rows])
            heard = excess[rows][np.isfinite(excess[rows])]
            is_few = len(ends) <= _FEW_PLACES or _count_places(points_m[ends]) <= _FEW_PLACES
            middle_db = float(np.median(heard)) if len(heard) else np.nan
            yield _Island(float(span_m), middle_db, is_local, is_few, ends)


def _without_stations(strays: Bools, names: Names, points_m: Floats, count: int) -> Bools:
    """A named radio that is never anywhere else has not strayed: it has a better antenna."""
    for name in set(names[strays].tolist()) - {""}:
        its = names == name
        if strays[its].all() and _count_places(points_m[its]) == 1 and its.sum() > 1:
            strays[its] = False
    return strays if strays.sum() <= 2 * _MOST_SHARE * count else np.zeros_like(strays)


def _count_places(points_m: Floats) -> int:
    return len(np.unique(points_m[:, 0].round() + 1j * points_m[:, 1].round()))


def _number_islands(points_m: Floats, side_m: float) -> Ints:
    """Number the groups of points whose cubes of this side touch."""
    cubes = np.floor(points_m / side_m)
    key = cubes.astype(np.int64) @ np.array([1, 2**21 + 1, 2**42 + 1])
    _, first, cube = np.unique(key, return_index=True, return_inverse=True)
    one, other = cKDTree(cubes[first]).query_pairs(1, p=np.inf, output_type="ndarray").T
    touching = coo_matrix((np.ones(len(one)), (one, other)), shape=(len(first), len(first)))
    return np.asarray(connected_components(touching, directed=False)[1][cube])
