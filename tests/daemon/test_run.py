"""`thermocast run` as a user starts it, on the May 2024 records in today's formats."""

import json
import subprocess
import time

import pytest

from tests.support.fleets import fleet_json
from tests.support.mosquitto import wait_until
from tests.support.needs import program
from tests.support.process import Thermocast

ROOT = "thermocast/v1"
ISS = "satellites/25544"


def mosquitto_sub(port, topic):
    command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-t", topic]
    reply = subprocess.run([*command, "-C", "1", "-W", "60"], capture_output=True, check=True)
    return json.loads(reply.stdout)


@pytest.mark.slow
@pytest.mark.parametrize("embedded", [False, True])
def test_the_storm_reaches_mosquitto_sub(tmp_path, feeds, broker, embedded):
    with Thermocast(tmp_path, "run", feeds=feeds, broker=None if embedded else broker) as service:
        service.message(f"{ISS}/forecast")
        nowcast = mosquitto_sub(service.mqtt_port, f"{ROOT}/{ISS}/density")
        assert (nowcast["mode"], nowcast["model"]) == ("live", "blend")
        assert nowcast["orbit_mean"]["enhancement"] > 2
        assert nowcast["quality"]["state"] != "stale"
        assert mosquitto_sub(service.mqtt_port, f"{ROOT}/{ISS}/alert")["level"] != "nominal"
        assert mosquitto_sub(service.mqtt_port, f"{ROOT}/{ISS}/forecast")["points"]
        assert mosquitto_sub(service.mqtt_port, f"{ROOT}/space-weather")["wind"]["speed_km_s"] > 600
        assert [service.get(path)[0] for path in ("/healthz", "/readyz")] == [200, 200]
        check = [program("promtool"), "check", "metrics"]
        subprocess.run(check, input=service.get("/metrics")[1], check=True)
        assert service.stop() == 0
    logs = [json.loads(line) for line in service.stderr.splitlines()]
    assert not [entry for entry in logs if entry["level"] == "error"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_the_status_ends_offline(tmp_path, feeds, broker, ending):
    with (
        broker.subscribe(f"{ROOT}/status") as subscriber,
        Thermocast(tmp_path, "run", feeds=feeds, broker=broker) as service,
    ):
        assert subscriber.wait_for("#", timeout_s=120)[0].json["state"] == "online"
        getattr(service.process, ending)()
        wait_until(lambda: subscriber.messages[-1].json["state"] == "offline")
    assert json.loads(broker.retained()[f"{ROOT}/status"])["state"] == "offline"


@pytest.mark.slow
def test_new_wind_does_not_wait_for_the_interval(tmp_path, feeds):
    config = "interval_seconds = 3600\n[feeds]\npoll_seconds = 0.5\n"
    with Thermocast(tmp_path, "run", config=config, feeds=feeds) as service:
        first = service.message("space-weather", lambda message: message["wind"])["wind"]
        feeds.release_minutes(2)
        service.message(
            "space-weather", lambda m: m["wind"]["measured_time"] > first["measured_time"]
        )


@pytest.mark.slow
def test_with_no_feed_it_says_so_points_to_the_demo_and_keeps_trying(tmp_path):
    with Thermocast(tmp_path, "run") as service:
        assert service.message("alert")["level"] == "warning"
        assert "thermocast demo" in service.stderr
        assert service.message("space-weather")["quality"]["state"] == "stale"
        assert service.message(f"{ISS}/density")["state"] == "no_elements"
        assert service.get("/healthz")[0] == 200
        assert service.stop() == 0


@pytest.mark.slow
def test_after_kill_9_it_goes_on_from_its_store(tmp_path, feeds, broker):
    with broker.subscribe(f"{ROOT}/alerts") as subscriber:
        with Thermocast(tmp_path, "run", feeds=feeds, broker=broker) as service:
            service.message(f"{ISS}/forecast", lambda message: message["points"])
            time.sleep(1)  # for the forecast's own look at the alerts
            alert = service.message(f"{ISS}/alert")
            before = service.message(f"{ISS}/density")
            wait_until(lambda: alert in [each.json for each in subscriber.messages])
        known_ids = {each.json["id"] for each in subscriber.messages}
        asked = len(feeds.requests_for("elements"))
        for feed in ("l1_field", "l1_plasma", "kyoto_dst"):
            feeds.set(feed, status=503)
        with Thermocast(tmp_path, "run", feeds=feeds, broker=broker) as service:
            service.message(f"{ISS}/forecast")
            after = service.message(f"{ISS}/density")
            assert service.message(f"{ISS}/alert") == alert
            assert service.stop() == 0
        subscriber.catch_up()
    assert {each.json["id"] for each in subscriber.messages} == known_ids
    assert len(feeds.requests_for("elements")) == asked > 0
    ratio = after["orbit_mean"]["density_kg_m3"] / before["orbit_mean"]["density_kg_m3"]
    assert ratio == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_a_satellite_that_leaves_the_file_leaves_the_broker(tmp_path, feeds, broker):
    file = tmp_path / "fleet.json"
    file.write_text(fleet_json([1, 2], time.time() - 600))
    config = 'interval_seconds = 0.5\n[[satellites]]\nfile = "fleet.json"\n'

    def topics():
        return {topic.removeprefix(f"{ROOT}/satellites/") for topic in broker.retained("+/+/+/+/+")}

    with Thermocast(tmp_path, "run", config=config, feeds=feeds, broker=broker) as service:
        wait_until(lambda: len(topics()) == 6, 120)
        file.write_text("[{")
        status = service.message("status", lambda message: message["problems"])
        assert "last good fleet" in status["problems"][0]
        assert service.message("fleet")["satellites"] == 2
        file.write_text(fleet_json([2], time.time() - 600))
        wait_until(lambda: topics() == {"2/density", "2/forecast", "2/alert"})


@pytest.mark.slow
def test_a_measurement_on_mqtt_corrects_the_nowcast(tmp_path, feeds, broker):
    config = "interval_seconds = 0.5\n[calibration]\nmqtt = true\n"
    with (
        Thermocast(tmp_path, "run", config=config, feeds=feeds, broker=broker) as service,
        broker.subscribe(f"{ROOT}/{ISS}/density") as operator,
    ):
        operator.wait_for("#", timeout_s=120)
        nowcast = service.message(f"{ISS}/density", lambda message: message["orbit_mean"])
        measured = 1.3 * nowcast["orbit_mean"]["density_kg_m3"]
        payload = {"time": nowcast["time"], "orbit_mean_density_kg_m3": measured}
        operator.publish(f"{ROOT}/{ISS}/calibration", json.dumps(payload))
        corrected = service.message(f"{ISS}/density", lambda message: "calibration" in message)
    assert corrected["calibration"]["factor"] == pytest.approx(1.3, abs=0.05)


@pytest.mark.slow
def test_a_stop_that_cannot_save_the_state_says_so_and_fails(tmp_path, feeds, broker):
    (tmp_path / "state").write_text("a file, where the folder should be")
    config = 'state_dir = "state/here"\n'
    with Thermocast(tmp_path, "run", config=config, feeds=feeds, broker=broker) as service:
        service.message(f"{ISS}/density")
        assert service.stop() == 1
    assert "Data were lost: the store could not be written (Not a directory)" in service.stderr
