"""Twice a day, what was predicted of storms and what Kp then did. The watch is fitted to these."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from thermocast.archive import Archive, cme_arrivals
from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray, seconds
from thermocast_models.drivers import by_period
from thermocast_models.drivers.observations import Observations, Series
from thermocast_models.drivers.storm_forecasts import CLASS_KP
from thermocast_models.drivers.storm_watch import HORIZON_S, Odds, present_kp, standing

# The spans that cme_arrivals.csv covers. Those of 2026 run from their first row to their last.
SPANS = [
    ("2013-03-15", "2018-03-31"),
    ("2023-01-01", "2024-02-21"),
    ("2025-07-28", "2025-09-25"),
    ("2026-03-22", "2026-03-27"),
    ("2026-05-28", "2026-07-02"),
]
SPANS_S = seconds(np.array(SPANS, "datetime64[s]"))
FOLDS = 6
_START = Odds(-1.5, -1.5, -1, -1, 0.5, 0.05, 8, 1, -0.6, 1.2)


def fold_of(time_s: FloatArray) -> IntArray:
    """Quarters of a year, dealt out in turn."""
    return (time_s // (91.3 * DAY_S)).astype(np.int64) % FOLDS


def is_covered(time_s: FloatArray) -> BoolArray:
    return np.asarray(np.searchsorted(SPANS_S.ravel(), time_s, side="right") % 2 == 1)


@cache
def observations(data: Path) -> Observations:
    """From 2013 on, with SWPC's forecasts, without the arrivals that were chosen with hindsight."""
    lines = (data / "eruptions/cme_arrivals.csv").read_text().splitlines(keepends=True)
    unselected = "".join(line for line in lines if "donki_selected" not in line)
    archive = Archive([data / "drivers", data / "forecasts"])
    found = archive.observations(SPANS_S[0, 0], SPANS_S[-1, 1] + 4 * DAY_S)
    return replace(found, storms=cme_arrivals.parse(unselected, "cme_arrivals.csv").storms)


def highest_kp(kp: Series, start_s: FloatArray, end_s: FloatArray) -> FloatArray:
    first, last = np.searchsorted(kp.time_s, [start_s, end_s], side="right")
    return np.array([kp.value[a:b].max() for a, b in zip(first, last, strict=True)])


@dataclass(frozen=True)
class Cases:
    """`row`, `kp`, `by_swpc` and `share` have an entry for each prediction at each time."""

    time_s: FloatArray
    present_kp: FloatArray
    came: BoolArray
    row: IntArray
    kp: FloatArray
    by_swpc: BoolArray
    share: FloatArray

    @property
    def usable(self) -> BoolArray:
        """The covered half-days, and any other with G2 or worse in SWPC's forecast. There are few
        of those, and the missing arrivals would seldom outweigh that forecast.
        """
        strong = self.by_swpc & (self.kp >= CLASS_KP[1]) & (self.share > 0.5)
        return is_covered(self.time_s) | np.isin(np.arange(len(self.time_s)), self.row[strong])

    def chance(self, odds: Odds) -> FloatArray:
        """As `storm_watch` gives it, for all the cases at once."""
        count = np.zeros(self.came.shape)
        each = odds.predicted_count(self.kp, self.by_swpc) * self.share[:, np.newaxis]
        np.maximum.at(count, self.row, each)
        count += odds.background_count() + odds.under_way_count(self.present_kp)
        return np.asarray(-np.expm1(-count))

    def fit(self, used: BoolArray) -> Odds:
        """By maximum likelihood."""

        def cost(numbers: FloatArray) -> float:
            chance = np.clip(self.chance(Odds(*numbers))[used], 1e-9, 1 - 1e-9)
            return float(-np.log(np.where(self.came[used], chance, 1 - chance)).sum() / 100)

        return Odds(*minimize(cost, _START, method="L-BFGS-B").x.round(3).tolist())


@cache
def cases(data: Path) -> Cases:
    """Each half-day that has arrivals or SWPC's forecasts."""
    known = observations(data)
    # Half an hour after noon and midnight, when the last Kp is known.
    time_s = np.arange(SPANS_S[0, 0] + HOUR_S / 2, SPANS_S[-1, 1], 12 * HOUR_S)
    time_s = time_s[is_covered(time_s) | (time_s > known.issued_kp.time_s[0])]
    kp, entries = np.empty(len(time_s)), []
    for rows, drivers in by_period(known, time_s):
        kp[rows] = drivers.grid.interpolate(present_kp(drivers), time_s[rows])
        for prediction, within, _ in standing(drivers, time_s[rows]):
            share = prediction.share_in_horizon(time_s[rows[within]])
            columns = rows[within], prediction.assumed_kp, prediction.by_swpc, share
            entries.append(np.broadcast_arrays(*columns))
    came = highest_kp(known.kp, time_s, time_s + HORIZON_S)[:, np.newaxis] >= CLASS_KP
    return Cases(time_s, kp, came, *map(np.concatenate, zip(*entries, strict=True)))
