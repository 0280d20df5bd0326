import math
import tracemalloc
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from team_messages import (
    amcl_pose,
    intake_with_station,
    odometry,
    paired,
    rssi,
    send,
    team_of,
    transform,
)

from channel_gp_ros.channel.links import Readings
from channel_gp_ros.formats.campaign_writer import format_rows
from channel_gp_ros.sensing.intake import REPEATED, Intake
from channel_gp_ros.sensing.repeats import RepeatFilter

HEADERLESS = {"x": {"topic": "/x", "field": "data", "peer": "a", "receiver": "b"}}


def drive(start_s=100.0, rssi_dbm=-60.0):
    """Ten seconds of poses at 10 Hz, each followed by a reading."""
    for step in range(100):
        yield amcl_pose(start_s + step / 10, step / 20, 0)
        yield rssi(start_s + step / 10 + 0.03, rssi_dbm)


def test_a_reading_waits_for_the_next_pose_and_no_longer():
    intake = intake_with_station()
    send(intake, amcl_pose(100, 0, 0))
    send(intake, rssi(100.1))
    assert not intake.collect(100.5)
    assert len(intake.collect(100.8)) == 1


def test_readings_wait_longer_for_a_first_pose_and_hold_up_no_others():
    stations = {"b": {"position": [10, 0]}, "c": {"position": [0, 10]}}
    intake = Intake(team_of(["a", "b", "c", "absent"], agent=stations))
    for tx in ("a", "absent", "c"):
        send(intake, rssi(100, tx=tx))
    assert intake.collect(100.8).links.tx.radio_id.tolist() == ["c"]
    intake.take("/a/amcl_pose", amcl_pose(5, 1, 2), 102.0)
    assert intake.collect(102.1).links.tx.xy_m.tolist() == [[1, 2]]
    assert not intake.drops
    assert not intake.collect(105.1)
    assert "no pose of 'absent'" in next(iter(intake.drops))


@pytest.mark.parametrize("seed", range(5))
def test_the_rows_do_not_depend_on_when_they_are_collected(seed):
    rng = np.random.default_rng(seed)
    messages = []
    for time_s in 100 + np.cumsum(rng.exponential(0.15, 600)):
        pose = odometry(time_s, time_s, rng.normal(), frame="odom")
        tf = transform(time_s + 1, "map", "odom", y=rng.normal())
        topic, message = [("/a/amcl_pose", pose), ("/a/tf", tf), ("/rssi", rssi(time_s))][
            rng.choice(3, p=[0.3, 0.1, 0.6]) if messages else 1
        ]
        messages.append((time_s + rng.uniform(0, 0.05), topic, message))
    messages.sort(key=lambda item: item[0])
    live, bag, batches = intake_with_station(), intake_with_station(), []
    for arrival_s, topic, message in messages:
        batches.append(live.collect(arrival_s))
        live.take(topic, message, arrival_s)
        bag.take(topic, message, arrival_s)
    rows = bag.collect()
    assert format_rows(Readings.concatenate([*batches, live.collect()])) == format_rows(rows)
    assert len(rows) > 100
    assert live.drops == bag.drops


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (rssi(100, math.nan), "not a finite number"),
        (rssi(100, -math.inf), "not a finite number"),
        (rssi(100, 3.0), "not between -200 and 0"),
        (rssi(100, 0.0), "not between -200 and 0"),
        (rssi(100, -256.0), "not between -200 and 0"),
        (rssi(100, rx="a"), "are the same"),
        (rssi(100, tx="nobody"), "unknown sender"),
        (rssi(100, rx=""), "unknown sender"),
        (rssi(3), "no pose of 'a'"),
        (Fields(), "unreadable message on /rssi"),
    ],
)
def test_a_bad_reading_is_dropped_and_counted(message, reason):
    intake = intake_with_station()
    send(intake, amcl_pose(100, 0, 0))
    intake.take("/rssi", message, 100.0)
    assert paired(intake, rssi(100.1, -42.0)).rssi_dbm.tolist() == [-42]
    ((given, count),) = intake.drops.items()
    assert reason in given
    assert count == 1


def test_late_and_shuffled_readings_count_once_at_the_place_of_their_stamp():
    intake = intake_with_station()
    paired(intake, *drive())
    for time_s in (105.0, 101.0, 105.0, 101.03):
        intake.take("/rssi", rssi(time_s), 110.0)
    assert intake.collect().links.tx.xy_m[:, 0].tolist() == [2.5, 0.5]
    assert intake.drops == {REPEATED: 2}


def test_a_burst_keeps_the_poses_that_its_readings_still_need():
    intake, pose = intake_with_station(), amcl_pose(0, 0, 0)
    for step in range(10_000):
        pose.header.stamp.sec, pose.pose.pose.position.x = 100 + step, step
        intake.take("/a/amcl_pose", pose, 1e9)
    for step in (0, 1, 5000, 9999, 6000):
        intake.take("/rssi", rssi(100 + step), 1e9)
        assert intake.collect().links.tx.xy_m.tolist() == [[step, 0]]


def test_a_looping_bag_counts_once_also_across_a_restart():
    intake = intake_with_station()
    rows = paired(intake, *drive(), *drive(), *drive())
    assert format_rows(rows) == format_rows(paired(intake_with_station(), *drive()))
    assert intake.drops == {REPEATED: 200}
    restarted = intake_with_station()
    restarted.resume(rows[:60])
    assert format_rows(paired(restarted, *drive(), *drive())) == format_rows(rows[60:])


