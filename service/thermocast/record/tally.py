"""From cases to the few figures by which an operator judges us."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from thermocast.record.scoring import INSIDE, MANOEUVRE, OUTCOMES, OUTLIVED, OUTSIDE
from thermocast.store.record import Rows
from thermocast_models.arrays import DAY_S, BoolArray, FloatArray, IntArray

# One set scores many forecasts, and one day's weather affects them all, so days count too.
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


class Extract(NamedTuple):
    """What a tally needs of some cases, in a quarter of their memory.

    `counts` goes by outcome, and `on_day` by the day's number modulo 64.
    """

    counts: IntArray
    on_day: BoolArray
    ours_km: FloatArray
    sgp4_km: FloatArray
    span_s: list[float]


def extract(cases: Rows) -> Extract:
    fair = cases[cases["outcome"] <= OUTSIDE]
    epoch_s = fair["issued_s"] + fair["lead_s"].astype(np.uint32)
    return Extract(
        np.bincount(cases["outcome"], minlength=len(OUTCOMES)),
        np.bincount(epoch_s // int(DAY_S) % 64, minlength=64) > 0,
        np.abs(fair["actual_km"] - fair["drift_km"]),
        np.abs(fair["actual_km"]),
        [float(epoch_s.min()), float(epoch_s.max())] if len(fair) else [],
    )


def extracts_by_lead(cases: Rows) -> dict[tuple[int, int], Extract]:
    """By the first and last hour of lead."""
    day = np.ceil(cases["lead_s"] / DAY_S)
    return {(max(24 * n - 24, 12), 24 * n): extract(cases[day == n]) for n in (1, 2, 3)}


def tally_of(extracts: Sequence[Extract]) -> Tally:
    """Of all their cases together."""
    counts, on_day, ours_km, sgp4_km, spans_s = zip(*extracts, strict=True)
    total, days = np.add.reduce(counts).tolist(), int(np.count_nonzero(sum(on_day)))
    scored, figures = total[INSIDE] + total[OUTSIDE], None
    if scored >= LEAST_CASES and days >= LEAST_DAYS:
        figures = Figures(_misses(ours_km), _misses(sgp4_km), total[INSIDE] / scored)
    ends_s = [end_s for span_s in spans_s for end_s in span_s]
    span_s = (min(ends_s), max(ends_s)) if ends_s else None
    return Tally(scored, days, total[MANOEUVRE], total[OUTLIVED], figures, span_s)


def tally(cases: Rows) -> Tally:
    """Of any cases: one satellite's, or a fleet's."""
    return tally_of([extract(cases)])


def by_day_of_lead(cases: Rows) -> dict[tuple[int, int], Tally]:
    """By the first and last hour of lead."""
    return {hours: tally_of([each]) for hours, each in extracts_by_lead(cases).items()}


def by_satellite(cases: Rows) -> Iterator[tuple[int, Tally]]:
    """For each satellite that has a case."""
    cases = cases[np.argsort(cases["id"])]
    ids, firsts = np.unique(cases["id"], return_index=True)
    return zip(ids.tolist(), map(tally, np.split(cases, firsts[1:])), strict=False)


def _misses(parts_km: Sequence[FloatArray]) -> Misses:
    """As `np.quantile`, whose overhead would be most of a large fleet's tally."""
    ordered = np.concatenate(parts_km)
    ordered.sort()
    below, part = np.divmod(np.array([0.5, 0.9]) * (len(ordered) - 1), 1)
    low, high = ordered[below.astype(int)], ordered[below.astype(int) + 1]
    return Misses(*(low + part * (high - low)).tolist())
