"""`storm-watch` and `if_storm`: the chance of a storm within 72 hours, and what it would do."""

import math
from datetime import UTC, datetime
from typing import cast

import numpy as np

from thermocast.alerts.text import labelled
from thermocast.engine.nowcast import DEMO_NOTE
from thermocast.engine.snapshot import ASSUMED, BSTAR, Forecasts, Snapshot
from thermocast.messages import (
    LEVELS,
    IfStorm,
    Quality,
    StormChances,
    StormSource,
    StormWatchMessage,
    Supposed,
)
from thermocast.times import iso_time
from thermocast.views.numbers import known, significant
from thermocast.views.quality import with_reason
from thermocast_models.arrays import HOUR_S
from thermocast_models.drag.station_keeping import Holding
from thermocast_models.drivers.storm_forecasts import CLASS_WORDS, Scenario
from thermocast_models.drivers.storm_watch import StormPrediction, StormWatch, is_heard, storm_watch
from thermocast_models.orbits.propagation import REENTRY_KM

_SOURCE_NAMES = {"arrivals": "DONKI's predicted arrivals", "watches": "SWPC's storm watches"}
_LISTED_SOURCES = 10
_NOTABLE_THRUST_SHARE = 0.5


def watch_of(snapshot: Snapshot) -> StormWatch:
    """The watch at the snapshot's time."""
    drivers, time_s = snapshot.drivers, snapshot.time_s
    return drivers.keep_last(watch_of, time_s, lambda: storm_watch(drivers, time_s))


def storm_watch_message(
    snapshot: Snapshot, forecasts: Forecasts | None = None
) -> StormWatchMessage:
    """With `forecasts`, the summary says what the storm would do to the satellite most at risk."""
    watch = watch_of(snapshot)
    message: StormWatchMessage = {
        "time": iso_time(snapshot.time_s),
        "mode": snapshot.mode,
        "state": watch.state,
        "chance": _rounded(watch.chance),
        "new_storm_chance": _rounded(watch.new_storm_chance),
        "storm": watch.storm_class,
        "under_way": watch.under_way,
        "onset": None,
        "sources": [_source(each) for each in watch.predictions[:_LISTED_SOURCES]],
        "summary": labelled(snapshot.mode, _summary(watch, forecasts)),
        "quality": _quality(snapshot, watch),
    }
    if watch.onset:
        time, earliest, latest = map(iso_time, watch.onset)
        message["onset"] = {"time": time, "earliest": earliest, "latest": latest}
    return message


def percent(chance: float) -> str:
    """Never 0% or 100%, since the model is never that certain."""
    return "under 1%" if chance < 0.005 else f"{min(chance, 0.99):.0%}"


def _rounded(chances: dict[str, float]) -> StormChances:
    return cast(StormChances, {name: round(chance, 4) for name, chance in chances.items()})


def _source(prediction: StormPrediction) -> StormSource:
    return {
        "kind": prediction.source,
        "event_id": prediction.event_id or None,
        "issued_time": iso_time(prediction.issued_s) if prediction.issued_s > -math.inf else None,
        "expected_time": iso_time(prediction.onset_s),
        "kp": None if prediction.kp is None else round(prediction.kp, 2),
    }


def _summary(watch: StormWatch, forecasts: Forecasts | None) -> str:
    present = "A storm is under way. " if watch.under_way else ""
    if watch.state == "unknown":
        return f"{present}No source of storm forecasts is heard, so one could come unannounced."
    if watch.storm_class is None or watch.onset is None:
        chance = percent(watch.new_storm_chance["G3"])
        which = "further " if watch.under_way else ""
        return f"{present}No {which}storm watch: {chance} chance of a new strong storm within 72 h."
    word = CLASS_WORDS[watch.storm_class]
    article = "another" if watch.under_way else "an" if word == "extreme" else "a"
    margin_h = (watch.onset.latest_s - watch.onset.earliest_s) / 2 / HOUR_S
    return (
        f"{present}{percent(watch.new_storm_chance[watch.storm_class])} chance of {article} {word} "
        f"storm from {_day_and_hour(watch.onset.time_s)}, give or take {margin_h:.0f} h."
        + _consequence(watch, forecasts)
    )


def _day_and_hour(time_s: float) -> str:
    moment = datetime.fromtimestamp(round(time_s / (3 * HOUR_S)) * 3 * HOUR_S, UTC)
    return f"{moment:%A} {'noon' if moment.hour == 12 else f'{moment:%H:%M}'} UTC"


