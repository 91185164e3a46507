"""Nothing looks healthier than it is: silent wind, wrong element sets, orbits yet to begin."""

from dataclasses import replace

import numpy as np
import orjson
import pytest

from tests.support import weather
from tests.support.snapshots import CALM_S, STORM, nowcast_of, satellite, snapshot_of
from thermocast.engine.forecast import make_forecasts
from thermocast.engine.prediction import LEADS_S, predict, predict_rows
from thermocast.fleet.element_history import with_past
from thermocast.views.forecast import forecast_message
from thermocast.views.overview import space_weather_message
from thermocast.views.prediction import object_notes
from thermocast.web import predictions
from thermocast.web.dashboard.series import driver_series
from thermocast.web.dashboard.summary import storm_class
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.orbits.element_table import ElementTable


def silent_since(last_s, bz=0.0):
    """A slow wind, whose last sample takes 95 minutes from L1 to act."""
    wind = weather.wind(last_s - 9 * DAY_S, last_s, bz=bz, speed=300.0, distance_km=1.5e6)
    return replace(STORM, wind=(wind,))


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [20, 90, 180])
def test_silence_counts_from_l1_and_not_from_the_arrival(minutes):
    snapshot = snapshot_of([satellite()], CALM_S + minutes * MINUTE_S, silent_since(CALM_S))
    message = space_weather_message(snapshot)
    assert (message["wind"], message["wind_silent_minutes"]) == (None, minutes)
    forecast = forecast_message(make_forecasts(snapshot), 0)
    for quality in (message["quality"], nowcast_of(snapshot)["quality"], forecast["quality"]):
        assert quality["state"] == "degraded"
        assert "not being heard" in quality["reasons"][0]
    assert "measured_wind" not in {point["basis"] for point in forecast["points"]}


@pytest.mark.parametrize(("minutes", "state"), [(45, "degraded"), (125, "stale")])
def test_a_dst_from_before_the_silence_does_not_vouch_for_the_present(minutes, state):
    known = silent_since(CALM_S).known_at(CALM_S)
    assert snapshot_of([], CALM_S + minutes * MINUTE_S, known).quality["state"] == state


def test_a_shorter_silence_is_no_fault():
    message = space_weather_message(snapshot_of([], CALM_S + 19 * MINUTE_S, silent_since(CALM_S)))
    assert (message["quality"]["state"], message["wind_silent_minutes"]) == ("ok", None)


def test_silence_after_a_southward_field_is_not_calm():
    snapshot = snapshot_of([], CALM_S + 30 * MINUTE_S, silent_since(CALM_S, bz=-15.0))
    assert storm_class(snapshot.conditions) == "possible"


def test_a_silent_plasma_sensor_counts_from_l1_too():
    known = silent_since(CALM_S)
    known.wind[0].speed_km_s[-40:] = np.nan
    assert "no solar wind speed" in snapshot_of([], CALM_S, known).quality["reasons"][0]


def test_dst_is_drawn_over_its_own_hour_and_no_further():
    dst = weather.series(CALM_S - 9 * DAY_S, CALM_S, HOUR_S, weather.step(CALM_S - HOUR_S, -5, -40))
    series = driver_series(
        snapshot_of([], CALM_S + 2 * HOUR_S, replace(STORM, kyoto_dst_nt=dst)), 1
    )
    drawn = dict(zip((series["time_s"] - CALM_S) / MINUTE_S, series["sym_h_nt"], strict=True))
    assert [drawn[-90], drawn[-30], drawn[0]] == [-5, -40, -40]
    assert np.isnan([value for minute, value in drawn.items() if minute > 5]).all()


def carried(elements, epoch_s):
    """The same orbit at a later epoch, by the sgp4 package's own rates."""
    record, minutes = elements.satrec(), (epoch_s - elements.epoch_s) / MINUTE_S
    rates = {
        "raan_deg": record.nodedot,
        "arg_perigee_deg": record.argpdot,
        "mean_anomaly_deg": record.mdot,
    }
    angles = {k: (getattr(elements, k) + np.degrees(v * minutes)) % 360 for k, v in rates.items()}
    return replace(elements, epoch_s=epoch_s, **angles)


