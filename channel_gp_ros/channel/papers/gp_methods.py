"""The papers' Gaussian processes by name: a kernel, a use of position error, and a procedure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from channel_gp_ros.channel.gp.kernels import KernelTerm, LinkKernel, Shape
from channel_gp_ros.channel.gp.merging import Groups
from channel_gp_ros.channel.gp.posterior import GaussianProcessModel
from channel_gp_ros.channel.gp.process import Process
from channel_gp_ros.channel.gp.solvers import MAX_EXACT
from channel_gp_ros.channel.links import Readings
from channel_gp_ros.channel.model import ChannelParameters, ModelInfo
from channel_gp_ros.channel.papers import procedures
from channel_gp_ros.channel.papers.likelihood import LEAST_NOISE_SHARE, Shadowing, TrendPrior
from channel_gp_ros.channel.papers.moment_matching import MomentMatchedModel
from channel_gp_ros.channel.papers.monte_carlo import MonteCarloModel
from channel_gp_ros.channel.papers.procedures import Hyperparameters, Training
from channel_gp_ros.channel.settings import FitSettings, PathLossPrior
from channel_gp_ros.channel.ugp.survey import Survey, surveyed_places
from channel_gp_ros.progress import Progress, no_progress

_SAME_PLACE_M = 0.01
_MIN_REPEATS = 9  # fewer may be chance coincidences of badly located readings
_MIN_LINKS = 10  # fewer distinct ones say nothing about a kernel
_MEASUREMENT_NOISE_DB2 = 0.01**2  # σ_n² of both papers, where no repeats show the real one


class Known(NamedTuple):
    """Hyperparameters that are given and not learnt, as in the papers' experiments."""

    l0_dbm: float | None = None
    process_std_db: float | None = None


@dataclass(frozen=True)
class PaperGp:
    """One published method."""

    name: str
    summary: str
    shape: Shape
    position_error: Literal["ignored", "in the kernel", "in kernel and mean"]
    procedure: procedures.Procedure
    process_std_db: float | None = None  # fixed by the method itself
    model_class: type[GaussianProcessModel] = GaussianProcessModel

    def fit(
        self,
        readings: Readings,
        settings: FitSettings,
        progress: Progress = no_progress,
        known: Known | None = None,
    ) -> GaussianProcessModel:
        """Merge repeats, learn the hyperparameters, and condition on all readings."""
        progress("merging readings", 0.0)
        groups = self._merged(readings)
        jitter_db2 = _scatter_of_repeats_db2(groups)
        l0_dbm, process_std_db = known or Known()
        process_std_db = self.process_std_db if process_std_db is None else process_std_db
        training = Training(
            links=groups.links,
            rssi_dbm=groups.level_dbm,
            noise_db2=jitter_db2 / groups.count,
            trend_prior=TrendPrior.of(groups.level_dbm, settings.prior, l0_dbm),
            process_db2=None if process_std_db is None else process_std_db**2,
            rng=np.random.default_rng(settings.seed),
            progress=progress,
        )
        learnt = self._learn(training, settings.prior or PathLossPrior())

        process = self._process(learnt, jitter_db2)
        surveyed = surveyed_places(readings.links)
        info = ModelInfo(self.name, _parameters(process), len(readings), surveyed)
        return self.model_class.of_groups(info, process, groups)

    def _merged(self, readings: Readings) -> Groups:
        """The papers merge nothing, so only true repeats are merged while that leaves few rows."""
        exact = replace(readings, links=readings.links.exact())
        seen = exact if self.position_error == "ignored" else readings
        repeats = replace(Groups.of(exact, _SAME_PLACE_M), links=seen.links).merged()
        if len(repeats) <= MAX_EXACT:
            return repeats
        survey = Survey()
        survey.add(seen)
        return survey.groups

    def _learn(self, training: Training, assumed: PathLossPrior) -> Hyperparameters:
        if len(training.links) >= _MIN_LINKS:
            return self.procedure(training, self.shape)
        shadowing = Shadowing(assumed.shadowing_std_db**2, assumed.decorrelation_m, 0.0)
        return Hyperparameters(training.least_squares(shadowing.variance_db2)[0], shadowing)

    def _process(self, learnt: Hyperparameters, jitter_db2: float) -> Process:
        (l0_dbm, exponent), (variance_db2, length_m, process_db2) = learnt.trend.tolist(), learnt[1]
        ignored = self.position_error == "ignored"
        # The exponential has no expectation in closed form, but its mixture of Gaussians has.
        shape = "mixture" if self.shape == "exponential" and not ignored else self.shape
        process = Process.with_known_path_loss(
            LinkKernel((KernelTerm(variance_db2, length_m, shape),)),
            l0_dbm,
            exponent,
            fading_db2=process_db2 + LEAST_NOISE_SHARE * variance_db2,
            jitter_db2=jitter_db2,
            ignores_position_error=ignored,
        )
        blurs_mean = self.position_error == "in kernel and mean"
        return process if blurs_mean else replace(process, blur_exponent=0.0)


