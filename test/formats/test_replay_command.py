import pytest
from rosbags import rosbag2

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.bag_writer import Message, write_bag, write_messages
from channel_gp_ros.formats.bags.decoding import standard_types
from channel_gp_ros.formats.replay import play_command


@pytest.fixture
def team_file(save):
    settings = "{agents: [r1, base], rssi_topic: rssi, agent.base.position: [0.0, 0.0]}"
    return save(f"/**:\n  ros__parameters: {settings}\n", "team.yaml")


def test_only_the_nodes_inputs_are_played_on_the_players_clock(drive, team_file, tmp_path):
    write_bag(drive[:3], tmp_path / "my run")
    command = play_command(tmp_path / "my run", team_file, rate="2", loop=True)
    assert command[:4] == ["ros2", "bag", "play", str(tmp_path / "my run")]
    assert " ".join(command[4:]).endswith(
        "--rate 2 --delay 5 --loop --clock 100 "
        "--topics /r1/amcl_pose /r1/tf /r1/tf_static /rssi /map"
    )


def test_a_recorded_clock_is_played_instead(team_file, tmp_path):
    store = standard_types()
    tick = store.types["rosgraph_msgs/msg/Clock"](store.types["builtin_interfaces/msg/Time"](1, 0))
    write_messages([Message("/clock", 5, tick)], store, rosbag2.Writer(tmp_path / "run", version=9))
    command = play_command(tmp_path / "run", team_file)
    assert command[-1] == "/clock"
    assert not {"--clock", "--loop"} & set(command)


@pytest.mark.parametrize(
    ("bag", "rate", "message"),
    [
        ("absent", "1", "no such bag"),
        (".", "1", "ros2 bag reindex"),
        ("old.bag", "1", "rosbags-convert"),
        ("run.mcap", "fast", "positive number"),
    ],
)
def test_what_cannot_be_played(team_file, save, tmp_path, bag, rate, message):
    save("", "old.bag")
    save("", "run.mcap")
    with pytest.raises(InputError, match=message):
        play_command(tmp_path / bag, team_file, rate=rate)
