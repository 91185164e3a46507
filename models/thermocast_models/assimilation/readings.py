"""The drag that an element set measures, as a ratio to the modelled drag.

A set is a fit to some days of tracking, the more days the weaker the drag. Its axis is best known
in the middle of the fit, and the loss since an earlier set is taken between those middles. With no
earlier set, its B* is read as a rate of decay. That is a poorer reading: all the objects' B* can be
off by a fifth together. The shapes of both memories come from regressing the 2021-2026 histories
on the modelled drag.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from thermocast_models import blend
from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray
from thermocast_models.drag.losses import Intervals
from thermocast_models.drivers import Drivers
from thermocast_models.drivers.level import PATTERNS, patterns
from thermocast_models.drivers.signal import Signal
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.scene import Scene

LONGEST_SPAN_S = 6 * DAY_S
_MIDDLE_S = (4.2 * HOUR_S, 48 * HOUR_S)  # of the fit, before the epoch
_AXIS_MEMORY = 2.6  # times that
LEAD_IN_S = _AXIS_MEMORY * _MIDDLE_S[1]
_LATEST_S = 7 * HOUR_S
_BINS = np.linspace(0, 1, 7)
_OBJECTS_APART_S = 1e10
_UNREST_S = 10 * HOUR_S
_CALM_AP, _STORMY_AP = 12.0, 48.0  # an unrest of 0 and of 1

RATE, LOSS = 0, 1


@dataclass(frozen=True)
class Readings:
    """A row for each reading, of the `kind` RATE or LOSS.

    `ratio` is measured over modelled drag for 1 m²/kg, and `noise` its relative error for a good
    object. `share` says how much of the drag was met at each of `time_s`, where the model had
    `storm` for ln(enhancement), and `unrest` is the geomagnetic activity. `novelty` is the part
    of the drag that the set before did not cover.
    """

    norad_id: IntArray
    kind: IntArray
    known_s: FloatArray
    epoch_s: FloatArray
    ratio: FloatArray
    noise: FloatArray
    novelty: FloatArray
    alt_km: FloatArray
    patterns: FloatArray
    time_s: FloatArray
    share: FloatArray
    storm: FloatArray
    unrest: FloatArray

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, rows: BoolArray | IntArray | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The rows of one after another."""
        return cls(*(np.concatenate([getattr(p, c.name) for p in parts]) for c in fields(cls)))


@dataclass(frozen=True)
class ModelledDrag:
    """The loss for 1 m²/kg in each step of some intervals, and where each interval met it.

    The loss is NaN where the drivers were too few to model it.
    """

    interval: IntArray
    loss_m: FloatArray
    storm: FloatArray
    unrest: FloatArray
    alt_km: FloatArray
    patterns: FloatArray


def modelled_drag(intervals: Intervals, drivers: Drivers, fit: object = None) -> ModelledDrag:
    """By `blend`, uncorrected. The steps are in order of interval and time."""
    steps, places = [], np.empty((1 + PATTERNS, len(intervals)))
    root_ap = Signal.of(np.sqrt, drivers.signal("ap")).mean(_UNREST_S, 6 * _UNREST_S)
    unrest = np.maximum(root_ap - _CALM_AP**0.5, 0) / (_STORMY_AP**0.5 - _CALM_AP**0.5)
    for rows in intervals.in_parts(500):
        samples = intervals[rows].samples()
        scene = Scene(samples.points, drivers, fit=fit)
        found = blend.evaluate(scene)
        density = found.density_kg_m3
        loss_m = np.maximum(samples.by_step(density), 1e-30)
        storm = samples.by_step(density * scene.log_ratios.storm) / loss_m
        where = (samples.points.alt_km, *patterns(samples.points))
        places[:, rows] = [samples.by_interval(density * value) for value in where]
        places[:, rows] /= np.bincount(samples.interval, loss_m)
        loss_m[drivers.flux.age_days(samples.time_s) > 5] = np.nan
        steps.append((rows[samples.interval], loss_m, storm, samples.time_s))
    interval, loss_m, storm, time_s = map(np.concatenate, zip(*steps, strict=True))
    order = np.argsort(interval, kind="stable")
    unrest = drivers.grid.interpolate(unrest, time_s[order])
    return ModelledDrag(
        interval[order], loss_m[order], storm[order], unrest, places[0], places[1:].T
    )


