"""`blend` outside its data."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.weather import NOW_S, flux, series, step, storm, wind
from thermocast_models import MODEL_NAMES, Observations, density
from thermocast_models.arrays import DAY_S, HOUR_S

LAT, LON = (
    grid.ravel()[:, np.newaxis]
    for grid in np.meshgrid(np.arange(-85, 86, 17), np.arange(0, 360, 45))
)
GREAT = {"bz": -35.0, "speed": 750.0, "dst": -400.0, "kp": 9.0}
ABSURD = {"bz": -100.0, "speed": 2000.0, "dst": -1500.0, "kp": 9.0}


def enhancement(observations, time_s, alt_km):
    found = density(observations, time_s, LAT, LON, alt_km)
    return found.density_kg_m3.mean(axis=0) / found.quiet_kg_m3.mean(axis=0)


@pytest.mark.parametrize("f107", [68.0, 150.0, 260.0])
@pytest.mark.parametrize("strength", [{}, GREAT, ABSURD])
@pytest.mark.parametrize("onset_s", [NOW_S, NOW_S + 225 * DAY_S])
def test_density_is_finite_and_falls_with_height(f107, strength, onset_s):
    time_s = onset_s + HOUR_S * np.array([-5, 2, 12, 60]).reshape(-1, 1, 1)
    found = density(
        storm(onset_s, f107=f107, **strength), time_s, LAT, LON, np.arange(80, 2001, 40)
    )
    assert np.all(np.diff(np.log(found.density_kg_m3)) < 0)


@pytest.mark.parametrize("f107", [68.0, 150.0])
def test_an_absurd_storm_is_bounded_and_out_of_range(f107):
    absurd, then_s = storm(f107=f107, **ABSURD), NOW_S + 12 * HOUR_S
    great = enhancement(storm(f107=f107, **GREAT), then_s, 400)
    assert great < enhancement(absurd, then_s, 400) < 25
    assert not density(absurd, then_s, 0, 0, 400).in_range


def test_a_storm_adds_tens_of_percent_at_200_km_and_a_factor_at_500():
    low, high = enhancement(storm(**GREAT), NOW_S + 12 * HOUR_S, [200, 500])
    assert 1.1 < low < 1.7
    assert 3 < high < 9


def test_an_ordinary_quiet_day_has_no_enhancement():
    ordinary = replace(storm(), wind=(wind(NOW_S - 25 * DAY_S, NOW_S, by=3.2),))
    assert enhancement(ordinary, NOW_S - HOUR_S, [200, 400, 800]) == pytest.approx(1, abs=0.07)


def test_the_air_is_thinner_after_a_great_storm_than_before():
    ending = storm(**GREAT).known_at(NOW_S + 20 * HOUR_S)
    calm_s, end_s = NOW_S + 20 * HOUR_S, NOW_S + 4 * DAY_S

    def during(quiet, stormy):
        return lambda time_s: np.where((time_s > NOW_S) & (time_s <= calm_s), stormy, quiet)

    start_s = NOW_S - 20 * DAY_S
    ending = replace(
        ending,
        wind=(wind(start_s, end_s, bz=during(0, -35), speed=during(400, 750)),),
        kp=series(start_s, end_s, 3 * HOUR_S, during(1, 9)),
        kyoto_dst_nt=series(start_s, start_s, HOUR_S, 0),
        f107_sfu=flux(end_s),
    )
    before, after = (enhancement(ending, t, 400) for t in (NOW_S - HOUR_S, calm_s + 30 * HOUR_S))
    assert after < 0.95 * before


@pytest.mark.parametrize("f107", [70.0, 150.0, 230.0])
def test_a_steady_storm_levels_off_and_does_not_fade(f107):
    start_s, end_s = NOW_S - 20 * DAY_S, NOW_S + 10 * DAY_S
    steady = Observations(
        wind=(wind(start_s, end_s, bz=step(NOW_S, 0, -35), speed=step(NOW_S, 400, 750)),),
        kyoto_dst_nt=series(start_s, end_s, HOUR_S, step(NOW_S, -5, -400)),
        kp=series(start_s, end_s, 3 * HOUR_S, step(NOW_S, 1, 9)),
        f107_sfu=flux(end_s, f107),
    )
    peak, later, last = (enhancement(steady, NOW_S + h * HOUR_S, 400) for h in (12, 120, 230))
    assert later > max(0.6 * peak, 1.4)
    assert 0.95 * later < last < 1.1 * later


def test_helium_at_solar_minimum_is_denser_by_day_than_by_night():
    lon_deg = 15 * (np.array([14, 3]) - NOW_S % DAY_S / HOUR_S)
    day, night = density(storm(f107=70.0), NOW_S, 0, lon_deg, 900).quiet_kg_m3
    assert 1.2 < day / night < 2.2


def test_the_field_is_continuous_across_the_poles_and_the_date_line():
    then_s, angle = NOW_S + 6 * HOUR_S, np.arange(0, 360.1, 0.1)
    over_poles = np.degrees(np.arcsin(np.sin(np.radians(angle))))
    far_side = 180 * (np.cos(np.radians(angle)) < 0)
    meridians = np.arange(0, 180, 5)[:, np.newaxis] + far_side
    for lat, lon in ((over_poles, meridians), (np.array([[-75], [0], [84]]), angle - 90)):
        found = density(storm(**GREAT), then_s, lat, lon, 450).density_kg_m3
        assert np.abs(np.diff(np.log(found))).max() < 0.015


@pytest.mark.parametrize("lost", ["nothing", "wind", "kyoto_dst_nt", "kp"])
def test_there_is_no_jump_in_time_when_an_input_stops_or_comes_back(lost):
    whole = replace(
        storm(bz=-12, speed=550, dst=-130, kp=6.67),
        f107_sfu=flux(NOW_S + 3 * DAY_S, step(NOW_S, 150, 175)),
    )
    observations = whole
    if lost != "nothing":
        full = whole.wind[0] if lost == "wind" else getattr(whole, lost)
        kept = (full.time_s <= NOW_S + 9 * HOUR_S) | (full.time_s > NOW_S + 33 * HOUR_S)
        cut = replace(full, **{k: v[kept] for k, v in vars(full).items() if k != "span_s"})
        observations = replace(whole, **{lost: (cut,) if lost == "wind" else cut})
    time_s = np.arange(NOW_S - DAY_S, NOW_S + 2 * DAY_S, 60)
    found, uncut = (density(o, time_s, 20, 0, 400).density_kg_m3 for o in (observations, whole))
    assert np.abs(np.diff(np.log(found))).max() < 0.025
    assert np.abs(np.log(found / uncut)).max() < 0.25


@pytest.mark.parametrize("model", MODEL_NAMES)
@pytest.mark.parametrize("lead_h", [0, 5, 100])
def test_every_model_answers_with_no_input_at_all(model, lead_h):
    found = density(
        Observations(), NOW_S, LAT, LON, [80, 400, 2000], model=model, lead_s=lead_h * HOUR_S
    )
    assert np.all((found.low_kg_m3 > 0) & (found.low_kg_m3 < found.density_kg_m3))
    assert np.all(np.isfinite(found.high_kg_m3) & (found.density_kg_m3 < found.high_kg_m3))
    assert not found.in_range[:, [0, 2]].any()


def test_blend_is_out_of_range_with_no_flux_or_nothing_to_show_a_storm():
    cases = (
        storm(),
        replace(storm(), f107_sfu=Observations().f107_sfu),
        Observations(f107_sfu=flux(NOW_S)),
    )
    assert [bool(density(o, NOW_S, 0, 0, 400).in_range) for o in cases] == [True, False, False]


def test_the_front_door_takes_no_points_and_explains_a_wrong_name():
    assert density(storm(), [], [], [], []).density_kg_m3.shape == (0,)
    with pytest.raises(ValueError, match="choose from blend, liu"):
        density(storm(), NOW_S, 0, 0, 400, model="jb2008")


def test_no_density_is_given_below_80_km():
    found = density(Observations(), NOW_S, 0, 0, [79.0, 81.0])
    for values in (found.density_kg_m3, found.low_kg_m3, found.high_kg_m3, found.quiet_kg_m3):
        assert np.isfinite(values).tolist() == [False, True]
    assert not found.in_range[0]
