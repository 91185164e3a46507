"""The metrics of the fleet as a whole, and of as many single satellites as the cap allows."""

from collections.abc import Sequence

import numpy as np

from thermocast.engine.snapshot import ORBIT_STATES, Forecasts, Snapshot
from thermocast.fleet.roster import Roster
from thermocast.messages import LEVELS
from thermocast.record.cadence import foremost_rows
from thermocast.web.cache import BoardState
from thermocast.web.metrics.exposition import Exposition, Labels
from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray, IntArray

_STATISTICS = {"min": 0.0, "median": 0.5, "p90": 0.9, "max": 1.0}
_FORECAST_LEAD_S = 24 * HOUR_S


def exported_rows(roster: Roster, cap: int) -> list[int]:
    """The rows that get series, which are also those whose record is kept in full."""
    return foremost_rows(roster, cap)


def add_levels(out: Exposition, shown: BoardState, rows: Sequence[int]) -> None:
    """The alert levels, which hold even when the numbers behind them have grown old."""
    roster, level = shown.snapshot.roster, shown.alerts.level
    out.gauges(
        "fleet_alert_satellites", "Satellites by alert level.", _counts("level", LEVELS, level)
    )
    out.gauge(
        "fleet_alert_level",
        "The highest level in the fleet: 0 nominal, 1 watch, 2 warning, 3 severe.",
        int(level.max(initial=0)),
    )
    out.gauges(
        "satellite_alert_level",
        "0 nominal, 1 watch, 2 warning, 3 severe.",
        zip(satellite_labels(roster, rows), level[rows].tolist(), strict=True),
    )
    out.gauge(
        "metric_satellites_omitted",
        "Satellites with no series of their own, because of output.max_metric_satellites.",
        len(roster) - len(rows),
    )


def add_fleet(out: Exposition, snapshot: Snapshot) -> None:
    """Aggregates over every satellite, capped or not."""
    now = snapshot.nowcasts
    out.gauges(
        "fleet_satellites", "Satellites by state.", _counts("state", ORBIT_STATES, now.state)
    )
    out.gauges("fleet_enhancement_ratio", "Enhancement across the fleet.", _spread(now.enhancement))
    out.gauges(
        "fleet_decay_meters_per_second",
        "Loss of semi-major axis across the fleet.",
        _spread(now.decay_m_day),
        1 / DAY_S,
    )


def add_nowcasts(out: Exposition, snapshot: Snapshot, rows: Sequence[int]) -> None:
    """The present state of the satellites in `rows`."""
    now, labels = snapshot.nowcasts, satellite_labels(snapshot.roster, rows)

    def add(name: str, meaning: str, column: FloatArray, scale: float = 1.0) -> None:
        samples = zip(labels, column[rows].tolist(), strict=True)
        out.gauges(f"satellite_{name}", meaning, samples, scale)

    density = "density_kg_per_cubic_meter"
    add(density, "Density at the satellite.", now.density_kg_m3)
    add(f"orbit_mean_{density}", "Mean density over one revolution.", now.mean_kg_m3)
    add(f"orbit_mean_low_{density}", "Low end of the orbit mean's 90% interval.", now.low_kg_m3)
    add(f"orbit_mean_high_{density}", "High end of the orbit mean's 90% interval.", now.high_kg_m3)
    add("enhancement_ratio", "Orbit mean over that of a quiet day.", now.enhancement)
    add("decay_meters_per_second", "Loss of semi-major axis.", now.decay_m_day, 1 / DAY_S)
    add(
        "drag_acceleration_meters_per_second_squared",
        "Drag as a mean over one revolution.",
        now.acceleration_m_s2,
    )
    add("mean_altitude_meters", "Mean altitude of the orbit.", now.mean_alt_km, 1e3)
    add(
        "elements_age_seconds",
        "Time since the epoch of the elements in use.",
        snapshot.time_s - snapshot.roster.epoch_s,
    )


def add_forecasts(out: Exposition, forecasts: Forecasts, ids: Sequence[int]) -> None:
    """The next day of the fleet, and of the satellites with these catalogue numbers."""
    lead = int(np.abs(forecasts.lead_s - _FORECAST_LEAD_S).argmin())
    peak = forecasts.enhancement[:, : lead + 1].max(axis=1)
    out.gauges(
        "fleet_forecast_peak_enhancement_ratio",
        "The highest enhancement within 24 h, across the fleet.",
        _spread(peak),
    )
    row_of = forecasts.roster.row_of
    rows = [row_of[norad_id] for norad_id in ids if norad_id in row_of]
    labels = satellite_labels(forecasts.roster, rows)

    def add(name: str, meaning: str, column: FloatArray, scale: float = 1.0) -> None:
        samples = zip(labels, column[rows].tolist(), strict=True)
        out.gauges(f"satellite_{name}", meaning, samples, scale)

    add("forecast_peak_enhancement_ratio", "The highest enhancement within 24 h.", peak)
    add(
        "forecast_altitude_loss_meters",
        "Altitude lost within 24 h.",
        forecasts.altitude_loss_m[:, lead],
    )
    add(
        "forecast_drift_meters",
        "Drift along the track after 24 h; positive is ahead of the elements.",
        forecasts.drift_km[:, lead],
        1e3,
    )
    add("floor_timestamp_seconds", "When the orbit reaches its floor.", forecasts.floor_time_s)
    add("reentry_timestamp_seconds", "When it re-enters without thrust.", forecasts.reentry_time_s)


def satellite_labels(roster: Roster, rows: Sequence[int]) -> list[Labels]:
    """Those of each series of a single satellite."""
    chosen = (roster.satellites[row] for row in rows)
    return [{"norad_id": str(each.id), "name": each.name} for each in chosen]


def _counts(label: str, names: Sequence[str], index: IntArray) -> list[tuple[Labels, float]]:
    counts = np.bincount(index, minlength=len(names)).tolist()
    return [({label: name}, count) for name, count in zip(names, counts, strict=True)]


def _spread(values: FloatArray) -> list[tuple[Labels, float]]:
    known = values[np.isfinite(values)]
    if known.size == 0:
        return []
    points = np.quantile(known, list(_STATISTICS.values())).tolist()
    return [({"statistic": name}, point) for name, point in zip(_STATISTICS, points, strict=True)]
