"""Reads the record, for one satellite or for the fleet."""

import threading
from typing import NamedTuple

import numpy as np

from thermocast.engine.snapshot import Snapshot
from thermocast.record.cadence import parts_of
from thermocast.record.scoring import joined
from thermocast.record.tally import Tally, by_satellite, extracts_by_lead, tally_of
from thermocast.record.watches import STORE_KEY, WatchLog
from thermocast.store import Store
from thermocast.store.record import KEPT_S, PARTS, Block, Kind
from thermocast_models.arrays import HOUR_S, IntArray


class FleetTally(NamedTuple):
    """Of the satellites that are in the fleet now."""

    whole: Tally
    by_lead: dict[tuple[int, int], Tally]
    by_satellite: dict[int, Tally]

    @property
    def closer_than_sgp4(self) -> list[bool]:
        """For each satellite with enough cases."""
        judged = (each.figures for each in self.by_satellite.values() if each.figures)
        return [each.ours_km.median < each.sgp4_km.median for each in judged]


def first_kept_s(now_s: float) -> float:
    """A whole hour, so that the figures do not change between scores."""
    return (now_s - KEPT_S) // HOUR_S * HOUR_S


class RecordReader:
    """Safe from any thread. It waits for the disk, so keep it off the event loop."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._last: tuple[object, IntArray, FleetTally] | None = None

    @property
    def revision(self) -> tuple[int, bool]:
        """Changes with anything in the record."""
        return self._store.record_writes, self._store.is_whole()

    @property
    def score_revision(self) -> tuple[int, bool]:
        """Changes with the scores."""
        return self._store.score_writes, self._store.is_whole()

    def problems(self) -> list[str]:
        """Why the result of the last read may be incomplete."""
        if self._store.is_whole():
            return []
        return ["the store is locked or cannot be read, so some of the record may be missing"]

    def published(self, kind: Kind, satellite_id: int, start_s: float, end_s: float) -> list[Block]:
        """Blocks with this satellite's rows alone, one for each time."""
        own = {}
        for block in self._store.load_record(kind, parts_of(satellite_id), start_s, end_s):
            if len(rows := block.rows[block.rows["id"] == satellite_id]):
                own[block.time_s] = block._replace(rows=rows)
        return list(own.values())

    def watches(self) -> WatchLog:
        """The storm watches of the last year."""
        return WatchLog.from_stored(self._store.get(STORE_KEY))

    def fleet(self, snapshot: Snapshot) -> FleetTally:
        """The last 30 days, as they were known at the snapshot's time."""
        ids, now_s = snapshot.roster.ids, snapshot.time_s
        with self._lock:
            until_s = min(now_s, self._store.last_scored_s)  # later times see the same cases
            key = self.score_revision, first_kept_s(now_s), until_s
            if self._last is None or self._last[0] != key or self._last[1] is not ids:
                self._last = key, ids, self._tally(ids, now_s)
            return self._last[2]

    def _tally(self, ids: IntArray, now_s: float) -> FleetTally:
        parts, singles = [], dict[int, Tally]()
        for part in range(PARTS):  # one by one, so that a step never waits long for the store
            blocks = self._store.load_record("cases", [part], first_kept_s(now_s), now_s)
            cases = joined("cases", blocks)
            cases = cases[np.isin(cases["id"], ids)]
            parts.append(extracts_by_lead(cases))
            singles.update(by_satellite(cases))
        by_lead = {hours: tally_of([part[hours] for part in parts]) for hours in parts[0]}
        whole = tally_of([each for part in parts for each in part.values()])
        return FleetTally(whole, by_lead, singles)
