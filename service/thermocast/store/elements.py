"""Element sets: for each query, the history of each object that it last returned."""

import sqlite3
from collections.abc import Sequence
from operator import attrgetter
from sys import intern
from typing import Any

from thermocast import limits
from thermocast_models.arrays import DAY_S
from thermocast_models.drag.ballistic import WINDOW_S
from thermocast_models.orbits.elements import ElementSet

# An object whose elements are all older than this has decayed, or has left the configuration.
_FORGET_AFTER_S = 180 * DAY_S

_COLUMNS = (
    "norad_id",
    "name",
    "epoch_s",
    "mean_motion_rev_day",
    "eccentricity",
    "inclination_deg",
    "raan_deg",
    "arg_perigee_deg",
    "mean_anomaly_deg",
    "bstar_per_earth_radius",
    "designator",
)
_SAME_OBJECT = "e.query_id = elements.query_id AND e.norad_id = elements.norad_id"
_NEWEST_S = f"(SELECT max(epoch_s) FROM elements e WHERE {_SAME_OBJECT})"


def save(connection: sqlite3.Connection, query: str, sets: Sequence[ElementSet]) -> None:
    connection.execute("INSERT OR IGNORE INTO queries (query) VALUES (?)", (query,))
    (query_id,) = connection.execute("SELECT id FROM queries WHERE query = ?", (query,)).fetchone()
    rows = sorted(map(attrgetter(*_COLUMNS), sets), key=lambda row: (row[0], row[2]))
    known = connection.execute(
        "SELECT DISTINCT norad_id FROM elements WHERE query_id = ?", (query_id,)
    )
    first_epoch_s = {row[0]: row[2] for row in reversed(rows)}
    connection.executemany(
        "DELETE FROM elements WHERE query_id = ? AND norad_id = ? AND epoch_s >= ?",
        [(query_id, number, first_epoch_s.get(number, float("-inf"))) for (number,) in known],
    )
    connection.executemany(
        f"REPLACE INTO elements VALUES ({query_id}{', ?' * len(_COLUMNS)})", rows
    )


def load(connection: sqlite3.Connection) -> dict[str, list[ElementSet]]:
    select = (
        f"SELECT {', '.join(_COLUMNS)} FROM elements WHERE query_id = ? ORDER BY norad_id, epoch_s"
    )
    return {
        query: sets
        for query_id, query in connection.execute("SELECT id, query FROM queries").fetchall()
        if (sets := list(map(_element_set, connection.execute(select, (query_id,)))))
    }


def _element_set(row: Any) -> ElementSet:
    """An object's sets share one copy of each text."""
    number, name, *elements, designator = row
    found: Any = (number, intern(name), *elements, None, intern(designator))
    return ElementSet(*found)


def newest_epoch_s(connection: sqlite3.Connection) -> float:
    """Minus infinity if there is none."""
    return float(connection.execute("SELECT max(epoch_s) FROM elements").fetchone()[0] or "-inf")


def prune(connection: sqlite3.Connection, now_s: float) -> None:
    """Keep what the estimate of the ballistic coefficient can use, and each object's newest set."""
    connection.execute(
        "DELETE FROM elements WHERE epoch_s < :forgotten OR epoch_s < :now - :window AND"
        f" epoch_s < {_NEWEST_S} - CASE WHEN epoch_s < :now - 2 * :window THEN 0 ELSE :window END",
        {"forgotten": now_s - _FORGET_AFTER_S, "now": now_s, "window": WINDOW_S},
    )
    connection.execute(
        "DELETE FROM queries WHERE NOT EXISTS (SELECT 1 FROM elements WHERE query_id = id)"
    )
    _thin(connection)


def _thin(connection: sqlite3.Connection) -> None:
    """Keep the first set of each span of time, with spans doubled until all fits.

    The history then still covers the whole window, which matters more than its density.
    """
    span_s = DAY_S / 4
    while _count(connection) > limits.MAX_STORED_ELEMENT_SETS and span_s < _FORGET_AFTER_S:
        connection.execute(
            f"DELETE FROM elements WHERE EXISTS (SELECT 1 FROM elements e WHERE {_SAME_OBJECT}"
            " AND e.epoch_s < elements.epoch_s"
            " AND e.epoch_s >= CAST(elements.epoch_s / :span AS INTEGER) * :span)"
            f" AND epoch_s < {_NEWEST_S}",
            {"span": span_s},
        )
        span_s *= 2


def _count(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT count(*) FROM elements").fetchone()[0])