def take_readings(
    table: ElementTable, rows: IntArray, model: Callable[[Intervals], ModelledDrag]
) -> Readings:
    """From some rows of a table that is `in_order`. No reading depends on a later row."""
    _, number = np.unique(table.norad_id, return_inverse=True)
    key_s = number * _OBJECTS_APART_S + table.epoch_s
    gap_s = np.diff(key_s, prepend=-np.inf)
    each = np.arange(len(table))
    run_start = np.maximum.accumulate(np.where(gap_s > LONGEST_SPAN_S, each, 0))[rows]
    epoch_s, decay_m_day = table.epoch_s[rows], table.decay_m_day[rows]
    middle_s = np.clip(100 * HOUR_S * np.maximum(decay_m_day, 0.01) ** -0.48, *_MIDDLE_S)

    def earlier_by(span_s: FloatArray) -> IntArray:
        return np.maximum(np.searchsorted(key_s, key_s[rows] - span_s, "right") - 1, run_start)

    least_span_s = 6 * HOUR_S + 0.8 * middle_s
    first = earlier_by(least_span_s)
    span_s = epoch_s - table.epoch_s[first]
    has_loss = (span_s >= least_span_s / 2) & (span_s <= LONGEST_SPAN_S)
    has_rate = (decay_m_day > 0) & _rate_fits_loss(table, earlier_by(4 * middle_s + DAY_S), rows)
    shift_s = middle_s * (has_rate & (table.decay_m_day[first] > 0))
    loss_m = Intervals(table, first, rows).loss_m
    loss_m -= shift_s / DAY_S * (decay_m_day - table.decay_m_day[first])

    memories = _rate_memory(middle_s), _loss_memory(np.maximum(span_s, 1), shift_s)
    oldest_s = key_s[rows] - np.maximum(*(lags_s[:, -1] for lags_s, _ in memories))
    needed = np.zeros(len(table) + 1, np.int64)
    np.add.at(needed, np.maximum(np.searchsorted(key_s, oldest_s, "right"), run_start), 1)
    np.add.at(needed, rows + 1, -1)
    last = np.flatnonzero(np.cumsum(needed)[:-1] > 0)
    intervals = Intervals(table, last - (gap_s[last] <= LONGEST_SPAN_S), last, LEAD_IN_S)
    drag = model(intervals)
    in_bins = _binner(intervals, drag, key_s[last])
    own = np.searchsorted(last, rows)

    # The axis is off by some of the loss in the middle's time, and by some decimetres.
    size_m = np.maximum(np.where(has_rate, decay_m_day * span_s / DAY_S, np.abs(loss_m)), 1e-3)
    axis_noise = (0.3 * HOUR_S + 0.07 * middle_s) / np.maximum(span_s, 1) * np.where(shift_s, 1, 2)
    loss_noise = np.sqrt(0.02**2 + axis_noise**2 + (0.15 / size_m) ** 2)
    rate_noise = np.sqrt(
        0.035**2 + (middle_s / (700 * HOUR_S)) ** 2 + (0.05 / np.maximum(decay_m_day, 1e-3)) ** 2
    )
    parts = []
    for kind, usable, measured, noise, covered_s, (lags_s, weight) in (
        (RATE, has_rate & ~has_loss, decay_m_day, rate_noise, middle_s + _LATEST_S, memories[0]),
        (LOSS, has_loss, loss_m, loss_noise, np.maximum(span_s, 1), memories[1]),
    ):
        unit_m, storm, unrest = in_bins(key_s[rows, np.newaxis] - lags_s)
        modelled = np.sum(unit_m * weight, axis=1)
        modelled = np.where(modelled > 0, modelled, np.nan)
        found = Readings(
            norad_id=table.norad_id[rows],
            kind=np.full(len(rows), kind),
            known_s=table.known_s[rows],
            epoch_s=epoch_s,
            ratio=measured / modelled,
            noise=noise,
            novelty=np.clip(gap_s[rows] / covered_s, 0.01, 1),
            alt_km=drag.alt_km[own],
            patterns=drag.patterns[own],
            time_s=epoch_s[:, np.newaxis] - (lags_s[:, 1:] + lags_s[:, :-1]) / 2,
            share=unit_m * weight / modelled[:, np.newaxis],
            storm=storm,
            unrest=unrest,
        )
        parts.append(found[usable & np.isfinite(found.ratio)])
    return Readings.joined(parts)


