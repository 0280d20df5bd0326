"""Batches of rows become links and readings, and each bad row gets its reason."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from channel_gp_ros.arrays import Bools, Floats, Ints
from channel_gp_ros.channel.links import (
    MAX_ABS_RSSI_DBM,
    MAX_COORDINATE_M,
    Links,
    Places,
    Readings,
    is_covariance,
)
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import Remarks, quoted
from channel_gp_ros.formats.tables import cells as cell_types
from channel_gp_ros.formats.tables.headings import COVARIANCE
from channel_gp_ros.formats.tables.layout import Column, Layout
from channel_gp_ros.formats.tables.numbers import AmbiguousNumberError, NumberParser, parse_number
from channel_gp_ros.formats.tables.options import Position, TableOptions
from channel_gp_ros.formats.tables.rows import Batch, Cells, Table
from channel_gp_ros.sensing.geodesy import Datum


class TableParser:
    """Parses one table. A bad row is counted in `remarks`, or is an error if `strict`."""

    def __init__(
        self, table: Table, layout: Layout, options: TableOptions, remarks: Remarks, *, strict: bool
    ) -> None:
        self._table, self._layout, self._options = table, layout, options
        self._remarks, self._strict = remarks, strict
        angles = [c for c in layout.columns.values() if c.name.endswith(("_lat", "_lon"))]
        self._numbers = NumberParser(table.delimiter, {c.index for c in angles + layout.rssi})
        self._numeric = [
            column.index
            for column in (*layout.columns.values(), *layout.rssi)
            if not column.name.endswith(("x_id", "below_floor"))
        ]
        self._columns: Sequence[Cells] = []  # of the current batch
        self._lines: Sequence[int] = []
        self._good: Bools = np.ones(0, dtype=bool)

    def links(self) -> Iterator[Links]:
        """The links of the good rows, in batches."""
        for batch in self._table.batches(self._layout.width, self._numeric):
            self._begin(batch)
            yield Links(self._places("tx"), self._places("rx"))[self._good]

    def readings(self) -> Iterator[Readings]:
        """The good readings in batches, row by row and within a row by access point."""
        return map(self._readings, self._table.batches(self._layout.width, self._numeric))

    def _readings(self, batch: Batch) -> Readings:
        self._begin(batch)
        tx, rx = self._places("tx"), self._places("rx")
        time_s, below_floor = self._times(), self._below_floor()
        heard = np.array([self._powers(column) for column in self._layout.rssi])
        rssi_dbm, is_bound = heard[:, 0], heard[:, 1].astype(bool)
        rows, columns = np.nonzero(np.isfinite(rssi_dbm).T)
        return Readings(
            Links(self._senders(tx[rows], columns), rx[rows]),
            rssi_dbm[columns, rows],
            time_s[rows],
            below_floor[rows] | is_bound[columns, rows],
        )

    def _begin(self, batch: Batch) -> None:
        for misfit in batch.misfits:
            self._report(misfit.problem, 1, misfit.line, misfit.text)
        self._columns, self._lines = batch.columns, batch.lines
        self._good = np.ones(len(batch.lines), dtype=bool)
        for index in self._numeric:
            if not isinstance(cells := batch.columns[index], np.ndarray):
                self._numbers.study(index, cells)

    def _texts(self, column: Column) -> Sequence[str]:
        cells = self._columns[column.index]
        return list(map(str, cells.tolist())) if isinstance(cells, np.ndarray) else cells

    def _report(self, problem: str, count: int, line: int, cell: str | None) -> None:
        where = f"{self._table.path}, line {line}"
        shown = "" if cell is None else f": {quoted(cell)}"
        if self._strict:
            raise InputError(f"{where}: {problem}{shown}: correct or remove the row")
        self._remarks.skip(problem, count, f"first at {where}{shown}")

    def _count(self, bad: Bools, problem: str, column: Column | None) -> None:
        """Report what is bad in rows that are otherwise good so far."""
        rows = np.flatnonzero(bad & self._good)
        if len(rows):
            cell = None if column is None else self._texts(column)[rows[0]]
            self._report(problem, len(rows), self._lines[rows[0]], cell)

    def _reject(self, bad: Bools, problem: str, column: Column | None = None) -> None:
        self._count(bad, problem, column)
        self._good &= ~bad

    def _parse(self, column: Column, unit: str = "") -> Floats:
        if isinstance(cells := self._columns[column.index], np.ndarray):
            return cells
        try:
            return self._numbers.parse(column.index, cells, unit)
        except AmbiguousNumberError as error:
            raise InputError(
                f"{self._table.path}, line {self._lines[error.row]}: {column.name} "
                f"{quoted(cells[error.row])} may hold a decimal mark or a thousands separator: "
                "save the table with decimal points only and no thousands separators"
            ) from None

    def _values(self, name: str, limit: float = MAX_COORDINATE_M) -> Floats:
        """A column in metres or degrees, with 0 in the rows that it spoils."""
        if (column := self._layout.columns.get(name)) is None:
            return np.zeros(len(self._good))
        is_angle = name.endswith(("_lat", "_lon"))
        with np.errstate(over="ignore"):
            values = self._parse(column, "°" if is_angle else "m" * (column.factor == 1))
            values = values * column.factor
        if not name.endswith(("_x", "_y", "_lat", "_lon")):
            self._fill_blanks(values, column)
        self._reject(np.isnan(values), f"{name} is not a number", column)
        self._reject(np.abs(values) > limit, f"{name} is out of range", column)
        return np.where(self._good, values, 0.0)

    def _fill_blanks(self, values: Floats, column: Column) -> None:
        if not np.isnan(values).any():
            return
        cells = self._texts(column)
        blank = [row for row in np.flatnonzero(np.isnan(values)).tolist() if not cells[row].strip()]
        values[blank] = 0.0
        if self._good[blank].any():
            self._remarks.warn(f"{self._table.path}: blank cells of {column.name} were read as 0")

    def _places(self, end: str) -> Places:
        count = len(self._good)
        xy_m: Floats = np.zeros((count, 2))
        z_m = self._values(f"{end}_z")
        fixed = self._options.tx_position if end == "tx" else self._options.rx_position
        if fixed is not None:
            xy_m[:] = self._fixed_xy_m(fixed)
            z_m = np.full(count, float(fixed[2])) if len(fixed) == 3 else z_m
        elif f"{end}_lat" in self._layout.columns:
            xy_m = self._projected(end)
        elif f"{end}_x" in self._layout.columns:
            xy_m = np.column_stack([self._values(f"{end}_x"), self._values(f"{end}_y")])
        column = self._layout.columns.get(f"{end}_id")
        names = cell_types.parse_names(self._texts(column) if column else [""] * count)
        return Places(xy_m, z_m, self._covariances(end), names)

    def _senders(self, tx: Places, columns: Ints) -> Places:
        """Put each reading's access point, if the table has those, in place of `tx`."""
        if not (points := self._options.access_points):
            return tx
        xy_m = np.array([self._fixed_xy_m(position) for position in points.values()])
        z_m = np.array([(*position, math.nan)[2] for position in points.values()])[columns]
        return Places.at(
            xy_m[columns],
            z_m=np.where(np.isnan(z_m), tx.z_m, z_m),
            cov_m2=tx.cov_m2,
            radio_id=np.array(list(points), dtype=object)[columns],
        )

    def _fixed_xy_m(self, position: Position) -> Floats:
        first, second = np.array(position[:2], dtype=float)
        if not self._layout.is_geographic:
            return np.array([first, second])
        if abs(first) > 90 or abs(second) > 180:
            raise InputError(
                f"{self._table.path}: holds latitude and longitude, so give the fixed position "
                f"as LAT,LON too, not as {first:g},{second:g}"
            )
        return self._to_metres(np.array([first]), np.array([second]))[0]

    def _projected(self, end: str) -> Floats:
        latitude, longitude = self._values(f"{end}_lat", 90), self._values(f"{end}_lon", 360)
        self._reject((latitude == 0) & (longitude == 0), f"{end} has no satellite fix (0°, 0°)")
        xy_m = np.zeros((len(latitude), 2))
        if self._good.any():
            xy_m[self._good] = self._to_metres(latitude[self._good], longitude[self._good])
        return xy_m

    def _to_metres(self, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
        if self._options.datum is None:
            raise InputError(
                f"{self._table.path}: latitude and longitude need an origin, the same in every "
                f"command on this site: add --datum={latitude_deg[0]:.4f},{longitude_deg[0]:.4f}"
            )
        return np.column_stack(Datum(*self._options.datum).to_map(latitude_deg, longitude_deg))

    def _covariances(self, end: str) -> Floats:
        std_m = self._values(f"{end}_std")
        self._reject(std_m < 0, f"{end}_std is negative", self._layout.columns.get(f"{end}_std"))
        xx, xy, yy = (self._values(f"{end}_{name}", MAX_COORDINATE_M**2) for name in COVARIANCE)
        cov_m2 = np.stack([xx, xy, xy, yy], axis=1).reshape(-1, 2, 2)
        self._reject(~is_covariance(cov_m2), f"the {end} covariance is not positive semi-definite")
        limit = np.sqrt(np.abs(xx * yy))  # rounded digits may have pushed xy just past it
        cov_m2[:, 0, 1] = cov_m2[:, 1, 0] = np.clip(xy, -limit, limit)
        has_cov = cov_m2.any(axis=(1, 2))
        self._reject(has_cov & (std_m > 0), f"both {end}_std and a {end} covariance are given")
        cov_m2[~has_cov] = std_m[~has_cov, None, None] ** 2 * np.eye(2)
        cov_m2[~self._good] = 0.0
        return cov_m2

    def _times(self) -> Floats:
        if (column := self._layout.columns.get("time")) is None:
            return np.full(len(self._good), np.nan)
        time_s = cell_types.to_seconds(self._parse(column), column.unit)
        if column.unit is None and cell_types.are_day_numbers(time_s):
            self._remarks.warn(
                f"{self._table.path}: the times look like a spreadsheet's day numbers, but were "
                "read as seconds: if they are days, head the column 'time [d]'"
            )
        if np.isfinite(time_s).all():
            return time_s
        cells, unread = self._texts(column), np.zeros(len(time_s), dtype=bool)
        for row in np.flatnonzero(~np.isfinite(time_s)).tolist():
            if not cell_types.is_without_value(cells[row]):
                time_s[row] = cell_types.parse_date(cells[row])
                unread[row] = math.isnan(time_s[row])
        problem = "time is neither a number nor an ISO date; --column time= ignores it"
        self._reject(unread, problem, column)
        return time_s

    def _below_floor(self) -> Bools:
        if (column := self._layout.columns.get("below_floor")) is None:
            return np.zeros(len(self._good), dtype=bool)
        truths = cell_types.parse_truths(self._texts(column))
        self._reject(np.isnan(truths), "below_floor is not 0, 1, true or false", column)
        return np.asarray(truths == 1)

    def _powers(self, column: Column) -> tuple[Floats, Bools]:
        """Each row's power in dBm, NaN where it gives no reading, and whether it is a bound."""
        options = self._options
        values = self._parse(column, "dbm")
        missing = np.isin(values, [parse_number(str(value)) for value in options.missing])
        words = {str(value).strip().lower() for value in options.missing}
        if words and np.isnan(values).any():
            cells = self._texts(column)
            missing |= np.array([cell.strip().lower() in words for cell in cells], dtype=bool)
        with np.errstate(over="ignore"):
            rssi_dbm = values * (options.rssi_scale or 1.0) + (options.rssi_offset_db or 0.0)
        possible = np.abs(rssi_dbm) <= MAX_ABS_RSSI_DBM

        self._count(np.isnan(values) & ~missing, "the RSSI is blank or not a number", column)
        self._count(~np.isnan(values) & ~missing & ~possible, "the RSSI is out of range", column)
        rssi_dbm[missing | ~possible] = np.nan
        if options.sensitivity_dbm is None:
            self._count(missing, "the RSSI is a value that means missing", column)
        else:
            rssi_dbm[missing] = options.sensitivity_dbm
        return np.where(self._good, rssi_dbm, np.nan), missing
