"""The logarithm of the distance between two uncertain places.

Path loss is `l0_dbm - path_loss_exponent * distance_db`, where distance_db = 10 log10(d / 1 m).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Links, Places

MIN_DISTANCE_M = 0.1
"""Closer antennas count as this far apart: the far-field law has no meaning below it."""

_DB_PER_LOG_SQUARE = 5 / np.log(10)
# The trapezoid rule in ln t converges as exp(-π² / step). The range covers a covariance of rank 1.
_LOG_T_STEP = 0.7
_LOG_T = np.arange(-8.0, 24.0, _LOG_T_STEP)
_LINKS_PER_BATCH = 1024
_TABLE_SIZE = 1024


class LogDistance(NamedTuple):
    """Mean and variance of 10 log10(d / 1 m) over the position errors of both ends."""

    mean_db: Floats
    variance_db2: Floats


def log_distance(links: Links) -> LogDistance:
    """The moments for any covariances and heights.

    With isotropic errors and equal heights the mean is Theorem 1 of Fröhle et al. 2018. The
    variance replaces their linearisation (eq. 30), which diverges as the ends come close.
    """
    offset_m = links.tx.xy_m - links.rx.xy_m
    height_m2 = (links.tx.z_m - links.rx.z_m) ** 2
    cov_m2 = links.tx.cov_m2 + links.rx.cov_m2
    mean = 2 * np.log(np.maximum(links.distance_m, MIN_DISTANCE_M))
    variance = np.zeros(len(links))
    uncertain = np.flatnonzero(cov_m2[:, 0, 0] + cov_m2[:, 1, 1] > 1e-12)
    for start in range(0, len(uncertain), _LINKS_PER_BATCH):
        rows = uncertain[start : start + _LINKS_PER_BATCH]
        mean[rows], variance[rows] = _log_square_moments(
            offset_m[rows], height_m2[rows], cov_m2[rows]
        )
    floor = 2 * np.log(MIN_DISTANCE_M)
    variance *= np.exp(np.minimum(mean - floor, 0))
    return LogDistance(
        _DB_PER_LOG_SQUARE * np.maximum(mean, floor), _DB_PER_LOG_SQUARE**2 * variance
    )


def pairwise_log_distance(tx: Places, rx: Places) -> LogDistance:
    """The moments for all pairs, in float32, from a table that takes errors to be circular."""
    square_m2 = np.zeros((len(tx), len(rx)), dtype=np.float32)
    for tx_axis, rx_axis in zip((*tx.xy_m.T, tx.z_m), (*rx.xy_m.T, rx.z_m), strict=True):
        square_m2 += np.subtract.outer(tx_axis, rx_axis).astype(np.float32) ** 2
    error_m2 = 2 * np.add.outer(tx.std_m**2, rx.std_m**2, dtype=np.float32)
    mean_square_m2 = np.maximum(square_m2 + error_m2, np.float32(MIN_DISTANCE_M**2))
    entry = (np.sqrt(error_m2 / mean_square_m2) * _TABLE_SIZE + 0.5).astype(np.intp)
    table = _circular_error_table()
    return LogDistance(
        5 * np.log10(mean_square_m2) + table.mean_db[entry], table.variance_db2[entry]
    )


@lru_cache(maxsize=1)
def _circular_error_table() -> LogDistance:
    """The moments at unit mean square distance, by the root share of it that is error."""
    error_share = np.linspace(0, 1, _TABLE_SIZE + 1) ** 2
    offsets_m = np.sqrt(1 - error_share)[:, None] * [1, 0]
    moments = log_distance(
        Links(Places.at(offsets_m, std_m=np.sqrt(error_share / 2)), Places.at(0 * offsets_m))
    )
    return LogDistance(*(column.astype(np.float32) for column in moments))


def _log_square_moments(
    offset_m: Floats, height_m2: Floats, cov_m2: Floats
) -> tuple[Floats, Floats]:
    """Mean and variance of ln X, for X = |w|² + height² and w ~ N(offset, cov).

    ln x = ∫ (e^-t - e^-tx) / t dt, and the same integrand times ln t gives -γ ln x - ½ ln² x.
    Both are linear in e^-tx, whose expectation has a closed form.
    """
    dx, dy = offset_m.T
    xx, xy, yy = cov_m2[:, 0, 0], cov_m2[:, 0, 1], cov_m2[:, 1, 1]
    mean_square = dx**2 + dy**2 + height_m2 + xx + yy
    t = np.exp(_LOG_T)[:, None] / mean_square

    determinant = 1 + t * (2 * (xx + yy) + 4 * t * np.maximum(xx * yy - xy**2, 0))
    across = np.maximum(yy * dx**2 - 2 * xy * dx * dy + xx * dy**2, 0)
    exponent = t * ((dx**2 + dy**2 + 2 * t * across) / determinant + height_m2)
    laplace = np.exp(-np.minimum(exponent, 100)) / np.sqrt(determinant)

    integrand = (np.exp(-np.exp(_LOG_T))[:, None] - laplace) * _LOG_T_STEP
    first = integrand.sum(axis=0)
    second = -2 * (_LOG_T @ integrand + np.euler_gamma * first)
    return first + np.log(mean_square), np.maximum(second - first**2, 0)
