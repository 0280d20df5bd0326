"""Which cell of a row holds what, worked out once from the header."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import quoted
from channel_gp_ros.formats.tables.headings import (
    COLUMNS,
    COVARIANCE,
    ENDS,
    POWER_UNITS,
    Vocabulary,
    find_heading,
    parse_heading,
)
from channel_gp_ros.formats.tables.options import METRES_PER_UNIT, TableOptions


@dataclass(frozen=True)
class Column:
    """A column of the table that is put to use."""

    name: str  # the campaign column, or the access point
    index: int
    unit: str | None
    factor: float = 1.0  # to metres or square metres


@dataclass(frozen=True)
class Layout:
    """The columns in use."""

    columns: dict[str, Column]  # of time and the ends, by campaign name
    rssi: list[Column]  # one, one per access point, or none in a links file
    warnings: list[str]

    @property
    def is_geographic(self) -> bool:
        """Whether any position is in latitude and longitude."""
        return "tx_lat" in self.columns or "rx_lat" in self.columns

    @property
    def width(self) -> int:
        """The number of cells that a row needs."""
        return 1 + max(column.index for column in (*self.columns.values(), *self.rssi))


def find_layout(header: Sequence[str], options: TableOptions, *, with_rssi: bool) -> Layout:
    """Match the header to the campaign's columns. Errors do not yet name the file."""
    vocabulary = Vocabulary(options)
    found = {name: cells for name in COLUMNS if (cells := vocabulary.find(name, header))}
    for name, heading in options.columns.items():
        if heading and name not in found:
            raise _absent(heading, header)
    spare = [cell for index, cell in enumerate(header) if cell and [index] not in found.values()]

    names = [name for end in ENDS for name in _columns_of_end(end, set(found), options)]
    if with_rssi:
        names += [name for name in ("time", "below_floor") if name in found]
        names += [] if options.access_points else ["rssi_dbm"]
    if lacking := [name for name in names if name not in found]:
        raise _lacking(lacking, header, spare)
    if not names:
        raise InputError("both ends are fixed, so no column is read: drop one position option")

    columns = {name: _column(name, found[name], header, options) for name in names}
    rssi = [columns.pop("rssi_dbm")] if "rssi_dbm" in columns else []
    rssi += [_access_point(heading, header) for heading in options.access_points]
    for column in rssi:
        _check_power_unit(column, options)
    return Layout(columns, rssi, _near_misses(spare, set(found) | set(options.columns)))


def _columns_of_end(end: str, found: set[str], options: TableOptions) -> list[str]:
    """The columns to read for one end: those that are there, and those that they call for."""
    present = {name.removeprefix(f"{end}_") for name in found}
    chosen = {name.removeprefix(f"{end}_") for name in found & set(options.columns)}
    names: list[str] = [name for name in ("id", "z", "std") if name in present]
    if present & set(COVARIANCE):
        names += COVARIANCE
    if end in options.fixed_ends:
        if {"x", "y"} <= present or {"lat", "lon"} <= present:
            raise InputError(f"an option fixes {end}, yet the table holds its position: drop one")
    elif chosen & {"lat", "lon"} or (present & {"lat", "lon"} and not present & {"x", "y"}):
        names += ["lat", "lon"]
    else:
        names += ["x", "y"]
    return [f"{end}_{name}" for name in names]


def _column(name: str, cells: list[int], header: Sequence[str], options: TableOptions) -> Column:
    index = _only(cells, name)
    unit = parse_heading(header[index]).unit
    if name.endswith(("_x", "_y", "_z", "_std")):
        return Column(name, index, unit, _metres_per(unit, header[index], options))
    if name.endswith(COVARIANCE):
        length_unit = unit and unit.removesuffix("2")
        return Column(name, index, unit, _metres_per(length_unit, header[index], options) ** 2)
    return Column(name, index, unit)


def _access_point(heading: str, header: Sequence[str]) -> Column:
    if not (cells := find_heading(heading, header)):
        raise _absent(heading, header)
    index = _only(cells, heading)
    unit = parse_heading(header[index]).unit
    # Brackets after an access point's name more often hold its channel than a unit.
    return Column(heading, index, unit if unit in ("%", "mw") else None)


def _only(cells: list[int], name: str) -> int:
    if len(cells) > 1:
        raise InputError(
            f"columns {cells[0] + 1} and {cells[1] + 1} could both be {name}: rename one"
        )
    return cells[0]


def _metres_per(unit: str | None, heading: str, options: TableOptions) -> float:
    if unit in METRES_PER_UNIT:
        return METRES_PER_UNIT[unit]
    if unit == "deg":
        raise InputError(
            f"{quoted(heading)} is in degrees, not metres: name such columns tx_lat, tx_lon, "
            "rx_lat and rx_lon, in the file or with --column"
        )
    if unit is not None and options.position_unit is None:
        raise InputError(f"the unit of {quoted(heading)} is unknown: give it with --position-unit")
    return METRES_PER_UNIT[options.position_unit or "m"]


def _check_power_unit(column: Column, options: TableOptions) -> None:
    if column.unit == "mw":
        raise InputError(f"{column.name} is in mW: convert it to dBm, as 10·log10(mW)")
    if column.unit not in (None, *POWER_UNITS) and not options.rssi_is_vouched_for:
        raise InputError(
            f"{column.name} is in {quoted(str(column.unit))}, not dBm: "
            "convert it with --rssi-scale and --rssi-offset"
        )


def _closest(name: str, cells: Sequence[str], cutoff: float) -> str | None:
    by_name = {parse_heading(cell).name: cell for cell in cells}
    close = difflib.get_close_matches(parse_heading(name).name, by_name, n=1, cutoff=cutoff)
    return by_name[close[0]] if close else None


def _listed(header: Sequence[str]) -> str:
    return ", ".join(map(quoted, header[:16])) + (", ..." if len(header) > 16 else "")


def _absent(heading: str, header: Sequence[str]) -> InputError:
    close = _closest(heading, header, cutoff=0.6)
    remedy = f"did you mean {quoted(close)}?" if close else f"choose from {_listed(header)}"
    return InputError(f"no column is headed {quoted(heading)}: {remedy}")


def _lacking(names: list[str], header: Sequence[str], spare: list[str]) -> InputError:
    guess = _closest(names[0], spare, cutoff=0.6)
    remedy = f"add a header, or name yours with --column {names[0]}="
    remedy += quoted(guess) if guess else "HEADING"
    for end in ENDS:
        if {f"{end}_x", f"{end}_y"} <= set(names):
            remedy += f", or fix that end with --{end}-position"
            break
    return InputError(f"no column {', '.join(names)} among {_listed(header)}: {remedy}")


def _near_misses(spare: list[str], accounted_for: set[str]) -> list[str]:
    """A misspelt optional column would otherwise pass for an extra one."""
    warnings = []
    for cell in spare:
        name = _closest(cell, COLUMNS, cutoff=0.8)
        if name and name not in accounted_for:
            warnings.append(
                f"column {quoted(cell)} was ignored: "
                f"if it is {name}, say --column {name}={quoted(cell)}"
            )
    return warnings
