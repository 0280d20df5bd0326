"""Holds the parameter tables of docs/ros-reference.md true. Run this file to rewrite them."""

import json
import re
from pathlib import Path

from channel_gp_ros.team.catalogue import ALL_SETTINGS
from channel_gp_ros.team.parameters import declarations

PAGE = Path(__file__).parents[2] / "docs/ros-reference.md"
TABLE = re.compile(r"<!-- (\w+Settings) -->\n.*?<!-- end -->", re.DOTALL)
TYPES = {bool: "bool", int: "integer", float: "double", str: "string"}


def row(item):
    name = f"`{item.name}`{' †' * item.per_agent}"
    kind = TYPES[item.kind] + "[]" * item.is_list
    default = kind if item.default in (None, "", ()) else f"`{json.dumps(item.default)}`"
    limits = re.sub(r"at least (\S+) and at most", r"\1 to", item.constraint)
    limits = f" {limits[0].upper()}{limits[1:]}." if limits else ""
    return f"| {name} | {default} | {item.description}{limits} |\n"


def table(match):
    (group,) = [group for group in ALL_SETTINGS if group.__name__ == match[1]]
    rows = [row(item) for item in declarations(group) if not item.name.startswith("agent.")]
    head = "| Parameter | Default | Meaning |\n|---|---|---|\n"
    return f"<!-- {match[1]} -->\n{head}{''.join(rows)}<!-- end -->"


def test_the_page_lists_every_parameter_as_declared():
    text = PAGE.read_text("utf-8")
    assert set(TABLE.findall(text)) == {group.__name__ for group in ALL_SETTINGS}
    assert text == TABLE.sub(table, text), "run `python test/team/test_ros_reference.py`"


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(table, PAGE.read_text("utf-8")), "utf-8")
