"""A robot's mesh routes and link rates, from `iw` and `batctl`."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from channel_gp_ros.errors import InputError
from channel_gp_ros.sensing.stations import find_tool, output_of, station_fields

REPORT_PERIOD_S = 10.0
"""The longest that a monitor waits before it repeats unchanged routes."""

_PATH_ACTIVE = 0x1
_MPATH_ROW = re.compile(r"^(\S{17}) +(\S{17}) +\S+(?:\t\d+){6}\t0x([0-9a-f]+)", re.MULTILINE)
_ORIGINATOR_TIMEOUT_MS = 10_000  # batman-adv lists a departed robot for 200 s


class Hop(NamedTuple):
    """As a `MeshRoute` message."""

    destination: str
    next_hop: str
    bitrate_mbps: float = math.nan
    throughput_mbps: float = math.nan
    packets_per_s: float = math.nan


def parse_mesh_paths(dump: str) -> dict[str, str]:
    """The next hop to each address, from `iw dev <interface> mpath dump`."""
    rows = _MPATH_ROW.findall(dump.lower())
    return {target: hop for target, hop, flags in rows if int(flags, 16) & _PATH_ACTIVE}


def parse_originators(text: str) -> dict[str, str]:
    """The next hop to each address, from `batctl meshif <interface> originators_json`."""
    try:
        return {
            row["orig_address"].lower(): row["neigh_address"].lower()
            for row in json.loads(text)
            if row.get("best") and row["last_seen_msecs"] < _ORIGINATOR_TIMEOUT_MS
        }
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError("batctl's list of originators is unreadable: update batctl") from None


class RouteReader:
    """Asks batman-adv where it has taken over the interface, and otherwise 802.11s."""

    def __init__(self, interface: str, address_book: Mapping[str, str], sudo: bool) -> None:
        self._interface, self._names = interface, address_book
        self._prefix = ["sudo", "-n"] if sudo else []
        self._sent: tuple[float, dict[str, float]] = (-math.inf, {})

    def read(self, station_dump: str, now_s: float) -> list[Hop]:
        """The routes, with the rates in a station dump made at `now_s` on a steady clock."""
        rates = dict(self._rates(station_dump, now_s))
        return [
            Hop(self._names.get(target, target), self._names.get(hop, hop), *rates.get(hop, ()))
            for target, hop in sorted(self._next_hops().items())
        ]

    def _next_hops(self) -> dict[str, str]:
        remedy = "routes need a mesh and root, so set routes to sudo or none"
        if mesh := self._batman_interface():
            command = [find_tool("batctl"), "meshif", mesh, "originators_json"]
            return parse_originators(output_of([*self._prefix, *command], remedy))
        command = [find_tool("iw"), "dev", self._interface, "mpath", "dump"]
        return parse_mesh_paths(output_of([*self._prefix, *command], remedy))

    def _batman_interface(self) -> str:
        try:
            command = [find_tool("batctl"), "hardif", self._interface, "hardif_json"]
            return str(json.loads(output_of([*self._prefix, *command], ""))["mesh_ifname"])
        except (LookupError, TypeError, ValueError):  # InputError is one
            return ""

    def _rates(self, dump: str, now_s: float) -> Iterator[tuple[str, tuple[float, ...]]]:
        stations = dict(station_fields(dump))
        sent = {address: each.get("tx packets", math.nan) for address, each in stations.items()}
        (then_s, before), self._sent = self._sent, (now_s, sent)
        for address, fields in stations.items():
            count = sent[address] - before.get(address, math.nan)
            load = count / (now_s - then_s) if count >= 0 and now_s > then_s else math.nan
            rates = (fields.get(key, math.nan) for key in ("tx bitrate", "expected throughput"))
            yield address, (*rates, load)
