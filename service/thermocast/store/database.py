"""A SQLite connection that survives a failing disk, and other programs' locks.

When the file fails, work goes on in memory, so no caller needs a second code path. After a failed
write, memory holds a whole copy, and the rows that differ are written to the file later. If the
file is locked or cannot be read there is no copy: the writes that it missed are repeated on it
later.
"""

import contextlib
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import structlog

from thermocast.errors import InputError
from thermocast.store import schema
from thermocast.store.folder import StateFolder, StoreInUseError
from thermocast.store.schema import DamagedError

RETRY_DISK_S = 60.0
WAIT_FOR_LOCK_S = 2.0
WAIT_AT_START_S = 60.0
# These are read while the service runs, so a copy stays in memory for when the file cannot be read.
_MIRRORED_TABLES = ("memory", "alert_states", "unsent_alerts", "measurements")
_MAX_MISSED_WRITES = 50_000  # about a week

_log = structlog.get_logger()
_Result = TypeVar("_Result")
_Work = Callable[[sqlite3.Connection], _Result]
_TROUBLE = (sqlite3.DatabaseError, OSError, DamagedError, UnicodeDecodeError)
_OUR_MISTAKES = (sqlite3.IntegrityError, sqlite3.ProgrammingError)


class Database:
    """Runs each piece of work as one transaction, from any thread."""

    def __init__(self, state_dir: Path | None) -> None:
        self._folder = None if state_dir is None else StateFolder(state_dir)
        self._lock = threading.Lock()
        self._connection = _empty_memory()
        self._mirror: sqlite3.Connection | None = None  # only while the file is in use
        self._missed: deque[_Work[object]] | None = None  # only while the file must be kept
        self._retry_at_s = 0.0
        self.disk_problem: str | None = None
        self.disk_cause = ""
        self.damage: str | None = None
        self.unsaved_since_s: float | None = None  # of the first write that is in memory only
        self.lost_writes = 0
        if self._folder is not None:
            try:
                self._open(self._folder)
            except InputError:
                self.close()
                raise

    @property
    def is_whole(self) -> bool:
        """Whether a read sees all that was written."""
        return self._missed is None

    def read(self, work: _Work[_Result]) -> _Result:
        """Do `work`, which changes nothing."""
        with self._lock:
            return self._attempt(work)

    def run(self, work: _Work[_Result], *, mirrored: bool = False) -> _Result:
        """Do `work`. It may be done again later, so it must change nothing but the database.

        `mirrored` is for work that writes to the mirrored tables.
        """
        with self._lock:
            result = self._attempt(work)
            if self.disk_problem and self.unsaved_since_s is None:
                self.unsaved_since_s = time.time()
            if self._missed is not None:
                self.lost_writes += len(self._missed) == self._missed.maxlen
                self._missed.append(work)
            if mirrored and self._mirror is not None:
                _transact(self._mirror, work)
            return result

    def close(self) -> None:
        with self._lock:
            if self._folder is not None:
                if self.disk_problem:
                    self._return_to_disk(self._folder, WAIT_FOR_LOCK_S)
                self._folder.release()
            self._folder = self._missed = None
            self._use(_empty_memory())  # a late worker thread finds no closed file

    def _attempt(self, work: _Work[_Result]) -> _Result:
        """Do `work`, and do it again elsewhere if the file fails meanwhile."""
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

    def _open(self, folder: StateFolder) -> None:
        try:
            folder.hold()
            _wait_until_readable(folder.file)
        except _TROUBLE as error:
            self._missed = deque(maxlen=_MAX_MISSED_WRITES)
            self._note_disk_problem(folder, error)
            return
        try:
            self._use(_connect(folder.file))
            schema.prepare(self._connection, str(folder.file))
            self._mirror = _mirror_of(self._connection)
            # A write, so that a read-only folder shows at once.
            self._connection.execute(f"PRAGMA user_version = {schema.FORMAT}")
        except _TROUBLE as error:
            self._survive(folder, error)

    def _survive(self, folder: StateFolder, error: Exception) -> None:
        if _is_damage(error):
            self._use(_empty_memory())
            self._set_aside(folder, error)
            self._return_to_disk(folder)
            return
        memory = _connect(":memory:")
        keep_file = _is_lock(error)
        try:
            self._connection.rollback()
            self._connection.execute("PRAGMA busy_timeout = 0")
            # Under a read lock of our own: `backup` would wait for ever on another program's.
            self._connection.execute("BEGIN")
            self._connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
            self._connection.backup(memory)
            schema.prepare(memory, str(folder.file))
        except _TROUBLE:
            memory.close()
            memory, self._mirror = self._mirror or _empty_memory(), None
            keep_file = True
        self._use(memory)
        if keep_file and self._missed is None:
            self._missed = deque(maxlen=_MAX_MISSED_WRITES)
        self._note_disk_problem(folder, error)

    def _set_aside(self, folder: StateFolder, error: Exception) -> None:
        try:
            where = f"it is kept as {folder.set_aside().name}"
            self._missed = None
        except OSError:
            where = "it could not be moved"
            self._missed = self._missed or deque(maxlen=_MAX_MISSED_WRITES)
        damage = f"the store was damaged ({error}); {where}, and an empty one is in use"
        if damage != self.damage:
            _log.error("store damaged", file=str(folder.file), detail=damage)
        self.damage = damage

    def _return_to_disk(self, folder: StateFolder, wait_s: float = 0.0) -> None:
        try:
            folder.hold()
            if self._missed is not None and folder.file.exists():
                mirror = self._catch_up(folder, self._missed, wait_s)
            else:
                mirror = self._write_changes(folder)
            self._missed = None
            self._use(_connect(folder.file))
            self._mirror = mirror
        except (*_TROUBLE, InputError) as error:
            if isinstance(error, StoreInUseError) and self._missed is None:
                self._missed = deque(maxlen=_MAX_MISSED_WRITES)
            self._note_disk_problem(folder, error)
            return
        if self.disk_problem:
            _log.info("store is on disk again", file=str(folder.file))
        self.disk_problem = self.unsaved_since_s = None

    def _write_changes(self, folder: StateFolder) -> sqlite3.Connection:
        """Make the file equal to memory, which needs room only for what has changed."""
        if not folder.file.exists():
            return self._replace_file(folder)
        try:
            with contextlib.closing(_connect(folder.file)) as file:
                if file.execute("PRAGMA user_version").fetchone()[0] != schema.FORMAT:
                    schema.prepare(file, str(folder.file))
            self._connection.execute("ATTACH ? AS disk", (str(folder.file),))
            try:
                _transact(self._connection, _copy_differences)
            finally:
                self._connection.execute("DETACH disk")
        except _TROUBLE as error:
            if _is_lock(error) or _code(error) == sqlite3.SQLITE_FULL:
                raise
            return self._replace_file(folder)  # this file is at fault, and a new one may work
        return _mirror_of(self._connection)

    def _replace_file(self, folder: StateFolder) -> sqlite3.Connection:
        folder.replace_with(self._connection)
        return _mirror_of(self._connection)

    def _catch_up(
        self, folder: StateFolder, missed: deque[_Work[object]], wait_s: float
    ) -> sqlite3.Connection:
        """Repeats the missed writes on the file. Returns its mirror."""

        def redo(file: sqlite3.Connection) -> sqlite3.Connection:
            for work in missed:
                work(file)
            return _mirror_of(file)

        try:
            with contextlib.closing(_connect(folder.file, wait_s)) as file:
                file.executescript("BEGIN EXCLUSIVE; ROLLBACK")  # fails before the slow checks
                schema.prepare(file, str(folder.file))
                return _transact(file, redo)
        except _TROUBLE as error:
            if not _is_damage(error):
                raise
            self._set_aside(folder, error)
            if self._missed is not None:
                raise
            return self._replace_file(folder)

    def _note_disk_problem(self, folder: StateFolder, error: Exception) -> None:
        locked = _is_lock(error)
        cause = getattr(error, "strerror", None) or str(error)
        if locked:
            cause = "another program has locked it"
        if self.disk_problem is None:
            _log.error("cannot write the store", file=str(folder.file), cause=cause)
        self.disk_cause = cause
        self.disk_problem = f"cannot write the store ({cause}); state is kept in memory only"
        self._retry_at_s = 0.0 if locked else time.monotonic() + RETRY_DISK_S

    def _use(self, connection: sqlite3.Connection) -> None:
        for old in (self._connection, self._mirror):
            if old is not None:
                with contextlib.suppress(sqlite3.Error):
                    old.close()
        self._connection, self._mirror = connection, None


