"""What live, replay and demo have in common: compute, store, then publish."""

import asyncio
import ctypes
import gc
import platform
import signal
import sys
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

import structlog

from thermocast.alerts.rules import with_storm_levels
from thermocast.alerts.tracker import AlertTracker, AlertUpdate
from thermocast.config.settings import Settings
from thermocast.daemon.measurement_source import MeasurementSource
from thermocast.engine.ballistics import BallisticEstimates
from thermocast.engine.corrections import Calibrator
from thermocast.engine.forecast import make_forecasts
from thermocast.engine.nowcast import take_snapshot
from thermocast.engine.snapshot import Forecasts, Inputs, Snapshot
from thermocast.fleet.source import FleetSource
from thermocast.messages import AlertMessage, Mode
from thermocast.mqtt import Link, open_link
from thermocast.mqtt.handover import retained_levels, shares_a_fleet
from thermocast.notify import Notifier, open_notifier
from thermocast.record import RecordKeeper, RecordReader
from thermocast.store import Store
from thermocast.views.board import SERVICE_PATHS, Board, satellite_path
from thermocast.views.nowcast import NowcastView
from thermocast.views.storm_watch import storm_watch_message
from thermocast.web import serve_http

# How long the event loop may wait for the interpreter's lock while numerical work runs.
_SWITCH_INTERVAL_S = 0.001
# At Python's 700, a large fleet's first step spends a tenth of its time looking for cycles.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
_M_ARENA_MAX = -8  # glibc's malloc.h

log = structlog.get_logger()

_ESTIMATES_KEY = "ballistic_estimates"
_LOGGED_ALERTS = 20
_LARGE_FLEET = 100


def _share_one_heap() -> None:
    """glibc gives each worker thread a heap, and each heap keeps the memory of a whole step."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """glibc keeps freed memory for itself while anything in use lies above it in the heap."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def run_until_stopped(main: Coroutine[Any, Any, None]) -> None:
    """SIGTERM and SIGINT cancel `main`, so that its `async with` blocks close in order."""

    async def supervise() -> None:
        task = asyncio.ensure_future(main)

        def stop(name: str) -> None:
            log.info("stopping", signal=name)
            task.cancel()

        for each in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(each, stop, each.name)
        with suppress(asyncio.CancelledError):
            await task

    _share_one_heap()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    asyncio.run(supervise())


