"""The samples by channel, how long each is kept, and the observations that follow from them."""

import threading
from collections.abc import Iterable

import numpy as np

from thermocast.feeds import channels
from thermocast.feeds.channels import (
    CELESTRAK_FLUX,
    CELESTRAK_KP,
    FLUX_CYCLE,
    FLUX_FORECAST,
    KP_FORECAST,
    POSITION,
    SWPC_FLUX,
    SWPC_KP,
    Samples,
)
from thermocast.history import wind
from thermocast.limits import MAX_SPACECRAFT
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.drivers import FLUX_MEMORY_S, MEMORY_S
from thermocast_models.drivers.observations import Issued, Observations, Series
from thermocast_models.drivers.timeline import KP_MEMORY_S

# Samples are kept a little longer than they are used, so the moment of pruning changes nothing.
SPARE_S = DAY_S / 4
_FORECASTS = (KP_FORECAST, FLUX_FORECAST, FLUX_CYCLE)

_RECENT_WIND_S = 3 * HOUR_S  # older wind has passed Earth, so its source is not reported
_DST_OVERLAP_S = HOUR_S
_DST4_MAY_LAG_S = 6 * HOUR_S
_CLOCK_MAY_LAG_S = 30 * MINUTE_S
_USGS = (channels.USGS_DST3, channels.USGS_DST4)
_FLUX_MEAN_S = 81 * DAY_S
_KINDS = {"bz_gsm_nt": "magnetic field", "speed_km_s": "speed", "density_cm3": "density"}


def used_for_s(channel: str) -> float:
    """The age up to which a sample takes part in the observations."""
    if channel in (CELESTRAK_FLUX, SWPC_FLUX):
        return FLUX_MEMORY_S + 2 * DAY_S
    if channel in (CELESTRAK_KP, SWPC_KP):
        return KP_MEMORY_S + 2 * DAY_S
    if channel in _FORECASTS:
        return DAY_S
    return MEMORY_S + 2 * DAY_S  # plots and alerts look back two days


def retention_s(channel: str) -> float:
    """The age at which a sample may be forgotten."""
    return used_for_s(channel) + SPARE_S


def is_measured(channel: str) -> bool:
    """Whether the channel holds measurements, whose times cannot be in the future.

    A clock can be wrong by weeks, so age counts from the newest such sample if that is earlier.
    """
    return channel not in _FORECASTS and not channel.startswith(POSITION)


