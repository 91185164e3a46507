"""An alert in plain words: what is expected, when, and why."""

import math
from datetime import UTC, datetime
from functools import lru_cache

from thermocast.alerts.rules import FLOOR, REENTRY, THRUST, RuleValues
from thermocast.engine.snapshot import (
    ABOVE_ATMOSPHERE,
    ASSUMED,
    BSTAR,
    DECAYED,
    IN_ORBIT,
    REFERENCE_KM,
    Snapshot,
)
from thermocast.messages import AlertRule, Level, Mode
from thermocast_models.arrays import DAY_S, HOUR_S, IntArray

_MODE_LABELS: dict[Mode, str] = {
    "live": "",
    "replay": "REPLAY: ",
    "demo": "DRILL on a constructed storm: ",
}
_STORM_ENHANCEMENT = 1.3
_ROUGH_ORIGINS = {BSTAR: "from the B* of one element set", ASSUMED: "which is assumed"}
_HOLDS: dict[AlertRule, str] = {
    "enhancement": "the storm",
    "depth": "the storm",
    "decay": "its decay",
    "drift": "its drift",
    "floor": "the nearness of its floor",
    "reentry": "the nearness of its re-entry",
    "thrust": "the share of its thrust that drag takes",
}


def labelled(mode: Mode, sentence: str) -> str:
    """The sentence, marked so that a drill is never taken for a real alert."""
    return _MODE_LABELS[mode] + sentence


@lru_cache(256)
def _clock_time(time_s: float) -> str:
    moment = datetime.fromtimestamp(time_s, UTC)
    return f"{moment:%H:%M} UTC on {moment.day} {moment:%B}"


def _cause(snapshot: Snapshot, enhancement: float) -> str:
    if snapshot.quality["state"] == "stale":
        return "going by inputs that are stale"
    if not enhancement >= _STORM_ENHANCEMENT:
        return "because of ordinary drag at its height"
    now, wind = snapshot.conditions, snapshot.conditions.wind
    bz_nt = wind.bz_gsm_nt if wind else None
    return _heating(bz_nt, now.em_kan_lee_mean_mv_m, now.dst_nt, now.dst_source == "modelled")


@lru_cache(1)
def _heating(
    bz_nt: float | None, em_mv_m: float | None, dst_nt: float | None, modelled: bool
) -> str:
    signs = []
    if bz_nt is not None:
        signs.append(f"Bz {bz_nt:z.0f} nT")
    if em_mv_m is not None:
        signs.append(f"mean Em {em_mv_m:.1f} mV/m")
    if dst_nt is not None:
        signs.append(f"{'modelled ' * modelled}Dst {dst_nt:z.0f} nT")
    evidence = f" ({', '.join(signs)})" if signs else ""
    return f"because geomagnetic activity is heating the upper atmosphere{evidence}"


def _moment(snapshot: Snapshot, time_s: float) -> str:
    """The time, rounded to suit the accuracy of a forecast of that length."""
    left_s = time_s - snapshot.time_s
    if left_s < HOUR_S:
        return "within the hour"
    if left_s < 3 * DAY_S:
        hour_s = round(time_s / HOUR_S) * HOUR_S
        return f"in about {left_s / HOUR_S:.0f} h, around {_clock_time(hour_s)}"
    day = datetime.fromtimestamp(time_s, UTC)
    year = f" {day.year}" if left_s > 180 * DAY_S else ""
    return f"in about {left_s / DAY_S:,.0f} days, around {day.day} {day:%B}{year}"


def _earliest(snapshot: Snapshot, earliest_s: float, time_s: float) -> str:
    """What the operator must plan for. Nothing, if it is not known or hardly differs."""
    if not time_s - earliest_s > 2 * HOUR_S:
        return ""
    left_s = max(earliest_s - snapshot.time_s, HOUR_S)
    span = f"{left_s // HOUR_S:.0f} h" if left_s < 3 * DAY_S else f"{left_s // DAY_S:,.0f} days"
    return f" It could be in as little as {span}."


def _orbit_begins(snapshot: Snapshot, row: int) -> str | None:
    """The time at which a given orbit begins, if that is still to come."""
    epoch_s = float(snapshot.roster.epoch_s[row])
    is_planned = epoch_s > snapshot.time_s and row in snapshot.roster.trajectories(snapshot.time_s)
    return _clock_time(round(epoch_s)) if is_planned else None


