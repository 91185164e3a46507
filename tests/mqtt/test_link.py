import json
import subprocess
import threading
import time
import tracemalloc
from types import MappingProxyType

import pytest
from hypothesis import given
from hypothesis import strategies as st
from structlog.testing import capture_logs

from tests.support.alerts import alert
from tests.support.gateway import Gateway
from tests.support.links import ROOT, publisher
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import program
from thermocast import limits
from thermocast.config.settings import MqttSettings, Settings
from thermocast.mqtt import sender
from thermocast.mqtt.sender import Backlog
from thermocast.mqtt.topics import Topics
from thermocast.store import Store
from thermocast.views.board import Board


def nowcasts(ids, payload=b"{}", leaves=("density",)):
    return {f"satellites/{n}/{leaf}": payload for leaf in leaves for n in ids}


def satellites_on(broker):
    return {int(topic.split("/")[3]) for topic in broker.retained(ROOT + "satellites/#")}


def test_a_drill_never_shares_topics_or_a_client_id_with_the_live_service():
    settings = Settings(mqtt=MqttSettings(prefix="acme/drag"))
    modes = [Topics(settings, mode) for mode in ("live", "replay", "demo")]
    assert [topics.full("alerts") for topics in modes] == [
        "acme/drag/v1/alerts",
        "acme/drag-replay/v1/alerts",
        "acme/drag-demo/v1/alerts",
    ]
    assert len({topics.client_id for topics in modes}) == 3


def test_payloads_of_every_length_arrive_whole_and_retained(broker):
    # Each side of where MQTT's length field takes another byte, after 2 + 20 bytes of topic.
    sizes = [1, 105, 106, 16361, 16362, 2_097_129, 2_097_130]
    sent = {f"size-{index}": b"x" * size for index, size in enumerate(sizes)}
    with publisher(broker.url) as service:
        service.publish(sent)
        assert service.drain()
        assert broker.retained(ROOT + "#") == {ROOT + p: v for p, v in service.retained.items()}


def test_a_catalogue_goes_out_alerts_first_and_in_order(broker, monkeypatch):
    monkeypatch.setattr(sender, "_ALERTS_TURN_S", 600.0)
    count = 1000
    with broker.subscribe(ROOT + "#", qos=0) as seen, publisher(broker.url) as service:
        assert service.drain()
        service.raise_alerts([alert(n) for n in range(count)])
        service.publish(nowcasts(range(count), leaves=("forecast", "density", "alert")))
        received = seen.wait_for("#", 4 * count + 1)[1:]
    leaves = [each.topic.rpartition("/")[2] for each in received]
    assert leaves == [x for x in ("alerts", "alert", "density", "forecast") for _ in range(count)]
    assert [each.json for each in received[:count]] == [alert(n) for n in range(count)]


def test_alerts_that_the_broker_confirms_slowly_take_turns_with_the_nowcasts(broker, monkeypatch):
    monkeypatch.setattr(sender, "_ALERTS_TURN_S", 0.05)
    count = 300

    def slowly(message):
        time.sleep(0.002 * message.topic.endswith("/alerts"))

    with (
        Gateway(broker, on_publish=slowly) as gateway,
        broker.subscribe(ROOT + "#", qos=0) as seen,
        publisher(gateway.url) as service,
    ):
        assert service.drain()
        service.raise_alerts([alert(n) for n in range(count)])
        service.publish(nowcasts(range(20), leaves=("density", "alert")))
        received = seen.wait_for("#", count + 41)[1:]
    leaves = [each.topic.rpartition("/")[2] for each in received]
    assert leaves[0] == "alerts"
    assert leaves[leaves.index("density") :].count("alerts") > 0
    assert [each.json for each in seen.on(ROOT + "alerts")] == [alert(n) for n in range(count)]


