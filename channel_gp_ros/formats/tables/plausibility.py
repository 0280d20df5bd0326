"""Checks on a whole table for numbers that parse well but mean something else."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.channel.links import Places, Readings
from channel_gp_ros.channel.strays import excess_db, find_strays
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import Remarks
from channel_gp_ros.formats.tables.options import TableOptions
from channel_gp_ros.sensing.placeholders import are_piled_up, lie_apart

_WEAKEST_DBM = -200.0  # far under the thermal noise in one hertz
_STRONGEST_DBM = 50.0  # a hundred watts
_USUAL_PLACEHOLDERS = (0, -1, -100, -101, -110, -120, -127, -128, -200)
_WIDEST_SITE_DEG = 1.0
_UNEXPLAINED_DB = 12.0
_LEAST_PLACES_OF_A_PILE = 5
_MOST_NAMED = 10


def plausible_powers(
    readings: Readings, options: TableOptions, path: Path, remarks: Remarks
) -> tuple[Bools, list[float]]:
    """Refuse what is no dBm scale. Tell which powers are possible, and name likely placeholders."""
    rssi_dbm, possible = readings.rssi_dbm, np.ones(len(readings), dtype=bool)
    if not options.rssi_is_vouched_for:
        _refuse_other_scales(rssi_dbm, path)
        possible = (rssi_dbm >= _WEAKEST_DBM) & (rssi_dbm <= _STRONGEST_DBM)
    if not possible.all():
        values = np.unique(rssi_dbm[~possible])
        missing = " ".join(f"--missing={value:g}" for value in values[:3])
        remedy = f"if that means that nothing was heard, add {missing}"
        remarks.skip(
            f"the RSSI is outside {_WEAKEST_DBM:g} to {_STRONGEST_DBM:g} dBm; "
            + (
                remedy
                if len(values) <= 3
                else "--rssi-scale converts other units, and --missing names placeholders"
            ),
            int(np.count_nonzero(~possible)),
            f"first in {path}: {rssi_dbm[~possible][0]:g}",
        )
    heard = possible & ~readings.below_floor
    placeholders = _placeholders(readings if heard.all() else readings[heard], options)
    for value in placeholders:
        cell = (value - (options.rssi_offset_db or 0.0)) / (options.rssi_scale or 1.0)
        cell = round(cell, 6) + 0.0
        remarks.warn(
            f"{path}: the RSSI is exactly {cell:g} in {np.count_nonzero(rssi_dbm == value):,} of "
            f"{possible.sum():,} readings: if that means that nothing was heard, "
            f"add --missing={cell:g}"
        )
    return possible, placeholders


def _refuse_other_scales(rssi_dbm: Floats, path: Path) -> None:
    if np.mean(rssi_dbm >= 0) > 0.5:
        values = np.unique(rssi_dbm[rssi_dbm >= 0])
        if len(values) == 1:
            raise InputError(
                f"{path}: most RSSI values are exactly {values[0]:g}: if that means that nothing "
                f"was heard, add --missing={values[0]:g}; if it is dB, --rssi-scale 1"
            )
        raise InputError(
            f"{path}: most RSSI values are not negative (the median is {np.median(rssi_dbm):g}), "
            "so they look like a quality scale, not dBm: convert them with --rssi-scale and "
            "--rssi-offset (--rssi-scale 1 if they are dB), or name a placeholder with --missing"
        )


def _placeholders(heard: Readings, options: TableOptions) -> list[float]:
    """Values that lie apart though their links do not, or that pile up on unlike links."""
    values, counts = np.unique(heard.rssi_dbm, return_counts=True)
    if len(values) < 3:
        return []
    found = {
        float(values[end])
        for end, beside in ((0, 1), (-1, -2))
        if not options.rssi_is_vouched_for
        and (values[end] in _USUAL_PLACEHOLDERS or values[end] > 0 > values[beside])
        and (abs(values[end] - values[beside]) >= 15 or counts[end] > 4 * counts[beside])
    }
    if (apart := lie_apart(values) & ((counts > 1) | (values > -10))).any():
        excess = np.nan_to_num(excess_db(heard)[0], nan=np.inf)
        for value in values[apart].tolist():
            if abs(np.median(excess[heard.rssi_dbm == value])) > _UNEXPLAINED_DB:
                found.add(value)
    for value in values[are_piled_up(values, counts)][:_MOST_NAMED].tolist():
        links = heard.links[heard.rssi_dbm == value]  # a parked robot repeats itself too
        across_m = np.nan_to_num(links.tx.xy_m) - np.nan_to_num(links.rx.xy_m)
        if len(np.unique(np.hypot(*across_m.T).round())) >= _LEAST_PLACES_OF_A_PILE:
            found.add(value)
    return sorted(found)


def corrupt_positions(
    readings: Readings, source: object, remarks: Remarks, lines: Ints | None = None
) -> Bools:
    """Tell which readings have an end at a stray position, and name them."""
    at_tx, at_rx = find_strays(readings)
    rows = np.flatnonzero(at_tx | at_rx)
    if len(rows):
        xy_m = np.where(
            at_tx[rows, None], readings.links.tx.xy_m[rows], readings.links.rx.xy_m[rows]
        )
        names = [f"({x_m:.0f}, {y_m:.0f})" for x_m, y_m in xy_m.tolist()]
        first = names[0]
        if lines is not None:
            names = [
                f"line {line} at {name}" for line, name in zip(lines[rows], names, strict=True)
            ]
        names = list(dict.fromkeys(names))
        remarks.skip("the position is corrupt", len(rows), f"first in {source}, {names[0]}")
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        remarks.warn(
            f"{source}: {len(names):,} position{'s' * (len(names) > 1)} far from all the others, "
            f"the first at {first}, left out since the RSSI does not bear that out "
            f"({', '.join(names[:_MOST_NAMED])}{more}): if real, add --keep-strays"
        )
    return np.asarray(at_tx | at_rx)


def refuse_degrees(
    ends: Sequence[Places], path: Path, columns: str = "tx_lat, tx_lon, rx_lat and rx_lon"
) -> None:
    """Refuse positions that are far likelier latitude and longitude than metres.

    As metres, they would put every radio within one square metre, to a tenth of a millimetre.
    """
    xy = np.concatenate([end.xy_m for end in ends] or [np.zeros((0, 2))])
    xy = xy[xy.any(axis=1) & np.isfinite(xy[:, 0])]  # receivers without a fix log zeros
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
            f"metres: name the columns {columns} with --column, or say --position-unit m"
        )
