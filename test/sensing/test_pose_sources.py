import math

import numpy as np
import pyproj
import pytest
from team_messages import (
    amcl_pose,
    intake_with_station,
    odometry,
    paired,
    pose_stamped,
    rssi,
    satellite_fix,
    send,
    team_of,
    transform,
)

from channel_gp_ros.errors import InputError
from channel_gp_ros.sensing.intake import Intake
from channel_gp_ros.sensing.poses import agents_in


def said(intake, now_s=100.0):
    return " | ".join(intake.problems(now_s))


@pytest.mark.parametrize("kind", [amcl_pose, odometry])
def test_the_plane_covariance_is_read_whatever_the_other_axes_hold(kind):
    intake = intake_with_station(antenna_height_m=0.5)
    links = paired(intake, kind(100, 1, 2, z=1.0, cov=(0.5, 0.1, 0.2)), rssi(100)).links
    assert links.tx.xy_m.tolist() == [[1, 2]]
    assert links.tx.cov_m2.tolist() == [[[0.5, 0.1], [0.1, 0.2]]]
    assert (links.tx.z_m, links.rx.z_m) == (1.5, 0.5)
    assert links.rx.xy_m.tolist() == [[10, 0]]
    assert not links.rx.cov_m2.any()
    assert not said(intake)


@pytest.mark.parametrize(
    "message",
    [pose_stamped(100, 1, 2)]
    + [amcl_pose(100, 1, 2, cov=(value, 0, value)) for value in (0, -1, math.nan, 1e308, math.inf)]
    + [amcl_pose(100, 1, 2, cov=(1, cross, 1)) for cross in (2, math.nan, 1e308)],
)
def test_a_missing_or_nonsense_covariance_falls_back_with_a_warning(message):
    intake = intake_with_station(agent={"a": {"fallback_std_m": 2}})
    assert paired(intake, message, rssi(100)).links.tx.cov_m2.tolist() == [[[4, 0], [0, 4]]]
    assert "'a' on /a/amcl_pose has no usable covariance" in said(intake)


def test_a_reading_between_two_poses_is_interpolated_in_either_order_of_arrival():
    first, second = amcl_pose(100, 0, 0, cov=(1, 0, 1)), amcl_pose(100.4, 4, 0, cov=(5, 0, 1))
    for messages in ([first, rssi(100.1), second], [second, rssi(100.1), first]):
        tx = paired(intake_with_station(), *messages).links.tx
        assert (tx.xy_m[0, 0], tx.cov_m2[0, 0, 0]) == pytest.approx((1, 2))


def test_a_parked_robots_old_pose_stays_valid():
    intake = intake_with_station()
    drive = [amcl_pose(100 + step / 2, step / 4, 0) for step in range(20)]
    turn = [amcl_pose(110 + step / 5, 5, 0, yaw=step / 5) for step in range(20)]
    assert paired(intake, *drive, *turn, rssi(5000)).links.tx.xy_m.tolist() == [[5, 0]]
    assert not said(intake, 5000)


@pytest.mark.parametrize("interval_s", [0, 0.1])
def test_a_pose_sent_ten_times_over_is_no_stream_that_could_stop(interval_s):
    intake = intake_with_station()
    paired(intake, *(amcl_pose(100 + step * interval_s, 3, 0) for step in range(10)))
    assert not said(intake, 5000)


@pytest.mark.parametrize("kind", [amcl_pose, odometry])
def test_a_stream_that_stops_in_motion_is_noticed_and_places_no_reading(kind):
    intake = intake_with_station()
    drive = [kind(100 + step / 20, step / 40, 0) for step in range(41)]
    assert paired(intake, *drive, rssi(102.3), rssi(110)).time_s.tolist() == [102.3]
    assert "no pose of 'a' within 0.5 s" in next(iter(intake.drops))
    assert "no pose from 'a' on /a/amcl_pose for 8 s" in said(intake, 110)


def test_a_stream_that_stops_at_a_standstill_is_noticed_but_its_pose_holds():
    intake = intake_with_station()
    standing = [odometry(100 + step / 20, 3, 0) for step in range(41)]
    assert len(paired(intake, *standing, rssi(110))) == 1
    assert "no pose from 'a'" in said(intake, 110)


def test_pose_updates_overrides_the_guess():
    intake = intake_with_station(pose_updates="on_motion")
    drive = [odometry(100 + step / 20, step / 40, 0) for step in range(41)]
    assert len(paired(intake, *drive, rssi(110))) == 1


def test_a_nan_pose_ends_the_validity_of_the_last_one():
    intake = intake_with_station()
    messages = [amcl_pose(100, 1, 0), rssi(101), amcl_pose(102, math.nan, 0), rssi(103)]
    assert paired(intake, *messages).time_s.tolist() == [101]
    assert "not a finite position" in said(intake)
    assert intake.poses.latest("a") is None


def test_robots_with_the_same_frame_names_go_through_their_own_tf_covariance_too():
    intake = Intake(team_of())
    send(intake, transform(100, "map", "odom", x=10, yaw=math.pi / 2), "/a/tf")
    send(intake, transform(100, "map", "odom", y=-5), "/b/tf")
    for agent in "ab":
        send(intake, odometry(100, 1, 0, cov=(4, 0, 1), frame="odom"), f"/{agent}/amcl_pose")
    links = paired(intake, rssi(100)).links
    assert links.tx.xy_m[0] == pytest.approx([10, 1])
    assert links.tx.cov_m2[0] == pytest.approx(np.diag([1, 4]))
    assert links.rx.xy_m[0] == pytest.approx([1, -5])
    assert links.rx.cov_m2[0] == pytest.approx(np.diag([4, 1]))


