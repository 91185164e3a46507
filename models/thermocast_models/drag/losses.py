"""What happened to objects between their element sets: loss of height, drift and burns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, BoolArray, FloatArray, IntArray
from thermocast_models.drag.effects import perimeter_ratio
from thermocast_models.geometry.earth import MU_KM3_S2
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.sampling import OrbitSamples, sample_orbits

STEP_S = 3 * HOUR_S
POINTS_PER_ORBIT = 6

_TURNS = 3
_INTERVALS_AT_ONCE = 2000

# The noise in a set's mean axis: a constant, plus the loss to drag in part of a day.
_AXIS_NOISE_M = 25.0
_AXIS_NOISE_DAYS = 0.15
_LAG_DAYS = 0.25  # a set may show a loss this much later than it happened
_DRAG_FACTOR = 4.0


class LossSamples(NamedTuple):
    """A revolution for each step. `weight` is (steps, points), and `points` is that, flattened.

    A step's loss in metres, for 1 m²/kg, is the sum of density times `weight` along its row.
    """

    interval: IntArray
    time_s: FloatArray
    points: Points
    weight: FloatArray

    def by_step(self, density_kg_m3: FloatArray) -> FloatArray:
        """The loss in each step, in metres for 1 m²/kg."""
        return np.asarray(np.sum(density_kg_m3.reshape(self.weight.shape) * self.weight, axis=1))

    def by_interval(self, density_kg_m3: FloatArray) -> FloatArray:
        """The loss in each interval, in metres for 1 m²/kg."""
        return np.asarray(np.bincount(self.interval, self.by_step(density_kg_m3)), float)


@dataclass(frozen=True)
class Intervals:
    """Pairs of rows in a table: an earlier and a later set of one object.

    A row that is paired with itself stands for the `lead_in_s` before its epoch.
    """

    table: ElementTable
    first: IntArray
    last: IntArray
    lead_in_s: float = 0.0

    @classmethod
    def consecutive(cls, table: ElementTable, longest_s: float = 5 * DAY_S) -> Self:
        """From each set to the next. The table must be `in_order`. Nothing is screened."""
        first = np.flatnonzero(
            (np.diff(table.norad_id) == 0) & (np.diff(table.epoch_s) <= longest_s)
        )
        return cls(table, first, first + 1)

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, chosen: BoolArray | IntArray | slice) -> Self:
        return replace(self, first=self.first[chosen], last=self.last[chosen])

    @property
    def norad_id(self) -> IntArray:
        return self.table.norad_id[self.first]

    @property
    def start_s(self) -> FloatArray:
        return np.asarray(
            self.table.epoch_s[self.first] - self.lead_in_s * (self.first == self.last)
        )

    @property
    def end_s(self) -> FloatArray:
        return self.table.epoch_s[self.last]

    @property
    def loss_m(self) -> FloatArray:
        """Of semi-major axis. Noise and manoeuvres can make it negative."""
        return 1000 * (self.table.semi_major_km[self.first] - self.table.semi_major_km[self.last])

    def samples(self, step_s: float = STEP_S, count: int = POINTS_PER_ORBIT) -> LossSamples:
        """Each interval in equal steps of at most `step_s`, with `count` points on the orbit."""
        span_s = self.end_s - self.start_s
        steps = np.maximum(np.ceil(span_s / step_s), 1).astype(np.int64)
        interval = np.repeat(np.arange(len(self)), steps)
        number = np.arange(len(interval)) - (np.cumsum(steps) - steps)[interval]
        way = (number + 0.5) / steps[interval]
        time_s = self.start_s[interval] + way * span_s[interval]
        first, last = self.first[interval], self.last[interval]
        axis_km = self.table.semi_major_km
        orbits = replace(
            self.table.orbits_at(np.where(way < 0.5, first, last), time_s),
            semi_major_km=axis_km[first] + way * (axis_km[last] - axis_km[first]),
        )
        # Each step takes other points of a finer set, so that the errors of so few cancel.
        finer = sample_orbits(orbits, _TURNS * count)
        turn = (number + self.start_s[interval].astype(np.int64)) % _TURNS
        each = np.arange(len(turn))
        at = OrbitSamples(*(part.reshape(-1, count, _TURNS)[each, :, turn] for part in finer))
        points = Points(time_s[:, np.newaxis], at.lat_deg, at.lon_deg, at.alt_km)
        step_days = (span_s / steps / DAY_S)[interval, np.newaxis]
        return LossSamples(interval, time_s, points, at.decay_weight * step_days * _TURNS)

    def in_parts(self, size: int = _INTERVALS_AT_ONCE) -> Iterator[IntArray]:
        """The intervals' indices, a few at a time and in order of time, to bound the memory.

        A part has `size` of them, or fewer if they are longer than half a day.
        """
        order = np.argsort(self.end_s, kind="stable")
        work = np.cumsum(np.maximum((self.end_s - self.start_s)[order] / (DAY_S / 2), 1))
        return filter(len, np.split(order, 1 + np.flatnonzero(np.diff((work - 1) // size))))


def drifted_km(earlier: ElementTable, later: ElementTable) -> FloatArray:
    """How far each object is, at its later epoch, ahead of where SGP4 puts the earlier set.

    As in a forecast's drift, that is its lead in time at the orbit's mean speed. NaN if SGP4 fails.
    """
    place, velocity = _states(later, later.epoch_s)
    expected, _ = _states(earlier, later.epoch_s)
    momentum = np.cross(place, velocity)
    size = np.linalg.norm(momentum, axis=1)
    sine = np.sum(np.cross(expected, place) * momentum, axis=1) / size
    angle_rad = np.arctan2(sine, np.sum(expected * place, axis=1))
    lead_s = angle_rad * np.prod(np.linalg.norm([place, expected], axis=2), axis=0) / size
    speed_km_s = np.sqrt(MU_KM3_S2 / later.semi_major_km) * perimeter_ratio(later.eccentricity)
    return np.asarray(lead_s * speed_km_s)


def shows_burn(earlier: ElementTable, later: ElementTable, modelled_m_day: FloatArray) -> BoolArray:
    """Whether the axis changed between two sets as drag cannot have changed it.

    The modelled decay only widens the range accepted as drag. So a model error is never taken for a
    burn, which would remove that case from the scores.
    """
    days = (later.epoch_s - earlier.epoch_s) / DAY_S
    loss_m = 1000 * (earlier.semi_major_km - later.semi_major_km)
    # The later B* may have absorbed a burn, so it is no evidence that a large loss was drag.
    most_m_day = np.fmax(np.maximum(earlier.decay_m_day, 0), modelled_m_day)
    least_m_day = np.fmin(np.minimum(earlier.decay_m_day, later.decay_m_day), modelled_m_day)
    least_m = np.maximum(least_m_day, 0) * days / _DRAG_FACTOR - _AXIS_NOISE_DAYS * most_m_day
    most_m = _DRAG_FACTOR * most_m_day * (days + _LAG_DAYS)
    return np.asarray((loss_m < least_m - _AXIS_NOISE_M) | (loss_m > most_m + _AXIS_NOISE_M))


def _states(sets: ElementTable, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    states = np.full((len(sets), 6), np.nan)
    minutes = ((time_s - sets.epoch_s) / MINUTE_S).tolist()
    for row, elements in enumerate(sets.sets()):
        error, place, velocity = elements.satrec().sgp4_tsince(minutes[row])
        if not error:
            states[row] = place + velocity
    return states[:, :3], states[:, 3:]
