"""Conditioning the shadowing on observations: exactly when they are few, else on the nearest."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from channel_gp_ros.arrays import Floats, Ints, Rows
from channel_gp_ros.channel.gp.blocks import Weights, inverse_root
from channel_gp_ros.channel.gp.kernels import Ends, LinkKernel, central_origin_m
from channel_gp_ros.channel.gp.neighbours import LinkIndex
from channel_gp_ros.channel.gp.path_loss import log_distance
from channel_gp_ros.channel.gp.process import Process
from channel_gp_ros.channel.links import Links

MAX_EXACT = 1_000
NEIGHBOURS = 64

_SYSTEMS_PER_BATCH = 12


@dataclass(frozen=True, eq=False)
class Observations:
    """One value per link, with noise that is independent between them."""

    links: Links
    value_db: Floats
    noise_db2: Floats

    def __len__(self) -> int:
        return len(self.value_db)

    def __getitem__(self, rows: Rows) -> Observations:
        return Observations(self.links[rows], self.value_db[rows], self.noise_db2[rows])


class Kriged(NamedTuple):
    """The shadowing's mean, and the variance of trend plus shadowing, on each link."""

    mean_db: Floats
    variance_db2: Floats


class LocalSolver:
    """Kriges each link from the observed links whose ends are nearest, in either direction."""

    def __init__(self, kernel: LinkKernel, residuals: Observations) -> None:
        links, noise_db2 = residuals.links, residuals.noise_db2
        self.kernel, self.residual_db = kernel, residuals.value_db
        self.origin_m = central_origin_m(links)
        self.ends = Ends.of(links, self.origin_m)
        # Single precision needs a little noise to keep the matrices definite.
        self._diagonal_db2 = self.kernel.variance(self.ends) * (1 + 2e-5) + noise_db2
        self.index = LinkIndex(self.ends, noise_db2, kernel.terms[0].length_m)

    def covariance(self, rows: Ints) -> Floats:
        """Covariance matrices of sets of observations: (sets, K) rows give (sets, K, K)."""
        size = rows.shape[1]
        # Pairing each row with the next K/2, cyclically, covers the symmetric matrix once.
        first = np.arange(size)
        second = (first + np.arange(1, size // 2 + 1)[:, None]) % size
        own = self.ends.at(rows)
        partners = Ends(*(np.take(end, second, axis=2) for end in own))
        pairs = self.kernel.between(own.at(slice(None), None), partners)
        result = np.empty((len(rows), size, size))
        result[:, first, second] = result[:, second, first] = pairs
        result[:, first, first] = self._diagonal_db2[rows]
        return result

    def krige(self, links: Links, features: sparse.csr_matrix, weights: Weights) -> Kriged:
        ends = Ends.of(links, self.origin_m)
        neighbours = self.index.nearest(ends, NEIGHBOURS)
        mean_db, explained_db2 = np.empty((2, len(links)))
        for start in range(0, len(links), _SYSTEMS_PER_BATCH):
            batch = slice(start, start + _SYSTEMS_PER_BATCH)
            rows = neighbours[batch]
            cross = self.kernel.between(ends.at(batch, None), self.ends.at(rows))
            gain = np.linalg.solve(self.covariance(rows), cross[..., None])[..., 0]
            mean_db[batch] = (gain * self.residual_db[rows]).sum(axis=1)
            explained_db2[batch] = (gain * cross).sum(axis=1)
        prior_db2 = self.kernel.variance(ends)
        trend_db2 = np.asarray(features.multiply(features @ weights.cov).sum(axis=1)).ravel()
        return Kriged(mean_db, remaining_db2(prior_db2, trend_db2, explained_db2))


class ExactSolver:
    """The plain dense GP."""

    def __init__(self, process: Process, residuals: Observations) -> None:
        links = residuals.links
        self._kernel, self._origin_m = process.kernel, central_origin_m(links)
        self._ends = Ends.of(links, self._origin_m)
        # With L Lᵀ the observations' covariance, L⁻¹ makes them independent.
        self._whitener = inverse_root(self._kernel.gram(self._ends) + np.diag(residuals.noise_db2))
        self._features = self._whitener @ process.basis.of_links(links, log_distance(links)).matrix
        self.alpha = self._whitener.T @ (self._whitener @ residuals.value_db)

    def krige(self, links: Links, features: sparse.csr_matrix, weights: Weights) -> Kriged:
        ends = Ends.of(links, self._origin_m)
        cross = self._kernel.matrix(ends, self._ends)
        whitened = cross @ self._whitener.T
        unmatched = features.toarray() - whitened @ self._features
        shadowing_db2 = self._kernel.variance(ends) - np.einsum("ij,ij->i", whitened, whitened)
        trend_db2 = np.einsum("ij,ij->i", unmatched @ weights.cov, unmatched)
        return Kriged(cross @ self.alpha, np.maximum(shadowing_db2, 0) + trend_db2)


def remaining_db2(shadowing_db2: Floats, trend_db2: Floats, explained_db2: Floats) -> Floats:
    """Posterior variance, if nearby readings remove the same share of the trend's as they do of
    the shadowing's. That is exact far from readings and on top of them.
    """
    left = np.maximum(1 - explained_db2 / np.maximum(shadowing_db2, 1e-12), 0)
    return (shadowing_db2 + trend_db2) * left
