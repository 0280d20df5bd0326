"""Proactive rate allocation along a path (Muppirisetty et al. 2016, sec. VI-D)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.model import Prediction
from channel_gp_ros.errors import InputError

_BITS_PER_DB = math.log2(10) / 10


class Delivery(NamedTuple):
    """How an allocation fared, averaged over the path. Rates are in bits per channel use."""

    effective_rate: float  # eq. 39
    reference_rate: float  # eq. 36: what knowing the channel would have given
    undelivered_share: float  # eq. 40


def supported_rate(power_dbm: Floats, noise_floor_dbm: float) -> Floats:
    """log₂(1 + SNR), in bits per channel use (eq. 35)."""
    if not math.isfinite(noise_floor_dbm):
        raise InputError(f"the noise floor is {noise_floor_dbm}: give a finite power in dBm")
    return np.asarray(np.logaddexp2(0, (power_dbm - noise_floor_dbm) * _BITS_PER_DB))


def allocate_rate(prediction: Prediction, confidence: float, noise_floor_dbm: float) -> Floats:
    """The rate supported `confidence` standard deviations below the predicted power (eq. 37)."""
    if not 0 <= confidence < math.inf:
        raise InputError(f"the confidence is {confidence}: give 0 or more standard deviations")
    return supported_rate(prediction.mean_dbm - confidence * prediction.std_db, noise_floor_dbm)


def delivery(allocated_rate: Floats, true_rate: Floats) -> Delivery:
    """Compare an allocation with the rates that the channel really supported."""
    if len(allocated_rate) != len(true_rate) or len(true_rate) == 0:
        raise InputError(
            f"{len(allocated_rate)} allocated rates but {len(true_rate)} true ones: "
            "give one of each for at least one point"
        )
    effective = float(np.minimum(allocated_rate, true_rate).mean())
    allocated = float(allocated_rate.mean())
    undelivered = 1 - effective / allocated if allocated > 0 else 0.0
    return Delivery(effective, float(true_rate.mean()), undelivered)