def _connect(target: Path | str, wait_s: float | None = None) -> sqlite3.Connection:
    # A rollback journal, SQLite's default, rather than WAL, which a read-only folder cannot serve.
    timeout_s = WAIT_FOR_LOCK_S if wait_s is None else wait_s
    return sqlite3.connect(target, timeout_s, isolation_level=None, check_same_thread=False)


def _wait_until_readable(file: Path) -> None:
    """Waits for a lock to end, since starting without the stored levels could clear an alert."""
    for wait_s in (WAIT_FOR_LOCK_S, WAIT_AT_START_S):
        try:
            with contextlib.closing(_connect(file, wait_s)) as connection:
                connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
        except sqlite3.DatabaseError as error:
            if _is_lock(error):
                _log.warning("another program has locked the store", file=str(file))
                continue
        return
    raise InputError(
        f"Another program has kept {file} locked for {WAIT_AT_START_S:.0f} s."
        " The file is unchanged. Start again when that program has ended."
    )


def _empty_memory() -> sqlite3.Connection:
    connection = _connect(":memory:")
    connection.execute("PRAGMA auto_vacuum = FULL")  # frees the memory of deleted rows
    schema.prepare(connection, "memory")
    return connection


def _mirror_of(source: sqlite3.Connection) -> sqlite3.Connection:
    mirror = _empty_memory()
    for table in _MIRRORED_TABLES:
        rows = source.execute(f"SELECT * FROM {table}")
        places = ", ".join("?" * len(rows.description))
        mirror.executemany(f"REPLACE INTO {table} VALUES ({places})", rows)
    return mirror


