"""Cells that are not plain numbers: times, yes or no, and names."""

import math
import re
import sys
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from unicodedata import normalize

import numpy as np

from channel_gp_ros.arrays import Floats, Names
from channel_gp_ros.formats.tables.headings import SECONDS_PER_UNIT

# Python 3.10's fromisoformat takes neither "Z" nor nanoseconds, so the pattern is spelt out.
_DATE = re.compile(
    r"(?:(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)"
    r"|(?P<day_first>\d\d?\.\d\d?\.\d{4}))"
    r"(?:[T /]\s*(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:Z|UTC|(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?",
    re.IGNORECASE,
)
_NO_VALUE = {"", "nan", "nat", "na", "n/a", "#n/a", "null", "none", "-"}
_TRUTH = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "t", "yes", "y", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux", ""), 0.0),
}
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def is_without_value(cell: str) -> bool:
    """Tell whether the cell is blank, or one of the words that programs write for blank."""
    return cell.strip().lower() in _NO_VALUE


def to_seconds(times: Floats, unit: str | None) -> Floats:
    """Convert numeric times. Without a unit, what would be after the year 5000 is ms, µs or ns."""
    if unit in SECONDS_PER_UNIT:
        return times * SECONDS_PER_UNIT[unit]
    size = np.abs(times)
    return times / np.select([size > 1e17, size > 1e14, size > 1e11], [1e9, 1e6, 1e3], 1.0)


def are_day_numbers(times: Floats) -> bool:
    """Tell whether these are days since 1900: round as times of day, but not as they stand."""
    if len(times) < 2 or not ((times > 36_500) & (times < 73_000)).all():
        return False
    seconds = times * 86_400
    is_round_as_days = np.abs(seconds - seconds.round(3)).max() < 2e-5
    return bool(is_round_as_days and np.abs(times - times.round(6)).max() > 1e-9)


def parse_date(cell: str) -> float:
    """Seconds since 1970 of a year-first or dotted date, UTC unless it says; else NaN."""
    match = _DATE.fullmatch(cell.strip())
    if not match:
        return math.nan
    part = match.groupdict("0")
    date = [part["year"], part["month"], part["day"]]
    if match["day_first"]:
        date = part["day_first"].split(".")[::-1]
    offset = timedelta(hours=int(part["zone_hours"]), minutes=int(part["zone_minutes"]))
    year, month, day = map(int, date)
    try:
        zone = timezone(-offset if part["sign"] == "-" else offset)
        minute = datetime(year, month, day, int(part["hour"]), int(part["minute"]), tzinfo=zone)
    except ValueError:
        return math.nan
    return minute.timestamp() + float(part["second"].replace(",", "."))


def parse_truths(cells: Sequence[str]) -> Floats:
    """1 for yes, 0 for no or blank, NaN for anything else."""
    truths = {cell: _TRUTH.get(cell.strip().lower(), math.nan) for cell in set(cells)}
    return np.array(list(map(truths.get, cells)), dtype=float)


def parse_names(cells: Sequence[str]) -> Names:
    """Names without padding or `defused`'s apostrophe. Those that look alike share one string."""
    names = {cell: sys.intern(normalize("NFC", _name(cell.strip()))) for cell in set(cells)}
    return np.array(list(map(names.get, cells)), dtype=object)


def defused(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    return f"'{name}" if _needs_apostrophe(name) else name


def _needs_apostrophe(name: str) -> bool:
    return name.startswith(_FORMULA_STARTS) or name[:1].isspace()


def _name(cell: str) -> str:
    if cell.startswith("'") and _needs_apostrophe(cell[1:]):
        return cell[1:]
    formula = _TEXT_FORMULA.fullmatch(cell)  # ="007" is how spreadsheets keep leading zeros
    return formula[1] if formula else cell
