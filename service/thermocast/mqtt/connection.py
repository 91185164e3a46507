"""One connection to a broker. Only this file uses private parts of aiomqtt and paho.

Their public interfaces hide what the broker announces and answers, and cannot write a batch at
once. tests/mqtt/test_libraries.py lists the private names, and fails if one is removed.
"""

import asyncio
import contextlib
import dataclasses
import logging
import math
import socket
import ssl
from collections.abc import AsyncIterator, Awaitable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import aiomqtt
from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from thermocast import limits
from thermocast.mqtt.endpoint import Endpoint

# Reason codes: MQTT 5, section 2.4.
FIRST_FAILURE = 0x80
NOT_AUTHORIZED = 0x87
TAKEN_OVER = 0x8E
TOO_LARGE = 0x95
OVER_QUOTA = (0x96, 0x97)

_KEPT_PACKET_BYTES = limits.MAX_INBOUND_MESSAGE_BYTES + 2**16 + 4  # with the longest topic
_MIN_KEEPALIVE_S = 5  # Mosquitto's own clients allow no less
_MOST_IN_FLIGHT = 100  # where the broker names no lower number
_MOST_FILTERS = 8  # in one request: AWS IoT allows no more
_WEBSOCKET_FRAME_BYTES = 2**16
_HINTS = {
    "authorized": "mqtt.username and the password, and whether its rules allow mqtt.client_id",
    "password": "mqtt.username and the password",
    "identifier": "that mqtt.client_id is one that it allows",
    "version": "mqtt.protocol",
}

# paho logs every packet, and aiomqtt every failure that it also raises.
_SILENT = logging.Logger("thermocast.mqtt.client", logging.CRITICAL)
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Terms:
    """What a broker allows on one connection. Only in MQTT 5 does it announce them."""

    is_v5: bool = False
    retain: bool = True
    qos: int = 1
    packet_bytes: float = math.inf
    in_flight: int = _MOST_IN_FLIGHT
    wildcards: bool = True
    will: aiomqtt.Will | None = None


@dataclass(slots=True)
class Outgoing:
    """A message. `answer` is the broker's reason code, or 0 once it has read one at QoS 0."""

    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False
    answer: int | None = None

    @property
    def accepted(self) -> bool:
        return self.answer is not None and self.answer < FIRST_FAILURE

    @property
    def packet_bytes(self) -> int:
        """With the longest header."""
        return len(self.topic) + len(self.payload) + 10


class HungUpError(aiomqtt.MqttError):
    """The connection has ended. `code` is the broker's reason, if it gave one."""

    def __init__(self, code: int | None) -> None:
        text = f"the broker ended the connection: {reason_text(code or 0)}"
        super().__init__(text if code else "the connection was lost")
        self.code = code


