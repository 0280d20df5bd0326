"""What a user may tell the planner; None means "derive it from the survey and the map"."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from channel_gp_ros.arrays import Bools
from channel_gp_ros.channel.links import MAX_ABS_RSSI_DBM, MAX_COORDINATE_M
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.radios import DEFAULT_RADIO, RateTable, radio_named

SEARCHES = ("exhaustive", "greedy")
OBJECTIVES = ("ber", "capacity", "snr", "throughput")
USABLE_BER = 1e-3
"""The target where one is needed and none is given."""

PASSING_ROOM_M = 1.3
"""From a parked robot's centre to a passing one's: both bodies, and Nav2's inflation between."""

WORST_LINK_BER = 0.2
"""The error rate of a link without signal, in the bound of Fröhle et al. 2018, eq. 48."""

Bounds = tuple[float, float, float, float]
"""A rectangle as (xmin, ymin, xmax, ymax) in metres."""


class Zone(NamedTuple):
    """A rectangle, edges included, in which a robot knows its position to `std_m` per axis."""

    xmin: float
    ymin: float
    xmax: float
    ymax: float
    std_m: float

    def contains(self, xy_m: ArrayLike) -> Bools:
        """Tell which of the (..., 2) points lie in the zone."""
        xy = np.asarray(xy_m, dtype=float)
        return np.asarray(((xy >= self[:2]) & (xy <= self[2:4])).all(axis=-1))


@dataclass(frozen=True)
class PlanSettings:
    """Where relays may stand, what makes a link good, and how to search."""

    bounds_m: Bounds | None = None
    """Candidates lie at xmin + i·resolution. None: the map, else the survey and the endpoints."""

    resolution_m: float | None = None
    """Spacing of the candidates. None: a round figure that suits the bounds."""

    height_m: float | None = None
    """Antenna height of the relays. None: the median of the survey."""

    search: str = "exhaustive"
    objective: str = "ber"
    noise_floor_dbm: float = -90.0
    qam: int = 4

    position_std_m: float | None = None
    """A relay's position error per axis. None: what robots reported near each place."""

    position_std_zones: tuple[Zone, ...] = ()
    """These overrule `position_std_m`; where they overlap, the last one holds."""

    min_separation_m: float = 1.0
    """Least distance from a relay to every other relay and endpoint."""

    clearance_m: float = 0.55
    """Least distance from a relay to a wall or to unknown space on the map."""

    target_ber: float | None = None
    """Use only as many relays as reach this BER with `target_probability`."""

    target_probability: float = 0.9

    radio: str | RateTable | None = None
    """The radios' rates, or the name of a known radio. Throughput without one assumes wifi4."""

    target_mbps: float | None = None
    """Use only as many relays as give each destination this rate with `target_probability`.
    It implies the objective `throughput`."""

    survive_loss: bool = False
    """Judge a plan by the worst that is left when any one relay fails."""

    def __post_init__(self) -> None:
        if self.target_mbps is not None:
            self._require("target_ber", self.target_ber is None, "give it or a target rate")
            self._require("objective", self.has_routes, "a target rate needs throughput")
            object.__setattr__(self, "objective", "throughput")
        zones = tuple(_zone(numbers) for numbers in self.position_std_zones)
        object.__setattr__(self, "position_std_zones", zones)
        if self.bounds_m is not None:
            _check_rectangle("bounds", self.bounds_m)
        self._check_lengths()
        self._check_radio()
        self._require("search", self.search in SEARCHES, "use " + " or ".join(SEARCHES))
        self._require("objective", self.objective in OBJECTIVES, "use " + ", ".join(OBJECTIVES))
        if self.target_ber is not None:
            self._require("objective", self.objective == "ber", "a target BER needs ber")
        self._check_throughput()
        if self.survive_loss:
            self._require("objective", self.has_routes, "to survive a loss, use ber or throughput")
            self._require("search", self.search != "greedy", "to survive a loss, use exhaustive")

    @property
    def has_target(self) -> bool:
        """Whether the fewest relays that reach a BER or a rate are wanted."""
        return self.target_ber is not None or self.target_mbps is not None

    @property
    def has_routes(self) -> bool:
        """Whether the objective makes each hop cost something, as a mesh's routing does."""
        return self.objective in ("ber", "throughput")

    @property
    def rates(self) -> RateTable | None:
        """The radio's table at this noise floor; None if no rates are asked for."""
        radio = self.radio or (DEFAULT_RADIO if self.objective == "throughput" else None)
        table = radio_named(radio) if isinstance(radio, str) else radio
        return table.under(self.noise_floor_dbm) if table else None

    def with_some_target(self) -> PlanSettings:
        """These settings, with `USABLE_BER` as the target if they have none."""
        if self.has_target:
            return self
        self._require("objective", self.objective == "ber", "give a target, or use ber")
        return replace(self, target_ber=USABLE_BER)

    def weakened(self, loss_db: float) -> PlanSettings:
        """Settings under which every link counts as this much weaker."""
        rates = self.rates and replace(self.rates, noise_floor_dbm=self.noise_floor_dbm)
        return replace(self, noise_floor_dbm=self.noise_floor_dbm + loss_db, radio=rates)

    def _check_throughput(self) -> None:
        rates = self.rates
        if rates and self.target_mbps is not None:
            most = f"keep above 0 and within the {rates.mbps[-1]:g} Mbit/s of {rates.name}"
            self._require("target_mbps", 0 < self.target_mbps <= rates.mbps[-1], most)

    def _check_lengths(self) -> None:
        for name in ("position_std_m", "min_separation_m", "clearance_m"):
            length_m = getattr(self, name) or 0
            self._require(name, 0 <= length_m <= MAX_COORDINATE_M, "give 0 or more metres")
        if self.resolution_m is not None:
            self._require("resolution_m", 0 < self.resolution_m < math.inf, "make it positive")
        self._require("height_m", abs(self.height_m or 0) <= MAX_COORDINATE_M, "give metres")

    def _check_radio(self) -> None:
        self._require("noise_floor_dbm", abs(self.noise_floor_dbm) <= MAX_ABS_RSSI_DBM, "give dBm")
        self._require("qam", self.qam in [2**bits for bits in range(1, 17)], "use 4, 16, 64...")
        self._require("target_probability", 0 < self.target_probability < 1, "keep within (0, 1)")
        if self.target_ber is not None:
            within = 0 < self.target_ber < WORST_LINK_BER
            self._require("target_ber", within, f"keep within (0, {WORST_LINK_BER})")

    def _require(self, name: str, valid: bool, remedy: str) -> None:
        if not valid:
            raise InputError(f"{name} is {getattr(self, name)!r}: {remedy}")


def _zone(numbers: tuple[float, ...]) -> Zone:
    if len(numbers) != len(Zone._fields) or not 0 <= numbers[-1] <= MAX_COORDINATE_M:
        raise InputError(
            f"position std zone {tuple(numbers)}: give xmin, ymin, xmax, ymax and a std from 0 up"
        )
    _check_rectangle("position std zone", numbers[:4])
    return Zone(*numbers)


def _check_rectangle(name: str, edges_m: tuple[float, ...]) -> None:
    finite = len(edges_m) == 4 and all(abs(edge) <= MAX_COORDINATE_M for edge in edges_m)
    if not finite or edges_m[0] > edges_m[2] or edges_m[1] > edges_m[3]:
        raise InputError(
            f"{name} {tuple(edges_m)}: give xmin, ymin, xmax, ymax in metres, no min above its max"
        )
