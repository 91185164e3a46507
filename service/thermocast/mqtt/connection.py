"""One connection to a broker. Only this file reaches under aiomqtt, to its paho client."""

import asyncio
import contextlib
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Sequence
from typing import Any

import aiomqtt
from paho.mqtt.client import PUBLISH, MQTTMessageInfo
from paho.mqtt.reasoncodes import ReasonCode

from thermocast import limits
from thermocast.mqtt.endpoint import Endpoint

_RETAIN_FLAG = 0x01
_KEPT_PACKET_BYTES = limits.MAX_INBOUND_MESSAGE_BYTES + 2**16 + 4  # with the longest topic
_MIN_KEEPALIVE_S = 5  # Mosquitto's own clients allow no less

# paho logs every packet, and aiomqtt every failure that it also raises.
_SILENT = logging.Logger("thermocast.mqtt.client", logging.CRITICAL)


class Connection(aiomqtt.Client):
    """An aiomqtt client that is used once, and publishes in batches."""

    async def publish_in_order(self, topic: str, payloads: Sequence[bytes]) -> None:
        """Publish at QoS 1. A broker acknowledges in order, so the last PUBACK vouches for all."""
        for payload in payloads[:-1]:
            self._client.publish(topic, payload, qos=1)
        await self.publish(topic, payloads[-1], qos=1)

    async def retain(self, messages: Sequence[tuple[str, bytes]]) -> None:
        """Publish retained messages at QoS 0, and return when the broker has read them.

        They go in one write. paho would make two system calls for each, and after each this thread
        would queue for the interpreter behind the numerical work.
        """
        packets = b"".join(_retained_packet(topic, payload) for topic, payload in messages)
        self._client._packet_queue(PUBLISH, packets, 0, 0, MQTTMessageInfo(0))
        await self.round_trip()

    async def round_trip(self) -> None:
        """Return when the broker has read all that was sent, without any subscriber seeing it."""
        await self.unsubscribe("thermocast/round-trip")

    def take_received(self) -> list[aiomqtt.Message]:
        """All that has arrived. `messages` would start a task for each."""
        if self._queue.empty() and self._disconnected.done():
            raise aiomqtt.MqttError("the connection was lost")
        return [self._queue.get_nowait() for _ in range(self._queue.qsize())]

    async def is_refused(self, topic: str) -> bool:
        """Publish an empty message, and read the reason code that MQTT 5 puts in its PUBACK."""
        answer: asyncio.Future[ReasonCode] = self._loop.create_future()
        self._client.on_publish = lambda _client, _data, _id, reason, _: answer.set_result(reason)
        self._client.publish(topic, b"", qos=1)
        return (await self._wait_for(answer, self.timeout)).is_failure

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        # aiomqtt would wait out its time-out for a CONNACK that can no longer come.
        if not self._connected.done():
            self._connected.set_exception(
                aiomqtt.MqttError(
                    "the broker hung up at once; does it want TLS, or a client certificate?"
                )
            )
        super()._on_disconnect(*arguments, **options)

    def _cut_long_packets(self) -> None:
        """Keep only the start of a packet that is too long anyway. paho would take in 256 MB.

        Hanging up is no answer: were the message retained, it would end every connection.
        """
        client, receive = self._client, self._client._sock_recv

        def receive_and_cut(bufsize: int) -> bytes:
            del client._in_packet["packet"][_KEPT_PACKET_BYTES:]
            return receive(min(bufsize, _KEPT_PACKET_BYTES))

        client._sock_recv = receive_and_cut  # type: ignore[method-assign]

    async def _drop(self) -> None:
        """Close the socket with no DISCONNECT, so that the broker sends the will."""
        await asyncio.sleep(0)  # aiomqtt registers the socket with the loop one turn late
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # or asyncio logs that nobody looked at it


@contextlib.asynccontextmanager
async def connect(
    endpoint: Endpoint,
    client_id: str,
    *,
    will: aiomqtt.Will | None = None,
    max_incoming: int | None = None,
    protocol: aiomqtt.ProtocolVersion = aiomqtt.ProtocolVersion.V311,
) -> AsyncIterator[Connection]:
    """Connect with a new client. It says goodbye only if the block ends without an exception."""
    connection = Connection(
        endpoint.host,
        endpoint.port,
        username=endpoint.username,
        password=endpoint.password,
        tls_context=endpoint.tls,
        identifier=client_id,
        protocol=protocol,
        will=will,
        timeout=endpoint.timeout_s,
        keepalive=min(max(round(endpoint.timeout_s), _MIN_KEEPALIVE_S), 60),
        max_queued_incoming_messages=max_incoming,
        max_inflight_messages=0,  # the callers' batches are the window
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # Nagle would add 40 ms
        logger=_SILENT,
    )
    connection._cut_long_packets()
    try:
        await connection.__aenter__()
        yield connection
        await connection.__aexit__(None, None, None)
    finally:
        await connection._drop()


def describe(error: BaseException) -> str:
    """Why a connection failed, in words that say what to look at."""
    cause = error.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"the broker's certificate is not trusted: {cause.verify_message}"
    if isinstance(cause, ssl.SSLError):
        return f"TLS failed ({cause.reason}); does this port speak TLS, and accept our certificate?"
    if isinstance(cause, ConnectionRefusedError):
        return "connection refused: no broker listens there"
    if isinstance(cause, ConnectionResetError):  # only a TLS handshake reads this early
        return "the broker hung up; does this port speak TLS, and accept our certificate?"
    if isinstance(cause, socket.gaierror):
        return f"its name cannot be resolved: {cause.strerror}"
    if isinstance(cause, TimeoutError):
        return "the broker does not answer"
    if isinstance(error, aiomqtt.exceptions.MqttConnectError):
        reason = str(error.rc).lower()
        about_login = "authorized" in reason or "password" in reason
        hint = "; check mqtt.username and the password" if about_login else ""
        return f"the broker refused us: {reason}{hint}"
    if isinstance(error, aiomqtt.MqttCodeError) or error.__cause__ is not None:
        return "the connection was lost"
    return str(error)


def _retained_packet(topic: str, payload: bytes) -> bytes:
    """A PUBLISH at QoS 0: MQTT 3.1.1, sections 2.2.3 and 3.3."""
    name = topic.encode()
    header = bytearray([PUBLISH | _RETAIN_FLAG])
    remaining = 2 + len(name) + len(payload)
    while remaining > 0x7F:
        header.append(remaining & 0x7F | 0x80)
        remaining >>= 7
    header.append(remaining)
    return b"".join((header, len(name).to_bytes(2), name, payload))
