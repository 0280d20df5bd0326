"""What arrives over links that take turns on one channel, when their powers are Gaussian in dB.

A link at rate r spends 1/r seconds of air on each Mbit of each stream that it carries, and the
streams get as much as fits into a second. Links are taken as independent.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from channel_gp_ros.arrays import Floats
from channel_gp_ros.planning.radios import RateTable

LEAST_STD_DB = 0.01

_LOG_STEP = 0.25
_AIRTIME_BINS = 8_192


def rate_margins(rates: RateTable, mean_dbm: Floats, std_db: Floats) -> Floats:
    """By how many deviations each link clears each rate's power, along a new last axis."""
    spread_db = np.maximum(std_db, LEAST_STD_DB)[..., None]
    return np.asarray((mean_dbm[..., None] - np.array(rates.power_dbm)) / spread_db)


def rate_chances(rates: RateTable, mean_dbm: Floats, std_db: Floats) -> Floats:
    """The chance that each link runs at each rate. What is missing to 1 is a dead link."""
    return -np.diff(special.ndtr(rate_margins(rates, mean_dbm, std_db)), append=0)


def expected_link_mbps(rates: RateTable, mean_dbm: Floats, std_db: Floats) -> Floats:
    """The mean rate of each link with the channel to itself."""
    return np.asarray(rate_chances(rates, mean_dbm, std_db) @ rates.mbps)


def expected_mbps(rates: RateTable, mean_dbm: Floats, std_db: Floats, streams: Floats) -> float:
    """The mean rate of each stream: E 1/A = ∫ E exp(−sA) ds, whose integrand is a product."""
    airtime_s = streams[:, None] / np.array(rates.mbps)
    lowest, highest = 1e-7 / airtime_s[:, 0].sum(), 40 / airtime_s[:, -1].sum()
    s = np.exp(np.arange(np.log(lowest), np.log(highest), _LOG_STEP))
    chances = rate_chances(rates, mean_dbm, std_db)
    transform = (chances * np.exp(-s[:, None, None] * airtime_s)).sum(axis=2).prod(axis=1)
    return float(transform @ s * _LOG_STEP)


def probability_of_mbps(
    target_mbps: float, rates: RateTable, mean_dbm: Floats, std_db: Floats, streams: Floats
) -> float:
    """The chance that every stream gets the target, by convolving the links' shares of the air."""
    shares = np.minimum(target_mbps * streams[:, None] / np.array(rates.mbps), 2)
    spent = np.r_[1.0, np.zeros(_AIRTIME_BINS)]
    for bins, chances in zip(
        np.floor(shares * _AIRTIME_BINS).astype(int),
        rate_chances(rates, mean_dbm, std_db),
        strict=True,
    ):
        before, spent = spent, np.zeros_like(spent)
        for shift, chance in zip(bins, chances, strict=True):
            spent[shift:] += chance * before[: max(0, len(before) - shift)]
    return min(1.0, float(spent.sum()))
