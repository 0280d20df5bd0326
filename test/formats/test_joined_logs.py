"""Readings whose positions are in other files, or nowhere."""

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import get_types_from_msg
from team_messages import intake_with_station, paired, pose_stamped, rssi

from channel_gp_ros import DataOptions, Links, Places, Readings, TableOptions, load_data
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.bag_writer import Message, team_messages, write_messages
from channel_gp_ros.formats.bags.decoding import standard_types

START_S = 1_700_000_000
POSE_TIMES = np.arange(0, 20, 0.25)
READING_TIMES = np.arange(1.1, 19, 1.0)
LEVELS = "time,rssi\n" + "".join(f"{START_S + t},{-50 - t:.1f}\n" for t in READING_TIMES)
POSES = {
    "tum": ("", "{t} {x} {y} 0.5 0 0 0 1"),
    "tum with its comment": ("# timestamp tx ty tz qx qy qz qw\n", "{t} {x} {y} 0.5 0 0 0 1"),
    "table": ("x;y;z;Time\n", "{x};{y};0.5;{t}"),
    "no header": ("", "{t},{x},{y},0.5"),
    "rostopic echo": (
        "%time,field.pose.pose.position.x,field.pose.pose.position.y,field.pose.pose.position.z\n",
        "{ns},{x},{y},0.5",
    ),
}
STATIONS = Places.at([(5, 6), (24, 20), (14, -3)], radio_id=[f"02:00:00:00:00:a{n}" for n in "123"])


def pose_file(save, kind="tum", shift_s=0.0):
    header, row = POSES[kind]
    times = START_S + POSE_TIMES + shift_s
    rows = [
        row.format(t=time, ns=round(time * 1e9), x=2 * t, y=5 - t)
        for time, t in zip(times.tolist(), POSE_TIMES, strict=True)
    ]
    return save(header + "\n".join(rows) + "\n", "poses.txt")


def join(save, poses, levels=LEVELS, **options):
    table = TableOptions(tx_position=(0, 0))
    return load_data(save(levels), DataOptions(table, poses={"r1": poses}, **options))


@pytest.mark.parametrize("kind", POSES)
def test_poses_are_interpolated_to_the_readings(save, kind):
    campaign = join(save, pose_file(save, kind))
    rx = campaign.readings.links.rx
    np.testing.assert_allclose(rx.xy_m, np.c_[2 * READING_TIMES, 5 - READING_TIMES], atol=1e-5)
    assert (set(rx.z_m), set(rx.radio_id), campaign.remarks.lines()) == ({0.5}, {"r1"}, [])


def test_joining_gives_what_the_live_learner_gave(save):
    rng = np.random.default_rng(0)
    times = 100 + np.cumsum(rng.choice([0.125, 0.25, 2.0], 150, p=[0.6, 0.3, 0.1]))
    poses = np.c_[times, np.cumsum(rng.uniform(0, 0.5, (150, 2)), axis=0)]
    poses[70, 1] = 9000
    heard = np.sort(rng.uniform(times[0], times[-1], 300)).round(3)
    messages = [(t, pose_stamped(t, x, y)) for t, x, y in poses.tolist()]
    messages += [(t, rssi(t, -60.0 - n / 1000)) for n, t in enumerate(heard.tolist())]
    intake = intake_with_station(pose_updates="steady")
    live = paired(intake, *(message for _, message in sorted(messages, key=lambda m: m[0])))

    path = save("".join(f"{t} {x} {y} 0 0 0 0 1\n" for t, x, y in poses.tolist()), "a.tum")
    campaign = join(save, path, "time,rssi\n" + "".join(f"{t},-60\n" for t in heard))
    assert 150 < len(live) < 280
    np.testing.assert_allclose(campaign.readings.links.rx.xy_m, live.links.tx.xy_m, atol=1e-6)
    assert list(campaign.skipped.values()) == [300 - len(live)]
    assert "(9000.0," in campaign.warnings[0]


@pytest.mark.parametrize("shift_s", [-START_S, 3600])
def test_clocks_that_do_not_overlap_are_refused_until_an_offset_is_given(save, shift_s):
    poses = pose_file(save, shift_s=shift_s)
    with pytest.raises(InputError, match=rf"do not overlap.*--clock-offset r1={1.1 - shift_s:.3f}"):
        join(save, poses)
    rx = join(save, poses, clock_offsets_s={"": -shift_s}).readings.links.rx
    np.testing.assert_allclose(rx.xy_m[:, 0], 2 * READING_TIMES, atol=1e-5)


