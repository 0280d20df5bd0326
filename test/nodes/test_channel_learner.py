import itertools
import math
import os
import signal

import numpy as np
import pytest
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped, TransformStamped
from learner_probe import STATIONS, journal, pose, rssi, wait_for_model
from nav_msgs.msg import OccupancyGrid, Odometry
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.qos import qos_profile_sensor_data as best_effort
from ros_harness import LATCHED
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header, Int32
from tf2_msgs.msg import TFMessage

from channel_gp_ros.channel.evaluation import evaluate
from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.formats.campaign import read_campaign
from channel_gp_ros.formats.model_file import model_from_bytes
from channel_gp_ros.msg import ModelSnapshot, Place, Rssi
from channel_gp_ros.srv import PredictLinks


def test_every_pose_type_qos_and_frame_is_paired(ros, tmp_path):
    # Parked long before the learner starts, as AMCL leaves it.
    amcl = ros.publisher(PoseWithCovarianceStamped, "/amcl/pose", LATCHED)
    amcl.publish(pose(1, 1, 2))
    turn = TransformStamped(header=Header(frame_id="map"), child_frame_id="odom")
    turn.transform.rotation.z = turn.transform.rotation.w = math.sqrt(0.5)
    ros.publisher(TFMessage, "/odom/tf_static", LATCHED).publish(TFMessage(transforms=[turn]))
    robots = ["amcl", "odom", "bare", "gps"]
    rajant = {"topic": "/{agent}/rssi/base", "field": "data", "peer": "base", "offset_db": -95}
    settings = {
        "agents": ["base", "absent", *robots],
        "pose_topic": "/{agent}/pose",
        "agent": {"base": {"position": [5, 5]}},
        "datum": [0, 0],
        "rssi_sources": {"rajant": rajant},
    }
    ros.start("channel_learner", {**settings, "state_dir": str(tmp_path)})

    bare = PoseStamped(header=Header(frame_id="map"))
    bare.pose.position.x = 7.0
    fix = NavSatFix(latitude=1e-4, altitude=math.nan, position_covariance_type=2)
    fix.status.status, fix.position_covariance[[0, 4]] = 0, 9.0
    odometry = pose(0, 3, 0, variances=(4, 1), kind=Odometry, frame="odom")
    streams = [
        (ros.publisher(Odometry, "/odom/pose", best_effort), odometry),
        (ros.publisher(PoseStamped, "/bare/pose"), bare),
        (ros.publisher(NavSatFix, "/gps/pose", best_effort), fix),
        (ros.publisher(Int32, "/amcl/rssi/base", best_effort), Int32(data=40)),
        (ros.publisher(Rssi, "/rssi"), rssi(0, tx="base", rx="odom")),
        *(
            (ros.publisher(Rssi, "/rssi", best_effort), rssi(0, tx="base", rx=r))
            for r in robots[2:]
        ),
    ]
    ros.every(0.1, lambda: [publisher.publish(message) for publisher, message in streams])

    ros.wait_until(lambda: {row["rx_id"] for row in journal(tmp_path)} == set(robots))
    columns = ("rx_x", "rx_y", "rx_cov_xx", "rx_cov_yy", "rssi_dbm")
    found = {row["rx_id"]: [float(row[name]) for name in columns] for row in journal(tmp_path)}
    assert found == {
        "amcl": pytest.approx([1, 2, 0.04, 0.04, -55]),
        "odom": pytest.approx([0, 3, 1, 4, -60]),
        "bare": pytest.approx([7, 0, 0.09, 0.09, -60]),
        "gps": pytest.approx([0, 11.057, 9, 9, -60], abs=1e-3),
    }
    message = ros.wait_for_diagnostic("no pose from 'absent' on /absent/pose").message
    assert "'bare' on /bare/pose has no usable covariance" in message
    assert "'amcl'" not in message
    ros.node.destroy_publisher(amcl)
    ros.wait_for_diagnostic("nobody publishes /amcl/pose any more")