class History:
    """Safe to use from several threads. Arrays that it has handed out never change."""

    def __init__(self, *, kyoto_dst: bool = True) -> None:
        self._kyoto_dst = kyoto_dst
        self._lock = threading.Lock()
        self._stored: dict[str, Samples] = {}
        self._pruned_at_s = -np.inf
        self._merged = wind.merge({})
        self._origins = wind.origins({})
        self._merge_from_s = np.inf

    def update(self, batches: Iterable[Samples]) -> list[Samples]:
        """Takes new and revised samples, and returns those that changed anything."""
        with self._lock:
            batches = list(batches)
            present_s = self._present_s(batches)
            changes = (self._overwrite(batch, present_s) for batch in batches)
            return [change for change in changes if len(change.time_s)]

    def prune(self, now_s: float) -> None:
        """Forgets what is too old to be used, and refuses it from now on."""
        with self._lock:
            self._pruned_at_s = now_s
            now_s = self._present_s()
            for name, samples in list(self._stored.items()):
                first = samples.time_s.searchsorted(now_s - retention_s(name))
                if first == len(samples.time_s):
                    del self._stored[name]
                    self._merge_from_s = -np.inf
                elif first:
                    self._stored[name] = Samples(
                        name, samples.time_s[first:], samples.value[first:]
                    )
            oldest_s = now_s - retention_s(channels.L1)
            self._merged = wind.merge({}).continued(self._merged, oldest_s)

    def observations(self, now_s: float) -> Observations:
        """What had been measured by `now_s`, and the latest forecasts."""
        with self._lock:
            merged = self._wind().wind().between(now_s - used_for_s(channels.L1), now_s)
            return Observations(
                wind=(merged,) if len(merged) else (),
                usgs_dst_nt=self._usgs_dst(now_s),
                kyoto_dst_nt=self._series(HOUR_S, now_s, channels.KYOTO_DST),
                kp=self._kp(now_s),
                f107_sfu=self._series(DAY_S, now_s, channels.SWPC_FLUX, channels.CELESTRAK_FLUX),
                kp_forecast=self._forecast(channels.KP_SPAN_S, now_s, channels.KP_FORECAST),
                f107_forecast_sfu=self._forecast(DAY_S, now_s, channels.FLUX_FORECAST),
                f107_cycle_sfu=self._cycle(now_s),
            )

    def wind_source(self, now_s: float) -> str:
        """Where the newest wind comes from, such as "SOLAR1" or "SOLAR1 + ACE", or "none"."""
        with self._lock:
            origins = self._newest_origins(now_s, used_for_s(channels.L1)).values()
        names = dict.fromkeys(origin.spacecraft or "SWPC merged" for origin in origins)
        return " + ".join(names) or "none"

    def reasons(self, now_s: float) -> list[str]:
        """The substitutions in use, in words."""
        with self._lock:
            origins = self._newest_origins(now_s, _RECENT_WIND_S)
            swpc, celestrak = (
                self._series(DAY_S, now_s, name).between(now_s - _FLUX_MEAN_S, now_s)
                for name in (channels.SWPC_FLUX, channels.CELESTRAK_FLUX)
            )
        substitutes: dict[str | None, list[str]] = {}
        for quantity, origin in origins.items():
            if not origin.active:
                substitutes.setdefault(origin.spacecraft, []).append(_KINDS[quantity])
        reasons = [
            f"solar wind {_listed(kinds)} from "
            + (f"{name}, which is not the active spacecraft" if name else "SWPC's propagated file")
            for name, kinds in substitutes.items()
        ]
        if len(swpc) and not len(celestrak):
            reasons.append("F10.7 from SWPC alone, for want of CelesTrak's longer record")
        return reasons

    def clock_problem(self, now_s: float) -> str | None:
        """A warning if the clock is behind the measurements, so old data would look current."""
        with self._lock:
            # Only one-minute data. An older store may hold a running interval, stamped hours ahead.
            timely = (s for name, s in self._stored.items() if wind.is_wind(name) or name in _USGS)
            ahead_s = max((float(one.time_s[-1]) for one in timely), default=now_s) - now_s
        if ahead_s <= _CLOCK_MAY_LAG_S:
            return None
        return f"this machine's clock is {ahead_s / HOUR_S:.1f} h behind the newest measurements"

    def _present_s(self, arriving: Iterable[Samples] = ()) -> float:
        """The time of the last pruning, or of the newest measurement if that is earlier."""
        measured = (one for one in (*self._stored.values(), *arriving) if is_measured(one.channel))
        newest_s = (np.fmax.reduce(one.time_s, initial=-np.inf) for one in measured)
        return min(self._pruned_at_s, float(max(newest_s, default=-np.inf)))

    def _overwrite(self, batch: Samples, present_s: float) -> Samples:
        name = batch.channel
        wanted = batch.time_s >= present_s - retention_s(name)
        no_room = name not in self._stored and self._is_one_too_many(name)
        if no_room or (name == channels.KYOTO_DST and not self._kyoto_dst):
            wanted[:] = False
        new = channels.usable(name, batch.time_s[wanted], batch.value[wanted])
        old = self._stored.get(name) or Samples(name, np.empty(0), np.empty(0))
        place = old.time_s.searchsorted(new.time_s)
        known = np.append(old.time_s, np.inf)[place] == new.time_s
        changed = ~known | (np.append(old.value, np.nan)[place] != new.value)
        if changed.any():
            value = old.value.copy()
            value[place[known]] = new.value[known]
            self._stored[name] = Samples(
                name,
                np.insert(old.time_s, place[~known], new.time_s[~known]),
                np.insert(value, place[~known], new.value[~known]),
            )
            if wind.is_wind(name):
                self._merge_from_s = min(self._merge_from_s, new.time_s[changed][0])
            elif name.startswith(channels.POSITION):
                self._merge_from_s = -np.inf
        return Samples(name, new.time_s[changed], new.value[changed])

    def _is_one_too_many(self, name: str) -> bool:
        """Limits the number of spacecraft, so that a bad reply cannot fill the memory."""
        own = (f"{channels.L1}/", f"{channels.POSITION}/")
        if not name.startswith(own):
            return False
        known = {stored.split("/")[1] for stored in self._stored if stored.startswith(own)}
        return len(known | {name.split("/")[1]}) > MAX_SPACECRAFT

    def _wind(self) -> wind.MergedWind:
        """Merges again only from the oldest change on: as a rule, the last minute or two."""
        if self._merge_from_s < np.inf:
            origins = wind.origins(self._stored)
            from_s = self._merge_from_s if origins == self._origins else -np.inf
            tail = wind.merge(self._stored, from_s - wind.SHORT_GAP_S)
            self._merged = self._merged.continued(tail, from_s)
            self._origins, self._merge_from_s = origins, np.inf
        return self._merged

    def _newest_origins(self, now_s: float, within_s: float) -> dict[str, wind.Origin]:
        merged = self._wind()
        first, end = merged.time_s.searchsorted([now_s - within_s, now_s], side="right")
        newest = {}
        for quantity in _KINDS:
            origin = merged.origin[wind.QUANTITIES.index(quantity), first:end]
            if len(origin := origin[origin >= 0]):
                newest[quantity] = self._origins[origin[-1]]
        return newest

    def _series(self, span_s: float, now_s: float, *names: str) -> Series:
        """Channels as one series, in which the one named last wins."""
        parts = [self._stored[name] for name in names if name in self._stored]
        if not parts:
            return Series(span_s)
        joined = parts[0]
        if len(parts) > 1:
            time_s = np.concatenate([part.time_s for part in parts])
            joined = channels.usable("", time_s, np.concatenate([part.value for part in parts]))
        series = Series(span_s, joined.time_s, joined.value)
        return series.between(now_s - used_for_s(names[0]), now_s)

    def _kp(self, now_s: float) -> Series:
        """CelesTrak's wins, except on its newest day, whose last values may still be predicted."""
        names = channels.SWPC_KP, channels.CELESTRAK_KP
        settled, early = (self._series(channels.KP_SPAN_S, now_s, *n) for n in (names, names[::-1]))
        if channels.CELESTRAK_KP not in self._stored:
            return settled
        open_from_s = self._stored[channels.CELESTRAK_KP].time_s[-1] - DAY_S
        value = np.where(settled.time_s > open_from_s, early.value, settled.value)
        return Series(settled.span_s, settled.time_s, value)

    def _forecast(self, span_s: float, now_s: float, name: str) -> Series:
        if (samples := self._stored.get(name)) is None:
            return Series(span_s)
        series = Series(span_s, samples.time_s, samples.value)
        return series.between(now_s - used_for_s(name), np.inf)

    def _cycle(self, now_s: float) -> Issued:
        """The solar cycle's prediction, dated by the newest flux in the same file."""
        monthly = self._forecast(30 * DAY_S, now_s, channels.FLUX_CYCLE)
        if not len(monthly) or (flux := self._stored.get(channels.CELESTRAK_FLUX)) is None:
            return Issued()
        issued_s = np.full(len(monthly), flux.time_s[-1] - DAY_S)
        return Issued(monthly.span_s, issued_s, monthly.time_s, monthly.value)

    def _usgs_dst(self, now_s: float) -> Series:
        """Dst4, which is closer to Kyoto's index, continued by the change in the faster Dst3."""
        dst3 = self._series(MINUTE_S, now_s, channels.USGS_DST3)
        dst4 = self._series(MINUTE_S, now_s, channels.USGS_DST4)
        if not len(dst3) or not len(dst4):
            return dst4 if len(dst4) else dst3
        end_s = dst4.time_s[-1]
        if dst3.time_s[-1] > end_s + _DST4_MAY_LAG_S:
            return dst3
        # Their baselines differ.
        shared_s, in_3, in_4 = np.intersect1d(dst3.time_s, dst4.time_s, True, return_indices=True)
        offsets_nt = (dst4.value[in_4] - dst3.value[in_3])[shared_s > end_s - _DST_OVERLAP_S]
        if not len(offsets_nt):
            return dst4 if dst3.time_s[-1] < end_s + _DST_OVERLAP_S else dst3
        newer = dst3.time_s > end_s
        return Series(
            MINUTE_S,
            np.append(dst4.time_s, dst3.time_s[newer]),
            np.append(dst4.value, dst3.value[newer] + np.median(offsets_nt[-10:])),
        )


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
