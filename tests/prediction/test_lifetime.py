"""Times to a floor, and the Sun that they rest on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.prediction.scenes import STEADY, history, predicted
from tests.support import weather
from tests.support.orbits import EPOCH_S, element_set
from thermocast.engine.prediction import time_left_s
from thermocast.files.times import parse_time
from thermocast.times import window_times
from thermocast.views.prediction import LIFETIME_HORIZON_S
from thermocast_models.arrays import DAY_S
from thermocast_models.drag import windows
from thermocast_models.drag.windows import DecayForecast
from thermocast_models.drivers.observations import Issued
from thermocast_models.drivers.solar_cycle import YEAR_S, solar_outlook
from thermocast_models.geometry.earth import MU_KM3_S2, RADIUS_KM

HEIGHTS_KM = (230, 300, 400, 500, 1200)


@pytest.fixture(scope="module")
def ladder():
    sets = [element_set(km, norad_id=km, inclination_deg=0.01) for km in HEIGHTS_KM]
    prediction = predicted(sets, given_m2_kg=dict.fromkeys(HEIGHTS_KM, 0.02))
    return prediction, prediction.outlook(LIFETIME_HORIZON_S)


def test_higher_lasts_longer_and_each_time_lies_in_its_window(ladder):
    expected, least, most = time_left_s(*ladder, 90.0)
    assert np.all(np.diff(expected) > 0)
    assert np.all((least < expected)[:-1] & (expected < most)[:-1])
    assert np.isinf([expected[-1], least[-1], most[-1]]).all()


def test_a_floor_comes_before_reentry_and_one_that_is_passed_is_now(ladder):
    floor_s, reentry_s = time_left_s(*ladder, 350.0), time_left_s(*ladder, 90.0)
    assert not floor_s[:, :2].any()
    assert np.all((floor_s[:, 2:4] > 0) & (floor_s[:, 2:4] < reentry_s[:, 2:4]))


@pytest.mark.parametrize(("row", "tolerance"), [(1, 0.04), (2, 0.02), (3, 0.02)])
def test_the_descent_is_that_of_a_step_by_step_integration(ladder, row, tolerance, monkeypatch):
    monkeypatch.setattr(windows, "LIFETIME_CALIBRATION", 1.0)  # fitted to re-entries, not physics
    prediction, outlook = ladder
    start, lead_s = prediction.paths.start, prediction.paths.lead_s
    usual_m_day = 0.02 * outlook.unit_decay_m_day(start, EPOCH_S + lead_s)
    forecast = DecayForecast(lead_s, usual_m_day, np.full(len(start), 0.02), np.zeros(len(start)))
    found_s = outlook.windows_s(start, forecast, np.full(len(start), 200.0))[0, row]

    def seconds_per_km(mean_km, lead):
        axis_km = RADIUS_KM + mean_km
        alt_km = mean_km - 1.5 * 1.0826e-3 * RADIUS_KM**2 / axis_km  # J2 holds this circle lower
        through_air = (1 - 7.292e-5 * np.sqrt(axis_km**3 / MU_KM3_S2)) ** 2
        density = outlook.climate.density_kg_m3(EPOCH_S + lead[0], np.array([alt_km]))
        return -1 / (1e3 * 0.02 * density * through_air * np.sqrt(MU_KM3_S2 * axis_km))

    steps = solve_ivp(seconds_per_km, (start.mean_alt_km[row], 200), [0.0], max_step=0.5, atol=1e3)
    assert found_s == pytest.approx(steps.y[0, -1], rel=tolerance)


def test_a_history_narrows_the_window():
    sets, _ = history(height_km=330)
    widths = []
    for prediction in (predicted(sets), predicted(sets[-1:])):
        expected, least, most = time_left_s(prediction, prediction.outlook(YEAR_S), 90.0)[:, 0]
        widths.append((most - least) / expected)
    assert widths[0] < 0.8 * widths[1]


def issued(known_s, value, days, step_days):
    time_s = EPOCH_S + DAY_S * np.arange(1, days, step_days)
    return Issued(
        step_days * DAY_S, *np.broadcast_arrays(np.float64(known_s), time_s, np.float64(value))
    )


def flux_at(observations, days):
    sun = solar_outlook(observations, EPOCH_S, 3 * YEAR_S)
    return np.interp(EPOCH_S + days * DAY_S, sun.time_s, sun.flux_sfu)


@pytest.mark.parametrize(
    ("field", "span_days", "step_days", "lead_days"),
    [("issued_f107_sfu", 28, 1, 8), ("f107_cycle_sfu", 1200, 30, 500)],
)
def test_a_prediction_of_the_sun_counts_once_it_is_issued(field, span_days, step_days, lead_days):
    early, late = (
        flux_at(replace(STEADY, **{field: issued(at_s, 240, span_days, step_days)}), lead_days)
        for at_s in (EPOCH_S - DAY_S, EPOCH_S + DAY_S)
    )
    assert late == flux_at(STEADY, lead_days) < early - 10


def test_todays_sun_is_not_held_for_ever():
    strong = replace(STEADY, f107_sfu=weather.flux(EPOCH_S, 250.0))
    assert flux_at(strong, 5) > 230
    assert flux_at(strong, 1000) < 150


@pytest.mark.parametrize(
    ("days", "ending"), [((400.3, 310.7, 520.1), "T00:00:00Z"), ((9.31, 8.07, 10.9), ":00:00Z")]
)
def test_a_date_is_no_finer_than_its_window_which_rounding_never_narrows(days, ending):
    times = window_times(EPOCH_S, np.multiply(days, DAY_S).tolist())
    assert all(each.endswith(ending) for each in times)
    assert parse_time(times[1]) <= EPOCH_S + days[1] * DAY_S
    assert parse_time(times[2]) >= EPOCH_S + days[2] * DAY_S
