"""What every published method owes to the estimator interface."""

import numpy as np
import pytest

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import METHODS, fit
from channel_gp_ros.channel.online import OnlineLearner
from channel_gp_ros.formats.model_file import model_from_bytes, model_to_bytes
from channel_gp_ros.planning.planner import plan_relays
from channel_gp_ros.planning.settings import PlanSettings
from channel_gp_ros.sim.campaigns import measure_links
from channel_gp_ros.sim.site import open_site

PUBLISHED = [name for name in METHODS if name != "ugp"]
SITE = open_site(30.0, decorrelation_m=12.0, noise_std_db=1.0)
STATION_M = (2.0, 3.0)


def survey(count, seed=0, std_m=0.0):
    rng = np.random.default_rng(seed)
    return measure_links(SITE, STATION_M, rng.uniform(0, 30, (count, 2)), rng, rx_std_m=std_m)


def rmse_db(model, readings):
    return np.sqrt(np.mean((model.predict(readings.links).mean_dbm - readings.rssi_dbm) ** 2))


@pytest.fixture(scope="module", params=PUBLISHED)
def model(request):
    fitted = fit(survey(60, std_m=np.tile([0.0, 1.0], 30)), request.param)
    assert (fitted.info.method, fitted.info.reading_count) == (request.param, 60)
    return fitted


def test_it_beats_its_own_path_loss(model):
    test, learnt = survey(200, seed=1), model.info.parameters
    line_dbm = learnt.l0_dbm - 10 * learnt.path_loss_exponent * np.log10(test.links.distance_m)
    assert rmse_db(model, test) < 0.8 * np.sqrt(np.mean((line_dbm - test.rssi_dbm) ** 2))


def test_the_model_file_gives_the_same_predictions(model):
    links = survey(6, seed=2, std_m=np.tile([0.0, 2.0], 3)).links
    restored = model_from_bytes(model_to_bytes(model))
    assert type(restored) is type(model)
    assert np.array(restored.predict(links)) == pytest.approx(np.array(model.predict(links)))


def test_odd_links_get_finite_answers(model):
    ends = Places.at([STATION_M, (9, 9), (1e6, 0)], std_m=[0, 500, 0])
    prediction = model.predict(Links.between(ends, ends))
    assert np.isfinite(prediction).all()
    assert (prediction.std_db > 0).all()
    assert model.predict(Links.between(ends[:0], ends)).mean_dbm.shape == (0,)


def test_the_planner_can_use_it(model):
    settings = PlanSettings(resolution_m=10.0, noise_floor_dbm=-45.0, position_std_m=0.0)
    direct, relayed = (plan_relays(model, STATION_M, (28, 28), n, settings) for n in (0, 1))
    assert relayed.ber < direct.ber


@pytest.mark.parametrize("method", ["cgp", "ugp-paper", "gagp", "frk-plain"])
def test_a_robot_parked_for_20_000_readings_changes_little(method):
    moving, test, rng = survey(100), survey(200, seed=1), np.random.default_rng(0)
    parked = measure_links(SITE, STATION_M, np.tile((20.0, 20.0), (20_000, 1)), rng)
    both = Readings.concatenate([moving, parked])
    assert rmse_db(fit(both, method), test) < 1.05 * rmse_db(fit(moving, method), test)


@pytest.mark.parametrize("method", [name for name in PUBLISHED if METHODS[name].live])
def test_the_learner_agrees_with_the_offline_fit(method):
    readings, test, learner = survey(60), survey(50, seed=1), OnlineLearner(method)
    learner.add(readings[:30])
    learner.add(readings[30:])
    offline = fit(readings, method)
    assert rmse_db(learner.model(), test) == pytest.approx(rmse_db(offline, test), rel=0.1)


def test_a_campaign_too_large_for_the_dense_gp_is_still_learnt():
    model = fit(survey(6_000, std_m=np.tile([0.0, 1.0], 3_000)), "ugp-paper")
    assert rmse_db(model, survey(200, seed=1)) < 3
