"""Predicted positions beside SGP4's, against later element sets, on dates taken by the calendar."""

from functools import cache
from typing import NamedTuple

import numpy as np

from evaluation.common import print_table
from evaluation.set_aside import object_is_set_aside
from thermocast.archive import Archive
from thermocast.calibrators import Calibrated
from thermocast.engine.prediction import first_needed_s, predict, recent_sets
from thermocast.files.element_histories import ElementHistories
from thermocast_models.arrays import DAY_S, HOUR_S, SIGMAS_IN_90_PERCENT
from thermocast_models.drag.kalman import newest_rows

# From June 2022 to September 2025, when the archive's wind ends. The odd step turns the hour.
DATES_S = np.arange(1_655_000_000, 1_759_000_000, 16.3 * DAY_S) // HOUR_S * HOUR_S
LEAST_DATES = 3
MOST_OBJECTS = 80  # a date, so that the months with crowds of one design do not rule
_LOTS = np.random.default_rng(0).random(100_000)


class Misses(NamedTuple):
    """A row for each later set. `along_km` is the part of `ours_km` that lies along the track."""

    norad_id: np.ndarray
    at_s: np.ndarray
    lead_h: np.ndarray
    alt_km: np.ndarray
    manoeuvred: np.ndarray
    sgp4_km: np.ndarray
    ours_km: np.ndarray
    fitted_km: np.ndarray
    along_km: np.ndarray
    sigma_km: np.ndarray

    def where(self, chosen):
        return Misses(*(column[chosen] for column in self))


@cache
def histories(data):
    return ElementHistories(data / "orbits/histories").between()


def weather(inputs, calibrated=False):
    archive = Archive([inputs.data / "drivers", inputs.data / "forecasts"])
    return Calibrated(archive, inputs.data / "orbits/histories" if calibrated else None)


def case(table, at_s, set_aside, heights_km=(300, 600), most=MOST_OBJECTS):
    """The sets that were public at `at_s`, and those with an epoch 12 to 72 hours later."""
    near = table[(np.abs(table.epoch_s - at_s) < 18 * DAY_S)]
    near = near[object_is_set_aside(near.norad_id) == set_aside]
    known = near[(near.known_s <= at_s) & (near.epoch_s <= at_s)]
    later = near[(near.epoch_s >= at_s + 12 * HOUR_S) & (near.epoch_s <= at_s + 72 * HOUR_S)]
    newest = known[newest_rows(known)]
    fits = (newest.perigee_km > heights_km[0]) & (newest.perigee_km < heights_km[1])
    fits &= (newest.epoch_s > at_s - 3 * DAY_S) & np.isin(newest.norad_id, later.norad_id)
    ids = newest.norad_id[fits]
    ids = ids[np.argsort(_LOTS[ids % len(_LOTS)])[:most]]
    return recent_sets(known[np.isin(known.norad_id, ids)]), later[np.isin(later.norad_id, ids)]


def sgp4_state(elements, time_s):
    error, position, velocity = elements.satrec().sgp4_tsince((time_s - elements.epoch_s) / 60)
    return np.full(6, np.nan) if error else np.array([*position, *velocity])


def misses(prediction, later):
    paths = prediction.paths
    rows, each = np.searchsorted(paths.elements.norad_id, later.norad_id), np.arange(len(later))
    every = np.arange(len(paths.elements))
    truth = np.array([sgp4_state(one, one.epoch_s) for one in later.sets()])
    by_sgp4, by_fitted = (
        np.array(list(map(sgp4_state, sets[rows].sets(), later.epoch_s)))
        for sets in (paths.elements, paths.fitted_elements(72 * HOUR_S)[0])
    )
    off = [
        (states - truth)[:, :3]
        for states in (by_sgp4, paths.states(every, later.epoch_s)[rows, each], by_fitted)
    ]
    forward = truth[:, 3:] / np.linalg.norm(truth[:, 3:], axis=1, keepdims=True)
    return np.array(
        [
            later.norad_id,
            np.full(len(later), paths.time_s),
            (later.epoch_s - paths.time_s) / HOUR_S,
            paths.elements.perigee_km[rows],
            prediction.estimate.manoeuvres[rows] > 0,
            *np.linalg.norm(off, axis=2),
            np.sum(off[1] * forward, axis=1),
            np.sqrt(paths.uncertainty(every, later.epoch_s)[0, rows, each]),
        ]
    )


def scored(table, source, set_aside, *, one_set=False, **choice):
    columns = []
    for at_s in DATES_S.tolist():
        sets, later = case(table, at_s, set_aside, **choice)
        if len(later):
            sets = sets[newest_rows(sets)] if one_set else sets
            observations = source.observations(first_needed_s(sets, at_s), at_s)
            columns.append(misses(predict(sets, observations, at_s), later))
    found = np.hstack(columns)
    return Misses(*found[:, np.isfinite(found).all(axis=0)])


def ratios(found, ours="ours_km"):
    """For each object with enough dates, its mean miss over SGP4's."""
    owns = (found.norad_id == number for number in np.unique(found.norad_id))
    return np.array(
        [
            getattr(found, ours)[own].mean() / found.sgp4_km[own].mean()
            for own in owns
            if len(np.unique(found.at_s[own])) >= LEAST_DATES
        ]
    )


def row(name, found, ours="ours_km"):
    by_object = ratios(found, ours)
    held = np.abs(found.along_km) <= SIGMAS_IN_90_PERCENT * found.sigma_km
    return [
        name,
        len(by_object),
        f"{np.median(found.sgp4_km):.1f}",
        f"{np.median(getattr(found, ours)):.1f}",
        f"{np.median(by_object):.2f}",
        f"{np.mean(by_object < 1):.0%}",
        f"{held.mean():.0%}" if ours == "ours_km" else "",
    ]


HEADER = ["Case", "Objects", "SGP4, km", "Ours, km", "Ratio", "Objects that gain", "Interval holds"]


def report(inputs, set_aside=True):
    table, plain = histories(inputs.data), weather(inputs)
    found = scored(table, plain, set_aside)
    years = found.at_s.astype("datetime64[s]").astype("datetime64[Y]")
    rows = [
        row("With a history", found),
        row("The same, with calibrators", scored(table, weather(inputs, True), set_aside)),
        row("One set alone", scored(table, plain, set_aside, one_set=True)),
        row("The fitted OMM, in SGP4", found, "fitted_km"),
        row("12 to 24 h ahead", found.where(found.lead_h <= 24)),
        row("48 to 72 h ahead", found.where(found.lead_h >= 48)),
        row("No manoeuvre named", found.where(found.manoeuvred == 0)),
        row("A manoeuvre named", found.where(found.manoeuvred == 1)),
        *(row(f"Dates in {year}", found.where(years == year)) for year in np.unique(years)),
        row("At 600 to 1,200 km", scored(table, plain, set_aside, heights_km=(600, 1200), most=30)),
    ]
    print_table(HEADER, rows)
