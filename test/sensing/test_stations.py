import pytest

from channel_gp_ros.errors import InputError
from channel_gp_ros.sensing.stations import PeerWatch, Station, dump_stations, parse_stations
from channel_gp_ros.team.monitor_settings import MonitorSettings

MAC = "02:00:00:00:00:aa"


def dump(packets, signal="-57 [-58, -61]", address=MAC):
    return (
        f"Station {address} (on mesh0)\n\tinactive time:\t20 ms\n\trx bytes:\t99\n"
        f"\trx packets:\t{packets}\n\tsignal:  \t{signal} dBm\n\tsignal avg:\t-40 [-41] dBm\n"
        "\tbeacon signal avg:\t196 dBm\n\tlast ack signal:-30 dBm\n\tmesh plink:\tESTAB\n"
    )


@pytest.fixture
def watch():
    return PeerWatch({MAC: "r1", "02:00:00:00:00:bb": "absent"}, MonitorSettings(peer_timeout_s=2))


def test_signal_is_told_from_its_averages_and_any_line_may_be_missing():
    text = dump(2274) + "Station 02:00:00:00:00:BB (on mesh0)\n\tsignal avg:\t-3 dBm\nnoise\n"
    assert list(parse_stations(text)) == [
        Station(MAC, -57, 2274, 20),
        Station("02:00:00:00:00:bb", None, None, None),
    ]


def test_a_reading_is_fresh_only_if_packets_came(watch):
    counts = [5, 6, 6, 2**32 - 1, 3]
    heard = [watch.update(dump(count), step / 2) for step, count in enumerate(counts)]
    fresh = [("r1", -57, False)]
    assert heard == [[], fresh, [], fresh, fresh]


@pytest.mark.parametrize("afterwards", [dump(5), ""])
def test_a_departed_peer_is_below_the_floor_until_it_returns(watch, afterwards):
    watch.update(dump(5), 0)
    heard = [watch.update(afterwards, now_s) for now_s in (1, 2, 3)]
    assert heard == [[], [], [("r1", -90, True)]]
    assert watch.update(dump(6), 4) == [("r1", -57, False)]


def test_an_outage_of_iw_is_not_a_silent_peer(watch):
    watch.update(dump(5), 0)
    assert watch.update(dump(5), 60) == []


@pytest.mark.parametrize("signal", ["0", "17 [3]"])
def test_a_signal_of_zero_or_more_is_no_reading_and_no_silence(watch, signal):
    assert not any(watch.update(dump(step, signal), step) for step in range(6))
    assert watch.without_signal == ["r1"]


def test_without_a_packet_counter_the_inactive_time_decides(watch):
    block = f"Station {MAC} (on x)\n\tinactive time:\t{{}} ms\n\tsignal:  \t-70 dBm\n"
    assert watch.update(block.format(100), 0) == [("r1", -70, False)]
    assert watch.update(block.format(600), 0.5) == []


def test_strangers_are_listed_and_not_reported(watch):
    assert not any(watch.update(dump(step, address="02:99"), step) for step in range(6))
    assert watch.strangers == ["02:99"]


def test_the_interface_name_reaches_iw_as_one_word_and_never_a_shell():
    assert dump_stations("echo", "a; echo $HOME") == "dev a; echo $HOME station dump\n"
    with pytest.raises(InputError, match="set interface"):
        dump_stations("false", "wlan9")
