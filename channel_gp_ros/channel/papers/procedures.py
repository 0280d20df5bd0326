"""How Fröhle et al. 2018 and Muppirisetty et al. 2016 learn their five hyperparameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.channel.gp.blocks import nearby_links
from channel_gp_ros.channel.gp.kernels import Shape
from channel_gp_ros.channel.gp.path_loss import MIN_DISTANCE_M, log_distance
from channel_gp_ros.channel.links import Links
from channel_gp_ros.channel.papers.likelihood import (
    Likelihood,
    Shadowing,
    TrendPrior,
    regression_columns,
)
from channel_gp_ros.channel.papers.position_draws import drawn_links, is_uncertain
from channel_gp_ros.progress import Progress

_LIKELIHOOD_DRAWS = 50  # M; Muppirisetty et al. use 300
_SPARSE_ROWS, _SPARSE_BLOCK = 700, 350
_DENSE_BLOCKS, _DENSE_BLOCK = 16, 128
_SAMPLED_BLOCKS, _SAMPLED_BLOCK = 3, 100
_GRID_LENGTHS = np.geomspace(1 / 100, 1, 7)  # of the typical link's length
_LENGTH_RANGE = (1 / 500, 4)
_LOG_VARIANCE_RANGE = (-10.0, 3.0)  # of the variance about the trend
_MOST_EVALUATIONS = 120
_LEAST_VARIANCE_DB2 = 1e-4
_REWEIGHTINGS = 3
# Fröhle et al. leave the first σ_Ψ² + σ_proc² open. A small one lets the well-located readings
# decide the path loss, and only then does their Fig. 4 reproduce.
_INITIAL_VARIANCE_DB2 = 0.1


class Hyperparameters(NamedTuple):
    """θ of Fröhle et al. 2018, eq. 14."""

    trend: Floats  # α = (L_0, η)
    shadowing: Shadowing


@dataclass(frozen=True, eq=False)
class Training:
    """Merged readings, and what is known beforehand."""

    links: Links
    rssi_dbm: Floats
    noise_db2: Floats  # σ_n² of each row
    trend_prior: TrendPrior
    process_db2: float | None  # σ_proc², or None to learn it
    rng: np.random.Generator
    progress: Progress

    def least_squares(self, variance_db2: Floats | float) -> tuple[Floats, Floats]:
        """α and the residuals, for independent rows of the given variance."""
        columns = regression_columns(self.links, self.rssi_dbm)
        trend = self.trend_prior.solve((columns.T / variance_db2) @ columns)
        return trend, self.rssi_dbm - columns[:, :2] @ trend

    def ordinary_least_squares(self) -> tuple[Floats, float]:
        """α, and the variance about it that shadowing and process noise have to explain."""
        trend, residual_db = self.least_squares(float(np.var(self.rssi_dbm)) + 1)
        return trend, max(float(np.mean(residual_db**2 - self.noise_db2)), _LEAST_VARIANCE_DB2)

    def likelihood(self, shape: Shape) -> Likelihood:
        """The Gaussian likelihood, on all rows where they are few and else on blocks of them."""
        if len(self.links) <= _SPARSE_ROWS:
            blocks = nearby_links(self.links, _SPARSE_BLOCK)
        else:
            blocks = self.some_blocks(_DENSE_BLOCKS, _DENSE_BLOCK)
        return Likelihood([self.links], self.rssi_dbm, blocks, shape)

    def some_blocks(self, count: int, size: int) -> list[Ints]:
        """Blocks of nearby rows: half from a thin sample, which shows the long distances."""
        order = self.rng.permutation(len(self.links))
        if len(order) <= count * size:
            return nearby_links(self.links, size)
        blocks: list[Ints] = []
        for pool, wanted in zip(
            np.split(order, [count // 2 * size]), (count, -(-count // 2)), strict=True
        ):
            parts = nearby_links(self.links[pool], size)
            blocks += [pool[parts[index]] for index in self.rng.permutation(len(parts))[:wanted]]
        return blocks


Procedure = Callable[[Training, Shape], Hyperparameters]


def by_least_squares(training: Training, shape: Shape) -> Hyperparameters:
    """α by least squares, then the likeliest split of the remaining variance, and d_c.

    Remark 6 of Fröhle et al., and appendix B of Muppirisetty et al. for both cGP and their uGP.
    """
    trend, total_db2 = training.ordinary_least_squares()
    likelihood = training.likelihood(shape)

    def shadowing(length_m: float, free: Sequence[float]) -> Shadowing:
        known_db2 = training.process_db2
        process_db2 = total_db2 * float(expit(free[0])) if known_db2 is None else known_db2
        return Shadowing(max(total_db2 - process_db2, _LEAST_VARIANCE_DB2), length_m, process_db2)

    def cost(candidate: Shadowing) -> float:
        return likelihood.at(candidate, training.noise_db2).cost(trend)

    starts = [[-3.0], [0.0]] if training.process_db2 is None else [[]]
    return Hyperparameters(trend, _search(training, shadowing, cost, starts))


def with_offline_process_noise(training: Training, shape: Shape) -> Hyperparameters:
    """As `by_least_squares`, with σ_proc learnt beforehand from the best-located third of rows."""
    if training.process_db2 is None:
        error_m = np.hypot(training.links.tx.std_m, training.links.rx.std_m)
        best = error_m <= np.quantile(error_m, 1 / 3)
        offline = replace(
            training,
            links=training.links[best].exact(),
            rssi_dbm=training.rssi_dbm[best],
            noise_db2=training.noise_db2[best],
        )
        process_db2 = by_least_squares(offline, shape).shadowing.process_db2
        training = replace(training, process_db2=process_db2)
    return by_least_squares(training, shape)


def by_weighted_least_squares(training: Training, shape: Shape) -> Hyperparameters:
    """α by eq. 35 of Fröhle et al., then β by eq. 36; one round, as in their experiments."""
    distance_db2 = log_distance(training.links).variance_db2
    trend, total_db2 = training.ordinary_least_squares()
    for _ in range(_REWEIGHTINGS):
        noise_db2 = training.noise_db2 + trend[1] ** 2 * distance_db2
        trend, _ = training.least_squares(_INITIAL_VARIANCE_DB2 + noise_db2)
    noise_db2 = training.noise_db2 + trend[1] ** 2 * distance_db2
    likelihood = training.likelihood(shape)
    best = _search_freely(training, total_db2, lambda at: likelihood.at(at, noise_db2).cost(trend))
    return Hyperparameters(trend, best)


def by_moment_matching(training: Training, shape: Shape) -> Hyperparameters:
    """GAGP: all of θ at once, under the Gaussian with the readings' true moments (eq. 22)."""
    likelihood, distance_db2 = training.likelihood(shape), log_distance(training.links).variance_db2
    return _jointly(training, likelihood, distance_db2)


