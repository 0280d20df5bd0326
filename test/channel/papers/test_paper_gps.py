from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal, norm

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.channel.methods import fit
from channel_gp_ros.channel.papers.gp_methods import PAPER_GPS, Known
from channel_gp_ros.channel.papers.likelihood import Likelihood, Shadowing
from channel_gp_ros.channel.papers.polynomial_mean import polynomial_log_distance_db
from channel_gp_ros.channel.papers.position_draws import (
    covariance_roots,
    drawn_links,
    even_normal_points,
)
from channel_gp_ros.channel.settings import FitSettings
from channel_gp_ros.sim.campaigns import measure_links, random_survey
from channel_gp_ros.sim.site import open_site

SITE = open_site(20.0, decorrelation_m=6.0)
UNCERTAIN_LINK = Links(
    Places.at((4, 5), cov_m2=[[4.0, 1.5], [1.5, 2.0]]), Places.at((14, 12), z_m=1.0, std_m=2.5)
)


def dense_kernel(a, b, shadowing, power):
    """Eq. 12 of Fröhle et al., plus the same for the reversed link."""

    def end(first, second):
        points = (np.column_stack([places.xy_m, places.z_m]) for places in (first, second))
        return np.exp(-((cdist(*points) / shadowing.decorrelation_m) ** power))

    both_ways = end(a.tx, b.tx) * end(a.rx, b.rx) + end(a.tx, b.rx) * end(a.rx, b.tx)
    return shadowing.variance_db2 * both_ways


def dense_posterior(parameters, power, readings, links):
    """Eqs. 15 and 16, for exact positions."""
    shadowing = Shadowing(parameters.shadowing_std_db**2, parameters.decorrelation_m, 0.0)
    noise_db2, seen = parameters.noise_std_db**2, readings.links

    def path_loss(some):
        return parameters.l0_dbm - 10 * parameters.path_loss_exponent * np.log10(some.distance_m)

    cross = dense_kernel(links, seen, shadowing, power)
    gram = dense_kernel(seen, seen, shadowing, power) + noise_db2 * np.eye(len(seen))
    gain = np.linalg.solve(gram, cross.T).T
    overlap = np.exp(-2 * (links.distance_m / shadowing.decorrelation_m) ** power)
    return (
        path_loss(links) + gain @ (readings.rssi_dbm - path_loss(seen)),
        shadowing.variance_db2 * (1 + overlap) + noise_db2 - (gain * cross).sum(axis=1),
    )


@pytest.mark.parametrize("method", PAPER_GPS)
def test_with_exact_positions_every_method_is_the_classical_gp(method):
    readings, links = random_survey(SITE, 80), random_survey(SITE, 20, seed=1).links
    model = fit(readings, method)
    power = 1 if PAPER_GPS[method].shape == "exponential" else 2
    mean_dbm, variance_db2 = dense_posterior(model.info.parameters, power, readings, links)
    prediction = model.predict(links)
    assert prediction.mean_dbm == pytest.approx(mean_dbm, abs=0.01)
    assert prediction.std_db == pytest.approx(np.sqrt(variance_db2), abs=0.01)


def test_the_sampled_likelihood_is_the_mean_of_dense_gaussians():
    rng = np.random.default_rng(0)
    readings = measure_links(SITE, *rng.uniform(0, 20, (2, 12, 2)), rng, rx_std_m=0.3)
    draws = [drawn_links(readings.links, rng) for _ in range(5)]
    shadowing, noise_db2 = Shadowing(30.0, 6.0, 2.0), np.linspace(0, 1, 12)
    densities = [
        multivariate_normal(
            -10 - 20 * np.log10(links.distance_m),
            dense_kernel(links, links, shadowing, 1) + np.diag(noise_db2 + 2.0),
        ).pdf(readings.rssi_dbm)
        for links in draws
    ]
    likelihood = Likelihood(draws, readings.rssi_dbm, [np.arange(12)], "exponential")
    cost = likelihood.at(shadowing, noise_db2).cost(np.array([-10.0, 2.0]))
    assert cost + 6 * np.log(2 * np.pi) == pytest.approx(-np.log(np.sum(densities)), abs=1e-3)


def test_cgp_takes_least_squares_and_splits_the_variance_that_is_left():
    readings = random_survey(SITE, 500)
    learnt = fit(readings, "cgp").info.parameters
    distance_db = 10 * np.log10(readings.links.distance_m)
    line = np.polyfit(distance_db, readings.rssi_dbm, 1)
    assert (-learnt.path_loss_exponent, learnt.l0_dbm) == pytest.approx(line, abs=0.01)
    left_db = np.std(readings.rssi_dbm - np.polyval(line, distance_db))
    assert np.hypot(learnt.shadowing_std_db, learnt.noise_std_db) == pytest.approx(left_db, 0.01)
    assert learnt.decorrelation_m == pytest.approx(6.0, rel=0.35)


