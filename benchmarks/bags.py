"""Reading field data: the rate and memory of `convert` on bags, and of reading a large table."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys.store import Typestore

from benchmarks.commands import cost_of
from benchmarks.results import Result
from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.formats.bag_writer import Message, team_messages, write_messages
from channel_gp_ros.formats.bags.decoding import standard_types
from channel_gp_ros.formats.campaign import read_campaign
from channel_gp_ros.formats.campaign_writer import write_campaign
from channel_gp_ros.formats.data import DataOptions, stream_data
from channel_gp_ros.formats.remarks import Remarks

_KINDS = {"mcap": ".mcap", "sqlite": ".db3", "ROS 1": ".bag"}
_ROBOTS = 4
_IMAGE_SHAPE = (720, 1280, 3)


def run(quick: bool) -> list[Result]:
    """Measure each kind of bag, then a table."""
    results = []
    for kind, suffix in _KINDS.items():
        with TemporaryDirectory() as folder:
            results.append(_rate(kind, Path(folder, f"run{suffix}"), 30 if quick else 300))
            results.append(_memory(kind, Path(folder, f"camera{suffix}"), 20 if quick else 750))
    with TemporaryDirectory() as folder:
        results.append(_table(Path(folder, "table.csv"), 100 if quick else 8_334))
    return results


def _rate(kind: str, bag: Path, duration_s: float) -> Result:
    readings = _patrol(duration_s)
    types = standard_types(ros1=kind == "ROS 1")
    _record(_heard_between_poses(team_messages(readings, types)), types, bag)

    def convert() -> None:
        batches = stream_data(bag, DataOptions(), Remarks())
        assert write_campaign(batches, bag.with_suffix(".csv")) == len(readings)

    def decode() -> None:
        with AnyReader([bag]) as reader:
            for connection, _, data in reader.messages():
                reader.deserialize(data, connection.msgtype)

    ours_s, peer_s = _best_times_s(convert, decode)
    return Result(
        f"convert a bag ({kind}, {len(readings):,} readings), as a share of rosbags' decoding rate",
        f"{peer_s / ours_s:.0%} ({ours_s:.2f} s against {peer_s:.2f} s)",
        "at least 50%",
        peer_s / ours_s >= 0.5,
    )


def _memory(kind: str, bag: Path, frames: int) -> Result:
    types = standard_types(ros1=kind == "ROS 1")
    _record(_with_camera(frames, types), types, bag)
    peak_mb = cost_of("convert", bag, "-o", f"{bag}.csv").peak_mb
    size_gb = frames * np.prod(_IMAGE_SHAPE) / 1e9
    return Result(
        f"peak memory of convert on a bag ({kind}) with {size_gb:.1f} GB of camera images",
        f"{peak_mb:.0f} MB",
        "under 300 MB",
        peak_mb < 300,
    )


def _table(path: Path, duration_s: float) -> Result:
    count = write_campaign(_patrol(duration_s), path)

    def load_numbers() -> None:
        np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, *range(3, 17)))

    ours_s, peer_s = _best_times_s(lambda: read_campaign(path), load_numbers)
    return Result(
        f"read and check a campaign CSV of {count:,} rows and 17 columns",
        f"{ours_s:.1f} s (numpy.loadtxt of its numbers alone: {peer_s:.1f} s)",
    )


def _patrol(duration_s: float) -> Readings:
    """Robots that wander, each with its pose and a reading of every other, ten times a second."""
    rng, steps = np.random.default_rng(0), int(10 * duration_s)
    places = Places.at(
        (
            rng.normal(0, 0.05, (steps, _ROBOTS, 2)).cumsum(0) + rng.uniform(0, 50, (_ROBOTS, 2))
        ).reshape(-1, 2),
        std_m=rng.uniform(0.05, 0.5, steps * _ROBOTS),
        radio_id=[f"r{number}" for number in range(_ROBOTS)] * steps,
    )
    step, tx, rx = np.nonzero(np.tile(~np.eye(_ROBOTS, dtype=bool), (steps, 1, 1)))
    links = Links(places[step * _ROBOTS + tx], places[step * _ROBOTS + rx])
    return Readings.of(links, rng.integers(-90, -40, len(links)), time_s=1.7e9 + step / 10)


def _heard_between_poses(messages: Iterator[Message]) -> Iterator[Message]:
    """Give each reading a moment of its own, so that no two rows share a position."""
    rng = np.random.default_rng(0)
    for message in messages:
        if message.topic == "/rssi":
            header = message.content.header
            nanosec = header.stamp.nanosec + int(rng.integers(90_000_000))
            message.content.header = replace(header, stamp=replace(header.stamp, nanosec=nanosec))
        yield message


def _with_camera(frames: int, types: Typestore) -> Iterator[Message]:
    height, width, depth = _IMAGE_SHAPE
    pixels = np.random.default_rng(0).integers(256, size=height * width * depth, dtype=np.uint8)
    for message in team_messages(_patrol(frames / 10), types):
        yield message
        if message.topic == "/r0/amcl_pose":
            fields = (message.content.header, height, width, "rgb8", 0, width * depth, pixels)
            yield Message("/camera", message.time_ns, types.types["sensor_msgs/msg/Image"](*fields))


def _record(messages: Iterator[Message], types: Typestore, path: Path) -> None:
    if path.suffix == ".bag":
        write_messages(messages, types, rosbag1.Writer(path))
    else:
        plugin = rosbag2.StoragePlugin["MCAP" if path.suffix == ".mcap" else "SQLITE3"]
        write_messages(messages, types, rosbag2.Writer(path, version=8, storage_plugin=plugin))


def _best_times_s(*jobs: Callable[[], object]) -> list[float]:
    """The least processor time of each job in five rounds, taken in turn."""
    times_s = np.empty((5, len(jobs)))
    for round_, index in np.ndindex(times_s.shape):
        start_s = time.process_time()
        jobs[index]()
        times_s[round_, index] = time.process_time() - start_s
    return [float(time_s) for time_s in times_s.min(axis=0)]
