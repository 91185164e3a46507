import json
from dataclasses import replace
from math import factorial

import numpy as np
import pytest
from scipy.special import lpmv

from tests.support.weather import NOW_S, storm, wind
from thermocast_models import handy, ma
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import compute_drivers
from thermocast_models.fitting.handy import fit as fit_handy
from thermocast_models.fitting.ma import fit as fit_ma
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Scene


def gusty_scene(seed, highest_lat_deg=87):
    """Three days of a circular orbit through a wind and a Dst that wander independently."""
    random = np.random.default_rng(seed)
    start_s = NOW_S + seed * 20 * DAY_S
    time_s = start_s + np.arange(0, 3 * DAY_S, 60)
    knots_s = start_s + np.arange(-26 * DAY_S, 4 * DAY_S, 2 * HOUR_S)

    def wandering(low, high):
        values = random.uniform(low, high, len(knots_s))
        return lambda t: np.interp(t, knots_s, values)

    calm = storm(start_s)
    observations = replace(
        calm,
        wind=(wind(knots_s[0], knots_s[-1], by=wandering(-9, 9), bz=wandering(-15, 5)),),
        kyoto_dst_nt=replace(calm.kyoto_dst_nt, value=wandering(-150, 0)(calm.kyoto_dst_nt.time_s)),
    )
    angle, tilt = 2 * np.pi * time_s / 5570, np.radians(highest_lat_deg)
    lat_deg = np.degrees(np.arcsin(np.sin(tilt) * np.sin(angle)))
    from_node_deg = np.degrees(np.arctan2(np.cos(tilt) * np.sin(angle), np.cos(angle)))
    points = Points(time_s, lat_deg, from_node_deg - time_s / 240 + 45 * seed, 430)
    return Scene(points, compute_drivers(observations, time_s[0], time_s[-1]))


def test_handys_harmonics_are_schmidts():
    lat_deg, hour = np.array([45, 52.5, -71, 90]), np.array([3, 9.5, 20, 1])
    nu = np.cos((90 - np.abs(lat_deg)) * np.pi / 45)
    assert len(handy.HARMONICS) == 37
    for found, (n, m, is_sine) in zip(
        handy.harmonics(lat_deg, hour).T, handy.HARMONICS, strict=True
    ):
        schmidt = np.sqrt(2 * factorial(n - m) / factorial(n + m)) if m else 1
        wave = (np.sin if is_sine else np.cos)(2 * np.pi * m * hour / 24)
        assert found == pytest.approx((-1) ** m * schmidt * lpmv(m, n, nu) * wave, abs=1e-9)


def test_handys_terms_span_equation_5():
    e, p, clock, flux, day = (
        np.random.default_rng(0).uniform([0, 0, 0, 70, 1], [15, 10, 360, 250, 365], (200, 5)).T
    )
    angles = np.radians(clock), 2 * np.pi * day / 365.25
    waves = [f(k * angle) for angle in angles for k in (1, 2) for f in (np.cos, np.sin)]
    paper = np.transpose([a * b for a in (1, e**0.5, p**0.5) for b in (e**0, flux, *waves)])
    ours = handy.terms(e, p, clock, flux, day)
    assert ours.shape[1] == np.linalg.matrix_rank(ours) == 30
    assert ours @ np.linalg.lstsq(ours, paper)[0] == pytest.approx(paper, abs=1e-8)


def test_handy_tapers_to_the_background_without_a_step():
    lat_deg = np.arange(-90, 90.01, 0.1)
    ratio = handy.disturbance_ratio(lat_deg, 22, 10, 5, 180, 150, 100)
    assert np.all(ratio[np.abs(lat_deg) <= 30] == 1)
    assert np.abs(np.diff(np.log(ratio))).max() < 0.015


def test_handy_has_the_papers_by_asymmetry_before_dawn():
    def negative_over_positive(lat_deg):
        ratios = handy.disturbance_ratio(lat_deg, 3, 3.3, 3.1, [270, 90], 150, 172)
        return ratios[0] / ratios[1]

    assert negative_over_positive(72) < 1 < negative_over_positive(-72)


@pytest.mark.slow
def test_handys_fit_recovers_a_pattern_that_differs_by_hemisphere():
    north, south = np.zeros((2, 30, 37))
    north[0, 0], north[10, 0], south[0, 0], south[0, 1] = 0.3, 0.2, -0.2, 0.15
    truth = handy.Coefficients(north, south, np.empty((0, 2)))
    *seen, unseen = (gusty_scene(seed) for seed in (0, 1, 3, 4, 2))
    fitted = fit_handy([(scene, handy.evaluate(scene, truth).density_kg_m3) for scene in seen])
    found, wanted = (handy.evaluate(unseen, one).density_kg_m3 for one in (fitted, truth))
    assert np.sqrt(np.mean(np.log(found / wanted) ** 2)) < 0.03


def test_mas_fit_recovers_slopes_and_lags_and_fills_bins_that_no_track_crossed():
    everywhere = np.ones((2, 35))
    truth = ma.Coefficients(*(x * everywhere for x in (0.2, -1.5, 1.2, 1, 5)), np.empty((0, 2)))
    scenes = [gusty_scene(seed, highest_lat_deg=52) for seed in range(4)]
    fitted = fit_ma([(scene, ma.evaluate(scene, truth).density_kg_m3) for scene in scenes])
    assert fitted.sym_h_lag_h == pytest.approx(truth.sym_h_lag_h, abs=0.5)
    assert fitted.heating_lag_h == pytest.approx(truth.heating_lag_h, abs=0.5)
    assert fitted.p1_per_100_nt == pytest.approx(truth.p1_per_100_nt, rel=0.15)
    assert fitted.p2_per_100_gw == pytest.approx(truth.p2_per_100_gw, rel=0.15)


def test_mas_fit_refuses_too_short_a_track():
    scene = gusty_scene(0)
    short = Scene(scene.points[:200], scene.drivers)
    with pytest.raises(ValueError, match="10 orbits"):
        fit_ma([(short, short.quiet_kg_m3)])


def test_ma_at_a_bins_centre_is_that_bins_regression():
    fitted = ma.shipped()
    for side, hour in ((ma.DAY, 12), (ma.NIGHT, 0)):
        expected = fitted.p0_1e12_kg_m3 - 2 * fitted.p1_per_100_nt + 3 * fitted.p2_per_100_gw
        found = ma.change_kg_m3(ma.BIN_LATS_DEG, hour, -200, 300)
        assert 1e12 * found == pytest.approx(expected[side])


@pytest.mark.parametrize("model", [handy, ma])
def test_coefficients_survive_their_file_and_another_format_is_refused(model):
    text = model.shipped().to_json()
    assert model.Coefficients.from_json(text).to_json() == text
    with pytest.raises(ValueError, match="format 2"):
        model.Coefficients.from_json(json.dumps(json.loads(text) | {"format": 2}))
    with pytest.raises(ValueError, match="spans_s"):
        model.Coefficients.from_json(json.dumps(json.loads(text) | {"spans_s": [1, 2, 3]}))
