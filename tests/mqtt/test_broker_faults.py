import contextlib
import json
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
from structlog.testing import capture_logs

from tests.support.alerts import alert
from tests.support.links import ROOT, publisher
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import PROJECT
from thermocast.store import Store, outbox

DENSITY = "satellites/1/density"


def distinct_ids(messages):
    return list(dict.fromkeys(each.json["id"] for each in messages))


def ids(count):
    return [alert(n)["id"] for n in range(count)]


@contextlib.contextmanager
def narrow_pipe(port, bytes_per_s):
    """A relay for one client that passes its bytes on slowly. Gives the URL."""

    def relay(source, sink, pause_s):
        with contextlib.suppress(OSError):
            while chunk := source.recv(2048):
                time.sleep(pause_s * len(chunk))
                sink.sendall(chunk)

    def serve():
        with (
            listener.accept()[0] as client,
            socket.create_connection(("127.0.0.1", port)) as broker,
        ):
            threading.Thread(target=relay, args=(broker, client, 0), daemon=True).start()
            relay(client, broker, 1 / bytes_per_s)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"mqtt://127.0.0.1:{listener.getsockname()[1]}"


def test_down_at_the_start_keeps_every_alert_and_only_the_newest_nowcast():
    with Mosquitto(persistent=True) as broker:
        with broker.subscribe(session="operator"):
            broker.stop()
        with capture_logs() as logged, publisher(broker.url) as service:
            for number in range(50):
                service.raise_alerts([alert(number)])
                service.publish({DENSITY: b"%d" % number})
            assert not service.drain(0.3)
            wait_until(lambda: service.link.stats.error and service.link.stats.dropped == 49)
            stats = service.link.stats
            assert (stats.connected, stats.unsent_alerts, stats.dropped) == (False, 50, 49)
            assert "no broker listens" in stats.error
            assert len(logged) == 1  # however many attempts it made
            broker.start()
            with broker.subscribe(session="operator") as seen:
                assert {each.payload for each in seen.wait_for(ROOT + DENSITY)} == {b"49"}
                assert distinct_ids(seen.wait_for(ROOT + "alerts", 50)) == ids(50)
            assert service.drain()
            stats = service.link.stats
            assert (stats.connected, stats.unsent_alerts, stats.error) == (True, 0, None)


def test_retained_state_is_restored_to_a_broker_that_lost_it(broker):
    with publisher(broker.url) as service:
        service.publish({DENSITY: b"1", "satellites/1/alert": b"2", "global": b"3"})
        assert service.drain()
        before = broker.retained()
        broker.kill()
        broker.start()
        wait_until(lambda: broker.retained() == before)
        assert len(before) == 4


def test_an_alert_that_the_broker_took_just_before_it_died_is_sent_again(monkeypatch):
    monkeypatch.setattr(outbox, "SETTLE_S", 60.0)
    with Mosquitto(persistent=True) as broker:
        with broker.subscribe(ROOT + "alerts", session="operator"):
            broker.stop()  # from now on it starts with this session, and with no message at all
        broker.start()
        with publisher(broker.url) as service:
            service.raise_alerts([alert(0)])
            assert service.drain()
            broker.kill()
            broker.start()
            with broker.subscribe(ROOT + "alerts", session="operator") as seen:
                assert distinct_ids(seen.wait_for("#")) == ids(1)


def test_unsent_alerts_outlive_the_service(broker, tmp_path):
    broker.kill()
    with Store.open(tmp_path) as store, publisher(broker.url, store=store) as service:
        service.raise_alerts([alert(0), alert(1)])
    broker.start()
    with (
        broker.subscribe(ROOT + "alerts") as seen,
        Store.open(tmp_path) as store,
        publisher(broker.url, store=store),
    ):
        assert distinct_ids(seen.wait_for("#", 2)) == ids(2)


def test_alerts_flow_while_the_store_cannot_be_written(broker, tmp_path):
    (tmp_path / "a file").touch()
    with (
        broker.subscribe(ROOT + "alerts") as seen,
        Store.open(tmp_path / "a file") as store,
        publisher(broker.url, store=store) as service,
    ):
        service.raise_alerts([alert(0), alert(1)])
        assert distinct_ids(seen.wait_for("#", 2)) == ids(2)
        assert store.problems()


def test_a_silent_broker_is_noticed_and_no_socket_is_left_behind(broker):
    def our_sockets():
        return [c for c in psutil.Process().net_connections() if c.raddr[1:] == (broker.port,)]

    with broker.subscribe() as seen, publisher(broker.url, timeout_seconds=0.5) as service:
        assert service.drain()
        broker.freeze()
        for number in range(20):
            service.raise_alerts([alert(number)])
            service.publish({DENSITY: b"%d" % number})
            time.sleep(0.01)
        wait_until(lambda: service.link.stats.error == "the broker does not answer")
        assert len(our_sockets()) <= 2  # the subscriber, and the present attempt
        broker.thaw()
        assert {each.payload for each in seen.wait_for(ROOT + DENSITY)} == {b"19"}
        wait_until(lambda: distinct_ids(seen.on(ROOT + "alerts")) == ids(20))
        wait_until(lambda: json.loads(broker.retained()[ROOT + "status"]) == {"state": "online"})


def test_on_a_slow_link_an_alert_passes_the_nowcasts_and_old_ones_are_dropped(broker):
    paths = [f"satellites/{n}/density" for n in range(300)]
    with (
        narrow_pipe(broker.port, 100_000) as url,
        broker.subscribe(qos=0) as seen,
        publisher(url, timeout_seconds=3) as service,
    ):
        service.publish(dict.fromkeys(paths, b"old" * 300))
        seen.wait_for(ROOT + "satellites/#")
        service.raise_alerts([alert(0)])
        service.publish(dict.fromkeys(paths, b"new"))
        assert service.drain()
        seen.catch_up()
        assert service.link.stats.connects == 1
    order = [each.topic for each in seen.messages]
    assert order.index(ROOT + "alerts") < 150
    assert service.link.stats.dropped > 150
    assert set(broker.retained(ROOT + "satellites/#").values()) == {b"new"}


def test_a_refused_password_loses_nothing_and_is_read_again(tmp_path):
    password_file = tmp_path / "password"
    password_file.write_text("old\n")
    with (
        Mosquitto(users={"service": "new"}) as broker,
        broker.subscribe(ROOT + "alerts", login=("service", "new")) as seen,
        publisher(broker.url, username="service", password_file=password_file) as service,
    ):
        service.raise_alerts([alert(0), alert(1)])
        assert "password" in wait_until(lambda: service.link.stats.error)
        (tmp_path / "new").write_text("new\n")
        (tmp_path / "new").replace(password_file)
        assert distinct_ids(seen.wait_for("#", 2)) == ids(2)


_SERVICE = """
import sys
from tests.support.links import publisher
with publisher(sys.argv[1], mode="replay"):
    sys.stdin.read()
"""


@pytest.mark.slow
def test_the_will_says_offline_when_the_service_is_killed(broker):
    command = [sys.executable, "-c", _SERVICE, broker.url]
    with broker.subscribe() as seen:
        with subprocess.Popen(command, stdin=subprocess.PIPE, cwd=PROJECT) as process:
            seen.wait_for("#")
            process.kill()
        seen.wait_for("#", 2)
    will = json.loads(broker.retained()["thermocast-replay/v1/status"])
    assert (will["state"], will["mode"], will["time"]) == ("offline", "replay", None)
