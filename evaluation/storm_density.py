"""Density a day ahead with the storm watch, and when a storm's class and onset are told."""

from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np

from evaluation.common import print_table
from evaluation.make_storm_members import Storms, members_of, onsets, real_storms
from evaluation.storm_watch_cases import cases, fold_of, is_covered, observations
from thermocast.files.measured import read_measured
from thermocast.validation.training import as_track, measurement_files, read_training
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import by_period, compute_drivers, storm_members, storm_watch
from thermocast_models.drivers.storm_forecasts import CLASS_KP, CLASSES, Scenario, StormForecasts
from thermocast_models.estimate import Atmosphere
from thermocast_models.fitting.scores import ORBIT_S

TUNING_FOLDS = (0, 1, 2)  # Swarm A's quiet days in these chose how far the interval narrows.


@cache
def _left_out(data, fold):
    storms, known = real_storms(data), cases(data)
    kept = fold_of(storms.onset_s) != fold
    odds = known.fit(known.usable & (fold_of(known.time_s) != fold))
    return members_of(Storms(*(column[kept] for column in storms))), odds


@contextmanager
def without_fold(data, fold):
    """Members and odds from the other folds."""
    members, odds = _left_out(data, fold)
    with (
        patch.object(storm_members, "shipped", lambda: members),
        patch.object(storm_watch, "shipped", lambda: odds),
    ):
        yield


def swarm_means(inputs):
    """Every second hourly orbit mean of 2014 to 2016. Later ones are noisy."""
    path = inputs.data / "density/other/swarma_orbit_means_2014-2019.csv.gz"
    one_storm = sorted((inputs.data / "density/storms").iterdir())[:1]
    samples = read_training(one_storm, [path], [inputs.data / "drivers"]).orbit_means[0]
    part = samples.select(np.flatnonzero(samples.time_s < 1_483_228_800)[::2])
    return part.points, np.repeat(np.arange(len(part.time_s)), part.group), part.density_kg_m3


def tracks(inputs):
    for path in measurement_files([inputs.data / "density/storms"]):
        yield as_track(read_measured(path), path).thinned(300)


def track_means(track):
    orbit = (track.points.time_s - track.points.time_s[0]) // ORBIT_S
    _, orbit, counts = np.unique(orbit, return_inverse=True, return_counts=True)
    rows = np.flatnonzero(counts[orbit] >= 0.8 * np.median(counts))
    orbit = np.unique(orbit[rows], return_inverse=True)[1]
    return (
        track.points[rows],
        orbit,
        np.bincount(orbit, track.density_kg_m3[rows]) / np.bincount(orbit),
    )


def day_ahead(data, known, points, orbit, measured):
    """For each orbit: its time, ln(measured / median), whether the interval holds it, the
    interval's width, and the chance that a predicted storm had begun by then.
    """
    count = np.bincount(orbit)
    time_s, alt_km = (np.bincount(orbit, each) / count for each in (points.time_s, points.alt_km))
    miss, held, width, due = np.zeros((4, len(time_s)))
    for period, _ in by_period(known, time_s):
        span_s = time_s[period].min() - 2 * DAY_S, time_s[period].max()
        drivers = compute_drivers(known, *span_s)
        for fold in np.unique(fold_of(time_s[period])):
            rows = period[fold_of(time_s[period]) == fold]
            own, atmosphere = np.flatnonzero(np.isin(orbit, rows)), Atmosphere("blend", drivers)
            with without_fold(data, fold):
                kg_m3 = atmosphere.density_and_quiet(points[own], DAY_S)[0]
                low, high = np.log(atmosphere.interval(time_s[rows], alt_km[rows], DAY_S))
            miss[rows] = np.log(measured[rows] * count[rows] / np.bincount(orbit[own], kg_m3)[rows])
            held[rows], width[rows] = (low <= miss[rows]) & (miss[rows] <= high), high - low
        for prediction, within, _ in storm_watch.standing(drivers, time_s[period] - DAY_S):
            near = np.abs(time_s[period[within]] - prediction.onset_s - 12 * HOUR_S) < 36 * HOUR_S
            rows = period[within[near]]
            due[rows] = np.maximum(due[rows], prediction.assumed_kp)
    return np.array([time_s, miss, held, width, due])


