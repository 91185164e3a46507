"""Staying connected: the last will, reconnection, and the final status."""

import asyncio
import contextlib
import random
import time
from collections import Counter
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any

import aiomqtt
import orjson
import structlog

from thermocast import __version__, limits
from thermocast.errors import InputError
from thermocast.messages import Mode, StatusMessage
from thermocast.mqtt.connection import TAKEN_OVER, Connection, HungUpError, Terms, describe
from thermocast.mqtt.endpoint import Endpoint
from thermocast.mqtt.inbound import Inbound
from thermocast.mqtt.negotiation import negotiate
from thermocast.mqtt.sender import Sender
from thermocast.mqtt.topics import Topics
from thermocast.times import iso_time

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 5.0
# After an outage the subscribers are reconnecting too, and `alerts` is not retained.
SUBSCRIBERS_RETURN_S = 2.0
FLUSH_S = 2.0
_BRIEF_S = 2 * LONGEST_RETRY_S  # two clients with one id end each other's connections within this

_log = structlog.get_logger()


@dataclass(frozen=True)
class LinkStats:
    """`dropped` counts retained messages that were replaced before sending, or not accepted."""

    connected: bool
    connects: int
    published: int
    dropped: int
    unsent_alerts: int
    error: str | None
    refused_inbound: int = 0


