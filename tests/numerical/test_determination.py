import numpy as np
import pytest
from sgp4.api import WGS72, Satrec

from tests.numerical.made import (
    BALLISTIC_M2_KG,
    CIRCULAR,
    ECCENTRIC,
    EPOCH_S,
    EQUATORIAL,
    air,
    fixes_of,
    truth,
)
from thermocast_models.arrays import HOUR_S
from thermocast_models.geometry.frames import Frame, eme2000_to_itrf
from thermocast_models.orbits.ephemeris import Ephemeris
from thermocast_models.orbits.numerical.collocation import turned
from thermocast_models.orbits.numerical.determination import NoOrbitError, Verdict, determine_orbit
from thermocast_models.orbits.numerical.least_squares import residuals_of
from thermocast_models.orbits.numerical.trajectory import (
    DensityForecast,
    FittedTrajectory,
    PropagatedTrajectory,
)
from thermocast_models.orbits.spacecraft import Burn, Spacecraft

LATER_S = EPOCH_S + HOUR_S * np.array([13.0, 18.0])
NO_PLAN = Spacecraft()


def miss_m(fit, path):
    true = path.eme2000_at(np.array([fit.end_s]))[0]
    return 1000 * np.linalg.norm(fit.arcs[-1].end.values[:3] - true[:3])


def continued(known, craft=NO_PLAN):
    return PropagatedTrajectory(known, LATER_S[-1], craft, DensityForecast(air, known.end_s))


def smoothed(time_s, fixes):
    return FittedTrajectory.of(time_s, Frame("eme2000", time_s).to_teme(fixes))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("state", "sampling"),
    [
        (CIRCULAR, {}),
        (ECCENTRIC, {}),
        (EQUATORIAL, {}),
        (CIRCULAR, {"step_s": 1, "minutes": 0.2}),
        (CIRCULAR, {"step_s": 1200, "minutes": 60}),
        (CIRCULAR, {"step_s": 1, "minutes": 60, "velocities": True}),
    ],
)
def test_noisy_fixes_give_the_orbit_the_noise_and_the_coefficient(state, sampling):
    fit = determine_orbit(*fixes_of(truth(state), **sampling), air)
    assert miss_m(fit, truth(state)) < 8
    assert fit.rms_m == pytest.approx([5, 5, 5], abs=1.5)
    assert fit.ballistic.m2_kg == pytest.approx(BALLISTIC_M2_KG, rel=0.05)
    assert fit.ballistic.sigma_m2_kg < 0.1 * BALLISTIC_M2_KG
    assert not fit.manoeuvres
    assert not fit.clock_jumps


@pytest.mark.slow
@pytest.mark.parametrize("size_km", [0.3, 30.0, 3000.0])
def test_a_fifth_of_the_fixes_may_be_wrong_with_the_first_and_the_last(size_km):
    (time_s, fixes), rng = fixes_of(truth()), np.random.default_rng(1)
    wrong = rng.random(len(time_s)) < 0.2
    wrong[[0, -1, 40]] = True
    fixes[wrong, :3] += rng.normal(0, size_km, (wrong.sum(), 3))
    fixes[40] = 0
    fit = determine_orbit(time_s, fixes, air)
    assert np.array_equal(fit.verdicts != Verdict.USED, wrong)
    assert fit.verdicts[40] == Verdict.NO_POSITION
    assert miss_m(fit, truth()) < 8


