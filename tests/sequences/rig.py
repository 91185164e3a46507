"""`run_live` on simulated clocks, between stand-ins for the network.

The daemon's loops, the history, the store and its file, the fleet, the engine, the alerts and the
views are the real ones. Work that would go to a thread is done at once, so a seed fixes the order.
"""

import asyncio
import contextlib
import time
from types import SimpleNamespace
from unittest import mock

import orjson
import structlog

from thermocast.daemon import live, service
from thermocast.store import database
from thermocast.views.board import Health


class Clock:
    """`true_s` is the world's time, and `passed_s` the time that the machine has been awake."""

    def __init__(self):
        self.true_s = self.error_s = self.passed_s = 0.0

    def wall_s(self):
        return self.true_s + self.error_s


class Broker:
    """In the place of the link. It takes each change of level from the store, as that does."""

    address, stats = "simulated", None

    def __init__(self, store, board, on_calibration):
        self.store, self.board, self.on_calibration = store, board, on_calibration
        self.on_look = self.on_change = lambda *_: None
        self.forecast_is_of_last_step = False

    def announce(self, paths):
        if "global" in paths:
            self.forecast_is_of_last_step = False
            self.on_look(self.board)
        elif any(path.endswith("/forecast") for path in paths):
            self.forecast_is_of_last_step = True

    def alerts_ready(self):
        unsent = self.store.unsent_alerts(100)
        self.store.mark_sent([each.id for each in unsent])
        for each in unsent:
            self.on_change(orjson.loads(each.payload), self.board)

    def problems(self):
        return []

    def set_fleet(self, ids):
        pass

    async def drain(self, timeout_s):
        return True


class Rig:
    """Runs one service at a time."""

    def __init__(self):
        self.clock = Clock()
        self.errors = []
        self.broker = self.feeds = self.health = self._task = None
        self._loop = asyncio.new_event_loop()

    def start(self, settings):
        """The first step waits for `feeds.first_round_done`."""
        self._task = self._loop.create_task(live.run_live(settings))
        self.settle()

    def stop(self):
        task, self._task = self._task, None
        if task is not None and not task.done():
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                self._loop.run_until_complete(task)

    def settle(self):
        """Lets the service do all that is due."""
        while True:
            self._loop.call_soon(self._loop.stop)
            self._loop.run_forever()
            if self._task.done():
                self._task.result()
            if not self._loop._ready:
                return

    def complete(self, coroutine):
        return self._loop.run_until_complete(coroutine)

    def _make_poller(self, *_, on_samples, on_elements, **__):
        self.feeds = SimpleNamespace(
            on_samples=on_samples,
            on_elements=on_elements,
            first_round_done=asyncio.Event(),
            run=asyncio.Event().wait,
            health=lambda: {"all": SimpleNamespace(state="ok", age_s=0.0, error=None)},
        )
        return self.feeds

    def _serve_http(self, settings, board, *_, **__):
        self.health = Health(board, settings.interval_seconds)
        return contextlib.nullcontext("simulated")

    def _open_link(self, settings, mode, store, board, on_calibration, *_, **__):
        self.broker = Broker(store, board, on_calibration)
        return contextlib.nullcontext(self.broker)

    def _log(self, logger, level, event):
        if event.get("exc_info"):
            self.errors.append(structlog.processors.format_exc_info(logger, level, event))
        raise structlog.DropEvent


async def _at_once(function, *arguments):
    return function(*arguments)


@contextlib.contextmanager
def open_rig():
    rig, logging = Rig(), structlog.get_config()
    # Loggers that are in use hold on to this very list.
    processors, logging["processors"][:] = list(logging["processors"]), [rig._log]
    try:
        with (
            mock.patch.multiple(time, time=rig.clock.wall_s, monotonic=lambda: rig.clock.passed_s),
            mock.patch.object(asyncio, "to_thread", _at_once),
            mock.patch.object(live, "make_poller", rig._make_poller),
            mock.patch.multiple(service, serve_http=rig._serve_http, open_link=rig._open_link),
            mock.patch.multiple(database, WAIT_FOR_LOCK_S=0.0, WAIT_AT_START_S=0.0),
        ):
            rig._loop._clock_resolution = 1e-3
            yield rig
    finally:
        logging["processors"][:] = processors
        rig._loop.close()
