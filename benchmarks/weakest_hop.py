"""What a prediction costs in the end: the dB lost on the weakest hop of a chain placed by it.

`strasbourg` measured every pair of its nodes, so the best placement is known. Relays may stand
only at nodes that the survey left out; source and destination are surveyed nodes far apart.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.campaigns import NO_DATA, given_split, has_data
from benchmarks.peers import PEERS, path_loss_line, predict_dbm
from benchmarks.results import Result
from channel_gp_ros import Readings, fit
from channel_gp_ros.arrays import Floats, Ints

_FOLDS = 4
_DRAWS = 2
_FAR_QUANTILE = 0.75


def run(quick: bool) -> Iterator[Result]:
    if not has_data():
        yield NO_DATA
        return
    readings = Readings.concatenate(given_split("strasbourg"))
    names, first, tx = np.unique(readings.links.tx.radio_id, True, True)
    rx, xy_m = np.searchsorted(names, readings.links.rx.radio_id), readings.links.tx.xy_m[first]
    rng, count = np.random.default_rng(0), len(names)
    scattered = [
        order[fold::_FOLDS]
        for order in (rng.permutation(count) for _ in range(_DRAWS))
        for fold in range(_FOLDS)
    ]
    bands = [np.argsort(axis_m, kind="stable")[count // 3 : -(count // 3)] for axis_m in xy_m.T]
    for kind, folds in {"scattered": scattered, "in an unvisited band": bands}.items():
        lost_db = defaultdict(list)
        for spots in folds[: 1 if quick else None]:
            for name, losses_db in _losses_db(readings, tx, rx, spots, quick):
                lost_db[name].append(losses_db)
        means_db = {name: np.mean(by_fold, axis=0) for name, by_fold in lost_db.items()}
        for relays in (1, 2):
            figure = ", ".join(f"{name} {mean[relays - 1]:.2f}" for name, mean in means_db.items())
            yield Result(f"dB lost on the weakest hop, {relays} of the places {kind}", figure)


def _losses_db(
    readings: Readings, tx: Ints, rx: Ints, spots: Ints, quick: bool
) -> Iterator[tuple[str, list[float]]]:
    """Each method's mean loss with one relay and with two."""
    surveyed = ~np.isin(tx, spots) & ~np.isin(rx, spots)
    train, links = readings[surveyed][:: 10 if quick else 1], readings.links
    far = surveyed & (links.distance_m > np.quantile(links.distance_m, _FAR_QUANTILE))
    predicted_dbm = {
        "ugp": fit(train).predict(links).mean_dbm,
        "log-distance": path_loss_line(train)(links),
        **{name: predict_dbm(peer, train, links) for name, peer in PEERS.items()},
    }

    def weakest_dbm(power_dbm: Floats) -> list[Floats]:
        """Of every chain, (source and destination, placement)."""
        hop_dbm = np.full((tx.max() + 1,) * 2, -np.inf)
        hop_dbm[tx, rx] = power_dbm
        up, down = hop_dbm[np.ix_(tx[far], spots)], hop_dbm[np.ix_(spots, rx[far])].T
        two = np.minimum(np.minimum(up[:, :, None], down[:, None]), hop_dbm[np.ix_(spots, spots)])
        return [np.minimum(up, down), two.reshape(len(two), -1)]

    truths = weakest_dbm(readings.rssi_dbm)
    for name, power_dbm in predicted_dbm.items():
        yield (
            name,
            [
                float(
                    np.mean(true.max(axis=1) - true[np.arange(len(true)), believed.argmax(axis=1)])
                )
                for true, believed in zip(truths, weakest_dbm(power_dbm), strict=True)
            ],
        )
