"""A correction to one satellite's density from the operator's own measurements.

The model's log error is taken as the sum of a slow part, which fades over the memory, and a fast
part, which fades in hours. The correction is the best linear estimate of that sum.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from thermocast_models.arrays import HOUR_S, MINUTE_S, BoolArray, FloatArray

MeasurementKind = Literal["density", "orbit_mean_density", "decay"]

# How far one measurement's log ratio differs from the error of the orbit mean.
NOISE: dict[MeasurementKind, float] = {"density": 0.15, "orbit_mean_density": 0.03, "decay": 0.08}
KEPT_MEMORIES = 5.0  # an older measurement has faded to under 1%, and is left out

_SLOW_SIGMA = 0.12
_FAST_SIGMA = 0.07
_FAST_LIFETIME_S = 8 * HOUR_S
_ORBIT_S = 94 * MINUTE_S
_MOST_ORBITS = 96

_NEIGHBOURS = 7
_LARGEST_ERROR = math.log(8.0)  # a wrong unit, however often it is repeated
_LARGEST_ALONE = math.log(2.5)  # from the model, for a measurement with no neighbours to confirm it
_LEAST_ALLOWED_STEP = math.log(1.6)


@dataclass(frozen=True, slots=True)
class Measurement:
    """`value` is in kg/m³, or in m/day for `decay`. `position` is lat_deg, lon_deg, alt_km."""

    norad_id: int
    time_s: float
    kind: MeasurementKind
    value: float
    position: tuple[float, float, float] | None = None


@dataclass(frozen=True, slots=True)
class Correction:
    """The factor for the modelled density now, and how many measurements are behind it."""

    factor: float
    used: int
    refused: int
    newest_s: float | None
    fading: tuple[tuple[float, float], ...] = ()  # each part of ln(factor), and its lifetime in s

    def factor_ahead(self, lead_s: FloatArray) -> FloatArray:
        """The factor for a forecast, which fades as the lead grows."""
        log_factor = np.zeros(np.shape(lead_s))
        for part, lifetime_s in self.fading:
            log_factor += part * np.exp(-np.maximum(lead_s, 0) / lifetime_s)
        return np.exp(log_factor)


def correction(
    time_s: FloatArray,
    ratio: FloatArray,
    now_s: float,
    memory_s: float,
    noise: float | FloatArray = NOISE["orbit_mean_density"],
) -> Correction:
    """From ratios of measured to uncorrected modelled values, in any order.

    Measurements after `now_s` wait for their time. `noise` is `NOISE` of each one's kind.
    """
    if not memory_s > 0:
        raise ValueError(f"the memory must be positive, not {memory_s} s")
    time_s, ratio, noise = np.broadcast_arrays(np.asarray(time_s, dtype=float), ratio, noise)
    due = np.flatnonzero((time_s <= now_s) & (time_s > now_s - KEPT_MEMORIES * memory_s))
    due = due[np.lexsort((ratio[due], time_s[due]))]
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.log(ratio.astype(float))
    rows = due[np.abs(error[due]) < _LARGEST_ERROR]
    rows = rows[_agrees_with_neighbours(error[rows])]
    if not len(rows):
        return Correction(1.0, 0, len(due), None)

    age_s, mean_error, variance = _by_orbit(now_s, time_s[rows], error[rows], noise[rows])
    parts = ((_SLOW_SIGMA, memory_s), (_FAST_SIGMA, min(_FAST_LIFETIME_S, memory_s)))
    apart_s = np.abs(age_s[:, np.newaxis] - age_s)
    covariance = np.diag(variance) + sum(size**2 * np.exp(-apart_s / life) for size, life in parts)
    weights = np.linalg.solve(covariance, mean_error)
    fading = tuple((size**2 * float(np.exp(-age_s / life) @ weights), life) for size, life in parts)
    factor = math.exp(sum(part for part, _ in fading))
    return Correction(factor, len(rows), len(due) - len(rows), float(time_s[rows[-1]]), fading)


def _agrees_with_neighbours(error: FloatArray) -> BoolArray:
    """Hampel's filter. A lasting step passes once it fills half of the window."""
    if len(error) < 3:
        return np.abs(error) < _LARGEST_ALONE
    width = min(_NEIGHBOURS, len(error))
    windows = sliding_window_view(error, width)
    centres = np.median(windows, axis=1)
    spreads = 1.48 * np.median(np.abs(windows - centres[:, np.newaxis]), axis=1)
    window = np.clip(np.arange(len(error)) - width // 2, 0, len(windows) - 1)
    allowed = np.clip(4 * spreads[window], _LEAST_ALLOWED_STEP, _LARGEST_ALONE)
    return np.asarray(np.abs(error - centres[window]) < allowed)


def _by_orbit(
    now_s: float, time_s: FloatArray, error: FloatArray, noise: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Age, error and variance of the newest orbits' means, so that cost does not grow with rate."""
    # With this margin, means that come about once an orbit each get their own bin.
    _, orbit = np.unique((time_s[-1] - time_s + MINUTE_S) // _ORBIT_S, return_inverse=True)
    precision = np.bincount(orbit, noise**-2.0)
    age_s = np.bincount(orbit, (now_s - time_s) / noise**2) / precision
    mean_error = np.bincount(orbit, error / noise**2) / precision
    variance = np.maximum(1 / precision, NOISE["orbit_mean_density"] ** 2)
    return age_s[:_MOST_ORBITS], mean_error[:_MOST_ORBITS], variance[:_MOST_ORBITS]
