"""Stations are found from their readings, and the stated error holds."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from channel_gp_ros import Links, Places, Readings
from channel_gp_ros.channel.locating import locate_stations


def survey(seed, stations_m, count=150):
    """Readings of unplaced stations, with shadowing and a gain for each."""
    rng, names = np.random.default_rng(seed), [f"s{n:02}" for n in range(len(stations_m))]
    places_m = rng.uniform(0, 40, (count, 2))
    links = Links.between(Places.at(stations_m, z_m=2, radio_id=names), Places.at(places_m))
    factor = np.linalg.cholesky(16 * np.exp(-cdist(places_m, places_m) / 5) + 9 * np.eye(count))
    scatter_db = factor @ rng.normal(size=(count, len(names))) + rng.normal(0, 3, len(names))
    rssi_dbm = -35 - 30 * np.log10(links.distance_m) + scatter_db.T.ravel()
    return Readings.of(replace(links, tx=replace(links.tx, xy_m=links.tx.xy_m * np.nan)), rssi_dbm)


def test_it_beats_the_centre_of_the_strongest_readings_and_knows_its_error():
    stations_m = np.random.default_rng(1).uniform(-3, 43, (20, 2))
    readings = survey(0, stations_m)
    located = locate_stations(readings)
    error_m = np.hypot(*(located.xy_m - stations_m).T)
    strongest = np.argsort(readings.rssi_dbm.reshape(20, -1), axis=1)[:, -5:]
    centres_m = readings.links.rx.xy_m[strongest].mean(axis=1)
    assert error_m.mean() < 0.8 * np.hypot(*(centres_m - stations_m).T).mean()
    assert np.mean(error_m < 2.146 * located.std_m) >= 0.9
    assert np.median(located.std_m) < 5


def test_either_end_may_be_the_station_and_a_stray_fix_does_not_move_it():
    readings = survey(0, [(12, 30)])
    clean_m = locate_stations(readings).xy_m
    readings.links.rx.xy_m[np.argsort(readings.rssi_dbm)[75]] = (4e5, 0)
    turned = replace(readings, links=readings.links.reversed())
    np.testing.assert_allclose(locate_stations(turned).xy_m, clean_m, atol=0.5)


def test_too_few_places_and_powers_that_do_not_fade_locate_nothing():
    readings = survey(0, [(12, 30)])
    assert len(locate_stations(readings[:7])) == 0
    for rssi_dbm in (np.random.default_rng(0).permutation(readings.rssi_dbm), np.full(150, -60.0)):
        assert len(locate_stations(replace(readings, rssi_dbm=rssi_dbm))) == 0
