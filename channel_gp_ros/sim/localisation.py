"""How far a robot's idea of its position is from the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from channel_gp_ros.arrays import Floats
from channel_gp_ros.planning.settings import Zone

_DRIFT_TIME_S = 30.0  # of driving, after which an error's correlation has fallen to 1/e
_SETTLING_TIME_S = 3.0  # of driving, for the error to grow in a bad area or to shrink after it
_DRIFT_WAVE_COUNT = 16


@dataclass(frozen=True)
class Localisation:
    """The position error per axis that robots settle to in each part of a site."""

    std_m: float = 0.0
    zones: tuple[Zone, ...] = ()

    def std_at(self, xy_m: ArrayLike) -> Floats:
        """The error at each of the (..., 2) places."""
        xy = np.asarray(xy_m, dtype=float)
        std_m = np.full(xy.shape[:-1], self.std_m)
        for zone in self.zones:
            std_m[zone.contains(xy)] = zone.std_m
        return std_m


class Localiser:
    """One robot's estimator. Like AMCL's, its error drifts while driving and stays when parked."""

    def __init__(self, localisation: Localisation, xy_m: Floats, rng: np.random.Generator) -> None:
        self.std_m = float(localisation.std_at(xy_m))
        self._localisation = localisation
        self._driven_s = 0.0
        # A sum of sinusoids drifts smoothly, and alike whatever the simulation's time step.
        shape = (2, _DRIFT_WAVE_COUNT)
        self._rates_rad_s = rng.normal(0.0, math.sqrt(2) / _DRIFT_TIME_S, shape)
        self._phases_rad = rng.uniform(0.0, 2 * math.pi, shape)

    @property
    def error_m(self) -> Floats:
        """The believed position minus the true one."""
        waves = np.cos(self._rates_rad_s * self._driven_s + self._phases_rad)
        return np.asarray(self.std_m * math.sqrt(2 / _DRIFT_WAVE_COUNT) * waves.sum(axis=1))

    def drive(self, xy_m: Floats, duration_s: float) -> None:
        """Account for a short drive that ended at this true position."""
        settled_std_m = float(self._localisation.std_at(xy_m))
        self.std_m += (self.std_m - settled_std_m) * math.expm1(-duration_s / _SETTLING_TIME_S)
        self._driven_s += duration_s
