"""Runs `channel-gp` as its users do, but in this process."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from PIL import Image

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.cli.main import main
from channel_gp_ros.formats.campaign import read_campaign
from channel_gp_ros.formats.campaign_writer import write_campaign
from channel_gp_ros.formats.model_file import save_model


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def output(self):
        """What a command that must have succeeded printed."""
        assert self.status == 0, self.stderr
        return self.stdout

    @property
    def json(self):
        return json.loads(self.output, parse_constant=pytest.fail)

    @property
    def error(self):
        """The one error line of a command that must have failed."""
        assert self.status != 0, self.stdout
        assert self.stdout == ""
        errors = [line for line in self.stderr.splitlines() if line.startswith("error: ")]
        assert errors == self.stderr.splitlines()[-1:] != []
        return errors[0]


@pytest.fixture
def channel_gp(capsys):
    def run(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """A campaign CSV: a rover at 100 places on a 20 m square, heard by three masts."""
    rng = np.random.default_rng(0)
    masts = Places.at([(1, 1), (19, 3), (10, 18)], z_m=2, radio_id=["west", "east", "north"])
    rover = Places.at(rng.uniform(0, 20, (100, 2)), z_m=0.5, std_m=0.1, radio_id="rover")
    links = Links.between(rover, masts)
    shadowing_db = 6 * np.sin(links.tx.xy_m / 3 + links.rx.xy_m).sum(axis=1)
    rssi_dbm = -30 - 25 * np.log10(links.distance_m) + shadowing_db + rng.normal(size=len(links))
    path = tmp_path_factory.mktemp("survey") / "survey.csv"
    write_campaign(Readings.of(links, rssi_dbm, time_s=np.arange(len(links))), path)
    return path


@pytest.fixture(scope="session")
def survey_model(survey):
    """The model file that `fit` makes of `survey`."""
    path = survey.with_name("survey.model")
    save_model(fit(read_campaign(survey).readings), path)
    return path


@pytest.fixture
def walled_map(tmp_path):
    """A map of the survey's square, with a wall along x = 10 m from y = 0 to 14 m."""
    pixels = np.full((80, 80), 254, dtype=np.uint8)
    pixels[24:, 38:42] = 0
    Image.fromarray(pixels).save(tmp_path / "walled.png")
    path = tmp_path / "walled.yaml"
    path.write_text(
        "image: walled.png\nresolution: 0.25\norigin: [0, 0, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return path


@pytest.fixture
def prior_model(channel_gp, tmp_path):
    assert channel_gp("fit", "--prior", "-30,3", "-o", tmp_path / "prior.model").status == 0
    return tmp_path / "prior.model"
