"""Results that are computed as asked, but come with a warning."""

import pytest

HEADER = "tx_x,tx_y,rx_x,rx_y,rssi_dbm\n"
PARKED = "".join(f"1,1,4,5,{-60 - row % 3}\n" for row in range(20))
STUCK_METER = "".join(f"1,1,2,{y},-60\n" for y in range(1, 20))
IN_UTM = "".join(f"691000,5334000,{691000 + x},5334001,{-40 - x}\n" for x in range(1, 20))


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [(PARKED, "about 5.0 m long"), (STUCK_METER, "is unusual"), (IN_UTM, "share a frame")],
    ids=["parked", "stuck meter", "another frame"],
)
def test_fit_warns_of_a_doubtful_survey(channel_gp, walled_map, tmp_path, rows, doubt):
    (tmp_path / "t.csv").write_text(HEADER + rows)
    words = (tmp_path / "t.csv", "--map", walled_map, "-o", tmp_path / "m", "--json")
    outcome = channel_gp("fit", *words)
    [warning] = outcome.json["warnings"]
    assert doubt in warning
    assert f"warning: {warning}" in outcome.stderr


def test_a_sound_survey_raises_no_doubt(channel_gp, survey, walled_map, tmp_path):
    outcome = channel_gp("fit", survey, "--map", walled_map, "-o", tmp_path / "m", "--json")
    assert outcome.json["warnings"] == []


@pytest.mark.parametrize(
    ("options", "doubt"),
    [
        ("--source 691000,5334000 --destination 691020,5334000", "far from the survey"),
        ("--source 1,1 --destination 25,3 --map walled.yaml", "(25.0, 3.0) lies off the map"),
        ("--source 48.137,11.576 --destination 48.139,11.571", "latitude and longitude"),
        ("--source 1,1 --destination 19,3 --noise-floor 90", "below the noise floor of 90 dBm"),
        ("--source 1,1 --destination 19,3 --map walled.yaml", None),
        ("--source 1,1 --destination 60,3", None),
    ],
)
def test_plan_warns_of_a_doubtful_request(
    channel_gp, survey_model, walled_map, monkeypatch, options, doubt
):
    monkeypatch.chdir(walled_map.parent)
    outcome = channel_gp("plan", survey_model, "--relays", 0, "--json", *options.split())
    assert len(outcome.json["links"]) == 1
    assert doubt in outcome.stderr if doubt else "warning" not in outcome.stderr
