"""Writes the record: some of the nowcasts and forecasts as they go out, and then their scores."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np

from thermocast.engine.snapshot import Forecasts, Snapshot
from thermocast.fleet.roster import Roster
from thermocast.record.cadence import FINEST, Cadence, fleet_cadence, has_its_turn, rows_by_part
from thermocast.record.scoring import Scorer, why_unscored
from thermocast.record.watches import STORE_KEY, WatchLog
from thermocast.store import Store
from thermocast.store.record import (
    ELEMENT_FIELDS,
    FORECAST_FIELDS,
    KEPT_S,
    LAYOUTS,
    LEADS_S,
    NOWCAST_FIELDS,
    PARTS,
    Block,
    Kind,
    Rows,
)
from thermocast.views.numbers import significant
from thermocast.views.storm_watch import watch_of
from thermocast_models.arrays import IntArray


class RecordKeeper:
    """Nothing is kept or dropped while the inputs are stale, as they are when the clock is wrong.

    A nowcast may be kept while a forecast is, on another thread.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._scorer = Scorer(store)
        self._watches: WatchLog | None = None
        self._parts: tuple[IntArray, dict[int, IntArray]] | None = None
        self._kept: dict[tuple[Kind, int], float] = {}  # the start of each part's last period

    def keep_nowcasts(self, snapshot: Snapshot) -> None:
        """Does nothing in most steps."""
        self._keep("nowcasts", snapshot, attrgetter("nowcast_s"), partial(_nowcasts, snapshot))

    def keep_forecasts(self, snapshot: Snapshot, forecasts: Forecasts) -> None:
        """Scores the earlier ones too, against the sets that have come since."""
        if snapshot.quality["state"] != "stale":
            self._scorer.score(snapshot)
        self._keep("forecasts", snapshot, attrgetter("forecast_s"), partial(_forecasts, forecasts))

    def keep_watch(self, snapshot: Snapshot) -> None:
        """Stores the storm watch when it changes, and the measured Kp once an hour."""
        if snapshot.quality["state"] == "stale":
            return
        if self._watches is None:
            stored = self._store.get(STORE_KEY)
            if not self._store.is_whole():  # a new log must not replace one that cannot be read
                return
            self._watches = WatchLog.from_stored(stored)
        if self._watches.add(watch_of(snapshot), snapshot.inputs.observations.kp):
            self._store.put(STORE_KEY, self._watches.stored_form())

    def _keep(
        self,
        kind: Kind,
        snapshot: Snapshot,
        period_of: Callable[[Cadence], float],
        packed: Callable[[IntArray], Rows],
    ) -> None:
        time_s, state = snapshot.time_s, snapshot.quality["state"]
        if state == "stale":
            return
        due: defaultdict[float, list[Block]] = defaultdict(list)
        usual = fleet_cadence(len(snapshot.roster))
        for part, rows in self._rows_by_part(snapshot.roster).items():
            period_s = period_of(FINEST if part >= PARTS else usual)
            start_s = time_s // period_s * period_s
            if self._kept.get((kind, part)) == start_s or not has_its_turn(part, period_s, time_s):
                continue
            if len(in_air := rows[np.isfinite(snapshot.nowcasts.mean_kg_m3[rows])]):
                self._kept[kind, part] = start_s
                due[period_s].append(
                    Block(kind, part, time_s, snapshot.model, state, packed(in_air))
                )
        if due:
            self._store.save_published(due, measured_s=time_s)

    def _rows_by_part(self, roster: Roster) -> dict[int, IntArray]:
        known = self._parts
        if known is None or known[0] is not roster.ids:
            known = self._parts = roster.ids, rows_by_part(roster)
        return known[1]


def _nowcasts(snapshot: Snapshot, rows: IntArray) -> Rows:
    now, packed = snapshot.nowcasts, np.empty(len(rows), LAYOUTS["nowcasts"])
    packed["id"] = snapshot.roster.ids[rows]
    columns = now.mean_kg_m3, now.low_kg_m3, now.high_kg_m3, now.enhancement, now.decay_m_day
    rounded = significant([column[rows] for column in columns])
    for name, column in zip(NOWCAST_FIELDS, rounded, strict=True):
        packed[name] = column
    return packed


def _forecasts(forecasts: Forecasts, rows: IntArray) -> Rows:
    roster, packed = forecasts.roster, np.empty(len(rows), LAYOUTS["forecasts"])
    packed["id"] = roster.ids[rows]
    for name in ELEMENT_FIELDS:
        packed[name] = [getattr(roster.elements[row], name) for row in rows.tolist()]
    replaced = map(forecasts.ballistics.satrecs.get, rows.tolist())
    packed["drift_bstar"] = [satrec.bstar if satrec else np.nan for satrec in replaced]
    packed["known_until_s"] = [_known_until_s(forecasts, row) for row in rows.tolist()]

    leads = np.minimum(np.searchsorted(forecasts.lead_s, LEADS_S), len(forecasts.lead_s) - 1)
    chosen = np.ix_(rows, leads)
    table = significant(
        [
            forecasts.mean_kg_m3[chosen],
            *np.moveaxis(forecasts.mean_bounds_kg_m3[chosen], -1, 0),
            forecasts.altitude_loss_m[chosen],
            forecasts.drift_km[chosen],
            *np.moveaxis(forecasts.drift_bounds_km[chosen], -1, 0),
        ]
    )
    # As in the message, the points end at re-entry.
    exists = np.isfinite(table).all(axis=0) & (forecasts.lead_s[leads] == LEADS_S)
    exists &= forecasts.time_s + LEADS_S <= forecasts.reentry_time_s[rows, np.newaxis]
    for name, column in zip(FORECAST_FIELDS, table, strict=True):
        packed[name] = np.where(exists.cumprod(axis=1), column, np.nan)
    return packed


def _known_until_s(forecasts: Forecasts, row: int) -> float:
    """The forecast may have used sets up to this epoch, so those cannot score it."""
    satellite = forecasts.roster.satellites[row]
    if why_unscored(satellite):  # permanent, even if the configuration changes
        return forecasts.time_s + KEPT_S
    # A replay holds the whole history from its start, and shows each set from its epoch on.
    return satellite.history[-1].epoch_s if forecasts.mode == "live" else forecasts.time_s
