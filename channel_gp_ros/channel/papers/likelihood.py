"""The likelihood that the papers' Gaussian processes are learnt by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import logsumexp, softmax

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.channel.gp.kernels import Ends, LinkSeparation, Separation, Shape
from channel_gp_ros.channel.gp.path_loss import log_distance
from channel_gp_ros.channel.links import Links
from channel_gp_ros.channel.settings import PathLossPrior

LEAST_NOISE_SHARE = 2e-5
"""Correlations are single precision, so a matrix needs this much of σ_Ψ² to stay definite."""

_TREND_STEPS = 4
_HOPELESS = 1e30
_VAGUE_EXPONENT = 2.0
_VAGUE_STD = (1e3, 3.0)
_STATED_STD = (30.0, 1.0)


class Shadowing(NamedTuple):
    """The kernel's parameters, β in Fröhle et al. 2018."""

    variance_db2: float  # σ_Ψ²
    decorrelation_m: float  # d_c
    process_db2: float  # σ_proc²


@dataclass(frozen=True, eq=False)
class TrendPrior:
    """A Gaussian prior on α = (L_0, η): vague, or so tight that a value counts as known."""

    mean: Floats
    std: Floats

    @classmethod
    def of(
        cls, rssi_dbm: Floats, stated: PathLossPrior | None = None, l0_dbm: float | None = None
    ) -> TrendPrior:
        """Unless stated, it is so vague that it matters only if all links are of one length."""
        mean, std = np.array([(rssi_dbm.mean(), _VAGUE_EXPONENT), _VAGUE_STD])
        if stated is not None:
            mean, std = np.array([(stated.l0_dbm, stated.path_loss_exponent), _STATED_STD])
        if l0_dbm is not None:
            mean[0], std[0] = l0_dbm, 0.0
        return cls(mean, std)

    def solve(self, moments: Floats) -> Floats:
        """The most probable α, from the 3×3 matrix [F y]ᵀ K⁻¹ [F y]."""
        information = moments[:2, :2] * np.outer(self.std, self.std) + np.eye(2)
        pull = self.std * (moments[:2, 2] - moments[:2, :2] @ self.mean)
        return np.asarray(self.mean + self.std * np.linalg.solve(information, pull))


def regression_columns(links: Links, rssi_dbm: Floats) -> Floats:
    """[F y], shape (N, 3), where F α is the expected path loss."""
    return np.column_stack([np.ones(len(links)), -log_distance(links).mean_db, rssi_dbm])


class Evaluation(NamedTuple):
    """The likelihood under one kernel, as a function of α. Axes: block, then position draw."""

    log_determinants: Floats  # (B, M)
    moments: Floats  # (B, M, 3, 3)

    def cost(self, trend: Floats) -> float:
        """The negative log likelihood, up to a constant."""
        return float(-logsumexp(self._log_densities(trend), axis=1).sum())

    def best_trend(self, prior: TrendPrior, start: Floats) -> Floats:
        """Generalised least squares, with each draw weighted by how well it explains the data."""
        trend = start
        for _ in range(_TREND_STEPS if self.moments.shape[1] > 1 else 1):
            weights = softmax(self._log_densities(trend), axis=1)
            trend = prior.solve(np.einsum("bm,bmij->ij", weights, self.moments))
        return trend

    def _log_densities(self, trend: Floats) -> Floats:
        residual = np.r_[-trend, 1.0]
        return np.asarray(-(self.log_determinants + self.moments @ residual @ residual) / 2)


class Likelihood:
    """The mean of N(y; F α, K) over draws of the links (Muppirisetty et al. 2016, eq. 12).

    A single draw gives the plain Gaussian likelihood. The blocks count as independent.
    """

    def __init__(
        self, draws: Sequence[Links], rssi_dbm: Floats, blocks: Sequence[Ints], shape: Shape
    ) -> None:
        self._shape = shape
        self._blocks = [_Block(draws, rssi_dbm, rows) for rows in blocks]

    def at(self, shadowing: Shadowing, noise_db2: Floats) -> Evaluation:
        """Evaluate, with `noise_db2` of each row added to the process noise."""
        parts = [block.at(self._shape, shadowing, noise_db2) for block in self._blocks]
        return Evaluation(*map(np.array, zip(*parts, strict=True)))


class _Block:
    """Keeps the separations of some rows, which stay as they are while the kernel changes."""

    def __init__(self, draws: Sequence[Links], rssi_dbm: Floats, rows: Ints) -> None:
        self._rows = rows
        links = Links.concatenate([draw[rows] for draw in draws])
        columns = regression_columns(links, np.tile(rssi_dbm[rows], len(draws)))
        self._columns = columns.reshape(len(draws), len(rows), 3)
        ends = Ends.of(links, links.tx.xy_m[0]).at(np.arange(len(links)).reshape(len(draws), -1))
        self._upper = first, second = np.triu_indices(len(rows), 1)
        self._pairs = LinkSeparation(ends.at(slice(None), first), ends.at(slice(None), second))
        self._own = Separation(ends.tx, ends.rx)

    def at(self, shape: Shape, shadowing: Shadowing, noise_db2: Floats) -> tuple[Floats, Floats]:
        variance_db2, length_m, process_db2 = shadowing
        between = self._pairs.correlation(shape, length_m)
        own = 1 + self._own.correlation(shape, length_m) ** 2
        covariance = np.zeros((len(self._rows),) * 2)
        log_determinants, moments = np.empty(len(own)), np.empty((len(own), 3, 3))
        for draw, columns in enumerate(self._columns):
            covariance[self._upper] = variance_db2 * between[draw]
            diagonal_db2 = variance_db2 * (own[draw] + LEAST_NOISE_SHARE) + process_db2
            np.fill_diagonal(covariance, diagonal_db2 + noise_db2[self._rows])
            root, failed = lapack.dpotrf(covariance.T, lower=True)
            if failed:  # rounding broke a nearly singular matrix, so steer the search away
                log_determinants[draw], moments[draw] = _HOPELESS, 0.0
                continue
            whitened = blas.dtrsm(1.0, root, columns, lower=True)
            log_determinants[draw] = 2 * np.log(np.diag(root)).sum()
            moments[draw] = whitened.T @ whitened
        return log_determinants, moments
