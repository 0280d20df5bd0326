"""Readings out of RSSI messages, our own and those of other packages."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

from channel_gp_ros.sensing.topics import stamp_s
from channel_gp_ros.team.settings import RssiSource, TeamSettings

RSSI_TYPE = "channel_gp_ros/msg/Rssi"

Report = tuple[str, str, float, bool, float]
"""Transmitter, receiver, power in dBm, whether that is an upper bound, and stamp (0 for none)."""

Reader = Callable[[Any], Sequence[Report | None]]
"""Gives a message's reports, with None for each that says it holds no reading."""


class RssiTopic(NamedTuple):
    """A topic that carries RSSI, and how to read it."""

    name: str
    type: str
    read: Reader


def rssi_topics(
    team: TeamSettings, receivers: Collection[str] | None = None
) -> Iterator[RssiTopic]:
    """Every topic that the team's settings name as a source of these agents' readings."""
    agents = [name for name in team.agents if receivers is None or name in receivers]
    for name in dict.fromkeys(team.for_agent(agent).rssi_topic for agent in agents):
        if name:
            yield RssiTopic(name, RSSI_TYPE, _read_rssi)
    for source in team.rssi_sources.values():
        if not agents or source.receiver not in ("", *agents):
            continue
        for receiver in agents if "{agent}" in source.topic else [source.receiver]:
            for peer in team.agents if "{peer}" in source.topic else [source.peer]:
                if not peer or peer != receiver:
                    name = source.topic.replace("{agent}", receiver).replace("{peer}", peer)
                    yield RssiTopic(name, source.type, _foreign_reader(source, peer, receiver))


def _read_rssi(message: Any) -> Sequence[Report]:
    time_s = stamp_s(message.header)
    return ((message.tx_id, message.rx_id, message.rssi_dbm, message.below_floor, time_s),)


def _foreign_reader(source: RssiSource, peer: str, receiver: str) -> Reader:
    def ends(message: Any, field: str, always: str, count: int) -> list[Any]:
        names = _values(message, field) if field else [always]
        return names * count if len(names) == 1 else names

    def read(message: Any) -> list[Report | None]:
        values = list(map(float, _values(message, source.field)))
        peers = ends(message, source.peer_field, peer, len(values))
        receivers = ends(message, source.receiver_field, receiver, len(values))
        time_s = stamp_s(message.header) if hasattr(message, "header") else 0.0
        reports: list[Report | None] = []
        for value, tx_id, rx_id in zip(values, peers, receivers, strict=True):
            unheard = value in source.no_link_values
            power_dbm = source.floor_dbm if unheard else value * source.scale + source.offset_db
            report = (str(tx_id), str(rx_id), power_dbm, unheard, time_s)
            reports.append(None if value in source.invalid_values else report)
        return reports

    return read


def _values(message: Any, field: str) -> list[Any]:
    """What a dotted field holds. A list on the way, as of a scan, gives a value for each item."""
    values = [message]
    for name in field.split("."):
        found, values = [getattr(value, name) for value in values], []
        for value in found:
            is_list = hasattr(value, "__len__") and not isinstance(value, str | bytes)
            values += list(value) if is_list else [value]
    return values
