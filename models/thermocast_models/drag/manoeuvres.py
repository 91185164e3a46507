"""Flies burns and attitudes on mean elements, with J2's secular terms and averaged drag.

A planned orbit and one that does nothing are flown side by side, and only their difference is
used. So the errors of this simple model cancel, and the result can be added to any trajectory.
Elements are rows of a, e, i, Ω, ω and M, with a column for each orbit.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, BoolArray, FloatArray, signed_angle
from thermocast_models.drag.lifetime import averaged_rates
from thermocast_models.geometry.earth import MU_KM3_S2, RADIUS_KM
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.mean_elements import (
    as_sgp4_sets,
    carried,
    classical,
    elements_of,
    equinoctial,
    is_in_orbit,
    states_of,
)
from thermocast_models.orbits.propagation import REENTRY_KM
from thermocast_models.orbits.spacecraft import Burn, Spacecraft
from thermocast_models.orbits.trajectory import Trajectory

StatesAt = Callable[[FloatArray], FloatArray]

_BURN_STEP_S = 2 * MINUTE_S
_MOST_STEPS_IN_A_BURN = 60
_POINTS_IN_A_STEP = 12  # around the orbit, at which a long burn's effect is averaged
_SCALE_HEIGHTS_IN_A_STEP = 0.15


class DragModel(NamedTuple):
    """The decay of any nearby orbit, from that of one. `level` is km/s over `averaged_rates`."""

    time_s: FloatArray
    level: FloatArray
    profile: HeightProfile

    @classmethod
    def of(
        cls, time_s: FloatArray, decay_m_day: FloatArray, orbit: FloatArray, profile: HeightProfile
    ) -> Self:
        """`orbit` holds the a, e and i that have this decay, at each time or for all."""
        log_rate, _ = log_decay(orbit, profile)
        return cls(time_s, np.maximum(decay_m_day, 0) / (1000 * DAY_S) / np.exp(log_rate), profile)

    def rates(self, time_s: float, elements: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The loss of axis in km/s, and the perigee's loss for each unit of it."""
        log_rate, share = log_decay(elements, self.profile)
        return np.interp(time_s, self.time_s, self.level) * np.exp(log_rate), share


def log_decay(elements: FloatArray, profile: HeightProfile) -> tuple[FloatArray, FloatArray]:
    """The logarithm of the decay rate up to a constant, and the perigee's share of the decay."""
    axis_km, eccentricity, inclination_rad = elements[:3]
    return averaged_rates(axis_km, axis_km * (1 - eccentricity), inclination_rad, profile)[:2]


class OrbitStep(NamedTuple):
    """The orbits at one time. One that has ended keeps its last elements."""

    time_s: float
    elements: FloatArray
    lost_km: FloatArray
    has_ended: BoolArray


def fly(
    elements: FloatArray,
    times_s: FloatArray,
    spacecraft: Spacecraft,
    drag: DragModel | None,
    drag_scale: FloatArray,
    follows_plan: BoolArray,
    reference: FloatArray | None = None,
) -> Iterator[OrbitStep]:
    """From the first of `step_times`' times to the last, and more finely where drag is strong.

    At each of those times, all orbits are shifted so that the first has the `reference` elements.
    """
    lost_km, has_ended = np.zeros(len(drag_scale)), np.zeros(len(drag_scale), bool)
    yield OrbitStep(times_s.item(0), elements, lost_km, has_ended)
    for index, (time_s, end_s) in enumerate(pairwise(times_s.tolist()), 1):
        factor = np.where(follows_plan, spacecraft.drag_factor(np.array((time_s + end_s) / 2)), 1)
        while True:
            scale = drag_scale * factor * ~has_ended
            step_s = min(end_s - time_s, _longest_step_s(elements, time_s, drag, scale))
            parts = [
                each.between(time_s, time_s + step_s) if each.duration_s else each
                for each in spacecraft.burns
                if each.duration_s or each.start_s == time_s == end_s
            ]
            burns = list(filter(None, parts))
            moved, loss_km = _coast(elements, time_s, step_s / (1 + bool(burns)), drag, scale)
            for burn in burns:
                moved, fails = _after_burn(moved, burn, follows_plan & ~has_ended)
                has_ended = has_ended | fails
            if burns and step_s:
                moved, more_km = _coast(moved, time_s + step_s / 2, step_s / 2, drag, scale)
                loss_km = loss_km + more_km
            has_ended = has_ended | (moved[0] * (1 - moved[1]) < RADIUS_KM + REENTRY_KM)
            elements, lost_km = np.where(has_ended, elements, moved), lost_km + loss_km
            time_s = end_s if step_s == end_s - time_s else time_s + step_s
            if reference is not None and time_s == end_s:
                own = equinoctial(elements)
                elements = classical(own - own[:, :1] + equinoctial(reference[:, [index]]))
            yield OrbitStep(time_s, elements, lost_km, has_ended)
            if time_s == end_s:
                break


