"""Samples of any cadence, placed on the grid at the time when they act."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from thermocast_models.arrays import BoolArray, FloatArray, IntArray
from thermocast_models.drivers.grid import STEP_S, Grid, fade, latest_index
from thermocast_models.drivers.observations import Series
from thermocast_models.drivers.signal import Signal

BRIDGED_S = 900.0  # A gap this short is bridged by the last sample, and counts as measured.


@dataclass(frozen=True)
class Placed:
    """One quantity at each node.

    `held` is the newest value known there, `age_s` the time since that value stopped acting
    (infinite if there is none), and `span_s` the interval that it averages. Where `revised`, a
    coarse sample covers the node: its value is `final`, known from the node `learns` on.
    """

    held: FloatArray
    age_s: FloatArray
    span_s: FloatArray
    revised: BoolArray
    final: FloatArray
    learns: IntArray

    @property
    def overdue_s(self) -> FloatArray:
        """The time since the next sample should have come."""
        return self.age_s - self.span_s

    def presence(self, fresh_s: float, gone_s: float) -> Signal:
        """1 while samples come on time, fading to 0 once they are overdue."""
        now = fade(self.overdue_s, fresh_s, gone_s)
        return Signal(now, np.where(self.revised, 1.0, now), self.learns)

    def signal(self, now: FloatArray) -> Signal:
        """The quantity, with the provisional value `now` until a coarse sample replaces it."""
        return Signal(now, np.where(self.revised, self.final, now), self.learns)

    def faded_to(self, fallback: FloatArray | float, fresh_s: float, gone_s: float) -> Signal:
        weight = fade(self.overdue_s, fresh_s, gone_s)
        return self.signal(weight * self.held + (1 - weight) * fallback)


def nothing(grid: Grid) -> Placed:
    zeros = np.zeros(grid.count)
    return Placed(zeros, zeros + np.inf, zeros, zeros.astype(bool), zeros, grid.nodes)


def place(grid: Grid, series: Series, acts_s: FloatArray | None = None) -> Placed:
    """`acts_s` is when each sample stops acting: by default, its stamp. NaN values are gaps."""
    stamp_s, value = series.time_s, series.value
    acts_s = stamp_s if acts_s is None else acts_s
    usable = np.isfinite(value)
    if not usable.all():
        stamp_s, acts_s, value = stamp_s[usable], acts_s[usable], value[usable]
    if not len(value):
        return nothing(grid)
    if series.span_s <= BRIDGED_S:
        return _place_fine(grid, stamp_s, acts_s, value, series.span_s)
    return _place_coarse(grid, stamp_s, np.maximum.accumulate(acts_s), value, series.span_s)


def _place_fine(
    grid: Grid, stamp_s: FloatArray, acts_s: FloatArray, value: FloatArray, span_s: float
) -> Placed:
    node = grid.node_containing(np.maximum(acts_s - span_s / 2, stamp_s + STEP_S))
    bins = np.clip(node + 1, 0, grid.count + 1)  # The two outer bins catch what is off the grid.
    count = np.bincount(bins, minlength=grid.count + 2)[1:-1]
    total = np.bincount(bins, value, grid.count + 2)[1:-1]
    latest = latest_index(count > 0)
    held = np.where(latest < 0, 0.0, (total / np.maximum(count, 1))[latest])
    age_s = np.where(latest < 0, np.inf, (grid.nodes - latest) * STEP_S)
    spans_s = np.full(grid.count, span_s)
    return Placed(held, age_s, spans_s, np.zeros(grid.count, bool), held, grid.nodes)


def _place_coarse(
    grid: Grid, stamp_s: FloatArray, acts_s: FloatArray, value: FloatArray, span_s: float
) -> Placed:
    middle_s = grid.time_s - STEP_S / 2
    knowing = grid.first_node_knowing(stamp_s)
    covering = np.minimum(np.searchsorted(acts_s, middle_s), len(value) - 1)
    newest = np.minimum(np.searchsorted(knowing, grid.nodes, side="right") - 1, covering)
    revised = (np.abs(acts_s[covering] - span_s / 2 - middle_s) <= span_s / 2) & (covering > newest)
    return Placed(
        held=np.where(newest < 0, 0.0, value[newest]),
        age_s=np.where(newest < 0, np.inf, np.maximum(grid.time_s - acts_s[newest], 0)),
        span_s=np.full(grid.count, span_s),
        revised=revised,
        final=value[covering],
        learns=np.where(revised, knowing[covering], grid.nodes),
    )


def merge(grid: Grid, layers: Iterable[Placed]) -> Placed:
    """Each layer fills the gaps of those before it."""
    listed = list(layers)
    return reduce(_fill, listed) if listed else nothing(grid)


def _fill(first: Placed, second: Placed) -> Placed:
    current = first.age_s <= BRIDGED_S
    keep = current | (first.age_s <= second.age_s)
    keep_final = first.revised | (current & (first.span_s <= BRIDGED_S))
    return Placed(
        held=np.where(keep, first.held, second.held),
        age_s=np.where(keep, first.age_s, second.age_s),
        span_s=np.where(keep, first.span_s, second.span_s),
        revised=np.where(keep_final, first.revised, second.revised),
        final=np.where(keep_final, first.final, second.final),
        learns=np.where(keep_final, first.learns, second.learns),
    )
