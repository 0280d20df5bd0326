"""`fit`, `predict` and `evaluate`, on good input and bad."""

import csv
import io

import numpy as np
import pytest

from channel_gp_ros.cli.model_options import Recipe
from channel_gp_ros.formats.campaign import read_campaign
from channel_gp_ros.formats.model_file import load_model

HEADER = "tx_x,tx_y,rx_x,rx_y,rssi_dbm\n"
ROWS = "".join(f"0,0,{x},{x % 3},{-40 - x}\n" for x in range(1, 21))
COVARIANCE_HEADER = "tx_cov_xx,tx_cov_xy,tx_cov_yy," + HEADER


def columns(text):
    rows = list(csv.DictReader(io.StringIO(text)))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def written(folder, text):
    (folder / "table.csv").write_text(text)
    return folder / "table.csv"


def test_fit_finds_the_channel_behind_the_survey(channel_gp, survey, tmp_path):
    learnt = channel_gp("fit", survey, "-o", tmp_path / "m", "--json").json
    assert learnt["path_loss_exponent"] == pytest.approx(2.5, abs=0.7)
    assert learnt["l0_dbm"] == pytest.approx(-30, abs=8)
    assert learnt["shadowing_std_db"] > learnt["noise_std_db"] > 0
    assert load_model(tmp_path / "m").info.parameters.decorrelation_m == learnt["decorrelation_m"]


def test_fit_takes_the_method_and_the_forgetting_time(channel_gp, tmp_path):
    fit = ("fit", written(tmp_path, HEADER + ROWS), "-o", tmp_path / "m")
    assert channel_gp(*fit, "--method", "cgp").output.split()[:2] == ["method", "cgp"]
    assert "needs times" in channel_gp(*fit, "--forgetting-time", 60).error


def test_a_prior_alone_gives_a_model(channel_gp, tmp_path):
    model = tmp_path / "m"
    assert "--prior" in channel_gp("fit", "-o", model).error
    assert channel_gp("fit", "--prior", "-35,2", "-o", model, "--json").json["readings"] == 0
    links = written(tmp_path, "tx_x,tx_y,rx_x,rx_y\n0,0,100,0\n")
    assert channel_gp("predict", model, links, "--json").json["mean_dbm"] == pytest.approx(
        [-75], abs=0.5
    )


def test_fit_learns_walls_from_a_map(channel_gp, walled_map, tmp_path):
    rng = np.random.default_rng(0)
    tx_m, rx_m = rng.uniform((1, 1), (19, 12), (2, 300, 2))
    through_wall = (tx_m[:, 0] < 10) != (rx_m[:, 0] < 10)
    rssi_dbm = -30 - 20 * np.log10(np.linalg.norm(tx_m - rx_m, axis=1)) - 15 * through_wall
    rows = np.column_stack([tx_m, rx_m, rssi_dbm + rng.normal(size=300)])
    np.savetxt(tmp_path / "walk.csv", rows, delimiter=",", header=HEADER.strip(), comments="")
    assert (
        channel_gp("fit", tmp_path / "walk.csv", "--map", walled_map, "-o", tmp_path / "m").status
        == 0
    )

    links = written(tmp_path, "tx_x,tx_y,rx_x,rx_y\n4,6,8,6\n8,6,12,6\n")
    clear_dbm, walled_dbm = channel_gp("predict", tmp_path / "m", links, "--json").json["mean_dbm"]
    assert clear_dbm - walled_dbm == pytest.approx(15, abs=3)