def compared(data, known, means):
    """`day_ahead` without and with the predictions, as (2, columns, orbits)."""
    unheard = replace(known, storms=StormForecasts())
    return np.array([day_ahead(data, each, *means) for each in (unheard, known)])


def row_of(label, both, chosen):
    cells = [label, int(chosen.sum())]
    for _, miss, held, width, _ in both[..., chosen]:
        rms = np.sqrt(np.mean(miss**2))
        cells += [f"{held.mean():.0%}", f"{rms:.0%}", f"{width.mean():.2f}"]
    return cells


def in_first_day(kp, time_s, lowest_class):
    onset_s, highest_kp = onsets(kp)
    onset_s = onset_s[highest_kp >= CLASS_KP[lowest_class]]
    age_s = time_s - onset_s[np.searchsorted(onset_s, time_s) - 1]
    return (age_s > 0) & (age_s <= DAY_S)


def print_day_ahead(inputs):
    known, rows = observations(inputs.data), []
    swarm = compared(inputs.data, known, swarm_means(inputs))
    in_spans = [each for each in tracks(inputs) if is_covered(each.points.time_s).all()]
    grace = np.concatenate([compared(inputs.data, known, track_means(t)) for t in in_spans], -1)
    for name, both in (("Swarm A", swarm), ("GRACE-FO", grace)):
        time_s, due = both[1, 0], both[1, 4]
        for lowest in (1, 2):
            stormy = in_first_day(known.kp, time_s, lowest) & (due >= 5)
            rows.append(row_of(f"{name}, predicted {CLASSES[lowest]}+, first day", both, stormy))
        rows.append(row_of(f"{name}, an arrival of Kp 5+ is due", both, due >= 5))
        untuned = ~np.isin(fold_of(time_s), TUNING_FOLDS) | (name != "Swarm A")
        rows.append(row_of(f"{name}, no arrival is due", both, (due == 0) & untuned))
    scores = ["held", "RMS", "width"]
    print_table(["24 h ahead", "Orbits", *(f"{s}, no watch" for s in scores), *scores], rows)


def print_told(inputs):
    """The mean density of the 24 h after the onset, from a forecast made 24 h before it."""
    misses = []
    for track in tracks(inputs):
        known = inputs.archive.observations(track.span_s[0] - DAY_S, track.span_s[1] + 2 * DAY_S)
        for onset_s, highest_kp in zip(*onsets(known.kp), strict=True):
            age_s = track.points.time_s - onset_s
            day = track.select(np.flatnonzero((age_s > 0) & (age_s <= DAY_S)))
            if len(day.density_kg_m3) < 0.7 * DAY_S / 300:
                continue
            index, now_s = int(np.searchsorted(CLASS_KP, highest_kp)) - 1, onset_s - DAY_S
            leads_s, found = np.ceil((day.points.time_s - now_s) / HOUR_S) * HOUR_S, []
            for scenario in (None, Scenario(CLASSES[index], onset_s)):
                told = replace(known.known_at(now_s), scenario=scenario)
                atmosphere = Atmosphere("blend", compute_drivers(told, now_s - HOUR_S, now_s))
                with without_fold(inputs.data, int(fold_of(onset_s))):
                    total = sum(
                        atmosphere.density_and_quiet(day.points[leads_s == each], each)[0].sum()
                        for each in np.unique(leads_s)
                    )
                found.append(total / day.density_kg_m3.sum() - 1)
            misses.append([index, *found])
    index, untold, told = np.array(misses).T
    groups = {name: index == number for number, name in enumerate(CLASSES)} | {"All": index >= 0}
    print_table(
        ["First day's drag", "Tracks", "Mean miss, not told", "Mean miss, told", "Bias, told"],
        [
            [name, rows.sum(), *(f"{np.mean(x[rows]):.0%}" for x in (abs(untold), abs(told), told))]
            for name, rows in groups.items()
            if rows.any()
        ],
    )


def report(inputs):
    """The members and the odds are cross-validated. `blend` itself is the shipped fit."""
    print_day_ahead(inputs)
    print_told(inputs)
