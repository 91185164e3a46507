"""The message `correction`: what measured drag says of the model's density."""

import numpy as np

from thermocast.engine.snapshot import Snapshot
from thermocast.messages import CorrectionMessage, CorrectionState, FixesCorrection, MeasuredDensity
from thermocast.times import iso_time
from thermocast.views.numbers import significant
from thermocast_models.arrays import DAY_S, SIGMAS_IN_90_PERCENT
from thermocast_models.assimilation.revolution_drag import PERIOD_S
from thermocast_models.catalog import is_correctable
from thermocast_models.drivers.level import Level
from thermocast_models.scene import DEFAULT_MODEL

_SUMMARY_KM = 400
COMMAND_ADVICE = (
    "To correct it, give --calibrators element histories, as from Space-Track's gp_history."
)
_ADVICE = {
    "live": "To turn it on, set enabled = true under [calibrators]. The service then downloads "
    "elements from CelesTrak, and with a Space-Track login their history too.",
    "replay": COMMAND_ADVICE,
}


def correction_summary(model: str, level: Level, time_s: float) -> str:
    """Says whether the model's level is corrected, and by how much."""
    if not is_correctable(model):
        return f"The level is not corrected: only {DEFAULT_MODEL} can be, and the model is {model}."
    report = level.report(time_s)
    fixes = _fixes_part(level, time_s)
    satellites = fixes["satellites"]
    if not report.active and not satellites:
        return "The level is not corrected by measured drag, and can be off by 20% for weeks."
    percent = round(100 * (float(np.interp(_SUMMARY_KM, report.alt_km, report.factor)) - 1))
    air = (
        f"{abs(percent)}% {'denser' if percent > 0 else 'thinner'} than"
        if percent
        else "as dense as"
    )
    sources = [f"the decay of {_count(report.objects, 'object')}"] * report.active
    sources += [f"the fixes of {_count(satellites, 'satellite')}"] * bool(satellites)
    return (
        f"The level is corrected by {percent:+d}% at {_SUMMARY_KM} km: by {' and '.join(sources)}, "
        f"the air is {air} {DEFAULT_MODEL} alone gives. The results include this."
        + " Fixes alone correct the last days' changes, and not a lasting error."
        * (not report.active)
    )


def measured_series(snapshot: Snapshot, norad_id: int) -> dict[str, np.ndarray] | None:
    """The orbit-mean density that a satellite's fixes give, at the middle of each period."""
    fleet = snapshot.inputs.observations.level.fleet
    if fleet is None or not len(own := fleet.measured_by(norad_id)):
        return None
    width = np.exp(SIGMAS_IN_90_PERCENT * own["sigma"])
    return {
        "time_s": own["end_s"] - PERIOD_S / 2,
        "density_kg_m3": significant(own["density_kg_m3"]),
        "low_kg_m3": significant(own["density_kg_m3"] / width),
        "high_kg_m3": significant(own["density_kg_m3"] * width),
        "used": ~own["is_step"],
    }


def measured_density(snapshot: Snapshot, norad_id: int) -> MeasuredDensity | None:
    """The newest of `measured_series`, unless it is over a day old."""
    if (series := measured_series(snapshot, norad_id)) is None:
        return None
    middle_s, density, low, high, used = (column[-1].item() for column in series.values())
    if middle_s < snapshot.time_s - DAY_S:
        return None
    return {
        "start": iso_time(middle_s - PERIOD_S / 2),
        "end": iso_time(middle_s + PERIOD_S / 2),
        "density_kg_m3": density,
        "low_kg_m3": low,
        "high_kg_m3": high,
        "used": used,
        "reason": None if used else "its drag has stepped, so its attitude may have changed",
    }


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _fixes_part(level: Level, time_s: float) -> FixesCorrection:
    report = level.fleet.report(time_s) if level.fleet else None
    if report is None or report.newest_s is None:
        return {
            "state": "off",
            "satellites": 0,
            "newest_time": None,
            "newest_age_s": None,
            "reasons": [],
        }
    return {
        "state": "lost" if not report.active else "fading" if report.is_fading else "active",
        "satellites": report.objects,
        "newest_time": iso_time(report.newest_s),
        "newest_age_s": max(0, round(time_s - report.newest_s)),
        "reasons": list(report.reasons),
    }


def correction_message(snapshot: Snapshot) -> CorrectionMessage:
    """With no correction every factor is 1, and has no interval."""
    inputs = snapshot.inputs
    level = inputs.observations.level
    report = level.report(snapshot.time_s)
    state: CorrectionState = "active"
    reasons = report.reasons
    if not len(level):
        state = "waiting" if inputs.assimilating else "off"
        reasons = (inputs.without_level or reasons) if inputs.assimilating else ()
    elif reasons:
        state = "lost" if not report.active else "fading" if report.is_fading else "degraded"
    fixes = _fixes_part(level, snapshot.time_s)
    if not len(level) and fixes["satellites"]:
        state, reasons = fixes["state"], tuple(fixes["reasons"])
    table = significant([report.alt_km, report.factor, report.low, report.high]).T.tolist()
    newest_s = report.newest_s
    return {
        "time": iso_time(snapshot.time_s),
        "mode": snapshot.mode,
        "state": state,
        "model": snapshot.model,
        "applied": bool(level.in_force(snapshot.time_s)) and is_correctable(snapshot.model),
        "summary": correction_summary(snapshot.model, level, snapshot.time_s),
        "advice": _ADVICE.get(snapshot.mode) if state == "off" else None,
        "heights": [
            {
                "alt_km": alt_km,
                "factor": factor,
                "low": low if report.active else None,
                "high": high if report.active else None,
            }
            for alt_km, factor, low, high in table
        ],
        "objects": report.objects,
        "newest_epoch": None if newest_s is None else iso_time(newest_s),
        "newest_age_s": None if newest_s is None else max(0, round(snapshot.time_s - newest_s)),
        "reasons": list(reasons),
        "fixes": fixes,
    }
