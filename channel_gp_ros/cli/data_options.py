"""The options that say how to read tables and bags, shared by every command that takes them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from channel_gp_ros.channel.links import Links
from channel_gp_ros.cli.console import warn
from channel_gp_ros.cli.values import FINITE, INPUT_FILE, Numbers
from channel_gp_ros.formats.campaign import Campaign, read_links
from channel_gp_ros.formats.data import DataOptions, load_data
from channel_gp_ros.formats.remarks import Remarks
from channel_gp_ros.formats.tables.options import METRES_PER_UNIT, TableOptions
from channel_gp_ros.progress import Progress, no_progress

_Command = Callable[..., Any]
_POSITION = Numbers("X,Y[,Z]")


def _columns(ctx: click.Context, param: click.Parameter, words: Sequence[str]) -> dict[str, str]:
    return _assignments([word.partition("=") for word in words], param)


def _access_points(
    ctx: click.Context, param: click.Parameter, words: Sequence[str]
) -> dict[str, tuple[float, ...]]:
    places = _assignments([word.rpartition("=") for word in words], param)
    return {heading: _POSITION.convert(text, param, ctx) for heading, text in places.items()}


def _assignments(parts: list[tuple[str, str, str]], param: click.Parameter) -> dict[str, str]:
    assigned: dict[str, str] = {}
    for name, sign, value in parts:
        if not (name.strip() and sign):
            raise click.BadParameter(f"{name + sign + value!r} is not {param.metavar}.")
        if name.strip() in assigned:
            raise click.BadParameter(f"{name!r} is given twice.")
        assigned[name.strip()] = value.strip()
    return assigned


_POSITION_OPTIONS = (
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME=HEADING",
        callback=_columns,
        help="Read the column NAME, such as rx_x or rx_lat, from under HEADING. Repeatable.",
    ),
    click.option("--tx-position", type=_POSITION, help="Where a table's fixed transmitter stands."),
    click.option("--rx-position", type=_POSITION, help="Where a table's fixed receiver stands."),
    click.option(
        "--position-unit",
        type=click.Choice(list(METRES_PER_UNIT)),
        help="Unit of a table's positions, where the heading names none.",
    ),
    click.option(
        "--datum", type=Numbers("LAT,LON"), help="Origin for a table's latitudes and longitudes."
    ),
    click.option("--encoding", metavar="NAME", help="Code page of a table that is not Unicode."),
)
_READING_OPTIONS = (
    click.option(
        "--access-point",
        "access_points",
        multiple=True,
        metavar="HEADING=X,Y[,Z]",
        callback=_access_points,
        help="An RSSI column, and where its transmitter stands. Repeatable.",
    ),
    click.option(
        "--missing",
        multiple=True,
        metavar="VALUE",
        help="An RSSI cell that means that nothing was heard, such as -101. Repeatable.",
    ),
    click.option(
        "--sensitivity",
        "sensitivity_dbm",
        type=FINITE,
        metavar="DBM",
        help="Read --missing cells as 'weaker than DBM' instead of skipping them.",
    ),
    click.option("--rssi-scale", type=FINITE, help="dB per unit of a table's RSSI."),
    click.option(
        "--rssi-offset", "rssi_offset_db", type=FINITE, help="dBm at 0 of a table's RSSI."
    ),
    click.option("--team", "team_file", type=INPUT_FILE, help="Team file naming a bag's topics."),
    click.option(
        "--max-rows",
        type=click.IntRange(min=1),
        default=DataOptions.max_rows,
        show_default=True,
        help="Refuse to hold more rows than this in memory.",
    ),
)


def data_options(command: _Command) -> _Command:
    """Add the table and bag options to a command, which gets them as `data_options`."""
    return _with_options(command, _POSITION_OPTIONS + _READING_OPTIONS)


def links_options(command: _Command) -> _Command:
    """Add the options that apply to a links file, which the command gets as `data_options`."""
    return _with_options(command, _POSITION_OPTIONS)


def load_campaign(
    paths: Sequence[Path], options: DataOptions, progress: Progress = no_progress
) -> Campaign:
    """Read tables and bags, and tell the user what was skipped or assumed."""
    campaign = load_data(paths, options, progress)
    show_remarks(campaign.remarks)
    return campaign


def load_links(path: Path, options: DataOptions) -> Links:
    """Read a links file, and tell the user what was assumed."""
    remarks = Remarks()
    links = read_links(path, options.table, remarks)
    show_remarks(remarks)
    return links


def show_remarks(remarks: Remarks) -> None:
    """Print a reader's remarks as warnings."""
    for line in remarks.lines():
        warn(line)


def _with_options(command: _Command, options: Sequence[Callable[[_Command], _Command]]) -> _Command:
    @functools.wraps(command)
    def gathered(*arguments: Any, **values: Any) -> Any:
        names = [field.name for field in fields(TableOptions) if field.name in values]
        table = TableOptions(**{name: values.pop(name) for name in names})
        others = {name: values.pop(name) for name in ("team_file", "max_rows") if name in values}
        return command(*arguments, data_options=DataOptions(table, **others), **values)

    decorated: _Command = gathered
    for option in reversed(options):
        decorated = option(decorated)
    return decorated
