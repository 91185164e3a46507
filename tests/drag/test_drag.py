"""The formulas against Newton's equations, integrated through a turning, layered atmosphere."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from tests.support.orbits import EPOCH_S, element_set
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.effects import drag_effects, time_to_floor_s
from thermocast_models.geometry.earth import J2, MU_KM3_S2, RADIUS_KM, ROTATION_RAD_S
from thermocast_models.orbits.height_profile import NOMINAL_PROFILE, HeightProfile
from thermocast_models.orbits.propagation import propagate
from thermocast_models.orbits.sampling import sample_orbits

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LEAD_S = HOUR_S * np.array([0, 3, 6, 12, 24, 48, 72.0])
STORM = np.array([1, 1, 3, 4, 2, 1, 1.0])
ORBITS = {"circular": (350, 350), "eccentric": (230, 1200), "very eccentric": (170, 5000)}


def calm_kg_m3(alt_km):
    return 4e-12 * np.exp(NOMINAL_PROFILE.log_density(alt_km) - NOMINAL_PROFILE.log_density(400))


def fly(state, end_s, ballistic_m2_kg, weather):
    def acceleration(time_s, state):
        x, y, z, vx, vy, vz = state.tolist()
        radius = math.hypot(x, y, z)
        polar, pull = (z / radius) ** 2, -MU_KM3_S2 / radius**3
        bulge = 1.5 * J2 * (RADIUS_KM / radius) ** 2
        wx, wy = vx + ROTATION_RAD_S * y, vy - ROTATION_RAD_S * x
        density = weather(time_s) * calm_kg_m3(radius - 6378.137 + 21.385 * polar)
        drag = -500 * ballistic_m2_kg * density * math.hypot(wx, wy, vz)
        inward, downward = pull * (1 + bulge * (1 - 5 * polar)), 2 * pull * bulge
        ax, ay = inward * x + drag * wx, inward * y + drag * wy
        return vx, vy, vz, ax, ay, (inward + downward) * z + drag * vz

    flight = solve_ivp(
        acceleration, (0, end_s), state, "DOP853", dense_output=True, rtol=1e-10, atol=1e-9
    )
    return flight.sol


def axis_m(state):
    """From the energy, which gravity conserves."""
    radius = np.linalg.norm(state[:3], axis=0)
    bulge = J2 / 2 * (RADIUS_KM / radius) ** 2 * (1 - 3 * (state[2] / radius) ** 2)
    return 1000 / (2 * (1 + bulge) / radius - np.sum(state[3:] ** 2, axis=0) / MU_KM3_S2)


def start(*heights_km, **others):
    satrec = element_set(*heights_km, **others).satrec()
    return propagate([satrec], EPOCH_S), np.ravel(satrec.sgp4_tsince(0)[1:])


def decay_m_day(orbits, ballistic_m2_kg, lead_s=LEAD_S):
    samples = (sample_orbits(orbits.precessed(EPOCH_S + lead)) for lead in lead_s)
    rates = [np.sum(calm_kg_m3(each.alt_km) * each.decay_weight, axis=1) for each in samples]
    return ballistic_m2_kg * np.column_stack(rates)


def storm(time_s):
    return np.interp(time_s, LEAD_S, STORM)


def around(orbits, time_s):
    """One revolution, centred on a time."""
    return time_s + ((np.arange(200) + 0.5) / 200 - 0.5) * math.tau / orbits.mean_motion_rad_s[0]


@pytest.mark.slow
@pytest.mark.parametrize("heights_km", ORBITS.values(), ids=ORBITS)
def test_loss_and_drift_in_a_storm_match_the_integrated_orbit(heights_km):
    # J3 is left out of the integration, and in SGP4 it turns with the perigee, which stands still
    # at this inclination. A start at perigee centres the steps of loss on their smooth mean.
    orbits, state = start(*heights_km, inclination_deg=63.4, mean_anomaly_deg=0.0)
    calm = decay_m_day(orbits, 0.01)
    effects = drag_effects(orbits, LEAD_S, calm * STORM, calm[:, 0])
    stormy, expected = (fly(state, 75 * HOUR_S, 0.01, each) for each in (storm, lambda _: 1.0))
    for lead in (4, 5, 6):
        times_s = around(orbits, LEAD_S[lead])
        actual, predicted = stormy(times_s), expected(times_s)
        loss_m = axis_m(state) - axis_m(actual).mean()
        forward = predicted[3:] / np.linalg.norm(predicted[3:], axis=0)
        drift_km = np.sum((actual[:3] - predicted[:3]) * forward, axis=0).mean()
        assert effects.altitude_loss_m[0, lead] == pytest.approx(loss_m, rel=0.005)
        assert effects.drift_km[0, lead] == pytest.approx(drift_km, rel=0.02)


@pytest.mark.parametrize("heights_km", ORBITS.values(), ids=ORBITS)
def test_the_delta_v_at_perigee_makes_up_the_loss(heights_km):
    orbits, state = start(*heights_km, mean_anomaly_deg=0.0)
    effects = drag_effects(orbits, LEAD_S, decay_m_day(orbits, 0.01), np.zeros(1))
    boosted = state.copy()
    boosted[3:] *= 1 + effects.delta_v_m_s[0, -1] / 1000 / np.linalg.norm(state[3:])
    gain_m = axis_m(boosted) - axis_m(state)
    assert gain_m == pytest.approx(effects.altitude_loss_m[0, -1], rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heights_km", "floor_km", "ballistic_m2_kg"),
    [((300, 300), 285, 0.03), ((300, 300), 200, 0.04), ((200, 700), 250, 0.12)],
)
def test_time_to_floor_matches_the_integrated_orbit(heights_km, floor_km, ballistic_m2_kg):
    orbits, state = start(*heights_km, inclination_deg=63.4, arg_perigee_deg=45.0)
    decay = decay_m_day(orbits, ballistic_m2_kg) * STORM
    (time_s,) = time_to_floor_s(orbits, LEAD_S, decay, np.array([floor_km]))
    times_s = np.linspace(0, 1.03 * time_s, 2000)
    loss_m = axis_m(state) - axis_m(fly(state, times_s[-1], ballistic_m2_kg, storm)(times_s))
    reached = loss_m >= 1000 * (orbits.mean_alt_km[0] - floor_km)
    assert reached.any()
    assert time_s == pytest.approx(times_s[reached.argmax()], rel=0.03)


def test_floors_that_are_passed_out_of_reach_or_not_set():
    orbits = propagate([element_set(400).satrec()] * 5, EPOCH_S)
    decay = np.outer([100, 0.01, 100, 0, np.nan], np.ones(len(LEAD_S)))
    floors_km = np.array([450, 200, np.nan, 300, 300])
    assert time_to_floor_s(orbits, LEAD_S, decay, floors_km).tolist() == [0, *[np.inf] * 4]


def test_the_later_rate_rules_after_the_last_lead():
    orbits, _ = start(400)
    decay, floor_km = np.full((1, len(LEAD_S)), 100.0), np.array([300.0])
    steady = time_to_floor_s(orbits, LEAD_S, decay, floor_km)
    slower = time_to_floor_s(orbits, LEAD_S, decay, floor_km, later_decay_m_day=np.array([50.0]))
    assert slower - LEAD_S[-1] == pytest.approx(2 * (steady - LEAD_S[-1]))


def test_drift_counts_from_the_epoch_when_the_past_is_given():
    orbits, _ = start(500)
    lead_s = HOUR_S * np.array([-24, -6, 0, 12.0])
    decay, assumed = np.full((1, 4), 30.0), np.array([10.0])
    effects = drag_effects(orbits, lead_s, decay, assumed, elements_age_s=np.array([10 * HOUR_S]))
    since_s = np.maximum(lead_s + 10 * HOUR_S, 0)
    expected_km = 0.75 * orbits.mean_motion_rad_s * (0.020 / DAY_S) * since_s**2
    assert effects.drift_km[0] == pytest.approx(expected_km, rel=1e-3)
    assert effects.altitude_loss_m[0, 2:] == pytest.approx([0, 15], rel=1e-3)


def test_leads_need_not_start_at_zero_but_must_rise():
    orbits, _ = start(500)
    effects = drag_effects(orbits, np.array([DAY_S]), np.array([[40.0]]), np.array([40.0]))
    assert effects.altitude_loss_m[0] == pytest.approx([40], rel=1e-3)
    assert effects.drift_km[0] == pytest.approx([0])
    with pytest.raises(ValueError, match="rise strictly"):
        drag_effects(orbits, LEAD_S[::-1], np.ones((1, 7)), np.ones(1))


def test_a_profile_follows_the_densities_that_it_is_given():
    alt_km = np.arange(200.0, 700.0, 50.0)
    profile = HeightProfile.from_densities(alt_km, np.exp(-alt_km / 40))
    assert profile.scale_height_km(np.array([300.0, 500.0])) == pytest.approx([40, 40], rel=0.03)
    with pytest.raises(ValueError, match="density falls"):
        HeightProfile.from_densities(alt_km, np.ones(len(alt_km)))


@pytest.mark.slow
@given(
    perigee_km=st.floats(110, 1900),
    swing_km=st.floats(0, 40000),
    log_decay=st.floats(-6, 7),
    floor_km=st.floats(1, 2000),
)
def test_effects_stay_finite_and_ordered_even_through_reentry(
    perigee_km, swing_km, log_decay, floor_km
):
    orbits = start(perigee_km, perigee_km + swing_km)[0]
    decay = 10**log_decay * STORM[np.newaxis]
    effects = drag_effects(orbits, LEAD_S, decay, np.zeros(1))
    assert np.isfinite(effects).all()
    assert np.all(np.diff(effects.altitude_loss_m) >= 0)
    assert np.all(np.diff(effects.drift_km) >= 0)
    assert effects.altitude_loss_m.max() < 1000 * orbits.mean_alt_km[0]
    sooner, later = (
        time_to_floor_s(orbits, LEAD_S, decay * k, np.array([floor_km])) for k in (2, 1)
    )
    assert 0 <= sooner[0] <= later[0]