def test_bad_positions_flatten_the_path_loss_of_cgp_but_not_of_ugp_paper():
    site, rng = open_site(30.0, shadowing_std_db=3.0), np.random.default_rng(0)
    std_m = np.where(np.arange(400) < 240, 10.0, 0.0)
    readings = measure_links(site, (15, 15), rng.uniform(0, 30, (400, 2)), rng, rx_std_m=std_m)
    blind, aware = (fit(readings, name).info.parameters for name in ("cgp", "ugp-paper"))
    assert blind.path_loss_exponent < 1.1
    assert aware.path_loss_exponent == pytest.approx(2, abs=0.3)


def test_the_process_noise_is_fixed_or_learnt_as_the_name_says():
    site, rng = open_site(20.0, decorrelation_m=8.0, noise_std_db=3.0), np.random.default_rng(0)
    readings = measure_links(site, (-20, 0), rng.uniform(0, 20, (400, 2)), rng)
    assert fit(readings, "cgp").info.parameters.noise_std_db == pytest.approx(3, abs=1)
    assert fit(readings, "cgp-no-proc").info.parameters.noise_std_db < 0.1
    told = PAPER_GPS["ugp-fixed-proc"].fit(readings, FitSettings(), known=Known(-12.0, 1.5))
    assert told.info.parameters.l0_dbm == -12.0
    assert told.info.parameters.noise_std_db == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize(("method", "power", "tolerance_db"), [("gagp", 2, 0.08), ("mcgp", 1, 0.6)])
def test_an_uncertain_link_matches_brute_force_sampling(method, power, tolerance_db):
    readings = random_survey(SITE, 120)
    model = fit(readings, method)
    samples = drawn_links(UNCERTAIN_LINK[np.zeros(30_000, dtype=int)], np.random.default_rng(0))
    means_dbm, variances_db2 = dense_posterior(model.info.parameters, power, readings, samples)
    expected = means_dbm.mean(), np.sqrt(means_dbm.var() + variances_db2.mean())
    assert np.ravel(model.predict(UNCERTAIN_LINK)) == pytest.approx(expected, abs=tolerance_db)


@pytest.mark.parametrize(("method", "power"), [("gagp", 2), ("mcgp", 1)])
def test_uncertain_training_positions_match_brute_force_sampling(method, power):
    rng = np.random.default_rng(0)
    site = open_site(20.0, decorrelation_m=6.0, noise_std_db=3.0)
    readings = measure_links(site, (0, 0), rng.uniform(5, 20, (80, 2)), rng, rx_std_m=1.0)
    links = Links.between(Places.at((0, 0)), Places.at([(8, 8), (12, 17), (18, 9)]))
    model = fit(readings, method)
    draws = (replace(readings, links=drawn_links(readings.links, rng)) for _ in range(400))
    means_dbm, variances_db2 = np.stack(
        [dense_posterior(model.info.parameters, power, draw, links) for draw in draws], axis=1
    )
    prediction = model.predict(links)
    sampling_error_db = means_dbm.std(axis=0) * np.sqrt(1 / 64 + 1 / 400)
    assert (np.abs(prediction.mean_dbm - means_dbm.mean(axis=0)) < 3 * sampling_error_db).all()
    expected_db = np.sqrt(means_dbm.var(axis=0) + variances_db2.mean(axis=0))
    assert prediction.std_db == pytest.approx(expected_db, rel=0.12)


def test_gagp_samples_the_variance_where_too_many_readings_matter():
    model = fit(random_survey(SITE, 600), "gagp")
    samples = drawn_links(UNCERTAIN_LINK[np.zeros(3_000, dtype=int)], np.random.default_rng(0))
    means_dbm, stds_db = model.predict(samples)
    expected = means_dbm.mean(), np.sqrt(means_dbm.var() + np.mean(stds_db**2))
    assert np.ravel(model.predict(UNCERTAIN_LINK)) == pytest.approx(expected, abs=0.7)


def test_one_repeated_link_gives_its_mean_and_its_scatter():
    rssi_dbm = np.random.default_rng(0).normal(-60, 2, 1000)
    links = UNCERTAIN_LINK.exact()[np.zeros(1000, dtype=int)]
    for method in PAPER_GPS:
        prediction = fit(Readings.of(links, rssi_dbm), method).predict(links[:1])
        assert np.ravel(prediction) == pytest.approx((-60, 2), abs=0.2), method


def test_the_polynomial_mean_is_the_expectation_over_a_gaussian_distance():
    links = Links.between(Places.at((0, 0)), Places.at((60, 0), std_m=8.0))
    expected_db, _ = quad(lambda d: 10 * np.log10(d) * norm.pdf(d, 60, 8), 1, 120)
    assert polynomial_log_distance_db(links, (10, 150), 16) == pytest.approx(
        [expected_db], abs=2e-3
    )


def test_position_draws_have_the_stated_covariance_even_when_it_is_singular():
    cov_m2 = np.array([[[4.0, 1.5], [1.5, 2.0]], [[9.0, 3.0], [3.0, 1.0]], np.zeros((2, 2))])
    errors_m = even_normal_points(16) @ covariance_roots(cov_m2)
    assert errors_m.mean(axis=1) == pytest.approx(0)
    assert errors_m.transpose(0, 2, 1) @ errors_m / 16 == pytest.approx(cov_m2)
