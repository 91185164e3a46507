"""The satellites, and which element set each uses at a given time."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter

import numpy as np
from sgp4.api import Satrec

from thermocast.config.settings import SatelliteSettings
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.fleet.element_history import unconfirmed_sets
from thermocast.messages import QualityState
from thermocast_models.arrays import HOUR_S, FloatArray, IntArray
from thermocast_models.drag.plans import FlightPlan, flight_plan, sets_through_burns
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.ephemeris import Ephemeris, places_of, states_of_each
from thermocast_models.orbits.propagators import Propagators
from thermocast_models.orbits.screening import Jump
from thermocast_models.orbits.spacecraft import Spacecraft
from thermocast_models.orbits.trajectory import Sgp4Trajectory, Trajectory

Reasons = tuple[tuple[QualityState, str], ...]

_epoch_s = attrgetter("epoch_s")


@dataclass(frozen=True, slots=True)
class Satellite:
    """One object, with its element history in order of epoch and its entry in the settings.

    With a `given` orbit, the history has the sets that approximate it, future ones included.
    `fix_reasons` are what its GNSS fixes add to its quality. `planned` is its spacecraft with the
    plan of its entry.
    """

    id: int
    name: str
    history: tuple[ElementSet, ...]
    entry: SatelliteSettings
    constructed: bool = False
    given: GivenOrbit | None = None
    fix_reasons: Reasons = ()
    planned: Spacecraft | None = None

    @property
    def spacecraft(self) -> Spacecraft:
        """From its entry, its orbit's file and its plan."""
        entry = self.entry
        own = Spacecraft(entry.mass_kg, entry.area_m2, None, entry.configured_ballistic_m2_kg)
        return self.planned or (own.over(self.given.craft) if self.given else own)

    @property
    def trajectory(self) -> Trajectory:
        """Over its history, which must not be empty, and roughly through any burns after it."""
        return Sgp4Trajectory(
            [*self.history[:-1], *sets_through_burns(self.history[-1], self.spacecraft)]
        )

    def history_until(self, time_s: float) -> tuple[ElementSet, ...]:
        """The sets whose epoch is not later than `time_s`."""
        return self.history[: bisect_right(self.history, time_s, key=_epoch_s)]

    def propagated(self, elements: ElementSet) -> ElementSet:
        """The set to give to SGP4. The last of an ephemeris gets a B* that is only drag."""
        one = self.given.ephemeris_at(elements.epoch_s) if self.given else None
        if one is not None and one.end_s == elements.epoch_s:
            return one.last_set(self.entry.configured_ballistic_m2_kg).sets()[0]
        return elements


@dataclass(frozen=True)
class Roster:
    """The fleet at one time. Every array of a snapshot has one row for each of its satellites.

    `given` has, by row, the orbits that no other element set has taken over from. `unconfirmed`
    has the rows whose newest set contradicts its history, and `plans` those with a plan.
    """

    satellites: tuple[Satellite, ...]
    ids: IntArray
    row_of: dict[int, int]
    elements: tuple[ElementSet | None, ...]
    epoch_s: FloatArray
    satrecs: Sequence[Satrec | None]
    given: Mapping[int, GivenOrbit] = field(default_factory=dict)
    unconfirmed: Mapping[int, Jump] = field(default_factory=dict)
    plans: Mapping[int, FlightPlan] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.satellites)

    def trajectories(self, time_s: float) -> dict[int, Ephemeris]:
        """By row, those in force that are not element sets. Some may have ended."""
        return {row: one for row, each in self.given.items() if (one := each.ephemeris_at(time_s))}

    def given_places(self, time_s: float) -> tuple[list[int], FloatArray]:
        """The rows that an ephemeris covers now, and their (latitude, longitude, height)."""
        in_force = self.trajectories(time_s).items()
        lasting = {row: one for row, one in in_force if one.start_s <= time_s <= one.end_s}
        if not lasting:
            return [], np.empty((3, 0))
        states = states_of_each(list(lasting.values()), time_s)
        return list(lasting), np.array(places_of(np.full(len(states), time_s), states))


