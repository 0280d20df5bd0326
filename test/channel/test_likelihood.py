from dataclasses import replace

import numpy as np
import pytest
from channel_cases import uncertain_links
from scipy.stats import multivariate_normal, norm

from channel_gp_ros import Links, Places, Readings
from channel_gp_ros.channel.gp.blocks import Cavity, nearby_links
from channel_gp_ros.channel.gp.kernels import Ends
from channel_gp_ros.channel.gp.merging import merge
from channel_gp_ros.channel.gp.path_loss import log_distance
from channel_gp_ros.channel.ugp.beliefs import first_guess
from channel_gp_ros.channel.ugp.evidence import first_evidence, judge
from channel_gp_ros.channel.ugp.learning import learning_blocks, with_values
from channel_gp_ros.channel.ugp.likelihood import BlockLikelihood


def test_gradient_matches_finite_differences_of_the_dense_density():
    rng = np.random.default_rng(0)
    links = uncertain_links(rng, 90)
    links = Links(Places.at(links.tx.xy_m, radio_id=rng.integers(3, size=90)), links.rx)
    groups = merge(Readings.of(links, rng.normal(-60, 6, 90)), cell_m=0.5)
    groups = replace(groups, visits=rng.integers(1, 4, len(groups)).astype(float))
    process, beliefs = first_guess(groups, 0.5, None)
    parts = nearby_links(groups.links, 30)
    distance = log_distance(groups.links)
    features = process.basis.of_links(groups.links, distance)
    trend = features.matrix.toarray()

    def log_density(name, factor):
        values = {n: belief.median * (factor if n == name else 1) for n, belief in beliefs.items()}
        moved = with_values(process, values)
        covariance = trend * moved.weight_std**2 @ trend.T
        covariance += np.diag(moved.own_variance_db2(features, distance) + moved.jitter_db2)
        covariance -= np.diag(moved.averaged_out_db2(groups, distance))
        for rows in parts:
            covariance[np.ix_(rows, rows)] += moved.kernel.gram(Ends.of(groups.links[rows]))
        return multivariate_normal(trend @ moved.weight_mean, covariance).logpdf(groups.mean_dbm)

    likelihood = BlockLikelihood(process, groups, np.zeros(len(groups)), parts)
    gradient, information = likelihood.slope(process, list(beliefs))
    expected = [
        (log_density(n, np.exp(1e-4)) - log_density(n, np.exp(-1e-4))) / 2e-4 for n in beliefs
    ]
    assert gradient == pytest.approx(expected, rel=0.02, abs=0.01)
    assert np.linalg.eigvalsh(information).min() > -1e-9


def test_learning_blocks_are_a_bounded_sample_without_repeats():
    rows = np.concatenate(learning_blocks(uncertain_links(np.random.default_rng(1), 20_000), 0))
    assert 4_000 < len(rows) == len(set(rows)) < 7_000


def one_link(rssi_dbm, below_floor):
    links = Links.between(Places.at((0, 0)), Places.at([(5, 0)] * len(rssi_dbm)))
    return merge(Readings.of(links, rssi_dbm, below_floor=below_floor), cell_m=1.0)


@pytest.mark.parametrize("count", [3, 10])
@pytest.mark.parametrize("expected_dbm", [-100.0, -90.0, -80.0])
def test_an_upper_bound_gives_the_posterior_of_quadrature(count, expected_dbm):
    level_dbm = np.linspace(-150, -40, 5_000)
    density = norm.pdf(level_dbm, expected_dbm, 6.0) * norm.cdf(-90, level_dbm, 3.0) ** count
    mean_dbm = np.average(level_dbm, weights=density)
    std_db = np.average((level_dbm - mean_dbm) ** 2, weights=density) ** 0.5

    cavity = Cavity(np.array([expected_dbm]), np.array([36.0]))
    (value_dbm,), (variance_db2,) = judge(one_link([-90] * count, True), 9.0, cavity)
    gain = 36 / (36 + variance_db2)
    assert expected_dbm + gain * (value_dbm - expected_dbm) == pytest.approx(mean_dbm, abs=0.3)
    assert (gain * variance_db2) ** 0.5 == pytest.approx(std_db, abs=0.3)


def test_a_link_at_the_floor_is_not_flattered_by_the_readings_that_were_heard():
    rssi_dbm = np.random.default_rng(2).normal(-90, 3, 2_000)
    groups = one_link(np.maximum(rssi_dbm, -90), rssi_dbm < -90)
    assert groups.mean_dbm[0] > -88
    assert first_evidence(groups, 9.0).value_dbm[0] == pytest.approx(-90, abs=0.3)
