"""The message on `satellites/<id>/forecast`."""

import math
from functools import lru_cache

import numpy as np

from thermocast.engine.snapshot import ASSUMED, BSTAR, Forecasts
from thermocast.messages import Floor, ForecastMessage, ForecastPoint, Reentry
from thermocast.scenario import scenario_notes
from thermocast.times import iso_time, window_times
from thermocast.views.numbers import significant
from thermocast.views.plan import danger_note
from thermocast.views.quality import quality_of, with_reason
from thermocast.views.storm_watch import if_storm, supposed
from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray

_DANGER_WITHIN_S = 90 * DAY_S
_valid_time = lru_cache(maxsize=64)(iso_time)  # the same few times, for every satellite


def forecast_message(forecasts: Forecasts, row: int) -> ForecastMessage:
    """The points end where the satellite re-enters. One above the atmosphere has none."""
    satellite = forecasts.roster.satellites[row]
    quality = quality_of(forecasts, row)
    points = _points(forecasts, row)
    if not points:
        quality = with_reason(quality, "ok", "it has no known orbit in the atmosphere")
    elif len(points) < len(forecasts.lead_s):
        quality = with_reason(quality, "ok", "it is expected to re-enter after the last point")
    if points and forecasts.ballistics.source[row] in (BSTAR, ASSUMED):
        quality = with_reason(quality, "ok", "the ballistic coefficient is a rough one")
    for note in scenario_notes(forecasts.scenario):
        quality = with_reason(quality, "ok", note)
    message: ForecastMessage = {
        "time": _valid_time(forecasts.time_s),
        "mode": forecasts.mode,
        "satellite": {"id": satellite.id, "name": satellite.name},
        "model": forecasts.model,
        "points": points,
        "floor": _floor(forecasts, row),
        "reentry": _arrival(
            forecasts, forecasts.reentry_time_s[row], forecasts.reentry_window_s[row]
        ),
        "quality": quality,
    }
    if row in forecasts.roster.plans and points:
        _add_plan(message, forecasts, row)
    if case := if_storm(forecasts, row):
        message["if_storm"] = case
    if forecasts.scenario:
        message["scenario"] = supposed(forecasts.scenario)
    return message


def _add_plan(message: ForecastMessage, forecasts: Forecasts, row: int) -> None:
    now_s, plan = forecasts.time_s, forecasts.roster.plans[row]
    burns, (floor_s, reentry_s) = plan.burns_counted_on(now_s), forecasts.without_plan_s[row]
    message["plan"] = {
        "next_burn": iso_time(round(burns[0].start_s)) if burns else None,
        "missed_burns": [iso_time(round(each.start_s)) for each in plan.missed(now_s)],
        "separation_km": round(float(forecasts.separation_km[row, len(message["points"]) - 1]), 2),
        "floor_without": _arrival(forecasts, floor_s[0], floor_s[1:]),
        "reentry_without": _arrival(forecasts, reentry_s[0], reentry_s[1:]),
    }
    for floor_km, planned_s, without_s in (
        (forecasts.roster.satellites[row].entry.floor_km, forecasts.floor_time_s[row], floor_s[0]),
        (None, forecasts.reentry_time_s[row], reentry_s[0]),
    ):
        if without_s < now_s + _DANGER_WITHIN_S:
            for note in danger_note(now_s, floor_km, planned_s - now_s, without_s - now_s):
                message["quality"] = with_reason(message["quality"], "ok", note)


def _points(forecasts: Forecasts, row: int) -> list[ForecastPoint]:
    mass_kg = forecasts.roster.satellites[row].entry.mass_kg
    table = np.column_stack(
        [
            forecasts.mean_kg_m3[row],
            forecasts.mean_bounds_kg_m3[row],
            forecasts.enhancement[row],
            forecasts.decay_m_day[row],
            forecasts.decay_bounds_m_day[row],
            forecasts.altitude_loss_m[row],
            forecasts.altitude_loss_bounds_m[row],
            forecasts.drift_km[row],
            forecasts.drift_bounds_km[row],
            forecasts.delta_v_m_s[row],
            forecasts.acceleration_m_s2[row],
            forecasts.acceleration_m_s2[row] * (mass_kg or 0.0),
        ]
    )
    aloft = forecasts.time_s + forecasts.lead_s <= forecasts.reentry_time_s[row]
    count = int((np.isfinite(table).all(axis=1) & aloft).cumprod().sum())
    return [
        {
            "time": _valid_time(forecasts.time_s + lead_s),
            "lead_hours": lead_s / HOUR_S,
            "basis": basis,
            "density_kg_m3": numbers[0],
            "low_kg_m3": numbers[1],
            "high_kg_m3": numbers[2],
            "enhancement": numbers[3],
            "decay_m_day": numbers[4],
            "decay_interval_m_day": {"low": numbers[5], "high": numbers[6]},
            "altitude_loss_m": numbers[7],
            "altitude_loss_interval_m": {"low": numbers[8], "high": numbers[9]},
            "drift_km": numbers[10],
            "drift_interval_km": {"low": numbers[11], "high": numbers[12]},
            "delta_v_m_s": numbers[13],
            "acceleration_m_s2": numbers[14],
            "force_n": numbers[15] if mass_kg else None,
        }
        for numbers, lead_s, basis in zip(
            significant(table[:count]).tolist(),
            forecasts.lead_s.tolist(),
            forecasts.basis,
            strict=False,
        )
    ]


def _floor(forecasts: Forecasts, row: int) -> Floor | None:
    floor_km = forecasts.roster.satellites[row].entry.floor_km
    arrival = _arrival(forecasts, forecasts.floor_time_s[row], forecasts.floor_window_s[row])
    return None if floor_km is None or arrival is None else {"floor_km": floor_km, **arrival}


def _arrival(forecasts: Forecasts, time_s: float, window_s: FloatArray) -> Reentry | None:
    if math.isnan(time_s):
        return None
    left_s = [each_s - forecasts.time_s for each_s in (float(time_s), *window_s.tolist())]
    time, earliest, latest = window_times(forecasts.time_s, left_s)
    return {
        "time": time,
        "earliest": earliest,
        "latest": latest,
        "solar_cycle": "predicted" if forecasts.solar_predictions else "average",
        "extrapolated": bool(time_s > forecasts.time_s + forecasts.lead_s[-1]),
    }
