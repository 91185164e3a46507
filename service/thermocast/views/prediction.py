"""What a user must know about a prediction, in words, and lifetimes as CSV."""

import math
from collections.abc import Iterable, Mapping, Sequence

from thermocast.engine.prediction import Prediction, time_without_plan_s
from thermocast.engine.snapshot import ASSUMED, BSTAR, CONFIGURED
from thermocast.files.csv_out import csv_text, safe_cell
from thermocast.files.ephemerides.fixes import ballistic_summary, fit_summary, fit_warnings
from thermocast.scenario import scenario_cells, scenario_notes
from thermocast.times import iso_time, window_times
from thermocast.views.plan import danger_note, plan_notes, separation_notes
from thermocast.views.quality import standing, unconfirmed_reason
from thermocast.views.storm_watch import survival_note
from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.drag.kalman import UNSTEADY_MISFIT
from thermocast_models.drag.planned_paths import PlannedPaths
from thermocast_models.drag.station_keeping import Holding
from thermocast_models.drag.windows import ClimateOutlook
from thermocast_models.drivers.solar_cycle import YEAR_S, SolarOutlook
from thermocast_models.geometry.orientation import orientation_note
from thermocast_models.orbits.numerical.trajectory import PropagatedTrajectory

LIFETIME_HEADER = ("norad_id", "name", "time", "earliest", "latest", "note")
LIFETIME_YEARS = 30
LIFETIME_HORIZON_S = LIFETIME_YEARS * YEAR_S
DECAYED = "it has decayed: its elements lead to re-entry before this time"

_OLD_ELEMENTS_S = 3 * DAY_S
_NOTICEABLE_M_DAY = 1.0
_TRANSFER_ECCENTRICITY = 0.3
_PREDICTIONS_MATTER_S = 90 * DAY_S


def object_notes(prediction: Prediction, row: int) -> list[tuple[str, str]]:
    """(kind, sentence) for whatever makes one object's result weaker than usual."""
    found, known, paths = prediction.estimate, prediction.coefficients, prediction.paths
    notes = plan_notes(prediction.plans[row], paths.time_s) if row in prediction.plans else []
    if known.source[row] == CONFIGURED:
        value = known.value_m2_kg[row]
        notes.append(("given", f"Cd A / m is taken as given, {value:.3g} m2/kg"))
    if given := prediction.given.get(row):
        notes += [(note, note) for note in given.notes]
        own = paths.trajectories.get(row)
        if isinstance(own, PropagatedTrajectory) and (fit := own.fit_to_fixes):
            notes = [("fit", fit_summary(fit)), ("fitted", ballistic_summary(fit)), *notes]
            return notes + [(sentence, sentence) for sentence in fit_warnings(fit)]
        return [("standing", standing(given, paths.time_s)), *notes]
    if known.source[row] != CONFIGURED and found.sets[row] == 1:
        notes.append(("one set", "rests on one element set, so it is rougher than with a history"))
    if jump := prediction.unconfirmed.get(row):
        notes.append(("unconfirmed", unconfirmed_reason(jump)))
    if count := found.manoeuvres[row]:
        which = "a manoeuvre lies" if count == 1 else f"the last of {count} manoeuvres lies"
        first, last = map(iso_time, found.manoeuvre_s[row].tolist())
        foreseen = "" if row in prediction.plans else "; none ahead is foreseen"
        notes.append(("manoeuvre", f"{which} between {first} and {last}{foreseen}"))
    if known.not_drag[row]:
        notes.append(("not drag", "its newest B* is not drag, but thrust or a bad fit"))
    elif found.misfit[row] > UNSTEADY_MISFIT:
        notes.append(("unsteady", "its history does not follow drag alone, as under thrust"))
    if (age_s := paths.time_s - paths.elements.epoch_s[row]) > _OLD_ELEMENTS_S:
        notes.append(("old", f"its newest elements are {age_s / DAY_S:.0f} days old"))
    if paths.is_deep[row]:
        notes.append(("deep", "its uncertainty leaves out the Sun and the Moon"))
    return notes


def path_notes(prediction: Prediction, row: int, span_s: float) -> list[tuple[str, str]]:
    """As `object_notes`, for an ephemeris of this length."""
    notes, paths = object_notes(prediction, row), prediction.paths
    known = prediction.coefficients
    matters = known.value_m2_kg[row] * prediction.density.decay_m_day[row, -1] > _NOTICEABLE_M_DAY
    if matters and known.source[row] == ASSUMED and not prediction.estimate.informed[row]:
        notes.append(("assumed", _assumed(prediction, row)))
    if isinstance(paths, PlannedPaths):
        notes += separation_notes(paths, row, span_s)
    if row in paths.trajectories and (old := orientation_note(paths.time_s)):
        notes.append(("orientation", old))
    if paths.end_s[row] < paths.time_s + span_s:
        end = iso_time(paths.end_s[row])
        notes.append(("ends", f"it is about to re-enter, so its ephemeris ends at {end}"))
    return notes


