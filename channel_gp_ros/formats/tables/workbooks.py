"""A sheet of an Excel or OpenDocument workbook, as the lines of a CSV file."""

import csv
import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.remarks import Remarks, quoted
from channel_gp_ros.formats.text import WORKBOOK_SIGNATURES

_MOST_UNPACKED_BYTES = 500_000_000
_ROWS_SEARCHED_FOR_HEADER = 30


def is_workbook(path: Path) -> bool:
    """Tell by its first bytes. A pipe is never one, since it can be read only once."""
    with suppress(OSError):  # the text reader words that error
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4).startswith(WORKBOOK_SIGNATURES)
    return False


def sheet_lines(
    path: Path, wanted: str | None, count_headings: Callable[[Sequence[str]], int], remarks: Remarks
) -> Iterator[str]:
    """A line for each row of the wanted sheet, or else of the first with the best header."""
    sheets = _sheets(path, wanted)
    scores = {
        name: max(count_headings(_texts(row)) for row in rows[:_ROWS_SEARCHED_FOR_HEADER])
        for name, rows in sheets.items()
        if rows
    }
    if not scores:
        return
    best, *rivals = (name for name, score in scores.items() if score == max(scores.values()))
    if rivals:
        remarks.warn(
            f"{path}: only the sheet {quoted(best)} was read: "
            f"choose {' or '.join(map(quoted, rivals[:5]))} with --sheet"
        )
    for row in sheets[best]:
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(_texts(row))
        yield line.getvalue()


def _sheets(path: Path, wanted: str | None) -> dict[str, Sequence[Sequence[object]]]:
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise InputError(
            f"{path}: workbooks need python-calamine: pip install it, or save the sheet as CSV"
        ) from None
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.filelist) > _MOST_UNPACKED_BYTES:
                    raise InputError(f"{path}: unpacks to over 500 MB: save the sheet as CSV")
        with path.open("rb") as file:  # by content, whatever the name's ending
            book = CalamineWorkbook.from_filelike(file)
        if wanted is not None and wanted not in book.sheet_names:
            names = ", ".join(map(quoted, book.sheet_names[:16]))
            raise InputError(f"{path}: has no sheet {quoted(wanted)}: choose from {names}")
        return {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in (book.sheet_names if wanted is None else [wanted])
        }
    except (CalamineError, zipfile.BadZipFile, OSError):
        raise InputError(
            f"{path}: is an archive, or a damaged or locked workbook: save the sheet as CSV"
        ) from None


def _texts(row: Sequence[object]) -> list[str]:
    # Every number is a float in a workbook, but the radio 7 is not called 7.0.
    return [
        repr(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())
        for cell in row
    ]
