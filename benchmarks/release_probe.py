"""Print errors and times as JSON. It uses only the public interface, so any release can run it.

Usage: release_probe.py DATA STRIDE, which takes every STRIDE-th reading.
"""

import csv
import gzip
import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import channel_gp_ros as cg

_UPDATES = 10
_MOST_TEST_ROWS = 8_000

figures: dict[str, float] = {}


@contextmanager
def timed(what: str) -> Iterator[None]:
    start_s = time.process_time()
    yield
    figures[f"seconds for {what}"] = time.process_time() - start_s


def score(name: str, train: cg.Readings, test: cg.Readings, map_path: Path | None = None) -> None:
    with timed(f"a fit of {name}"):
        walls = cg.read_map(map_path).walls if map_path else None
        model = cg.fit(train, settings=cg.FitSettings(walls=walls))
    some = np.random.default_rng(0).permutation(len(test))[:_MOST_TEST_ROWS]
    figures[f"RMSE in dB, {name}"] = cg.evaluate(model, test[some]).rmse_db


def update_and_plan(name: str, readings: cg.Readings, map_path: Path) -> None:
    plan = cg.read_map(map_path)
    learner = cg.OnlineLearner(settings=cg.FitSettings(walls=plan.walls))
    batches = np.array_split(np.arange(int(0.9 * len(readings)), len(readings)), _UPDATES)
    learner.add(readings[: batches[0][0]])
    learner.model()
    with timed(f"{_UPDATES} updates of {name}"):
        for rows in batches:
            learner.add(readings[rows])
            model = learner.model()
    places = model.info.surveyed
    ends = [places[[pick(places.xy_m[:, 0])]] for pick in (np.argmin, np.argmax)]
    west, south, east, north = plan.bounds_m
    settings = cg.PlanSettings(resolution_m=((east - west) * (north - south) / 2500) ** 0.5)
    with timed(f"a plan in {name}"):
        cg.plan_relays(model, *ends, 3, settings, occupancy=plan)


def main(data: Path, stride: int) -> None:
    def read(path: Path) -> cg.Readings:
        return cg.load_data([path]).readings[::stride]

    for name in ("strasbourg", "flat", "flat_blurred", "powder"):
        score(name, read(data / name / "train.csv"), read(data / name / "test.csv"))
    for name in ("flat", "hcxy"):
        folder = data / "buildings" / name
        readings = read(folder / "readings.csv.gz")
        with gzip.open(folder / "readings.csv.gz", "rt") as table:
            in_block = np.array([row["in_block"] == "1" for row in csv.DictReader(table)])[::stride]
        train, test = readings[~in_block], readings[in_block]
        score(f"{name}'s blocks", train, test)
        score(f"{name}'s blocks with the map", train, test, folder / "map.yaml")
        update_and_plan(f"{name} with the map", train, folder / "map.yaml")
    print(json.dumps(figures))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