def weather_notes(prediction: Prediction) -> list[str]:
    """Notes on the substitutes for missing measurements."""
    return list(prediction.drivers.conditions(prediction.paths.time_s).reasons)


def sun_notes(sun: SolarOutlook, longest_s: float) -> list[str]:
    """For lifetimes of up to `longest_s`."""
    if sun.uses_predictions or longest_s < _PREDICTIONS_MATTER_S:
        return []
    return ["no monthly predictions of the solar cycle are at hand, so an average cycle stands in"]


def lifetime_csv(
    prediction: Prediction,
    left_s: FloatArray,
    rows: Iterable[int],
    names: dict[int, str],
    more_notes: Mapping[int, Sequence[str]] | None = None,
) -> str:
    """`left_s` is as `time_left_s` gives it. `more_notes` go by row."""
    rows, labels = list(rows), scenario_cells(prediction.drivers.observations.scenario)
    held = {row: each for row in rows if (each := thrust_holding(prediction, row))}
    table: list[Sequence[object]] = [
        (*LIFETIME_HEADER, *["survives"] * bool(held), *["scenario"] * len(labels))
    ]
    ids = prediction.paths.elements.norad_id.tolist()
    for row in rows:
        left = left_s[:, row].tolist()
        notes = [*lifetime_notes(prediction, row, left), *(more_notes or {}).get(row, ())]
        times = window_times(prediction.paths.time_s, left)
        survives = [""] * bool(held)
        if row in held:
            notes = [survival_note(held[row]), *notes]
            survives = ["true" if held[row].survives[0] else "false"]
        name = safe_cell(names[ids[row]])
        table.append([ids[row], name, *times, "; ".join(notes), *survives, *labels])
    return csv_text(table)


def thrust_holding(prediction: Prediction, row: int) -> Holding | None:
    """For an object whose file gives a thrust limit."""
    given = prediction.given.get(row)
    if given is None or not (given.craft.max_thrust_n and given.craft.mass_kg):
        return None
    return prediction.holding(row, given.craft.max_thrust_n / given.craft.mass_kg)


def lifetime_notes(prediction: Prediction, row: int, left_s: Sequence[float]) -> list[str]:
    """What to know about one object's time left, and its least and most."""
    notes = scenario_notes(prediction.drivers.observations.scenario)
    notes += [*_reach(left_s), *(sentence for _, sentence in object_notes(prediction, row))]
    is_rough = 0 < left_s[1] < math.inf and not prediction.falls_freely[row]
    if is_transfer_orbit(prediction, row):
        notes.append(
            "the Sun and the Moon move its perigee, so it may come down at quite another time"
        )
    return notes + (coefficient_notes(prediction, row) if is_rough else [])


def is_transfer_orbit(prediction: Prediction, row: int) -> bool:
    """Whether the Sun and the Moon decide its lifetime, by moving its perigee."""
    paths = prediction.paths
    return bool(paths.is_deep[row] and paths.elements.eccentricity[row] > _TRANSFER_ECCENTRICITY)


def danger_notes(
    prediction: Prediction, outlook: ClimateOutlook, floor_km: float | None, left_s: FloatArray
) -> dict[int, list[str]]:
    """By row, what would happen without each plan. `left_s` is as `time_left_s` gives it."""
    if not prediction.plans:
        return {}
    without_s, now_s = (
        time_without_plan_s(prediction, outlook, floor_km or 0.0),
        prediction.paths.time_s,
    )
    return {
        row: danger_note(now_s, floor_km, left_s[0, row], without_s[0, row])
        for row in prediction.plans
    }


def _reach(left_s: Sequence[float]) -> list[str]:
    if left_s[0] == 0:
        return ["it is that low already"]
    if math.isinf(left_s[0]):
        return [f"not expected within {LIFETIME_YEARS} years"]
    return [f"it may last over {LIFETIME_YEARS} years"] if math.isinf(left_s[2]) else []


def coefficient_notes(prediction: Prediction, row: int) -> list[str]:
    source = prediction.coefficients.source[row]
    if source == ASSUMED:
        return [_assumed(prediction, row)]
    has_history = prediction.estimate.sets[row] > 1
    if row in prediction.given:
        return ["Cd A / m is a rough one, from its ephemeris' decay"] * bool(source == BSTAR)
    return ["its history shows no clear free fall, so Cd A / m is from B*"] * bool(
        source == BSTAR and has_history
    )


def _assumed(prediction: Prediction, row: int) -> str:
    return f"Cd A / m is unknown, and {prediction.coefficients.value_m2_kg[row]:g} m2/kg is assumed"
