"""A year's delta-v, and lifetimes of over a year, against what real objects did."""

import numpy as np

from evaluation.common import print_table
from evaluation.lifetime import Outcomes, all_sets, decays_s
from evaluation.prediction import weather
from evaluation.set_aside import object_is_set_aside
from thermocast.engine.prediction import first_needed_s, predict, recent_sets, time_left_s
from thermocast.files.times import parse_time
from thermocast_models.arrays import DAY_S
from thermocast_models.drag.effects import delta_v_per_metre, depth_km
from thermocast_models.drag.station_keeping import hold_orbit
from thermocast_models.drivers.solar_cycle import YEAR_S
from thermocast_models.orbits.propagation import REENTRY_KM
from thermocast_models.orbits.spacecraft import Spacecraft

DATES_S = np.arange(parse_time("2009-01-15"), parse_time("2025-08-20"), YEAR_S / 3)
YEARS_LEFT = ((1, 2), (2, 5), (5, 16))
_MOST_OBJECTS = 40  # for each date's budgets
_LOSS_KM = (0.5, 40.0)  # less is lost in the noise, and more has left the height to be held
_RISE_KM = 0.1  # between two sets, which only a burn explains


def predictions(table, source, wanted):
    """At each date, of the `wanted(at_s)` objects that have a fresh history."""
    for at_s in DATES_S.tolist():
        known = table[(table.known_s <= at_s) & (table.epoch_s > at_s - 20 * DAY_S)]
        fresh = known.norad_id[known.epoch_s > at_s - 3 * DAY_S]
        chosen = wanted(at_s, np.unique(fresh).tolist())
        if chosen:
            sets = recent_sets(known[np.isin(known.norad_id, chosen)])
            yield at_s, predict(sets, source.observations(first_needed_s(sets, at_s), at_s), at_s)


def free_loss_km(sets, at_s, span_s=YEAR_S):
    """The loss of semi-major axis in the span, or None if it is not covered or has a burn."""
    time_s, axis_km = sets.epoch_s, sets.semi_major_km
    if np.abs(time_s - at_s - span_s).min() > 5 * DAY_S:
        return None
    if np.any(np.diff(axis_km[(time_s > at_s - 14 * DAY_S) & (time_s < at_s + span_s)]) > _RISE_KM):
        return None
    return -np.diff(np.interp([at_s, at_s + span_s], time_s, axis_km))[0]


def budgets(table, source, set_aside):
    """Rows of (object, date, true, expected, low, high) in m/s, for a year and its sixth month."""
    by_object = {
        number: table[table.norad_id == number]
        for number in np.unique(table.norad_id).tolist()
        if object_is_set_aside(number) == set_aside
    }

    def falling(at_s, numbers):
        losses = {n: free_loss_km(by_object[n], at_s) for n in numbers if n in by_object}
        fit = [n for n, km in losses.items() if km and _LOSS_KM[0] < km < _LOSS_KM[1]]
        return np.random.default_rng(0).permutation(fit)[:_MOST_OBJECTS].tolist()

    years, months = [], []
    for at_s, prediction in predictions(table, source, falling):
        outlook, start = prediction.outlook(YEAR_S), prediction.paths.start
        forecast = prediction.decay_forecast(outlook)
        for row in np.flatnonzero(prediction.falls_freely & (start.eccentricity < 0.02)):
            number, one = prediction.paths.elements.norad_id[row], slice(row, row + 1)
            own = forecast.of(one)
            floor_km, period_s = start.mean_alt_km[row] - 1, (at_s, at_s + YEAR_S)
            budget = hold_orbit(outlook, start[one], own, floor_km, period_s, Spacecraft())
            # The real object sank into denser air. At its first height it would have lost less.
            depth = depth_km(start[one], outlook.profile)[0]
            for rows, spans_s in ((years, (0, YEAR_S)), (months, (150 * DAY_S, 180 * DAY_S))):
                lost_km = [free_loss_km(by_object[number], at_s, each) for each in spans_s]
                if None not in lost_km:
                    held_km = -depth * np.diff(np.exp(-np.array(lost_km) / depth))[0]
                    true = 1000 * held_km * delta_v_per_metre(start[one])[0]
                    ours = budget.delta_v_m_s(at_s + spans_s[0], np.array([at_s + spans_s[1]]))
                    rows.append([number, at_s, true, *ours[:, 0]])
    return np.array(years), np.array(months)


def lifetimes(table, source, decays):
    def ending(at_s, numbers):
        return [n for n in numbers if decays.get(n, 0) > at_s + YEAR_S]

    columns = []
    for at_s, prediction in predictions(table, source, ending):
        ids = prediction.paths.elements.norad_id
        true_s = [decays[number] - at_s for number in ids.tolist()]
        left_s = time_left_s(prediction, prediction.outlook(30 * YEAR_S), REENTRY_KM)
        found = np.vstack([ids, np.vstack([true_s, left_s]) / YEAR_S])
        columns.append(found[:, prediction.falls_freely])
    return Outcomes(*np.hstack(columns))


def _scores(label, found):
    ratio = found.expected / found.true
    late, early = np.mean(found.true > found.most), np.mean(found.true < found.least)
    scores = f"{np.median(ratio):.2f}", f"{found.median_miss():.0%}", f"{found.held():.0%}"
    counts = len(np.unique(found.norad_id)), len(ratio)
    return [label, *counts, *scores, f"{early:.0%}", f"{late:.0%}"]


def report(inputs, set_aside=True):
    table, source = all_sets(inputs.data), weather(inputs)
    header = ["Objects", "Cases", "Ours / true", "Median miss", "Window holds", "Below", "Above"]
    years, months = budgets(table, source, set_aside)
    is_recent = years[:, 1] > parse_time("2021-06-01")
    parts = {
        "A year": years,
        "From before June 2021": years[~is_recent],
        "From after": years[is_recent],
        "The sixth month": months,
    }
    rows = [_scores(k, Outcomes(v[:, 0], *v[:, 2:].T)) for k, v in parts.items() if len(v)]
    print_table(["Delta-v", *header], rows)

    # No choice was made on lifetimes of over a year, so every object is scored.
    decays = decays_s(inputs.data, table, True) | decays_s(inputs.data, table, False)
    found = lifetimes(table, source, decays)
    rows = [_scores("{} to {}".format(*span), found.between(*span)) for span in YEARS_LEFT]
    print_table(["Years left", *header], rows)
