"""Readings from whatever files a user names: tables, bags, or some of each."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from channel_gp_ros.channel.links import Readings
from channel_gp_ros.errors import GET_ROSBAGS, InputError
from channel_gp_ros.formats.bags.kinds import is_bag
from channel_gp_ros.formats.campaign import Campaign, read_campaign
from channel_gp_ros.formats.remarks import Remarks
from channel_gp_ros.formats.tables.options import TableOptions
from channel_gp_ros.progress import Progress, no_progress


@dataclass(frozen=True)
class DataOptions:
    """How to read tables, and the team file that says how to read bags."""

    table: TableOptions = field(default_factory=TableOptions)
    team_file: Path | None = None
    max_rows: int = 5_000_000  # held in memory at once


_DEFAULTS = DataOptions()


def load_data(
    paths: Path | str | Sequence[Path | str],
    options: DataOptions = _DEFAULTS,
    progress: Progress = no_progress,
) -> Campaign:
    """Read tables and bags into one campaign. Each of them must give a reading."""
    remarks = Remarks()
    batches, rows = [], 0
    for batch in stream_data(paths, options, remarks, progress):
        batches.append(batch)
        rows += len(batch)
        _require_few_enough(rows, options, "the data")
    return Campaign(batches[0] if len(batches) == 1 else Readings.concatenate(batches), remarks)


def stream_data(
    paths: Path | str | Sequence[Path | str],
    options: DataOptions,
    remarks: Remarks,
    progress: Progress = no_progress,
) -> Iterator[Readings]:
    """Yield the readings of `load_data` in batches: a table at once, a bag bit by bit."""
    for path in _distinct(paths):
        if is_bag(path):
            yield from _read_bag(path, options, remarks, progress)
        else:
            _require_few_enough(_line_count(path) - 1, options, str(path))
            campaign = read_campaign(path, options.table, progress)
            remarks.include(campaign.remarks)
            yield campaign.readings


def _require_few_enough(rows: int, options: DataOptions, source: str) -> None:
    if rows > options.max_rows:
        raise InputError(
            f"{source} has over {options.max_rows:,} rows: give fewer, or raise --max-rows "
            "if you have 0.6 GB of memory for each million"
        )


def _line_count(path: Path) -> int:
    """Counted without parsing, for a quick refusal. A pipe can be read only once, so it gives 0."""
    with suppress(OSError):  # the table reader words that error
        if path.is_file():
            with path.open("rb") as file:
                return sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(2**20), b""))
    return 0


def _read_bag(
    path: Path, options: DataOptions, remarks: Remarks, progress: Progress
) -> Iterator[Readings]:
    try:
        from channel_gp_ros.formats.bag_reader import read_bag
    except ImportError as error:
        # apt has no rosbags, and tables must work without it.
        raise InputError(f"{path}: bags need rosbags ({error}): {GET_ROSBAGS}") from None
    if options.table != TableOptions():
        remarks.warn(f"{path}: table options do not apply to a bag: its settings go in --team")
    return read_bag(path, options.team_file, remarks, progress)


def _distinct(paths: Path | str | Sequence[Path | str]) -> list[Path]:
    given = [Path(paths)] if isinstance(paths, Path | str) else [Path(path) for path in paths]
    if not given:
        raise InputError("no data is given: name at least one table or bag")
    seen = set()
    for path in given:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder: check the path")
        if path.resolve() in seen:
            raise InputError(f"{path}: is named twice, so it would count twice: name it once")
        seen.add(path.resolve())
    return given
