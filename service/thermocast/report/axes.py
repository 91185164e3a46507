"""Scales and tick marks for the report's charts."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, FloatArray

_TIME_STEPS_S = (
    *(minutes * MINUTE_S for minutes in (1, 5, 10, 30)),
    *(hours * HOUR_S for hours in (1, 2, 3, 6, 12)),
    *(days * DAY_S for days in (1, 2, 4, 7, 14, 30, 91, 365, 1826)),
)


@dataclass(frozen=True)
class Axis:
    """A range, with the values to mark on it and their labels."""

    low: float
    high: float
    ticks: dict[float, str]
    logarithmic: bool = False

    def share(self, value: FloatArray | float) -> FloatArray:
        """How far along the axis a value lies, from 0 to 1."""
        if self.logarithmic:
            ratio = np.maximum(value, self.low) / self.low
            return np.asarray(np.log(ratio) / math.log(self.high / self.low))
        return np.asarray((value - self.low) / (self.high - self.low))


def time_axis(start_s: float, end_s: float) -> Axis:
    """In UTC."""
    end_s = max(end_s, start_s + MINUTE_S)
    step_s = next((s for s in _TIME_STEPS_S if (end_s - start_s) / s <= 9), _TIME_STEPS_S[-1])
    ticks = {}
    for time_s in np.arange(math.ceil(start_s / step_s) * step_s, end_s + 1, step_s).tolist():
        pattern = "%H:%M" if time_s % DAY_S else "%d %b" if step_s < 30 * DAY_S else "%Y-%m-%d"
        ticks[time_s] = datetime.fromtimestamp(time_s, UTC).strftime(pattern)
    return Axis(start_s, end_s, ticks)


def linear_axis(values: FloatArray, least_step: float = 0.0) -> Axis:
    """Round steps that span zero and every known value."""
    known = np.append(values[np.isfinite(values)], 0.0)
    rough = max(float(np.ptp(known)) / 5, least_step) or 1.0
    decade = 10.0 ** math.floor(math.log10(rough))
    step = decade * next(each for each in (1, 2, 5, 10, 20) if each * decade >= rough)
    first = math.floor(known.min() / step)
    last = max(math.ceil(known.max() / step), first + 1)
    ticks = {index * step: f"{index * step:,.6g}" for index in range(first, last + 1)}
    return Axis(first * step, last * step, ticks)


def log_axis(values: FloatArray) -> Axis:
    """Spans every positive value, and falls back on a linear axis if that is clearer."""
    known = values[np.isfinite(values) & (values > 0)]
    if not len(known) or known.max() < 50 * known.min():
        return linear_axis(values)
    first, last = math.floor(math.log10(known.min())), math.ceil(math.log10(known.max()))
    powers = range(first, last + 1, math.ceil((last - first) / 7))
    return Axis(10.0**first, 10.0**last, {10.0**p: f"{10.0**p:,.6g}" for p in powers}, True)
