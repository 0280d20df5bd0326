import numpy as np
import pytest
from scipy.stats import norm

from channel_gp_ros.channel.model import Prediction
from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.rate import allocate_rate, delivery, supported_rate


def test_rate_is_shannons_and_does_not_overflow():
    power_dbm = np.array([-90.0, -80.0, -60.0, 4000.0])
    rate = supported_rate(power_dbm, -90.0)
    assert rate[:3] == pytest.approx(np.log2([2, 11, 1001]))
    assert np.isfinite(rate[3])


@pytest.mark.parametrize("confidence", [0.0, 1.0, 2.0])
def test_a_calibrated_prediction_overshoots_as_often_as_the_normal_tail_says(confidence):
    rng = np.random.default_rng(0)
    prediction = Prediction(rng.uniform(-80, -40, 50_000), rng.uniform(1, 8, 50_000))
    true_rate = supported_rate(rng.normal(*prediction), -90.0)
    overshoots = allocate_rate(prediction, confidence, -90.0) > true_rate
    assert overshoots.mean() == pytest.approx(norm.sf(confidence), abs=0.01)


def test_delivery_of_a_worked_example():
    result = delivery(np.array([4.0, 2.0, 2.0]), np.array([3.0, 5.0, 1.0]))
    assert result == pytest.approx((2.0, 3.0, 0.25))


def test_nothing_allocated_is_nothing_lost():
    assert delivery(np.zeros(2), np.ones(2)).undelivered_share == 0


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: allocate_rate(Prediction(np.zeros(1), np.ones(1)), -1, -90), "0 or more"),
        (lambda: supported_rate(np.zeros(1), np.nan), "finite power"),
        (lambda: delivery(np.ones(2), np.ones(3)), "one of each"),
    ],
)
def test_bad_input_names_the_remedy(call, remedy):
    with pytest.raises(InputError, match=remedy):
        call()
