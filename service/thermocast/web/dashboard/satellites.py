"""The fleet as a table, and one satellite in detail."""

import numpy as np

from thermocast.alerts.rules import with_storm_levels
from thermocast.config.settings import Settings
from thermocast.engine.forecast import forecast_if
from thermocast.engine.snapshot import IN_ORBIT, ORBIT_STATES, Snapshot
from thermocast.messages import LEVELS
from thermocast.record import RecordReader
from thermocast.record.messages import satellite_record
from thermocast.views.correction import measured_series
from thermocast.views.forecast import forecast_message
from thermocast.views.numbers import known, significant
from thermocast.views.storm_watch import watch_of
from thermocast.web.cache import BoardState
from thermocast.web.dashboard.series import HISTORY_DAYS, published_series, satellite_history
from thermocast_models.arrays import DAY_S
from thermocast_models.drivers.storm_forecasts import CLASSES, Scenario

STORM_CHOICES = ("watch", "none", *CLASSES)


def fleet_table(shown: BoardState) -> dict[str, object]:
    """By column, which is compact and needs no loop. `level` and `state` index their names.

    `rank` is 0 for the satellite in most danger.
    """
    roster, now = shown.snapshot.roster, shown.snapshot.nowcasts
    columns = {
        "id": roster.ids,
        "level": shown.alerts.level,
        "is_held": shown.alerts.is_held,
        "rank": np.argsort(shown.alerts.order),
        "state": now.state,
        "lat_deg": np.round(now.lat_deg, 1),
        "lon_deg": np.round(now.lon_deg, 1),
        "mean_alt_km": np.round(now.mean_alt_km, 1),
        "mean_kg_m3": significant(now.mean_kg_m3),
        "enhancement": significant(now.enhancement),
        "decay_m_day": significant(now.decay_m_day),
    }
    return {
        "is_stale": shown.snapshot.quality["state"] == "stale",
        "levels": LEVELS,
        "states": ORBIT_STATES,
        "name": [satellite.name for satellite in roster.satellites],
        **{name: np.ascontiguousarray(column) for name, column in columns.items()},
    }


def satellite_detail(shown: BoardState, norad_id: int) -> dict[str, object]:
    """Its alert, whether that level is only being held, and its forecast."""
    row, forecasts = shown.snapshot.roster.row_of[norad_id], shown.forecasts
    alerts, forecast = shown.alerts, None
    if forecasts is not None and norad_id in forecasts.roster.row_of:
        forecast = forecast_message(forecasts, forecasts.roster.row_of[norad_id])
    return {
        "alert": alerts.message(row),
        "held": {"until_s": known(float(alerts.falls_s[row]))} if alerts.is_held[row] else None,
        "forecast": forecast,
    }


def storm_case(
    snapshot: Snapshot, norad_id: int, choice: str, settings: Settings
) -> dict[str, object] | None:
    """Its forecast with a storm supposed. `choice` is one of STORM_CHOICES."""
    row, watch = snapshot.roster.row_of[norad_id], watch_of(snapshot)
    storm = {"watch": watch.storm_class, "none": None}.get(choice, choice)
    if storm is None or snapshot.nowcasts.state[row] != IN_ORBIT:
        return None
    onset_s = watch.onset.time_s if watch.onset else snapshot.time_s + DAY_S
    supposed = forecast_if(snapshot, [row], Scenario(storm, onset_s))
    return {
        "storm": storm,
        "onset_s": onset_s,
        "chance": watch.new_storm_chance[storm] if watch.state != "unknown" else None,
        "forecast": forecast_message(with_storm_levels(supposed, snapshot, settings), row),
    }


def satellite_past(
    snapshot: Snapshot, norad_id: int, record: RecordReader, days: int
) -> dict[str, object]:
    """What was published, and its scores. `history` is used before the record begins."""
    row, now_s = snapshot.roster.row_of[norad_id], snapshot.time_s
    kept = record.published("nowcasts", norad_id, now_s - (days + 1) * DAY_S, now_s)
    is_young = not kept or kept[0].time_s > now_s - HISTORY_DAYS * DAY_S
    scores = satellite_record(record, snapshot, norad_id)
    del scores["cases"]
    return {
        "published": published_series(snapshot, row, kept, days),
        "history": satellite_history(snapshot, row) if is_young else None,
        "measured": measured_series(snapshot, norad_id),
        "record": scores,
    }
