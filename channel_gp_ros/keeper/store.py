"""A small SQLite file that survives `kill -9`, and goes on in memory while the disk is full."""

from __future__ import annotations

import json
import math
import shutil
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from channel_gp_ros.errors import InputError

Database = sqlite3.Connection

_VERSION = 1
_NOTES = "CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT);"
_RETRY_EVERY_S = 10.0
_SPARE_BYTES = 2**20

_Result = TypeVar("_Result")


class Store:
    """Tables, and notes by name. Without a path, it keeps nothing past the process."""

    def __init__(self, path: Path | None, tables: str) -> None:
        self.path = path
        self.fault = ""
        """Why the contents are only in memory; empty if they are where they should be."""
        self.remark = ""
        """What was wrong with the file as it was found."""
        self._tables = _NOTES + tables
        self._tried_s = -math.inf
        self._disk: Database | None = None
        self._memory: Database | None = None
        try:
            if path is not None:
                self._disk = self._open_or_replace(path)
        except (OSError, sqlite3.Error) as error:
            self._note(error)
        if self._disk is None:
            self._memory = self._in_memory()

    def run(self, work: Callable[[Database], _Result]) -> _Result:
        """Do the work as one transaction. If the disk fails it, it is done again in memory."""
        if self.fault and time.monotonic() - self._tried_s > _RETRY_EVERY_S:
            self._return_to_disk()
        if self._memory is None and self._disk is not None:
            try:
                with self._disk:
                    return work(self._disk)
            except sqlite3.Error as error:
                self._note(error)
        self._memory = self._memory or self._in_memory()
        with self._memory:
            return work(self._memory)

    def recall(self, key: str) -> Any:
        """The note of this name, or None."""
        query = "SELECT value FROM notes WHERE key = ?"
        row = self.run(lambda database: database.execute(query, (key,)).fetchone())
        return json.loads(row[0]) if row else None

    def close(self) -> None:
        """Let another process have the file."""
        for database in (self._disk, self._memory):
            if database is not None:
                database.close()

    def _open_or_replace(self, path: Path) -> Database:
        try:
            return self._open(path)
        except sqlite3.OperationalError as error:
            if "locked" in str(error):
                raise InputError(
                    f"another node uses {path}: stop it, or choose another state_dir"
                ) from None
            raise
        except sqlite3.DatabaseError:
            aside = path.rename(path.with_suffix(f".damaged-{time.time_ns()}"))
            self.remark = f"{path} was damaged, and is set aside as {aside.name}"
            return self._open(path)

    def _open(self, path: Path) -> Database:
        path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path, timeout=0)
        try:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            if database.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
                raise InputError(f"{path} is from a later release: upgrade, or move it away")
            database.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                f"PRAGMA user_version = {_VERSION}; {self._tables}"
            )
        except (sqlite3.Error, InputError):
            database.close()
            raise
        return database

    def _in_memory(self) -> Database:
        memory = sqlite3.connect(":memory:")
        try:
            if self._disk is not None:
                self._disk.backup(memory)
        except sqlite3.Error:
            self.remark = f"{self.path} could not be read back, and its contents are lost"
        memory.executescript(f"PRAGMA user_version = {_VERSION}; {self._tables}")
        return memory

    def _return_to_disk(self) -> None:
        self._tried_s = time.monotonic()
        if self.path is None or self._memory is None:
            return
        if self._disk is None and self.path.exists() and self.path.stat().st_size:
            return  # it could not be read, so it may hold what memory does not
        try:
            pages, page_bytes = (
                self._memory.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "page_size")
            )
            if shutil.disk_usage(self.path.parent).free > 2 * pages * page_bytes + _SPARE_BYTES:
                self._disk = self._disk or self._open(self.path)
                self._memory.backup(self._disk)
                self._memory.close()
                self._memory, self.fault = None, ""
        except (OSError, sqlite3.Error, InputError) as error:
            self._note(error)

    def _note(self, error: Exception) -> None:
        self._tried_s = time.monotonic()
        cause = getattr(error, "strerror", None) or error
        self.fault = f"cannot write {self.path} ({cause}): make room, or choose another state_dir"


def note(database: Database, key: str, value: Any) -> None:
    """Keep a JSON value under a name, as part of the transaction under way."""
    database.execute("REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))
