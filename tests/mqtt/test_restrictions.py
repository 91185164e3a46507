"""Brokers as companies run them. Each test takes the service's view, and that of `check`."""

import asyncio
import json
import signal
import time

import pytest
import trustme
from structlog.testing import capture_logs

from tests.support.alerts import alert
from tests.support.gateway import DISCARD, HANG_UP, UNRETAIN, Gateway, at_most, retained_cap
from tests.support.links import ROOT, publisher
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import free_port
from thermocast.config.settings import MqttSettings, Settings
from thermocast.mqtt import rate_limit, restrictions
from thermocast.mqtt.probe import examine_broker
from thermocast.mqtt.sender import Backlog
from thermocast.mqtt.topics import Topics

VERSIONS = pytest.mark.parametrize("protocol", ["auto", "3.1.1"])
# With no bound on its queue, Debian's Mosquitto also hangs up after each refusal.
QUEUES = pytest.mark.parametrize("queue", ["max_queued_messages 1000", "max_queued_messages 0"])
HAS_WILL = 0x04
NO_WILDCARDS = b"\x28\x00"


def fleet(count, forecast_bytes=50):
    sizes = {"alert": 30, "density": 40, "forecast": forecast_bytes}
    return {
        f"satellites/{n}/{leaf}": b"%*d" % (size, n)
        for leaf, size in sizes.items()
        for n in range(1, count + 1)
    }


def topics_of(paths, leaving_out="nothing"):
    return {ROOT + path for path in paths if not path.endswith(leaving_out)}


def arrive(seen, topics):
    wait_until(lambda: topics <= {each.topic for each in list(seen.messages)}, what="each topic")


def problems(service, word=""):
    """Waits for one that holds `word`."""
    return wait_until(lambda: word in (told := "\n".join(service.link.problems())) and told)


def checked(url, settings=None, **mqtt):
    """What `check` says of a broker, by verdict."""
    whole = Settings(mqtt=MqttSettings(url=url, **mqtt), **(settings or {}))
    findings = asyncio.run(examine_broker(whole, service_runs=False))
    return {
        verdict: "\n".join(each.text for each in findings if each.verdict == verdict)
        for verdict in ("ok", "note", "FAIL")
    }


@pytest.fixture
def short_seconds(monkeypatch):
    monkeypatch.setattr(rate_limit, "PAUSE_S", 0.1)
    monkeypatch.setattr(rate_limit, "_FIRST_GUESS_PER_S", 300)


def test_an_open_broker_passes_every_trial_and_sees_nothing_on_a_real_topic(broker):
    with broker.subscribe(qos=2) as seen:
        found = checked(broker.url)
        seen.catch_up()
    assert (found["FAIL"], found["note"]) == ("", "")
    for proof in ("MQTT 5", "round trip at QoS 1", "kept", "will", "bytes passed", "own topics"):
        assert proof in found["ok"]
    assert {each.topic.split("/")[2] for each in seen.messages} == {"check"}
    assert broker.retained() == {}


def test_check_asks_nothing_on_real_topics_of_a_broker_that_would_pass_it_on(broker):
    asked = []

    def deliver_at_once(message):
        asked.append(message.topic)
        if message.qos == 2:
            other.publish(message.topic, message.payload)

    with broker.subscribe("none") as other, Gateway(broker, on_publish=deliver_at_once) as gate:
        assert "was not tried" in checked(gate.url)["note"]
    assert all("/check/" in topic for topic in asked)


@pytest.mark.usefixtures("short_seconds")
def test_what_the_broker_has_taken_before_goes_at_qos_0(broker):
    with broker.subscribe() as seen, publisher(broker.url, retained=fleet(5)) as service:
        assert service.drain()
        seen.wait_for("#", 15)
        time.sleep(2 * rate_limit.PAUSE_S)  # the end of the burst
        service.publish({"satellites/1/density": b"new"})
        assert (seen.wait_for("#", 16)[-1].qos, service.link.problems()) == (0, [])


