import asyncio
import logging
import socket
import subprocess
import sys

import psutil
import pytest

from tests.support.alerts import alert
from tests.support.links import ROOT, publisher
from tests.support.mosquitto import Subscriber, wait_until
from tests.support.needs import free_port, program
from thermocast import limits
from thermocast.errors import InputError

DENSITY = "satellites/1/density"


@pytest.fixture
def port():
    return free_port()


def embedded(port, **options):
    return publisher(embedded_listen=f"127.0.0.1:{port}", **options)


def client(name, port, *arguments):
    return [program(name), "-h", "127.0.0.1", "-p", str(port), *arguments]


def first_message(port, topic, *arguments):
    command = client("mosquitto_sub", port, "-t", topic, "-C", "1", "-W", "20", *arguments)
    return subprocess.run(command, capture_output=True, text=True)


def test_mosquitto_sub_gets_the_retained_nowcast_and_nothing_is_logged(port, caplog):
    caplog.set_level(logging.INFO)
    with embedded(port) as service:
        service.publish({DENSITY: b"nowcast"})
        assert service.drain()
        assert service.link.address == f"mqtt://127.0.0.1:{port}"
        assert first_message(port, ROOT + "satellites/+/density").stdout == "nowcast\n"
        with socket.create_connection(("127.0.0.1", port)) as browser:
            browser.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert first_message(port, ROOT + DENSITY, "-q", "1").stdout == "nowcast\n"
    assert caplog.messages == []


def test_a_subscriber_gets_every_alert_in_order_and_then_offline(port):
    with embedded(port) as service:
        seen = Subscriber(port, ROOT + "#").__enter__()
        assert service.drain()
        service.raise_alerts([alert(n) for n in range(300)])
        assert service.drain()
    wait_until(lambda: seen.messages[-1].json.get("state") == "offline")
    seen.__exit__()
    assert [each.json for each in seen.on(ROOT + "alerts")] == [alert(n) for n in range(300)]
    assert all(each.qos == each.topic.endswith("/alerts") for each in seen.messages)


def test_a_newcomer_gets_only_what_it_subscribed_to(port):
    with embedded(port) as service, Subscriber(port, "#") as everything:
        service.publish({DENSITY: b"nowcast"})
        everything.wait_for(ROOT + DENSITY)
        with Subscriber(port, ROOT + "alerts") as newcomer:
            service.raise_alerts([alert(1)])
            newcomer.wait_for(ROOT + "alerts")
    assert [each.topic for each in newcomer.messages] == [ROOT + "alerts"]


def test_others_cannot_publish_a_nowcast_or_leave_one_as_their_will(port):
    with embedded(port) as service, Subscriber(port, "#") as seen:
        service.publish({DENSITY: b"real"})
        seen.wait_for(ROOT + DENSITY)
        seen.publish(ROOT + DENSITY, b"other", retain=True)
        seen.publish(ROOT + "satellites/1/calibration", b"other")  # not switched on
        will = ["--will-topic", ROOT + DENSITY, "--will-payload", "other", "--will-retain"]
        command = client("mosquitto_sub", port, "-t", ROOT + DENSITY, *will)
        with subprocess.Popen(command, stdout=subprocess.PIPE) as other:
            other.stdout.readline()
            other.kill()
        assert first_message(port, ROOT + DENSITY).stdout == "real\n"
        service.publish({"global": b"last"})
        seen.wait_for(ROOT + "global")
    assert b"other" not in [each.payload for each in seen.messages]


def test_mosquitto_pub_can_send_calibrations_when_they_are_wanted(port):
    taken = []
    with embedded(port, on_calibration=lambda *message: taken.append(message)) as service:
        assert service.drain()
        for qos in "012":
            topic = ROOT + "satellites/7/calibration"
            command = client("mosquitto_pub", port, "-t", topic, "-m", qos, "-q", qos)
            subprocess.run(command, check=True)
        wait_until(lambda: len(taken) == 3, 10)
    assert sorted(taken) == [(7, b"0"), (7, b"1"), (7, b"2")]


def test_a_taken_port_says_what_to_do(broker):
    with (
        pytest.raises(InputError, match=f"port is taken.*THERMOCAST_MQTT__URL={broker.url}"),
        embedded(broker.port),
    ):
        pass


@pytest.mark.parametrize("listen", ["0.0.0.0:1883", "[::]:1883", "192.0.2.1:1883", "a.invalid:1"])
def test_beyond_loopback_it_is_refused_without_a_password(listen, monkeypatch):
    attempts = []
    monkeypatch.setattr(asyncio, "start_server", lambda *where: attempts.append(where))
    with pytest.raises(InputError, match="password"), publisher(embedded_listen=listen):
        pass
    assert attempts == []


def test_with_a_password_every_client_needs_it(port):
    with embedded(port, password="sesame") as service:
        assert service.drain()
        status = ROOT + "status"
        assert "online" in first_message(port, status, "-u", "thermocast", "-P", "sesame").stdout
        for login in ([], ["-u", "thermocast", "-P", "wrong"], ["-u", "x", "-P", "sesame"]):
            refused = first_message(port, status, *login)
            assert refused.stdout == ""
            assert "not authorised" in refused.stderr


def test_a_client_beyond_the_limit_is_turned_away(port, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BROKER_CLIENTS", 2)
    with embedded(port) as service:
        assert service.drain()
        with Subscriber(port), socket.create_connection(("127.0.0.1", port), timeout=5) as third:
            assert third.recv(1) == b""


@pytest.mark.slow
def test_a_subscriber_that_stops_reading_holds_nobody_up_and_is_disconnected(port, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BROKER_BACKLOG_BYTES", 1_000_000)
    with embedded(port) as service:
        command = client("mosquitto_sub", port, "-t", "#")
        with subprocess.Popen(command, stdout=subprocess.PIPE) as stuck:  # its pipe fills up
            try:
                stuck.stdout.readline()
                service.publish({f"satellites/{n}/density": b"x" * 100_000 for n in range(300)})
                assert service.drain()
                assert len(first_message(port, ROOT + "satellites/299/density").stdout) > 100_000
                ours = psutil.Process().net_connections()
                peers = {c.raddr.port for c in ours if c.laddr.port == port and c.raddr}
                theirs = {c.laddr.port for c in psutil.Process(stuck.pid).net_connections()}
                assert peers
                assert not peers & theirs
            finally:
                stuck.kill()


@pytest.mark.slow
def test_amqtt_is_imported_only_when_it_is_used():
    probe = "import sys, thermocast.mqtt; print('amqtt' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "False\n"
