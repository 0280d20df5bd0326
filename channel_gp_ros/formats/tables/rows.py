"""A delimited text file as a header and batches of rows, with the delimiter and header found."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from channel_gp_ros.arrays import Floats
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.tables.headings import is_unit

_SPACES = " "
_DELIMITERS = (",", ";", "\t", "|", _SPACES)
_LINES_SEARCHED_FOR_HEADER = 200
_CELLS_PER_BATCH = 20_000  # few enough to stay in the processor cache
_SUMMARIES = ("Total", "TOTAL", "Sum", "SUM", "Average", "AVERAGE", "Mean", "MEAN")
_DIGIT = re.compile(r"\d")
_SPACE_BEFORE_UNIT = re.compile(r"\s+(?=[(\[][^\s()\[\]]*[)\]])")
_LOADTXT_IS_COMPILED = np.lib.NumpyVersion(np.__version__) >= "1.23.0"

Cells = Sequence[str] | Floats
"""A column of a batch, as text or already parsed."""


class Misfit(NamedTuple):
    """A row that cannot be matched to the header."""

    line: int
    problem: str
    text: str


class Batch(NamedTuple):
    """Consecutive rows, by column, with the line on which each ends."""

    columns: Sequence[Cells]
    lines: Sequence[int]
    misfits: Sequence[Misfit] = ()


class Table:
    """The header is the early row in which `count_headings` recognises the most cells."""

    def __init__(
        self, path: Path, lines: Iterator[str], count_headings: Callable[[Sequence[str]], int]
    ) -> None:
        self.path = path
        start = list(islice(lines, _LINES_SEARCHED_FOR_HEADER))
        self.delimiter, self.header_line, self.header = _find_header(path, start, count_headings)
        below = next((n for n in range(self.header_line, len(start)) if start[n].strip()), None)
        self._units = [] if below is None else _row_of_units(start[below], self.delimiter)
        self._lines_done = below + 1 if below and self._units else self.header_line
        self._body = chain(start[self._lines_done :], lines)
        self._no_data = {*filter(None, self.header), *_SUMMARIES}

    @property
    def headings(self) -> list[str]:
        """The header's cells, joined with the units below them if a row holds those."""
        units = chain(self._units, repeat(""))
        pairs = zip(self.header, units, strict=False)
        return [f"{name} [{unit}]" if unit else name for name, unit in pairs]

    def batches(self, cells_needed: int, numeric: Collection[int] = ()) -> Iterator[Batch]:
        """Stream the rows below the header, leaving out empty rows, comments and its repeats.

        Where they hold nothing but plain, finite numbers, the `numeric` columns come parsed.
        """
        while block := list(islice(self._body, _CELLS_PER_BATCH // len(self.header) + 1)):
            columns = self._split_at_once(block, numeric)
            if columns is None or not self._no_data.isdisjoint(_first_cells(columns)):
                yield self._split_carefully(block, cells_needed)
            else:
                first_line, self._lines_done = self._lines_done + 1, self._lines_done + len(block)
                yield Batch(columns, range(first_line, first_line + len(block)))

    def _split_at_once(self, block: list[str], numeric: Collection[int]) -> list[Cells] | None:
        """Split a block without a loop over its rows, if they are all regular."""
        width, text = len(self.header), "".join(block)
        if (
            self.delimiter == _SPACES
            or '"' in text
            or set(map(str.count, block, repeat(self.delimiter))) != {width - 1}
            or not all(map(_DIGIT.search, block))
        ):
            return None
        if self.delimiter == "," and _LOADTXT_IS_COMPILED:
            kinds = [(str(index), float if index in numeric else object) for index in range(width)]
            with suppress(ValueError):
                rows = np.loadtxt(block, kinds, delimiter=",", comments=None, ndmin=1)
                if all(np.isfinite(rows[str(index)]).all() for index in numeric):
                    return [rows[k] if kind is float else rows[k].tolist() for k, kind in kinds]
        cells = text.removesuffix("\n").replace("\n", self.delimiter).split(self.delimiter)
        return [cells[index::width] for index in range(width)]

    def _split_carefully(self, block: list[str], cells_needed: int) -> Batch:
        rows, lines, misfits = [], [], []
        for row in self._rows(block):
            if self._holds_data(row):
                if problem := self._misfit(row, cells_needed):
                    misfits.append(Misfit(self._lines_done, problem, self.delimiter.join(row)))
                else:
                    rows.append(row)
                    lines.append(self._lines_done)
        return Batch(list(zip(*rows, strict=False)) or [()] * cells_needed, lines, misfits)

    def _rows(self, block: list[str]) -> Iterator[list[str]]:
        """The block's rows. The last may go on in the lines that follow."""
        reader, lines_before = _reader(chain(block, self._body), self.delimiter), self._lines_done
        try:
            while reader.line_num < len(block):
                row, first_line = next(reader), self._lines_done + 1
                self._lines_done = lines_before + reader.line_num
                if self._lines_done > first_line:
                    self._check_quotes(row, first_line)
                yield row
        except csv.Error:
            raise self._unclosed_quote(self._lines_done + 1) from None

    def _holds_data(self, row: list[str]) -> bool:
        text = "".join(row).strip()
        if not text.strip("-=+:` ") or (text.startswith("#") and len(row) != len(self.header)):
            return False
        cells = list(map(str.strip, row))
        if len(self._no_data.intersection(cells)) <= max(1, len(self.header) // 2):
            return True
        if cells != self.header:
            raise InputError(
                f"{self.path}, line {self._lines_done}: a second table with other columns starts "
                "here: put each table in a file of its own"
            )
        return False

    def _misfit(self, row: list[str], cells_needed: int) -> str | None:
        width = len(self.header)
        if "".join(row[width:]).strip():
            cause = ", perhaps from decimal commas" if self.delimiter == "," else ""
            return f"the row has more cells than the header{cause}"
        # Between runs of spaces an empty cell leaves no trace, and shifts those after it.
        if len(row) < (width if self.delimiter == _SPACES else cells_needed):
            return "the row has fewer cells than the header"
        return "the row sums up others" if row[0].strip() in _SUMMARIES else None

    def _check_quotes(self, row: list[str], first_line: int) -> None:
        """A cell may span lines, but one that holds whole rows began with a stray quote."""
        for cell in row:
            for swallowed in cell.split("\n")[1:]:
                if swallowed.count(self.delimiter) >= len(self.header) - 1:
                    raise self._unclosed_quote(first_line)

    def _unclosed_quote(self, line: int) -> InputError:
        return InputError(f"{self.path}, line {line}: a quote is never closed: close or remove it")


def _first_cells(columns: list[Cells]) -> Iterator[str]:
    return map(str.strip, () if isinstance(columns[0], np.ndarray) else columns[0])


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == _SPACES:
        lines = (_SPACE_BEFORE_UNIT.sub("", " ".join(line.split())) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


class _Candidate(NamedTuple):
    """A row that may be the header. Fields are in order of weight, so the best is the greatest."""

    known_headings: int
    is_no_comment: bool  # a comment may list the columns above the real header
    is_delimited: bool
    width: int  # with no known heading, the widest row makes the most helpful error
    earliness: int
    delimiter: str
    cells: list[str]


def _find_header(
    path: Path, lines: list[str], count_headings: Callable[[Sequence[str]], int]
) -> tuple[str, int, list[str]]:
    """Return the delimiter, the number of the header's last line, and its cells."""
    rivals = [row for mark in _DELIMITERS for row in _candidates(lines, mark, count_headings)]
    if not rivals:
        raise InputError(f"{path}: is empty: give a table with a header and a row per reading")
    best = max(rivals, key=lambda candidate: candidate[:5])
    return best.delimiter, -best.earliness, best.cells


def _candidates(
    lines: list[str], delimiter: str, count_headings: Callable[[Sequence[str]], int]
) -> Iterator[_Candidate]:
    reader = _reader((line.lstrip("#% ") for line in lines), delimiter)
    width_of_table = None
    with suppress(csv.Error):
        for cells in filter(any, (list(map(str.strip, row)) for row in reader)):
            known, line = count_headings(cells), reader.line_num
            is_no_comment = not lines[line - 1].lstrip().startswith(("#", "%"))
            if not known and is_no_comment and len(cells) == width_of_table:
                return  # the data has begun, and a later header must not hide it
            width_of_table = len(cells) if known > 1 else width_of_table
            is_delimited = delimiter != _SPACES and len(cells) > 1
            yield _Candidate(
                known, is_no_comment, is_delimited, len(cells), -line, delimiter, cells
            )


def _row_of_units(line: str, delimiter: str) -> list[str]:
    """The line's cells if they are units, as data loggers write below the header."""
    cells = line.split() if delimiter == _SPACES else line.split(delimiter)
    cells = [cell.strip().strip('"()[]') for cell in cells]
    others = "".join(cell for cell in cells if not is_unit(cell))
    return cells if any(map(is_unit, cells)) and not any(map(str.isdigit, others)) else []
