"""Finds a group of calibration objects whose drag has changed together.

Many satellites of one operator may change their attitude on one day. If they are the majority, the
filter takes that for a change in the air and rejects the others. The residuals then form two
clusters. The cluster that implies the smaller change in the air is right, unless it is far the
smaller one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, BoolArray, FloatArray

_HALF_WIDTH = 0.1  # of a cluster, in ln(drag)
_LEAST_GAP = 0.18
_LEAST_OBJECTS, _LEAST_SHARE = 4, 0.06  # of the smaller cluster
_LEAST_VOTERS = 24  # fewer objects form two clusters by chance
_LARGE_GROUP = 0.45  # of the voters. The filter itself rejects a smaller group, and restarts it
_AIR_CHANGE_SIGMA = 0.08  # of ln(density / model), from its usual value
_CLEAR_LOG_ODDS = 2.0

_CONFIRMED_AFTER_S = 1.5 * DAY_S  # a storm splits the residuals too, for about a day
_USUAL_LEVEL_S = 15 * DAY_S
_SETTLED_AFTER_S = 5 * DAY_S
_JUMP, _BACK = 0.25, 0.1  # distances from the usual level at which suspicion begins and ends
_LONGEST_DOUBT_S = 120 * DAY_S


class GroupChange(NamedTuple):
    """`changed` marks the objects whose ln(Cd A / m) has moved by `step`.

    `air_error` is the residual of the others, which the estimate of the air has missed.
    """

    changed: BoolArray
    step: float
    air_error: float
    is_clear: bool
    is_large: bool


@dataclass
class GroupMonitor:
    """Confirms a group's change over time, and says when the level may rest on an undetected one.

    `usual_level` is a running mean of ln(factor). It is held while anything is suspected.
    """

    usual_level: float = 0.0
    age_s: float = 0.0
    split_s: float = 0.0
    doubt_left_s: float = 0.0
    back_s: float = 0.0  # for how long the level has been near its usual value again

    def update(self, residual: FloatArray, level: float, elapsed_s: float) -> GroupChange | None:
        """The change that the filter must now apply, if any."""
        elapsed_s = min(elapsed_s, _CONFIRMED_AFTER_S / 3)
        self.age_s += elapsed_s
        departure = level - self.usual_level
        change = _find_change(residual, departure)
        self.split_s = max(self.split_s + (elapsed_s if change else -elapsed_s / 2), 0.0)
        if change and self.split_s >= _CONFIRMED_AFTER_S:
            self.split_s = 0.0
            self.doubt_left_s = 0.0 if change.is_clear else _LONGEST_DOUBT_S
            return change if change.is_large else None
        if self.doubt_left_s > 0:
            self.back_s = (self.back_s + elapsed_s) * (abs(departure) < _BACK and not change)
            self.doubt_left_s -= elapsed_s
            if self.doubt_left_s <= 0 or self.back_s > _SETTLED_AFTER_S:
                self.usual_level, self.doubt_left_s, self.back_s = level, 0.0, 0.0
        elif abs(departure) > (_LEAST_GAP if change else _JUMP) and self.age_s > _SETTLED_AFTER_S:
            self.doubt_left_s = _LONGEST_DOUBT_S
        elif elapsed_s and not self.split_s:
            self.usual_level += departure * elapsed_s / min(self.age_s, _USUAL_LEVEL_S)
        return None

    @property
    def is_in_doubt(self) -> bool:
        return self.doubt_left_s > 0


def _find_change(residual: FloatArray, air_change: float) -> GroupChange | None:
    """From each object's newest residual, and the recent change in the estimated level.

    Both are logarithms. An object whose residual is NaN has no vote.
    """
    voters = np.isfinite(residual)
    least = max(_LEAST_OBJECTS, _LEAST_SHARE * voters.sum())
    if voters.sum() < _LEAST_VOTERS:
        return None
    first = _densest(residual, voters)
    centre = np.median(residual[first])
    second = _densest(residual, np.abs(residual - centre) > 1.3 * _HALF_WIDTH)
    if second.sum() < least:
        return None
    centres = [float(centre), float(np.median(residual[second]))]
    gap = abs(centres[1] - centres[0])
    # A second cluster needs a gap before it, or it is only the tail of one wide cluster.
    in_valley = np.sum(np.abs(residual - np.mean(centres)) < gap / 8)
    on_peak = np.sum(np.abs(residual - centres[1]) < gap / 8)
    if gap < _LEAST_GAP or in_valley > on_peak / 2:
        return None
    # A group that is n times as large is taken to be n times less likely to have changed.
    log_odds = [
        math.log(group.sum()) - (centre + air_change) ** 2 / (2 * _AIR_CHANGE_SIGMA**2)
        for group, centre in zip((first, second), centres, strict=True)
    ]
    right, wrong = centres if log_odds[0] >= log_odds[1] else centres[::-1]
    changed = np.abs(residual - wrong) < gap / 2
    is_clear = bool(abs(log_odds[0] - log_odds[1]) > _CLEAR_LOG_ODDS)
    is_large = changed.sum() >= _LARGE_GROUP * voters.sum()
    if not is_large and is_clear:
        return None
    return GroupChange(changed, wrong - right, right, is_clear, bool(is_large))


def _densest(residual: FloatArray, among: BoolArray) -> BoolArray:
    """The largest cluster of the chosen objects."""
    near = (np.abs(residual[:, np.newaxis] - residual) < _HALF_WIDTH) & among & among[:, np.newaxis]
    return np.asarray(near[np.argmax(near.sum(axis=1))])
