"""Tables of one place a row: an agent's poses, or where the stations stand."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.channel.links import Places
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.projection import Projection
from channel_gp_ros.formats.remarks import Remarks, quoted
from channel_gp_ros.formats.tables.headings import Vocabulary
from channel_gp_ros.formats.tables.layout import find_layout
from channel_gp_ros.formats.tables.opening import open_table
from channel_gp_ros.formats.tables.options import TableOptions
from channel_gp_ros.formats.tables.parsing import Manner, TableParser
from channel_gp_ros.formats.tables.plausibility import refuse_degrees

_TUM_WIDTH = 8  # time, x, y, z and a quaternion


class SideTable(NamedTuple):
    """The good rows of such a table."""

    places: Places
    time_s: Floats
    is_geographic: bool
    has_altitudes: bool


def read_stations(
    path: Path, options: TableOptions, projection: Projection, remarks: Remarks
) -> SideTable:
    """Read `id, x, y[, z]`. A station whose position is blank is left out, to be located."""
    table = _read(path, "station", options, remarks, Manner(projection, may_be_blank=True))
    places, first_row = table.places, dict[str, int]()
    rows = np.column_stack([places.xy_m, places.z_m])
    for row in np.flatnonzero(np.isfinite(places.xy_m[:, 0])).tolist():
        name = places.radio_id[row]
        if name and (rows[first_row.setdefault(name, row)] != rows[row]).any():
            raise InputError(f"{path}: puts {quoted(name)} in two places: keep one")
    return table._replace(places=places[np.array(list(first_row.values()), dtype=np.int64)])


def read_poses(
    path: Path, options: TableOptions, projection: Projection, remarks: Remarks
) -> SideTable:
    """Read a table of `time, x, y[, z]` or a TUM trajectory, in order of time."""
    table = _read(path, "pose", options, remarks, Manner(projection, needs_times=True))
    timed = np.flatnonzero(np.isfinite(table.time_s))
    if not len(timed):
        raise InputError(f"{path}: has no pose with a time: write seconds or 2025-12-31 14:00:00")
    order = timed[np.argsort(table.time_s[timed], kind="stable")]
    (_, depth_m), height_m = table.places.xy_m.std(axis=0), table.places.z_m.std()
    if height_m > max(1.0, 3 * depth_m) and not table.has_altitudes:
        remarks.warn(
            f"{path}: z varies far more than y, as in a camera's frame: z is taken for the height, "
            "so if it points forward, add --column pose_y=NUMBER with that column's number"
        )
    return table._replace(places=table.places[order], time_s=table.time_s[order])


def _read(
    path: Path, side: str, given: TableOptions, remarks: Remarks, manner: Manner
) -> SideTable:
    options = TableOptions(
        given.columns, position_unit=given.position_unit, encoding=given.encoding
    )
    vocabulary, key = Vocabulary(options, side), "time" if side == "pose" else "id"
    table = open_table(path, options, vocabulary, remarks)
    if not any(table.header):
        options = _in_usual_order(path, options, side, key, len(table.header))
        vocabulary = Vocabulary(options, side)
    try:
        layout = find_layout(table.headings, options, vocabulary, with_rssi=False)
        if (
            not {"time", "date"} & set(layout.columns)
            if side == "pose"
            else "rx_id" not in layout.columns
        ):
            raise InputError(f"no column {key}: name yours with --column {side}_{key}=HEADING")
    except InputError as error:
        raise InputError(f"{path}, line {max(table.header_line, 1)}: {error}") from None
    own = Remarks()
    batches = list(TableParser(table, layout, options, own, manner).links())
    places = Places.concatenate([links.rx for links, _, _ in batches])
    # These rows are not readings, so they are not counted among the skipped.
    said = [re.sub(r"\brx_(?=\w+ (is|were) )", "", line) for line in own.lines()]
    if not len(places):
        raise InputError(f"{path}: has no usable row: {said[-1] if said else 'check the file'}")
    for line in said:
        remarks.warn(f"of the {side}s, {line}" if line.startswith("skipped") else line)
    if "rx_x" in layout.columns and not (layout.columns["rx_x"].unit or options.position_unit):
        refuse_degrees([places], path, f"{side}_lat and {side}_lon")
    return SideTable(
        places,
        np.concatenate([np.zeros(0), *(time_s for _, time_s, _ in batches)]),
        layout.is_geographic,
        any(column.is_altitude for column in layout.columns.values()),
    )


def _in_usual_order(
    path: Path, options: TableOptions, side: str, key: str, width: int
) -> TableOptions:
    """Number the columns of a table without a header, as far as the user has not."""
    chosen = dict(options.columns)
    is_tum = side == "pose" and width == _TUM_WIDTH
    if (
        not any(name.startswith(f"{side}_") for name in chosen)
        and width not in (3, 4)
        and not is_tum
    ):
        raise InputError(
            f"{path}: has no header, and its {width} columns are not {key}, x, y[, z]"
            f"{' or a TUM trajectory' * (side == 'pose')}: add a header, or count them from 1 "
            f"with --column {side}_{key}=1 --column {side}_x=2 --column {side}_y=3"
        )
    names = (
        [key]
        if f"{side}_lat" in chosen
        else [key, "x", "y", "z"][: 4 if is_tum or width == 4 else 3]
    )
    for number, name in enumerate(names, start=1):
        if str(number) not in (text for n, text in chosen.items() if n.startswith(f"{side}_")):
            chosen.setdefault(f"{side}_{name}", str(number))
    return replace(options, columns=chosen, position_unit="m" if is_tum else options.position_unit)
