"""Keeps the correction of the level while the service runs, and across its restarts."""

import io
import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import structlog

from thermocast.config.settings import Settings
from thermocast.errors import InputError
from thermocast.files.element_histories import ElementHistories
from thermocast.files.watched import WatchedFile
from thermocast.store import Store
from thermocast.store.blobs import LEVEL, UNREADABLE, level_in, packed
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.assimilation.level_filter import SPIN_UP_S, LevelFilter
from thermocast_models.drivers.level import GONE_S
from thermocast_models.drivers.observations import Observations
from thermocast_models.orbits.element_table import COLUMNS, ElementTable
from thermocast_models.orbits.elements import ElementSet

MAX_WAITING_SETS = 60_000

_FILTER, _INBOX, _CLOCK = "level_filter", "level_inbox", "clock"
_YOUNG_S = 3 * DAY_S  # until this age, a history that arrives restarts the filter
_HISTORY_S = 2 * DAY_S  # sets that come this late are a history, and not a slow download
_KEPT_LEVEL_S = 30 * DAY_S
_HIGHEST_PERIGEE_KM = 1000.0
_HISTORIES_WANTED = 300
_CLOCK_SLACK_S = HOUR_S

log = structlog.get_logger()


@dataclass(frozen=True)
class _Inbox:
    """Sets in order of arrival. The filter has had the first `taken`, which stay while it is young.

    `born_s` is when the first set of all came.
    """

    sets: ElementTable = field(default_factory=ElementTable.of)
    taken: int = 0
    born_s: float = math.inf

    def to_bytes(self) -> bytes:
        columns = {name: getattr(self.sets, name) for name in COLUMNS}
        return packed({"taken": self.taken, "born_s": self.born_s, **columns})

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        with np.load(io.BytesIO(data)) as stored:
            sets = ElementTable(*(stored[name] for name in COLUMNS))
            return cls(sets, int(stored["taken"]), float(stored["born_s"]))


