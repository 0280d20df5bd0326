"""The radio that `--radio` names."""

from __future__ import annotations

from pathlib import Path

import click

from channel_gp_ros.cli.data_options import show_remarks
from channel_gp_ros.formats.radio_file import read_radio
from channel_gp_ros.formats.remarks import Remarks
from channel_gp_ros.planning.radios import DEFAULT_RADIO, RADIOS, RateTable, radio_named

radio_option = click.option(
    "--radio",
    "radio_name",
    metavar="NAME|FILE",
    help=f"Give rates in Mbit/s, for {', '.join(RADIOS)} or a table of power_dbm and mbps.  "
    f"[default where one is needed: {DEFAULT_RADIO}]",
)


def radio_file(name: str | None) -> Path | None:
    """The file that is meant, unless the name is that of a known radio or of nothing at all."""
    if name is None or name.lower() in RADIOS:
        return None
    return Path(name) if Path(name).suffix or Path(name).is_file() else None


def load_radio(name: str | None) -> RateTable | None:
    """The table of the radio, if one is given."""
    if (path := radio_file(name)) is None:
        return None if name is None else radio_named(name.lower())
    remarks = Remarks()
    table = read_radio(path, remarks)
    show_remarks(remarks)
    return table
