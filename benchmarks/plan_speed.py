"""An exhaustive plan, against scoring every link with scikit-learn and against the true optimum."""

import time

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from benchmarks.peers import coordinates, path_loss_line
from benchmarks.results import Result
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.channel.model import ChannelModel
from channel_gp_ros.planning.objectives import LeastBer
from channel_gp_ros.planning.plan import Plan
from channel_gp_ros.planning.planner import plan_relays
from channel_gp_ros.planning.settings import PlanSettings
from channel_gp_ros.planning.workspace import candidate_places
from channel_gp_ros.sim.campaigns import random_survey
from channel_gp_ros.sim.site import open_site

_RELAYS = 5
_ENDS_M = np.array([(4.5, 30.5), (44.5, 30.5)])
_SAMPLED_LINKS = 4_000
_ALLOWANCE_DB = 4.0
_LINKS_PER_BATCH = 20_000


def run(quick: bool) -> list[Result]:
    site = open_site(noise_floor_dbm=-50.0, noise_std_db=2.0)
    readings = random_survey(site, 300 if quick else 2_000)
    model = fit(readings)
    settings = PlanSettings(
        bounds_m=(0, 0, 49, 49), resolution_m=4.0 if quick else 1.0, noise_floor_dbm=-50.0
    )
    cells = candidate_places(model.info.surveyed, _ENDS_M, settings)

    start_s = time.process_time()
    plan = plan_relays(model, _ENDS_M[0], _ENDS_M[1], _RELAYS, settings)
    ours_s = time.process_time() - start_s
    peer_s = _sklearn_s_per_link(readings, cells) * len(cells) ** 2
    excess = plan.ber / _least_possible_ber(model, cells, plan) - 1

    case = f"{len(cells):,} cells, {_RELAYS} relays, {len(readings):,} readings"
    return [
        Result(
            f"exhaustive plan ({case}), against scoring every link with scikit-learn",
            f"{peer_s / ours_s:.0f} times as fast ({ours_s:.1f} s, {peer_s:.0f} s)",
            "100 times",
            None if quick else peer_s >= 100 * ours_s,
        ),
        Result(
            "its predicted BER, above the true optimum's", f"{excess:.1%}", "5%", excess <= 0.05
        ),
    ]


def _sklearn_s_per_link(readings: Readings, cells: Places) -> float:
    """The time of `predict(return_std=True)`, which does not depend on the hyperparameters."""
    kernel = ConstantKernel(49.0) * Matern(3.0, nu=0.5) + WhiteKernel(4.0)
    residual_db = readings.rssi_dbm - path_loss_line(readings)(readings.links)
    peer = GaussianProcessRegressor(kernel, optimizer=None)
    peer.fit(coordinates(readings.links), residual_db)
    tx, rx = np.random.default_rng(0).integers(len(cells), size=(2, _SAMPLED_LINKS))
    sample = coordinates(Links(cells[tx], cells[rx]))
    start_s = time.process_time()
    peer.predict(sample, return_std=True)
    return (time.process_time() - start_s) / _SAMPLED_LINKS


def _least_possible_ber(model: ChannelModel, cells: Places, plan: Plan) -> float:
    """A plain recursion over `predict` of every link that, by itself, might not spoil a chain.

    A link is left out only if its BER would exceed the whole plan's even with `_ALLOWANCE_DB`
    more than the screening gave it. Only linked relays keep apart, so this is a lower bound.
    """
    settings, objective = plan.settings, LeastBer(plan.settings.qam)
    nodes = Places.concatenate([plan.source, plan.destinations, cells])
    mean_dbm, std_db = model.screen_pairs(nodes, nodes)
    hoped = objective.quick_cost(mean_dbm + _ALLOWANCE_DB - settings.noise_floor_dbm, std_db)
    pairs = np.argwhere(np.triu(hoped <= plan.cost, 1))

    costs = np.full(hoped.shape, np.inf)
    for batch in np.array_split(pairs, len(pairs) // _LINKS_PER_BATCH + 1):
        tx, rx = batch.T
        links = Links(nodes[tx], nodes[rx])
        mean_dbm, std_db = model.predict(links)
        cost = np.exp(objective.cost(mean_dbm - settings.noise_floor_dbm, std_db))
        costs[tx, rx] = costs[rx, tx] = np.where(
            links.distance_m >= settings.min_separation_m, cost, np.inf
        )
    to_cell = costs[0, 2:]
    for _ in range(_RELAYS - 1):
        to_cell = (to_cell[:, None] + costs[2:, 2:]).min(axis=0)
    return float(-np.expm1(-(to_cell + costs[2:, 1]).min()))
