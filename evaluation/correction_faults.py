"""How far the correction moves when a third of its objects, or most, manoeuvre at once."""

import copy
from dataclasses import replace

import numpy as np

from evaluation import decays
from evaluation.common import print_table
from thermocast.files.times import parse_time
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.assimilation.level_filter import SPIN_UP_S, LevelFilter

# The step in height in km, and the factor on the rate of decay from then on.
MANOEUVRES = {
    "Rise by 1 km": (1.0, 1.0),
    "Rise by 50 m": (0.05, 1.0),
    "Drop by 1 km": (-1.0, 1.0),
    "Hold their height": (0.0, 0.0),
    "Turn edge on, for half the drag": (0.0, 0.5),
    "Turn broadside, for twice the drag": (0.0, 2.0),
    "Gain a fifth in drag": (0.0, 1.2),
}
STORMS = (
    "2023-04-23T18:00",
    "2023-11-05T12:00",
    "2024-05-10T18:00",
    "2024-10-10T16:00",
    "2025-01-01T12:00",
)
QUIET_DAYS = ("2022-11-15", "2024-01-15", "2024-06-20", "2025-07-20", "2026-03-01")
FOLLOWED_S = 5 * DAY_S
# The share of the objects, and the factor on their drag. No setting was tuned on these days.
MAJORITIES = ((0.85, 1.5), (0.7, 2.0), (0.85, 0.6), (0.85, 1.25), (1.0, 1.5))
MAJORITY_DAYS = ("2022-09-20", "2023-10-15", "2024-04-20", "2025-01-01", "2025-06-01", "2026-01-20")
CHECKED_DAYS = (7, 20, 75)


def manoeuvred(table, chosen, time_s, rise_km, drag_factor):
    """The sets as they would have been, had the `chosen` objects manoeuvred at that time."""
    axis_km, bstar = table.semi_major_km.copy(), table.bstar_per_earth_radius.copy()
    for norad_id in chosen:
        own = table.norad_id == norad_id
        then_km = np.interp(time_s, table.epoch_s[own], axis_km[own])
        after = own & (table.epoch_s > time_s)
        axis_km[after] = then_km + rise_km + drag_factor * (axis_km[after] - then_km)
        bstar[after] *= drag_factor
    motion = table.mean_motion_rev_day * (table.semi_major_km / axis_km) ** 1.5
    return replace(table, mean_motion_rev_day=motion, bstar_per_earth_radius=bstar)


def largest_shifts(table, observations, time_s, manoeuvres, seed=0):
    """For each, the most that the factor at 400 or 500 km differs in the next days, in percent."""
    end_s = time_s + FOLLOWED_S
    table = table[(table.epoch_s > time_s - SPIN_UP_S) & (table.epoch_s < end_s)]
    before = LevelFilter()
    before.advance(table, observations, time_s)

    def factors(sets):
        after = copy.deepcopy(before)
        after.advance(sets[sets.known_s > time_s], observations, end_s)
        reports = map(after.level.report, np.arange(time_s, end_s, 2 * HOUR_S))
        return np.array([np.interp([400, 500], one.alt_km, one.factor) for one in reports])

    objects = np.unique(table.norad_id)
    chosen = np.random.default_rng(seed).permutation(objects)[: len(objects) // 3]
    usual = factors(table)
    return [
        100 * np.abs(factors(manoeuvred(table, chosen, time_s, *each)) / usual - 1).max()
        for each in manoeuvres
    ]


def after_majority_change(table, observations, time_s, changes, days, objects=150):
    """For each change and day: the error of the factor at 500 km, and the correction's report."""
    end_s = time_s + max(days) * DAY_S
    table = table[(table.epoch_s > time_s - SPIN_UP_S) & (table.epoch_s < end_s)]
    present = np.unique(table.norad_id[table.epoch_s < time_s])
    chosen = np.random.default_rng(0).permutation(present)[:objects]
    table, before = table[np.isin(table.norad_id, chosen)], LevelFilter()
    before.advance(table, observations, time_s)

    def reports(sets):
        after = copy.deepcopy(before)
        after.advance(sets[sets.known_s > time_s], observations, end_s)
        return [after.level.report(time_s + day * DAY_S) for day in days]

    usual = reports(table)
    for share, factor in changes:
        found = reports(manoeuvred(table, chosen[: round(share * len(chosen))], time_s, 0, factor))
        yield [(a.factor[3] / b.factor[3] - 1, a) for a, b in zip(found, usual, strict=True)]


def print_majorities(table, weather):
    cases = [
        list(after_majority_change(table, weather, parse_time(day), MAJORITIES, CHECKED_DAYS))
        for day in MAJORITY_DAYS
    ]
    rows = []
    for (share, factor), by_date in zip(MAJORITIES, zip(*cases, strict=True), strict=True):
        rows.append([f"{share:.0%} of the objects, drag times {factor:g}"])
        for on_day in zip(*by_date, strict=True):
            kinds = [0 if abs(error) < 0.1 else 1 if one.reasons else 2 for error, one in on_day]
            rows[-1].append(" / ".join(map(str, np.bincount(kinds, minlength=3))))
    print_table(
        ["Within 10% / wrong and says so / wrong", *(f"Day {d}" for d in CHECKED_DAYS)], rows
    )


def report(inputs):
    table, weather = decays.histories(inputs), decays.weather(inputs)
    storms, quiet = (
        [largest_shifts(table, weather, parse_time(t), MANOEUVRES.values()) for t in times]
        for times in (STORMS, QUIET_DAYS)
    )
    rows = [
        [name, *(f"{x:.1f}" for x in row)]
        for name, *row in zip(MANOEUVRES, *storms, np.max(quiet, axis=0), strict=True)
    ]
    near = (np.abs(table.epoch_s - parse_time(t)) < FOLLOWED_S for t in STORMS)
    rows.append(["Objects in all", *(len(np.unique(table.norad_id[each])) for each in near), ""])
    print_table(
        ["A third of the objects", *(t[:10] for t in STORMS), "Worst of 5 other days"], rows
    )
    print_majorities(table, weather)
