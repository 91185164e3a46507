"""Gathers each satellite's GNSS fixes, from files and from MQTT, in whatever order they come."""

import threading
import time
import weakref
from collections.abc import Callable, Container, Sequence

import numpy as np
import structlog

from thermocast import limits
from thermocast.errors import InputError
from thermocast.files.ephemerides.fixes import needs_fit
from thermocast.files.ephemerides.segment import Fixes, Segment
from thermocast.files.ephemerides.state_table import parse_fixes_message
from thermocast.store import Store
from thermocast.store.fixes import BLOCK_S, FIXES_KEPT_S
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, MINUTE_S, BoolArray, FloatArray
from thermocast_models.geometry.frames import to_teme

log = structlog.get_logger()

OLDEST_FIXES_S = 14 * DAY_S  # the service keeps little more space weather

_MOST_AHEAD_S = 5 * MINUTE_S  # of our clock
_PROBLEM_LASTS_S = 10 * MINUTE_S
_LISTED_PROBLEMS = 5
_FEWEST_ROWS = 4  # a shorter table that reads as an ephemeris is a specified state


class FixSource:
    """The last three days of each satellite's fixes, in TEME. Safe from any thread.

    Of two fixes with one time, the later to arrive is kept. `fleet_ids` is None until the fleet
    is known.
    """

    def __init__(self, store: Store, now_s: Callable[[], float] = time.time) -> None:
        self._store, self._now_s = store, now_s
        self._lock = threading.Lock()
        self._fixes = {number: _as_fixes(rows) for number, rows in store.load_fixes().items()}
        self._unsaved: set[tuple[int, float]] = set()
        self._needs_fit = weakref.WeakKeyDictionary[Segment, bool]()  # of the tables taken so far
        self._problems: dict[int, tuple[float, str]] = {}
        self.fleet_ids: Container[int] | None = None
        self.refused = 0

    def all(self) -> dict[int, Fixes]:
        """By catalogue number. A satellite's value is the same object until its fixes change."""
        return self._fixes.copy()

    def problems(self) -> list[str]:
        """What was refused in the last ten minutes."""
        since_s = time.monotonic() - _PROBLEM_LASTS_S
        return [text for at_s, text in self._problems.copy().values() if at_s > since_s]

    def receive(self, norad_id: int, payload: bytes) -> None:
        """Takes one message from a satellite's topic."""
        try:
            if self.fleet_ids is not None and norad_id not in self.fleet_ids:
                raise InputError("the satellite is not in the fleet")
            for segment in parse_fixes_message(norad_id, payload):
                assert segment.fixes is not None
                self._add(norad_id, segment.fixes)
                for fault in segment.faults:
                    self._refuse(norad_id, fault)
        except InputError as error:
            self._refuse(norad_id, str(error))

    def take_tables(self, norad_id: int, segments: Sequence[Segment]) -> bool:
        """One object's segments from the fleet's files. True if they give no orbit without a fit.

        A smooth table is fitted too, unless it is old or is a prediction.
        """
        tables = {each: each.fixes for each in segments if each.fixes}
        if len(tables) < len(segments):
            return False
        last_s, now_s = max(each.time_s[-1] for each in tables.values()), self._now_s()
        is_recent = now_s - OLDEST_FIXES_S < last_s <= now_s + _MOST_AHEAD_S
        is_enough = sum(len(each.time_s) for each in tables.values()) >= _FEWEST_ROWS
        if not (is_recent and is_enough) and not any(each.defect for each in tables):
            return False
        for segment in sorted(tables, key=lambda each: tables[each].time_s[-1]):
            if segment not in self._needs_fit:
                self._needs_fit[segment] = needs_fit(segment)
                self._add(norad_id, tables[segment])
        return any(self._needs_fit[each] for each in tables)

    def save(self) -> None:
        """Writes the hours that have changed. It may wait for the disk."""
        with self._lock:
            unsaved, self._unsaved = self._unsaved, set()
            blocks = {
                (number, start_s): _rows(self._fixes[number], start_s, start_s + BLOCK_S)
                for number, start_s in unsaved
            }
        if blocks:
            self._store.save_fixes(blocks)

    def _add(self, norad_id: int, fixes: Fixes) -> None:
        is_future = fixes.time_s > self._now_s() + _MOST_AHEAD_S
        if is_future.any():
            self._refuse(norad_id, f"{iso_time(fixes.time_s[is_future][0])} is in the future")
        # A receiver that has no solution sends zeros.
        new = _in_teme(fixes, ~is_future & fixes.states[:, :3].any(axis=1))
        if not len(new):
            return
        with self._lock:
            known = self._fixes.get(norad_id)
            if known is None and len(self._fixes) >= limits.MAX_SATELLITES_WITH_FIXES:
                limit = limits.MAX_SATELLITES_WITH_FIXES
                self._refuse(norad_id, f"the limit is {limit} satellites with fixes")
                return
            old = _rows(known, -np.inf, np.inf) if known else new[:0]
            rows = _merged(old, new)
            if np.array_equal(rows, old, equal_nan=True):
                return
            self._fixes[norad_id] = _as_fixes(rows)
            starts_s = np.unique(new[new[:, 0] >= rows[0, 0], 0] // BLOCK_S * BLOCK_S)
            self._unsaved.update((norad_id, start_s) for start_s in starts_s.tolist())

    def _refuse(self, norad_id: int, cause: str) -> None:
        self.refused += 1
        problem = f"fixes for {norad_id} were refused: {cause}"
        if not self.problems():
            log.warning("fixes refused", problem=problem)
        newest = [each for each in self._problems.copy().items() if each[0] != norad_id]
        self._problems = dict(
            [*newest, (norad_id, (time.monotonic(), problem))][-_LISTED_PROBLEMS:]
        )


def _as_fixes(rows: FloatArray) -> Fixes:
    return Fixes("teme", rows[:, 0], rows[:, 1:])


def _rows(fixes: Fixes, start_s: float, end_s: float) -> FloatArray:
    own = slice(*np.searchsorted(fixes.time_s, [start_s, end_s]))
    return np.column_stack([fixes.time_s[own], fixes.states[own]])


def _in_teme(fixes: Fixes, wanted: BoolArray) -> FloatArray:
    time_s, given = fixes.time_s[wanted], fixes.states[wanted]
    if not len(time_s):
        return np.empty((0, 7))
    states = to_teme(fixes.frame, time_s, np.nan_to_num(given).clip(-1e12, 1e12))
    return np.column_stack([time_s, np.where(np.isnan(given), np.nan, states)])


def _merged(old: FloatArray, new: FloatArray) -> FloatArray:
    """In order of time, without repeats or old rows, and with each crowded hour thinned."""
    rows = np.vstack([new[::-1], old])
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    rows = rows[rows[:, 0] // BLOCK_S >= (rows[-1, 0] - FIXES_KEPT_S) // BLOCK_S]
    firsts = np.unique(rows[:, 0] // BLOCK_S, return_index=True)[1]
    return np.vstack([_thinned(hour) for hour in np.split(rows, firsts[1:])])


def _thinned(rows: FloatArray) -> FloatArray:
    """The first of each span of time, with the span doubled until few enough are left."""
    span_s = BLOCK_S / limits.MAX_FIXES_PER_HOUR / 32
    while len(rows) > limits.MAX_FIXES_PER_HOUR:
        rows = rows[np.unique(rows[:, 0] // span_s, return_index=True)[1]]
        span_s *= 2
    return rows
