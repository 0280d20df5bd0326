"""Comparing readings."""

import numpy as np


def assert_same_readings(actual, expected, tolerance=0.0):
    def close(one, other):
        np.testing.assert_allclose(one, other, rtol=0, atol=tolerance)

    assert len(actual) == len(expected)
    close(actual.rssi_dbm, expected.rssi_dbm)
    close(actual.time_s, expected.time_s)
    assert actual.below_floor.tolist() == expected.below_floor.tolist()
    for end in ("tx", "rx"):
        one, other = getattr(actual.links, end), getattr(expected.links, end)
        assert one.radio_id.tolist() == other.radio_id.tolist()
        close(one.xy_m, other.xy_m)
        close(one.z_m, other.z_m)
        close(one.cov_m2, other.cov_m2)