@pytest.mark.parametrize("refusal", [1, HANG_UP])
def test_it_falls_back_to_3_1_1(broker, refusal):
    with Gateway(broker, on_connect=lambda version, _: refusal if version == 5 else None) as gate:
        with publisher(gate.url, retained=fleet(2)) as service:
            assert service.drain()
            assert (service.link.stats.connects, service.link.problems()) == (1, [])
            assert set(broker.retained()) == topics_of(fleet(2))
        found = checked(gate.url)
        assert "MQTT 3.1.1" in found["ok"]
        assert not found["FAIL"]
        assert checked(gate.url, protocol=5)["FAIL"]


def test_it_falls_back_from_a_broker_that_misreads_version_5_and_stalls():
    listen = f"127.0.0.1:{free_port()}"
    login = {"username": "thermocast", "password": "sesame"}
    with (
        publisher(embedded_listen=listen, **login),
        publisher(f"mqtt://{listen}", timeout_seconds=0.6, **login) as service,
    ):
        wait_until(lambda: service.link.stats.connected)


@VERSIONS
def test_without_retain_all_is_published_and_levels_are_repeated(protocol, monkeypatch):
    monkeypatch.setattr(restrictions, "LONGEST_REVIEW_S", 0.2)
    with Mosquitto("retain_available false") as broker, broker.subscribe() as seen:
        with publisher(broker.url, retained=fleet(2), protocol=protocol) as service:
            service.raise_alerts([alert(1)])
            arrive(seen, topics_of([*fleet(2), "alerts"]))
            assert "without retaining" in problems(service)
            assert service.link.stats.connects == 1
            with broker.subscribe() as newcomer:
                newcomer.wait_for(ROOT + "satellites/2/alert")
        with publisher(broker.url, protocol=protocol, retain=False) as service:
            assert service.drain()
            assert service.link.problems() == []
        found = checked(broker.url, protocol=protocol)
    assert "without retaining" in found["note"]
    assert not found["FAIL"]


@VERSIONS
def test_without_qos_1_alerts_arrive_all_the_same(protocol):
    with Mosquitto("max_qos 0") as broker, broker.subscribe(qos=0) as seen:
        with publisher(broker.url, retained=fleet(2), protocol=protocol) as service:
            service.raise_alerts([alert(1)])
            arrive(seen, topics_of([*fleet(2), "alerts"]))
            assert "no QoS 1" in problems(service)
            assert service.link.stats.connects == 1
        assert json.loads(broker.retained()[ROOT + "status"])["state"] == "offline"
        found = checked(broker.url, protocol=protocol)
    assert "no QoS 1" in found["note"]
    assert not found["FAIL"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "config", "lack"),
    [
        ("auto", "", "no last will"),
        ("3.1.1", "retain_available false", "without retaining"),
        ("3.1.1", "max_qos 0", "no QoS 1"),
    ],
)
def test_without_a_will_the_other_terms_are_still_found(protocol, config, lack):
    with (
        Mosquitto(config) as broker,
        broker.subscribe(qos=0) as seen,
        Gateway(broker, on_connect=lambda _, flags: HANG_UP if flags & HAS_WILL else None) as gate,
    ):
        with publisher(gate.url, protocol=protocol) as service:
            service.raise_alerts([alert(1)])
            service.publish(fleet(2))
            arrive(seen, topics_of([*fleet(2), "alerts"]))
            assert "no last will" in problems(service, lack)
        assert "no last will" in checked(gate.url, protocol=protocol)["note"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "config"),
    [
        ("auto", "max_packet_size 4096"),
        ("auto", "message_size_limit 4096"),
        ("auto", "message_size_limit 4096\nmax_queued_messages 1000"),
        ("3.1.1", "max_packet_size 4096"),
    ],
)
def test_a_size_limit_is_named_and_the_rest_is_delivered(protocol, config, monkeypatch):
    monkeypatch.setattr(restrictions, "FIRST_REVIEW_S", 60)
    with Mosquitto(config) as broker:
        with capture_logs() as logged, publisher(broker.url, protocol=protocol) as service:
            service.publish(fleet(20, forecast_bytes=5000))
            assert "forecast is not delivered: a message of 5,000 bytes" in problems(service)
            service.publish({"global": b"later"})
            assert service.drain()
            expected = topics_of([*fleet(20), "status", "global"], leaving_out="forecast")
            assert set(broker.retained()) == expected
            assert service.link.stats.connects <= 3
            assert service.link.stats.dropped >= 19
        assert "5,000 bytes" in str(logged)
        assert "another thermocast" not in str(logged)
        assert "size limit is 4,0" in checked(broker.url, protocol=protocol)["FAIL"]


