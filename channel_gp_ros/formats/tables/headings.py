"""What a heading means: which campaign column it names, and in which unit."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.tables.options import METRES_PER_UNIT, TableOptions

ENDS = ("tx", "rx")
COVARIANCE = ("cov_xx", "cov_xy", "cov_yy")
_OF_AN_END = ("id", "x", "y", "z", "lat", "lon", "std", *COVARIANCE)
COLUMNS = (
    "time",
    *(f"{end}_{name}" for end in ENDS for name in _OF_AN_END),
    "rssi_dbm",
    "below_floor",
)

SECONDS_PER_UNIT = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86_400}
POWER_UNITS = ("dbm", "db")
_UNITS = {
    *METRES_PER_UNIT,
    *(f"{unit}2" for unit in METRES_PER_UNIT),
    *SECONDS_PER_UNIT,
    *POWER_UNITS,
    *("deg", "%", "mw"),
}
_UNIT_SPELLINGS = {
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
    **dict.fromkeys(("°", "degree", "degrees"), "deg"),
    **{"feet": "ft", "μs": "us", "nsec": "ns", "msec": "ms", "percent": "%"},
}
_OTHER_NAMES = {
    "time": ("timestamp",),
    "rssi_dbm": ("rssi",),
    "lat": ("latitude",),
    "lon": ("longitude", "lng"),
}
_BRACKETED = re.compile(r"(.+?)[(\[{]([^()\[\]{}]*)[)\]}]\W*", re.DOTALL)


class Heading(NamedTuple):
    """A header cell, with case, spaces and punctuation set aside."""

    name: str  # without a unit in brackets
    stem: str  # without a unit as its last word, either
    unit: str | None


def parse_heading(text: str) -> Heading:
    """Split `Tx X [cm]`, `tx_x_cm` or `tx-x/cm` into name and unit."""
    text = unicodedata.normalize("NFKC", text).casefold()
    unit = None
    if bracketed := _BRACKETED.fullmatch(text):
        text, unit = bracketed[1], _unit_name(bracketed[2]) or None
    words = re.findall(r"[^\W_]+", text)
    if len(words) > 1 and is_unit(words[-1]):
        return Heading("".join(words), "".join(words[:-1]), unit or _unit_name(words[-1]))
    return Heading("".join(words), "".join(words), unit)


def is_unit(text: str) -> bool:
    """Tell whether the text is the name of a unit, in brackets or not."""
    return _unit_name(text) in _UNITS


def _unit_name(text: str) -> str:
    name = re.sub(r"[\s^*()\[\]]", "", unicodedata.normalize("NFKC", text).casefold())
    return _UNIT_SPELLINGS.get(name, name)


class Vocabulary:
    """The headings that name each column, given the user's options."""

    def __init__(self, options: TableOptions) -> None:
        for column in options.columns:
            if column not in COLUMNS:
                close = difflib.get_close_matches(column, COLUMNS, n=1)
                remedy = f"did you mean {close[0]}?" if close else f"use {', '.join(COLUMNS)}"
                raise InputError(f"--column {column}=...: no such campaign column: {remedy}")
        self._chosen = options.columns
        taken = [*options.columns.values(), *options.access_points]
        self._taken = {parse_heading(heading).name for heading in taken if heading}
        moving = [end for end in ENDS if end not in options.fixed_ends]
        self._names = {
            column: _names_of(column, moving) for column in COLUMNS if column not in self._chosen
        }
        self._known = self._taken.union(*self._names.values())

    def count_headings(self, cells: Sequence[str]) -> int:
        """Count the different columns that these cells name."""
        headings = {parse_heading(cell) for cell in cells if any(map(str.isalpha, cell))}
        return sum(bool({heading.name, heading.stem} & self._known) for heading in headings)

    def find(self, column: str, header: Sequence[str]) -> list[int]:
        """Indices of the cells that name the column best; more than one is an ambiguity."""
        if column in self._chosen:
            return find_heading(self._chosen[column], header) if self._chosen[column] else []
        free = [
            (index, heading)
            for index, heading in enumerate(map(parse_heading, header))
            if heading.name not in self._taken
        ]
        for name in self._names[column]:
            exact = [index for index, heading in free if heading.name == name]
            if found := exact or [index for index, heading in free if heading.stem == name]:
                return found
        return []


def find_heading(wanted: str, header: Sequence[str]) -> list[int]:
    """Indices of the cells that read as `wanted`: exactly if any does, else loosely."""
    exact = [index for index, cell in enumerate(header) if cell == wanted.strip()]
    name = parse_heading(wanted).name
    return exact or [index for index, cell in enumerate(header) if parse_heading(cell).name == name]


def _names_of(column: str, moving_ends: list[str]) -> list[str]:
    """Headings that name the column, best first. With one moving end, `x` is that end's."""
    end, _, rest = column.partition("_")
    if end in ENDS:
        bare = [rest, *_OTHER_NAMES.get(rest, ())]
        names = [end + name for name in bare]
        if moving_ends == [end] and rest not in ("id", "std"):  # those could be of anything
            names += bare
    else:
        names = [column, *_OTHER_NAMES.get(column, ())]
    return [name.replace("_", "") for name in names]
