"""Alert levels with hysteresis, for any number of values at once."""

from dataclasses import dataclass

import numpy as np

from thermocast_models.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class LevelState:
    """Each value's level, 0 to 3, and since when it has stayed below that level (else NaN)."""

    level: IntArray
    below_since_s: FloatArray

    @classmethod
    def nominal(cls, shape: int | tuple[int, ...]) -> "LevelState":
        """The state before any alert."""
        return cls(np.zeros(shape, dtype=np.int64), np.full(shape, np.nan))


def level_reached(value: FloatArray, thresholds: FloatArray) -> IntArray:
    """The highest level whose threshold, on the last axis, is met. NaN meets and is met by none."""
    return _highest([value >= thresholds[..., step] for step in range(3)])


def _highest(is_met: list[BoolArray]) -> IntArray:
    """Level by level, since numpy is slow along an axis as short as this."""
    first, second, third = (each.astype(np.int8) for each in is_met)
    return np.maximum(np.maximum(first, 2 * second), 3 * third).astype(np.int64)


def advance(
    state: LevelState,
    time_s: float,
    value: FloatArray,
    thresholds: FloatArray,
    *,
    hysteresis: FloatArray | float,
    hold_s: FloatArray | float,
    trusted: bool = True,
    upheld_by: FloatArray | float = 1.0,
) -> LevelState:
    """The state after seeing `value`.

    A level rises at once. It falls when the value has stayed more than the fraction `hysteresis`
    below the level's threshold for `hold_s`. A value that is NaN or not `trusted` lowers nothing,
    and starts the wait again. For a fall, the value counts `upheld_by` times.
    """
    raised = np.maximum(state.level, level_reached(value, thresholds))
    held = level_reached(value * upheld_by / (1.0 - hysteresis), thresholds)
    below = (held < raised) & ~np.isnan(value) & trusted
    since_s = np.where(below, np.fmin(state.below_since_s, time_s), np.nan)
    falls = time_s - since_s >= hold_s
    return LevelState(np.where(falls, held, raised), np.where(falls, np.nan, since_s))


def within_rules(state: LevelState, thresholds: FloatArray) -> LevelState:
    """A level that has been switched off gives way at once to the next lower one that is set."""
    level = _highest([(state.level > k) & ~np.isnan(thresholds[..., k]) for k in range(3)])
    return LevelState(level, np.where(level > 0, state.below_since_s, np.nan))
