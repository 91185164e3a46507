"""The spacecraft, apart from its orbit: Cd A / m over time, and the burns that are planned."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from thermocast_models.arrays import FloatArray

USUAL_DRAG_COEFFICIENT = 2.2
USUAL_BURN_ERROR = 0.05


class Burn(NamedTuple):
    """A change of velocity, spread evenly over `duration_s`, or impulsive if that is 0.

    The axes are TEME, RTN (radial, transverse, normal) or TNW (along the velocity, inwards,
    normal). `error` is one standard deviation of its size, as a share of it.
    """

    start_s: float
    duration_s: float
    axes: Literal["teme", "rtn", "tnw"]
    delta_v_km_s: FloatArray
    error: float = USUAL_BURN_ERROR

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    def between(self, from_s: float, until_s: float) -> "Burn | None":
        """The part from one time until just before another, if there is one."""
        if not self.duration_s:
            return self if from_s <= self.start_s < until_s else None
        start_s = max(self.start_s, from_s)
        if (duration_s := min(self.end_s, until_s) - start_s) <= 0:
            return None
        part_km_s = self.delta_v_km_s * duration_s / self.duration_s
        return self._replace(start_s=start_s, duration_s=duration_s, delta_v_km_s=part_km_s)

    def times_s(self, count: int) -> FloatArray:
        """The middles of so many equal parts."""
        return self.start_s + self.duration_s * (np.arange(count) + 0.5) / count

    def in_teme(self, states: FloatArray) -> FloatArray:
        """The whole change of velocity, as it points at each of these TEME states: (..., 3)."""
        if self.axes == "teme":
            return np.broadcast_to(self.delta_v_km_s, states[..., 3:].shape)
        return np.asarray(self.delta_v_km_s @ local_axes(states, self.axes))


class Attitude(NamedTuple):
    """From `start_s` until `end_s`, Cd A / m is `drag_factor` times its usual value."""

    start_s: float
    end_s: float
    drag_factor: float


@dataclass(frozen=True)
class Spacecraft:
    """`stated_m2_kg` is Cd A / m as one figure, which overrides Cd, area and mass.

    Burns and attitudes are in order of time, and attitudes do not overlap.
    """

    mass_kg: float | None = None
    area_m2: float | None = None
    drag_coefficient: float | None = None
    stated_m2_kg: float | None = None
    burns: tuple[Burn, ...] = ()
    attitudes: tuple[Attitude, ...] = ()

    @property
    def ballistic_m2_kg(self) -> float | None:
        """The usual Cd A / m. None if it must be estimated from the orbit."""
        if self.mass_kg and self.area_m2 and not self.stated_m2_kg:
            return (self.drag_coefficient or USUAL_DRAG_COEFFICIENT) * self.area_m2 / self.mass_kg
        return self.stated_m2_kg

    @property
    def has_plan(self) -> bool:
        return bool(self.burns or self.attitudes)

    def drag_factor(self, time_s: FloatArray) -> FloatArray:
        """Cd A / m at each time, over its usual value."""
        factor = np.ones(np.shape(time_s))
        for start_s, end_s, value in self.attitudes:
            factor[(start_s <= time_s) & (time_s < end_s)] = value
        return factor

    def mean_drag_factor(self, from_s: FloatArray, until_s: FloatArray) -> FloatArray:
        """The mean of `drag_factor` over each span."""
        factor = np.ones(np.shape(from_s))
        for start_s, end_s, value in self.attitudes:
            shared_s = np.minimum(until_s, end_s) - np.maximum(from_s, start_s)
            factor += (value - 1) * np.maximum(shared_s, 0) / np.maximum(until_s - from_s, 1e-6)
        return factor

    def between(self, from_s: float, until_s: float) -> Self:
        """With only the parts of the plan that lie in this span, and that change anything."""
        burns = (each.between(from_s, until_s) for each in self.burns if each.delta_v_km_s.any())
        attitudes = (
            Attitude(max(start_s, from_s), min(end_s, until_s), factor)
            for start_s, end_s, factor in self.attitudes
        )
        return replace(
            self,
            burns=tuple(filter(None, burns)),
            attitudes=tuple(a for a in attitudes if a.start_s < a.end_s and a.drag_factor != 1),
        )

    @property
    def plan_span_s(self) -> tuple[float, float]:
        """When the first burn or attitude starts, and when the last one ends."""
        events: list[Burn | Attitude] = [*self.burns, *self.attitudes]
        return min(each.start_s for each in events), max(each.end_s for each in events)

    def over(self, other: "Spacecraft") -> Self:
        """With the other's values where this one has none."""
        return replace(
            self,
            mass_kg=self.mass_kg or other.mass_kg,
            area_m2=self.area_m2 or other.area_m2,
            drag_coefficient=self.drag_coefficient or other.drag_coefficient,
            stated_m2_kg=self.stated_m2_kg or (None if self.area_m2 else other.stated_m2_kg),
            burns=self.burns or other.burns,
            attitudes=self.attitudes or other.attitudes,
        )


def local_axes(states: FloatArray, name: str = "rtn") -> FloatArray:
    """The unit vectors of RTN or TNW at each state, as the rows of (..., 3, 3)."""
    position, velocity = states[..., :3], states[..., 3:]
    first, normal = position if name == "rtn" else velocity, np.cross(position, velocity)
    axes = np.stack([first, np.cross(normal, first), normal], axis=-2)
    return np.asarray(axes / np.linalg.norm(axes, axis=-1, keepdims=True))
