"""Follows each satellite's alert level from snapshot to snapshot, and reports each change."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass, field, replace
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from thermocast.alerts import text
from thermocast.alerts.levels import LevelState, Monitoring, advance, level_reached, within_rules
from thermocast.alerts.rules import (
    FLOOR,
    OF_THE_STORM,
    REENTRY,
    RULES,
    Rules,
    RuleValues,
    by_danger,
    gravest_rule,
    hysteresis_by_rule,
    is_current,
    leading_rule,
    read_rules,
    rules_for,
    without_relief_from_fixes,
)
from thermocast.config.settings import Settings
from thermocast.engine.snapshot import BALLISTIC_SOURCES, Forecasts, Snapshot
from thermocast.fleet.roster import Roster
from thermocast.messages import LEVELS, AlertMessage, AlertRule, Level, Mode, SatelliteName
from thermocast.times import iso_time, window_times
from thermocast_models.arrays import DAY_S, BoolArray, FloatArray, IntArray

INPUTS_KEY = "inputs"
_MONITORING_KEY = "attention"
_FORGOTTEN_AFTER_S = DAY_S
_ROWS_AT_ONCE = 1024


def _no_rows() -> IntArray:
    return np.empty(0, dtype=np.int64)


def _time_s(message: AlertMessage) -> float:
    return datetime.fromisoformat(message["time"]).timestamp()


def _message(
    mode: Mode, time_s: float, about: SatelliteName | str, level: Level, summary: str
) -> AlertMessage:
    """A message with no rule behind it. `about` is a satellite, or the name of an input."""
    subject = about if isinstance(about, str) else about["id"]
    return {
        "time": iso_time(time_s),
        "mode": mode,
        "id": f"{mode}-{subject}-{iso_time(time_s)}-{level}",
        "satellite": None if isinstance(about, str) else about,
        "level": level,
        "previous_level": None,
        "rule": None,
        "value": None,
        "threshold": None,
        "expected_time": None,
        "summary": summary,
    }


@dataclass(frozen=True)
class Alerts:
    """The levels by roster row, as indices into LEVELS, and the changes that led to them.

    `order` holds the rows by danger, and `headline` describes the first if its level is raised.
    `threat` is its floor, re-entry or thrust, if one of those has raised a level.
    `rule` indexes RULES, and means nothing where the level is nominal. A level `is_held` while no
    reading reaches it, and falls at `falls_s` if they stay low: NaN while that wait has not begun.
    """

    mode: Mode
    time_s: float
    roster: Roster
    level: IntArray
    last_changes: Mapping[int, AlertMessage]
    inputs_message: AlertMessage
    order: IntArray = field(default_factory=_no_rows)
    rule: IntArray = field(default_factory=_no_rows)
    headline: str | None = None
    threat: AlertRule | None = None
    is_held: BoolArray = field(default_factory=lambda: np.empty(0, bool))
    falls_s: FloatArray = field(default_factory=lambda: np.empty(0))

    def message(self, row: int) -> AlertMessage:
        """The present level of one satellite."""
        satellite = self.roster.satellites[row]
        if satellite.id in self.last_changes:
            return self.last_changes[satellite.id]
        summary = text.labelled(self.mode, f"No alert has been raised for {satellite.name}.")
        about: SatelliteName = {"id": satellite.id, "name": satellite.name}
        return _message(self.mode, self.time_s, about, "nominal", summary)


@dataclass(frozen=True)
class AlertUpdate:
    """The outcome of one check. `states` is what to store, in one transaction with `events`.

    The events come by danger. The satellites in `restated` keep their level, but their message
    now gives another cause.
    """

    alerts: Alerts
    events: list[AlertMessage]
    states: dict[str, Any]
    restated: tuple[int, ...] = ()


class _Change(NamedTuple):
    """A row's levels by rule, its old and new level, and the readings of the rule behind that."""

    row: int
    levels: list[int]
    below_since_s: list[float]
    old: int
    new: int
    rule: int
    threshold: float
    value: float
    present: float
    time_s: float
    enhancement: float


def _stored_form(change: _Change, message: AlertMessage) -> dict[str, Any]:
    waits_s = tuple([None if math.isnan(each) else each for each in change.below_since_s])
    return {"rules": _raised_rules(tuple(change.levels), waits_s), "message": message}


@lru_cache(256)  # a fleet shares a few, which are never changed
def _raised_rules(levels: tuple[int, ...], waits_s: tuple[float | None, ...]) -> dict[str, Any]:
    rows = zip(RULES, levels, waits_s, strict=True)
    return {rule: [level, since_s] for rule, level, since_s in rows if level}


