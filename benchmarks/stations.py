"""Locating fixed radios whose places are withheld, and predicting with them."""

import csv
import gzip
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.campaigns import DATA, NO_DATA, Split, given_split, has_data
from benchmarks.results import Result
from channel_gp_ros.channel.evaluation import evaluate
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.locating import locate_stations
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.formats.campaign import read_campaign
from channel_gp_ros.formats.whereabouts import at_stations, is_placed

_STRONGEST_SHARES = (0.01, 0.05, 0.1)
_RADIUS_OF_90_PERCENT = 2.146  # in standard deviations of a round Gaussian


def run(quick: bool) -> Iterator[Result]:
    if not has_data():
        yield NO_DATA
        return
    for name, split, end in (("flat", given_split("flat"), "rx"), ("hcxy", _hcxy_blocks(), "tx")):
        if quick:
            split = Split(*(part[:: len(part) // 1500 | 1] for part in split))
        train, test = (_withheld(part, end) for part in split)
        located = locate_stations(train)
        yield from _errors(name, split.train, end, located)
        known_db = evaluate(fit(split.train), split.test).rmse_db
        test = _placed(test, located)
        scores = evaluate(fit(_placed(train, located)), test)
        yield Result(
            f"RMSE with located stations, {name}",
            f"{scores.rmse_db:.2f} dB, {scores.rmse_db / known_db - 1:+.1%} on {known_db:.2f} with "
            f"their places known; {len(test) / len(split.test):.0%} of the test rows",
            "within 5%",
            scores.rmse_db <= 1.05 * known_db,
        )


def _errors(name: str, known: Readings, end: str, located: Places) -> Iterator[Result]:
    links = known.links if end == "tx" else known.links.reversed()
    of_station = [links.tx.radio_id == station for station in located.radio_id]
    true_m = np.array([links.tx.xy_m[rows][0] for rows in of_station])
    error_m = np.hypot(*(located.xy_m - true_m).T)

    def centre_error_m(share: float) -> float:
        centres_m = [
            links.rx.xy_m[rows & (known.rssi_dbm >= np.quantile(known.rssi_dbm[rows], 1 - share))]
            for rows in of_station
        ]
        return float(np.hypot(*([each.mean(axis=0) for each in centres_m] - true_m).T).mean())

    peers_m = {share: centre_error_m(share) for share in _STRONGEST_SHARES}
    yield Result(
        f"mean error of {len(located)} of {len(set(links.tx.radio_id))} stations, {name}",
        f"{error_m.mean():.2f} m; the centre of the strongest "
        + ", ".join(f"{share:.0%}: {peer_m:.2f}" for share, peer_m in peers_m.items()),
        "below the best centre",
        bool(error_m.mean() < min(peers_m.values())),
    )
    inside = np.mean(error_m < _RADIUS_OF_90_PERCENT * located.std_m)
    ratio = np.sqrt(np.mean((error_m / located.std_m) ** 2) / 2)
    yield Result(
        f"true over stated error, {name}",
        f"{ratio:.2f} (RMS); {inside:.0%} inside the 90% circle",
        "0.7 to 1.4",
        bool(0.7 <= ratio <= 1.4),
    )


def _hcxy_blocks() -> Split:
    path = DATA / "buildings/hcxy/readings.csv.gz"
    with gzip.open(path, "rt") as file:
        held_out = np.array([row["in_block"] == "1" for row in csv.DictReader(file)])
    readings = read_campaign(path).readings
    return Split(readings[~held_out], readings[held_out])


def _withheld(readings: Readings, end: str) -> Readings:
    places = getattr(readings.links, end)
    unknown = replace(places, xy_m=places.xy_m * np.nan, z_m=np.zeros(len(places)))
    return replace(readings, links=replace(readings.links, **{end: unknown}))


def _placed(readings: Readings, stations: Places) -> Readings:
    links = Links(*(at_stations(end, stations) for end in (readings.links.tx, readings.links.rx)))
    return replace(readings, links=links)[is_placed(links)]
