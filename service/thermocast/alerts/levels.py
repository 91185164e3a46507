"""Alert levels with hysteresis. Time that was not monitored does not count as calm."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thermocast.engine.snapshot import Snapshot
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, BoolArray, FloatArray, IntArray

_IGNORED_GAP_S = 15 * MINUTE_S
_HARMLESS_GAP_S = HOUR_S  # a storm lasts longer, so the next check still sees it
_RESTARTING_GAP_S = 3 * HOUR_S
_LAPSED_S = 30 * DAY_S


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
    """The highest level whose threshold, on the last axis, is met.

    A NaN on either side is never met.
    """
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
    and starts the wait again. For a fall, the value is first multiplied by `upheld_by`.
    """
    raised = np.maximum(state.level, level_reached(value, thresholds))
    held = level_reached(value * upheld_by / (1.0 - hysteresis), thresholds)
    below = (held < raised) & ~np.isnan(value) & trusted
    since_s = np.where(below, np.fmin(state.below_since_s, time_s), np.nan)
    falls = time_s - since_s >= hold_s
    return LevelState(np.where(falls, held, raised), np.where(falls, np.nan, since_s))


def within_rules(state: LevelState, thresholds: FloatArray) -> LevelState:
    """A level that has been switched off falls at once to the next lower one that is set."""
    level = _highest([(state.level > k) & ~np.isnan(thresholds[..., k]) for k in range(3)])
    return LevelState(level, np.where(level > 0, state.below_since_s, np.nan))


@dataclass(frozen=True)
class Check:
    """The effect of one check on the levels that are waiting to fall.

    `gap_s` is unmonitored time that does not count towards the wait. If it is infinite, every
    wait starts again. After a `lapse` of weeks, the levels may fall at once.
    """

    trusted: bool
    gap_s: float = 0.0
    lapse: bool = False


@dataclass(frozen=True)
class Monitoring:
    """The time of the last check, and of the last one that could have seen a storm."""

    checked_s: float = -math.inf
    observed_s: float = -math.inf

    def check(self, snapshot: Snapshot, interval_s: float) -> Check:
        """A replay or a drill chooses its own steps, and so has no gaps."""
        gap_s = abs(snapshot.time_s - self.checked_s) if snapshot.mode == "live" else 0.0
        if gap_s <= max(_IGNORED_GAP_S, 2 * interval_s):
            gap_s = 0.0
        now = snapshot.conditions
        # Dst counts as current for hours, so after a gap it may be from before it.
        by_dst = now.dst_source not in ("modelled", "none") and not gap_s
        trusted = snapshot.quality["state"] != "stale" and (
            by_dst or now.em_newell_mv_m is not None
        )
        return Check(
            trusted,
            gap_s=math.inf if gap_s > _RESTARTING_GAP_S else max(gap_s - _HARMLESS_GAP_S, 0.0),
            lapse=trusted and snapshot.time_s - self.observed_s > _LAPSED_S,
        )

    def after(self, time_s: float, check: Check) -> Self:
        return replace(
            self, checked_s=time_s, observed_s=time_s if check.trusted else self.observed_s
        )
