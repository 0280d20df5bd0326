from dataclasses import replace

import numpy as np
import pytest
from channel_cases import rms

from channel_gp_ros import (
    FitSettings,
    InputError,
    Links,
    OnlineLearner,
    PathLossPrior,
    Places,
    Readings,
    evaluate,
    fit,
    open_site,
    random_survey,
)

SITE = open_site(25.0, noise_std_db=2.0)


def test_a_stream_ends_as_good_as_one_fit():
    readings, test = random_survey(SITE, 1_500), random_survey(SITE, 400, seed=1)
    learner = OnlineLearner()
    for start in range(0, 1_500, 150):
        learner.add(readings[start : start + 150])
        model = learner.model()
    offline = fit(readings)
    assert model.info.reading_count == 1_500
    assert evaluate(model, test).rmse_db < 1.02 * evaluate(offline, test).rmse_db
    assert rms(model.predict(test.links).mean_dbm - offline.predict(test.links).mean_dbm) < 0.7


def test_a_small_update_shows_at_once_and_leaves_the_old_model_alone():
    learner, link = OnlineLearner(), Links(Places.at((3, 3)), Places.at((40, 40)))
    learner.add(random_survey(SITE, 600))
    old = learner.model()
    before = old.predict(link)
    learner.add(Readings.of(link[np.zeros(20, int)], before.mean_dbm[0] + 10))
    new = learner.model()
    assert new.info.parameters == old.info.parameters
    assert new.predict(link).mean_dbm[0] > before.mean_dbm[0] + 7
    assert new.info.surveyed.xy_m.max() == 40
    assert old.predict(link) == before


def test_a_new_radio_gets_its_offset_without_delay():
    learner, readings = OnlineLearner(), random_survey(SITE, 430)
    learner.add(readings[:400])
    learner.model()
    late = readings[400:]
    links = Links(late.links.tx, Places.at(late.links.rx.xy_m, radio_id="weak"))
    learner.add(Readings.of(links, late.rssi_dbm - 15))
    assert learner.model().info.parameters.radio_offsets_db["weak"][1] < -10


@pytest.mark.parametrize("method", ["ugp", "cgp"])
def test_it_waits_without_a_prior_and_starts_with_one(method):
    with pytest.raises(InputError, match="too few readings"):
        OnlineLearner(method).model()
    learner = OnlineLearner(method, FitSettings(PathLossPrior()))
    for count, total in ((0, 0), (3, 3), (60, 63)):
        learner.add(random_survey(SITE, 60, seed=count)[:count])
        assert (learner.model().info.method, learner.model().info.reading_count) == (method, total)


@pytest.mark.parametrize("method", ["ugp", "cgp"])
def test_robots_that_have_not_moved_yet_give_a_model(method):
    learner, link = OnlineLearner(method), Links(Places.at((0, 0)), Places.at((4, 0)))
    learner.add(Readings.of(link[np.zeros(500, int)], np.tile([-49, -51], 250)))
    assert learner.model().predict(link).mean_dbm[0] == pytest.approx(-50, abs=0.5)


def test_a_clock_set_back_does_not_make_new_readings_old():
    learner = OnlineLearner(settings=FitSettings(forgetting_time_s=10.0))
    readings = random_survey(SITE, 50)
    learner.add(replace(readings, time_s=np.full(50, 1_000.0)))
    for time_s in (0.0, 100.0):
        learner.add(Readings.of(readings.links, readings.rssi_dbm - 20, time_s=time_s))
    assert abs(evaluate(learner.model(), readings).bias_db - 20) < 1