def test_a_drifting_frame_is_taken_as_it_was_at_the_poses_time():
    intake = intake_with_station()
    for time_s in (100, 101, 102):
        send(intake, transform(time_s, "/map", "odom", x=time_s), "/a/tf")
    links = paired(intake, odometry(101.5, 0, 0, frame="/odom"), rssi(101.5)).links
    assert links.tx.xy_m.tolist() == [[101, 0]]


def test_a_chain_may_lead_up_and_down_and_arrive_after_the_pose():
    intake = intake_with_station()
    send(intake, amcl_pose(100, 1, 0, frame="slam"))
    assert intake.poses.latest("a") is None
    send(intake, transform(100, "earth", "map", x=5, yaw=math.pi), "/a/tf_static")
    send(intake, transform(100, "earth", "slam", y=2), "/a/tf_static")
    assert intake.poses.latest("a").xy_m[0] == pytest.approx([4, -2])
    assert not said(intake)


def test_frames_are_never_mixed_and_tf_is_asked_for_only_when_needed():
    intake = intake_with_station()
    assert [topic.name for topic in intake.topics(needed_only=True)] == ["/a/amcl_pose", "/rssi"]
    for parent, child in (("odom", "base"), ("base", "odom")):
        send(intake, transform(100, parent, child), "/a/tf")
    send(intake, transform(100, "map", "odom", x=math.nan), "/a/tf")
    assert not paired(intake, odometry(100, 1, 0, frame="odom"), rssi(100))
    assert "no transform from 'odom' to 'map' on /a/tf" in said(intake)
    assert "/a/tf_static" in [topic.name for topic in intake.topics(needed_only=True)]


def test_an_empty_frame_and_an_old_transform_are_reported():
    intake = intake_with_station()
    send(intake, amcl_pose(100, 0, 0, frame=""))
    assert "has no frame_id" in said(intake)
    send(intake, transform(100, "map", "odom"), "/a/tf")
    send(intake, amcl_pose(200, 0, 0, frame="odom"))
    assert "old transform" in said(intake, 200)


@pytest.mark.parametrize(
    ("yaw", "xy_m", "variances"), [(0, [300, 400], [4, 1]), (math.pi / 2, [400, -300], [1, 4])]
)
def test_satellite_fixes_are_placed_by_the_datum(yaw, xy_m, variances):
    bearing_deg = math.degrees(math.atan2(300, 400))
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(11.97, 57.69, bearing_deg, 500)
    intake = intake_with_station(datum=[57.69, 11.97, yaw])
    tx = paired(intake, satellite_fix(100, latitude, longitude), rssi(100)).links.tx
    assert tx.xy_m[0] == pytest.approx(xy_m, abs=1e-3)
    assert tx.cov_m2[0] == pytest.approx(np.diag(variances))
    assert tx.z_m == 0


def test_satellite_fixes_need_a_datum_a_fix_and_a_known_covariance():
    intake = intake_with_station()
    assert not paired(intake, satellite_fix(100, 1, 1), rssi(100))
    assert "set datum" in said(intake)
    intake = intake_with_station(datum=[1, 1])
    unknown = paired(intake, satellite_fix(100, 1, 1, covariance_type=0), rssi(100))
    assert unknown.links.tx.std_m == pytest.approx(0.3)
    assert not paired(intake, satellite_fix(101, 1, 1, status=-1), rssi(102))
    assert not paired(intake, satellite_fix(103, 100, math.nan), rssi(104))
    assert "no satellite fix" in said(intake)


def test_a_fix_whose_status_was_never_set_counts_unless_it_is_empty():
    intake = intake_with_station(datum=[0.001, 0.001])
    assert not paired(intake, satellite_fix(100, 0, 0, status=-2), rssi(100))
    assert paired(intake, satellite_fix(103, 0.001, 0.001, status=-2), rssi(103))


def test_missing_and_foreign_pose_messages_are_named():
    intake = intake_with_station()
    assert said(intake).startswith("no pose from 'a' on /a/amcl_pose")
    intake.take("/a/amcl_pose", "hello", 100.0)
    assert "is a str: set pose_topic" in said(intake)


def test_one_pose_from_the_far_future_does_not_freeze_a_robot():
    intake = intake_with_station()
    intake.take("/a/amcl_pose", amcl_pose(2e9, 9, 9), 100.0)
    for step in range(3):
        send(intake, amcl_pose(100 + step, step, 0))
    assert intake.poses.latest("a").xy_m.tolist() == [[2, 0]]


def test_two_robots_cannot_share_a_pose_topic():
    with pytest.raises(InputError, match="share the pose topic /amcl_pose"):
        Intake(team_of(pose_topic="/amcl_pose"))


def test_agents_are_recognised_by_their_pose_topics():
    assert agents_in(["/r2/amcl_pose", "/r1/amcl_pose", "/amcl_pose", "/r3/odom"]) == ["r1", "r2"]
