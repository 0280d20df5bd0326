"""Logs that are odd but not ambiguous are read, and what was assumed is said."""

import gzip
from datetime import datetime, timezone

import numpy as np
import pytest
from PIL import Image

from channel_gp_ros import DataOptions, TableOptions, load_data, read_map
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import Remarks

BASE = {"tx_position": (0, 0)}
ROWS = [f"{n + 0.125},{2 * n + 0.5},{-50 - n}\n" for n in range(20)]
POWERS = list(range(-50, -70, -1))
NEW_YEAR_S = datetime(2025, 12, 31, 14, 5, 6, tzinfo=timezone.utc).timestamp()


def timed(*times, heading="time"):
    return f"{heading};x;y;rssi\n" + "".join(f"{time};1;2;-60\n" for time in times)


@pytest.mark.parametrize(
    "cell",
    [
        "2025/12/31 14:05:06",
        "2025-12-31_14-05-06",
        "20251231T140506Z",
        "20251231_140506",
        "20251231140506",
        "2025-12-31 15:05:06 CET",
        "2025-12-31 09:05:06,000 -0500",
        "31/12/2025 14:05:06",
        "12/31/2025 2:05:06 PM",
        "31.12.25 14:05:06",
        "31-Dec-2025 14:05:06.000",
        "Wed Dec 31 14:05:06 2025",
        "Wed, 31 Dec 2025 14:05:06 GMT",
        "December 31st, 2025 at 2:05:06 p.m.",
        "[31/Dec/2025:16:05:06 +0200]",
        f"{NEW_YEAR_S} s",
    ],
)
def test_spellings_of_a_moment(read, cell):
    campaign = read(timed(cell), **BASE)
    assert (campaign.readings.time_s.tolist(), campaign.warnings) == ([NEW_YEAR_S], ())


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Date;Time", "2025-12-31;14:05:06"),
        ("Date", "2025-12-31 14:05:06"),
        ("sec;nanosec", f"{NEW_YEAR_S - 1:.0f};1000000000"),
        ("field.header.stamp", f"{NEW_YEAR_S:.0f}000000000"),
    ],
)
def test_times_under_other_headings(read, heading, cell):
    assert read(timed(cell, heading=heading), **BASE).readings.time_s == pytest.approx(
        [NEW_YEAR_S], abs=1e-6
    )


def test_times_of_day_run_on_past_midnight(read):
    time_s = read(timed("23:59:58.5", "11:59:59 PM", "0:00:01"), **BASE).readings.time_s
    assert time_s.tolist() == [86_398.5, 86_399, 86_401]


def test_a_time_that_cannot_be_read_costs_no_reading(read):
    campaign = read(timed("12", "noon", "25:61", "inf", ""), **BASE)
    assert np.isnan(campaign.readings.time_s).tolist() == [False, True, True, True, True]
    assert "line 3: 'noon' is no time" in campaign.warnings[0]


def test_day_and_month_are_told_apart_by_the_other_dates_or_not_at_all(read):
    time_s = read(timed("01/02/2025", "13/02/2025"), **BASE).readings.time_s
    assert np.diff(time_s).tolist() == [12 * 86_400]
    unclear = read(timed("01/02/2025", "03/02/2025"), **BASE)
    assert np.isnan(unclear.readings.time_s).all()
    assert "day or the month" in unclear.warnings[0]


@pytest.mark.parametrize("delimiter", [",", ";", "  "])
@pytest.mark.parametrize("spare", [",0,1.5", ",door open"])
@pytest.mark.parametrize("every", [1, 7])
def test_spare_cells_at_the_end_are_ignored_aloud(read, delimiter, spare, every):
    rows = [row[:-1] + spare * (n % every == 0) + "\n" for n, row in enumerate(ROWS)]
    campaign = read(("x,y,rssi\n" + "".join(rows)).replace(",", delimiter), **BASE)
    assert campaign.readings.rssi_dbm.tolist() == POWERS
    assert "line 2: has more cells than the header" in campaign.warnings[0]