def _consequence(watch: StormWatch, forecasts: Forecasts | None) -> str:
    """For one satellite: one that is short of thrust, or else the one that loses most height."""
    case = forecasts.if_storm if forecasts else None
    if forecasts is None or case is None or case.scenario.storm != watch.storm_class:
        return ""
    extra_m = case.altitude_loss_m - case.no_storm_altitude_loss_m
    if not len(rows := np.flatnonzero(np.isfinite(extra_m))):
        return ""
    shortfall = np.where(case.thrust_share >= _NOTABLE_THRUST_SHARE, case.thrust_share, 0.0)
    row = rows[np.lexsort((extra_m[rows], shortfall[rows]))[-1]]
    loss_m, usual_m = case.altitude_loss_m[row], case.no_storm_altitude_loss_m[row]
    loss = f"loses {loss_m:.0f} m in place of {usual_m:.0f}"
    if loss_m >= 1000:
        digits = 1 if extra_m[row] >= 200 else 2
        loss = f"loses {loss_m / 1000:.{digits}f} km in place of {usual_m / 1000:.{digits}f}"
    if (now := forecasts.nowcasts) and loss_m >= 999 * (now.mean_alt_km[row] - REENTRY_KM):
        loss = "re-enters unless it thrusts"
    text = f" If it comes, {forecasts.roster.satellites[row].name} {loss}"
    if (share := case.thrust_share[row]) >= 0:
        text += f", and needs {share:.0%} of its thrust"
    text += "."
    if case.survives[row] == 0:
        text += " Even at full thrust it does not survive."
    if forecasts.ballistics.source[row] in (BSTAR, ASSUMED):
        text += " This rests on a rough ballistic coefficient."
    return text + f" It is the most affected of {len(rows):,} satellites." * (len(rows) > 1)


def _quality(snapshot: Snapshot, watch: StormWatch) -> Quality:
    """Of the watch alone. The nowcast does not depend on these sources."""
    quality: Quality = {"state": "ok", "reasons": [DEMO_NOTE] if snapshot.mode == "demo" else []}
    for source, name in _SOURCE_NAMES.items():
        if not is_heard(snapshot.drivers, np.array([snapshot.time_s]), source)[0]:
            absent = "are not being heard" if snapshot.mode == "live" else "are not on record"
            quality = with_reason(quality, "degraded", f"{name} {absent}")
    if not watch.heard:
        effect = (
            "the last watch stands until it expires" if watch.onset else "a storm may be missed"
        )
        quality = with_reason(quality, "stale", f"with no source heard, {effect}")
    if snapshot.inputs.clock_problem:
        quality = with_reason(quality, "stale", snapshot.inputs.clock_problem)
    return quality


def supposed(scenario: Scenario) -> Supposed:
    onset = None if scenario.storm == "none" else iso_time(scenario.onset_s)
    return {"storm": scenario.storm, "onset": onset}


def if_storm(forecasts: Forecasts, row: int) -> IfStorm | None:
    """None with no watch, and for a satellite that is not in the atmosphere."""
    if (case := forecasts.if_storm) is None:
        return None
    columns = (
        case.peak_enhancement,
        case.altitude_loss_m,
        case.expected_altitude_loss_m,
        case.drift_km,
        case.no_storm_altitude_loss_m,
        case.thrust_share,
    )
    *figures, thrust_share = significant([column[row] for column in columns]).tolist()
    if not all(map(math.isfinite, figures)):
        return None
    return {
        "storm": case.scenario.storm,
        "onset": iso_time(case.scenario.onset_s),
        "until": iso_time(case.until_s),
        "peak_enhancement": figures[0],
        "altitude_loss_m": figures[1],
        "expected_altitude_loss_m": figures[2],
        "no_storm_altitude_loss_m": figures[4],
        "drift_km": figures[3],
        "thrust_share": known(thrust_share),
        "survives": None if math.isnan(thrust_share) else bool(case.survives[row]),
        "level": None if case.level is None else LEVELS[case.level[row]],
    }


def survival_note(held: Holding) -> str:
    """`held` has two rows: with the median density, and with the top of its 90% interval."""
    drag = f"drag peaks at {held.thrust_share[0]:.0%} of its thrust"
    if not held.survives[0]:
        return f"with full thrust it does not survive: {drag}, and it sinks too low to climb again"
    if held.sinking_m[0] >= 100:
        drag += f", and it sinks {held.sinking_m[0] / 1000:.1f} km before it can climb again"
    margin = ", but not if density reaches the top of its 90% interval" * (not held.survives[1])
    return f"with full thrust it survives{margin}: {drag}"
