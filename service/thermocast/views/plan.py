"""What a user must know about a plan, in words."""

import math

import numpy as np

from thermocast.fleet.plan_source import missed_burns
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.planned_paths import PlannedPaths
from thermocast_models.drag.plans import FlightPlan
from thermocast_models.orbits.spacecraft import Burn


def plan_notes(plan: FlightPlan, now_s: float) -> list[tuple[str, str]]:
    """(kind, sentence) for what the plan adds to the orbit, and for what it does not."""
    ahead, notes = plan.ahead(now_s), []
    if ahead.has_plan:
        counts = (len(ahead.burns), "burn"), (len(ahead.attitudes), "attitude")
        parts = " and ".join(
            f"{count} {word}{'s' * (count > 1)}" for count, word in counts if count
        )
        start = iso_time(round(ahead.plan_span_s[0]))
        notes.append(("plan", f"it follows its plan, with {parts} from {start} on"))
    if past := plan.past(now_s).burns:
        notes.append(("flown", f"{_burns(past)} taken as flown, but no later orbit confirms that"))
    if plan.unchecked:
        sentence = f"{_burns(plan.unchecked)} older than its newest elements, and not added to them"
        notes.append(("unchecked", sentence))
    if shown := tuple(each for each in plan.shown if each.start_s > now_s):
        notes.append(("shown", f"{_burns(shown)} in its ephemeris already, and not added again"))
    elif included := plan.included_ahead(now_s):
        middle_s = round(included[0].times_s(1).item() / HOUR_S) * HOUR_S
        notes.append(("plan", f"its orbit includes a burn at about {iso_time(middle_s)}"))
    return notes + [("missed", sentence) for sentence in missed_burns(plan, now_s)]


def danger_note(
    now_s: float, floor_km: float | None, planned_s: float, without_s: float
) -> list[str]:
    """Says when only the plan keeps an object up. The times are those left, in seconds."""
    if not without_s < min(planned_s - HOUR_S, 0.99 * planned_s):
        return []
    fate = f"sink to {floor_km:g} km" if floor_km else "re-enter"
    step_s = HOUR_S if without_s < 30 * DAY_S else DAY_S
    when = iso_time(max((now_s + without_s) // step_s * step_s, now_s))
    return [
        f"this rests on the plan: without its burns or attitudes it would {fate} at about {when}"
    ]


def separation_notes(paths: PlannedPaths, row: int, span_s: float) -> list[tuple[str, str]]:
    """Where the plan has put an object by the end of its path."""
    end_s = min(paths.time_s + span_s, paths.end_s.item(row))
    if row not in paths.flights or end_s < paths.flights[row].start_s:
        return []
    if (idle_s := paths.coasting.end_s.item(row)) < end_s:
        notes = danger_note(paths.time_s, None, math.inf, idle_s - paths.time_s)
        return [("danger", each) for each in notes]
    up, ahead, across = paths.separation_km(row, np.array([end_s]))[0].tolist()
    sentence = (
        f"by {iso_time(end_s)} the plan puts it {abs(ahead):,.2f} km "
        f"{'ahead of' if ahead > 0 else 'behind'} where it would be if it did nothing, "
        f"{abs(up):,.2f} km {'higher' if up > 0 else 'lower'} and {abs(across):,.2f} km to the side"
    )
    return [("separation", sentence)]


def _burns(burns: tuple[Burn, ...]) -> str:
    first = iso_time(round(burns[0].start_s))
    return (
        f"its {len(burns)} burns from {first} on are"
        if len(burns) > 1
        else f"its burn at {first} is"
    )
