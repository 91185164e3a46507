"""/api/v1/satellites/<id>/prediction and /lifetime."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from tests.prediction.scenes import along_km, by_sgp4
from tests.web.scenes import START_S, Stage, fetch, fetch_json, small_fleet, storm
from thermocast_models.drivers.observations import Issued, Series
from thermocast_models.drivers.storm_forecasts import StormForecasts

HOURS = 6


@pytest.fixture(scope="module")
def base():
    unwarned = replace(storm(), storms=StormForecasts(), issued_kp=Issued(), kp_forecast=Series())
    with Stage(small_fleet(), mode="demo").step(HOURS, observations=unwarned).served() as url:
        yield f"{url}/api/v1/satellites"


@pytest.mark.slow
def test_the_forecasts_drift_and_interval_are_those_of_the_ephemeris(base):
    text = fetch(f"{base}/1/prediction?frame=teme&step_seconds=86400")[2].decode()
    table = np.array([row[2:] for row in list(csv.reader(io.StringIO(text)))[1:]], float)
    times_s = START_S + 3600 * (HOURS + np.arange(0, 73, 24))
    drift_km = along_km(table[:, :6], by_sgp4(small_fleet()[0].history[0], times_s))
    points = [p for p in fetch_json(f"{base}/1/forecast")["points"] if p["lead_hours"] % 24 == 0]
    assert [p["drift_km"] for p in points] == pytest.approx(drift_km, rel=0.01, abs=0.1)
    reach_km = [p["drift_interval_km"]["high"] - p["drift_km"] for p in points]
    assert reach_km == pytest.approx(1.645 * table[:, 6], rel=0.02)


def test_the_forecasts_floor_is_that_of_lifetime(base):
    floor = fetch_json(f"{base}/1/forecast")["floor"]
    asked = fetch_json(f"{base}/1/lifetime?floor_km=380")
    assert floor["earliest"] < floor["time"] < floor["latest"]
    for key in ("time", "earliest", "latest"):
        days = np.diff(np.array([floor[key][:10], asked[key][:10]], "datetime64[D]"))
        assert abs(days.astype(int)[0]) <= 3
    assert (asked["mode"], floor["solar_cycle"]) == ("demo", "average")


@pytest.mark.parametrize("kind", ["csv", "oem", "stk", "omm", "tle"])
def test_a_drill_says_so_and_a_name_cannot_add_a_line(base, kind):
    status, headers, body = fetch(f"{base}/3/prediction?format={kind}&hours=1")
    assert (status, headers["Thermocast-Mode"]) == (200, "demo")
    assert "a drill" in headers["Thermocast-Notes"]
    assert (b"a drill" in body) == (kind in ("oem", "stk", "omm"))
    assert not any(line.startswith(b"?") for line in body.splitlines())
    assert body.isascii()


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("4/prediction?hours=1", 200),
        ("4/lifetime", 200),
        ("9/prediction", 404),
        ("5/lifetime", 409),
        ("1/prediction?hours=inf", 400),
        ("1/prediction?hours=999", 400),
        ("1/prediction?step_seconds=1", 400),
        ("1/prediction?fram=itrf", 400),
        ("1/prediction?format=sp3", 400),
        ("1/lifetime?floor_km=10", 400),
    ],
)
def test_statuses(base, path, status):
    assert fetch(f"{base}/{path}")[0] == status
