"""Scans of several access points, and corrupt positions, over DDS."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped
from learner_probe import STATIONS, pose, wait_for_model, wait_for_rows
from ros_harness import LATCHED

from channel_gp_ros import Links, Places, Readings, write_campaign
from channel_gp_ros.formats.model_file import model_from_bytes
from channel_gp_ros.msg import ModelSnapshot


def test_each_item_of_a_list_is_a_reading_and_none_has_the_corrupt_pose(ros, tmp_path):
    scan = {"topic": "/scan", "field": "values.value", "peer_field": "values.key", "receiver": "a"}
    settings = {
        "agents": ["a", "b", "c"],
        "agent": {"b": {"position": [10, 0]}, "c": {"position": [0, 10], "addresses": ["0c"]}},
        "rssi_sources": {"scan": scan},
    }
    ros.start("channel_learner", {**settings, "state_dir": str(tmp_path)})
    poses = ros.publisher(PoseWithCovarianceStamped, "/a/amcl_pose")
    scans = ros.publisher(DiagnosticStatus, "/scan")
    heard = [KeyValue(key="b", value="-61"), KeyValue(key="0C", value="-72")]
    corrupt = []

    def publish():
        poses.publish(pose(0, corrupt.pop() if corrupt else 1, 2))
        scans.publish(DiagnosticStatus(values=heard))

    ros.every(0.05, publish)
    count = len(wait_for_rows(ros, tmp_path, 20))
    corrupt += [1500] * 4
    rows = wait_for_rows(ros, tmp_path, count + 80)
    found = {(row["tx_id"], row["rx_x"], row["rssi_dbm"]) for row in rows}
    assert found == {("b", "1", "-61.0"), ("c", "1", "-72.0")}


def test_a_journalled_stray_is_not_learnt_and_the_model_has_the_datum(ros, tmp_path):
    xy_m = np.random.default_rng(0).uniform(2, 20, (40, 2))
    rssi_dbm = -40 - 25 * np.log10(np.hypot(*xy_m.T))
    xy_m[7] = (0, 1500)
    links = Links.between(Places.at((0, 0), radio_id="a"), Places.at(xy_m, radio_id="b"))
    write_campaign(Readings.of(links, rssi_dbm, time_s=range(40)), tmp_path / "measurements.csv")
    models = ros.listen(ModelSnapshot, "/channel_model", LATCHED)
    ros.start("channel_learner", {**STATIONS, "datum": [48, 11], "state_dir": str(tmp_path)})
    info = model_from_bytes(bytes(wait_for_model(ros, models, 39).data)).info
    assert (info.reading_count, info.datum) == (39, (48, 11))
    assert info.surveyed.xy_m.max() < 21
