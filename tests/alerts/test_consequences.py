"""The rules that need no configuration, drag as a force, and who comes first."""

import numpy as np
import pytest

from tests.support import weather
from tests.support.needs import shared
from tests.support.snapshots import CALM_S, STORM, STORM_S, nowcast_of, satellite, snapshot_of
from thermocast.alerts.tracker import AlertTracker
from thermocast.archive import read_archive
from thermocast.config.settings import Settings
from thermocast.engine.forecast import make_forecasts
from thermocast.files.times import parse_time
from thermocast.messages import LEVELS
from thermocast.views.forecast import forecast_message
from thermocast.views.overview import fleet_message
from thermocast_models.arrays import DAY_S

HEAVY = {"ballistic_m2_kg": 1e-4}  # months from re-entry even at 200 km
USUAL = {"ballistic_m2_kg": 0.01}


def judged(fleet, time_s=CALM_S, observations=STORM, **settings):
    snapshot = snapshot_of(fleet, time_s, observations, model_detail=False)
    forecasts = make_forecasts(snapshot)
    return snapshot, forecasts, AlertTracker(Settings(**settings), {}).update(snapshot, forecasts)


def test_reentry_is_a_floor_that_every_satellite_has():
    fleet = [satellite(n, km, **USUAL) for n, km in enumerate((180, 215, 250, 420, 900), 1)]
    _, forecasts, update = judged(fleet)
    assert update.alerts.level.tolist() == [3, 2, 1, 0, 0]
    first, message = update.events[0], forecast_message(forecasts, 0)
    assert (first["rule"], first["threshold"]) == ("reentry", 2)
    expected_s, last_s = map(parse_time, (first["expected_time"], message["points"][-1]["time"]))
    assert last_s <= expected_s == parse_time(message["reentry"]["time"])
    assert (message["floor"], message["reentry"]["extrapolated"]) == (None, False)
    assert "rough" not in first["summary"]
    assert forecast_message(forecasts, 4)["reentry"]["time"] is None


def test_a_fleet_is_judged_alike_in_blocks(monkeypatch):
    fleet = [satellite(n, km, **USUAL) for n, km in enumerate((420, 215, 900, 250, 180), 1)]
    snapshot, forecasts, whole = judged(fleet)
    monkeypatch.setattr("thermocast.alerts.rules._ROWS_AT_ONCE", 2)
    monkeypatch.setattr("thermocast.alerts.tracker._ROWS_AT_ONCE", 2)
    assert len(whole.events) == 3
    assert AlertTracker(Settings(), {}).update(snapshot, forecasts).events == whole.events


def test_an_alert_on_a_rough_coefficient_says_so():
    (event,) = judged([satellite(1, 180)])[2].events
    assert (event["level"], event["ballistic_source"]) == ("severe", "assumed")
    assert "rough ballistic coefficient" in event["summary"]
    assert "It could be in as little as" in event["summary"]


@pytest.mark.slow
@pytest.mark.parametrize(("start", "alerts"), [("2022-02-03", True), ("2021-12-08", False)])
def test_the_storm_of_february_2022_raises_a_level_at_210_km_and_calm_days_none(start, alerts):
    start_s = parse_time(start)
    observed = read_archive(shared("data/drivers"), start_s, start_s + 2 * DAY_S)
    fleet = [satellite(1, 210, 340, epoch_s=start_s, **HEAVY)]
    times_s = start_s + DAY_S * np.array([0.45, 0.5, 1.7])
    rules = {e["rule"] for time_s in times_s for e in judged(fleet, time_s, observed)[2].events}
    assert rules == ({"depth"} if alerts else set())


def test_thrust_that_passes_for_drag_foretells_no_reentry():
    fleet = [satellite(n, 340, bstar=bstar) for n, bstar in enumerate((1e-3, 2e-3, 2e-2), 1)]
    _, forecasts, update = judged(fleet)
    assert forecasts.reentry_time_s.min() < CALM_S + 30 * DAY_S
    assert update.events == []


