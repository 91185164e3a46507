"""The correction of the level, now and as it was published over the last two weeks."""

import numpy as np

from thermocast.views.correction import correction_message
from thermocast.web.cache import BoardState
from thermocast_models.arrays import DAY_S, HOUR_S

_HEIGHTS_KM = (300, 500, 700)
_SPAN_S = 14 * DAY_S
_POINTS = 113
_SHORTEST_S = 6 * HOUR_S


def correction_panel(shown: BoardState) -> dict[str, object]:
    """The series are empty if there has never been a correction."""
    now_s, level = shown.snapshot.time_s, shown.snapshot.inputs.observations.level
    time_s = np.empty(0)
    if level:
        first_s = level.update_times_s().min()
        span_s = np.clip(now_s - first_s, _SHORTEST_S, _SPAN_S)
        time_s = np.linspace(now_s - span_s, now_s, _POINTS)
    percent = np.full((len(_HEIGHTS_KM), len(time_s)), np.nan)
    for column, report in enumerate(map(level.report, time_s.tolist())):
        if time_s[column] >= first_s or report.newest_s is not None:
            percent[:, column] = 100 * (np.interp(_HEIGHTS_KM, report.alt_km, report.factor) - 1)
    return {
        "now": correction_message(shown.snapshot),
        "time_s": time_s,
        "alt_km": _HEIGHTS_KM,
        "percent": percent.round(1),
    }
