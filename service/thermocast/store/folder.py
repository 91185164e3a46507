"""The state folder: who holds it, and the store's files in it."""

import contextlib
import fcntl
import os
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

from thermocast.errors import InputError

FILE_NAME = "thermocast.sqlite"


class StoreInUseError(InputError):
    """Another process holds the state folder."""


class StateFolder:
    """The lock is on the folder itself: it needs no write access, and dies with the process."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = path / FILE_NAME
        self._journal = path / f"{FILE_NAME}-journal"
        self._descriptor: int | None = None

    def hold(self) -> None:
        """Create the folder if need be, and lock it."""
        self.path.mkdir(parents=True, exist_ok=True)
        if self._descriptor is not None and os.path.samestat(
            os.fstat(self._descriptor), self.path.stat()
        ):
            return
        self.release()
        self._descriptor = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.release()
            raise StoreInUseError(
                f"Another thermocast is using {self.path}. Stop it, or choose another state_dir."
            ) from None
        except OSError:
            pass  # some network file systems lock no folders; keeping state matters more

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def set_aside(self) -> Path:
        """Rename a damaged store, never over an earlier one."""
        stem = f"{FILE_NAME}.corrupt-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
        target = self.path / stem
        number = 1
        while target.exists():
            number += 1
            target = self.path / f"{stem}-{number}"
        self.file.rename(target)
        with contextlib.suppress(FileNotFoundError):
            self._journal.rename(f"{target}-journal")
        return target

    def replace_with(self, source: sqlite3.Connection) -> None:
        """Write a whole database beside the store, then put it in the store's place."""
        draft = self.path / f"{FILE_NAME}.new"
        try:
            draft.unlink(missing_ok=True)
            with contextlib.closing(sqlite3.connect(draft)) as copy:
                copy.execute("PRAGMA journal_mode = OFF")
                source.backup(copy)
            self._journal.unlink(missing_ok=True)  # it would be rolled back into the new file
            draft.replace(self.file)
        finally:
            draft.unlink(missing_ok=True)
