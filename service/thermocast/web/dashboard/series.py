"""The data of the plots: the drivers, one satellite, the correction and the map."""

import numpy as np

from thermocast.engine.orbit_means import orbit_means_at
from thermocast.engine.snapshot import Snapshot
from thermocast.record.cadence import fleet_cadence
from thermocast.store.record import NOWCAST_FIELDS, Block
from thermocast.views.correction import correction_message
from thermocast.views.numbers import significant
from thermocast.web.cache import BoardState
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, FloatArray
from thermocast_models.drivers import Drivers, compute_drivers
from thermocast_models.drivers.placing import BRIDGED_S
from thermocast_models.estimate import Atmosphere
from thermocast_models.geometry.magnetic import subsolar_point_deg
from thermocast_models.geometry.points import Points

HISTORY_DAYS = 3
_DRIVER_STEPS_S = {1: 2 * MINUTE_S, HISTORY_DAYS: 5 * MINUTE_S, 7: 10 * MINUTE_S}
DRIVER_DAYS = tuple(_DRIVER_STEPS_S)
PAST_DAYS = (HISTORY_DAYS, 7, 30)

_HISTORY_STEP_S = 30 * MINUTE_S
_PLOTTED_DRIVERS = (
    "by_gsm_nt",
    "bz_gsm_nt",
    "speed_km_s",
    "density_cm3",
    "em_kan_lee_mv_m",
    "em_kan_lee_mean_mv_m",
)
_STORM_WITNESSES = ("wind_present", "ring_current_present", "kp_present")

_CORRECTION_HEIGHTS_KM = (300, 500, 700)
_CORRECTION_SPAN_S = 14 * DAY_S
_CORRECTION_POINTS = 113
_CORRECTION_SHORTEST_S = 6 * HOUR_S

USUAL_HEIGHT_KM = 400
HEIGHTS_KM = (200, 300, USUAL_HEIGHT_KM, 500, 600, 800)

_STEP_DEG = 5
_LAT_DEG = np.arange(90, -90 - _STEP_DEG, -_STEP_DEG)
_LON_DEG = np.arange(-180, 180 + _STEP_DEG, _STEP_DEG)


def driver_series(snapshot: Snapshot, days: int) -> dict[str, object]:
    """The drivers at Earth. What was not measured is null, so the plot shows a gap."""
    times_s = _times_until(snapshot.time_s, days, _DRIVER_STEPS_S[days])
    drivers = compute_drivers(snapshot.inputs.observations, times_s[0], snapshot.time_s)
    columns = {name: np.round(drivers.measured(name, times_s), 2) for name in _PLOTTED_DRIVERS}
    columns["sym_h_nt"] = np.round(_ring_current_nt(drivers, times_s), 2)
    return {"days": days, "time_s": times_s, **columns}


def _ring_current_nt(drivers: Drivers, times_s: FloatArray) -> FloatArray:
    """Each value over the interval that it averages. The models hold it for longer than that."""
    index = drivers.ring.merged
    before, fraction = drivers.grid.locate(times_s)
    is_fresh = index.age_s <= np.where(index.span_s <= BRIDGED_S, BRIDGED_S, 0.0)
    by_node = np.select([index.revised, is_fresh], [index.final, index.held], np.nan)
    return np.asarray(by_node[before + (fraction > 0)])


def published_series(
    snapshot: Snapshot, row: int, kept: list[Block], days: int
) -> dict[str, object] | None:
    """The orbit means that went out, up to the present one. A point of nulls marks each gap."""
    now, now_s = snapshot.nowcasts, snapshot.time_s
    present = now.mean_kg_m3, now.low_kg_m3, now.high_kg_m3, now.enhancement, now.decay_m_day
    points = [
        (block.time_s, *block.rows[0].item()[1:])
        for block in kept
        if now_s - days * DAY_S <= block.time_s < now_s
    ]
    is_current = snapshot.quality["state"] != "stale" and np.isfinite(now.mean_kg_m3[row])
    if not points and not is_current:
        return None
    points.append((now_s, *(column[row] if is_current else np.nan for column in present)))
    table = np.array(points)
    waits_s = np.diff(table[:, 0])
    usual_s = np.median(waits_s) if len(waits_s) > 2 else 0.0  # a replay may have long steps
    longest_s = 2.5 * max(usual_s, fleet_cadence(len(snapshot.roster)).nowcast_s)
    before = np.flatnonzero(waits_s > longest_s)
    times_s = np.insert(table[:, 0], before + 1, table[before, 0] + waits_s[before] / 2)
    columns = significant(np.insert(table[:, 1:], before + 1, np.nan, axis=0)).T.copy()
    return {"time_s": times_s, **dict(zip(NOWCAST_FIELDS, columns, strict=True))}


