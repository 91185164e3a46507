"""The observations for any span, for commands and for the library.

Archives, if any are named, are the only source. Otherwise the service's store comes first. What it
lacks is downloaded: the last week from the live feeds, and older times from OMNI.
"""

import asyncio
import math
import sys
import time
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from thermocast.archive import Archive, NotCoveredError
from thermocast.archive.assemble import join
from thermocast.archive.download import (
    cached_archive,
    download_indices,
    download_period,
    download_storm_forecasts,
)
from thermocast.archive.folder import kept_archive
from thermocast.config.settings import Settings
from thermocast.errors import InputError
from thermocast.feeds.poller import Poller
from thermocast.feeds.storms import STORED_KEY, StormHistory, restored
from thermocast.history import History
from thermocast.store import Store, StoreInUseError
from thermocast.store.peek import peek_level, peek_samples, peek_value
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.drivers.observations import Observations, Series
from thermocast_models.drivers.storm_forecasts import StormForecasts

_LIVE_REACH_S = 7 * DAY_S  # of SWPC's files
_CURRENT_S = 20 * MINUTE_S  # wind that is younger is as new as a download would be
_POLL_AGAIN_S = 5 * MINUTE_S
_POLLED_KEY = "polled_s"
_RUN_UP_S = 3 * DAY_S  # of wind before a span; the ground indices serve for older memory
_FLUX_DAYS = 81


def _to_stderr(line: str) -> None:
    print(line, file=sys.stderr)