def by_monte_carlo(training: Training, shape: Shape) -> Hyperparameters:
    """MCGP: all of θ at once, under the likelihood averaged over position draws (eq. 13)."""
    links = training.links
    if is_uncertain(links).any():
        draws = [drawn_links(links, training.rng) for _ in range(_LIKELIHOOD_DRAWS)]
        blocks = training.some_blocks(_SAMPLED_BLOCKS, _SAMPLED_BLOCK)
        likelihood = Likelihood(draws, training.rssi_dbm, blocks, shape)
    else:
        likelihood = training.likelihood(shape)
    return _jointly(training, likelihood, np.zeros(len(links)))


def _jointly(training: Training, likelihood: Likelihood, distance_db2: Floats) -> Hyperparameters:
    """Search the kernel's parameters, with the best α for each. Δ is η² × `distance_db2`."""
    trend, total_db2 = training.ordinary_least_squares()
    least_cost = np.inf

    def cost(candidate: Shadowing) -> float:
        nonlocal trend, least_cost
        # Δ follows the best η so far, which settles long before the search does.
        evaluation = likelihood.at(candidate, training.noise_db2 + trend[1] ** 2 * distance_db2)
        own_trend = evaluation.best_trend(training.trend_prior, trend)
        own_cost = evaluation.cost(own_trend)
        if own_cost < least_cost:
            trend, least_cost = own_trend, own_cost
        return own_cost

    shadowing = _search_freely(training, total_db2, cost)
    return Hyperparameters(trend, shadowing)


def _search_freely(
    training: Training, total_db2: float, cost: Callable[[Shadowing], float]
) -> Shadowing:
    """Search with no tie between σ_Ψ and σ_proc."""

    def shadowing(length_m: float, free: Sequence[float]) -> Shadowing:
        known_db2 = training.process_db2
        process_db2 = total_db2 * float(np.exp(free[1])) if known_db2 is None else known_db2
        return Shadowing(total_db2 * float(np.exp(free[0])), length_m, process_db2)

    start = [-0.3, -1.5] if training.process_db2 is None else [-0.3]
    return _search(training, shadowing, cost, [start])


def _search(
    training: Training,
    shadowing: Callable[[float, Sequence[float]], Shadowing],
    cost: Callable[[Shadowing], float],
    starts: Sequence[Sequence[float]],
) -> Shadowing:
    """The likelihood has local optima in d_c, so a grid chooses where a simplex search starts."""
    typical_m = max(float(np.median(training.links.distance_m)), MIN_DISTANCE_M)
    evaluations = 0

    def decode(point: Floats) -> Shadowing:
        return shadowing(typical_m * float(np.exp(point[0])), point[1:].tolist())

    def objective(point: Floats) -> float:
        nonlocal evaluations
        evaluations += 1
        training.progress("learning the channel", min(evaluations / _MOST_EVALUATIONS, 1.0))
        return cost(decode(point))

    grid = [np.r_[np.log(length), free] for length in _GRID_LENGTHS for free in starts]
    start = min(grid, key=objective)
    result = minimize(
        objective,
        start,
        method="Nelder-Mead",
        bounds=[np.log(_LENGTH_RANGE), *[_LOG_VARIANCE_RANGE] * (len(start) - 1)],
        options={
            "initial_simplex": np.vstack([start, start + 0.5 * np.eye(len(start))]),
            "xatol": 0.05,
            "fatol": 0.05,
            "maxfev": _MOST_EVALUATIONS - len(grid),
        },
    )
    training.progress("learning the channel", 1.0)
    return decode(result.x)
