"""The plans of the fleet's entries: read again when they change, and kept when a change is bad."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import structlog

from thermocast.config.plan import MAX_PLAN_BYTES, PlanFile, parse_plan
from thermocast.config.settings import SatelliteSettings
from thermocast.errors import InputError
from thermocast.files.text import read_text
from thermocast.files.watched import WatchedFile
from thermocast.fleet.roster import Satellite
from thermocast.store import Store
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S
from thermocast_models.drag.plans import FlightPlan

log = structlog.get_logger()

_REPORTED_FOR_S = 7 * DAY_S


class PlanSource:
    """The store keeps the text of each last good plan, so that a restart changes nothing."""

    def __init__(self, entries: Sequence[SatelliteSettings], store: Store) -> None:
        self._store = store
        self._files = {each.plan: WatchedFile(each.plan) for each in entries if each.plan}
        self._unread: set[Path] = set()
        self._good = {
            path: parse_plan(text, str(path))
            for path in self._files
            if (text := store.get(_key(path))) is not None
        }
        self.problems: dict[Path, str] = {}

    def changed(self) -> bool:
        """Whether a file has changed since the last call to `added_to`."""
        self._unread |= {path for path, file in self._files.items() if file.changed()}
        return bool(self._unread)

    def require_plans(self) -> None:
        """Raises InputError if an entry has never had a good plan."""
        for path in self._files.keys() - self._good.keys():
            raise InputError(self.problems[path])

    def added_to(self, fleet: Iterable[Satellite], now_s: float | None) -> list[Satellite]:
        """The satellites with their plans. `now_s` is None before the first step."""
        satellites = list(fleet)
        while self._unread:
            path = self._unread.pop()
            self.problems.pop(path, None)
            try:
                self._read(path, [each for each in satellites if each.entry.plan == path], now_s)
            except InputError as error:
                kept = "; the last good plan stays in use" * (path in self._good)
                self.problems[path] = f"{error}{kept}"
                log.warning("plan has a fault", problem=self.problems[path])
        return [self._with_plan(each) if each.entry.plan else each for each in satellites]

    def _read(self, path: Path, satellites: list[Satellite], now_s: float | None) -> None:
        text = read_text(path, MAX_PLAN_BYTES)
        plan = parse_plan(text, str(path))
        if now_s is not None and path in self._good:
            plan.refuse_past_burns(now_s, self._good[path].burns)
        for each in satellites:
            plan.added_to(each.spacecraft)
            start_s = now_s or min((burn.time for burn in plan.burns), default=0.0)
            if known := each.history_until(start_s) or each.history[:1]:
                epoch_s = known[-1].epoch_s
                state = known[-1].states_at(np.array([epoch_s]))[0]
                plan.refuse_ending_burns(each.spacecraft, state, epoch_s)
        self._good[path] = plan
        self._store.put(_key(path), text)

    def _with_plan(self, satellite: Satellite) -> Satellite:
        assert satellite.entry.plan is not None
        plan = self._good.get(satellite.entry.plan, PlanFile())
        try:
            return replace(satellite, planned=plan.added_to(satellite.spacecraft))
        except InputError as error:  # it joined the fleet after the plan was read
            self.problems[satellite.entry.plan] = f"{error}; {satellite.name} has no plan"
            return satellite


def missed_burns(plan: FlightPlan, now_s: float) -> list[str]:
    """A sentence for each recent burn that the orbit does not show."""
    return [
        f"its burn at {iso_time(round(each.start_s))} does not show in its later orbit, "
        "and is no longer counted on"
        for each in plan.missed(now_s)
        if each.end_s > now_s - _REPORTED_FOR_S
    ]


def _key(path: Path) -> str:
    return f"plan:{path.absolute()}"
