"""A fit to a day of fixes and 72 hours of prediction, beside Orekit's batch least squares.

Both have gravity to degree 80, the Sun, the Moon, sunlight and drag. Orekit has NRLMSISE-00, fixes
with no outliers and our fitted first state, and its time leaves out its start and its first run.
"""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from benchmarks.timing import beside, cpu_s
from evaluation.fixes import fixes_before, precise_orbit, predicted_paths
from evaluation.prediction import weather
from tests.support.needs import SHARED
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.orbits.numerical.determination import Verdict
from thermocast_models.orbits.numerical.trajectory import FittedTrajectory

IN_OREKIT = Path(__file__).parents[1] / "tests/numerical/in_orekit.py"


def beside_orekit(_folder):
    inputs = SimpleNamespace(data=SHARED / "data")
    orbit, source = precise_orbit(inputs.data, "precise/grace-a_2003*"), weather(inputs)
    at_s, found = orbit.start_s + DAY_S, []
    fixes = fixes_before(orbit, at_s, np.random.default_rng(0))
    time_s = at_s + np.arange(0, 3 * DAY_S + 1, 60)

    def first():
        paths = predicted_paths(fixes, source, at_s)
        paths.states(np.array([0]), time_s), paths.covariances(0, time_s)
        found.append(paths.trajectories[0])

    first_s = cpu_s(first)
    (ours,) = found
    old = fixes.time_s < at_s - HOUR_S
    earlier = FittedTrajectory.of(fixes.time_s[old], fixes.states[old], ours.air.density_at).fit

    def update():
        fitted = FittedTrajectory.of(fixes.time_s, fixes.states, ours.air.density_at, earlier)
        fitted.extended(time_s[-1], ours.spacecraft, ours.air.density_at)

    update_s, theirs_s = cpu_s(update), _orekit_s(ours, time_s[-1])
    yield "Orekit's fit and 72 h", f"{theirs_s:.1f} s"
    yield "a first fit and 72 h with the covariance", beside(first_s, theirs_s, "Orekit's")
    yield "an update and 72 h", beside(update_s, theirs_s, "Orekit's")


def _orekit_s(ours, end_s):
    fit, path = ours.fit, ours.fit.arcs[0].path
    rows = np.column_stack([fit.time_s, ours.known.fixes[:, :3]])[fit.verdicts == Verdict.USED]
    job = {"epoch_s": path.start_s, "state": path.starts[0].tolist(), "end_s": end_s, "degree": 80}
    job |= {"ballistic_m2_kg": 0.01, "radiation_m2_kg": 0.008, "fixes": rows.tolist()}
    job["step_s_and_tolerance_m"] = [300.0, 0.01]
    warm_up = job | {"fixes": job["fixes"][:30], "end_s": path.start_s + 6 * HOUR_S}
    printed = subprocess.check_output(
        [sys.executable, IN_OREKIT], input=json.dumps([warm_up, job]), text=True
    )
    return json.loads(printed)[1]["cpu_s"]
