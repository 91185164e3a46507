"""`thermocast.prepare`: one point at a time gives what the one call gives."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import thermocast
from tests.support.needs import shared
from tests.support.shortcuts import some_level, use_pymsis
from tests.support.weather import NOW_S, random_weather, storm
from thermocast.track_density.answers import DensitySetup, estimate_at, spans_between
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.blend.prepared import Prepared
from thermocast_models.geometry.earth import geodetic, sidereal_angle_rad
from thermocast_models.geometry.points import Points


class Held:
    def __init__(self, observations):
        self._observations = observations

    def observations(self, _start_s, end_s):
        return self._observations.known_at(end_s)


def prepared(observations, start_s, end_s, lead_s=0.0, now_s=np.inf):
    setup = DensitySetup("blend", lead_s, True, now_s)
    return Prepared(spans_between(start_s, end_s, setup, Held(observations))[0]), setup


@pytest.fixture(scope="module")
def density_at():
    return prepared(storm(), NOW_S, NOW_S + DAY_S)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lead_s", "now_s", "corrected"),
    [(0, np.inf, False), (0, np.inf, True), (4000, np.inf, True), (0, NOW_S + 50_000, True)],
)
def test_it_is_the_one_call_on_pymsis(monkeypatch, lead_s, now_s, corrected):
    observations = random_weather(3)
    if corrected:
        observations = replace(observations, level=some_level(NOW_S))
    start_s, end_s, random = NOW_S - 10_000, NOW_S + 60_000, np.random.default_rng(1)
    density_at, setup = prepared(observations, start_s, end_s, lead_s, now_s)
    columns = (
        np.append([start_s, end_s, NOW_S], random.uniform(start_s, end_s, 997).round()),
        np.append([90, -90], random.uniform(-90, 90, 998)),
        np.append([180, -180, 360], random.uniform(-400, 400, 997)),
        np.append(80, 80 * 30 ** random.uniform(0, 1, 999)),
    )
    use_pymsis(monkeypatch)
    exact = estimate_at(Points(*columns), setup, Held(observations))[0].density_kg_m3
    found = [density_at(*point) for point in zip(*columns, strict=True)]
    np.testing.assert_allclose(found, exact, rtol=1e-3)


def test_a_time_may_take_any_form(density_at):
    forms = (
        int(NOW_S + HOUR_S),
        "2024-05-11T10:00+09:00",
        datetime.fromisoformat("2024-05-11T01:00"),
        np.datetime64("2024-05-11T01:00"),
        pd.Timestamp("2024-05-11T10:00", tz="Asia/Tokyo"),
    )
    expected = density_at(NOW_S + HOUR_S, 10.0, 20.0, 400.0)
    assert [density_at(time, 10, 20, np.float32(400)) for time in forms] == [expected] * 5


def test_an_inertial_position_is_turned_with_the_earth(density_at):
    x, y, z = position_km = np.array([-3000.0, 4000.0, 4600.0])
    radius_km = np.linalg.norm(position_km)
    lat_deg, alt_km = geodetic(radius_km, z / radius_km)
    lon_deg = np.degrees(np.arctan2(y, x) - sidereal_angle_rad(NOW_S + 5000))
    expected = density_at(NOW_S + 5000, lat_deg, lon_deg, alt_km)
    assert density_at.inertial(NOW_S + 5000, *position_km) / expected == pytest.approx(1)


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ((NOW_S - 1, 0, 0, 400), "outside the prepared span.*2024-05-11T00:00:00Z"),
        ((np.nan, 0, 0, 400), "outside the prepared span"),
        ((pd.NaT, 0, 0, 400), "a time is missing"),
        (([NOW_S, NOW_S], 0, 0, 400), "takes one point"),
        ((NOW_S, 91, 0, 400), "lat_deg must be"),
        ((NOW_S, 0, np.inf, 400), "lon_deg finite"),
        ((NOW_S, 0, 0, 79), "alt_km 80 or more"),
        ((NOW_S, 0, 0, np.nan), "alt_km 80 or more"),
    ],
)
def test_a_point_that_it_cannot_answer_is_refused(density_at, point, cause):
    with pytest.raises(ValueError, match=cause):
        density_at(*point)


def test_the_order_of_calls_and_who_makes_them_leave_no_trace():
    density_at, _ = prepared(storm(), NOW_S - 13 * DAY_S, NOW_S + DAY_S)
    times_s = np.linspace(density_at.start_s, density_at.end_s, 200).tolist()
    forwards = [density_at(time_s, 50, 0, 400) for time_s in times_s]
    with ThreadPoolExecutor(4) as pool:
        backwards = list(pool.map(lambda time_s: density_at(time_s, 50, 0, 400), times_s[::-1]))
    assert backwards[::-1] == forwards
    assert pickle.loads(pickle.dumps(density_at))(times_s[-1], 50, 0, 400) == forwards[-1]


def test_it_reads_an_archive_and_says_what_that_lacks():
    archive = shared("data/drivers")
    density_at = thermocast.prepare("2024-05-11", "2024-05-12", archive=archive)
    exact = thermocast.density("2024-05-11T04:00", 10, 45, 420, archive=archive).density_kg_m3
    assert density_at("2024-05-11T04:00", 10, 45, 420) / exact == pytest.approx(1, abs=1e-3)
    with pytest.warns(UserWarning, match="hours .*the archive has no solar wind"):
        thermocast.prepare("2024-03-19", "2024-05-04", archive=archive)
    with pytest.raises(thermocast.InputError, match="does not cover"):
        thermocast.prepare("1950-01-01", "1950-01-02", archive=archive)
    with pytest.raises(ValueError, match="end must be after start"):
        thermocast.prepare("2024-05-12", "2024-05-11", archive=archive)
