"""Turns measured density into the rows of `blend`'s regression.

Neighbouring residuals are far from independent: most of a residual is shared by a whole file or a
whole orbit. So a track is split into its level, its orbit means about that level, and its points
about their orbit's mean, and each part has its own weight. A unit weight is that of one orbit mean.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray, IntArray
from thermocast_models.blend.field import Bracket, background_factors, storm_table
from thermocast_models.blend.layout import BACKGROUND, STORM, shape_tables
from thermocast_models.blend.storm_terms import storm_terms
from thermocast_models.blend.variants import restrict
from thermocast_models.drivers import Drivers, by_period, compute_drivers
from thermocast_models.drivers.observations import Observations
from thermocast_models.fitting.decay import Histories, Losses, band_of, group_numbers
from thermocast_models.fitting.scores import FULL_ORBIT_SHARE, ORBIT_S
from thermocast_models.fitting.training import NO_EVENT, Moments, Track, Training, TrainingSamples
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Scene

TRACK_STEP_S = 210.0
_USUAL_ORBITS = 80  # A longer file counts for more, but not in proportion.
_LEVEL_WEIGHT = 7.0
_POINTS_WEIGHT = 240.0
_PEAK_ORBITS, _PEAK_WEIGHT = 4, 1.0
_SCATTERED_WEIGHT = 0.44
_ORBIT_MEAN_WEIGHT, _ORBIT_MEAN_LEVEL_WEIGHT = 0.4, 0.03
_LEVEL_SPAN_S = 6 * DAY_S
# The weight of all objects in a band of height together, since their errors are correlated.
_LOSS_WEIGHT, _LOSS_LEVEL_WEIGHT = 0.5, 0.4
_WITHOUT_ANGLES_SHARE = 0.7
_LOSSES_PER_LEVEL = 7.5
_USUAL_ROUGHNESS = 0.2
_LOSS_MISS_BY_HEIGHT = [400, 500, 600, 800], [0.8, 1, 1.3, 1.7]
_USUAL_MISS = 0.15
_WILDEST_MISS = 1.3  # A single sample further than this from the quiet day is an outlier.


@dataclass(frozen=True)
class _Design:
    """A row for each point: the background's products of term and shape, then the storm's."""

    columns: FloatArray
    quiet_kg_m3: FloatArray


def density_moments(training: Training, variant: str) -> Moments:
    """The moments of (background, storm, ln(measured / quiet NRLMSISE-00))."""
    observations, moments = restrict(training.observations, variant), Moments()
    for index, (track, event) in enumerate(zip(training.tracks, training.events, strict=True)):
        thinned = track.thinned(TRACK_STEP_S)
        design = _design(thinned.points, compute_drivers(observations, *track.span_s))
        share = 1 / np.sqrt(_tracks_at_once(track, training))
        _add_track(moments, event, thinned, design, share, index < len(training.storms))
    samples = [*training.scattered, *training.orbit_means]
    times_s = [one.time_s for one in samples] + [x.step_s.max(axis=1) for _, x in training.losses]
    tables = [np.empty((len(x), len(BACKGROUND) + len(STORM) + 1)) for _, x in training.losses]
    for source, rows, drivers in _by_source(observations, times_s):
        if source < len(samples):
            part = samples[source].select(rows)
            _add_samples(moments, training.event_near(part.time_s), part, drivers)
        else:
            _, losses = training.losses[source - len(samples)]
            tables[source - len(samples)][rows] = _loss_rows(losses[rows], drivers)
    for (histories, losses), table in zip(training.losses, tables, strict=True):
        _add_losses(moments, training.event_near(losses.time_s), table, losses, histories)
    return moments


def _by_source(
    observations: Observations, times_s: Sequence[FloatArray]
) -> Iterator[tuple[int, IntArray, Drivers]]:
    """As `by_period`, for several series of times that share each year's drivers."""
    firsts = np.cumsum([0, *map(len, times_s)])
    for rows, drivers in by_period(observations, np.concatenate([[], *times_s])):
        for source, own in enumerate(np.split(rows, np.searchsorted(rows, firsts[1:-1]))):
            if len(own):
                yield source, own - firsts[source], drivers


def _tracks_at_once(track: Track, training: Training) -> int:
    start_s, end_s = track.span_s
    return sum(o.span_s[0] <= end_s and o.span_s[1] >= start_s for o in training.tracks)


def _design(points: Points, drivers: Drivers) -> _Design:
    air = Scene(points, drivers).quiet_msis
    bracket = Bracket.around(drivers, points.time_s)
    background = background_factors(drivers, bracket.nodes)
    storm = storm_table(storm_terms(drivers, bracket.nodes), background)
    terms = BACKGROUND.term_table(background), storm
    blocks = [
        bracket.interpolate(term)[:, layout.term_of] * shape.T[:, layout.shape_of]
        for layout, term, shape in zip(
            (BACKGROUND, STORM), terms, shape_tables(points, air), strict=True
        )
    ]
    return _Design(np.hstack(blocks), air.density_kg_m3)


def _run_means(rows: FloatArray, starts: IntArray, weight: FloatArray) -> FloatArray:
    """Weighted means over the runs of rows that begin at `starts`."""
    totals = np.add.reduceat(rows * weight[:, np.newaxis], starts)
    return totals / np.add.reduceat(weight, starts)[:, np.newaxis]


