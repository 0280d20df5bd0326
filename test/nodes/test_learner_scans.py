"""A scan of several access points, and a corrupt pose, over DDS."""

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped
from learner_probe import pose, wait_for_rows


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
