"""Readings out of RSSI messages, our own and those of other packages."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from operator import attrgetter
from typing import Any, NamedTuple

from channel_gp_ros.sensing.topics import stamp_s
from channel_gp_ros.team.settings import RssiSource, TeamSettings

RSSI_TYPE = "channel_gp_ros/msg/Rssi"

Report = tuple[str, str, float, bool, float]
"""Transmitter, receiver, power in dBm, whether that is an upper bound, and stamp (0 for none)."""

Reader = Callable[[Any], Report | None]
"""Gives None for a message that says it holds no reading."""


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


def _read_rssi(message: Any) -> Report:
    header = message.header
    return message.tx_id, message.rx_id, message.rssi_dbm, message.below_floor, stamp_s(header)


def _foreign_reader(source: RssiSource, peer: str, receiver: str) -> Reader:
    value_of = attrgetter(source.field)
    peer_of = attrgetter(source.peer_field) if source.peer_field else lambda _: peer
    receiver_of = attrgetter(source.receiver_field) if source.receiver_field else lambda _: receiver

    def read(message: Any) -> Report | None:
        value = float(value_of(message))
        if value in source.invalid_values:
            return None
        unheard = value in source.no_link_values
        power_dbm = source.floor_dbm if unheard else value * source.scale + source.offset_db
        time_s = stamp_s(message.header) if hasattr(message, "header") else 0.0
        return str(peer_of(message)), str(receiver_of(message)), power_dbm, unheard, time_s

    return read
