import numpy as np
import pytest
from channel_cases import sample_positions, uncertain_links
from scipy.special import exp1

from channel_gp_ros import Links, Places
from channel_gp_ros.channel.gp.path_loss import log_distance, pairwise_log_distance


def test_moments_match_monte_carlo_for_ellipses_and_heights():
    rng = np.random.default_rng(0)
    links = uncertain_links(rng, 12, side_m=6.0)
    offsets_m = sample_positions(links.tx, rng, 100_000) - sample_positions(links.rx, rng, 100_000)
    sampled_db = 10 * np.log10(np.linalg.norm(offsets_m, axis=2))
    mean_db, variance_db2 = log_distance(links)
    assert mean_db == pytest.approx(sampled_db.mean(axis=1), abs=0.03)
    assert variance_db2 == pytest.approx(sampled_db.var(axis=1), rel=0.03)


@pytest.mark.parametrize("distance_m", [0.01, 1.0, 5.0, 50.0, 5e3])
@pytest.mark.parametrize("std_m", [0.5, 10.0])
def test_mean_is_the_papers_theorem_for_circular_errors(distance_m, std_m):
    links = Links(Places.at((distance_m, 0), std_m=std_m), Places.at((0, 0)))
    theorem_db = 5 / np.log(10) * (np.log(distance_m**2) + exp1(distance_m**2 / 2 / std_m**2))
    assert log_distance(links).mean_db[0] == pytest.approx(theorem_db, abs=1e-4)


def test_variance_stays_finite_as_the_ends_meet():
    links = Links(Places.at((0, 0), std_m=10), Places.at((0, 0)))
    # ln of an exponential variable has variance π²/6.
    expected_db2 = (5 / np.log(10)) ** 2 * np.pi**2 / 6
    assert log_distance(links).variance_db2[0] == pytest.approx(expected_db2, rel=1e-3)


def test_an_error_along_one_axis_only():
    links = Links(Places.at((0, 0), cov_m2=[[4, 0], [0, 0]]), Places.at((0, 0)))
    expected_db = 5 / np.log(10) * (np.log(4) - np.euler_gamma - np.log(2))
    assert log_distance(links).mean_db[0] == pytest.approx(expected_db, abs=1e-3)


def test_exact_ends_give_the_plain_logarithm_down_to_the_least_distance():
    mean_db, variance_db2 = log_distance(
        Links.between(Places.at((0, 0)), Places.at([(100, 0), (0, 0)]))
    )
    assert mean_db == pytest.approx([20, -10])
    assert not variance_db2.any()


def test_the_table_for_all_pairs_matches_the_quadrature():
    rng = np.random.default_rng(1)
    tx, rx = (
        Places.at(rng.uniform(0, 20, (30, 2)), std_m=rng.choice([0, 0.3, 8], 30)) for _ in range(2)
    )
    for fast, plain in zip(
        pairwise_log_distance(tx, rx), log_distance(Links.between(tx, rx)), strict=True
    ):
        assert fast.ravel() == pytest.approx(plain, abs=0.02)
