"""Staying connected: the will, reconnection, and the last word."""

import asyncio
import contextlib
import random
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any

import aiomqtt
import orjson
import structlog

from thermocast import __version__, limits
from thermocast.errors import InputError
from thermocast.messages import Mode, StatusMessage
from thermocast.mqtt.connection import Connection, connect, describe
from thermocast.mqtt.endpoint import Endpoint
from thermocast.mqtt.inbound import Inbound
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
    """`dropped` counts retained messages that a newer one replaced before they were sent."""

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
    ) -> None:
        self._find_endpoint = find_endpoint
        self._client_id = client_id
        self._mode = mode
        self._topics = topics
        self._sender = sender
        self._inbound = inbound
        self._logged_error: str | None = None
        self._connected_at_s = 0.0
        self._brief_connections = 0
        self.address = find_endpoint().address
        self.stopping = asyncio.Event()
        self.connected = False
        self.connects = 0
        self.error: str | None = None

    async def run(self) -> None:
        jobs = [self._reconnect(), self._give_up_after_stop()]
        if self._inbound is not None:
            jobs.append(self._inbound.hand_on())
        await _first_of(*jobs)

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
        status_topic = self._topics.full("status")
        async with connect(
            self._find_endpoint(),  # anew each time: passwords and certificates get rotated
            self._client_id,
            will=aiomqtt.Will(status_topic, self._offline(None), qos=1, retain=True),
            max_incoming=limits.MAX_INBOUND_BURST,
        ) as connection:
            after_outage = self.error is not None
            self.connected, self.error, self._logged_error = True, None, None
            self.connects += 1
            self._connected_at_s = time.monotonic()
            _log.info("broker connected", broker=self.address, topics=f"{self._topics.root}#")
            await _first_of(
                self._send(connection, after_outage), self._receive(connection), self._flush()
            )
            await connection.publish(status_topic, self._offline(time.time()), qos=1, retain=True)
            self._sender.settle_all()
        self.connected = False

    async def _send(self, connection: Connection, after_outage: bool) -> None:
        if after_outage and self._sender.unsent_alerts:
            await asyncio.sleep(SUBSCRIBERS_RETURN_S)
        await self._sender.run(connection)

    async def _receive(self, connection: Connection) -> None:
        """Raises as soon as the connection is lost, also when nothing is subscribed to."""
        if self._inbound is not None:
            topic = self._topics.full("satellites/+/calibration")
            granted = await connection.subscribe(topic, qos=1)
            if any(getattr(code, "is_failure", False) for code in granted):
                _log.error("the broker refused the subscription to calibrations", topic=topic)
        async for message in connection.messages:
            if self._inbound is not None:
                norad_id = self._topics.calibrated_satellite(message.topic.value)
                self._inbound.offer(norad_id, message.payload)

    async def _flush(self) -> None:
        await self.stopping.wait()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(FLUSH_S):
                await self._sender.idle.wait()

    def _failed(self, reason: str) -> None:
        if self.connected:
            is_brief = time.monotonic() - self._connected_at_s < _BRIEF_S
            self._brief_connections = self._brief_connections + 1 if is_brief else 0
            if self._brief_connections >= 3:
                reason += " again; does another thermocast use this prefix and instance name?"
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
