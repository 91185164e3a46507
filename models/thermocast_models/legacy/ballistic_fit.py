"""The slope of measured against modelled loss, through noise, model error and manoeuvres."""

import math
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray

# The density model's relative error: each part's size, and how long it lasts.
_MODEL_ERROR = ((0.08, 12 * HOUR_S), (0.12, 10 * DAY_S))
_AHEAD_S = np.linspace(0, 3 * DAY_S, 13)
_LEAST_NOISE_M = 0.3
_SETTLING_S = 12 * HOUR_S  # element sets are fitted to past tracking, and smear a burn
_GENTLE_S = 1.5 * DAY_S
_BREAK_NOISES = 5.0
_BREAK_SHARE = 1.0  # of the expected loss: the elements lag a storm by as much
_LEAST_SIGNAL = 4.0
_THRUST_CHI_SQUARED = 16.0


class DecayFit(NamedTuple):
    """The slope to expect over the next three days and its standard deviation."""

    slope: float
    sigma: float
    points: int
    span_s: float
    breaks: int


class _Solution(NamedTuple):
    slope: float
    sigma: float
    chi_squared: float


def fit_decay(epoch_s: FloatArray, axis_m: FloatArray, unit_loss_m: FloatArray) -> DecayFit | None:
    """Generalised least squares on the steps between epochs. None unless it is free fall."""
    loss_m, unit_m, width_s = -np.diff(axis_m), np.diff(unit_loss_m), np.diff(epoch_s)
    middle_s = epoch_s[:-1] + width_s / 2
    unit_covariance = np.outer(unit_m, unit_m) * _model_covariance(middle_s, middle_s)
    slope = _typical_slope(epoch_s, axis_m, unit_loss_m)
    for _ in range(3):
        if not slope > 0:
            return None
        residual_m = loss_m - slope * unit_m
        noise_m = max(1.48 * float(np.median(np.abs(residual_m))), _LEAST_NOISE_M)
        free = ~_with_settling(epoch_s, _breaks(epoch_s, residual_m, slope * unit_m, noise_m))
        if free.sum() < 3 or width_s[free].sum() < width_s.sum() / 3:
            return None
        covariance = _jitter_covariance(len(loss_m), noise_m) + slope**2 * unit_covariance
        covariance = covariance[np.ix_(free, free)]
        solution = _solve(unit_m[free], loss_m[free], covariance)
        slope = solution.slope

    misfit = max(1.0, math.sqrt(solution.chi_squared / (free.sum() - 1)))
    steady = _solve(width_s[free], loss_m[free], covariance)
    thrusting = solution.chi_squared - steady.chi_squared > _THRUST_CHI_SQUARED
    if thrusting or slope < _LEAST_SIGNAL * misfit * solution.sigma:
        return None
    slope, sigma = _ahead(
        solution, middle_s[free] - epoch_s[-1], unit_m[free], loss_m[free], covariance
    )
    return DecayFit(
        slope,
        misfit * sigma,
        points=int(free.sum()) + _runs(free),
        span_s=float(width_s[free].sum()),
        breaks=_runs(~free),
    )


def _typical_slope(epoch_s: FloatArray, axis_m: FloatArray, unit_loss_m: FloatArray) -> float:
    """The median over spans of about a day: long beside the noise, short beside a burn cycle."""
    last = np.searchsorted(epoch_s, epoch_s + 0.75 * DAY_S)
    first = np.flatnonzero(last < len(epoch_s))
    if not len(first):
        return 0.0
    last = last[first]
    return float(
        np.median((axis_m[first] - axis_m[last]) / (unit_loss_m[last] - unit_loss_m[first]))
    )


def _breaks(
    epoch_s: FloatArray, residual_m: FloatArray, expected_m: FloatArray, noise_m: float
) -> BoolArray:
    """The steps that hold a burn, and those that hold thrust too gentle to show in one step."""
    allowed_m = _BREAK_NOISES * noise_m
    burns = np.abs(residual_m) > allowed_m + _BREAK_SHARE * expected_m
    middle_s = (epoch_s[1:] + epoch_s[:-1]) / 2
    near = (np.abs(middle_s[:, np.newaxis] - middle_s) < _GENTLE_S / 2) & ~burns
    gentle = np.abs(near @ residual_m) > allowed_m + _BREAK_SHARE * (near @ expected_m)
    return np.asarray(burns | gentle)


def _with_settling(epoch_s: FloatArray, broken: BoolArray) -> BoolArray:
    since_s = epoch_s[:-1, np.newaxis] - epoch_s[1:][broken]
    return np.asarray(broken | np.any((since_s >= 0) & (since_s < _SETTLING_S), axis=1))


def _jitter_covariance(steps: int, noise_m: float) -> FloatArray:
    """Two steps that meet share the error of the set between them."""
    return noise_m**2 * (np.eye(steps) - 0.5 * (np.eye(steps, k=1) + np.eye(steps, k=-1)))


def _model_covariance(first_s: FloatArray, second_s: FloatArray) -> FloatArray:
    apart_s = np.abs(first_s[:, np.newaxis] - second_s)
    return np.asarray(sum(size**2 * np.exp(-apart_s / life_s) for size, life_s in _MODEL_ERROR))


def _ahead(
    mean: _Solution,
    time_s: FloatArray,
    unit_m: FloatArray,
    loss_m: FloatArray,
    covariance: FloatArray,
) -> tuple[float, float]:
    """The slope over the days after time 0, and its standard deviation, by ordinary kriging.

    The model's error lasts, so the newest steps say more about those days than the window's mean.
    """
    shared = mean.slope**2 * unit_m * _model_covariance(time_s, _AHEAD_S).mean(axis=1)
    weights = np.linalg.solve(covariance, shared)
    own = mean.slope**2 * _model_covariance(_AHEAD_S, _AHEAD_S).mean()
    variance = own - weights @ shared + (mean.sigma * (1 - weights @ unit_m)) ** 2
    return float(mean.slope + weights @ (loss_m - mean.slope * unit_m)), math.sqrt(variance)


def _solve(cause: FloatArray, loss_m: FloatArray, covariance: FloatArray) -> _Solution:
    both = np.column_stack([cause, loss_m])
    (information, cross), (_, total) = both.T @ np.linalg.solve(covariance, both)
    slope = float(cross / information)
    return _Solution(slope, float(information**-0.5), max(float(total - slope * cross), 0.0))


def _runs(flags: BoolArray) -> int:
    return int(np.sum(np.diff(flags.astype(int), prepend=0) == 1))
