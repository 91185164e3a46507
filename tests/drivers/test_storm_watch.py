from dataclasses import replace

import numpy as np
import pytest

from tests.support.weather import NOW_S, series, step, storm
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.storm_forecasts import (
    CoveredPeriod,
    PredictedArrival,
    StormForecasts,
    SwpcWatch,
)
from thermocast_models.drivers.storm_watch import storm_watch

QUIET = storm(NOW_S + 30 * DAY_S)
HEARD = (CoveredPeriod("arrivals", NOW_S - 9 * DAY_S, NOW_S + 9 * DAY_S),)
ARRIVAL = PredictedArrival(NOW_S - DAY_S, "first", NOW_S + DAY_S, 6, 8)
TOMORROW_S = NOW_S // DAY_S * DAY_S + DAY_S


def watch_at(hours, *arrivals, watches=(), coverage=HEARD, weather=QUIET):
    time_s = NOW_S + hours * HOUR_S
    known = replace(weather, storms=StormForecasts(arrivals, watches, coverage))
    return storm_watch(compute_drivers(known, time_s, time_s), time_s)


def test_a_predicted_arrival_raises_the_odds_from_its_issue_time_on():
    before, after = watch_at(-24.01, ARRIVAL), watch_at(-24, ARRIVAL)
    assert (before.state, before.onset, before.predictions) == ("none", None, ())
    assert before.chance["G3"] < 0.02 < 0.12 < after.chance["G3"] < 0.35
    assert after.state == "watch"
    assert after.onset.time_s == pytest.approx(ARRIVAL.arrival_s, abs=HOUR_S)
    assert after.onset.latest_s - after.onset.earliest_s == pytest.approx(46 * HOUR_S, rel=0.1)


def test_the_watch_lapses_when_nothing_comes():
    watches = [watch_at(hours, ARRIVAL) for hours in range(0, 91, 6)]
    chances = [each.chance["G3"] for each in watches]
    assert np.all(np.diff(chances) < 1e-3)
    assert chances[-1] == pytest.approx(watch_at(90).chance["G3"], abs=1e-3)
    assert [each.state for each in watches] == ["watch"] * 7 + ["none"] * 9
    assert all(each.time_s <= each.onset.earliest_s for each in watches[:7])


def test_the_class_to_plan_for_falls_with_its_chance_but_is_whole_from_the_start():
    great = replace(ARRIVAL, issued_s=NOW_S - 2 * DAY_S, kp_high=9)
    early, due, overdue = (watch_at(hours, great) for hours in (-47, 0, 41))
    assert early.storm_class == due.storm_class > overdue.storm_class
    assert overdue.new_storm_chance[overdue.storm_class] >= 1 / 6


def test_a_revision_replaces_only_its_own_event_and_method():
    missed = replace(ARRIVAL, issued_s=NOW_S, arrival_s=None)
    assert [watch_at(hours, missed, ARRIVAL).state for hours in (-1, 0)] == ["watch", "none"]
    for other in ({"event_id": "second"}, {"method": "another"}):
        assert watch_at(1, ARRIVAL, replace(missed, **other)).state == "watch"
    assert (
        watch_at(0, ARRIVAL, replace(ARRIVAL, event_id="b")).chance == watch_at(0, ARRIVAL).chance
    )


def test_the_onset_of_several_storms_leans_to_the_first():
    three = [
        PredictedArrival(NOW_S, str(hours), NOW_S + hours * HOUR_S, 7, 9) for hours in (24, 48, 72)
    ]
    assert 30 < (watch_at(0, *three).onset.time_s - NOW_S) / HOUR_S < 44


def test_swpcs_newest_watch_stands_until_it_is_cancelled():
    watches = SwpcWatch(NOW_S - HOUR_S, ((TOMORROW_S, 3),)), SwpcWatch(NOW_S + HOUR_S)
    states = [watch_at(hours, watches=watches).state for hours in (-2, 0, 2)]
    assert states == ["none", "watch", "none"]


def test_a_kp_forecast_of_8_is_a_watch():
    forecast = series(NOW_S, NOW_S + 2 * DAY_S, 3 * HOUR_S, step(NOW_S + DAY_S, 2, 8))
    found = watch_at(0, weather=replace(QUIET, kp_forecast=forecast), coverage=())
    assert found.state == "watch"
    assert found.chance["G3"] > 0.4


def test_with_no_source_heard_the_state_is_unknown_but_the_last_watch_stands():
    states = [watch_at(hours, ARRIVAL, coverage=()).state for hours in (-30, 0, 60)]
    assert states == ["unknown", "watch", "unknown"]


def test_the_watch_ends_when_its_storm_comes_but_not_for_an_earlier_one():
    came = watch_at(26, ARRIVAL, weather=storm(NOW_S + 20 * HOUR_S))
    assert (came.state, came.under_way) == ("none", True)
    assert came.new_storm_chance["G3"] < 0.05 < 0.5 < came.chance["G3"]
    assert watch_at(12, ARRIVAL, weather=storm(NOW_S - 6 * HOUR_S)).state == "watch"


@pytest.mark.parametrize("kp", [None, *range(10)])
def test_a_worse_class_is_never_likelier(kp):
    chance = list(watch_at(0, replace(ARRIVAL, kp_high=kp)).chance.values())
    assert np.all(np.diff([1, *chance, 0]) < 0)