class Connection(aiomqtt.Client):
    """An aiomqtt client that is used once, and publishes in batches."""

    terms = Terms()
    _disconnect_code: int | None = None
    _tcp: socket.socket | None = None  # a duplicate of paho's, for its options
    _awaited: dict[int, Outgoing]

    async def send(self, messages: Sequence[Outgoing]) -> None:
        """Publish in order and fill in the answers. Ends early after one that is not accepted.

        QoS 2 only asks whether the message would be allowed: it is never released.
        """
        window: list[Outgoing] = []
        in_flight = 0
        for message in messages:
            window.append(message)
            in_flight += message.qos > 0
            if in_flight == self.terms.in_flight or message is messages[-1]:
                await self._send_window(window)
                if not all(each.accepted for each in window):
                    return
                window, in_flight = [], 0

    async def round_trip(self) -> None:
        """Return when the broker has read all that was sent, without any subscriber seeing it."""
        await self._unless_lost(self.unsubscribe("thermocast/round-trip"))

    async def subscribe_each(self, filters: Sequence[tuple[str, int]]) -> list[str]:
        """Subscribe to (filter, QoS) pairs. Returns the filters that the broker does not allow."""
        barred = [] if self.terms.wildcards else [f for f, _ in filters if "+" in f or "#" in f]
        asked = [each for each in filters if each[0] not in barred]
        for start in range(0, len(asked), _MOST_FILTERS):
            part = asked[start : start + _MOST_FILTERS]
            codes = await self._unless_lost(self.subscribe(part))
            for (topic, _), code in zip(part, codes, strict=False):
                if getattr(code, "is_failure", False):
                    barred.append(topic)
        return barred

    async def read_retained(self, topics: Sequence[str], wait_s: float) -> dict[str, bytes]:
        """The retained messages on these topics. `wait_s` is the wait for missing ones."""
        found: dict[str, bytes] = {}

        def keep(_client: object, _data: object, message: paho.MQTTMessage) -> None:
            if message.retain:
                found[message.topic] = bytes(message.payload)

        for topic in topics:
            self._client.message_callback_add(topic, keep)
        if len(await self.subscribe_each([(topic, 0) for topic in topics])) < len(topics):
            await self.round_trip()
            if len(found) < len(topics):
                await asyncio.sleep(wait_s)
            for topic in topics:
                await self._unless_lost(self.unsubscribe(topic))
        for topic in topics:
            self._client.message_callback_remove(topic)
        return found

    def take_received(self) -> list[aiomqtt.Message]:
        """All that has arrived. `messages` would start a task for each."""
        if self._queue.empty() and self._disconnected.done():
            raise HungUpError(self._disconnect_code)
        return [self._queue.get_nowait() for _ in range(self._queue.qsize())]

    async def _send_window(self, messages: list[Outgoing]) -> None:
        """Sends the messages in one write.

        paho would make two system calls for each, and after each this thread would wait for the GIL
        behind the numerical work.
        """
        self._awaited = {}
        self._answered = asyncio.Event()
        packets = []
        for message in messages:
            packet_id = self._client._mid_generate() if message.qos else 0
            if packet_id:
                self._awaited[packet_id] = message
            packets.append(_packet(message, packet_id, self.terms.is_v5))
        self._client._packet_queue(paho.PUBLISH, b"".join(packets), 0, 1)
        if messages[-1].qos:
            await self._await_answers()
        if self._awaited or not messages[-1].qos:
            # If the broker answers this request but not the messages, it has discarded them.
            await self.round_trip()
            await self._await_answers()
        if all(message.accepted for message in messages if message.qos):
            for message in messages:
                message.answer = message.answer or 0

    async def _await_answers(self) -> None:
        if self._awaited:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self.timeout / 10):
                    await self._unless_lost(self._answered.wait())

    async def _unless_lost(self, request: Awaitable[_Result]) -> _Result:
        """aiomqtt would wait out its time-out for an answer that can no longer come."""
        task = asyncio.ensure_future(request)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            either: list[asyncio.Future[Any]] = [task, self._disconnected]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        finally:
            is_unanswered = task.cancel()
        if is_unanswered:
            raise HungUpError(self._disconnect_code)
        return task.result()

    def _on_connect(self, *arguments: Any, **options: Any) -> None:
        announced = vars(arguments[4]) if self.terms.is_v5 else {}
        self.terms = dataclasses.replace(
            self.terms,
            retain=bool(announced.get("RetainAvailable", True)),
            qos=announced.get("MaximumQoS", 2 if self.terms.is_v5 else 1),
            packet_bytes=announced.get("MaximumPacketSize", math.inf),
            in_flight=min(announced.get("ReceiveMaximum", _MOST_IN_FLIGHT), _MOST_IN_FLIGHT),
            wildcards=bool(announced.get("WildcardSubscriptionAvailable", True)),
        )
        if "ServerKeepAlive" in announced:  # paho obeys it only from 2.2 on
            self._client._keepalive = announced["ServerKeepAlive"]
        super()._on_connect(*arguments, **options)

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        flags, reason = arguments[2:4]
        if flags.is_disconnect_packet_from_server:
            self._disconnect_code = reason.value
        # aiomqtt would wait out its time-out for a CONNACK that can no longer come.
        if not self._connected.done():
            self._connected.set_exception(
                aiomqtt.MqttError(
                    "the broker hung up at once; does it want TLS, WebSockets or a client"
                    " certificate, or is it at its limit of clients?"
                )
            )
        super()._on_disconnect(*arguments, **options)

    def _read_answers(self) -> None:
        """Take the answers to our own packets. paho hangs up on Mosquitto's for "too large"."""
        client = self._client
        on_puback, on_pubrec = client._handle_pubackcomp, client._handle_pubrec
        self._awaited = {}

        def is_ours() -> bool:
            packet = client._in_packet["packet"]
            message = self._awaited.pop(int.from_bytes(packet[:2]), None)
            if message is not None:
                message.answer = packet[2] if len(packet) > 2 else 0
                if not self._awaited:
                    self._answered.set()
            return message is not None

        def take_puback(cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
            return paho.MQTT_ERR_SUCCESS if is_ours() else on_puback(cmd)

        def take_pubrec() -> MQTTErrorCode:
            return paho.MQTT_ERR_SUCCESS if is_ours() else on_pubrec()

        client._handle_pubackcomp = take_puback  # type: ignore[method-assign]
        client._handle_pubrec = take_pubrec  # type: ignore[method-assign]

    def _avoid_tcp_delays(self) -> None:
        """Nagle's algorithm holds a small packet until the last one is acknowledged: 40 ms.

        On our side it is turned off; aiomqtt's own option skips a WebSocket. A stock Mosquitto has
        it on, so we acknowledge at once. Linux forgets that request whenever we send.
        """
        if (link := self._client.socket()) is None:
            return
        self._tcp = tcp = socket.socket(fileno=socket.dup(link.fileno()))
        tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if (quick_ack := getattr(socket, "TCP_QUICKACK", None)) is None:
            return
        send = self._client._sock_send

        def send_and_ask(buf: bytes | bytearray) -> int:
            count = send(buf)
            tcp.setsockopt(socket.IPPROTO_TCP, quick_ack, 1)
            return count

        self._client._sock_send = send_and_ask  # type: ignore[method-assign]

    def _finish_frames(self) -> None:
        """paho forgets a packet whose WebSocket frame the socket takes only in part."""
        send = self._client._sock_send

        def send_or_wait(buf: bytes | bytearray) -> int:
            if not (count := send(buf[:_WEBSOCKET_FRAME_BYTES])):
                raise BlockingIOError
            return count

        self._client._sock_send = send_or_wait  # type: ignore[method-assign]

    def _cut_long_packets(self) -> None:
        """Keep only the start of a packet that is too long anyway. paho would take in 256 MB.

        Hanging up would not help: a retained message would then end every connection.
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
        if self._tcp is not None:
            self._tcp.close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # or asyncio logs it as never retrieved


@contextlib.asynccontextmanager
async def connect(
    endpoint: Endpoint,
    client_id: str,
    *,
    will: aiomqtt.Will | None = None,
    max_incoming: int | None = None,
    protocol: aiomqtt.ProtocolVersion = aiomqtt.ProtocolVersion.V311,
    patience_s: float | None = None,
) -> AsyncIterator[Connection]:
    """Connect with a new client. It sends DISCONNECT only if the block ends without an exception.

    `patience_s` shortens the wait for the broker's first answer.
    """
    connection = Connection(
        endpoint.host,
        endpoint.port,
        username=endpoint.username,
        password=endpoint.password,
        tls_context=endpoint.tls,
        identifier=client_id,
        protocol=protocol,
        will=will,
        transport="websockets" if endpoint.websocket_path else "tcp",
        websocket_path=endpoint.websocket_path,
        timeout=patience_s or endpoint.timeout_s,
        keepalive=min(max(round(endpoint.timeout_s), _MIN_KEEPALIVE_S), 60),
        max_queued_incoming_messages=max_incoming,
        logger=_SILENT,
    )
    connection.terms = Terms(is_v5=protocol == aiomqtt.ProtocolVersion.V5, will=will)
    connection._cut_long_packets()
    connection._read_answers()
    if endpoint.websocket_path:
        connection._finish_frames()
    try:
        await connection.__aenter__()
        connection.timeout = endpoint.timeout_s
        connection._avoid_tcp_delays()
        try:
            yield connection
        except aiomqtt.MqttError:
            if connection._disconnected.done():
                raise HungUpError(connection._disconnect_code) from None
            raise
        await connection.__aexit__(None, None, None)
    finally:
        await connection._drop()


def describe(error: BaseException) -> str:
    """Why a connection failed, with advice on what to check."""
    if isinstance(error, HungUpError):
        return str(error)
    cause = error.__context__
    if isinstance(cause, paho.WebsocketConnectionError):
        return "no WebSocket was opened; are the port, the path and ws:// or wss:// right?"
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
        hint = next((f"; check {keys}" for word, keys in _HINTS.items() if word in reason), "")
        return f"the broker refused us: {reason}{hint}"
    if isinstance(error, aiomqtt.MqttCodeError) or error.__cause__ is not None:
        return "the connection was lost"
    return str(error)


def reason_text(code: int) -> str:
    """The standard's name for a reason code of MQTT 5."""
    for packet in (PacketTypes.DISCONNECT, PacketTypes.PUBACK):
        with contextlib.suppress(KeyError, ValueError):
            return str(ReasonCode(packet, identifier=code)).lower()
    return f"reason {code:#x}"


def _packet(message: Outgoing, packet_id: int, is_v5: bool) -> bytes:
    """A PUBLISH: sections 2.2 and 3.3 of either standard. Version 5 adds an empty property list."""
    name = message.topic.encode()
    after_name = (packet_id.to_bytes(2) if message.qos else b"") + (b"\0" if is_v5 else b"")
    header = bytearray([paho.PUBLISH | message.qos << 1 | message.retain])
    remaining = 2 + len(name) + len(after_name) + len(message.payload)
    while remaining > 0x7F:
        header.append(remaining & 0x7F | 0x80)
        remaining >>= 7
    header.append(remaining)
    return b"".join((header, len(name).to_bytes(2), name, after_name, message.payload))
