"""The broker that starts when none is configured: amqtt, where only the service may publish."""

import asyncio
import contextlib
import dataclasses
import errno
import ipaddress
import logging
import os
import secrets
import socket
from collections.abc import AsyncIterator
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import Action
from amqtt.session import Session

from thermocast import limits
from thermocast.config.settings import MqttSettings
from thermocast.config.values import split_listen
from thermocast.errors import InputError
from thermocast.mqtt.endpoint import Endpoint, read_endpoint
from thermocast.mqtt.topics import Topics

_MAX_PACKET_BYTES = 16 * limits.MAX_INBOUND_MESSAGE_BYTES
_MAX_UNDELIVERED = 100
_SESSION_EXPIRY_S = 3600
_LOGIN_S = 10.0
_CLOSE_S = 1.0
_DISCONNECT = b"\xe0"


@contextlib.asynccontextmanager
async def embedded_broker(
    settings: MqttSettings, topics: Topics, *, calibration: bool, fixes: bool = False
) -> AsyncIterator[tuple[str, Endpoint]]:
    """Serve on `embedded_listen`. Gives the client id and the endpoint that the service uses."""
    public = read_endpoint(settings)
    host, port = listen_address(settings)
    for name in ("amqtt", "transitions"):  # they log each packet, and each client's mistakes
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = _Broker(public, topics, ["calibration"] * calibration + ["fixes"] * fixes)
    await broker.start()
    try:
        server = await asyncio.start_server(broker.serve_client, host, port)
    except OSError as error:
        await broker.shutdown()
        raise InputError(_cannot_listen(settings.embedded_listen, error)) from None
    port = server.sockets[0].getsockname()[1]
    try:
        yield broker.service_id, dataclasses.replace(public, port=port)
    finally:
        server.close()
        await broker.close()


