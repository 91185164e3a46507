from dataclasses import replace

import numpy as np
import pytest

from tests.support.weather import NOW_S, flux, random_weather, series, step, storm, wind
from thermocast_models import MODEL_NAMES, Observations, Series, density
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.blend.ahead import basis
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.level import Level
from thermocast_models.interval import interval_factors

LAT, LON = np.arange(-80, 81, 20)[:, np.newaxis], np.arange(0, 360, 60)
QUIET = storm(NOW_S + 3 * DAY_S).known_at(NOW_S)


def mean_ahead(observations, lead_h, model="blend", now_s=NOW_S):
    lead_s = lead_h * HOUR_S
    found = density(observations, now_s + lead_s, LAT, LON, 450, model=model, lead_s=lead_s)
    return found.density_kg_m3.mean()


def with_kp_forecast(kp, hours=72):
    return replace(QUIET, kp_forecast=series(NOW_S, NOW_S + hours * HOUR_S, 3 * HOUR_S, kp))


@pytest.mark.slow
@pytest.mark.parametrize("model", MODEL_NAMES)
@pytest.mark.parametrize("lead_h", [0, 0.4, 6, 30])
@pytest.mark.parametrize("known_s", [NOW_S + 4321.0, NOW_S - 3 * HOUR_S - 20])
def test_nothing_measured_after_the_issue_time_is_used(model, lead_h, known_s):
    real, other = random_weather(1), random_weather(2)

    def spliced(past, future):
        if not past:
            return past
        if isinstance(past, tuple):
            return tuple(map(spliced, past, future))
        parts = past.between(-np.inf, known_s), future.between(known_s + 1e-3, np.inf)
        columns = (name for name in vars(past) if np.ndim(getattr(past, name)))
        return replace(past, **{c: np.concatenate([getattr(p, c) for p in parts]) for c in columns})

    altered = Observations(*map(spliced, vars(real).values(), vars(other).values()))
    lead_s = lead_h * HOUR_S
    time_s = lead_s + known_s + np.append(np.arange(-4 * HOUR_S, 1, 240), 9 * HOUR_S)
    first, second = (
        density(o, time_s, 65, 10, 420, model=model, lead_s=lead_s) for o in (real, altered)
    )
    np.testing.assert_allclose(first.density_kg_m3[:-1], second.density_kg_m3[:-1], rtol=1e-6)
    np.testing.assert_allclose(first.high_kg_m3[:-1], second.high_kg_m3[:-1], rtol=1e-6)
    assert first.density_kg_m3[-1] != second.density_kg_m3[-1]


@pytest.mark.slow
def test_a_point_does_not_depend_on_the_others_asked_with_it():
    observations, time_s = random_weather(3, days=36), NOW_S + 77 - np.arange(0, 9 * DAY_S, 9000)
    for lead_s in (0, 4 * HOUR_S):
        together = density(observations, time_s, 40, 0, 400, lead_s=lead_s).density_kg_m3
        alone = density(observations, time_s[0], 40, 0, 400, lead_s=lead_s).density_kg_m3
        assert alone / together[0] == pytest.approx(1, abs=1e-5)


def test_wind_still_on_its_way_from_l1_raises_the_forecast_but_not_the_nowcast():
    def seen_at_l1(bz):
        upstream = wind(
            NOW_S - 7 * DAY_S, NOW_S - 360, bz=step(NOW_S - 2700, 0, bz), distance_km=1.5e6
        )
        return replace(QUIET, wind=(upstream,))

    calm, warned = seen_at_l1(0), seen_at_l1(-25)
    assert mean_ahead(warned, 0) / mean_ahead(calm, 0) == pytest.approx(1, abs=1e-6)
    assert mean_ahead(warned, 3) > 1.15 * mean_ahead(calm, 3)


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_a_kp_forecast_counts_tomorrow_but_not_in_the_next_hour(model):
    calm, stormy = with_kp_forecast(1), with_kp_forecast(step(NOW_S + 6 * HOUR_S, 1, 8))
    assert mean_ahead(stormy, 1, model) / mean_ahead(calm, 1, model) == pytest.approx(1, abs=1e-6)
    # The models differ in how strongly they respond, so each is compared with its own storm.
    came = mean_ahead(storm(NOW_S + 6 * HOUR_S), 0, model, now_s=NOW_S + DAY_S)
    expected, usual = mean_ahead(stormy, 24, model), mean_ahead(calm, 24, model)
    assert 0.08 < np.log(expected / usual) / np.log(came / usual) < 0.7
    assert expected > 1.05 * usual


def test_a_foretold_storm_is_believed_in_part_and_lies_inside_the_interval():
    foretold = with_kp_forecast(step(NOW_S + 12 * HOUR_S, 1, 7))
    happened = storm(NOW_S + 12 * HOUR_S, bz=-11, speed=580, dst=-110, kp=7)
    expected, came = mean_ahead(foretold, 24), mean_ahead(happened, 0, now_s=NOW_S + DAY_S)
    assert 1.1 * mean_ahead(QUIET, 24) < expected < 0.9 * came
    drivers = compute_drivers(foretold, NOW_S, NOW_S)
    _, high = interval_factors("blend", drivers, NOW_S + DAY_S, 450, DAY_S, orbit_mean=True)
    assert came < high * expected


