"""F10.7 and its trailing means. A day's value counts from 21:00 UT."""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray, IntArray, seconds
from thermocast_models.drivers.grid import CachedLookup, latest_index, within
from thermocast_models.drivers.observations import Series

FLUX_MEMORY_S = 400 * DAY_S
ORDINARY_SFU = 120.0
_KNOWN_FROM_S = 21 * HOUR_S
_LONGEST_MEAN_DAYS = 365
_BURST_RATIO = 1.3  # The Sun's slow flux hardly ever exceeds the day before by this much.
_DROPOUT_RATIO = 0.5  # It has never halved in a day.
_DAILY_RISE = 1.1  # A fast but common rise.


class Flux:
    """Daily values, with bursts capped. A missing day repeats the one before."""

    def __init__(self, observed: Series, start_s: float, end_s: float) -> None:
        self._first_day = int((start_s - FLUX_MEMORY_S - _KNOWN_FROM_S) // DAY_S)
        count = int((end_s - _KNOWN_FROM_S) // DAY_S) + 1 - self._first_day
        day = np.ceil((observed.time_s - _KNOWN_FROM_S) / DAY_S).astype(np.int64) - self._first_day
        usable = (day >= 0) & (day < count) & (observed.value > 0)
        daily_sfu = np.full(count, np.nan)
        daily_sfu[day[usable]] = observed.value[usable]
        self._measured = np.isfinite(daily_sfu)
        self._latest = latest_index(self._measured)
        self._age_days = np.where(self._latest < 0, np.inf, np.arange(count) - self._latest)
        self._observed_sfu = np.where(self._latest < 0, np.nan, daily_sfu[self._latest])
        slow_sfu = np.where(self._latest < 0, ORDINARY_SFU, _capped(daily_sfu)[self._latest])
        self._daily_sfu = np.clip(slow_sfu, 60, 320)
        self._lookup = CachedLookup(partial(_locate_day, self._first_day, count))
        self._means: dict[tuple[float, int], FloatArray] = {}

    def _day(self, time_s: ArrayLike) -> tuple[IntArray, FloatArray]:
        """The newest day known at each time, and the fraction of a day since it became known."""
        return self._lookup(seconds(time_s))

    def next_value_s(self, time_s: FloatArray) -> FloatArray:
        """When the next day's value becomes known."""
        return time_s + DAY_S - (time_s - _KNOWN_FROM_S) % DAY_S

    def observed_sfu(self, time_s: ArrayLike) -> FloatArray:
        """The newest value as it was measured, or NaN."""
        return np.asarray(self._observed_sfu[self._day(time_s)[0]])

    def age_days(self, time_s: ArrayLike) -> FloatArray:
        return np.asarray(self._age_days[self._day(time_s)[0]])

    def days_measured(self, time_s: ArrayLike, window_days: int) -> IntArray:
        so_far = np.cumsum(self._measured)
        by_day = so_far - so_far[np.maximum(np.arange(len(so_far)) - window_days, 0)]
        return np.asarray(by_day[self._day(time_s)[0]])

    def mean_sfu(
        self,
        time_s: ArrayLike,
        window_days: int = 1,
        tau_days: float = np.inf,
        ramp_s: float = DAY_S,
        known_s: ArrayLike | None = None,
    ) -> FloatArray:
        """A trailing mean, over as much of its window as has been measured.

        Each new day comes in gradually over `ramp_s`, so that density does not jump. Days that
        are not known by `known_s` are left out.
        """
        day, part = self._day(time_s)
        if known_s is not None:
            known_day = self._day(known_s)[0]
            day, part = np.minimum(day, known_day), np.where(day > known_day, 1.0, part)
        means = self._daily_means(window_days, tau_days)
        weight = np.minimum(part * (DAY_S / ramp_s), 1) if ramp_s else 1.0
        before = means[day - 1]
        return np.asarray(before + weight * (means[day] - before))

    def _daily_means(self, window_days: int, tau_days: float) -> FloatArray:
        if (tau_days, window_days) not in self._means:
            kernel = np.exp(-np.arange(min(window_days, _LONGEST_MEAN_DAYS)) / tau_days)
            present = (self._latest >= 0).astype(float)
            weight = np.convolve(present, kernel)[: len(present)]
            total = np.convolve(present * self._daily_sfu, kernel)[: len(present)]
            self._means[tau_days, window_days] = np.where(
                weight > 0, total / np.maximum(weight, 1e-12), ORDINARY_SFU
            )
        return self._means[tau_days, window_days]


def _locate_day(first_day: int, count: int, time_s: FloatArray) -> tuple[IntArray, FloatArray]:
    position = (time_s - _KNOWN_FROM_S) / DAY_S - first_day
    day = within(np.floor(position), 1, count - 1)
    return day.astype(np.int64), within(position - day, 0, 1)


def _capped(daily_sfu: FloatArray) -> FloatArray:
    """A radio burst during the measurement says nothing of the ultraviolet. NaN stays NaN.

    A burst is a jump above both the last valid day and the median of the three before. The median
    alone lags a new active region, which can double the flux in a week.
    """
    days = np.flatnonzero(np.isfinite(daily_sfu))
    if len(days) < 2:
        return daily_sfu
    flux_sfu = daily_sfu[days]
    before = sliding_window_view(np.concatenate([np.full(3, flux_sfu[0]), flux_sfu[:-1]]), 3)
    median_sfu = np.sort(before, axis=1)[:, 1]
    for index in np.flatnonzero(
        (flux_sfu > _BURST_RATIO * median_sfu) | (flux_sfu < _DROPOUT_RATIO * median_sfu)
    ):
        usual_sfu = max(median_sfu[index], flux_sfu[index - 1])
        days_missed = min(days[index] - days[index - 1] - 1, 7)
        if flux_sfu[index] > _BURST_RATIO * _DAILY_RISE**days_missed * usual_sfu:
            flux_sfu[index] = _DAILY_RISE * usual_sfu
        elif (
            flux_sfu[index] < _DROPOUT_RATIO * min(median_sfu[index], flux_sfu[index - 1])
            and not days_missed
        ):
            flux_sfu[index] = flux_sfu[index - 1]
    capped_sfu = daily_sfu.copy()
    capped_sfu[days] = flux_sfu
    return capped_sfu
