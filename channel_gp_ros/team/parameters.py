"""Settings declared once, for ROS parameters, team files and the reference page alike.

A group of settings is a frozen dataclass that derives from `Settings`. Each field is one of:

- a `setting(...)` of type bool, int, float, str, tuple[str, ...] or tuple[float, ...], or any of
  those `| None`; with `per_agent=True`, `agent.<name>.<field>` overrides it for one agent;
- another group, whose settings are named `<field>.<setting>`;
- a `Mapping[str, Group]`, whose settings are named `<field>.<name>.<setting>`.
"""

from __future__ import annotations

import difflib
import math
import typing
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from types import UnionType
from typing import Any, TypeVar

from channel_gp_ros.errors import InputError

ANY_NAME = "<name>"
"""Stands for the name of an agent or of a group in the name of a setting."""

_KIND_IN_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text (in quotes, if it looks like a number)",
}

_Group = TypeVar("_Group", bound="Settings")


@dataclass(frozen=True)
class Declaration:
    """One setting: its dotted name, its meaning and the values it may take."""

    default: Any
    description: str
    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    choices: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()
    per_agent: bool = False
    name: str = ""
    kind: type = str  # of the value, or of each item of a list
    is_list: bool = False

    @property
    def constraint(self) -> str:
        """The limits in words; empty if there are none."""
        limits = {"above": self.above, "at least": self.minimum, "at most": self.maximum}
        parts = [f"{words} {limit:g}" for words, limit in limits.items() if limit is not None]
        if self.choices:
            parts.append("one of " + ", ".join(self.choices))
        each = " and ".join(parts)
        count = " or ".join(map(str, self.lengths))
        return f"{count} values{', each ' if each else ''}{each}" if count else each

    def checked(self, value: Any) -> Any:
        """Give the value in its declared type, or raise InputError. None means the default."""
        if value is None:
            return self.default
        if not self.is_list:
            return self._checked_item(value, value)
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise InputError(f"{self.name} is {value!r}: give a list in square brackets")
        items = list(value)
        if items and self.lengths and len(items) not in self.lengths:
            raise InputError(f"{self.name} is {items!r}: give {self.constraint}")
        return tuple(self._checked_item(item, items) for item in items)

    def _checked_item(self, item: Any, whole: Any) -> Any:
        problem = f"{self.name} is {whole!r}: make {'each item' if self.is_list else 'it'}"
        if self.kind is float and type(item) is int:
            item = float(item) if abs(item) < 1e300 else math.inf
        if (
            not isinstance(item, self.kind)
            or isinstance(item, bool) != (self.kind is bool)
            or (isinstance(item, float) and not math.isfinite(item))
        ):
            raise InputError(f"{problem} {_KIND_IN_WORDS[self.kind]}")
        if not self._allows(item):
            raise InputError(f"{problem} {replace(self, lengths=()).constraint}")
        return item

    def _allows(self, item: Any) -> bool:
        return (
            (not self.choices or item in self.choices)
            and (self.above is None or item > self.above)
            and (self.minimum is None or item >= self.minimum)
            and (self.maximum is None or item <= self.maximum)
        )


def setting(
    default: Any,
    description: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    above: float | None = None,
    choices: Iterable[str] = (),
    lengths: tuple[int, ...] = (),
    per_agent: bool = False,
) -> Any:
    """Declare a field of a `Settings` dataclass. `lengths` are those allowed of a filled list."""
    declaration = Declaration(
        default, description, minimum, maximum, above, tuple(choices), lengths, per_agent
    )
    return field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True)
class Settings:
    """A group of settings, checked when it is made. Extend `__post_init__` for joint checks."""

    agent: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, kw_only=True)
    """For each agent that has any, its own values of the per-agent settings."""

    def __post_init__(self) -> None:
        group: Any = type(self)
        for name, member in _members(group).items():
            if isinstance(member, Declaration):
                object.__setattr__(self, name, member.checked(getattr(self, name)))

    def for_agent(self: _Group, name: str) -> _Group:
        """These settings as one agent sees them: overridden, and with `{agent}` filled in."""
        own = {key: getattr(self, key) for key in _per_agent(type(self))}
        own.update(self.agent.get(name, {}))
        filled: dict[str, Any] = {
            key: value.replace("{agent}", name) if isinstance(value, str) else value
            for key, value in own.items()
        }
        return replace(self, agent={}, **filled)


def declarations(group: type[Settings], given: Collection[str] | None = None) -> list[Declaration]:
    """List a group's settings under their dotted names.

    Agents and named groups appear as far as the `given` setting names mention them; without
    `given`, each appears once, as `<name>`.
    """
    return list(_declarations(group, "", given))


