"""From cases to the few figures by which an operator judges us."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from thermocast.record.scoring import INSIDE, MANOEUVRE, OUTCOMES, OUTLIVED, OUTSIDE
from thermocast.store.record import Rows
from thermocast_models.arrays import DAY_S, FloatArray

# One set scores many forecasts, and one day's weather rules them all, so days count too.
LEAST_CASES = 10
LEAST_DAYS = 5


class Misses(NamedTuple):
    """Along the track, in km. One case in ten misses by more than `p90`."""

    median: float
    p90: float


class Figures(NamedTuple):
    ours_km: Misses
    sgp4_km: Misses
    interval_held: float


class Tally(NamedTuple):
    """`days` counts the UTC days of the later sets. There are no `figures` from too few cases."""

    scored: int
    days: int
    manoeuvres: int
    outlived: int
    figures: Figures | None
    span_s: tuple[float, float] | None = None  # the first and last epoch that scored a case


def tally(cases: Rows) -> Tally:
    """Of any cases: one satellite's, or a fleet's."""
    outcome = cases["outcome"]
    counts = np.bincount(outcome, minlength=len(OUTCOMES)).tolist()
    fair, scored = outcome <= OUTSIDE, counts[INSIDE] + counts[OUTSIDE]
    epoch_s = cases["issued_s"][fair] + cases["lead_s"][fair].astype(np.uint32)
    days = int(np.count_nonzero(np.bincount(epoch_s // int(DAY_S) % 64)))
    figures = None
    if scored >= LEAST_CASES and days >= LEAST_DAYS:
        actual_km = cases["actual_km"][fair]
        ours = _misses(actual_km - cases["drift_km"][fair])
        figures = Figures(ours, _misses(actual_km), counts[INSIDE] / scored)
    span_s = (float(epoch_s.min()), float(epoch_s.max())) if scored else None
    return Tally(scored, days, counts[MANOEUVRE], counts[OUTLIVED], figures, span_s)


def by_day_of_lead(cases: Rows) -> dict[tuple[int, int], Tally]:
    """By the first and last hour of lead."""
    day = np.ceil(cases["lead_s"] / DAY_S)
    return {(max(24 * n - 24, 12), 24 * n): tally(cases[day == n]) for n in (1, 2, 3)}


def by_satellite(cases: Rows) -> Iterator[tuple[int, Tally]]:
    """For each satellite that has a case."""
    cases = cases[np.argsort(cases["id"])]
    ids, firsts = np.unique(cases["id"], return_index=True)
    return zip(ids.tolist(), map(tally, np.split(cases, firsts[1:])), strict=False)


def _misses(off_km: FloatArray) -> Misses:
    """As `np.quantile`, whose overhead would be most of a large fleet's tally."""
    ordered = np.sort(np.abs(off_km))
    below, part = np.divmod(np.array([0.5, 0.9]) * (len(ordered) - 1), 1)
    low, high = ordered[below.astype(int)], ordered[below.astype(int) + 1]
    return Misses(*(low + part * (high - low)).tolist())
