"""Predictions from a day of noisy fixes, made from precise orbits, against those orbits."""

import numpy as np

from evaluation.common import print_table
from evaluation.prediction import weather
from thermocast.engine.prediction import first_needed_s, predict
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.files.ephemerides.reading import GivenReader
from thermocast.files.ephemerides.segment import Fixes, Segment
from thermocast_models.arrays import DAY_S, HOUR_S, SIGMAS_IN_90_PERCENT
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.numerical.least_squares import residuals_of

LEADS_H = (6, 24, 48, 72)
# Each orbit, and the hours from one case to the next.
TUNED_ON = {
    "precise/swarm-a_2019*": 67,
    "precise/swarm-a_2024*": 29,
    "precise/grace-a_2003*": 23,
    "precise/sentinel-6a*": 41,
}
KEPT_BACK = {
    "precise/swarm-b_2024*": 19,
    "precise/gracefo-c*": 13,
    "precise/grace-a_2004*": 13,
    "swarm": 13,
}


def precise_orbit(data, pattern):
    (path,) = (data / "ephemerides").glob(pattern)
    (given,) = GivenReader(path).read().objects.values()
    return max(given.ephemerides, key=lambda each: len(each.time_s))


def fixes_before(orbit, at_s, rng):
    """A day of positions, ten minutes in each hour, with 5 m of noise and two outliers."""
    age_s = at_s - orbit.time_s
    rows = (age_s >= 0) & (age_s < DAY_S) & (age_s % HOUR_S < 600)
    states = orbit.states[rows] + rng.normal(0, 0.005, (rows.sum(), 6))
    states[:, 3:] = np.nan
    states[rng.choice(len(states), 2, replace=False), :3] += rng.normal(0, [[1], [100]], (2, 3))
    return Fixes("teme", orbit.time_s[rows], states)


def predicted_paths(fixes, source, at_s):
    given = GivenOrbit.of(1, [Segment("fixes", fixes=fixes, defect="noisy")])
    sets = ElementTable.of(given.sets)
    observations = source.observations(first_needed_s(sets, at_s), at_s)
    return predict(sets, observations, at_s, given={1: given}).paths


def misses(inputs, orbits):
    """By orbit, as (cases, miss or sigma, hours from 1 to 72, RTN) in km."""
    source, found = weather(inputs), {}
    for pattern, every_h in orbits.items():
        orbit, rng, cases = precise_orbit(inputs.data, pattern), np.random.default_rng(0), []
        for at_s in np.arange(orbit.start_s + DAY_S, orbit.end_s - 3 * DAY_S, every_h * HOUR_S):
            paths = predicted_paths(fixes_before(orbit, at_s, rng), source, at_s)
            time_s = at_s + HOUR_S * np.arange(1, 73)
            miss = residuals_of(paths.states(np.array([0]), time_s)[0], orbit.states_at(time_s))
            variance = np.diagonal(paths.covariances(0, time_s), axis1=1, axis2=2)
            cases.append([miss[:, :3], np.sqrt(variance[:, :3])])
        found[pattern.removeprefix("precise/").rstrip("*")] = np.array(cases)
    return found


def row_of(name, cases):
    miss_km, sigma_km = cases[:, :, np.array(LEADS_H) - 1].swapaxes(0, 1)
    medians = (f"{1000 * m:,.0f}" for m in np.median(np.linalg.norm(miss_km, axis=-1), axis=0))
    holds = np.abs(cases[:, 0]) <= SIGMAS_IN_90_PERCENT * cases[:, 1]
    along = np.mean(np.abs(miss_km) <= SIGMAS_IN_90_PERCENT * sigma_km, axis=0)[:, 1]
    shares = (" / ".join(f"{100 * x:.0f}" for x in each) for each in (holds.mean((0, 1)), along))
    return [name, len(cases), *medians, *shares]


def print_scores(found):
    found = found | {"All": np.concatenate(list(found.values()))}
    header = ["Orbit", "Cases", *(f"{hours} h, m" for hours in LEADS_H)]
    header += ["Interval holds: R / T / N, %", "T, by lead"]
    print_table(header, (row_of(*each) for each in found.items()))


def report(inputs):
    for orbits in (KEPT_BACK, TUNED_ON):
        print_scores(misses(inputs, orbits))
