"""A delimited text file as a header and batches of rows, with the delimiter and header found."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.tables.headings import is_unit

_SPACES = " "
_DELIMITERS = (",", ";", "\t", "|", _SPACES)
_LINES_SEARCHED_FOR_HEADER = 200
_CELLS_PER_BATCH = 200_000
_SPACE_BEFORE_UNIT = re.compile(r"\s+(?=[(\[][^\s()\[\]]*[)\]])")


@dataclass
class Batch:
    """Consecutive rows, none of them empty, with the line on which each ends."""

    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


class Table:
    """The header is the early row in which `count_headings` recognises the most cells."""

    def __init__(
        self, path: Path, lines: Iterator[str], count_headings: Callable[[Sequence[str]], int]
    ) -> None:
        self.path = path
        start = list(islice(lines, _LINES_SEARCHED_FOR_HEADER))
        self.delimiter, self.header_line, self.header = _find_header(path, start, count_headings)
        self._units = _row_of_units(start[self.header_line :], self.delimiter)
        self._lines_above = self.header_line + bool(self._units)
        self._body = chain(start[self._lines_above :], lines)

    @property
    def headings(self) -> list[str]:
        """The header's cells, joined with the units below them if a row holds those."""
        units = chain(self._units, repeat(""))
        pairs = zip(self.header, units, strict=False)
        return [f"{name} [{unit}]" if unit else name for name, unit in pairs]

    def batches(self) -> Iterator[Batch]:
        """Stream the rows below the header, leaving out empty rows, comments and its repeats."""
        reader = _reader(self._body, self.delimiter)
        width = len(self.header)
        batch, line = Batch(), self._lines_above
        try:
            for row in reader:
                previous_line, line = line, self._lines_above + reader.line_num
                if line > previous_line + 1:
                    self._check_quotes(row, previous_line + 1)
                # Nearly every row passes this first test, which spares it the slower one.
                if (len(row) == width and row[-1][-1:].isdigit()) or self._holds_data(row, line):
                    batch.rows.append(row)
                    batch.lines.append(line)
                    if len(batch.rows) * width >= _CELLS_PER_BATCH:
                        yield batch
                        batch = Batch()
        except csv.Error:
            raise self._unclosed_quote(line + 1) from None
        if batch.rows:
            yield batch

    @property
    def keeps_empty_cells(self) -> bool:
        """Between runs of spaces an empty cell leaves no trace, and shifts those after it."""
        return self.delimiter != _SPACES

    def _holds_data(self, row: list[str], line: int) -> bool:
        cells = [cell.strip() for cell in row]
        text = "".join(cells)
        if not text.strip("-=+: ") or (text.startswith("#") and len(row) != len(self.header)):
            return False
        if sum(bool(cell) and cell in self.header for cell in cells) <= len(self.header) / 2:
            return True
        if cells != self.header:
            raise InputError(
                f"{self.path}, line {line}: a second table with other columns starts here: "
                "put each table in a file of its own"
            )
        return False

    def _check_quotes(self, row: list[str], first_line: int) -> None:
        """A cell may span lines, but one that holds whole rows began with a stray quote."""
        for cell in row:
            for swallowed in cell.split("\n")[1:]:
                if swallowed.count(self.delimiter) >= len(self.header) - 1:
                    raise self._unclosed_quote(first_line)

    def _unclosed_quote(self, line: int) -> InputError:
        return InputError(f"{self.path}, line {line}: a quote is never closed: close or remove it")


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == _SPACES:
        lines = (_SPACE_BEFORE_UNIT.sub("", " ".join(line.split())) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(
    path: Path, lines: list[str], count_headings: Callable[[Sequence[str]], int]
) -> tuple[str, int, list[str]]:
    """Return the delimiter, the number of the header's last line, and its cells."""
    candidates = [
        (delimiter, line, cells)
        for delimiter in _DELIMITERS
        for line, cells in _possible_headers(lines, delimiter)
    ]
    if not candidates:
        raise InputError(f"{path}: is empty: give a table with a header and a row per reading")

    def merit(candidate: tuple[str, int, list[str]]) -> tuple[int, bool, int, int]:
        delimiter, line, cells = candidate
        count = count_headings(cells)
        # A comment that lists the columns comes before the real header. With no known heading,
        # the widest row makes the most helpful error.
        return count, delimiter != _SPACES and len(cells) > 1, len(cells), line if count else -line

    return max(candidates, key=merit)


def _possible_headers(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = _reader((line.lstrip("#% ") for line in lines), delimiter)
    seen: list[list[str]] = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and cells not in seen:
                seen.append(cells)
                yield reader.line_num, cells
    except csv.Error:
        return


def _row_of_units(lines: list[str], delimiter: str) -> list[str]:
    """The cells of the first line if they are units, as data loggers write below the header."""
    first = "".join(lines[:1])[: csv.field_size_limit()]
    cells = first.split() if delimiter == _SPACES else first.split(delimiter)
    cells = [cell.strip().strip('"()[]') for cell in cells]
    others = "".join(cell for cell in cells if not is_unit(cell))
    return cells if any(map(is_unit, cells)) and not any(map(str.isdigit, others)) else []
