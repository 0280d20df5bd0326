"""Scoring a model on readings that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Links, Readings
from channel_gp_ros.channel.model import ChannelModel, Prediction
from channel_gp_ros.errors import InputError
from channel_gp_ros.progress import Progress, no_progress

_LINKS_PER_REPORT = 4_000


@dataclass(frozen=True)
class Scores:
    """How well predictions match readings. Those below the floor count in the density alone."""

    rows: int
    rmse_db: float
    bias_db: float  # mean of reading less prediction
    log_predictive_density: float  # mean per reading, in nats
    coverage_90: float  # share of readings inside the central 90% interval


def evaluate(model: ChannelModel, readings: Readings, progress: Progress = no_progress) -> Scores:
    """Score a model's predictions for these readings."""
    return score(predict_with_progress(model, readings.links, progress), readings)


def score(predicted: Prediction, readings: Readings) -> Scores:
    """Score any predictions, one per reading."""
    heard = ~readings.below_floor
    if not heard.any():
        raise InputError("no reading has a value to compare with: give some that were heard")
    error_db = readings.rssi_dbm - predicted.mean_dbm
    std_db = np.maximum(predicted.std_db, 1e-6)
    z = error_db / std_db
    log_density = np.where(heard, -0.5 * z**2 - np.log(std_db * np.sqrt(2 * np.pi)), log_ndtr(z))
    return Scores(
        rows=len(readings),
        rmse_db=float(np.sqrt(np.mean(error_db[heard] ** 2))),
        bias_db=float(np.mean(error_db[heard])),
        log_predictive_density=float(np.mean(log_density)),
        coverage_90=coverage(z[heard], 0.9),
    )


def coverage(z: Floats, probability: float) -> float:
    """Share of standardised errors inside the central interval of this probability."""
    return float(np.mean(np.abs(z) <= ndtri((1 + probability) / 2)))


def predict_with_progress(model: ChannelModel, links: Links, progress: Progress) -> Prediction:
    """`model.predict`, in batches that report their progress."""
    mean_dbm, std_db = np.empty((2, len(links)))
    for start in range(0, len(links), _LINKS_PER_REPORT):
        rows = slice(start, start + _LINKS_PER_REPORT)
        mean_dbm[rows], std_db[rows] = model.predict(links[rows])
        progress("predicting", min(1.0, rows.stop / len(links)))
    return Prediction(mean_dbm, std_db)
