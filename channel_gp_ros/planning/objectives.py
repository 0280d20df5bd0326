"""What a link is worth when its power is Gaussian in dB (Fröhle et al. 2018, section VI-B).

Every function takes the predicted signal-to-noise ratio as a mean and a deviation in dB.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from channel_gp_ros.arrays import Floats
from channel_gp_ros.planning.radios import RateTable, contention
from channel_gp_ros.planning.settings import WORST_LINK_BER, PlanSettings
from channel_gp_ros.planning.throughput import rate_margins

NEPERS_PER_DB = math.log(10) / 10  # κ in eq. 39

_LEAST_STD_DB = 1e-6
_MOST_SNR_DB = 300.0  # keeps the linear SNR within float32
_STEP = 0.125
_NODES = np.arange(-14, 9, _STEP)  # trapezoid rule, in standard deviations

_TABLE_SNR_DB = np.linspace(-60, 140, 401)
_TABLE_ROOT_STD = np.linspace(0, 6, 61)  # the square root puts more rows at small deviations
_VALUES_PER_CHUNK = 32_768  # a look-up's temporaries then stay in the processor's cache
_PROBABILITY_BINS = 512
_LEAST_RATE_STD_DB = 0.5  # the cost table's step
_CAUTION = 4.0  # θ of the Chernoff bound, per whole second of air


def ber_decay(qam: int) -> float:
    """The constant c in BER = 0.2·exp(−c·SNR), for M-QAM."""
    return 1.5 / (qam - 1)


def log_expected_ber(snr_db: ArrayLike, std_db: ArrayLike, qam: int) -> Floats:
    """ln(0.2·E exp(−c·SNR)), good to the farthest tail.

    Eq. 45 is the integrand's peak; integrating around that peak removes its few percent of error.
    """
    s = NEPERS_PER_DB * np.maximum(std_db, _LEAST_STD_DB)
    log_snr = NEPERS_PER_DB * np.minimum(snr_db, _MOST_SNR_DB)
    w = special.wrightomega(log_snr + np.log(ber_decay(qam) * s**2)).real  # Lambert W of eq. 46
    width = 1 / np.sqrt(1 + w)
    z = width[..., None] * _NODES
    shift = np.minimum(s[..., None] * z, 50)
    around_peak = np.exp(-(z**2) / 2 - (w / s**2)[..., None] * (np.expm1(shift) - shift))
    integral = around_peak.sum(axis=-1) * width * _STEP / math.sqrt(2 * math.pi)
    return np.asarray(math.log(WORST_LINK_BER) - w * (w + 2) / (2 * s**2) + np.log(integral))


def expected_capacity(snr_db: ArrayLike, std_db: ArrayLike) -> Floats:
    """E log2(1 + SNR) in bit/s/Hz."""
    samples_db = np.asarray(snr_db)[..., None] + np.asarray(std_db)[..., None] * _NODES
    weights = np.exp(-(_NODES**2) / 2) * _STEP / math.sqrt(2 * math.pi)
    return np.asarray(np.logaddexp(0, NEPERS_PER_DB * samples_db) @ weights / math.log(2))


def expected_snr(snr_db: ArrayLike, std_db: ArrayLike) -> Floats:
    """E SNR as a ratio (eq. 41)."""
    raised_db = np.add(snr_db, NEPERS_PER_DB * np.square(std_db) / 2)
    return np.asarray(10 ** (np.minimum(raised_db, _MOST_SNR_DB) / 10))


def end_to_end_ber(link_ber: ArrayLike) -> Floats:
    """1 − Π(1 − BER) over the last axis (eq. 48), without rounding small rates to zero."""
    return np.asarray(-np.expm1(np.log1p(-np.asarray(link_ber, dtype=float)).sum(axis=-1)))


def needed_snr_db(ber: ArrayLike, qam: int) -> Floats:
    """The SNR at which a link has this error rate."""
    with np.errstate(divide="ignore"):
        log_ratio = np.maximum(math.log(WORST_LINK_BER) - np.log(ber), 0)
        return np.asarray(10 * np.log10(log_ratio / ber_decay(qam)))


def needed_dbm(settings: PlanSettings, hop_count: int, ber: float) -> float:
    """The power that each of so many equal hops needs for the target rate; without one, for `ber`.

    Where no power is enough, it is that of the top rate.
    """
    if settings.target_mbps is None or (rates := settings.rates) is None:
        return settings.noise_floor_dbm + float(needed_snr_db(ber, settings.qam))
    hop_mbps = settings.target_mbps * hop_count * contention(hop_count)
    return min(rates.needed_dbm(hop_mbps), rates.power_dbm[-1])


def probability_of_ber(target_ber: float, snr_db: Floats, std_db: Floats, qam: int) -> float:
    """The chance that independent links together stay within `target_ber`.

    Each link spends a random share of −ln(1 − target); their distributions are convolved.
    """
    bin_tops = (np.arange(_PROBABILITY_BINS) + 0.5) / (_PROBABILITY_BINS - 0.5)
    needed_db = needed_snr_db(-np.expm1(bin_tops * math.log1p(-target_ber)), qam)
    within = special.ndtr(
        (snr_db[:, None] - needed_db) / np.maximum(std_db, _LEAST_STD_DB)[:, None]
    )
    spent = np.ones(1)
    for shares in np.diff(within, prepend=0):
        spent = np.convolve(spent, shares)[:_PROBABILITY_BINS]
    return min(1.0, float(spent.sum()))


@dataclass(frozen=True)
class Objective(ABC):
    """A cost for each link, whose sum over a network's links is to be least (eq. 6)."""

    logarithmic: ClassVar[bool] = False
    """Whether `cost` gives logarithms, because the costs themselves would round to zero."""

    per_stream: ClassVar[bool] = False
    """Whether a link costs that much for each destination beyond it."""

    @abstractmethod
    def cost(self, snr_db: Floats, std_db: Floats) -> Floats:
        """The cost of each link."""

    def total(self, costs: Floats) -> Floats:
        """The cost of a network from its links' costs, which run along the first axis."""
        return np.asarray((np.logaddexp if self.logarithmic else np.add).reduce(costs, axis=0))

    def quick_cost(self, snr_db: Floats, std_db: Floats) -> Floats:
        """`cost` for millions of links, in float32, interpolated in a table."""
        table, flat_snr, flat_std = _cost_table(self), snr_db.ravel(), std_db.ravel()
        costs = np.empty(flat_snr.size, dtype=np.float32)
        for start in range(0, len(costs), _VALUES_PER_CHUNK):
            chunk = slice(start, start + _VALUES_PER_CHUNK)
            row, up = _grid_position(np.sqrt(flat_std[chunk]), _TABLE_ROOT_STD)
            column, right = _grid_position(flat_snr[chunk], _TABLE_SNR_DB)
            value, by_row, by_column, by_both = table.take(row * len(_TABLE_SNR_DB) + column, 0).T
            costs[chunk] = value + up * by_row + right * (by_column + up * by_both)
        return costs.reshape(snr_db.shape)


