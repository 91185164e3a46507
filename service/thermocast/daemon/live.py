"""The service on the live feeds and the wall clock."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import structlog

from thermocast import __version__
from thermocast.config.settings import Settings
from thermocast.daemon.assimilation import Assimilation
from thermocast.daemon.fitting import OrbitFitter
from thermocast.daemon.fleet_drag import FleetDrag
from thermocast.daemon.service import Service, open_service
from thermocast.daemon.shared_level import SharedLevel, follows_first_shard, shared_form
from thermocast.engine.snapshot import Inputs, Snapshot
from thermocast.feeds.celestrak import CALIBRATORS
from thermocast.feeds.channels import Samples
from thermocast.feeds.ledger import Downloads
from thermocast.feeds.poller import Poller
from thermocast.feeds.space_track import WantsHistory
from thermocast.feeds.storms import StormHistory
from thermocast.fleet.fixes import FixSource
from thermocast.fleet.source import FleetSource, query_of
from thermocast.history import History
from thermocast.mqtt.topics import Topics
from thermocast.store import Store
from thermocast.views.board import SHARED_LEVEL_PATH
from thermocast.views.correction import correction_message
from thermocast.views.storm_watch import watch_of
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.orbits.elements import ElementSet

_FORECAST_SECONDS_PER_SATELLITE = 0.06
_LONGEST_STRETCH_S = 900.0

log = structlog.get_logger()

_MAX_EARLY_S = 7 * DAY_S
_ESTIMATES_PER_STEP = 200
_PRUNE_EVERY_S = HOUR_S
_LOOK_FOR_SETS_S = 5.0
_LOOK_FOR_FIXES_S = 1.0
_SAVE_FIXES_S = 5.0
_FORECAST_REST = 4  # times its own duration, before new orbits renew a forecast


def make_poller(
    settings: Settings,
    store: Store,
    *,
    on_samples: Callable[[list[Samples]], object],
    on_elements: Callable[[str, list[ElementSet]], object],
    assimilation: Assimilation | None,
    fleet: FleetSource | None = None,
    storms: StormHistory | None = None,
) -> Poller:
    """For both `run` and `check`. Histories are fetched only if the `fleet` is given."""
    shard = settings.shard
    ours = [
        entry
        for entry in settings.satellites
        if entry.group or (entry.norad_id and entry.norad_id % shard.count == shard.index)
    ]
    plain = [entry for entry in ours if not entry.supplemental]
    histories: dict[str, WantsHistory] = {"fleet": fleet} if fleet else {}
    groups = settings.calibrators.chosen_groups if assimilation else ()
    if fleet and assimilation and shard.index == 0:
        histories["calibrators"] = assimilation
    return Poller(
        settings.feeds,
        catalogue_numbers=[entry.norad_id for entry in plain if entry.norad_id],
        groups=sorted(entry.group for entry in plain if entry.group),
        supplemental=[query_of(entry) for entry in ours if entry.supplemental],
        memory=store,
        on_samples=on_samples,
        on_elements=on_elements,
        shard=shard,
        downloads=Downloads(settings.state_dir / "archive"),
        login=settings.space_track,
        histories=histories,
        storms=storms or StormHistory(store),
        calibrator_groups=groups,
        on_calibrators=lambda sets: (
            assimilation.receive(sets, time.time()) if assimilation else None
        ),
    )


def forecast_period_s(configured_s: float, satellites: int) -> float:
    """A large fleet stretches the period, so that forecasts stay a small share of the work."""
    return max(configured_s, min(satellites * _FORECAST_SECONDS_PER_SATELLITE, _LONGEST_STRETCH_S))


class NextStep(NamedTuple):
    """By a monotonic clock. New data may bring the step forward, but not before `earliest_s`."""

    earliest_s: float
    due_s: float
    skipped: int


def next_step(started_s: float, finished_s: float, interval_s: float) -> NextStep:
    """An interval that a step runs into is skipped, so work never piles up.

    A rest as long as the step itself leaves time to publish it, however often data arrive.
    """
    duration_s = finished_s - started_s
    skipped = math.floor(duration_s / interval_s)
    due_s = started_s + (skipped + 1) * interval_s
    return NextStep(min(finished_s + duration_s, due_s), due_s, skipped)


async def run_live(settings: Settings) -> None:
    """Runs until it is cancelled."""
    with Store.open(settings.state_dir, must_save=True) as store:
        fleet = FleetSource(settings, store, _MAX_EARLY_S, FixSource(store))
        shared = SharedLevel(store) if follows_first_shard(settings) else None
        on_correction = shared.receive if shared else None
        async with open_service(
            settings, "live", time.time, store, fleet, on_correction
        ) as service:
            log.info(
                "started",
                version=__version__,
                broker=service.link.address,
                topics=Topics(settings, "live").full("#"),
                dashboard=service.http_url,
            )
            await _Live(service, shared).run()


def _forecast_grounds(snapshot: Snapshot) -> tuple[object, ...]:
    """The inputs of a forecast. When any of them changes, the last forecast is out of date."""
    watch = watch_of(snapshot)
    return (
        (watch.state, watch.storm_class, watch.predictions),
        snapshot.quality["state"],
        snapshot.conditions.wind is None,
        snapshot.inputs.observations.level.update_times_s().max(initial=0),
    )


class _Live:
    def __init__(self, service: Service, shared: SharedLevel | None) -> None:
        self._service = service
        self._level_source: Assimilation | SharedLevel | None = shared
        own = None
        if shared is None and service.settings.calibrators.enabled:
            self._level_source = own = Assimilation(service.settings, service.store)
        self._loop = asyncio.get_running_loop()
        self._history = History(kyoto_dst=service.settings.feeds.kyoto_dst)
        self._history.prune(time.time())
        self._history.update(service.store.load_samples())
        self._news = asyncio.Event()
        self._stepped = asyncio.Event()
        self._forecast_grounds: tuple[object, ...] = ()
        self._correction_state: tuple[str, ...] = ()
        self._fleet_drag = FleetDrag(service.store)
        self._storms = StormHistory(
            service.store, on_change=lambda: self._loop.call_soon_threadsafe(self._news.set)
        )
        self._poller = make_poller(
            service.settings,
            service.store,
            fleet=service.fleet,
            assimilation=own,
            storms=self._storms,
            on_samples=self._take_samples,
            on_elements=self._take_elements,
        )
        service.board.feed_health = self._poller.health
        assert service.fleet.fixes is not None
        self._fixes = fixes = service.fleet.fixes
        self._fitter = OrbitFitter(
            fixes, service.fleet, service.store, service.settings.interval_seconds
        )
        service.board.fix_reports = self._fitter.reports
        service.board.refused_fixes = lambda: fixes.refused
        self._forecast_rests_until_s = 0.0

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._poller.run())
            tasks.create_task(self._keep_stepping())
            tasks.create_task(self._keep_forecasting())
            tasks.create_task(self._keep_pruning())
            tasks.create_task(self._keep_fitting())
            tasks.create_task(self._keep_saving_fixes())
            if self._level_source is not None:
                tasks.create_task(self._keep_correcting(self._level_source))
                tasks.create_task(self._keep_measuring_drag())

    def _take_samples(self, batches: list[Samples]) -> None:
        changed = self._history.update(batches)
        if changed:
            self._loop.call_soon_threadsafe(self._news.set)
            self._service.store.save_samples(changed)

    def _take_elements(self, query: str, sets: list[ElementSet]) -> None:
        self._service.fleet.receive(query, sets)
        self._loop.call_soon_threadsafe(self._news.set)

    def _inputs_at(self, time_s: float) -> Inputs:
        history = self._history
        storms = self._storms.forecasts.between(-math.inf, time_s)
        observations = replace(history.observations(time_s), storms=storms)
        inputs = Inputs(observations, history.wind_source(time_s), tuple(history.reasons(time_s)))
        inputs = replace(inputs, clock_problem=history.clock_problem(time_s))
        if self._level_source is None:
            return inputs
        level = replace(self._level_source.level, fleet=self._fleet_drag.level).known_at(time_s)
        cause = None if len(level) else self._cause_of_no_level(self._level_source, time_s)
        return replace(
            inputs,
            observations=replace(observations, level=level),
            assimilating=True,
            without_level=(f"{cause}, so the level is not corrected",) if cause else (),
        )

    def _cause_of_no_level(self, source: Assimilation | SharedLevel, time_s: float) -> str | None:
        """Why there is no correction. None while the first one is still being computed."""
        if isinstance(source, SharedLevel):
            return "no correction has come from shard 0 through the broker"
        feed = self._poller.health().get(CALIBRATORS)
        if source.problems() or (feed and feed.state in ("failing", "stale")):
            return "the calibration objects' elements cannot be had"
        return None if source.is_starting(time_s) else "no calibration object gives a reading"

    async def _keep_correcting(self, source: Assimilation | SharedLevel) -> None:
        """The filter's work is done here, and a step only reads its result."""
        service, board = self._service, self._service.board
        other_problems = board.problems
        board.problems = lambda: [*other_problems(), *source.problems()]
        shares = service.settings.shard.index == 0 and service.settings.shard.count > 1
        is_new = True
        while True:
            if is_new and len(source.level):
                self._news.set()
                if shares:
                    board.shared_level = shared_form(source.level)
                    service.link.announce([SHARED_LEVEL_PATH])
            await asyncio.sleep(min(_LOOK_FOR_SETS_S, service.settings.interval_seconds))
            is_new = board.snapshot is not None and await asyncio.to_thread(self._update, source)

    def _update(self, source: Assimilation | SharedLevel) -> bool:
        if isinstance(source, SharedLevel):
            return source.update()
        # Before every feed has answered, the filter would use incomplete space weather.
        now_s = float(math.floor(time.time()))
        return self._poller.has_tried_all() and source.update(self._history.observations, now_s)

    async def _keep_measuring_drag(self) -> None:
        def update(snapshot: Snapshot) -> bool:
            roster = snapshot.roster
            fixes = {key: own for key, own in self._fixes.all().items() if key in roster.row_of}
            spacecraft = {key: roster.satellites[roster.row_of[key]].spacecraft for key in fixes}
            known = snapshot.inputs.observations
            return self._fleet_drag.update(fixes, spacecraft, known, snapshot.time_s)

        while True:
            await asyncio.sleep(_LOOK_FOR_FIXES_S)
            if (snapshot := self._service.board.snapshot) and self._poller.has_tried_all():
                try:
                    if await asyncio.to_thread(update, snapshot):
                        self._news.set()
                except Exception:  # the nowcasts go on, and the correction from fixes fades
                    log.exception("the fleet's drag could not be used")
                    await asyncio.sleep(_PRUNE_EVERY_S)

    async def _keep_stepping(self) -> None:
        await self._poller.first_round_done.wait()
        if all(feed.age_s is None for feed in self._poller.health().values()):
            log.error(
                "no feed is reachable",
                advice="still trying; `thermocast check` says why, "
                "and `thermocast demo` shows the service without a network",
            )
        steps = self._service.board.steps
        while True:
            self._news.clear()
            started_s = self._loop.time()
            await self._step()
            plan = next_step(started_s, self._loop.time(), self._service.settings.interval_seconds)
            if plan.skipped:
                steps.skipped += plan.skipped
                log.warning("step overran", skipped_intervals=plan.skipped)
            await asyncio.sleep(plan.earliest_s - self._loop.time())
            with suppress(TimeoutError):
                async with asyncio.timeout_at(plan.due_s):
                    await self._news.wait()

    async def _step(self) -> None:
        board = self._service.board
        before = board.snapshot.quality["state"] if board.snapshot else None
        try:
            await self._service.step(self._inputs_at, float(math.floor(time.time())))
        except Exception:  # the next data may be fine, and /healthz fails if they never are
            board.steps.failed += 1
            log.exception("step failed")
            return
        self._stepped.set()
        if board.snapshot and board.snapshot.quality["state"] != before:
            log.info("nowcast", satellites=len(board.snapshot.roster), **board.snapshot.quality)
        if board.snapshot:
            self._log_correction(board.snapshot)

    def _log_correction(self, snapshot: Snapshot) -> None:
        """Once at the start, and again whenever its state changes."""
        message = correction_message(snapshot)
        if (state := (message["state"], message["fixes"]["state"])) != self._correction_state:
            self._correction_state = state
            log.info("correction", state=state[0], fixes=state[1], summary=message["summary"])

    async def _keep_forecasting(self) -> None:
        service = self._service
        while True:
            await self._stepped.wait()
            await service.link.drain(service.settings.interval_seconds / 4)  # nowcasts go first
            self._stepped.clear()
            snapshot = service.board.snapshot
            try:
                if snapshot and self._forecast_is_due(snapshot):
                    started_s = self._loop.time()
                    await service.forecast(snapshot)
                    took_s = self._loop.time() - started_s
                    self._forecast_rests_until_s = started_s + _FORECAST_REST * took_s
                    self._forecast_grounds = _forecast_grounds(snapshot)
                if snapshot:
                    await service.estimate_ballistics(snapshot, _ESTIMATES_PER_STEP)
            except Exception:  # the nowcasts go on without it
                service.board.steps.failed += 1
                log.exception("forecast failed")

    def _forecast_is_due(self, snapshot: Snapshot) -> bool:
        last, output = self._service.board.forecasts, self._service.settings.output
        period_s = forecast_period_s(output.forecast_seconds, len(snapshot.orbits))
        # With many receivers the fleet changes at every step.
        is_resting = bool(self._fixes.all()) and self._loop.time() < self._forecast_rests_until_s
        return (
            last is None
            or not 0 <= snapshot.time_s - last.time_s < period_s
            or (last.roster.satellites is not snapshot.roster.satellites and not is_resting)
            or _forecast_grounds(snapshot) != self._forecast_grounds
        )

    async def _keep_fitting(self) -> None:
        """A fit waits for the step to end, and rests afterwards so that other work can run."""
        board, fitter = self._service.board, self._fitter

        def work(snapshot: Snapshot) -> float | None:
            board.steps.idle.wait(_LOOK_FOR_SETS_S)
            started_s = time.thread_time()
            return time.thread_time() - started_s if fitter.work(snapshot) else None

        states: dict[int, str] = {}
        while True:
            used_s = None
            try:
                used_s = await asyncio.to_thread(work, board.snapshot) if board.snapshot else None
            except Exception:  # the nowcasts go on from the last orbits
                board.steps.failed += 1
                log.exception("fitting failed")
            before, states = states, {n: each.state for n, each in fitter.reports().items()}
            if states != before:
                self._news.set()
            is_catching_up = "waiting" in states.values()
            await asyncio.sleep(
                _LOOK_FOR_FIXES_S if used_s is None else used_s * (not is_catching_up)
            )

    async def _keep_saving_fixes(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_FIXES_S)
            await asyncio.to_thread(self._fixes.save)

    async def _keep_pruning(self) -> None:
        while True:
            await self._stepped.wait()
            await asyncio.to_thread(self._history.prune, time.time())
            await asyncio.to_thread(self._service.store.prune, time.time())
            await asyncio.sleep(_PRUNE_EVERY_S)
