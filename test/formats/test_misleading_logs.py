"""Logs that parse well and would teach the wrong thing."""

import numpy as np
import pytest

from channel_gp_ros import DataOptions, TableOptions, load_data

BASE = {"tx_position": (0, 0)}


def walk(seed, count=120, reach_m=40, scatter_db=4):
    """Rows of x, y and RSSI around a station at the origin."""
    rng = np.random.default_rng(seed)
    xy_m = rng.uniform(-reach_m, reach_m, (count, 2))
    return heard_at(xy_m, rng, scatter_db)


def heard_at(xy_m, rng, scatter_db=4):
    rssi_dbm = -40 - 25 * np.log10(np.hypot(*xy_m.T) + 1) + rng.normal(0, scatter_db, len(xy_m))
    return np.column_stack([xy_m.round(2), rssi_dbm.round()])


def table(rows, header="x,y,rssi"):
    return (
        header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in np.asarray(rows).tolist())
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "strays_m",
    [
        [(0, -3e6)],
        [(900, 200)],
        [(400, 0), (0, 1500), (-9000, 50), (2e4, 2e4)],
        [(5000, 5000)] * 12,
        [(3000 + 2 * step, 0) for step in range(15)],
    ],
    ids=["a wrong digit", "one jump", "scattered", "stuck", "a drifting burst"],
)
def test_corrupt_positions_are_named_and_left_out(read, seed, strays_m):
    rows = walk(seed)
    rows[30 : 30 + len(strays_m), :2] = strays_m
    campaign = read(table(rows), **BASE)
    kept = np.delete(rows, slice(30, 30 + len(strays_m)), axis=0)
    assert campaign.readings.links.rx.xy_m.tolist() == kept[:, :2].tolist()
    assert campaign.skipped == {"the position is corrupt": len(strays_m)}
    assert "line 32 at" in campaign.warnings[0]
    assert len(read(table(rows), **BASE, keep_strays=True).readings) == len(rows)


def test_corrupt_heights_and_unheard_readings_are_strays_too(read):
    rows = np.column_stack([walk(0), np.ones(120), np.zeros(120)])
    rows[5, 3], rows[9] = 65535, (8000, 0, -95, 1, 1)
    campaign = read(table(rows, "x,y,rssi,z,below_floor"), **BASE)
    assert campaign.skipped == {"the position is corrupt": 2}


@pytest.mark.parametrize("seed", range(5))
def test_a_long_drive_and_far_places_that_the_radio_bears_out_are_kept(read, seed):
    rng = np.random.default_rng(seed)
    drive_m = np.geomspace(50, 8000, 25)[:, None] * (0.6, 0.8)
    village_m = rng.uniform((-3030, -30), (-2970, 30), (6, 2))
    rows = np.vstack([walk(seed, 200), heard_at(np.vstack([drive_m, village_m]), rng)])
    assert read(table(rows), **BASE).skipped == {}


@pytest.mark.parametrize("count", [4, 40])
def test_a_second_site_is_kept(read, count):
    here, there = walk(0, 300), walk(1, count)
    there[:, :2] += 20_000
    rows = np.vstack([np.c_[np.zeros((300, 2)), here], np.c_[np.full((count, 2), 20_000), there]])
    assert read(table(rows, "tx_x,tx_y,rx_x,rx_y,rssi")).skipped == {}


@pytest.mark.parametrize("values", [[31], [-2], [-2, 31], [-131], [-75], [-256], [127], [-9999]])
def test_placeholders_are_known_by_how_they_lie(read, values):
    rows = walk(0, 200)
    rows[:, 2] = np.where(rows[:, 2] < -70, rows[:, 2] - 12, rows[:, 2])  # a hole around -75
    rows[:20, 2] = np.resize(values, 20)
    said = " ".join(read(table(rows), **BASE).remarks.lines())
    assert [value for value in values if f"--missing={value}" not in said] == []
    assert said.count("--missing=") == len(values)
    declared = read(table(rows), **BASE, missing=values, sensitivity_dbm=-99)
    assert (declared.readings.below_floor.sum(), declared.warnings) == (20, ())


def test_a_placeholder_is_named_as_the_table_spells_it(read):
    rows = walk(0)
    rows[:, 2] *= -1
    rows[:9, 2] = 1
    assert read(table(rows), **BASE, rssi_scale=-1).warnings[0].endswith("--missing=1")


@pytest.mark.parametrize("seed", range(20))
def test_honest_walks_draw_no_remark(read, seed):
    rows = walk(seed, count=(15, 60, 400, 40)[seed % 4], scatter_db=2 + seed % 7)
    parked = [(0.3, 0, -25)] * 30 * (seed % 2)  # beside the station, with a stale value
    assert read(table([*rows, *parked]), **BASE).remarks.lines() == []


ALTITUDES = "lat,lon,Altitude,rssi\n48.001,11,500,-80\n48.002,11,502,-88\n48.003,11,0,-92\n"


def heights(read, *station):
    campaign = read(ALTITUDES, rx_position=(48, 11, *station), datum=(48, 11))
    links = campaign.readings.links
    return (links.tx.z_m - links.rx.z_m).tolist(), campaign.warnings[-1]


def test_altitude_counts_only_against_a_height_from_the_same_level(read):
    assert heights(read, 510)[0] == [-10, -8, -9]
    for station, cause in (((), "rx has no height"), ((20,), "481 m from the height of rx")):
        above_m, warning = heights(read, *station)
        assert above_m == [0, 0, 0]
        assert cause in warning


def test_heights_are_read_and_other_telling_columns_are_named(read):
    header = "tx_x,tx_y,tx_height,rx_x,rx_y,Rx Height (cm),rssi,accuracy,sender,rx_sigma,speed"
    campaign = read(f"{header}\n0,0,2.5,3,4,50,-60,1,a,1,1\n")
    links = campaign.readings.links
    assert (links.tx.z_m[0], links.rx.z_m[0]) == (2.5, 0.5)
    assert [line.split("'")[1] for line in campaign.warnings] == ["accuracy", "sender", "rx_sigma"]
    assert "tx_z or rx_z" in read("tx_x,tx_y,rx_x,rx_y,Altitude,rssi\n0,0,3,4,9,-60\n").warnings[0]


def test_names_that_differ_only_in_case_are_pointed_out_across_files(save):
    paths = [
        save(f"rx_id,x,y,rssi\n{name},1,2,-60\n", f"{n}.csv") for n, name in enumerate(("r1", "R1"))
    ]
    (warning,) = load_data(paths, DataOptions(TableOptions(**BASE))).warnings
    assert warning.startswith("'R1' and 'r1' count as different radios")


@pytest.mark.parametrize("seed", range(5))
def test_a_stray_is_found_where_the_power_says_little_of_distance(read, seed):
    rows = walk(seed, count=480, reach_m=300)
    rows[:, 2] = np.random.default_rng(seed).normal(-95, 9, 480).round()
    rows[7, :2] = (3000, 0)
    assert read(table(rows), **BASE).skipped == {"the position is corrupt": 1}
