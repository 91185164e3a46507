"""`thermocast run` as a whole process, with a real broker and the feeds of May 2024."""

import json
import resource

import pytest

from tests.support.links import ROOT
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.process import Thermocast
from thermocast.mqtt import probe
from thermocast.store.folder import FILE_NAME

ISS = ROOT + "satellites/25544/"
START_S = 120  # on a busy machine


@pytest.fixture
def run(feeds, tmp_path):
    """The service, with its state in tmp_path/state."""

    def service(broker, **variables):
        environment = {"PYTHONDONTWRITEBYTECODE": "1", **variables}
        return Thermocast(tmp_path, "run", feeds=feeds, broker=broker, environment=environment)

    return service


def problems(seen):
    return [each for status in seen.on(ROOT + "status") for each in status.json["problems"]]


@pytest.mark.slow
def test_after_a_kill_it_keeps_its_alert_and_spares_celestrak(run, feeds, broker):
    def celestrak_requests():
        return [each for each in feeds.requests if each.path.startswith(("/NORAD", "/SpaceData"))]

    with broker.subscribe(ROOT + "#") as seen, run(broker):
        seen.wait_for(ISS + "forecast", timeout_s=START_S)
        with run(broker) as second:
            assert second.wait() == 1
        assert "Another thermocast is using state" in second.stderr
        assert {status.json["state"] for status in seen.on(ROOT + "status")} == {"online"}
    raised, asked = [each.json for each in seen.on(ROOT + "alerts")], celestrak_requests()
    assert raised
    assert asked
    broker.kill()
    broker.start()
    with broker.subscribe(ROOT + "#") as seen, run(broker):
        seen.wait_for(ISS + "forecast", timeout_s=START_S)
    assert seen.on(ISS + "alert")[-1].json == raised[-1]
    assert all(each.json in raised for each in seen.on(ROOT + "alerts"))
    assert seen.on(ISS + "density")[0].json["state"] == "in_orbit"
    assert celestrak_requests() == asked
    largest_bytes = max(len(each.payload) for each in seen.messages)
    assert 0.6 * probe._LARGEST_BYTES < largest_bytes < probe._LARGEST_BYTES, "what check tries"


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "told"), [("corrupt", "kept as"), ("full", "memory only")])
def test_nowcasts_and_alerts_go_on_without_the_store(run, broker, tmp_path, fault, told):
    if fault == "corrupt":
        (tmp_path / "state").mkdir()
        (tmp_path / "state" / FILE_NAME).write_text("not a database " * 100)
    with broker.subscribe(ROOT + "#") as seen, run(broker) as service:
        if fault == "full":  # for the log too
            resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, 0))
        assert seen.wait_for(ROOT + "alerts", timeout_s=START_S)[0].json["level"] != "nominal"
        assert seen.wait_for(ISS + "density")[-1].json["density_kg_m3"] > 0
        assert told in wait_until(lambda: problems(seen))[0]


@pytest.mark.slow
def test_a_refused_password_shows_in_no_log_metric_or_reply(run):
    paths = ("/", "/metrics", "/healthz", "/readyz", "/api/v1/status")
    with Mosquitto(users={"service": "another"}) as broker:
        url = f"mqtt://service:hunter2@127.0.0.1:{broker.port}"
        with run(broker, THERMOCAST_MQTT__URL=url) as service:
            assert "density_kg_m3" in service.message("satellites/25544/density")
            replies = [service.get(path)[1].decode() for path in paths]
            assert service.stop() == 0
    assert all(replies)
    assert json.loads(replies[-1])["state"] == "online"
    assert "the broker refused us" in service.stderr
    assert "hunter2" not in service.stdout + service.stderr + "".join(replies)


@pytest.mark.slow
def test_an_alert_that_the_acl_refuses_shows_in_status(run, tmp_path):
    (tmp_path / "acl").write_text(f"topic readwrite #\ntopic deny {ROOT}alerts\n")
    with (
        Mosquitto(f"max_queued_messages 1000\nacl_file {tmp_path}/acl") as broker,
        broker.subscribe(ROOT + "status") as seen,
        run(broker) as service,
    ):
        assert "alerts wait in the outbox" in wait_until(lambda: problems(seen), START_S)[0]
        assert service.message("dashboard/pulse")["broker"]["unsent_alerts"] > 0
