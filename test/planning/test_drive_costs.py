import numpy as np
import pytest

from channel_gp_ros.channel.links import Places
from channel_gp_ros.planning.drive_costs import LeastLoss, link_costs
from channel_gp_ros.planning.settings import PlanSettings

NODES = Places.at(np.random.default_rng(0).uniform(0, 15, (8, 2)))
NOWHERE, NO_LINKS = np.zeros(8, dtype=bool), np.zeros((0, 2), dtype=int)


@pytest.mark.parametrize(("snr_db", "std_db"), [(8, 3), (13, 2), (20, 6), (40, 4)])
def test_the_cost_agrees_with_monte_carlo(snr_db, std_db):
    packets_db = np.random.default_rng(0).normal(snr_db, std_db, 400_000)
    weakness = np.log2(1 + 10 ** ((20 - packets_db) / 10)).mean()
    sampled = -np.log(np.mean(packets_db > 13)) + 0.1 * weakness
    cost = LeastLoss(13.0).cost(np.array(float(snr_db)), np.array(float(std_db)))
    assert np.exp(cost) == pytest.approx(sampled, rel=0.01)


def test_driving_never_makes_a_link_look_better(rugged_model):
    resting, driving = link_costs(
        rugged_model(), NODES, PlanSettings(), passing=NOWHERE, vital=NO_LINKS
    )
    np.testing.assert_array_equal(resting, resting.T)
    assert (driving >= resting).all() and (driving > 1.2 * resting).any()


def test_vital_links_do_not_rest_on_screening(rugged_model):
    vital = np.column_stack(np.triu_indices(8, 1))
    exact, rough = (rugged_model(l0_dbm=-52, screening_error_db=error_db) for error_db in (0, 3))

    def costs(model, vital):
        return link_costs(model, NODES, PlanSettings(), passing=NOWHERE, vital=vital)[0, 0, 1:]

    np.testing.assert_allclose(costs(rough, vital), costs(exact, vital))
    assert not np.allclose(costs(rough, NO_LINKS), costs(exact, NO_LINKS), rtol=0.05)
