"""Constructed readings and losses, for which the truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from thermocast_models.arrays import DAY_S
from thermocast_models.assimilation.coefficient_fit import (
    DensityResiduals,
    KnownCoefficient,
    fit_coefficients,
    from_csv,
    shipped,
    to_csv,
)
from thermocast_models.assimilation.level_estimate import MOST_OBJECTS
from thermocast_models.assimilation.level_filter import LevelFilter
from thermocast_models.assimilation.readings import LOSS, Readings
from thermocast_models.drag.losses import Intervals
from thermocast_models.orbits.element_table import ElementTable

BALLISTIC_M2_KG = 0.02


def daily_readings(norad_id, day, log_ratio):
    """Each of the air at 500 km in the day before."""
    ones, time_s = np.ones(len(day)), day * DAY_S
    column = ones[:, np.newaxis]
    return Readings(
        norad_id=norad_id,
        kind=np.full(len(day), LOSS),
        known_s=time_s,
        epoch_s=time_s,
        ratio=BALLISTIC_M2_KG * np.exp(log_ratio),
        noise=0.03 * ones,
        novelty=ones,
        alt_km=500 * ones,
        patterns=column * [1, 0, 0, 0],
        time_s=column * time_s[:, np.newaxis] - DAY_S / 2,
        share=column,
        storm=0 * column,
        unrest=0 * column,
    )


def log_factors(readings, days, coefficients):
    made = LevelFilter(coefficients)
    made.take(readings)
    return np.log([made.level.report(day * DAY_S).factor[3] for day in days]), made.level


def every(objects, days):
    return (grid.ravel() for grid in np.meshgrid(np.arange(objects), np.arange(days)))


@pytest.mark.slow
def test_the_scale_holds_for_years_while_objects_come_and_go():
    """Each lives for 100 days, and its drag creeps up by 2%, which left free would add up."""
    place, day = every(40, 700)
    generation, age = np.divmod(day + 5 * place, 100)
    air = 0.15 * np.sin(day / 9)
    noise = np.random.default_rng(0).normal(0, 0.03, len(day))
    readings = daily_readings(100 * generation + place, day, air + 0.0002 * age + noise)
    days = np.arange(530, 700)
    found, _ = log_factors(readings, days, {})
    assert abs(np.mean(found - 0.15 * np.sin(days / 9))) < 0.05  # the creep adds up to 0.12
    assert np.std(found - 0.15 * np.sin(days / 9)) < 0.04


@pytest.mark.slow
def test_shipped_coefficients_hold_an_error_that_lasts():
    norad_id, day = every(30, 200)
    readings = daily_readings(norad_id, day, np.full(len(day), 0.15))
    known = dict.fromkeys(range(30), KnownCoefficient(BALLISTIC_M2_KG, 0.03))
    assert log_factors(readings, [199], known)[0] == pytest.approx(0.15, abs=0.02)
    assert log_factors(readings, [199], {})[0] == pytest.approx(0, abs=0.02)


def test_tumblers_give_way_to_steady_newcomers():
    norad_id, day = every(MOST_OBJECTS + 30, 40)
    is_steady = norad_id >= MOST_OBJECTS
    noise = np.random.default_rng(1).normal(0, np.where(is_steady, 0.02, 0.3))
    readings = daily_readings(norad_id, day, noise)[~is_steady | (day >= 20)]
    known = dict.fromkeys(range(MOST_OBJECTS + 30), KnownCoefficient(BALLISTIC_M2_KG, 0.04))
    found, level = log_factors(readings, range(40), known)
    assert np.std(found[28:]) < 0.012 < np.std(found[2:20])
    assert level.objects.max() <= MOST_OBJECTS


def test_a_storms_passing_error_is_not_repeated_a_day_late():
    norad_id, day = every(30, 22)
    known = dict.fromkeys(range(30), KnownCoefficient(BALLISTIC_M2_KG, 0.03))
    calm = daily_readings(norad_id, day, 0.12 * (day == 21))
    stormy = replace(calm, unrest=2.0 * (day == 21)[:, np.newaxis])
    assert log_factors(calm, [21], known)[0] > 0.08
    assert log_factors(stormy, [21], known)[0] < 0.03


def test_coefficients_are_fitted_on_the_scale_of_measured_density():
    day, norad_id = every(60, 8)
    truth = 0.01 * (1 + norad_id)
    air = 0.2 + 0.1 * np.sin(day // 5)
    losses_km = (0.1 * truth * np.exp(air) * np.where(norad_id == 7, -1, 1)).reshape(8, -1)
    motion = 15.2 * (1 + 1.5 * np.cumsum(losses_km, axis=1).ravel() / 6880)
    zero = np.zeros(len(day))
    table = ElementTable(norad_id, zero, (day + 1.0) * DAY_S, motion, zero, zero + 55, *[zero] * 4)
    pairs = Intervals.consecutive(table)
    measured = DensityResiduals((day + 0.5) * DAY_S, zero + 500, air)
    found = fit_coefficients(
        pairs, np.full(len(pairs), 100.0), np.full(len(pairs), 500.0), measured
    )
    assert list(found) == list(range(7))  # the last one climbs
    assert [one.ballistic_m2_kg for one in found.values()] == pytest.approx(
        np.unique(truth)[:7], rel=0.01
    )


def test_the_shipped_coefficients_read_back():
    assert len(shipped()) > 500
    assert from_csv(to_csv(shipped())) == shipped()


def after_a_change(share, factor, objects=60):
    """The air is 10% denser throughout, and on day 30 some objects' drag changes for good."""
    norad_id, day = every(objects, 105)
    changed = (norad_id < share * objects) & (day >= 30)
    noise = np.random.default_rng(2).normal(0, 0.03, len(day))
    readings = daily_readings(norad_id, day, 0.1 + noise + np.log(factor) * changed)
    known = dict.fromkeys(range(objects), KnownCoefficient(BALLISTIC_M2_KG, 0.03))
    return log_factors(readings, [], known)[1]


