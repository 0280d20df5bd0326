import pytest
import yaml

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.team_file import read_parameters, read_team
from channel_gp_ros.packaged import packaged_file
from channel_gp_ros.team.parameters import flatten, read_settings
from channel_gp_ros.team.settings import TeamSettings

TEAM = """\
/**:
  ros__parameters:
    use_sim_time: false
    agents: [base, r1]
    max_pose_gap_s: 1
    agent:
      base:
        position: [−1.5, 2e1]
        addresses: [11:22:33:44:55:00, 007]
"""


def test_values_take_their_declared_type_not_yamls_guess(save):
    team = read_team(save(TEAM.encode("utf-16"), "team.yaml"))
    assert (team.agents, team.max_pose_gap_s) == (("base", "r1"), 1.0)
    assert team.for_agent("base").position == (-1.5, 20.0)
    assert team.for_agent("base").addresses == ("11:22:33:44:55:00", "007")


def test_sections_apply_as_in_ros(save):
    own = "/site:\n  channel_learner:\n    ros__parameters:\n      max_pose_gap_s: 3.0\n"
    others = "    rssi_sources:\namcl:\n  ros__parameters:\n    max_particles: 2000\n"
    assert read_team(save(own + TEAM + others, "first.yaml")).max_pose_gap_s == 1
    path = save(TEAM + others + own, "last.yaml")
    assert read_team(path).max_pose_gap_s == 3
    assert read_parameters(path, "rssi_monitor")["max_pose_gap_s"] == 1
    assert read_parameters(path, "/elsewhere/channel_learner")["max_pose_gap_s"] == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_pose_gap_s", "max_pose_gap", "line 5: .*did you mean 'max_pose_gap_s'"),
        ("position", "positon", "line 8: .*did you mean 'agent.base.position'"),
        ("ros__", "ros_", "did you mean ros__parameters"),
        ("/**", "chanel_learner", "did you mean channel_learner"),
        ("/**", "amcl", "nothing for our nodes"),
        (TEAM, "agents: [a, b]", "outside any node's section"),
        ("      base:", "      bsae:", "agent.bsae is not one of agents"),
        ("[base, r1]", "base, r1", "line 4: agents is not a list"),
        ("[base, r1]", "[base, base]", "twice"),
        ("gap_s: 1", "gap_s: -1", "line 5: .*above 0"),
        ("gap_s: 1", "gap_s: 0,5", "line 5: .*write a number"),
        ("max_pose_gap_s: 1", "agent.base.position: [0, 0]", "given twice"),
        ("max_pose_gap_s: 1", "use_stamps: maybe", "true or false"),
        ("r1]", "r1", "not valid YAML"),
    ],
)
def test_mistakes_are_named(save, old, new, message):
    with pytest.raises(InputError, match=f"team.yaml.*{message}"):
        read_team(save(TEAM.replace(old, new), "team.yaml"))


def test_the_example_reads_as_a_node_would_read_it():
    path = packaged_file("config/team.yaml")
    values = flatten(yaml.safe_load(path.read_bytes())["/**"]["ros__parameters"])
    assert read_team(path) == read_settings(TeamSettings, values)