def _copy_differences(memory: sqlite3.Connection) -> None:
    """From `main` to `disk`. The deletions come first, so that their room is used again."""
    deletions, insertions = [], []
    for (table,) in memory.execute("SELECT name FROM main.sqlite_master WHERE type = 'table'"):
        columns = memory.execute("SELECT name FROM pragma_table_info(?, 'main')", (table,))
        same = " AND ".join(f"m.{name} IS d.{name}" for (name,) in columns)
        deletions.append(
            f"DELETE FROM disk.{table} AS d"
            f" WHERE NOT EXISTS (SELECT 1 FROM main.{table} m WHERE {same})"
        )
        insertions.append(
            f"INSERT INTO disk.{table} SELECT * FROM main.{table} m"
            f" WHERE NOT EXISTS (SELECT 1 FROM disk.{table} d WHERE {same})"
        )
    for statement in deletions + insertions:
        memory.execute(statement)


def _transact(connection: sqlite3.Connection, work: _Work[_Result]) -> _Result:
    connection.execute("BEGIN")
    with connection:
        return work(connection)


def _code(error: Exception) -> int | None:
    code: int | None = getattr(error, "sqlite_errorcode", None)
    return None if code is None else code & 0xFF


def _is_lock(error: Exception) -> bool:
    return _code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def _is_damage(error: Exception) -> bool:
    if isinstance(error, OSError):
        return False
    # With no code it was raised in Python, on content that cannot be decoded.
    return _code(error) in (
        None,
        sqlite3.SQLITE_CORRUPT,
        sqlite3.SQLITE_NOTADB,
        sqlite3.SQLITE_ERROR,
    )
