"""The five-minute grid on which the drivers live.

Nodes lie on multiples of five minutes since 1970, so they do not depend on the period asked for.
A node stands for the five minutes that end at it, and may use only the samples stamped by the
node before it. That makes a straight line between two nodes both continuous and causal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import BoolArray, FloatArray, IntArray, seconds

STEP_S = 300.0

_FEW_TIMES, _BATCH_TIMES = 32, 100_000
_SHORT_ANSWERS = 256


@dataclass(frozen=True)
class Grid:
    """`count` nodes, the first of them `first` steps after 1970."""

    first: int
    count: int

    @classmethod
    def covering(cls, start_s: float, end_s: float) -> Self:
        first = int(start_s // STEP_S)
        return cls(first, int(end_s // STEP_S) + 2 - first)

    @cached_property
    def nodes(self) -> IntArray:
        return np.arange(self.count)

    @cached_property
    def time_s(self) -> FloatArray:
        return (self.first + self.nodes).astype(np.float64) * STEP_S

    def node_containing(self, time_s: FloatArray) -> IntArray:
        return np.ceil(time_s / STEP_S).astype(np.int64) - self.first

    def first_node_knowing(self, stamp_s: FloatArray) -> IntArray:
        return self.node_containing(stamp_s) + 1

    def locate(self, time_s: ArrayLike) -> tuple[IntArray, FloatArray]:
        """The node before each time and the fraction of the step after it, clamped to the grid."""
        return self._lookup(seconds(time_s))

    @cached_property
    def _lookup(self) -> "CachedLookup":
        return CachedLookup(partial(_locate, self.first, self.count))

    def interpolate(self, values: FloatArray, time_s: ArrayLike) -> FloatArray:
        before, fraction = self.locate(time_s)
        start = values[before]
        return np.asarray(start + fraction * (values[1:][before] - start))


def _locate(first: int, count: int, time_s: FloatArray) -> tuple[IntArray, FloatArray]:
    position = within(time_s / STEP_S - first, 0, count - 1)
    before = np.minimum(position.astype(np.int64), count - 2)
    return before, position - before


class CachedLookup:
    """A look-up of times with a cache, since every driver asks for the same times.

    It keeps many results for short arrays of times, and only the last one for a long array.
    """

    def __init__(self, locate: Callable[[FloatArray], tuple[IntArray, FloatArray]]) -> None:
        self._locate = locate
        self._short: dict[object, tuple[IntArray, FloatArray]] = {}
        self._last: tuple[FloatArray, tuple[IntArray, FloatArray]] | None = None

    def __call__(self, time_s: FloatArray) -> tuple[IntArray, FloatArray]:
        if time_s.size <= _FEW_TIMES:
            key = time_s.shape, time_s.tobytes()
            if (found := self._short.get(key)) is None:
                if len(self._short) > _SHORT_ANSWERS:
                    self._short = {}
                found = self._short[key] = self._read_only(time_s)
            return found
        if time_s.size > _BATCH_TIMES:
            return self._locate(time_s)
        last = self._last
        if last is None or not np.array_equal(last[0], time_s):
            last = self._last = time_s.copy(), self._read_only(time_s)
        return last[1]

    def _read_only(self, time_s: FloatArray) -> tuple[IntArray, FloatArray]:
        found = self._locate(time_s)
        if time_s.ndim:
            found[0].flags.writeable = found[1].flags.writeable = False
        return found


def within(values: FloatArray, low: float, high: float) -> FloatArray:
    """As np.clip, which takes several times as long on the few values of one instant."""
    return np.minimum(np.maximum(values, low), high)


def latest_index(present: BoolArray) -> IntArray:
    """For each position, the last one up to it that is present; -1 before the first."""
    return np.maximum.accumulate(np.where(present, np.arange(len(present)), -1))


def fade(age_s: FloatArray, fresh_s: float, gone_s: float) -> FloatArray:
    """1 up to `fresh_s`, falling smoothly to 0 at `gone_s`."""
    left = within((gone_s - age_s) / (gone_s - fresh_s), 0, 1)
    return left * left * (3 - 2 * left)
