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
