"""Prediction by averaging over where the ends really were (Muppirisetty et al. 2016, sec. V-A)."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from channel_gp_ros.channel.gp.kernels import LinkKernel
from channel_gp_ros.channel.gp.path_loss import log_distance
from channel_gp_ros.channel.gp.posterior import GaussianProcessModel, fit_trend
from channel_gp_ros.channel.gp.solvers import Observations
from channel_gp_ros.channel.links import Links
from channel_gp_ros.channel.model import Prediction
from channel_gp_ros.channel.papers.position_draws import (
    displaced,
    drawn_links,
    even_normal_points,
    is_uncertain,
)

_TEST_DRAWS = 64
_TRAINING_DRAWS = (12, _TEST_DRAWS)  # the fewest and the most
_MATRIX_ENTRIES = 25_000_000  # held by all training draws together, which sets their number


class MonteCarloModel(GaussianProcessModel):
    """A mixture of classical GPs, one for each draw of the training positions (eqs. 15 to 17).

    The process that it inherits has the same first two moments. That one screens candidates
    for the planner, and is all that the model file holds.
    """

    def predict(self, links: Links) -> Prediction:
        mean_dbm, variance_db2 = np.empty((2, len(links)))
        uncertain = is_uncertain(links)
        for rows, draws in ((uncertain, _TEST_DRAWS), (~uncertain, len(self._classical))):
            if rows.any():
                means_dbm, stds_db = np.stack(self._sample(links[rows], draws), axis=1)
                mean_dbm[rows] = means_dbm.mean(axis=0)
                variance_db2[rows] = means_dbm.var(axis=0) + (stds_db**2).mean(axis=0)
        return Prediction(mean_dbm, np.sqrt(variance_db2))

    def _sample(self, links: Links, draws: int) -> list[Prediction]:
        rng, normal = np.random.default_rng(0), even_normal_points(_TEST_DRAWS)
        tx_normal, rx_normal = rng.permutation(normal), rng.permutation(normal)
        return [
            self._classical[draw % len(self._classical)].predict(
                Links(displaced(links.tx, tx_normal[draw]), displaced(links.rx, rx_normal[draw]))
            )
            for draw in range(draws)
        ]

    @cached_property
    def _classical(self) -> list[GaussianProcessModel]:
        (term,), links = self.process.kernel.terms, self.residuals.links
        # The mixture of Gaussians only stands in for the exponential under an expectation.
        shape = "exponential" if term.shape == "mixture" else term.shape
        process = replace(self.process, kernel=LinkKernel((replace(term, shape=shape),)))
        distance = log_distance(links)
        trend_dbm = process.basis.of_links(links, distance).matrix @ self.weights.mean
        rssi_dbm = self.residuals.value_db + trend_dbm
        noise_db2 = self.residuals.noise_db2 - process.blur_exponent**2 * distance.variance_db2

        count = int(np.clip(_MATRIX_ENTRIES // len(links) ** 2, *_TRAINING_DRAWS))
        rng = np.random.default_rng(0)
        draws = (drawn_links(links, rng) for _ in range(count if is_uncertain(links).any() else 1))
        return [
            GaussianProcessModel(
                self.info, process, *fit_trend(process, Observations(draw, rssi_dbm, noise_db2))
            )
            for draw in draws
        ]
