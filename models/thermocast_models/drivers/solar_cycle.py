"""F10.7 from tomorrow to decades ahead, and how far off that may be.

The last solar rotations give the first weeks, with SWPC's outlook. They fade into the monthly
predictions of the cycle or, for want of those, into an average cycle. The weights are regressions
on the flux of 1965 to 2020. They act on the logarithm of the flux above a spotless Sun's.
"""

from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, SIGMAS_IN_90_PERCENT, FloatArray
from thermocast_models.drivers.flux import Flux
from thermocast_models.drivers.observations import Observations

YEAR_S = 365.2422 * DAY_S

_BASE_SFU = 55.0
_MINIMA = np.array([1954.3, 1964.8, 1976.2, 1986.7, 1996.6, 2008.95, 2019.95])
_AVERAGE_CYCLE_SFU = (72, 82, 120, 165, 166, 178, 156, 122, 98, 82, 74)  # by year from a minimum
_PAST_DAYS = 365
_TURN_DAYS = 27

# By lead in days, the weight of each trailing mean's departure from the average cycle.
_LEAD_DAYS = (14, 30, 90, 180, 365, 730, 1460)
_WEIGHTS = {
    27: (0.50, 0.49, 0.37, 0.25, 0.25, 0.15, 0.0),
    81: (0.20, 0.17, 0.10, 0.28, 0.35, 0.15, 0.0),
    365: (0.30, 0.31, 0.47, 0.36, 0.16, 0.05, 0.0),
}
# The standard deviation of the miss in the mean flux up to each lead.
_SIGMA = ((0, 3, 10, 30, 180, 365, 730, 1460), (0.05, 0.12, 0.19, 0.19, 0.19, 0.21, 0.28, 0.33))
# By lead in days, the weights of today's departure, of the last rotation's, and of SWPC's outlook.
_TODAY = ((1, 3, 5, 7, 10, 14), (0.97, 0.8, 0.6, 0.4, 0.18, 0.0))
_LAST_TURN = ((1, 3, 5, 8, 27, 54, 81), (0.0, 0.14, 0.27, 0.38, 0.38, 0.2, 0.0))
_OUTLOOK = ((3, 8, 14), (0.4, 0.3, 0.15))


class SolarOutlook(NamedTuple):
    """The flux that, held steady, would give the density of each day.

    `low_sfu` and `high_sfu` bound 90% of the outcomes. The `uses` fields name its inputs.
    """

    time_s: FloatArray
    flux_sfu: FloatArray
    low_sfu: FloatArray
    high_sfu: FloatArray
    uses_outlook: bool
    uses_predictions: bool


def solar_outlook(observations: Observations, now_s: float, span_s: float) -> SolarOutlook:
    """A value a day, from a year before `now_s`. Only what was known by then is used."""
    known = observations.known_at(now_s)
    flux = Flux(known.f107_sfu, now_s, now_s)
    days = np.arange(-_PAST_DAYS, span_s / DAY_S + 2)
    time_s, ahead = now_s + days * DAY_S, days > 0
    daily_sfu = flux.mean_sfu(np.minimum(time_s, now_s), ramp_s=0)
    past_sfu = daily_sfu[~ahead]

    average_sfu = _average_cycle_sfu(time_s, now_s)
    level = _log(average_sfu)
    for window, weights in _WEIGHTS.items():
        departure = _log(past_sfu[-window:].mean()) - _log(average_sfu[~ahead][-window:].mean())
        level += departure * np.interp(days, _LEAD_DAYS, weights)
    monthly = known.f107_cycle_sfu.newest(now_s).between(now_s, np.inf)
    if len(monthly):
        # They are smoothed over a year, so the first months use the recently measured level.
        trust = np.interp(days, (30, 365), (0.0, 1.0)) * (time_s <= monthly.time_s[-1])
        level += trust * (_log(np.interp(time_s, monthly.time_s, monthly.value)) - level)
    expected_sfu = _BASE_SFU + np.exp(level)

    turn_sfu = past_sfu[-_TURN_DAYS:] - past_sfu[-_TURN_DAYS:].mean()
    expected_sfu += np.interp(days, *_LAST_TURN) * turn_sfu[(days.astype(int) - 1) % _TURN_DAYS]
    expected_sfu += np.interp(days, *_TODAY) * (past_sfu[-1] - expected_sfu[_PAST_DAYS + 1])
    issued = known.f107_forecast_sfu.between(now_s, np.inf)
    if len(issued):
        trust = np.interp(days, *_OUTLOOK) * (time_s <= issued.time_s[-1])
        expected_sfu += trust * (np.interp(time_s, issued.time_s, issued.value) - expected_sfu)

    daily_sfu = np.where(ahead, np.clip(expected_sfu, 65, 320), daily_sfu)
    reach = np.where(ahead, SIGMAS_IN_90_PERCENT * np.interp(days, *_SIGMA), 0.0)
    middle, low, high = (
        _as_steady(_BASE_SFU + (daily_sfu - _BASE_SFU) * np.exp(side * reach))
        for side in (0, -1, 1)
    )
    return SolarOutlook(time_s, middle, low, high, len(issued) > 0, len(monthly) > 0)


def _log(flux_sfu: FloatArray) -> FloatArray:
    return np.asarray(np.log(np.maximum(flux_sfu, _BASE_SFU + 5) - _BASE_SFU))


def _average_cycle_sfu(time_s: FloatArray, now_s: float) -> FloatArray:
    """From the last minimum that was recognisable by `now_s`, which takes some months."""
    last = max(int(np.searchsorted(_MINIMA, 1970 + now_s / YEAR_S - 0.7)) - 1, 0)
    years, length = 1970 + time_s / YEAR_S - _MINIMA[last], len(_AVERAGE_CYCLE_SFU)
    return np.asarray(np.interp(years, np.arange(length), _AVERAGE_CYCLE_SFU, period=length))


def _as_steady(daily_sfu: FloatArray) -> FloatArray:
    """Density follows yesterday's flux about as much as it follows the 81-day mean."""
    padded = np.concatenate([np.full(81, daily_sfu[0]), daily_sfu])
    total = np.cumsum(padded)
    return np.asarray(0.55 * padded[80:-1] + 0.45 * (total[81:] - total[:-81]) / 81)
