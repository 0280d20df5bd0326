"""From a path to a table, whether text or a workbook."""

from pathlib import Path

from channel_gp_ros.formats.remarks import Remarks
from channel_gp_ros.formats.tables.headings import Vocabulary
from channel_gp_ros.formats.tables.options import TableOptions
from channel_gp_ros.formats.tables.rows import Table
from channel_gp_ros.formats.tables.workbooks import is_workbook, sheet_lines
from channel_gp_ros.formats.text import read_lines
from channel_gp_ros.progress import Progress, no_progress


def open_table(
    path: Path,
    options: TableOptions,
    vocabulary: Vocabulary,
    remarks: Remarks,
    progress: Progress = no_progress,
) -> Table:
    """Read as far as the header."""
    if is_workbook(path):
        sheet = None if vocabulary.side else options.sheet
        lines = sheet_lines(path, sheet, vocabulary.count_headings, remarks)
    else:
        lines = read_lines(path, remarks, options.encoding, progress)
    may_lack_header = vocabulary.has_numbered_columns or bool(vocabulary.side)
    return Table(path, lines, vocabulary.count_headings, may_lack_header=may_lack_header)
