from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.errors import InputError
from channel_gp_ros.sim.floor_plan import FloorPlan, Wall
from channel_gp_ros.sim.radio import Radio
from channel_gp_ros.sim.scenario import depot_site
from channel_gp_ros.sim.site import open_site


def receive(radio, power_dbm, count=40_000):
    ends = Places.at(np.zeros((count, 2)))
    rng = np.random.default_rng(0)
    return radio.receive(Links(ends, ends), np.full(count, power_dbm), 0.0, rng)


def test_power_is_path_loss_less_each_wall_crossed():
    walls = (Wall((5, -1), (5, 1), 7.0), Wall((50, -1), (50, 1), 12.0))
    site = replace(open_site(shadowing_std_db=0), plan=FloorPlan((0, -5, 100, 5), walls))
    power_dbm = site.power_dbm((0, 0), [(1, 0), (10, 0), (100, 0), (8, 6), (0, 0)])
    np.testing.assert_allclose(power_dbm, [-10, -37, -69, -30, 10])


def test_wall_crossings_agree_with_solving_for_the_intersection():
    rng = np.random.default_rng(0)
    wall = Wall((1.0, 2.0), (7.0, 5.0), 3.0)
    tx, rx = rng.uniform(0, 8, (2, 2000, 2))
    directions = np.stack([rx - tx, np.tile(np.subtract(wall.start_m, wall.end_m), (2000, 1))], -1)
    shares = np.linalg.solve(directions, (wall.start_m - tx)[..., None])[..., 0]
    expected = ((shares >= 0) & (shares <= 1)).all(axis=1)
    assert 500 < expected.sum() < 1500
    assert np.array_equal(wall.is_crossed(tx, rx), expected)


def test_a_slanting_wall_seals_the_map():
    occupancy = FloorPlan((0, 0, 10, 10), (Wall((0, 1), (10, 8), 3.0),)).occupancy
    reachable = occupancy.roadmap(0.01).reachable((5, 1), [(9, 6), (5, 9)])
    assert reachable.tolist() == [[True, False]]


def test_all_pairs_are_reciprocal_and_agree_with_single_links():
    site = depot_site(3)
    places = np.random.default_rng(0).integers(0, (80, 40), (40, 2)).astype(float)
    power_dbm = site.pair_power_dbm(places, places)
    np.testing.assert_allclose(power_dbm, power_dbm.T, atol=1e-3)
    np.testing.assert_allclose(power_dbm, site.power_dbm(places[:, None], places), atol=1e-3)


@pytest.mark.parametrize("order", [1.0, 3.0])
def test_fading_keeps_the_mean_power_and_has_the_nakagami_spread(order):
    rssi_dbm = receive(Radio(fading_order=order), -60.0).rssi_dbm
    assert np.mean(10 ** ((rssi_dbm + 60) / 10)) == pytest.approx(1, rel=0.02)
    spread_db = 10 / np.log(10) * np.sqrt(special.polygamma(1, order))
    assert rssi_dbm.std() == pytest.approx(spread_db, rel=0.03)


@pytest.mark.parametrize("order", [1.0, 3.0, np.inf])
def test_ber_is_the_mean_over_faded_packets(order):
    radio = Radio(noise_floor_dbm=-90, fading_order=order)
    snr = 10 ** ((receive(radio, -80.0).rssi_dbm + 90) / 10)
    assert radio.ber(np.array(-80.0)) == pytest.approx(np.mean(0.2 * np.exp(-snr / 2)), rel=0.04)


def test_weak_packets_report_the_floor_and_lost_ones_nothing():
    radio = Radio(sensitivity_dbm=-88, noise_std_db=2, lost_share=0.25, whole_db=True)
    readings = receive(radio, -86.0)
    assert len(readings) == pytest.approx(30_000, rel=0.01)
    assert readings.below_floor.mean() == pytest.approx(special.ndtr(-1), abs=0.01)
    assert set(readings.rssi_dbm[readings.below_floor]) == {-88}
    assert np.array_equal(readings.rssi_dbm, np.rint(readings.rssi_dbm))


def test_a_chain_fails_when_any_link_does():
    site, chain = open_site(seed=2), np.array([(5, 30), (25, 20), (45, 30)])
    first, second = 0.2 * np.exp(-(10 ** (site.power_dbm(chain[:-1], chain[1:]) / 10 + 4)) / 2)
    assert site.chain_ber([chain, chain[::-1]]) == pytest.approx(
        [1 - (1 - first) * (1 - second)] * 2, rel=1e-3
    )


@pytest.mark.parametrize("setting", [{"fading_order": 0}, {"lost_share": 1}, {"noise_std_db": -1}])
def test_an_impossible_radio_is_refused(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Radio(**setting)
