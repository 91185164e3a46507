"""Predicted paths, against SGP4 and against histories whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from tests.prediction.scenes import STEADY, along_km, by_sgp4, history, predicted
from tests.support import weather
from tests.support.orbits import EPOCH_S, element_set
from thermocast.views.path_states import PathStates
from thermocast.views.prediction import path_notes
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers.level import Level
from thermocast_models.geometry.frames import Frame

TIMES_S = EPOCH_S + HOUR_S * np.arange(0, 73, 6.0)
FIRST = np.array([0])


def numbered(sets):
    return [replace(each, norad_id=number) for number, each in enumerate(sets, start=1)]


def kinds(prediction, row=0):
    return [kind for kind, _ in path_notes(prediction, row, 3 * DAY_S)]


def test_with_no_drag_and_no_resonance_a_path_is_sgp4s():
    shapes = [(600, 601, 0.01), (1000, 1900, 97.8), (600, 5000, 63.4), (2500, 2501, 144.0)]
    shapes += [(20_200, 20_200, 55.0), (35_786, 35_786, 0.05), (600, 39_000, 63.4)]
    sets = numbered(element_set(low, high, inclination_deg=tilt) for low, high, tilt in shapes)
    paths = predicted(sets, given_m2_kg={each.norad_id: 1e-9 for each in sets}).paths
    off = paths.states(np.arange(len(sets)), TIMES_S) - [by_sgp4(each, TIMES_S) for each in sets]
    assert np.abs(off[..., :3]).max() < 0.002
    assert np.abs(off[..., 3:]).max() < 2e-6


def test_velocity_is_the_rate_of_position_under_strong_drag():
    paths = predicted([element_set(280, bstar=5e-4)]).paths
    times_s = TIMES_S[1:-1] + 777
    before, now, after = (paths.states(FIRST, times_s + by_s)[0] for by_s in (-0.5, 0, 0.5))
    assert np.abs(after - before)[:, :3] == pytest.approx(np.abs(now[:, 3:]), abs=1e-4)


def test_a_history_outvotes_a_newest_set_that_is_off():
    sets, truth = history()
    sets[-1] = replace(sets[-1], bstar_per_earth_radius=2 * truth.bstar_per_earth_radius)
    true = by_sgp4(truth, TIMES_S)
    estimate, alone = (predicted(each).paths for each in (sets, sets[-1:]))
    miss_km = np.abs(along_km(estimate.states(FIRST, TIMES_S)[0], true))
    assert miss_km[-1] < 0.25 * along_km(by_sgp4(sets[-1], TIMES_S), true)[-1]
    assert np.all(miss_km < 1.645 * np.sqrt(estimate.uncertainty(FIRST, TIMES_S)[0, 0]))
    assert estimate.sigma_km[0, -1] < alone.sigma_km[0, -1]


def test_a_storm_that_the_elements_have_not_seen_puts_the_object_ahead():
    sets, now_s = history()[0], EPOCH_S + 12 * HOUR_S
    calm, stormy = (
        predicted(sets, now_s, weather.storm(onset_s)).paths
        for onset_s in (EPOCH_S + DAY_S, EPOCH_S)
    )
    assert stormy.drift_km()[0, -1] > calm.drift_km()[0, -1] + 30
    assert stormy.sigma_km[0, -1] > calm.sigma_km[0, -1]


@pytest.mark.slow
def test_a_burn_is_named_and_does_not_spoil_the_coefficient():
    sets, _ = history()
    raised, truth = history(6, height_km=452, seed=1)
    plain, burnt = predicted(sets), predicted([*sets[:-6], *raised])
    assert (kinds(plain), kinds(burnt)) == ([], ["manoeuvre"])
    assert burnt.estimate.manoeuvre_s[0].tolist() == [sets[-7].epoch_s, raised[0].epoch_s]
    assert burnt.estimate.lasting_m2_kg == pytest.approx(plain.estimate.lasting_m2_kg, rel=0.15)
    off_km = along_km(burnt.paths.states(FIRST, TIMES_S)[0], by_sgp4(truth, TIMES_S))
    assert np.all(np.abs(off_km) < 1.645 * np.sqrt(burnt.paths.uncertainty(FIRST, TIMES_S)[0, 0]))


def test_a_sail_with_no_telling_name_is_believed_from_its_history():
    sets, truth = history(height_km=700, bstar=0.03)
    prediction, true = predicted(sets), by_sgp4(truth, TIMES_S)
    assert prediction.estimate.usual_m2_kg[0] > 0.5
    assert kinds(prediction) == []
    assert "not drag" in kinds(predicted(sets[-1:]))
    by_drag_km = along_km(true, by_sgp4(replace(sets[-1], bstar_per_earth_radius=0), TIMES_S))
    off_km = along_km(prediction.paths.states(FIRST, TIMES_S)[0], true)
    assert abs(off_km[-1]) < 0.2 * by_drag_km[-1]


@pytest.mark.slow
def test_a_corrected_level_makes_the_coefficient_surer_while_it_lasts():
    times_s = EPOCH_S + DAY_S * np.arange(-15, 0.1, 0.25)
    rows = {name: np.zeros((len(times_s), *x.shape[1:])) for name, x in Level().columns().items()}
    level = Level(**rows | {"time_s": times_s, "used_s": times_s, "skill": rows["skill"] + 0.9})
    sets = history()[0]

    def sigma(level, model="blend"):
        found = predicted(sets, observations=replace(STEADY, level=level), model=model).estimate
        return found.lasting_sigma_m2_kg[0] / found.lasting_m2_kg[0]

    assert sigma(level) < 0.7 * sigma(Level())
    lapsed = level.between(-np.inf, EPOCH_S - 14 * DAY_S)
    assert sigma(lapsed) == pytest.approx(sigma(Level()), rel=0.1)
    assert sigma(level, "msis") == sigma(Level(), "msis")


@pytest.mark.slow
def test_an_object_is_predicted_the_same_alone_and_among_bad_ones():
    sets, _ = history()
    odd = [element_set(400, bstar=bstar) for bstar in (0.0, -0.02, 0.9)]
    odd += [element_set(120, bstar=1e-3, epoch_s=EPOCH_S - 20 * DAY_S), element_set(95, 900)]
    together = predicted(sets + numbered(odd))
    assert together.has_decayed[3]
    assert together.paths.ahead_km[-1] == pytest.approx(predicted(sets).paths.ahead_km[0], abs=0.02)


def test_any_orbit_has_a_finite_path_until_its_end():
    random = np.random.default_rng(0)
    sets = numbered(
        element_set(
            (low := 150 + random.exponential(250)),
            low + random.choice([0, 30, 800, 35_000]),
            epoch_s=EPOCH_S - random.exponential(DAY_S),
            bstar=random.choice([0, 1, 1, 1, -1]) * 10 ** random.uniform(-6, -1),
            inclination_deg=random.uniform(0, 179),
        )
        for _ in range(60)
    )
    prediction = predicted(sets)
    paths, rows = prediction.paths, np.flatnonzero(~prediction.has_decayed)
    aloft = (paths.end_s[rows, np.newaxis] >= TIMES_S) & ~paths.is_deep[rows, np.newaxis]
    assert 100 < aloft.sum() < aloft.size
    assert np.all(np.linalg.norm(paths.states(rows, TIMES_S)[aloft][:, :3], axis=1) > 6400)
    assert np.all(np.isfinite(paths.uncertainty(rows, TIMES_S)[:, aloft]))
    assert np.isfinite(paths.fitted_elements(3 * DAY_S)[0].bstar_per_earth_radius[rows]).all()


def test_the_covariance_is_one_and_holds_the_published_sigma():
    paths = predicted(history()[0]).paths
    matrices = paths.covariances(0, TIMES_S)
    assert np.all(np.linalg.eigvalsh(matrices) > 0)
    assert matrices[:, 1, 1] == pytest.approx(paths.uncertainty(FIRST, TIMES_S)[0, 0])
    assert np.all(np.diff(matrices[:, 1, 1]) > 0)


@pytest.mark.parametrize("heights_km", [(300, 300), (500, 520), (250, 1500)])
def test_sgp4_follows_the_path_with_the_fitted_set(heights_km):
    paths = predicted([element_set(*heights_km, bstar=4e-4, epoch_s=EPOCH_S - DAY_S)]).paths
    sets, stray_km = paths.fitted_elements(3 * DAY_S)
    off_km = (by_sgp4(sets.sets()[0], TIMES_S) - paths.states(FIRST, TIMES_S)[0])[:, :3]
    assert np.linalg.norm(off_km, axis=1).max() < 1.3 * stray_km[0] + 0.5
    assert stray_km[0] < 0.3 * paths.sigma_km[0, -1]


@pytest.mark.parametrize(("frame", "step_s"), [("eme2000", 60), ("itrf", 7), ("teme", 119)])
def test_interpolated_states_are_the_computed_ones(frame, step_s):
    sets = [element_set(300, 420, bstar=3e-4, inclination_deg=97), element_set(300, 3000)]
    paths = predicted(numbered([*sets, element_set(35_786)])).paths
    times_s, rows = EPOCH_S + np.append(np.arange(0, 40_000, step_s), 40_000.5), np.arange(3)
    off = PathStates(paths, frame, times_s, step_s).of(rows)
    off -= Frame(frame, times_s).from_teme(paths.states(rows, times_s))
    assert 0 < np.abs(off[..., :3]).max() < 1e-4
    assert np.abs(off[..., 3:]).max() < 3e-7
