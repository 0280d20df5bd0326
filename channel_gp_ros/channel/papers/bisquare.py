"""The regressors of fixed rank kriging: path loss and bi-square bumps on a square grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from channel_gp_ros.arrays import Floats, Ints
from channel_gp_ros.errors import InputError

MAX_RANK = 2_000
"""Every step factorises a rank × rank matrix."""

TREND_TERMS = 2
"""The coefficients start with the power at 1 m and the path-loss exponent."""

_MIN_SPACING_M = 0.1
_MIN_DISTANCE_M = 0.1


@dataclass(frozen=True)
class BisquareBasis:
    """Bumps (1 − d²/τ²)² of radius τ on a grid of spacing τ (Braham et al. 2016, eq. 14)."""

    origin_m: tuple[float, float]
    spacing_m: float  # τ
    shape: tuple[int, int]  # bumps along x and along y, at least two of each

    @classmethod
    def spaced(cls, xy_m: Floats, spacing_m: float) -> BisquareBasis:
        """The smallest grid of this spacing that covers the (N, 2) points."""
        if not 0 < spacing_m < math.inf:
            raise InputError(f"the basis spacing is {spacing_m} m: make it positive")
        low, high = xy_m.min(axis=0), xy_m.max(axis=0)
        cells = _cells_across(high - low, spacing_m)
        if np.prod(cells + 1) > MAX_RANK:
            raise InputError(
                f"a basis spacing of {spacing_m:g} m needs over {MAX_RANK} functions: widen it"
            )
        x, y = (low + high - cells * spacing_m) / 2
        return cls((float(x), float(y)), spacing_m, (int(cells[0]) + 1, int(cells[1]) + 1))

    @classmethod
    def of_rank(cls, xy_m: Floats, rank: int) -> BisquareBasis:
        """The finest grid of at most `rank` bumps (four at least) that covers the points."""
        extent_m = np.ptp(xy_m, axis=0)
        spacing_m = max(float(extent_m.max()) / rank, _MIN_SPACING_M)
        while np.prod(_cells_across(extent_m, spacing_m) + 1) > max(rank, 4):
            spacing_m *= 1.01
        return cls.spaced(xy_m, spacing_m)

    @property
    def rank(self) -> int:
        """The number of bumps, r."""
        return self.shape[0] * self.shape[1]

    @property
    def centres_m(self) -> Floats:
        """The (r, 2) centres, in the order of the coefficients."""
        return np.asarray(self.origin_m + self.spacing_m * np.indices(self.shape).reshape(2, -1).T)

    def at(self, xy_m: Floats) -> tuple[Ints, Floats]:
        """Index and height, each (4, N), of the only bumps that can reach each point."""
        x, y = (xy_m - self.origin_m).T / self.spacing_m
        i = np.clip(np.floor(x), 0, self.shape[0] - 2)
        j = np.clip(np.floor(y), 0, self.shape[1] - 2)
        corner = (i * self.shape[1] + j).astype(np.intp)
        index = corner + np.array([0, 1, self.shape[1], self.shape[1] + 1])[:, None]
        along_x = (x - i - np.array([[0], [1]])) ** 2
        along_y = (y - j - np.array([[0], [1]])) ** 2
        squared = (along_x[:, None] + along_y).reshape(4, -1)
        return index, np.maximum(1 - squared, 0) ** 2


class Design(NamedTuple):
    """The rows [t(x), s(x)] of N points, each kept as its six entries that may not be zero."""

    column: Ints  # (6, N)
    value: Floats  # (6, N)
    width: int

    @classmethod
    def at(cls, basis: BisquareBasis, offset_m: Floats, height_m: Floats) -> Design:
        """The rows of points given by their (N, 2) offset from the station and height above it."""
        index = np.empty((TREND_TERMS + 4, len(offset_m)), dtype=np.intp)
        value = np.empty(index.shape)
        squared_m2 = offset_m[:, 0] ** 2 + offset_m[:, 1] ** 2 + height_m**2
        index[:TREND_TERMS] = np.arange(TREND_TERMS)[:, None]
        value[0] = 1
        value[1] = -5 * np.log10(np.maximum(squared_m2, _MIN_DISTANCE_M**2))
        bump, value[TREND_TERMS:] = basis.at(offset_m)
        index[TREND_TERMS:] = bump + TREND_TERMS
        return cls(index, value, TREND_TERMS + basis.rank)

    def times(self, coefficients: Floats) -> Floats:
        """X w."""
        return np.asarray(np.einsum("kn,kn->n", self.value, coefficients[self.column]))

    def transposed_times(self, weights: Floats) -> Floats:
        """Xᵀ y."""
        return np.asarray(
            np.bincount(self.column.ravel(), (self.value * weights).ravel(), self.width)
        )

    def gram(self) -> Floats:
        """Xᵀ X, in time linear in N."""
        first, second = np.triu_indices(len(self.column))
        cells = self.column[first] * self.width + self.column[second]
        products = self.value[first] * self.value[second]
        upper = np.bincount(cells.ravel(), products.ravel(), self.width**2)
        upper = upper.reshape(self.width, self.width)
        return np.asarray(upper + np.triu(upper, 1).T)

    def quadratic(self, matrix: Floats) -> Floats:
        """xᵀ M x of each row, for a symmetric M."""
        entries = matrix.ravel()
        total = np.zeros(self.column.shape[1])
        for i, j in zip(*np.triu_indices(len(self.column)), strict=True):
            term = entries[self.column[i] * self.width + self.column[j]]
            total += (1 if i == j else 2) * term * self.value[i] * self.value[j]
        return total

    def group_means(self, size: int) -> Floats:
        """The dense mean of each run of `size` rows."""
        groups = self.column.shape[1] // size
        cells = np.repeat(np.arange(groups) * self.width, size) + self.column
        sums = np.bincount(cells.ravel(), self.value.ravel(), groups * self.width)
        return np.asarray(sums.reshape(groups, self.width) / size)


def _cells_across(extent_m: Floats, spacing_m: float) -> Floats:
    return np.asarray(np.maximum(np.ceil(extent_m / spacing_m - 1e-9), 1))
