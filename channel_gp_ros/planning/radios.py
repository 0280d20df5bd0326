"""Radios as tables from received power to the rate that one hop delivers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import MAX_ABS_RSSI_DBM
from channel_gp_ros.errors import InputError

DEFAULT_RADIO = "wifi4"
MAX_RATES = 64

_LEAST_MBPS, _MOST_MBPS = 1e-6, 1e6
_COLLISIONS_PER_SENDER = 0.03  # about what ns-3 loses in chains of 802.11n


@dataclass(frozen=True)
class RateTable:
    """From each power upwards, one hop with the channel to itself delivers this much payload."""

    name: str
    power_dbm: tuple[float, ...]
    mbps: tuple[float, ...]
    noise_floor_dbm: float = -90.0
    """The table holds up to this much noise. More raises every power by as much."""

    def __post_init__(self) -> None:
        if not 0 < len(self.power_dbm) == len(self.mbps) <= MAX_RATES:
            raise InputError(f"radio {self.name}: give 1 to {MAX_RATES} pairs of dBm and Mbit/s")
        for power_dbm, mbps in zip(self.power_dbm, self.mbps, strict=True):
            if not (abs(power_dbm) <= MAX_ABS_RSSI_DBM and _LEAST_MBPS <= mbps <= _MOST_MBPS):
                raise InputError(
                    f"radio {self.name} has {mbps:g} Mbit/s at {power_dbm:g} dBm: "
                    "give a finite power and a positive rate"
                )
        if any(a >= b for column in (self.power_dbm, self.mbps) for a, b in pairwise(column)):
            raise InputError(f"radio {self.name}: give powers and rates that both rise")

    @classmethod
    def of_rows(cls, name: str, rows: Sequence[Sequence[float]]) -> RateTable:
        """From (dBm, Mbit/s) in any order. A rate that a weaker signal beats is never used."""
        kept: list[Sequence[float]] = []
        for row in sorted(rows, key=lambda row: (row[0], -row[1])):
            cls(name, (row[0],), (row[1],))
            if not kept or row[1] > kept[-1][1]:
                kept.append(row)
        if len(kept) == 1 and len({row[0] for row in rows}) > 2:
            raise InputError(
                f"radio {name} gets no faster with more power: check the powers' minus signs"
            )
        return cls(name, tuple(row[0] for row in kept), tuple(row[1] for row in kept))

    def under(self, noise_floor_dbm: float) -> RateTable:
        """The table of this radio amid so much noise."""
        extra_db = noise_floor_dbm - self.noise_floor_dbm
        if extra_db <= 0:
            return self
        raised_dbm = tuple(power + extra_db for power in self.power_dbm)
        return replace(self, power_dbm=raised_dbm, noise_floor_dbm=noise_floor_dbm)

    def mbps_at(self, power_dbm: ArrayLike) -> Floats:
        """One hop's rate at each power."""
        return np.asarray(
            np.r_[0.0, self.mbps][np.searchsorted(self.power_dbm, power_dbm, "right")]
        )

    def needed_dbm(self, mbps: float) -> float:
        """The least power at which one hop delivers this rate; inf if it never does."""
        return (*self.power_dbm, math.inf)[int(np.searchsorted(self.mbps, mbps * (1 - 1e-9)))]

    def chain_mbps(self, power_dbm: ArrayLike) -> Floats:
        """What arrives over hops (the last axis) that take turns on one channel."""
        with np.errstate(divide="ignore"):
            air_s = 1 / self.mbps_at(power_dbm)
        return np.asarray(1 / (air_s.sum(axis=-1) * contention(air_s.shape[-1])))


def contention(hop_count: int) -> float:
    """The factor by which collisions between so many senders lengthen their time on the air."""
    return 1 + _COLLISIONS_PER_SENDER * (hop_count - 1)


def radio_named(name: str) -> RateTable:
    """One of `RADIOS`."""
    if name not in RADIOS:
        raise InputError(f"there is no radio {name!r}: use {', '.join(RADIOS)}, or your own table")
    return RADIOS[name]


def _delivered(
    name: str,
    sensitivity_dbm: Sequence[float],
    signalled_mbps: Sequence[float],
    *,
    payload_bytes: int = 1472,
    frame_bytes: int = 1544,
    most_frames: int = 42,  # in an aggregate of 64 kB
    turn_us: float = 200.0,  # mean backoff, gaps, preamble and acknowledgement
) -> RateTable:
    """A datasheet's rates less the headers and the waiting. The defaults are 802.11n's."""
    frame_us = 8 * frame_bytes / np.array(signalled_mbps)
    frames = np.clip(5_484 // frame_us, 1, most_frames)  # the longest transmission allowed
    mbps = frames * 8 * payload_bytes / (frames * frame_us + turn_us)
    return RateTable(name, tuple(sensitivity_dbm), tuple(float(f"{each:.3g}") for each in mbps))


# Typical sensitivities: Espressif's ESP32-C3 datasheet v2.4, table 6-4, for 802.11g and n, and
# its ESP32-C6 datasheet v0.5, tables 5-4 and 5-18, for 802.11ax and 802.15.4.
RADIOS = {
    table.name: table
    for table in (
        _delivered(
            "wifi3",
            (-93.8, -92.2, -91.0, -88.4, -85.8, -82.0, -78.0, -76.6),
            (6, 9, 12, 18, 24, 36, 48, 54),
            most_frames=1,
            turn_us=165.0,
        ),
        _delivered(
            "wifi4",
            (-93.6, -90.8, -88.4, -85.0, -81.8, -77.8, -76.0, -74.8),
            (6.5, 13, 19.5, 26, 39, 52, 58.5, 65),
        ),
        _delivered(
            "wifi4-40",
            (-90.0, -88.0, -85.2, -82.0, -78.8, -74.6, -73.0, -71.4),
            (13.5, 27, 40.5, 54, 81, 108, 121.5, 135),
        ),
        _delivered(
            "wifi6",
            (-93.8, -91.2, -88.4, -85.6, -82.2, -78.4, -76.6, -74.8, -71.0, -69.0),
            (8.6, 17.2, 25.8, 34.4, 51.6, 68.8, 77.4, 86.0, 103.2, 114.7),
        ),
        _delivered("zigbee", (-104.0,), (0.25,), payload_bytes=100, frame_bytes=133, turn_us=2600),
    )
}