@pytest.mark.slow
@pytest.mark.parametrize("burn", [(6.05, 0, 0, 1, 0), (6.5, 0, 0, -20, 5), (10.7, 0, 0, 0.1, 0)])
def test_a_burn_is_found_and_the_coefficient_survives_it(burn):
    path = truth(burns=(burn,))
    fit = determine_orbit(*fixes_of(path), air)
    ((time_s, delta_v_m_s),) = fit.manoeuvres
    assert time_s == pytest.approx(EPOCH_S + burn[0] * HOUR_S, abs=180)
    assert delta_v_m_s == pytest.approx(burn[2:], abs=0.1 * abs(burn[3]) + 0.02)
    assert miss_m(fit, path) < 15
    assert fit.ballistic.m2_kg == pytest.approx(BALLISTIC_M2_KG, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "stop", "late_s"), [(90, 120, 1.0), (0, 20, -18.0), (50, 60, 1.0), (95, 120, 0.02)]
)
def test_fixes_on_a_wrong_clock_are_named_and_rejected(first, stop, late_s):
    time_s, fixes = fixes_of(truth())
    earth_fixed = turned(eme2000_to_itrf(time_s), fixes)
    time_s[first:stop] += late_s
    fit = determine_orbit(time_s, turned(eme2000_to_itrf(time_s).swapaxes(1, 2), earth_fixed), air)
    (jump,) = fit.clock_jumps
    assert jump.time_s == time_s[first or stop]
    assert jump.jump_s == pytest.approx(late_s if first else -late_s, abs=0.01)
    assert np.flatnonzero(fit.verdicts == Verdict.CLOCK_JUMP).tolist() == [*range(first, stop)]
    assert miss_m(fit, truth()) < 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampling", "scale", "cause"),
    [
        ({"hours": 1, "minutes": 3}, 1, "an orbit needs four"),
        ({"hours": 1, "minutes": 0.1, "step_s": 1}, 1, "span only 5 s"),
        ({"hours": 3}, 0, "only 0 of its 30 fixes"),
        ({"hours": 3}, 1.2, "no orbit passes through"),
    ],
)
def test_fixes_that_give_no_orbit_are_refused(sampling, scale, cause):
    time_s, fixes = fixes_of(truth(), **sampling)
    with pytest.raises(NoOrbitError, match=cause):
        determine_orbit(time_s, scale * fixes, air)


@pytest.mark.slow
def test_an_update_gives_what_a_first_fit_gives():
    time_s, fixes = fixes_of(truth(burns=((4.5, 0, 0, 0.3, 0),)))
    earlier = determine_orbit(time_s[:-20], fixes[:-20], air)
    cold, warm = (determine_orbit(time_s, fixes, air, earlier=each) for each in (None, earlier))
    assert len(warm.manoeuvres) == 1
    assert warm.arcs[-1].end.values[:3] == pytest.approx(cold.arcs[-1].end.values[:3], abs=0.001)


@pytest.mark.slow
def test_the_prediction_lies_within_its_covariance_in_every_axis():
    ahead = continued(smoothed(*fixes_of(truth())))
    error = residuals_of(truth().states_at(LATER_S), ahead.states_at(LATER_S))
    covariances = ahead.covariances_at(LATER_S)
    sigma = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    assert np.all(np.abs(error) < 3 * sigma)
    assert np.all(sigma[:, [0, 2]] < 0.01)
    assert sigma[0, 1] < 0.03 < sigma[1, 1] < 0.3
    assert np.all(np.linalg.eigvalsh(covariances / sigma[:, :, None] / sigma[:, None]) > 0)


@pytest.mark.slow
def test_a_last_pass_that_is_shifted_widens_the_covariance_to_hold_the_truth():
    time_s, fixes = fixes_of(truth())
    fixes[-10:, :3] += [0.3, 0.1, 0.2]
    ahead = continued(smoothed(time_s, fixes))
    error = residuals_of(truth().states_at(LATER_S), ahead.states_at(LATER_S))
    assert np.all(np.abs(error[:, 1]) < 2 * np.sqrt(ahead.covariances_at(LATER_S)[:, 1, 1]))


@pytest.mark.slow
def test_one_state_is_certain_at_its_epoch_and_a_burn_adds_its_error():
    epoch_s, craft = np.array([EPOCH_S]), Spacecraft(stated_m2_kg=BALLISTIC_M2_KG)
    known = Ephemeris(epoch_s, truth(ECCENTRIC).states_at(epoch_s))
    ahead = continued(known, craft)
    assert np.abs(ahead.states_at(LATER_S) - truth(ECCENTRIC).states_at(LATER_S)).max() < 0.01
    assert np.sqrt(ahead.covariances_at(epoch_s)[0, 1, 1]) == pytest.approx(0.001)
    burn = Burn(LATER_S[0] + 1, 0.0, "rtn", np.array([0, 1e-3, 0]), 0.1)
    burnt = continued(known, Spacecraft(stated_m2_kg=BALLISTIC_M2_KG, burns=(burn,)))
    moved_km = residuals_of(burnt.states_at(LATER_S), ahead.states_at(LATER_S))[1, 1]
    added = (burnt.covariances_at(LATER_S) - ahead.covariances_at(LATER_S))[:, 1, 1]
    assert np.sqrt(np.abs(added)) == pytest.approx([0, 0.1 * abs(moved_km)], abs=0.01, rel=0.05)


