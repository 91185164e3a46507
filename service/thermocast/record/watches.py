"""The storm watches that were published, scored against the Kp that was measured afterwards."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from thermocast.feeds.channels import KP_SPAN_S
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers.observations import Series
from thermocast_models.drivers.storm_forecasts import CLASS_KP, CLASSES
from thermocast_models.drivers.storm_watch import StormWatch

STORE_KEY = "storm_watches"

_KEPT_S = 365 * DAY_S  # storms are too rare to score in 30 days
_LONGEST_STEP_S = 12 * HOUR_S  # after a longer silence, a watch counts as a new one
_CHANCE_STEP = 0.05
_STORMS_APART_S = DAY_S
_LATE_STORM_S = 12 * HOUR_S  # a storm this long after a watch has ended still counts for it
_EARLY_STORM_S = DAY_S  # a storm longer than this before the predicted onset is another one
_LEAST_KP_SHARE = 0.8  # of a watch's Kp values, to say that no storm came


class WatchPeriod(NamedTuple):
    """A time in which the watch hardly changed. The chance is of a new storm of G3 or worse."""

    start_s: float
    end_s: float
    state: str
    storm_class: str | None
    chance_g3: float
    onset_s: float | None


@dataclass
class WatchLog:
    """The keys of `kp` are the starts of the three-hour intervals."""

    spans: list[WatchPeriod] = field(default_factory=list)
    kp: dict[float, float] = field(default_factory=dict)

    @classmethod
    def from_stored(cls, stored: Any) -> Self:
        """An empty log for None."""
        return (
            cls([WatchPeriod(*each) for each in stored["spans"]], dict(stored["kp"]))
            if stored
            else cls()
        )

    def stored_form(self) -> dict[str, Any]:
        """As JSON."""
        return {
            "spans": [list(each) for each in self.spans],
            "kp": list(map(list, self.kp.items())),
        }

    def add(self, watch: StormWatch, kp: Series) -> bool:
        """Takes in one step. Returns whether enough has changed to store the log again."""
        now_s, last = watch.time_s, self.spans[-1] if self.spans else None
        if last and now_s <= last.end_s:
            return False
        chance = watch.new_storm_chance["G3"] if watch.state == "watch" else 0.0
        onset_s = watch.onset.time_s if watch.onset else None
        span = WatchPeriod(now_s, now_s, watch.state, watch.storm_class, round(chance, 3), onset_s)
        if last and now_s - last.end_s <= _LONGEST_STEP_S:
            self.spans[-1] = last._replace(end_s=now_s)
            is_same = (last.state, last.storm_class) == (span.state, span.storm_class)
            if is_same and abs(chance - last.chance_g3) < _CHANCE_STEP:
                span = last
                if now_s // HOUR_S == last.end_s // HOUR_S:
                    return False
        if span is not last:
            self.spans.append(span)
        self.spans = [each for each in self.spans if each.end_s > now_s - _KEPT_S]
        since_s = self.spans[0].start_s - _STORMS_APART_S
        measured = kp.between(since_s, now_s)
        self.kp.update(
            zip((measured.time_s - KP_SPAN_S).tolist(), measured.value.tolist(), strict=True)
        )
        self.kp = {t: value for t, value in sorted(self.kp.items()) if t >= since_s and value >= 0}
        return True

    def scores(self, now_s: float) -> dict[str, Any]:
        """Each watch and each storm as they were known at `now_s`, oldest first."""
        spans = [s._replace(end_s=min(s.end_s, now_s)) for s in self.spans if s.start_s <= now_s]
        kp = {start_s: value for start_s, value in self.kp.items() if start_s + KP_SPAN_S <= now_s}
        watches: list[list[WatchPeriod]] = []
        for span in (each for each in spans if each.state == "watch"):
            if not watches or watches[-1][-1].end_s < span.start_s:
                watches.append([])
            watches[-1].append(span)
        heard_s = sum(s.end_s - s.start_s for s in spans if s.state != "unknown")
        watched_s = sum(watch[-1].end_s - watch[0].start_s for watch in watches)
        return {
            "start": iso_time(spans[0].start_s) if spans else None,
            "share_of_time": round(watched_s / heard_s, 3) if heard_s else None,
            "watches": [_watch_score(watch, spans[-1], kp, now_s) for watch in watches],
            "storms": [
                _storm_score(storm, watches, spans)
                for storm in _storms(kp)
                if spans and min(storm) + KP_SPAN_S > spans[0].start_s
            ],
        }


def _class_of(kp: float) -> str | None:
    return CLASSES[int(np.searchsorted(CLASS_KP, kp, "right")) - 1] if kp >= CLASS_KP[0] else None


def _watch_score(
    watch: list[WatchPeriod], newest: WatchPeriod, kp: dict[float, float], now_s: float
) -> dict[str, Any]:
    start_s, end_s = watch[0].start_s, watch[-1].end_s
    from_s = max(start_s, min(span.onset_s or start_s for span in watch) - _EARLY_STORM_S)
    from_s, until_s = min(from_s, end_s) - KP_SPAN_S, end_s + _LATE_STORM_S
    came = [value for time_s, value in kp.items() if from_s < time_s < until_s]
    storm, stands = _class_of(max(came, default=0)), watch[-1] is newest
    if storm:
        outcome = "storm"
    elif stands or now_s < until_s + 2 * KP_SPAN_S:
        outcome = "open"
    else:
        is_measured = len(came) * KP_SPAN_S >= _LEAST_KP_SHARE * (until_s - from_s)
        outcome = "no_storm" if is_measured else "not_measured"
    return {
        "start": iso_time(start_s),
        "end": None if stands else iso_time(end_s),
        "predicted_class": max(span.storm_class or "" for span in watch),
        "chance_g3": max(span.chance_g3 for span in watch),
        "outcome": outcome,
        "measured_class": storm,
    }


def _storms(kp: dict[float, float]) -> list[dict[float, float]]:
    """The stormy values of Kp, in groups that lie a day or more apart."""
    storms: list[dict[float, float]] = []
    for time_s, value in kp.items():
        if value >= CLASS_KP[0]:
            if not storms or time_s - max(storms[-1]) > _STORMS_APART_S:
                storms.append({})
            storms[-1][time_s] = value
    return storms


def _storm_score(
    storm: dict[float, float], watches: list[list[WatchPeriod]], spans: list[WatchPeriod]
) -> dict[str, Any]:
    """The onset is the start of the first stormy three hours, so a warning is never overstated."""
    onset_s = min(storm)
    start_s = next(
        (
            watch[0].start_s
            for watch in reversed(watches)
            if watch[0].start_s <= onset_s <= watch[-1].end_s + _LATE_STORM_S
        ),
        None,
    )
    was_heard = any(s.start_s <= onset_s <= s.end_s and s.state != "unknown" for s in spans)
    return {
        "onset": iso_time(onset_s),
        "measured_class": _class_of(max(storm.values())),
        "outcome": "warned" if start_s is not None else "missed" if was_heard else "not_heard",
        "watch_start": None if start_s is None else iso_time(start_s),
        "warning_hours": None if start_s is None else round((onset_s - start_s) / HOUR_S, 1),
    }
