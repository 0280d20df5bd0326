import numpy as np
import pytest
from scipy import integrate, special, stats

from channel_gp_ros.planning import objectives

SNRS_DB = [-20.0, 0.0, 12.0, 25.0, 40.0, 70.0]
STDS_DB = [0.3, 1.0, 4.0, 12.0, 25.0]


def log_ber_of(snr_db, qam=4):
    return np.log(0.2) - 1.5 / (qam - 1) * 10 ** (snr_db / 10)


@pytest.mark.parametrize("std_db", STDS_DB)
@pytest.mark.parametrize("qam", [4, 64])
def test_expected_ber_equals_a_fine_sum_even_in_the_far_tail(std_db, qam):
    levels_db, step_db = np.linspace(-250, 250, 100_001, retstep=True)
    for snr_db in SNRS_DB:
        terms = stats.norm.logpdf(levels_db, snr_db, std_db) + log_ber_of(levels_db, qam)
        expected = special.logsumexp(terms) + np.log(step_db)
        assert objectives.log_expected_ber(snr_db, std_db, qam) == pytest.approx(expected, abs=1e-3)


def test_a_certain_link_has_the_plain_ber():
    snr_db = np.array([-300.0, 0, 10, 30])
    np.testing.assert_allclose(
        objectives.log_expected_ber(snr_db, np.zeros(4), 4), log_ber_of(snr_db), rtol=1e-6
    )


@pytest.mark.parametrize("std_db", STDS_DB[:4])
def test_expected_capacity_and_snr_equal_quadrature(std_db):
    def mean_of(value, snr_db):
        def weighted(z):
            return value(10 ** ((snr_db + std_db * z) / 10)) * np.exp(-z * z / 2)

        return integrate.quad(weighted, -12, 12)[0] / np.sqrt(2 * np.pi)

    for snr_db in SNRS_DB:
        capacity = mean_of(lambda snr: np.log2(1 + snr), snr_db)
        assert objectives.expected_capacity(snr_db, std_db) == pytest.approx(capacity, rel=1e-5)
        assert objectives.expected_snr(snr_db, std_db) == pytest.approx(mean_of(float, snr_db))


def test_end_to_end_ber_keeps_tiny_rates():
    assert objectives.end_to_end_ber([1e-40, 2e-40]) == pytest.approx(3e-40, rel=1e-9, abs=0)
    assert objectives.end_to_end_ber([0.1, 0.2]) == pytest.approx(1 - 0.9 * 0.8)


@pytest.mark.parametrize("target_ber", [0.1, 1e-3, 1e-9])
@pytest.mark.parametrize("std_db", [0.5, 5.0])
def test_the_probability_of_a_target_equals_monte_carlo(target_ber, std_db):
    snr_db = objectives.needed_snr_db(target_ber / 3, 4) + std_db * np.array([0.5, 1.0, 1.5])
    drawn_db = np.random.default_rng(0).normal(snr_db, std_db, (100_000, 3))
    ber = 1 - np.prod(1 - np.exp(log_ber_of(drawn_db)), axis=1)

    probability = objectives.probability_of_ber(target_ber, snr_db, np.full(3, std_db), 4)

    assert probability == pytest.approx(np.mean(ber <= target_ber), abs=0.006)


@pytest.mark.parametrize(
    "objective",
    [
        objectives.LeastBer(4),
        objectives.LeastOutage(10.0),
        objectives.MostCapacity(),
        objectives.MostSnr(),
    ],
)
def test_quick_costs_follow_the_exact_ones_and_fall_with_power(objective):
    rng = np.random.default_rng(0)
    snr_db, std_db = np.float32(rng.uniform((-10, 2), (60, 12), (500, 2))).T
    exact = objective.cost(snr_db.astype(float), std_db.astype(float))
    np.testing.assert_allclose(objective.quick_cost(snr_db, std_db), exact, rtol=0.02, atol=0.02)
    assert (objective.cost(snr_db + 1, std_db) < exact).all()
