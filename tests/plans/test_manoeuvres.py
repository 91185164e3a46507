"""Burns and attitudes on mean elements, against numerical propagation and Orekit."""

import json
import subprocess
import sys

import numpy as np
import pytest

from tests.support.needs import PROJECT
from tests.support.orbits import EPOCH_S
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.manoeuvres import ManoeuvredTrajectory
from thermocast_models.geometry.frames import Frame
from thermocast_models.orbits.numerical.forces import Forces
from thermocast_models.orbits.numerical.propagator import propagate
from thermocast_models.orbits.spacecraft import Burn, Spacecraft

END_S = EPOCH_S + DAY_S
POLAR = np.array([6878.137, 0, 0, 0, -0.98, 7.549])
ECCENTRIC = np.array([6778.137, 0, 0, 0, 4.9756, 6.6028])  # 400 by 3,000 km
FORCES = Forces(degree=8)
# The orbit, and the duration in s and the m/s of a burn that starts 5,000 s after the epoch.
CASES = [
    (POLAR, 0, (0, 0.1, 0)),
    (POLAR, 900, (0.1, 1, -0.2)),
    (POLAR, 20 * HOUR_S, (0, -5, 0)),
    (POLAR, 0, (0, 100, 0)),
    (POLAR, 0, (0, 0, 10)),
    (ECCENTRIC, 0, (0.3, 1, 0)),
    (ECCENTRIC, 6 * HOUR_S, (0, 2, 1)),
]


def with_burn(duration_s, m_s):
    return Spacecraft(burns=(Burn(EPOCH_S + 5000, duration_s, "rtn", np.divide(m_s, 1000)),))


def flown(reference, craft):
    span_s = craft.plan_span_s[0], END_S
    return ManoeuvredTrajectory.along(reference, craft, None, span_s, reference_has_drag=False)


@pytest.mark.slow
@pytest.mark.parametrize(("state", "duration_s", "m_s"), CASES)
def test_a_burn_has_the_effect_that_numerical_propagation_gives(state, duration_s, m_s):
    craft, time_s = with_burn(duration_s, m_s), np.linspace(EPOCH_S, END_S, 400)
    free, burnt = (propagate(EPOCH_S, state, END_S, FORCES, each) for each in (Spacecraft(), craft))
    ours, without, theirs = (
        e.states_at(time_s)[:, :3] for e in (flown(free.states_at, craft), free, burnt)
    )
    effect_km, miss_km = (np.linalg.norm(each - theirs, axis=1) for each in (without, ours))
    assert miss_km.max() < 0.01 * effect_km.max()
    assert np.array_equal(ours[time_s < EPOCH_S + 5000], without[time_s < EPOCH_S + 5000])


@pytest.mark.slow
def test_impulsive_and_long_burns_agree_with_orekit_to_one_percent():
    common = {"epoch_s": EPOCH_S, "end_s": END_S, "degree": 8, "radiation_m2_kg": 0.0}
    common |= {"state": POLAR.tolist(), "step_s_and_tolerance_m": [60.0, 1e-4]}
    crafts = [with_burn(*case[1:]) for case in CASES[:3]]
    jobs = [  # a second stands for an impulse
        common
        | {"burns": [(b.start_s, b.duration_s or 1.0, b.delta_v_km_s.tolist()) for b in c.burns]}
        for c in (Spacecraft(), *crafts)
    ]
    script = [sys.executable, PROJECT / "tests/numerical/in_orekit.py"]
    printed = subprocess.check_output(script, input=json.dumps(jobs), text=True)
    without, *others = (np.array(each["eme2000_km"]) for each in json.loads(printed))
    free, end_s = propagate(EPOCH_S, POLAR, END_S, FORCES), np.array([END_S])
    for craft, theirs in zip(crafts, others, strict=True):
        ours = Frame("eme2000", end_s).from_teme(flown(free.states_at, craft).states_at(end_s))[
            0, :3
        ]
        assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(without - theirs)
