"""`if_storm`, and `storm` and `onset` over HTTP."""

import urllib.request
from dataclasses import replace

import pytest

from tests.support import weather
from tests.web.scenes import START_S, Stage, fetch, fetch_json, satellite
from thermocast.alerts.rules import with_storm_levels
from thermocast.config.settings import SatelliteSettings
from thermocast.times import iso_time
from thermocast.views.forecast import forecast_message
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers.storm_forecasts import PredictedArrival, StormForecasts

QUIET = weather.storm(START_S + 9 * DAY_S)
THRUSTER = SatelliteSettings(norad_id=2, mass_kg=100, max_thrust_n=0.0023)
FLEET = [satellite(1, "Station"), satellite(2, "Low", 250, entry=THRUSTER)]


def staged(arrival_h=None):
    due = arrival_h and PredictedArrival(START_S, "a", START_S + arrival_h * HOUR_S, 7, 9)
    known = replace(QUIET, storms=StormForecasts((due,) if due else ()))
    stage = Stage(FLEET).step(1, observations=known)
    board = stage.board
    board.forecasts = with_storm_levels(board.forecasts, board.snapshot, stage.settings)
    return stage


@pytest.fixture(scope="module")
def watch():
    return staged(30)


@pytest.fixture(scope="module")
def api(watch):
    with watch.served() as url:
        yield f"{url}/api/v1"


@pytest.mark.slow
def test_a_watch_adds_its_storm_and_widens_the_intervals_but_raises_no_level(watch, api):
    calm, warned = (forecast_message(each.board.forecasts, 0) for each in (staged(), watch))
    before, after, case = calm["points"][-1], warned["points"][-1], warned["if_storm"]
    assert "if_storm" not in calm
    assert case["expected_altitude_loss_m"] == after["altitude_loss_m"] < case["altitude_loss_m"]
    assert case["no_storm_altitude_loss_m"] == pytest.approx(before["altitude_loss_m"], rel=0.01)
    assert 1.02 < after["altitude_loss_m"] / before["altitude_loss_m"] < 1.25
    for interval, middle in (
        ("altitude_loss_interval_m", "altitude_loss_m"),
        ("drift_interval_km", "drift_km"),
    ):
        reach_before, reach_after = (p[interval]["high"] - p[middle] for p in (before, after))
        assert reach_after > 1.2 * reach_before
    assert case["peak_enhancement"] > 1.6
    assert case["level"] != "nominal"
    assert fetch_json(f"{api}/satellites/1/alert")["level"] == "nominal"


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 2])
def test_if_storm_agrees_with_the_whole_forecast_of_that_storm(api, number):
    case = fetch_json(f"{api}/satellites/{number}/forecast")["if_storm"]
    whole = fetch_json(f"{api}/satellites/{number}/forecast?storm={case['storm']}")
    assert whole["scenario"] == {"storm": case["storm"], "onset": case["onset"]}
    assert whole["if_storm"] == case
    for key in ("altitude_loss_m", "drift_km"):
        assert case[key] == pytest.approx(whole["points"][-1][key], rel=0.03)
    peak = max(point["enhancement"] for point in whole["points"])
    assert case["peak_enhancement"] == pytest.approx(peak, rel=0.03)


@pytest.mark.slow
def test_a_late_storm_is_followed_past_the_forecasts_end(watch):
    early, late = (forecast_message(e.board.forecasts, 0)["if_storm"] for e in (watch, staged(68)))
    assert late["until"] > iso_time(START_S + 100 * HOUR_S)
    assert late["peak_enhancement"] == pytest.approx(early["peak_enhancement"], rel=0.1)


@pytest.mark.slow
def test_a_thrust_limit_gets_the_same_answer_from_both_routes(api):
    answers = []
    for storm in ("G1", "G5"):
        case = fetch_json(f"{api}/satellites/2/forecast?storm={storm}")["if_storm"]
        lifetime = fetch_json(f"{api}/satellites/2/lifetime?storm={storm}")
        assert case["survives"] == lifetime["survives"]
        assert lifetime["scenario"]["storm"] == storm
        answers.append((case["survives"], case["thrust_share"], lifetime["time"]))
    assert 1.15 * answers[0][1] < answers[1][1]
    assert answers[1][2] < answers[0][2]


@pytest.mark.slow
def test_the_files_say_that_they_are_supposed(api):
    for path in (
        "satellites/1/prediction?format=oem&",
        "satellites/1/space-weather.csv?",
        "field.nc?lead_hours=40&",
    ):
        assert b"supposed" in fetch(f"{api}/{path}storm=G3")[2], path
    track = f"time,lat_deg,lon_deg,alt_km\n{iso_time(START_S + 2 * DAY_S)},0,0,400\n".encode()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{api}/density?storm=G3", track) as reply:
        assert b",supposed G3 from " in reply.read()


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("storm=G6", b"G1, G2"),
        ("storm=G3&onset=2024-05-01", b"in the past"),
        ("storm=G3&onset=2024-06-01", b"beyond the forecast"),
        ("storm=G3&onset=soon", b"onset must be"),
        ("onset=2024-05-11", b"needs a storm"),
    ],
)
@pytest.mark.parametrize("leaf", ["forecast", "prediction", "lifetime", "space-weather.txt"])
def test_a_bad_class_or_onset_is_named(api, leaf, query, cause):
    status, _, body = fetch(f"{api}/satellites/1/{leaf}?{query}")
    assert (status, cause in body) == (400, True)
