import numpy as np
import pytest

from channel_gp_ros import InputError, Links, Places, Readings


def test_one_value_serves_for_all_places():
    places = Places.at([(0, 0), (3, 4)], z_m=1.5, std_m=2, radio_id=7)
    assert places.z_m.tolist() == [1.5, 1.5]
    assert places.cov_m2[1].tolist() == [[4, 0], [0, 4]]
    assert places.radio_id.tolist() == ["7", "7"]


def test_between_lists_every_pair_with_its_distance():
    links = Links.between(Places.at([(0, 0), (3, 0)]), Places.at([(0, 4), (3, 4)], z_m=[0, 12]))
    assert links.distance_m == pytest.approx([4, 13, 5, np.hypot(4, 12)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"xy_m": [(0, 0), (np.nan, 1)]}, "index 1: the position"),
        ({"xy_m": (1, 2, 3)}, "shape"),
        ({"xy_m": (0, 0), "std_m": -1}, "negative"),
        ({"xy_m": (0, 0), "cov_m2": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"xy_m": (0, 0), "cov_m2": np.eye(2), "std_m": 1}, "keep one"),
        ({"xy_m": [(0, 0), (1, 1)], "z_m": [1, 2, 3]}, "z_m does not fit"),
    ],
)
def test_bad_places_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Places.at(**arguments)


def test_a_flat_ellipse_survives_rounding():
    cov_m2 = Places.at((0, 0), cov_m2=[[0.333, 0.472], [0.472, 0.667]]).cov_m2[0]
    assert np.linalg.eigvalsh(cov_m2).min() > -1e-12


def test_bad_links_and_readings_are_refused():
    one, two = Places.at((0, 0)), Places.at([(1, 0), (2, 0)])
    with pytest.raises(InputError, match="1 transmitters but 2 receivers"):
        Links(one, two)
    with pytest.raises(InputError, match="index 1: rssi_dbm"):
        Readings.of(Links.between(one, two), [-50, np.nan])
