"""Predicted paths with plans: states, separation, uncertainty, and the time to a floor."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from thermocast_models.arrays import DAY_S, FloatArray, IntArray
from thermocast_models.drag.effects import running_integral
from thermocast_models.drag.manoeuvres import (
    DragModel,
    ManoeuvredTrajectory,
    StatesAt,
    drag_free,
    fly,
    log_decay,
    step_times,
)
from thermocast_models.drag.paths import LOWEST_PATH_KM, Paths
from thermocast_models.drag.plans import FlightPlan
from thermocast_models.drag.windows import ClimateOutlook, DecayForecast
from thermocast_models.geometry.earth import RADIUS_KM
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.mean_elements import as_table, classical, elements_of, equinoctial
from thermocast_models.orbits.spacecraft import Burn, Spacecraft, local_axes

_DRAG_LOG_SIGMA = 0.25  # of the drag that a plan adds, as a forecast of some days has it
_PARTS_OF_A_BURN = 17
# For the expected, the earliest and the latest time, and those under a low and a high Sun.
_DRAG_SCALES = np.array([1.0, 1.4, 0.7, 0.7, 1.4])


@dataclass(frozen=True, kw_only=True)
class PlannedPaths(Paths):
    """`coasting` does nothing from now on, and `unplanned` leaves out the plans' past too.

    `rough` is `coasting` with no numerical propagation, which a plan's effect does not need.
    `flights` has the rows whose plan acts before the last lead. The mappings go by row.
    """

    coasting: Paths
    rough: Paths
    unplanned: Paths
    plans: Mapping[int, FlightPlan]
    flights: Mapping[int, ManoeuvredTrajectory]
    profile: HeightProfile

    @classmethod
    def flown(
        cls,
        coasting: Paths,
        unplanned: Paths,
        plans: Mapping[int, FlightPlan],
        decay_m_day: FloatArray,
        profile: HeightProfile,
    ) -> Self:
        """`decay_m_day` is that of `coasting.start` at each lead."""
        now_s, end_s, flights = coasting.time_s, coasting.end_s.copy(), {}
        lasting = {row: e.known for row, e in plans.items() if e.known.end_s > now_s}
        rough = replace(coasting, trajectories=lasting)
        for row, plan in plans.items():
            until_s = max(now_s + coasting.lead_s[-1], _falls_from_s(coasting, row))
            ahead = plan.ahead(now_s).between(now_s, until_s)
            if not ahead.has_plan or ahead.plan_span_s[0] >= end_s[row]:
                continue
            drag = DragModel.of(
                now_s + coasting.lead_s, decay_m_day[row], _shape(coasting, row), profile
            )
            span_s, has_drag = (ahead.plan_span_s[0], until_s), _lasts(coasting, row)
            drag_until_s = math.inf if has_drag else span_s[0]
            flight = ManoeuvredTrajectory.along(
                _reference(rough, row, drag_until_s),
                ahead,
                drag,
                span_s,
                reference_has_drag=has_drag,
            )
            flights[row] = replace(flight, reference=_reference(coasting, row, drag_until_s))
            end_s[row] = _passes_s(
                flight.time_s, flight.elements[0], LOWEST_PATH_KM, flight.ends_in_reentry
            )
        same = {each.name: getattr(coasting, each.name) for each in fields(Paths)}
        same["end_s"] = end_s
        return cls(
            **same,
            coasting=coasting,
            rough=rough,
            unplanned=unplanned,
            plans=plans,
            flights=flights,
            profile=profile,
        )

    @property
    def rows_with_burns(self) -> list[int]:
        return [*self.trajectories, *self.flights]

    def states(self, rows: IntArray, time_s: FloatArray) -> FloatArray:
        found = self.coasting.states(rows, time_s)
        for index, row in enumerate(rows.tolist()):
            if flight := self.flights.get(row):
                found[index] = flight.states_at(time_s)
        return found

    def separation_km(self, row: int, time_s: FloatArray) -> FloatArray:
        """From doing nothing: radial, along the orbit's curve, and across it, as (times, 3).

        NaN once the orbit that does nothing has ended.
        """
        without, planned = (
            each.states(np.array([row]), time_s)[0] for each in (self.coasting, self)
        )
        up, along, across = np.einsum("tij,tj->it", local_axes(without), planned[:, :3])
        radius_km = np.linalg.norm(without[:, :3], axis=1)
        angle, rough = (
            np.arctan2(along, up),
            self.gain_km(row, time_s) / self.start.semi_major_km[row],
        )
        angle += math.tau * np.round((rough - angle) / math.tau)
        higher_km = np.linalg.norm(planned[:, :3], axis=1) - radius_km
        found = np.column_stack([higher_km, angle * radius_km, across])
        return np.where((time_s <= self.coasting.end_s[row])[:, np.newaxis], found, np.nan)

    def gain_km(self, row: int, time_s: FloatArray) -> FloatArray:
        """How far ahead the plan puts an object, without the terms that repeat each revolution."""
        if (flight := self.flights.get(row)) is None:
            return np.zeros(len(time_s))
        # The mean longitude includes the node's change, of which only cos i is along the track.
        tilt = flight.elements[2], flight.elements[3]
        without = (
            np.tan(tilt[0] / 2) * np.exp(1j * tilt[1]) - flight.change[3] - 1j * flight.change[4]
        )
        node_rad = np.unwrap(np.angle(np.exp(1j * tilt[1]) * np.conj(without)))
        aside_rad = np.interp(time_s, flight.time_s, (1 - np.cos(tilt[0])) * node_rad, left=0)
        gain_km = (flight.change_at(time_s)[5] - aside_rad) * self.start.semi_major_km[row]
        if not _lasts(self.coasting, row):  # its reference lacks the drag that `coasting` has
            rows, since_s = np.array([row]), np.maximum(time_s - flight.start_s, 0)
            ahead_km, rate = self._between_leads(rows, flight.start_s + np.append(0, since_s))
            gain_km -= ahead_km[0, 1:] - ahead_km[0, 0] - rate[0, 0] * since_s / DAY_S
        return np.asarray(gain_km)

    def drag_factors(self) -> FloatArray:
        """The attitudes' factors on drag: at each lead, and as a mean over the step before it."""
        factors, time_s = np.ones((2, *self.ahead_km.shape)), self.time_s + self.lead_s
        for row, plan in self.plans.items():
            factors[0, row] = plan.spacecraft.drag_factor(time_s)
            factors[1, row, 1:] = plan.spacecraft.mean_drag_factor(time_s[:-1], time_s[1:])
        return factors

    def density_ratio(self, row: int) -> FloatArray:
        """At each lead, how much denser the air is at the height that the burns alone give."""
        if (flight := self.flights.get(row)) is None:
            return np.ones(len(self.lead_s))
        axis_km, e, i, node, perigee, _ = flight.elements
        swing = e * np.exp(1j * (node + perigee)) - flight.change[1] - 1j * flight.change[2]
        burnt, _ = log_decay(np.array([axis_km + flight.extra_loss_km, e, i]), self.profile)
        without, _ = log_decay(
            np.array([axis_km - flight.change[0], np.abs(swing), i]), self.profile
        )
        time_s = self.time_s + self.lead_s - 1e-3  # a burn at a lead comes after it
        return np.asarray(np.exp(np.interp(time_s, flight.time_s, burnt - without, left=0)))

    @property
    def sigma_km(self) -> FloatArray:
        sigma_km, time_s = self.coasting.sigma_km.copy(), self.time_s + self.lead_s
        for row in self.plans:
            own_km = self._without_plan(row).sigma_km[row]
            sigma_km[row] = np.sqrt(own_km**2 + self._added(row, time_s, own_km)[:, 1, 1])
        return sigma_km

    def uncertainty(self, rows: IntArray, time_s: FloatArray) -> FloatArray:
        found = self.coasting.uncertainty(rows, time_s)
        for index, row in enumerate(rows.tolist()):
            if row in self.plans:
                found[:, index] = self._without_plan(row).uncertainty(np.array([row]), time_s)[:, 0]
                found[0, index] += self._added(row, time_s, np.sqrt(found[0, index]))[:, 1, 1]
        return found

    def covariances(self, row: int, time_s: FloatArray) -> FloatArray:
        if row not in self.plans:
            return self.coasting.covariances(row, time_s)
        own = self._without_plan(row).covariances(row, time_s)
        return own + self._added(row, time_s, np.sqrt(own[:, 1, 1]))

    def fitted_elements(self, span_s: float) -> tuple[ElementTable, FloatArray]:
        """An element set cannot hold a burn.

        So the sets coast, and the plan's effect is their error.
        """
        sets, stray_km = self.coasting.fitted_elements(span_s)
        for row in self.flights:
            apart_km = self.separation_km(row, self.time_s + np.linspace(0, span_s, 200))
            stray_km[row] += np.nanmax(np.linalg.norm(apart_km, axis=1))
        return sets, stray_km

    def _without_plan(self, row: int) -> Paths:
        """A plan only adds uncertainty, so it starts from that of the path with no plan."""
        return self.unplanned if self.unplanned.start.valid[row] else self.coasting

    def _added(self, row: int, time_s: FloatArray, sigma_km: FloatArray) -> FloatArray:
        """The covariance from each burn's error, and from any drag that the plan adds."""
        motion, added = float(self.start.mean_motion_rad_s[row]), np.zeros((len(time_s), 6, 6))
        for burn in self.plans[row].burns_counted_on(self.time_s):
            states = self.rough.states(np.array([row]), burn.times_s(_PARTS_OF_A_BURN))[0]
            error = burn.error * _response(burn, states, motion, time_s)
            added += error[:, :, np.newaxis] * error[:, np.newaxis]
        if flight := self.flights.get(row):
            lost_km_s = running_integral(flight.time_s, flight.extra_loss_km[np.newaxis])[0]
            more_km = _DRAG_LOG_SIGMA * 1.5 * motion * np.interp(time_s, flight.time_s, lost_km_s)
            # Both errors come from the same density, so the standard deviations add.
            variance = (sigma_km + np.maximum(more_km, 0)) ** 2 - sigma_km**2
            along = np.array([0, 1, 0, -motion, 0, 0])
            added += variance[:, np.newaxis, np.newaxis] * np.outer(along, along)
        return added

    def time_left_s(
        self,
        row: int,
        ahead: Spacecraft,
        coasting_s: FloatArray,
        floor_km: float,
        outlook: ClimateOutlook,
        forecast: DecayForecast,
    ) -> FloatArray:
        """Expected, least and most, with the plan `ahead`. `coasting_s` is the same without it.

        Each case is flown to the plan's end with drag to match, and then falls in the climate.
        """
        now_s, flight, from_s = (
            self.time_s,
            self.flights.get(row),
            _falls_from_s(self.coasting, row),
        )
        if not ahead.has_plan or now_s + coasting_s[2] <= ahead.plan_span_s[0]:
            return coasting_s
        is_early = now_s + coasting_s <= ahead.plan_span_s[0]
        if flight and len(ahead.burns) < len(self.plans[row].ahead(now_s).burns):
            flight = None  # it has the burns in it
        if flight:
            passes_s = _passes_s(
                flight.time_s, flight.elements[0], floor_km, flight.ends_in_reentry
            )
            if passes_s <= from_s:
                return np.where(is_early, coasting_s, passes_s - now_s)
        start = elements_of(self.rough.states(np.array([row]), np.array([from_s]))[0]).repeat(2, 1)
        if flight and from_s > now_s:
            start[:, 1:] = classical(
                equinoctial(start[:, 1:]) + flight.change_at(np.array([from_s]))
            )
        until_s = min(max(ahead.plan_span_s[1], from_s), float(outlook.sun.time_s[-1]))
        lead_s = np.append(
            forecast.lead_s, forecast.lead_s[-1] + 4 * DAY_S * np.arange(1, 300) ** 1.4
        )
        lead_s = lead_s[
            : max(int(np.searchsorted(lead_s, until_s - now_s)) + 1, len(forecast.lead_s))
        ]
        usual_m_day = outlook.unit_decay_m_day(self.start[np.array([row])], now_s + lead_s)[0]
        decay_m_day = usual_m_day * forecast.lasting_m2_kg[row]
        decay_m_day[: len(forecast.lead_s)] = forecast.decay_m_day[row]
        drag = DragModel.of(now_s + lead_s, decay_m_day, _shape(self, row), outlook.profile)
        cases = len(coasting_s)
        with np.errstate(invalid="ignore", divide="ignore"):
            scales = coasting_s[0] / coasting_s
        scales = np.where(
            np.isfinite(scales) & (scales > 0), scales.clip(0.5, 2), _DRAG_SCALES[:cases]
        )

        # Each case has an orbit that does nothing, and one that follows the plan.
        each = np.arange(2 * cases)
        times_s = step_times(ahead, np.unique(np.clip(now_s + lead_s, from_s, until_s)))
        steps = list(
            fly(
                start.repeat(cases, axis=1), times_s, ahead, drag, np.tile(scales, 2), each >= cases
            )
        )
        time_s, elements, _, has_ended = map(np.array, zip(*steps, strict=True))
        axis_km = np.where(has_ended, RADIUS_KM, elements[:, 0])
        passes = np.array([_passes_s(time_s, own, floor_km) for own in axis_km.T]) - now_s
        ends = as_table(0.0 * each + until_s, elements[-1]).orbits_at(each, 0.0 * each + until_s)
        weather = forecast.decay_m_day[row] / np.maximum(usual_m_day[: len(forecast.lead_s)], 1e-30)
        decay_m_day = weather * outlook.unit_decay_m_day(ends, now_s + forecast.lead_s)
        later = forecast.of(0 * each + row)._replace(decay_m_day=decay_m_day)
        after_s = until_s - now_s
        falls_s = outlook.windows_s(ends, later, 0.0 * each + floor_km, 0.0 * each + after_s)
        idle_s, planned_s = falls_s[each % cases, each].reshape(2, cases)
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = (coasting_s - after_s) / idle_s  # removes this model's own error
        ratio = np.where((ratio > 0.8) & (ratio < 1.25), ratio, 1.0)
        left_s = np.where(
            is_early, coasting_s, np.minimum(passes[cases:], after_s + ratio * planned_s)
        )
        return np.array([left_s[0], left_s[:3].min(), left_s[:3].max(), *left_s[3:]])