@pytest.mark.parametrize(
    "damage",
    [
        b'"3.5,4',
        b'3.5,"4,-60',
        b"\x01\x02\xff\xfe\x07garbage",
        b"3.5,4.5,-603.5,4.5,-61",
        b"3.5,43.5,4.5,-61",
        b'"1,234",4.5,-60',
        b"3.5,x,y,rssi",
        b"x,y,rs",
        b"[WARN] [1700000000.1] [wifi]: scan failed, retrying, wait, 3",
        b"7" * 200_000,
    ],
    ids=lambda damage: repr(damage[:12]),
)
@pytest.mark.parametrize("at", [0, 9, 20])
def test_a_damaged_line_is_skipped_and_counted(read, damage, at):
    before, after = "x,y,rssi\n" + "".join(ROWS[:at]), "".join(ROWS[at:])
    campaign = read(before.encode() + damage + b"\n" + after.encode(), **BASE)
    assert campaign.readings.rssi_dbm.tolist() == POWERS
    assert list(campaign.skipped.values()) == [1]
    assert f"line {at + 2}" in campaign.remarks.lines()[-1]


def test_an_unquoted_comma_in_a_name_does_not_shift_its_row(read):
    rows = [f"lab,wpa,6,{row}" for row in ROWS]
    rows[4] = rows[4].replace("lab", "lab, upstairs")
    campaign = read("net,auth,channel,x,y,rssi\n" + "".join(rows), **BASE)
    assert campaign.readings.rssi_dbm.tolist() == POWERS[:4] + POWERS[5:]