def test_predict_and_evaluate_agree_with_the_library(channel_gp, survey, survey_model):
    readings = read_campaign(survey).readings
    mean_dbm, std_db = load_model(survey_model).predict(readings.links)
    printed = columns(channel_gp("predict", survey_model, survey).output)
    assert list(printed) == ["mean_dbm", "std_db"]
    np.testing.assert_allclose(list(printed.values()), [mean_dbm, std_db], atol=1e-5)

    error_db = readings.rssi_dbm - mean_dbm
    scores = channel_gp("evaluate", survey_model, survey, "--json").json
    assert scores["rmse_db"] == pytest.approx(np.sqrt(np.mean(error_db**2)))
    assert scores["coverage_90"] == pytest.approx(np.mean(abs(error_db) < 1.6449 * std_db))
    assert f"{scores['rmse_db']:.2f} dB" in channel_gp("evaluate", survey_model, survey).output


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tx_x,tx_y,rx_x,rssi_dbm\n1,2,3,-50\n", "rx_y"),
        ("", "empty"),
        (HEADER, "table.csv"),
        (HEADER + "0,0,1,1,nan\n" * 20, "RSSI"),
        (HEADER + "0,0,1,1,-50\n0,0,5,2,-60\n", "too few readings"),
        (COVARIANCE_HEADER + "1,5,1,0,0,3,4,-50\n" * 20, "covariance"),
    ],
    ids=["missing column", "empty", "no rows", "all NaN", "too few rows", "not a covariance"],
)
def test_unusable_data_overwrites_nothing(channel_gp, tmp_path, text, cause):
    model = tmp_path / "m"
    model.write_text("old")
    error = channel_gp("fit", written(tmp_path, text), "-o", model).error
    assert cause in error
    assert "table.csv" in error
    assert model.read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_bad_rows_are_skipped_and_counted(channel_gp, tmp_path):
    table = written(tmp_path, HEADER + ROWS + "0,0,1,1,NaN\n0,inf,1,1,-50\n")
    outcome = channel_gp("fit", table, "-o", tmp_path / "m", "--json")
    assert outcome.json["readings"] == 20
    assert sum(outcome.json["skipped"].values()) == 2
    assert "skipped" in outcome.stderr


def test_coincident_ends_give_finite_predictions(channel_gp, tmp_path):
    table = written(tmp_path, HEADER + ROWS + "4,4,4,4,-20\n")
    assert channel_gp("fit", table, "-o", tmp_path / "m").status == 0
    predicted = columns(channel_gp("predict", tmp_path / "m", table).output)
    assert np.isfinite(list(predicted.values())).all()
    assert -45 < predicted["mean_dbm"][-1] < 10


def test_predict_refuses_a_bad_row_rather_than_shift_its_answers(
    channel_gp, survey_model, tmp_path
):
    links = written(tmp_path, "tx_x,tx_y,rx_x,rx_y\n0,0,5,5\n0,nan,5,5\n")
    error = channel_gp("predict", survey_model, links).error
    assert "table.csv" in error
    assert "line 3" in error


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:200] + bytes(len(whole) - 400) + whole[-200:],
        lambda whole: HEADER.encode(),
    ],
    ids=["empty", "cut short", "zeroed", "a table"],
)
def test_a_damaged_model_is_named(channel_gp, survey, survey_model, tmp_path, damage):
    model = tmp_path / "damaged.model"
    model.write_bytes(damage(survey_model.read_bytes()))
    plan = ("--source", "1,1", "--destination", "9,9", "--relays", 1)
    for command, *rest in [("predict", survey), ("evaluate", survey), ("plan", *plan)]:
        assert "damaged.model" in channel_gp(command, model, *rest).error


def test_a_bad_output_is_found_before_the_fit(channel_gp, survey, tmp_path, monkeypatch):
    monkeypatch.setattr(Recipe, "fit", lambda *_: pytest.fail("the fit began"))
    table = written(tmp_path, HEADER + ROWS)
    assert "also an input" in channel_gp("fit", table, "-o", table).error
    assert "looks like measurements" in channel_gp("fit", "-o", table, survey).error
    assert "no folder" in channel_gp("fit", table, "-o", tmp_path / "absent/m").error
    assert table.read_text() == HEADER + ROWS


@pytest.mark.parametrize(
    ("name", "most_rmse_db", "source", "destination"),
    [("strasbourg", 3.9, "0,2", "14,8"), ("flat", 5.3, "1,1", "7,6")],
)
def test_real_campaigns(channel_gp, shared_data, tmp_path, name, most_rmse_db, source, destination):
    model, folder = tmp_path / "m", shared_data / name
    assert channel_gp("fit", folder / "train.csv", "-o", model).status == 0
    assert (
        channel_gp("evaluate", model, folder / "test.csv", "--json").json["rmse_db"] < most_rmse_db
    )

    ends = ("--source", source, "--destination", destination)
    plan = ("plan", model, *ends, "--resolution", 1, "--noise-floor", -75, "--json", "--relays")
    assert channel_gp(*plan, 2).json["ber"] < channel_gp(*plan, 0).json["ber"]