def test_the_prior_is_published_and_served_before_any_reading(ros):
    prior = {"l0_dbm": -40, "path_loss_exponent": 2}  # whole numbers, where doubles are declared
    learner = ros.start("channel_learner", {**STATIONS, "prior": prior, "use_sim_time": True})
    snapshot = wait_for_model(ros, ros.listen(ModelSnapshot, "/channel_model", LATCHED), 0)
    assert (snapshot.reading_count, snapshot.header.frame_id) == (0, "map")

    far = Place(position=Point(x=100.0), covariance=[1.0, 0.0, 0.0, 1.0])
    answer = ros.call(PredictLinks, "/predict_links", PredictLinks.Request(tx=[Place()], rx=[far]))
    link = Links(Places.at([0, 0]), Places.at([100, 0], std_m=1))
    expected = model_from_bytes(bytes(snapshot.data)).predict(link)
    assert answer.mean_dbm[0] == pytest.approx(-80, abs=0.1)
    assert [answer.mean_dbm[0], answer.std_db[0]] == pytest.approx(np.ravel(expected))
    for rx, complaint in [
        ([], "0 receivers"),
        ([Place(position=Point(x=math.nan))], "rx, index 0"),
    ]:
        answer = ros.call(PredictLinks, "/predict_links", PredictLinks.Request(tx=[far], rx=rx))
        assert not answer.success
        assert complaint in answer.message

    names = ros.call(ListParameters, "/channel_learner/list_parameters").result.names
    ours = [
        name for name in names if name not in ("use_sim_time", "start_type_description_service")
    ]
    request = DescribeParameters.Request(names=ours)
    described = ros.call(DescribeParameters, "/channel_learner/describe_parameters", request)
    assert {"agents", "prior.l0_dbm", "agent.b.position", "datum", "forgetting_time_s"} < set(ours)
    assert len(described.descriptors) == len(ours)
    assert all(item.description and item.read_only for item in described.descriptors)

    ros.wait_for_diagnostic("no /clock")
    assert ros.stop(learner, signal.SIGTERM) == 0
    assert "Traceback" not in learner.output


def test_a_wall_on_the_map_costs_power_where_nothing_was_measured(ros):
    rng = np.random.default_rng(0)
    xy_m = {f"s{number}": rng.uniform((1, 1), (19, 8)) for number in range(12)}
    stations = {name: {"position": place.tolist()} for name, place in xy_m.items()}
    ros.start("channel_learner", {"agents": [*xy_m], "agent": stations, "refit_period_s": 0.2})
    models = ros.listen(ModelSnapshot, "/channel_model", LATCHED)
    readings = ros.publisher(Rssi, "/rssi", subscribers=1)
    for (tx, a), (rx, b) in itertools.permutations(xy_m.items(), 2):
        wall_db = 15 * ((a[0] < 10) != (b[0] < 10))
        readings.publish(
            rssi(1, rng.normal(-30 - 20 * np.log10(math.dist(a, b)) - wall_db), tx, rx)
        )

    def wall_loss_db():
        links = Links(Places.at([[2, 35], [8, 35]]), Places.at([[6, 35], [12, 35]]))
        return -np.diff(model_from_bytes(bytes(models[-1].data)).predict(links).mean_dbm)[0]

    wait_for_model(ros, models, 132)
    assert wall_loss_db() < 3
    grid = OccupancyGrid(data=[100 * (column == 50) for _ in range(200) for column in range(100)])
    grid.info.width, grid.info.height, grid.info.resolution = 100, 200, 0.2
    ros.publisher(OccupancyGrid, "/map", LATCHED).publish(grid)
    ros.wait_until(lambda: wall_loss_db() > 7, "the wall's loss", timeout_s=60)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({**STATIONS, "statedir": "x"}, "did you mean 'state_dir'"),
        ({**STATIONS, "refit_period_s": -1}, "refit_period_s is -1"),
        ({"agents": ["1st"]}, "'/1st/amcl_pose' is no valid topic"),
    ],
)
def test_bad_settings_stop_the_node_with_one_line(ros, settings, complaint):
    learner = ros.start("channel_learner", settings)
    assert ros.wait_for_exit(learner) == 2
    assert complaint in learner.output
    assert learner.output.count("\n") == 1


