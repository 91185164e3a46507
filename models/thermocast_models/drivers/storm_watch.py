"""The chance of a storm in the next 72 hours, and when it would begin.

Storms of a class or worse are taken as a Poisson process, whose expected count has three parts:

    chance = 1 - exp(-(background + strongest prediction + storm under way))

A prediction's count is spread around its predicted time, so it expires if no storm comes. Several
predictions usually describe the same storm, so the strongest one counts and they are not added.
`python -m evaluation.make_storm_watch` fits the numbers in `Odds`.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray
from thermocast_models.drivers import activity
from thermocast_models.drivers.grid import fade
from thermocast_models.drivers.observations import Series
from thermocast_models.drivers.storm_forecasts import CLASS_KP, CLASSES
from thermocast_models.drivers.timeline import Drivers

FILE_NAME = "storm_watch.json"
HORIZON_S = 72 * HOUR_S

_ONSET_SIGMA_S = 14 * HOUR_S  # Arrivals miss by 10 to 13 h on average (Riley et al. 2018).
_PEAK_DELAY_S, _PEAK_SIGMA_S = 8 * HOUR_S, 16 * HOUR_S  # of the highest Kp, after the onset
_LAPSED_S = 60 * HOUR_S  # after the predicted onset
_EARLIEST_MATCH_S = 18 * HOUR_S  # An earlier storm is taken to be another one.
_WATCH_DAY_ONSET_S = 6 * HOUR_S  # SWPC's watch gives only the day.
_KP_WHEN_NOT_GIVEN, _SWPC_G1_KP = 3.0, 5.5
# How long a watch is active before and after the predicted onset: below G1, G1, G2, and G3 or
# worse.
_WATCH_HOURS = ((0, 0), (30, 6), (54, 12), (72, 18))
_HEADLINE_CHANCE = 1 / 6
_CLASS_INDEX = np.arange(len(CLASSES))
_NORMAL_Z = np.linspace(-6, 6, 1201)
_NORMAL_CDF = np.array([(1 + math.erf(z / math.sqrt(2))) / 2 for z in _NORMAL_Z])


def normal_cdf(z: FloatArray) -> FloatArray:
    """From a table, since importing scipy would slow the start of every command."""
    return np.asarray(np.interp(z, _NORMAL_Z, _NORMAL_CDF))


class Odds(NamedTuple):
    """The fitted numbers. Counts are natural logarithms, for G1 or worse."""

    background: float
    background_per_class: float
    arrival: float  # for a predicted Kp of 6
    arrival_per_class: float
    arrival_per_kp: float
    arrival_per_kp_and_class: float
    swpc_g2_kp: float  # the Kp of the predicted arrival that is worth as much as SWPC's G2
    swpc_kp_per_class: float
    under_way: float
    under_way_per_kp: float

    def background_count(self) -> FloatArray:
        return np.asarray(np.exp(self.background + self.background_per_class * _CLASS_INDEX))

    def predicted_count(self, kp: FloatArray | float, by_swpc: BoolArray | bool) -> FloatArray:
        """The expected count for each class or worse, along a last axis."""
        worth_kp = _SWPC_G1_KP, self.swpc_g2_kp, self.swpc_g2_kp + 2 * self.swpc_kp_per_class
        swpc_kp = np.interp(kp, (16 / 3, 17 / 3, 23 / 3), worth_kp)  # 5+, 6- and 8-
        excess_kp = np.where(by_swpc, swpc_kp, kp)[..., np.newaxis] - 6
        slope = self.arrival_per_kp + self.arrival_per_kp_and_class * _CLASS_INDEX
        count = np.exp(self.arrival + self.arrival_per_class * _CLASS_INDEX + slope * excess_kp)
        count[..., -1] /= 3  # G5 is one step of Kp, where the other classes have three or four.
        return np.asarray(np.minimum.accumulate(count, axis=-1))

    def under_way_count(self, kp: FloatArray) -> FloatArray:
        above = np.minimum(kp[..., np.newaxis] - CLASS_KP, 1.5)
        return np.asarray(np.exp(self.under_way + self.under_way_per_kp * above))


@cache
def shipped() -> Odds:
    text = files("thermocast_models").joinpath("data", FILE_NAME).read_text()
    return Odds(**json.loads(text)["odds"])


class StormPrediction(NamedTuple):
    """A predicted arrival, or one day of SWPC's watch or Kp forecast, until it is replaced.

    `issued_s` is -inf for the live Kp forecast, which has no date. `kp` is the highest predicted.
    """

    source: Literal["arrival", "swpc_watch", "swpc_kp_forecast"]
    issued_s: float
    replaced_s: float
    onset_s: float
    kp: float | None
    event_id: str = ""

    @property
    def by_swpc(self) -> bool:
        return self.source != "arrival"

    @property
    def assumed_kp(self) -> float:
        return _KP_WHEN_NOT_GIVEN if self.kp is None else self.kp

    def expected_count(self, odds: Odds) -> FloatArray:
        return odds.predicted_count(self.assumed_kp, self.by_swpc)

    def share_in_horizon(self, time_s: FloatArray) -> FloatArray:
        """The chance that its storm's highest Kp falls within HORIZON_S after each time."""
        z = (time_s - self.onset_s - _PEAK_DELAY_S) / _PEAK_SIGMA_S
        return normal_cdf(z + HORIZON_S / _PEAK_SIGMA_S) - normal_cdf(z)

    def onset_before(self, time_s: FloatArray) -> FloatArray:
        """The chance that its storm, if there is one, begins before each time."""
        return normal_cdf((time_s - self.onset_s) / _ONSET_SIGMA_S)

    def calls_for_watch(self, time_s: FloatArray, awaited: FloatArray) -> BoolArray:
        """Weak predictions are common, so their watches are shorter, and SWPC's G1 raises none.

        `awaited` is as `standing` gives it.
        """
        level = int(np.searchsorted(CLASS_KP, self.assumed_kp))
        if self.by_swpc:
            level = 3 if level > 1 else 0
        before_h, after_h = _WATCH_HOURS[min(level, 3)]
        until_h = (self.onset_s - time_s) / HOUR_S
        return (awaited > 0.5) & (-after_h < until_h) & (until_h <= before_h)


