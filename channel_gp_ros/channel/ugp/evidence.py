"""Turning each group of readings into one Gaussian observation of its level.

Readings below the floor are upper bounds, and a lone reading may be wild. Neither is Gaussian,
so both are judged against what the other groups predict, as in expectation propagation.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from channel_gp_ros.arrays import Bools, Floats
from channel_gp_ros.channel.gp.blocks import Cavity
from channel_gp_ros.channel.gp.merging import Groups

WILD_GAP_DB = 20.0
"""Readings of one link and place that are closer than this are never taken for wild."""

_SMALL_GROUP = 30
_WILD_SIGMAS = 5.0  # real fading has heavy tails, which a lower threshold would cut off
_ALWAYS_WILD_DB = 50.0  # or a stray position would pass, since so little is known out there
_TRUSTED_COUNT = 3
_STRAY_LOSS = 0.01  # chance that a reading is reported below the floor although the link is good
_LEAST_HEARD_SHARE = 0.05
_LEAST_EDGE_DB = 1.0  # no receiver's floor is sharper
_SCATTER_PRIOR_COUNT = 4
_FIRST_GUESS_DB = 3.0


class Evidence(NamedTuple):
    """Each group's level was seen as `value_dbm`, with this variance."""

    value_dbm: Floats
    variance_db2: Floats


def is_unheard(groups: Groups) -> Bools:
    """Which groups are, stray packets aside, only upper bounds."""
    return groups.heard < _LEAST_HEARD_SHARE * groups.count


def first_evidence(groups: Groups, jitter_db2: float) -> Evidence:
    """Trust every group, and put an unheard one just below its bound."""
    value_dbm, variance_db2 = _heard_evidence(groups, jitter_db2)
    unheard = is_unheard(groups)
    value_dbm[unheard] = groups.bound_dbm[unheard] - _FIRST_GUESS_DB
    variance_db2[unheard] = _FIRST_GUESS_DB**2
    return Evidence(value_dbm, variance_db2)


def judge(
    groups: Groups, jitter_db2: float, cavity: Cavity, previous: Evidence | None = None
) -> Evidence:
    """Revise the evidence in the light of what the other groups predict."""
    groups = _without_wild_members(groups, jitter_db2, cavity)
    value_dbm, variance_db2 = _heard_evidence(groups, jitter_db2)

    # Beyond the threshold a reading's pull falls again, so that a wilder one matters less.
    expected_db2 = cavity.variance_db2 + variance_db2
    tolerated_db2 = np.minimum(_WILD_SIGMAS**2 * expected_db2, _ALWAYS_WILD_DB**2)
    excess = np.maximum((value_dbm - cavity.mean_dbm) ** 2 / tolerated_db2, 1)
    variance_db2 += (groups.count < _TRUSTED_COUNT) * expected_db2 * (excess**2 - 1)

    unheard = is_unheard(groups)
    if unheard.any():
        bound = _bound_evidence(groups[unheard], jitter_db2, Cavity(*(c[unheard] for c in cavity)))
        last = bound if previous is None else Evidence(*(column[unheard] for column in previous))
        # Half steps, because neighbours all move at once.
        new, old = 0.5 / bound.variance_db2, 0.5 / last.variance_db2
        variance_db2[unheard] = 1 / (new + old)
        value_dbm[unheard] = (new * bound.value_dbm + old * last.value_dbm) / (new + old)
    return Evidence(value_dbm, variance_db2)