def test_a_real_campaign_published_as_topics_gives_the_offline_model_and_goals(
    ros, tmp_path, shared_data
):
    train = read_campaign(shared_data / "flat/train.csv").readings
    test = read_campaign(shared_data / "flat/test.csv").readings[::10]
    train = train[np.isin(train.time_s, np.unique(train.time_s)[::8])]
    robot, anchors = train.links.tx, train.links.rx
    stations = {
        name: {"position": xy_m.tolist(), "antenna_height_m": float(z_m)}
        for name, xy_m, z_m in zip(anchors.radio_id, anchors.xy_m, anchors.z_m, strict=True)
    }
    roles = {"source": "anchor1", "destination": "anchor2", "relays": ["robot"]}
    settings = {"agents": ["robot", *stations], "agent": stations, "wait_for_data": True, **roles}
    ros.start("channel_learner", {**settings, "fallback_std_m": 0, "state_dir": str(tmp_path)})
    ros.start("relay_planner", {**settings, "noise_floor_dbm": -65, "pose_updates": "on_motion"})
    goals = ros.listen(PoseStamped, "/robot/goal_pose")
    models = ros.listen(ModelSnapshot, "/channel_model", LATCHED)
    poses = ros.publisher(PoseWithCovarianceStamped, "/robot/amcl_pose", 4000, subscribers=2)
    readings = ros.publisher(Rssi, "/rssi", 4000, subscribers=1)
    ros.wait_for_diagnostic("waiting for data: too few readings")
    ros.wait_for_diagnostic("channel_learner is waiting for data")
    assert not models
    assert not goals

    for row in np.unique(train.time_s, return_index=True)[1]:
        poses.publish(pose(train.time_s[row], *robot.xy_m[row], robot.z_m[row], variances=(0, 0)))
    ros.wait_for_diagnostic("fallback_std_m (0 m) is used")
    for time_s, rssi_dbm, name in zip(train.time_s, train.rssi_dbm, anchors.radio_id, strict=True):
        readings.publish(rssi(time_s, rssi_dbm, "robot", name))

    live = model_from_bytes(bytes(wait_for_model(ros, models, len(train)).data))
    rows = read_campaign(tmp_path / "measurements.csv").readings
    assert rows.rssi_dbm == pytest.approx(train.rssi_dbm, abs=1e-3)
    assert rows.links.distance_m == pytest.approx(train.links.distance_m, abs=1e-4)
    offline = fit(train)
    difference_db = live.predict(test.links).mean_dbm - offline.predict(test.links).mean_dbm
    assert np.sqrt(np.mean(difference_db**2)) < 1.0
    assert evaluate(live, test).rmse_db < evaluate(offline, test).rmse_db + 0.15
    goal = ros.wait_until(lambda: goals, "a goal")[-1].pose.position
    assert np.hypot(*(robot.xy_m - (goal.x, goal.y)).T).min() < 3


def test_the_monitor_reports_peers_then_their_silence_then_a_broken_radio(ros, tmp_path):
    iw = tmp_path / "iw"
    iw.write_text(
        '#!/bin/sh\n[ "$*" = "dev mesh0 station dump" ] && [ ! -e broken ] || exit 237\n'
        "[ -e departed ] || echo >> packets\n"
        "echo 'Station 02:00:00:00:00:aa (on mesh0)'\n"
        "printf '\\trx packets:\\t%d\\n' $(wc -l < packets)\n"
        "printf '\\tsignal:  \\t-57 [-58, -61] dBm\\n'\n"
    )
    iw.chmod(0o755)
    ros.env["PATH"] = f"{tmp_path}{os.pathsep}{ros.env['PATH']}"
    agent = {"a": {"addresses": ["02:00:00:00:00:AA"]}, "b": {"interface": "mesh0"}}
    settings = {"agents": ["a", "b"], "agent": agent, "poll_period_s": 0.1, "peer_timeout_s": 1}
    heard = ros.listen(Rssi, "/rssi")
    ros.start("rssi_monitor", settings, ros_args=["-r", "__ns:=/b"])

    first = ros.wait_until(lambda: heard)[0]
    assert (first.tx_id, first.rx_id, first.rssi_dbm, first.below_floor) == ("a", "b", -57, False)
    assert first.header.stamp.sec > 0
    (tmp_path / "departed").touch()
    ros.wait_until(lambda: heard[-1].below_floor)
    assert heard[-1].rssi_dbm == -90
    (tmp_path / "broken").touch()
    ros.wait_for_diagnostic("`iw dev mesh0 station dump` failed")