@pytest.mark.slow
def test_an_ephemeris_that_ends_with_a_burn_goes_on_from_its_last_state():
    path, time_s = truth(burns=((10.99, 0, 0, 1, 0),)), EPOCH_S + np.arange(0, 11 * HOUR_S + 1, 300)
    ahead = continued(Ephemeris(time_s, path.states_at(time_s)), Spacecraft(stated_m2_kg=0.015))
    assert np.abs(ahead.states_at(LATER_S) - path.states_at(LATER_S)).max() < 0.02


def spoilt(seed):
    """Few or many fixes, with noise of any size and several kinds of fault at once."""
    rng = np.random.default_rng(seed)
    sampling = rng.choice([1, 3, 6]), rng.choice([10, 60, 300, 1700]), rng.choice([2, 10, 60])
    noise_m = rng.choice([0, 5, 200])
    time_s, fixes = fixes_of(truth(), *sampling, noise_m, rng.random() < 0.4, seed)
    for value in (0.0, np.nan, 1e30, fixes[0], 1.01 * fixes[-1]):
        fixes[rng.random(len(fixes)) < rng.choice([0, 0, 0.02, 0.2])] = value
    fixes[rng.random(len(fixes)) < rng.choice([0, 0.3]), 3:] *= rng.choice([np.nan, 0, 1000])
    twice = rng.choice(len(fixes), rng.choice([0, 3]))
    rows = np.sort(np.append(np.arange(len(fixes)), twice))
    return time_s[rows], fixes[rows]


@pytest.mark.parametrize("seed", range(20))
def test_spoilt_fixes_give_a_refusal_or_an_orbit_within_its_uncertainty(seed):
    time_s, fixes = spoilt(seed)
    try:
        fit = determine_orbit(time_s, fixes, air)
    except NoOrbitError:
        assert len(time_s) < 20
        return
    end = fit.arcs[-1].end
    error = end.values[:6] - truth().eme2000_at(np.array([fit.end_s]))[0]
    assert np.all(np.abs(error) < 6 * np.sqrt(np.diag(end.covariance)[:6]))


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_a_few_noisy_states_are_not_taken_as_exact(count, seed):
    time_s, fixes = (x[:count] for x in fixes_of(truth(), noise_m=100, velocities=True, seed=seed))
    ahead = continued(Ephemeris(time_s, Frame("eme2000", time_s).to_teme(fixes)))
    error = residuals_of(truth().states_at(LATER_S), ahead.states_at(LATER_S))
    assert np.all(np.abs(error[:, 1]) < 4 * np.sqrt(ahead.covariances_at(LATER_S)[:, 1, 1]))


@pytest.mark.slow
def test_the_path_after_sgp4_states_holds_sgp4_within_its_uncertainty():
    satellite, since_s = Satrec(), np.arange(6 * HOUR_S, 12 * HOUR_S + 1, 60)
    satellite.sgp4init(
        WGS72, "i", 1, EPOCH_S / 86400 + 7306, 1e-4, 0, 0, 1e-3, 1, 0.9, 2, 0.0657, 5
    )

    def states_at(time_s):
        return np.array([np.r_[satellite.sgp4_tsince((t - EPOCH_S) / 60)[1:]] for t in time_s])

    ahead = continued(Ephemeris(EPOCH_S + since_s, states_at(EPOCH_S + since_s)))
    miss_km = residuals_of(states_at(LATER_S), ahead.states_at(LATER_S))[1, 1]
    sigma_km = np.sqrt(ahead.covariances_at(LATER_S)[1, 1, 1])
    assert abs(miss_km) / 2.5 < sigma_km < 3
    assert sigma_km > 1
