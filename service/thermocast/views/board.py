"""The newest of everything that the service shows, by the path under which it is published."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Protocol

import orjson

from thermocast import __version__
from thermocast.alerts.tracker import Alerts
from thermocast.engine.snapshot import Forecasts, Snapshot
from thermocast.feeds.poller import FeedHealth
from thermocast.messages import LEVELS, SATELLITE_LEAVES, AlertMessage, Level, Mode, StatusMessage
from thermocast.times import iso_time
from thermocast.views.correction import correction_message
from thermocast.views.fixes import FixReport, fixes_message
from thermocast.views.forecast import forecast_message
from thermocast.views.nowcast import NowcastView
from thermocast.views.overview import fleet_message, global_message, space_weather_message
from thermocast.views.played import PlayedSteps
from thermocast.views.storm_watch import storm_watch_message

RECENT_ALERTS = 200
SERVICE_PATHS = ("alert", "space-weather", "storm-watch", "global", "correction", "fleet")
SHARED_LEVEL_PATH = "shards/correction"

NOT_READY = "The first nowcast is not ready yet."

_STALL_INTERVALS = 5
_MIN_STALL_S = 60.0


class BrokerStats(Protocol):
    """The broker link, as far as a view needs it."""

    @property
    def connected(self) -> bool: ...
    @property
    def connects(self) -> int: ...
    @property
    def published(self) -> int: ...
    @property
    def dropped(self) -> int: ...
    @property
    def unsent_alerts(self) -> int: ...
    @property
    def error(self) -> str | None: ...


@dataclass
class StepStats:
    """Counts and times of the steps. `finished_s` is by the wall clock, in every mode.

    That clock can jump, so the time since then is taken from `finished_monotonic_s`.
    """

    completed: int = 0
    skipped: int = 0
    failed: int = 0
    duration_s: float = 0.0
    finished_s: float | None = None
    alert_changes: Counter[Level] = field(default_factory=Counter)
    finished_monotonic_s: float | None = None
    idle: threading.Event = field(default_factory=threading.Event, init=False, compare=False)

    def __post_init__(self) -> None:
        self.idle.set()

    @contextmanager
    def stepping(self) -> Iterator[None]:
        """Work that clients have asked for waits on `idle` meanwhile."""
        self.idle.clear()
        try:
            yield
        finally:
            self.idle.set()


def satellite_path(norad_id: int, leaf: str) -> str:
    """Such as satellites/25544/density."""
    return f"satellites/{norad_id}/{leaf}"


class Board(Mapping[str, bytes]):
    """Maps a path to its JSON.

    A message is rendered when it is read, so a large fleet costs arrays and not text, and an
    output that is behind gets the newest message and never a backlog.
    """

    def __init__(self, mode: Mode, now_s: Callable[[], float]) -> None:
        self.mode = mode
        self.now_s = now_s
        self.forecasts: Forecasts | None = None
        self.played: PlayedSteps | None = None  # only a replay or a drill has one
        self.recent_alerts: deque[AlertMessage] = deque(maxlen=RECENT_ALERTS)
        self.steps = StepStats()
        self.feed_health: Callable[[], Mapping[str, FeedHealth]] = dict
        self.broker_stats: Callable[[], BrokerStats | None] = lambda: None
        self.problems: Callable[[], list[str]] = list
        self.fix_reports: Callable[[], Mapping[int, FixReport]] = dict
        self.refused_fixes: Callable[[], int] = int
        self.shared_level: object | None = None
        self._shown: tuple[NowcastView, Alerts] | None = None

    @property
    def nowcasts(self) -> NowcastView | None:
        """None until the first step."""
        return self._shown[0] if self._shown else None

    @property
    def snapshot(self) -> Snapshot | None:
        """None until the first step."""
        return self._shown[0].snapshot if self._shown else None

    @property
    def alerts(self) -> Alerts | None:
        """None until the first step."""
        return self._shown[1] if self._shown else None

    def show(self, nowcasts: NowcastView, alerts: Alerts, events: list[AlertMessage]) -> None:
        """Replaces the snapshot and its alert levels atomically, since other threads read them."""
        self._shown = (nowcasts, alerts)
        # The most severe go in last, since the list drops what went in first.
        gravest_first = sorted(events, key=lambda event: -LEVELS.index(event["level"]))
        self.recent_alerts.extend(reversed(gravest_first))
        self.steps.alert_changes.update(event["level"] for event in events)

    def alert_count(self) -> int:
        """The changes of level so far, of which `recent_alerts` holds the newest."""
        return max(self.steps.alert_changes.total(), len(self.recent_alerts))

    def message(self, path: str) -> object | None:
        """The message at `path`, or None."""
        if path == "status":
            return self.status()
        if path == SHARED_LEVEL_PATH:
            return self.shared_level
        if self._shown is None:
            return None
        nowcasts, alerts = self._shown
        match path.split("/"):
            case ["satellites", number, leaf] if number.isdecimal() and len(number) < 10:
                return self._satellite_message(nowcasts, alerts, int(number), leaf)
            case ["alert"]:
                return alerts.inputs_message
            case ["space-weather"]:
                return space_weather_message(nowcasts.snapshot)
            case ["storm-watch"]:
                return storm_watch_message(nowcasts.snapshot, self.forecasts)
            case ["global"]:
                return global_message(nowcasts.snapshot)
            case ["correction"]:
                return correction_message(nowcasts.snapshot)
            case ["fleet"]:
                return fleet_message(nowcasts.snapshot, alerts)
        return None

    def status(self) -> StatusMessage:
        """The status as of now."""
        return {
            "state": "online",
            "time": iso_time(self.now_s()),
            "mode": self.mode,
            "version": __version__,
            "feeds": {
                name: {
                    "state": feed.state,
                    "age_s": None if feed.age_s is None else round(feed.age_s),
                    "error": feed.error,
                }
                for name, feed in self.feed_health().items()
            },
            "problems": self.problems(),
        }

    def _satellite_message(
        self, nowcasts: NowcastView, alerts: Alerts, norad_id: int, leaf: str
    ) -> object | None:
        row, forecasts = alerts.roster.row_of.get(norad_id), self.forecasts
        if row is None:
            return None
        if leaf == "density":
            return nowcasts.message(row)
        if leaf == "alert":
            return alerts.message(row)
        if leaf == "fixes" and (report := self.fix_reports().get(norad_id)):  # over HTTP only
            return fixes_message(nowcasts.snapshot, row, report)
        if leaf == "forecast" and forecasts and norad_id in forecasts.roster.row_of:
            return forecast_message(forecasts, forecasts.roster.row_of[norad_id])
        return None

    def __getitem__(self, path: str) -> bytes:
        try:
            message = self.message(path)
        except KeyError as error:  # to a reader of a mapping, that would mean "no such message"
            raise RuntimeError(f"{path} could not be rendered") from error
        if message is None:
            raise KeyError(path)
        return orjson.dumps(message)

    def __iter__(self) -> Iterator[str]:
        yield "status"
        if self.shared_level is not None:
            yield SHARED_LEVEL_PATH
        if self.snapshot is None:
            return
        yield from SERVICE_PATHS
        forecast_ids = self.forecasts.roster.row_of if self.forecasts else {}
        for norad_id in self.snapshot.roster.row_of:
            for leaf in SATELLITE_LEAVES:
                if leaf != "forecast" or norad_id in forecast_ids:
                    yield satellite_path(norad_id, leaf)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Health:
    """Whether steps still finish. A dead feed or broker is ignored, as no restart fixes it."""

    def __init__(self, board: Board, interval_s: float) -> None:
        self._board = board
        self._started_s = time.monotonic()
        self.stall_limit_s = max(_STALL_INTERVALS * interval_s, _MIN_STALL_S)

    def stall(self) -> str | None:
        """A sentence if the steps have stalled; otherwise None."""
        finished_s = self._board.steps.finished_monotonic_s
        silent_s = time.monotonic() - (self._started_s if finished_s is None else finished_s)
        if silent_s <= self.stall_limit_s:
            return None
        return (
            f"No step has finished for {silent_s:.0f} s; the limit is {self.stall_limit_s:.0f} s."
        )

    def unreadiness(self) -> str | None:
        """In words, why there is no current nowcast; None if there is one."""
        if self._board.snapshot is None:
            return NOT_READY
        return self.stall()
