"""Messages for the learner, and a look into its journal."""

import csv

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseWithCovarianceStamped
from std_msgs.msg import Header

from channel_gp_ros.msg import Rssi

STATIONS = {"agents": ["a", "b"], "position": [0, 0], "agent": {"b": {"position": [10, 0]}}}


def stamp(time_s):
    sec, nanosec = divmod(round(time_s * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def rssi(time_s, rssi_dbm=-60.0, tx="a", rx="b"):
    return Rssi(header=Header(stamp=stamp(time_s)), tx_id=tx, rx_id=rx, rssi_dbm=float(rssi_dbm))


def pose(time_s, x, y, z=0.0, variances=(0.04, 0.04), kind=PoseWithCovarianceStamped, frame="map"):
    message = kind(header=Header(stamp=stamp(time_s), frame_id=frame))
    position = message.pose.pose.position
    position.x, position.y, position.z = float(x), float(y), float(z)
    message.pose.covariance[[0, 7]] = variances
    return message


def journal(folder):
    """The complete rows so far."""
    path = folder / "measurements.csv"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return list(csv.DictReader(lines))


def wait_for_rows(ros, folder, count):
    ros.wait_until(lambda: len(journal(folder)) >= count, f"{count} rows in the journal")
    return journal(folder)


def wait_for_model(ros, models, count):
    ros.wait_until(
        lambda: models and models[-1].reading_count >= count, f"a model of {count} readings"
    )
    return models[-1]