def with_wrong_set(name, change, **entry):
    one = satellite(1, 600, 620, epoch_s=CALM_S - 3 * DAY_S, **entry)
    good = [carried(one.history[0], CALM_S - hours * HOUR_S) for hours in range(60, 0, -12)]
    wrong = replace(good[-1], **{name: getattr(good[-1], name) + change})
    return replace(one, history=(*good[:-1], wrong))


@pytest.mark.slow
@pytest.mark.parametrize("entry", [{}, {"ballistic_m2_kg": 0.01}])
@pytest.mark.parametrize(
    ("name", "change", "element", "size_km"),
    [
        ("mean_anomaly_deg", 10, "place along the track", 1220),
        ("arg_perigee_deg", -2, "place along the track", 244),
        ("eccentricity", 0.02, "eccentricity", 139),
        ("inclination_deg", 1, "inclination", 122),
        ("raan_deg", 1, "node", 90),
        ("mean_motion_rev_day", 0.05, "semi-major axis", 15),
    ],
)
def test_a_wrong_newest_set_is_named_and_widens_the_sigma(name, change, element, size_km, entry):
    one = with_wrong_set(name, change, **entry)
    snapshot = snapshot_of([one], CALM_S)
    quality = nowcast_of(snapshot)["quality"]
    assert quality["state"] == "degraded"
    assert f"from its history in {element}" in quality["reasons"][0]
    by_command = predict(ElementTable.of(one.history), STORM, CALM_S)
    for prediction in (by_command, predict_rows(snapshot, [0], LEADS_S)):
        assert dict(object_notes(prediction, 0))["unconfirmed"] == quality["reasons"][0]
        assert prediction.paths.sigma_km[0, 0] > 0.9 * size_km


@pytest.mark.parametrize("confirms", [True, False])
def test_the_next_set_settles_it_either_way(confirms):
    one = with_wrong_set("inclination_deg", 1)
    later = carried(one.history[-1 if confirms else -2], CALM_S - HOUR_S)
    settled = replace(one, history=(*one.history, later))
    assert nowcast_of(snapshot_of([settled], CALM_S))["quality"] == {"state": "ok", "reasons": []}


def test_a_refuted_set_is_left_out_of_the_prediction():
    *good, wrong = with_wrong_set("eccentricity", 0.02).history
    later = carried(good[-1], CALM_S - HOUR_S)
    used = predict(ElementTable.of([*good, wrong, later]), STORM, CALM_S).sets
    assert used.epoch_s.tolist() == [each.epoch_s for each in (*good, later)]


def test_thinning_the_history_keeps_the_set_that_awaits_confirmation():
    first = satellite().history[0]
    second, third = (carried(first, first.epoch_s + hours * HOUR_S) for hours in (1, 2))
    assert with_past({1: (third,)}, {1: (first, second)})[1] == (first, second, third)


@pytest.mark.slow
@pytest.mark.parametrize(
    "one",
    [
        satellite(bstar=-0.01),
        satellite(1, 150, epoch_s=CALM_S - 60, ballistic_m2_kg=0.02),
        satellite(epoch_s=CALM_S - 8 * DAY_S),
        with_wrong_set("eccentricity", 0.02),
    ],
    ids=["thrust", "re-entry", "old", "unconfirmed"],
)
def test_every_answer_about_a_satellite_has_the_same_quality(one):
    snapshot = snapshot_of([one], CALM_S)
    quality = nowcast_of(snapshot)["quality"]
    assert quality["state"] == "degraded"
    assert orjson.loads(predictions.lifetime(snapshot, 1, {}).content)["quality"] == quality
    headers = predictions.ephemeris(snapshot, 1, {"hours": "1"})[1]
    assert headers["Thermocast-Quality"] == "degraded"
    forecast = forecast_message(make_forecasts(snapshot), 0)["quality"]
    assert forecast["state"] == "degraded"
    assert set(quality["reasons"]) <= set(forecast["reasons"])
