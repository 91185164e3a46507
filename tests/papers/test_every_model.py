"""The rules that all five papers' models keep."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.weather import NOW_S, storm
from thermocast_models import catalog
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.observations import Observations
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Scene

pytestmark = pytest.mark.parametrize("model", ["liu", "ch_therm", "hmsis", "handy", "ma"])

MODERATE = storm(bz=-8, speed=450, dst=-80, kp=5, f107=90)
LATER_S = NOW_S + DAY_S
GLOBE = np.meshgrid([80, 150, 400, 1000, 2000], np.arange(-90, 91, 18), [-180, -60, 75])[::-1]


def evaluate(model, observations, points, lead_s=0.0):
    drivers = compute_drivers(observations, points.time_s.min() - lead_s, points.time_s.max())
    return catalog.evaluate(model, Scene(points, drivers, lead_s))


def globe(time_s=LATER_S):
    lon_deg, lat_deg, alt_km = GLOBE
    return Points(time_s, lat_deg, lon_deg, alt_km)


def home_lat_deg(model):
    return 70 if model == "handy" else 10


@pytest.mark.slow
@settings(max_examples=15)
@given(
    bz=st.sampled_from([-100, -20, 0, 100]),
    speed=st.sampled_from([250, 2000]),
    dst=st.sampled_from([-1500, 0, 100]),
    f107=st.sampled_from([62, 150, 350]),
)
def test_density_is_finite_and_positive_in_any_weather(model, bz, speed, dst, f107):
    weather = storm(bz=bz, speed=speed, dst=dst, f107=f107)
    density = evaluate(model, weather, globe()).density_kg_m3
    assert np.all(np.isfinite(density) & (density > 0))


def test_with_no_observations_it_answers_but_is_out_of_range(model):
    result = evaluate(model, Observations(), globe())
    assert np.all(result.density_kg_m3 > 0)
    assert not result.in_range.any()


def test_no_points_give_no_densities(model):
    scene = Scene(Points([], [], [], []), compute_drivers(MODERATE, NOW_S, NOW_S))
    assert catalog.evaluate(model, scene).density_kg_m3.shape == (0,)


def test_density_falls_with_height_and_has_no_step_at_the_papers_limits(model):
    alt_km = np.arange(150, 1001)
    points = Points(LATER_S, home_lat_deg(model), 0, alt_km)
    steps = np.diff(np.log(evaluate(model, MODERATE, points).density_kg_m3))
    if model == "hmsis":  # its two branches do not meet, as published
        steps = steps[alt_km[:-1] != 400]
    assert steps.min() > -0.07
    assert steps.max() < 0


def test_only_the_papers_heights_are_in_range(model):
    points = Points(LATER_S, home_lat_deg(model), 0, [200, 400, 700])
    assert evaluate(model, MODERATE, points).in_range.tolist() == [False, True, False]


def test_the_papers_latitudes_are_in_range(model):
    expected = {
        "liu": [True, True, False],
        "ch_therm": [True, True, True],
        "hmsis": [True, False, False],
        "handy": [False, True, True],
        "ma": [True, True, True],
    }
    points = Points(LATER_S, [10, 55, 80], 0, 400)
    assert evaluate(model, MODERATE, points).in_range.tolist() == expected[model]


def test_a_storm_beyond_any_on_record_is_out_of_range(model):
    weather = storm(bz=-100, speed=2000, dst=-900, f107=200)
    assert not evaluate(model, weather, globe()).in_range.any()


def test_a_model_is_out_of_range_without_its_own_driver(model):
    lacking = MODERATE.without_kyoto() if model in ("hmsis", "ma") else replace(MODERATE, wind=())
    assert not evaluate(model, lacking, globe()).in_range.any()


def test_a_storm_raises_the_density(model):
    points = Points(LATER_S, home_lat_deg(model), np.arange(0, 360, 30), 400)
    calm = evaluate(model, storm(bz=0, speed=400, dst=-5, kp=1), points).density_kg_m3
    assert np.all(evaluate(model, storm(), points).density_kg_m3 > 1.2 * calm)


@pytest.mark.parametrize("lead_s", [0, 3 * HOUR_S])
def test_nothing_comes_from_the_future(model, lead_s):
    known_s = NOW_S + 2 * HOUR_S + 437
    points = globe(known_s + lead_s)
    with_future = evaluate(model, storm(), points, lead_s).density_kg_m3
    without = evaluate(model, storm().known_at(known_s), points, lead_s).density_kg_m3
    np.testing.assert_allclose(with_future, without, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("lead_s", [0, HOUR_S])
def test_a_track_agrees_with_its_points_one_at_a_time(model, lead_s):
    track = Points(NOW_S + 4321 * np.array([3, 1, 7, 2]), [-70, 10, 50, 88], [0, 90, 180, 270], 520)
    singly = [evaluate(model, storm(), track[n : n + 1], lead_s).density_kg_m3[0] for n in range(4)]
    np.testing.assert_allclose(evaluate(model, storm(), track, lead_s).density_kg_m3, singly, 1e-4)