def step_times(spacecraft: Spacecraft, grid_s: FloatArray) -> FloatArray:
    """The grid, with the edges of burns and attitudes. An impulsive burn's time comes twice."""
    edges = [grid_s, *(np.array(each[:2]) for each in spacecraft.attitudes)]
    for burn in spacecraft.burns:
        steps = min(math.ceil(burn.duration_s / _BURN_STEP_S), _MOST_STEPS_IN_A_BURN)
        edges.append(np.linspace(burn.start_s, burn.end_s, steps + 1))
    impulses_s = np.unique([each.start_s for each in spacecraft.burns if not each.duration_s])
    times_s = np.sort(np.append(np.unique(np.concatenate(edges)), impulses_s))
    return np.asarray(times_s[(times_s >= grid_s[0]) & (times_s <= grid_s[-1])])


def _longest_step_s(
    elements: FloatArray, time_s: float, drag: DragModel | None, scale: FloatArray
) -> float:
    if drag is None:
        return math.inf
    rate_km_s, share = drag.rates(time_s, elements)
    height_km = drag.profile.scale_height_km(elements[0] * (1 - elements[1]) - RADIUS_KM)
    fastest = np.max(scale * rate_km_s * np.maximum(share, 0.05) / height_km)
    return max(_SCALE_HEIGHTS_IN_A_STEP / max(float(fastest), 1e-30), 1.0)


