"""`thermocast run` as a whole process, with a real broker and the feeds of May 2024."""

import contextlib
import json
import os
import resource
import subprocess
import sys
import urllib.error
import urllib.request

import pytest

from tests.support.links import ROOT
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import free_port
from thermocast.store.folder import FILE_NAME

ISS = ROOT + "satellites/25544/"


@pytest.fixture
def run(feeds, tmp_path):
    """Starts the service. It logs to tmp_path/log, and keeps its state in tmp_path/state."""

    @contextlib.contextmanager
    def start(url, *, listen="127.0.0.1:0", disk_is_full=False):
        environment = os.environ | feeds.environment()
        environment |= {"THERMOCAST_MQTT__URL": url, "THERMOCAST_HTTP__LISTEN": listen}
        command = [sys.executable, "-B", "-m", "thermocast", "run"]
        with (
            (tmp_path / "log").open("a") as log,
            subprocess.Popen(
                command, env=environment, cwd=tmp_path, stdout=log, stderr=log
            ) as made,
        ):
            if disk_is_full:  # for the log too
                resource.prlimit(made.pid, resource.RLIMIT_FSIZE, (0, 0))
            try:
                yield made
            finally:
                made.kill()

    return start


def problems(seen):
    return [each for status in seen.on(ROOT + "status") for each in status.json["problems"]]


def test_after_a_kill_it_keeps_its_alert_and_spares_celestrak(run, feeds, broker, tmp_path):
    def celestrak_requests():
        return [each for each in feeds.requests if each.path.startswith(("/NORAD", "/SpaceData"))]

    with broker.subscribe(ROOT + "#") as seen, run(broker.url):
        seen.wait_for(ISS + "forecast")
        with run(broker.url) as second:
            assert second.wait() == 1
        assert "Another thermocast is using state" in (tmp_path / "log").read_text()
        assert {status.json["state"] for status in seen.on(ROOT + "status")} == {"online"}
    raised, asked = [each.json for each in seen.on(ROOT + "alerts")], celestrak_requests()
    assert raised
    assert asked
    broker.kill()
    broker.start()
    with broker.subscribe(ROOT + "#") as seen, run(broker.url):
        seen.wait_for(ISS + "forecast")
    assert seen.on(ISS + "alert")[-1].json == raised[-1]
    assert all(each.json in raised for each in seen.on(ROOT + "alerts"))
    assert seen.on(ISS + "density")[0].json["state"] == "in_orbit"
    assert celestrak_requests() == asked


@pytest.mark.parametrize(("fault", "told"), [("corrupt", "kept as"), ("full", "memory only")])
def test_nowcasts_and_alerts_go_on_without_the_store(run, broker, tmp_path, fault, told):
    if fault == "corrupt":
        (tmp_path / "state").mkdir()
        (tmp_path / "state" / FILE_NAME).write_text("not a database " * 100)
    with broker.subscribe(ROOT + "#") as seen, run(broker.url, disk_is_full=fault == "full"):
        assert seen.wait_for(ROOT + "alerts")[0].json["level"] != "nominal"
        assert seen.wait_for(ISS + "density")[-1].json["density_kg_m3"] > 0
        assert told in wait_until(lambda: problems(seen))[0]


def test_a_refused_password_shows_in_no_log_metric_or_reply(run, tmp_path):
    listen = f"127.0.0.1:{free_port()}"

    def get(path):
        try:
            with urllib.request.urlopen(f"http://{listen}{path}", timeout=10) as reply:
                return reply.read().decode()
        except urllib.error.HTTPError as refusal:
            return refusal.read().decode()
        except OSError:
            return ""

    with (
        Mosquitto(users={"service": "another"}) as broker,
        run(f"mqtt://service:hunter2@127.0.0.1:{broker.port}", listen=listen) as service,
    ):
        wait_until(lambda: "density_kg_m3" in get("/api/v1/satellites/25544/density"))
        replies = [get(path) for path in ("/", "/metrics", "/healthz", "/readyz", "/api/v1/status")]
        service.terminate()
        assert service.wait() == 0
    log = (tmp_path / "log").read_text()
    assert all(replies)
    assert json.loads(replies[-1])["state"] == "online"
    assert "the broker refused us" in log
    assert "hunter2" not in log + "".join(replies)
