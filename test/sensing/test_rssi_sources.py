"""Runs the examples of docs/rssi-sources.md as they are printed."""

import re
from pathlib import Path
from types import SimpleNamespace as Fields

import numpy as np
import pytest
import yaml
from team_messages import header, team_of

from channel_gp_ros.errors import InputError
from channel_gp_ros.sensing.intake import Intake
from channel_gp_ros.team.catalogue import ALL_SETTINGS
from channel_gp_ros.team.parameters import check_names, flatten

PAGE = (Path(__file__).parents[2] / "docs/rssi-sources.md").read_text()
EXAMPLES = {
    title: yaml.safe_load(block)
    for title, block in re.findall(
        r"^#+ ([^\n]+)\n[^#`]*(?:`[^`]+`[^#`]*)*```yaml\n(.*?)```", PAGE, re.M | re.S
    )
}
STAMPED = {"header": header(99.9)}

CASES = {
    "Clearpath wireless_watcher": (
        "/r1/connection",
        [Fields(signal_level=np.int16(-61), bssid="02:00:00:00:00:AA")],
        [("base", "r1", -61, False, 100)],
    ),
    "Gazebo RFComms": (
        "/r1/rx",
        [Fields(**STAMPED, src_address="base", dst_address="r1", rssi=-70.25)],
        [("base", "r1", -70.25, False, 99.9)],
    ),
    "ros-network-analysis": (
        "/r1/network_analysis/wireless_quality",
        [Fields(**STAMPED, rssi=-45, status=True), Fields(**STAMPED, rssi=-256, status=False)],
        [("base", "r1", -45, False, 99.9), ("base", "r1", -88, True, 99.9)],
    ),
    "Rajant through MOCHA": (
        "/base/mocha/rajant/rssi/r1",
        [Fields(data=35), Fields(data=-1)],
        [("r1", "base", -60, False, 100)],
    ),
    "MAVROS telemetry radios": (
        "/r1/mavros/radio_status",
        [Fields(**STAMPED, rssi=190, remrssi=95), Fields(**STAMPED, rssi=255, remrssi=255)],
        [("base", "r1", -27, False, 99.9), ("r1", "base", -77, False, 99.9)],
    ),
    "Crazyswarm2": (
        "/r1/status",
        [Fields(**STAMPED, rssi=np.uint8(48))],
        [("base", "r1", -48, False, 99.9)],
    ),
}


def intake_for(settings):
    return Intake(team_of(["base", "r1"], position=[1, 1], **settings))


def test_every_example_is_valid_and_every_foreign_one_has_a_case():
    assert len(EXAMPLES) == PAGE.count("```yaml")
    for settings in EXAMPLES.values():
        check_names(flatten(settings), ALL_SETTINGS)
    assert {title for title in EXAMPLES if "rssi_sources" in EXAMPLES[title]} == set(CASES)


@pytest.mark.parametrize("title", CASES)
def test_the_worked_example_gives_dbm_on_the_right_link(title):
    topic, messages, expected = CASES[title]
    intake = intake_for(EXAMPLES[title])
    (listener,) = [item for item in intake.topics() if item.name == topic]
    for message in messages:
        listener.take(message, 100.0)
    rows = intake.collect()
    ends = rows.links.tx.radio_id, rows.links.rx.radio_id
    assert list(zip(*ends, rows.rssi_dbm, rows.below_floor, rows.time_s, strict=True)) == expected


def test_both_ends_may_be_nested_fields_and_numbers():
    source = {"topic": "/x", "field": "link.dbm", "peer_field": "link.a", "receiver_field": "b"}
    intake = intake_for({"rssi_sources": {"x": source}, "agent": {"r1": {"addresses": ["7"]}}})
    intake.take("/x", Fields(link=Fields(dbm=-50, a=7), b="base"), 1.0)
    assert intake.collect().links.tx.radio_id.tolist() == ["r1"]


def test_a_wrong_field_is_named():
    intake = intake_for(EXAMPLES["Crazyswarm2"])
    intake.take("/r1/status", Fields(signal=3), 1.0)
    intake.take("/r1/status", Fields(rssi="strong"), 1.0)
    assert intake.drops.total() == 2
    assert "unreadable message on /r1/status ('rssi' is missing)" in next(iter(intake.drops))


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ({"topic": "/{agent}/x", "peer": "base"}, "rssi_sources.x: topic or field is missing"),
        ({"topic": "/{agent}/x", "field": "f"}, "name the peer in exactly one way"),
        ({"topic": "/x", "field": "f", "peer": "base"}, "name the receiver in exactly one way"),
        ({"topic": "/{agent}/x", "field": "f", "peer": "bse"}, "'bse': add it to agents"),
        ({"topic": "/{agent}/{peer}", "field": "f", "scale": 0}, "scale is 0"),
    ],
)
def test_an_incomplete_source_is_refused(source, complaint):
    with pytest.raises(InputError, match=complaint):
        intake_for({"rssi_sources": {"x": source}})
