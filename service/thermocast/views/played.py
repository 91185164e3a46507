"""The steps of a replay or a drill that have been played, and where its viewers have paused it."""

import asyncio
import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from operator import attrgetter

from thermocast.alerts.tracker import Alerts
from thermocast.engine.snapshot import Snapshot
from thermocast.messages import AlertMessage
from thermocast_models.drivers import compute_drivers

_FEWEST_STEPS, _MOST_STEPS = 12, 1500
_SATELLITES_IN_ALL_STEPS = 150_000  # about half a kilobyte each


@dataclass(frozen=True)
class PlayedStep:
    """What was on show after one step."""

    step: int
    snapshot: Snapshot
    alerts: Alerts
    recent_alerts: tuple[AlertMessage, ...]
    alert_count: int


class PlayedSteps:
    """Looking back at a step publishes nothing, and changes no level.

    The playback goes no further than the step `hold_at`, and runs at full speed until then.
    """

    def __init__(self, start_s: float, step_s: float, last_step: int, speed: float | None) -> None:
        self.start_s, self.step_s, self.last_step, self.speed = start_s, step_s, last_step, speed
        self.stride = 1
        self.hold_at: int | None = None
        self.asked = asyncio.Event()
        self.steps: list[PlayedStep] = []

    def add(self, past: PlayedStep) -> None:
        """Of a long period or a large fleet, one step in `stride` is kept, and the newest."""
        snapshot = past.snapshot
        room = _SATELLITES_IN_ALL_STEPS // max(len(snapshot.roster), 1)
        self.stride = math.ceil((self.last_step + 1) / min(max(room, _FEWEST_STEPS), _MOST_STEPS))
        if len(self.steps) > 1 and self.steps[-1].step % self.stride:
            self.steps.pop()
        if self.steps:  # the drivers are most of a snapshot's size, and are cheap to recompute
            inputs = replace(snapshot.inputs, drivers=None)
            snapshot = replace(snapshot, inputs=inputs, drivers=self.steps[0].snapshot.drivers)
        roster = replace(snapshot.roster, satrecs=())  # a kilobyte each, and only a step needs them
        snapshot, alerts = replace(snapshot, roster=roster), replace(past.alerts, roster=roster)
        self.steps.append(replace(past, snapshot=snapshot, alerts=alerts))

    def at(self, step: int) -> PlayedStep:
        """The last that was kept up to `step`. Its snapshot needs `with_drivers` to be of use."""
        return self.steps[max(bisect_right(self.steps, step, key=attrgetter("step")) - 1, 0)]

    def hold(self, step: int | None) -> None:
        """None lets it play on."""
        self.hold_at = step
        self.asked.set()


def with_drivers(snapshot: Snapshot) -> Snapshot:
    """A kept step's snapshot, with its own drivers again."""
    drivers = compute_drivers(snapshot.inputs.observations, snapshot.time_s, snapshot.time_s)
    return replace(snapshot, drivers=drivers)
