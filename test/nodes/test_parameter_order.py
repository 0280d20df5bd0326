"""The offline reader and the launch arguments, against what the real rclpy makes of a file."""

import random

import pytest
import rclpy
import yaml

from channel_gp_ros.formats.team_file import read_parameters
from channel_gp_ros.nodes.launching import parameter_files

SECTIONS = ["/**", "/*", "relay_planner", "/relay_planner", "/**/relay_planner", "channel_learner"]


def live_values(ros, files):
    options = [word for file in files for word in ("--params-file", str(file))]
    node = rclpy.create_node(
        "relay_planner",
        context=ros.context,
        cli_args=["--ros-args", *options],
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
    )
    values = {name: item.value for name, item in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    return values


@pytest.mark.parametrize("state_dir", ["", "1e3", "y", "a: b"])
def test_in_any_order_of_sections_arguments_win_and_the_reader_agrees(ros, tmp_path, state_dir):
    path, rng = tmp_path / "team.yaml", random.Random(state_dir)
    for _ in range(8):
        sections = {
            pattern: {"ros__parameters": {"dry_run": False, "avoid_s": float(n), "state_dir": "x"}}
            for n, pattern in enumerate(rng.sample(SECTIONS, rng.randint(2, len(SECTIONS))))
        }
        path.write_text(yaml.safe_dump(sections, sort_keys=False))
        arguments = {"team_file": str(path), "dry_run": "true", "state_dir": state_dir}
        live = live_values(ros, parameter_files(arguments))
        assert (live["dry_run"], live["state_dir"]) == (True, state_dir)
        assert live["avoid_s"] == read_parameters(path, "relay_planner")["avoid_s"]
