"""The live learner: the cost of a small update, and its size after a long run."""

import time
import tracemalloc
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from benchmarks.results import Result
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.channel.online import OnlineLearner
from channel_gp_ros.formats.model_file import model_to_bytes
from channel_gp_ros.sim.campaigns import random_survey
from channel_gp_ros.sim.site import Site, open_site

_UPDATES = 10
_ROBOTS = 6
_HOURS = 24


def run(quick: bool) -> Iterator[Result]:
    site = open_site(noise_std_db=2.0)
    yield _update_against_refit(site, 1_500 if quick else 100_000)
    yield _size_over_a_day(site, 5 if quick else 3_600)


def _update_against_refit(site: Site, held: int) -> Result:
    readings = random_survey(site, held + 100 * _UPDATES)
    learner = OnlineLearner()
    learner.add(readings[:held])
    learner.model()
    start_s = time.process_time()
    for first in range(held, len(readings), 100):
        learner.add(readings[first : first + 100])
        learner.model()
    update_s = (time.process_time() - start_s) / _UPDATES

    start_s = time.process_time()
    fit(readings)
    refit_s = time.process_time() - start_s
    return Result(
        f"a new model from 100 more readings with {held:,} held, against a full refit",
        f"{refit_s / update_s:.0f} times as fast ({update_s:.2f} s, {refit_s:.1f} s)",
        "20 times",
        refit_s >= 20 * update_s,
    )


def _size_over_a_day(site: Site, rounds_per_hour: int) -> Result:
    """Every round the robots stand somewhere new, which leaves the least to merge."""
    rng, learner, sizes_mb = np.random.default_rng(0), OnlineLearner(), []
    tracemalloc.start()
    for hour in range(1, _HOURS + 1):
        learner.add(_all_pairs(site, rounds_per_hour, rng))
        if hour in (_HOURS // 4, _HOURS):
            snapshot_mb = len(model_to_bytes(learner.model())) / 1e6
            sizes_mb.append((tracemalloc.get_traced_memory()[0] / 1e6, snapshot_mb))
    tracemalloc.stop()
    early, late = (f"{held:.0f} MB and {snapshot:.1f} MB" for held, snapshot in sizes_mb)
    return Result(
        f"memory held and snapshot size over a day ({learner.reading_count:,} readings)",
        f"{early} after {_HOURS // 4} h, {late} after {_HOURS} h",
        "bounded",
        bool(np.all(np.array(sizes_mb[1]) < 1.1 * np.array(sizes_mb[0]))),
    )


def _all_pairs(site: Site, rounds: int, rng: np.random.Generator) -> Readings:
    xy_m = rng.uniform(site.plan.bounds_m[:2], site.plan.bounds_m[2:], (rounds * _ROBOTS, 2))
    places = Places.at(xy_m, std_m=0.1, radio_id=[f"r{n}" for n in range(_ROBOTS)] * rounds)
    pairs = np.array(list(permutations(range(_ROBOTS), 2)))
    tx, rx = (pairs + _ROBOTS * np.arange(rounds)[:, None, None]).reshape(-1, 2).T
    power_dbm = site.power_dbm(xy_m[tx], xy_m[rx])
    return site.radio.receive(Links(places[tx], places[rx]), power_dbm, np.nan, rng)