def test_a_loop_counts_once_and_at_the_right_places_even_if_our_clock_runs_on():
    intake, batches = intake_with_station(), []
    for step, message in enumerate([*drive(), *drive()]):
        topic = "/rssi" if hasattr(message, "tx_id") else "/a/amcl_pose"
        intake.take(topic, message, 5000 + step / 20)
        batches.append(intake.collect(5000 + step / 20))
    rows = Readings.concatenate([*batches, intake.collect()])
    assert format_rows(rows) == format_rows(paired(intake_with_station(), *drive()))


def test_readings_that_found_no_pose_count_when_they_come_again_with_one():
    intake = intake_with_station()
    assert not paired(intake, *(message for message in drive() if hasattr(message, "tx_id")))
    assert len(paired(intake, *drive())) == 100
    assert REPEATED not in intake.drops


def test_a_new_run_on_a_restarted_clock_is_new_data_at_its_own_places():
    intake = intake_with_station()
    paired(intake, *drive())
    rows = paired(intake, amcl_pose(100.01, -7, 0), rssi(105.03, -70.0))
    assert len(rows) == 1
    assert rows.links.tx.xy_m.tolist() == [[-7, 0]]


def test_readings_without_a_stamp_count_once_though_a_replay_shifts_their_times():
    def play(intake, shift_s, seconds=10):
        for step in range(seconds * 2):
            intake.take("/x", Fields(data=-50), 100 + step / 2 + shift_s)
        return intake.collect()

    team = team_of(position=[0, 0], rssi_sources=HEADERLESS)
    intake, restarted = Intake(team), Intake(team)
    rows = play(intake, 0.0)
    assert (len(rows), len(play(intake, -0.04)), len(play(intake, 0.04))) == (20, 0, 0)
    restarted.resume(rows)
    assert play(restarted, 0.02, seconds=12).time_s == pytest.approx(110.02 + np.arange(4) / 2)


def test_a_loop_longer_than_the_filters_memory_still_counts_once():
    repeats = RepeatFilter(capacity=640)

    def admitted(start_s):
        count = 0
        for time_s in np.split(start_s + np.arange(5000) / 50, 250):
            count += repeats.admit(np.zeros(20), time_s, np.full(20, -60.0), time_s > 0).sum()
        return count

    assert [admitted(100), admitted(100), admitted(10_000), admitted(100)] == [5000, 0, 5000, 0]


def test_a_parked_pose_outlives_a_step_of_the_clock():
    intake = intake_with_station()
    assert len(paired(intake, amcl_pose(100, 1, 1), rssi(500), rssi(470))) == 2


def test_skewed_clocks_are_named_and_arrival_times_get_round_them():
    def play(intake):
        for step in range(40):
            intake.take("/a/amcl_pose", amcl_pose(130 + step / 10, step, 0), 100 + step / 10)
            intake.take("/rssi", rssi(95 + step / 10), 100 + step / 10)
            rows = intake.collect()
        return rows, " | ".join(intake.problems(104))

    rows, problems = play(intake_with_station())
    assert not rows
    assert "the poses of 'a' are stamped 30.0 s ahead of this clock" in problems
    assert "the readings of 'b' are stamped 5.0 s behind this clock" in problems
    rows, problems = play(intake_with_station(use_stamps=False))
    assert rows.links.tx.xy_m.tolist() == [[39, 0]]
    assert not problems


def test_a_latched_old_pose_is_no_skew_and_an_empty_stamp_means_now():
    intake = intake_with_station()
    intake.take("/a/amcl_pose", amcl_pose(5, 0, 0), 100.0)
    intake.take("/rssi", rssi(0), 101.0)
    assert intake.collect().time_s.tolist() == [101]
    assert not intake.problems(101)


def test_a_robot_that_is_switched_off_is_not_learnt_as_a_dead_zone():
    intake = intake_with_station()
    paired(intake, amcl_pose(100, 0, 0), rssi(100, tx="b", rx="a"))
    unheard = [rssi(time_s, -90.0, below_floor=True) for time_s in (102, 110)]
    assert paired(intake, *unheard).time_s.tolist() == [102]
    assert intake.problems(110) == ["'a' has gone silent: it sends nothing and is not heard"]
    still_reporting = rssi(111, -90.0, tx="b", rx="a", below_floor=True)
    rows = paired(intake, still_reporting, rssi(112, -90.0, below_floor=True))
    assert rows.below_floor.tolist() == [True, True]


def test_floods_of_ids_frames_and_unplaceable_poses_leave_memory_bounded():
    intake, pose = intake_with_station(), odometry(100, 0, 0)
    reading, tf = rssi(100), transform(100, "map", "x")

    def flood(steps):
        for step in steps:
            reading.tx_id = pose.header.frame_id = f"{step:099}"
            intake.take("/rssi", reading, 100.0)
            intake.take("/a/amcl_pose", pose, 100.0)
            if step % 8 == 0:
                tf.transforms[0].child_frame_id = f"other{step}"
                intake.take("/a/tf", tf, 100.0)
        intake.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        filled, overfilled = flood(range(5000)), flood(range(5000, 10_000))
    finally:
        tracemalloc.stop()
    assert overfilled < 1.1 * filled
    assert intake.drops.total() == 10_000
    assert len(intake.drops) == 1
