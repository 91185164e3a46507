"""Tests delivery by round trips, with topics and client ids that no service uses."""

import asyncio
import contextlib
import dataclasses
import secrets
import time
from collections.abc import AsyncIterator
from typing import Literal, NamedTuple

import aiomqtt

from thermocast.config.settings import Settings
from thermocast.errors import InputError
from thermocast.messages import SATELLITE_LEAVES
from thermocast.mqtt.connection import Connection, HungUpError, Outgoing, Terms, connect, describe
from thermocast.mqtt.endpoint import Endpoint, read_endpoint
from thermocast.mqtt.negotiation import negotiate
from thermocast.mqtt.restrictions import hint, shortfalls
from thermocast.mqtt.topics import Topics
from thermocast.views.board import SERVICE_PATHS

# A forecast, with room for a long name and many reasons; and the correction that shards share.
_LARGEST_BYTES = 10_000
_LARGEST_OF_SHARDS_BYTES = 40_000
_SMALL_BYTES = 40
_MARKER = b'{"check":"end"}'


class Finding(NamedTuple):
    """A `note` is a limit that the service works around. After a `FAIL` messages would be lost."""

    verdict: Literal["ok", "note", "FAIL"]
    text: str


async def examine_broker(settings: Settings, *, service_runs: bool) -> list[Finding]:
    """What works, and what does not."""
    findings: list[Finding] = []
    try:
        endpoint = read_endpoint(settings.mqtt)
        if settings.mqtt.url is None:
            return [Finding("ok", await _probe_embedded(settings, endpoint, service_runs))]
        async for finding in _Probe(settings, endpoint).run():
            findings.append(finding)
    except InputError as error:
        findings.append(Finding("FAIL", str(error)))
    except aiomqtt.MqttError as error:
        findings.append(Finding("FAIL", f"{endpoint.address}: {describe(error)}"))
    return findings


async def _probe_embedded(settings: Settings, endpoint: Endpoint, service_runs: bool) -> str:
    if not service_runs:
        from thermocast.mqtt.embedded import embedded_broker  # amqtt is slow to import

        topics = Topics(settings, "live")
        async with embedded_broker(settings.mqtt, topics, calibration=False) as (_, endpoint):
            return f"the embedded broker can listen at {endpoint.address}"
    if endpoint.port == 0:
        return "the embedded broker has chosen its own port; the service's log names it"
    async with connect(endpoint, endpoint.visitor_id("check")):
        return f"the embedded broker answers at {endpoint.address}"