class AlertTracker:
    """Each rule has a level of its own, with hysteresis. A satellite's is the highest of them."""

    def __init__(self, settings: Settings, stored_states: Mapping[str, Any]) -> None:
        self._settings = settings
        self._states = dict(stored_states)
        self._unsaved: dict[str, Any] = {}
        self._last_changes: dict[int, AlertMessage] = {
            int(key): state["message"] for key, state in self._states.items() if key.isdecimal()
        }
        self._monitoring = Monitoring(*self._states.get(_MONITORING_KEY, ()))
        self._roster: Roster | None = None
        self._plan_words: set[tuple[int, str]] | None = None
        self._rules: Rules
        self._levels: LevelState
        self._wrong_cause: BoolArray  # rows whose message awaits a value to name the true cause
        self._count_changes_as_checks()

    def take_over(self, messages: Iterable[AlertMessage]) -> None:
        """Continues from the levels that another instance has published, if they are newer."""
        for message in messages:
            about, rule = message["satellite"], message["rule"]
            if about is None:
                continue
            known, level = self._last_changes.get(about["id"]), LEVELS.index(message["level"])
            if known is not None and _time_s(known) >= _time_s(message):
                continue
            if rule in RULES:
                rules = {rule: [level, None]} if level else {}
                self._keep(about["id"], {"rules": rules, "message": message})
            elif known is not None:
                self._keep(about["id"], None)
        self._roster = None
        self._count_changes_as_checks()

    def update(
        self, snapshot: Snapshot, forecasts: Forecasts | None, *, needs_forecast: bool = False
    ) -> AlertUpdate:
        """Judges a snapshot, with the newest forecasts if there are any.

        With `needs_forecast` no level falls until there is a current one, which might keep it up.
        """
        self._adopt(snapshot)
        readings, before = read_rules(snapshot, forecasts, self._rules), self._levels
        has_forecast = forecasts is not None and is_current(forecasts, snapshot, self._rules)
        lapse = self._advance(snapshot, readings, may_fall=has_forecast or not needs_forecast)
        after = self._levels
        level = after.level.max(axis=1)
        moved = level != before.level.max(axis=1)
        rule = leading_rule(after.level)
        is_known = ~np.isnan(readings.value[np.arange(len(rule)), rule])
        stands = ~moved & (level > 0)
        self._note_changed_plans(snapshot, readings)
        wrong_cause = stands & (self._wrong_cause | (rule != leading_rule(before.level)))
        restated = stands & is_known & (wrong_cause | lapse)
        self._wrong_cause = wrong_cause & ~is_known
        waits_as_before = np.isclose(before.below_since_s, after.below_since_s, 0, equal_nan=True)
        changed = ((before.level != after.level) | ~waits_as_before).any(axis=1) | restated
        events = self._judge_inputs(snapshot)
        order = by_danger(snapshot, after.level, readings)
        rows = order[changed[order]]
        for change, has_moved, is_restated in zip(
            self._changes(rows, readings, before),
            moved[rows].tolist(),
            restated[rows].tolist(),
            strict=True,
        ):
            norad_id = snapshot.roster.satellites[change.row].id
            if has_moved or is_restated:
                message = self._message_for(snapshot, readings, change)
            else:
                message = self._last_changes[norad_id]
            self._keep(norad_id, _stored_form(change, message))
            if has_moved:
                events.append(message)
        states, self._unsaved = self._unsaved, {}
        return AlertUpdate(
            self._alerts(snapshot, readings),
            events,
            states,
            tuple(snapshot.roster.ids[restated].tolist()),
        )

    def last_changes(self) -> list[AlertMessage]:
        """Each satellite's newest change of level, oldest first."""
        return sorted(self._last_changes.values(), key=lambda message: message["time"])

    def present(self, snapshot: Snapshot, forecasts: Forecasts | None = None) -> Alerts:
        """The present levels, without checking the rules against the snapshot."""
        self._adopt(snapshot)
        return self._alerts(snapshot, read_rules(snapshot, forecasts, self._rules))

    def _alerts(self, snapshot: Snapshot, readings: RuleValues) -> Alerts:
        levels = self._levels.level
        order = by_danger(snapshot, levels, readings)
        is_raised = len(order) > 0 and levels[order[0]].any()
        level, reached = levels.max(axis=1), level_reached(readings.value, self._rules.thresholds)
        low_since_s = np.where(levels == level[:, None], self._levels.below_since_s, -np.inf)
        return Alerts(
            snapshot.mode,
            snapshot.time_s,
            snapshot.roster,
            level,
            dict(self._last_changes),
            self._states.get(INPUTS_KEY) or self._inputs_message(snapshot, stale=False),
            order,
            leading_rule(levels),
            text.headline(snapshot, order[0], levels[order[0]], readings) if is_raised else None,
            gravest_rule(levels[order[0]]) if is_raised else None,
            level > reached.max(axis=1),
            low_since_s.max(axis=1) + self._rules.hold_s,
        )

    def _advance(self, snapshot: Snapshot, readings: RuleValues, *, may_fall: bool) -> bool:
        """Advances the levels. Returns whether they had expired."""
        rules, time_s = self._rules, snapshot.time_s
        state = within_rules(self._levels, rules.thresholds)
        if not state.level.any():  # a gap matters only if a level is raised
            self._monitoring = Monitoring(time_s, time_s)
        check = self._monitoring.check(snapshot, self._settings.interval_seconds)
        hold_s: FloatArray | float = math.inf
        if may_fall:
            state = replace(state, below_since_s=state.below_since_s + check.gap_s)
            hold_s = 0.0 if check.lapse else rules.hold_s[:, None]
            self._monitoring = self._monitoring.after(time_s, check)
        self._levels = advance(
            state,
            time_s,
            readings.value,
            rules.thresholds,
            hysteresis=hysteresis_by_rule(snapshot, rules),
            hold_s=hold_s,
            trusted=check.trusted,
            upheld_by=without_relief_from_fixes(snapshot),
        )
        times_s = list(astuple(self._monitoring))
        if self._levels.level.any() and self._states.get(_MONITORING_KEY) != times_s:
            self._states[_MONITORING_KEY] = self._unsaved[_MONITORING_KEY] = times_s
        return may_fall and check.lapse

    def _note_changed_plans(self, snapshot: Snapshot, readings: RuleValues) -> None:
        """A level that stands must not go on naming a burn that was moved, dropped or missed."""
        roster, resting = snapshot.roster, {row for row, _ in readings.without_plan}
        words = {
            (roster.satellites[row].id, text.plan_sentence(snapshot, row, row in resting))
            for row in {*roster.plans, *resting}
        }
        changed = set() if self._plan_words is None else words ^ self._plan_words
        self._wrong_cause[[roster.row_of[n] for n, _ in changed if n in roster.row_of]] = True
        self._plan_words = words

    def _count_changes_as_checks(self) -> None:
        """A change of level proves a check at its time, also one by another instance."""
        time_s = max(map(_time_s, self._last_changes.values()), default=-math.inf)
        if time_s > self._monitoring.checked_s:
            self._monitoring = Monitoring(time_s, time_s)

    def _keep(self, norad_id: int, state: dict[str, Any] | None) -> None:
        """None forgets the satellite."""
        self._unsaved[str(norad_id)] = state
        if state is None:
            self._states.pop(str(norad_id), None)
            self._last_changes.pop(norad_id, None)
        else:
            self._states[str(norad_id)], self._last_changes[norad_id] = state, state["message"]

    def _adopt(self, snapshot: Snapshot) -> None:
        """Arranges the stored levels by the rows of the roster."""
        roster = snapshot.roster
        if self._roster is not None and roster.satellites is self._roster.satellites:
            return
        self._roster = roster
        self._rules = rules_for(roster, self._settings)
        self._levels = LevelState.nominal((len(roster), len(RULES)))
        self._wrong_cause = np.zeros(len(roster), bool)
        for norad_id in list(self._last_changes):
            self._note_absence(snapshot, norad_id)
        for norad_id in self._last_changes.keys() & roster.row_of.keys():
            rules, last = self._states[str(norad_id)]["rules"], self._last_changes[norad_id]
            fell = LEVELS.index(last["level"]) < LEVELS.index(last["previous_level"] or "nominal")
            self._wrong_cause[roster.row_of[norad_id]] = not fell and last["rule"] not in rules
            for rule, (level, since_s) in rules.items():
                cell = roster.row_of[norad_id], RULES.index(rule)
                self._levels.level[cell] = level
                self._levels.below_since_s[cell] = np.nan if since_s is None else since_s

    def _note_absence(self, snapshot: Snapshot, norad_id: int) -> None:
        """A satellite that is briefly missing keeps its level, but its wait starts again."""
        state, is_here = self._states[str(norad_id)], norad_id in snapshot.roster.row_of
        if "left_s" not in state:
            if not is_here:
                rules = {rule: [level, None] for rule, (level, _) in state["rules"].items()}
                self._keep(norad_id, state | {"rules": rules, "left_s": snapshot.time_s})
        elif snapshot.time_s - state["left_s"] > _FORGOTTEN_AFTER_S:
            if is_here or snapshot.quality["state"] != "stale":  # else the clock may be wrong
                self._keep(norad_id, None)
        elif is_here:
            self._keep(norad_id, {"rules": state["rules"], "message": state["message"]})

    def _changes(
        self, rows: IntArray, readings: RuleValues, before: LevelState
    ) -> Iterator[_Change]:
        """Looked up together, since a storm changes a whole fleet at once."""
        for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            earlier, levels = before.level[part], self._levels.level[part]
            old, new = earlier.max(axis=1), levels.max(axis=1)
            rule = leading_rule(np.where((new < old)[:, None], earlier, levels))
            columns = (
                *(part, levels, self._levels.below_since_s[part], old, new, rule),
                self._rules.thresholds[part, rule, np.maximum(old, new) - 1],
                *(each[part, rule] for each in (readings.value, readings.present, readings.time_s)),
                readings.value[part][:, OF_THE_STORM].max(axis=1),
            )
            yield from map(_Change, *(column.tolist() for column in columns))

    def _message_for(
        self, snapshot: Snapshot, readings: RuleValues, change: _Change
    ) -> AlertMessage:
        row, levels, _, old, new, rule, threshold, value, present, time_s, enhancement = change
        satellite = snapshot.roster.satellites[row]
        expected_s: float | None = time_s
        if present >= threshold:
            value, expected_s = present, None
        elif new < old or time_s <= snapshot.time_s:
            expected_s = None
        if rule in (FLOOR, REENTRY):
            value, threshold = (1 / value if value else math.inf), 1 / threshold
        if without_plan := (row, rule) in readings.without_plan:
            value = (time_s - snapshot.time_s) / DAY_S
        if new < old:
            holder = int(leading_rule(np.array(levels)))
            is_other = new > 0 and holder != rule and not {holder, rule} <= {*OF_THE_STORM}
            summary = text.lowered_sentence(
                snapshot,
                row,
                LEVELS[new],
                RULES[rule],
                switched_off=math.isnan(threshold),
                held_by=RULES[holder] if is_other else None,
                without_plan=without_plan,
            )
        else:
            is_near = levels[REENTRY] and readings.value[row, REENTRY] > 0
            summary = text.raised_sentence(
                snapshot,
                row,
                RULES[rule],
                value,
                expected_s,
                enhancement,
                reentry_s=float(readings.time_s[row, REENTRY]) if is_near else None,
                earliest_s=float(readings.earliest_s[row, rule]),
                without_plan=without_plan,
            )
        about: SatelliteName = {"id": satellite.id, "name": satellite.name}
        message = _message(snapshot.mode, snapshot.time_s, about, LEVELS[new], summary)
        message["previous_level"] = LEVELS[old]
        message["rule"] = RULES[rule]
        message["value"] = round(value, 3) if math.isfinite(value) else None
        message["threshold"] = round(threshold, 3) if math.isfinite(threshold) else None
        if expected_s is not None and rule in (FLOOR, REENTRY):
            window_s = expected_s, readings.earliest_s[row, rule], readings.latest_s[row, rule]
            left_s = [float(each_s) - snapshot.time_s for each_s in window_s]
            message["expected_time"] = window_times(snapshot.time_s, left_s)[0]
        elif expected_s is not None:
            message["expected_time"] = iso_time(expected_s)
        if rule not in OF_THE_STORM:
            message["ballistic_source"] = BALLISTIC_SOURCES[snapshot.ballistics.source[row]]
        return message

    def _judge_inputs(self, snapshot: Snapshot) -> list[AlertMessage]:
        previous: Level = self._states.get(INPUTS_KEY, {"level": "nominal"})["level"]
        message = self._inputs_message(snapshot, stale=snapshot.quality["state"] == "stale")
        if message["level"] == previous:
            return []
        message["previous_level"] = previous
        self._states[INPUTS_KEY] = self._unsaved[INPUTS_KEY] = message
        return [message]

    def _inputs_message(self, snapshot: Snapshot, *, stale: bool) -> AlertMessage:
        instance = self._settings.instance or self._settings.shard.index or None
        message = _message(
            snapshot.mode,
            snapshot.time_s,
            INPUTS_KEY if instance is None else f"{INPUTS_KEY}.{instance}",
            "warning" if stale else "nominal",
            text.inputs_sentence(snapshot, stale),
        )
        message["rule"] = "stale_inputs"
        return message
