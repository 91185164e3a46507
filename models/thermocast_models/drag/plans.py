"""Compares a plan with the known orbit: which burns are still to add, and which are past."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.drag.manoeuvres import DragModel, ManoeuvredTrajectory, drag_free
from thermocast_models.geometry.earth import MU_KM3_S2
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.mean_elements import elements_of
from thermocast_models.orbits.numerical.trajectory import FittedTrajectory
from thermocast_models.orbits.sampling import sample_orbits
from thermocast_models.orbits.spacecraft import Burn, Spacecraft
from thermocast_models.orbits.trajectory import DensityAt, Sgp4Trajectory, Trajectory

_ELEMENTS_LAG_S = 12 * HOUR_S  # element sets are fitted to past tracking, and show a burn late
_AXIS_NOISE_KM = 0.025
_PLANE_NOISE_RAD = 1e-4
_LEAST_SHARE_SHOWN = 0.6
_LEAST_RISE_KM = 0.1  # from one revolution's mean axis to the next, to count as a burn


@dataclass(frozen=True, eq=False)
class FlightPlan:
    """`spacecraft` has the attitudes, and the burns that must be added to `known`.

    `included` are the burns that `known` holds already. Of the planned burns that the
    orbit covers, it has the `shown` ones and lacks those `not_shown`. Others are too small to tell.
    """

    spacecraft: Spacecraft
    known: Trajectory
    included: tuple[Burn, ...] = ()
    not_shown: tuple[Burn, ...] = ()
    shown: tuple[Burn, ...] = ()
    flown_until_s: float = -math.inf  # a fitted orbit is extended with the plan, up to this time
    unchecked: tuple[Burn, ...] = ()  # just before the newest element set, which may lag

    @classmethod
    def of(cls, spacecraft: Spacecraft, known: Trajectory, history: ElementTable) -> Self:
        """`history` has the object's sets in order, those that stand for `known` included."""
        period_s = DAY_S / known.sets.mean_motion_rev_day.item(-1)
        is_fitted, is_elements = (
            isinstance(known, FittedTrajectory),
            isinstance(known, Sgp4Trajectory),
        )
        observed_s = known.fit.end_s if isinstance(known, FittedTrajectory) else known.end_s
        margins_s = (0.0, _ELEMENTS_LAG_S) if is_elements else (period_s, period_s)
        covered = spacecraft.between(-math.inf, known.end_s).burns
        shown, not_shown, counted = [], [], []
        for burn in spacecraft.burns:
            part = burn.between(-math.inf, observed_s - margins_s[1])
            share = _share_shown(part, covered, history, margins_s) if part else math.nan
            if share < _LEAST_SHARE_SHOWN:
                not_shown.append(burn)
            if share >= _LEAST_SHARE_SHOWN:
                shown.append(burn)
            elif not (is_elements or is_fitted):
                counted.append(burn)  # a predicted ephemeris may have been made without it
                continue
            if not share < _LEAST_SHARE_SHOWN and (rest := burn.between(known.end_s, math.inf)):
                counted.append(rest)
        included = spacecraft.between(observed_s, known.end_s).burns
        if not (is_elements or is_fitted):
            included = _raising_burns(known.sets)
        flown_until_s = known.end_s if is_fitted else -math.inf
        recent = spacecraft.between(observed_s - margins_s[1], observed_s).burns
        unchecked = tuple(
            each for each in recent if is_elements and each.start_s > observed_s - margins_s[1]
        )
        spacecraft = replace(spacecraft, burns=tuple(counted))
        return cls(spacecraft, known, included, (*not_shown,), (*shown,), flown_until_s, unchecked)

    def ahead(self, now_s: float) -> Spacecraft:
        """What is still to be flown."""
        return self._counted(now_s).between(max(now_s, self.flown_until_s), math.inf)

    def included_ahead(self, now_s: float) -> list[Burn]:
        """The burns in `known` that nothing has confirmed yet."""
        return [each for each in self.included if each.end_s > now_s or self.flown_until_s > 0]

    def past(self, now_s: float) -> Spacecraft:
        """What should have happened since the end of the known orbit."""
        return self._counted(now_s).between(self.known.end_s, now_s)

    def _counted(self, now_s: float) -> Spacecraft:
        missed = {each.start_s for each in self.missed(now_s)}
        burns = tuple(each for each in self.spacecraft.burns if each.start_s not in missed)
        return replace(self.spacecraft, burns=burns)

    def missed(self, now_s: float) -> list[Burn]:
        """The burns that should have begun, and that the orbit does not show."""
        return [each for each in self.not_shown if each.start_s < now_s]

    def burns_counted_on(self, now_s: float) -> list[Burn]:
        """In order, every burn that a prediction depends on and that nothing has confirmed yet."""
        burns = [*self.past(now_s).burns, *self.ahead(now_s).burns, *self.included_ahead(now_s)]
        return sorted(burns, key=lambda each: each.start_s)

    def flown_until(
        self, now_s: float, ballistic_m2_kg: float, density_at: DensityAt, profile: HeightProfile
    ) -> Trajectory | None:
        """From the known orbit through the plan's past. None if that adds nothing.

        The filter of an element history allows for past attitudes by itself.
        """
        past, last = self.past(now_s), self.known.sets[-1:]
        if not past.burns and (not past.attitudes or isinstance(self.known, Sgp4Trajectory)):
            return None
        start_s, end_s = self.known.end_s, past.plan_span_s[1]
        elements = elements_of(last.sets()[0].states_at(last.epoch_s))
        if self.known.ends_in_reentry or not np.isfinite(elements).all():
            return None
        time_s = np.linspace(start_s, end_s, 2 + min(int((end_s - start_s) / HOUR_S), 60))
        at = sample_orbits(last.orbits_at(np.zeros(len(time_s), np.int64), time_s), 8)
        density = density_at(Points(time_s[:, np.newaxis], at.lat_deg, at.lon_deg, at.alt_km))
        unit_m_day = np.sum(density.reshape(at.alt_km.shape) * at.decay_weight, axis=1)
        drag = DragModel.of(time_s, ballistic_m2_kg * unit_m_day, elements, profile)
        reference = drag_free(elements, start_s)
        return ManoeuvredTrajectory.along(
            reference, past, drag, (start_s, end_s), reference_has_drag=False
        )


