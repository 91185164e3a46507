"""Polls the two sources of storm forecasts, and stores what they issued and when they answered."""

import asyncio
import threading
from collections.abc import Callable
from dataclasses import astuple, replace
from typing import Any, Literal

from thermocast.feeds.feed import Feed
from thermocast.feeds.http import Client, FetchError, Reply
from thermocast.feeds.ledger import PollMemory
from thermocast.feeds.reader import FeedReader
from thermocast.feeds.sources import donki, swpc_watches
from thermocast_models.arrays import DAY_S
from thermocast_models.drivers.storm_forecasts import (
    CoveredPeriod,
    PredictedArrival,
    StormForecasts,
    SwpcWatch,
)

Source = Literal["arrivals", "watches"]

STORM_FEEDS: dict[Source, Feed[StormForecasts]] = {
    "arrivals": donki.FEED,
    "watches": swpc_watches.FEED,
}
STORED_KEY = "storm_forecasts"
_KEPT_S = 40 * DAY_S
_MOST_RECORDS = 5000  # of each kind; 40 busy days have a few hundred


def restored(stored: Any) -> StormForecasts:
    """From the value that StormHistory has put in a store. None gives no forecasts."""
    arrivals, watches, coverage = stored or ((), (), ())
    return StormForecasts(
        tuple(PredictedArrival(*each) for each in arrivals),
        tuple(SwpcWatch(at_s, tuple(map(tuple, days))) for at_s, days in watches),
        tuple(CoveredPeriod(*each) for each in coverage),
    )


class StormHistory:
    """Safe to use from several threads. `on_change` is called when the watch may have changed."""

    def __init__(self, memory: PollMemory, on_change: Callable[[], object] = tuple) -> None:
        self._memory, self._on_change = memory, on_change
        self._lock = threading.Lock()
        self.forecasts = restored(memory.get(STORED_KEY))

    def receive(self, source: Source, reply: StormForecasts, now_s: float) -> None:
        """DONKI revises and deletes runs, so its reply replaces what was known of that period."""
        with self._lock:
            known = self.forecasts
            start_s = now_s - donki.LOOK_BACK_S
            if source == "arrivals":
                known = replace(
                    known,
                    arrivals=tuple(
                        each for each in known.arrivals if not start_s <= each.issued_s <= now_s
                    ),
                )
            # Spans that overlap are joined. One that ends later came from a clock that was fast.
            spans = [span for span in known.coverage if span.source == source]
            start_s = min([start_s, *(span.start_s for span in spans if span.end_s >= start_s)])
            heard = CoveredPeriod(source, start_s, now_s + STORM_FEEDS[source].stale_after_s)
            others = [s for s in known.coverage if s.source != source or s.end_s < start_s]
            found = StormForecasts.joined([known, reply])
            self._keep(replace(found, coverage=(*others, heard)), now_s)

    def lose(self, source: Source, now_s: float) -> None:
        """Marks the source as unavailable from now on.

        Its forecasts stay valid until they expire.
        """
        with self._lock:
            coverage = tuple(
                replace(span, end_s=min(span.end_s, now_s // 1 - 1))
                if span.source == source
                else span
                for span in self.forecasts.coverage
            )
            if coverage != self.forecasts.coverage:
                self._keep(replace(self.forecasts, coverage=coverage), now_s)

    def _keep(self, found: StormForecasts, now_s: float) -> None:
        # Age counts from the newest record too, so that a clock which is fast deletes nothing.
        records: list[PredictedArrival | SwpcWatch] = [*found.arrivals, *found.watches]
        newest_s = min(now_s, max((each.issued_s for each in records), default=now_s))
        found = found.between(newest_s - _KEPT_S, float("inf"))
        parts = found.arrivals, found.watches, found.coverage
        stored = [[astuple(each) for each in part[-_MOST_RECORDS:]] for part in parts]
        self.forecasts = restored(stored)
        self._memory.put(STORED_KEY, stored)
        self._on_change()


class StormFeedReader(FeedReader):
    """These sources issue nothing while the Sun is quiet, so the age is that of the last reply."""

    def __init__(self, source: Source, history: StormHistory, now_s: Callable[[], float]) -> None:
        super().__init__(STORM_FEEDS[source], len, now_s)
        self._source, self._history = source, history

    async def poll(self, client: Client) -> Reply | FetchError:
        self._validators = {}  # every reply is read, since each shows that the source is available
        outcome = await super().poll(client)
        if self.status.error is not None:
            await asyncio.to_thread(self._history.lose, self._source, self._now_s())
        return outcome

    def _deliver(self, body: bytes) -> tuple[float, int]:
        reply, now_s = STORM_FEEDS[self._source].parse(body), self._now_s()
        age_s = min((now_s - span.end_s for span in reply.coverage), default=0.0)
        if age_s > swpc_watches.REACH_S:
            raise ValueError(
                f"the reply is frozen: nothing in it is from the last {age_s // DAY_S:.0f} days"
            )
        self._history.receive(self._source, reply, now_s)
        return now_s, 0