def test_what_else_can_be_wrong_with_a_join_is_said(save):
    assert "only in part" in join(save, pose_file(save, shift_s=14)).warnings[0]
    with pytest.raises(InputError, match="the readings have none"):
        join(save, pose_file(save), "rssi,note\n-60,a\n")
    with pytest.raises(InputError, match="no reading is of that agent; they name 'r2'"):
        join(save, pose_file(save), f"time,rx_id,rssi\n{START_S},r2,-60\n")


def test_two_robots_take_their_poses_by_name(save):
    levels = save(f"time,tx_id,rx_id,rssi\n{START_S + 1},a,b,-60\n{START_S + 2},b,a,-61\n")
    parked = save(f"t,x,y,std\n{START_S},7,8,0.5\n{START_S + 9},7,8,0.5\n", "b.csv")
    links = load_data(levels, DataOptions(poses={"a": pose_file(save), "b": parked})).readings.links
    assert (links.tx.xy_m.tolist(), links.rx.xy_m.tolist()) == ([[2, 4], [7, 8]], [[7, 8], [4, 3]])
    assert links.tx.std_m.tolist() == [0, 0.5]


@pytest.fixture(scope="module")
def scans():
    """A robot hears three access points at each of 80 places."""
    rng = np.random.default_rng(0)
    links = Links.between(
        Places.at(rng.uniform(0, 25, (80, 2)), radio_id="r1"), STATIONS
    ).reversed()
    rssi_dbm = -40 - 25 * np.log10(links.distance_m + 1) + rng.normal(0, 2, len(links))
    return Readings.of(links, rssi_dbm.round(), time_s=START_S + np.arange(len(links)) // 3)


def wigle(scans):
    rows = [
        f"{mac.upper()},{'guest' if mac[-1] == '3' else 'lab'},[WPA2],2025-03-04 10:00:00,6,"
        f"{dbm:.0f},{48 + y / 111_190.3:.8f},{11 + x / 74_625.4:.8f},512,3.02,WIFI\n"
        for mac, (x, y), dbm in zip(
            scans.links.tx.radio_id, scans.links.rx.xy_m, scans.rssi_dbm, strict=True
        )
    ]
    return (
        "WigleWifi-1.4,appRelease=2.7,model=a,release=14,device=b,display=c,board=d,brand=e\n"
        "MAC,SSID,AuthMode,FirstSeen,Channel,RSSI,CurrentLatitude,CurrentLongitude,"
        "AltitudeMeters,AccuracyMeters,Type\n" + "".join(rows)
    )


def test_a_wigle_log_takes_known_places_from_a_list_and_locates_the_rest(save, scans):
    stations = save("id,x,y\n02:00:00:00:00:a1,5,6\n02-00-00-00-00-a2,24,20\n", "stations.csv")
    campaign = load_data(
        save(wigle(scans)), DataOptions(TableOptions(datum=(48, 11)), stations=stations)
    )
    links, located = campaign.readings.links, campaign.located
    assert (len(links), located.radio_id.tolist()) == (240, ["02:00:00:00:00:A3"])
    assert links.tx.xy_m[:2].tolist() == [[5, 6], [24, 20]]
    np.testing.assert_allclose(links.rx.xy_m[0], scans.links.rx.xy_m[0], atol=0.01)
    assert (links.rx.std_m[0], links.rx.z_m[0]) == (pytest.approx(2), 0)
    assert np.hypot(*(located.xy_m[0] - (14, -3))) < min(4, 2 * located.std_m[0])
    assert links.tx.std_m[-1] == located.std_m[0]


@pytest.mark.parametrize(
    ("patterns", "count"), [(["lab"], 160), (["*:a3"], 80), (["guest", "*1"], 160)]
)
def test_radios_are_picked_by_id_or_network(save, scans, patterns, count):
    options = DataOptions(TableOptions(keep_radios=patterns), may_choose_datum=True)
    campaign = load_data(save(wigle(scans)), options)
    assert (len(campaign.readings), list(campaign.skipped.values())) == (count, [240 - count])
    assert campaign.datum == pytest.approx((48, 11), abs=1e-3)


def test_stations_may_head_the_columns_of_a_wide_table(save):
    stations = save("north,0,9,2.5\nsouth,0,-9,2.5\n", "stations.csv")
    tx = load_data(
        save("x,y,south,north\n1,2,-70,-60\n"), DataOptions(stations=stations)
    ).readings.links.tx
    assert (tx.xy_m[:, 1].tolist(), tx.z_m.tolist()) == ([-9, 9], [2.5, 2.5])


def test_a_datum_is_not_chosen_beside_positions_in_metres(save, scans):
    options = DataOptions(stations=save("id,x,y\na,5,6\n", "s.csv"), may_choose_datum=True)
    with pytest.raises(InputError, match="add --datum"):
        load_data(save(wigle(scans)), options)


def test_a_station_in_two_places_is_refused(save):
    stations = save("id,x,y\na,5,6\na,5,7\n", "stations.csv")
    with pytest.raises(InputError, match="puts 'a' in two places"):
        load_data(save("tx_id,x,y,rssi\na,1,2,-60\n"), DataOptions(stations=stations))


@pytest.mark.parametrize("poses_in_bag", [True, False])
def test_a_bag_of_scans_is_placed_like_a_table(save, tmp_path, scans, poses_in_bag):
    types = standard_types()
    types.register(get_types_from_msg("string address\nint16 rssi\n", "wifi/msg/Heard"))
    types.register(get_types_from_msg("wifi/Heard[] list\n", "wifi/msg/Scan"))
    links = Links.between(scans.links.rx[::3], Places.at((0, 0), radio_id="unused"))
    drive = Readings.of(links, -60, time_s=scans.time_s[::3])
    messages = [m for m in team_messages(drive, types) if "r1/amcl" in m.topic]
    for pose, powers in zip(list(messages), scans.rssi_dbm.reshape(-1, 3), strict=True):
        heard = list(map(types.types["wifi/msg/Heard"], STATIONS.radio_id, map(int, powers)))
        messages.append(Message("/scan", pose.time_ns, types.types["wifi/msg/Scan"](heard)))
    kept = sorted(messages[80 * (not poses_in_bag) :], key=lambda message: message.time_ns)
    write_messages(kept, types, rosbag2.Writer(tmp_path / "bag", version=9))
    team = (
        "/**:\n  ros__parameters:\n    agents: [r1]\n    rssi_sources.wifi: "
        "{topic: /scan, field: list.rssi, peer_field: list.address, receiver: r1}\n"
    )
    rows = np.c_[scans.time_s, scans.links.rx.xy_m][::3].tolist()
    options = DataOptions(
        team_file=save(team, "team.yaml"),
        stations=save("id,x,y\n02:00:00:00:00:a1,5,6\n", "stations.csv"),
        poses={}
        if poses_in_bag
        else {"r1": save("".join(f"{t} {x} {y}\n" for t, x, y in rows), "p")},
    )
    campaign = load_data(tmp_path / "bag", options)
    assert campaign.readings.rssi_dbm[:80].tolist() == scans.rssi_dbm[::3].tolist()
    assert (len(campaign.readings), campaign.skipped) == (240, {})
    np.testing.assert_allclose(campaign.located.xy_m, STATIONS.xy_m[1:], atol=4)


@pytest.mark.parametrize(
    ("header", "points", "name"), [("x,y,rssi", {}, "station"), ("x,y,AP7", {"AP*": ()}, "AP7")]
)
def test_the_one_radio_of_a_walk_is_located(save, scans, header, points, name):
    rows = np.c_[scans.links.rx.xy_m, scans.rssi_dbm][::3].tolist()
    path = save(header + "\n" + "".join(f"{x},{y},{dbm}\n" for x, y, dbm in rows))
    located = load_data(path, DataOptions(TableOptions(access_points=points))).located
    assert located.radio_id.tolist() == [name]
    np.testing.assert_allclose(located.xy_m, [(5, 6)], atol=2)


def test_a_damaged_station_is_passed_over_and_a_lone_one_needs_no_id(save):
    stations = save("id,x,y\nmast,5,6\nroof,?,1\n", "stations.csv")
    options = DataOptions(stations=stations, poses={"r1": pose_file(save)})
    campaign = load_data(save(LEVELS), options)
    assert campaign.readings.links.tx.xy_m.tolist() == [[5, 6]] * len(READING_TIMES)
    assert "of the stations, skipped 1: x is not a number" in campaign.warnings[0]
