"""Fixes in the service: the orbit that they give, what is said of it, and its score."""

import json
import random
import subprocess
import time

import numpy as np
import pytest

from tests.support.fixes import as_table, fix_records, true_path
from tests.support.mosquitto import wait_until
from tests.support.needs import program
from tests.support.process import Thermocast
from tests.web.scenes import START_S, Stage, satellite, settings_with
from thermocast.daemon.fitting import OrbitFitter
from thermocast.fleet.fixes import FixSource
from thermocast.fleet.source import FleetSource
from thermocast.views.quality import quality_of
from thermocast_models.arrays import HOUR_S
from thermocast_models.orbits.ephemeris import places_of
from thermocast_models.orbits.spacecraft import Burn

pytestmark = pytest.mark.slow

BEGIN_S = START_S - 40 * HOUR_S  # the constructed storm has not begun


def miss_m(nowcast, path):
    time_s = np.array([np.datetime64(nowcast["time"][:-1], "s").astype(float)])
    true = np.ravel(places_of(time_s, path.states_at(time_s)))
    off = np.array([nowcast["position"][key] for key in ("lat_deg", "lon_deg", "alt_km")]) - true
    return np.linalg.norm(off * [122e3, 122e3 * np.cos(np.radians(true[0])), 1e3])


class Receiver(Stage):
    """Satellite 1, whose element set is of another orbit, with the fitter driven by hand."""

    def __init__(self):
        super().__init__([])
        self.settings = settings_with(satellites=[{"norad_id": 1}])
        self.restart()

    def restart(self):
        self.fixes = FixSource(self.store, lambda: self.now_s)
        self.source = FleetSource(self.settings, self.store, 1e9, self.fixes)
        self.source.receive("CATNR=1", list(satellite(1, "Station").history))
        self.fitter = OrbitFitter(self.fixes, self.source, self.store, rest_s=0)
        self.board.fix_reports = self.fitter.reports

    def at(self, hours, records=(), *, work=True):
        """Returns the satellite's quality, after all the work that is due."""
        self.now_s = BEGIN_S + hours * HOUR_S
        if records:
            self.fixes.receive(1, json.dumps(records).encode())
            self.fixes.save()
        while True:
            self.fleet = self.source.fleet()
            self.step((self.now_s - START_S) / HOUR_S, forecast=False)
            is_busy = work and self.fitter.work(self.board.snapshot)
            if not is_busy and self.fleet is self.source.fleet():
                return quality_of(self.board.snapshot, 0)

    def message(self, leaf):
        return self.board.message(f"satellites/1/{leaf}")


def between(path, first_h, last_h):
    return fix_records(path, BEGIN_S + first_h * HOUR_S, BEGIN_S + last_h * HOUR_S, seed=first_h)


def test_predictions_are_scored_once_and_a_burn_spoils_those_across_it():
    burn = Burn(BEGIN_S + 16.5 * HOUR_S, 0, "rtn", np.array([0, 2e-4, 0]))
    path, stage = true_path(BEGIN_S, 22, burns=(burn,)), Receiver()
    stage.at(8, between(path, 0, 8))
    stage.at(15, between(path, 8, 15))
    (case,) = stage.message("fixes")["score"]["cases"]
    assert (case["lead_hours"], 0 < case["miss_m"] < 100) == (6, True)
    assert case["along_track_sigma_m"] < 100

    stage.restart()
    quality = stage.at(21, between(path, 15, 21))
    assert any("a burn of about 0.2 m/s" in reason for reason in quality["reasons"])
    assert miss_m(stage.message("density"), path) < 150
    score = stage.message("fixes")["score"]
    assert score["cases"][0] == case
    assert {each["outcome"] for each in score["cases"][1:]} == {"manoeuvre"}
    assert score["by_lead"][0] | {"median_miss_m": 0} == {
        **{"lead_hours": 6, "scored": 1, "manoeuvres": 1},
        **{"median_miss_m": 0, "p90_miss_m": None, "interval_held": None},
    }


def test_refused_and_old_fixes_lower_the_quality_and_a_restart_leaves_no_gap():
    path, stage = true_path(BEGIN_S, 8), Receiver()
    quality = stage.at(1, between(path, 0, 1)[:2])
    assert (quality["state"], stage.message("fixes")["state"]) == ("degraded", "refused")
    assert any("its fixes give no orbit: only 2" in reason for reason in quality["reasons"])

    assert stage.at(6, between(path, 0, 6))["state"] == "ok"
    stage.restart()
    stage.at(7, work=False)
    assert miss_m(stage.message("density"), path) < 150

    quality = stage.at(31)
    assert quality["state"] == "degraded"
    assert any("over a day old" in reason for reason in quality["reasons"])
    assert stage.message("fixes")["summary"].startswith("Its newest good fix is over a day old")


def test_fixes_by_mqtt_and_in_a_folder_reach_the_nowcast_forecast_and_prediction(
    tmp_path, feeds, broker
):
    start_s = time.time() // 60 * 60 - 6 * HOUR_S
    path = true_path(start_s, 7)
    records = fix_records(path, start_s, start_s + 6 * HOUR_S)
    (tmp_path / "passes").mkdir()
    (tmp_path / "passes/first.csv").write_text(as_table(records[:30], norad_id=7))
    config = 'state_dir = "state"\ninterval_seconds = 2\nfixes.mqtt = true\n'
    config += '[[satellites]]\nnorad_id = 25544\n[[satellites]]\nfile = "passes"\n'

    def fitted(number, count):
        def is_fitted(message):
            return message["fit"] and message["fit"]["used"] + message["fit"]["rejected"] == count

        return service.message(f"satellites/{number}/fixes", is_fitted)

    def says_fitted(message):
        return any(f"fitted to {found['fit']['used']}" in x for x in message["quality"]["reasons"])

    with Thermocast(tmp_path, "run", config=config, feeds=feeds, broker=broker) as service:
        fitted(7, 30)
        (tmp_path / "passes/first.csv").write_text(as_table(records[30:], norad_id=7))
        with broker.subscribe("none") as operator:
            for record in random.Random(1).sample(records * 2, 2 * len(records)):
                operator.publish("thermocast/v1/satellites/25544/fixes", json.dumps(record))
            operator.publish("thermocast/v1/satellites/9/fixes", json.dumps(records))
        for number in (7, 25544):
            found = fitted(number, 60)
            assert 4 < found["fit"]["rms_m"] < 12
            assert len(found["residuals"]["along_track_m"]) == found["fit"]["used"] > 55
            assert miss_m(service.message(f"satellites/{number}/density", says_fitted), path) < 150
            service.message(f"satellites/{number}/forecast", says_fitted)
        row = service.get("/api/v1/satellites/7/prediction?frame=teme&hours=0.1")[1].split()[-1]
        _, at, *numbers = row.decode().split(",")
        true_km = path.states_at(np.array([np.datetime64(at[:-1], "s").astype(float)]))[0, :3]
        assert np.linalg.norm(np.array(numbers[:3], float) - true_km) < 0.05
        assert any("9 were refused" in each for each in service.message("status")["problems"])
        metrics = wait_until(lambda: b"fit_residual" in (x := service.get("/metrics")[1]) and x)
        subprocess.run([program("promtool"), "check", "metrics"], input=metrics, check=True)
        assert service.stop() == 0
    assert '"level": "error"' not in service.stderr

    (tmp_path / "passes/first.csv").unlink()
    with Thermocast(tmp_path, "run", config=config, feeds=feeds, broker=broker) as service:
        assert fitted(7, 60)["fixes"] == fitted(25544, 60)["fixes"]
