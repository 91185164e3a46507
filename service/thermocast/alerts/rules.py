"""The alert rules: their values, their thresholds, and the order of satellites by danger."""

from dataclasses import dataclass, field, replace

import numpy as np

from thermocast.alerts.levels import level_reached
from thermocast.config.settings import AlertSettings, SatelliteSettings, Settings, Thresholds
from thermocast.engine.nowcast import by_row
from thermocast.engine.snapshot import (
    ABOVE_ATMOSPHERE,
    ASSUMED,
    BSTAR,
    DEEP_PERIGEE_KM,
    IN_ORBIT,
    Forecasts,
    Snapshot,
)
from thermocast.fleet.roster import Roster
from thermocast.messages import LEVELS, AlertRule
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, BoolArray, FloatArray, IntArray
from thermocast_models.estimate import Atmosphere
from thermocast_models.geometry.points import Points

RULES: tuple[AlertRule, ...] = (
    "enhancement", "decay", "drift", "floor", "depth", "reentry", "thrust",
)  # fmt: skip
ENHANCEMENT, DECAY, DRIFT, FLOOR, DEPTH, REENTRY, THRUST = range(len(RULES))
OF_THE_STORM = (ENHANCEMENT, DEPTH)  # the others depend on the ballistic coefficient
FORECAST_LIFE_S = 2 * HOUR_S

_SHORTEST_DAYS = 1e-6
_ROWS_AT_ONCE = 4096  # a whole fleet's temporaries would set the service's peak of memory
# Only thrust, mistaken for drag, makes a rough coefficient predict a quick re-entry from higher up.
_ROUGH_REENTRY_PERIGEE_KM = 300.0
_ROUGH_HYSTERESIS = 0.5  # such a coefficient jumps by tens of percent from one set to the next
_CRITICAL = [FLOOR, REENTRY, THRUST]
GRAVE_RULES = tuple(RULES[rule] for rule in _CRITICAL)
_PRECEDENCE = np.array([*_CRITICAL, ENHANCEMENT, DECAY, DRIFT, DEPTH])


@dataclass(frozen=True)
class Rules:
    """By roster row. `thresholds` is (row, rule, level), NaN where a level is not set.

    Every rule fires on a high value, so those of floor and re-entry are in 1 / days.
    `most_m_s2` is what full thrust gives.
    """

    thresholds: FloatArray
    hysteresis: FloatArray
    hold_s: FloatArray
    forecast_s: FloatArray
    drift_lead_s: FloatArray
    most_m_s2: FloatArray = field(default_factory=lambda: np.array(np.nan))
    forecast_life_s: float = FORECAST_LIFE_S


def _levels(table: Thresholds) -> FloatArray:
    return np.array([table.watch, table.warning, table.severe], dtype=np.float64)


def _depth_levels(rules: AlertSettings) -> FloatArray:
    """A threshold that is not configured is never below that of `enhancement`."""
    given = [name in rules.depth.model_fields_set for name in Thresholds.model_fields]
    following = np.maximum(_levels(AlertSettings().enhancement), _levels(rules.enhancement))
    return np.where(given, _levels(rules.depth), following)


def _numbers(entry: SatelliteSettings, rules: AlertSettings) -> list[float]:
    unset, per_day = np.full(3, np.nan), 1.0 / _levels(rules.floor_days)
    return [
        *_levels(rules.enhancement),
        *_levels(rules.decay_m_day),
        *_levels(rules.drift_km),
        *(per_day if entry.floor_km else unset),
        *_depth_levels(rules),
        *per_day,
        *(_levels(rules.thrust_share) if entry.max_thrust_n else unset),
        rules.hysteresis,
        rules.hold_minutes * MINUTE_S,
        rules.forecast_hours * HOUR_S,
        rules.drift_hours * HOUR_S,
        (entry.max_thrust_n or np.nan) / (entry.mass_kg or np.nan),
    ]


def rules_for(roster: Roster, settings: Settings) -> Rules:
    """The rules that apply to each satellite."""
    entries = {id(satellite.entry): satellite.entry for satellite in roster.satellites}
    numbers = {key: _numbers(each, settings.alerts_for(each)) for key, each in entries.items()}
    count = 3 * len(RULES)
    table = np.array([numbers[id(each.entry)] for each in roster.satellites]).reshape(-1, count + 5)
    hysteresis, hold_s, forecast_s, drift_lead_s, most_m_s2 = table[:, count:].T
    period_s = settings.output.forecast_seconds + settings.interval_seconds
    return Rules(
        table[:, :count].reshape(-1, len(RULES), 3),
        hysteresis,
        hold_s,
        forecast_s,
        drift_lead_s,
        most_m_s2,
        forecast_life_s=max(FORECAST_LIFE_S, 2 * period_s),
    )


def is_rough(snapshot: Snapshot) -> BoolArray:
    """By row, whether the ballistic coefficient is only a guess."""
    return np.isin(snapshot.ballistics.source, (BSTAR, ASSUMED))


