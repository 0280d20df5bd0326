"""The team file, read without ROS: the settings that the learner would get from it."""

import difflib
from collections.abc import Iterable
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

    Every section of ours is checked, those of other packages' nodes are passed over, and the
    node's own section outranks the wildcards.
    """
    entries = read_entries(Path(path), Remarks() if remarks is None else remarks)
    sections: dict[str, dict[str, Entry]] = {}
    for entry in entries:
        owner, name = _owner_and_name(entry)
        if owner in ("*", *NODE_SETTINGS):
            if sections.setdefault(owner, {}).setdefault(name, entry) is not entry:
                raise entry.error(f"{name} is given twice: keep one")
        elif _resembles(owner, NODE_SETTINGS):
            raise entry.unknown(owner, NODE_SETTINGS)
    if not sections:
        raise InputError(f"{path}: holds nothing for our nodes: put the settings under '/**:'")
    values = {owner: _typed(section) for owner, section in sections.items()}
    merged = {**values.get("*", {}), **values.get(node, {})}
    try:
        check_names(merged, ALL_SETTINGS)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return merged


def _owner_and_name(entry: Entry) -> tuple[str, str]:
    """Split at `ros__parameters`, into the node ("*" for any) and the setting's dotted name."""
    if _PARAMETERS not in entry.keys[1:]:
        for key in entry.keys[1:]:
            if _resembles(key, [_PARAMETERS]):
                raise entry.unknown(key, [_PARAMETERS])
        raise entry.error(
            f"{quoted(entry.keys[-1])} is outside any node's section: "
            f"indent the settings under '/**:' and then '{_PARAMETERS}:'"
        )
    split = entry.keys.index(_PARAMETERS, 1)
    owner = entry.keys[split - 1].rpartition("/")[2]
    return "*" if owner == "**" else owner, ".".join(entry.keys[split + 1 :])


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
