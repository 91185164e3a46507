"""Receivers' fixes, and the predicted positions that later fixes score."""

import sqlite3
from collections.abc import Iterable, Mapping
from itertools import groupby, starmap
from typing import NamedTuple

import numpy as np

from thermocast.store.record import KEPT_S
from thermocast.store.schema import DamagedError
from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray

BLOCK_S = HOUR_S
FIXES_KEPT_S = 3 * DAY_S  # before a satellite's newest

_COLUMNS = 7  # the time, and the TEME state in km and km/s
_STORED = np.dtype("<f8")


class PredictedPosition(NamedTuple):
    """In TEME, with one sigma along the track. The last three are None until it is scored.

    `along_track_km` is positive if the satellite was ahead of the prediction.
    """

    norad_id: int
    issued_s: float
    lead_s: float
    last_fix_s: float
    x_km: float
    y_km: float
    z_km: float
    sigma_km: float
    outcome: str | None = None
    miss_km: float | None = None
    along_track_km: float | None = None


def save(connection: sqlite3.Connection, blocks: Mapping[tuple[int, float], FloatArray]) -> None:
    """Blocks by catalogue number and start. Each replaces the one that is stored."""
    connection.executemany(
        "REPLACE INTO fixes VALUES (?, ?, ?)",
        ((*key, rows.astype(_STORED).tobytes()) for key, rows in blocks.items()),
    )
    connection.executemany(
        "DELETE FROM fixes WHERE norad_id = ?1"
        " AND start_s < (SELECT max(start_s) FROM fixes WHERE norad_id = ?1) - ?2",
        {(norad_id, FIXES_KEPT_S) for norad_id, _ in blocks},
    )


def load(connection: sqlite3.Connection) -> dict[int, FloatArray]:
    rows = connection.execute("SELECT norad_id, data FROM fixes ORDER BY norad_id, start_s")
    try:
        return {
            norad_id: np.frombuffer(b"".join(row[1] for row in own), _STORED).reshape(-1, _COLUMNS)
            for norad_id, own in groupby(rows, key=lambda row: row[0])
        }
    except ValueError:
        raise DamagedError("a block of fixes is cut short") from None


def save_positions(connection: sqlite3.Connection, rows: Iterable[PredictedPosition]) -> None:
    places = ", ".join("?" * len(PredictedPosition._fields))
    connection.executemany(f"REPLACE INTO predicted_positions VALUES ({places})", rows)


def load_positions(connection: sqlite3.Connection, norad_id: int) -> list[PredictedPosition]:
    select = "SELECT * FROM predicted_positions WHERE norad_id = ? ORDER BY issued_s, lead_s"
    return list(starmap(PredictedPosition, connection.execute(select, (norad_id,))))


def prune(connection: sqlite3.Connection, now_s: float) -> None:
    connection.execute("DELETE FROM fixes WHERE start_s < ?", (now_s - KEPT_S,))
    connection.execute("DELETE FROM predicted_positions WHERE issued_s < ?", (now_s - KEPT_S,))
