"""What each link costs a team on the move."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.planning.objectives import Objective, expected_capacity, needed_dbm
from channel_gp_ros.planning.predictor import Hopeful, Predictor
from channel_gp_ros.planning.settings import PlanSettings

_LOSSY_BER = 1e-5  # at which about one packet of 1,500 bytes in ten is lost
_COMFORT_DB = 7.0
_WEAKNESS_WEIGHT = 0.1
_LEAST_STD_DB = 1.0
_UNSEEN_SHADOWING = 0.75  # of its deviation, between the two waypoints of a hop
_WORTH_PREDICTING_DB = (-5.0, 22.0)  # about the SNR needed; beyond, a few dB change nothing


@dataclass(frozen=True)
class LeastLoss(Objective):
    """−ln of the chance that a packet gets through, and a little for the link's weakness.

    The chance alone would give no reason to improve a link that is just sound.
    """

    needed_db: float
    logarithmic = True

    def cost(self, snr_db: Floats, std_db: Floats) -> Floats:
        lost = -special.log_ndtr((snr_db - self.needed_db) / np.maximum(std_db, _LEAST_STD_DB))
        weakness = expected_capacity(self.needed_db + _COMFORT_DB - snr_db, std_db)
        return np.asarray(np.log(lost + _WEAKNESS_WEIGHT * weakness))


def needed_power_dbm(settings: PlanSettings, hop_count: int = 1) -> float:
    """The power from which a link's margin is counted.

    Below it the link loses packets, or is too slow for so many hops to give the target rate.
    """
    return needed_dbm(settings, hop_count, _LOSSY_BER)


def link_costs(
    model: Predictor,
    nodes: Places,
    settings: PlanSettings,
    *,
    passing: Bools,
    vital: Ints,
    hop_count: int = 1,
    fixed: Places | None = None,
) -> Floats:
    """(2, nodes, nodes): each link's cost at rest, and while a relay at one end drives.

    At rest, a relay can try places until it finds a good one. It cannot on the move, nor for the
    `passing` nodes, which another robot only drives through. All pairs are screened, and the
    (links, 2) `vital` ones predicted properly. A link may pass through the `fixed` radios.
    """
    objective = LeastLoss(needed_power_dbm(settings, hop_count) - settings.noise_floor_dbm)
    count, nodes = len(nodes), Places.concatenate([nodes, fixed]) if fixed else nodes
    passing = np.pad(passing, (0, len(nodes) - count))
    mean_dbm, std_db = model.screen_pairs(nodes, nodes)
    # A route needs both directions of a link.
    snr_db = (mean_dbm + mean_dbm.T) / 2 - settings.noise_floor_dbm
    std_db = (std_db + std_db.T) / 2

    low_db, high_db = _WORTH_PREDICTING_DB
    margin_db = snr_db[vital[:, 0], vital[:, 1]] - objective.needed_db
    tx, rx = vital[(low_db < margin_db) & (margin_db < high_db)].T
    if len(tx):
        predicted = model.predict(Links(nodes[tx], nodes[rx]))
        snr_db[tx, rx] = snr_db[rx, tx] = predicted.mean_dbm - settings.noise_floor_dbm
        std_db[tx, rx] = std_db[rx, tx] = predicted.std_db

    fitted, std_m = model.info.parameters, nodes.std_m.astype(np.float32)
    hopeful_db = Hopeful(model).lessened(std_db, std_m[:, None], std_m)
    resting_db = np.where(passing[:, None] | passing, std_db, hopeful_db)
    unseen_db = np.hypot(fitted.noise_std_db, _UNSEEN_SHADOWING * fitted.shadowing_std_db)
    resting, driving = (
        np.exp(objective.quick_cost(snr_db, spread_db))
        for spread_db in (resting_db, np.maximum(std_db, float(unseen_db)))
    )
    costs = np.stack([resting, np.maximum(resting, driving)])
    for via in range(count, len(nodes)):
        costs = np.minimum(costs, costs[:, :, via, None] + costs[:, None, via])
    return costs[:, :count, :count]