@pytest.mark.slow
@pytest.mark.parametrize("f107", [75.0, 200.0])
@pytest.mark.parametrize(("bz", "dst", "kp"), [(0, -5, 1), (-6, -60, 5), (-20, -200, 8)])
def test_a_storm_raises_about_the_same_level_at_200_km_as_at_450(bz, dst, kp, f107):
    storm = weather.storm(bz=bz, dst=dst, kp=kp, speed=400 + 25 * kp, f107=f107)
    fleet = [
        satellite(1, 200, **HEAVY),
        satellite(2, 210, 340, **HEAVY),
        satellite(3, 450, **HEAVY),
    ]
    low, eccentric, usual = judged(fleet, STORM_S, storm)[2].alerts.level.tolist()
    assert low == eccentric == pytest.approx(usual, abs=kp > 1)
    assert low >= {1: 0, 5: 0, 8: 1}[kp]


@pytest.mark.parametrize(
    ("rules", "level"),
    [
        ({"enhancement": {"watch": 5, "warning": 6, "severe": False}}, "nominal"),
        ({"depth": dict.fromkeys(LEVELS[1:], False)}, "nominal"),
        ({"enhancement": {"warning": 6, "severe": 7}}, "watch"),
        ({"enhancement": dict.fromkeys(LEVELS[1:], False), "depth": {"warning": 1.6}}, "warning"),
    ],
)
def test_whoever_quietens_enhancement_quietens_depth_unless_they_set_it(rules, level):
    update = judged([satellite(1, 180, alerts=rules, **HEAVY)], STORM_S)[2]
    assert update.alerts.message(0)["level"] == level


@pytest.mark.parametrize(("perigee_km", "apogee_km"), [(300, 300), (250, 3000)])
def test_the_force_is_that_of_the_air_on_the_satellite(perigee_km, apogee_km):
    fleet = [satellite(1, perigee_km, apogee_km, mass_kg=250, **USUAL), satellite(2, mass_kg=9)]
    snapshot, forecasts, _ = judged([*fleet, satellite(3)])
    nowcast, axis_km = nowcast_of(snapshot), 6378 + (perigee_km + apogee_km) / 2
    radius_km = 6378 + perigee_km
    speed_km_s = np.sqrt(398_600 * (2 / radius_km - 1 / axis_km))
    airspeed_m_s = 1000 * (speed_km_s - 7.292e-5 * radius_km * np.cos(np.radians(51.6)))
    expected_n = 0.5 * nowcast["orbit_mean"]["density_kg_m3"] * airspeed_m_s**2 * 0.01 * 250
    assert nowcast["drag"]["force_n"] == pytest.approx(expected_n, rel=0.02)
    point = forecast_message(forecasts, 0)["points"][0]
    assert point["force_n"] == pytest.approx(250 * point["acceleration_m_s2"], rel=1e-3)
    assert point["force_n"] == pytest.approx(expected_n, rel=0.02)
    assert nowcast_of(snapshot, 2)["drag"]["force_n"] > 0
    assert nowcast_of(snapshot, 3)["drag"]["force_n"] is None
    assert forecast_message(forecasts, 2)["points"][0]["force_n"] is None


def test_drag_that_nears_the_thrust_raises_the_level():
    entry = {"mass_kg": 250, **USUAL}
    force_n = nowcast_of(snapshot_of([satellite(**entry)], CALM_S))["drag"]["force_n"]
    shares = (0.4, 0.6, 0.85, 1.2)
    fleet = [satellite(n, max_thrust_n=force_n / s, **entry) for n, s in enumerate(shares, 1)]
    update = judged(fleet)[2]
    assert update.alerts.level.tolist() == [0, 1, 2, 3]
    assert update.events[0]["rule"] == "thrust"
    assert update.events[0]["value"] == pytest.approx(1.2, rel=0.1)


@pytest.mark.slow
def test_the_satellite_in_most_danger_comes_first_and_makes_the_headline():
    fleet = [satellite(n, km, **USUAL) for n, km in enumerate((700, 446, 212, 185, 30_000), 1)]
    snapshot, _, update = judged(fleet, STORM_S)
    message = fleet_message(snapshot, update.alerts)
    assert [entry["satellite"]["id"] for entry in message["most_affected"][:2]] == [4, 3]
    assert message["most_affected"][0]["rule"] == "reentry"
    assert message["headline"].startswith("SAT 4 is losing")
    assert "re-enter" in message["headline"]
    snapshot, _, update = judged(fleet[:2])
    assert fleet_message(snapshot, update.alerts)["headline"] is None
