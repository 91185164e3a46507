"""Predicted positions of GRACE-FO 1 against its precise orbit, through the storm of May 2024."""

import csv
import gzip
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from evaluation.common import print_table
from evaluation.prediction import weather
from thermocast.engine.prediction import first_needed_s, predict
from thermocast.files.times import parse_time
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S, SIGMAS_IN_90_PERCENT
from thermocast_models.geometry.earth import MU_KM3_S2
from thermocast_models.geometry.frames import Frame
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.periodic_terms import elements_of_state

ARC_S, EVERY_S = 36 * HOUR_S, 6 * HOUR_S


def precise(data):
    """Times, and states in TEME."""
    with gzip.open(data / "ephemerides/precise/gracefo-c_2024-05-07_7d_60s.csv.gz", "rt") as file:
        rows = list(csv.reader(file))[1::2]
    time_s = np.array([parse_time(row[0]) for row in rows])
    return time_s, Frame("itrf", time_s).to_teme(np.array([row[2:8] for row in rows], float) / 1000)


def by_sgp4_km(elements, time_s):
    record = elements.satrec()
    days = record.jdsatepochF + (time_s - elements.epoch_s) / DAY_S
    return record.sgp4_array(np.full(len(time_s), record.jdsatepoch), days)[1]


def fitted_set(time_s, states):
    """The set that SGP4 fits best to an arc, with its epoch at the end."""
    axis_km = np.linalg.norm(states[:, :3], axis=1).mean(keepdims=True)
    e, *angles = elements_of_state(axis_km, states[-1:, :3], states[-1:, 3:])[:, 0]
    tilt, node, perigee, anomaly = np.degrees(angles)
    motion = np.sqrt(MU_KM3_S2 / axis_km[0] ** 3) * DAY_S / (2 * np.pi)
    first = ElementSet(43476, "GRACE-FO 1", time_s[-1], motion, e, tilt, node, perigee, anomaly, 0)

    def changed(by):
        return replace(
            first,
            mean_motion_rev_day=motion + by[0] / 1e3,
            eccentricity=e + by[1] / 1e4,
            inclination_deg=tilt + by[2] / 100,
            raan_deg=(node + by[3] / 100) % 360,
            arg_perigee_deg=(perigee + by[4]) % 360,
            mean_anomaly_deg=(anomaly - by[4] + by[5] / 100) % 360,
            bstar_per_earth_radius=by[6] / 1e4,
        )

    def misses_km(by):
        return (by_sgp4_km(changed(by), time_s) - states[:, :3]).ravel()

    return changed(least_squares(misses_km, np.ones(7), diff_step=1e-3).x)


def report(inputs):
    time_s, states = precise(inputs.data)
    sets = []
    for end_s in np.arange(time_s[0] + ARC_S, time_s[-1] - DAY_S, EVERY_S):
        arc = (time_s >= end_s - ARC_S) & (time_s <= end_s)
        sets.append(fitted_set(time_s[arc], states[arc]))
    up = states[:, :3] / np.linalg.norm(states[:, :3], axis=1, keepdims=True)
    across = np.cross(up, states[:, 3:])
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    axes = np.stack([up, np.cross(across, up), across], axis=1)

    source, dates, scores = weather(inputs), [], []
    for count in range(3, len(sets) + 1, 2):
        known, at_s = ElementTable.of(sets[:count]), sets[count - 1].epoch_s
        paths = predict(known, source.observations(first_needed_s(known, at_s), at_s), at_s).paths
        later = (time_s >= at_s + 12 * HOUR_S) & (time_s <= at_s + 72 * HOUR_S)
        ours_km, sgp4_km = (
            np.einsum("tij,tj->it", axes[later], positions - states[later, :3])
            for positions in (
                paths.states(np.array([0]), time_s[later])[0, :, :3],
                by_sgp4_km(sets[count - 1], time_s[later]),
            )
        )
        sigma_km = np.sqrt(paths.uncertainty(np.array([0]), time_s[later])[0, 0])
        dates.append(iso_time(at_s + 30)[:16].replace("T", " "))
        scores.append(
            [
                *(np.linalg.norm(off, axis=0).mean() for off in (sgp4_km, ours_km)),
                *(np.sqrt(np.mean(ours_km[axis] ** 2)) for axis in (0, 2)),
                np.mean(np.abs(ours_km[1]) <= SIGMAS_IN_90_PERCENT * sigma_km),
            ]
        )
    rows = (
        [date, *map(format, row, (".1f", ".1f", ".2f", ".2f", ".0%"))]
        for date, row in zip([*dates, "Mean"], [*scores, np.mean(scores, axis=0)], strict=True)
    )
    header = ["Predicted at", "SGP4, km", "Ours, km", "Ours, up", "Ours, across", "Interval holds"]
    print_table(header, rows)
