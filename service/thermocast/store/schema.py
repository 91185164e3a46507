"""The store's tables. A change here needs a new format, an upgrade and a fixture in tests/store."""

import re
import sqlite3

from thermocast.errors import InputError

FORMAT = 1
APPLICATION_ID = 0x54484341  # "THCA": tells our file from another program's

_TABLES = """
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


class DamagedError(Exception):
    """The file is not a sound thermocast store."""


def prepare(connection: sqlite3.Connection, name: str) -> None:
    """Create the tables in an empty database, or make sure that a used one can be trusted."""
    tables = _table_definitions(connection)
    if not tables:
        connection.executescript(
            f"BEGIN; {_TABLES} PRAGMA application_id = {APPLICATION_ID};"
            f" PRAGMA user_version = {FORMAT}; COMMIT;"
        )
        return
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise DamagedError("it is another program's database")
    found = connection.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT:
        raise InputError(
            f"{name} has format {found}, and this version of thermocast reads up to {FORMAT}."
            " Upgrade thermocast, or choose another state_dir."
        )
    if tables != {" ".join(table.split()) for table in _TABLES.split(";")[:-1]}:
        raise DamagedError(f"its tables are not those of format {FORMAT}")
    verdict = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
    if verdict != "ok":
        raise DamagedError(verdict.splitlines()[-1])
    _check_types(connection)


def _check_types(connection: sqlite3.Connection) -> None:
    """SQLite's own check passes text where a number belongs, which would fail every later step."""
    for table in re.findall(r"CREATE TABLE (\w+)", _TABLES):
        columns = connection.execute("SELECT name, type, pk FROM pragma_table_info(?)", (table,))
        wrong = " OR ".join(
            f"typeof({name}) != '{kind.lower()}'" + ("" if is_key else f" AND {name} NOT NULL")
            for name, kind, is_key in columns
        )
        if connection.execute(f"SELECT 1 FROM {table} WHERE {wrong}").fetchone():
            raise DamagedError(f"a value in {table} has the wrong type")


def _table_definitions(connection: sqlite3.Connection) -> set[str]:
    rows = connection.execute(
        "SELECT sql FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
    )
    return {" ".join(str(sql).split()) for (sql,) in rows}
