"""Calibration of one coverage map by stochastic-approximation EM (Braham et al. 2016, sec. II-B).

A reading is y = t(x)ᵀα + s(x)ᵀη + ε at an unknown true position x. The sampler draws α together
with η, where the paper updates α in the M-step: the bumps can imitate the trend so closely that
separate updates hardly move.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.gp.blocks import invert
from channel_gp_ros.channel.links import Places
from channel_gp_ros.channel.papers.bisquare import TREND_TERMS, BisquareBasis, Design
from channel_gp_ros.channel.papers.likelihood import TrendPrior
from channel_gp_ros.channel.papers.position_draws import covariance_roots
from channel_gp_ros.progress import Progress, no_progress

_BURN_IN_ITERATIONS = 40
_AVERAGED_ITERATIONS = 20
_STEP_DECAY = 0.75  # the paper's γ = 1 / (ℓ − burn-in)^¾
_SWEEPS_PER_ITERATION = 6  # M_ℓ
_TARGET_ACCEPTANCE = 0.3
_ROWS_PER_BATCH = 8_192  # keeps a sweep in the processor's cache
_MIN_VARIANCE_DB2 = 1e-4
_SETTLED = 2e-3  # relative change at which plain EM stops


class StationReadings(NamedTuple):
    """Readings of one station, with the other end's places measured from that station."""

    places: Places
    rssi_dbm: Floats
    scatter_db2: float = 0.0  # variance of the repeats that were averaged into one row


@dataclass(frozen=True)
class Variances:
    """The parameters θ other than the trend."""

    bump_db2: float  # 1/β
    range_m: float  # φ
    noise_db2: float  # σ_ε²

    def bump_covariance(self, basis: BisquareBasis) -> Floats:
        """K of eq. 15."""
        return np.asarray(self.bump_db2 * np.exp(-_separations_m(basis) / self.range_m))


class Gaussian(NamedTuple):
    """A distribution of the coefficients (α, η)."""

    mean: Floats
    cov: Floats

    @property
    def second_moment(self) -> Floats:
        """E[w wᵀ]."""
        return np.asarray(self.cov + np.outer(self.mean, self.mean))


class Calibration(NamedTuple):
    """The learnt variances, and the coefficients' mean and covariance given the readings."""

    variances: Variances
    coefficients: Gaussian


def calibrate(
    survey: StationReadings,
    basis: BisquareBasis,
    rng: np.random.Generator,
    progress: Progress = no_progress,
) -> Calibration:
    """Run Algorithm 1. With exact positions nothing is sampled, and it is the plain EM of FRK."""
    chain = _Chain(survey, basis, rng)
    spread_db2 = max(float(np.var(survey.rssi_dbm)), _MIN_VARIANCE_DB2)
    variances = Variances(spread_db2 / 2, 2 * basis.spacing_m, spread_db2 / 4)
    averages = _Statistics(np.zeros(1), np.zeros(1), 0.0)
    iterations = _BURN_IN_ITERATIONS + _AVERAGED_ITERATIONS
    for iteration in range(1, iterations + 1):
        sample = chain.advance(variances, adapt=iteration <= _BURN_IN_ITERATIONS)
        decay = _STEP_DECAY if chain.is_random else 0.0
        averages = averages.towards(sample, max(iteration - _BURN_IN_ITERATIONS, 1) ** -decay)
        previous, variances = variances, _maximise(averages, variances.range_m, basis)
        if not chain.is_random and np.allclose(astuple(previous), astuple(variances), _SETTLED):
            break
        progress("calibrating the map", iteration / iterations)
    cov = averages.second_moment - np.outer(averages.mean, averages.mean)
    return Calibration(variances, Gaussian(averages.mean, cov))


class _Statistics(NamedTuple):
    """The expectations that the M-step and the conditional-expectation predictor need."""

    mean: Floats  # μ of line (ii')
    second_moment: Floats  # holds ψ_1
    squared_error_db2: float  # ψ_2 to ψ_4, combined as the update of σ_ε² uses them

    def towards(self, sample: _Statistics, step: float) -> _Statistics:
        return _Statistics(
            (1 - step) * self.mean + step * sample.mean,
            (1 - step) * self.second_moment + step * sample.second_moment,
            (1 - step) * self.squared_error_db2 + step * sample.squared_error_db2,
        )


