"""The correction of the level, now and as it was published over the last two weeks."""

import numpy as np

from thermocast.views.correction import correction_message
from thermocast.web.frames import Frame
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.catalog import is_correctable

_HEIGHTS_KM = (300, 500, 700)
_SPAN_S = 14 * DAY_S
_POINTS = 113
_SHORTEST_S = 6 * HOUR_S


def correction_panel(frame: Frame) -> dict[str, object]:
    """The series are empty if there has never been a correction."""
    now_s, level = frame.snapshot.time_s, frame.snapshot.inputs.observations.level
    time_s = np.empty(0)
    if len(level):
        span_s = np.clip(now_s - level.time_s[0], _SHORTEST_S, _SPAN_S)
        time_s = np.linspace(now_s - span_s, now_s, _POINTS)
    percent = np.full((len(_HEIGHTS_KM), len(time_s)), np.nan)
    for column, report in enumerate(map(level.report, time_s.tolist())):
        if report.newest_s is not None:
            percent[:, column] = 100 * (np.interp(_HEIGHTS_KM, report.alt_km, report.factor) - 1)
    return {
        "now": correction_message(frame.snapshot),
        "model": frame.snapshot.model,
        "is_applied": is_correctable(frame.snapshot.model),
        "time_s": time_s,
        "alt_km": _HEIGHTS_KM,
        "percent": percent.round(1),
    }
