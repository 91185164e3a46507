"""`predict` and `lifetime` for one satellite of the running service."""

import math
from collections.abc import Mapping, Sequence

from thermocast.engine.prediction import LEADS_S, Prediction, leads_s, predict_rows, time_left_s
from thermocast.engine.snapshot import Snapshot
from thermocast.errors import InputError
from thermocast.messages import Quality
from thermocast.times import window_times
from thermocast.views.ephemerides import ELEMENT_FORMATS, SUFFIXES, Ephemerides, Wanted
from thermocast.views.prediction import (
    DECAYED,
    LIFETIME_HORIZON_S,
    lifetime_notes,
    path_notes,
    sun_notes,
)
from thermocast.views.quality import quality_of
from thermocast.web.replies import Body, RefusalError
from thermocast_models.arrays import HOUR_S
from thermocast_models.geometry.frames import FRAMES
from thermocast_models.orbits.propagation import REENTRY_KM

_MOST_STEPS = 30_000


def ephemeris(
    snapshot: Snapshot, norad_id: int, query: Mapping[str, str]
) -> tuple[Body, dict[str, str]]:
    """The file, and headers with what a CSV or a TLE has no room for."""
    _refuse_unknown(query, ("format", "frame", "hours", "step_seconds"))
    kind, frame = query.get("format", "csv").lower(), query.get("frame", "").lower()
    if kind not in SUFFIXES:
        raise InputError(f"format must be one of {', '.join(SUFFIXES)}.")
    if frame and frame not in FRAMES:
        raise InputError(f"frame must be one of {', '.join(FRAMES)}.")
    span_s, step_s = _number(query, "hours", 72) * HOUR_S, _number(query, "step_seconds", 60)
    wanted = Wanted(kind, next((each for each in FRAMES if each == frame), None), span_s, step_s)
    if kind not in ELEMENT_FORMATS and span_s / step_s > _MOST_STEPS:
        raise InputError(f"The service gives up to {_MOST_STEPS:,} steps. Take a longer one.")
    prediction = _predicted(snapshot, norad_id, span_s)
    satellite = snapshot.roster.satellites[snapshot.roster.row_of[norad_id]]
    launches = [each.designator for each in satellite.history if each.designator]
    designators = {norad_id: launches[-1]} if launches else {}
    quality = _quality(snapshot, norad_id)
    remarks = ["a replay of the past"] * (snapshot.mode == "replay") + quality["reasons"]
    files = Ephemerides(prediction, wanted, {norad_id: satellite.name}, designators, remarks)
    if cause := files.refusal(0):
        raise InputError(cause)
    notes = dict.fromkeys([*remarks, *(text for _, text in path_notes(prediction, 0, span_s))])
    headers = {
        "Content-Disposition": f'inline; filename="{norad_id}.{SUFFIXES[kind]}"',
        "Thermocast-Mode": snapshot.mode,
        "Thermocast-Quality": quality["state"],
        "Thermocast-Notes": " ".join(" | ".join(notes).encode("ascii", "replace").decode().split()),
    }
    content = "".join(files.pieces([0])).encode()
    return Body.of(content, "text/csv" if kind == "csv" else "text/plain"), headers


def lifetime(snapshot: Snapshot, norad_id: int, query: Mapping[str, str]) -> Body:
    """As a row of the command's CSV."""
    _refuse_unknown(query, ("floor_km",))
    floor_km = _number(query, "floor_km", REENTRY_KM)
    if floor_km < REENTRY_KM:
        raise InputError(f"floor_km must be {REENTRY_KM:g} or more, where an orbit ends.")
    prediction = _predicted(snapshot, norad_id, LEADS_S[-1])
    outlook = prediction.outlook(LIFETIME_HORIZON_S)
    left_s = time_left_s(prediction, outlook, floor_km)[:, 0].tolist()
    times = window_times(snapshot.time_s, left_s)
    satellite = snapshot.roster.satellites[snapshot.roster.row_of[norad_id]]
    return Body.of_json(
        {
            "mode": snapshot.mode,
            "satellite": {"id": norad_id, "name": satellite.name},
            "floor_km": floor_km if "floor_km" in query else None,
            **dict(zip(("time", "earliest", "latest"), times, strict=True)),
            "notes": [*lifetime_notes(prediction, 0, left_s), *sun_notes(outlook.sun, left_s[0])],
            "quality": _quality(snapshot, norad_id),
        }
    )


def _predicted(snapshot: Snapshot, norad_id: int, span_s: float) -> Prediction:
    row = snapshot.roster.row_of.get(norad_id)
    if row is None:
        raise RefusalError(404, f"Satellite {norad_id} is not in the fleet.")
    if snapshot.roster.elements[row] is None:
        raise RefusalError(409, f"Satellite {norad_id} has no elements yet.")
    prediction = predict_rows(snapshot, [row], leads_s(span_s))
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
    """A misspelt `frame` must not pass for the default one."""
    if set(query) - set(known):
        raise InputError(f"The only parameters here are {', '.join(known)}.")
