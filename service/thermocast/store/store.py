"""The store's public methods."""

import math
import sqlite3
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from thermocast.errors import InputError
from thermocast.feeds.channels import Samples
from thermocast.messages import AlertMessage
from thermocast.store import alerts, blobs, elements, fixes, measurements, record, samples
from thermocast.store.database import Database
from thermocast.store.schema import decode, encode
from thermocast.times import iso_time
from thermocast_models.arrays import FloatArray
from thermocast_models.assimilation.calibration import Measurement
from thermocast_models.orbits.elements import ElementSet


class Store:
    """Each method is one transaction, durable when it returns, and safe from any thread.

    Trouble with the disk raises nothing: the store goes on in memory, and `problems` says so.
    Every method but that one may wait for the disk, so keep them off the event loop.
    """

    def __init__(self, database: Database, *, must_save: bool = False) -> None:
        self._must_save = must_save
        self._database = database
        # Counted here, so that the numbers go on growing when a damaged file is replaced.
        self._sequence = database.read(alerts.last_sequence)
        self._numbering = threading.Lock()
        self._alerts_lost = 0
        self.record_writes = self.score_writes = 0  # a reader's cache is valid while these stay
        self.last_scored_s = -math.inf  # since it was opened
        self._destinations: tuple[str, ...] = (alerts.BROKER,)

    @classmethod
    def open(cls, state_dir: Path | None, *, must_save: bool = False) -> Self:
        """Open the store in `state_dir`, or one in memory.

        Raises InputError if another process holds the folder, keeps the file locked for a
        minute, or if a newer thermocast wrote it. With `must_save`, `close` raises it if any
        write has not reached the disk.
        """
        return cls(Database(state_dir), must_save=must_save)

    def close(self) -> None:
        database = self._database
        database.close()
        if self._must_save and database.unsaved_since_s is not None:
            raise InputError(
                f"Data were lost: the store could not be written ({database.disk_cause}), so all "
                f"since {iso_time(database.unsaved_since_s)} was in memory only. After the next "
                "start, alerts may be repeated and the record will have a gap."
            )
        if self._must_save and database.lost_writes:
            raise InputError(f"Data were lost: {self._lost_writes()}.")

    def _lost_writes(self) -> str:
        count = self._database.lost_writes
        return f"the store was unusable for so long that its {count} oldest writes were dropped"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def problems(self) -> list[str]:
        """What an operator should know, in words."""
        found = [self._database.damage, self._database.disk_problem]
        if self._database.lost_writes:
            found.append(self._lost_writes())
        if self._alerts_lost:
            found.append(f"the {self._alerts_lost} oldest unsent alerts were dropped to make room")
        return [problem for problem in found if problem]

    def is_whole(self) -> bool:
        """False while a file that is locked or cannot be read may hold more than memory does."""
        return self._database.is_whole

    def get(self, key: str) -> Any:
        """The JSON value that was `put` under `key`, or None."""

        def read(connection: sqlite3.Connection) -> Any:
            row = connection.execute("SELECT json FROM memory WHERE key = ?", (key,)).fetchone()
            return None if row is None else decode(row[0])

        return self._database.read(read)

    def put(self, key: str, value: object) -> None:
        self._database.run(lambda connection: _put(connection, key, value), mirrored=True)

    def save_blobs(self, named: Mapping[str, bytes]) -> None:
        self._database.run(lambda connection: blobs.save(connection, named))

    def load_blobs(self) -> dict[str, bytes]:
        return dict(self._database.read(blobs.load))

    def save_samples(self, batches: Sequence[Samples]) -> None:
        self._database.run(lambda connection: samples.save(connection, batches))

    def load_samples(self) -> list[Samples]:
        """One batch for each channel, in order of time."""
        return self._database.read(samples.load)

    def save_elements(self, query: str, sets: Sequence[ElementSet]) -> None:
        """Take a query's present reply. Of what was stored, only these objects' past remains."""
        self._database.run(lambda connection: elements.save(connection, query, sets))

    def load_elements(self) -> dict[str, list[ElementSet]]:
        """For each query, its objects' histories, by catalogue number and then epoch."""
        return self._database.read(elements.load)

    def save_measurements(self, measured: Sequence[Measurement]) -> None:
        self._database.run(
            lambda connection: measurements.save(connection, measured), mirrored=True
        )

    def load_measurements(self) -> list[Measurement]:
        return self._database.read(measurements.load)

    def save_fixes(self, blocks: Mapping[tuple[int, float], FloatArray]) -> None:
        """Rows of time and state, by catalogue number and the start of their hour."""
        self._database.run(lambda connection: fixes.save(connection, blocks))

    def load_fixes(self) -> dict[int, FloatArray]:
        """Each satellite's rows, in order of time."""
        return self._database.read(fixes.load)

    def save_predicted_positions(self, rows: Sequence[fixes.PredictedPosition]) -> None:
        self._database.run(lambda connection: fixes.save_positions(connection, rows))

    def load_predicted_positions(self, norad_id: int) -> list[fixes.PredictedPosition]:
        """In order of issue, and then of lead."""
        return self._database.read(lambda source: fixes.load_positions(source, norad_id))

    def save_published(
        self, by_period_s: Mapping[float, Sequence[record.Block]], measured_s: float
    ) -> None:
        """Keep each block that is the first of its period, and drop what is old by `measured_s`."""

        def save(connection: sqlite3.Connection) -> None:
            record.prune(connection, measured_s)
            for period_s, blocks in by_period_s.items():
                record.save_first(connection, blocks, period_s)

        self._database.run(save)
        self.record_writes += 1

    def add_to_record(self, blocks: Sequence[record.Block]) -> None:
        self._database.run(lambda connection: record.add(connection, blocks))
        self.record_writes += 1
        self.score_writes += 1
        self.last_scored_s = max(self.last_scored_s, *(block.time_s for block in blocks))

    def load_record(
        self, kind: record.Kind, parts: Sequence[int], start_s: float, end_s: float
    ) -> list[record.Block]:
        """In order of time, both ends included."""
        return self._database.read(lambda source: record.load(source, kind, parts, start_s, end_s))

    def prune(self, now_s: float) -> None:
        """Drop what is too old or too much. SQLite reuses the space, which bounds the file.

        The clock may be wrong, so a row is dropped only if the newest data also show it to be old.
        """

        def prune_all(connection: sqlite3.Connection) -> None:
            newest_s = max(
                samples.newest_measured_s(connection), elements.newest_epoch_s(connection)
            )
            present_s = min(now_s, newest_s)
            samples.prune(connection, present_s)
            elements.prune(connection, present_s)
            fixes.prune(connection, present_s)
            latest_s = max(now_s, newest_s) if math.isfinite(newest_s) else math.inf
            measurements.prune(connection, present_s, latest_s)

        self._database.run(prune_all, mirrored=True)

    def commit_alerts(
        self,
        states: Mapping[str, object],
        events: Sequence[AlertMessage],
        values: Mapping[str, object] | None = None,
    ) -> None:
        """Save changed states (None deletes one), the events they led to, and `values` to `put`.

        All or none of it survives a kill, so no change of level is lost or raised twice.
        """

        def commit(connection: sqlite3.Connection) -> int:
            alerts.save_states(connection, states)
            for key, value in (values or {}).items():
                _put(connection, key, value)
            return sum(alerts.enqueue(connection, events, after, each) for each in destinations)

        with self._numbering:
            after, destinations = self._sequence, self._destinations
            self._alerts_lost += self._database.run(commit, mirrored=True)
            self._sequence += len(events)

    def load_alert_states(self) -> dict[str, Any]:
        return self._database.read(alerts.load_states)

    def route_alerts(self, destinations: Sequence[str]) -> int:
        """From now on each event waits for these as for the broker, and for no other.

        Returns how many were dropped because their destination is gone.
        """
        self._destinations = routed = (alerts.BROKER, *destinations)
        return self._database.run(lambda to: alerts.keep_only(to, routed), mirrored=True)

    def unsent_alerts(
        self, limit: int, after: int = 0, destination: str = alerts.BROKER
    ) -> list[alerts.UnsentAlert]:
        """The oldest events not marked sent whose sequence number is above `after`."""
        return self._database.read(lambda source: alerts.unsent(source, limit, after, destination))

    def count_unsent_alerts(self, after: int = 0, destination: str = alerts.BROKER) -> int:
        return self._database.read(lambda source: alerts.count_unsent(source, after, destination))

    def mark_sent(self, ids: Sequence[str], destination: str = alerts.BROKER) -> None:
        self._database.run(lambda to: alerts.forget(to, ids, destination), mirrored=True)


def _put(connection: sqlite3.Connection, key: str, value: object) -> None:
    connection.execute("REPLACE INTO memory VALUES (?, ?)", (key, encode(value)))
