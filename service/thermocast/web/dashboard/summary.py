"""The page's answers: is there a storm, who is affected, what comes next, and the alerts."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from thermocast.alerts.tracker import Alerts
from thermocast.engine.snapshot import IN_ORBIT, Forecasts, Snapshot
from thermocast.fleet.roster import Roster
from thermocast.messages import LEVELS, AlertMessage
from thermocast.views.board import RECENT_ALERTS
from thermocast.views.numbers import significant
from thermocast.views.overview import fleet_message, global_message, space_weather_message
from thermocast.views.quality import OLD_ELEMENTS_DAYS
from thermocast.views.storm_watch import storm_watch_message
from thermocast.web.cache import BoardState
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import Conditions

Storm = Literal["unknown", "none", "possible", "moderate", "intense", "great"]

# The class, and the Dst in nT or the Kp that reaches it. Kp comes in thirds: 4.6 admits 5-.
_STORM_CLASSES: tuple[tuple[Storm, float, float], ...] = (
    ("great", -250.0, 8.6),
    ("intense", -100.0, 6.6),
    ("moderate", -50.0, 4.6),
)
_SOUTHWARD_BZ_NT = -10.0
_RECOVERED_SHARE = 0.75  # of the deepest Dst of the last two days


def summary(frame: BoardState) -> dict[str, object]:
    """The service-wide messages of one snapshot, with a verdict and an outlook."""
    snapshot = frame.snapshot
    return {
        "storm": storm_class(snapshot.conditions),
        "is_recovering": _is_recovering(snapshot),
        "danger": _danger(frame),
        "space_weather": space_weather_message(snapshot),
        "storm_watch": storm_watch_message(snapshot, frame.forecasts),
        "global": global_message(snapshot),
        "fleet": fleet_message(snapshot, frame.alerts),
        "old_elements": {"days": OLD_ELEMENTS_DAYS, "satellites": _count_old_elements(snapshot)},
        "unconfirmed_elements": _unconfirmed_elements(snapshot.roster),
        "doubtful_fixes": sum(
            "degraded" in dict(each.fix_reasons) for each in snapshot.roster.satellites
        ),
        "outlook": None if frame.forecasts is None else _outlook(frame.forecasts),
    }


def storm_class(now: Conditions) -> Storm:
    """The higher of what Dst and Kp show. Missing data are never shown as calm."""
    for name, dst_nt, kp in _STORM_CLASSES:
        if (now.dst_nt is not None and now.dst_nt <= dst_nt) or (now.kp or 0.0) >= kp:
            return name
    if _is_southward(now):
        return "possible"
    return "unknown" if now.state == "stale" else "none"


def _is_southward(now: Conditions) -> bool:
    """By the last sample: silence after a southward field is no sign of calm."""
    wind = now.wind or now.last_wind
    return wind is not None and (wind.bz_gsm_nt or 0.0) <= _SOUTHWARD_BZ_NT


def _is_recovering(snapshot: Snapshot) -> bool:
    """The ring current lingers for days after the air has cooled."""
    now = snapshot.conditions
    if now.dst_nt is None or _is_southward(now):
        return False
    deepest_nt = snapshot.drivers.at("sym_h_nt", snapshot.time_s - HOUR_S * np.arange(48)).min()
    return bool(deepest_nt <= _STORM_CLASSES[-1][1] and now.dst_nt > _RECOVERED_SHARE * deepest_nt)


def _danger(frame: BoardState) -> dict[str, object] | None:
    """The satellite that the headline names."""
    alerts = frame.alerts
    if alerts.headline is None:
        return None
    row = alerts.order[0]
    satellite = alerts.roster.satellites[row]
    return {
        "id": satellite.id,
        "name": satellite.name,
        "level": LEVELS[alerts.level[row]],
        "is_held": bool(alerts.is_held[row]),
        "threat": alerts.threat if frame.snapshot.nowcasts.state[row] == IN_ORBIT else None,
    }


def _count_old_elements(snapshot: Snapshot) -> int:
    old = snapshot.time_s - snapshot.roster.epoch_s >= OLD_ELEMENTS_DAYS * DAY_S
    return int(np.sum(old & (snapshot.nowcasts.state == IN_ORBIT)))


def _unconfirmed_elements(roster: Roster) -> dict[str, object]:
    names = (roster.satellites[row].name for row in roster.unconfirmed)
    return {"satellites": len(roster.unconfirmed), "first": next(names, None)}


def _outlook(forecasts: Forecasts) -> dict[str, object] | None:
    """The median enhancement by lead, over the satellites that last the whole forecast."""
    lasting = np.isfinite(forecasts.enhancement).all(axis=1)
    if not lasting.any():
        return None
    return {
        "time_s": forecasts.time_s + forecasts.lead_s,
        "lead_hours": forecasts.lead_s / HOUR_S,
        "basis": forecasts.basis,
        "enhancement": significant(np.median(forecasts.enhancement[lasting], axis=0)),
    }


def alert_list(
    recent: Sequence[AlertMessage], total: int, alerts: Alerts | None
) -> dict[str, object]:
    """Newest first, and within one step the most severe first. `recent` runs from old to new.

    `unlisted` counts, by level, the satellites whose raised level has no alert in the list.
    """
    listed, unlisted = list(reversed(recent)), dict[str, int]()
    if alerts is not None:
        shown = {(each["satellite"]["id"], each["level"]) for each in listed if each["satellite"]}
        rows = alerts.order[np.argsort(-alerts.level[alerts.order], kind="stable")]
        rows = rows[alerts.level[rows] > 0]
        ids, levels = alerts.roster.ids[rows].tolist(), alerts.level[rows].tolist()
        for rank, (norad_id, level) in enumerate(zip(ids, levels, strict=True)):
            if (norad_id, LEVELS[level]) in shown:
                continue
            if rank < RECENT_ALERTS:  # newer, milder changes must not push these out
                listed.append(alerts.message(rows[rank]))
            else:
                unlisted[LEVELS[level]] = unlisted.get(LEVELS[level], 0) + 1
    listed.sort(key=lambda each: (each["time"], LEVELS.index(each["level"])), reverse=True)
    return {"total": max(total, len(listed)), "alerts": listed, "unlisted": unlisted}
