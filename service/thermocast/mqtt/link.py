"""The service's handle on MQTT.

All network work, the embedded broker's too, runs on a thread with its own event loop, so neither a
large fleet nor a slow broker can hold up the loop that answers HTTP.
"""

import asyncio
import concurrent.futures
import contextlib
import functools
import threading
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from typing import Any

import structlog

from thermocast.config.settings import Settings
from thermocast.messages import Mode
from thermocast.mqtt.endpoint import Endpoint, read_endpoint
from thermocast.mqtt.inbound import Inbound, OnMessage
from thermocast.mqtt.restrictions import Restrictions
from thermocast.mqtt.sender import Sender
from thermocast.mqtt.session import LinkStats, Session
from thermocast.mqtt.topics import RetainedFleet, Topics
from thermocast.store import Store
from thermocast.store.outbox import Outbox

_log = structlog.get_logger()


class Link:
    """No method waits for the broker, except `drain`. All may be called from any thread."""

    def __init__(self, session: Session, sender: Sender, inbound: Inbound | None = None) -> None:
        self._loop = asyncio.get_running_loop()
        self._session = session
        self._sender = sender
        self._inbound = {*session.inbound.values(), *filter(None, [inbound])}
        self._fleet: frozenset[int] | None = None
        self._dropped = 0
        self.address = session.address

    @property
    def stats(self) -> LinkStats:
        return LinkStats(
            connected=self._session.connected,
            connects=self._session.connects,
            published=self._sender.published,
            dropped=self._dropped + self._sender.undelivered,
            unsent_alerts=self._sender.unsent_alerts,
            error=self._session.error,
            refused_inbound=sum(each.refused for each in self._inbound),
        )

    def problems(self) -> list[str]:
        """What the broker does not take or do, and what we have refused, in words."""
        refused = sorted(problem for each in self._inbound for problem in each.problems())
        return [*self._sender.restrictions.problems.values(), *refused]

    def announce(self, paths: Iterable[str]) -> None:
        """These retained paths have changed, or have vanished and are to be cleared."""
        self._call(self._add, list(paths))

    def alerts_ready(self) -> None:
        """The store has new unsent alerts. Call this before announcing the same step's paths."""
        self._call(self._sender.alerts_ready)

    def set_fleet(self, ids: Iterable[int]) -> None:
        """Clear the topics of each satellite that this instance had and has no more."""
        fleet = frozenset(ids)
        if fleet != self._fleet:
            self._fleet = fleet
            self._call(self._session.set_fleet, fleet)

    async def drain(self, timeout_s: float) -> bool:
        """Wait until the broker has everything so far.

        False if the time ran out, or if it refuses the alerts.
        """
        idle = asyncio.run_coroutine_threadsafe(self._sender.idle.wait(), self._loop)
        try:
            async with asyncio.timeout(timeout_s):
                return await asyncio.wrap_future(idle) and not self._sender.refuses_alerts
        except TimeoutError:
            return False

    def stop(self) -> None:
        self._call(self._session.stopping.set)

    def _add(self, paths: list[str]) -> None:
        self._dropped += self._sender.backlog.add(paths)
        self._sender.wake()

    def _call(self, function: Callable[..., None], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # the link has closed; the store keeps the alerts
            self._loop.call_soon_threadsafe(function, *arguments)


@contextlib.asynccontextmanager
async def open_link(
    settings: Settings,
    mode: Mode,
    store: Store,
    retained: Mapping[str, bytes],
    on_calibration: OnMessage | None = None,
    on_correction: Callable[[bytes], None] | None = None,
    on_fixes: OnMessage | None = None,
) -> AsyncIterator[Link]:
    """Publish `retained` and the store's alerts for as long as the block lasts.

    `retained` maps paths to their newest payloads, and is read from another thread at the moment of
    sending. `on_calibration` and `on_fixes` are called on worker threads. `on_correction` is given
    each message on `shards/correction`, and must not block. Wrong settings raise InputError, but a
    broker that is down raises nothing.
    """
    opened: concurrent.futures.Future[Link] = concurrent.futures.Future()
    closed: concurrent.futures.Future[None] = concurrent.futures.Future()

    async def serve() -> None:
        asyncio.get_running_loop().set_exception_handler(_log_stray_error)
        try:
            await _serve(
                settings,
                mode,
                store,
                retained,
                on_calibration,
                on_correction,
                on_fixes,
                opened.set_result,
            )
        except Exception as error:
            (closed if opened.done() else opened).set_exception(error)
        else:
            closed.set_result(None)

    for future in (opened, closed):
        future.set_running_or_notify_cancel()  # cancelling the caller must not cancel these
    threading.Thread(target=lambda: asyncio.run(serve()), name="mqtt", daemon=True).start()
    try:
        link = await asyncio.wrap_future(opened)
    except asyncio.CancelledError:
        opened.add_done_callback(_stop_unused)
        raise
    try:
        yield link
    finally:
        link.stop()
        await asyncio.wrap_future(closed)


async def _serve(
    settings: Settings,
    mode: Mode,
    store: Store,
    retained: Mapping[str, bytes],
    on_calibration: OnMessage | None,
    on_correction: Callable[[bytes], None] | None,
    on_fixes: OnMessage | None,
    on_open: Callable[[Link], None],
) -> None:
    topics = Topics(settings, mode)
    mqtt, roster = settings.mqtt, RetainedFleet(store, topics, settings.shard)
    restrictions = Restrictions(retain=mqtt.retain, max_per_s=mqtt.max_messages_per_second)
    sender = Sender(topics, retained, Outbox(store), roster, restrictions)
    inbound = None if on_calibration is None else Inbound(on_calibration)
    fixes = None if on_fixes is None else Inbound(on_fixes, "fixes")
    client_id = topics.client_id
    find_endpoint: Callable[[], Endpoint] = functools.partial(read_endpoint, settings.mqtt)
    async with contextlib.AsyncExitStack() as stack:
        if settings.mqtt.url is None:
            from thermocast.mqtt.embedded import embedded_broker  # amqtt is slow to import

            broker = embedded_broker(
                settings.mqtt, topics, calibration=bool(inbound), fixes=bool(fixes)
            )
            client_id, endpoint = await stack.enter_async_context(broker)
            find_endpoint = lambda: endpoint  # noqa: E731
        session = Session(
            find_endpoint, client_id, mode, topics, sender, inbound, on_correction, fixes
        )
        on_open(Link(session, sender))
        await session.run()


def _stop_unused(opened: concurrent.futures.Future[Link]) -> None:
    if opened.exception() is None:
        opened.result().stop()


def _log_stray_error(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """amqtt leaves failed tasks behind whenever a client hangs up in mid-message."""
    _log.debug("stray error on the MQTT thread", detail=context["message"])
