"""`predict` and `lifetime` for one satellite of the running service."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from thermocast.alerts.rules import with_storm_levels
from thermocast.config.settings import Settings
from thermocast.engine.forecast import forecast_if
from thermocast.engine.prediction import LEADS_S, Prediction, leads_s, predict_rows, time_left_s
from thermocast.engine.snapshot import Snapshot
from thermocast.engine.storm_case import supposing
from thermocast.errors import InputError
from thermocast.files.times import parse_time
from thermocast.messages import Quality
from thermocast.scenario import make_scenario, scenario_notes
from thermocast.times import window_times
from thermocast.views.ephemerides import ELEMENT_FORMATS, SUFFIXES, Ephemerides, Wanted
from thermocast.views.forecast import forecast_message
from thermocast.views.prediction import (
    DECAYED,
    LIFETIME_HORIZON_S,
    danger_notes,
    lifetime_notes,
    sun_notes,
)
from thermocast.views.quality import quality_of
from thermocast.views.storm_watch import supposed, survival_note
from thermocast.web.replies import Body, RefusalError
from thermocast_models.arrays import HOUR_S
from thermocast_models.drivers.storm_forecasts import Scenario
from thermocast_models.geometry.frames import FRAMES
from thermocast_models.orbits.propagation import REENTRY_KM

_MOST_STEPS = 30_000
_SUPPOSING = ("storm", "onset")


def storm_and_onset(query: Mapping[str, str]) -> tuple[str | None, float | None]:
    """The two parameters of a scenario, as far as they are given."""
    try:
        return query.get("storm"), parse_time(query["onset"]) if "onset" in query else None
    except InputError as error:
        raise InputError(f"onset must be a date or a time: {error}") from None


def _scenario(snapshot: Snapshot, query: Mapping[str, str], span_s: float) -> Scenario | None:
    known = snapshot.inputs.observations
    return make_scenario(known, snapshot.time_s, *storm_and_onset(query), span_s)


def forecast(
    snapshot: Snapshot, norad_id: int, query: Mapping[str, str], settings: Settings | None
) -> Body:
    """The forecast message with a storm supposed. Its `if_storm` is for that storm."""
    _refuse_unknown(query, _SUPPOSING)
    row, scenario = _row(snapshot, norad_id), _scenario(snapshot, query, LEADS_S[-1])
    forecasts = forecast_if(snapshot, [row], scenario or Scenario("none"))
    forecasts = with_storm_levels(forecasts, snapshot, settings or Settings())
    return Body.of_json(forecast_message(forecasts, row))


def ephemeris(
    snapshot: Snapshot, norad_id: int, query: Mapping[str, str]
) -> tuple[Body, dict[str, str]]:
    """The file, and headers with what a CSV or a TLE has no room for."""
    _refuse_unknown(query, ("format", "frame", "hours", "step_seconds", *_SUPPOSING))
    kind, frame = query.get("format", "csv").lower(), query.get("frame", "").lower()
    if kind not in SUFFIXES:
        raise InputError(f"format must be one of {', '.join(SUFFIXES)}.")
    if frame and frame not in FRAMES:
        raise InputError(f"frame must be one of {', '.join(FRAMES)}.")
    span_s, step_s = _number(query, "hours", 72) * HOUR_S, _number(query, "step_seconds", 60)
    wanted = Wanted(kind, next((each for each in FRAMES if each == frame), None), span_s, step_s)
    if kind not in ELEMENT_FORMATS and span_s / step_s > _MOST_STEPS:
        raise InputError(f"The service gives up to {_MOST_STEPS:,} steps. Take a longer one.")
    scenario = _scenario(snapshot, query, span_s)
    prediction = _predicted(supposing(snapshot, scenario), norad_id, span_s)
    satellite = snapshot.roster.satellites[snapshot.roster.row_of[norad_id]]
    launches = [each.designator for each in satellite.history if each.designator]
    designators = {norad_id: launches[-1]} if launches else {}
    quality = _quality(snapshot, norad_id)
    remarks = ["a replay of the past"] * (snapshot.mode == "replay") + quality["reasons"]
    remarks = scenario_notes(scenario, snapshot.time_s + span_s) + remarks
    files = Ephemerides(prediction, wanted, {norad_id: satellite.name}, designators, remarks)
    if cause := files.refusal(0):
        raise InputError(cause)
    content = "".join(files.pieces([0])).encode()
    notes = dict.fromkeys([*remarks, *(text for _, text in files.notes(0))])
    headers = {
        "Content-Disposition": f'inline; filename="{files.file_name(0)}"',
        "Thermocast-Mode": snapshot.mode,
        "Thermocast-Quality": quality["state"],
        "Thermocast-Notes": " ".join(" | ".join(notes).encode("ascii", "replace").decode().split()),
    }
    return Body.of(content, "text/csv" if kind == "csv" else "text/plain"), headers


def lifetime(snapshot: Snapshot, norad_id: int, query: Mapping[str, str]) -> Body:
    """As a row of the command's CSV."""
    _refuse_unknown(query, ("floor_km", *_SUPPOSING))
    floor_km = _number(query, "floor_km", REENTRY_KM)
    if floor_km < REENTRY_KM:
        raise InputError(f"floor_km must be {REENTRY_KM:g} or more, where an orbit ends.")
    scenario = _scenario(snapshot, query, LEADS_S[-1])
    prediction = _predicted(supposing(snapshot, scenario), norad_id, LEADS_S[-1])
    outlook = prediction.outlook(LIFETIME_HORIZON_S)
    left_s = time_left_s(prediction, outlook, floor_km)[:, 0].tolist()
    times = window_times(snapshot.time_s, left_s)
    satellite = snapshot.roster.satellites[snapshot.roster.row_of[norad_id]]
    notes, entry = list[str](), satellite.entry
    more: dict[str, object] = {"scenario": supposed(scenario)} if scenario else {}
    if entry.max_thrust_n and entry.mass_kg:
        held = prediction.holding(0, entry.max_thrust_n / entry.mass_kg)
        more["survives"] = bool(held.survives[0])
        notes.append(survival_note(held))
    floor = floor_km if "floor_km" in query else None
    notes += danger_notes(prediction, outlook, floor, np.array([left_s]).T).get(0, ())
    notes += [*lifetime_notes(prediction, 0, left_s), *sun_notes(outlook.sun, left_s[0])]
    return Body.of_json(
        {
            "mode": snapshot.mode,
            "satellite": {"id": norad_id, "name": satellite.name},
            "floor_km": floor_km if "floor_km" in query else None,
            **dict(zip(("time", "earliest", "latest"), times, strict=True)),
            **more,
            "notes": notes,
            "quality": _quality(snapshot, norad_id),
        }
    )


def _row(snapshot: Snapshot, norad_id: int) -> int:
    row = snapshot.roster.row_of.get(norad_id)
    if row is None:
        raise RefusalError(404, f"Satellite {norad_id} is not in the fleet.")
    if snapshot.roster.elements[row] is None:
        raise RefusalError(409, f"Satellite {norad_id} has no elements yet.")
    return row


def _predicted(snapshot: Snapshot, norad_id: int, span_s: float) -> Prediction:
    prediction = predict_rows(snapshot, [_row(snapshot, norad_id)], leads_s(span_s))
    if prediction.has_decayed[0]:
        raise RefusalError(410, f"Satellite {norad_id}: {DECAYED}.")
    return prediction


def _quality(snapshot: Snapshot, norad_id: int) -> Quality:
    return quality_of(snapshot, snapshot.roster.row_of[norad_id])


def _number(query: Mapping[str, str], name: str, default: float) -> float:
    try:
        value = float(query.get(name, default))
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"{name} must be a number above 0.")
    return value


def _refuse_unknown(query: Mapping[str, str], known: Sequence[str]) -> None:
    """A misspelt `frame` must not silently give the default."""
    if set(query) - set(known):
        raise InputError(f"The only parameters here are {', '.join(known)}.")
