"""Model files as each format version wrote them. Add to them, and never write them again."""

import json
from pathlib import Path

import numpy as np
import pytest

from channel_gp_ros import Links, Places, load_model
from channel_gp_ros.formats.model_file import VERSION, model_from_bytes, model_to_bytes

FOLDER = Path(__file__).with_name("released")
PREDICTIONS = json.loads((FOLDER / "predictions.json").read_text())
LINKS = Links.between(
    Places.at((6, 6), z_m=2, radio_id="base"),
    Places.at([(1, 2), (9, 10)], std_m=[0, 1], radio_id="robot"),
)


@pytest.mark.parametrize("name", PREDICTIONS)
def test_a_released_file_opens_and_predicts_as_it_did(name):
    model = load_model(FOLDER / name)
    assert model.info.reading_count == 30
    assert np.allclose(model.predict(LINKS), PREDICTIONS[name], atol=0.05)


def test_every_version_has_files():
    assert {name.split("-")[0] for name in PREDICTIONS} == {f"v{n + 1}" for n in range(VERSION)}


def test_a_version_1_file_no_longer_charges_a_link_for_the_wall_beside_it():
    model = model_from_bytes(model_to_bytes(load_model(FOLDER / "v1-slanted-wall.model")))
    # Through the wall, well clear of it, and 0.6 m beside it, which version 1 put at -94.2 dBm.
    tx = Places.at([(5.42, 9.31), (5.42, 9.31), (3.57, 3.55)])
    rx = Places.at([(18.22, 9.16), (20.57, 22.41), (39.04, 31.25)])
    expected_dbm = [-66.24, -65.33, -71.69]
    assert model.predict(Links(tx, rx)).mean_dbm == pytest.approx(expected_dbm, abs=0.05)
    assert np.diag(model.screen_pairs(tx, rx).mean_dbm)[:2] == pytest.approx(
        expected_dbm[:2], abs=0.05
    )
