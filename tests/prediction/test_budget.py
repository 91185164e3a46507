"""`thermocast budget`, and the Suns and curves that it shares with `lifetime`."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from tests.prediction.scenes import predicted
from tests.prediction.test_commands import AT_S, rows, run, saved  # noqa: F401
from tests.support.orbits import EPOCH_S, element_set
from thermocast.engine.prediction import time_left_s
from thermocast.files.times import parse_time
from thermocast_models.arrays import DAY_S
from thermocast_models.drag.station_keeping import BelowFloorError, fuel_kg, hold_orbit
from thermocast_models.drivers.solar_cycle import YEAR_S
from thermocast_models.orbits.spacecraft import Attitude, Burn, Spacecraft

YEAR = EPOCH_S, EPOCH_S + YEAR_S


@pytest.fixture(scope="module")
def falling():
    prediction = predicted([element_set(450, norad_id=7)], given_m2_kg={7: 0.01})
    return prediction, prediction.outlook(2 * YEAR_S)


def held(falling, band_km=1.0, period_s=YEAR, **plan):
    prediction, outlook = falling
    orbit, forecast = prediction.paths.start, prediction.decay_forecast(outlook)
    floor_km = orbit.mean_alt_km[0] - band_km
    return hold_orbit(outlook, orbit, forecast, floor_km, period_s, Spacecraft(**plan))


def total_m_s(budget, period_s=YEAR):
    return budget.delta_v_m_s(period_s[0], np.array(period_s[1:]))[:, 0]


def along(day, m_s):
    return Burn(EPOCH_S + day * DAY_S, 0.0, "rtn", np.array([0, m_s / 1000, 0]))


def test_a_days_cost_is_the_drag_acceleration_times_the_day(falling):
    _, outlook = falling
    day = EPOCH_S + 200 * DAY_S, EPOCH_S + 201 * DAY_S
    # The orbit's mean height above the ellipsoid, and its speed through air that turns.
    density = outlook.climate.density_kg_m3(day[0], np.array([456.0]))[0]
    pull_m_s2 = 0.5 * density * 0.01 * (7640 - 310) ** 2
    assert total_m_s(held(falling), day)[0] == pytest.approx(pull_m_s2 * DAY_S, rel=0.1)


@pytest.mark.parametrize("band_km", [1.0, 15.0])
def test_the_first_burn_comes_when_lifetime_reaches_the_floor(falling, band_km):
    prediction, outlook = falling
    left_s = time_left_s(prediction, outlook, prediction.paths.start.mean_alt_km[0] - band_km)
    burn_s = held(falling, band_km).expected.burns_s[0]
    assert burn_s - EPOCH_S == pytest.approx(left_s[0, 0], rel=0.03)


@pytest.mark.parametrize("band_km", np.random.default_rng(1).uniform(0.05, 20, 4).tolist())
def test_the_burns_pay_the_cost_and_keep_the_height_in_its_band(falling, band_km):
    budget = held(falling, band_km)
    orbit, (expected, low, high) = budget.expected, total_m_s(budget)
    assert 0 <= expected - len(orbit.burns_s) * orbit.burn_m_s < orbit.burn_m_s
    assert np.ptp(orbit.alt_km) <= band_km + 1e-9
    assert low < budget.low_sun.cost_m_s[-1] < expected < budget.high_sun.cost_m_s[-1] < high


def test_an_attitude_scales_the_cost_of_its_own_days(falling):
    span = EPOCH_S + 40.3 * DAY_S, EPOCH_S + 50.6 * DAY_S
    usual, turned = held(falling), held(falling, attitudes=(Attitude(*span, 3.0),))
    before = EPOCH_S, EPOCH_S + 39 * DAY_S
    assert total_m_s(turned, span)[0] == pytest.approx(3 * total_m_s(usual, span)[0], rel=0.02)
    assert total_m_s(turned, before)[0] == pytest.approx(total_m_s(usual, before)[0])


def test_a_planned_burn_is_paid_for_once(falling):
    usual = total_m_s(held(falling))[0]
    sideways = along(30, 0)._replace(delta_v_km_s=np.array([0, 0, 0.005]))
    assert total_m_s(held(falling, burns=(sideways,)))[0] == pytest.approx(usual + 5, rel=1e-3)
    # A reboost replaces the burns that would have held the orbit.
    assert total_m_s(held(falling, burns=(along(30, 1),)))[0] == pytest.approx(usual, rel=0.01)
    assert total_m_s(held(falling, burns=(along(30, 100),)))[0] > 100
    with pytest.raises(BelowFloorError):
        held(falling, burns=(along(30, -2),))


def test_a_long_burn_is_paid_for_as_it_goes_and_is_never_doubted(falling):
    budget = held(falling, burns=(along(10, 100)._replace(duration_s=500 * DAY_S),))
    assert total_m_s(budget, (EPOCH_S + 100 * DAY_S, EPOCH_S + 200 * DAY_S))[:2] == pytest.approx(
        20
    )
    assert budget.planned_m_s[-1] == pytest.approx(100 * 356 / 500)


def test_a_burn_before_the_period_counts_at_its_start(falling):
    assert total_m_s(held(falling, burns=(along(-3, 100),)))[1] == pytest.approx(100)


def test_fuel_follows_the_rocket_equation():
    assert fuel_kg(np.array([9.80665 * 200 * np.log(2)]), 100, 200) == pytest.approx(50)


@pytest.fixture
def orbit(saved):  # noqa: F811
    def at(height_km):
        return saved(replace(element_set(height_km), epoch_s=AT_S - 3600, name="<b>=A"))

    return at


GIVEN = "--ballistic-m2-kg", 0.01


@pytest.mark.slow
def test_the_command_gives_months_that_add_up_and_names_a_supposed_sun(orbit, tmp_path):
    options = (*GIVEN, "--years", 1, "--mass-kg", 100, "--isp-s", 220)
    result = run("budget", orbit(450), *options, "--plot", tmp_path / "p.html")
    table = rows(result)
    assert [table[0]["month"], table[-1]["month"], len(table)] == ["2024-05", "2025-05", 13]
    total = float(table[-1]["total_m_s"])
    assert sum(float(row["delta_v_m_s"]) for row in table) == pytest.approx(total, rel=0.01)
    assert float(table[-1]["total_fuel_kg"]) == pytest.approx(100 * total / 2157, rel=0.03)
    assert all(day.startswith(row["month"]) for row in table for day in row["burn_dates"].split())
    assert f"takes {table[-1]['total_m_s']} m/s" in result.stderr
    assert "&lt;b&gt;=A" in (tmp_path / "p.html").read_text()
    high = rows(run("budget", orbit(450), *options, "--sun", "high"))[-1]
    assert 1.2 * total < float(high["total_m_s"]) < float(table[-1]["total_high_m_s"])
    assert "a high Sun is supposed" in high["note"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--years", 31), "30 or less"),
        (("--years", 1, "--floor-km", 460), "below its mean altitude"),
        (("--years", 1, "--isp-s", 200), "needs --mass-kg"),
        (("--years", 1, "--mass-kg", 200), "needs --isp-s"),
        (("--years", 1, "--plot", "a.png"), "a.html"),
        (("--years", 1, "--curve", "no/such/folder.csv"), "cannot write"),
    ],
)
def test_a_bad_budget_is_refused_with_its_cause(orbit, options, cause):
    result = run("budget", orbit(450), *GIVEN, *options)
    assert (result.exit_code, result.stdout) == (1, "")
    assert cause in result.stderr


@pytest.mark.slow
def test_the_disposal_note_agrees_with_the_lifetime_under_each_sun(orbit, tmp_path):
    path, curve = orbit(510), tmp_path / "curve.csv"
    (row,) = rows(run("lifetime", path, *GIVEN, "--curve", curve))
    years = [
        (parse_time(rows(run("lifetime", path, *GIVEN, "--sun", sun))[0]["time"]) - AT_S) / YEAR_S
        for sun in ("low", "mean", "high")
    ]
    assert 25 > years[0] > years[1] > 5 > years[2]
    assert "within 5 years under a high Sun only; down within 25 years under every" in row["note"]
    table = list(csv.DictReader(curve.read_text().splitlines()))
    assert [table[-1][key] for key in ("alt_km", "time")] == ["90.0", row["time"]]
    assert np.all(np.diff([parse_time(each["time"]) for each in table]) >= 0)


@pytest.mark.slow
def test_disposal_counts_from_the_launch_and_spares_a_transfer_orbit(tmp_path):
    def note(orbit):
        (path := tmp_path / "a.toml").write_text(f"{orbit}\ninclination_deg = 27\nraan_deg = 0")
        return rows(run("lifetime", path, *GIVEN))[0]["note"]

    late = note("altitude_km = 350\nepoch = 2031-03-01")
    assert late.endswith("; down within 25 years of 2031-03-01 under every Sun")
    assert "; down within 5 years of 2031-03-01 under every Sun" in late
    assert note("perigee_km = 250\napogee_km = 35786").endswith("at quite another time")
