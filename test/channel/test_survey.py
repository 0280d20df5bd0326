import numpy as np
import pytest

from channel_gp_ros import Links, Places, Readings, open_site, random_survey
from channel_gp_ros.channel.gp.merging import merge
from channel_gp_ros.channel.ugp.survey import MAX_SURVEYED_PLACES, Survey, surveyed_places


def parked(rssi_dbm, time_s=np.nan, below_floor=False, **rx):
    count = len(rssi_dbm)
    links = Links(Places.at([(0, 0)] * count), Places.at([(8.1, 2)] * count, **rx))
    return Readings.of(links, rssi_dbm, time_s=time_s, below_floor=below_floor)


def test_a_parked_robot_is_one_group_with_the_sample_statistics():
    rssi_dbm = np.random.default_rng(0).normal(-60, 3, 1_000)
    survey = Survey()
    for batch in np.array_split(rssi_dbm, 7):
        survey.add(parked(batch))
    survey.add(parked([-90, -92], below_floor=True))
    groups = survey.groups
    assert groups.links.rx.xy_m.tolist() == [[8.1, 2]]
    assert (groups.heard[0], groups.unheard[0], groups.bound_dbm[0]) == (1_000, 2, -91)
    assert groups.mean_dbm[0] == pytest.approx(rssi_dbm.mean())
    assert groups.scatter_db2[0] == pytest.approx(1_000 * rssi_dbm.var())


@pytest.mark.parametrize("unlike", [{"std_m": [0, 3]}, {"radio_id": ["a", "b"]}, {"z_m": [0, 1]}])
def test_unlike_readings_stay_apart(unlike):
    assert len(merge(parked([-60, -61], **unlike), cell_m=0.5)) == 2


@pytest.mark.parametrize(("count", "least", "most"), [(80, 78, 80), (20_000, 300, 1_200)])
def test_a_small_area_far_from_the_transmitter_keeps_its_detail(count, least, most):
    rx = Places.at(np.random.default_rng(0).uniform(0, 10, (count, 2)))
    survey = Survey()
    survey.add(Readings.of(Links.between(Places.at((500, 0)), rx), -80))
    assert least <= len(survey.groups) <= most


@pytest.mark.parametrize(
    ("time_s", "step_m", "visits"),
    [([0, 1, 2, 3], 0.01, 1), ([0, 1, 500, 501], 0.01, 2), (np.nan, 0.01, 4), (np.nan, 0.0, 1)],
    ids=["one pass", "two passes", "separate fixes", "one fix"],
)
def test_a_group_counts_its_independent_position_errors(time_s, step_m, visits):
    rx = Places.at([(8.1 + step_m * row, 2) for row in range(4)], std_m=3.0)
    readings = Readings.of(Links.between(Places.at((0, 0)), rx), -60, time_s=time_s)
    assert merge(readings, cell_m=1.0).visits.tolist() == [visits]


def test_forgetting_weighs_readings_by_their_age():
    survey = Survey(forgetting_time_s=10.0)
    survey.add(parked([-50], time_s=100.0))
    survey.add(parked([-70], time_s=110.0))
    assert survey.groups.mean_dbm[0] == pytest.approx(np.average([-50, -70], weights=[1 / np.e, 1]))
    survey.add(parked([-80], time_s=200.0, radio_id="other"))
    assert survey.groups.mean_dbm.tolist() == [-80]


def test_a_full_survey_stays_bounded_and_keeps_lone_places():
    survey = Survey(max_groups=2_000)
    survey.add(Readings.of(Links(Places.at((90, 90)), Places.at((99, 99))), -40))
    for seed in range(5):
        survey.add(random_survey(open_site(10.0), 3_000, seed))
    assert 1_800 < len(survey.groups) <= 2_000
    assert survey.reading_count == 15_001
    assert survey.groups.links.tx.xy_m.max() == 90


def test_surveyed_places_are_few_and_cover_the_site():
    places = surveyed_places(random_survey(open_site(), 20_000).links)
    assert len(places) <= MAX_SURVEYED_PLACES
    assert np.histogram2d(*places.xy_m.T, bins=10, range=[(0, 50)] * 2)[0].all()