def test_check_finds_a_size_limit_that_3_1_1_keeps_silent_about():
    with Mosquitto("message_size_limit 4096\nmax_queued_messages 1000") as broker:
        assert "size limit is 4,096 bytes" in checked(broker.url, protocol="3.1.1")["FAIL"]


def test_an_alert_that_is_too_large_waits_and_holds_up_no_other():
    with (
        Mosquitto("max_packet_size 1000") as broker,
        broker.subscribe(ROOT + "alerts") as seen,
        publisher(broker.url) as service,
    ):
        service.raise_alerts([alert(1, summary="long " * 300), alert(2)])
        assert seen.wait_for("#")[0].json == alert(2)
        wait_until(lambda: service.store.count_unsent_alerts() == 1)
        assert "1,000 bytes for a packet" in problems(service, "alerts wait")
        assert not service.drain()


@pytest.mark.slow
@QUEUES
def test_a_refused_alert_stays_in_the_outbox_until_the_acl_is_mended(queue, tmp_path):
    acl = tmp_path / "acl"
    acl.write_text(f"topic readwrite #\ntopic deny {ROOT}alerts\n")
    with (
        Mosquitto(f"{queue}\nacl_file {acl}") as broker,
        broker.subscribe() as seen,
        publisher(broker.url) as service,
    ):
        service.raise_alerts([alert(n) for n in range(3)])
        service.publish(fleet(2))
        arrive(seen, topics_of(fleet(2)))
        assert "ACL" in problems(service, "alerts wait in the outbox")
        assert not service.drain()
        assert (service.store.count_unsent_alerts(), service.link.stats.unsent_alerts) == (3, 3)
        assert checked(broker.url)["FAIL"] == f"its ACL refuses {ROOT}alerts"
        acl.write_text("topic readwrite #\n")
        broker.process.send_signal(signal.SIGHUP)
        wait_until(lambda: service.store.count_unsent_alerts() == 0)
        assert [each.json for each in seen.wait_for(ROOT + "alerts", 3)][:3] == [
            alert(n) for n in range(3)
        ]
        assert service.link.problems() == []


def test_an_acl_that_refuses_some_satellites_costs_no_other_its_messages(tmp_path):
    denied = "".join(f"topic deny {ROOT}satellites/{n}/#\n" for n in (1, 2, 3, 4, 70))
    (tmp_path / "acl").write_text(f"topic readwrite #\n{denied}")
    with (
        Mosquitto(f"max_queued_messages 1000\nacl_file {tmp_path}/acl") as broker,
        publisher(broker.url, retained=fleet(80)) as service,
    ):
        assert service.drain()
        assert len(broker.retained(ROOT + "satellites/#")) == 3 * 75
        assert len(service.link.problems()) == 3
        assert service.link.stats.dropped >= 15


def test_check_says_what_it_cannot_prove_with_an_acl_that_only_lets_it_write(tmp_path):
    (tmp_path / "acl").write_text("topic write #\n")
    with Mosquitto(f"acl_file {tmp_path}/acl") as broker:
        found = checked(broker.url, timeout_seconds=2)
        assert "none came back" in found["note"]
        assert not found["FAIL"]
        assert "write and read" in checked(broker.url, protocol="3.1.1", timeout_seconds=2)["FAIL"]


