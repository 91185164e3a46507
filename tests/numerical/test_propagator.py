import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from thermocast_models.arrays import DAY_S, HOUR_S, seconds
from thermocast_models.geometry.frames import Frame
from thermocast_models.geometry.orientation import orientation_note, ut1_less_utc_s
from thermocast_models.orbits.numerical.collocation import Partials
from thermocast_models.orbits.numerical.forces import Environment, Forces
from thermocast_models.orbits.numerical.propagator import propagate
from thermocast_models.orbits.spacecraft import Attitude, Burn, Spacecraft

EPOCH_S = float(seconds("2024-05-09T00:00:07Z"))
CIRCULAR = np.array([6878.137, 0, 0, 0, -0.98, 7.549])
ECCENTRIC = np.array([6778.137, 0, 0, 0, 4.9756, 6.6028])  # 400 by 3,000 km


def air(points):
    return 1e-12 * np.exp(-(points.alt_km - 500) / 55)


def end_of(path):
    return path.eme2000_at(path.edges_s[-1:])[0]


@pytest.mark.slow
def test_a_day_agrees_with_orekit_to_two_metres():
    cases = [
        (CIRCULAR, []),
        (ECCENTRIC, []),
        (CIRCULAR, [(EPOCH_S + 5000, 900.0, [1e-4, 1e-3, -2e-4])]),
    ]
    common = {"epoch_s": EPOCH_S, "end_s": EPOCH_S + DAY_S, "degree": 80, "radiation_m2_kg": 0.01}
    common["step_s_and_tolerance_m"] = [60.0, 1e-4]
    jobs = [{**common, "state": state.tolist(), "burns": burns} for state, burns in cases]
    script = [sys.executable, Path(__file__).with_name("in_orekit.py")]
    printed = subprocess.check_output(script, input=json.dumps(jobs), text=True)
    for (state, burns), theirs in zip(cases, json.loads(printed), strict=True):
        craft = Spacecraft(burns=tuple(Burn(*b[:2], "rtn", np.array(b[2])) for b in burns))
        forces = Forces(radiation_m2_kg=0.01, tides=False)
        path = propagate(EPOCH_S, state, EPOCH_S + DAY_S, forces, craft)
        end_s = path.edges_s[-1:]
        fixed = Frame("itrf", end_s).from_teme(path.states_at(end_s))[0]
        assert np.linalg.norm(end_of(path)[:3] - theirs["eme2000_km"]) < 0.002
        assert np.linalg.norm(fixed[:3] - theirs["itrf_km"]) < 0.002


def test_a_burn_changes_nothing_before_it_and_puts_the_satellite_behind():
    burn_s, forces = EPOCH_S + HOUR_S, Forces(air, 0.01, degree=20)
    craft = Spacecraft(burns=(Burn(burn_s, 0.0, "rtn", np.array([0, 1e-4, 0])),))
    time_s = np.array([burn_s - 1, burn_s + DAY_S])
    free, burnt = (
        propagate(EPOCH_S, CIRCULAR, time_s[-1], forces, each).eme2000_at(time_s)
        for each in (Spacecraft(), craft)
    )
    ahead_km = np.sum((burnt - free)[:, :3] * free[:, 3:], axis=1) / 7.61
    assert ahead_km == pytest.approx([0, -25.9], abs=1e-4, rel=0.03)


def test_partials_give_the_effect_of_an_attitude():
    end_s, forces = np.array([EPOCH_S + 6 * HOUR_S]), Forces(air, 0.01, degree=20)
    craft = Spacecraft(attitudes=(Attitude(EPOCH_S + 1000, EPOCH_S + 9000, 3.0),))
    usual, turned = (
        propagate(EPOCH_S, CIRCULAR, end_s[0], forces, c) for c in (Spacecraft(), craft)
    )
    partials = Partials(usual)
    drag = Environment(partials.node_s).drag_km_s2(
        partials.node_states, usual.density_kg_m3.ravel()
    )
    first, last = partials.integrals(0.02 * drag, np.array(craft.attitudes[0][:2]))
    expected = partials.transitions(end_s)[0] @ (last - first)
    assert np.linalg.norm(expected[:3]) > 0.1
    assert (end_of(turned) - end_of(usual))[:3] == pytest.approx(expected[:3], abs=0.002)


def test_a_path_into_the_ground_ends_at_reentry():
    falling = CIRCULAR * [1, 1, 1, 1, 0.97, 0.97]
    path = propagate(EPOCH_S, falling, EPOCH_S + DAY_S, Forces(air, 0.01, degree=8))
    assert path.end_s < EPOCH_S + HOUR_S
    assert 70 < np.linalg.norm(end_of(path)[:3]) - 6368 < 120
    assert np.isnan(path.states_at(np.array([EPOCH_S + HOUR_S]))).all()


def test_ut1_steps_at_a_leap_second_and_only_there():
    time_s = seconds(["2016-12-31T12:00:00Z", "2016-12-31T23:59:59Z", "2017-01-01T00:00:00Z"])
    assert ut1_less_utc_s(time_s) == pytest.approx([-0.408, -0.409, 0.591], abs=0.002)


def test_old_orientation_data_give_a_note_and_a_path():
    late_s = float(seconds("2060-01-01T00:00:00Z"))
    path = propagate(late_s, CIRCULAR, late_s + HOUR_S, Forces(degree=8))
    assert path.end_s == late_s + HOUR_S
    assert "astropy-iers-data" in orientation_note(late_s)
    assert orientation_note(EPOCH_S) is None
