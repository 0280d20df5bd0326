"""What the walls of a floor plan take from a link, learnt from the readings.

Robots' tracks cover little of the four-dimensional space of links, and a GP knows nothing far from
them. Walls carry over: one that weakens a measured link weakens every link through it. So their
losses are learnt first, and the GP then learns the channel as it would be without them.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse, special
from scipy.spatial.distance import cdist

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.gp.merging import Groups, link_keys
from channel_gp_ros.channel.gp.path_loss import log_distance
from channel_gp_ros.channel.gp.posterior import GaussianProcessModel
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.channel.model import ChannelModel, ModelInfo, Prediction, State
from channel_gp_ros.channel.ugp.survey import Survey
from channel_gp_ros.channel.ugp.walls import Walls
from channel_gp_ros.progress import Progress, no_progress

# Indoor walls take from about 2 dB (plasterboard) to 15 dB (concrete) at 2.4 GHz.
_TYPICAL_LOSS_DB = 6.0
_BUILDING_STD_DB, _WING_STD_DB, _PANEL_STD_DB = 3.0, 2.5, 2.0
_WING_M = 10.0
_LEVEL_DBM, _LEVEL_STD_DB = -40.0, 100.0
_EXPONENT, _EXPONENT_STD = 2.5, 0.5
_SHADOWING_STD_DB = 6.0
_SHADOWING_CELL_M = 4.0  # links whose ends share cells of this size count as one reading

_LEAST_POSITION_STD_M = 0.2  # no map is truer, so a link that grazes a corner is in doubt
_SIGMA_POINTS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
_MOST_GROUPS = 20_000
_CENSORING_PASSES = 8
_PAIRS_PER_BATCH = 32_768


@dataclass(frozen=True, eq=False)
class WallLosses:
    """The loss of each panel of wall, and its posterior variance."""

    walls: Walls
    loss_db: Floats
    variance_db2: Floats

    @classmethod
    def learnt_from(cls, walls: Walls, survey: Survey) -> WallLosses:
        """Bayesian regression of power on log distance and on the panels crossed."""
        rows = slice(None, None, len(survey.groups) // _MOST_GROUPS + 1)
        groups, remembered = survey.groups[rows], survey.weight[rows]
        crossings, doubt = _crossings(walls, groups.links)
        distance = log_distance(groups.links)
        path_loss = np.column_stack([np.ones(len(groups)), -distance.mean_db])
        features = sparse.hstack([path_loss, -crossings], format="csr")
        noise_db2 = (
            _SHADOWING_STD_DB**2
            + _TYPICAL_LOSS_DB**2 * doubt
            + _EXPONENT**2 * distance.variance_db2
        )
        weighted = features.T @ sparse.diags(remembered * _shares(groups) / noise_db2)

        prior_mean, prior_precision = _prior(walls.panel_xy_m)
        cov = linalg.inv(prior_precision + (weighted @ features).toarray())
        power_dbm = groups.level_dbm
        for _ in range(_CENSORING_PASSES):
            mean = prior_mean + cov @ (weighted @ (power_dbm - features @ prior_mean))
            power_dbm = _with_bounds_filled_in(groups, features @ mean, np.sqrt(noise_db2))
        return cls(walls, np.maximum(mean[2:], 0), np.diag(cov)[2:].copy())

    def removed_from(self, survey: Survey) -> Survey:
        """The survey as it would have been without walls."""
        groups, cleared = survey.groups, copy.copy(survey)
        loss_db, _ = self.of_links(groups.links)
        cleared.groups = replace(
            groups,
            mean_dbm=groups.mean_dbm + loss_db * (groups.heard > 0),
            bound_dbm=groups.bound_dbm + loss_db * (groups.unheard > 0),
        )
        return cleared

    def of_links(self, links: Links) -> tuple[Floats, Floats]:
        """Mean and variance of each link's loss, over the walls' doubt and the ends' positions."""
        return self.between(_samples(links.tx), _samples(links.rx))

    def between(self, tx_samples_m: Floats, rx_samples_m: Floats) -> tuple[Floats, Floats]:
        """`of_links` from samples of the ends, of shape (samples, ..., 2)."""
        start, stop = self.walls.stretches(tx_samples_m, rx_samples_m)
        loss_db, variance_db2 = (sums[stop] - sums[start] for sums in self._running_sums)
        return loss_db.mean(axis=0), loss_db.var(axis=0) + variance_db2.mean(axis=0)

    @cached_property
    def _running_sums(self) -> list[Floats]:
        return [
            np.concatenate([[0], np.cumsum(values[self.walls.crossed_panel])])
            for values in (self.loss_db, self.variance_db2)
        ]


