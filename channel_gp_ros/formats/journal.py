"""The learner's running record: a campaign CSV that survives a crash and a full disk."""

from __future__ import annotations

import errno
import fcntl
import gzip
import math
import os
import re
import shutil
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from channel_gp_ros.channel.links import Readings
from channel_gp_ros.errors import InputError
from channel_gp_ros.formats.atomic import replacing
from channel_gp_ros.formats.campaign import read_batches
from channel_gp_ros.formats.campaign_writer import HEADER, format_rows
from channel_gp_ros.formats.remarks import Remarks

JOURNAL_NAME = "measurements.csv"

_HEADER = HEADER.encode()
_MAX_BACKLOG_BYTES = 32 * 2**20
_BLOCK_BYTES = 2**16
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def journal_files(path: Path) -> list[Path]:
    """The files that hold rows of the journal at this path: the rotated ones in order, then it."""
    files = [*_rotated(path).values(), path]
    return [file for file in files if file.suffix == ".gz" or _size_of(file) > len(_HEADER)]


class Journal:
    """Appends whole rows to a file. Rows that do not fit wait in memory, up to a limit."""

    def __init__(self, path: Path, rotate_mb: float | None = None) -> None:
        """A file that has grown to `rotate_mb` becomes `<name>-000001.csv.gz`, and so on."""
        self.path = path
        self._rotate_bytes = math.inf if rotate_mb is None else 1e6 * rotate_mb
        self._compressor: threading.Thread | None = None
        self.fault = ""
        """Why the last write failed; empty if it did not."""
        self.rows_lost = 0
        self.remarks = Remarks()
        """What was wrong with the file as it was found."""
        self._descriptor: int | None = None
        self._size = 0
        self._backlog: deque[bytes] = deque()
        self._backlog_bytes = 0
        try:
            self._open()
        except OSError as error:
            if error.errno not in _DISK_FULL:
                raise InputError(
                    f"cannot write {path} ({error.strerror}): choose another state_dir"
                ) from None
            self._note(error)

    def earlier_readings(self) -> Iterator[Readings]:
        """What the files hold, a batch at a time."""
        for file in journal_files(self.path):
            yield from read_batches(file, remarks=self.remarks)

    def append(self, readings: Readings) -> None:
        """Write these readings, after any that are still waiting. A failure sets `fault`."""
        if len(readings):
            self._backlog.append(format_rows(readings).encode())
            self._backlog_bytes += len(self._backlog[-1])
        try:
            if self._has_been_cleared():
                self.close()
            elif self._size >= max(self._rotate_bytes, len(_HEADER) + 1):
                self._rotate()
            descriptor = self._open() if self._descriptor is None else self._descriptor
            if not self._size:
                self._write(descriptor, _HEADER)
            while self._backlog:
                self._write(descriptor, self._backlog[0])
                self._backlog_bytes -= len(self._backlog.popleft())
            self.fault = ""
        except OSError as error:
            self._note(error)
        except InputError as error:
            self.fault = str(error)
        while self._backlog_bytes > _MAX_BACKLOG_BYTES:
            lost = self._backlog.popleft()
            self._backlog_bytes -= len(lost)
            self.rows_lost += lost.count(b"\n")

    def sync(self) -> None:
        """Put the rows beyond the reach of a power cut. This may block; any thread may call it."""
        if (descriptor := self._descriptor) is not None:
            with suppress(OSError):
                os.fsync(descriptor)

    def close(self) -> None:
        """Sync, and let another learner have the file."""
        self.sync()
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _rotate(self) -> None:
        if self._compressor is not None and self._compressor.is_alive():
            return
        number = max(_rotated(self.path), default=0) + 1
        self.path.rename(self.path.with_name(f"{self.path.stem}-{number:06}.csv"))
        self.close()
        self._size = 0
        self._compressor = threading.Thread(target=_compress_rotated, args=(self.path,))
        self._compressor.start()

    def _has_been_cleared(self) -> bool:
        """Whether someone has deleted, moved or cut the open file, as one does to make room."""
        if self._descriptor is None:
            return False
        try:
            found = self.path.stat()
        except FileNotFoundError:
            return True
        is_same = os.path.samestat(found, os.fstat(self._descriptor))
        return not is_same or found.st_size != self._size

    def _open(self) -> int:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            self._claim(descriptor)
            self._size = _end_of_whole_lines(descriptor)
            if self._size < os.fstat(descriptor).st_size:
                os.ftruncate(descriptor, self._size)
                self.remarks.warn(f"{self.path}: its last line was unfinished, and is removed")
        except (OSError, InputError):
            os.close(descriptor)
            raise
        self._descriptor = descriptor
        return descriptor

    def _claim(self, descriptor: int) -> None:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another learner writes to {self.path}: stop it, or choose another state_dir"
            ) from None
        # A power cut can leave zeros where the data was to go.
        if not _HEADER.startswith(os.pread(descriptor, len(_HEADER), 0).rstrip(b"\0")):
            raise InputError(
                f"{self.path} has other columns, encoding or line ends than the learner writes: "
                "rewrite it with `channel-gp convert`, or move it away"
            )

    def _write(self, descriptor: int, data: bytes) -> None:
        try:
            written = 0
            while written < len(data):
                written += os.pwrite(descriptor, data[written:], self._size + written)
        except OSError:
            with suppress(OSError):
                os.ftruncate(descriptor, self._size)
            raise
        self._size += written

    def _note(self, error: OSError) -> None:
        cause = "the disk is full" if error.errno in _DISK_FULL else error.strerror
        self.fault = f"cannot write {self.path}: {cause}"


def _rotated(path: Path) -> dict[int, Path]:
    """By number. Where a kill has left a file in both forms, the compressed one is whole."""
    pattern = re.compile(rf"{re.escape(path.stem)}-(\d{{6}})\.csv(\.gz)?")
    files = sorted(path.parent.iterdir()) if path.parent.is_dir() else []
    return {int(match[1]): file for file in files if (match := pattern.fullmatch(file.name))}


def _compress_rotated(path: Path) -> None:
    for file in _rotated(path).values():
        plain = file.with_suffix("") if file.suffix == ".gz" else file
        # On a full disk the file stays as it is, and is tried again at the next rotation.
        with suppress(OSError, InputError):
            if plain == file:
                with (
                    replacing(file.with_suffix(".csv.gz")) as temporary,
                    file.open("rb") as source,
                    gzip.open(temporary, "wb", compresslevel=6) as target,
                ):
                    shutil.copyfileobj(source, target)
            plain.unlink(missing_ok=True)


def _size_of(file: Path) -> int:
    return file.stat().st_size if file.is_file() else 0


def _end_of_whole_lines(descriptor: int) -> int:
    for end in range(os.fstat(descriptor).st_size, 0, -_BLOCK_BYTES):
        start = max(0, end - _BLOCK_BYTES)
        if length := os.pread(descriptor, end - start, start).rfind(b"\n") + 1:
            return start + length
    return 0
