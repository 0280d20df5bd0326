"""Just enough of Gazebo Classic's transport to step a world, drive wheels and read poses.

A frame is eight hex digits of length and then a protobuf message. The few messages in use are
written by field number, which spares the test Gazebo's development packages.
"""

import math
import socket
import struct
import time
from collections import defaultdict

HOST = "127.0.0.1"
PATIENCE_S = 90
_VARINT, _DOUBLE, _BYTES = 0, 1, 2


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _read_varint(data, at):
    number = shift = 0
    while True:
        number |= (data[at] & 127) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 128:
            return number, at


def encode(fields):
    """A message from {field number: int, float, str, bytes or another such dict}."""
    data = b""
    for number, value in fields.items():
        if isinstance(value, int):
            data += _varint(number << 3 | _VARINT) + _varint(value)
        elif isinstance(value, float):
            data += _varint(number << 3 | _DOUBLE) + struct.pack("<d", value)
        else:
            body = encode(value) if isinstance(value, dict) else value
            body = body.encode() if isinstance(body, str) else body
            data += _varint(number << 3 | _BYTES) + _varint(len(body)) + body
    return data


def decode(data):
    """{field number: list of values}, with nested messages left as bytes."""
    fields, at = defaultdict(list), 0
    while at < len(data):
        key, at = _read_varint(data, at)
        if key & 7 == _DOUBLE:
            (value,), at = struct.unpack_from("<d", data, at), at + 8
        else:
            value, at = _read_varint(data, at)
            if key & 7 == _BYTES:
                value, at = data[at : at + value], at + value
        fields[key >> 3].append(value)
    return fields


class Connection:
    def __init__(self, connected_socket):
        connected_socket.settimeout(PATIENCE_S)
        connected_socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._reader = connected_socket, connected_socket.makefile("rb")

    @classmethod
    def to(cls, port):
        deadline = time.monotonic() + PATIENCE_S
        while True:
            try:
                return cls(socket.create_connection((HOST, port)))
            except ConnectionRefusedError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)

    def send(self, fields):
        data = encode(fields)
        self._socket.sendall(b"%08x" % len(data) + data)

    def send_packet(self, kind, fields):
        self.send({1: {1: 0, 2: 0}, 2: kind, 3: fields})

    def receive(self):
        return decode(self._reader.read(int(self._reader.read(8), 16)))


class ClassicWorld:
    """A paused world whose robots have libDiffDrivePlugin.so."""

    def __init__(self, master_port, world, robots):
        self._master = Connection.to(master_port)
        self._prefix = f"/gazebo/{world}"
        self._pose_stream = self._subscribe("pose/local/info", "PosesStamped")
        self._pose_stream.receive()  # a world that is still loading misses what is advertised
        self._control = self._advertise("world_control", "WorldControl")
        self._drives = {name: self._advertise(f"{name}/vel_cmd", "Pose") for name in robots}
        self.time_ns = 0
        self.poses = {}
        """For each robot that has moved: (x, y, z) and the quaternion (x, y, z, w)."""

    def drive(self, robot, forward_m_s, turn_rad_s):
        half_rad = -turn_rad_s / 2  # the plugin turns clockwise, at the rate of this pose's yaw
        orientation = {2: 0.0, 3: 0.0, 4: math.sin(half_rad), 5: math.cos(half_rad)}
        self._drives[robot].send({3: {1: float(forward_m_s), 2: 0.0, 3: 0.0}, 4: orientation})

    def step(self, count, step_ns):
        end_ns = self.time_ns + count * step_ns
        self._control.send({3: count})
        while self.time_ns < end_ns - step_ns // 2:
            message = self._pose_stream.receive()
            stamp = decode(message[1][0])
            self.time_ns = stamp[1][0] * 10**9 + stamp[2][0]
            for pose in map(decode, message[2]):
                if (name := pose[1][0].decode()) in self._drives:
                    self.poses[name] = tuple(
                        [values[0] for _, values in sorted(decode(pose[part][0]).items())]
                        for part in (3, 4)
                    )

    def _advertise(self, topic, message_type):
        with socket.create_server((HOST, 0)) as server:
            server.settimeout(PATIENCE_S)
            topic, port = f"{self._prefix}/{topic}", server.getsockname()[1]
            self._master.send_packet(
                "advertise", {1: topic, 2: f"gazebo.msgs.{message_type}", 3: HOST, 4: port}
            )
            subscriber = Connection(server.accept()[0])
        subscriber.receive()
        return subscriber

    def _subscribe(self, topic, message_type):
        request = {1: f"{self._prefix}/{topic}", 2: HOST, 3: 0, 4: f"gazebo.msgs.{message_type}"}
        while request[1].encode() not in self._master.receive()[3][0]:
            pass  # the master announces each publisher as it appears
        self._master.send_packet("subscribe", request)
        while (packet := self._master.receive())[2] != [b"publisher_subscribe"]:
            pass
        publisher = Connection.to(decode(packet[3][0])[4][0])
        publisher.send_packet("sub", request)
        return publisher
