"""The definition of a feed, and the record of its requests and failures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

import structlog

from thermocast.messages import FeedState
from thermocast_models.arrays import MINUTE_S

_Parsed = TypeVar("_Parsed")
log = structlog.get_logger()


@dataclass(frozen=True, kw_only=True)
class Feed(Generic[_Parsed]):
    """A URL, a cadence and a pure parser.

    `parse` returns what is usable, or raises ValueError with the reason why nothing is.
    `query` takes the time and that of the newest sample so far, if there is one. If a reply to it
    holds nothing usable, it is sent again with the parameters of `second_try`.
    """

    name: str
    provider: Literal["swpc", "usgs", "celestrak", "donki"] = "swpc"
    path: str
    query: Callable[[float, float | None], Mapping[str, str]] | None = None
    parse: Callable[[bytes], _Parsed]
    cadence_s: float | None  # None: the configured `poll_seconds`
    stale_after_s: float
    horizon_s: float = 0.0  # how far a new forecast reaches
    early_s: float = 5 * MINUTE_S  # how far a time tag may be ahead of our clock
    standby_for: tuple[str, ...] = ()  # polled only while one of these feeds is in trouble
    has_running_interval: bool = False  # its last row may average an interval that has not ended
    mostly_repeats: bool = False  # then only the records that have changed are parsed
    from_kyoto: bool = False
    second_try: Mapping[str, str] | None = None


@dataclass(frozen=True)
class FeedHealth:
    """`age_s` is that of the newest usable time tag inside the data."""

    state: FeedState
    age_s: float | None
    error: str | None
    requests: int
    failures: int


@dataclass
class Status:
    """Counts one feed's failures, and logs when it fails or recovers.

    `newest_s` is the newest usable time tag. For a forecast it is the estimated issue time.
    """

    name: str
    stale_after_s: float
    newest_s: float | None = None
    error: str | None = None
    warning: str | None = None
    requests: int = 0
    failures: int = 0
    failures_in_a_row: int = 0

    def succeeded(self) -> None:
        if self.error is not None:
            log.info("feed recovered", feed=self.name)
        self.error = None
        self.failures_in_a_row = 0

    def failed(self, reason: str) -> None:
        if reason != self.error:
            log.warning("feed failing", feed=self.name, reason=reason)
        self.error = reason
        self.failures += 1
        self.failures_in_a_row += 1

    def health(self, now_s: float) -> FeedHealth:
        age_s = None if self.newest_s is None else max(0.0, now_s - self.newest_s)
        state: FeedState = "ok"
        if self.error is not None:
            state = "failing"
        elif age_s is None:
            state = "waiting"
        elif age_s > self.stale_after_s:
            state = "stale"
        return FeedHealth(state, age_s, self.error or self.warning, self.requests, self.failures)
