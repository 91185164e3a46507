"""Polls every feed at its own cadence. No feed that is slow or down delays another."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import structlog

from thermocast.config.settings import FeedSettings, ShardSettings, SpaceTrackSettings
from thermocast.feeds import space_track
from thermocast.feeds.celestrak import Celestrak
from thermocast.feeds.channels import Samples
from thermocast.feeds.feed import FeedHealth
from thermocast.feeds.http import Client, FetchError, Reply
from thermocast.feeds.ledger import Downloads, Ledger, PollMemory
from thermocast.feeds.reader import FeedReader
from thermocast.feeds.sources import (
    celestrak_indices,
    flux_forecast,
    kp,
    kp_forecast,
    kyoto_dst,
    l1_field,
    l1_plasma,
    l1_position,
    propagated_wind,
    swpc_flux,
    usgs_dst,
)
from thermocast.feeds.storms import STORM_FEEDS, StormFeedReader, StormHistory
from thermocast_models.arrays import HOUR_S, MINUTE_S
from thermocast_models.orbits.elements import ElementSet

__all__ = ["FeedHealth", "PollMemory", "Poller"]

# A new feed is a module in `sources`, and a line here.
FEEDS = (
    l1_field.FEED,
    l1_plasma.FEED,
    l1_position.FEED,
    propagated_wind.WEEK_FEED,
    propagated_wind.HOUR_FEED,
    kyoto_dst.FEED,
    usgs_dst.FEED,
    kp.FEED,
    kp_forecast.FEED,
    swpc_flux.FEED,
    swpc_flux.MONTH_FEED,
    flux_forecast.FEED,
    celestrak_indices.FEED,
)


FIRST_ROUND_S = 4.0
# The longest waits after failures, in units of `poll_seconds`.
_WIND_BACK_OFF = 5
_SLOW_BACK_OFF = 30
_HISTORY_TIMEOUTS = 4  # Space-Track searches 200 million rows for a history

log = structlog.get_logger()


class Poller:
    """The callbacks are plain functions, called from worker threads, possibly several at once."""

    def __init__(
        self,
        settings: FeedSettings,
        *,
        catalogue_numbers: Iterable[int],
        groups: Iterable[str],
        memory: PollMemory,
        on_samples: Callable[[list[Samples]], object],
        on_elements: Callable[[str, list[ElementSet]], object],
        now_s: Callable[[], float] = time.time,
        shard: ShardSettings | None = None,
        supplemental: Iterable[str] = (),
        calibrator_groups: Iterable[str] = (),
        on_calibrators: Callable[[list[ElementSet]], object] = len,
        login: SpaceTrackSettings | None = None,
        histories: Mapping[str, space_track.WantsHistory] | None = None,
        storms: StormHistory | None = None,
        downloads: Downloads | None = None,
    ) -> None:
        catalogue_numbers = list(catalogue_numbers)
        self.first_round_done = asyncio.Event()
        self._settings = settings
        self._now_s = now_s
        self._clients = {
            "swpc": Client(settings.swpc_url, settings.timeout_seconds),
            "usgs": Client(settings.usgs_url, settings.timeout_seconds),
            "celestrak": Client(settings.celestrak_url, settings.timeout_seconds),
            "donki": Client(settings.donki_url, settings.timeout_seconds),
        }
        readers = [
            FeedReader(feed, on_samples, now_s)
            for feed in FEEDS
            if settings.kyoto_dst or not feed.from_kyoto
        ]
        if storms is not None:
            readers += [StormFeedReader(source, storms, now_s) for source in STORM_FEEDS]
        self._readers = {
            reader.feed.name: reader for reader in readers if reader.feed.provider != "celestrak"
        }
        self._space_track = None
        if login is not None and login.username is not None:
            timeout_s = _HISTORY_TIMEOUTS * settings.timeout_seconds
            self._clients[space_track.NAME] = Client(settings.space_track_url, timeout_s)
            self._space_track = space_track.SpaceTrack(
                login,
                self._clients[space_track.NAME],
                memory,
                shard=shard or ShardSettings(),
                catalogue_numbers=catalogue_numbers,
                on_elements=on_elements,
                histories=histories or {},
                retry_s=settings.poll_seconds,
                now_s=now_s,
            )
        self._celestrak = Celestrak(
            Ledger(memory, self._clients["celestrak"].host, now_s(), shard=shard, shared=downloads),
            [reader for reader in readers if reader.feed.provider == "celestrak"],
            catalogue_numbers=catalogue_numbers,
            groups=groups,
            on_elements=on_elements,
            retry_s=settings.poll_seconds,
            now_s=now_s,
            supplemental=supplemental,
            calibrator_groups=calibrator_groups,
            on_calibrators=on_calibrators,
            covered_elsewhere=self._space_track.covered if self._space_track else tuple,
            downloads=downloads,
        )
        self._tried = {
            name: asyncio.Event() for name in (*self._readers, "celestrak", space_track.NAME)
        }
        for name, reader in self._readers.items():
            if isinstance(reader, StormFeedReader):  # the first nowcast does not wait for these
                self._tried[name].set()

    async def run(self) -> None:
        """Polls until it is cancelled."""
        async with self._connected(), asyncio.TaskGroup() as tasks:
            for reader in self._readers.values():
                tasks.create_task(self._follow(reader), name=f"feed {reader.feed.name}")
            tasks.create_task(self._follow_celestrak(), name="feed celestrak")
            tasks.create_task(self._follow_space_track(), name="feed space_track")
            with suppress(TimeoutError):
                async with asyncio.timeout(FIRST_ROUND_S):
                    for tried in self._tried.values():
                        await tried.wait()
            self.first_round_done.set()

    async def poll_all_once(self, *, celestrak: bool = True) -> None:
        """Tries each feed once, and, if asked, CelesTrak and Space-Track as their rules allow."""
        readers = self._readers.values()
        async with self._connected():
            await asyncio.gather(
                *(self._poll(reader) for reader in readers if not reader.feed.standby_for),
                *([self._poll_catalogues_once()] if celestrak else []),
            )
            standbys = [reader for reader in readers if reader.feed.standby_for]
            await asyncio.gather(*(self._poll(one) for one in standbys if self._is_needed(one)))
        self.first_round_done.set()

    def has_tried_all(self) -> bool:
        """Whether `run` has had an answer, or a failure, from every provider."""
        return all(tried.is_set() for tried in self._tried.values())

    def health(self) -> dict[str, FeedHealth]:
        """By feed. A standby appears only while it is needed."""
        health = {
            name: reader.status.health(self._now_s())
            for name, reader in self._readers.items()
            if self._is_needed(reader)
        } | self._celestrak.health()
        if self._space_track is not None:
            health[space_track.NAME] = self._space_track.health()
        return health

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for client in self._clients.values():
                await stack.enter_async_context(client)
            yield

    async def _follow(self, reader: FeedReader) -> None:
        loop = asyncio.get_running_loop()
        for name in reader.feed.standby_for:
            await self._tried[name].wait()
        while True:
            started = loop.time()
            wait_s = self._settings.poll_seconds
            if self._is_needed(reader):
                wait_s = self._wait_s(reader, await self._poll(reader))
                if reader.status.error is None:
                    wait_s -= loop.time() - started
            self._tried[reader.feed.name].set()
            await asyncio.sleep(wait_s)

    async def _follow_celestrak(self) -> None:
        while True:
            await self._poll_celestrak()
            self._tried["celestrak"].set()
            await asyncio.sleep(min(self._settings.poll_seconds, MINUTE_S))

    async def _follow_space_track(self) -> None:
        while True:
            await self._poll_space_track()
            self._tried[space_track.NAME].set()
            await asyncio.sleep(min(self._settings.poll_seconds, MINUTE_S))

    async def _poll_catalogues_once(self) -> None:
        await self._poll_space_track(prove_login=True)
        await self._poll_celestrak()

    async def _poll_space_track(self, *, prove_login: bool = False) -> None:
        try:
            if self._space_track is not None:
                await self._space_track.poll_due(prove_login=prove_login)
        except Exception:
            log.exception("a request to Space-Track could not be recorded")

    async def _poll(self, reader: FeedReader) -> Reply | FetchError:
        return await reader.poll(self._clients[reader.feed.provider])

    async def _poll_celestrak(self) -> None:
        try:
            await self._celestrak.poll_due(self._clients["celestrak"])
        except Exception:
            log.exception("a request to CelesTrak could not be recorded")

    def _is_needed(self, reader: FeedReader) -> bool:
        return not reader.feed.standby_for or any(
            self._readers[name].status.health(self._now_s()).state in ("failing", "stale")
            for name in reader.feed.standby_for
        )

    def _wait_s(self, reader: FeedReader, outcome: Reply | FetchError) -> float:
        poll_s, cadence_s = self._settings.poll_seconds, reader.feed.cadence_s
        failures = reader.status.failures_in_a_row
        if not failures:
            return cadence_s or poll_s
        longest = _WIND_BACK_OFF if cadence_s is None else _SLOW_BACK_OFF
        asked_s = 0.0
        if isinstance(outcome, Reply):
            asked_s = min(outcome.retry_after_s, HOUR_S)
            if outcome.challenged or outcome.status in (403, 429):
                failures, longest = failures + 1, _SLOW_BACK_OFF
        return max(asked_s, poll_s * min(2.0 ** min(failures - 1, 10), longest))
