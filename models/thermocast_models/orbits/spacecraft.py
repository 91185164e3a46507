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
    """`stated_m2_kg` is Cd A / m as one figure, which wins over its parts.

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
