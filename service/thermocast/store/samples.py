"""Samples, as one row of two arrays for each channel and six hours.

A row for each sample would make a week of one-minute wind hundreds of times as many rows.
"""

import sqlite3
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from thermocast.feeds.channels import Samples
from thermocast.history import retention_s
from thermocast.history.history import is_measured
from thermocast.store.schema import DamagedError
from thermocast_models.arrays import FloatArray

_BLOCK_S = 6 * 3600.0
_STORED = np.dtype("<f8")


def save(connection: sqlite3.Connection, batches: Iterable[Samples]) -> None:
    for batch in batches:
        starts_s = np.floor(batch.time_s / _BLOCK_S) * _BLOCK_S
        for start_s in np.unique(starts_s).tolist():
            inside = starts_s == start_s
            _merge(connection, batch.channel, start_s, batch.time_s[inside], batch.value[inside])


def load(connection: sqlite3.Connection) -> list[Samples]:
    rows = connection.execute(
        "SELECT channel, time_s, value FROM samples ORDER BY channel, start_s"
    )
    batches = []
    for channel, blocks in groupby(rows, key=lambda row: row[0]):
        times_s, values = zip(*(_arrays(*block[1:]) for block in blocks), strict=True)
        batches.append(Samples(channel, np.concatenate(times_s), np.concatenate(values)))
    return batches


def newest_measured_s(connection: sqlite3.Connection) -> float:
    """Minus infinity if there is none."""
    rows = connection.execute(
        "SELECT channel, time_s, value, max(start_s) FROM samples GROUP BY channel"
    )
    times_s = (_arrays(*row[1:3])[0] for row in rows if is_measured(row[0]))
    return max((float(each.max(initial=-np.inf)) for each in times_s), default=-np.inf)


def prune(connection: sqlite3.Connection, now_s: float) -> None:
    channels = connection.execute("SELECT DISTINCT channel FROM samples").fetchall()
    connection.executemany(
        "DELETE FROM samples WHERE channel = ? AND start_s < ?",
        [(channel, now_s - retention_s(channel) - _BLOCK_S) for (channel,) in channels],
    )


def _merge(
    connection: sqlite3.Connection,
    channel: str,
    start_s: float,
    time_s: FloatArray,
    value: FloatArray,
) -> None:
    stored = connection.execute(
        "SELECT time_s, value FROM samples WHERE channel = ? AND start_s = ?", (channel, start_s)
    ).fetchone()
    old_time_s, old_value = _arrays(*(stored or (b"", b"")))
    # `unique` keeps the first of equal times, so the latest value must come first.
    merged_time_s, kept = np.unique(np.concatenate([time_s[::-1], old_time_s]), return_index=True)
    merged_value = np.concatenate([value[::-1], old_value])[kept]
    connection.execute(
        "REPLACE INTO samples VALUES (?, ?, ?, ?)",
        (channel, start_s, _blob(merged_time_s), _blob(merged_value)),
    )


def _blob(array: FloatArray) -> bytes:
    return array.astype(_STORED).tobytes()


def _arrays(time_blob: bytes, value_blob: bytes) -> tuple[FloatArray, FloatArray]:
    try:
        both = np.stack([np.frombuffer(time_blob, _STORED), np.frombuffer(value_blob, _STORED)])
    except (TypeError, ValueError):
        raise DamagedError("a block of samples is cut short") from None
    if not np.isfinite(both).all():
        raise DamagedError("a sample is not a number")
    return both[0], both[1]
