"""One station's coverage map, and its two predictors (Braham et al. 2016, sec. II-C)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.gp.blocks import invert
from channel_gp_ros.channel.links import Places
from channel_gp_ros.channel.model import Prediction, State
from channel_gp_ros.channel.papers.bisquare import TREND_TERMS, BisquareBasis, Design
from channel_gp_ros.channel.papers.position_draws import covariance_roots, even_normal_points
from channel_gp_ros.channel.papers.saem import Gaussian, StationReadings, Variances

_POSITION_DRAWS = 64
_POINTS_PER_BATCH = 16_384


@dataclass(frozen=True, eq=False)
class CoverageMap:
    """The power around one station. Places are measured from that station.

    With the coefficients that calibration leaves, this is the conditional-expectation predictor.
    """

    basis: BisquareBasis
    variances: Variances
    coefficients: Gaussian
    scatter_db2: float = 0.0  # of repeated readings at one place

    def predict(self, places: Places) -> Prediction:
        """Mean and spread of a new reading, averaged over each place's position error."""
        mean_dbm, variance_db2 = np.empty((2, len(places)))
        uncertain = places.cov_m2.any(axis=(1, 2))
        for chosen in (np.flatnonzero(uncertain), np.flatnonzero(~uncertain)):
            for rows, design, draws in _sampled_designs(self.basis, places[chosen]):
                means = design.times(self.coefficients.mean).reshape(-1, draws)
                # Past the grid's edge the bumps fade out, but the shadowing does not.
                unspanned = 1 - np.minimum(design.value[TREND_TERMS:].sum(axis=0), 1) ** 2
                within = design.quadratic(self.coefficients.cov)
                within += unspanned * self.variances.bump_db2
                mean_dbm[chosen[rows]] = means.mean(axis=1)
                variance_db2[chosen[rows]] = means.var(axis=1) + within.reshape(-1, draws).mean(1)
        noise_db2 = self.variances.noise_db2 + self.scatter_db2
        return Prediction(mean_dbm, np.sqrt(variance_db2 + noise_db2))

    def best_linear(self, survey: StationReadings) -> CoverageMap:
        """The best linear unbiased predictor (eq. 10) under the same parameters.

        Δ also holds the variance that position error gives the trend, which eq. 6 leaves out.
        """
        trend = self.coefficients.mean[:TREND_TERMS]
        bump_cov = self.variances.bump_covariance(self.basis)
        precision, information = invert(bump_cov), np.zeros(self.basis.rank)
        prior_cov = np.pad(bump_cov, (TREND_TERMS, 0))
        for rows, design, draws in _sampled_designs(self.basis, survey.places):
            path_loss_dbm = (trend @ design.value[:TREND_TERMS]).reshape(-1, draws)
            bumps = design.group_means(draws)[:, TREND_TERMS:]  # S̄ᵀ
            blur_db2 = design.quadratic(prior_cov).reshape(-1, draws).mean(axis=1)
            blur_db2 += path_loss_dbm.var(axis=1) - np.einsum("nr,nr->n", bumps @ bump_cov, bumps)
            weighted = bumps.T / (self.variances.noise_db2 + np.maximum(blur_db2, 0))
            precision += weighted @ bumps
            information += weighted @ (survey.rssi_dbm[rows] - path_loss_dbm.mean(axis=1))
        cov = invert(precision)
        coefficients = Gaussian(np.r_[trend, cov @ information], np.pad(cov, (TREND_TERMS, 0)))
        return replace(self, coefficients=coefficients)

    def state(self) -> State:
        """The map as plain data."""
        return {
            "origin_m": list(self.basis.origin_m),
            "spacing_m": self.basis.spacing_m,
            "shape": list(self.basis.shape),
            "variances": asdict(self.variances),
            "scatter_db2": self.scatter_db2,
            "mean": self.coefficients.mean,
            "cov": self.coefficients.cov,
        }

    @classmethod
    def restore(cls, state: State) -> CoverageMap:
        """Rebuild the map that gave this state."""
        (x, y), (columns, rows) = state["origin_m"], state["shape"]
        basis = BisquareBasis((x, y), state["spacing_m"], (columns, rows))
        width = TREND_TERMS + basis.rank
        coefficients = Gaussian(state["mean"].reshape(width), state["cov"].reshape(width, width))
        return cls(basis, Variances(**state["variances"]), coefficients, state["scatter_db2"])


def _sampled_designs(basis: BisquareBasis, places: Places) -> Iterator[tuple[slice, Design, int]]:
    """Batches of places, each with the rows of its position draws and their number per place."""
    normal: Floats = np.zeros((1, 2))
    if places.cov_m2.any():
        normal = even_normal_points(_POSITION_DRAWS)
    step = _POINTS_PER_BATCH // max(len(normal), 8)
    for start in range(0, len(places), step):
        rows = slice(start, start + step)
        xy_m = places.xy_m[rows, None] + normal @ covariance_roots(places.cov_m2[rows])
        height_m = np.repeat(places.z_m[rows], len(normal))
        yield rows, Design.at(basis, xy_m.reshape(-1, 2), height_m), len(normal)
