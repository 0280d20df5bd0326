"""Numbers as spreadsheets write them, in any locale."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from channel_gp_ros.arrays import Bools, Floats

_OTHER_MARK = {".": ",", ",": "."}
_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-"))

# 1,234 is a little over one in Berlin and over a thousand in Boston.
_TWO_FACED = re.compile(r"[^\w\n.,]*[1-9]\d{0,2}[.,]\d{3}[^\d\n.,eE]*$")
_DECIMAL_MARK_IN_USE = {
    mark: re.compile(rf"[^\w\n.,]*(?:[\d {other}'’]*\d)?[{mark}]\d[^\n.,]*$")
    for mark, other in _OTHER_MARK.items()
}
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d*)?")


class NumberParser:
    """Parses a table's columns, batch after batch, and learns its decimal mark on the way."""

    def __init__(self, delimiter: str, small_columns: set[int]) -> None:
        """Values in `small_columns` stay under a thousand, so any mark in them is decimal."""
        self._small_columns = small_columns
        self._usual_marks = {","} if delimiter == ";" else {"."}
        self._marks: dict[int, set[str]] = {}
        self._texts: dict[int, str] = {}

    def study(self, index: int, cells: Sequence[str]) -> None:
        """Note which decimal marks a column shows beyond doubt. Study all before parsing any."""
        marks = self._marks.setdefault(index, set())
        text = self._texts[index] = "\n".join(cells)
        for mark, pattern in _DECIMAL_MARK_IN_USE.items():
            if mark not in marks and mark in text and not _is_stray(mark, text, len(cells)):
                uses = filter(pattern.match, set(cells))
                if any(index in self._small_columns or not _TWO_FACED.match(use) for use in uses):
                    marks.add(mark)

    def parse(self, index: int, cells: Sequence[str], unit: str = "") -> tuple[Floats, Bools]:
        """Parse a studied column, whose cells may end in `unit`. NaN stands for what is no number.

        Also tell which cells may hold either a decimal mark or a thousands separator.
        """
        marks = self._marks[index] or set().union(*self._marks.values())
        if index in self._small_columns:
            trusted = {".", ","}
        else:
            trusted = set() if len(marks) > 1 else marks or self._usual_marks
        text = self._texts[index]
        if "_" not in text and all(mark in trusted or mark not in text for mark in ".,"):
            plain = text.replace(",", ".").split("\n") if "," in text else cells
            try:
                if len(plain) == len(cells):
                    return np.fromiter(map(float, plain), float), np.zeros(len(cells), bool)
            except ValueError:
                pass
        return _parse_one_by_one(cells, trusted, unit)


def _is_stray(mark: str, text: str, cell_count: int) -> bool:
    """Whether a mark is so rare that a damaged line may have brought it."""
    count = text.count(mark)
    return cell_count >= 10 and (count == 1 or 10 * count < text.count(_OTHER_MARK[mark]))


def _parse_one_by_one(cells: Sequence[str], trusted: set[str], unit: str) -> tuple[Floats, Bools]:
    distinct = set(cells)
    unclear = {cell for cell in distinct if _TWO_FACED.match(cell) and trusted.isdisjoint(cell)}
    values = {cell: parse_number(cell, unit) for cell in distinct - unclear}
    return (
        np.array([values.get(cell, math.nan) for cell in cells]),
        np.array([cell in unclear for cell in cells], dtype=bool),
    )


def parse_number(cell: str, unit: str = "") -> float:
    """Parse one number, taking a lone point or comma as the decimal mark; NaN if it is none."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    text = text.strip().lower().removeprefix("'").removesuffix(unit).rstrip()
    if grouped := _GROUPED.fullmatch(text):
        whole, separator, fraction = grouped.groups("")
        if fraction or separator not in ".," or whole.count(separator) > 1:
            text = whole.replace(separator, "") + fraction
    try:
        return math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        return math.nan