def test_alerts_are_sent_at_qos_1_are_not_retained_and_leave_the_store(broker):
    with broker.subscribe(ROOT + "alerts") as seen, publisher(broker.url) as service:
        service.raise_alerts([alert(1)])
        assert seen.wait_for("#")[0].qos == 1
        assert broker.retained(ROOT + "alerts") == {}
        wait_until(lambda: service.store.count_unsent_alerts() == 0)


def test_an_orderly_end_sends_what_waits_and_then_says_offline(broker):
    with broker.subscribe() as seen:
        with publisher(broker.url) as service:
            assert service.drain()
            service.raise_alerts([alert(1)])
        assert seen.wait_for("#", 3)[1].json == alert(1)
    status = json.loads(broker.retained()[ROOT + "status"])
    assert (status["state"], status["mode"], status["time"][-1]) == ("offline", "live", "Z")
    assert service.store.count_unsent_alerts() == 0


def test_a_vanished_path_is_cleared(broker):
    with publisher(broker.url) as service:
        service.publish(nowcasts([1, 2]))
        assert service.drain()
        del service.retained["satellites/1/density"]
        service.link.announce(["satellites/1/density"])
        assert service.drain()
        assert satellites_on(broker) == {2}


def test_satellites_that_left_are_cleared_also_after_a_restart_with_no_broker(broker):
    store = Store.open(None)
    with publisher(broker.url, store=store) as service:
        service.link.set_fleet({1, 2, 3})
        service.publish(nowcasts([1, 2, 3], leaves=("density", "forecast", "alert")))
        assert service.drain()
        service.link.set_fleet({1, 2})
        assert service.drain()
        assert satellites_on(broker) == {1, 2}
    broker.freeze()
    with publisher(broker.url, store=store, timeout_seconds=0.2) as service:
        service.link.set_fleet({1})
    broker.thaw()
    with publisher(broker.url, store=store) as service:
        service.link.set_fleet({1})
        assert service.drain()
    assert satellites_on(broker) == {1}


def test_shards_share_a_broker_and_leave_each_others_satellites_alone(broker):
    store = Store.open(None)
    with publisher(broker.url, store=store) as whole:
        whole.link.set_fleet({1, 2})
        assert whole.drain()
    with publisher(broker.url, settings={"shard": {"index": 1, "count": 2}}) as odd:
        odd.publish(nowcasts([1]))
        assert odd.drain()
        with publisher(broker.url, store=store, settings={"shard": {"count": 2}}) as even:
            even.link.set_fleet({2})
            even.publish(nowcasts([2]))
            assert even.drain()
        assert odd.link.stats.connects == 1
        retained = broker.retained()
    assert satellites_on(broker) == {1, 2}
    assert json.loads(retained[ROOT + "status"])["state"] == "offline"
    assert json.loads(retained[ROOT + "instances/shard-1/status"])["state"] == "online"


@given(st.lists(st.sampled_from(["global", *nowcasts([1, 2], leaves=("density", "forecast"))])))
def test_the_backlog_gives_each_path_once_however_often_it_changed(paths):
    backlog = Backlog()
    assert backlog.add(paths) == len(paths) - len(set(paths))
    assert sorted(iter(backlog.take, None)) == sorted(set(paths))


def test_the_first_nowcast_is_not_passed_over_while_levels_share_their_turns(broker):
    """It must go alone, and its turn never comes at the start of a batch."""
    levels = nowcasts(range(1000), leaves=("alert",))
    with broker.subscribe(ROOT + "satellites/#", qos=0) as seen, publisher(broker.url) as service:
        service.publish(levels)
        assert service.drain()
        service.retained.update(nowcasts([1]))
        service.link.announce([*levels, *nowcasts([1]), *levels])
        received = seen.wait_for("#", 2001)[1000:]
    assert [each.topic.endswith("density") for each in received].index(True) < 10


