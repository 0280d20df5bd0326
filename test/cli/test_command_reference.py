"""Holds the options in docs/command.md true. Run this file to rewrite them."""

import re
from collections import defaultdict
from pathlib import Path

import click

from channel_gp_ros.cli.main import COMMANDS, group

PAGE = Path(__file__).parents[2] / "docs/command.md"
BLOCK = re.compile(r"<!-- (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def line(option, context):
    text = re.sub(r"  \[default[^:]*: (.*)\]", r" (\1)", option.help).replace("*", r"\*")
    if type(option.default) in (int, float, str) and "[default" not in option.help:
        text += f" ({option.default})"
    return f"- `{option.get_help_record(context)[0]}` {text}\n"


def blocks():
    """Each command's own options, and under `shared` those that several take."""
    texts, takers = {"shared": ""}, defaultdict(list)
    for name in COMMANDS:
        command = group.get_command(None, name)
        context = click.Context(command)
        usage = " ".join([name, *command.collect_usage_pieces(context)[1:]])
        texts[name] = f"`{usage}`: {COMMANDS[name]}\n\n"
        for option in command.params:
            if isinstance(option, click.Option) and not option.hidden:
                takers[line(option, context)].append(name)
    lines = defaultdict(str)
    for text, names in takers.items():
        lines[tuple(names)] += text
    for names, text in lines.items():
        if len(names) == 1:
            texts[names[0]] += text
        else:
            heading = "All commands" if len(names) == len(COMMANDS) else ", ".join(names)
            texts["shared"] += f"### {heading}\n\n{text}\n"
    return texts


def rewritten(page):
    texts = blocks()
    assert set(BLOCK.findall(page)) == set(texts)
    return BLOCK.sub(lambda at: f"<!-- {at[1]} -->\n{texts[at[1]].strip()}\n<!-- end -->", page)


def test_the_page_lists_every_option_as_declared():
    page = PAGE.read_text("utf-8")
    assert page == rewritten(page), "run `python test/cli/test_command_reference.py`"


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text("utf-8")), "utf-8")
