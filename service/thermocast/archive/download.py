"""Fetches what a replay needs into a cache, which is an archive like any other."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from thermocast.archive import hapi_client
from thermocast.archive.folder import FLUX_LOOK_BACK_S, LOOK_BACK_S
from thermocast.archive.hapi_client import Dataset, Month
from thermocast.config.settings import FeedSettings
from thermocast.errors import InputError
from thermocast.feeds.feed import Feed
from thermocast.feeds.http import Client, FetchError
from thermocast.feeds.ledger import UPDATE_S, Downloads, Ledger, QueryOutcome, write_whole
from thermocast.feeds.sources import celestrak_indices, donki, swpc_watches
from thermocast.terminal import progress_bar
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, MINUTE_S
from thermocast_models.drivers.storm_forecasts import StormForecasts

_SLOW_SERVER_FACTOR = 6  # a month of OMNI takes CDAWeb much longer than a feed takes SWPC
_SETTLED_AFTER_S = 90 * DAY_S  # until then NASA may still fill a month's gaps
_INDICES = "celestrak-indices.csv"  # downloaded once, and copied into either archive
_WATCHES = "swpc-alerts_"
_DONKI_BEGINS_S = 1_262_304_000.0  # 2010
_FIVE_YEARS_S = 5 * 365 * DAY_S

log = logging.getLogger(__name__)


async def download_period(
    settings: FeedSettings,
    start_s: float,
    end_s: float,
    cache_dir: Path,
    now_s: Callable[[], float] = time.time,
) -> Path:
    """An archive folder for the period. What is cached already is not asked for again."""
    if start_s > now_s():
        raise InputError(f"{iso_time(start_s)} is in the future, so there is nothing to download")
    end_s = min(end_s, now_s())
    months = hapi_client.months(start_s - LOOK_BACK_S, end_s)
    with (
        _cache(settings, cache_dir) as folder,
        progress_bar("Downloading OMNI, F10.7 and Kp", 2 * len(months) + 1) as show,
    ):
        done = iter(range(1, 2 * len(months) + 2))
        timeout_s = _SLOW_SERVER_FACTOR * settings.timeout_seconds
        async with Client(settings.hapi_url, timeout_s) as client:
            omni = _Omni(client, folder, end_s, now_s(), settings.kyoto_dst)
            await omni.fetch(hapi_client.MINUTELY, months, lambda: show(next(done)))
            try:
                await omni.fetch(hapi_client.HOURLY, months, lambda: show(next(done)))
            except InputError as error:
                log.warning("%s. The one-minute data are used without it.", error)
        return await download_indices(settings, start_s, end_s, cache_dir, now_s)


async def download_storm_forecasts(
    settings: FeedSettings, start_s: float, end_s: float, cache_dir: Path, now_s: float
) -> None:
    """DONKI's runs by month, and SWPC's watches of the last 30 days.

    Raises InputError if either fails, after it has tried both.
    """
    failures: list[str] = []
    months = hapi_client.months(max(start_s - donki.LOOK_BACK_S, _DONKI_BEGINS_S), end_s)
    with _cache(settings, cache_dir) as folder:
        async with Client(settings.donki_url, settings.timeout_seconds) as client:
            for month in months if end_s > _DONKI_BEGINS_S else ():
                path = folder / f"donki_{month.name}.json"
                query = donki.period_query(month.start_s, month.end_s - 1)
                is_cached = path.exists() and path.stat().st_mtime >= min(month.end_s, end_s)
                if not is_cached and not failures:
                    failures += await _save_reply(client, donki.FEED, query, path)
        path = folder / f"{_WATCHES}{iso_time(now_s)[:10]}.json"
        is_cached = path.exists() and path.stat().st_mtime >= end_s
        if end_s > now_s - swpc_watches.REACH_S and not is_cached:
            async with Client(settings.swpc_url, settings.timeout_seconds) as client:
                failures += await _save_reply(client, swpc_watches.FEED, None, path)
    if failures:
        raise InputError(f"the storm watch lacks a source: {'; '.join(failures)}")


async def _save_reply(
    client: Client, feed: Feed[StormForecasts], query: dict[str, str] | None, path: Path
) -> list[str]:
    """Returns the failure, if there is one."""
    try:
        reply = await client.get(feed.path, query)
        if reply.status != 200:
            raise ValueError(reply.refusal())
        await asyncio.to_thread(feed.parse, reply.body)
        await asyncio.to_thread(write_whole, path, reply.body)
    except (FetchError, ValueError) as error:
        return [f"cannot download {feed.name}: {error}"]
    return []


async def download_indices(
    settings: FeedSettings,
    start_s: float,
    end_s: float,
    cache_dir: Path,
    now_s: Callable[[], float] = time.time,
) -> Path:
    """As `download_period`, but only F10.7 and Kp."""
    with _cache(settings, cache_dir) as folder:
        async with Client(settings.celestrak_url, settings.timeout_seconds) as client:
            await _fetch_indices(client, cache_dir / _INDICES, start_s, end_s, now_s())
        write_whole(folder / _INDICES, (cache_dir / _INDICES).read_bytes())
        return folder


def cached_archive(settings: FeedSettings, cache_dir: Path) -> Path:
    """The folder that the downloads go to."""
    return cache_dir / ("omni" if settings.kyoto_dst else "omni-without-kyoto")


def cached_files(
    settings: FeedSettings, start_s: float, end_s: float, cache_dir: Path
) -> list[Path]:
    """The downloads so far that a period needs."""
    months = hapi_client.months(start_s - LOOK_BACK_S, end_s)
    endings = (_INDICES, *(f"_{month.name}.csv" for month in months))
    endings += tuple(f"donki_{month.name}.json" for month in months)
    watches = [
        f"{_WATCHES}{iso_time(at_s)[:10]}" for at_s in (start_s, end_s + swpc_watches.REACH_S)
    ]
    return sorted(
        path
        for path in cached_archive(settings, cache_dir).glob("*")
        if path.name.endswith(endings) or watches[0] <= path.stem <= watches[1]
    )


@contextmanager
def _cache(settings: FeedSettings, cache_dir: Path) -> Iterator[Path]:
    folder = cached_archive(settings, cache_dir)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield folder
    except OSError as error:
        raise InputError(f"cannot keep downloads in {cache_dir}: {error.strerror}") from None


class _Omni:
    def __init__(
        self, client: Client, folder: Path, end_s: float, now_s: float, kyoto_dst: bool
    ) -> None:
        self._client, self._folder, self._kyoto_dst = client, folder, kyoto_dst
        self._end_s, self._now_s = end_s, now_s

    async def fetch(self, dataset: Dataset, months: list[Month], step: Callable[[], None]) -> None:
        offer = None
        for month in months:
            path = self._folder / f"{dataset.name}_{month.name}.csv"
            if not self._is_cached(path, dataset, month):
                try:
                    offer = offer or await hapi_client.offer(self._client, dataset, self._kyoto_dst)
                    content = await hapi_client.month_file(self._client, offer, month)
                except (FetchError, ValueError) as error:
                    raise InputError(
                        f"cannot download {dataset.name} for {month.name} from "
                        f"{self._client.host}: {error}"
                    ) from None
                if content:
                    await asyncio.to_thread(write_whole, path, content)
            step()

    def _is_cached(self, path: Path, dataset: Dataset, month: Month) -> bool:
        if not path.exists():
            return False
        fetched_s = path.stat().st_mtime
        if fetched_s < month.end_s + _SETTLED_AFTER_S and fetched_s < self._now_s - DAY_S:
            return False
        needed_s = min(self._end_s, month.end_s) - dataset.span_s
        return hapi_client.last_row_s(path.read_bytes()) >= needed_s


async def _fetch_indices(
    client: Client, path: Path, start_s: float, end_s: float, now_s: float
) -> None:
    first_s, last_s = await asyncio.to_thread(_flux_period, Downloads(path.parent).kept(path.name))
    wanted_from_s = start_s - FLUX_LOOK_BACK_S
    if first_s <= wanted_from_s and last_s >= end_s - DAY_S:
        return
    recent = min(wanted_from_s, first_s + DAY_S) > now_s - _FIVE_YEARS_S
    query = celestrak_indices.FEED.path if recent else "SpaceData/SW-All.csv"
    downloads = Downloads(path.parent)
    kept = downloads.kept(query)  # perhaps the service's download
    if kept and (period_s := await asyncio.to_thread(_flux_period, kept))[1] >= last_s:
        await asyncio.to_thread(write_whole, path, kept)
        first_s, last_s = period_s
        if first_s <= wanted_from_s and last_s >= end_s - DAY_S:
            return
    ledger = Ledger(downloads, client.host, now_s, shared=downloads)
    ledger.follow_clock(now_s)
    problem = ledger.hold(now_s)
    if not problem and not ledger.is_due(query, now_s):
        problem = "CelesTrak allows one download in two hours, and the last was more recent"
        if (last := ledger.entry(query)) and last.error:
            problem += f" and failed ({last.error})"
    problem = problem or await _ask_celestrak(client, ledger, query, path, now_s)
    if problem and first_s <= start_s <= last_s + 3 * DAY_S:
        log.warning("F10.7 and Kp come from an earlier download: %s", problem)
    elif problem:
        raise InputError(f"cannot download F10.7 and Kp from {client.host}: {problem}")


async def _ask_celestrak(
    client: Client, ledger: Ledger, query: str, path: Path, now_s: float
) -> str | None:
    ledger.begin(query, now_s)
    entry = QueryOutcome(attempt_s=now_s, wait_s=UPDATE_S)
    try:
        reply = await client.get(query)
    except FetchError as error:
        if not error.sent:
            ledger.not_sent(query, str(error), retry_s=0.0)
        else:
            ledger.stop(query, entry, str(error), 15 * MINUTE_S, error.received_bytes)
        return str(error)
    if reply.status != 200:
        # Only this file waits, so that the service still gets its elements.
        entry.error = reply.refusal()
        ledger.finish(query, entry, refused=True, received_bytes=len(reply.body))
        return entry.error
    ledger.finish(query, entry, refused=False, received_bytes=len(reply.body))
    try:
        await asyncio.to_thread(celestrak_indices.parse, reply.body)
    except ValueError as error:
        return str(error)
    await asyncio.to_thread(write_whole, path, reply.body)
    if query == celestrak_indices.FEED.path:
        await asyncio.to_thread(Downloads(path.parent).keep, query, reply.body)
    return None


def _flux_period(body: bytes | None) -> tuple[float, float]:
    try:
        time_s = celestrak_indices.parse(body or b"")[0].time_s
    except ValueError:
        return float("inf"), -float("inf")
    return float(time_s[0]), float(time_s[-1])