class _Probe:
    """Each trial has a connection of its own, since a broker may refuse by hanging up."""

    def __init__(self, settings: Settings, endpoint: Endpoint) -> None:
        self._settings = settings
        self._endpoint = endpoint
        self._topics = Topics(settings, "live")
        self._filter = f"{self._topics.root}check/#"
        # With as many levels as the service's deepest topics.
        self._topic = f"{self._topics.root}check/{secrets.token_hex(4)}/message"
        self._patience_s = endpoint.timeout_s / 5
        self._terms = Terms()
        self._can_read = True

    async def run(self) -> AsyncIterator[Finding]:
        wants_retain = self._settings.mqtt.retain
        will = aiomqtt.Will(self._topic, _MARKER, 1, wants_retain)
        async with negotiate(self._endpoint, self._endpoint.visitor_id("check"), will=will) as link:
            self._terms = link.terms
        version = "5" if self._terms.is_v5 else "3.1.1"
        yield Finding("ok", f"{self._endpoint.address} accepts us, with MQTT {version}")
        yield (delivery := await self._delivery())
        if delivery.verdict == "FAIL":
            return
        retains = wants_retain and self._terms.retain
        if retains:
            yield await self._retention()
        lacks = shortfalls(self._terms, retains, self._terms.qos)
        for key, text in lacks.items():
            if text and (key != "retain" or wants_retain):
                yield Finding("note", text)
        if self._terms.will is not None and self._can_read:
            yield await self._will()
        yield await self._size()
        yield await self._real_topics()
        if self._settings.calibration.mqtt:
            yield await self._wildcard("calibration", "calibrations")
        if self._settings.fixes.mqtt:
            yield await self._wildcard("fixes", "fixes")

    @property
    def _qos(self) -> int:
        return min(self._terms.qos, 1)

    def _connect(
        self, will: aiomqtt.Will | None = None
    ) -> contextlib.AbstractAsyncContextManager[Connection]:
        version = aiomqtt.ProtocolVersion.V5 if self._terms.is_v5 else aiomqtt.ProtocolVersion.V311
        client_id = self._endpoint.visitor_id("check")
        return connect(self._endpoint, client_id, will=will, protocol=version)

    async def _delivery(self) -> Finding:
        self._can_read = await self._may_subscribe(self._topic)
        fault = await self._fault(_SMALL_BYTES)
        if fault == _HANGS_UP and not self._terms.is_v5:  # it may be QoS 1 that it lacks
            self._terms = dataclasses.replace(self._terms, qos=0)
            fault = await self._fault(_SMALL_BYTES)
        if fault not in (None, _VANISHES):
            return Finding("FAIL", f"it lets us in, but not publish under {self._filter} ({fault})")
        if self._can_read and fault is None:
            return Finding("ok", f"a message made the round trip at QoS {self._qos}")
        self._can_read = False
        if self._terms.is_v5 and self._qos:
            return Finding(
                "note",
                "it accepts our messages, but none came back, so the trials rest on its word;"
                f" let its ACL allow this user to read {self._filter}",
            )
        return Finding(
            "FAIL", f"no message came back; its ACL must let us write and read {self._filter}"
        )

    async def _retention(self) -> Finding:
        message = Outgoing(self._topic, _MARKER, self._qos, retain=True)
        is_kept = False
        with contextlib.suppress(HungUpError):
            async with self._connect() as link:
                try:
                    await link.send([message])
                    is_kept = message.accepted
                    if is_kept and self._can_read:
                        is_kept = bool(await link.read_retained([self._topic], self._patience_s))
                finally:
                    await link.send([Outgoing(self._topic, b"", self._qos, retain=True)])
        if is_kept:
            return Finding("ok", f"a retained message was {'kept' if self._can_read else 'taken'}")
        cause = _refusal(message) if not message.accepted else "it was acknowledged all the same"
        return Finding(
            "FAIL",
            f"a retained message was not kept ({cause}); see its rules and its cap on their"
            " number, or set mqtt.retain = false",
        )

    async def _will(self) -> Finding:
        try:
            async with self._connect() as listener:
                await listener.subscribe_each([(self._topic, 0)])
                with contextlib.suppress(ConnectionAbortedError):
                    async with self._connect(aiomqtt.Will(self._topic, _MARKER, self._qos)):
                        raise ConnectionAbortedError  # so that it leaves without DISCONNECT
                if _MARKER in await self._heard(listener):
                    return Finding("ok", "a last will was delivered")
        except HungUpError:
            return Finding(
                "note",
                "it allows one connection for each login, so check and watch displace a running"
                " service for a moment; give them a login of their own",
            )
        return Finding("note", "a last will was not delivered, so judge status by its time")

    async def _size(self) -> Finding:
        is_sharded = self._settings.shard.count > 1
        needed = _LARGEST_OF_SHARDS_BYTES if is_sharded else _LARGEST_BYTES
        what = "the shards' correction" if is_sharded else "a forecast"
        if needed + len(self._topic) + 10 <= self._terms.packet_bytes:
            if await self._fault(needed) is None:
                return Finding("ok", f"a message of {needed:,} bytes passed, the most that we send")
            passes, fails = _SMALL_BYTES, needed
            while fails - passes > 1:
                size = (passes + fails) // 2
                passes, fails = (passes, size) if await self._fault(size) else (size, fails)
            limit = f"{passes:,} bytes for a message"
        else:
            limit = f"{self._terms.packet_bytes:,} bytes for a packet"
        return Finding(
            "FAIL",
            f"its size limit is {limit}, and {what} can take {needed:,}; larger ones are not"
            " delivered until the limit is raised",
        )

    async def _real_topics(self) -> Finding:
        """Tests the real topics with QoS 2 messages that are never released to subscribers."""
        untried = Finding("note", "its ACL was not tried on the service's own topics")
        if not (self._terms.qos > 1 and self._can_read and await self._holds_back()):
            return untried
        numbers = [entry.norad_id for entry in self._settings.satellites if entry.norad_id]
        paths = ["alerts", "status", *SERVICE_PATHS]
        paths += [f"satellites/{(numbers or [25544])[0]}/{leaf}" for leaf in SATELLITE_LEAVES]
        refused = []
        for topic in map(self._topics.full, paths):
            question = Outgoing(topic, b"", qos=2)
            with contextlib.suppress(HungUpError):
                async with self._connect() as link:
                    await link.send([question])
            if not question.accepted:
                refused.append(topic)
        if not refused:
            return Finding("ok", "its ACL allows the service's own topics")
        is_sure = numbers or not all("/satellites/" in topic for topic in refused)
        return Finding("FAIL" if is_sure else "note", f"its ACL refuses {', '.join(refused)}")

    async def _holds_back(self) -> bool:
        with contextlib.suppress(HungUpError):
            async with self._connect() as listener, self._connect() as link:
                await listener.subscribe_each([(self._topic, 0)])
                await link.send([held := Outgoing(self._topic, _filler(_SMALL_BYTES), qos=2)])
                await listener.send([Outgoing(self._topic, _MARKER)])
                heard = await self._heard(listener)
                await asyncio.sleep(self._patience_s / 8)
                return held.accepted and heard == [_MARKER] and not listener.take_received()
        return False

    async def _wildcard(self, leaf: str, what: str) -> Finding:
        if await self._may_subscribe(self._topics.full(f"satellites/+/{leaf}")):
            return Finding("ok", f"{what} can be subscribed to")
        if await self._may_subscribe(self._topics.full(f"satellites/25544/{leaf}")):
            return Finding("note", "it allows no wildcard, so each satellite gets a subscription")
        return Finding("FAIL", f"it refuses a subscription to {what}; see its ACL")

    async def _may_subscribe(self, topic: str) -> bool:
        with contextlib.suppress(HungUpError):
            async with self._connect() as link:
                return not await link.subscribe_each([(topic, 0)])
        return False

    async def _fault(self, size_bytes: int) -> str | None:
        """Why a message of this size does not come back; None if it does."""
        message = Outgoing(self._topic, _filler(size_bytes), self._qos)
        with contextlib.suppress(HungUpError):
            async with self._connect() as link:
                if self._can_read:
                    await link.subscribe_each([(self._topic, self._qos)])
                await link.send([message])
                if not message.accepted:
                    return _refusal(message) if message.answer else "it does not acknowledge"
                if not self._can_read:
                    return None
                await link.send([Outgoing(self._topic, _MARKER, self._qos)])
                return None if message.payload in await self._heard(link) else _VANISHES
        return _refusal(message)

    async def _heard(self, link: Connection) -> list[bytes]:
        """What arrives up to the marker, or until the time-out."""
        heard: list[bytes] = []
        deadline_s = time.monotonic() + self._patience_s
        while _MARKER not in heard and time.monotonic() < deadline_s:
            await asyncio.sleep(0.005)
            heard += [message.payload for message in link.take_received()]
        return heard


_HANGS_UP = "it hangs up; see its ACL and its limit on topic depth"
_VANISHES = "it vanishes"


def _refusal(message: Outgoing) -> str:
    return hint(message.answer) if message.answer and not message.accepted else _HANGS_UP


def _filler(size_bytes: int) -> bytes:
    """JSON, so that it breaks no subscriber that reads every topic."""
    return b'{"check":"%s"}' % (b"." * (size_bytes - 12))
