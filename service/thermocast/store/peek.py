"""A look into the store of a running service, which neither locks its folder nor writes."""

import contextlib
import sqlite3
from pathlib import Path

from thermocast.store.folder import FILE_NAME
from thermocast.store.schema import DamagedError
from thermocast.store.store import Store
from thermocast.store.values import decode


def copy_values(state_dir: Path) -> Store:
    """A store in memory that holds what the service has `put`; nothing, if that cannot be read."""
    copy = Store.open(None)
    uri = f"{(state_dir / FILE_NAME).absolute().as_uri()}?mode=ro"
    with (
        contextlib.suppress(sqlite3.Error, DamagedError),
        contextlib.closing(sqlite3.connect(uri, uri=True)) as connection,
    ):
        for key, value in connection.execute("SELECT key, json FROM memory").fetchall():
            copy.put(key, decode(value))
    return copy
