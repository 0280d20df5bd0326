from dataclasses import replace

import numpy as np
import pytest
from channel_cases import rms

from channel_gp_ros import (
    FitSettings,
    InputError,
    Links,
    PathLossPrior,
    Places,
    Readings,
    evaluate,
    fit,
    open_site,
    random_survey,
)
from channel_gp_ros.sim.campaigns import measure_links
from channel_gp_ros.sim.scenario import mission

SITE = open_site(30.0, noise_std_db=2.0)
BASE_M = (15.0, 15.0)


def coverage_survey(count, seed=0, site=SITE, **options):
    rng = np.random.default_rng(seed)
    return measure_links(site, BASE_M, rng.uniform(0, 30, (count, 2)), rng, **options)


def test_it_recovers_the_simulated_channel_and_is_calibrated():
    model = fit(random_survey(SITE, 2_500))
    learnt = model.info.parameters
    assert learnt.path_loss_exponent == pytest.approx(2.0, abs=0.4)
    assert learnt.l0_dbm == pytest.approx(-10.0, abs=5.0)
    assert learnt.shadowing_std_db == pytest.approx(7.0, rel=0.2)
    assert learnt.decorrelation_m == pytest.approx(3.0, rel=0.4)
    assert 0.86 < evaluate(model, random_survey(SITE, 1_000, seed=1)).coverage_90 < 0.94


def test_badly_located_readings_keep_the_exponent():
    exponents = []
    for seed in range(4):
        site = open_site(30.0, seed=seed, shadowing_std_db=4.0)
        readings = coverage_survey(700, seed, site, rx_std_m=10.0 * (np.arange(700) % 5 < 3))
        exponents.append(fit(readings).info.parameters.path_loss_exponent)
    assert np.mean(exponents) == pytest.approx(2.0, abs=0.35)


def test_prediction_at_an_uncertain_place_matches_readings_taken_there():
    model, rng = fit(coverage_survey(900)), np.random.default_rng(1)
    true_m = rng.normal((9.0, 20.0), 2.5, (4_000, 2))
    sampled_dbm = measure_links(SITE, BASE_M, true_m, rng).rssi_dbm
    mean_dbm, std_db = model.predict(Links(Places.at(BASE_M), Places.at((9, 20), std_m=2.5)))
    assert mean_dbm[0] == pytest.approx(sampled_dbm.mean(), abs=1.0)
    assert std_db[0] == pytest.approx(sampled_dbm.std(), rel=0.35)


def test_radio_offsets_are_learnt_and_a_stranger_is_an_average_radio():
    readings, gains_db = random_survey(SITE, 800), np.array([-9.0, 0.0, 9.0])
    radio = np.arange(800) % 3
    links = Links(readings.links.tx, Places.at(readings.links.rx.xy_m, radio_id=radio))
    model = fit(Readings.of(links, readings.rssi_dbm + gains_db[radio]))
    learnt_db = np.array([model.info.parameters.radio_offsets_db[n][1] for n in "012"])
    assert learnt_db - learnt_db.mean() == pytest.approx(gains_db, abs=1.0)

    receivers = Places.at([(20, 20)] * 3, radio_id=["1", "", "stranger"])
    mean_dbm, std_db = model.predict(Links.between(Places.at((5, 5)), receivers))
    assert mean_dbm[2] == pytest.approx(mean_dbm[1], abs=1e-9)
    assert std_db[2] > std_db[1] + 1  # three radios say little about a fourth
    assert mean_dbm[2] == pytest.approx(mean_dbm[0], abs=1.5)
    assert std_db[2] > std_db[0]