def read_settings(group: type[_Group], values: Mapping[str, Any]) -> _Group:
    """Build a group from dotted names and their values, passing over names that are not its own."""
    return _read(group, "", values)


def check_names(values: Mapping[str, Any], groups: Iterable[type[Settings]]) -> None:
    """Raise InputError, with a suggestion, for a name that none of the groups declares."""
    known = {item.name for group in groups for item in declarations(group, values)}
    for name in values:
        if name not in known and not _belongs_to_ros(name):
            raise InputError(f"unknown setting '{name}': {_suggestion(name, known)}")
    agents = values.get("agents")
    if isinstance(agents, list | tuple) and agents:
        for name in _names_under("agent.", values):
            if name not in agents:
                raise InputError(f"agent.{name} is not one of agents: add it there, or remove it")


def flatten(nested: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested mappings, as YAML gives them, into dotted names."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        name = f"{prefix}{key}"
        flat.update(flatten(value, f"{name}.") if isinstance(value, Mapping) else {name: value})
    return flat


@dataclass(frozen=True)
class _NamedGroups:
    group: type[Settings]


@cache
def _members(group: Any) -> dict[str, Declaration | _NamedGroups | type[Settings]]:
    hints = typing.get_type_hints(group)
    members: dict[str, Declaration | _NamedGroups | type[Settings]] = {}
    for item in fields(group):
        hint = hints[item.name]
        if "declaration" in item.metadata:
            hint = typing.get_args(hint)[0] if isinstance(hint, UnionType) else hint
            is_list = typing.get_origin(hint) is tuple
            kind = typing.get_args(hint)[0] if is_list else hint
            members[item.name] = replace(
                item.metadata["declaration"], name=item.name, kind=kind, is_list=is_list
            )
        elif item.name != "agent":
            named = typing.get_origin(hint) is Mapping
            members[item.name] = _NamedGroups(typing.get_args(hint)[1]) if named else hint
    return members


def _per_agent(group: Any) -> dict[str, Declaration]:
    return {
        name: member
        for name, member in _members(group).items()
        if isinstance(member, Declaration) and member.per_agent
    }


def _names_under(prefix: str, given: Collection[str] | None) -> list[str]:
    if given is None:
        return [ANY_NAME]
    tails = (name[len(prefix) :] for name in given if name.startswith(prefix))
    return list(dict.fromkeys(tail.partition(".")[0] for tail in tails if "." in tail))


def _declarations(group: Any, prefix: str, given: Collection[str] | None) -> Iterator[Declaration]:
    for key, member in _members(group).items():
        if isinstance(member, Declaration):
            yield replace(member, name=prefix + key)
        elif isinstance(member, _NamedGroups):
            for name in _names_under(f"{prefix}{key}.", given):
                yield from _declarations(member.group, f"{prefix}{key}.{name}.", given)
        else:
            yield from _declarations(member, f"{prefix}{key}.", given)
    for agent in _names_under("agent.", given):
        for key, member in _per_agent(group).items():
            yield replace(member, name=f"agent.{agent}.{prefix}{key}", default=None)


def _read(group: Any, prefix: str, values: Mapping[str, Any]) -> Any:
    def checked(member: Declaration, name: str) -> Any:
        return replace(member, name=name).checked(values.get(name))

    arguments: dict[str, Any] = {"agent": {}}
    for key, member in _members(group).items():
        if isinstance(member, Declaration):
            arguments[key] = checked(member, prefix + key)
        elif isinstance(member, _NamedGroups):
            arguments[key] = {
                name: _read(member.group, f"{prefix}{key}.{name}.", values)
                for name in _names_under(f"{prefix}{key}.", values)
            }
        else:
            arguments[key] = _read(member, f"{prefix}{key}.", values)
    for agent in _names_under("agent.", values):
        for key, member in _per_agent(group).items():
            if values.get(name := f"agent.{agent}.{prefix}{key}") is not None:
                arguments["agent"].setdefault(agent, {})[key] = checked(member, name)
    try:
        return group(**arguments)
    except InputError as error:
        raise InputError(f"{prefix[:-1]}: {error}" if prefix else str(error)) from None


def _belongs_to_ros(name: str) -> bool:
    return name.partition(".")[0] in (
        "use_sim_time",
        "qos_overrides",
        "start_type_description_service",
    )


def _suggestion(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name, known, n=1)
    return f"did you mean '{close[0]}'?" if close else "docs/ros-reference.md lists the settings"