def has_settled(before: Evidence, after: Evidence, cavity: Cavity) -> bool:
    """Whether the revision moved next to no group's level by much of the doubt about it."""
    shifts = [
        (evidence.value_dbm - cavity.mean_dbm) / (evidence.variance_db2 + cavity.variance_db2)
        for evidence in (before, after)
    ]
    moved_sigmas = np.abs(shifts[1] - shifts[0]) * np.sqrt(cavity.variance_db2)
    return bool(np.count_nonzero(moved_sigmas > 0.2) <= len(moved_sigmas) // 5000)


def leave_one_out(evidence: Evidence, alpha: Floats, precision: Floats) -> Cavity:
    """The cavity, from α = Σ⁻¹(y - mean) and the diagonal of Σ⁻¹."""
    precision = np.maximum(precision, 1e-30)
    return Cavity(
        evidence.value_dbm - alpha / precision,
        np.maximum(1 / precision - evidence.variance_db2, 1e-3),
    )


def _without_wild_members(groups: Groups, jitter_db2: float, cavity: Cavity) -> Groups:
    """Take one reading out of each small group whose scatter only a wild one explains.

    The scatter gives its distance from the rest, and the cavity the side on which it lies.
    """
    rest = np.maximum(groups.heard - 1, 1)
    excess_db2 = np.maximum(groups.scatter_db2 - (rest - 1) * jitter_db2, 0)
    distance_db = np.sqrt(excess_db2 * (rest + 1) / rest)
    wild = (groups.heard >= 2) & (groups.heard <= _SMALL_GROUP)
    wild &= distance_db > max(_WILD_SIGMAS * np.sqrt(2 * jitter_db2), WILD_GAP_DB)
    shift_db = np.sign(cavity.mean_dbm - groups.mean_dbm) * distance_db / (rest + 1)
    return replace(
        groups,
        heard=groups.heard - wild,
        mean_dbm=groups.mean_dbm + wild * shift_db,
        scatter_db2=groups.scatter_db2 - wild * excess_db2,
    )


def _heard_evidence(groups: Groups, jitter_db2: float) -> Evidence:
    """The mean of each group, corrected for the readings that fell below the floor."""
    heard = np.maximum(groups.heard, 1e-6)
    level_dbm, count = groups.mean_dbm.copy(), heard.copy()
    mixed = np.flatnonzero((groups.unheard > 0) & ~is_unheard(groups))
    std_db = max(np.sqrt(jitter_db2), _LEAST_EDGE_DB)
    for _ in range(15 if len(mixed) else 0):  # EM for the mean of a censored Gaussian
        z = (groups.bound_dbm[mixed] - level_dbm[mixed]) / std_db
        faded = groups.unheard[mixed] * ndtr(z) / (ndtr(z) + _STRAY_LOSS)
        faded_dbm = level_dbm[mixed] - std_db * np.exp(_log_density(z) - log_ndtr(z))
        count[mixed] = heard[mixed] + faded
        level_dbm[mixed] = (heard[mixed] * groups.mean_dbm[mixed] + faded * faded_dbm) / count[
            mixed
        ]

    # A group that scatters far more than the others loses weight.
    own_db2 = (groups.scatter_db2 + _SCATTER_PRIOR_COUNT * jitter_db2) / (
        np.maximum(heard - 1, 0) + _SCATTER_PRIOR_COUNT
    )
    return Evidence(level_dbm, np.where(own_db2 > 4 * jitter_db2, own_db2, jitter_db2) / count)


def _bound_evidence(groups: Groups, jitter_db2: float, cavity: Cavity) -> Evidence:
    """Match the moments of cavity × P(every reading below the bound)."""
    # The strongest of n readings is about Gaussian, with these quantiles.
    count = np.clip(groups.unheard, 1, 20)
    low, middle, high = (ndtri(share ** (1 / count)) for share in (0.16, 0.5, 0.84))
    std_db = max(np.sqrt(jitter_db2), _LEAST_EDGE_DB)
    total_db2 = cavity.variance_db2 + (std_db * (high - low) / 2) ** 2
    z = (groups.bound_dbm - std_db * middle - cavity.mean_dbm) / np.sqrt(total_db2)

    ratio = np.exp(_log_density(z) - np.logaddexp(log_ndtr(z), count * np.log(_STRAY_LOSS)))
    # Doubt about a stray loss can make the matched precision negative; keep the mean's shift.
    shrink = np.clip(ratio * (ratio + z), np.minimum(ratio / 5, 0.999) + 1e-6, 1.0)
    return Evidence(
        cavity.mean_dbm - np.sqrt(total_db2) * ratio / shrink,
        total_db2 / shrink - cavity.variance_db2,
    )


def _log_density(z: Floats) -> Floats:
    return -0.5 * z**2 - 0.5 * float(np.log(2 * np.pi))
