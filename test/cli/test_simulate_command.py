import numpy as np
import pytest

from channel_gp_ros.formats.data import load_data
from channel_gp_ros.formats.maps import read_map
from channel_gp_ros.sim.scenario import DEPOT
from channel_gp_ros.sim.site import open_site


def test_the_table_holds_the_channel_that_the_options_ask_for(channel_gp, tmp_path):
    table = tmp_path / "survey.csv"
    result = channel_gp(
        *("simulate", "-o", table, "--site", "open", "--survey", "random", "--readings", 300),
        *("--l0", -25, "--path-loss-exponent", 3, "--shadowing-std", 4, "--decorrelation", 9),
        *("--seed", 5, "--json"),
    ).json
    truth = {"l0_dbm": -25, "path_loss_exponent": 3, "shadowing_std_db": 4, "decorrelation_m": 9}
    assert result == {
        **truth,
        "readings": 300,
        "below_floor": 0,
        "noise_floor_dbm": -40,
        "walls": 0,
    }
    readings = load_data([table]).readings
    true_dbm = open_site(seed=5, **truth).power_dbm(readings.links.tx.xy_m, readings.links.rx.xy_m)
    np.testing.assert_allclose(readings.rssi_dbm, true_dbm, atol=0.05)


@pytest.mark.parametrize("survey", ["drive", "random", "grid"])
def test_each_survey_has_about_the_size_and_the_position_error_asked_for(
    channel_gp, tmp_path, survey
):
    table = tmp_path / "survey.csv"
    options = ("--survey", survey, "--readings", 600, "--position-std", 2)
    assert "readings" in channel_gp("simulate", "-o", table, *options).output
    readings = load_data([table]).readings
    assert len(readings) == pytest.approx(600, rel=0.35)
    np.testing.assert_allclose(readings.links.rx.std_m, 2)


@pytest.mark.parametrize("name", ["run.mcap", "run"])
def test_a_bag_holds_the_same_readings_as_the_table(channel_gp, tmp_path, name):
    pytest.importorskip("rosbags")
    outputs = [tmp_path / "run.csv", tmp_path / name]
    for output in outputs:
        assert channel_gp("simulate", "-o", output, "--readings", 120).output
    table, bag = (load_data([output]).readings for output in outputs)
    np.testing.assert_allclose(bag.rssi_dbm, table.rssi_dbm)
    np.testing.assert_allclose(bag.links.tx.xy_m, table.links.tx.xy_m)


def test_the_saved_map_reads_back_as_the_depot(channel_gp, tmp_path):
    map_file = tmp_path / "de: pot.yaml"
    options = ("--readings", 1, "--save-map", map_file)
    assert channel_gp("simulate", "-o", tmp_path / "a.csv", *options).output
    occupancy = read_map(map_file)
    assert np.array_equal(occupancy.cells, DEPOT.occupancy.cells)
    assert occupancy.bounds_m == DEPOT.bounds_m


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o a.xlsx", "end the name in .csv"),
        ("-o a.mcap --survey grid", "no robots to record"),
        ("-o missing/a.csv", "no folder"),
        ("-o a.csv --save-map a.csv", "two outputs"),
        ("-o a.csv --save-map map.pgm", "two outputs"),
        ("-o a.csv --l0 nan", "--l0"),
        ("-o a.csv --readings 1000000000", "--readings"),
    ],
)
def test_bad_options_give_one_line_and_write_nothing(
    channel_gp, tmp_path, monkeypatch, words, message
):
    monkeypatch.chdir(tmp_path)
    assert message in channel_gp("simulate", *words.split()).error
    assert list(tmp_path.iterdir()) == []
