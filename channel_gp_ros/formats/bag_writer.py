"""Readings as the bag that a team with the default topics would have recorded."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Final, NamedTuple

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys.store import Typestore

from channel_gp_ros.channel.links import Places, Readings
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.atomic import replacing
from channel_gp_ros.formats.bags.decoding import standard_types
from channel_gp_ros.formats.remarks import quoted
from channel_gp_ros.sensing.rssi_sources import RSSI_TYPE
from channel_gp_ros.team.settings import TeamSettings

_EXACT_VARIANCE_M2 = 1e-12  # zero is how drivers say "unknown"
_METADATA_VERSION: Final = 8  # the last whose QoS text older ROS releases can parse
_LAST_STAMP_S = 2**31 - 1


class Message(NamedTuple):
    """A rosbags message, with where and when it was heard."""

    topic: str
    time_ns: int
    content: Any


def write_bag(readings: Readings, path: Path | str) -> None:
    """Write, all or nothing, a `.mcap`, `.db3` or ROS 1 `.bag` file, or else a rosbag2 folder."""
    path = Path(path)
    types = standard_types(ros1=path.suffix == ".bag")
    messages = team_messages(readings, types)
    if path.suffix in (".bag", ".mcap", ".db3"):
        with replacing(path) as file, TemporaryDirectory(prefix=".", dir=file.parent) as scratch:
            _write(messages, types, Path(scratch, "bag"), path.suffix).replace(file)
        return
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists, and a bag folder is never replaced: choose another name")
    path = path.resolve()
    with TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
        # Every release plays SQLite, whereas Humble needs a further package for MCAP.
        _write(messages, types, Path(scratch, path.name), ".db3").parent.replace(path)


def team_messages(readings: Readings, types: Typestore) -> Iterator[Message]:
    """The readings in order of time, each after the poses of its two ends at that time."""
    _check(readings)
    readings = readings[np.argsort(readings.time_s, kind="stable")]
    tx, rx = readings.links.tx, readings.links.rx
    latest: dict[str, tuple[int, list[float]]] = {}
    for row, time_s in enumerate(readings.time_s.tolist()):
        time_ns = int(time_s) * 10**9 + round(time_s % 1 * 1e9)
        header = _header(time_ns, types)
        for end in (tx, rx):
            name, place = end.radio_id[row], (time_ns, end.xy_m[row].tolist())
            if name not in latest or latest[name][0] != time_ns:
                topic = TeamSettings.pose_topic.replace("{agent}", name)
                yield Message(topic, time_ns, _pose(header, end, row, types))
            elif latest[name] != place:
                raise InputError(f"{quoted(name)} is in two places at {time_s} s: write CSV")
            latest[name] = place
        heard = (float(readings.rssi_dbm[row]), bool(readings.below_floor[row]))
        rssi = _make(types, RSSI_TYPE, header, tx.radio_id[row], rx.radio_id[row], *heard)
        yield Message(TeamSettings.rssi_topic, time_ns, rssi)


def write_messages(messages: Iterable[Message], types: Typestore, writer: Any) -> None:
    """Put messages into a rosbags writer of either ROS version, and close it."""
    is_ros1 = isinstance(writer, rosbag1.Writer)
    serialize = types.serialize_ros1 if is_ros1 else types.serialize_cdr
    connections = {}
    with writer:
        for topic, time_ns, content in messages:
            name = content.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=types)
            writer.write(connections[topic], time_ns, serialize(content, name))


def _write(messages: Iterable[Message], types: Typestore, path: Path, suffix: str) -> Path:
    """Write a bag at `path`, and return the file that holds its messages."""
    if suffix == ".bag":
        write_messages(messages, types, rosbag1.Writer(path))
        return path
    plugin = rosbag2.StoragePlugin.MCAP if suffix == ".mcap" else rosbag2.StoragePlugin.SQLITE3
    writer = rosbag2.Writer(path, version=_METADATA_VERSION, storage_plugin=plugin)
    write_messages(messages, types, writer)
    return path / f"{path.name}{suffix}"


def _check(readings: Readings) -> None:
    if not ((readings.time_s >= 0) & (readings.time_s < _LAST_STAMP_S)).all():
        raise InputError("a bag needs a time since 1970 for every reading: write CSV instead")
    for name in {*readings.links.tx.radio_id, *readings.links.rx.radio_id}:
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError(f"the id {quoted(name)} cannot name a topic: write CSV instead")


def _make(types: Typestore, name: str, *fields: Any) -> Any:
    return types.types[name](*fields)


def _header(time_ns: int, types: Typestore) -> Any:
    stamp = _make(types, "builtin_interfaces/msg/Time", *divmod(time_ns, 10**9))
    sequence = [0] * (len(types.fielddefs["std_msgs/msg/Header"][1]) - 2)  # ROS 1 has one
    return _make(types, "std_msgs/msg/Header", *sequence, stamp, TeamSettings.map_frame)


def _pose(header: Any, places: Places, row: int, types: Typestore) -> Any:
    def geometry(name: str, *fields: Any) -> Any:
        return _make(types, f"geometry_msgs/msg/{name}", *fields)

    covariance = np.zeros((6, 6))
    covariance[:2, :2] = places.cov_m2[row]
    covariance[(0, 1), (0, 1)] = covariance.diagonal()[:2].clip(min=_EXACT_VARIANCE_M2)
    point = geometry("Point", *places.xy_m[row].tolist(), float(places.z_m[row]))
    pose = geometry("Pose", point, geometry("Quaternion", 0.0, 0.0, 0.0, 1.0))
    uncertain = geometry("PoseWithCovariance", pose, covariance.ravel())
    return geometry("PoseWithCovarianceStamped", header, uncertain)
