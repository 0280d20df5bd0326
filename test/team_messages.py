"""Plain objects with the fields of ROS messages, as the ROS-free intake meets them in bags."""

import math
from types import SimpleNamespace as Fields

import numpy as np

from channel_gp_ros.sensing.intake import Intake
from channel_gp_ros.team.parameters import flatten, read_settings
from channel_gp_ros.team.settings import TeamSettings


def team_of(agents=("a", "b"), **settings):
    return read_settings(TeamSettings, flatten({"agents": agents, **settings}))


def intake_with_station(**settings):
    """Robot 'a', and station 'b' at (10, 0)."""
    agent = {"b": {"position": [10, 0]}, **settings.pop("agent", {})}
    return Intake(team_of(agent=agent, **settings))


def header(time_s, frame="map"):
    sec, nanosec = divmod(round(time_s * 1e9), 10**9)
    return Fields(stamp=Fields(sec=sec, nanosec=nanosec), frame_id=frame)


def rotation(yaw):
    return Fields(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose_stamped(time_s, x, y, z=0.0, yaw=0.0, frame="map"):
    pose = Fields(position=Fields(x=x, y=y, z=z), orientation=rotation(yaw))
    return Fields(header=header(time_s, frame), pose=pose)


def amcl_pose(time_s, x, y, cov=(0.04, 0.0, 0.04), **others):
    message = pose_stamped(time_s, x, y, **others)
    covariance = np.full(36, 1e308)
    covariance[[0, 1, 6, 7]] = cov[0], cov[1], cov[1], cov[2]
    message.pose = Fields(pose=message.pose, covariance=covariance)
    return message


def odometry(time_s, x, y, **others):
    return Fields(**vars(amcl_pose(time_s, x, y, **others)), twist=Fields())


def satellite_fix(time_s, latitude, longitude, status=0, covariance_type=2):
    return Fields(
        header=header(time_s, "gps_link"),
        status=Fields(status=status),
        latitude=latitude,
        longitude=longitude,
        altitude=math.nan,
        position_covariance=np.diag([4.0, 1.0, 25.0]).ravel(),
        position_covariance_type=covariance_type,
    )


def transform(time_s, parent, child, x=0.0, y=0.0, yaw=0.0):
    motion = Fields(translation=Fields(x=x, y=y, z=0.0), rotation=rotation(yaw))
    stamped = Fields(header=header(time_s, parent), child_frame_id=child, transform=motion)
    return Fields(transforms=[stamped])


def rssi(time_s, rssi_dbm=-60.0, tx="a", rx="b", below_floor=False):
    return Fields(
        header=header(time_s), tx_id=tx, rx_id=rx, rssi_dbm=rssi_dbm, below_floor=below_floor
    )


def send(intake, message, topic=None):
    """Deliver a message at the time of its stamp: by default a reading, or a pose of 'a'."""
    stamp = getattr(message, "transforms", [message])[0].header.stamp
    topic = topic or ("/rssi" if hasattr(message, "tx_id") else "/a/amcl_pose")
    intake.take(topic, message, stamp.sec + stamp.nanosec / 1e9)


def paired(intake, *messages):
    for message in messages:
        send(intake, message)
    return intake.collect()
