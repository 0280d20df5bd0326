"""A bag played over DDS on simulated time, as `ros2 bag play --clock --loop` plays it."""

import numpy as np
import test_launch_files
from geometry_msgs.msg import PoseWithCovarianceStamped
from learner_probe import journal, stamp, wait_for_rows
from rcl_interfaces.srv import GetParameters
from rosbags.rosbag2 import Reader, StoragePlugin, Writer
from rosgraph_msgs.msg import Clock

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.cli.main import main
from channel_gp_ros.formats.bag_writer import team_messages, write_messages
from channel_gp_ros.formats.bags.decoding import standard_types
from channel_gp_ros.msg import Rssi
from channel_gp_ros.sensing.intake import REPEATED

AGENTS = ["r1", "r2"]
COUNT = 81
SPEED = 2
RADIO_LATENCY_NS = 150_000_000
TEAM = """
/**:
  ros__parameters: {agents: [r1, r2, r3], source: r1, destination: r2, relays: [r3]}
channel_learner:
  ros__parameters: {state_dir: field}
relay_planner:
  ros__parameters: {dry_run: false}
"""

launch = test_launch_files.launch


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
    play(ros, bag, publishers)
    wait_for_rows(ros, live, COUNT)
    ros.wait_for_diagnostic(f"{REPEATED}: {COUNT}")
    ros.stop(learner)

    assert len(journal(tmp_path)) == COUNT
    assert (live / "measurements.csv").read_text() == offline.read_text()


def test_the_launch_file_replays_in_dry_run_and_spares_the_field_journal(ros, launch, tmp_path):
    record(tmp_path / "my run")
    (tmp_path / "team.yaml").write_text(TEAM)
    (tmp_path / "ros2").write_text('#!/bin/sh\necho "stand-in: $*"\n')
    (tmp_path / "ros2").chmod(0o755)
    ros.env["PATH"] = f"{tmp_path}:{ros.env['PATH']}"
    process = launch("replay.launch.py", "bag:=my run", "team_file:=team.yaml", "loop:=true")
    ros.wait_until(lambda: "--topics" in process.output, "the player")
    assert f"stand-in: bag play {tmp_path}/my run " in process.output
    assert "--loop --clock 100 --topics /r1/amcl_pose" in process.output

    def parameter(node, name):
        request = GetParameters.Request(names=[name])
        return ros.call(GetParameters, f"/{node}/get_parameters", request).values[0]

    ros.wait_for_diagnostic("not kept")
    ros.wait_for_diagnostic("dry run")
    assert parameter("channel_learner", "use_sim_time").bool_value
    assert parameter("relay_planner", "use_sim_time").bool_value
    assert not (tmp_path / "field").exists()


def test_the_launch_file_starts_nothing_without_its_bag(ros, launch):
    process = launch("replay.launch.py", "bag:=absent")
    assert ros.wait_for_exit(process) == 1
    assert "absent: no such bag" in process.output
    assert "process started" not in process.output
