"""The store's tables, its JSON values, and the steps that bring an older store up to date.

A released format never changes: a change needs a new one, and a dump in tests/store.
"""

import contextlib
import sqlite3
from collections.abc import Callable
from typing import Any

import orjson

from thermocast.errors import InputError

APPLICATION_ID = 0x54484341  # "THCA": distinguishes our file from another program's

_FIRST_TABLES = """
CREATE TABLE memory (key TEXT PRIMARY KEY, json BLOB NOT NULL);
CREATE TABLE samples (
    channel TEXT, start_s REAL, time_s BLOB NOT NULL, value BLOB NOT NULL,
    PRIMARY KEY (channel, start_s));
CREATE TABLE queries (id INTEGER PRIMARY KEY, query TEXT NOT NULL UNIQUE);
CREATE TABLE elements (
    query_id INTEGER, norad_id INTEGER, name TEXT NOT NULL, epoch_s REAL,
    mean_motion_rev_day REAL NOT NULL,
    eccentricity REAL NOT NULL, inclination_deg REAL NOT NULL, raan_deg REAL NOT NULL,
    arg_perigee_deg REAL NOT NULL, mean_anomaly_deg REAL NOT NULL,
    bstar_per_earth_radius REAL NOT NULL,
    PRIMARY KEY (query_id, norad_id, epoch_s)) WITHOUT ROWID;
CREATE TABLE measurements (
    norad_id INTEGER, time_s REAL, kind TEXT, value REAL NOT NULL,
    lat_deg REAL, lon_deg REAL, alt_km REAL,
    PRIMARY KEY (time_s, norad_id, kind)) WITHOUT ROWID;
CREATE TABLE alert_states (key TEXT PRIMARY KEY, json BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE unsent_alerts (
    sequence INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, json BLOB NOT NULL);
"""

# The steps to each format from the one before. A step is one SQL statement, or a function that
# rewrites rows and commits nothing. Columns are TEXT, INTEGER, REAL or BLOB.
_STEPS: dict[int, list[str | Callable[[sqlite3.Connection], None]]] = {
    1: [*_FIRST_TABLES.split(";")[:-1]],
    2: [
        "ALTER TABLE unsent_alerts RENAME TO unsent_to_broker",
        """CREATE TABLE unsent_alerts (
            destination TEXT, sequence INTEGER, id TEXT NOT NULL, json BLOB NOT NULL,
            PRIMARY KEY (destination, sequence), UNIQUE (destination, id))""",
        "INSERT INTO unsent_alerts SELECT '', * FROM unsent_to_broker",
        "DROP TABLE unsent_to_broker",
        "CREATE TABLE blobs (name TEXT PRIMARY KEY, data BLOB NOT NULL)",
        """CREATE TABLE record (
            kind TEXT, part INTEGER, time_s REAL, model TEXT NOT NULL, quality TEXT NOT NULL,
            data BLOB NOT NULL, PRIMARY KEY (kind, part, time_s))""",
    ],
    3: [
        "ALTER TABLE elements ADD COLUMN designator TEXT NOT NULL DEFAULT ''",
        """CREATE TABLE fixes (
            norad_id INTEGER, start_s REAL, data BLOB NOT NULL, PRIMARY KEY (norad_id, start_s))""",
        """CREATE TABLE predicted_positions (
            norad_id INTEGER, issued_s REAL, lead_s REAL, last_fix_s REAL NOT NULL,
            x_km REAL NOT NULL, y_km REAL NOT NULL, z_km REAL NOT NULL, sigma_km REAL NOT NULL,
            outcome TEXT, miss_km REAL, along_track_km REAL,
            PRIMARY KEY (norad_id, issued_s, lead_s)) WITHOUT ROWID""",
    ],
}
FORMAT = max(_STEPS)


class DamagedError(Exception):
    """The file is not a sound thermocast store."""


def encode(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)


def decode(stored: bytes) -> Any:
    try:
        return orjson.loads(stored)
    except orjson.JSONDecodeError:
        raise DamagedError("a value is not JSON") from None


def prepare(connection: sqlite3.Connection, name: str) -> None:
    """Make sure that a used database can be trusted, and bring any to the present format."""
    found = _checked_format(connection, name) if _table_definitions(connection) else 0
    if found < FORMAT:
        _upgrade(connection, found, FORMAT)


def _upgrade(connection: sqlite3.Connection, found: int, wanted: int) -> None:
    """One transaction with the format's number in it, so a kill leaves the old store whole."""
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        for number in range(found + 1, wanted + 1):
            for step in _STEPS[number]:
                if isinstance(step, str):
                    connection.execute(step)
                else:
                    step(connection)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {wanted}")


def _checked_format(connection: sqlite3.Connection, name: str) -> int:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise DamagedError("it is another program's database")
    found: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT:
        raise InputError(
            f"{name} has format {found}, and this version of thermocast reads up to {FORMAT}."
            " Upgrade thermocast, or choose another state_dir."
        )
    tables = _table_definitions(connection)
    if tables != _tables_of_format(found):
        raise DamagedError(f"its tables are not those of format {found}")
    verdict = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
    if verdict != "ok":
        raise DamagedError(verdict.splitlines()[-1])
    for table in tables:
        _check_types(connection, table)
    return found


def _check_types(connection: sqlite3.Connection, table: str) -> None:
    """SQLite's own check passes text where a number belongs, which would fail every later step."""
    columns = connection.execute("SELECT name, type, pk FROM pragma_table_info(?)", (table,))
    wrong = " OR ".join(
        f"typeof({name}) != '{kind.lower()}'" + ("" if is_key else f" AND {name} NOT NULL")
        for name, kind, is_key in columns
    )
    if connection.execute(f"SELECT 1 FROM {table} WHERE {wrong}").fetchone():
        raise DamagedError(f"a value in {table} has the wrong type")


def _tables_of_format(number: int) -> dict[str, str]:
    with contextlib.closing(sqlite3.connect(":memory:", isolation_level=None)) as model:
        _upgrade(model, 0, number)
        return _table_definitions(model)


def _table_definitions(connection: sqlite3.Connection) -> dict[str, str]:
    rows = connection.execute(
        "SELECT name, sql FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    )
    return {name: " ".join(str(sql).split()) for name, sql in rows}
