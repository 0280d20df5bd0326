"""Reading campaign and links tables, clean or as people save them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from channel_gp_ros.channel.links import Links, Places, Readings
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import Remarks
from channel_gp_ros.formats.tables.headings import ENDS, Vocabulary
from channel_gp_ros.formats.tables.layout import Layout, find_layout
from channel_gp_ros.formats.tables.options import TableOptions
from channel_gp_ros.formats.tables.parsing import TableParser
from channel_gp_ros.formats.tables.plausibility import plausible_powers, refuse_degrees
from channel_gp_ros.formats.tables.rows import Table
from channel_gp_ros.formats.text import read_lines
from channel_gp_ros.progress import Progress, no_progress

__all__ = ["Campaign", "TableOptions", "has_rssi", "read_batches", "read_campaign", "read_links"]

_PLAIN = TableOptions()


@dataclass(frozen=True, eq=False)
class Campaign:
    """Readings, with what was left out or assumed while reading them."""

    readings: Readings
    remarks: Remarks

    @property
    def skipped(self) -> Mapping[str, int]:
        """Number of readings left out, by reason, the commonest first."""
        return dict(self.remarks.skipped.most_common())

    @property
    def warnings(self) -> Sequence[str]:
        """Assumptions that the user should check."""
        return tuple(self.remarks.warnings)


def read_campaign(
    path: Path | str, options: TableOptions = _PLAIN, progress: Progress = no_progress
) -> Campaign:
    """Read a table of at least one good reading. Bad rows are skipped and counted."""
    path, remarks = Path(path), Remarks()
    table, layout = _open(path, options, remarks, progress, with_rssi=True)
    parser = TableParser(table, layout, options, remarks, strict=False)
    readings = Readings.concatenate(list(parser.readings()))
    if len(readings) and not options.rssi_is_vouched_for:
        readings = plausible_powers(readings, path, remarks)
    if not len(readings):
        raise _nothing_usable(path, remarks)
    refuse_degrees(_ends_without_unit(readings.links, layout, options), path)
    return Campaign(readings, remarks)


def read_batches(
    path: Path | str, options: TableOptions = _PLAIN, remarks: Remarks | None = None
) -> Iterator[Readings]:
    """Stream a table in bounded memory, without the checks that need all of it."""
    remarks = Remarks() if remarks is None else remarks
    table, layout = _open(Path(path), options, remarks, no_progress, with_rssi=True)
    parser = TableParser(table, layout, options, remarks, strict=False)
    return filter(len, parser.readings())


def read_links(
    path: Path | str, options: TableOptions = _PLAIN, remarks: Remarks | None = None
) -> Links:
    """Read one link per row. Answers must line up with the rows, so a bad row is an error."""
    path, remarks = Path(path), Remarks() if remarks is None else remarks
    options = replace(options, access_points={})
    table, layout = _open(path, options, remarks, no_progress, with_rssi=False)
    parser = TableParser(table, layout, options, remarks, strict=True)
    links = Links.concatenate(list(parser.links()))
    if not len(links):
        raise _nothing_usable(path, remarks)
    refuse_degrees(_ends_without_unit(links, layout, options), path)
    return links


def has_rssi(path: Path | str, options: TableOptions = _PLAIN) -> bool:
    """Tell from its header whether a table holds readings, or only links."""
    vocabulary = Vocabulary(options)
    lines = read_lines(Path(path), Remarks(), options.encoding)
    headings = Table(Path(path), lines, vocabulary.count_headings).headings
    return bool(options.access_points or vocabulary.find("rssi_dbm", headings))


def _open(
    path: Path, options: TableOptions, remarks: Remarks, progress: Progress, *, with_rssi: bool
) -> tuple[Table, Layout]:
    lines = read_lines(path, remarks, options.encoding, progress)
    table = Table(path, lines, Vocabulary(options).count_headings)
    try:
        layout = find_layout(table.headings, options, with_rssi=with_rssi)
    except InputError as error:
        raise InputError(f"{path}, line {table.header_line}: {error}") from None
    for warning in layout.warnings:
        remarks.warn(f"{path}: {warning}")
    return table, layout


def _ends_without_unit(links: Links, layout: Layout, options: TableOptions) -> list[Places]:
    """The ends whose positions were only assumed to be in metres."""
    columns = {end: layout.columns.get(f"{end}_x") for end in ENDS}
    return [
        getattr(links, end)
        for end, column in columns.items()
        if column is not None and column.unit is None and options.position_unit is None
    ]


def _nothing_usable(path: Path, remarks: Remarks) -> InputError:
    if not remarks.skipped:
        return InputError(f"{path}: has a header but no rows: check that it is the right file")
    reason, count = remarks.skipped.most_common(1)[0]
    return InputError(
        f"{path}: no row can be used; in {count:,}, {reason} ({remarks.examples[reason]}): "
        "correct the table, or describe it with the table options"
    )