def test_dense_repeated_logging_does_not_shrink_the_decorrelation_distance():
    rng = np.random.default_rng(0)
    along_m = np.arange(0, 270, 0.03)
    lane, x_m = np.divmod(along_m, 30)
    track_m = np.column_stack([np.where(lane % 2, 30 - x_m, x_m), 1 + 3.4 * lane])
    log = measure_links(SITE, BASE_M, track_m, rng)
    fading_db = rng.normal(0, 4, len(log))
    stale = Readings.of(log.links, (log.rssi_dbm + fading_db)[np.arange(len(log)) // 10 * 10])
    model, test = fit(stale), coverage_survey(500, seed=1)
    assert model.info.parameters.decorrelation_m > 1.5
    path_loss_dbm = -10 - 20 * np.log10(test.links.distance_m)
    assert evaluate(model, test).rmse_db < 0.75 * rms(test.rssi_dbm - path_loss_dbm)


@pytest.mark.parametrize(("wild_dbm", "count"), [(14, 300), (-115, 300), (127, 300), (14, 2_000)])
def test_wild_readings_do_not_bend_the_model(wild_dbm, count):
    readings = coverage_survey(count)
    beside_others = readings[readings.links.distance_m > 10][:2].links
    wild = Links.concatenate([beside_others, coverage_survey(2, seed=1).links])
    spoilt = Readings.concatenate([readings, Readings.of(wild, wild_dbm)])
    links = Links.concatenate([wild, readings.links[:200]])
    clean, bent = (fit(data).predict(links) for data in (readings, spoilt))
    assert np.abs(bent.mean_dbm - clean.mean_dbm).max() < 2.0
    assert np.median(bent.std_db / clean.std_db) < 1.15


def test_one_failed_position_fix_does_not_flatten_the_path_loss():
    readings = coverage_survey(200)
    stray = Readings.of(Links(Places.at(BASE_M), Places.at((-6e5, -5e6))), -35)
    clean, bent = (fit(data) for data in (readings, Readings.concatenate([readings, stray])))
    links = coverage_survey(100, seed=1).links
    assert rms(bent.predict(links).mean_dbm - clean.predict(links).mean_dbm) < 0.5
    assert bent.info.parameters.path_loss_exponent > 1.8


def test_a_dead_zone_is_learnt_as_dead():
    readings, floor_dbm = coverage_survey(800), -55.0
    dead = np.all(readings.links.rx.xy_m < 9, axis=1)
    rssi_dbm = np.where(dead, floor_dbm, readings.rssi_dbm)
    censored = Readings.of(readings.links, rssi_dbm, below_floor=dead)
    inside = Links(Places.at(BASE_M), Places.at((4, 4)))
    assert fit(censored).predict(inside).mean_dbm[0] < floor_dbm - 3
    assert fit(censored[~dead]).predict(inside).mean_dbm[0] > floor_dbm + 10


def test_bounds_keep_the_exponent_that_dropping_them_flattens():
    site = open_site(30.0, path_loss_exponent=3.5, shadowing_std_db=5.0, noise_std_db=2.0)
    readings, floor_dbm = random_survey(site, 1_200), -50.0
    unheard = readings.rssi_dbm < floor_dbm
    censored = Readings.of(
        readings.links, np.maximum(readings.rssi_dbm, floor_dbm), below_floor=unheard
    )
    whole, bounded, dropped = (
        fit(data).info.parameters.path_loss_exponent
        for data in (readings, censored, censored[~unheard])
    )
    assert bounded == pytest.approx(whole, abs=0.3)
    assert dropped < whole - 0.5


def test_a_stray_lost_packet_does_not_kill_a_good_link():
    readings = coverage_survey(600)
    lost = readings.links[:5]
    spoilt = Readings.concatenate([readings[5:], Readings.of(lost, -95, below_floor=True)])
    assert fit(spoilt).predict(lost).mean_dbm == pytest.approx(
        fit(readings[5:]).predict(lost).mean_dbm, abs=2.0
    )


def test_forgetting_relearns_a_changed_site():
    changed = open_site(30.0, seed=9, noise_std_db=2.0)
    old, new = coverage_survey(900), coverage_survey(300, seed=1, site=changed)
    readings = Readings.concatenate(
        [replace(old, time_s=np.zeros(900)), replace(new, time_s=np.full(300, 400.0))]
    )
    test = coverage_survey(400, seed=2, site=changed)
    fresh_db, keeping_db = (evaluate(fit(data), test).rmse_db for data in (new, readings))
    forgetting = fit(readings, settings=FitSettings(forgetting_time_s=100.0))
    assert evaluate(forgetting, test).rmse_db < 1.05 * fresh_db < 0.85 * keeping_db


def test_without_readings_the_prior_is_the_model():
    prior = PathLossPrior(l0_dbm=-35.0, path_loss_exponent=2.8)
    model = fit(Readings.concatenate([]), settings=FitSettings(prior))
    mean_dbm, std_db = model.predict(Links(Places.at((0, 0)), Places.at((100, 0))))
    assert mean_dbm[0] == pytest.approx(-35 - 56)
    assert std_db[0] > prior.shadowing_std_db


def test_without_readings_a_wall_has_its_typical_loss():
    settings = FitSettings(PathLossPrior(), walls=mission(0).site.plan.occupancy.walls)
    across = Links(Places.at((3, 8)), Places.at((75, 5)))
    walled, bare = (
        fit(Readings.concatenate([]), settings=s).predict(across).mean_dbm[0]
        for s in (settings, FitSettings(PathLossPrior()))
    )
    assert walled < bare - 5


@pytest.mark.parametrize(
    ("readings", "options", "message"),
    [
        (coverage_survey(5), {}, "too few readings"),
        (replace(coverage_survey(50), below_floor=np.ones(50, bool)), {}, "0 heard"),
        (Readings.of(Links(*[Places.at([(1, 2)] * 20)] * 2), -30), {}, "same place"),
        (coverage_survey(50), {"method": "gp"}, "choose one of ugp"),
        (coverage_survey(50), {"settings": FitSettings(forgetting_time_s=5.0)}, "needs times"),
    ],
)
def test_what_cannot_be_fitted_is_refused(readings, options, message):
    with pytest.raises(InputError, match=message):
        fit(readings, **options)


@pytest.mark.parametrize("seed", range(40))
def test_any_odd_campaign_gives_a_finite_model_that_explains_it(seed):
    rng = np.random.default_rng(seed)
    count, side_m = rng.choice([10, 40, 300]), rng.choice([0.0, 0.01, 10.0, 1e5])
    pool = Places.at(
        rng.uniform(0, side_m, (12, 2)) + rng.choice([0, 5e6]),
        z_m=rng.choice([0, 30]) * rng.random(12),
        std_m=rng.choice([0, 1e-4, 1, 1e4]) * rng.integers(2, size=12),
        radio_id=rng.choice(["", "a", "b"], 12),
    )
    tx, rx = rng.integers(rng.choice([1, 2, 12]), size=(2, count))
    rssi_dbm = rng.normal(-60, rng.choice([0, 4]), count)
    unheard = (np.arange(count) >= 10) & (rng.random(count) < rng.choice([0, 0.05]))
    links = Links(pool[tx], pool[rx])
    readings = Readings.of(links, np.where(unheard, -95, rssi_dbm), below_floor=unheard)
    prior = None if links.distance_m.any() else PathLossPrior()
    model = fit(readings, settings=FitSettings(prior))
    grid = Places.concatenate([pool] * 6)
    for mean_dbm, std_db in (model.predict(links), model.screen_pairs(grid, grid)):
        assert np.isfinite(mean_dbm).all()
        assert (np.isfinite(std_db) & (std_db > 0)).all()
    assert prior or np.median(model.predict(links[~unheard]).mean_dbm) == pytest.approx(-60, abs=6)
