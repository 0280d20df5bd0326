"""A bag played over DDS on simulated time, as `ros2 bag play --clock --loop` plays it."""

import numpy as np
from channel_gp_ros.msg import Rssi
from geometry_msgs.msg import PoseWithCovarianceStamped
from learner_probe import journal, stamp, wait_for_rows
from rosbags.rosbag2 import Reader, StoragePlugin, Writer
from rosgraph_msgs.msg import Clock

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.cli.main import main
from channel_gp_ros.formats.bag_writer import team_messages, write_messages
from channel_gp_ros.formats.bags.decoding import standard_types
from channel_gp_ros.team.intake import REPEATED

AGENTS = ["r1", "r2"]
COUNT = 81
SPEED = 2
RADIO_LATENCY_NS = 150_000_000


def record(bag):
    """Eight seconds of two robots. Most readings fall between poses, and must be interpolated."""
    rng, types = np.random.default_rng(0), standard_types()
    tx, rx = (
        Places.at(rng.normal(0, 0.3, (COUNT, 2)).cumsum(0) + x, std_m=0.2, radio_id=name)
        for x, name in zip((0, 10), AGENTS, strict=True)
    )
    time_s = 100 + np.arange(COUNT) / 10
    readings = Readings.of(Links(tx, rx), rng.normal(-60, 5, COUNT), time_s=time_s)
    messages = (
        message._replace(time_ns=message.time_ns + RADIO_LATENCY_NS * (message.topic == "/rssi"))
        for index, message in enumerate(team_messages(readings, types))
        if message.topic == "/rssi" or index // 3 % 2 == 0
    )
    writer = Writer(bag, version=8, storage_plugin=StoragePlugin.MCAP)
    write_messages(sorted(messages, key=lambda message: message.time_ns), types, writer)


def play(ros, bag, publishers):
    with Reader(bag) as reader:
        previous_ns = reader.start_time - 10**8
        publishers["/clock"].publish(Clock(clock=stamp(previous_ns / 1e9)))
        for connection, time_ns, data in reader.messages():
            if time_ns > previous_ns:
                ros.spin_for((time_ns - previous_ns) / 1e9 / SPEED)
                publishers["/clock"].publish(Clock(clock=stamp(time_ns / 1e9)))
            publishers[connection.topic].publish(bytes(data))
            previous_ns = time_ns


def test_a_looped_bag_gives_the_rows_of_convert_once(ros, tmp_path):
    bag, live, offline = tmp_path / "run", tmp_path / "live", tmp_path / "measurements.csv"
    record(bag)
    assert main(["convert", str(bag), "-o", str(offline)]) == 0

    learner = ros.start(
        "channel_learner",
        {"agents": AGENTS, "state_dir": str(live), "use_sim_time": True, "wait_for_data": True},
    )
    types = {f"/{name}/amcl_pose": PoseWithCovarianceStamped for name in AGENTS}
    types |= {"/rssi": Rssi, "/clock": Clock}
    publishers = {topic: ros.publisher(kind, topic, subscribers=1) for topic, kind in types.items()}
    play(ros, bag, publishers)
    wait_for_rows(ros, live, COUNT)  # the launch file has the player pause between rounds
    play(ros, bag, publishers)
    ros.wait_for_diagnostic(f"{REPEATED}: {COUNT}")
    ros.stop(learner)

    assert len(journal(tmp_path)) == COUNT
    assert (live / "measurements.csv").read_text() == offline.read_text()