@pytest.mark.parametrize(("share", "factor"), [(0.85, 1.5), (0.7, 2.0), (0.85, 0.6), (0.2, 1.5)])
def test_the_level_recovers_when_a_group_changes_its_drag(share, factor):
    level = after_a_change(share, factor)
    for day in (37, 104):
        report = level.report(day * DAY_S)
        assert np.log(report.factor[3]) == pytest.approx(0.1, abs=0.04)
        assert report.reasons == ()
        # A minority is rejected for some days, before it starts again.
        assert report.objects == (48 if share < 0.5 and day == 37 else 60)


def test_a_change_of_all_objects_is_not_trusted_and_does_not_narrow_the_interval():
    level = after_a_change(1.0, 1.5)
    for day in (37, 104):
        assert "may be wrong" in level.report(day * DAY_S).reasons[0]
        assert level.narrowing(np.array([day * DAY_S]), 500) == 1


def test_few_objects_are_not_as_good_as_many():
    few, many = (after_a_change(0, 1, objects) for objects in (2, 30))
    when = np.array([20 * DAY_S])
    assert "only 2 calibration objects" in few.report(when[0]).reasons[0]
    assert not few.report(when[0]).is_fading
    assert many.report(when[0]).reasons == ()
    assert many.narrowing(when, 500) < 0.8 < 0.9 < few.narrowing(when, 500)


def test_a_doubt_outlasts_a_restart():
    norad_id, day = every(30, 40)
    readings = daily_readings(norad_id, day, np.log(1.5) * (day >= 20))
    made = LevelFilter(dict.fromkeys(range(30), KnownCoefficient(BALLISTIC_M2_KG, 0.03)))
    made.take(readings[day < 30])
    made = LevelFilter.from_bytes(made.to_bytes())
    made.take(readings[day >= 30])
    assert "may be wrong" in made.level.report(39 * DAY_S).reasons[0]
