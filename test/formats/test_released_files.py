"""What release 0.1.0 stored, other than models. Add to these files, and never write them again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from reading_checks import assert_same_readings
from rosbags.highlevel import AnyReader
from rosbags.typesys import get_types_from_msg

from channel_gp_ros import Links, Places, Readings, load_data, load_model
from channel_gp_ros.formats.bags.decoding import standard_types
from channel_gp_ros.formats.journal import Journal
from channel_gp_ros.formats.model_file import model_from_bytes
from channel_gp_ros.formats.remarks import Remarks
from channel_gp_ros.formats.team_file import read_parameters, read_team

FOLDER = Path(__file__).with_name("released")
HEADER = {"stamp": {"sec": 1_700_000_000, "nanosec": 250_000_000}, "frame_id": "map"}
GOAL = {"relay": "relay1", "position": {"x": 4, "y": -2.5, "z": 0}, "in_chain": True}
LINK = {
    "tx_id": "base",
    "rx_id": "relay1",
    "tx_position": {"x": 0, "y": 0, "z": 1.5},
    "rx_position": {"x": 4, "y": -2.5, "z": 0.25},
    "mean_dbm": -61.5,
    "std_db": 4.25,
    "ber": 1e-5,
}
MESSAGES = {
    "Rssi": {
        "header": HEADER,
        "tx_id": "scout",
        "rx_id": "base",
        "rssi_dbm": -90.5,
        "below_floor": True,
    },
    "Place": {
        "position": {"x": 1, "y": 2, "z": 0.5},
        "covariance": [0.09, 0.02, 0.02, 0.04],
        "radio_id": "scout",
    },
    "RelayGoal": GOAL,
    "PlannedLink": LINK,
    "RelayPlan": {
        "header": HEADER,
        "problem": "relay2 is silent",
        "goals": [GOAL],
        "links": [LINK],
        "ber": 2e-5,
        "destinations": ["scout"],
        "destination_ber": [2e-5],
        "target_probability": 0.75,
    },
}


def stored_readings(name="scout"):
    n = np.arange(12)
    xy_m, cov_m2 = np.c_[1 + n * 1.25, n % 3 - 0.5], [[0.09, 0.02], [0.02, 0.04]]
    rover = Places.at(xy_m, z_m=0.3, cov_m2=cov_m2, radio_id=name)
    links = Links.between(rover, Places.at((0, 0), z_m=1.5, radio_id="base"))
    return Readings.of(links, -45.5 - 4 * n, time_s=1.7e9 + n / 4, below_floor=n == 11)


@pytest.mark.parametrize("name", ["v1-campaign.csv", "v1-journal.csv", "v1-readings.mcap"])
def test_readings_open_whole(name):
    expected = stored_readings()
    if name == "v1-campaign.csv":
        expected = stored_readings('=Küche, "2"')
        expected.time_s[3] = np.nan
    campaign = load_data(FOLDER / name)
    assert_same_readings(campaign.readings, expected, tolerance=1e-6)
    assert campaign.remarks.lines() == []


def test_a_learner_resumes_from_the_journal(tmp_path):
    journal = Journal(Path(shutil.copy(FOLDER / "v1-journal.csv", tmp_path / "measurements.csv")))
    resumed = Readings.concatenate(list(journal.earlier_readings()))
    journal.close()
    assert_same_readings(resumed, stored_readings(), tolerance=1e-9)
    assert (journal.fault, journal.remarks.lines()) == ("", [])


def test_the_team_file_opens_whole():
    remarks = Remarks()
    assert read_parameters(FOLDER / "v1-team.yaml", "relay_planner", remarks) == {
        "agents": ("base", "relay1", "relay2", "scout"),
        "source": "base",
        "destination": "scout",
        "relays": ("relay1", "relay2"),
        "pose_topic": "/{agent}/amcl_pose",
        "map_frame": "map",
        "antenna_height_m": 0.3,
        "interface": "wlan0",
        "agent.base.addresses": ("02:00:00:00:00:01",),
        "agent.base.position": (0, 0),
        "agent.base.antenna_height_m": 1.5,
        "agent.relay1.addresses": ("02:00:00:00:00:02",),
        "agent.relay2.addresses": ("02:00:00:00:00:03",),
        "agent.scout.addresses": ("02:00:00:00:00:04",),
        "state_dir": "~/.ros/channel_gp/my_site",
        "map_topic": "/map",
        "wait_for_map": True,
        "noise_floor_dbm": -90,
        "relay_speed_m_s": 0.5,
        "dry_run": False,
    }
    assert remarks.lines() == []
    assert read_team(FOLDER / "v1-team.yaml").for_agent("base").antenna_height_m == 1.5


@pytest.fixture(scope="module")
def recorded():
    """By the name of each type: its hash in the bag, and a message as rclpy serialised it."""
    with AnyReader([FOLDER / "v1-messages.mcap"]) as reader:
        return {
            link.topic[1:]: (reader.typestore.hash_rihs01(link.msgtype), bytes(data))
            for link, _, data in reader.messages()
        }


def fields_of(message):
    if isinstance(message, list | np.ndarray):
        return [fields_of(item) for item in message]
    if not hasattr(message, "__msgtype__"):
        return message
    return {name: fields_of(value) for name, value in vars(message).items() if name[0] != "_"}


def test_recorded_messages_are_of_todays_types(recorded):
    types = standard_types()
    for path in (Path(__file__).parents[2] / "msg").glob("*.msg"):
        types.register(get_types_from_msg(path.read_text(), f"channel_gp_ros/msg/{path.stem}"))
    read = {}
    for name, (digest, data) in recorded.items():
        assert types.hash_rihs01(f"channel_gp_ros/msg/{name}") == digest
        read[name] = fields_of(types.deserialize_cdr(data, f"channel_gp_ros/msg/{name}"))
    snapshot = read.pop("ModelSnapshot")
    assert read == MESSAGES

    model, same = model_from_bytes(bytes(snapshot.pop("data"))), load_model(FOLDER / "v1-cgp.model")
    links = stored_readings().links
    np.testing.assert_allclose(model.predict(links), same.predict(links))
    learnt = ("l0_dbm", "path_loss_exponent", "shadowing_std_db", "decorrelation_m")
    assert snapshot == {
        "header": HEADER,
        "method": "cgp",
        "reading_count": 30,
        **{name: getattr(same.info.parameters, name) for name in learnt},
    }


@pytest.mark.ros
def test_rclpy_reads_the_recorded_plan(recorded):
    from rclpy.serialization import deserialize_message

    from channel_gp_ros.msg import RelayPlan

    plan = deserialize_message(recorded["RelayPlan"][1], RelayPlan)
    assert (plan.goals[0].relay, plan.links[0].mean_dbm) == ("relay1", -61.5)
    assert plan.target_probability == 0.75