PAPER_GPS = {
    method.name: method
    for method in (
        PaperGp(
            "ugp-paper",
            "the uGP of Fröhle et al. 2018",
            "gaussian",
            "in kernel and mean",
            procedures.by_weighted_least_squares,
        ),
        PaperGp(
            "cgp",
            "the classical GP, blind to position error, with the exponential kernel",
            "exponential",
            "ignored",
            procedures.by_least_squares,
        ),
        PaperGp(
            "cgp-squared",
            "cgp with the squared exponential kernel",
            "gaussian",
            "ignored",
            procedures.by_least_squares,
        ),
        PaperGp(
            "cgp-no-proc",
            "cgp with the process noise fixed at zero",
            "exponential",
            "ignored",
            procedures.by_least_squares,
            process_std_db=0.0,
        ),
        PaperGp(
            "ugp-fixed-proc",
            "the uGP of Muppirisetty et al. 2016, with the process noise fixed beforehand",
            "gaussian",
            "in the kernel",
            procedures.with_offline_process_noise,
        ),
        PaperGp(
            "ugp-proc",
            "the uGP of Muppirisetty et al. 2016, with the process noise learnt",
            "gaussian",
            "in the kernel",
            procedures.by_least_squares,
        ),
        PaperGp(
            "mcgp",
            "the Monte Carlo GP of Muppirisetty et al. 2016",
            "exponential",
            "in kernel and mean",
            procedures.by_monte_carlo,
            model_class=MonteCarloModel,
        ),
        PaperGp(
            "gagp",
            "the Gaussian-approximation GP of Muppirisetty et al. 2016",
            "gaussian",
            "in kernel and mean",
            procedures.by_moment_matching,
            model_class=MomentMatchedModel,
        ),
    )
}


def _scatter_of_repeats_db2(groups: Groups) -> float:
    """σ_n², which the papers take as known, pooled over the better-located merged readings."""
    groups = groups[groups.heard > 1]
    if (groups.heard - 1).sum() < _MIN_REPEATS:
        return _MEASUREMENT_NOISE_DB2
    error_m = groups.links.tx.std_m + groups.links.rx.std_m
    groups = groups[error_m <= np.median(error_m)]
    return max(float(groups.scatter_db2.sum() / (groups.heard - 1).sum()), _MEASUREMENT_NOISE_DB2)


def _parameters(process: Process) -> ChannelParameters:
    (term,) = process.kernel.terms
    return ChannelParameters(
        l0_dbm=process.level_dbm,
        path_loss_exponent=process.path_loss_exponent,
        shadowing_std_db=term.variance_db2**0.5,
        decorrelation_m=term.length_m,
        noise_std_db=(process.fading_db2 + process.jitter_db2) ** 0.5,
    )