def test_gzip_that_is_cut_short_gives_its_whole_rows(read):
    rows = [f"{n * 0.37:.3f},1,-{50 + n % 40}\n" for n in range(3000)]
    packed = gzip.compress(("x,y,rssi\n" + "".join(rows)).encode())
    campaign = read(packed[: len(packed) // 2], **BASE, keep_strays=True)
    count = len(campaign.readings)
    assert 1000 < count < 2000
    assert campaign.readings.rssi_dbm.tolist() == [-50 - n % 40 for n in range(count)]
    assert "cut short" in campaign.warnings[0]


def test_an_endless_line_is_refused_by_its_limit_but_padding_is_not(read):
    with pytest.raises(InputError, match="line 3: is longer than the limit of 1,000,000"):
        read("x,y,rssi\n1,2,-60\n" + "1," * 600_000, **BASE)
    assert len(read("x,y,rssi\n1,2,-60\n" + "\0" * 3_000_000, **BASE).readings) == 1


@pytest.mark.parametrize("above", ["", "# walk 3\n", "Hall survey\n", "Ost,Nord,Pegel\n"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_columns_by_number_need_no_header(read, above, delimiter):
    table = (above + "".join(ROWS)).replace(",", delimiter)
    campaign = read(table, **BASE, columns={"rx_x": "1", "rx_y": "2", "rssi_dbm": "3"})
    assert (campaign.readings.rssi_dbm.tolist(), campaign.remarks.lines()) == (POWERS, [])
    assert campaign.readings.links.rx.xy_m[0].tolist() == [0.125, 0.5]


def test_a_table_without_a_header_is_told_how_to_count(read):
    with pytest.raises(InputError, match="count the columns from 1 and add --column rx_x=NUMBER"):
        read("".join(ROWS), **BASE)
    with pytest.raises(InputError, match="count 1 to 3"):
        read("".join(ROWS), **BASE, columns={"rx_x": "0"})


@pytest.mark.parametrize(
    "cell",
    [
        "48.001 -11.0025",
        "48.001,-11.0025",
        "(48.001, -11.0025, 512.0)",
        "48,001; -11,0025",
        "48.001N 11.0025W",
        "N48.001 W11.0025",
        "48°00'03.6\"N, 11°00'09\"W",
        "POINT(-11.0025 48.001)",
        "lat=48.001 lon=-11.0025",
    ],
)
def test_latitude_and_longitude_in_one_cell(read, cell):
    site = {"rx_position": (48, -11), "datum": (48, -11)}
    table = 'GPS,rssi\n"{}",-70\nno fix,-71\n'.format(cell.replace('"', '""'))
    campaign = read(table, **site, columns={"tx_lat": "GPS", "tx_lon": "GPS"})
    np.testing.assert_allclose(campaign.readings.links.tx.xy_m, [[-186.56, 111.19]], atol=0.02)
    assert campaign.skipped == {"tx_lat is not a number": 1}


@pytest.mark.parametrize(
    ("table", "unit"),
    [("x,y", "in"), ("x [in],y (inches)", None), ("x_in,y_inch", None)],
)
def test_inches(read, table, unit):
    readings = read(f"{table},rssi\n100,50 in,-60\n", **BASE, position_unit=unit).readings
    np.testing.assert_allclose(readings.links.rx.xy_m, [[2.54, 1.27]])


def write_xlsx(path, sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_ods(path, sheets):
    book = pytest.importorskip("odf.opendocument").OpenDocumentSpreadsheet()
    from odf.table import Table, TableCell, TableRow

    def cell(value):
        if isinstance(value, datetime):
            return TableCell(valuetype="date", datevalue=value.isoformat())
        if isinstance(value, str):
            return TableCell(valuetype="string", stringvalue=value)
        return TableCell(valuetype="float", value=value)

    for name, rows in sheets.items():
        book.spreadsheet.addElement(table := Table(name=name))
        for values in rows:
            table.addElement(row := TableRow())
            for value in values:
                row.addElement(cell(value))
    book.save(str(path))


@pytest.mark.parametrize(("name", "write"), [("a.xlsx", write_xlsx), ("a.ods", write_ods)])
def test_workbooks(tmp_path, name, write):
    header, moment = ["Time", "rx_id", "X", "Y", "RSSI"], datetime(2025, 12, 31, 14, 5, 6)
    monday = [["Hall 3"], header, [moment, 7, 1.234, 2, -60], [moment, 7, "?", 2, -61]]
    sheets = {"Notes": [["by Monday"]], "Mon": monday, "Tue": [header, [moment, 7, 5, 6, -70]]}
    write(tmp_path / name, sheets)
    campaign = load_data(tmp_path / name, DataOptions(TableOptions(**BASE)))
    rx = campaign.readings.links.rx
    assert (rx.xy_m.tolist(), rx.radio_id.tolist()) == ([[1.234, 2]], ["7"])
    assert campaign.readings.time_s.tolist() == [NEW_YEAR_S]
    assert "choose 'Tue' with --sheet" in campaign.warnings[0]
    assert "line 4" in campaign.remarks.lines()[1]
    other = load_data(tmp_path / name, DataOptions(TableOptions(**BASE, sheet="Tue")))
    assert other.readings.rssi_dbm.tolist() == [-70]
    with pytest.raises(InputError, match="no sheet 'Wed'"):
        load_data(tmp_path / name, DataOptions(TableOptions(sheet="Wed")))


@pytest.mark.parametrize("yaw", ["-nan", ".nan", "inf"])
def test_a_map_loads_despite_its_yaw_and_spare_keys(tmp_path, save, yaw):
    Image.new("L", (4, 2), 254).save(tmp_path / "room.pgm")
    text = (
        f"image: room.pgm\nresolution: 0.5\norigin: [-1, 2, {yaw}]\noccupied_thresh: 0.65\n"
        "free_thresh: 0.196\nfloor: 3\ndocks: [{x: 1, y: 2}]\n"
    )
    remarks = Remarks()
    assert read_map(save(text, "room.yaml"), remarks).bounds_m == (-1, 2, 1, 3)
    assert [any(w in line for line in remarks.warnings) for w in ("yaw", "floor", "docks")] == [
        1
    ] * 3
