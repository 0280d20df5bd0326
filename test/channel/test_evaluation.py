import numpy as np
import pytest
from scipy.stats import norm

from channel_gp_ros import InputError, Links, Places, Prediction, Readings
from channel_gp_ros.channel.evaluation import score

LINKS = Links.between(Places.at((0, 0)), Places.at([(1, 0)] * 3))
PREDICTED = Prediction(np.array([-50.0, -60.0, -80.0]), np.array([2.0, 2.0, 5.0]))


def test_a_bound_counts_in_the_density_alone():
    scores = score(PREDICTED, Readings.of(LINKS, [-47, -64, -85], below_floor=[0, 0, 1]))
    densities = [*norm.logpdf([3, -4], scale=2), norm.logcdf(-1)]
    assert scores.rmse_db == pytest.approx(12.5**0.5)
    assert (scores.rows, scores.bias_db, scores.coverage_90) == (3, -0.5, 0.5)
    assert scores.log_predictive_density == pytest.approx(np.mean(densities))


def test_bounds_alone_cannot_be_scored():
    with pytest.raises(InputError, match="no reading has a value"):
        score(PREDICTED, Readings.of(LINKS, -90, below_floor=True))
