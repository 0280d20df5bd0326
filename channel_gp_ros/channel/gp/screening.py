"""Predicting every pair of two sets of places, a few hundred times faster than link by link.

The kernel is a product over the ends. So the links between two tiles of places can share one set
of nearby observations and be kriged by matrix products.
"""

from __future__ import annotations

import numpy as np

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.channel.gp.blocks import inverse_root, split_evenly
from channel_gp_ros.channel.gp.kernels import Ends, Separation, pack
from channel_gp_ros.channel.gp.pair_trend import PairTrend
from channel_gp_ros.channel.gp.solvers import ExactSolver, LocalSolver, remaining_db2
from channel_gp_ros.channel.links import Places
from channel_gp_ros.channel.model import Prediction
from channel_gp_ros.progress import Progress

_TILE_SIZE = 64
_MEAN_NEIGHBOURS = 64
_VARIANCE_NEIGHBOURS = 32
_DENSE_SURVEY = 10_000  # observations; beyond, tiles are halved and neighbours doubled
_PAIRS_PER_BATCH = 32_768


def screen(
    trend: PairTrend,
    local: LocalSolver,
    exact: ExactSolver | None,
    tx: Places,
    rx: Places,
    progress: Progress,
) -> Prediction:
    """Approximate predictions of shape (len(tx), len(rx))."""
    packed_tx = pack(tx, local.origin_m)
    packed_rx = packed_tx if rx is tx else pack(rx, local.origin_m)
    mean_dbm, spread = np.zeros((2, len(tx), len(rx)), dtype=np.float32)
    if len(local.residual_db):
        _krige_tiles(local, packed_tx, packed_rx, mean_dbm, spread, progress)
        if exact is not None:
            mean_dbm = _exact_shadowing_db(local, exact.alpha, packed_tx, packed_rx)

    step = max(1, _PAIRS_PER_BATCH // len(rx))
    for start in range(0, len(tx), step):
        rows = slice(start, start + step)
        mean_dbm[rows], trend_db2, own_db2 = trend.of_rows(rows, mean_dbm[rows])
        prior_db2 = local.kernel.variance(Ends(packed_tx[:, rows, None], packed_rx[:, None]))
        spread[rows] = np.sqrt(remaining_db2(prior_db2, trend_db2, spread[rows]) + own_db2)
    progress("scoring links", 1.0)
    return Prediction(mean_dbm, spread)


def _krige_tiles(
    local: LocalSolver,
    tx: Floats,
    rx: Floats,
    mean_db: Floats,
    explained_db2: Floats,
    progress: Progress,
) -> None:
    """Fill in the shadowing's mean and the variance that the observations explain."""
    refinement = 2 if len(local.residual_db) > _DENSE_SURVEY else 1
    tx_tiles = split_evenly(tx[:3].T, _TILE_SIZE // refinement)
    rx_tiles = tx_tiles if rx is tx else split_evenly(rx[:3].T, _TILE_SIZE // refinement)
    # Few tiles are large ones, which need more neighbours and leave the time for them.
    few_tiles = len(tx_tiles) * len(rx_tiles) <= 200
    neighbours = _MEAN_NEIGHBOURS * max(refinement, 2 if few_tiles else 1)
    rx_centres = np.column_stack([rx[:, tile].mean(axis=1) for tile in rx_tiles])
    for done, rows in enumerate(tx_tiles):
        progress("scoring links", done / len(tx_tiles))
        first = done if rx is tx else 0
        centres = Ends(
            *np.broadcast_arrays(tx[:, rows].mean(axis=1)[:, None], rx_centres[:, first:])
        )
        nearest = local.index.nearest(centres, neighbours)
        for columns, near in zip(rx_tiles[first:], nearest, strict=True):
            tile = _krige_tile(local, near, tx[:, rows], rx[:, columns])
            for result, values in zip((mean_db, explained_db2), tile, strict=True):
                result[rows[:, None], columns] = values
                if rx is tx:
                    result[columns[:, None], rows] = values.T


def _krige_tile(local: LocalSolver, near: Ints, tx: Floats, rx: Floats) -> tuple[Floats, Floats]:
    """Mean and explained variance of the links between two tiles, given the rows `near`."""
    whitener = inverse_root(local.covariance(near[None])[0])
    alpha = whitener.T @ (whitener @ local.residual_db[near])
    left, right = _end_factors(local, local.ends.at(near), tx, rx)
    mean_db = _summed_products(left, alpha, right)

    # The variance costs far more per neighbour and needs fewer. The leading block of a
    # triangular whitener is the whitener of the leading rows.
    few = slice(_VARIANCE_NEIGHBOURS)
    cross = left[:, few].transpose(1, 2, 0) @ right[:, few].transpose(1, 0, 2)
    gain = np.where(np.abs(whitener[few, few]) > 1e-7, whitener[few, few], 0).astype(np.float32)
    whitened = gain @ cross.reshape(len(cross), -1)
    return mean_db, np.einsum("ij,ij->j", whitened, whitened).reshape(mean_db.shape)


def _end_factors(
    local: LocalSolver, observed: Ends, tx: Floats, rx: Floats
) -> tuple[Floats, Floats]:
    """Arrays (F, N, tx) and (F, N, rx) whose outer products sum over F to the cross-covariance."""
    places = tx if rx is tx else np.hstack([tx, rx])
    separation = Separation(np.stack(observed, axis=1)[..., None], places[:, None, None])
    terms = local.kernel.terms
    scaled = [
        separation.correlation(t.shape, t.length_m) * float(t.variance_db2**0.5) for t in terms
    ]
    # Reciprocity: either end of an observation may pair with the transmitter.
    left = np.concatenate([both_ends[..., : tx.shape[1]] for both_ends in scaled])
    right = np.concatenate([both_ends[::-1, :, -rx.shape[1] :] for both_ends in scaled])
    return left, right


def _summed_products(left: Floats, alpha: Floats, right: Floats) -> Floats:
    """The GP's mean, A diag(α) Bᵀ summed over the factors."""
    weighted = left * alpha.astype(np.float32)[:, None]
    return weighted.reshape(-1, left.shape[2]).T @ right.reshape(-1, right.shape[2])


def _exact_shadowing_db(local: LocalSolver, alpha: Floats, tx: Floats, rx: Floats) -> Floats:
    mean_db = np.zeros((tx.shape[1], rx.shape[1]), dtype=np.float32)
    for start in range(0, len(alpha), 100):
        rows = slice(start, start + 100)
        left, right = _end_factors(local, local.ends.at(rows), tx, rx)
        mean_db += _summed_products(left, alpha[rows], right)
    return mean_db
