"""Who is in the team, and where their poses and RSSI readings come from."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from channel_gp_ros.channel.links import MAX_COORDINATE_M
from channel_gp_ros.errors import InputError
from channel_gp_ros.team.parameters import Settings, setting


@dataclass(frozen=True)
class RssiSource(Settings):
    """How to read received power from messages of another package."""

    topic: str = setting(
        "", "Topic to read. `{agent}` stands for each receiver and `{peer}` for each transmitter."
    )
    type: str = setting(
        "", "Message type, such as `std_msgs/msg/Int32`. Empty takes the publisher's."
    )
    field: str = setting(
        "", "Field that holds the signal strength; dots reach into nested fields and lists."
    )
    scale: float = setting(1.0, "The power in dBm is the field times `scale`, plus `offset_db`.")
    offset_db: float = setting(0.0, "Added to the scaled field.")
    invalid_values: tuple[float, ...] = setting((), "Values of the field that carry no reading.")
    no_link_values: tuple[float, ...] = setting(
        (), "Values of the field that mean nothing was heard; they count as below `floor_dbm`."
    )
    floor_dbm: float = setting(
        -90.0, "The receiver's sensitivity, for `no_link_values`.", minimum=-200.0, maximum=-1.0
    )
    peer: str = setting("", "The transmitting agent, if it is always the same.")
    peer_field: str = setting("", "Field that holds the transmitter's name or address.")
    receiver: str = setting("", "The receiving agent, if it is always the same.")
    receiver_field: str = setting("", "Field that holds the receiver's name or address.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.topic or not self.field:
            raise InputError("topic or field is missing: an RSSI source needs both")
        if self.scale == 0:
            raise InputError("scale is 0: give the dB that one step of the field stands for")
        for end, placeholder in (("peer", "{peer}"), ("receiver", "{agent}")):
            ways = (placeholder in self.topic, getattr(self, end), getattr(self, f"{end}_field"))
            if sum(map(bool, ways)) != 1:
                raise InputError(
                    f"name the {end} in exactly one way: {placeholder} in topic, {end}, "
                    f"or {end}_field"
                )


@dataclass(frozen=True)
class TeamSettings(Settings):
    """What every node, and the bag reader, needs to know about the team."""

    agents: tuple[str, ...] = setting((), "Names of all robots and fixed stations.")
    map_frame: str = setting(
        "map", "The frame that the whole team shares, as this agent calls it.", per_agent=True
    )
    pose_topic: str = setting(
        "/{agent}/amcl_pose",
        "Topic of PoseWithCovarianceStamped, Odometry, PoseStamped or NavSatFix.",
        per_agent=True,
    )
    pose_updates: str = setting(
        "auto",
        "Whether poses come `steady`, so that a gap is a fault, or only `on_motion`, as from AMCL. "
        "`auto` takes PoseWithCovarianceStamped for `on_motion` until it has repeated for 1 s.",
        choices=("auto", "steady", "on_motion"),
        per_agent=True,
    )
    tf_topic: str = setting(
        "/{agent}/tf",
        "TF topic, read with its `_static` twin for poses that are not in `map_frame`.",
        per_agent=True,
    )
    position: tuple[float, ...] = setting(
        (),
        "`[x, y]` of a fixed station in `map_frame`, which then needs no pose topic.",
        minimum=-MAX_COORDINATE_M,
        maximum=MAX_COORDINATE_M,
        lengths=(2,),
        per_agent=True,
    )
    antenna_height_m: float = setting(
        0.0,
        "Height of the antenna above the pose or position.",
        minimum=-1e4,
        maximum=1e4,
        per_agent=True,
    )
    fallback_std_m: float = setting(
        0.3,
        "Position error per axis of a pose whose covariance is missing or nonsense.",
        minimum=0.0,
        maximum=1e4,
        per_agent=True,
    )
    addresses: tuple[str, ...] = setting(
        (), "MAC or other addresses by which radios know this agent.", per_agent=True
    )
    datum: tuple[float, ...] = setting(
        (),
        "For NavSatFix: `[latitude, longitude]` of the map's origin in degrees, and optionally "
        "the angle from east to the map's x axis, anticlockwise in radians: "
        "robot_localization's datum heading plus its magnetic declination and `yaw_offset`.",
        lengths=(2, 3),
    )
    max_pose_gap_s: float = setting(
        0.5,
        "Longest time between a reading and a pose of a moving robot. Readings wait this long.",
        above=0.0,
        maximum=60.0,
    )
    silence_timeout_s: float = setting(
        5.0, "Time without a sign of life after which an agent counts as silent.", above=0.0
    )
    use_stamps: bool = setting(
        True, "Pair by header stamps. False pairs by time of arrival, for unsynchronised clocks."
    )
    rssi_topic: str = setting(
        "/rssi", "Topic of `Rssi` messages; may hold `{agent}`. Empty reads none.", per_agent=True
    )
    rssi_sources: Mapping[str, RssiSource] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in self.agents:
            if not re.fullmatch(r"[\w/-]+", name):
                raise InputError(f"agents holds {name!r}: use letters, digits, '_', '-' and '/'")
            if self.agents.count(name) > 1:
                raise InputError(f"agents holds '{name}' twice: give each agent its own name")
        if self.datum and not (abs(self.datum[0]) <= 90 and abs(self.datum[1]) <= 180):
            raise InputError(f"datum is {list(self.datum)}: give latitude, then longitude")
        for label, source in self.rssi_sources.items():
            for name in (source.peer, source.receiver):
                if name and self.agents and name not in self.agents:
                    raise InputError(f"rssi_sources.{label} names '{name}': add it to agents")

    def require_agents(self) -> None:
        """Refuse a team without members."""
        if not self.agents:
            raise InputError("agents is empty: list the team's names, as config/team.yaml does")

    def address_book(self) -> dict[str, str]:
        """Map each agent's name, and each of its addresses in lower case, to that name."""
        book = {name: name for name in self.agents}
        for name in self.agents:
            for address in self.for_agent(name).addresses:
                if (owner := book.setdefault(address.lower(), name)) != name:
                    raise InputError(
                        f"'{owner}' and '{name}' share the address {address}: "
                        "set agent.<name>.addresses for each"
                    )
        return book