@dataclass(frozen=True)
class LeastBer(Objective):
    """The lowest expected end-to-end bit error rate: a link costs −ln(1 − BER) (eq. 49)."""

    qam: int
    logarithmic = True

    def cost(self, snr_db: Floats, std_db: Floats) -> Floats:
        return _log_cost_of_failure(log_expected_ber(snr_db, std_db, self.qam))


@dataclass(frozen=True)
class LeastOutage(Objective):
    """The best chance that every link has the SNR it needs: a link costs −ln of its chance."""

    needed_db: float
    logarithmic = True

    def cost(self, snr_db: Floats, std_db: Floats) -> Floats:
        margin = (snr_db.astype(float) - self.needed_db) / np.maximum(std_db, 0.1)
        with np.errstate(divide="ignore"):
            likely_out = np.log(-special.log_ndtr(margin))
        return np.where(margin < 5, likely_out, special.log_ndtr(-margin))


@dataclass(frozen=True)
class MostCapacity(Objective):
    """The highest sum of the links' expected capacities."""

    def cost(self, snr_db: Floats, std_db: Floats) -> Floats:
        return -expected_capacity(snr_db, std_db)


@dataclass(frozen=True)
class MostSnr(Objective):
    """The highest sum of the links' expected signal-to-noise ratios."""

    def cost(self, snr_db: Floats, std_db: Floats) -> Floats:
        return -expected_snr(snr_db, std_db)

    def quick_cost(self, snr_db: Floats, std_db: Floats) -> Floats:
        return self.cost(snr_db, std_db).astype(np.float32)


