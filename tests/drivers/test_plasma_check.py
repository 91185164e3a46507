import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.needs import shared
from tests.support.weather import NOW_S, series, step, wind
from thermocast.archive import read_archive
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.observations import Observations, Wind
from thermocast_models.drivers.propagation import propagate


def seconds(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


@pytest.fixture(scope="module")
def january_2026():
    folder = shared("feeds/captures/legacy/storm-2026-01-19")
    mag, plasma = (
        {row[0]: row for row in json.loads((folder / name).read_text())[1:]}
        for name in ("mag-7-day.json", "plasma-7-day.json")
    )
    rows = [
        (seconds(tag) + 60, 1.5e6, mag[tag][2], mag[tag][3], plasma[tag][2], plasma[tag][1])
        for tag in sorted(mag.keys() & plasma.keys())
    ]
    return Observations(wind=(Wind(60.0, *np.array(rows, float).T),))


def distrusted(observations, time_s):
    known = observations.known_at(time_s)
    reasons = compute_drivers(known, time_s, time_s).conditions(time_s).reasons
    return any("plasma sensor" in reason for reason in reasons)


def test_the_blinded_sensor_of_january_2026_is_noticed_within_an_hour_of_the_shock(january_2026):
    clocks = ("18:50", "19:55", "20:30", "21:10", "22:30")
    noticed = [distrusted(january_2026, seconds(f"2026-01-19 {clock}")) for clock in clocks]
    assert noticed == [False, True, True, True, False]


def test_its_speed_is_replaced_until_the_sensor_recovers(january_2026):
    during_s, after_s = seconds("2026-01-19 21:10"), seconds("2026-01-19 22:30")
    drivers = compute_drivers(january_2026, during_s, after_s)
    assert drivers.conditions(during_s).wind.speed_km_s is None
    assert drivers.at("speed_km_s", during_s + 2100) > 550  # The sensor said 291.
    assert drivers.conditions(after_s).wind.speed_km_s > 900


def test_nothing_is_refused_in_the_week_before(january_2026):
    before = january_2026.known_at(seconds("2026-01-19 18:55")).wind[0]
    assert len(before) > 8000
    assert not propagate(before, np.zeros(len(before))).refused.any()


@pytest.mark.slow
def test_the_real_storm_of_may_2024_is_believed():
    observations = read_archive(shared("data/drivers"), NOW_S, NOW_S + 3 * DAY_S)
    drivers = compute_drivers(observations, NOW_S, NOW_S + 3 * DAY_S)
    assert np.mean(np.concatenate([one.refused for one in drivers.wind.series])) < 0.001


def test_slow_wind_beside_a_deep_dst_is_refused():
    slow = Observations(wind=(wind(NOW_S - DAY_S, NOW_S, bz=-12, speed=290),))
    deep = series(NOW_S - DAY_S, NOW_S, HOUR_S, -230)
    assert not distrusted(slow, NOW_S)
    assert distrusted(replace(slow, kyoto_dst_nt=deep), NOW_S)


def test_one_spike_in_the_field_is_no_proof():
    spiked = wind(NOW_S - DAY_S, NOW_S, bz=lambda t: np.where(t == NOW_S - 600, 80, 1), speed=290)
    assert not distrusted(Observations(wind=(spiked,)), NOW_S)


def test_a_gap_in_the_plasma_alone_keeps_the_field_driving():
    gap = wind(
        NOW_S - DAY_S, NOW_S + DAY_S, by=0, bz=step(NOW_S, 0, -10), speed=step(NOW_S, 500, np.nan)
    )
    drivers = compute_drivers(Observations(wind=(gap,)), NOW_S, NOW_S + DAY_S)
    assert drivers.at("em_kan_lee_mv_m", NOW_S + 3 * HOUR_S) == pytest.approx(5)
    assert drivers.at("wind_present", NOW_S + 3 * HOUR_S) == 1


def test_a_gap_in_the_field_alone_hands_over_to_kp_and_keeps_the_pressure():
    gap = wind(NOW_S - DAY_S, NOW_S + DAY_S, bz=step(NOW_S, 1, np.nan), speed=500, density=20)
    observations = Observations(wind=(gap,), kp=series(NOW_S - DAY_S, NOW_S + DAY_S, 3 * HOUR_S, 8))
    drivers = compute_drivers(observations, NOW_S, NOW_S + DAY_S)
    assert drivers.at("em_kan_lee_mv_m", NOW_S + 4 * HOUR_S) > 7
    assert drivers.measured("pressure_npa", NOW_S + 4 * HOUR_S) == pytest.approx(10)
