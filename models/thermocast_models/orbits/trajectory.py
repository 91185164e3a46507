"""One object's orbit over time, whatever it was made from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thermocast_models.arrays import FloatArray, IntArray
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.propagation import MeanOrbits, propagate_each

DensityAt = Callable[[Points], FloatArray]

_USUAL_M2_KG = 0.01
_BSTAR_PER_M2_KG = 0.0785  # half of SGP4's reference density, 0.157 kg/m² per Earth radius


def nominal_bstar(ballistic_m2_kg: float | None) -> float:
    """The B* of this Cd A / m in SGP4's own atmosphere, for an orbit that shows no decay."""
    return _BSTAR_PER_M2_KG * (ballistic_m2_kg or _USUAL_M2_KG)


class Trajectory(ABC):
    """States, mean orbits and covariance at given times.

    It holds from `start_s` to `end_s`. After that, a prediction lets the last of `sets` fall.
    """

    ends_in_reentry: bool = False

    @property
    @abstractmethod
    def start_s(self) -> float: ...

    @property
    @abstractmethod
    def end_s(self) -> float: ...

    @property
    def reach_s(self) -> float:
        """Until when it has states. With a force model that is after `end_s`."""
        return self.end_s

    @property
    @abstractmethod
    def sets(self) -> ElementTable:
        """Mean elements along it, in order. The last has its epoch at `end_s`."""

    @abstractmethod
    def states_at(self, time_s: FloatArray) -> FloatArray:
        """TEME positions and velocities in km and km/s, as (times, 6). NaN where there is none."""

    def orbits_at(self, time_s: FloatArray) -> MeanOrbits:
        """The mean orbit at each time. Beyond either end it keeps the height of that end."""
        epoch_s = self.sets.epoch_s
        nearest = np.searchsorted((epoch_s[1:] + epoch_s[:-1]) / 2, time_s)
        return self.sets.orbits_at(nearest, time_s)

    def last_set(self, ballistic_m2_kg: float | None) -> ElementTable:
        """The element set to use after the end. If it shows no decay, it gets a nominal B*."""
        last = self.sets[-1:]
        if last.bstar_per_earth_radius[0] > 0:
            return last
        return replace(last, bstar_per_earth_radius=np.array([nominal_bstar(ballistic_m2_kg)]))

    def covariances_at(self, time_s: FloatArray) -> FloatArray | None:
        """Of position and inertial velocity in RTN, as (times, 6, 6) in km and km/s.

        None if it has none of its own. A prediction then gives it that of the forecast drag.
        """
        return None


@dataclass(frozen=True, eq=False)
class Sgp4Trajectory(Trajectory):
    """Element sets in order of epoch. Each holds until the next, and the first also before it."""

    history: Sequence[ElementSet]

    @property
    def start_s(self) -> float:
        return self.history[0].epoch_s

    @property
    def end_s(self) -> float:
        return self.history[-1].epoch_s

    @cached_property
    def sets(self) -> ElementTable:
        return ElementTable.of(self.history)

    def states_at(self, time_s: FloatArray) -> FloatArray:
        rows, states = self._in_force(time_s), np.empty((len(time_s), 6))
        for row in np.unique(rows).tolist():
            states[rows == row] = self.history[row].states_at(time_s[rows == row])
        return states

    def orbits_at(self, time_s: FloatArray) -> MeanOrbits:
        """As SGP4 has them, lowered by B*."""
        rows = self._in_force(time_s).tolist()
        satrecs = {row: self.history[row].satrec() for row in set(rows)}
        return propagate_each([satrecs[row] for row in rows], time_s)

    def _in_force(self, time_s: FloatArray) -> IntArray:
        epoch_s = [each.epoch_s for each in self.history]
        return np.asarray(np.maximum(np.searchsorted(epoch_s, time_s, "right") - 1, 0))
