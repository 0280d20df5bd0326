"""Real nodes as separate processes, on a ROS domain that never leaves this host.

The test's own node is spun only while the test waits, so callbacks never race with it.
"""

import fcntl
import os
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import rclpy
import yaml
from ament_index_python import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.action import ActionServer
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile

PATIENCE_S = 90
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# Message classes read this when they are made, which may be before any domain is open.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
for _way_out in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(_way_out, None)


@contextmanager
def unused_domain_id():
    """Reserve a domain against every other test run on this host."""
    for domain_id in range(40, 100):
        with Path(tempfile.gettempdir(), f"channel_gp_ros-domain-{domain_id}").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain_id
            return
    raise RuntimeError("all test domains are in use")


class Process:
    """A running program and its output so far."""

    def __init__(self, command, log, env):
        self.log = log
        self.must_live = True
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=log.parent,
                env=env,
            )

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    @property
    def alive(self):
        return self.popen.poll() is None

    def signal(self, number):
        self.must_live = False
        self.popen.send_signal(number)

    def kill(self):
        """As `kill -9`."""
        self.signal(signal.SIGKILL)
        self.popen.wait()


class Ros:
    """One domain: the processes in it, and a node (`self.node`) to talk to them."""

    def __init__(self, folder, domain_id):
        self.folder = folder
        self.env = {
            **os.environ,
            "ROS_DOMAIN_ID": str(domain_id),
            "ROS_HOME": str(folder / "ros_home"),
            "PYTHONUNBUFFERED": "1",
        }
        self.processes = []
        self.context = rclpy.Context()
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            context=self.context,
            domain_id=domain_id,
        )
        self.node = rclpy.create_node("test", context=self.context, start_parameter_services=False)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    @classmethod
    @contextmanager
    def open(cls, folder):
        with ExitStack() as stack:
            ros = cls(folder, stack.enter_context(unused_domain_id()))
            stack.callback(ros._close)
            yield ros

    def start(self, executable, parameters=None, *, params_file=None, ros_args=(), prefix=()):
        """Start one of our nodes. `parameters`, flat or nested, override `params_file`."""
        overrides = self.folder / f"{len(self.processes)}-{executable}.yaml"
        files = [params_file] if params_file else []
        if parameters:
            overrides.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            files.append(overrides)
        program = Path(get_package_prefix("channel_gp_ros"), "lib/channel_gp_ros", executable)
        options = [word for file in files for word in ("--params-file", file)]
        return self.run([*prefix, program, "--ros-args", *options, *ros_args], name=executable)

    def launch(self, name, **arguments):
        """Start one of our launch files by the real `ros2 launch`."""
        words = [f"{key}:={value}" for key, value in arguments.items()]
        command = ["ros2", "launch", "--noninteractive", "channel_gp_ros", f"{name}.launch.py"]
        # In a shell's background job, it would inherit a deaf ear for Ctrl-C.
        return self.run(["env", "--default-signal=INT", *command, *words], f"{name}.launch")

    def run(self, command, name="process"):
        """Start any program in this domain."""
        process = Process(command, self.folder / f"{len(self.processes)}-{name}.log", self.env)
        self.processes.append(process)
        return process

    def wait_for_exit(self, process):
        """Wait for a process that should end by itself, and give its exit status."""
        process.must_live = False
        self.wait_until(lambda: not process.alive, f"{process.log.stem} to exit")
        return process.popen.returncode

    def stop(self, process, signal_number=signal.SIGINT):
        """As Ctrl-C; gives the exit status."""
        process.signal(signal_number)
        return self.wait_for_exit(process)

    def wait_until(self, condition, what="the condition", timeout_s=PATIENCE_S):
        """Spin until `condition()` is true, and return it. Fails at once if a node dies."""
        deadline = time.monotonic() + timeout_s
        while not (result := condition()):
            for process in self.processes:
                if process.must_live and not process.alive:
                    pytest.fail(f"{process.log.stem} died while waiting for {what}")
            if time.monotonic() > deadline:
                pytest.fail(f"waited {timeout_s} s in vain for {what}")
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def spin_for(self, duration_s):
        """Only for showing that something does not happen; otherwise wait for it."""
        end = time.monotonic() + duration_s
        self.wait_until(lambda: time.monotonic() >= end, timeout_s=duration_s + PATIENCE_S)

    def listen(self, message_type, topic, qos=1000):
        """A list that collects the topic's messages."""
        messages = []
        self.node.create_subscription(
            message_type, topic, lambda message: messages.append(message), qos
        )
        return messages

    def publisher(self, message_type, topic, qos=1000, *, subscribers=0):
        """A publisher, once that many subscribers have matched it."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.wait_until(
            lambda: publisher.get_subscription_count() >= subscribers, f"subscribers to {topic}"
        )
        return publisher

    def every(self, period_s, callback):
        """Call back periodically while the test waits. Stop with `.cancel()` on the result."""
        return self.node.create_timer(period_s, callback)

    def call(self, service_type, name, request=None):
        """Call a service and give its response."""
        client = self.node.create_client(service_type, name)
        self.wait_until(client.service_is_ready, f"the service {name}")
        future = client.call_async(request or service_type.Request())
        self.wait_until(future.done, f"an answer from {name}")
        return future.result()

    def wait_for_diagnostic(self, text):
        """Wait for a new /diagnostics status that holds `text`, and give that status."""
        found = []

        def search(array):
            for status in array.status:
                words = [status.message, *(f"{pair.key}: {pair.value}" for pair in status.values)]
                if any(text in line for line in words):
                    found.append(status)

        subscription = self.node.create_subscription(DiagnosticArray, "/diagnostics", search, 100)
        self.wait_until(lambda: found, f"'{text}' on /diagnostics")
        self.node.destroy_subscription(subscription)
        return found[0]

    def _close(self):
        running = [process for process in self.processes if process.alive]
        # A clean exit lets Fast DDS remove its shared-memory files.
        for process in running:
            process.signal(signal.SIGINT)
        for process in running:
            try:
                process.popen.wait(timeout=20)  # `ros2 launch` may take half of that
            except subprocess.TimeoutExpired:
                process.kill()
        for process in self.processes:
            print(f"--- {process.log.stem} ---\n{process.output[-4000:]}")
        self.executor.shutdown()
        # Action servers outlive their node, and would turn up in the domain's next test.
        for waitable in list(self.node.waitables):
            if isinstance(waitable, ActionServer):
                waitable.destroy()
        self.node.destroy_node()
        self.context.try_shutdown()
