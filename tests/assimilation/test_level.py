"""The filter on real element sets around the storm of May 2024."""

from dataclasses import replace

import numpy as np
import pytest

from evaluation.correction_faults import MANOEUVRES, largest_shifts, manoeuvred
from evaluation.correction_start import installed
from tests.support import needs
from tests.support.calibrators import calibrator_table
from tests.support.may_2024 import DAY_S, HOUR_S, seconds
from thermocast.archive import read_archive
from thermocast_models.assimilation.level_filter import LevelFilter
from thermocast_models.drivers.level import FRESH_S, GONE_S
from thermocast_models.orbits.element_table import ElementTable

FIRST_S, CALM_S, STORM_S = seconds("2024-04-29"), seconds("2024-05-06"), seconds("2024-05-11")
LAST_S = seconds("2024-05-22")


@pytest.fixture(scope="module")
def weather():
    return read_archive(needs.shared("data/drivers"), FIRST_S - 10 * DAY_S, LAST_S)


@pytest.fixture(scope="module")
def table():
    whole = calibrator_table(objects=90)
    return whole[(whole.epoch_s > FIRST_S) & (whole.epoch_s < LAST_S)]


@pytest.fixture(scope="module")
def level(table, weather):
    return filtered(table, weather, LAST_S).level


def filtered(sets, weather, now_s):
    made = LevelFilter()
    made.advance(sets, weather, now_s)
    return made


def at_500_km(level, time_s):
    report = level.report(time_s)
    return np.interp(500, report.alt_km, report.factor)


@pytest.mark.slow
def test_nothing_published_or_measured_later_is_used(table, weather, level):
    now_s = STORM_S + 12 * HOUR_S
    then = filtered(table[table.known_s <= now_s], weather.known_at(now_s), now_s).level
    assert np.any((table.epoch_s < now_s) & (table.known_s > now_s))
    assert then.time_s.tolist() == level.between(-np.inf, now_s).time_s.tolist()
    assert then.parts == pytest.approx(level.parts[: len(then)], abs=1e-3)


@pytest.mark.slow
def test_a_history_in_pieces_with_repeats_and_restarts_gives_the_same(table, weather, level):
    made, chance = LevelFilter(), np.random.default_rng(3)
    for now_s in FIRST_S + DAY_S * np.array([2, 2.5, 7, 7, 12]):
        made.advance(table[chance.permutation(len(table))], weather, now_s)
        made = LevelFilter.from_bytes(made.to_bytes())
    assert at_500_km(made.level, now_s) == pytest.approx(at_500_km(level, now_s), rel=0.003)


@pytest.mark.slow
def test_air_that_is_denser_by_a_fifth_is_found(table, weather, level):
    denser = manoeuvred(table, np.unique(table.norad_id), FIRST_S, 0.0, 1.2)
    found = filtered(denser, weather, CALM_S).level
    assert at_500_km(found, CALM_S) / at_500_km(level, CALM_S) == pytest.approx(1.2, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("time_s", [CALM_S, STORM_S])
def test_a_third_of_the_objects_manoeuvring_hardly_moves_it(table, weather, time_s):
    kinds = [MANOEUVRES[name] for name in ("Rise by 1 km", "Turn broadside, for twice the drag")]
    assert max(largest_shifts(table, weather, time_s, kinds)) < 4  # % of the factor


@pytest.mark.slow
def test_one_download_is_of_use_and_three_days_are_enough(table, weather):
    # The model is nearly right in these weeks, so the air is made denser.
    denser = manoeuvred(table, np.unique(table.norad_id), FIRST_S, 0.0, 1.3)
    now_s = CALM_S + 2 * DAY_S
    settled = at_500_km(filtered(denser, weather, now_s).level, now_s)
    assert settled > 1.15
    first = at_500_km(installed(denser, weather, now_s, now_s), now_s)
    assert abs(first - settled) < (settled - 1) * 2 / 3
    third_day = at_500_km(installed(denser, weather, now_s - 3 * DAY_S, now_s), now_s)
    assert third_day == pytest.approx(settled, abs=0.03)


@pytest.mark.slow
def test_it_fades_to_none_when_sets_stop_and_says_why(level):
    last_s = level.used_s[-1]
    fresh, fading, gone = (level.report(last_s + s) for s in (HOUR_S, 2 * FRESH_S, GONE_S))
    assert (fresh.active, fresh.reasons) == (True, ())
    assert 0 < abs(fading.factor[3] - 1) < abs(fresh.factor[3] - 1)
    assert "no usable set" in fading.reasons[0]
    assert "is fading" in fading.reasons[0]
    assert (gone.active, gone.objects, set(gone.factor)) == (False, 0, {1.0})
    assert "is not corrected" in gone.reasons[0]


@pytest.mark.slow
def test_a_spoilt_batch_is_refused_and_the_filter_recovers(table, weather, level):
    is_spoilt = (table.known_s > CALM_S) & (table.known_s <= CALM_S + DAY_S)
    error = np.random.default_rng(5).normal(0, 0.01, len(table)) * is_spoilt
    spoilt = replace(table, mean_motion_rev_day=table.mean_motion_rev_day + error)
    found = installed(spoilt, weather, CALM_S - 5 * DAY_S, CALM_S + 4 * DAY_S)
    during = found.report(CALM_S + DAY_S)
    assert "refused" in during.reasons[0]
    assert at_500_km(found, CALM_S + DAY_S) == pytest.approx(at_500_km(level, CALM_S), abs=0.03)
    after_s = CALM_S + 4 * DAY_S
    assert found.report(after_s).reasons == ()
    assert at_500_km(found, after_s) == pytest.approx(at_500_km(level, after_s), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_any_numbers_in_some_sets_leave_it_finite_and_near(table, weather, level, seed):
    chance, sets = np.random.default_rng(seed), table[table.known_s < FIRST_S + 6 * DAY_S]
    odd = [0.0, -1.0, 1e-9, 0.09, 16.4, 1e9, np.nan, np.inf]
    columns = {
        name: np.where(
            chance.random(len(sets)) < 0.02, chance.choice(odd, len(sets)), getattr(sets, name)
        )
        for name in (
            "epoch_s",
            "mean_motion_rev_day",
            "eccentricity",
            "inclination_deg",
            "bstar_per_earth_radius",
        )
    }
    now_s = FIRST_S + 6 * DAY_S
    found = filtered(replace(sets, **columns), weather, now_s).level
    assert all(np.isfinite(column).all() for column in found.columns().values())
    assert at_500_km(found, now_s) == pytest.approx(at_500_km(level, now_s), abs=0.03)


@pytest.mark.slow
def test_with_no_sets_there_is_no_correction(weather):
    report = filtered(ElementTable.of(), weather, CALM_S).level.report(CALM_S)
    assert (report.active, set(report.factor)) == (False, {1.0})
