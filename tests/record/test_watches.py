"""Storm watches, scored against the Kp that followed."""

import json

import numpy as np
import pytest

from tests.web.scenes import PEAK_H, QUIET_H, Stage, fetch_json
from thermocast.record import RecordKeeper
from thermocast.record.watches import WatchLog
from thermocast.times import iso_time
from thermocast_models.arrays import HOUR_S
from thermocast_models.drivers.observations import Series
from thermocast_models.drivers.storm_watch import Onset, StormWatch

START_S = 1_715_040_000.0  # a midnight


def at(hours):
    return START_S + hours * HOUR_S


def logged(hours, watched=(), kp_from=None, unheard=(), no_kp=()):
    """A step at each of the hours. `kp_from` gives Kp by its first hour; the rest is 2."""
    starts = np.array([h for h in range(-48, 400, 3) if h not in no_kp])
    kp = Series(
        3 * HOUR_S, at(starts + 3.0), np.array([(kp_from or {}).get(h, 2.0) for h in starts])
    )
    log = WatchLog()
    for hour in hours:
        state = "watch" if hour in watched else "unknown" if hour in unheard else "none"
        onset = Onset(*[at(watched[-1])] * 3) if hour in watched else None
        chances = {"G3": 0.3 if hour in watched else 0.01}
        watch = StormWatch(
            at(hour), state, chances, chances, onset and "G3", onset, False, True, ()
        )
        log.add(watch, kp)
        log = WatchLog.from_stored(json.loads(json.dumps(log.stored_form())))
    return log


def outcomes(entries):
    return [(each["outcome"], each["measured_class"]) for each in entries]


def test_a_storm_has_the_warning_of_its_watch_and_a_later_one_has_none():
    log = logged(range(200), watched=range(10, 50), kp_from={48: 5.0, 54: 7.0, 150: 4.7})
    scores = log.scores(at(199))
    assert outcomes(scores["watches"]) == [("storm", "G3")]
    assert outcomes(scores["storms"]) == [("warned", "G3"), ("missed", "G1")]
    assert scores["storms"][0]["warning_hours"] == 38
    assert scores["share_of_time"] == pytest.approx(40 / 199, abs=0.001)


def test_looking_back_knows_nothing_of_what_came_later():
    scores = logged(range(100), watched=range(10, 50), kp_from={48: 7.0}).scores(at(40))
    assert (scores["storms"], scores["watches"][0]["end"]) == ([], None)
    assert outcomes(scores["watches"]) == [("open", None)]


@pytest.mark.parametrize(
    ("kp_from", "no_kp", "outcome"),
    [
        ({}, (), "no_storm"),
        ({}, range(50, 90), "not_measured"),
        ({9: 6.0, 12: 6.0}, (), "no_storm"),  # that storm was under way before the watch
    ],
)
def test_a_watch_gets_no_credit_without_its_own_storm(kp_from, no_kp, outcome):
    log = logged(range(120), watched=range(10, 70), kp_from=kp_from, no_kp=no_kp)
    assert outcomes(log.scores(at(119))["watches"]) == [(outcome, None)]


@pytest.mark.parametrize(
    "log",
    [
        lambda: logged(range(100), unheard=range(40, 60), kp_from={48: 7.0}),
        lambda: logged([*range(20), *range(80, 100)], watched=range(90), kp_from={48: 7.0}),
    ],
    ids=["sources silent", "service down"],
)
def test_a_storm_that_nobody_could_hear_of_is_neither_warned_nor_missed(log):
    assert outcomes(log().scores(at(99))["storms"]) == [("not_heard", "G3")]


def test_a_step_that_is_taken_again_changes_nothing():
    assert logged([*range(30), *range(20, 60)], range(10, 50)) == logged(range(60), range(10, 50))


@pytest.mark.slow
def test_the_service_keeps_its_watches_across_a_restart():
    stage = Stage([]).step(QUIET_H, forecast=False)
    first = iso_time(stage.board.snapshot.time_s)
    stage._keeper = RecordKeeper(stage.store)
    with stage.step(10, forecast=False).step(PEAK_H + 2, forecast=False).served() as url:
        (storm,) = fetch_json(f"{url}/api/v1/record")["storm_watches"]["storms"]
    assert (storm["outcome"], storm["watch_start"], storm["warning_hours"]) == ("warned", first, 5)