def satellite_history(snapshot: Snapshot, row: int) -> dict[str, object] | None:
    """Orbit means, computed anew with today's calibration and ballistic coefficient.

    They are null where no driver was measured, since the model would only assume a quiet day.
    """
    if snapshot.roster.elements[row] is None:
        return None
    satellite = snapshot.roster.satellites[row]
    times_s = _times_until(snapshot.time_s, HISTORY_DAYS, _HISTORY_STEP_S)
    drivers = compute_drivers(snapshot.inputs.observations, times_s[0], snapshot.time_s)
    means = orbit_means_at(satellite, times_s, drivers, snapshot.model)
    witnessed = sum(drivers.at(name, times_s) for name in _STORM_WITNESSES) > 0
    shown = witnessed & np.isfinite(means.density_kg_m3)
    if not shown.any():
        return None
    bounds = np.full((2, len(times_s)), np.nan)
    bounds[:, shown] = Atmosphere(snapshot.model, drivers).interval(
        times_s[shown], means.alt_km[shown], orbit_mean=True
    )
    correction = snapshot.corrections.get(satellite.id)
    factor = np.where(shown, 1.0 if correction is None else correction.factor, np.nan)
    density_kg_m3 = means.density_kg_m3 * factor
    decay_m_day = means.decay_per_ballistic * factor * snapshot.ballistics.value_m2_kg[row]
    return {
        "time_s": times_s,
        "density_kg_m3": significant(density_kg_m3),
        "low_kg_m3": significant(density_kg_m3 * bounds[0]),
        "high_kg_m3": significant(density_kg_m3 * bounds[1]),
        "enhancement": significant(np.where(shown, means.enhancement, np.nan)),
        "decay_m_day": significant(decay_m_day),
    }


def _times_until(end_s: float, days: int, step_s: float) -> FloatArray:
    """Whole multiples of the step, so that past points do not move; then the end."""
    first = np.ceil((end_s - days * DAY_S) / step_s)
    return np.append(np.arange(first, np.ceil(end_s / step_s)) * step_s, end_s)


def correction_panel(shown: BoardState) -> dict[str, object]:
    """The correction now and over the last two weeks. Empty series if there has never been one."""
    now_s, level = shown.snapshot.time_s, shown.snapshot.inputs.observations.level
    time_s = np.empty(0)
    if level:
        first_s = level.update_times_s().min()
        span_s = np.clip(now_s - first_s, _CORRECTION_SHORTEST_S, _CORRECTION_SPAN_S)
        time_s = np.linspace(now_s - span_s, now_s, _CORRECTION_POINTS)
    percent = np.full((len(_CORRECTION_HEIGHTS_KM), len(time_s)), np.nan)
    for column, report in enumerate(map(level.report, time_s.tolist())):
        if time_s[column] >= first_s or report.newest_s is not None:
            percent[:, column] = 100 * (
                np.interp(_CORRECTION_HEIGHTS_KM, report.alt_km, report.factor) - 1
            )
    return {
        "now": correction_message(shown.snapshot),
        "time_s": time_s,
        "alt_km": _CORRECTION_HEIGHTS_KM,
        "percent": percent.round(1),
    }


def enhancement_map(snapshot: Snapshot, alt_km: int) -> dict[str, object]:
    """Rows run from 90° N to 90° S, and columns from 180° W to 180° E, both ends included."""
    points = Points(snapshot.time_s, _LAT_DEG[:, None], _LON_DEG, alt_km)
    density, quiet = Atmosphere(snapshot.model, snapshot.drivers).density_and_quiet(points)
    sun_lat_deg, sun_lon_deg = subsolar_point_deg(snapshot.time_s)
    return {
        "time_s": snapshot.time_s,
        "alt_km": alt_km,
        "is_stale": snapshot.quality["state"] == "stale",
        "step_deg": _STEP_DEG,
        "enhancement": np.round(density / quiet, 3).reshape(len(_LAT_DEG), len(_LON_DEG)),
        "sun": {"lat_deg": float(sun_lat_deg), "lon_deg": float(sun_lon_deg)},
    }
