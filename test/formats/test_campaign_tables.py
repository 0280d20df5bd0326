"""Tables as people save them read like the clean file, or are refused by name."""

import gzip
import re

import numpy as np
import pytest
from reading_checks import assert_same_readings

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.campaign import has_rssi, read_batches, read_campaign, read_links
from channel_gp_ros.formats.remarks import Remarks

HEADER = "time,tx_id,rx_id,tx_x,tx_y,rx_x,rx_y,tx_std,rssi_dbm\n"
ROWS = "1700000000.5,007,Küche,4.223,-3.5,1250.5,0,0.25,-72.555\n1700000001,r2,b,1,2,3,4,0,-60\n"
CLEAN = HEADER + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MINIMAL = "tx_x,tx_y,rx_x,rx_y,rssi_dbm\n"


def with_times(first, second, heading="time"):
    rows = ROWS.replace("1700000000.5", first).replace("1700000001", second)
    return HEADER.replace("time", heading) + rows


SPELLINGS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 500,
    "decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "grouped digits": GERMAN.replace("1250,5", "1.250,5"),
    "digits grouped by spaces": GERMAN.replace("1250,5", "1\u202f250,5"),
    "semicolons and points": CLEAN.replace(",", ";"),
    "aligned with spaces": CLEAN.replace(",", "   ").replace("tx_x", "tx_x (m)"),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "padding": CLEAN.replace(",", " , "),
    "headings": "Time (s),TX ID,Rx-Id,Tx X [m],tx_y_m,RxX,rx.y/m,tx_std (m),RSSI (dBm)\n" + ROWS,
    "heading of two lines": CLEAN.replace("tx_x", '"tx_x\n(m)"'),
    "other unit": CLEAN.replace("tx_std", "tx_std [cm]").replace("0.25", "25"),
    "row of units": HEADER + "\ns,,,m,m,m,m,mm,dBm\n" + ROWS.replace("0.25", "250"),
    "title": "Survey of hall 3, Monday\n\n# rssi_dbm is the mean of ten\n" + CLEAN,
    "empty rows": HEADER + "\n,,,,,,,,\n" + ROWS + " \n",
    "comment": CLEAN + "# battery swapped, restarted\n",
    "joined files": HEADER + ROWS.replace("\n", "\n\ufeff" + HEADER, 1),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "unicode minus": CLEAN.replace("-", "−"),
    "unit in the cell": CLEAN.replace("-60", "-60 dBm"),
    "text formula": CLEAN.replace("007", '"=""007"""'),
    "extra columns": "".join(f"n,{line},x\n" for line in CLEAN.splitlines()),
    "trailing delimiters": HEADER + ROWS.replace("\n", ",,\n"),
    "note of two lines": HEADER[:-1] + ",note\n" + ROWS.replace("\n", ',"a,\nb"\n', 1),
    "iso dates": with_times("2023-11-14T22:13:20.500000000Z", "2023-11-14 23:13:21+01:00"),
    "dotted dates": with_times("14.11.2023 22:13:20.5", "14.11.2023 22:13:21"),
    "nanoseconds": with_times("1700000000500000000", "1700000001000000000"),
    "milliseconds": with_times("1700000000500", "1700000001000", "timestamp"),
}


def test_a_clean_table(read):
    readings = read(CLEAN).readings
    assert readings.time_s.tolist() == [1700000000.5, 1700000001]
    assert readings.links.tx.radio_id.tolist() == ["007", "r2"]
    assert readings.links.rx.radio_id.tolist() == ["Küche", "b"]
    assert readings.links.tx.xy_m.tolist() == [[4.223, -3.5], [1, 2]]
    assert readings.links.rx.xy_m.tolist() == [[1250.5, 0], [3, 4]]
    assert readings.links.tx.std_m.tolist() == [0.25, 0]
    assert readings.rssi_dbm.tolist() == [-72.555, -60]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_read_the_same(read, spelling):
    campaign = read(SPELLINGS[spelling])
    assert_same_readings(campaign.readings, read(CLEAN).readings, tolerance=1e-6)
    assert campaign.remarks.lines() == []


def test_a_legacy_code_page_is_assumed_aloud_or_given(read):
    guessed = read(CLEAN.encode("cp1252"))
    assert guessed.readings.links.rx.radio_id[0] == "Küche"
    assert "--encoding" in guessed.warnings[0]
    given = read(CLEAN.replace("Küche", "Кухня").encode("cp1251"), encoding="cp1251")
    assert (given.readings.links.rx.radio_id[0], given.warnings) == ("Кухня", ())


def test_small_times_take_their_unit_from_the_heading(read):
    assert read(with_times("1500", "", "time_ms")).readings.time_s[0] == 1.5