class Onset(NamedTuple):
    """When Kp first reaches 5-, if a storm comes: the median, and the ends of a 90% window."""

    time_s: float
    earliest_s: float
    latest_s: float


@dataclass(frozen=True)
class StormWatch:
    """`chance` is that Kp reaches a class or worse in the next 72 h. `new_storm_chance` leaves out
    a storm that is `under_way`, and is the one that goes with the `onset`.

    `storm_class` is the class to plan for. It and `onset` are None with no watch. `predictions`
    lists the active ones, strongest first. `heard` is false if no source is available now.
    """

    time_s: float
    state: Literal["none", "watch", "unknown"]
    chance: dict[str, float]
    new_storm_chance: dict[str, float]
    storm_class: str | None
    onset: Onset | None
    under_way: bool
    heard: bool
    predictions: tuple[StormPrediction, ...]


def storm_watch(drivers: Drivers, time_s: float, odds: Odds | None = None) -> StormWatch:
    """The watch, from what had been issued and measured by `time_s`. The drivers must cover it."""
    odds, now_s = odds or shipped(), np.array([time_s])
    predicted, still_to_begin, to_plan_for = np.zeros((3, len(CLASSES)))
    listed, watched = [], []
    for prediction, _, awaited in standing(drivers, now_s):
        count = prediction.expected_count(odds) * prediction.share_in_horizon(now_s)
        predicted = np.maximum(predicted, count)
        still_to_begin = np.maximum(still_to_begin, count * awaited)
        if awaited[0] > 0.5 and prediction.onset_s > time_s - DAY_S:
            listed.append(prediction)
            if prediction.calls_for_watch(now_s, awaited)[0]:
                watched.append(prediction)
                # A storm near the horizon counts in full, and one that is overdue counts less.
                share = prediction.share_in_horizon(np.maximum(now_s, prediction.onset_s - DAY_S))
                count = prediction.expected_count(odds) * share * awaited
                to_plan_for = np.maximum(to_plan_for, count)
    kp = drivers.grid.interpolate(present_kp(drivers), time_s)
    heard = bool(is_heard(drivers, now_s, "arrivals") or is_heard(drivers, now_s, "watches"))

    def by_class(count: FloatArray) -> dict[str, float]:
        chance = -np.expm1(-count - odds.background_count())
        return dict(zip(CLASSES, chance.tolist(), strict=True))

    fair = [name for name, each in by_class(to_plan_for).items() if each >= _HEADLINE_CHANCE]
    return StormWatch(
        time_s=time_s,
        state="watch" if watched else "none" if heard else "unknown",
        chance=by_class(predicted + odds.under_way_count(kp)),
        new_storm_chance=by_class(still_to_begin),
        storm_class=max(fair, default=CLASSES[0]) if watched else None,
        onset=_onset(watched, time_s, odds) if watched else None,
        under_way=bool(kp >= CLASS_KP[0]),
        heard=heard,
        predictions=tuple(sorted(listed, key=lambda each: -each.expected_count(odds)[2])),
    )


