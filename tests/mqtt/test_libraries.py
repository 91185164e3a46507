"""What we use of paho, aiomqtt and amqtt beyond their public interfaces.

A renamed method that we override would fail in silence, so the names are held here. What each is
for has a test of its own, below or in test_link.py, test_restrictions.py and test_embedded.py.
"""

import asyncio
import re
import socket

import aiomqtt
import pytest
from amqtt.adapters import StreamWriterAdapter
from amqtt.broker import Broker

from tests.support.gateway import DISCARD, Gateway
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import PROJECT, free_port
from thermocast.config.settings import MqttSettings
from thermocast.mqtt.connection import Outgoing
from thermocast.mqtt.endpoint import read_endpoint
from thermocast.mqtt.negotiation import negotiate

PRIVATE = {
    "aiomqtt": "_client _connected _disconnected _on_connect _on_disconnect _queue",
    "paho": "_handle_pubackcomp _handle_pubrec _in_packet _keepalive _mid_generate _packet_queue"
    " _sock_close _sock_recv _sock_send",
    "amqtt": "_authenticate _broadcast_message _broadcast_queue _get_handler"
    " _initialize_client_session _matches _publish_retained_messages_for_subscription"
    " _topic_filtering",
}
SOURCE = PROJECT / "service/thermocast"


def connection(url, **mqtt):
    return negotiate(read_endpoint(MqttSettings(url=url, **mqtt)), "test")


@pytest.mark.parametrize("library", PRIVATE)
async def test_the_private_names_that_we_use_are_these_and_are_still_there(library):
    client = aiomqtt.Client("127.0.0.1")
    broker = Broker({"listeners": {"default": {"type": "external"}}, "plugins": {}})
    theirs = {"aiomqtt": client, "paho": client._client, "amqtt": broker}[library]
    source = (
        SOURCE / "mqtt" / ("embedded.py" if library == "amqtt" else "connection.py")
    ).read_text()
    used = {name for name in re.findall(r"(?:\.|def )(_[a-z]\w*)", source) if hasattr(theirs, name)}
    assert set(PRIVATE[library].split()) <= used <= set(" ".join(PRIVATE.values()).split())


def test_amqtts_writer_is_where_we_look_for_it():
    assert StreamWriterAdapter(writer := object())._writer is writer


def test_no_other_file_imports_paho_or_amqtt():
    pattern = re.compile(r"^\s*(from|import) (paho|amqtt)\b", re.M)
    found = {file.name for file in SOURCE.rglob("*.py") if pattern.search(file.read_text())}
    assert found == {"connection.py", "embedded.py"}


async def test_no_more_are_in_flight_than_the_broker_announces():
    with (
        Mosquitto("max_inflight_messages 2") as broker,
        Gateway(broker, on_publish=lambda _: DISCARD) as gate,
    ):
        async with connection(gate.url, timeout_seconds=2, protocol="5") as link:
            await link.send(messages := [Outgoing("topic", b"", qos=1) for _ in range(5)])
    assert (gate.stopped, [each.answer for each in messages]) == (2, [None] * 5)


async def test_the_brokers_keep_alive_replaces_ours():
    with Mosquitto("log_type all") as broker, Gateway(broker, announce=b"\x13\x00\x01") as gate:
        async with connection(gate.url, timeout_seconds=60):
            await asyncio.to_thread(wait_until, lambda: "PINGREQ" in broker.log)


async def test_a_websocket_frame_that_fills_the_socket_is_finished():
    port, payload = free_port(), bytes(range(256)) * 1000
    with Mosquitto(f"listener {port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4") as broker:
        async with connection(f"ws://127.0.0.1:{port}") as link:
            with socket.socket(fileno=socket.dup(link._client.socket().fileno())) as same:
                same.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
            broker.freeze()
            asyncio.get_running_loop().call_later(0.2, broker.thaw)
            await link.send([Outgoing("topic", payload, retain=True)])
        assert broker.retained() == {"topic": payload}


@pytest.mark.filterwarnings("ignore:.*no longer uses:DeprecationWarning")
async def test_messages_are_published_in_order_and_a_refusal_is_told(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite open\n")
    config = f"max_queued_messages 1000\nacl_file {tmp_path}/acl"
    with Mosquitto(config) as broker, broker.subscribe() as seen:
        async with connection(broker.url) as link:
            await link.publish_in_order("open", [b"1", b"2"])
            await link.publish("open", b"3", qos=1)  # paho's own are still answered
            assert await link.is_refused("closed")
            with pytest.raises(aiomqtt.MqttError, match="closed"):
                await link.publish_in_order("closed", [b"1"])
        assert [each.payload for each in seen.wait_for("open", 3)] == [b"1", b"2", b"3"]