def _shape(paths: Paths, row: int) -> FloatArray:
    start = paths.start[np.array([row])]
    return np.array([start.semi_major_km, start.eccentricity, start.inclination_rad])


def _falls_from_s(paths: Paths, row: int) -> float:
    own = paths.trajectories.get(row)
    return max(paths.time_s, own.end_s) if own else paths.time_s


def _lasts(paths: Paths, row: int) -> bool:
    """Whether the path that does nothing stays well clear of re-entry."""
    return bool(paths.end_s[row] > _falls_from_s(paths, row) + 2 * paths.lead_s[-1])


def _reference(paths: Paths, row: int, drag_until_s: float) -> StatesAt:
    """The coasting path, with no drag after a time, so that it lasts as long as the planned."""

    def states_at(time_s: FloatArray) -> FloatArray:
        states = paths.states(
            np.array([row]),
            np.append(time_s, drag_until_s if drag_until_s < math.inf else time_s[:1]),
        )[0]
        if (later := time_s > drag_until_s).any():
            states[:-1][later] = drag_free(elements_of(states[-1:]), drag_until_s)(time_s[later])
        return np.asarray(states[:-1])

    return states_at


def _passes_s(
    time_s: FloatArray, axis_km: FloatArray, floor_km: float, ends: bool = False
) -> float:
    """When the mean altitude first reaches the floor, or else the end if that is a re-entry."""
    below = np.flatnonzero(axis_km - RADIUS_KM <= floor_km)
    if not len(below):
        return float(time_s[-1]) if ends else math.inf
    pair = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(floor_km + RADIUS_KM, axis_km[pair], time_s[pair]))


def _response(burn: Burn, states: FloatArray, motion: float, time_s: FloatArray) -> FloatArray:
    """A burn's effect on position and inertial velocity in RTN, by Clohessy and Wiltshire."""
    r, t, n = np.einsum("kij,kj->ik", local_axes(states), burn.in_teme(states)) / len(states)
    angle = motion * (time_s[:, np.newaxis] - burn.times_s(len(states)))
    sin, cos = np.sin(angle), np.cos(angle)
    up, along = r * sin + 2 * t * (1 - cos), t * (4 * sin - 3 * angle) - 2 * r * (1 - cos)
    velocity = r * cos + 2 * t * sin - along, t * (4 * cos - 3) - 2 * r * sin + up, n * cos
    parts = np.array([up / motion, along / motion, n * sin / motion, *velocity])
    return np.asarray(np.sum(parts * (angle >= 0), axis=2).T)
