"""The messages that are not about one satellite: `space-weather`, `global` and `fleet`."""

import numpy as np

from thermocast.alerts.rules import RULES
from thermocast.alerts.tracker import Alerts
from thermocast.engine.snapshot import IN_ORBIT, ORBIT_STATES, Snapshot
from thermocast.messages import (
    LEVELS,
    FleetEntry,
    FleetMessage,
    GlobalMessage,
    SolarWind,
    SpaceWeatherMessage,
)
from thermocast.times import iso_time
from thermocast.views.numbers import rounded_or_none, significant
from thermocast_models.arrays import MINUTE_S

MOST_AFFECTED = 10


def space_weather_message(snapshot: Snapshot) -> SpaceWeatherMessage:
    """The drivers. A value that was not measured is null."""
    now = snapshot.conditions
    silent_s = now.wind_silent_s
    return {
        "time": iso_time(snapshot.time_s),
        "mode": snapshot.mode,
        "wind": _wind(snapshot),
        "wind_silent_minutes": None if silent_s is None else round(silent_s / MINUTE_S),
        "em": {
            "kan_lee_mv_m": rounded_or_none(now.em_kan_lee_mv_m, 3),
            "kan_lee_mean_mv_m": rounded_or_none(now.em_kan_lee_mean_mv_m, 3),
            "newell_mv_m": rounded_or_none(now.em_newell_mv_m, 3),
            "newell_mean_mv_m": rounded_or_none(now.em_newell_mean_mv_m, 3),
        },
        "ring_current": {"dst_nt": rounded_or_none(now.dst_nt, 1), "source": now.dst_source},
        "joule_heating_gw": rounded_or_none(snapshot.joule_heating_gw, 1),
        "kp": rounded_or_none(now.kp),
        "f107_sfu": rounded_or_none(now.f107_sfu, 1),
        "f107_mean_sfu": rounded_or_none(now.f107_mean_sfu, 1),
        "quality": snapshot.quality,
    }


def _wind(snapshot: Snapshot) -> SolarWind | None:
    wind = snapshot.conditions.wind
    if wind is None:
        return None
    return {
        "measured_time": iso_time(wind.measured_s),
        "arrival_time": iso_time(wind.arrival_s),
        "source": snapshot.inputs.wind_source,
        "by_gsm_nt": rounded_or_none(wind.by_gsm_nt),
        "bz_gsm_nt": rounded_or_none(wind.bz_gsm_nt),
        "speed_km_s": rounded_or_none(wind.speed_km_s, 1),
        "density_cm3": rounded_or_none(wind.density_cm3),
        "pressure_npa": rounded_or_none(wind.pressure_npa),
    }


def global_message(snapshot: Snapshot) -> GlobalMessage:
    """The means over the globe."""
    means = snapshot.global_means
    table = significant([means.alt_km, means.density_kg_m3, means.enhancement]).T.tolist()
    return {
        "time": iso_time(snapshot.time_s),
        "mode": snapshot.mode,
        "model": snapshot.model,
        "heights": [
            {"alt_km": alt_km, "density_kg_m3": density, "enhancement": enhancement}
            for alt_km, density, enhancement in table
        ],
        "quality": snapshot.quality,
    }


def fleet_message(snapshot: Snapshot, alerts: Alerts) -> FleetMessage:
    """Counts, extremes, and the satellites in most danger."""
    now = snapshot.nowcasts
    rows = np.flatnonzero(now.state == IN_ORBIT)
    enhancement = now.enhancement[rows]
    median = highest = fastest = None
    if len(rows):
        extremes = [np.median(enhancement), enhancement.max(), now.decay_m_day[rows].max()]
        median, highest, fastest = significant(extremes).tolist()
    worst = alerts.order[now.state[alerts.order] == IN_ORBIT][:MOST_AFFECTED]
    state_counts = np.bincount(now.state, minlength=len(ORBIT_STATES)).tolist()
    level_counts = np.bincount(alerts.level, minlength=len(LEVELS)).tolist()
    return {
        "time": iso_time(snapshot.time_s),
        "mode": snapshot.mode,
        "satellites": len(snapshot.roster),
        "states": dict(zip(ORBIT_STATES, state_counts, strict=True)),
        "levels": dict(zip(LEVELS, level_counts, strict=True)),
        "median_enhancement": median,
        "max_enhancement": highest,
        "max_decay_m_day": fastest,
        "most_affected": [_entry(snapshot, alerts, row) for row in worst.tolist()],
        "headline": alerts.headline,
        "quality": snapshot.quality,
    }


def _entry(snapshot: Snapshot, alerts: Alerts, row: int) -> FleetEntry:
    satellite = snapshot.roster.satellites[row]
    return {
        "satellite": {"id": satellite.id, "name": satellite.name},
        "level": LEVELS[alerts.level[row]],
        "enhancement": float(significant(snapshot.nowcasts.enhancement[row])),
        "decay_m_day": float(significant(snapshot.nowcasts.decay_m_day[row])),
        "mean_alt_km": round(float(snapshot.nowcasts.mean_alt_km[row]), 1),
        "rule": RULES[alerts.rule[row]] if alerts.level[row] else None,
    }
