"""Steps the service through a recording."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace

from thermocast.alerts.rules import FORECAST_LIFE_S
from thermocast.config.settings import Settings
from thermocast.daemon.service import Service, open_service
from thermocast.engine.snapshot import Inputs, Snapshot
from thermocast.errors import InputError
from thermocast.fleet.source import FleetSource
from thermocast.messages import AlertMessage, Mode
from thermocast.store import Store
from thermocast.views.played import PlayedStep, PlayedSteps
from thermocast_models.arrays import DAY_S
from thermocast_models.drivers import Drivers, compute_drivers

_MOST_STEPS_PER_FORECAST = 6
_TIMELINE_S = 2 * DAY_S
_POSITION_KEY = "playback_position"
_DRAIN_TIMEOUT_S = 60.0


@dataclass(frozen=True)
class Recording:
    """A period and its measurements. `speed` is in its seconds per second; None is full speed."""

    mode: Mode
    inputs: Inputs
    start_s: float
    end_s: float
    step_s: float
    speed: float | None

    @property
    def last_step(self) -> int:
        """Steps count from 0, at `start_s`."""
        return int((self.end_s - self.start_s) // self.step_s)


class Playback:
    """Goes on from where the store says that it was."""

    def __init__(self, recording: Recording, store: Store) -> None:
        self.recording = recording
        self.time_s = recording.start_s
        self.service: Service
        self.played = PlayedSteps(
            recording.start_s, recording.step_s, recording.last_step, recording.speed
        )
        self.on_pause: Callable[[float | None], None] = lambda _: None  # None: it plays on
        self._paused_at: int | None = None
        self._store = store
        steps = int(FORECAST_LIFE_S // recording.step_s)
        self._steps_per_forecast = min(max(steps, 1), _MOST_STEPS_PER_FORECAST)
        self._timeline: tuple[float, Drivers] | None = None

    def inputs_at(self, time_s: float) -> Inputs:
        """Only what had been measured by then. Drivers are causal, so many steps share them."""
        inputs = self.recording.inputs
        first_s = time_s - (time_s - self.recording.start_s) % _TIMELINE_S
        if self._timeline is None or self._timeline[0] != first_s:
            end_s = min(first_s + _TIMELINE_S, self.recording.end_s)
            self._timeline = first_s, compute_drivers(inputs.observations, first_s, end_s)
        known = inputs.observations.known_at(time_s)
        return replace(inputs, observations=known, drivers=self._timeline[1])

    async def steps(self) -> AsyncIterator[tuple[Snapshot, list[AlertMessage]]]:
        """Each snapshot as it is published, with its changes of alert level."""
        recording, loop = self.recording, asyncio.get_running_loop()
        done = self._store.get(_POSITION_KEY)
        first = 0 if done is None else done + 1
        await self._take_up(min(first, recording.last_step + 1))
        due_s, pace_s = loop.time(), recording.step_s / (recording.speed or math.inf)
        for index in range(first, recording.last_step + 1):
            due_s = await self._wait_for_turn(index, due_s) + pace_s
            outcome = await self._step(index, judge=True)
            self._keep_step(index)
            await asyncio.to_thread(self._store.put, _POSITION_KEY, index)
            yield outcome

    async def deliver(self) -> None:
        """Waits for the broker to take what is left. Raises InputError if it does not."""
        link = self.service.link
        if not await link.drain(_DRAIN_TIMEOUT_S):
            raise InputError(
                f"the broker at {link.address} did not take every message within "
                f"{_DRAIN_TIMEOUT_S:.0f} s: {link.stats.error or 'it is too slow'}"
            )

    async def hold(self) -> None:
        """Keeps showing the last step until it is cancelled."""
        await self._wait_for_turn(self.recording.last_step + 1, math.inf)

    async def _wait_for_turn(self, index: int, due_s: float) -> float:
        """Returns the time from which playback goes on: `due_s`, unless a viewer paused or skipped.

        Meanwhile it publishes the last step again at each interval, so the service stays healthy.
        """
        loop, interval_s = asyncio.get_running_loop(), self.service.settings.interval_seconds
        again_s, was_held = loop.time() + interval_s, False
        while True:
            self.played.asked.clear()
            hold_at = self.played.hold_at
            was_held |= hold_at is not None
            self._note_pause(index, hold_at)
            until_s = due_s if hold_at is None else -math.inf if index <= hold_at else math.inf
            if loop.time() >= until_s:
                return loop.time() if was_held else due_s
            if loop.time() >= again_s:
                await self.service.step(self.inputs_at, self.time_s, judge=False)
                again_s = loop.time() + interval_s
            with suppress(TimeoutError):
                async with asyncio.timeout_at(min(until_s, again_s)):
                    await self.played.asked.wait()

    def _note_pause(self, index: int, hold_at: int | None) -> None:
        paused_at = index if hold_at is not None and hold_at < index else None
        if paused_at != self._paused_at and index <= self.recording.last_step:
            self._paused_at = paused_at
            self.on_pause(None if paused_at is None else self.time_s)

    def _keep_step(self, index: int) -> None:
        board = self.service.board
        if board.snapshot is not None and board.alerts is not None:
            recent = tuple(board.recent_alerts)
            self.played.add(
                PlayedStep(index, board.snapshot, board.alerts, recent, board.alert_count())
            )

    async def _take_up(self, index: int) -> None:
        """Computes again what step `index` builds on: the estimates, and the last forecast."""
        last = max(index - 1, 0)
        for earlier in sorted({last - last % self._steps_per_forecast, last}):
            await self._step(earlier, judge=False)

    async def _step(self, index: int, *, judge: bool) -> tuple[Snapshot, list[AlertMessage]]:
        service = self.service
        self.time_s = self.recording.start_s + index * self.recording.step_s
        forecast_due = index % self._steps_per_forecast == 0
        # One look at each step, so that a step which is taken again changes nothing twice.
        snapshot, events = await service.step(
            self.inputs_at, self.time_s, judge=judge and not forecast_due
        )
        if forecast_due:
            events = await service.forecast(snapshot, judge=judge)
            await service.estimate_ballistics(snapshot)
        return snapshot, events


@asynccontextmanager
async def open_playback(
    settings: Settings, recording: Recording, store: Store, fleet: FleetSource
) -> AsyncIterator[Playback]:
    """The service, ready to play the recording."""
    playback = Playback(recording, store)
    async with open_service(
        settings, recording.mode, lambda: playback.time_s, store, fleet
    ) as playback.service:
        playback.service.board.played = playback.played
        yield playback
