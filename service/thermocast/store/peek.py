"""A look into the store of a running service, which neither locks its folder nor writes."""

import contextlib
import sqlite3
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from thermocast.feeds.channels import Samples
from thermocast.store import blobs, samples
from thermocast.store.folder import FILE_NAME
from thermocast.store.schema import DamagedError, decode
from thermocast.store.store import Store
from thermocast_models.drivers.level import Level

_Row = TypeVar("_Row")


def copy_values(state_dir: Path) -> Store:
    """A store in memory that holds what the service has `put`; nothing, if that cannot be read."""

    def values(connection: sqlite3.Connection) -> list[tuple[str, object]]:
        rows = connection.execute("SELECT key, json FROM memory")
        return [(key, decode(value)) for key, value in rows]

    copy = Store.open(None)
    for key, value in peek(state_dir, values):
        copy.put(key, value)
    return copy


def peek_value(state_dir: Path, key: str) -> Any:
    """What the service has `put` under `key`; None, if that cannot be read."""

    def value(connection: sqlite3.Connection) -> list[Any]:
        rows = connection.execute("SELECT json FROM memory WHERE key = ?", (key,))
        return [decode(stored) for (stored,) in rows]

    return next(iter(peek(state_dir, value)), None)


def peek_samples(state_dir: Path) -> list[Samples]:
    """What the service has from its feeds; nothing, if that cannot be read."""
    return peek(state_dir, samples.load)


def peek_level(state_dir: Path) -> Level:
    """The service's correction of the level; an empty one, if that cannot be read."""
    stored = dict(peek(state_dir, blobs.load))
    return replace(blobs.level_in(stored), fleet=blobs.fleet_level_in(stored))


def peek(state_dir: Path, read: Callable[[sqlite3.Connection], list[_Row]]) -> list[_Row]:
    uri = f"{(state_dir / FILE_NAME).absolute().as_uri()}?mode=ro"
    with (
        contextlib.suppress(sqlite3.Error, DamagedError),
        contextlib.closing(sqlite3.connect(uri, uri=True)) as connection,
    ):
        return read(connection)
    return []