def flight_plan(
    spacecraft: Spacecraft, own: Trajectory | None, history: Sequence[ElementSet]
) -> FlightPlan | None:
    """For an object on its `own` trajectory, or else on its sets. None if nothing is planned."""
    if not spacecraft.has_plan and (own is None or not _raising_burns(own.sets)):
        return None
    return FlightPlan.of(spacecraft, own or Sgp4Trajectory(history), ElementTable.of(history))


def sets_through_burns(last: ElementSet, spacecraft: Spacecraft) -> list[ElementSet]:
    """A set, and those to which the burns after it lead, with its B*. For rough uses only."""
    ahead = replace(spacecraft, attitudes=()).between(last.epoch_s, math.inf)
    if not ahead.has_plan or not np.isfinite(last.states_at(np.array(ahead.plan_span_s))).all():
        return [last]
    flown = ManoeuvredTrajectory.along(
        last.states_at, ahead, None, ahead.plan_span_s, reference_has_drag=False
    )
    bstar = last.bstar_per_earth_radius
    return [last, *(replace(each, bstar_per_earth_radius=bstar) for each in flown.sets.sets())]


def burn_that_ends(spacecraft: Spacecraft, state: FloatArray, epoch_s: float) -> Burn | None:
    """The first burn after which the orbit would meet the dense air or escape, with no drag."""
    ahead = replace(spacecraft, attitudes=()).between(epoch_s, math.inf)
    if not ahead.has_plan or not np.isfinite(state).all():
        return None
    reference = drag_free(elements_of(state[np.newaxis]), epoch_s)
    flown = ManoeuvredTrajectory.along(
        reference, ahead, None, ahead.plan_span_s, reference_has_drag=False
    )
    begun = [each for each in spacecraft.burns if each.start_s <= flown.end_s <= each.end_s]
    return begun[-1] if flown.ends_in_reentry and begun else None


def _share_shown(
    burn: Burn, covered: tuple[Burn, ...], history: ElementTable, margins_s: tuple[float, float]
) -> float:
    """How much of a burn's effect on the axis or the plane the sets around it show.

    Other burns between the same sets are judged with it. NaN if the effect is lost in the noise.
    """
    before = int(np.searchsorted(history.epoch_s, burn.start_s - margins_s[0], "right")) - 1
    after = min(int(np.searchsorted(history.epoch_s, burn.end_s + margins_s[1])), len(history) - 1)
    if before < 0 or after <= before:
        return math.nan
    pair = history[np.array([before, after])]
    first, last = pair.sets()
    rise_km, tilt = 0.0, np.zeros(3)
    for each in filter(None, (one.between(first.epoch_s, last.epoch_s) for one in covered)):
        states = first.states_at(each.times_s(101))
        change = each.in_teme(states)
        # Gauss's equations: δa = 2 a² v·δv / μ, and δh = r × δv.
        rise_km += 2 * pair.semi_major_km[0] ** 2 / MU_KM3_S2 * np.sum(states[:, 3:] * change) / 101
        tilt += np.mean(_pole(states + np.pad(change, ((0, 0), (3, 0)))) - _pole(states), axis=0)
    drag_km = max(pair.decay_m_day.item(0), 0) / 1000 * (last.epoch_s - first.epoch_s) / DAY_S
    if abs(rise_km) > 2 * _AXIS_NOISE_KM + drag_km:
        return float((np.diff(pair.semi_major_km).item() + drag_km) / rise_km)
    if np.linalg.norm(tilt) > 3 * _PLANE_NOISE_RAD:
        seen = _pole(last.states_at(pair.epoch_s[1:])) - _pole(first.states_at(pair.epoch_s[1:]))
        return float(seen[0] @ tilt / (tilt @ tilt))
    return math.nan


def _pole(states: FloatArray) -> FloatArray:
    momentum = np.cross(states[:, :3], states[:, 3:])
    return np.asarray(momentum / np.linalg.norm(momentum, axis=1, keepdims=True))


def _raising_burns(sets: ElementTable) -> tuple[Burn, ...]:
    """Each run of revolutions in which the mean axis rises, as one burn along the track."""
    axis_km, epoch_s = (
        sets.semi_major_km[1:-1],
        sets.epoch_s[1:-1],
    )  # the end sets are not orbit means
    rises = np.diff(axis_km) > _LEAST_RISE_KM / (1 - sets.eccentricity[-1]) ** 2
    edges = np.flatnonzero(np.diff(rises, prepend=False, append=False)).reshape(-1, 2)
    km_s_per_km = math.sqrt(MU_KM3_S2 / sets.semi_major_km[-1] ** 3) / 2
    return tuple(
        Burn(
            epoch_s[a],
            epoch_s[b] - epoch_s[a],
            "tnw",
            np.array([km_s_per_km * (axis_km[b] - axis_km[a]), 0, 0]),
        )
        for a, b in edges.tolist()
    )