def _rate_fits_loss(table: ElementTable, first: IntArray, last: IntArray) -> BoolArray:
    """False where the axis contradicts B*: under thrust, or where B* was not fitted to the drag."""
    pairs = Intervals(table, first, last)
    rate_m_s = np.clip(table.decay_m_day, -1e5, 1e5) / DAY_S
    steps_m = (
        (rate_m_s[1:] + rate_m_s[:-1]) / 2 * np.clip(np.diff(table.epoch_s), 0, LONGEST_SPAN_S)
    )
    total_m = np.append(0.0, np.cumsum(steps_m))
    expected_m, loss_m = total_m[last] - total_m[first], pairs.loss_m
    allowed_m = 0.5 + 0.5 * np.minimum(np.abs(expected_m), np.abs(loss_m))
    return np.asarray(
        (np.abs(loss_m - expected_m) < allowed_m) | (pairs.end_s - pairs.start_s < DAY_S / 2)
    )


def _lags_s(knee_s: FloatArray, end_s: FloatArray) -> FloatArray:
    """Bins before the epoch: some up to the knee, and as many from there to the end."""
    knee_s, end_s = knee_s[:, np.newaxis], end_s[:, np.newaxis]
    return np.hstack([knee_s * _BINS, knee_s + (end_s - knee_s) * _BINS[1:]])


def _rate_memory(middle_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The bins' edges, and the weights that make a rate in m/day of the losses in them."""
    whole_s = np.maximum(2.2 * middle_s, 12 * HOUR_S)
    lags_s = _lags_s(np.full(len(middle_s), _LATEST_S), whole_s)
    latest = 1.1 * (middle_s[:, np.newaxis] / HOUR_S) ** -0.42
    is_latest = np.arange(lags_s.shape[1] - 1) < len(_BINS) - 1
    return lags_s, DAY_S * (is_latest * latest / _LATEST_S + (1 - latest) / whole_s[:, np.newaxis])


def _loss_memory(span_s: FloatArray, shift_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The bins' edges, and the share of the loss in each that shows between the two sets."""
    memory_s = _AXIS_MEMORY * shift_s + 1.0
    lags_s = _lags_s(span_s, span_s + memory_s)

    def shown_s(lag_s: FloatArray) -> FloatArray:
        # The part of a loss that a set does not yet show falls linearly with the loss's age.
        way = np.clip(lag_s / memory_s[:, np.newaxis], 0, 1)
        return np.asarray(np.maximum(lag_s, 0) - shift_s[:, np.newaxis] * way * (2 - way))

    shown = shown_s(lags_s) - shown_s(lags_s - span_s[:, np.newaxis])
    return lags_s, np.diff(shown) / np.diff(lags_s)


def _binner(
    intervals: Intervals, drag: ModelledDrag, end_key_s: FloatArray
) -> Callable[[FloatArray], tuple[FloatArray, ...]]:
    """Gives the modelled loss, the storm and the unrest, between times that fall along a row."""
    count = np.bincount(drag.interval)
    step_s = ((intervals.end_s - intervals.start_s) / count)[drag.interval]
    steps_left = np.cumsum(count)[drag.interval] - np.arange(len(step_s))
    starts_s = end_key_s[drag.interval] - steps_left * step_s
    loss_m = np.nan_to_num(drag.loss_m)
    by_step = np.array([loss_m, loss_m * drag.storm, loss_m * drag.unrest, np.isnan(drag.loss_m)])
    before = np.cumsum(by_step, axis=1) - by_step

    def in_bins(edges_s: FloatArray) -> tuple[FloatArray, ...]:
        step = np.maximum(np.searchsorted(starts_s, edges_s + 0.01, "right") - 1, 0)
        way = np.clip((edges_s - starts_s[step]) / step_s[step], 0, 1)
        loss_m, *weighed_m, unknown = -np.diff(before[:, step] + way * by_step[:, step])
        return np.where(unknown > 0.01, np.nan, loss_m), *weighed_m / np.maximum(loss_m, 1e-6)

    return in_bins
