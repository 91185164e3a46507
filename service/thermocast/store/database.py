"""A SQLite connection that outlasts trouble with its disk.

When a write fails, the whole database moves into memory and work goes on there, so no caller needs
a second code path. It moves back when the disk takes it again.
"""

import contextlib
import sqlite3
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import structlog

from thermocast.errors import InputError
from thermocast.store import schema
from thermocast.store.folder import StateFolder, StoreInUseError
from thermocast.store.schema import DamagedError

RETRY_DISK_S = 60.0

_log = structlog.get_logger()
_Result = TypeVar("_Result")
_TROUBLE = (sqlite3.DatabaseError, OSError, DamagedError, UnicodeDecodeError)
_OUR_MISTAKES = (sqlite3.IntegrityError, sqlite3.ProgrammingError)


class Database:
    """Runs each piece of work as one transaction, from any thread."""

    def __init__(self, state_dir: Path | None) -> None:
        self._folder = None if state_dir is None else StateFolder(state_dir)
        self._lock = threading.Lock()
        self._connection = _empty_memory()
        self._file_unread = True  # then the file may hold what memory lacks, and must stay
        self._retry_at_s = 0.0
        self.disk_problem: str | None = None
        self.damage: str | None = None
        if self._folder is not None:
            try:
                self._open(self._folder)
            except InputError:
                self.close()
                raise

    def run(self, work: Callable[[sqlite3.Connection], _Result]) -> _Result:
        """Do `work`, and do it again elsewhere if the file fails under it."""
        with self._lock:
            if self._folder and self.disk_problem and time.monotonic() >= self._retry_at_s:
                self._return_to_disk(self._folder)
            for _ in range(2):  # the file, and its replacement if it was damaged
                try:
                    return _transact(self._connection, work)
                except _OUR_MISTAKES:
                    raise
                except _TROUBLE as error:
                    if self._folder is None:
                        raise
                    self._survive(self._folder, error)
            return _transact(self._connection, work)

    def close(self) -> None:
        with self._lock:
            if self._folder is not None:
                if self.disk_problem:
                    self._return_to_disk(self._folder)
                self._folder.release()
            self._folder = None
            self._use(_empty_memory())  # a late worker thread finds no closed file

    def _open(self, folder: StateFolder) -> None:
        try:
            folder.hold()
            self._use(_connect(folder.file))
            schema.prepare(self._connection, str(folder.file))
            self._file_unread = False
            # A write, so that a read-only folder shows at once.
            self._connection.execute(f"PRAGMA user_version = {schema.FORMAT}")
        except _TROUBLE as error:
            self._survive(folder, error)

    def _survive(self, folder: StateFolder, error: Exception) -> None:
        if _is_damage(error):
            self._start_afresh(folder, error)
            return
        memory = _connect(":memory:")
        try:
            self._connection.rollback()
            # Reading first: `backup` would wait for ever on a file that another program has locked.
            self._connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
            self._connection.backup(memory)
            schema.prepare(memory, str(folder.file))
        except _TROUBLE:
            memory.close()
            memory = _empty_memory()
            self._file_unread = True
        self._use(memory)
        self._note_disk_problem(folder, error)

    def _start_afresh(self, folder: StateFolder, error: Exception) -> None:
        self._use(_empty_memory())
        self._file_unread = True
        try:
            where = f"it is kept as {folder.set_aside().name}"
        except OSError:
            where = "it could not be moved"
        self.damage = f"the store was damaged ({error}); {where}, and an empty one is in use"
        _log.error("store damaged", file=str(folder.file), detail=self.damage)
        self._return_to_disk(folder)

    def _return_to_disk(self, folder: StateFolder) -> None:
        try:
            folder.hold()
            if self._file_unread and folder.file.exists() and folder.file.stat().st_size:
                name = folder.set_aside().name
                self.damage = f"the store could not be read; it is kept as {name}"
            self._file_unread = False
            folder.replace_with(self._connection)
            self._use(_connect(folder.file))
        except (*_TROUBLE, StoreInUseError) as error:
            self._file_unread |= isinstance(error, StoreInUseError)
            self._note_disk_problem(folder, error)
            return
        if self.disk_problem:
            _log.info("store is on disk again", file=str(folder.file))
        self.disk_problem = None

    def _note_disk_problem(self, folder: StateFolder, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or str(error)
        if self.disk_problem is None:
            _log.error("cannot write the store", file=str(folder.file), cause=cause)
        self.disk_problem = f"cannot write the store ({cause}); state is kept in memory only"
        self._retry_at_s = time.monotonic() + RETRY_DISK_S

    def _use(self, connection: sqlite3.Connection) -> None:
        with contextlib.suppress(sqlite3.Error):
            self._connection.close()
        self._connection = connection


def _connect(target: Path | str) -> sqlite3.Connection:
    # A rollback journal, SQLite's default, rather than WAL, which a read-only folder cannot serve.
    return sqlite3.connect(target, isolation_level=None, check_same_thread=False)


def _empty_memory() -> sqlite3.Connection:
    connection = _connect(":memory:")
    schema.prepare(connection, "memory")
    return connection


def _transact(
    connection: sqlite3.Connection, work: Callable[[sqlite3.Connection], _Result]
) -> _Result:
    connection.execute("BEGIN")
    with connection:
        return work(connection)


def _is_damage(error: Exception) -> bool:
    if isinstance(error, OSError):
        return False
    code = getattr(error, "sqlite_errorcode", None)
    if code is None:  # raised in Python, on content that cannot be decoded
        return True
    return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
