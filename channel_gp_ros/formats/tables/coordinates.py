"""Coordinates that are more than a number: two in a cell, hemispheres, minutes and seconds."""

import math
import re

_NUMBER = r"\d+(?:\.\d+)?"
_ANGLE = (
    rf"(?P<sign>[+-]?)(?P<degrees>{_NUMBER}(?:e-\d+)?)"
    rf"(?:\s*[°º](?:\s*(?P<minutes>{_NUMBER})\s*['′’](?:\s*(?P<seconds>{_NUMBER})\s*[\"″”']+)?)?)?"
)
_SIDE_FIRST = re.compile(rf"(?P<side>[nsew])\s*{_ANGLE}")
_SIDE_LAST = re.compile(rf"{_ANGLE}\s*(?P<side>[nsew])?")
_LABEL = re.compile(r"point|geo|lat(?:itude)?|lon(?:gitude|g)?|lng|[xyz](?=[:=])")
_LONGEST_CELL = 120


def parse_angle(cell: str) -> float:
    """Degrees from `48.1 N` or `11°34'30"W`; NaN for anything else."""
    found = _coordinates(cell.lower().replace(",", "."))
    return found[0][0] if len(found) == 1 else math.nan


def parse_pair(cell: str, *, is_geographic: bool) -> tuple[float, float]:
    """The first two of two or three numbers. Latitude comes first unless the cell says not."""
    text = cell.strip().lower()
    if "." not in text and re.search(r"\d,\d+\D*[\s;/|]\D*\d+,\d", text):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    found = _coordinates(_LABEL.sub(" ", text))
    if len(found) not in (2, 3):
        return math.nan, math.nan
    (first, side), (second, _) = found[:2]
    if is_geographic and (side in ("e", "w") or text.startswith(("point", "lon", "lng"))):
        return second, first
    return first, second


def _coordinates(text: str) -> list[tuple[float, str]]:
    """Each number with its hemisphere; none if the text holds anything else."""
    text = text.replace("−", "-").strip(" ([{")
    pattern = _SIDE_FIRST if text[:1].isalpha() else _SIDE_LAST
    if len(text) > _LONGEST_CELL or pattern.sub("", text).strip(" ,;/|:=()[]{}\"'\t"):
        return []
    found = []
    for match in pattern.finditer(text):
        part = match.groupdict("0")
        size = float(part["degrees"]) + float(part["minutes"]) / 60 + float(part["seconds"]) / 3600
        is_negative = part["sign"] == "-" or part["side"] in ("s", "w")
        found.append((-size if is_negative else size, part["side"]))
    return found
