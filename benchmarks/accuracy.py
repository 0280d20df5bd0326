"""Error and calibration on the public campaigns' test sets, beside the peers."""

import time
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from benchmarks.campaigns import NAMES, NO_DATA, Split, given_split, has_data
from benchmarks.peers import PEERS, Peer, predict_dbm
from benchmarks.results import Result
from channel_gp_ros.channel.evaluation import evaluate
from channel_gp_ros.channel.methods import fit


def run(quick: bool) -> Iterator[Result]:
    if not has_data():
        yield NO_DATA
        return
    for name in NAMES:
        yield from compare(name, [given_split(name)], PEERS, quick)


def compare(
    name: str, splits: Sequence[Split], peers: Mapping[str, Peer], quick: bool
) -> Iterator[Result]:
    """Mean RMSE and coverage over the splits."""
    if quick:
        splits = [Split(*(part[:: len(part) // 150 | 1] for part in splits[0]))]
    start_s = time.process_time()
    scores = [evaluate(fit(train), test) for train, test in splits]
    ours_s, ours_db = time.process_time() - start_s, np.mean([score.rmse_db for score in scores])
    theirs_s, theirs_db = {}, {}
    for peer_name, peer in peers.items():
        start_s = time.process_time()
        theirs_db[peer_name] = np.mean([_rmse_db(peer, split) for split in splits])
        theirs_s[peer_name] = time.process_time() - start_s
    best_db = min(theirs_db.values())
    listed = ", ".join(f"{peer_name} {rmse_db:.2f}" for peer_name, rmse_db in theirs_db.items())
    yield Result(
        f"RMSE, {name}",
        f"{ours_db:.2f} dB, {ours_db / best_db - 1:+.1%} on the best of {listed}",
        "below the best peer",
        bool(ours_db < best_db),
    )
    inside = np.mean([score.coverage_90 for score in scores])
    yield Result(
        f"inside the 90% interval, {name}", f"{inside:.1%}", "85 to 95%", 0.85 <= inside <= 0.95
    )
    vecchia_s = theirs_s["GPBoost"]
    yield Result(
        f"fit and prediction against GPBoost, {name}",
        f"{vecchia_s / ours_s:.1f} times as fast ({ours_s:.1f} s, {vecchia_s:.1f} s)",
        "faster",
        ours_s < vecchia_s,
    )


def _rmse_db(peer: Peer, split: Split) -> float:
    error_db = predict_dbm(peer, split.train, split.test.links) - split.test.rssi_dbm
    return float(np.sqrt(np.mean(error_db**2)))