def test_spreadsheet_day_numbers_are_pointed_out(read):
    days = ("45352.4166666667", "45352.4166782407")
    assert "time [d]" in read(with_times(*days)).warnings[0]
    time_s = read(with_times(*days, "time [d]")).readings.time_s
    assert time_s[1] - time_s[0] == pytest.approx(1, abs=1e-3)
    assert read(with_times("45352.25", "45353.5")).warnings == ()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "header but no rows"),
        (ROWS, "line 1: no column tx_x, tx_y, rx_x, rx_y, rssi_dbm among"),
        (CLEAN.replace("rssi_dbm", "rsi_dbm"), "--column rssi_dbm='rsi_dbm'"),
        (CLEAN.replace("tx_std", "tx_cov_xx"), "no column tx_cov_xy, tx_cov_yy"),
        (CLEAN.replace("tx_std", "TX X"), "columns 4 and 8 could both be tx_x"),
        (CLEAN.replace("tx_x", "tx_x (°)"), "in degrees, not metres"),
        (CLEAN.replace("tx_x", "tx_x (px)"), "--position-unit"),
        (CLEAN.replace("rssi_dbm", "rssi [%]"), "not dBm"),
        (CLEAN.replace("rssi_dbm", "rssi (mW)"), "is in mW"),
        (MINIMAL + "1,5,2,5,3,5,4,5,-60,5\n", "decimal commas"),
        (MINIMAL + '"1,234",2,3,4,-60\n', "line 2: tx_x '1,234' may hold a decimal mark"),
        ((MINIMAL + "1.234,2,3,4,-60\n").replace(",", ";"), "'1.234' may hold a decimal mark"),
        (GERMAN.replace("4,223", "4.223"), "'4.223' may hold a decimal mark"),
        (MINIMAL + '"1,2,3,4,-60\n', "a quote is never closed"),
        (CLEAN + HEADER.replace("tx_x,tx_y", "tx_y,tx_x") + ROWS, "line 4: a second table"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02", "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
        (SPELLINGS["gzip"][:-20], "gzip data is damaged"),
    ],
)
def test_what_cannot_be_read_is_named_in_one_line(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        read(content)
    assert "table.csv" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_bad_rows_are_counted_by_reason_with_their_first_line(read):
    campaign = read(
        "tx_x,tx_y,rx_x,rx_y,rx_std,tx_cov_xx,tx_cov_xy,tx_cov_yy,below_floor,rssi_dbm\n"
        "1,2,3,4,0,1,0.5,1,true,-60\n"
        "NaN,2,3,4,0,1,0,1,0,-60\n"
        "\n"
        ",2,3,4,0,1,0,1,0,n/a\n"
        "1,inf,3,4,0,1,0,1,0,-60\n"
        "1,2,3,4,-1,1,0,1,0,-60\n"
        "1,2,3,4,0,1,2,1,0,-60\n"
        "1,2,3,4,0,1,0,1,maybe,-60\n"
        "1,2,3,4,0,1,0,1,0,#DIV/0!\n"
        "1,2,3,4,0,1,0,1,0,1e308\n"
        "1,2,3\n"
        "Average,2,3,4,0,1,0,1,0,-60\n"
    )
    assert campaign.readings.below_floor.tolist() == [True]
    assert campaign.readings.links.tx.cov_m2.tolist() == [[[1, 0.5], [0.5, 1]]]
    assert campaign.skipped == {
        "tx_x is not a number": 2,
        "tx_y is out of range": 1,
        "rx_std is negative": 1,
        "the tx covariance is not positive semi-definite": 1,
        "below_floor is not 0, 1, true or false": 1,
        "the RSSI is blank or not a number": 1,
        "the RSSI is out of range": 1,
        "the row has fewer cells than the header": 1,
        "the row sums up others": 1,
    }
    assert "table.csv, line 3: 'NaN'" in campaign.remarks.lines()[0]


def test_assumptions_about_optional_columns_are_spoken(read):
    assert "--column tx_std='tx_sdt'" in read(CLEAN.replace("tx_std", "tx_sdt")).warnings[0]
    assert "blank cells of tx_std" in read(CLEAN.replace("0.25", "")).warnings[0]


def test_batches_are_bounded_and_lines_are_counted_across_them(save):
    rows = ["1,2,3,4,-60\n"] * 30_000
    rows[3_999], rows[29_000] = '"1\n",2,3,4,-60\n', "x,2,3,4,-60\n"
    remarks = Remarks()
    sizes = [len(batch) for batch in read_batches(save(MINIMAL + "".join(rows)), remarks=remarks)]
    assert sum(sizes) == 29_999
    assert max(sizes) < 10_000
    assert "line 29003" in remarks.lines()[0]
    assert list(read_batches(save(MINIMAL))) == []


def test_links_keep_one_row_each_or_fail(save):
    links = read_links(save("tx_x,tx_y,rx_x,rx_y,time\n5,5,5,5,noon\n\n0,0,3,4,\n"))
    assert links.distance_m.tolist() == [0, 5]
    for bad_row in ("0,0,nan,4", "0,0,3", "0,0,3,4,5"):
        with pytest.raises(InputError, match=r"line 3: .*correct or remove the row"):
            read_links(save(f"tx_x,tx_y,rx_x,rx_y\n5,5,5,5\n{bad_row}\n"))


def test_the_header_tells_readings_from_links(save):
    assert has_rssi(save(SPELLINGS["headings"]))
    assert not has_rssi(save("tx_x,tx_y,rx_x,rx_y\n"))


def test_mangled_tables_are_read_or_refused_but_never_crash(read):
    rng, outcomes = np.random.default_rng(0), set()
    alphabet = list(b',;\t "\n\r.-e09#()\xff\0')
    for _ in range(150):
        content = bytearray(CLEAN.encode())
        for _ in range(3):
            content[rng.integers(len(content))] = rng.choice(alphabet)
        try:
            outcomes.add(bool(np.isfinite(read(bytes(content)).readings.rssi_dbm).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("name", "count"),
    [("strasbourg", 1332), ("flat", 4314), ("flat_blurred", 4314), ("powder", 23794)],
)
def test_public_campaigns_read_whole_and_without_remark(shared_data, name, count):
    path = shared_data / name / "test.csv"
    campaign = read_campaign(path)
    assert (len(campaign.readings), campaign.remarks.lines()) == (count, [])
    last_cells = [float(line.rpartition(",")[2]) for line in path.read_text().splitlines()[1:]]
    assert campaign.readings.rssi_dbm.tolist() == last_cells
