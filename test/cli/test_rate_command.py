import numpy as np
import pytest

from channel_gp_ros.channel.methods import fit
from channel_gp_ros.formats.model_file import save_model
from channel_gp_ros.sim.campaigns import random_survey
from channel_gp_ros.sim.site import open_site


@pytest.fixture
def model_file(tmp_path):
    save_model(fit(random_survey(open_site(20.0), 50), "cgp"), tmp_path / "model")
    return tmp_path / "model"


def test_rates_along_a_route_follow_from_predict(channel_gp, model_file, tmp_path):
    route = tmp_path / "route.csv"
    route.write_text("rx_x,rx_y\n5,5\n10,6\n15,7\n")
    words = (model_file, route, "--tx-position", "1,1")
    predicted = channel_gp("predict", *words, "--json").json
    lines = channel_gp("rate", *words, "--confidence", 2, "--noise-floor", -60).output.splitlines()

    snr_db = np.array(predicted["mean_dbm"]) - 2 * np.array(predicted["std_db"]) + 60
    assert lines[0] == "rx_x,rx_y,mean_dbm,std_db,rate"
    rates = [float(line.split(",")[-1]) for line in lines[1:]]
    assert rates == pytest.approx(np.log2(1 + 10 ** (snr_db / 10)), abs=1e-5)


def test_measured_powers_score_the_allocation(channel_gp, model_file, tmp_path):
    path = tmp_path / "path.csv"
    path.write_text(
        "tx_x,tx_y,rx_x,rx_y,rssi_dbm,below_floor\n1,1,15,5,-5,0\n1,1,16,9,-90,0\n1,1,19,14,-80,1\n"
    )
    result = channel_gp("rate", model_file, path, "--json").json
    assert result["true_rate"][1:] == pytest.approx([1, 0])
    delivered = result["rate"][0] + 1
    assert result["effective_rate"] == pytest.approx(delivered / 3)
    assert result["undelivered_share"] == pytest.approx(1 - delivered / sum(result["rate"]))


def test_a_negative_confidence_is_refused(channel_gp, model_file):
    assert "0 or more" in channel_gp("rate", model_file, model_file, "--confidence", -1).error
