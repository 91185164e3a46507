"""Alert states, and the changes of level that each destination has yet to take."""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from thermocast import limits
from thermocast.messages import AlertMessage
from thermocast.store.schema import decode, encode

BROKER = ""  # as a destination; the others have the names that the operator gave them


class UnsentAlert(NamedTuple):
    """A change of level, ready to publish. `sequence` grows in the order of the changes."""

    sequence: int
    id: str
    payload: bytes


def save_states(connection: sqlite3.Connection, states: Mapping[str, object]) -> None:
    # One at a time, since orjson gives each value 4 kB; in order, which halves the time.
    connection.executemany(
        "REPLACE INTO alert_states VALUES (?, ?)",
        ((key, encode(states[key])) for key in sorted(states) if states[key] is not None),
    )
    connection.executemany(
        "DELETE FROM alert_states WHERE key = ?",
        [(key,) for key, state in states.items() if state is None],
    )


def load_states(connection: sqlite3.Connection) -> dict[str, Any]:
    return {key: decode(state) for key, state in connection.execute("SELECT * FROM alert_states")}


def enqueue(
    connection: sqlite3.Connection,
    events: Sequence[AlertMessage],
    after: int,
    destination: str = BROKER,
) -> int:
    """Number the events from `after` on. Returns how many old ones had to make room."""
    connection.executemany(
        "INSERT OR IGNORE INTO unsent_alerts VALUES (?, ?, ?, ?)",
        ((destination, n, event["id"], encode(event)) for n, event in enumerate(events, after + 1)),
    )
    return connection.execute(
        "DELETE FROM unsent_alerts WHERE destination = ? AND sequence <= ?",
        (destination, after + len(events) - limits.MAX_UNSENT_ALERTS),
    ).rowcount


def unsent(
    connection: sqlite3.Connection, limit: int, after: int, destination: str = BROKER
) -> list[UnsentAlert]:
    rows = connection.execute(
        "SELECT sequence, id, json FROM unsent_alerts WHERE destination = ? AND sequence > ?"
        " ORDER BY sequence LIMIT ?",
        (destination, after, limit),
    )
    found = [UnsentAlert(*row) for row in rows]
    for alert in found:
        decode(alert.payload)  # subscribers must never be sent a damaged one
    return found


def forget(connection: sqlite3.Connection, ids: Iterable[str], destination: str = BROKER) -> None:
    connection.executemany(
        "DELETE FROM unsent_alerts WHERE destination = ? AND id = ?",
        [(destination, each) for each in ids],
    )


def keep_only(connection: sqlite3.Connection, destinations: Sequence[str]) -> int:
    """Returns how many alerts waited for other destinations."""
    marks = ", ".join("?" * len(destinations))
    statement = f"DELETE FROM unsent_alerts WHERE destination NOT IN ({marks})"
    return connection.execute(statement, destinations).rowcount


def count_unsent(connection: sqlite3.Connection, after: int, destination: str = BROKER) -> int:
    rows = connection.execute(
        "SELECT count(*) FROM unsent_alerts WHERE destination = ? AND sequence > ?",
        (destination, after),
    )
    return int(rows.fetchone()[0])


def last_sequence(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT max(sequence) FROM unsent_alerts").fetchone()[0] or 0)