def _sinking(snapshot: Snapshot, row: int, present: str = "is") -> str:
    """With its verb, which is in the future tense for an orbit that has not begun."""
    now, begins = snapshot.nowcasts, _orbit_begins(snapshot, row)
    verb, start = ("will be", f", once its orbit begins at {begins}") if begins else (present, "")
    decay = now.decay_m_day[row]
    loss = f"{decay / 1000:,.1f} km" if decay >= 1000 else f"{decay:,.{int(decay < 10)}f} m"
    return (
        f"{verb} losing {loss} a day at a mean height of {now.mean_alt_km[row]:,.0f} km, "
        f"{now.enhancement[row]:.2f} times its quiet rate{start}"
    )


def _thrust(snapshot: Snapshot, row: int, share: float) -> str:
    thrust_n = snapshot.roster.satellites[row].entry.max_thrust_n or math.nan
    return f"{share:.0%} of its {1000 * thrust_n:g} mN of thrust"


def _caveat(snapshot: Snapshot, row: int) -> str:
    origin = _ROUGH_ORIGINS.get(int(snapshot.ballistics.source[row]))
    rough = f" This rests on a rough ballistic coefficient, {origin}." if origin else ""
    caveat = " Its newest element set contradicts its history, and is not confirmed yet."
    return rough + caveat * (row in snapshot.roster.unconfirmed)


def _reentry(snapshot: Snapshot, row: int, time_s: float) -> str:
    start = "It could" if row in snapshot.roster.plans else "Without thrust it would"
    return f" {start} re-enter {_moment(snapshot, time_s)}."


def plan_sentence(snapshot: Snapshot, row: int, is_without: bool) -> str:
    """`is_without` says that the time before this sentence is that with no plan."""
    plan, now_s = snapshot.roster.plans.get(row), snapshot.time_s
    if plan is None:
        return ""
    missed = [each for each in plan.missed(now_s) if each.end_s > now_s - 7 * DAY_S]
    words = (
        f" Its burn at {_clock_time(missed[-1].start_s)} does not show in its orbit."
        if missed
        else ""
    )
    if plan.unchecked:
        when = _clock_time(plan.unchecked[0].start_s)
        words += f" Its newest elements may not show the burn at {when} yet."
    burns = plan.burns_counted_on(now_s)
    if is_without:
        part = f"the burn at {_clock_time(burns[0].start_s)}" if burns else "its attitudes"
        return f"{words} Only its plan keeps it up, starting with {part}."
    return words + " This follows its plan." * bool(burns or plan.ahead(now_s).has_plan)


def raised_sentence(
    snapshot: Snapshot,
    row: int,
    rule: AlertRule,
    value: float,
    expected_s: float | None,
    enhancement: float,
    *,
    reentry_s: float | None = None,
    earliest_s: float = math.nan,
    without_plan: bool = False,
) -> str:
    """For a level that has risen. `expected_s` is None when the condition holds already.

    `enhancement` is the storm's, and `reentry_s` is given when that is near enough to mention.
    `earliest_s` is the near end of the interval around `expected_s`. `without_plan` says that
    these times are those if its plan fails.
    """
    satellite = snapshot.roster.satellites[row]
    name, time_s = satellite.name, snapshot.time_s if expected_s is None else expected_s
    when = _clock_time(time_s)
    begins = _orbit_begins(snapshot, row)
    present, future = ("would be", "would reach") if begins else ("is", "should reach")
    verb, timing = (present, f"at {when}") if expected_s is None else (future, f"by {when}")
    cause, after = _cause(snapshot, enhancement), ""
    if rule == "enhancement":
        what = f"Drag on {name} {verb} {value:.1f} times its quiet level {timing}"
    elif rule == "depth":
        what = (
            f"A storm is adding to the drag on {name}: density at {REFERENCE_KM:.0f} km, "
            f"where storms are gauged, {verb} {value:.1f} times its quiet level {timing}"
        )
        after = f" It {_sinking(snapshot, row, 'is now')}."
    elif rule == "decay":
        what = f"The decay of {name} {verb} {value:,.0f} m a day {timing}"
    elif rule == "drift":
        what = f"{name} should be {value:,.1f} km from its predicted place {timing}"
    elif rule == "thrust":
        what = f"Drag on {name} {verb} {_thrust(snapshot, row, value)} {timing}"
    elif rule == "reentry":
        what = f"{name} is expected to re-enter {_moment(snapshot, time_s)}"
        what = what if row in snapshot.roster.plans else f"Without thrust, {what}"
        caveat = f", {cause}" if snapshot.quality["state"] == "stale" else ""
        cause = f"because it {_sinking(snapshot, row)}{caveat}"
    else:
        verb = f"{present} at or below" if expected_s is None else "should sink to"
        what = f"{name} {verb} its floor of {satellite.entry.floor_km:g} km {timing}"
    if without_plan:
        what = f"If its plan fails, {what}"
    elif rule == "drift" and row in snapshot.roster.plans:
        cause = "by drag and its plan"
    if begins and rule not in ("depth", "reentry"):
        after = f" Its orbit begins only at {begins}."
    after += _earliest(snapshot, earliest_s, time_s)
    if reentry_s is not None and rule != "reentry":
        after += _reentry(snapshot, row, reentry_s)
    caveat = _caveat(snapshot, row) if after or rule != "enhancement" else ""
    return labelled(
        snapshot.mode,
        f"{what}, {cause}.{after}{caveat}{plan_sentence(snapshot, row, without_plan)}",
    )