class Service:
    """Steps must not overlap one another, nor forecasts; a forecast may overlap a step."""

    def __init__(
        self,
        settings: Settings,
        board: Board,
        store: Store,
        link: Link,
        fleet: FleetSource,
        measurements: MeasurementSource,
        http_url: str,
        notifier: Notifier | None = None,
    ) -> None:
        self.settings = settings
        self.board = board
        self.store = store
        self.link = link
        self.fleet = fleet
        self.http_url = http_url
        self._notifier = notifier or Notifier([])
        self._measurements = measurements
        self._tracker = AlertTracker(settings, store.load_alert_states())
        board.recent_alerts.extend(self._tracker.last_changes())
        self._estimates = BallisticEstimates(settings.model, store.get(_ESTIMATES_KEY) or {})
        self._calibrator = Calibrator(settings)
        self._record = RecordKeeper(store)
        self._announced_ids: set[int] | None = None
        self._judging = asyncio.Lock()
        self._shares_a_fleet = board.mode == "live" and shares_a_fleet(settings, store)
        self._taken_over: set[int] = set()

    async def step(
        self, inputs_at: Callable[[float], Inputs], time_s: float, *, judge: bool = True
    ) -> tuple[Snapshot, list[AlertMessage]]:
        """Computes and publishes the nowcast. Without `judge`, no alert level changes."""
        started_s = time.monotonic()
        async with self._judging:
            await self._take_over_arrivals()
            with self.board.steps.stepping():
                view, update = await asyncio.to_thread(self._compute, inputs_at, time_s, judge)
            self._publish_alerts(view, update)
        ids = view.snapshot.roster.row_of
        if ids.keys() != self._announced_ids:
            arrivals = ids.keys() - (self._announced_ids or set())
            self._announced_ids = set(ids)
            self.link.set_fleet(ids)
            self.link.announce([satellite_path(number, "alert") for number in arrivals])
        self.link.announce([satellite_path(number, "density") for number in ids])
        self.link.announce(["status", *SERVICE_PATHS])
        await asyncio.to_thread(self._record.keep_nowcasts, view.snapshot)
        await asyncio.to_thread(self._record.keep_watch, view.snapshot)
        steps = self.board.steps
        steps.completed += 1
        steps.duration_s, steps.finished_s = time.monotonic() - started_s, time.time()
        steps.finished_monotonic_s = time.monotonic()
        return view.snapshot, update.events

    async def forecast(self, snapshot: Snapshot, *, judge: bool = True) -> list[AlertMessage]:
        """Publishes the forecast from a snapshot, and returns the alerts that it gives rise to."""
        try:
            self.board.forecasts = forecasts = await asyncio.to_thread(self._forecast, snapshot)
        finally:  # the watch waits for its consequences, but goes out without them too
            self.link.announce(["storm-watch"])
            if judge and not snapshot.inputs.clock_problem:
                self._notifier.watch_ready(storm_watch_message(snapshot, self.board.forecasts))
        events: list[AlertMessage] = []
        async with self._judging:
            if judge and self.board.nowcasts is not None:
                view = self.board.nowcasts
                update = await asyncio.to_thread(self._judge, view.snapshot)
                self._publish_alerts(view, update)
                events = update.events
        self.link.announce(
            [satellite_path(number, "forecast") for number in snapshot.roster.row_of]
        )
        await asyncio.to_thread(self._record.keep_forecasts, snapshot, forecasts)
        if len(snapshot.roster) >= _LARGE_FLEET:
            await asyncio.to_thread(release_free_memory)
        return events

    def _forecast(self, snapshot: Snapshot) -> Forecasts:
        return with_storm_levels(make_forecasts(snapshot), snapshot, self.settings)

    async def estimate_ballistics(self, snapshot: Snapshot, most: int | None = None) -> None:
        """Renews the estimates of up to `most` satellites whose history has grown."""

        def estimate() -> None:
            if self._estimates.refresh(snapshot, most):
                self.store.put(_ESTIMATES_KEY, self._estimates.stored_form())

        await asyncio.to_thread(estimate)

    async def _take_over_arrivals(self) -> None:
        """A satellite that another shard has had keeps the level which that one published."""
        while self._shares_a_fleet:
            fleet = await asyncio.to_thread(self.fleet.fleet)
            arrivals = {satellite.id for satellite in fleet.satellites} - self._taken_over
            if not arrivals:
                return
            self._taken_over |= arrivals
            self._tracker.take_over(await retained_levels(self.settings, arrivals))

    def _compute(
        self, inputs_at: Callable[[float], Inputs], time_s: float, judge: bool
    ) -> tuple[NowcastView, AlertUpdate]:
        inputs = inputs_at(time_s)
        roster = self.fleet.fleet().at(time_s)
        ballistics = self._estimates.ballistics(roster, inputs.observations, time_s)
        snapshot = take_snapshot(
            inputs,
            roster,
            time_s,
            mode=self.board.mode,
            model=self.settings.model,
            model_detail=self.settings.output.model_detail,
            ballistics=ballistics,
            corrections=self._calibrator.corrections(
                self._measurements.measurements(), inputs.observations, roster, ballistics, time_s
            ),
        )
        if judge:
            return NowcastView(snapshot), self._judge(snapshot)
        return NowcastView(snapshot), AlertUpdate(
            self._tracker.present(snapshot, self.board.forecasts), [], {}
        )

    def _judge(self, snapshot: Snapshot) -> AlertUpdate:
        update = self._tracker.update(snapshot, self.board.forecasts, needs_forecast=True)
        if update.states or update.events:
            # Stored before it is sent, so that a restart neither loses nor renames a change.
            self.store.commit_alerts(update.states, update.events)
        return update

    def _publish_alerts(self, view: NowcastView, update: AlertUpdate) -> None:
        self.board.show(view, update.alerts, update.events)
        self.link.announce([satellite_path(number, "alert") for number in update.restated])
        if not update.events:
            return
        self.link.alerts_ready()
        self._notifier.alerts_ready()
        about = [event["satellite"] for event in update.events]
        self.link.announce([satellite_path(s["id"], "alert") if s else "alert" for s in about])
        self.link.announce(["fleet"])
        for event in update.events[:_LOGGED_ALERTS]:
            log.info("alert", alert_level=event["level"], id=event["id"], summary=event["summary"])
        if len(update.events) > _LOGGED_ALERTS:
            log.info("more alerts", count=len(update.events) - _LOGGED_ALERTS)


@asynccontextmanager
async def open_service(
    settings: Settings,
    mode: Mode,
    now_s: Callable[[], float],
    store: Store,
    fleet: FleetSource,
    on_correction: Callable[[bytes], None] | None = None,
) -> AsyncIterator[Service]:
    """Opens the outputs, and closes them on the way out."""
    board = Board(mode, now_s)
    measurements = MeasurementSource(settings.calibration, store)
    reporters = [store.problems, fleet.problems, measurements.problems]
    board.problems = lambda: [problem for report in reporters for problem in report()]
    on_calibration = measurements.receive if settings.calibration.mqtt else None
    on_fixes = fleet.fixes.receive if fleet.fixes and settings.fixes.mqtt else None
    async with AsyncExitStack() as stack:
        stack.callback(measurements.save)  # after the link has handed on its last message
        if fleet.fixes:
            stack.callback(fleet.fixes.save)
            reporters.append(fleet.fixes.problems)
        notifier = await stack.enter_async_context(open_notifier(settings, mode, store))
        http_url = await stack.enter_async_context(serve_http(settings, board, RecordReader(store)))
        link = await stack.enter_async_context(
            open_link(settings, mode, store, board, on_calibration, on_correction, on_fixes)
        )
        board.broker_stats = lambda: link.stats
        reporters += [link.problems, notifier.problems]
        yield Service(settings, board, store, link, fleet, measurements, http_url, notifier)
