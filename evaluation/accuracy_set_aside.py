"""`blend` fitted to two thirds of the data, on the storms and the objects that were set aside."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from evaluation.accuracy_corrected import print_corrected
from evaluation.common import print_table
from evaluation.inputs import HISTORIES_FROM_S
from evaluation.set_aside import event_is_set_aside, object_is_set_aside, period_is_set_aside
from thermocast.validation.report import score_table
from thermocast_models import catalog
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import by_period, compute_drivers
from thermocast_models.fitting.blend import BlendFitter
from thermocast_models.fitting.cross_validation import drivers_for
from thermocast_models.fitting.decay import Histories, group_numbers, steadiest
from thermocast_models.fitting.scores import mean_scores, score_track
from thermocast_models.fitting.training import NO_EVENT
from thermocast_models.scene import Scene

HEIGHTS_KM = (280, 420, 520, 620, 850)
FEWEST_LOSSES = 20


def is_set_aside(training, time_s):
    event = training.event_near(time_s)
    return np.where(event == NO_EVENT, period_is_set_aside(time_s), event_is_set_aside(event))


def events_set_aside(training):
    return [event for event in set(training.events) if event_is_set_aside(event)]


def two_thirds(training):
    """Without the periods and objects that are set aside. A fit must leave out the events."""

    def kept(samples):
        return samples.select(np.flatnonzero(~is_set_aside(training, samples.time_s)))

    def kept_sets(table):
        return table[~object_is_set_aside(table.norad_id) & ~is_set_aside(training, table.epoch_s)]

    return replace(
        training,
        scattered=list(map(kept, training.scattered)),
        orbit_means=list(map(kept, training.orbit_means)),
        decay=[replace(one, table=kept_sets(one.table)) for one in training.decay],
    )


def fit_to_two_thirds(inputs):
    training = inputs.training
    return inputs.kept_fit(
        "two-thirds", lambda: BlendFitter(two_thirds(training)).fit(events_set_aside(training))
    )


def storms_set_aside(training):
    storms = zip(training.storms, training.events, strict=False)
    return [track for track, event in storms if event_is_set_aside(event)]


def corrected_storms(inputs, fit):
    for track in storms_set_aside(inputs.training):
        span_s = track.span_s[0] - DAY_S, track.span_s[1]
        if span_s[0] > HISTORIES_FROM_S:
            yield track, compute_drivers(inputs.corrected(fit, *span_s), *span_s), fit


def print_storms(training, fits):
    tracks, scores = storms_set_aside(training), {}
    for label, (model, fit) in fits.items():
        for lead_s in (0, 6 * HOUR_S):
            rows = []
            for track in tracks:
                drivers = drivers_for(track, training.observations, lead_s)
                found = catalog.evaluate(model, Scene(track.points, drivers, lead_s, fit))
                rows.append(
                    score_track(track.points.time_s, track.density_kg_m3, found.density_kg_m3)
                )
            scores[f"{label}, {lead_s / HOUR_S:.0f} h ahead"] = mean_scores(rows)
    print(score_table(scores, f"{len(tracks)} files"), end="\n\n")


def steady_losses(training):
    """The two-day losses of the steadiest objects that are set aside, while there is wind."""
    table = next(one.table for one in training.decay if one.has_angles)
    every, _ = steadiest(Histories(table[object_is_set_aside(table.norad_id)]))
    return every[every.end_s < training.observations.wind[-1].time_s[-1]]


def loss_misses(intervals, observations, fits):
    """ln(loss / modelled loss) about each object's median, by fit, and where that is well known."""
    misses = np.empty((len(fits), len(intervals)))
    for rows, drivers in by_period(observations, intervals.end_s):
        samples = intervals[rows].samples(4 * HOUR_S, 4)
        for miss, (model, fit) in zip(misses, fits, strict=True):
            kg_m3 = catalog.evaluate(model, Scene(samples.points, drivers, fit=fit)).density_kg_m3
            miss[rows] = np.log(intervals[rows].loss_m / samples.by_interval(kg_m3))
    owner = group_numbers(intervals.norad_id)
    for number in np.unique(owner):
        misses[:, owner == number] -= np.median(misses[:, owner == number], axis=1, keepdims=True)
    return misses, np.bincount(owner)[owner] >= FEWEST_LOSSES


def print_objects(training, fits):
    """Robust spread, in the periods that are set aside."""
    every = steady_losses(training)
    intervals = every[is_set_aside(training, every.end_s)]
    misses, known = loss_misses(intervals, training.observations, fits.values())
    band = np.searchsorted(HEIGHTS_KM, intervals.table.perigee_km[intervals.last])
    chosen = [(band == n) & known for n in range(1, len(HEIGHTS_KM))]
    rows = [
        [label, *(f"{148 * np.median(np.abs(miss[rows])):.1f}" for rows in chosen)]
        for label, miss in zip(fits, misses, strict=True)
    ]
    rows.append(["Objects", *(len(set(intervals.norad_id[rows])) for rows in chosen)])
    rows.append(["Losses", *(rows.sum() for rows in chosen)])
    bands = (f"{low}-{high} km" for low, high in pairwise(HEIGHTS_KM))
    print_table(["Spread of the loss, %", *bands], rows)


def report(inputs):
    training, fit = inputs.training, fit_to_two_thirds(inputs)
    fits = {"blend": ("blend", fit), "msis": ("msis", None)}
    print_storms(training, fits)
    print_corrected(corrected_storms(inputs, fit))
    print_objects(training, fits)
