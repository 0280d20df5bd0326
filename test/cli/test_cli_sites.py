"""What a model remembers of its site: the datum, the stations and the names of radios."""

import json

import numpy as np
import pyproj
import pytest

from channel_gp_ros import load_model

EARTH = pyproj.Geod(ellps="WGS84")
ENDS = ("--relays", 1, "--noise-floor", -120)


def degrees(east_m, north_m):
    longitude, latitude, _ = EARTH.fwd(
        11, 48, np.degrees(np.arctan2(east_m, north_m)), np.hypot(east_m, north_m)
    )
    return latitude, longitude


@pytest.fixture
def outdoors(channel_gp, tmp_path):
    """The model of a tracker's log, which holds one corrupt fix."""
    rng = np.random.default_rng(0)
    xy_m = rng.uniform(-300, 300, (80, 2))
    rssi_dbm = -40 - 25 * np.log10(np.hypot(*xy_m.T)) + rng.normal(size=80)
    rows = np.array([(*degrees(*place), dbm) for place, dbm in zip(xy_m, rssi_dbm, strict=True)])
    rows[40, 0] -= 30
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="lat,lon,rssi")
    fitted = channel_gp("fit", tmp_path / "log.csv", "-o", tmp_path / "m", "--rx-position", "48,11")
    assert fitted.output and "line 42" in fitted.stderr
    return tmp_path / "m"


def test_a_plan_takes_and_gives_degrees(channel_gp, outdoors, tmp_path):
    assert load_model(outdoors).info.datum == (48, 11)
    in_metres = channel_gp(
        "plan", outdoors, "--source", "0,0", "--destination", "300,0", *ENDS, "--json"
    ).json
    np.testing.assert_allclose(in_metres["relays"], [(150, 0)], atol=25)

    far, path = "{},{}".format(*degrees(300, 0)), tmp_path / "plan.geojson"
    ends = ("--source", "48,11", "--destination", far, *ENDS)
    plan = channel_gp("plan", outdoors, *ends, "--geojson", path, "--json").json
    np.testing.assert_allclose(plan["relays"], in_metres["relays"], atol=1e-3)
    relay = degrees(*plan["relays"][0])
    np.testing.assert_allclose(plan["relays_lat_lon"], [relay], atol=1e-8, rtol=0)
    features = json.loads(path.read_text())["features"]
    assert [each["geometry"]["type"] for each in features] == ["Point"] * 3 + ["LineString"] * 2
    np.testing.assert_allclose(
        features[1]["geometry"]["coordinates"], relay[::-1], atol=1e-8, rtol=0
    )
    assert features[3]["properties"]["mean_dbm"] == plan["links"][0]["mean_dbm"]

    box = "{},{},{},{}".format(*degrees(100, 60), *degrees(200, 90))
    boxed = ("--bounds", box, "--position-std-zone", f"{box},3")
    relay_row = channel_gp("plan", outdoors, *ends, *boxed).output.splitlines()[2].split()
    assert 59 < float(relay_row[3]) < 91
    assert (relay_row[5], relay_row[6][:6]) == ("3.00", "48.000")


def test_a_prediction_takes_and_gives_degrees(channel_gp, outdoors, tmp_path):
    links = tmp_path / "links.csv"
    links.write_text("tx_lat,tx_lon,rx_lat,rx_lon\n{},{},48,11\n".format(*degrees(0, 100)))
    result = channel_gp("predict", outdoors, links, "--datum", "47,10", "--json")
    assert result.json["mean_dbm"] == pytest.approx([-90], abs=2)
    assert "the model's is used" in result.stderr
    links.write_text("tx_x,tx_y,rx_x,rx_y\n0,100,0,0\n")
    header, row = channel_gp("predict", outdoors, links, "--lat-lon").output.splitlines()
    assert header == "mean_dbm,std_db,tx_lat,tx_lon,rx_lat,rx_lon"
    assert list(map(float, row.split(",")[2:])) == pytest.approx(
        [*degrees(0, 100), 48, 11], abs=1e-7
    )


def test_degrees_need_a_datum(channel_gp, survey_model, tmp_path):
    ends = ("--source", "1,1", "--destination", "9,9", *ENDS)
    refusal = channel_gp("plan", survey_model, *ends, "--geojson", tmp_path / "a").error
    assert "needs a model with a datum" in refusal


def test_located_stations_are_reported_and_remembered(channel_gp, survey, survey_model, tmp_path):
    withheld, model = tmp_path / "withheld.csv", tmp_path / "m"
    withheld.write_text(survey.read_text().replace("rx_x,rx_y,rx_z", "a,b,c", 1))
    stations = channel_gp("fit", withheld, "-o", model, "--json").json["stations"]
    truth_m = {"east": (19, 3), "north": (10, 18), "west": (1, 1)}
    assert [station["id"] for station in stations] == list(truth_m)
    for each in stations:
        assert (
            np.hypot(*np.subtract((each["x"], each["y"]), truth_m[each["id"]]))
            < 2.5 * each["std_m"]
        )
    scores = [channel_gp("evaluate", model, path, "--json").json for path in (withheld, survey)]
    assert scores[0]["rmse_db"] == pytest.approx(scores[1]["rmse_db"])
    assert not any("located from" in warning for warning in scores[0]["warnings"])


def test_a_name_in_another_case_is_pointed_out(channel_gp, survey_model, tmp_path):
    links = tmp_path / "links.csv"
    links.write_text("tx_id,tx_x,tx_y,rx_x,rx_y\nRover,5,5,1,1\n")
    assert "knows 'rover' but not 'Rover'" in channel_gp("predict", survey_model, links).stderr
