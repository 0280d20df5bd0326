import errno
import gzip
import os
import shutil
import threading

import numpy as np
import pytest

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats import journal as journal_module
from channel_gp_ros.formats.campaign_writer import HEADER, format_rows
from channel_gp_ros.formats.data import load_data
from channel_gp_ros.formats.journal import Journal

LINKS = Links.between(Places.at([[0, 0]] * 3, radio_id="a"), Places.at([3, 4], radio_id="b"))
ROWS = Readings.of(LINKS, [-50.123, -51, -52], time_s=1.8e9 + np.arange(3) / 7)
TEXT = HEADER + format_rows(ROWS)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "measurements.csv"


@pytest.fixture
def disk(monkeypatch):
    """A disk on which no file can grow beyond `disk["bytes"]`."""
    limit, pwrite = {"bytes": 0}, os.pwrite

    def write_what_fits(descriptor, data, offset):
        if offset >= limit["bytes"]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return pwrite(descriptor, data[: limit["bytes"] - offset], offset)

    monkeypatch.setattr(os, "pwrite", write_what_fits)
    return limit


@pytest.mark.parametrize("padding", [b"", b"\0" * 70_000], ids=["killed", "power cut"])
def test_a_file_cut_anywhere_resumes_with_its_whole_rows(path, padding):
    for size in [*range(0, len(TEXT), 23), len(HEADER), len(TEXT) - 1, len(TEXT)]:
        path.write_bytes(TEXT[:size].encode() + padding)
        whole_rows = max(0, TEXT[:size].count("\n") - 1)
        journal = Journal(path)
        resumed = Readings.concatenate(list(journal.earlier_readings()))
        assert format_rows(resumed) == format_rows(ROWS[:whole_rows])
        journal.append(ROWS[whole_rows:])
        journal.close()
        assert path.read_text() == TEXT


@pytest.mark.parametrize("room", [0, 20, len(HEADER) + 20])
def test_rows_wait_for_a_full_disk_and_none_is_half_written(path, disk, room):
    disk["bytes"] = room
    journal = Journal(path)
    journal.append(ROWS[:2])
    assert "the disk is full" in journal.fault
    assert path.read_text() in ("", HEADER)
    disk["bytes"] = 10**6
    journal.append(ROWS[2:])
    assert (path.read_text(), journal.fault, journal.rows_lost) == (TEXT, "", 0)


def test_the_wait_is_bounded_and_the_loss_is_counted(path, disk, monkeypatch):
    monkeypatch.setattr(journal_module, "_MAX_BACKLOG_BYTES", len(format_rows(ROWS)))
    journal = Journal(path)
    for _ in range(5):
        journal.append(ROWS)
    disk["bytes"] = 10**6
    journal.append(ROWS[:0])
    assert (path.read_text(), journal.rows_lost) == (TEXT, 12)


@pytest.mark.parametrize("damage", [b"?", b"\0" * 4096, b"\xff\xfe"], ids=len)
def test_a_damaged_row_in_the_middle_costs_only_itself(path, damage):
    path.write_bytes(TEXT.encode().replace(b"-51.0", damage))
    journal = Journal(path)
    assert sum(map(len, journal.earlier_readings())) == 2
    assert journal.remarks.skipped.total() == 1


@pytest.mark.parametrize(
    "clear",
    [
        lambda path: path.unlink(),
        lambda path: path.rename(path.with_name("yesterday.csv")),
        lambda path: path.write_text(""),
        lambda path: shutil.rmtree(path.parent),
    ],
    ids=["deleted", "moved", "emptied", "folder deleted"],
)
def test_a_file_cleared_while_in_use_is_begun_again(path, clear):
    journal = Journal(path)
    journal.append(ROWS[:1])
    clear(path)
    journal.append(ROWS)
    assert (path.read_text(), journal.fault) == (TEXT, "")


def test_rows_wait_while_someone_elses_table_stands_in_the_files_place(path):
    journal = Journal(path)
    journal.append(ROWS[:0])
    path.write_text("tx_x,tx_y\n1,2")
    journal.append(ROWS)
    assert "other columns" in journal.fault
    assert path.read_text() == "tx_x,tx_y\n1,2"
    path.unlink()
    journal.append(ROWS[:0])
    assert path.read_text() == TEXT


def test_someone_elses_table_is_refused_and_left_alone(path):
    path.write_text("tx_x,tx_y\n1,2")
    with pytest.raises(InputError, match="other columns"):
        Journal(path)
    assert path.read_text() == "tx_x,tx_y\n1,2"


def test_a_second_writer_and_an_impossible_folder_are_refused(path):
    first = Journal(path)
    with pytest.raises(InputError, match="another learner"):
        Journal(path)
    first.close()
    with pytest.raises(InputError, match="choose another state_dir"):
        Journal(path / "below_a_file.csv")


def test_a_rotated_journal_resumes_and_loads_whole_wherever_a_kill_came(path):
    journal = Journal(path, rotate_mb=1e-4)
    for row in range(len(ROWS)):
        journal.append(ROWS[row : row + 1])
        for thread in set(threading.enumerate()) - {threading.main_thread()}:
            if "compress" in thread.name:
                thread.join()
    journal.close()
    first, second = sorted(path.parent.glob("*.gz"))
    assert (first.name, second.name) == ("measurements-000001.csv.gz", "measurements-000002.csv.gz")

    first.with_suffix("").write_bytes(gzip.decompress(first.read_bytes()))  # not yet removed
    second.with_suffix("").write_bytes(gzip.decompress(second.read_bytes()))
    second.unlink()  # not yet compressed
    resumed = Readings.concatenate(list(Journal(path).earlier_readings()))
    assert format_rows(resumed) == format_rows(load_data(path.parent).readings) == format_rows(ROWS)


def test_a_state_folder_leaves_out_a_switched_off_radio_and_its_file_does_not(path):
    journal = Journal(path)
    journal.append(ROWS)
    journal.append(Readings.of(LINKS, -90, time_s=1.8e9 + np.arange(10, 13), below_floor=True))
    from_folder = load_data(path.parent)
    assert (len(from_folder.readings), from_folder.remarks.skipped.total()) == (3, 3)
    assert len(load_data(path).readings) == 6