def _onset(watched: list[StormPrediction], time_s: float, odds: Odds) -> Onset:
    """Given that the storm has not yet begun. Each prediction is weighted by its count of G3.

    Further predictions may be further storms, and the onset is that of the first to come.
    """
    times_s = time_s + np.arange(0, 2 * HORIZON_S, HOUR_S / 4)
    counts = np.array([each.expected_count(odds)[2] for each in watched])
    before = counts @ [each.onset_before(times_s) for each in watched]
    share = (before - before[0]) / (before[-1] - before[0])
    if further := counts.sum() - counts.max():
        share = np.expm1(-further * share) / np.expm1(-further)
    return Onset(*(np.interp([0.5, 0.05, 0.95], share, times_s) // 60 * 60).tolist())


def is_heard(drivers: Drivers, time_s: FloatArray, source: str) -> BoolArray:
    """Whether a source, "arrivals" or "watches", was available at each time."""
    spans = [span for span in drivers.observations.storms.coverage if span.source == source]
    begun = np.searchsorted(sorted(span.start_s for span in spans), time_s, side="right")
    return begun > np.searchsorted(sorted(span.end_s for span in spans), time_s, side="left")


def present_kp(drivers: Drivers) -> FloatArray:
    """At every node: the last Kp, or what the last hours' wind implies, which is known sooner."""

    def compute() -> FloatArray:
        em_mv_m = drivers.signal("em_newell_mv_m").mean(2 * HOUR_S, 12 * HOUR_S)
        return np.maximum(drivers.on_grid("kp"), activity.kp_at_which("em_newell_mv_m", em_mv_m))

    return drivers.keep("present kp", compute)


def standing(
    drivers: Drivers, time_s: FloatArray
) -> Iterator[tuple[StormPrediction, IntArray, FloatArray]]:
    """Each prediction, the indices of the times at which it is active, and a factor for each.

    The factor falls from 1 to 0 once a storm of about the predicted size has been measured.
    """
    first_s, last_s = time_s.min(initial=np.inf), time_s.max(initial=-np.inf)
    for prediction in drivers.keep("predictions", lambda: _predictions(drivers)):
        end_s = min(prediction.replaced_s, prediction.onset_s + _LAPSED_S)
        if prediction.issued_s <= last_s and end_s > first_s:
            rows = np.flatnonzero((time_s >= prediction.issued_s) & (time_s < end_s))
            if len(rows):
                yield prediction, rows, _awaited(drivers, prediction, time_s[rows])


def _awaited(drivers: Drivers, prediction: StormPrediction, time_s: FloatArray) -> FloatArray:
    match_from_s = prediction.onset_s - _EARLIEST_MATCH_S
    window = slice(*np.searchsorted(drivers.grid.time_s, [match_from_s, time_s.max() + HOUR_S]))
    kp = present_kp(drivers)[window]
    if not len(kp):
        return np.ones(len(time_s))
    # Kp must also rise, or a storm that was already under way would end the next one's watch.
    needed_kp = max(CLASS_KP[0], min(prediction.assumed_kp - 1.5, 7), kp[0] + 1)
    highest_kp = np.interp(time_s, drivers.grid.time_s[window], np.maximum.accumulate(kp))
    return fade(highest_kp, needed_kp - 1, needed_kp + 1)


def _predictions(drivers: Drivers) -> list[StormPrediction]:
    known, found = drivers.observations, []
    storms = known.storms.between(drivers.grid.time_s[0], math.inf)
    next_issue_s: dict[object, float] = {}
    for arrival in sorted(storms.arrivals, key=lambda each: each.issued_s)[::-1]:
        key = arrival.event_id, arrival.method
        span_s = arrival.issued_s, next_issue_s.get(key, math.inf)
        next_issue_s[key] = arrival.issued_s
        if (onset_s := arrival.arrival_s) is not None:
            found.append(
                StormPrediction("arrival", *span_s, onset_s, arrival.kp_high, arrival.event_id)
            )
    replaced_s = math.inf
    for watch in sorted(storms.watches, key=lambda each: each.issued_s)[::-1]:
        span_s, replaced_s = (watch.issued_s, replaced_s), watch.issued_s
        days = [(day_s + _WATCH_DAY_ONSET_S, 4.0 + level) for day_s, level in watch.days if level]
        found += [StormPrediction("swpc_watch", *span_s, *day) for day in _new_storms(days)]
    if not len(known.issued_kp):
        since_yesterday = known.kp_forecast.between((drivers.end_s // DAY_S - 1) * DAY_S, math.inf)
        return found + _storm_days(since_yesterday, -math.inf, math.inf)
    issues = known.issued_kp.between(drivers.grid.time_s[0], math.inf)
    for span_s in pairwise([*np.unique(issues.time_s).tolist(), math.inf]):
        found += _storm_days(issues.newest(span_s[0]), *span_s)
    return found


def _storm_days(forecast: Series, issued_s: float, replaced_s: float) -> list[StormPrediction]:
    """The storms in a Kp forecast."""
    stormy = forecast.value >= CLASS_KP[0]
    start_s, kp = forecast.time_s[stormy] - 3 * HOUR_S, forecast.value[stormy]
    days = (start_s // DAY_S == day for day in np.unique(start_s // DAY_S))
    peaks = [(float(start_s[day][0]), float(kp[day].max())) for day in days]
    return [
        StormPrediction("swpc_kp_forecast", issued_s, replaced_s, *day)
        for day in _new_storms(peaks)
    ]


def _new_storms(days: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Of stormy days as (onset, Kp), those that do not merely continue the day before."""
    kp_by_day = {onset_s // DAY_S: kp for onset_s, kp in days}
    return [(onset_s, kp) for onset_s, kp in days if kp > kp_by_day.get(onset_s // DAY_S - 1, 0)]
