"""Fixed rank kriging under position error: time against rows, and peak memory."""

from __future__ import annotations

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.commands import peak_mb
from benchmarks.results import Result
from channel_gp_ros.channel.papers.frk import RANK, fit_frk_cep
from channel_gp_ros.sim.campaigns import measure_links
from channel_gp_ros.sim.site import open_site

_CELL_M = (700.0, 800.0)
_POSITION_STD_M = 30.0
_GROWTH = 10
_MOST_TIME_RATIO = 12
_MOST_MEGABYTES = 1_000


def run(quick: bool) -> list[Result]:
    few = 600 if quick else 24_000
    many = _GROWTH * few
    # A fresh process, so that the peak is this benchmark's own.
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        (few_s, few_rank, _), (many_s, many_rank, megabytes) = pool.map(_measure, (few, many))
    return [
        Result(
            f"frk-cep and frk, {few:,} to {many:,} rows at rank {few_rank} and {many_rank}",
            f"{many_s / few_s:.1f} times the time ({few_s:.1f} s, {many_s:.1f} s)",
            f"at most {_MOST_TIME_RATIO} times, at rank {RANK}",
            many_s / few_s <= _MOST_TIME_RATIO,
        ),
        Result(
            f"peak memory at {many:,} rows",
            f"{megabytes:.0f} MB",
            "under 1 GB",
            megabytes < _MOST_MEGABYTES,
        ),
    ]


def _measure(rows: int) -> tuple[float, int, float]:
    """Processor seconds to calibrate and build both predictors, the rank, and peak megabytes."""
    rng = np.random.default_rng(0)
    site = open_site(max(_CELL_M), path_loss_exponent=3.5, decorrelation_m=100.0)
    mobiles_m = rng.uniform((0, 0), _CELL_M, (rows, 2))
    readings = measure_links(site, (150.0, 150.0), mobiles_m, rng, rx_std_m=_POSITION_STD_M)
    start_s = time.process_time()
    model = fit_frk_cep(readings).best_linear(readings)
    seconds = time.process_time() - start_s
    return seconds, model.maps[0].basis.rank, peak_mb()
