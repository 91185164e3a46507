"""Keeps the score of one feed, and logs when it goes wrong or recovers."""

from dataclasses import dataclass

import structlog

from thermocast.feeds.feed import FeedHealth
from thermocast.messages import FeedState

log = structlog.get_logger()


@dataclass
class Status:
    """`newest_s` is the newest usable time tag, or for a forecast about when it was issued."""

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
