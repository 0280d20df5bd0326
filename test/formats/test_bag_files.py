"""Every kind of bag file, whole or damaged, gives the readings that went into it."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from reading_checks import assert_same_readings
from rosbags import rosbag1, rosbag2

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.bag_writer import team_messages, write_bag, write_messages
from channel_gp_ros.formats.bags.decoding import RSSI_DEFINITION, decoder, standard_types
from channel_gp_ros.formats.bags.kinds import MAGIC
from channel_gp_ros.formats.bags.salvage import Channel
from channel_gp_ros.formats.data import load_data
from channel_gp_ros.sensing.rssi_sources import RSSI_TYPE

TYPES = standard_types()
ROS1_TYPES = standard_types(ros1=True)


def record(path, messages, plugin="MCAP", compression=None):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[plugin])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    write_messages(messages, TYPES, writer)
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def record_ros1(path, readings, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    write_messages(team_messages(readings, ROS1_TYPES), ROS1_TYPES, writer)
    return path


def assert_gives(path, readings):
    campaign = load_data(path)
    assert_same_readings(campaign.readings, readings, tolerance=1e-9)
    assert campaign.remarks.lines() == []


def assert_gives_the_start_of(path, readings, at_least):
    campaign = load_data(path)
    assert at_least <= len(campaign.readings) < len(readings)
    assert_same_readings(campaign.readings, readings[: len(campaign.readings)], tolerance=1e-9)
    assert "cut off or damaged" in campaign.warnings[0]


@pytest.mark.parametrize("name", ["run", "run.mcap", "run.db3", "run.bag", "100% #1?.db3"])
def test_written_bags_read_back(drive, tmp_path, name):
    write_bag(drive, tmp_path / name)
    assert_gives(tmp_path / name, drive)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_bag_folder_has_the_storage_that_every_release_plays(drive, tmp_path):
    write_bag(drive, tmp_path / "run")
    assert "storage_identifier: sqlite3" in (tmp_path / "run/metadata.yaml").read_text()


def test_exact_positions_stay_exact_and_bad_readings_write_nothing(tmp_path):
    links = Links(Places.at([0, 0], radio_id="a"), Places.at([3, 4], radio_id="b"))
    write_bag(Readings.of(links, -60, time_s=0), tmp_path / "run")
    assert_gives(tmp_path / "run", Readings.of(links, -60, time_s=0))
    with pytest.raises(InputError, match="never replaced"):
        write_bag(Readings.of(links, -70, time_s=1), tmp_path / "run")
    with pytest.raises(InputError, match="needs a time"):
        write_bag(Readings.of(links, -60), tmp_path / "other")
    torn = Links(links.tx, Places.at([3, 4], radio_id="a"))
    with pytest.raises(InputError, match="two places"):
        write_bag(Readings.of(torn, -60, time_s=1), tmp_path / "other.mcap")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_the_built_in_definition_is_that_of_the_message_file():
    lines = (Path(__file__).parents[2] / "msg/Rssi.msg").read_text().splitlines()
    assert " ".join(line.partition("#")[0] for line in lines).split() == RSSI_DEFINITION.split()


@pytest.mark.parametrize("encoding", ["little", "padded", "big", "ros1"])
def test_the_quick_rssi_decoder_agrees_with_rosbags(encoding):
    types, rng = ROS1_TYPES if encoding == "ros1" else TYPES, np.random.default_rng(0)
    names = ["r" + "x" * length for length in rng.integers(5, size=60)]
    ends = Places.at(np.zeros((60, 2)), radio_id=names)
    readings = Readings.of(
        Links(ends, ends[::-1]),
        rng.integers(-90, -40, 60),
        time_s=rng.uniform(0, 2e9, 60),
        below_floor=rng.random(60) < 0.5,
    )
    decode = decoder(Channel("/rssi", RSSI_TYPE, "", is_ros1=False))
    if encoding == "ros1":
        decode = decoder(Channel("/rssi", RSSI_TYPE, types.generate_msgdef(RSSI_TYPE)[0], True))
    for message in (m.content for m in team_messages(readings, types) if m.topic == "/rssi"):
        if encoding == "ros1":
            data = types.serialize_ros1(message, RSSI_TYPE)
        else:
            data = types.serialize_cdr(message, RSSI_TYPE, little_endian=encoding != "big")
        assert astuple(decode(bytes(data) + b"\0\0\0" * (encoding == "padded"))) == astuple(message)


@pytest.mark.parametrize(
    ("plugin", "compression"),
    [("MCAP", "STORAGE"), ("MCAP", "FILE"), ("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE")],
)
def test_compressed_bags_with_and_without_metadata(drive, tmp_path, plugin, compression):
    file = record(tmp_path / "run", team_messages(drive, TYPES), plugin, compression)
    assert_gives(tmp_path / "run/metadata.yaml", drive)
    (tmp_path / "run/metadata.yaml").unlink()
    assert_gives(tmp_path / "run", drive)
    assert_gives(file, drive)


def test_a_split_bag_is_read_in_the_order_of_its_numbers(drive, tmp_path):
    messages, bag = list(team_messages(drive, TYPES)), tmp_path / "run"
    bag.mkdir()
    for part in range(12):  # cut so that some readings are parted from their poses
        piece = messages[part * 77 : (part + 1) * 77]
        record(tmp_path / f"part{part}", piece).rename(bag / f"run_{part}.mcap")
    assert_gives(bag, drive)
    names = "[run_0.mcap, run_12.mcap]"
    (bag / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information: {{relative_file_paths: {names}}}"
    )
    assert "run_12.mcap is missing" in load_data(bag).warnings[0]


def test_bags_recorded_on_each_robot_are_merged_but_rival_runs_are_not(drive, tmp_path):
    messages = list(team_messages(drive, TYPES))
    for name in ("r1", "r2", "r3"):
        own = [m for m in messages if name in (m.topic[1:3], getattr(m.content, "rx_id", ""))]
        record(tmp_path / name, own)
    assert_gives(tmp_path, drive)
    record(tmp_path / "second_run", messages)
    with pytest.raises(InputError, match="name the bags one by one"):
        load_data(tmp_path)


@pytest.mark.parametrize("plugin", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("filler", [b"", b"\0"])
def test_a_power_cut_leaves_what_was_written(drive, tmp_path, plugin, filler):
    file = record(tmp_path / "run", team_messages(drive, TYPES), plugin)
    content = file.read_bytes()
    for kept in (len(content) // 2, len(content) * 2 // 3 + 7):
        file.write_bytes(content[:kept] + filler * (len(content) - kept))
        assert_gives_the_start_of(tmp_path / "run", drive, at_least=100)


@pytest.mark.parametrize("compression", ["STORAGE", "FILE"])
def test_a_power_cut_within_compressed_data(drive, tmp_path, compression):
    file = record(tmp_path / "run", team_messages(drive, TYPES), "MCAP", compression)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    assert_gives_the_start_of(file, drive, at_least=100)


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_ros1_bags_whole_and_cut_off(drive, tmp_path, compression):
    file = record_ros1(tmp_path / "run.bag", drive, compression)
    assert_gives(file, drive)
    (tmp_path / "run.bag.active").write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    assert_gives_the_start_of(tmp_path / "run.bag.active", drive, at_least=100)


def test_a_damaged_chunk_costs_only_its_own_messages(drive, tmp_path):
    long = Readings.concatenate(
        [Readings.of(drive.links, drive.rssi_dbm, time_s=drive.time_s + 30 * n) for n in range(10)]
    )
    file = record(tmp_path / "run", team_messages(long, TYPES), "MCAP", "STORAGE")
    second_chunk = file.read_bytes().split(MAGIC["zstd"])[2]
    file.write_bytes(file.read_bytes().replace(second_chunk[:40], b"\xff" * 40))
    campaign = load_data(file)
    time_s = campaign.readings.time_s
    assert "damaged" in campaign.warnings[0]
    assert time_s[[0, -1]] == pytest.approx(long.time_s[[0, -1]], abs=0.15)
    assert len(np.unique(time_s)) == len(time_s) > len(long) / 2


def test_rows_still_in_the_write_ahead_log_are_read_and_the_files_untouched(drive, tmp_path):
    file = record(tmp_path / "run", team_messages(drive, TYPES), "SQLITE3")
    with closing(sqlite3.connect(file, isolation_level=None)) as recorder:
        rows = recorder.execute("SELECT * FROM messages WHERE id > 300").fetchall()
        recorder.execute("DELETE FROM messages WHERE id > 300")
        recorder.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; BEGIN")
        recorder.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        recorder.execute("COMMIT")
        crashed = Path(shutil.copytree(file.parent, tmp_path / "crashed"))
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert len(load_data(crashed).readings) >= len(drive) - 1
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


@pytest.mark.parametrize("name", ["run.mcap", "run.db3", "run.bag"])
def test_mangled_bags_are_read_or_refused_but_never_crash(drive, tmp_path, name):
    path, rng = tmp_path / name, np.random.default_rng(0)
    write_bag(drive[:6], path)
    content, refusals = path.read_bytes(), 0
    for kept in [0, 5, *rng.integers(len(content), size=10)]:
        path.write_bytes(content[:kept] + rng.bytes(8) + content[kept + 8 :] * int(kept % 2))
        try:
            assert len(load_data(path).readings) <= 6
        except InputError:
            refusals += 1
    assert refusals >= 1


def test_a_folder_without_a_bag(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.mcap"):
        load_data(tmp_path)
