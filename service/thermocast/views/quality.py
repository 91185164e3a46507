"""The one place that decides a satellite's quality, for every message and reply about it."""

from collections.abc import Container

from thermocast.engine.snapshot import (
    ABOVE_ATMOSPHERE,
    ASSUMED,
    DECAYED,
    IN_ORBIT,
    Ballistics,
    Forecasts,
    Nowcasts,
    Snapshot,
)
from thermocast.files.ephemerides.fixes import fit_summary
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.fleet.roster import Roster
from thermocast.messages import Quality, QualityState
from thermocast.times import iso_time
from thermocast.views.plan import plan_notes
from thermocast_models.arrays import DAY_S
from thermocast_models.orbits.numerical.trajectory import FittedTrajectory
from thermocast_models.orbits.propagation import REENTRY_KM
from thermocast_models.orbits.screening import Jump

OLD_ELEMENTS_DAYS = 7
_BEST_TO_WORST: tuple[QualityState, ...] = ("ok", "degraded", "stale")


def standing(given: GivenOrbit, time_s: float) -> str:
    """Where the orbit comes from at this time."""
    one = given.ephemeris_at(time_s)
    if one is None:
        return "its orbit is a planned one, held at its height"
    start, end = iso_time(round(one.start_s)), iso_time(round(one.end_s))
    if isinstance(one, FittedTrajectory):
        return fit_summary(one.fit)
    if time_s < one.start_s - 1:
        return f"its orbit is given from {start} on, and is flown backwards until then"
    if len(one.time_s) == 1:
        return f"its orbit is carried on from one state, that of {end}"
    if time_s > one.end_s:
        return f"its ephemeris ended at {end}, and is carried on from there"
    sequel = "it re-enters" if one.ends_in_reentry else "it ends"
    return f"its ephemeris is followed until {end}, when {sequel}"


def has_run_out(given: GivenOrbit, time_s: float) -> bool:
    """Whether an ephemeris has ended. False for one state, and for an orbit fitted to fixes."""
    one = given.ephemeris_at(time_s)
    if isinstance(one, FittedTrajectory):
        return False
    return one is not None and len(one.time_s) > 1 and time_s > one.end_s


def quality_of(result: Snapshot | Forecasts, row: int) -> Quality:
    """The inputs' quality, lowered for whatever is weak in this satellite's orbit or drag."""
    roster = result.roster
    quality = satellite_quality(result.quality, roster, row, result.time_s)
    quality = with_bstar_reason(quality, result.ballistics, row, roster.given)
    return _with_orbit_state(quality, result.nowcasts, roster, row) if result.nowcasts else quality


def with_reason(quality: Quality, state: QualityState, reason: str) -> Quality:
    """With one more reason, and the worse of the two states."""
    worse = max(quality["state"], state, key=_BEST_TO_WORST.index)
    return {"state": worse, "reasons": [*quality["reasons"], reason]}


def unconfirmed_reason(jump: Jump) -> str:
    """For a newest element set that contradicts the ones before it."""
    return (
        f"its newest element set is {jump.size_km:,.0f} km from its history in {jump.element}: "
        "that is a manoeuvre or a wrong set, and no later set confirms it yet"
    )


def satellite_quality(quality: Quality, roster: Roster, row: int, time_s: float) -> Quality:
    """Lowered for bad fixes, and for elements that are constructed, unconfirmed, old or early."""
    for state, reason in roster.satellites[row].fix_reasons:
        quality = with_reason(quality, state, reason)
    elements = roster.elements[row]
    if elements is None:
        return quality
    for _, reason in plan_notes(roster.plans[row], time_s) if row in roster.plans else ():
        quality = with_reason(quality, "ok", reason)
    if roster.satellites[row].constructed:
        return with_reason(quality, "ok", "the orbit is constructed, and is no real satellite's")
    age_days = (time_s - elements.epoch_s) / DAY_S
    if given := roster.given.get(row):
        is_weak = has_run_out(given, time_s) or age_days >= OLD_ELEMENTS_DAYS
        for reason in (standing(given, time_s), *given.notes):
            quality = with_reason(quality, "degraded" if is_weak else "ok", reason)
        return quality
    if (given := roster.satellites[row].given) and (awaited := given.awaited(time_s)):
        quality = with_reason(quality, "ok", awaited)
    if jump := roster.unconfirmed.get(row):
        quality = with_reason(quality, "degraded", unconfirmed_reason(jump))
    if age_days >= OLD_ELEMENTS_DAYS:
        return with_reason(quality, "degraded", f"its elements are {age_days:.0f} days old")
    if age_days < 0:
        return with_reason(quality, "ok", "its only elements are for a later time")
    return quality


def with_bstar_reason(
    quality: Quality, ballistics: Ballistics, row: int, given: Container[int] = ()
) -> Quality:
    """Lowered if the elements' B* is not drag. The `given` rows do not use their B*."""
    if row not in ballistics.not_drag or row in given:
        return quality
    reason = "its B* is not drag, but thrust or a bad fit: "
    if ballistics.source[row] == ASSUMED:
        reason += "the ballistic coefficient is assumed, and "
    if row in ballistics.satrecs:
        return with_reason(quality, "degraded", reason + "position and drift leave that B* out")
    return with_reason(quality, "degraded", reason + "the position holds only while that goes on")


def _with_orbit_state(quality: Quality, now: Nowcasts, roster: Roster, row: int) -> Quality:
    state = now.state[row]
    if state == IN_ORBIT:
        if now.decay_m_day[row] > 1000 * (now.mean_alt_km[row] - REENTRY_KM):
            return with_reason(quality, "degraded", "it is within a day of re-entry")
        return quality
    if state == ABOVE_ATMOSPHERE:
        return with_reason(quality, "ok", "its whole orbit lies above the atmosphere")
    if state == DECAYED:
        return with_reason(quality, "ok", "by its elements, it has re-entered")
    if roster.elements[row] is None:
        return with_reason(quality, "stale", "no element set is known for this time")
    return with_reason(quality, "stale", "SGP4 cannot carry its elements to this time")
