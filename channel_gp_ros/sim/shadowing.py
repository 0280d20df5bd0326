"""Reciprocal, spatially correlated shadowing as a sum of sinusoids (Wang et al. 2008)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from channel_gp_ros.arrays import Floats
from channel_gp_ros.errors import InputError

_WAVE_COUNT = 512  # one field's correlation is then within about 0.03 of the intended one
_LINKS_PER_BATCH = 128  # keeps a batch's phases in the processor's cache


@dataclass(frozen=True, eq=False)
class ShadowingField:
    """One random draw of the shadowing on every link of the plane.

    Two links whose transmitters are d_tx apart and whose receivers are d_rx apart correlate as
    exp(−(d_tx + d_rx) / d_c). Every wave has a twin with the ends swapped, which makes the field
    reciprocal and adds the same term for the reversed link. That term only matters on links
    shorter than about d_c, where it raises the variance, to twice `std_db`² at zero length.
    """

    std_db: float  # σ_Ψ
    decorrelation_m: float  # d_c
    tx_cycles_per_m: Floats  # (2, waves)
    rx_cycles_per_m: Floats  # (2, waves)
    phase_cycles: Floats  # (waves,)

    @classmethod
    def draw(cls, std_db: float, decorrelation_m: float, seed: int = 0) -> ShadowingField:
        """Draw the field that this seed stands for."""
        if not 0 <= std_db < math.inf:
            raise InputError(f"the shadowing's std_db is {std_db}: give 0 dB or more")
        if not 0 < decorrelation_m < math.inf:
            raise InputError(f"decorrelation_m is {decorrelation_m}: make it positive")
        rng = np.random.default_rng([seed, _WAVE_COUNT])  # apart from default_rng(seed)'s stream
        return cls(
            std_db,
            decorrelation_m,
            _draw_frequencies(decorrelation_m, rng),
            _draw_frequencies(decorrelation_m, rng),
            rng.random(_WAVE_COUNT),
        )

    def gain_db(self, tx_xy_m: ArrayLike, rx_xy_m: ArrayLike) -> Floats:
        """Shadowing from tx to rx; the (..., 2) positions broadcast against each other."""
        tx, rx = np.broadcast_arrays(np.asarray(tx_xy_m, float), np.asarray(rx_xy_m, float))
        ends = np.concatenate([tx, rx], axis=-1).reshape(-1, 4)
        waves = np.vstack([self.tx_cycles_per_m, self.rx_cycles_per_m])
        waves_and_twins = np.hstack([waves, np.roll(waves, 2, axis=0)])
        phases = np.tile(self.phase_cycles, 2)
        total = np.empty(len(ends))
        for start in range(0, len(ends), _LINKS_PER_BATCH):
            rows = slice(start, start + _LINKS_PER_BATCH)
            total[rows] = np.cos(_radians(ends[rows] @ waves_and_twins + phases)).sum(axis=1)
        return self._amplitude_db * total.reshape(tx.shape[:-1])

    def pair_gain_db(self, tx_xy_m: Floats, rx_xy_m: Floats) -> Floats:
        """Shadowing from each of T places to each of R, shape (T, R), by matrix products."""
        return self._amplitude_db * (
            self._wave_sum(tx_xy_m, rx_xy_m) + self._wave_sum(rx_xy_m, tx_xy_m).T
        )

    @property
    def _amplitude_db(self) -> float:
        return self.std_db / math.sqrt(_WAVE_COUNT)

    def _wave_sum(self, first_xy_m: Floats, second_xy_m: Floats) -> Floats:
        first = _radians(first_xy_m @ self.tx_cycles_per_m + self.phase_cycles)
        second = _radians(second_xy_m @ self.rx_cycles_per_m)
        return np.asarray(np.cos(first) @ np.cos(second).T - np.sin(first) @ np.sin(second).T)


def _draw_frequencies(decorrelation_m: float, rng: np.random.Generator) -> Floats:
    """Sample the spectrum of exp(−d / d_c), whose share above k rad/m is (1 + k²d_c²)^(−1/2)."""
    share_above, turn = (
        (rng.permutation(_WAVE_COUNT) + 1 - rng.random(_WAVE_COUNT)) / _WAVE_COUNT  # stratified
        for _ in range(2)
    )
    cycles_per_m = np.sqrt(share_above**-2.0 - 1) / (2 * np.pi * decorrelation_m)
    return np.asarray(cycles_per_m * [np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)])


def _radians(cycles: Floats) -> Floats:
    """Drop whole cycles first, so that the much faster float32 cosine loses nothing."""
    return (cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi)