def hysteresis_by_rule(snapshot: Snapshot, rules: Rules) -> FloatArray:
    """By (row, rule)."""
    table = np.repeat(rules.hysteresis[:, None], len(RULES), axis=1)
    table[:, REENTRY] = np.maximum(rules.hysteresis, _ROUGH_HYSTERESIS * is_rough(snapshot))
    return table


def without_relief_from_fixes(snapshot: Snapshot) -> FloatArray | float:
    """By (row, rule), the factor that undoes a lowering of the drag by the fleet's fixes.

    A fleet that turns slowly edge-on looks like thinner air, so fixes never clear an alert.
    """
    fleet = Atmosphere(snapshot.model, snapshot.drivers).level.fleet
    if not fleet:
        return 1.0
    now, table = snapshot.nowcasts, np.ones((len(snapshot.roster), len(RULES)))
    rows = np.flatnonzero(now.state == IN_ORBIT)
    points = Points(snapshot.time_s, now.lat_deg[rows], now.lon_deg[rows], now.mean_alt_km[rows])
    table[rows] = np.exp(np.maximum(-fleet.log_factors(points)[0], 0))[:, np.newaxis]
    table[:, OF_THE_STORM] = 1.0
    return table


def is_current(forecasts: Forecasts, snapshot: Snapshot, rules: Rules) -> bool:
    """False if the forecast is old, from the future, or from inputs that were then stale."""
    outdated = forecasts.quality["state"] == "stale" != snapshot.quality["state"]
    return not outdated and 0 <= snapshot.time_s - forecasts.time_s <= rules.forecast_life_s


@dataclass(frozen=True)
class RuleValues:
    """Each rule's worst value by (row, rule), now or ahead, and the time at which it occurs.

    `earliest_s` and `latest_s` bound that time's 90% interval, for floor and re-entry. For the
    (row, rule) pairs in `without_plan`, all three are those if the satellite's plan fails.
    """

    value: FloatArray
    time_s: FloatArray
    present: FloatArray
    earliest_s: FloatArray = field(default_factory=lambda: np.empty(0))
    latest_s: FloatArray = field(default_factory=lambda: np.empty(0))
    without_plan: set[tuple[int, int]] = field(default_factory=set)

    def rests_on_plan(self, row: int) -> BoolArray:
        """By rule."""
        return np.array([(row, rule) in self.without_plan for rule in range(len(RULES))])


def read_rules(snapshot: Snapshot, forecasts: Forecasts | None, rules: Rules) -> RuleValues:
    """The values that the rules judge: NaN if not known, and 0 where a rule does not apply."""
    now = snapshot.nowcasts
    present = np.full((len(snapshot.roster), len(RULES)), np.nan)
    present[:, ENHANCEMENT] = now.enhancement
    present[:, DECAY] = now.decay_m_day
    present[:, DEPTH] = snapshot.global_means.reference_enhancement
    present[:, THRUST] = now.acceleration_m_s2 / rules.most_m_s2
    time_s, window_s = np.full_like(present, snapshot.time_s), np.full((2, *present.shape), np.nan)
    readings = RuleValues(present.copy(), time_s, present, *window_s)
    if forecasts is not None and is_current(forecasts, snapshot, rules):
        _, rows, sources = np.intersect1d(
            snapshot.roster.ids, forecasts.roster.ids, assume_unique=True, return_indices=True
        )
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            _add_forecasts(readings, snapshot, forecasts, rules, rows[part], sources[part])
    _clear_moot(readings.value, snapshot)
    _clear_moot(readings.present, snapshot)
    return readings


def with_storm_levels(forecasts: Forecasts, snapshot: Snapshot, settings: Settings) -> Forecasts:
    """With the level that each satellite would reach in the watch's storm. It raises no alert."""
    if (case := forecasts.if_storm) is None:
        return forecasts
    value = np.zeros((len(snapshot.roster), len(RULES)))
    value[:, ENHANCEMENT], value[:, DECAY] = case.peak_enhancement, case.peak_decay_m_day
    value[:, DEPTH], value[:, THRUST] = case.reference_enhancement, case.thrust_share
    rules = rules_for(snapshot.roster, settings)
    share_of_span = rules.drift_lead_s / (case.until_s - forecasts.time_s)
    value[:, DRIFT] = np.abs(case.drift_km) * np.minimum(share_of_span, 1) ** 2
    for rule, time_s in ((FLOOR, forecasts.floor_time_s), (REENTRY, forecasts.reentry_time_s)):
        left_days = (time_s - case.time_lost_s - case.scenario.onset_s) / DAY_S
        value[:, rule] = 1 / np.maximum(left_days, _SHORTEST_DAYS)
    _clear_moot(value, snapshot)
    level = level_reached(value, rules.thresholds).max(axis=1)
    return replace(forecasts, if_storm=replace(case, level=level))


