"""Measures the drag in each satellite's fixes while the service runs, and corrects by it."""

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import structlog

from thermocast.files.ephemerides.segment import Fixes
from thermocast.store import Store
from thermocast.store.blobs import FLEET_LEVEL, UNREADABLE, fleet_level_in, packed
from thermocast_models.arrays import DAY_S
from thermocast_models.assimilation.fleet_filter import MEMORY_S, filter_fleet
from thermocast_models.assimilation.revolution_drag import DRAG_READING, PERIOD_S, DragFilter
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.level import FleetLevel
from thermocast_models.drivers.observations import Observations
from thermocast_models.estimate import Atmosphere
from thermocast_models.orbits.spacecraft import Spacecraft
from thermocast_models.scene import DEFAULT_MODEL

log = structlog.get_logger()

_READINGS = "fleet_drag"
_REVISED_FOR_S = 3 * DAY_S  # older fixes that arrive are not used
_RUN_UP_S = 4 * PERIOD_S  # after a restart, until the filter is as good as before
_AT_ONCE = 5  # satellites in one update, so that the steps get their turn
_LEAST_APART_S = 600.0  # of the level's rows, when many satellites report one after another


@dataclass
class _Satellite:
    """`fixes` have been used until `done_s`. Readings until `stored_s` precede a restart."""

    filter: DragFilter
    stored_s: float
    fixes: Fixes | None = None
    done_s: float = -math.inf


class FleetDrag:
    """One thread calls `update`. All that a step reads is `level`, whose past never changes."""

    def __init__(self, store: Store) -> None:
        self._store, blobs = store, store.load_blobs()
        self._satellites: dict[int, _Satellite] = {}
        self._readings = _restored(blobs)
        self._is_due = False
        self.level = fleet_level_in(blobs)
        if self.level:
            self.level = replace(self.level, measured=filter_fleet(self._readings).measured)

    def update(
        self,
        fixes: Mapping[int, Fixes],
        spacecraft: Mapping[int, Spacecraft],
        observations: Observations,
        now_s: float,
    ) -> bool:
        """Whether `level` is new. `fixes` are in TEME, and may have changed anywhere."""
        if self.level and self.level.newest_s[-1] <= now_s < self.level.time_s[-1]:
            self.level, self._is_due = self.level.between(-math.inf, now_s), True  # a fast clock's
        last_s = self.level.time_s[-1] if self.level else -math.inf
        if now_s <= last_s or not len(observations.f107_sfu):
            return False  # the clock is behind, or the feeds have not yet answered
        self._satellites = {key: self._satellites.get(key) or self._begin(key) for key in fixes}
        starts_s = {key: self._start_s(key, own, now_s) for key, own in fixes.items()}
        due = {key: s for key, s in starts_s.items() if s // PERIOD_S < now_s // PERIOD_S}
        if due:
            without_fleet = replace(observations, level=replace(observations.level, fleet=None))
            drivers = compute_drivers(without_fleet, min(due.values()) - PERIOD_S, now_s)
            atmosphere = Atmosphere(DEFAULT_MODEL, drivers)
            for key in sorted(due, key=due.__getitem__)[:_AT_ONCE]:
                craft = spacecraft.get(key) or Spacecraft()
                self._measure(key, fixes[key], atmosphere, craft, (due[key], now_s))
        if len(due) > _AT_ONCE or not self._is_due or now_s < last_s + _LEAST_APART_S:
            return False
        self._is_due = False
        return self._publish(now_s)

    def _begin(self, norad_id: int) -> _Satellite:
        own_s = self._readings["end_s"][self._readings["norad_id"] == norad_id]
        return _Satellite(DragFilter(norad_id), float(own_s.max(initial=-math.inf)))

    def _start_s(self, norad_id: int, fixes: Fixes, now_s: float) -> float:
        """From when its fixes are new or changed. Infinite if none are."""
        one = self._satellites[norad_id]
        is_new = fixes.time_s > one.done_s
        if one.fixes is not None and one.fixes is not fixes:
            row = np.minimum(one.fixes.time_s.searchsorted(fixes.time_s), len(one.fixes.time_s) - 1)
            is_new |= (one.fixes.states[row, :3] != fixes.states[:, :3]).any(axis=1)
        is_new &= fixes.time_s > max(now_s - _REVISED_FOR_S, one.stored_s - _RUN_UP_S)
        first_s = float(fixes.time_s[is_new].min(initial=math.inf))
        if first_s // PERIOD_S < now_s // PERIOD_S and one.done_s > now_s - _REVISED_FOR_S:
            return min(first_s - 1e-3, one.done_s)  # the filter must also cross a gap
        return first_s if is_new.any() else now_s

    def _measure(
        self,
        norad_id: int,
        fixes: Fixes,
        atmosphere: Atmosphere,
        spacecraft: Spacecraft,
        span_s: tuple[float, float],
    ) -> None:
        one, now_s = self._satellites[norad_id], span_s[1]
        reached = min(now_s // PERIOD_S, math.ceil(fixes.time_s[-1] / PERIOD_S))
        one.fixes, one.done_s = fixes, reached * PERIOD_S
        try:
            one.filter.advance(fixes.time_s, fixes.states, atmosphere, spacecraft, span_s)
        except Exception:  # the other satellites, and this one's next fixes, may be fine
            log.exception("the drag could not be measured", satellite=norad_id)
            return
        one.filter.forget_before(one.done_s - _REVISED_FOR_S - PERIOD_S)
        since_s, old, new = (
            max(span_s[0] - PERIOD_S, one.stored_s),
            self._readings,
            one.filter.readings(),
        )
        is_replaced = (old["norad_id"] == norad_id) & (old["end_s"] > since_s)
        self._readings = np.append(old[~is_replaced], new[new["end_s"] > since_s])
        self._is_due = True

    def _publish(self, now_s: float) -> bool:
        """Adds one row at the present, so that late fixes change no earlier density."""
        newest_s = self._readings["end_s"].max(initial=-math.inf)
        self._readings = self._readings[self._readings["end_s"] > newest_s - MEMORY_S]
        blobs = {_READINGS: packed({"readings": self._readings})}
        if found := filter_fleet(self._readings):
            kept = self.level.between(newest_s - MEMORY_S, math.inf).columns()
            row = found.newest_row_at(now_s).columns()
            columns = {name: np.concatenate([kept[name], row[name]]) for name in row}
            self.level = replace(FleetLevel(measured=found.measured), **columns)  # type: ignore[arg-type]
            blobs[FLEET_LEVEL] = packed(columns)
        self._store.save_blobs(blobs)
        return bool(found)


def _restored(blobs: Mapping[str, bytes]) -> np.ndarray:
    try:
        with np.load(io.BytesIO(blobs[_READINGS])) as stored:
            return np.asarray(stored["readings"].astype(DRAG_READING))
    except (*UNREADABLE, TypeError):
        return np.empty(0, DRAG_READING)