@dataclass(frozen=True)
class _Airtime(Objective):
    """The costs of links that take turns on one channel."""

    rates: RateTable
    noise_floor_dbm: float
    mbps: float
    logarithmic = True
    per_stream = True

    def cost(self, snr_db: Floats, std_db: Floats) -> Floats:
        mean_dbm = snr_db.astype(float) + self.noise_floor_dbm
        margins = rate_margins(self.rates, mean_dbm, np.maximum(std_db, _LEAST_RATE_STD_DB))
        air = self.mbps / np.array(self.rates.mbps)
        # Of links that all run at the top rate, the stronger is still the safer.
        weakness = 1e-3 * special.expit((self.rates.power_dbm[-1] - mean_dbm) / 10)
        return np.asarray(np.log(self._cost(margins, air) + air[-1] * weakness))

    @abstractmethod
    def _cost(self, margins: Floats, air: Floats) -> Floats:
        """From `rate_margins`, and the share of the air that `mbps` takes at each rate."""


@dataclass(frozen=True)
class MostThroughput(_Airtime):
    """The highest mean rate, if that is about `mbps`: a link costs −ln E exp(−share of the air).

    That is its mean share of the air, and −ln of the chance that it is alive.
    """

    def _cost(self, margins: Floats, air: Floats) -> Floats:
        gains = np.diff(np.exp(-air), prepend=0)
        return np.asarray(-special.logsumexp(special.log_ndtr(margins), axis=-1, b=gains))


@dataclass(frozen=True)
class SurestThroughput(_Airtime):
    """The best chance of `mbps`: the terms of a Chernoff bound on the air running out.

    Those level off for a link that fails by itself, so −ln of the chance that it does not is added.
    """

    def _cost(self, margins: Floats, air: Floats) -> Floats:
        savings = -np.diff(np.exp(_CAUTION * np.minimum(np.r_[1, air], 1)))
        bound = np.log(math.exp(_CAUTION) - special.ndtr(margins) @ savings)
        enough = min(int(np.count_nonzero(air > 1)), len(air) - 1)
        return np.asarray(bound - special.log_ndtr(margins[..., enough]))


def objective_for(settings: PlanSettings, likely_mbps: float | None = None) -> Objective:
    """The objective that these settings ask for. Throughput gains from a guess at the result."""
    if settings.objective == "throughput" and (rates := settings.rates):
        if settings.target_mbps is not None:
            return SurestThroughput(rates, settings.noise_floor_dbm, settings.target_mbps)
        return MostThroughput(rates, settings.noise_floor_dbm, likely_mbps or rates.mbps[-1] / 5)
    if settings.target_ber is not None:
        return LeastOutage(float(needed_snr_db(settings.target_ber, settings.qam)))
    by_name = {"ber": LeastBer(settings.qam), "capacity": MostCapacity(), "snr": MostSnr()}
    return by_name[settings.objective]


def _log_cost_of_failure(log_chance: Floats) -> Floats:
    """ln(−ln(1 − p)) from ln p."""
    chance = np.exp(np.maximum(log_chance, -50))
    return np.asarray(log_chance + np.log(-np.log1p(-chance) / chance))


@lru_cache(maxsize=8)
def _cost_table(objective: Objective) -> Floats:
    """For each table cell: the cost, and its steps by row, by column and by both."""
    costs = np.array(
        [
            objective.cost(_TABLE_SNR_DB, np.full_like(_TABLE_SNR_DB, root**2))
            for root in _TABLE_ROOT_STD
        ]
    )
    by_row = np.diff(costs, axis=0, append=costs[-1:])
    by_column = np.diff(costs, axis=1, append=costs[:, -1:])
    by_both = np.diff(by_row, axis=1, append=by_row[:, -1:])
    return np.stack([costs, by_row, by_column, by_both], -1).reshape(-1, 4).astype(np.float32)


def _grid_position(values: Floats, grid: Floats) -> tuple[np.ndarray, Floats]:
    """The index of the grid point at or below each value, and the share of a step beyond it."""
    steps = np.clip((values - float(grid[0])) * float(1 / (grid[1] - grid[0])), 0, len(grid) - 1)
    whole = np.floor(steps)
    return whole.astype(np.int32), steps - whole