def _group_rows(design: _Design, starts: IntArray, measured: FloatArray) -> FloatArray:
    """A mean of density weighs each point's logarithm by that density."""
    quiet = design.quiet_kg_m3
    ratio = np.add.reduceat(measured, starts) / np.add.reduceat(quiet, starts)
    means = _run_means(design.columns, starts, np.sqrt(measured * quiet))
    return np.column_stack([means, np.log(ratio)])


def _add_track(
    moments: Moments, event: int, track: Track, design: _Design, share: float, has_level: bool
) -> None:
    time_s, measured = track.points.time_s, track.density_kg_m3
    _, starts, orbit, counts = np.unique(
        (time_s - time_s[0]) // ORBIT_S, return_index=True, return_inverse=True, return_counts=True
    )
    full = counts >= FULL_ORBIT_SHARE * np.median(counts)
    orbits = _group_rows(design, starts, measured)[full]
    level = orbits.mean(axis=0, keepdims=True)
    moments.add(event, orbits - level, share * min(1, np.sqrt(_USUAL_ORBITS / len(orbits))))
    highest = np.argsort((np.add.reduceat(measured, starts) / counts)[full])[-_PEAK_ORBITS:]
    moments.add(event, orbits[highest] - level, share * _PEAK_WEIGHT)
    if has_level:
        moments.add(event, level, share * _LEVEL_WEIGHT)
    points = np.column_stack([design.columns, np.log(measured / design.quiet_kg_m3)])
    detail = points - _run_means(points, starts, np.ones(len(points)))[orbit]
    moments.add(event, detail, share * _POINTS_WEIGHT / len(points))


def _add_samples(
    moments: Moments, events: IntArray, samples: TrainingSamples, drivers: Drivers
) -> None:
    design = _design(samples.points, drivers)
    by_point = design.quiet_kg_m3.reshape(-1, samples.group)
    quiet = by_point.mean(axis=1)
    spread = (by_point * (samples.density_kg_m3 / quiet)[:, np.newaxis]).ravel()
    rows = _group_rows(design, np.arange(len(quiet)) * samples.group, spread)
    weight = 1 / (1 + (samples.noise_kg_m3 / quiet / _USUAL_MISS) ** 2)
    if samples.group == 1:
        moments.add(events, rows, _SCATTERED_WEIGHT * weight * (abs(rows[:, -1]) < _WILDEST_MISS))
        return
    # No span may cross the edge of an event, or its level would carry that event's data.
    is_start = np.append(
        True, (np.diff(samples.time_s // _LEVEL_SPAN_S) != 0) | (np.diff(events) != 0)
    )
    level = _run_means(rows, np.flatnonzero(is_start), weight)[np.cumsum(is_start) - 1]
    moments.add(events, rows - level, _ORBIT_MEAN_WEIGHT * weight)
    moments.add(events, level, _ORBIT_MEAN_LEVEL_WEIGHT * weight)


def _loss_rows(losses: Losses, drivers: Drivers) -> FloatArray:
    """An orbit's shapes change little in a few days, so their means are used."""
    steps = drivers.grid.node_containing(losses.step_s // HOUR_S * HOUR_S + HOUR_S / 2)
    nodes, row = np.unique(np.minimum(steps, drivers.grid.count - 1), return_inverse=True)
    background = background_factors(drivers, nodes)
    terms = BACKGROUND.term_table(background), storm_table(storm_terms(drivers, nodes), background)
    shapes, blocks = np.split(losses.shapes, [len(BACKGROUND.shapes)], axis=1), []
    for layout, term, shape in zip((BACKGROUND, STORM), terms, shapes, strict=True):
        means = np.einsum("is,ist->it", losses.step_share, term[row.reshape(steps.shape)])
        blocks.append(means[:, layout.term_of] * shape[:, layout.shape_of])
    return np.column_stack([*blocks, losses.log_ratio])


def _group_means(rows: FloatArray, group: IntArray, weight: FloatArray) -> FloatArray:
    """For each row, the weighted mean of its group, or 0 if that has no weight."""
    totals = np.zeros((group.max() + 1, rows.shape[1]))
    np.add.at(totals, group, rows * weight[:, np.newaxis])
    return (totals / np.maximum(np.bincount(group, weight), 1e-12)[:, np.newaxis])[group]


def _add_losses(
    moments: Moments, events: IntArray, rows: FloatArray, losses: Losses, histories: Histories
) -> None:
    """An object's Cd A / m is unknown, so only departures from its own mean are fitted."""
    weight = 1 / (1 + (losses.roughness / _USUAL_ROUGHNESS) ** 2)
    together = group_numbers(losses.time_s // histories.span_s, band_of(losses.alt_km))
    weight /= np.maximum(np.bincount(together, weight)[together], 1)
    weight /= np.interp(losses.alt_km, *_LOSS_MISS_BY_HEIGHT) ** 2
    weight *= 1 if histories.has_angles else _WITHOUT_ANGLES_SHARE
    # An event's level stays out of the object's mean, or that would carry the event's data.
    between = events == NO_EVENT
    stretch = between * (losses.time_s // (_LOSSES_PER_LEVEL * histories.span_s))
    level = _group_means(rows, group_numbers(losses.norad_id, events, stretch), weight)
    own = _group_means(rows, group_numbers(losses.norad_id), weight * between)
    moments.add(events, rows - level, _LOSS_WEIGHT * weight)
    moments.add(NO_EVENT, level - own, _LOSS_LEVEL_WEIGHT * weight * between)