@pytest.mark.slow
@pytest.mark.parametrize("refusal", [0x90, HANG_UP])
def test_a_limit_on_topic_depth_is_named(broker, refusal):
    def rule(message):
        return refusal if message.topic.count("/") > 7 else None

    prefix = "a/b/c/d/e"
    with Gateway(broker, on_publish=rule) as gate, broker.subscribe() as seen:
        with publisher(gate.url, prefix=prefix) as service:
            service.publish(fleet(2))
            told = problems(service, "satellites/+/forecast is not delivered")
            service.raise_alerts([alert(1)])
            seen.wait_for(f"{prefix}/v1/alerts")
        for text in (told, checked(gate.url, prefix=prefix)["FAIL"]):
            assert ("topic depth" if refusal == HANG_UP else "mqtt.prefix") in text


@pytest.mark.slow
def test_low_limits_on_keep_alive_and_messages_in_flight_lose_nothing():
    with (
        Mosquitto("max_inflight_messages 2\nmax_keepalive 10") as strict,
        strict.subscribe(ROOT + "alerts") as seen,
        publisher(strict.url, timeout_seconds=60) as service,
    ):
        service.raise_alerts([alert(n) for n in range(50)])
        assert [each.json for each in seen.wait_for("#", 50)] == [alert(n) for n in range(50)]
        assert service.link.stats.connects == 1
        assert not checked(strict.url, timeout_seconds=60)["FAIL"]


def test_a_client_id_can_meet_the_brokers_rule():
    with Mosquitto("clientid_prefixes acme-") as broker:
        assert "mqtt.client_id" in checked(broker.url)["FAIL"]
        with publisher(broker.url, client_id="acme-drag") as service:
            assert service.drain()
            assert not checked(broker.url, client_id="acme-drag")["FAIL"]
            assert service.link.stats.connects == 1
        assert " as acme-drag (" in broker.log


def test_shards_and_drills_that_share_a_configuration_do_not_share_a_client_id():
    def client_id(mode, index):
        shard = {"index": index, "count": 2}
        return Topics(Settings(mqtt={"client_id": "acme"}, shard=shard), mode).client_id

    found = [client_id(mode, index) for mode in ("live", "demo") for index in (0, 1)]
    assert found == ["acme", "acme-1", "acme-demo", "acme-1-demo"]


def test_check_warns_where_a_login_has_only_one_connection():
    with Mosquitto("use_username_as_clientid true", users={"a": "b"}) as broker:
        assert "login of their own" in checked(broker.url, username="a", password="b")["note"]


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_websockets_carry_a_fleet(scheme, tmp_path):
    port, tls, options = free_port(), "", {}
    if scheme == "wss":
        authority = trustme.CA()
        authority.cert_pem.write_to_path(tmp_path / "ca")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
            tmp_path / "broker"
        )
        tls = f"certfile {tmp_path}/broker\nkeyfile {tmp_path}/broker"
        options = {"ca_file": tmp_path / "ca"}
    config = f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n{tls}"
    url, sent = f"{scheme}://127.0.0.1:{port}/mqtt", fleet(30, forecast_bytes=5000)
    with Mosquitto(config) as broker:
        with publisher(url, retained=sent, **options) as service:
            assert service.drain()
            assert broker.retained() == {ROOT + path: payload for path, payload in sent.items()}
            assert service.link.address == url
        if scheme == "ws":  # Mosquitto takes 0.1 s over each answer here
            assert not checked(url, protocol="3.1.1")["FAIL"]
            assert "WebSocket" in checked(f"ws://127.0.0.1:{broker.port}")["FAIL"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "strict",
    [
        {"announce": NO_WILDCARDS},
        {"on_subscribe": lambda body: HANG_UP if b"/+/" in body else None},
    ],
)
def test_without_wildcards_each_satellite_gets_a_subscription(broker, strict):
    taken = set()
    with Gateway(broker, **strict) as gate, broker.subscribe("none") as operator:
        for number in (5, 30):
            operator.publish(f"{ROOT}satellites/{number}/calibration", b"{}", retain=True)
        with publisher(gate.url, on_calibration=lambda number, _: taken.add(number)) as service:
            service.link.set_fleet(range(1, 21))
            assert wait_until(lambda: taken) == {5}
            service.link.set_fleet([30])
            wait_until(lambda: taken == {5, 30})
        assert "no wildcard" in checked(gate.url, {"calibration": {"mqtt": True}})["note"]