def listen_address(settings: MqttSettings) -> tuple[str, int]:
    """Where the embedded broker is to listen. Beyond loopback it must have a password."""
    host, port = split_listen(settings.embedded_listen)
    if not settings.resolved_password() and not _is_loopback(host):
        raise InputError(
            f"mqtt.embedded_listen: {settings.embedded_listen} is not a loopback address, so the"
            " embedded broker needs mqtt.password or mqtt.password_file"
        )
    return host, port


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _cannot_listen(listen: str, error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return (
            f"The embedded broker cannot listen on {listen}: the port is taken. To publish to a"
            f" broker that runs there, set THERMOCAST_MQTT__URL=mqtt://{listen} (mqtt.url). To use"
            " another port, set THERMOCAST_MQTT__EMBEDDED_LISTEN (mqtt.embedded_listen)."
        )
    is_system_error = error.errno and not isinstance(error, socket.gaierror)
    cause = os.strerror(error.errno or 0) if is_system_error else error.strerror or str(error)
    return f"mqtt.embedded_listen: cannot listen on {listen}: {cause}"


class _Broker(Broker):
    """amqtt's plugins cannot stop a forged will or a stray retained message, hence a subclass."""

    def __init__(self, login: Endpoint, topics: Topics, inbound_leaves: list[str]) -> None:
        super().__init__(
            {
                "listeners": {"default": {"type": "external"}},
                "plugins": {},
                "session_expiry_interval": _SESSION_EXPIRY_S,
            }
        )
        self._login = login
        self._topics, self._inbound_leaves = topics, inbound_leaves
        self._writers: set[asyncio.StreamWriter] = set()
        self.service_id = secrets.token_hex(11)  # secret: this client id may publish anything

    async def serve_client(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        with contextlib.closing(writer), contextlib.suppress(Exception):
            if len(self._writers) >= limits.MAX_BROKER_CLIENTS:
                return
            self._writers.add(writer)
            try:
                await self.external_connected(_Reader(reader, self), _Writer(writer), "default")
            finally:
                self._writers.discard(writer)

    def undelivered(self) -> int:
        received = (session.delivered_message_queue for session, _ in self.sessions.values())
        return self._broadcast_queue.qsize() + sum(queue.qsize() for queue in received)

    async def pass_on_received(self) -> None:
        """When a client leaves, amqtt drops what it has acknowledged but not yet passed on."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_S):
                while self.undelivered():  # noqa: ASYNC110 (no event)
                    await asyncio.sleep(0.001)

    async def close(self) -> None:
        """Let the last messages, `offline` among them, reach the subscribers."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_S):
                await asyncio.sleep(0.02)
                while self.undelivered() or self._is_sending():  # noqa: ASYNC110 (no event)
                    await asyncio.sleep(0.02)
        for writer in list(self._writers):
            writer.close()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_S):
                await self.shutdown()

    def _is_sending(self) -> bool:
        unacknowledged = any(session.inflight_out for session, _ in self.sessions.values())
        return unacknowledged or any(w.transport.get_write_buffer_size() for w in self._writers)

    def _is_service(self, session: Session | None) -> bool:
        return session is not None and session.client_id == self.service_id

    async def _initialize_client_session(self, *arguments: Any, **options: Any) -> Any:
        async with asyncio.timeout(_LOGIN_S):
            handler, session = await super()._initialize_client_session(*arguments, **options)
        if not self._is_service(session):
            session.will_flag = False  # amqtt publishes a will on any topic, unchecked
        return handler, session

    async def _authenticate(self, session: Session, _: object) -> bool:
        if not self._login.password:
            return True
        return session.username == self._login.username and secrets.compare_digest(
            (session.password or "").encode(), self._login.password.encode()
        )

    async def _topic_filtering(self, session: Session, topic: str, action: Action) -> bool:
        if action != Action.PUBLISH or self._is_service(session):
            return True
        return any(self._topics.satellite_of(topic, leaf) for leaf in self._inbound_leaves)

    async def _broadcast_message(
        self,
        session: Session | None,
        topic: str | None,
        data: bytes | bytearray | None,
        force_qos: int | None = None,
    ) -> None:
        # amqtt would raise a nowcast to the subscription's QoS, and queue it for absent clients.
        is_alert = topic is not None and topic.endswith("/alerts")
        await super()._broadcast_message(session, topic, data, force_qos if is_alert else 0)

    async def retain_message(
        self, source_session: Session | None, *arguments: Any, **options: Any
    ) -> None:
        if self._is_service(source_session):
            await super().retain_message(source_session, *arguments, **options)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt would send each new client the retained messages of all clients' subscriptions.
        wanted = subscription[0]
        handler = self._get_handler(session)
        members = self.subscriptions.get(wanted, ())
        if handler is None or all(member is not session for member, _ in members):
            return
        # One by one: amqtt would start a task for each of a large fleet's topics at once.
        for topic in [topic for topic in self.retained_messages if self._matches(topic, wanted)]:
            if (message := self.retained_messages.get(topic)) is not None:
                await handler.mqtt_publish(topic, message.data, 0, retain=True)
                await asyncio.sleep(0)


class _Reader(StreamReaderAdapter):
    """Refuses huge packets, and reads no faster than amqtt delivers, whose queues have no limit."""

    def __init__(self, reader: asyncio.StreamReader, broker: _Broker) -> None:
        super().__init__(reader)
        self._broker = broker

    async def read(self, n: int = -1) -> bytes:
        if n > _MAX_PACKET_BYTES:
            raise ConnectionAbortedError("packet too large")
        while n > 2 and self._broker.undelivered() > _MAX_UNDELIVERED:  # noqa: ASYNC110 (no event)
            await asyncio.sleep(0.001)
        data = await super().read(n)
        if data == _DISCONNECT:  # or a length that looks like it, for which waiting does no harm
            await self._broker.pass_on_received()
        return data


class _Writer(StreamWriterAdapter):
    """Never waits for a subscriber, and hangs up on one that has stopped reading."""

    async def drain(self) -> None:
        if self._writer.transport.get_write_buffer_size() > limits.MAX_BROKER_BACKLOG_BYTES:
            self._writer.transport.abort()

    async def close(self) -> None:
        self.is_closed = True
        self._writer.close()
