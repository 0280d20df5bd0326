"""The texts are as Linux 6.1, iw 5.19 and batctl 2023.0 printed them in scripts/test --mesh."""

import json
import math

import pytest

from channel_gp_ros.errors import InputError
from channel_gp_ros.sensing.routes import RouteReader, parse_mesh_paths, parse_originators

RELAY, SCOUT, NOBODY = "02:00:00:00:01:00", "02:00:00:00:02:00", "00:00:00:00:00:00"
PATHS = (
    "DEST ADDR         NEXT HOP          IFACE\tSN\tMETRIC\tQLEN\tEXPTIME\tDTIM\tDRET\tFLAGS\n"
    f"{RELAY} {RELAY} wlan0\t0\t185\t0\t2288\t0\t0\t0x11\t1\t1\n"
    f"{SCOUT} {RELAY} wlan0\t23\t937\t0\t2288\t100\t0\t0x5\t2\t2\n"
    f"02:00:00:00:03:00 {NOBODY} wlan0\t0\t0\t1\t0\t400\t2\t0x2\t0\t0\n"
)
ORIGINATORS = [
    {"orig_address": SCOUT, "last_seen_msecs": 640, "neigh_address": RELAY, "tq": 198},
    {"orig_address": SCOUT, "best": True, "last_seen_msecs": 640, "neigh_address": SCOUT},
    {"orig_address": RELAY, "best": True, "last_seen_msecs": 64_000, "neigh_address": RELAY},
]


def stations(sent):
    return (
        f"Station {RELAY} (on wlan0)\n\ttx packets:\t{sent}\n\ttx bitrate:\t117.0 MBit/s MCS 14\n"
        "\texpected throughput:\t43.303Mbps\n"
    )


@pytest.fixture
def install(tmp_path, monkeypatch):
    def write(tool, script):
        (tmp_path / tool).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / tool).chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    write("iw", f"printf '{PATHS}'")
    write("batctl", "exit 1")
    return write


def reader(sudo=False):
    return RouteReader("wlan0", {RELAY: "relay", SCOUT: "scout"}, sudo)


def test_only_routes_in_use_count():
    assert parse_mesh_paths(PATHS) == {RELAY: RELAY, SCOUT: RELAY}
    assert parse_originators(json.dumps(ORIGINATORS)) == {SCOUT: SCOUT}


@pytest.mark.parametrize("text", ["", "[1]", '{"a": 1}', '[{"best": true}]', "null"])
def test_unreadable_originators_are_an_error(text):
    with pytest.raises(InputError, match="update batctl"):
        parse_originators(text)


def test_a_route_has_the_rates_and_the_load_of_its_first_hop(install):
    routes = reader()
    assert math.isnan(routes.read(stations(100), 10.0)[1].packets_per_s)
    assert routes.read(stations(160), 12.0)[1] == ("scout", "relay", 117.0, 43.303, 30.0)
    assert math.isnan(routes.read(stations(5), 14.0)[1].packets_per_s)  # the peer joined anew


def test_batman_outranks_the_802_11s_beneath_it(install):
    answers = (
        f"""hardif) echo '{{"mesh_ifname": "bat0"}}';; *) echo '{json.dumps(ORIGINATORS)}';;"""
    )
    install("batctl", f"case $1 in {answers} esac")
    assert [hop[:2] for hop in reader().read("", 0.0)] == [("scout", "scout")]


def test_without_root_the_remedy_is_named_and_works(install):
    install("iw", f"[ $AS_ROOT ] && printf '{PATHS}' || {{ echo not permitted >&2; exit 255; }}")
    install("sudo", '[ $1 = -n ] && shift && AS_ROOT=1 "$@"')
    with pytest.raises(InputError, match=r"not permitted.*set routes to sudo"):
        reader().read("", 0.0)
    assert len(reader(sudo=True).read("", 0.0)) == 2