class Assimilation:
    """Sets are stored as they come, each with the time at which it was first seen.

    `update` gives them to the filter, which may take seconds. All that a step reads is `level`.
    """

    history_s = SPIN_UP_S

    def __init__(self, settings: Settings, store: Store) -> None:
        self._store = store
        self._files = [WatchedFile(path) for path in settings.calibrators.files]
        self._problems: dict[object, str] = {}
        self._lock = threading.Lock()
        blobs = store.load_blobs()
        self._filter, self._inbox = _restored(blobs)
        self.level = level_in(blobs)

    def problems(self) -> list[str]:
        """What is wrong with the files, or went wrong in the last update."""
        return list(self._problems.copy().values())

    def is_starting(self, now_s: float) -> bool:
        """Whether it is too soon to expect a correction."""
        return now_s < self._inbox.born_s + DAY_S

    def receive(self, sets: list[ElementSet], now_s: float) -> None:
        """Takes a download."""
        self._add(ElementTable.of(sets, now_s), now_s)

    def lacking_history(self, now_s: float) -> list[int]:
        """A selection of the objects, spread over the most informative heights."""
        with self._lock:
            sets = self._inbox.sets if self._is_young(now_s) else ElementTable.of()
        useful = (sets.perigee_km > 280) & (sets.perigee_km < 850) & (sets.eccentricity < 0.02)
        numbers, first = np.unique(sets.norad_id[useful], return_index=True)
        by_height = numbers[np.argsort(sets.perigee_km[useful][first])]
        places = np.linspace(0, 1, _HISTORIES_WANTED) ** 1.5 * len(numbers)  # prefers low ones
        ranks = np.maximum(places.astype(int), np.arange(_HISTORIES_WANTED))
        return list(dict.fromkeys(by_height[ranks[ranks < len(numbers)]].tolist()))

    def receive_history(self, sets: list[ElementSet], now_s: float) -> None:
        """Takes sets that were published before they were fetched."""
        self._add(ElementTable.of(sets), now_s)

    def update(self, observations_at: Callable[[float], Observations], now_s: float) -> bool:
        """Whether `level` was made anew. Calls must not overlap."""
        if self._is_clock_behind(now_s):
            return False
        for file in self._files:
            if file.changed():
                self._read(file.path, now_s)
        inbox = self._inbox
        if inbox.taken == len(inbox.sets):
            return False
        observations = observations_at(now_s)
        if not len(observations.f107_sfu) or not len(observations.kp):
            return False
        now_s = self._confirmed_s(now_s, inbox.sets, observations)
        try:
            advanced = self._advanced(inbox, observations, now_s)
            self._problems.pop(_FILTER, None)
        except Exception as error:  # only this batch is lost
            log.exception("the calibration objects' sets could not be used")
            kind, advanced = type(error).__name__, self._filter
            self._problems[_FILTER] = f"the last sets of calibration objects were lost ({kind})"
        with self._lock:
            self._filter, self.level = advanced, advanced.level
            done = len(inbox.sets)
            if self._is_young(now_s):
                self._inbox = replace(self._inbox, taken=done)
            else:
                self._inbox = replace(self._inbox, sets=self._inbox.sets[done:], taken=0)
            self._store.save_blobs(
                {
                    _INBOX: self._inbox.to_bytes(),
                    _FILTER: advanced.to_bytes(),
                    LEVEL: packed(advanced.level.columns()),
                }
            )
        return True

    def _advanced(self, inbox: _Inbox, observations: Observations, now_s: float) -> LevelFilter:
        """A copy of the filter, given the waiting sets; or a new one, given them all."""
        sets, reached_s = inbox.sets[inbox.taken :], self._filter.time_s
        if self._is_young(now_s) and np.any(sets.known_s < reached_s - _HISTORY_S):
            advanced, sets = LevelFilter(), inbox.sets
        else:
            advanced = LevelFilter.from_bytes(self._filter.to_bytes())
        is_timely = (sets.known_s > advanced.time_s) & (sets.known_s < now_s)
        sets = replace(sets, known_s=np.where(is_timely, sets.known_s, now_s))
        advanced.advance(sets, observations, now_s)
        advanced.forget_before(now_s - _KEPT_LEVEL_S)
        return advanced

    def _add(self, sets: ElementTable, now_s: float) -> None:
        with self._lock:
            inbox = self._inbox
            since_s = now_s - (SPIN_UP_S if self._is_young(now_s) else GONE_S)
            is_recent = (sets.epoch_s > since_s) & (sets.epoch_s < now_s + _CLOCK_SLACK_S)
            sets = sets[is_recent & (sets.perigee_km < _HIGHEST_PERIGEE_KM)].in_order()
            sets = sets[~np.isin(_identities(sets), _identities(inbox.sets))]
            if not len(sets):
                return
            sets = replace(sets, known_s=np.minimum(sets.known_s, now_s))
            joined = ElementTable.joined([inbox.sets, sets[np.argsort(sets.known_s)]])
            excess = max(0, len(joined) - MAX_WAITING_SETS)
            taken = max(0, inbox.taken - excess)
            born_s = min(inbox.born_s, max(now_s, self._filter.time_s))
            self._inbox = _Inbox(joined[excess:], taken, born_s)
            self._store.save_blobs({_INBOX: self._inbox.to_bytes()})

    def _read(self, path: Path, now_s: float) -> None:
        self._problems.pop(path, None)
        try:
            histories = ElementHistories(path)
            sets = histories.between(now_s - SPIN_UP_S, now_s + _CLOCK_SLACK_S)
        except InputError as error:
            self._problems[path] = str(error)
        else:
            self._add(sets, now_s)
            if histories.problems.count:
                self._problems[path] = histories.problems.summary()
            elif not len(sets):
                self._problems[path] = (
                    f"{path}: has no set of the last {SPIN_UP_S / DAY_S:.0f} days"
                )
        if path in self._problems:
            log.warning("calibrators' file has faults", problem=self._problems[path])

    def _is_young(self, now_s: float) -> bool:
        return max(now_s, self._filter.time_s) < self._inbox.born_s + _YOUNG_S

    def _is_clock_behind(self, now_s: float) -> bool:
        """If so the filter waits, and nothing of it is lost."""
        behind_s = self._filter.time_s - now_s
        self._problems.pop(_CLOCK, None)
        if behind_s > DAY_S:
            self._problems[_CLOCK] = (
                f"this machine's clock is {behind_s / HOUR_S:.0f} h behind the stored correction, "
                "which is kept and waits"
            )
        return behind_s >= 0

    def _confirmed_s(self, now_s: float, sets: ElementTable, observations: Observations) -> float:
        """The present, as far as the data confirm it. The filter can never be run back."""
        newest_set_s = float(sets.epoch_s.max())
        measured = (*observations.wind, observations.kp)
        newest_s = max(newest_set_s, *(float(each.time_s[-1]) for each in measured if len(each)))
        latest_s = min(newest_s + 3 * HOUR_S, newest_set_s + DAY_S)
        return min(now_s, max(math.floor(latest_s), self._filter.time_s + 1))


def _restored(blobs: Mapping[str, bytes]) -> tuple[LevelFilter, _Inbox]:
    try:
        return (
            LevelFilter.from_bytes(blobs[_FILTER]) if _FILTER in blobs else LevelFilter(),
            _Inbox.from_bytes(blobs[_INBOX]) if _INBOX in blobs else _Inbox(),
        )
    except UNREADABLE as error:
        log.warning("the stored correction cannot be read, and starts afresh", cause=str(error))
        return LevelFilter(), _Inbox()


def _identities(sets: ElementTable) -> np.ndarray:
    """One number for each object and second."""
    return np.asarray(sets.norad_id << 32 | np.round(sets.epoch_s).astype(np.int64))
