"""From what time on new observations differ from the last ones.

The drivers are causal, so a result for an earlier time still holds, and any other must be
computed again. The fields of `Observations` are listed, so a new input cannot be forgotten here.
"""

import math
from dataclasses import fields
from itertools import zip_longest
from typing import Any

import numpy as np

from thermocast_models.drivers.grid import STEP_S
from thermocast_models.drivers.observations import Observations

FORECAST_ONLY = ("storms", "scenario")  # These change no nowcast.


class Revisions:
    """Follows the observations on behalf of one cache."""

    def __init__(self) -> None:
        self._seen: Observations | None = None

    def outdated_from_s(self, observations: Observations) -> float:
        """The earliest time whose density may have changed since the last call; else infinity."""
        seen, self._seen = self._seen, observations
        if seen is None:
            return -math.inf
        names = (each.name for each in fields(seen) if each.name not in FORECAST_ONLY)
        pairs = [(getattr(seen, name), getattr(observations, name)) for name in names]
        pairs.append((seen.level.fleet, observations.level.fleet))
        return min(_first_change_s(*pair) for pair in pairs) - STEP_S  # drivers are interpolated


def _first_change_s(old: Any, new: Any) -> float:
    """Of a table whose rows go by `time_s`, or a tuple of them. Rows may age out at the front."""
    old, new = (each if each is not None and len(each) else () for each in (old, new))
    if old is new:
        return math.inf
    if isinstance(old, tuple) and isinstance(new, tuple):
        return min(_first_change_s(*pair) for pair in zip_longest(old, new))
    if not (old and new):
        changed_s = float((old or new).time_s[0])
    else:
        aged = int(old.time_s.searchsorted(new.time_s[0]))
        count = min(len(old) - aged, len(new))
        same = count
        for column in (each for each in fields(new) if each.compare):
            before, after = getattr(old, column.name), getattr(new, column.name)
            if isinstance(after, np.ndarray):
                same = _equal_rows(before[aged : aged + same], after[:same])
            elif before != after:
                return -math.inf
        rest_s = (*old.time_s[aged + same :][:1], *new.time_s[same:][:1])
        changed_s = float(min(rest_s, default=math.inf))
    # With hindsight, the first row stands for all the time before it.
    reaches_back = (
        getattr(t, "hindsight", False) and changed_s <= t.time_s[0] for t in (old, new) if t
    )
    return -math.inf if any(reaches_back) else changed_s


def _equal_rows(old: Any, new: Any) -> int:
    """How many of the first rows are equal. NaN equals NaN."""
    differing = np.nonzero((old != new) & ((old == old) | (new == new)))[0]
    return int(differing[0]) if len(differing) else len(new)
