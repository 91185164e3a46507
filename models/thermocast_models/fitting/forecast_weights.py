"""Fits the weights of SWPC's forecasts, and of the last solar rotation, to the outcomes."""

from collections.abc import Callable

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray
from thermocast_models.drivers import by_period, outlook
from thermocast_models.drivers.activity import ap_from_kp
from thermocast_models.drivers.flux import Flux
from thermocast_models.drivers.forecast_weights import (
    FLUX_LEADS_DAYS,
    KP_LEADS_DAYS,
    KP_SIZES,
    ForecastWeights,
    hats,
)
from thermocast_models.drivers.observations import Observations, Series

_FEWEST_ISSUES = 100
_STRIDE_S = 21 * HOUR_S  # so that a forecast of every age occurs
_LONGEST_PAST_S = 30 * 365 * DAY_S
_SMOOTHING = 10.0  # Few great storms were forecast, so neighbouring cells are smoothed.

Chooser = Callable[[FloatArray], BoolArray]


def fit_forecast_weights(
    observations: Observations, chosen: Chooser = np.isfinite
) -> ForecastWeights | None:
    """From the `chosen` times of issue. None without enough past forecasts of both kinds."""
    issues = observations.issued_kp, observations.issued_f107_sfu
    if any(len(np.unique(one.time_s)) < _FEWEST_ISSUES for one in issues):
        return None
    last_s = min(observations.kp.time_s[-1], observations.f107_sfu.time_s[-1])
    first_s = max(observations.kp.time_s[0], observations.f107_sfu.time_s[0])
    first_s = max(first_s + 81 * DAY_S, last_s - _LONGEST_PAST_S)
    known_s = np.arange(first_s, last_s - FLUX_LEADS_DAYS[-1] * DAY_S, _STRIDE_S)
    known_s = known_s[chosen(known_s)]
    return ForecastWeights(*_of_kp(observations, known_s), _of_flux(observations, known_s))


def _strength(kp: FloatArray) -> FloatArray:
    """A measure of activity that density follows about linearly."""
    return np.sqrt(ap_from_kp(kp))


def _strength_at(kp: Series, time_s: FloatArray) -> FloatArray:
    return _strength(np.interp(time_s, kp.time_s - kp.span_s / 2, kp.value))


def _of_kp(observations: Observations, known_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each weight applies to the difference from the Kp that the last days alone predict."""
    kp, issued_s = observations.kp, known_s[:, np.newaxis]
    leads_s = np.arange(6, 73, 6) * HOUR_S
    past = _strength_at(kp, issued_s - np.arange(3, 121, 3) * HOUR_S)
    state = np.column_stack([np.ones(len(past)), *(past[:, :n].mean(axis=1) for n in (1, 4, 40))])
    came = _strength_at(kp, issued_s + leads_s)
    usual = state @ np.linalg.lstsq(state, came)[0]
    forecast, covered, turn_ago, seen = np.empty((4, *came.shape))
    for rows, drivers in by_period(observations, known_s):
        times_s = issued_s[rows] + leads_s, issued_s[rows]
        forecast[rows], covered[rows] = outlook.issued_kp(drivers, *times_s)
        turn_ago[rows], seen[rows] = outlook.recurring_kp(drivers, *times_s)
    by_lead = np.broadcast_to(hats(leads_s / DAY_S, KP_LEADS_DAYS), (*came.shape, 3))
    recurring = (seen * (_strength(turn_ago) - usual))[..., np.newaxis] * by_lead
    recurrence = np.linalg.lstsq(recurring.reshape(came.size, -1), (came - usual).ravel())[0]
    left = (came - usual - recurring @ recurrence).ravel()
    news = covered * (_strength(forecast) - usual)
    cells = np.einsum("il,ila,ilb->ilab", news, by_lead, hats(forecast, KP_SIZES))
    design, shape = cells.reshape(came.size, -1), cells.shape[2:]
    each = np.eye(design.shape[1]).reshape(*shape, -1)
    steps = np.vstack([np.diff(each, axis=axis).reshape(-1, len(each[0, 0])) for axis in (0, 1)])
    normal = design.T @ design + _SMOOTHING * len(leads_s) * steps.T @ steps
    shares = np.linalg.solve(normal, design.T @ left).reshape(shape)
    return np.clip(shares, 0, 1), np.clip(recurrence, 0, 1)


def _of_flux(observations: Observations, known_s: FloatArray) -> FloatArray:
    """A row for each lead. The forecast is fitted to the residual of the past flux's prediction."""
    days = np.array(FLUX_LEADS_DAYS, float)
    predictors, change = np.empty((len(known_s), len(days), 4)), np.empty((len(known_s), len(days)))
    flux = Flux(observations.f107_sfu, known_s[0], known_s[-1] + days[-1] * DAY_S)
    for rows, drivers in by_period(observations, known_s):
        issued_s = known_s[rows, np.newaxis]
        predictors[rows] = outlook.flux_predictors(drivers, issued_s, days)
        later_sfu, last_sfu = (
            flux.mean_sfu(time_s, ramp_s=0) for time_s in (issued_s + days * DAY_S, issued_s)
        )
        change[rows] = np.log(later_sfu / last_sfu)
    weights = []
    for of_lead, came in zip(predictors.swapaxes(0, 1), change.T, strict=True):
        own = np.linalg.lstsq(of_lead[:, :-1], came)[0]
        forecast = np.linalg.lstsq(of_lead[:, -1:], came - of_lead[:, :-1] @ own)[0]
        weights.append([*own, *np.clip(forecast, 0, 1)])
    return np.array(weights)
