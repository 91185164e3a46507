"""What is kept of a run. Memory grows with the fleet, but not with the length of the run."""

import json
import re
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from thermocast.alerts.rules import GRAVE_RULES
from thermocast.engine.snapshot import Snapshot
from thermocast.messages import LEVELS, AlertMessage, Mode, QualityState
from thermocast.record.watches import WatchLog
from thermocast.report.totals import Totals
from thermocast.views.storm_watch import watch_of
from thermocast_models.arrays import FloatArray, IntArray
from thermocast_models.catalog import level_for

MOST_FOLLOWED = 100
MOST_STEPS = 4000
MOST_REASONS = 12
_ALERT_BYTES_IN_MEMORY = 1 << 20
_QUANTITY = re.compile(r"\d[\d.,:TZ-]*( (s|min|minutes?|h|hours?|days?)\b)?")

COLUMNS = (
    "mean_alt_km",
    "density_kg_m3",
    "low_kg_m3",
    "high_kg_m3",
    "enhancement",
    "decay_m_day",
    "altitude_loss_m",
    "quiet_day_loss_m",
)
SPREAD_COLUMNS = ("density_kg_m3", "enhancement", "altitude_loss_m")
PERCENTILES = {"min": 0, "p10": 10, "median": 50, "p90": 90, "max": 100}


@dataclass(frozen=True, slots=True)
class Step:
    """`followed` is (COLUMNS, satellite) and `spread` is (SPREAD_COLUMNS, PERCENTILES)."""

    time_s: float
    quality: QualityState
    dst_nt: float
    followed: NDArray[np.float32]
    followed_levels: NDArray[np.int8]
    spread: FloatArray
    level_counts: IntArray


@dataclass
class Caveat:
    """One kind of problem with the inputs, in its wording at the end of its longest occurrence."""

    words: str
    first_s: float
    last_s: float
    steps: int = 0
    run: int = 0
    longest_run: int = 0


class Record:
    """Totals for every satellite, the fleet's spread by step, and some satellites step by step."""

    def __init__(self) -> None:
        self.mode: Mode = "replay"
        self.model = ""
        self.totals = Totals()
        self.followed: list[int] = []  # rows of the totals
        self.stride = 1  # one step in this many is kept
        self.steps_by_quality: Counter[QualityState] = Counter()
        self.caveats: dict[str, Caveat] = {}  # by a reason's words, without its numbers
        self.watches = WatchLog()
        self.corrected_steps = 0
        self.alert_count = 0
        self._kept: list[Step] = []
        self._newest: Step | None = None
        self._alerts = tempfile.SpooledTemporaryFile(_ALERT_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._alerts.close)

    @property
    def steps(self) -> list[Step]:
        """Evenly thinned if there were too many, but always with the first and the last."""
        if self._newest is None or self._kept[-1] is self._newest:
            return self._kept
        return [*self._kept, self._newest]

    def alerts(self) -> Iterator[AlertMessage]:
        """Every change of level, in order."""
        self._alerts.seek(0)
        return (json.loads(line) for line in self._alerts)

    def add(self, snapshot: Snapshot, events: Sequence[AlertMessage]) -> None:
        """Takes in one step, and the changes of level that it caused."""
        elapsed_s = snapshot.time_s - self._newest.time_s if self._newest else 0.0
        if elapsed_s < 0:
            raise ValueError(f"a report's steps must be in order; one went {-elapsed_s} s back")
        self.mode, self.model = snapshot.mode, snapshot.model
        self.totals.add(snapshot, elapsed_s)
        self._add_alerts(events)
        self._follow_more()
        self.watches.add(watch_of(snapshot), snapshot.inputs.observations.kp)
        for reason in snapshot.quality["reasons"]:
            self._add_caveat(reason, snapshot.time_s)
        level = level_for(snapshot.model, snapshot.inputs.observations)
        self.corrected_steps += bool(level.in_force(snapshot.time_s))
        self._newest = self._step(snapshot)
        if self.steps_by_quality.total() % self.stride == 0:
            self._kept.append(self._newest)
        self.steps_by_quality[snapshot.quality["state"]] += 1
        if len(self._kept) > MOST_STEPS:
            self._kept, self.stride = self._kept[::2], 2 * self.stride

    def _add_caveat(self, reason: str, time_s: float) -> None:
        """A gap's growing age makes no new caveat."""
        kind = _QUANTITY.sub("", reason)
        caveat = self.caveats.setdefault(kind, Caveat(reason, time_s, time_s))
        goes_on = self._newest is not None and self._newest.time_s == caveat.last_s
        caveat.run = caveat.run + 1 if goes_on else 1
        caveat.last_s, caveat.steps = time_s, caveat.steps + 1
        if caveat.run >= caveat.longest_run:
            caveat.words, caveat.longest_run = reason, caveat.run

    def _add_alerts(self, events: Sequence[AlertMessage]) -> None:
        self._alerts.seek(0, 2)
        for event in events:
            self._alerts.write(json.dumps(event).encode() + b"\n")
            if event["satellite"] is not None:
                level, grave = LEVELS.index(event["level"]), event["rule"] in GRAVE_RULES
                self.totals.set_level(event["satellite"]["id"], level, grave=grave)
        self.alert_count += len(events)

    def _follow_more(self) -> None:
        """All of a small fleet. Of a large one, a sample that is spread evenly over its heights."""
        room, table = MOST_FOLLOWED - len(self.followed), self.totals.table
        if len(table) <= MOST_FOLLOWED:
            self.followed += range(len(self.followed), len(table))
        elif room:
            rows = np.setdiff1d(np.flatnonzero(table["peak_enhancement"] > 0), self.followed)
            rows = rows[np.argsort(table["first_alt_km"][rows], kind="stable")]
            picks = np.linspace(0, len(rows) - 1, min(room, len(rows))).round().astype(int)
            self.followed += rows[picks].tolist()

    def _step(self, snapshot: Snapshot) -> Step:
        now, table = snapshot.nowcasts, self.totals.table
        rows = self.totals.rows(snapshot.roster.satellites)
        values = np.full((len(COLUMNS), len(table)), np.nan)
        values[:-2, rows] = (
            now.mean_alt_km,
            now.mean_kg_m3,
            now.low_kg_m3,
            now.high_kg_m3,
            now.enhancement,
            now.decay_m_day,
        )
        values[-2:] = table["loss_m"], table["quiet_loss_m"]
        spread = np.full((len(SPREAD_COLUMNS), len(PERCENTILES)), np.nan)
        for index, name in enumerate(SPREAD_COLUMNS):
            column = values[COLUMNS.index(name)]
            if len(known := column[~np.isnan(column)]):
                spread[index] = np.percentile(known, list(PERCENTILES.values()))
        dst_nt = snapshot.conditions.dst_nt
        return Step(
            snapshot.time_s,
            snapshot.quality["state"],
            np.nan if dst_nt is None else dst_nt,
            values[:, self.followed].astype(np.float32),
            table["level"][self.followed].astype(np.int8),
            spread,
            np.bincount(table["level"][rows], minlength=len(LEVELS)),
        )
