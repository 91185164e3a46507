"""No shortcut moves a result by more than 0.5% from the exact path.

That path calls pymsis at every point and the sgp4 package for every orbit, takes 64 points an orbit
and reads no table. It uses the shipped coefficients, so these tests hold after a refit too.
"""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.needs import shared
from tests.support.shortcuts import some_level, use_pymsis
from tests.support.snapshots import STORM_S, satellite, snapshot_of
from thermocast.archive.folder import kept_archive
from thermocast.engine import forecast
from thermocast.engine.field import TABLE_POINTS, Atmosphere
from thermocast.engine.orbit_means import FORECAST_POINTS, NOWCAST_POINTS, direct_means, fleet_means
from thermocast.files.elements import read_elements
from thermocast.files.times import parse_time
from thermocast_models import MODEL_NAMES, density
from thermocast_models.arrays import DAY_S
from thermocast_models.drag.bstar import implied_by_bstar
from thermocast_models.drivers import compute_drivers
from thermocast_models.orbits import propagators
from thermocast_models.orbits.propagation import Orbits, propagate_each
from thermocast_models.orbits.sampling import sample_orbits

WEATHERS = {
    "May 2024, a great storm at high flux": "2024-05-11T04:00:00Z",
    "November 2003, a great storm": "2003-11-20T20:00:00Z",
    "solar minimum, northern winter": "2019-12-21T12:00:00Z",
    "solar minimum, northern summer": "2008-07-10T12:00:00Z",
    "the highest flux, at an equinox": "2001-09-26T12:00:00Z",
}


def weather(name):
    time_s = parse_time(WEATHERS[name])
    return kept_archive(shared("data/drivers")).observations(time_s - 4 * DAY_S, time_s), time_s


@pytest.fixture(scope="module")
def sets():
    """Every twelfth object and every eccentric one."""
    names = ("active_2026-08-22.tle", "fengyun-1c-debris_2026-07-23.tle")
    every = [
        s for name in names for s in read_elements(shared(f"data/orbits/catalogue/{name}")).sets
    ]
    return [each for index, each in enumerate(every) if index % 12 == 0 or each.eccentricity > 0.02]


@pytest.fixture(scope="module")
def catalogue(sets):
    """The low ones, each at its own epoch."""
    orbits = propagate_each([s.satrec() for s in sets], np.array([s.epoch_s for s in sets]))
    return orbits[orbits.valid & (orbits.perigee_km < 1000)]


@pytest.mark.slow
@pytest.mark.parametrize("name", WEATHERS)
def test_the_density_of_every_model_at_any_point(monkeypatch, name):
    observations, time_s = weather(name)
    observations, random = replace(observations, level=some_level(time_s)), np.random.default_rng(0)
    track = time_s - 20 * np.arange(2000)[::-1]
    places = random.uniform([-90, -180, 0], [90, 180, 1], (2000, 3)).T
    points = track, places[0], places[1], 100 * 20 ** places[2]
    fast = {model: density(observations, *points, model=model) for model in MODEL_NAMES}
    use_pymsis(monkeypatch)
    few = np.arange(3, 2000, 3)  # too few and too far apart for what a track's points share
    for model, found in fast.items():
        exact = density(observations, *(column[few] for column in points), model=model)
        for field in ("density_kg_m3", "low_kg_m3", "high_kg_m3", "quiet_kg_m3"):
            ratio = getattr(found, field)[few] / getattr(exact, field)
            assert np.abs(ratio - 1).max() < 0.005, (model, field)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "lead_s", "count"),
    [
        *((name, 0.0, NOWCAST_POINTS) for name in WEATHERS),
        ("May 2024, a great storm at high flux", 10800.0, FORECAST_POINTS),
    ],
)
def test_the_orbit_means_of_a_large_fleet(monkeypatch, catalogue, name, lead_s, count):
    observations, time_s = weather(name)
    observations = replace(observations.known_at(time_s), level=some_level(time_s - DAY_S))
    atmosphere = Atmosphere("blend", compute_drivers(observations, time_s, time_s))
    orbits = Orbits(time_s=time_s, **vars(catalogue[:]))
    assert len(orbits) * count > TABLE_POINTS
    assert np.sum(orbits.eccentricity > 0.1) > 10

    shortcut = fleet_means(atmosphere, orbits, count, lead_s)
    use_pymsis(monkeypatch)
    samples = sample_orbits(orbits.precessed(time_s + lead_s), 64)
    direct = direct_means(atmosphere, samples, time_s + lead_s, lead_s)
    for field in ("density_kg_m3", "enhancement", "decay_per_ballistic"):
        error = np.abs(getattr(shortcut, field) / getattr(direct, field) - 1)
        assert error.max() < 0.005, field


def test_a_forecast_in_blocks_and_single_precision(monkeypatch):
    heights_km = 420, 36_000, 170, 300, 550, 800, 250
    fleet = [satellite(n, km, bstar=2e-4, floor_km=160) for n, km in enumerate(heights_km, 1)]
    snapshot = snapshot_of(fleet, STORM_S)
    whole = forecast.make_forecasts(snapshot)
    monkeypatch.setattr(forecast, "_AT_ONCE", 2)
    blocks = forecast.make_forecasts(snapshot)
    assert blocks.drift_km.dtype == np.float32
    for name, values in vars(whole).items():
        if isinstance(values, np.ndarray):
            origin = STORM_S if name.endswith(("time_s", "window_s")) else 0
            found = getattr(blocks, name) - origin
            np.testing.assert_allclose(found, values - origin, rtol=1e-3, err_msg=name)


def test_the_coefficients_from_bstar(monkeypatch, sets):
    observations, time_s = weather("May 2024, a great storm at high flux")
    atmosphere = Atmosphere("blend", compute_drivers(observations, time_s - 3 * DAY_S, time_s))
    moved = [replace(each, epoch_s=time_s - each.epoch_s % DAY_S) for each in sets]

    def implied():
        return implied_by_bstar(moved, lambda points: atmosphere.density_and_quiet(points)[0])

    fast = implied()
    use_pymsis(monkeypatch)
    monkeypatch.setattr(propagators, "_FEWEST", np.inf)
    exact = implied()
    has_drag = np.isfinite(exact.ballistic_m2_kg) & (np.abs(exact.decay_m_day) > 1e-3)
    assert has_drag.sum() > 1000
    np.testing.assert_allclose(
        fast.ballistic_m2_kg[has_drag], exact.ballistic_m2_kg[has_drag], 5e-3
    )
