"""The message `correction`: what the decay of catalogued objects says of the model's level."""

import numpy as np

from thermocast.engine.snapshot import Snapshot
from thermocast.messages import CorrectionMessage, CorrectionState
from thermocast.times import iso_time
from thermocast.views.numbers import significant
from thermocast_models.catalog import is_correctable
from thermocast_models.drivers.level import Level
from thermocast_models.scene import DEFAULT_MODEL

_SUMMARY_KM = 400
COMMAND_ADVICE = (
    "To correct it, name element histories with --calibrators. Space-Track's gp_history has them."
)


def correction_summary(model: str, level: Level, time_s: float) -> str:
    """Says whether the model's level is corrected, and by how much."""
    if not is_correctable(model):
        return f"The level is not corrected: only {DEFAULT_MODEL} can be, and the model is {model}."
    report = level.report(time_s)
    if not report.active:
        return "The level is not corrected by measured drag, and can be off by 20% for weeks."
    percent = round(100 * (float(np.interp(_SUMMARY_KM, report.alt_km, report.factor)) - 1))
    air = (
        f"{abs(percent)}% {'denser' if percent > 0 else 'thinner'} than"
        if percent
        else "as dense as"
    )
    objects = f"{report.objects} object{'s' * (report.objects != 1)}"
    return (
        f"The level is corrected by {percent:+d}% at {_SUMMARY_KM} km: the drag of {objects} shows "
        f"air {air} {DEFAULT_MODEL} alone gives. The results include this."
    )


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
        state = "fading" if report.active else "lost"
    table = significant([report.alt_km, report.factor, report.low, report.high]).T.tolist()
    newest_s = report.newest_s
    return {
        "time": iso_time(snapshot.time_s),
        "mode": snapshot.mode,
        "state": state,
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
    }
