"""Checks on a whole table for numbers that parse well but mean something else."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Places, Readings
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import Remarks

_WEAKEST_DBM = -200.0  # far under the thermal noise in one hertz
_STRONGEST_DBM = 50.0  # a hundred watts
_USUAL_PLACEHOLDERS = (0, -1, -100, -101, -110, -120, -127, -128, -200)
_WIDEST_SITE_DEG = 1.0


def plausible_powers(readings: Readings, path: Path, remarks: Remarks) -> Readings:
    """Refuse what is no dBm scale, drop impossible powers, and warn of likely placeholders."""
    rssi_dbm = readings.rssi_dbm
    if np.mean(rssi_dbm >= 0) > 0.5:
        raise InputError(
            f"{path}: most RSSI values are not negative (the median is {np.median(rssi_dbm):g}), "
            "so they look like a quality scale, not dBm: convert them with --rssi-scale and "
            "--rssi-offset (--rssi-scale 1 if they are dB), or name a placeholder with --missing"
        )
    impossible = (rssi_dbm < _WEAKEST_DBM) | (rssi_dbm > _STRONGEST_DBM)
    if impossible.any():
        remarks.skip(
            f"the RSSI is outside {_WEAKEST_DBM:g} to {_STRONGEST_DBM:g} dBm; "
            "--rssi-scale converts other units",
            int(impossible.sum()),
            f"first in {path}: {rssi_dbm[impossible][0]:g}",
        )
        readings = readings[~impossible]
    for value, count in _placeholders(readings.rssi_dbm[~readings.below_floor]):
        remarks.warn(
            f"{path}: the RSSI is exactly {value:g} in {count:,} of {len(readings):,} readings: "
            f"if that means that nothing was heard, add --missing={value:g}"
        )
    return readings


def _placeholders(rssi_dbm: Floats) -> list[tuple[float, int]]:
    """Round values at either extreme that stand far from the rest, or that are piled up."""
    values, counts = np.unique(rssi_dbm, return_counts=True)
    if len(values) < 3:
        return []
    return [
        (float(values[end]), int(counts[end]))
        for end, beside in ((0, 1), (-1, -2))
        if values[end] in _USUAL_PLACEHOLDERS
        and (abs(values[end] - values[beside]) >= 15 or counts[end] > 4 * counts[beside])
    ]


def refuse_degrees(ends: Sequence[Places], path: Path) -> None:
    """Refuse positions that are far likelier latitude and longitude than metres.

    As metres, they would put every radio within one square metre, to a tenth of a millimetre.
    """
    xy = np.concatenate([end.xy_m for end in ends] or [np.zeros((0, 2))])
    xy = xy[xy.any(axis=1)]  # receivers without a fix log zeros
    if len(xy) < 2:
        return
    low, centre, high = np.quantile(xy, [0.02, 0.5, 0.98], axis=0)
    on_the_globe = np.abs(centre).min() <= 90 and 1 < np.abs(centre).max() <= 180
    finer_than_millimetres = np.abs(xy - xy.round(3)) > 1e-6
    if (
        on_the_globe
        and 0 < (high - low).max() < _WIDEST_SITE_DEG
        and finer_than_millimetres.mean(axis=0).min() > 0.25
    ):
        raise InputError(
            f"{path}: positions such as ({xy[0, 0]:.6f}, {xy[0, 1]:.6f}) look like degrees, not "
            "metres: name the columns tx_lat, tx_lon, rx_lat and rx_lon, in the file or with "
            "--column, or say --position-unit m"
        )
