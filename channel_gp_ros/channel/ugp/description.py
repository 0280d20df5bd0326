"""The fitted `ugp` in the five terms that every method shares."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from channel_gp_ros.channel.gp.blocks import Weights
from channel_gp_ros.channel.gp.path_loss import log_distance
from channel_gp_ros.channel.gp.process import Process
from channel_gp_ros.channel.links import Links
from channel_gp_ros.channel.model import ChannelParameters

_MOST_LINKS = 5_000
_WALL_FAMILIES = ("first_wall", "further_walls", "panel")


def describe(
    process: Process, weights: Weights, surveyed: Links, features: sparse.csr_matrix
) -> ChannelParameters:
    families = process.basis.families
    l0_dbm, exponent = _path_loss_line(process, weights, surveyed, features)
    gain_db, imbalance_db = (weights.mean[families.get(n, slice(0))] for n in ("gain", "imbalance"))
    sending_db, receiving_db = (gain_db + imbalance_db).tolist(), (gain_db - imbalance_db).tolist()
    offsets_db = zip(sending_db, receiving_db, strict=True)
    return ChannelParameters(
        l0_dbm=l0_dbm,
        path_loss_exponent=exponent,
        shadowing_std_db=process.shadowing_db2**0.5,
        decorrelation_m=process.kernel.terms[0].length_m,
        noise_std_db=(process.fading_db2 + process.jitter_db2) ** 0.5,
        radio_offsets_db=dict(zip(process.basis.radios, offsets_db, strict=True)),
    )


def _path_loss_line(
    process: Process, weights: Weights, surveyed: Links, features: sparse.csr_matrix
) -> tuple[float, float]:
    """The line closest to the trend of average, well located radios on the surveyed links.

    Walls are left out. The trend's own level and exponent can be far from this line, as the other
    features share their work.
    """
    basis = process.basis
    level_dbm, exponent = weights.mean[:2]
    if len(surveyed):
        rows = slice(None, None, len(surveyed) // _MOST_LINKS + 1)
        links = surveyed[rows]
        distance = log_distance(links)
        others = weights.mean.copy()
        for name in ("level", "exponent", "blurred", "gain", "imbalance", *_WALL_FAMILIES):
            others[basis.families.get(name, slice(0))] = 0
        departure_db = features[rows] @ others

        line = np.column_stack([np.ones(len(links)), basis.reference_db - distance.mean_db])
        weighted = line.T / (1 + distance.variance_db2)
        # The small ridge leaves the exponent alone where all links are equally long.
        level_dbm, exponent = weights.mean[:2] + np.linalg.solve(
            weighted @ line + np.diag([0, 0.1]) * weighted[0].sum(), weighted @ departure_db
        )
    return float(level_dbm + exponent * basis.reference_db), float(exponent)
