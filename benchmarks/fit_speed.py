"""A fit with hyperparameter learning, against scikit-learn's GP on the same rows."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.campaigns import NAMES, given_split, has_data
from benchmarks.peers import coordinates, learn_sklearn_gp, path_loss_line
from benchmarks.results import Result
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.sim.campaigns import random_survey
from channel_gp_ros.sim.site import open_site


def run(quick: bool) -> Iterator[Result]:
    rows = 150 if quick else 2_000
    campaigns = {"a simulated site": random_survey(open_site(noise_std_db=2.0), rows)}
    if has_data():
        campaigns |= {name: given_split(name).train for name in NAMES}
    for name, campaign in campaigns.items():
        readings = campaign[np.random.default_rng(0).permutation(len(campaign))[:rows]]
        start_s = time.process_time()
        fit(readings)
        ours_s = time.process_time() - start_s

        residual_db = readings.rssi_dbm - path_loss_line(readings)(readings.links)
        start_s = time.process_time()
        learn_sklearn_gp(coordinates(readings.links), residual_db)
        peer_s = time.process_time() - start_s
        yield Result(
            f"fit of {rows:,} rows of {name}, against scikit-learn's GP",
            f"{peer_s / ours_s:.0f} times as fast ({ours_s:.2f} s, {peer_s:.1f} s)",
            "10 times",
            peer_s >= 10 * ours_s,
        )
