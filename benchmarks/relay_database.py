"""The relay database of Fröhle et al. 2018: every pair of a grid, against the exact GP."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial.distance import cdist

from benchmarks.commands import cost_of
from benchmarks.results import Result
from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.evaluation import evaluate
from channel_gp_ros.channel.links import Links, Readings
from channel_gp_ros.formats.campaign_writer import write_campaign
from channel_gp_ros.formats.model_file import load_model
from channel_gp_ros.sim.campaigns import grid_survey, random_survey
from channel_gp_ros.sim.site import Site, open_site

_DECORRELATION_M = 3.0
_PLAN = "--source 5,30 --destination 45,30 --relays 2 --noise-floor -40 --bounds 0,0,50,50"


def run(quick: bool) -> Iterator[Result]:
    site = open_site(decorrelation_m=_DECORRELATION_M)
    database, test = grid_survey(site, 10.0 if quick else 2.58), random_survey(site, 4_000, seed=1)
    with TemporaryDirectory() as folder:
        table, model = Path(folder, "database.csv"), Path(folder, "model")
        write_campaign(database, table)
        fitting = cost_of("fit", table, "-o", model)
        planning = cost_of("plan", model, *_PLAN.split(), "--resolution", 5 if quick else 1)
        ours_db = evaluate(load_model(model), test).rmse_db
    exact_db = np.sqrt(np.mean((_exact_mean_dbm(site, database, test.links) - test.rssi_dbm) ** 2))

    yield Result(
        f"RMSE on the relay database of {len(database):,} links, against the exact GP",
        f"{ours_db / exact_db - 1:+.1%} ({ours_db:.2f} dB, {exact_db:.2f} dB)",
        "within 5%",
        bool(ours_db <= 1.05 * exact_db),
    )
    yield Result(
        "peak memory of its fit, and of a 2-relay plan at 1 m",
        ", ".join(f"{c.peak_mb:.0f} MB in {c.processor_s:.0f} s" for c in (fitting, planning)),
        "under 2 GB",
        max(fitting.peak_mb, planning.peak_mb) < 2_000,
    )


def _exact_mean_dbm(site: Site, database: Readings, links: Links) -> Floats:
    """The GP with the simulator's own mean and kernel.

    With A the correlation between grid points and V the weights as a symmetric matrix, the
    kernel's product with the weights is A V A, so conjugate gradients solve the system.
    """

    def path_loss_dbm(links: Links) -> Floats:
        return site.l0_dbm - 10 * site.path_loss_exponent * np.log10(links.distance_m)

    def correlation(xy_m: Floats) -> Floats:
        return np.exp(-cdist(xy_m, grid_m) / _DECORRELATION_M)

    def symmetric(weights: Floats) -> Floats:
        matrix = np.zeros((len(grid_m),) * 2)
        matrix[tx, rx] = matrix[rx, tx] = weights
        return matrix

    ends_m = np.vstack([database.links.tx.xy_m, database.links.rx.xy_m])
    grid_m, point = np.unique(ends_m, axis=0, return_inverse=True)
    tx, rx = point.reshape(2, -1)
    within = correlation(grid_m)
    kernel = LinearOperator((len(tx),) * 2, lambda w: (within @ symmetric(w) @ within)[tx, rx])
    weights, failed = cg(kernel, database.rssi_dbm - path_loss_dbm(database.links), atol=0)
    if failed:
        raise RuntimeError("conjugate gradients did not converge")
    shadowing_db = correlation(links.tx.xy_m) @ symmetric(weights) * correlation(links.rx.xy_m)
    return path_loss_dbm(links) + shadowing_db.sum(axis=1)
