import numpy as np
import pytest

from channel_gp_ros.errors import InputError
from channel_gp_ros.planning.settings import Zone
from channel_gp_ros.sim.campaigns import driven_survey, grid_survey, measure_links, random_survey
from channel_gp_ros.sim.localisation import Localisation
from channel_gp_ros.sim.scenario import depot_site
from channel_gp_ros.sim.site import open_site


def test_the_grid_survey_is_the_papers_relay_database():
    site = open_site()
    readings = grid_survey(site)
    assert len(readings) == 79_800
    sample = readings[::100]
    true_dbm = site.power_dbm(sample.links.tx.xy_m, sample.links.rx.xy_m)
    assert np.std(sample.rssi_dbm - true_dbm) == pytest.approx(0.01, rel=0.1)


def test_a_random_survey_shows_the_path_loss():
    readings = random_survey(open_site(500), 5000)
    slope, l0_dbm = np.polyfit(10 * np.log10(readings.links.distance_m), readings.rssi_dbm, 1)
    assert slope == pytest.approx(-2, abs=0.1)
    assert l0_dbm == pytest.approx(-10, abs=2.5)


def test_reported_positions_err_as_their_place_or_the_caller_says():
    site = open_site(localisation=Localisation(0.5, (Zone(0, 25, 50, 50, 10.0),)))
    rx_xy_m = np.repeat([(30, 10), (30, 40)], 1000, axis=0)
    readings = measure_links(site, (5, 30), rx_xy_m, np.random.default_rng(0), tx_std_m=0)
    error_m = readings.links.rx.xy_m - rx_xy_m
    assert [error_m[:1000].std(), error_m[1000:].std()] == pytest.approx([0.5, 10], rel=0.05)
    assert readings.links.rx.std_m[[0, -1]] == pytest.approx([0.5, 10])
    assert (readings.links.tx.xy_m == (5, 30)).all()
    assert readings.rssi_dbm[1000:].std() < 0.02


def test_a_driven_survey_is_timed_named_and_repeatable():
    first, again = (driven_survey(depot_site(), 3, 60, seed=4) for _ in range(2))
    assert np.array_equal(first.rssi_dbm, again.rssi_dbm)
    assert len(first) == pytest.approx(0.9 * 6 * 60, rel=0.06)
    assert set(first.time_s) == set(range(1, 61))
    for name in ("r1", "r2", "r3"):
        assert np.ptp(first.links.tx.xy_m[first.links.tx.radio_id == name], axis=0).max() > 10


def test_one_robot_cannot_survey():
    with pytest.raises(InputError, match="use 2 to"):
        driven_survey(open_site(), robot_count=1)
