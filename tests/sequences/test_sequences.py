"""A quick run of the sequences, and proof that they notice each kind of fault."""

import math
from collections import Counter
from unittest import mock

import pytest

from tests.sequences.rig import open_rig
from tests.sequences.sequence import play
from tests.sequences.world import quick_physics
from thermocast.alerts import levels, rules, tracker
from thermocast.engine import ballistics, corrections
from thermocast.history import History
from thermocast.store import database, samples


@pytest.fixture
def rig():
    with quick_physics(), open_rig() as opened:
        yield opened


@pytest.mark.slow
def test_the_promises_hold(rig):
    counts = sum((play(rig, seed) for seed in range(16)), Counter())
    exercised = ("compared", "estimated", "bstar", "calibrated", "falls", "toggle_lock", "restart")
    assert all(counts[each] for each in exercised), counts


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(259, id="a revision that raises some hours and lowers others"),
        pytest.param(3116, id="sets that give an estimate only in revised air"),
        pytest.param(6051, id="a rule that is removed while no other can be judged"),
        pytest.param(6609, id="a revision of two hours"),
    ],
)
def test_a_rare_sequence(rig, seed):
    assert play(rig, seed)["compared"]


@pytest.mark.slow
def test_the_promises_hold_with_the_real_models():
    with open_rig() as rig:
        assert play(rig, 1)["compared"]


class _NeverRevised:
    def outdated_from_s(self, observations):
        return math.inf


_CHECK = levels.Monitoring.check


def _blind_to_gaps(*arguments):
    return levels.Check(_CHECK(*arguments).trusted)


def _taking_a_lock_for_damage(self, folder, *_):
    self._set_aside(folder, OSError("locked"))
    return self._replace_file(folder)


# Each puts in one fault: what is patched, a seed that shows it, and what the failure says.
FAULTS = {
    "B* keeps early inputs": (ballistics, "Revisions", _NeverRevised, 2, "fresh start"),
    "a calibration keeps them": (corrections, "Revisions", _NeverRevised, 5, "fresh start"),
    "a level outlives its rule": (tracker, "within_rules", lambda state, _: state, 12, "its rule"),
    "time unobserved is calm": (levels.Monitoring, "check", _blind_to_gaps, 1, "observed calm"),
    "an old forecast is judged": (rules, "is_current", lambda *_: True, 3, "h old"),
    "a slow clock is believed": (History, "clock_problem", lambda *_: None, 9, "calm|fresh"),
    "a lock is damage": (database.Database, "_catch_up", _taking_a_lock_for_damage, 0, "set aside"),
    "a fast clock prunes": (samples, "newest_measured_s", lambda _: math.inf, 3, "lost|fresh"),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_is_put_in_is_noticed(rig, fault):
    *patch, first, complaint = FAULTS[fault]

    def search():  # should the sequences change, another seed will show it
        for seed in range(first, first + 200):
            play(rig, seed)

    with mock.patch.object(*patch), pytest.raises(AssertionError, match=complaint):
        search()