class Weather:
    """Serves wherever an `Archive` does. `say` is told of each download, and of each that fails."""

    def __init__(
        self,
        archives: Sequence[Path],
        settings: Settings,
        *,
        download: bool = True,
        say: Callable[[str], object] = _to_stderr,
        now_s: Callable[[], float] = time.time,
    ) -> None:
        self._archive = kept_archive(archives) if archives else None
        self._settings, self._download, self._say, self._now_s = settings, download, say, now_s
        self._cache = settings.state_dir / "archive"
        self._failures: list[str] = []
        # Later times are forecast. An archive has no present: past its end it is merely lacking.
        self.present_s = math.inf if archives else now_s()
        self.name = " + ".join(map(str, archives or [settings.state_dir]))

    def observations(self, start_s: float, end_s: float) -> Observations:
        """What was known by `end_s`, with the past that the drivers of `start_s` need.

        A span that reaches the present has today's forecasts. Raises NotCoveredError.
        """
        if self._archive is not None:
            found = self._archive.observations(start_s, end_s)
        else:
            found = self._gather(min(start_s, self.present_s), min(end_s, self.present_s))
            if self._settings.calibrators.enabled:
                level = peek_level(self._settings.state_dir).between(-math.inf, end_s)
                found = replace(found, level=level)
        return found if self._settings.feeds.kyoto_dst else found.without_kyoto()

    def _gather(self, start_s: float, end_s: float) -> Observations:
        live = self.live(end_s)
        wind_from_s = min((wind.time_s[0] for wind in live.wind), default=math.inf)
        lacks_wind = wind_from_s > start_s - _RUN_UP_S
        flux = live.f107_sfu.between(start_s - _FLUX_DAYS * DAY_S, start_s)
        if not lacks_wind and len(flux) > _FLUX_DAYS / 2:
            return live
        if self._download:
            self._download_archive(start_s, end_s, with_wind=lacks_wind)
        folder = cached_archive(self._settings.feeds, self._cache)
        try:
            past = Archive(folder).observations(start_s, end_s) if folder.is_dir() else None
        except NotCoveredError:
            past = None
        if past is not None:
            return _together(past, live)
        if wind_from_s <= end_s or len(live.kp.between(start_s - DAY_S, end_s)):
            return live
        raise NotCoveredError(
            f"there is no solar wind, Dst, Kp or F10.7 from {iso_time(start_s)} to "
            f"{iso_time(end_s)} in {self._settings.state_dir}"
            + "".join(f"; {failure}" for failure in self._failures)
            + ". With --archive DIR, nothing is downloaded" * bool(self._failures)
        )

    def live(self, end_s: float) -> Observations:
        """From the service's store, and from what commands have polled."""
        history, now_s = History(kyoto_dst=self._settings.feeds.kyoto_dst), self._now_s()
        folder = self._cache / "live"
        history.update([*peek_samples(folder), *peek_samples(self._settings.state_dir)])
        winds = history.observations(end_s).wind
        is_current = any(wind.time_s[-1] > end_s - _CURRENT_S for wind in winds)
        if self._download and not is_current and end_s > now_s - _LIVE_REACH_S:
            self._poll(history, folder)
        storms = StormForecasts.joined(
            restored(peek_value(each, STORED_KEY)) for each in (folder, self._settings.state_dir)
        )
        found = replace(history.observations(end_s), storms=storms.between(-math.inf, end_s))
        if end_s > now_s - HOUR_S:
            return found
        return replace(found, kp_forecast=Series(), f107_forecast_sfu=Series())  # issued since

    def _poll(self, history: History, folder: Path) -> None:
        try:
            store = Store.open(folder)
        except StoreInUseError:  # by another command
            store = Store.open(None)
        with store:
            if 0 <= self._now_s() - (store.get(_POLLED_KEY) or 0) < _POLL_AGAIN_S:
                return
            self._say(f"Downloading the last week's space weather into {self._cache}")
            poller = Poller(
                self._settings.feeds,
                catalogue_numbers=(),
                groups=(),
                memory=store,
                on_samples=lambda batches: store.save_samples(history.update(batches)),
                on_elements=store.save_elements,
                now_s=self._now_s,
                storms=StormHistory(store),
            )
            _run(poller.poll_all_once(celestrak=False))
            failed = {name: feed.error for name, feed in poller.health().items() if feed.failures}
            if failed:
                cause = next(iter(failed.values()))
                self._fail(f"cannot download {', '.join(failed)}: {cause}")
            if history.observations(self._now_s()).wind:
                store.put(_POLLED_KEY, self._now_s())
                store.prune(self._now_s())

    def _download_archive(self, start_s: float, end_s: float, *, with_wind: bool) -> None:
        what = "OMNI, F10.7 and Kp" if with_wind else "F10.7 and Kp"
        self._say(f"Downloading what is missing of {what} into {self._cache}")
        arguments = self._settings.feeds, start_s, end_s, self._cache, self._now_s
        if with_wind:
            self.download_storms(start_s, end_s)
        # If OMNI fails, the indices alone still give a density.
        for download in (download_period, download_indices)[0 if with_wind else 1 :]:
            try:
                _run(download(*arguments))
                return
            except InputError as error:
                self._fail(str(error))

    def download_storms(self, start_s: float, end_s: float) -> None:
        """Into the cache. A failure is told, and stops nothing."""
        try:
            feeds, now_s = self._settings.feeds, self._now_s()
            _run(download_storm_forecasts(feeds, start_s, end_s, self._cache, now_s))
        except InputError as error:
            self._fail(str(error))

    def _fail(self, cause: str) -> None:
        if cause not in self._failures:
            self._failures.append(cause)
            self._say(f"Warning: {cause}")


def _run(work: Coroutine[Any, Any, object]) -> None:
    """On a thread of its own where an event loop runs already, as in a notebook."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        asyncio.run(work)
    else:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(asyncio.run, work).result()


def _together(past: Observations, live: Observations) -> Observations:
    """Where both have an index, the archive's later revision wins."""
    indices = join([replace(live, wind=()), replace(past, wind=())], -math.inf, math.inf)
    found: dict[str, Any] = {
        name: getattr(indices, name) or getattr(past, name) or getattr(live, name)
        for name in (each.name for each in fields(Observations))
    }
    winds = sorted((*past.wind, *live.wind), key=lambda wind: wind.span_s)
    return replace(Observations(**found), wind=tuple(winds))