class _Chain:
    """Algorithm 2: Metropolis steps on all positions at once, within Gibbs on the coefficients."""

    def __init__(
        self, survey: StationReadings, basis: BisquareBasis, rng: np.random.Generator
    ) -> None:
        self._survey, self._basis, self._rng = survey, basis, rng
        self._roots_m = covariance_roots(survey.places.cov_m2)
        self.is_random = bool(self._roots_m.any())
        self._errors = np.zeros_like(survey.places.xy_m)  # U, in standard deviations
        self._stride = 0.5
        self._trend_prior = TrendPrior.of(survey.rssi_dbm)
        self._gram = np.zeros((TREND_TERMS + basis.rank,) * 2)
        self._projection = np.zeros(len(self._gram))
        for rows in self._batches():
            self._accumulate(rows, self._design(rows, self._errors[rows]))

    def advance(self, variances: Variances, adapt: bool) -> _Statistics:
        """Run one iteration's sweeps and average the statistics over them."""
        bump_precision = invert(variances.bump_covariance(self._basis))
        prior_precision = linalg.block_diag(np.diag(self._trend_prior.std**-2), bump_precision)
        means, errors_db2 = [], []
        for _ in range(_SWEEPS_PER_ITERATION if self.is_random else 1):
            gram = self._gram
            mean, factor = self._coefficients_given_positions(prior_precision, variances.noise_db2)
            means.append(mean)
            errors_db2.append(self._squared_error_db2(mean))
            if self.is_random:
                normal = self._rng.standard_normal(len(mean))
                draw = mean + linalg.solve_triangular(factor, normal, lower=True, trans="T")
                self._sweep(draw, variances.noise_db2, adapt)
        # Given the positions the coefficients are Gaussian, so their scatter needs no sampling.
        cov, stacked = invert(prior_precision + gram / variances.noise_db2), np.array(means)
        return _Statistics(
            stacked.mean(axis=0),
            cov + stacked.T @ stacked / len(stacked),
            float(np.mean(errors_db2) + np.vdot(gram, cov)) / len(self._errors),
        )

    def _coefficients_given_positions(
        self, prior_precision: Floats, noise_db2: float
    ) -> tuple[Floats, Floats]:
        """The mean, and the Cholesky factor of the precision, of eq. 9."""
        precision = prior_precision + self._gram / noise_db2
        factor = linalg.cholesky(precision, lower=True, check_finite=False)
        information = self._projection / noise_db2
        information[:TREND_TERMS] += self._trend_prior.mean / self._trend_prior.std**2
        return linalg.cho_solve((factor, True), information, check_finite=False), factor

    def _squared_error_db2(self, coefficients: Floats) -> float:
        rssi_dbm = self._survey.rssi_dbm
        explained = coefficients @ (2 * self._projection - self._gram @ coefficients)
        return float(rssi_dbm @ rssi_dbm - explained)

    def _sweep(self, coefficients: Floats, noise_db2: float, adapt: bool) -> None:
        self._gram, self._projection = np.zeros_like(self._gram), np.zeros_like(self._projection)
        moves = sum(self._move(rows, coefficients, noise_db2) for rows in self._batches())
        if adapt:
            acceptance = moves / np.count_nonzero(self._roots_m.any(axis=(1, 2)))
            self._stride = min(1.0, self._stride * np.exp(acceptance - _TARGET_ACCEPTANCE))

    def _move(self, rows: slice, coefficients: Floats, noise_db2: float) -> int:
        """One Metropolis step for these readings; returns how many uncertain ones moved."""
        errors, rssi_dbm = self._errors[rows], self._survey.rssi_dbm[rows]
        # This Gaussian proposal keeps the prior g invariant, so only the likelihood decides.
        proposed = np.sqrt(1 - self._stride**2) * errors
        proposed += self._stride * self._rng.standard_normal(errors.shape)
        old, new = self._design(rows, errors), self._design(rows, proposed)
        gain = (rssi_dbm - old.times(coefficients)) ** 2 - (rssi_dbm - new.times(coefficients)) ** 2
        accepted = gain / (2 * noise_db2) > -self._rng.standard_exponential(len(errors))
        np.copyto(errors, proposed, where=accepted[:, None])
        np.copyto(old.column, new.column, where=accepted)
        np.copyto(old.value, new.value, where=accepted)
        self._accumulate(rows, old)
        return int(np.count_nonzero(accepted & self._roots_m[rows].any(axis=(1, 2))))

    def _design(self, rows: slice, errors: Floats) -> Design:
        places, roots_m = self._survey.places, self._roots_m[rows]
        shift_m = roots_m[:, :, 0] * errors[:, :1] + roots_m[:, :, 1] * errors[:, 1:]
        return Design.at(self._basis, places.xy_m[rows] - shift_m, places.z_m[rows])

    def _accumulate(self, rows: slice, design: Design) -> None:
        self._gram += design.gram()
        self._projection += design.transposed_times(self._survey.rssi_dbm[rows])

    def _batches(self) -> Iterator[slice]:
        for start in range(0, len(self._errors), _ROWS_PER_BATCH):
            yield slice(start, start + _ROWS_PER_BATCH)


def _maximise(averages: _Statistics, range_m: float, basis: BisquareBasis) -> Variances:
    """The M-step: β by eq. 16, and a bounded Newton step in ln φ on Q with β profiled out."""
    scatter = averages.second_moment[TREND_TERMS:, TREND_TERMS:]
    scaled = _separations_m(basis) / range_m
    correlation = np.exp(-scaled)
    precision = invert(correlation)
    slope = precision @ (scaled * correlation)  # K̃⁻¹ ∂K̃/∂ln φ
    whitened = precision @ scatter
    bump_db2 = max(np.trace(whitened) / basis.rank, _MIN_VARIANCE_DB2)
    gradient = np.vdot(slope, whitened.T) / bump_db2 - np.trace(slope)
    curvature = np.vdot(slope, slope.T) - np.trace(slope) ** 2 / basis.rank
    log_step = np.clip(gradient / max(curvature, 1e-9), -0.5, 0.5)
    new_range_m = np.clip(
        range_m * np.exp(log_step), basis.spacing_m / 4, basis.spacing_m * max(basis.shape)
    )
    # The best β moves with φ; the same derivative carries it along.
    bump_db2 *= np.exp(-np.trace(slope) / basis.rank * np.log(new_range_m / range_m))
    return Variances(
        float(bump_db2), float(new_range_m), max(averages.squared_error_db2, _MIN_VARIANCE_DB2)
    )


def _separations_m(basis: BisquareBasis) -> Floats:
    return np.asarray(cdist(basis.centres_m, basis.centres_m))