def lowered_sentence(
    snapshot: Snapshot,
    row: int,
    level: Level,
    rule: AlertRule,
    *,
    switched_off: bool = False,
    held_by: AlertRule | None = None,
    without_plan: bool = False,
) -> str:
    """For a level that has fallen, because the value of `rule` fell or the rule was removed.

    `held_by` is another rule, which keeps it from falling further.
    """
    name, now = snapshot.roster.satellites[row].name, snapshot.nowcasts
    reason = {
        "enhancement": f"drag has eased to {now.enhancement[row]:.1f} times quiet",
        "decay": f"its decay has eased to {now.decay_m_day[row]:,.0f} m a day",
        "drift": "its expected drift has shrunk",
        "floor": "its floor is now further off",
        "depth": f"drag has eased to {now.enhancement[row]:.2f} times quiet",
        "reentry": "its re-entry is now further off",
        "thrust": "drag now takes less of its thrust",
    }[rule]
    if switched_off:
        reason = f"the configuration no longer asks for the level that its {rule} rule had raised"
    elif now.state[row] == ABOVE_ATMOSPHERE:
        reason = "its orbit now lies above the atmosphere"
    held = f" It stays there because of {_HOLDS[held_by]}." if held_by else ""
    held += plan_sentence(snapshot, row, without_plan and level != "nominal")
    return labelled(
        snapshot.mode,
        f"{name} is back to {level} at {_clock_time(snapshot.time_s)}, because {reason}.{held}",
    )


def headline(snapshot: Snapshot, row: int, levels: IntArray, readings: RuleValues) -> str:
    """The present state of a satellite with a raised level. `levels` are its own, by rule."""
    satellite, now = snapshot.roster.satellites[row], snapshot.nowcasts
    if now.state[row] != IN_ORBIT:
        fate = "has re-entered" if now.state[row] == DECAYED else "is not in the atmosphere"
        return labelled(snapshot.mode, f"By its elements, {satellite.name} {fate}.")
    value, time_s = readings.value[row], readings.time_s[row]
    raised = (levels > 0) & (value > 0)
    without = raised & readings.rests_on_plan(row)
    parts = [f"{satellite.name} {_sinking(snapshot, row)}."]
    is_planned = _orbit_begins(snapshot, row) is not None
    if raised[FLOOR]:
        subject = "If its plan fails, it" if without[FLOOR] else "It"
        floor = f"its floor of {satellite.entry.floor_km:g} km"
        parts.append(
            f"{subject} should sink to {floor} {_moment(snapshot, time_s[FLOOR])}."
            if time_s[FLOOR] > snapshot.time_s
            else f"It {'will be' if is_planned else 'is'} at or below {floor}."
        )
        parts[-1] += _earliest(snapshot, readings.earliest_s[row, FLOOR], time_s[FLOOR])
    if raised[REENTRY]:
        parts.append(_reentry(snapshot, row, time_s[REENTRY]).lstrip())
        parts[-1] += _earliest(snapshot, readings.earliest_s[row, REENTRY], time_s[REENTRY])
    if raised[THRUST]:
        takes = "will take" if is_planned else "takes"
        parts.append(f"Drag {takes} up to {_thrust(snapshot, row, value[THRUST])}.")
    return labelled(
        snapshot.mode,
        " ".join(parts)
        + _caveat(snapshot, row)
        + plan_sentence(snapshot, row, bool(without.any())),
    )


def inputs_sentence(snapshot: Snapshot, stale: bool) -> str:
    """For the alert on stale inputs."""
    when = _clock_time(snapshot.time_s)
    if not stale:
        return labelled(snapshot.mode, f"The inputs are current at {when}.")
    causes = "; ".join(reason.rstrip(".") for reason in snapshot.quality["reasons"])
    return labelled(
        snapshot.mode,
        f"From {when} a storm could go unseen, because the inputs are stale ({causes}).",
    )
