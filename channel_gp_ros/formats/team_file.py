"""The team file, read without ROS: the settings that the learner would get from it."""

import difflib
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import Remarks, quoted
from channel_gp_ros.formats.yaml_file import Entry, read_entries
from channel_gp_ros.team.catalogue import ALL_SETTINGS, NODE_SETTINGS
from channel_gp_ros.team.parameters import Declaration, check_names, declarations, read_settings
from channel_gp_ros.team.settings import TeamSettings

_PARAMETERS = "ros__parameters"


def read_team(path: Path | str, remarks: Remarks | None = None) -> TeamSettings:
    """Read who is in the team and where their messages come from."""
    values = read_parameters(path, "channel_learner", remarks)
    try:
        team = read_settings(TeamSettings, values)
        team.address_book()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return team


def read_parameters(path: Path | str, node: str, remarks: Remarks | None = None) -> dict[str, Any]:
    """The checked values, by dotted name, that a ROS parameter file gives one of our nodes.

    `node` is its name, with or without a namespace. Every section of ours is checked, and those
    of other packages' nodes are passed over. As in ROS, a later section outranks an earlier one,
    however specific that is.
    """
    sections = _our_sections(path, Remarks() if remarks is None else remarks)
    full_name, merged = _full_name(node, sections), {}
    for pattern, section in sections.items():
        values = _typed(section)
        if _matches(pattern, full_name):
            merged.update(values)
    try:
        check_names(merged, ALL_SETTINGS)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return merged


def uses_sim_time(path: Path | str, node: str) -> bool:
    """Whether the file puts one of our nodes on `/clock`."""
    sections = _our_sections(path, Remarks())
    full_name = _full_name(node, sections)
    entries = [
        each.get("use_sim_time") for key, each in sections.items() if _matches(key, full_name)
    ]
    return [False, *(entry.truth() for entry in entries if entry)][-1]


def overriding_sections(path: Path | str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The contents of a parameter file that, given after the team file, outranks all of it.

    ROS merges files section by section and keeps the first file's order, so a value wins only if
    it stands in every section.
    """
    entries = read_entries(Path(path), Remarks())
    patterns = [_section_and_name(entry)[0] for entry in entries if _PARAMETERS in entry.keys[1:]]
    return {pattern: {_PARAMETERS: dict(values)} for pattern in (*patterns, "/**")}


def _our_sections(path: Path | str, remarks: Remarks) -> dict[str, dict[str, Entry]]:
    sections: dict[str, dict[str, Entry]] = {}
    for entry in read_entries(Path(path), remarks):
        pattern, name = _section_and_name(entry)
        owner = pattern.rpartition("/")[2]
        if owner in ("*", "**", *NODE_SETTINGS):
            if sections.setdefault(pattern, {}).setdefault(name, entry) is not entry:
                raise entry.error(f"{name} is given twice: keep one")
        elif _resembles(owner, NODE_SETTINGS):
            raise entry.unknown(owner, NODE_SETTINGS)
    if not sections:
        raise InputError(f"{path}: holds nothing for our nodes: put the settings under '/**:'")
    return sections


def _full_name(node: str, patterns: Iterable[str]) -> str:
    """A bare name runs in the namespace in which the file names it, or else in which it has any."""
    if node.startswith("/"):
        return node
    own = [each for each in patterns if each.rpartition("/")[2] == node]
    candidates = own or [each for each in patterns if each.endswith("*")]
    if not candidates or any(_matches(each, f"/{node}") for each in candidates):
        return f"/{node}"
    namespace = candidates[0].rpartition("/")[0].replace("/**", "").replace("*", "any")
    return f"/{namespace}/{node}".replace("//", "/")


def _matches(pattern: str, full_name: str) -> bool:
    steps = {"**": r"(/\w+)*", "*": r"/\w+"}
    parts = (steps.get(part, "/" + re.escape(part)) for part in pattern.strip("/").split("/"))
    return bool(re.fullmatch("".join(parts), full_name))


def _section_and_name(entry: Entry) -> tuple[str, str]:
    """Split at `ros__parameters`, into the pattern of node names and the setting's dotted name."""
    if _PARAMETERS not in entry.keys[1:]:
        for key in entry.keys[1:]:
            if _resembles(key, [_PARAMETERS]):
                raise entry.unknown(key, [_PARAMETERS])
        raise entry.error(
            f"{quoted(entry.keys[-1])} is outside any node's section: "
            f"indent the settings under '/**:' and then '{_PARAMETERS}:'"
        )
    split = entry.keys.index(_PARAMETERS, 1)
    *namespaces, node = entry.keys[:split]
    pattern = "/".join([*(each.rstrip("/") for each in namespaces), node])
    return pattern.replace("//", "/"), ".".join(entry.keys[split + 1 :])


def _resembles(key: str, known: Iterable[str]) -> bool:
    return bool(difflib.get_close_matches(key.lower(), list(known), cutoff=0.85))


def _typed(section: dict[str, Entry]) -> dict[str, Any]:
    declared = {item.name: item for group in ALL_SETTINGS for item in declarations(group, section)}
    values = {}
    for name, entry in section.items():
        if name in declared:
            values[name] = _checked(declared[name], _value(entry, declared[name]), entry)
        elif not _is_empty_group(name, entry, declared):
            try:
                check_names({name: entry.value}, ALL_SETTINGS)
            except InputError as error:
                raise entry.error(str(error)) from None
    return values


def _is_empty_group(name: str, entry: Entry, declared: Iterable[str]) -> bool:
    """Whether this heads settings that are all commented out."""
    everything = (item.name for group in ALL_SETTINGS for item in declarations(group))
    return not entry.value and any(
        other.startswith(f"{name}.") for other in (*declared, *everything)
    )


def _value(entry: Entry, declaration: Declaration) -> Any:
    if declaration.is_list:
        return entry.texts() if declaration.kind is str else entry.numbers()
    if declaration.kind is str:
        return entry.text()
    if declaration.kind is bool:
        return entry.truth()
    number = entry.number()
    return int(number) if declaration.kind is int and number.is_integer() else number


def _checked(declaration: Declaration, value: Any, entry: Entry) -> Any:
    try:
        return declaration.checked(value)
    except InputError as error:
        raise entry.error(str(error)) from None
