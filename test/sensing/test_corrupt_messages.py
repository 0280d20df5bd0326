"""Corrupt poses and placeholder powers, live."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest
from team_messages import amcl_pose, intake_with_station, rssi, send

from channel_gp_ros.channel.links import Readings


def drive(places_m, period_s=0.2):
    """A pose and a reading at each place, collected as a node does."""
    intake, parts, latest_m = intake_with_station(), [], []
    for step, (x, y) in enumerate(np.asarray(places_m, dtype=float).tolist()):
        time_s = 100 + step * period_s
        send(intake, amcl_pose(time_s, x, y))
        send(intake, rssi(time_s))
        parts.append(intake.collect(time_s))
        if (latest := intake.poses.latest("a")) is not None:
            latest_m.append(latest.xy_m[0])
    readings = Readings.concatenate([*parts, intake.collect()])
    return readings.links.tx.xy_m, np.array(latest_m), intake.problems(time_s)


@pytest.mark.parametrize("period_s", [0.1, 1.0])
@pytest.mark.parametrize(
    "strays_m", [[(0, 1500)], [(80, 0)], [(3000, 0)] * 5, [(900, 0), (0, -4e4), (-700, 700)]]
)
def test_corrupt_poses_reach_neither_the_readings_nor_the_planner(period_s, strays_m):
    places_m = np.c_[np.arange(50) * 0.2, np.ones(50)]
    places_m[20 : 20 + len(strays_m)] = strays_m
    paired_m, latest_m, problems = drive(places_m, period_s)
    assert max(np.abs(paired_m).max(), np.abs(latest_m).max()) < 10
    assert len(paired_m) >= 50 - len(strays_m)
    assert f"so {len(strays_m)} were left out as corrupt" in problems[0]


def test_a_corrupt_first_pose_is_outvoted():
    paired_m, _, problems = drive([(7000, 0), *((step, 1) for step in range(20))], period_s=1)
    assert paired_m.tolist() == [[step, 1] for step in range(20)]
    assert "(7000.0, 0.0)" in problems[0]


def test_a_robot_that_stays_where_it_jumped_to_loses_no_reading():
    places_m = np.c_[np.arange(100) * 0.2, np.where(np.arange(100) < 20, 0, 2000)]
    paired_m, latest_m, problems = drive(places_m)
    np.testing.assert_allclose(paired_m, places_m, atol=1e-6)
    assert (latest_m[-1, 1], problems) == (2000, [])


def test_a_fast_drive_with_few_fixes_is_believed():
    places_m = np.c_[np.arange(40) * 175.0, np.zeros(40)]
    np.testing.assert_allclose(drive(places_m, period_s=5)[0], places_m)


@pytest.mark.parametrize("value", [-2, 31, -256])
def test_a_placeholder_that_keeps_coming_is_named(value):
    intake = intake_with_station()
    send(intake, amcl_pose(100, 0, 0))
    for step in range(60):
        send(intake, rssi(100 + step / 100, value if step % 6 == 0 else -60.0 - step % 17))
    intake.collect()
    assert f"an RSSI of {value} dBm keeps coming" in intake.problems(101)[0]


@pytest.mark.parametrize(
    ("field", "peer_field", "message"),
    [
        (
            "list.rssi",
            "list.address",
            Fields(list=[Fields(address="b", rssi=-61), Fields(address="c", rssi=-70)]),
        ),
        ("rssi", "address", Fields(address=["c", "b"], rssi=np.array([-70, -61]))),
    ],
)
def test_a_scan_gives_a_reading_for_each_known_radio(field, peer_field, message):
    source = {"topic": "/scan", "field": field, "peer_field": peer_field, "receiver": "a"}
    intake = intake_with_station(rssi_sources={"wifi": source})
    send(intake, amcl_pose(100, 0, 0))
    for scan in (message, Fields(list=[], address=[], rssi=[])):
        intake.take("/scan", scan, 100.0)
    readings = intake.collect()
    assert (readings.rssi_dbm.tolist(), readings.links.tx.radio_id.tolist()) == ([-61], ["b"])
    assert (intake.drops.total(), list(intake.strangers)) == (1, ["c"])
