import numpy as np
import pytest
from scipy import stats

from channel_gp_ros.errors import InputError
from channel_gp_ros.sim.shadowing import ShadowingField

STD_DB, DECORRELATION_M = 7.0, 3.0
FIELD = ShadowingField.draw(STD_DB, DECORRELATION_M, seed=1)


def far_apart_links(count=8000):
    return np.random.default_rng(0).uniform(0, 5000, (2, count, 2))


def test_one_field_is_gaussian_with_the_given_spread():
    gain_db = FIELD.gain_db(*far_apart_links())
    assert gain_db.std() == pytest.approx(STD_DB, rel=0.03)
    assert stats.kstest(gain_db / STD_DB, "norm").pvalue > 0.01


@pytest.mark.parametrize(
    ("tx_move_m", "rx_move_m"),
    [
        ((0.3, 0), (0, 0)),
        ((0, 0), (0, 3)),
        ((1.2, -1.6), (0, 0)),
        ((1, 0), (0, 2)),
        ((2, 2), (2, 2)),
        ((0, 15), (0, 0)),
    ],
)
def test_correlation_falls_exponentially_with_the_sum_of_both_moves(tx_move_m, rx_move_m):
    tx, rx = far_apart_links()
    measured = np.corrcoef(FIELD.gain_db(tx, rx), FIELD.gain_db(tx + tx_move_m, rx + rx_move_m))
    moved_m = np.hypot(*tx_move_m) + np.hypot(*rx_move_m)
    assert measured[0, 1] == pytest.approx(np.exp(-moved_m / DECORRELATION_M), abs=0.06)


def test_over_many_fields_the_covariance_is_the_reciprocal_kernel():
    tx = np.array([[0, 0], [0, 0], [1, 0], [9, 1], [4, 4]])
    rx = np.array([[9, 0], [1, 1], [9, 2], [0, 1], [4, 4]])
    draws = [ShadowingField.draw(1, DECORRELATION_M, seed).gain_db(tx, rx) for seed in range(2500)]

    def k(a, b):
        return np.exp(-np.linalg.norm(a[:, None] - b, axis=-1) / DECORRELATION_M)

    expected = k(tx, tx) * k(rx, rx) + k(tx, rx) * k(rx, tx)
    np.testing.assert_allclose(np.cov(np.transpose(draws)), expected, atol=0.07, rtol=0.07)


def test_the_field_is_reciprocal():
    tx, rx = far_apart_links(300)
    np.testing.assert_allclose(FIELD.gain_db(tx, rx), FIELD.gain_db(rx, tx), atol=1e-3)


@pytest.mark.parametrize("offset_m", [0, 5e6], ids=["local", "utm"])
def test_all_pairs_agree_with_single_links(offset_m):
    tx, rx = np.split(np.random.default_rng(0).uniform(0, 50, (37, 2)) + offset_m, [20])
    np.testing.assert_allclose(
        FIELD.pair_gain_db(tx, rx), FIELD.gain_db(tx[:, None], rx), atol=1e-3
    )


def test_the_seed_decides_the_field():
    tx, rx = far_apart_links(1000)
    same, other = (ShadowingField.draw(STD_DB, DECORRELATION_M, seed) for seed in (1, 2))
    assert np.array_equal(same.gain_db(tx, rx), FIELD.gain_db(tx, rx))
    assert abs(np.corrcoef(other.gain_db(tx, rx), FIELD.gain_db(tx, rx))[0, 1]) < 0.1


@pytest.mark.parametrize(("std_db", "decorrelation_m"), [(-1, 3), (np.nan, 3), (7, 0), (7, np.inf)])
def test_impossible_statistics_are_refused(std_db, decorrelation_m):
    with pytest.raises(InputError):
        ShadowingField.draw(std_db, decorrelation_m)
