"""The correction to `blend` that measured drag gives, as known at each time.

`assimilation.level_filter` makes it from catalogued objects, and `assimilation.fleet_filter` adds a
quick part from satellites' fixes. It is a sum of parts, each with a lifetime, so it fades with the
lead of a forecast. When no more measurements come it fades to none.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from operator import mul
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import (
    DAY_S,
    HOUR_S,
    SIGMAS_IN_90_PERCENT,
    BoolArray,
    FloatArray,
    FloatMaths,
    IntArray,
    Real,
)
from thermocast_models.drivers.grid import fade
from thermocast_models.geometry.points import Points

HEIGHTS_KM = np.array([200.0, 300.0, 400.0, 500.0, 600.0, 700.0, 800.0, 1000.0])
LIFETIMES_S = DAY_S * np.array([2.5, 7.0, 40.0])
GAIN_LIFETIME_S = 3 * DAY_S
PATTERNS = 4

# From the last update that used a set: until the correction begins to fade, and until it is zero.
FRESH_S = 36 * HOUR_S
GONE_S = 6 * DAY_S
# The values of `Level.refused`, besides 0.
REFUSED, IN_DOUBT = 1, 2
ENOUGH_OBJECTS = 10

# The orbit-mean density that a satellite's fixes give for the period until `end_s`, and the
# standard deviation of its logarithm. With `is_step` it is not taken for a change in the air.
MEASURED = np.dtype([
    ("norad_id", np.int64), ("end_s", float), ("known_s", float), ("density_kg_m3", float),
    ("sigma", float), ("is_step", bool),
])  # fmt: skip

_NOT_COLUMNS = ("hindsight", "fleet", "measured")
_NONE_AT_KM = 100.0
_NODES_KM: list[float] = [_NONE_AT_KM, *HEIGHTS_KM.tolist()]


def _no_rows(*shape: int) -> Callable[[], FloatArray]:
    return lambda: np.empty((0, *shape))


def patterns(points: Points) -> FloatArray:
    """Over the globe, a row for each. Only the first has a mean."""
    return np.array([np.ones(len(points)), *_with_no_mean(np, points.lat_deg, points.local_time_h)])


def _with_no_mean(maths: Any, lat_deg: Real, local_time_h: Real) -> tuple[Real, Real, Real]:
    across, angle = maths.cos(lat_deg * (math.pi / 180)) ** 2, local_time_h * (math.pi / 6)
    return 2 / 3 - across, across * maths.cos(angle), across * maths.sin(angle)


class LevelAt(NamedTuple):
    """The correction at one time, for one point after another."""

    by_height: list[list[float]]  # ln(factor) of each pattern, at each of _NODES_KM
    gain: float

    def log_factor(self, lat_deg: float, local_time_h: float, alt_km: float) -> float:
        """As the first of `Level.log_factors`."""
        above = bisect_right(_NODES_KM, alt_km, 1, len(_NODES_KM) - 1)
        low_km = _NODES_KM[above - 1]
        share = min(max((alt_km - low_km) / (_NODES_KM[above] - low_km), 0.0), 1.0)
        weights = 1.0, *_with_no_mean(FloatMaths, lat_deg, local_time_h)
        lower = sum(map(mul, self.by_height[above - 1], weights))
        return lower + share * (sum(map(mul, self.by_height[above], weights)) - lower)


def height_weights(alt_km: FloatArray) -> FloatArray:
    """How much each of HEIGHTS_KM counts, along a new last axis."""
    nodes_km = np.append(_NONE_AT_KM, HEIGHTS_KM)
    return np.stack([np.interp(alt_km, nodes_km, unit) for unit in np.eye(len(nodes_km))[1:]], -1)


@dataclass(frozen=True)
class LevelReport:
    """The global mean factor by height, with its 90% interval. It is 1 unless `active`.

    `newest_s` is the epoch of the newest set used. `reasons` is empty while all is well. With
    `is_fading`, no new set is being used.
    """

    active: bool
    alt_km: FloatArray
    factor: FloatArray
    low: FloatArray
    high: FloatArray
    objects: int
    newest_s: float | None
    reasons: tuple[str, ...]
    is_fading: bool = False


@dataclass(frozen=True)
class Level:
    """A row for each update, at `time_s`.

    `parts` is ln(factor) by (lifetime, pattern, height), and `gain` the share by which a storm's
    ln(enhancement) grows. `sigma` is by height, and so is `skill`: the share of the variance that
    the correction removes. `used_s` is the time of the last update that used a set. `refused` is
    REFUSED for a rejected batch, and IN_DOUBT while the objects may have changed and not the air.
    With `hindsight`, the first row also serves for the time before it. `fleet` is the quick part,
    which every factor includes.
    """

    time_s: FloatArray = field(default_factory=_no_rows())
    parts: FloatArray = field(default_factory=_no_rows(len(LIFETIMES_S), PATTERNS, len(HEIGHTS_KM)))
    gain: FloatArray = field(default_factory=_no_rows())
    sigma: FloatArray = field(default_factory=_no_rows(len(HEIGHTS_KM)))
    skill: FloatArray = field(default_factory=_no_rows(len(HEIGHTS_KM)))
    objects: FloatArray = field(default_factory=_no_rows())
    newest_s: FloatArray = field(default_factory=_no_rows())
    used_s: FloatArray = field(default_factory=_no_rows())
    refused: FloatArray = field(default_factory=_no_rows())
    hindsight: bool = False
    fleet: "FleetLevel | None" = field(default=None, compare=False)

    lifetimes_s: ClassVar[FloatArray] = LIFETIMES_S
    fresh_s: ClassVar[float] = FRESH_S
    gone_s: ClassVar[float] = GONE_S
    skill_lifetime_s: ClassVar[float] = LIFETIMES_S[0]
    narrowest: ClassVar[float] = 0.6  # the interval's width at full skill, over that with none

    def __len__(self) -> int:
        """The number of rows, without the fleet's."""
        return len(self.time_s)

    def __bool__(self) -> bool:
        return len(self) > 0 or bool(self.fleet)

    def columns(self) -> dict[str, FloatArray]:
        """The arrays by name."""
        names = (each.name for each in fields(self))
        return {name: getattr(self, name) for name in names if name not in _NOT_COLUMNS}

    def between(self, start_s: float, end_s: float) -> Self:
        """The rows that are in force at some time in the period."""
        first, last = np.searchsorted(self.time_s, [start_s, end_s], side="right")
        rows = slice(max(first - 1, 0), last)
        return type(self)(
            **{name: column[rows] for name, column in self.columns().items()},
            hindsight=self.hindsight,
            fleet=self.fleet.between(start_s, end_s) if self.fleet else None,
        )

    def known_at(self, time_s: float) -> Self:
        """As seen from `time_s`, with hindsight.

        A coefficient fitted to uncorrected days would hold the error of the level, and the
        correction would then count twice.
        """
        return replace(self.between(-np.inf, time_s), hindsight=True)

    def in_force(self, known_s: ArrayLike) -> BoolArray:
        """Whether there is any correction."""
        found = self.fleet.in_force(known_s) if self.fleet else np.zeros(np.shape(known_s), bool)
        return found | (self._locate(known_s)[1] > 0) if len(self) else found

    def gaps_s(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        """The start and end of each part of the period in which no row is in force."""
        firsts_s = np.maximum(np.append(-np.inf, self.used_s + self.gone_s), start_s)
        lasts_s = np.append(self.time_s, np.inf)
        gaps = (firsts_s < lasts_s) & (firsts_s <= end_s)
        lasts_s = np.minimum(lasts_s, end_s)
        return list(zip(firsts_s[gaps].tolist(), lasts_s[gaps].tolist(), strict=True))

    def log_factors(self, points: Points, lead_s: float = 0.0) -> tuple[FloatArray, FloatArray]:
        """ln(factor) for the quiet day, and the gain of the storm, at each point."""
        quiet, gain = self._own_log_factors(points, lead_s)
        return quiet + self.fleet.log_factors(points, lead_s)[0] if self.fleet else quiet, gain

    def _own_log_factors(self, points: Points, lead_s: float) -> tuple[FloatArray, FloatArray]:
        if not len(self):
            return np.zeros(len(points)), np.zeros(len(points))
        time_s = points.time_s
        time_s = time_s[:1] if np.all(time_s == time_s[:1]) else time_s
        row, trust = self._locate(time_s - lead_s)
        elapsed_s = np.abs(time_s - self.time_s[row])
        position = np.interp(points.alt_km, HEIGHTS_KM, np.arange(len(HEIGHTS_KM)))
        below = np.minimum(position.astype(np.int64), len(HEIGHTS_KM) - 2)
        left = trust[:, np.newaxis] * np.exp(-elapsed_s[:, np.newaxis] / self.lifetimes_s)
        if len(time_s) == 1:
            table = np.tensordot(left[0], self.parts[row[0]], 1)
            lower, upper = table[:, below], table[:, below + 1]
        else:
            lower, upper = (
                np.einsum("nl,nlp->pn", left, self.parts[row, :, :, node])
                for node in (below, below + 1)
            )
        quiet = np.sum((lower + (position - below) * (upper - lower)) * patterns(points), axis=0)
        quiet *= np.interp(points.alt_km, [_NONE_AT_KM, HEIGHTS_KM[0]], [0.0, 1.0])
        return quiet, trust * self.gain[row] * np.exp(-elapsed_s / GAIN_LIFETIME_S)

    def at_each(self, time_s: FloatArray, lead_s: float = 0.0) -> list[LevelAt | None]:
        """The correction at each time, or None if there is none."""
        if not self:
            return [None] * len(time_s)
        tables, gains = self._tables(time_s, lead_s)
        tables = np.pad(tables, ((0, 0), (1, 0), (0, 0)))
        return list(map(LevelAt, tables.tolist(), gains.tolist()))

    def update_times_s(self) -> FloatArray:
        """When the correction steps."""
        return np.append(self.time_s, self.fleet.time_s) if self.fleet else self.time_s

    def narrowing(self, time_s: FloatArray, alt_km: ArrayLike, lead_s: float = 0.0) -> FloatArray:
        """The width of the interval with the correction, over its width without."""
        by_fleet = self.fleet.narrowing(time_s, alt_km, lead_s) if self.fleet else np.ones(1)
        if not len(self):
            return by_fleet
        row, trust = self._locate(time_s - lead_s)
        skill = np.sum(self.skill[row] * height_weights(np.asarray(alt_km, float)), axis=-1)
        left = trust * np.exp(-np.abs(time_s - self.time_s[row]) / self.skill_lifetime_s)
        return np.asarray(by_fleet * np.sqrt(1 - (1 - self.narrowest**2) * skill * left))

    def report(self, time_s: float) -> LevelReport:
        """What an operator is told at one time. Only the factors include the fleet's part."""
        at_s = np.array([time_s])
        factor = np.exp(self._tables(at_s, 0.0)[0][0, :, 0])
        if not len(self) or time_s < self.time_s[0]:
            reason = "no calibration object has given a reading yet"
            reason += "" if self.in_force(time_s) else ", so the level is not corrected"
            return LevelReport(False, HEIGHTS_KM, factor, factor, factor, 0, None, (reason,))
        row, trust = self._locate(time_s)
        width = SIGMAS_IN_90_PERCENT * self.sigma[row]
        width = width * np.sqrt((1 - trust * self.skill[row]) / (1 - self.skill[row]))
        outage = self._outage(int(row), time_s)
        return LevelReport(
            active=bool(trust > 0),
            alt_km=HEIGHTS_KM,
            factor=factor,
            low=factor * np.exp(-width),
            high=factor * np.exp(width),
            objects=int(self.objects[row]) if trust > 0 else 0,
            newest_s=float(self.newest_s[row]),
            reasons=outage or self._weaknesses(int(row)),
            is_fading=bool(outage),
        )

    def _tables(self, time_s: FloatArray, lead_s: float) -> tuple[FloatArray, FloatArray]:
        """ln(factor) as (time, height, pattern), and the gain."""
        tables, gains = np.zeros((len(time_s), len(HEIGHTS_KM), PATTERNS)), np.zeros(len(time_s))
        if len(self):
            row, trust = self._locate(time_s - lead_s)
            elapsed_s = np.abs(time_s - self.time_s[row])
            left = trust[:, np.newaxis] * np.exp(-elapsed_s[:, np.newaxis] / self.lifetimes_s)
            tables = np.einsum("nl,nlph->nhp", left, self.parts[row])
            gains = trust * self.gain[row] * np.exp(-elapsed_s / GAIN_LIFETIME_S)
        return tables + self.fleet._tables(time_s, lead_s)[0] if self.fleet else tables, gains

    def _outage(self, row: int, time_s: float) -> tuple[str, ...]:
        idle_s = time_s - self.used_s[row]
        if self.refused[row] == REFUSED:
            cause = "the calibration objects' newest sets disagree with one another and are refused"
        elif idle_s > FRESH_S:
            cause = f"no usable set of a calibration object for {idle_s / HOUR_S:.0f} h"
        else:
            return ()
        effect = "is not corrected" if idle_s >= GONE_S else "correction is fading"
        return (f"{cause}, so the level {effect}",)

    def _weaknesses(self, row: int) -> tuple[str, ...]:
        if self.refused[row] == IN_DOUBT:
            return (
                "the calibration objects' drag has jumped, and many of them may have changed "
                "their attitude together, so the level correction may be wrong",
            )
        if (count := int(self.objects[row])) < ENOUGH_OBJECTS:
            return (
                f"the level correction rests on only {count} calibration object{'s' * (count != 1)}"
                f", and needs {ENOUGH_OBJECTS} or more to be reliable",
            )
        return ()

    def _locate(self, known_s: ArrayLike) -> tuple[IntArray, FloatArray]:
        """The row that applies at each time, and its weight, which fades from 1 to 0."""
        found = np.searchsorted(self.time_s, np.asarray(known_s, float), side="right") - 1
        row = np.maximum(found, 0)
        trust = fade(np.asarray(known_s, float) - self.used_s[row], self.fresh_s, self.gone_s)
        return row, trust * ((found >= 0) | self.hindsight)


@dataclass(frozen=True)
class FleetLevel(Level):
    """The quick part, from fixes. `objects` counts the satellites, and `refused` those left out.

    `measured` has rows of MEASURED, in order of satellite, period and `known_s`.
    """

    measured: np.ndarray = field(default_factory=lambda: np.empty(0, MEASURED), compare=False)

    lifetimes_s = HOUR_S * np.array([3.0, 14.0, 96.0])
    fresh_s = 6 * HOUR_S
    gone_s = 3 * DAY_S
    skill_lifetime_s = 12 * HOUR_S
    narrowest = 0.75

    def between(self, start_s: float, end_s: float) -> Self:
        known = self.measured[self.measured["known_s"] <= end_s]
        return replace(super().between(start_s, end_s), measured=known)

    def newest_row_at(self, time_s: float) -> Self:
        """The last row alone, as it stands at a later time."""
        last, elapsed_s = self.between(np.inf, np.inf), time_s - self.time_s[-1]
        return replace(
            last,
            time_s=np.array([time_s]),
            parts=last.parts * np.exp(-elapsed_s / self.lifetimes_s)[:, np.newaxis, np.newaxis],
            skill=last.skill * math.exp(-elapsed_s / self.skill_lifetime_s),
        )

    def measured_by(self, norad_id: int) -> np.ndarray:
        """One satellite's periods with a density, each by its newest estimate."""
        own = self.measured[
            slice(*self.measured["norad_id"].searchsorted([norad_id, norad_id + 1]))
        ]
        own = own[np.diff(own["end_s"], append=np.inf) > 0]
        return np.asarray(own[np.isfinite(own["density_kg_m3"])])

    def _outage(self, row: int, time_s: float) -> tuple[str, ...]:
        idle_s = time_s - self.used_s[row]
        if idle_s <= self.fresh_s:
            return ()
        effect = "has faded to none" if idle_s >= self.gone_s else "is fading"
        cause = f"no satellite's fixes have measured the drag for {idle_s / HOUR_S:.0f} h"
        return (*self._weaknesses(row), f"{cause}, so the correction from fixes {effect}")

    def _weaknesses(self, row: int) -> tuple[str, ...]:
        if not (count := int(self.refused[row])):
            return ()
        return (
            f"the drag of {count} satellite{'s' * (count != 1)} has stepped, as after a change of "
            "attitude, and is not taken for a change in the air",
        )
