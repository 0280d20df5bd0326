"""`ugp`, the default method: from a survey to a model, at once or by small updates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.beliefs import first_guess, prior_process
from channel_gp_ros.channel.blocks import Cavity, Weights, nearby_links
from channel_gp_ros.channel.evidence import Evidence, judge
from channel_gp_ros.channel.gp import GaussianProcessModel, fit_trend
from channel_gp_ros.channel.learning import learn, learning_blocks
from channel_gp_ros.channel.likelihood import BlockLikelihood
from channel_gp_ros.channel.links import Readings
from channel_gp_ros.channel.merging import Groups
from channel_gp_ros.channel.model import ChannelParameters, ModelInfo
from channel_gp_ros.channel.path_loss import log_distance
from channel_gp_ros.channel.process import Process
from channel_gp_ros.channel.settings import FitSettings, PathLossPrior
from channel_gp_ros.channel.solvers import MAX_EXACT, Observations
from channel_gp_ros.channel.survey import Survey, surveyed_places
from channel_gp_ros.progress import Progress, no_progress

METHOD = "ugp"


def fit_ugp(readings: Readings, settings: FitSettings, progress: Progress) -> GaussianProcessModel:
    progress("merging readings", 0.0)
    survey = Survey(settings.forgetting_time_s)
    survey.add(readings)
    return UgpFit.learnt_from(survey, settings, progress).model


def prior_model(prior: PathLossPrior, method: str, readings: Readings) -> GaussianProcessModel:
    """The stated prior, conditioned on readings that are too few to learn from."""
    survey = Survey()
    survey.add(readings)
    process = prior_process(prior)
    model = UgpFit.conditioned_on(survey, process).model
    info = replace(model.info, method=method)
    return GaussianProcessModel(info, process, model.weights, model.residuals)


@dataclass(frozen=True, eq=False)
class UgpFit:
    """A model, with what it takes to bring it up to date cheaply."""

    model: GaussianProcessModel
    groups: Groups
    fresh_db2: Floats  # each group's noise variance before age is counted

    @classmethod
    def learnt_from(
        cls, survey: Survey, settings: FitSettings, progress: Progress = no_progress
    ) -> UgpFit:
        """Learn the hyperparameters, then condition on the whole survey."""
        groups = survey.groups
        process, beliefs = first_guess(groups, survey.cell_m, settings.prior)
        blocks = learning_blocks(groups.links, settings.seed)
        rows = np.concatenate(blocks)
        parts = np.split(np.arange(len(rows)), np.cumsum([len(block) for block in blocks[:-1]]))
        stale_db2 = _stale_db2(survey, process)[rows]
        likelihood = BlockLikelihood(process, groups[rows], stale_db2, parts)
        process = learn(process, beliefs, likelihood, progress)
        progress("fitting every reading", 0.0)
        fit = cls.conditioned_on(survey, process)
        progress("fitting every reading", 1.0)
        return fit

    @classmethod
    def conditioned_on(cls, survey: Survey, process: Process) -> UgpFit:
        """Weigh each group against the others, then fit the trend."""
        groups, stale_db2 = survey.groups, _stale_db2(survey, process)
        evidence = Evidence(np.zeros(0), np.zeros(0))
        if len(groups):
            blocks = nearby_links(groups.links)
            evidence = BlockLikelihood(process, groups, stale_db2, blocks).settle(process)
        observed = Observations(groups.links, evidence.value_dbm, evidence.variance_db2 + stale_db2)
        weights, residuals = fit_trend(process, observed)
        info = ModelInfo(
            METHOD,
            _parameters(process, weights),
            survey.reading_count,
            surveyed_places(groups.links),
        )
        model = GaussianProcessModel(info, process, weights, residuals)
        return cls(model, groups, evidence.variance_db2)

    def updated(self, survey: Survey) -> UgpFit:
        """Take in the groups that changed, keeping the hyperparameters.

        A large survey also keeps its trend, and judges each changed group by the model so far.
        """
        old, groups = self.model, survey.groups
        if min(len(groups), len(self.groups)) <= MAX_EXACT:
            return self.conditioned_on(survey, old.process)

        order = np.argsort(self.groups.key)
        before = order[np.searchsorted(self.groups.key[order], groups.key) % len(order)]
        changed = (self.groups.key[before] != groups.key) | (
            self.groups.count[before] != groups.count
        )
        residual_db, fresh_db2 = old.residuals.value_db[before], self.fresh_db2[before]
        residual_db[changed], fresh_db2[changed] = self._residuals(groups[changed])

        noise_db2 = fresh_db2 + _stale_db2(survey, old.process)
        seen = groups.links[changed]
        info = replace(
            old.info,
            reading_count=survey.reading_count,
            surveyed=surveyed_places(seen, besides=old.info.surveyed, cell_m=survey.cell_m),
        )
        residuals = Observations(groups.links, residual_db, noise_db2)
        return UgpFit(
            GaussianProcessModel(info, old.process, old.weights, residuals), groups, fresh_db2
        )

    def _residuals(self, groups: Groups) -> Evidence:
        process = self.model.process
        predicted = self.model.predict(groups.links)
        cavity = Cavity(predicted.mean_dbm, predicted.std_db**2 - process.jitter_db2)
        evidence = judge(groups, process.jitter_db2, cavity)
        distance = log_distance(groups.links)
        features = process.basis.of_links(groups.links, distance)
        return Evidence(
            evidence.value_dbm - features.matrix @ self.model.weights.mean,
            evidence.variance_db2 + process.own_variance_db2(features, distance),
        )


def _stale_db2(survey: Survey, process: Process) -> Floats:
    """The variance that makes an old group worth only its remaining weight.

    If the site drifts as an Ornstein-Uhlenbeck process, this is the noise with which its old
    state shows the present one.
    """
    shadowing_db2 = sum(term.variance_db2 for term in process.kernel.terms)
    return shadowing_db2 * (1 / survey.weight - 1)


def _parameters(process: Process, weights: Weights) -> ChannelParameters:
    basis, families = process.basis, process.basis.families
    level_dbm, exponent = weights.mean[:2].tolist()
    site_db2 = 2 * sum(v for name, v in process.trend_variance.items() if name.startswith("site"))
    shadowing_db2 = site_db2 + sum(term.variance_db2 for term in process.kernel.terms)
    gain_db, imbalance_db = (weights.mean[families.get(n, slice(0))] for n in ("gain", "imbalance"))
    offsets_db = zip(
        (gain_db + imbalance_db).tolist(), (gain_db - imbalance_db).tolist(), strict=True
    )
    return ChannelParameters(
        l0_dbm=level_dbm + exponent * basis.reference_db,
        path_loss_exponent=exponent,
        shadowing_std_db=shadowing_db2**0.5,
        decorrelation_m=process.kernel.terms[0].length_m,
        noise_std_db=(process.fading_db2 + process.jitter_db2) ** 0.5,
        radio_offsets_db=dict(zip(basis.radios, offsets_db, strict=True)),
    )
