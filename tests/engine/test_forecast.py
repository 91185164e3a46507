from dataclasses import replace

import numpy as np
import orjson
import pytest

from tests.support import weather
from tests.support.snapshots import CALM_S, STORM, STORM_S, nowcast_of, satellite, snapshot_of
from thermocast.engine.forecast import make_forecasts
from thermocast.files.times import parse_time
from thermocast.views.forecast import forecast_message
from thermocast_models.arrays import DAY_S, HOUR_S


def forecast_of(one, time_s, observations=STORM):
    message = forecast_message(make_forecasts(snapshot_of([one], time_s, observations)), 0)
    return orjson.loads(orjson.dumps(message))


def column(message, key):
    return np.array([point[key] for point in message["points"]])


@pytest.mark.slow
def test_it_starts_from_the_nowcast_and_reaches_three_days():
    one = satellite(ballistic_m2_kg=0.01)
    points, now = forecast_of(one, STORM_S)["points"], nowcast_of(snapshot_of([one], STORM_S))
    assert (points[0]["lead_hours"], points[-1]["lead_hours"]) == (0, 72)
    assert points[0]["density_kg_m3"] / now["orbit_mean"]["density_kg_m3"] == pytest.approx(
        1, 0.005
    )
    assert points[0]["altitude_loss_m"] == points[0]["delta_v_m_s"] == 0


def test_the_loss_is_the_integral_of_the_decay_and_lies_in_its_interval():
    message = forecast_of(satellite(ballistic_m2_kg=0.01), STORM_S)
    integral_m = np.trapezoid(column(message, "decay_m_day"), column(message, "lead_hours") / 24)
    last = message["points"][-1]
    assert last["altitude_loss_m"] == pytest.approx(integral_m, rel=0.005)
    for key, interval in (
        ("altitude_loss_m", "altitude_loss_interval_m"),
        ("drift_km", "drift_interval_km"),
        ("decay_m_day", "decay_interval_m_day"),
    ):
        assert last[interval]["low"] < last[key] < last[interval]["high"]


def test_the_interval_widens_with_the_lead():
    message = forecast_of(satellite(), STORM_S)
    width = column(message, "high_kg_m3") / column(message, "low_kg_m3")
    assert np.all(np.diff(width) > -0.01)
    assert width[-1] > 1.2 * width[0]


@pytest.mark.slow
def test_a_forecast_storm_shows_and_the_points_say_what_they_rest_on():
    stormy_kp = weather.series(CALM_S, CALM_S + 4 * DAY_S, 3 * HOUR_S, 7.0)
    without = forecast_of(satellite(), CALM_S)
    warned = forecast_of(satellite(), CALM_S, replace(STORM, kp_forecast=stormy_kp))
    assert warned["points"][0] == without["points"][0]
    assert (warned["points"][-4]["basis"], without["points"][-4]["basis"]) == (
        "kp_forecast",
        "climatology",
    )
    # It is believed in part, and the more the nearer it is.
    raised = column(warned, "enhancement") / column(without, "enhancement")
    assert raised[column(warned, "lead_hours") == 24] > 1.2
    assert raised[-4] > 1.1


def test_drift_counts_from_the_elements_epoch():
    fresh, older = (
        forecast_of(satellite(epoch_s=STORM_S - age_s, ballistic_m2_kg=0.01), STORM_S)["points"][0]
        for age_s in (0, 12 * HOUR_S)
    )
    assert fresh["drift_km"] == 0
    assert older["drift_km"] > 0.5


def test_a_floor_within_the_forecast_falls_where_the_loss_reaches_it():
    message = forecast_of(satellite(1, 300, ballistic_m2_kg=0.02, floor_km=296), CALM_S)
    hours = (parse_time(message["floor"]["time"]) - CALM_S) / HOUR_S
    above_m = 1000 * (snapshot_of([satellite(1, 300)], CALM_S).nowcasts.mean_alt_km[0] - 296)
    loss_m = np.interp(hours, column(message, "lead_hours"), column(message, "altitude_loss_m"))
    assert loss_m == pytest.approx(above_m, rel=0.03)
    assert not message["floor"]["extrapolated"]


def test_the_points_end_at_re_entry():
    message = forecast_of(satellite(1, 180, ballistic_m2_kg=0.02), CALM_S)
    assert 0 < message["points"][-1]["lead_hours"] < 48
    assert any("re-enter" in reason for reason in message["quality"]["reasons"])


def test_an_object_above_the_atmosphere_has_no_points():
    message = forecast_of(satellite(1, 35786), CALM_S)
    assert (message["points"], message["floor"]) == ([], None)
