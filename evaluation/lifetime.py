"""Predicted dates of re-entry against reported ones, from a day to a year ahead."""

import csv
from typing import NamedTuple

import numpy as np

from evaluation.common import print_table
from evaluation.prediction import histories, weather
from evaluation.set_aside import object_is_set_aside
from thermocast.engine.prediction import first_needed_s, predict, recent_sets, time_left_s
from thermocast.files.element_histories import ElementHistories
from thermocast.files.times import parse_time
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.kalman import newest_rows
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.propagation import REENTRY_KM

DAYS_LEFT = ((1, 3), (3, 7), (7, 14), (14, 30), (30, 60), (60, 90), (90, 180), (180, 365))
STRIDE_DAYS = 9.1
_HORIZON_S = 4 * 365 * DAY_S
_TOO_HIGH_KM = 300.0  # to come down within a day


class Outcomes(NamedTuple):
    """A row for each prediction. Times are days from it."""

    norad_id: np.ndarray
    true: np.ndarray
    expected: np.ndarray
    least: np.ndarray
    most: np.ndarray

    def where(self, chosen):
        return Outcomes(*(column[chosen] for column in self))

    def between(self, least_days, most_days):
        return self.where((self.true >= least_days) & (self.true < most_days))

    def median_miss(self):
        return np.median(np.abs(self.expected / self.true - 1))

    def median_width(self):
        return np.median((np.minimum(self.most, 1e9) - np.minimum(self.least, 1e6)) / self.true)

    def held(self):
        return np.mean((self.true >= self.least) & (self.true <= self.most))


def all_sets(data):
    long = ElementHistories(data / "orbits/long/single_objects_2000-2021.csv.gz").between()
    return ElementTable.joined([histories(data), long]).in_order()


def decays_s(data, table, set_aside):
    """Noon of each reported day, unless the object's own elements contradict it."""
    with (data / "orbits/long/decay_dates.csv").open() as file:
        days = {int(row["NORAD_CAT_ID"]): row["DECAY_DATE"] for row in csv.DictReader(file)}
    last = table[newest_rows(table)]
    found = {}
    for number, epoch_s, alt_km in zip(last.norad_id, last.epoch_s, last.perigee_km, strict=True):
        if number in days and object_is_set_aside(number) == set_aside:
            noon_s = parse_time(days[number]) + 12 * HOUR_S
            seen_later = epoch_s > noon_s + 12 * HOUR_S
            still_high = alt_km > _TOO_HIGH_KM and epoch_s > noon_s - DAY_S
            if not seen_later and not still_high:
                found[int(number)] = noon_s
    return found


def cases(table, decays):
    """Each date's sets of the objects that have a day to a year left.

    The calendar's dates seldom fall in an object's last days, so each has one more there.
    """
    table = table[np.isin(table.norad_id, list(decays))]
    end_s = np.array([decays[number] for number in table.norad_id.tolist()])
    dates = [(at_s, True) for at_s in np.arange(1.38e9, end_s.max(), STRIDE_DAYS * DAY_S)]
    for number, noon_s in decays.items():
        days = np.random.default_rng(number).uniform(1.1, 5)
        dates.append((noon_s - days * DAY_S, table.norad_id == number))
    for at_s, chosen in sorted(dates, key=lambda date: date[0]):
        known = chosen & (table.known_s <= at_s) & (table.epoch_s <= at_s)
        known &= (end_s > at_s + DAY_S) & (end_s < at_s + 365 * DAY_S)
        fresh = table.norad_id[known & (table.epoch_s > at_s - 3 * DAY_S)]
        if len(fresh):
            yield float(at_s), recent_sets(table[known & np.isin(table.norad_id, fresh)])


def outcomes(dated_sets, decays, source, model="blend"):
    columns = []
    for at_s, sets in dated_sets:
        observations = source.observations(first_needed_s(sets, at_s), at_s)
        prediction = predict(sets, observations, at_s, model=model)
        ids = prediction.paths.elements.norad_id
        true_s = [decays[number] - at_s for number in ids.tolist()]
        left_s = time_left_s(prediction, prediction.outlook(_HORIZON_S), REENTRY_KM)
        columns.append(np.vstack([ids, np.vstack([true_s, left_s]) / DAY_S]))
    return Outcomes(*np.hstack(columns))


def report(inputs, set_aside=True):
    table = all_sets(inputs.data)
    decays = decays_s(inputs.data, table, set_aside)
    dated = list(cases(table, decays))
    plain = weather(inputs)
    ours, by_msis = (outcomes(dated, decays, plain, name) for name in ("blend", "msis"))
    calibrated = outcomes(dated, decays, weather(inputs, calibrated=True))
    alone = outcomes([(at_s, sets[newest_rows(sets)]) for at_s, sets in dated], decays, plain)
    rows, runs = [], (ours, calibrated, alone, by_msis)
    for span in (*DAYS_LEFT, (5, 90)):
        found = ours.between(*span)
        rows.append(
            [
                "{} to {}".format(*span),
                len(np.unique(found.norad_id)),
                len(found.true),
                *(f"{each.between(*span).median_miss():.1%}" for each in runs),
                f"{found.held():.0%}",
                f"{found.median_width():.0%}",
                f"{alone.between(*span).held():.0%}",
            ]
        )
    header = ["Days left", "Objects", "Predictions", "Median miss", "With calibrators", "One set"]
    print_table([*header, "NRLMSISE-00", "Window holds", "Its width", "Holds, one set"], rows)
