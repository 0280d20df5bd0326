import numpy as np

from channel_gp_ros.channel.links import Places
from channel_gp_ros.planning.localisation import cov_by_room_m2, cov_nearby_m2
from channel_gp_ros.planning.occupancy import OCCUPIED, OccupancyMap


def track(xs_m, y_m, std_m):
    return Places.at([(x_m, y_m) for x_m in xs_m], std_m=std_m)


def test_a_place_is_judged_by_its_own_room_not_by_a_nearer_one():
    cells = np.zeros((80, 160))
    cells[40] = OCCUPIED  # along y = 10
    reports = Places.concatenate([track(range(10), 8, 0.1), track(range(40), 14, 3.0)])
    xy_m = np.array([(30.0, 8.0), (3.0, 11.0)])

    by_room_m2 = cov_by_room_m2(xy_m, reports, OccupancyMap(cells, 0.25).walls)
    np.testing.assert_allclose(by_room_m2[:, 0, 0], [0.01, 9])
    assert cov_nearby_m2(xy_m, reports)[0, 0, 0] == 9


def test_without_walls_the_nearer_track_wins_however_long_a_robot_stood_on_the_other():
    reports = Places.concatenate([track(range(20), 0, 0.1), track([10] * 3000, 12, 2.0)])
    by_room_m2 = cov_by_room_m2(np.array([(10.0, 3.0)]), reports, None)
    np.testing.assert_allclose(by_room_m2[0], 0.01 * np.eye(2))
