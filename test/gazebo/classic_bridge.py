"""Stands in for ros_gz_bridge, in front of a paused Gazebo Classic.

Usage: classic_bridge.py MASTER_PORT WORLD.sdf BRIDGE.yaml

Topics come from the world's gz-sim plugin tags and go through the bridge configuration, so the
two must agree. The world is stepped from here, and waits for a follower that the CPU holds up.
"""

import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import rclpy
import yaml
from classic_client import ClassicWorld
from geometry_msgs.msg import Point, Quaternion, Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

SPEEDUP = 3
COMMAND_PATIENCE_S = 1.0


class Bridge:
    def __init__(self, master_port, world, entries):
        def ros_topic(gz_topic, direction):
            (entry,) = (e for e in entries if e["gz_topic_name"] == gz_topic)
            assert entry["direction"] == direction
            return entry["ros_topic_name"]

        models = {m.get("name"): m for m in world.findall("model") if m.find("plugin") is not None}
        self.period_s = 1 / float(world.findtext("model/plugin/odom_publish_frequency"))
        self.step_s = float(world.findtext("physics/max_step_size"))
        self.world = ClassicWorld(master_port, world.get("name"), models)
        self.node = rclpy.create_node("classic_bridge")
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.clock = self.node.create_publisher(Clock, ros_topic("/clock", "GZ_TO_ROS"), 10)
        self.true_poses, self.frames, self.moving, self.awaited = {}, {}, set(), set()
        for name, model in models.items():
            topic = ros_topic(model.findtext("plugin/odom_topic"), "GZ_TO_ROS")
            self.true_poses[name] = self.node.create_publisher(Odometry, topic, 10)
            self.frames[name] = model.findtext("plugin/odom_frame")
            topic = ros_topic(model.findtext("plugin/topic"), "ROS_TO_GZ")
            self.node.create_subscription(Twist, topic, partial(self.take_command, name), 10)

    def take_command(self, name, twist):
        self.world.drive(name, twist.linear.x, twist.angular.z)
        self.awaited.discard(name)
        (self.moving.discard if twist == Twist() else self.moving.add)(name)

    def run_one_period(self):
        started_s = time.monotonic()
        self.world.step(round(self.period_s / self.step_s), round(self.step_s * 1e9))
        stamp = Time(nanoseconds=self.world.time_ns).to_msg()
        self.clock.publish(Clock(clock=stamp))
        for name, (position, orientation) in self.world.poses.items():
            message = Odometry()
            message.header.stamp, message.header.frame_id = stamp, self.frames[name]
            message.pose.pose.position = Point(**dict(zip("xyz", position, strict=True)))
            message.pose.pose.orientation = Quaternion(
                **dict(zip("xyzw", orientation, strict=True))
            )
            self.true_poses[name].publish(message)
        self.awaited = set(self.moving)
        while True:
            wait_s = COMMAND_PATIENCE_S if self.awaited else self.period_s / SPEEDUP
            left_s = started_s + wait_s - time.monotonic()
            self.executor.spin_once(timeout_sec=max(left_s, 0.0))
            if left_s <= 0:
                return


def main(master_port, world_file, bridge_file):
    rclpy.init()
    world = ElementTree.parse(world_file).find("world")
    bridge = Bridge(int(master_port), world, yaml.safe_load(Path(bridge_file).read_text()))
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        while rclpy.ok():
            bridge.run_one_period()


if __name__ == "__main__":
    main(*sys.argv[1:])
