"""Tables that need describing, and numbers that mean something other than they seem to."""

import numpy as np
import pyproj
import pytest

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.campaign import TableOptions

MINIMAL = "tx_x,tx_y,rx_x,rx_y,rssi_dbm\n"
IN_DEGREES = "48.137154,11.576124,48.138010,11.577301,-80\n48.137154,11.576124,48.14,11.5701,-99\n"
WIDE = "X,Y,AP 1,AP2 (5 GHz)\n1,2,-50,-101\n3,4,,-70\n5,6,-52,-72\n"
ACCESS_POINTS = {"ap1": (0, 0, 2.5), "AP2 (5 GHz)": (10, 0)}


def powers(*values):
    return MINIMAL + "".join(f"0,0,{row},1,{value}\n" for row, value in enumerate(values))


def test_other_column_names_with_their_units(read):
    columns = {"tx_x": "east", "tx_y": "north_cm", "rssi_dbm": "Level", "time": ""}
    table = "East (mm),north_cm,rx_x,rx_y,rssi,level,time\n1000,200,3,4,77,-60,noon\n"
    readings = read(table, columns=columns).readings
    assert readings.links.tx.xy_m.tolist() == [[1, 2]]
    assert readings.rssi_dbm.tolist() == [-60]
    with pytest.raises(InputError, match="no column is headed 'levl': did you mean 'level'"):
        read(table, columns={"rssi_dbm": "levl"})
    with pytest.raises(InputError, match="did you mean rssi_dbm"):
        read(table, columns={"rssi": "level"})


def test_columns_can_trade_places(read):
    readings = read(powers(-60), columns={"rx_x": "rx_y", "rx_y": "rx_x"}).readings
    assert readings.links.rx.xy_m.tolist() == [[1, 0]]


@pytest.mark.parametrize(("fixed", "moving"), [("tx", "rx"), ("rx", "tx")])
def test_a_fixed_end_leaves_plain_x_and_y_to_the_other(read, fixed, moving):
    links = read("x,y,z,rssi\n3,4,1,-60\n", **{f"{fixed}_position": (7, 8, 2)}).readings.links
    assert (*getattr(links, fixed).xy_m[0], getattr(links, fixed).z_m[0]) == (7, 8, 2)
    assert (*getattr(links, moving).xy_m[0], getattr(links, moving).z_m[0]) == (3, 4, 1)
    with pytest.raises(InputError, match="yet the table holds its position"):
        read(powers(-60), **{f"{fixed}_position": (7, 8)})


def test_latitude_and_longitude_keep_geodesic_distances(read):
    table = "tx_lat,tx_lon,Rx Latitude,Rx Longitude,rssi\n" + IN_DEGREES + "48.1,11.5,0,0,-70\n"
    with pytest.raises(InputError, match=r"add --datum=48\.1372,11\.5761"):
        read(table)
    campaign = read(table, datum=(48.137154, 11.576124))
    links = campaign.readings.links
    geodesic_m = pyproj.Geod(ellps="WGS84").inv(11.576124, 48.137154, 11.5701, 48.14)[2]
    assert links.distance_m[1] == pytest.approx(geodesic_m, abs=1e-3)
    assert np.sign(links.rx.xy_m[1]).tolist() == [-1, 1]
    assert campaign.skipped == {"rx has no satellite fix (0°, 0°)": 1}

    fixed = read(
        "lat;lon;rssi\n48,14;11,5701;-99\n", tx_position=(48.137154, 11.576124), datum=(48, 11)
    )
    assert fixed.readings.links.distance_m[0] == pytest.approx(geodesic_m, abs=0.01)


def test_one_column_per_access_point(read):
    campaign = read(WIDE, access_points=ACCESS_POINTS, missing=[-101])
    tx, rx = campaign.readings.links.tx, campaign.readings.links.rx
    assert campaign.readings.rssi_dbm.tolist() == [-50, -70, -52, -72]
    assert tx.radio_id.tolist() == ["ap1", "AP2 (5 GHz)"] * 2
    assert (tx.xy_m[:, 0].tolist(), tx.z_m.tolist()) == ([0, 10, 0, 10], [2.5, 0, 2.5, 0])
    assert rx.xy_m[:, 0].tolist() == [1, 3, 5, 5]
    assert sum(campaign.skipped.values()) == 2


def test_missing_values_become_upper_bounds_given_a_sensitivity(read):
    campaign = read(WIDE, access_points=ACCESS_POINTS, missing=["-101", ""], sensitivity_dbm=-95)
    assert campaign.readings.rssi_dbm.tolist() == [-50, -95, -95, -70, -52, -72]
    assert campaign.readings.below_floor.tolist() == [False, True, True, False, False, False]
    assert campaign.skipped == {}


def test_undeclared_placeholders_are_not_taken_silently(read):
    table = powers(-60, -70, -95, 0, -256, 127, *[-101] * 6)
    campaign = read(table)
    assert list(campaign.skipped.values()) == [2]
    assert [warning.rpartition(" ")[2] for warning in campaign.warnings] == [
        "--missing=-101",
        "--missing=0",
    ]
    declared = read(table, missing=[0, -101, -256, 127])
    assert (declared.readings.rssi_dbm.tolist(), declared.warnings) == ([-60, -70, -95], ())


def test_a_quality_scale_needs_its_conversion(read):
    table = powers(100, 70, 35, 0)
    with pytest.raises(InputError, match="quality scale"):
        read(table)
    converted = read(table, rssi_scale=0.5, rssi_offset_db=-100)
    assert converted.readings.rssi_dbm.tolist() == [-50, -65, -82.5, -100]
    assert read(table, rssi_scale=1).readings.rssi_dbm.tolist() == [100, 70, 35, 0]
    assert len(read(powers(2.5, -10, -30)).readings) == 3


def test_degrees_are_not_taken_for_metres_unless_the_user_says_so(read):
    with pytest.raises(InputError, match="look like degrees"):
        read(MINIMAL + IN_DEGREES)
    with pytest.raises(InputError, match="look like degrees"):
        read("x,y,rssi\n11.576124,48.137154,-80\n11.577301,48.13801,-90\n", tx_position=(0, 0))
    assert len(read(MINIMAL + IN_DEGREES, position_unit="m").readings) == 2
    assert len(read(MINIMAL.replace("_x", "_x (m)") + IN_DEGREES).readings) == 2


@pytest.mark.parametrize(("corner", "side"), [(0, 0.5), (0, 2), (40, 2), (500_000, 0.5)])
def test_small_rooms_are_not_taken_for_degrees(read, corner, side):
    places = corner + np.random.default_rng(0).uniform(0, side, (20, 4))
    table = MINIMAL + "".join(",".join(map(str, row)) + ",-40\n" for row in places.tolist())
    assert len(read(table).readings) == 20


@pytest.mark.parametrize(
    "options",
    [
        {"tx_position": (1,)},
        {"tx_position": (0, 0), "access_points": {"a": (1, 1)}},
        {"position_unit": "yd"},
        {"rssi_scale": 0},
        {"datum": (120, 30)},
        {"sensitivity_dbm": -95},
        {"sensitivity_dbm": 95, "missing": [0]},
    ],
)
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError):
        TableOptions(**options)