class WalledModel(ChannelModel):
    """A GP of the channel without walls, less the walls' losses."""

    def __init__(self, unwalled: GaussianProcessModel, losses: WallLosses) -> None:
        self.info, self.unwalled, self.losses = unwalled.info, unwalled, losses

    def predict(self, links: Links) -> Prediction:
        mean_dbm, std_db = self.unwalled.predict(links)
        loss_db, variance_db2 = self.losses.of_links(links)
        return Prediction(mean_dbm - loss_db, np.sqrt(std_db**2 + variance_db2))

    def screen_pairs(self, tx: Places, rx: Places, progress: Progress = no_progress) -> Prediction:
        mean_dbm, std_db = self.unwalled.screen_pairs(tx, rx, progress)
        tx_m, rx_m = _samples(tx)[:, :, None], _samples(rx)[:, None]
        step = max(1, _PAIRS_PER_BATCH // len(_SIGMA_POINTS) // max(1, len(rx)))
        for start in range(0, len(tx), step):
            rows = slice(start, start + step)
            loss_db, variance_db2 = self.losses.between(tx_m[:, rows], rx_m)
            mean_dbm[rows] -= loss_db
            std_db[rows] = np.sqrt(std_db[rows] ** 2 + variance_db2)
        return Prediction(mean_dbm, std_db)

    def state(self) -> State:
        return {
            "unwalled": self.unwalled.state(),
            "walls": self.losses.walls.state(),
            "loss_db": self.losses.loss_db,
            "variance_db2": self.losses.variance_db2,
        }

    @classmethod
    def restore(cls, info: ModelInfo, state: State) -> WalledModel:
        walls = Walls(**state["walls"])
        if not len(state["loss_db"]) == len(state["variance_db2"]) == len(walls.panel_xy_m):
            raise ValueError("the losses do not match the walls")
        losses = WallLosses(walls, state["loss_db"], state["variance_db2"])
        return cls(GaussianProcessModel.restore(info, state["unwalled"]), losses)


def _samples(places: Places) -> Floats:
    """Four positions for each place, (4, N, 2), with its mean and covariance."""
    cov_m2 = places.cov_m2 + _LEAST_POSITION_STD_M**2 * np.eye(2)
    xx, xy, yy = cov_m2[:, 0, 0], cov_m2[:, 0, 1], cov_m2[:, 1, 1]
    root_det = np.sqrt(np.maximum(xx * yy - xy**2, 0))[:, None, None]
    root_m = (cov_m2 + root_det * np.eye(2)) / np.sqrt((xx + yy)[:, None, None] + 2 * root_det)
    return np.asarray(places.xy_m + np.einsum("nij,sj->sni", root_m, _SIGMA_POINTS))


def _crossings(walls: Walls, links: Links) -> tuple[sparse.csr_matrix, Floats]:
    """How often each link is expected to cross each panel, and the variance of its total."""
    start, stop = walls.stretches(_samples(links.tx), _samples(links.rx))
    counts = (stop - start).ravel()
    crossing = np.repeat(start.ravel() - np.cumsum(counts) + counts, counts) + np.arange(
        counts.sum()
    )
    link = np.repeat(np.tile(np.arange(len(links)), len(start)), counts)
    matrix = sparse.csr_matrix(
        (np.full(len(link), 1 / len(start)), (link, walls.crossed_panel[crossing])),
        shape=(len(links), len(walls.panel_xy_m)),
    )
    return matrix, (stop - start).var(axis=0)


def _shares(groups: Groups) -> Floats:
    """Each group's share of the one draw of shadowing that it has in common with its neighbours."""
    tx_m, rx_m = groups.links.tx.xy_m, groups.links.rx.xy_m
    either_way = Links(Places.at(np.minimum(tx_m, rx_m)), Places.at(np.maximum(tx_m, rx_m)))
    _, cell, counts = np.unique(
        link_keys(either_way, _SHADOWING_CELL_M), return_inverse=True, return_counts=True
    )
    return np.asarray(1 / counts[cell])


def _prior(panel_xy_m: Floats) -> tuple[Floats, Floats]:
    """Mean and precision of the level, the exponent and the panels' losses."""
    cov_db2 = (
        _BUILDING_STD_DB**2
        + _WING_STD_DB**2 * np.exp(-cdist(panel_xy_m, panel_xy_m) / _WING_M)
        + _PANEL_STD_DB**2 * np.eye(len(panel_xy_m))
    )
    mean = np.concatenate([[_LEVEL_DBM, _EXPONENT], np.full(len(panel_xy_m), _TYPICAL_LOSS_DB)])
    return mean, linalg.inv(linalg.block_diag(_LEVEL_STD_DB**2, _EXPONENT_STD**2, cov_db2))


def _with_bounds_filled_in(groups: Groups, expected_dbm: Floats, std_db: Floats) -> Floats:
    """Each group's mean power, with the unheard readings at their expectation below the floor."""
    excess = (expected_dbm - groups.bound_dbm) / std_db
    below_dbm = expected_dbm - std_db * math.sqrt(2 / math.pi) / special.erfcx(
        excess / math.sqrt(2)
    )
    return np.where(groups.heard > 0, groups.level_dbm, below_dbm)