@pytest.mark.slow
@pytest.mark.parametrize("hours", [42, 66])
def test_there_is_no_step_where_a_stormy_kp_forecast_ends(hours):
    now_s = NOW_S + 12 * HOUR_S
    foretold = series(now_s, now_s + hours * HOUR_S, 3 * HOUR_S, 9)
    raging = replace(storm().known_at(now_s), kp_forecast=foretold)
    curve = np.log([mean_ahead(raging, lead_h, now_s=now_s) for lead_h in range(36, 97, 6)])
    assert np.abs(np.diff(curve)).max() < 0.2


def test_a_disturbance_is_expected_again_one_turn_of_the_sun_later():
    def after(kp):
        def value(time_s):
            return np.where(np.abs(time_s - (NOW_S - 25 * DAY_S)) < DAY_S, kp, 1)

        return replace(QUIET, kp=series(NOW_S - 29 * DAY_S, NOW_S, 3 * HOUR_S, value))

    assert mean_ahead(after(4), 0) / mean_ahead(after(1), 0) == pytest.approx(1, abs=1e-4)
    assert mean_ahead(after(4), 48) > 1.05 * mean_ahead(after(1), 48)
    assert mean_ahead(after(9), 48) / mean_ahead(after(5), 48) == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_the_forecast_is_smooth_in_lead_from_the_nowcast_to_beyond_the_kp_forecast():
    observations = with_kp_forecast(5, hours=48)
    curve = np.log([mean_ahead(observations, hours) for hours in (0, 1e-3, *np.arange(1, 80, 2))])
    assert curve[1] == pytest.approx(curve[0], abs=1e-3)
    assert np.abs(np.diff(curve)).max() < 0.1


def test_a_storm_dies_away_with_no_kp_forecast():
    now_s = NOW_S + 12 * HOUR_S
    now, soon, later = (mean_ahead(storm(), hours, now_s=now_s) for hours in (0, 2, 48))
    assert soon > 0.85 * now
    assert later < 0.55 * now


def test_the_flux_forecast_is_followed_in_part():
    """SWPC's outlook has a fitted weight of about a tenth, so it takes a large rise to show."""
    rising = replace(QUIET, f107_forecast_sfu=flux(NOW_S + 9 * DAY_S, 300, days=9))
    assert mean_ahead(rising, 6) / mean_ahead(QUIET, 6) == pytest.approx(1, abs=1e-6)
    assert 1.05 < mean_ahead(rising, 72) / mean_ahead(QUIET, 72) < 1.3


@pytest.mark.parametrize(
    ("observations", "expected"),
    [
        (with_kp_forecast(3, hours=48), ["measured_wind", "kp_forecast", "climatology"]),
        (QUIET, ["measured_wind", "climatology", "climatology"]),
        (replace(QUIET, wind=()), ["ground_indices", "climatology", "climatology"]),
        (Observations(), ["climatology"] * 3),
    ],
)
def test_each_lead_says_what_it_rests_on(observations, expected):
    drivers = compute_drivers(observations, NOW_S, NOW_S)
    assert [basis(drivers, NOW_S, hours * HOUR_S) for hours in (3, 24, 72)] == expected


def width(observations=QUIET, alt_km=450, lead_h=0, model="blend", orbit_mean=True):
    drivers, lead_s = compute_drivers(observations, NOW_S, NOW_S), lead_h * HOUR_S
    low, high = interval_factors(
        model, drivers, NOW_S + lead_s, alt_km, lead_s, orbit_mean=orbit_mean
    )
    return np.log(high / low).item()


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_intervals_widen_with_lead_with_lost_inputs_and_far_from_the_data(model):
    usual = width(model=model)
    assert usual <= width(lead_h=3, model=model) < width(lead_h=24, model=model)
    assert usual < width(orbit_mean=False, model=model)
    assert usual < min(width(alt_km=160, model=model), width(alt_km=800, model=model))
    for lost in (
        {"wind": (), "kp": Series()},
        {"f107_sfu": flux(NOW_S, days=41)},
        {"f107_sfu": flux(NOW_S - 6 * DAY_S)},
    ):
        assert usual < width(replace(QUIET, **lost), model=model)
    assert width(Observations(), model=model) > 2


def test_a_corrected_level_narrows_a_nowcasts_orbit_mean_most_and_no_other_model():
    row = {name: np.zeros((1, *column.shape[1:])) for name, column in Level().columns().items()}
    row |= {"time_s": np.array([NOW_S]), "used_s": np.array([NOW_S]), "skill": row["skill"] + 0.8}
    corrected = replace(QUIET, level=Level(**row))

    def left(**case):
        return width(corrected, **case) / width(QUIET, **case)

    assert 0.5 < left() < 0.9
    assert left() < min(left(orbit_mean=False), left(lead_h=24))
    assert max(left(orbit_mean=False), left(lead_h=24)) < left(model="msis") == 1
