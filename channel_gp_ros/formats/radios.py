"""The names of radios: picking some, and noticing those that were meant to be the same."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

import numpy as np

from channel_gp_ros.arrays import Bools, Names
from channel_gp_ros.channel.links import Links
from channel_gp_ros.formats.remarks import quoted

NOT_KEPT = "no radio matches --keep-radio"

_MAC = re.compile(r"[0-9a-f]{2}([:-]?)[0-9a-f]{2}(\1[0-9a-f]{2}){4}")
_MOST_NAMED = 5


def matching(names: Names, patterns: Sequence[str]) -> Bools:
    """Which names match any of the patterns, whatever their case."""
    kept = {
        name
        for name in set(names.tolist()) - {""}
        for pattern in patterns
        if folded(name) == folded(pattern) or fnmatchcase(name.casefold(), pattern.casefold())
    }
    return np.array([name in kept for name in names.tolist()], dtype=bool)


def folded(name: str) -> str:
    """What is the same in all spellings of a name or a MAC address."""
    name = name.casefold()
    return re.sub("[:-]", "", name) if _MAC.fullmatch(name) else name


def radios_of(links: Links) -> set[str]:
    return {*links.tx.radio_id.tolist(), *links.rx.radio_id.tolist()} - {""}


def listed(names: Iterable[str]) -> str:
    """Some of the names, for a message."""
    ordered = sorted(names)
    more = len(ordered) - _MOST_NAMED
    return ", ".join(map(quoted, ordered[:_MOST_NAMED])) + (f" and {more} more" if more > 0 else "")


def twin_warnings(names: Iterable[str]) -> list[str]:
    """Warn of names that differ only in spelling."""
    spellings: dict[str, list[str]] = {}
    for name in sorted(names):
        spellings.setdefault(folded(name), []).append(name)
    return [
        f"{' and '.join(map(quoted, twins))} count as different radios, since case and spelling "
        "matter: if they are one, spell them alike"
        for twins in spellings.values()
        if len(twins) > 1
    ][:_MOST_NAMED]


def stranger_warnings(names: set[str], known: set[str]) -> list[str]:
    """Warn of names that a model does not know, though it knows others."""
    spelling = {folded(name): name for name in sorted(known)}
    misspelt = sorted(name for name in names - known if folded(name) in spelling)
    warnings = [
        f"the model knows {quoted(spelling[folded(name)])} but not {quoted(name)}, which is taken "
        "for an average radio: if they are one, spell them alike"
        for name in misspelt[:_MOST_NAMED]
    ]
    if known and (others := names - known - set(misspelt)):
        warnings.append(f"the model does not know {listed(others)}: an average radio is assumed")
    return warnings
