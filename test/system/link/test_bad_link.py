"""Three computers behind a switch that loses packets and is cut, while each process is killed."""

import json
import signal
import sys
import time
from collections import Counter

import numpy as np

from channel_gp_ros.formats.data import load_data
from channel_gp_ros.nodes.launching import link_environment

CUT_S, LOSS_PERCENT = 60, 30
STARTS = {"relay": (2, 0, 0), "scout": (60, 0, 3)}
TEAM = {
    "agents": ["base", *STARTS],
    "source": "base",
    "destination": "scout",
    "relays": ["relay"],
    "keeper": True,
    "link_domain_id": 77,
    "pose_topic": "/{agent}/odom",
    "rssi_topic": "/{agent}/rssi",
    "map_topic": "",
    "bounds_m": [25.0, -1.0, 35.0, 1.0],
    "plan_drives": False,
    "refit_period_s": 1e4,  # the stand-in's readings would teach that no relay is needed
    "journal_rotate_mb": 0.02,
    "agent.base.position": [0.0, 0.0],
    "agent.base.keeper": False,
}


def logged(robot, kind):
    lines = robot.output.split("\n")[:-1]
    return [json.loads(line)[kind] for line in lines if line.startswith(f'{{"{kind}"')]


def test_no_reading_is_lost_or_doubled_and_the_relay_turns_back(network, ros, tmp_path):
    on = {host: network.add_host(host, "LOCALHOST") for host in TEAM["agents"]}
    network.lose(LOSS_PERCENT)
    team, running = TEAM | {"state_dir": str(tmp_path / "state")}, {}

    (tmp_path / "domain.yaml").write_text("link_domain_id: 77")
    as_launched = [f"{k}={v}" for k, v in link_environment(tmp_path / "domain.yaml").items()]

    def start(host, node):
        if (host, node) in running:
            running[host, node].kill()
        namespace = ["-r", f"__ns:=/{host}"] if node == "link_keeper" else []
        running[host, node] = ros.start(
            node, team, prefix=[*on[host], *as_launched], ros_args=namespace
        )

    robots = {}
    for name, place in STARTS.items():
        peers = [peer for peer in on if peer != name]
        command = [*on[name], sys.executable, "-m", "benchmarks.ros_load.robot", name, *place]
        robots[name] = ros.run([*command, *peers], name=name)
        start(name, "link_keeper")
    start("base", "channel_learner")
    start("base", "relay_planner")

    def relay_x_m():
        return logged(robots["relay"], "pose")[-1][1]

    def switch_radios():
        for robot in robots.values():
            robot.popen.send_signal(signal.SIGUSR1)

    ros.wait_until(lambda: logged(robots["relay"], "goal"), "a goal")
    switch_radios()
    ros.wait_until(lambda: relay_x_m() > 9, "the relay to drive")
    ros.wait_until(lambda: logged(robots["relay"], "goal")[-1][1] > 20, "it to be under orders")

    network.connect("relay", False)
    cut_s, cut_x_m = time.time(), relay_x_m()
    ros.spin_for(10)
    back_s = min(
        at_s for at_s, x_m, _ in logged(robots["relay"], "goal") if at_s > cut_s and x_m < 20
    )
    print(f"turned back {back_s - cut_s:.1f} s after the cut")
    assert back_s - cut_s <= 5
    start("relay", "link_keeper")
    ros.spin_for(15)
    start("scout", "link_keeper")
    start("base", "relay_planner")
    ros.spin_for(cut_s + CUT_S - time.time())
    returned_x_m = relay_x_m()
    assert returned_x_m < cut_x_m - 4

    network.connect("relay", True)
    ros.wait_until(lambda: relay_x_m() > returned_x_m + 1, "the relay to follow orders again")
    start("base", "channel_learner")
    ros.spin_for(5)
    switch_radios()
    ros.spin_for(1)

    taken = Counter(tuple(row) for robot in robots.values() for row in logged(robot, "reading"))

    def journal():
        ros.spin_for(2)
        return load_data(tmp_path / "state").readings

    ros.wait_until(lambda: len(journal()) >= taken.total(), "the backlog", timeout_s=120)
    readings = journal()
    tx, rx = readings.links.tx, readings.links.rx
    kept = zip(readings.time_s.tolist(), tx.radio_id, rx.radio_id, readings.rssi_dbm, strict=True)
    assert Counter(kept) == taken
    assert list((tmp_path / "state").glob("measurements-*.csv.gz"))
    for name, robot in robots.items():
        time_s, *axes = np.array(logged(robot, "pose")).T
        for end in (tx, rx):
            own = end.radio_id == name
            true_m = np.column_stack(
                [np.interp(readings.time_s[own], time_s, axis) for axis in axes]
            )
            off_m = np.linalg.norm(end.xy_m[own] - true_m, axis=1)
            print(f"{name}: {own.sum()} readings, off by at most {off_m.max():.2f} m")
            # Only across a keeper's restart is there more doubt than the odometry's own.
            assert np.median(off_m) < 0.01 and (off_m < 0.1 + 3 * end.std_m[own]).all()