def _coast(
    elements: FloatArray, time_s: float, step_s: float, drag: DragModel | None, scale: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The elements after the step, by the midpoint rule, and the km of axis that drag took."""
    elapsed_s = np.full(len(scale), step_s)
    if drag is None or not step_s:
        return carried(elements, elapsed_s), 0 * scale
    rate_km_s, share = drag.rates(time_s, elements)
    middle = _lowered(elements, scale * rate_km_s * step_s / 2, share)
    rate_km_s, share = drag.rates(time_s + step_s / 2, middle)
    half_km = scale * rate_km_s * step_s / 2
    middle = carried(_lowered(elements, half_km, share), elapsed_s)
    return _lowered(middle, half_km, share), 2 * half_km


def _lowered(elements: FloatArray, loss_km: FloatArray, perigee_share: FloatArray) -> FloatArray:
    axis_km = np.maximum(elements[0] - loss_km, RADIUS_KM)
    perigee_km = elements[0] * (1 - elements[1]) - perigee_share * loss_km
    return np.vstack([axis_km, np.clip(1 - perigee_km / axis_km, 0, 0.999), elements[2:]])


def _after_burn(elements: FloatArray, burn: Burn, burns: BoolArray) -> tuple[FloatArray, BoolArray]:
    """The elements at the burn's middle with all of its effect, and which orbits it ends."""
    count = _POINTS_IN_A_STEP if burn.duration_s else 1
    period_s = math.tau * np.sqrt(elements[0] ** 3 / MU_KM3_S2)
    parts = (np.arange(count) + 0.5) / count - 0.5
    since_s = np.outer(np.minimum(burn.duration_s, period_s), parts).ravel()
    before = states_of(carried(elements.repeat(count, axis=1), since_s))
    after = before + np.pad(burn.in_teme(before), ((0, 0), (3, 0)))
    fails = ~is_in_orbit(after).reshape(-1, count).all(axis=1)
    after = np.where(fails.repeat(count)[:, np.newaxis], before, after)
    both = equinoctial(carried(elements_of(np.vstack([before, after])), np.tile(-since_s, 2)))
    change = both[:, len(before) :] - both[:, : len(before)]
    change[5] = signed_angle(change[5])
    change = change.reshape(6, -1, count).mean(axis=2)
    return classical(equinoctial(elements) + change * burns), fails & burns


@dataclass(frozen=True, eq=False)
class ManoeuvredTrajectory(Trajectory):
    """A `reference` trajectory, and the change that a plan makes to its equinoctial elements.

    The arrays go by `time_s`. `extra_loss_km` is what drag takes beyond the reference's own loss.
    """

    reference: StatesAt
    time_s: FloatArray
    elements: FloatArray
    change: FloatArray
    extra_loss_km: FloatArray
    ends_in_reentry: bool = False

    @classmethod
    def along(
        cls,
        reference: StatesAt,
        spacecraft: Spacecraft,
        drag: DragModel | None,
        span_s: tuple[float, float],
        *,
        reference_has_drag: bool,
    ) -> Self:
        grid_s = np.linspace(*span_s, 2 + min(int((span_s[1] - span_s[0]) / HOUR_S), 120))
        times_s = step_times(spacecraft, grid_s)
        wanted = elements_of(reference(times_s))
        scale, follows = np.array([float(reference_has_drag), 1.0]), np.array([False, True])
        steps: list[OrbitStep] = []
        for step in fly(wanted[:, [0, 0]], times_s, spacecraft, drag, scale, follows, wanted):
            if step.has_ended[1]:
                steps.append(steps[-1]._replace(time_s=step.time_s))
                break
            steps.append(step)
        time_s, elements, lost_km, _ = map(np.array, zip(*steps, strict=True))
        without, planned = elements.transpose(2, 1, 0)
        change = equinoctial(planned) - equinoctial(without)
        return cls(
            reference, time_s, planned, change, np.diff(lost_km)[:, 0], bool(step.has_ended[1])
        )

    @property
    def start_s(self) -> float:
        return float(self.time_s[0])

    @property
    def end_s(self) -> float:
        return float(self.time_s[-1])

    @cached_property
    def sets(self) -> ElementTable:
        last = np.append(np.diff(self.time_s) > 0, True)
        return as_sgp4_sets(self.time_s[last], self.elements[:, last])

    def states_at(self, time_s: FloatArray) -> FloatArray:
        states = self.reference(time_s)
        if (changed := time_s >= self.start_s).any():
            before = elements_of(states[changed])
            after = classical(equinoctial(before) + self.change_at(time_s[changed]))
            states[changed] += states_of(after) - states_of(before)
        return states

    def change_at(self, time_s: FloatArray) -> FloatArray:
        """Linear between the steps, but for the mean longitude, whose rate follows the axis."""
        step = np.clip(np.searchsorted(self.time_s, time_s, "right") - 1, 0, len(self.time_s) - 2)
        width_s = self.time_s[step + 1] - self.time_s[step]
        part = np.where(width_s > 0, (time_s - self.time_s[step]) / np.maximum(width_s, 1e-9), 1)
        part = np.clip(part, 0, 1) * (time_s >= self.start_s)
        change = self.change[:, step] + part * (self.change[:, step + 1] - self.change[:, step])
        planned, without = np.sqrt(
            MU_KM3_S2 / (self.elements[0] - [[0], [1]] * self.change[0]) ** 3
        )
        change[5] -= np.diff(planned - without)[step] * width_s * part * (1 - part) / 2
        return np.asarray(change)


def drag_free(elements: FloatArray, epoch_s: float) -> StatesAt:
    """The states of one orbit on which only gravity acts."""
    return lambda time_s: states_of(carried(elements.repeat(len(time_s), axis=1), time_s - epoch_s))