class Session:
    """Connects, again and again, until `stopping` is set."""

    def __init__(
        self,
        find_endpoint: Callable[[], Endpoint],
        client_id: str,
        mode: Mode,
        topics: Topics,
        sender: Sender,
        inbound: Inbound | None,
        on_correction: Callable[[bytes], None] | None = None,
        fixes: Inbound | None = None,
    ) -> None:
        self._find_endpoint = find_endpoint
        self._client_id = client_id
        self._mode = mode
        self._topics = topics
        self._sender = sender
        self.inbound = {each.leaf: each for each in (inbound, fixes) if each}
        self._on_correction = on_correction
        self._correction = f"{topics.root}shards/correction"
        self._fleet: frozenset[int] = frozenset()
        self._fleet_changed = asyncio.Event()
        self._unfinished: Counter[str] = Counter()
        self._terms: Terms | None = None
        self._we_caused_it = False
        self._logged_error: str | None = None
        self._connected_at_s = 0.0
        self._brief_connections = 0
        self.address = find_endpoint().address
        self.stopping = asyncio.Event()
        self.connected = False
        self.connects = 0
        self.error: str | None = None

    def set_fleet(self, fleet: frozenset[int]) -> None:
        self._fleet = fleet
        self._fleet_changed.set()
        self._sender.set_fleet(fleet)

    async def run(self) -> None:
        handing_on = [each.hand_on() for each in self.inbound.values()]
        await _first_of(self._reconnect(), self._give_up_after_stop(), *handing_on)
        for each in self.inbound.values():
            each.finish()

    async def _give_up_after_stop(self) -> None:
        await self.stopping.wait()
        if self.connected:
            await asyncio.sleep(FLUSH_S + 1)
        elif self.error is None:  # the first attempt is still under way
            await asyncio.sleep(1)

    async def _reconnect(self) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            started_s = time.monotonic()
            try:
                await self._connect_and_serve()
                return
            except HungUpError as error:
                self._failed(
                    str(error), caused_by_us=self._sender.hung_up(error.code), code=error.code
                )
            except (aiomqtt.MqttError, InputError, OSError) as error:
                self._failed(str(error) if isinstance(error, InputError) else describe(error))
            except Exception:  # the nowcasts must not stop for good on a fault in a library
                _log.exception("broker link failed", broker=self.address)
                self._failed("internal error; see the log")
            if self.stopping.is_set():
                return
            if time.monotonic() - started_s > LONGEST_RETRY_S:
                retry_s = FIRST_RETRY_S
            await asyncio.sleep(retry_s * random.uniform(0.75, 1.0))
            retry_s = min(retry_s * 2, LONGEST_RETRY_S)

    async def _connect_and_serve(self) -> None:
        status_topic, restrictions = self._topics.full("status"), self._sender.restrictions
        will = aiomqtt.Will(status_topic, self._offline(None), 1, restrictions.retain_wanted)
        last, self._terms = self._terms, None
        async with negotiate(
            self._find_endpoint(),  # anew each time: passwords and certificates get rotated
            self._client_id,
            will=will,
            last=last,
            max_incoming=limits.MAX_INBOUND_BURST,
        ) as connection:
            after_outage = self.error is not None and not self._we_caused_it
            self.connected, self.error, self._logged_error = True, None, None
            self.connects += 1
            self._connected_at_s = time.monotonic()
            self._terms = connection.terms
            _log.info(
                "broker connected",
                broker=self.address,
                topics=f"{self._topics.root}#",
                protocol="5" if connection.terms.is_v5 else "3.1.1",
            )
            restrictions.adopt(connection.terms, after_outage=last is None)
            by_number = await self._subscribe(connection)
            await _first_of(
                self._send(connection, after_outage),
                self._receive(connection),
                self._flush(),
                *([self._subscribe_by_number(connection, by_number)] if by_number else []),
            )
            await self._sender.send_final_status(connection, self._offline(time.time()))
            self._sender.settle_all()
        self.connected = False

    async def _send(self, connection: Connection, after_outage: bool) -> None:
        if after_outage and self._sender.unsent_alerts:
            await asyncio.sleep(SUBSCRIBERS_RETURN_S)
        await self._sender.run(connection)

    async def _subscribe(self, connection: Connection) -> list[str]:
        """Returns the inbound leaves for which the broker allows no wildcard."""
        if self._on_correction is not None:
            await self._subscribe_to(connection, "the density correction", [self._correction])
        wildcards = {leaf: self._topics.full(f"satellites/+/{leaf}") for leaf in self.inbound}
        return [
            leaf
            for leaf, wildcard in wildcards.items()
            if await self._refused(connection, wildcard, [wildcard])
        ]

    async def _subscribe_by_number(self, connection: Connection, leaves: list[str]) -> None:
        asked: frozenset[int] = frozenset()
        while True:
            self._fleet_changed.clear()
            new, asked = sorted(self._fleet - asked), asked | self._fleet
            for leaf in leaves if new else ():
                topics = [self._topics.full(f"satellites/{n}/{leaf}") for n in new]
                await self._subscribe_to(connection, f"{leaf} messages", topics)
            await self._fleet_changed.wait()

    async def _subscribe_to(self, connection: Connection, what: str, topics: list[str]) -> None:
        refused = await self._refused(connection, what, topics)
        text = refused and f"the broker refused the subscription to {what} on {refused[0]}"
        self._sender.restrictions.report(what, text or None)

    async def _refused(self, connection: Connection, what: str, topics: list[str]) -> list[str]:
        """Some brokers refuse by hanging up. Those are asked at most twice."""
        if self._unfinished[what] >= 2:
            return topics
        self._unfinished[what] += 1
        refused = await connection.subscribe_each([(topic, 1) for topic in topics])
        self._unfinished[what] = 0
        return refused

    async def _receive(self, connection: Connection) -> None:
        """Raises as soon as the connection is lost, also when nothing is subscribed to."""
        async for message in connection.messages:
            topic = message.topic.value
            if self._on_correction is not None and topic == self._correction:
                if message.payload:
                    self._on_correction(message.payload)
            elif inbound := self.inbound.get(topic.rpartition("/")[2]):
                inbound.offer(self._topics.satellite_of(topic, inbound.leaf), message.payload)

    async def _flush(self) -> None:
        await self.stopping.wait()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FLUSH_S):
                await self._sender.idle.wait()

    def _failed(self, reason: str, *, caused_by_us: bool = False, code: int | None = None) -> None:
        """`caused_by_us` means that the broker hung up over a message of ours."""
        self._we_caused_it = caused_by_us
        if caused_by_us:
            self._brief_connections = 0
            reason += ", over a message that it does not allow"
        elif not self.connected:
            self._unfinished.clear()
        else:
            is_brief = time.monotonic() - self._connected_at_s < _BRIEF_S
            self._brief_connections = self._brief_connections + 1 if is_brief else 0
            if self._brief_connections >= 3 or code == TAKEN_OVER:
                reason += "; does another thermocast use this client id, or prefix and instance?"
        self.error = reason
        self.connected = False
        self._sender.connection_lost()
        if reason != self._logged_error:
            self._logged_error = reason
            _log.warning("no broker; trying again", broker=self.address, reason=reason)

    def _offline(self, time_s: float | None) -> bytes:
        # In a replay or the demo, every other time is the storm's and not the wall clock's.
        status: StatusMessage = {
            "state": "offline",
            "time": iso_time(time_s) if time_s is not None and self._mode == "live" else None,
            "mode": self._mode,
            "version": __version__,
            "feeds": {},
            "problems": [],
        }
        return orjson.dumps(status)


async def _first_of(*jobs: Coroutine[Any, Any, None]) -> None:
    """Run until one job ends, stop the others, and raise what that one raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        # Until Python 3.12, `wait_for` swallows a cancellation that arrives along with its result.
        while running := [task for task in tasks if task.cancel()]:
            await asyncio.wait(running, timeout=0.1)
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()
