"""What stands between two uncertain places, as features whose weights are losses in dB.

With n walls on the straight line, the loss is

    first · log₂(1 + n)  +  further · (n - log₂(1 + n))  +  each crossed panel's own departure.

One wall takes `first`. With `further` equal to it every wall takes as much; with `further` at 0
the loss saturates, as it does where signals go round by doors and corridors.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from channel_gp_ros.arrays import Floats, Ints, Points
from channel_gp_ros.channel.building.sweep import Sweep
from channel_gp_ros.channel.building.walls import Walls, as_points
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.channel.model import State

MAX_PANELS = 300

_MAP_ERROR_M = 0.2  # sideways, so that a link that grazes a corner is in doubt
_SHIFTS = np.array([1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j])  # in deviations along and across the link
_USUAL_WALLS_PER_M = 0.12
_USUAL_WORTH_M = 100.0
_MOST_LINKS = 2_000


class Obstruction(NamedTuple):
    """The features of some links, averaged over the ends' position errors."""

    first: Floats
    further: Floats
    doubt: Floats  # variance of `first`, from position error and unmapped space


@dataclass(frozen=True, eq=False)
class WallBasis:
    """A floor plan, and what a survey can learn about it."""

    walls: Walls
    panels: Ints  # those that have a weight of their own, sorted
    walls_per_m: float = _USUAL_WALLS_PER_M  # expected of unmapped space

    @classmethod
    def for_links(cls, walls: Walls, links: Links) -> WallBasis:
        """Unmapped space is taken to obstruct as much as the mapped space on these links does."""
        links = links[:: len(links) // _MOST_LINKS + 1]
        counts, crossed = _crossed(walls, links)
        uses = np.asarray(crossed.sum(axis=0)).ravel()
        panels = np.sort(np.argsort(-uses, kind="stable")[: min(MAX_PANELS, (uses > 0).sum())])

        tx_m, rx_m = as_points(links.tx.xy_m), as_points(links.rx.xy_m)
        mapped_m = np.maximum(np.abs(rx_m - tx_m) - walls.unknown_m(tx_m, rx_m), 0)
        seen = np.log1p(counts).mean(axis=0).sum()

        def excess(per_m: float) -> float:
            pull = _USUAL_WORTH_M * (per_m - _USUAL_WALLS_PER_M)
            return float(np.log1p(per_m * mapped_m).sum() - seen + pull)

        most_per_m = 2 * _USUAL_WALLS_PER_M + seen / _USUAL_WORTH_M
        return cls(walls, panels, float(optimize.brentq(excess, 0, most_per_m)))

    def of_links(self, links: Links) -> tuple[Obstruction, sparse.csr_matrix, Floats]:
        """Also how often each link crosses each of `panels`, and the variance of the others."""
        counts, crossed = _crossed(self.walls, links)
        own = crossed[:, self.panels]
        carried = np.asarray(own.multiply(own).sum(axis=1)).ravel()
        ends_m = as_points(links.tx.xy_m), as_points(links.rx.xy_m)
        return self.saturated(counts, *ends_m), own, np.maximum(counts.mean(axis=0) - carried, 0)

    def saturated(self, counts: Floats, tx_m: Points, rx_m: Points) -> Obstruction:
        """From the walls on each shifted line, (shifts, ...)."""
        hidden = self.walls_per_m * self.walls.unknown_m(tx_m, rx_m)
        first = np.log2(1 + hidden + counts)
        mean, count = first.mean(axis=0), counts.mean(axis=0) + hidden
        # Unmapped walls are Poisson distributed.
        doubt = first.var(axis=0) + hidden / (float(np.log(2)) * (1 + count)) ** 2
        return Obstruction(mean, count - mean, doubt)

    def state(self) -> State:
        return {"plan": self.walls.state(), "panels": self.panels, "walls_per_m": self.walls_per_m}

    @classmethod
    def restore(cls, state: State) -> WallBasis:
        walls = Walls.restore(state["plan"])
        return cls(
            walls, np.arange(walls.panel_count)[state["panels"]], float(state["walls_per_m"])
        )


class PairObstruction:
    """`WallBasis.of_links` for all pairs of places, from a sweep."""

    def __init__(self, basis: WallBasis, rx: Places, *of_panels: Floats) -> None:
        """Each of `of_panels` has a value for every panel, to be summed along the links."""
        self._basis, self._sweep = basis, Sweep.of(basis.walls)
        self._rx = _End.of(rx, basis.walls)
        whole = np.ones(basis.walls.panel_count)
        self._sums = np.column_stack([self._sweep.running_sums(v) for v in (whole, *of_panels)])

    def between(self, tx: Places) -> tuple[Obstruction, Floats]:
        """Features of shape (len(tx), len(rx)), and a sum of that shape for each value."""
        at_m, cov_m2, map_error_m2 = _End.of(tx, self._basis.walls)
        senders = _End(at_m[:, None], cov_m2[:, None], map_error_m2[:, None])
        # Two of the four lines cover both directions of error, in half the time.
        start, stop = self._sweep.stretches(*_shifted(senders, self._rx, _SHIFTS[:2]))
        sums = (self._sums.take(stop, axis=0) - self._sums.take(start, axis=0)).astype(np.float32)
        counts = np.maximum(sums[..., 0], 0)
        totals = np.moveaxis(sums[0] + sums[1], -1, 0)[1:] / 2
        return self._basis.saturated(counts, senders.at_m, self._rx.at_m), totals


def _crossed(walls: Walls, links: Links) -> tuple[Floats, sparse.csr_matrix]:
    """The walls on each shifted line, (shifts, N), and each link's mean crossings by panel."""
    count = len(links)
    ends_m = _shifted(_End.of(links.tx, walls), _End.of(links.rx, walls), _SHIFTS)
    met = walls.crossings(*(each.ravel() for each in ends_m))
    counts = np.bincount(met.line, met.weight, len(_SHIFTS) * count).reshape(len(_SHIFTS), count)
    entries = met.weight / len(_SHIFTS), (met.line % max(count, 1), met.panel)
    return counts.astype(float), sparse.csr_matrix(entries, shape=(count, walls.panel_count))


class _End(NamedTuple):
    at_m: Points
    cov_m2: Floats
    map_error_m2: Floats

    @classmethod
    def of(cls, places: Places, walls: Walls) -> _End:
        """The map's error never moves an end through the wall that it stands beside."""
        error_m = walls.clearance_m(places.xy_m, 2 * _MAP_ERROR_M).astype(np.float32) / 2
        return cls(as_points(places.xy_m), places.cov_m2.astype(np.float32), error_m**2)


def _shifted(tx: _End, rx: _End, shifts: Points) -> tuple[Points, Points]:
    """Ends with the right spread along and across each link, so no axis of the map is special."""
    span_m = (rx.at_m - tx.at_m).astype(np.complex64) + np.float32(1e-9)
    heading = span_m / np.abs(span_m)
    x, y = heading.real, heading.imag
    along, across = (
        axis.astype(np.float32).reshape(-1, *[1] * heading.ndim)
        for axis in (shifts.real, shifts.imag)
    )

    def spread(end_m: Points, cov_m2: Floats, map_error_m2: Floats) -> Points:
        xx, xy, yy = cov_m2[..., 0, 0], cov_m2[..., 0, 1], cov_m2[..., 1, 1]
        along_m2 = np.maximum(x * (xx * x + 2 * xy * y) + yy * y * y, 0)
        across_m2 = np.maximum(xx + yy - along_m2, 0) + map_error_m2
        return (
            end_m
            + along * (np.sqrt(along_m2) * heading)
            + across * (np.sqrt(across_m2) * 1j * heading)
        )

    return spread(*tx), spread(*rx)
