"""What restarts, gaps, absences and changed settings may do to a level, and what they may not."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support import weather
from tests.support.snapshots import CALM_S, STORM, STORM_S, satellite, snapshot_of
from thermocast.alerts.tracker import AlertTracker
from thermocast.config.settings import Settings
from thermocast.engine.forecast import make_forecasts
from thermocast_models import catalog
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.drivers.observations import Observations

NEAR_FLOOR = {"floor_km": 425, "ballistic_m2_kg": 0.01}


class Restarted:
    """A tracker that is started anew, from what it stored, for every look."""

    def __init__(self):
        self.stored, self.events = {}, []

    def look(self, snapshot, forecasts=None, *, needs_forecast=False, **settings):
        tracker = AlertTracker(Settings(**settings), self.stored)
        self.update = tracker.update(snapshot, forecasts, needs_forecast=needs_forecast)
        merged = self.stored | json.loads(json.dumps(self.update.states))
        self.stored = {key: state for key, state in merged.items() if state is not None}
        self.events += self.update.events
        return self.update.alerts.message(0)["level"]

    def forecast(self, snapshot, **settings):
        return self.look(snapshot, make_forecasts(snapshot), **settings)


def at(snapshot, hours, enhancement=1.0):
    nowcasts = replace(snapshot.nowcasts, enhancement=np.full(len(snapshot.roster), enhancement))
    return replace(snapshot, time_s=snapshot.time_s + hours * HOUR_S, nowcasts=nowcasts)


@pytest.fixture(scope="module")
def calm():
    return snapshot_of([satellite()], CALM_S)


@pytest.fixture
def severe(calm):
    service = Restarted()
    assert service.look(at(calm, 0, 4.2)) == "severe"
    return service


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entry", "without"),
    [
        (NEAR_FLOOR, {}),
        (
            NEAR_FLOOR,
            NEAR_FLOOR
            | {"alerts": {"floor_days": dict.fromkeys(("watch", "warning", "severe"), False)}},
        ),
        ({"alerts": {"drift_km": {"severe": 0.1}}}, {}),
        ({"mass_kg": 100, "max_thrust_n": 1e-6}, {"mass_kg": 100}),
    ],
)
def test_a_level_goes_with_the_rule_that_raised_it(entry, without):
    service = Restarted()
    assert service.forecast(snapshot_of([satellite(**entry)], CALM_S)) == "severe"
    after = snapshot_of([satellite(**without)], CALM_S + MINUTE_S)
    assert service.look(after) == "nominal"
    assert "the configuration no longer" in service.events[-1]["summary"]
    service.look(at(after, 1, 4.2))
    assert [event["level"] for event in service.events] == ["severe", "nominal", "severe"]


def test_a_level_that_is_switched_off_gives_way_to_the_next(calm, severe):
    assert severe.look(at(calm, 0.1, 4.2), alerts={"enhancement": {"severe": False}}) == "warning"


def test_an_orbit_that_is_raised_out_of_the_air_does_not_keep_its_level(severe):
    high = snapshot_of([satellite(1, 20_000)], CALM_S)
    levels = [severe.look(replace(high, time_s=CALM_S + h * HOUR_S)) for h in range(1, 6)]
    assert levels == ["severe"] * 3 + ["nominal"] * 2
    assert "above the atmosphere" in severe.events[-1]["summary"]


@pytest.mark.parametrize(("hours", "level"), [(5, "severe"), (400 * 24, "nominal")])
def test_a_satellite_keeps_its_level_only_through_a_short_absence(calm, severe, hours, level):
    severe.look(snapshot_of([satellite(2)], CALM_S + MINUTE_S))
    assert severe.look(at(calm, hours)) == level
    assert len(severe.events) == 1


def test_a_satellite_that_has_left_for_good_is_forgotten(severe):
    other = snapshot_of([satellite(2)], CALM_S)
    for hours in (1, 48):
        severe.look(at(other, hours))
    assert "1" not in severe.stored


def test_after_a_year_switched_off_the_first_sight_of_calm_ends_the_old_level(calm, severe):
    blind = snapshot_of([satellite()], CALM_S, Observations())
    assert severe.look(at(blind, 400 * 24)) == "severe"
    assert severe.look(at(calm, 400 * 24 + 0.1)) == "nominal"
    assert severe.events[-1]["previous_level"] == "severe"


@pytest.mark.parametrize(("down_h", "falls_after_h"), [(0.5, 1), (2, 0.5), (3.2, 3), (100, 3)])
def test_downtime_is_not_counted_as_calm(calm, severe, down_h, falls_after_h):
    for hours in (0.5, 1, 1.5, 2):
        severe.look(at(calm, hours))
    since_h = np.arange(0, 4, 0.5)
    levels = [severe.look(at(calm, 2 + down_h + hours)) for hours in since_h]
    assert since_h[levels.index("nominal")] == falls_after_h


@pytest.mark.parametrize("down_h", [0.7, 1.5, 2.5, 3.2])
def test_a_restart_before_the_feeds_answer_gives_no_all_clear(down_h):
    stopped_s, service = weather.NOW_S - MINUTE_S, Restarted()
    before = snapshot_of([satellite()], stopped_s)
    service.look(at(before, -3, 4.2))
    for hours in (-2.9, -2, -1, 0):
        service.look(at(before, hours))
    back = snapshot_of([satellite()], stopped_s + down_h * HOUR_S, STORM.known_at(stopped_s))
    assert back.nowcasts.enhancement[0] < 1.2
    assert service.look(back) == service.look(at(back, 0.05)) == "severe"


def test_a_level_does_not_fall_just_before_the_first_forecast_would_uphold_it(calm, severe):
    for hours in (0.1, 1, 2, 3):
        severe.look(at(calm, hours))
    late = at(calm, 3.2)
    assert severe.look(late, needs_forecast=True) == "severe"
    assert severe.look(late, make_forecasts(late), needs_forecast=True) == "nominal"


@pytest.mark.slow
@pytest.mark.parametrize("days", [4.5, -1])
def test_a_forecast_from_before_a_suspend_or_a_clock_step_is_not_judged(days):
    entry, calm = {"floor_km": 419.5, "ballistic_m2_kg": 0.01}, weather.storm(CALM_S + 6 * DAY_S)
    before, after = (
        snapshot_of([satellite(epoch_s=time_s, **entry)], time_s, calm)
        for time_s in (CALM_S, CALM_S + days * DAY_S)
    )
    forecasts = make_forecasts(before)
    left_days = (forecasts.floor_time_s[0] - CALM_S) / DAY_S
    service = Restarted()
    assert service.look(after, forecasts) == "nominal"
    service.forecast(after)
    assert service.events[0]["value"] == pytest.approx(left_days, rel=0.2)


def test_a_forecast_made_before_the_flux_came_is_not_judged_once_it_has():
    fleet = [satellite(1, 250, ballistic_m2_kg=0.01)]
    assumed = make_forecasts(snapshot_of(fleet, CALM_S, Observations()))
    assert assumed.reentry_time_s[0] < CALM_S + 30 * DAY_S
    assert Restarted().look(snapshot_of(fleet, CALM_S), assumed) == "nominal"


def test_the_retained_alert_names_the_rule_that_now_holds_the_level():
    service = Restarted()
    service.look(at(snapshot_of([satellite()], CALM_S), 0, 4.2))
    service.forecast(snapshot_of([satellite(**NEAR_FLOOR)], CALM_S + MINUTE_S))
    retained = service.update.alerts.message(0)
    assert (retained["rule"], retained["level"]) == ("floor", "severe")
    assert (service.update.restated, len(service.events)) == ((1,), 1)


def test_a_level_that_another_shard_told_is_not_told_again_and_is_ended(calm, severe):
    tracker = AlertTracker(Settings(), {})
    tracker.take_over(severe.events)
    course = [4.2, 1, 1, 1, 1]
    events = [tracker.update(at(calm, h, value), None).events for h, value in enumerate(course, 1)]
    assert [[(e["previous_level"], e["level"]) for e in each] for each in events] == [
        *[[]] * 4,
        [("severe", "nominal")],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("model", catalog.MODEL_NAMES)
def test_every_model_is_set_against_its_own_quiet_day(model):
    fleet = [satellite(n, km, ballistic_m2_kg=0.001) for n, km in enumerate((300, 450, 700), 1)]
    low_flux, options = weather.storm(f107=70.0), {"model": model, "model_detail": False}
    calm, service = snapshot_of(fleet, CALM_S, low_flux, **options), Restarted()
    service.forecast(calm)
    assert service.events == []
    assert calm.nowcasts.enhancement == pytest.approx(0.95, abs=0.25)
    assert snapshot_of(fleet, STORM_S, low_flux, **options).nowcasts.enhancement.min() > 1.2
