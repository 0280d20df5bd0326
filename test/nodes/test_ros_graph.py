"""Holds the topics and services of docs/ros-reference.md true, and config/team.yaml usable."""

import os
import re
from pathlib import Path

from channel_gp_ros.team.catalogue import NODE_SETTINGS

ROOT = Path(__file__).parents[2]
BUILT_INTO_ROS = re.compile(r"/rosout|/parameter_events|.*_parameter.*|.*/get_type_description")


def documented(node):
    """The rows of a node's table: those that always apply, and all."""
    section = (ROOT / "docs/ros-reference.md").read_text("utf-8").split(f"\n## {node}\n")[1]
    rows = re.findall(
        r"^\| (\w+)(, if .*?)? \| `(/.*?)` \| `(.*?)`", section.split("\n## ")[0], re.M
    )
    always = {(use, *rest) for use, when, *rest in rows if when in ("", ", if published")}
    return always, {(use, *rest) for use, _, *rest in rows}


def in_graph(ros, node):
    queries = {
        "publishes": ros.node.get_publisher_names_and_types_by_node,
        "subscribes": ros.node.get_subscriber_names_and_types_by_node,
        "serves": ros.node.get_service_names_and_types_by_node,
    }
    return {
        (use, re.sub(r"^/(base|relay\d|scout)/", "/{agent}/", name), types[0])
        for use, query in queries.items()
        for name, types in query(node, "/")
        if not BUILT_INTO_ROS.fullmatch(name) and "/_action/" not in name
    }


def test_the_nodes_start_from_the_team_file_and_offer_what_the_reference_lists(ros, tmp_path):
    (tmp_path / "iw").symlink_to("/bin/true")
    ros.env["PATH"] = f"{tmp_path}{os.pathsep}{ros.env['PATH']}"
    starts = {"relay1": [6.0, 10.0], "relay2": [6.0, 8.0], "scout": [4.5, 12.0]}
    agent = {name: {"sim": {"start": xy_m}} for name, xy_m in starts.items()}
    agent["base"] = {"position": [3.0, 8.0]}
    settings = {
        "state_dir": str(tmp_path),
        "agent_name": "scout",
        "rssi_topic": "/rssi",
        "agent": agent,
    }
    # The base then has both kinds of robot to deal with.
    agent["relay2"]["keeper"] = False
    for node in NODE_SETTINGS:
        ros.start(node, settings, params_file=ROOT / "config/team.yaml")

    ros.wait_until(lambda: set(NODE_SETTINGS) <= set(ros.node.get_node_names()), "the nodes")
    for node in NODE_SETTINGS:
        always, listed = documented(node)
        assert always
        ros.wait_until(lambda: always <= in_graph(ros, node), f"{node}: {always}")  # noqa: B023
        assert in_graph(ros, node) <= listed