def test_calibrations_are_handed_on_within_their_limits(broker, monkeypatch):
    monkeypatch.setattr(limits, "MAX_INBOUND_BURST", 5)
    monkeypatch.setattr(limits, "MAX_INBOUND_MESSAGES_PER_S", 1e-6)
    taken = []

    def take(norad_id, payload):
        taken.append((norad_id, payload, threading.current_thread().name != "mqtt"))
        if payload == b"0":
            raise ValueError("a fault in one message")

    with (
        broker.subscribe("none") as operator,
        publisher(broker.url, on_calibration=take) as service,
    ):
        assert service.drain()
        operator.publish(ROOT + "satellites/ISS/calibration", b"1")
        topic = ROOT + "satellites/25544/calibration"
        operator.publish(topic, bytes(limits.MAX_INBOUND_MESSAGE_BYTES + 1))
        for number in range(8):
            operator.publish(topic, b"%d" % number)
            # One at a time, because the small burst shortens the client's own queue too.
            wait_until(lambda n=number: service.link.stats.refused_inbound + len(taken) == n + 3)
        assert service.link.stats.refused_inbound == 5
    assert taken == [(25544, b"%d" % number, True) for number in range(5)]


@pytest.mark.parametrize("wanted", [False, True])
def test_calibrations_are_subscribed_to_only_when_wanted(wanted):
    with Mosquitto("log_type subscribe") as broker:
        with publisher(broker.url, on_calibration=print if wanted else None) as service:
            assert service.drain()
        assert ("calibration" in broker.log) == wanted


def test_a_message_that_cannot_be_rendered_does_not_block_the_others(broker):
    class Faulty(dict):
        def get(self, path, default):
            return 1 / 0 if path == "satellites/1/density" else super().get(path, default)

    with publisher(broker.url, retained=Faulty(nowcasts([1, 2]))) as service:
        assert service.drain()
        assert (satellites_on(broker), service.link.stats.connects) == ({2}, 1)


def test_a_key_error_while_rendering_is_logged_and_clears_nothing(broker):
    class Rendered(Board):
        satellite = MappingProxyType({"name": "ISS"})

        def message(self, path):
            return self.status() if path == "status" else self.satellite["name"]

    board, topic = Rendered("live", lambda: 0.0), ROOT + "satellites/1/density"
    with capture_logs() as logged, publisher(broker.url, retained=board) as service:
        for board.satellite in ({"name": "ISS"}, {}):
            service.link.announce(["satellites/1/density"])
            assert service.drain()
            assert broker.retained(topic) == {topic: b'"ISS"'}
        assert "could not be rendered" in service.link.problems()[0]
        board.satellite = {"name": "mended"}
        wait_until(lambda: broker.retained(topic) == {topic: b'"mended"'})
        wait_until(lambda: service.link.problems() == [])
    (failure,) = [each for each in logged if each["event"] == "message could not be rendered"]
    assert (failure["path"], failure["exc_info"]) == ("satellites/1/density", True)


def test_a_shard_is_given_the_retained_correction(broker):
    taken = []
    with broker.subscribe("none") as first_shard:
        first_shard.publish(ROOT + "shards/correction", b"{}", retain=True)
    with publisher(broker.url, on_correction=taken.append):
        assert wait_until(lambda: taken) == [b"{}"]


@pytest.mark.slow
def test_a_huge_retained_calibration_costs_no_memory_and_no_connection(broker, tmp_path):
    (tmp_path / "huge").write_bytes(bytes(40_000_000))
    send = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-q", "1", "-r"]
    topic = ROOT + "satellites/1/calibration"
    subprocess.run([*send, "-t", topic, "-f", tmp_path / "huge"], check=True)
    taken = []
    tracemalloc.start()
    try:
        with publisher(broker.url, on_calibration=lambda _, sent: taken.append(sent)) as service:
            wait_until(lambda: service.link.stats.refused_inbound == 1)
            subprocess.run([*send, "-t", topic, "-m", "small"], check=True)
            assert wait_until(lambda: taken) == [b"small"]
            assert service.link.stats.connects == 1
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_two_services_with_one_name_are_told_why_they_lose_the_broker(broker):
    with publisher(broker.url) as first, publisher(broker.url):
        wait_until(lambda: "another thermocast" in (first.link.stats.error or ""))
