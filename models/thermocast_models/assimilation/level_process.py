"""The filter's process model: the states of the density error, and how they evolve.

Most of the error is one of temperature, so it grows with height. It has a part for each lifetime.
One noise drives the two shorter parts in opposite senses, which makes their sum smooth, so that
its trend bridges the day by which the sets are late. Smaller parts bend the profile, or vary over
the globe. Two further states are a storm's gain, and the error that every B* shares. Readings are
of the past, so what changes quickly is also kept for each step of the last days.

In a storm the model's timing is off by hours, and so is the sets'. Such a transient error is over
by the time it is read. It has a state of its own, which is never published, or the level would
repeat it a day late.
"""

from functools import cache

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.assimilation.readings import RATE, Readings
from thermocast_models.drivers.level import (
    GAIN_LIFETIME_S,
    HEIGHTS_KM,
    LIFETIMES_S,
    PATTERNS,
    height_weights,
)

STEP_S = 6 * HOUR_S

THERMAL_PROFILE = np.array([0.28, 0.55, 0.8, 1.07, 1.3, 1.42, 1.45, 1.1])
# Standard deviations, by lifetime where there are three.
_THERMAL_SIGMA = (0.01, 0.08, 0.05)
_TREND_PER_ROOT_DAY = 0.08
_BEND_SIGMA = (0.0, 0.013, 0.04)
_PATTERN_SIGMA = 0.035
_GAIN_SIGMA = 0.04
# A standard deviation and a lifetime.
_RATE_ERROR = (0.085, 2 * DAY_S)
_TRANSIENT_ERROR = (0.11, 9 * HOUR_S)  # for an unrest of 1
_STEPS_KEPT = {"thermal": 28, "transient": 20}


class Process:
    """The states are the modes of the field, the gain, the two errors, and then the past."""

    def __init__(self) -> None:
        modes = _modes()
        self.gain = len(modes)
        self._rate_error, transient = self.gain + 1, self.gain + 2
        self._fields = np.zeros((len(modes), len(LIFETIMES_S), PATTERNS, len(HEIGHTS_KM)))
        for field, (lifetime, pattern, profile, _) in zip(self._fields, modes, strict=True):
            field[lifetime, pattern] = profile
        sigma, lifetime_s = np.array(
            [(size, LIFETIMES_S[lifetime]) for lifetime, _, _, size in modes]
            + [(_GAIN_SIGMA, GAIN_LIFETIME_S), _RATE_ERROR, _TRANSIENT_ERROR]
        ).T
        drive = np.diag(2 * sigma**2 / lifetime_s)
        drive[:2, :2] += np.array([[1, -1], [-1, 1]]) * _TREND_PER_ROOT_DAY**2 / DAY_S
        decay = 1 / lifetime_s[:, np.newaxis] + 1 / lifetime_s

        now = first = len(sigma)
        self.size = now + sum(_STEPS_KEPT.values())
        self.transition, self.noise, self.prior = np.zeros((3, self.size, self.size))
        self.transition[:now, :now] = np.diag(np.exp(-STEP_S / lifetime_s))
        self.noise[:now, :now] = drive / decay * -np.expm1(-STEP_S * decay)
        self.prior[:now, :now] = drive / decay
        # For each quantity with a past, a row that reads its value so many steps ago.
        self._pasts = {}
        heads = {"thermal": [0, 1, 2], "transient": [transient]}
        for name, count in _STEPS_KEPT.items():
            past = self._pasts[name] = np.eye(count + 1, self.size, first - 1)
            past[0] = np.isin(np.arange(self.size), heads[name])
            self.transition[first : first + count] = past[:-1]
            first += count
        # The change of state that adds 1 to ln(density) near 480 km, now and in the kept past.
        self.lasting_error = self._pasts["thermal"][1:].sum(axis=0) + np.eye(self.size)[1]
        for _ in range(max(_STEPS_KEPT.values())):
            self.prior = self.transition @ self.prior @ self.transition.T + self.noise

    def sensitivity(self, readings: Readings, step_s: float) -> FloatArray:
        """How much each state, at the step `step_s`, adds to the logarithm of each reading."""
        by_height = height_weights(readings.alt_km)
        thermal, age_s = by_height @ THERMAL_PROFILE, step_s - readings.time_s
        weight = readings.share * thermal[:, np.newaxis]
        rows = self._of_past("thermal", age_s, weight)
        rows += self._of_past("transient", age_s, weight * readings.unrest)
        rows[:, self.gain] = np.sum(readings.share * readings.storm, axis=1)
        rows[:, self._rate_error] = (readings.kind == RATE) * thermal
        place = readings.patterns[:, :, np.newaxis] * by_height[:, np.newaxis, :]
        slow = slice(len(LIFETIMES_S), self.gain)
        rows[:, slow] = np.tensordot(place, self._fields[slow].sum(axis=1), ([1, 2], [1, 2]))
        return rows

    def parts(self, state: FloatArray) -> FloatArray:
        """ln(factor) by lifetime, pattern and height."""
        return np.tensordot(state[: self.gain], self._fields, 1)

    def mean_level(self, state: FloatArray) -> float:
        """The global mean of ln(factor) between 400 and 500 km."""
        return float(self.parts(state)[:, 0, 2:4].sum() / 2)

    def variance_by_height(self, covariance: FloatArray) -> FloatArray:
        """Of the global mean of ln(factor)."""
        flat = self._fields[:, :, 0].sum(axis=1)
        return np.asarray(np.sum(flat * (covariance[: self.gain, : self.gain] @ flat), axis=0))

    def _of_past(self, name: str, age_s: FloatArray, weight: FloatArray) -> FloatArray:
        """Splits each weight between the two steps around its age, clamped at the ends."""
        past = self._pasts[name]
        position = np.minimum(np.maximum(age_s / STEP_S, 0), len(past) - 1.000001)
        step = position.astype(np.int64)
        older = weight * (position - step)
        cell = (step + len(past) * np.arange(len(step))[:, np.newaxis]).ravel()
        cells = len(past) * len(step)
        table = np.bincount(cell, (weight - older).ravel(), cells)
        table += np.bincount(cell + 1, older.ravel(), cells)
        return np.asarray(table.reshape(-1, len(past)) @ past)


def _modes() -> list[tuple[int, int, FloatArray, float]]:
    """The lifetime, pattern, profile and size of each. The thermal ones come first."""
    height = (np.minimum(HEIGHTS_KM, 850) - 480) / 250
    modes = [(life, 0, THERMAL_PROFILE, size) for life, size in enumerate(_THERMAL_SIGMA)]
    for life, size in enumerate(_BEND_SIGMA):
        for power, share in enumerate((0.7, 1.0, 0.6, 0.3) if size else ()):
            modes.append((life, 0, share * height**power, size))
    for pattern in range(1, PATTERNS):
        for profile in (THERMAL_PROFILE, height * THERMAL_PROFILE):
            modes.append((len(LIFETIMES_S) - 1, pattern, profile, _PATTERN_SIGMA))
    return modes


@cache
def process() -> Process:
    """The shared, constant process model."""
    return Process()
