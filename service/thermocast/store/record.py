"""What was published, and how it scored: blocks of packed rows, each for one time and one part.

One SQLite row for each satellite would cost a large fleet seconds a step, and twice the space.
"""

import sqlite3
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from thermocast.store.schema import DamagedError
from thermocast_models.arrays import DAY_S, HOUR_S

Kind: TypeAlias = Literal["nowcasts", "forecasts", "cases", "burns"]
Rows: TypeAlias = NDArray[np.void]

KEPT_S = 30 * DAY_S
PARTS = 31  # a prime, so that a shard's numbers fill them evenly
_SPARE_S = DAY_S / 4  # a clock that is faster than this makes the inputs stale

# The layouts are part of the store's format.
LEADS_S = 12 * HOUR_S * np.arange(7)
NOWCAST_FIELDS = ("density_kg_m3", "low_kg_m3", "high_kg_m3", "enhancement", "decay_m_day")
DRIFT_FIELDS = ("drift_km", "drift_low_km", "drift_high_km")
FORECAST_FIELDS = ("density_kg_m3", "low_kg_m3", "high_kg_m3", "altitude_loss_m", *DRIFT_FIELDS)
_FINE_ELEMENTS = ("epoch_s", "mean_motion_rev_day")
_COARSE_ELEMENTS = (  # single precision places these within two metres
    "eccentricity",
    "inclination_deg",
    "raan_deg",
    "arg_perigee_deg",
    "mean_anomaly_deg",
    "bstar_per_earth_radius",
)
ELEMENT_FIELDS = (*_FINE_ELEMENTS, *_COARSE_ELEMENTS)
_ID = ("id", "<u4")
LAYOUTS: dict[Kind, np.dtype[np.void]] = {
    "nowcasts": np.dtype([_ID, *((name, "<f4") for name in NOWCAST_FIELDS)]),
    "forecasts": np.dtype(
        [
            _ID,
            ("known_until_s", "<f8"),  # the latest epoch that the service had then
            *((name, "<f8") for name in _FINE_ELEMENTS),
            *((name, "<f4") for name in _COARSE_ELEMENTS),
            ("drift_bstar", "<f4"),  # the one that drift counts from, if not the set's; else NaN
            *((name, "<f4", len(LEADS_S)) for name in FORECAST_FIELDS),
        ]
    ),
    "cases": np.dtype(
        [
            _ID,
            ("issued_s", "<u4"),
            *((name, "<f4") for name in ("lead_s", *DRIFT_FIELDS, "actual_km")),
            ("outcome", "u1"),
        ]
    ),
    "burns": np.dtype([_ID, ("from_s", "<f8"), ("to_s", "<f8")]),
}


class Block(NamedTuple):
    """`model` and `quality` are those of the step at `time_s`."""

    kind: Kind
    part: int
    time_s: float
    model: str
    quality: str
    rows: Rows


def save_first(connection: sqlite3.Connection, blocks: Iterable[Block], period_s: float) -> None:
    """Each block, unless its part has one in the same period. A stored block never changes."""
    for block in blocks:
        start_s = block.time_s // period_s * period_s
        connection.execute(
            "INSERT INTO record SELECT ?1, ?2, ?3, ?4, ?5, ?6 WHERE NOT EXISTS (SELECT 1 FROM"
            " record WHERE kind = ?1 AND part = ?2 AND time_s >= ?7 AND time_s < ?8)",
            (*block[:-1], block.rows.tobytes(), start_s, start_s + period_s),
        )


def add(connection: sqlite3.Connection, blocks: Iterable[Block]) -> None:
    """Adds the rows to any block of the same time, without duplicates."""
    for block in blocks:
        known = load(connection, block.kind, [block.part], block.time_s, block.time_s)
        rows = {row.tobytes(): None for each in (*known, block) for row in each.rows}
        connection.execute(
            "REPLACE INTO record VALUES (?, ?, ?, ?, ?, ?)", (*block[:-1], b"".join(rows))
        )


def load(
    connection: sqlite3.Connection, kind: Kind, parts: Sequence[int], start_s: float, end_s: float
) -> list[Block]:
    found = connection.execute(
        "SELECT part, time_s, model, quality, data FROM record WHERE kind = ?"
        f" AND part IN ({', '.join('?' * len(parts))}) AND time_s BETWEEN ? AND ?",
        (kind, *parts, start_s, end_s),
    )
    try:
        blocks = [
            Block(kind, part, time_s, model, quality, np.frombuffer(data, LAYOUTS[kind]))
            for part, time_s, model, quality, data in found
        ]
    except (TypeError, ValueError):
        raise DamagedError("a block of the record is cut short") from None
    return sorted(blocks, key=lambda block: block.time_s)


def prune(connection: sqlite3.Connection, measured_s: float) -> None:
    """`measured_s` is a time that the measurements confirm, since the clock may be wrong."""
    connection.executemany(
        "DELETE FROM record WHERE kind = ? AND part = ? AND time_s < ?",
        [(kind, n, measured_s - KEPT_S - _SPARE_S) for kind in LAYOUTS for n in range(2 * PARTS)],
    )