@pytest.mark.slow
@pytest.mark.usefixtures("short_seconds")
@pytest.mark.parametrize(
    ("protocol", "verdict"),
    [("auto", DISCARD), ("3.1.1", DISCARD), ("auto", 0x97), ("auto", HANG_UP)],
)
def test_a_limit_on_the_rate_is_found_and_nothing_is_lost(broker, protocol, verdict):
    sent = fleet(60)
    with (
        Gateway(broker, on_publish=at_most(50, verdict, per_s=0.1)) as gate,
        broker.subscribe() as seen,
        publisher(gate.url, protocol=protocol, timeout_seconds=2) as service,
    ):
        service.raise_alerts([alert(n) for n in range(20)])
        service.publish(sent)
        arrive(seen, topics_of(sent))
        wait_until(lambda: len({each.payload for each in seen.on(ROOT + "alerts")}) == 20)
        if gate.stopped > 1:  # a busy machine may never be fast enough
            assert "mqtt.max_messages_per_second" in problems(service)
            assert service.link.stats.dropped > 0 or verdict == HANG_UP


def test_a_configured_rate_is_kept_and_alerts_pass_the_queue(broker):
    sent, started_s = fleet(100), time.monotonic()
    with (
        broker.subscribe() as seen,
        publisher(broker.url, retained=sent, max_messages_per_second=300) as service,
    ):
        seen.wait_for("#")
        service.raise_alerts([alert(1)])
        before = service.link.stats.published
        received = seen.wait_for("#", 301)
        assert service.link.problems() == []
    assert received[-1].at_s - started_s > 0.9
    assert [each.topic for each in received].index(ROOT + "alerts") <= before + 60


def test_forecasts_get_their_turn_when_nowcasts_alone_would_fill_the_link():
    backlog, taken = Backlog(), set()
    paths = [path for path in fleet(100) if not path.endswith("alert")]
    backlog.add(paths)
    for _ in range(20):
        backlog.add(["status", "global", *paths[:100]])
        taken.update(backlog.take() for _ in range(50))
    assert taken >= set(paths)


@pytest.mark.slow
@pytest.mark.usefixtures("short_seconds")
@pytest.mark.parametrize(("verdict", "count"), [(UNRETAIN, 50), *((0x97, n) for n in (49, 50, 51))])
def test_beyond_a_cap_on_retained_messages_the_rest_still_arrive(broker, verdict, count):
    sent = fleet(count)  # which decides whose turn follows the first loss
    with Gateway(broker, on_publish=retained_cap(80, verdict)) as gate, broker.subscribe() as seen:
        with publisher(gate.url, retained=sent) as service:
            arrive(seen, topics_of(sent))
            problems(service, "does not keep every retained message")
            assert len(service.link.problems()) == 1
        assert "retained message was not kept" in checked(gate.url, timeout_seconds=2)["FAIL"]


@pytest.mark.usefixtures("short_seconds")
def test_topics_that_may_not_be_read_back_are_not_taken_for_lost(tmp_path):
    (tmp_path / "acl").write_text(f"topic write #\ntopic read {ROOT}satellites/+/alert\n")
    with (
        Mosquitto(f"acl_file {tmp_path}/acl") as broker,
        publisher(broker.url, retained=fleet(50)) as service,
    ):
        assert service.drain()
        assert (service.link.stats.published, service.link.problems()) == (150, [])


@pytest.mark.slow
@pytest.mark.usefixtures("short_seconds")
def test_a_broker_that_retains_only_1000_a_second_ends_up_with_all(broker):
    sent = fleet(140)
    with (
        Gateway(broker, on_publish=at_most(200, UNRETAIN, per_s=0.1)) as gate,
        publisher(gate.url, retained=sent) as service,
    ):
        assert service.drain()
        assert set(broker.retained()) - {ROOT + "status"} == topics_of(sent)
