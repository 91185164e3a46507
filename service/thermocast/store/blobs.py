"""Bytes by name, for state that is too large to be JSON. One of them is the level's correction."""

import io
import sqlite3
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from thermocast_models.drivers.level import FleetLevel, Level

LEVEL, FLEET_LEVEL = "level", "fleet_level"
UNREADABLE = (ValueError, KeyError, EOFError, OSError, zipfile.BadZipFile)


def save(connection: sqlite3.Connection, blobs: Mapping[str, bytes]) -> None:
    connection.executemany("REPLACE INTO blobs VALUES (?, ?)", blobs.items())


def load(connection: sqlite3.Connection) -> list[tuple[str, bytes]]:
    return connection.execute("SELECT name, data FROM blobs").fetchall()


def packed(arrays: Mapping[str, object]) -> bytes:
    stream = io.BytesIO()
    np.savez(stream, **arrays)  # type: ignore[arg-type]
    return stream.getvalue()


def level_in(blobs: Mapping[str, bytes]) -> Level:
    """An empty one, if there is none that this version can read."""
    return Level(**_level_columns(blobs, LEVEL))


def fleet_level_in(blobs: Mapping[str, bytes]) -> FleetLevel:
    """The quick part of the correction, likewise."""
    return FleetLevel(**_level_columns(blobs, FLEET_LEVEL))


def _level_columns(blobs: Mapping[str, bytes], key: str) -> dict[str, Any]:
    empty = Level().columns()
    try:
        with np.load(io.BytesIO(blobs[key])) as stored:
            columns = {name: stored[name] for name in empty}
    except UNREADABLE:
        return {}
    fits = all(columns[name].shape[1:] == column.shape[1:] for name, column in empty.items())
    return columns if fits else {}
