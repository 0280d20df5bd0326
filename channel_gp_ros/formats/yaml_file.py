"""YAML files of settings, read as text and converted by the type that each key should have.

YAML's own guesses are never used: they make `007` seven, `no` false and `5e-2` a string.
"""

import difflib
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import Remarks, quoted
from channel_gp_ros.formats.tables.numbers import parse_number
from channel_gp_ros.formats.text import read_lines

_MOST_KEYS = 100_000  # aliases can make a short file unfold without end
_TRUTH = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


@dataclass(frozen=True)
class Entry:
    """One value with the keys that lead to it."""

    keys: tuple[str, ...]
    value: str | list[str]
    where: str  # file and line

    def error(self, problem: str) -> InputError:
        """An error that says where the entry is."""
        return InputError(f"{self.where}: {problem}")

    def unknown(self, name: str, known: Iterable[str]) -> InputError:
        """The error for a key that nothing reads, with the likeliest correction."""
        close = difflib.get_close_matches(name.lower(), list(known), n=1)
        remedy = f"did you mean {close[0]}?" if close else "remove it"
        return self.error(f"unknown key {quoted(name)}: {remedy}")

    def text(self) -> str:
        """The value as it was written."""
        if isinstance(self.value, list):
            raise self.error(f"{self.keys[-1]} is a list: give one value, in quotes if need be")
        return self.value

    def texts(self) -> list[str]:
        """The items of a list."""
        if isinstance(self.value, str):
            raise self.error(f"{self.keys[-1]} is not a list: write it as [first, second]")
        return self.value

    def number(self) -> float:
        """The value as a number."""
        return self._number(self.text())

    def numbers(self) -> list[float]:
        """The value as a list of numbers."""
        return [self._number(text) for text in self.texts()]

    def truth(self) -> bool:
        """The value as true or false."""
        if (text := self.text().lower()) not in _TRUTH:
            raise self.error(f"{self.keys[-1]} is {quoted(text)}: write true or false")
        return _TRUTH[text]

    def _number(self, text: str) -> float:
        number = parse_number(text.lower().replace(".inf", "inf"))
        if math.isnan(number) or "," in text:
            raise self.error(f"{self.keys[-1]} is {quoted(text)}: write a number such as -1.5")
        return number


def read_entries(path: Path, remarks: Remarks, only: Collection[str] | None = None) -> list[Entry]:
    """Read the values of a file of nested keys. Nothing in it is ever constructed or run.

    Top keys other than `only` get an empty value, whatever they hold.
    """
    text = "".join(read_lines(path, remarks)).replace("\u00a0", " ")
    try:
        documents = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value]
        if len(documents) != 1 or not isinstance(documents[0], yaml.MappingNode):
            raise InputError(f"{path}: is not one YAML document of 'key: value' lines: correct it")
        entries: dict[tuple[str, ...], Entry] = {}
        for entry in _entries(documents[0], (), path, only):
            is_wanted = only is None or entry.keys[0] in only
            if entries.setdefault(entry.keys, entry) is not entry and is_wanted:
                raise entry.error(f"{entry.keys[-1]} is given twice: keep one")
            if len(entries) > _MOST_KEYS:
                raise entry.error("the file holds too many keys: check its aliases")
    except yaml.YAMLError as error:
        raise _syntax_error(path, error) from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply: check its aliases") from None
    return list(entries.values())


def _entries(
    mapping: yaml.MappingNode,
    above: tuple[str, ...],
    path: Path,
    only: Collection[str] | None = None,
) -> Iterator[Entry]:
    for key, node in mapping.value:
        where = f"{path}, line {key.start_mark.line + 1}"
        if only is not None and isinstance(key.value, str) and key.value.strip() not in only:
            yield Entry((key.value.strip(),), "", where)
            continue
        items = node.value if isinstance(node, yaml.SequenceNode) else []
        if not all(isinstance(item, yaml.ScalarNode) for item in (key, *items)):
            raise InputError(f"{where}: a list may hold only plain values: flatten it")
        keys = (*above, key.value.strip())
        if isinstance(node, yaml.MappingNode):
            yield from _entries(node, keys, path)
        elif isinstance(node, yaml.SequenceNode):
            yield Entry(keys, [item.value for item in items], where)
        else:
            yield Entry(keys, node.value, where)


def _syntax_error(path: Path, error: yaml.YAMLError) -> InputError:
    mark = getattr(error, "problem_mark", None)
    where = f"{path}, line {mark.line + 1}" if mark else str(path)
    problem = getattr(error, "problem", None) or str(error).splitlines()[0]
    if "'\\t'" in problem:
        return InputError(f"{where}: YAML does not allow this tab: replace it with spaces")
    return InputError(f"{where}: is not valid YAML ({problem}): check indents, quotes and colons")
