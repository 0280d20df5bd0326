"""Model files as each format version wrote them. Add to them, and never write them again."""

import json
from pathlib import Path

import numpy as np
import pytest

from channel_gp_ros import Links, Places, load_model
from channel_gp_ros.formats.model_file import VERSION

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
