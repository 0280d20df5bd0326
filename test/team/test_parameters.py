import math

import pytest
from team_messages import team_of

from channel_gp_ros.errors import InputError
from channel_gp_ros.team.catalogue import ALL_SETTINGS
from channel_gp_ros.team.learner_settings import LearnerSettings
from channel_gp_ros.team.parameters import check_names, declarations, read_settings


def test_an_agents_own_value_wins_and_its_name_fills_the_template():
    team = team_of(antenna_height_m=1, agent={"b": {"pose_topic": "/gps/{agent}"}})
    assert team.for_agent("a").pose_topic == "/a/amcl_pose"
    assert team.for_agent("b").pose_topic == "/gps/b"
    assert repr(team.for_agent("b").antenna_height_m) == "1.0"


def test_the_prior_is_used_unless_the_user_asks_to_wait():
    values = {"prior.l0_dbm": -41, "forgetting_time_s": 60}
    fit = read_settings(LearnerSettings, values).fit_settings()
    assert (fit.prior.l0_dbm, fit.forgetting_time_s) == (-41, 60)
    assert LearnerSettings(wait_for_data=True).fit_settings().prior is None


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"max_pose_gap_s": 0}, "max_pose_gap_s is 0: make it above 0 and at most 60"),
        ({"max_pose_gap_s": math.nan}, "a finite number"),
        ({"max_pose_gap_s": True}, "a finite number"),
        ({"max_pose_gap_s": 10**400}, "a finite number"),
        ({"use_stamps": "no"}, "true or false"),
        ({"pose_updates": "often"}, "one of auto, steady, on_motion"),
        ({"agents": "a"}, "a list in square brackets"),
        ({"agents": [1, 2]}, "in quotes"),
        ({"agents": ["a", "a"]}, "twice"),
        ({"agents": ["a b"]}, "use letters"),
        ({"datum": [120, 10]}, "latitude, then longitude"),
        ({"agent": {"b": {"position": [1]}}}, "agent.b.position is .1.: give 2 values"),
        ({"agent": {"b": {"position": [1, 1e300]}}}, "agent.b.position"),
    ],
)
def test_a_bad_value_is_refused_by_its_full_name(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        team_of(**settings)


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("pose_topik", "did you mean 'pose_topic'"),
        ("prior.l0", "did you mean 'prior.l0_dbm'"),
        ("agent.a.adresses", "did you mean 'agent.a.addresses'"),
        ("rssi_sources.wifi.feild", "did you mean 'rssi_sources.wifi.field'"),
        ("agent.c.position", "agent.c is not one of agents"),
    ],
)
def test_a_misspelt_name_gets_a_suggestion(name, complaint):
    with pytest.raises(InputError, match=complaint):
        check_names({"agents": ["a"], "use_sim_time": True, name: 1}, ALL_SETTINGS)


def test_one_address_cannot_be_two_agents():
    with pytest.raises(InputError, match="share the address"):
        team_of(addresses=["02:AA"]).address_book()


def test_nodes_that_share_a_name_agree_on_its_type():
    types = {}
    for item in (item for group in ALL_SETTINGS for item in declarations(group)):
        assert types.setdefault(item.name, (item.kind, item.is_list)) == (item.kind, item.is_list)