def _clear_moot(table: FloatArray, snapshot: Snapshot) -> None:
    """Sets the values by (row, rule) to 0 where a rule does not apply, and NaN with no orbit."""
    state = snapshot.nowcasts.state
    perigee_km = by_row(state == IN_ORBIT, snapshot.orbits.perigee_km)
    table[perigee_km >= DEEP_PERIGEE_KM, DEPTH] = 0.0
    table[(perigee_km >= _ROUGH_REENTRY_PERIGEE_KM) & is_rough(snapshot), REENTRY] = 0.0
    table[state != IN_ORBIT] = np.nan
    table[state == ABOVE_ATMOSPHERE] = 0.0


def _add_forecasts(
    readings: RuleValues,
    snapshot: Snapshot,
    forecasts: Forecasts,
    rules: Rules,
    rows: IntArray,
    sources: IntArray,
) -> None:
    """`sources` are the same satellites' rows in the forecasts."""
    valid_s = forecasts.time_s + forecasts.lead_s
    for rule, series, horizon_s in (
        (ENHANCEMENT, forecasts.enhancement[sources], rules.forecast_s),
        (DECAY, forecasts.decay_m_day[sources], rules.forecast_s),
        (DRIFT, forecasts.drift_km[sources], rules.drift_lead_s),
        (DEPTH, forecasts.reference_enhancement, rules.forecast_s),
        (
            THRUST,
            forecasts.acceleration_m_s2[sources] / rules.most_m_s2[rows, None],
            rules.forecast_s,
        ),
    ):
        # Half of the first step, so that a short horizon still has a point to look at.
        reach_s = horizon_s[rows, None] + forecasts.lead_s[1] / 2
        ahead = (valid_s > snapshot.time_s) & (forecasts.lead_s <= reach_s) & ~np.isnan(series)
        candidates = np.where(ahead, np.abs(series), -np.inf)
        lead = candidates.argmax(axis=1)
        worst = candidates[np.arange(len(rows)), lead]
        worse = np.isfinite(worst) & ~(worst <= readings.value[rows, rule])
        readings.value[rows[worse], rule] = worst[worse]
        readings.time_s[rows[worse], rule] = valid_s[lead[worse]]
    for rule, time_s, window_s in (
        (FLOOR, forecasts.floor_time_s, forecasts.floor_window_s),
        (REENTRY, forecasts.reentry_time_s, forecasts.reentry_window_s),
    ):
        readings.earliest_s[rows, rule], readings.latest_s[rows, rule] = window_s[sources].T
        days_left = np.maximum((time_s[sources] - snapshot.time_s) / DAY_S, _SHORTEST_DAYS)
        readings.value[rows, rule] = 1.0 / days_left
        readings.time_s[rows, rule] = time_s[sources]
    for index in np.flatnonzero(np.isin(sources, list(forecasts.roster.plans))).tolist():
        _keep_watch(
            readings, rows.item(index), forecasts, sources.item(index), rules, snapshot.time_s
        )


def _keep_watch(
    readings: RuleValues, row: int, forecasts: Forecasts, source: int, rules: Rules, now_s: float
) -> None:
    """A danger that only a plan averts keeps the lowest level, until the orbit shows the burn."""
    for rule, times_s in zip((FLOOR, REENTRY), forecasts.without_plan_s[source], strict=True):
        nearness = 1.0 / np.maximum((times_s[0] - now_s) / DAY_S, _SHORTEST_DAYS)
        value = np.minimum(nearness, np.fmin.reduce(rules.thresholds[row, rule]))
        if value > readings.value[row, rule]:
            readings.value[row, rule], readings.time_s[row, rule] = value, times_s[0]
            readings.earliest_s[row, rule], readings.latest_s[row, rule] = times_s[1:]
            readings.without_plan.add((row, rule))


def leading_rule(levels: IntArray) -> IntArray:
    """The most important of the rules at the highest level, along the last axis."""
    rule: IntArray = _PRECEDENCE[levels[..., _PRECEDENCE].argmax(axis=-1)]
    return rule


def gravest_rule(levels: IntArray) -> AlertRule | None:
    """Of one satellite's rules on floor, re-entry and thrust, the highest that is raised."""
    return GRAVE_RULES[int(levels[_CRITICAL].argmax())] if levels[_CRITICAL].any() else None


def by_danger(snapshot: Snapshot, levels: IntArray, readings: RuleValues) -> IntArray:
    """The rows, most dangerous first.

    One that is within a `warning` of its floor, of re-entry or of its thrust comes before any
    that a storm merely slows. Then they go by level, by the time that is left, and by decay.
    """
    now, level, grave = snapshot.nowcasts, levels.max(axis=1), levels[:, _CRITICAL].max(axis=1)
    ends = [REENTRY, FLOOR]
    nearness = np.where(levels[:, ends] > 0, np.nan_to_num(readings.value[:, ends]), 0.0)
    keys = (
        (level > 0) & (now.state == IN_ORBIT),
        np.where(grave >= LEVELS.index("warning"), grave, 0),
        level,
        grave,
        *nearness.T,
        np.nan_to_num(now.decay_m_day, nan=-1.0),
    )
    return np.lexsort([-key.astype(np.float64) for key in reversed(keys)])