class Fleet:
    """Satellites in order of catalogue number.

    Operators publish some sets ahead of their epoch. `max_early_s` lets such a set stand in for
    a satellite that has no earlier one.
    """

    def __init__(self, satellites: Iterable[Satellite], max_early_s: float = 0.0) -> None:
        self.satellites = tuple(sorted(satellites, key=attrgetter("id")))
        self._max_early_s = max_early_s
        self._ids = np.array([satellite.id for satellite in self.satellites], dtype=np.int64)
        self._row_of = {satellite.id: row for row, satellite in enumerate(self.satellites)}
        self._given = {row: one.given for row, one in enumerate(self.satellites) if one.given}
        self._held = {row: given for row, given in self._given.items() if given.plan}
        self._planned = [row for row, one in enumerate(self.satellites) if one.planned or one.given]
        self._plans: dict[int, tuple[object, FlightPlan | None]] = {}
        self._roster: Roster | None = None
        self.last: tuple[float, Roster] | None = None  # that was asked for
        self._valid_s = (math.inf, -math.inf)

    def at(self, time_s: float) -> Roster:
        """Each satellite with its newest set not later than `time_s`."""
        if self._roster is None or not self._valid_s[0] <= time_s < self._valid_s[1]:
            self._roster = self._select(time_s)
        self.last = time_s, self._roster
        return self._roster

    def _select(self, time_s: float) -> Roster:
        hour_s = time_s // HOUR_S * HOUR_S
        satellites = self._with_held_plans(hour_s)
        chosen = [self._choose(satellite.history, time_s) for satellite in satellites]
        elements = tuple(element_set for element_set, _ in chosen)
        until_s = min((until_s for _, until_s in chosen), default=math.inf)
        self._valid_s = (time_s, min(until_s, hour_s + HOUR_S) if self._held else until_s)
        propagated = list(elements)
        for row in self._given:
            propagated[row] = (own := elements[row]) and satellites[row].propagated(own)
        satrecs = Propagators(propagated)
        epoch_s = np.array([each.epoch_s if each else np.nan for each in elements], dtype=float)
        given = {
            row: each
            for row, each in self._given.items()
            if elements[row] and each.covers(epoch_s[row])
        }
        jumps = unconfirmed_sets(
            each.history_until(time_s)
            for row, each in enumerate(satellites)
            if len(each.history) > 1 and row not in given
        )
        unconfirmed = {self._row_of[number]: jump for number, jump in jumps.items()}
        plans = {
            row: plan
            for row in self._planned
            if elements[row] and (plan := self._plan(row, satellites[row], given.get(row), time_s))
        }
        return Roster(
            satellites,
            self._ids,
            self._row_of,
            elements,
            epoch_s,
            satrecs,
            given,
            unconfirmed,
            plans,
        )

    def _plan(
        self, row: int, satellite: Satellite, given: GivenOrbit | None, time_s: float
    ) -> FlightPlan | None:
        own = given.ephemeris_at(time_s) if given else None
        history = satellite.history_until(own.end_s if own else time_s) or satellite.history[:1]
        if self._plans.get(row, (None,))[0] is not history[-1]:
            self._plans[row] = history[-1], flight_plan(satellite.spacecraft, own, history)
        return self._plans[row][1]

    def _with_held_plans(self, hour_s: float) -> tuple[Satellite, ...]:
        """Such a plan has a new set each hour, so it neither sinks nor leaves its local time."""
        if not self._held:
            return self.satellites
        satellites = list(self.satellites)
        for row, given in self._held.items():
            satellites[row] = replace(satellites[row], history=(given.held_at(hour_s),))
        return tuple(satellites)

    def _choose(
        self, history: tuple[ElementSet, ...], time_s: float
    ) -> tuple[ElementSet | None, float]:
        """The current set, and the time at which the next one replaces it."""
        count = bisect_right(history, time_s, key=_epoch_s)
        if count == 0 and history:
            usable_from_s = history[0].epoch_s - self._max_early_s
            if time_s < usable_from_s:
                return None, usable_from_s
            count = 1
        until_s = history[count].epoch_s if count < len(history) else math.inf
        return (history[count - 1] if count else None), until_s
