"""Where objects will be: the drag-free orbit of each newest set, plus drag and resonance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyval

from thermocast_models.arrays import (
    DAY_S,
    MINUTE_S,
    SIGMAS_IN_90_PERCENT,
    BoolArray,
    FloatArray,
    IntArray,
)
from thermocast_models.drag.effects import (
    drag_effects,
    perimeter_ratio,
    running_integral,
    swing_share,
    time_to_floor_s,
)
from thermocast_models.drag.kalman import FilterEstimate, OrbitDensity, rate_per_km
from thermocast_models.geometry.earth import MU_KM3_S2, RADIUS_KM
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.propagation import REENTRY_KM, MeanOrbits
from thermocast_models.orbits.resonance import Resonance
from thermocast_models.orbits.secular_terms import DEEP_SPACE_REV_DAY, bstar_gain_km, secular_rates
from thermocast_models.orbits.trajectory import Trajectory

LOWEST_PATH_KM = 140.0  # of mean altitude; below it an orbit changes within one revolution

# What SGP4's theory leaves out, chiefly the Earth's uneven gravity: up, along and across.
_THEORY_SIGMA_KM = (0.25, 0.5, 0.2)
# Uneven gravity makes the axis oscillate, so a short ephemeris leaves the along-track rate
# uncertain: in km/day, by the revolutions that it spans.
_RATE_SIGMA = ((0, 1, 16), (10.0, 2.0, 0.8))
# No storm stays at the top of density's interval at every lead. Drawn from the mixture, the 90th
# and 95th percentiles of a storm's drift are about these shares of the drift along that top.
STORM_90TH, _STORM_95TH = 0.5, 0.75
_FIT_TIMES = 25
_SAFE_KM = 250.0  # an orbit whose perigee stays above this does not end within the span


@dataclass(frozen=True)
class Paths:
    """Arrays of (objects, leads), counted from the drag-free orbit of each set in `elements`.

    `covariance` is as in `FilterEstimate`. A path ends at `end_s`, shortly before re-entry.
    That is inf if re-entry is far beyond the last lead. A row in `trajectories` follows its own
    while that lasts, and the arrays describe the fall from its end.
    """

    time_s: float
    lead_s: FloatArray
    elements: ElementTable
    start: MeanOrbits
    ahead_km: FloatArray
    rate_km_day: FloatArray
    covariance: FloatArray
    swing_share: FloatArray
    end_s: FloatArray
    trajectories: Mapping[int, Trajectory] = field(default_factory=dict)
    storm_km: FloatArray | None = None  # behind and ahead, at the two ends of a storm's interval

    @classmethod
    def of(
        cls,
        elements: ElementTable,
        now_s: float,
        estimate: FilterEstimate,
        density: OrbitDensity,
        shape: HeightProfile,
        trajectories: Mapping[int, Trajectory] | None = None,
    ) -> Self:
        """From the state at `now_s`, through the air that is forecast."""
        later, rows = density.time_s >= now_s, np.arange(len(elements))
        lead_s, now = density.time_s[later] - now_s, np.full(len(rows), now_s)
        share = swing_share(elements.orbits_at(rows, now), shape)
        start = _orbits(elements, now, estimate.ahead_km, estimate.rate_km_day, share)
        lower_km = density.axis_km[:, later] - start.semi_major_km[:, np.newaxis]
        decay_m_day = estimate.ballistic_m2_kg * density.decay_m_day[:, later]
        decay_m_day *= np.exp(np.clip(lower_km / density.depth_km[:, np.newaxis], -3, 3))
        for row, each in (trajectories or {}).items():  # each has its own drag until it ends
            decay_m_day[row] *= _share_after(lead_s, each.end_s - now_s)
        effects = drag_effects(start, lead_s, decay_m_day, np.zeros(len(rows)), profile=shape)
        rate_km_day = estimate.rate_km_day[:, np.newaxis]
        per_km = rate_per_km(elements)[:, np.newaxis]
        own_per_km = 1.5 * DAY_S * start.mean_motion_rad_s * perimeter_ratio(start.eccentricity)
        gained_km = effects.drift_km * per_km / own_per_km[:, np.newaxis]
        gained_km += rate_km_day * lead_s / DAY_S
        days = np.maximum(now_s + lead_s - elements.epoch_s[:, np.newaxis], 0) / DAY_S
        resonant_km, resonant_km_day, _ = Resonance.of(elements).motion(rows[:, np.newaxis], days)
        ending = start.perigee_km - effects.altitude_loss_m.max(axis=1) / 1000 < _SAFE_KM
        floor_km = np.where(start.valid & ending, LOWEST_PATH_KM, np.nan)
        left_s = time_to_floor_s(start, lead_s, np.maximum(decay_m_day, 0), floor_km, profile=shape)
        end_s = now_s + np.where(start.valid, left_s, 0.0)
        for row, each in (trajectories or {}).items():
            end_s[row] = each.end_s if each.ends_in_reentry else max(end_s[row], each.end_s)
            if np.isfinite(end_s[row]) and each.end_s + 1 < each.reach_s < now_s + lead_s[-1] - 1:
                end_s[row] = min(end_s[row], each.reach_s)  # its own forces bring it down sooner
        covariance, storm_km = estimate.covariance * _widening(estimate)[:, np.newaxis] ** 2, None
        if storm := density.storm:
            ends = (np.expm1(side[:, : len(lead_s)]) for side in (-storm.down, storm.up))
            push = [per_km * np.abs(effects.decay_m_day * each) / 1000 for each in ends]
            rates = [running_integral(lead_s / DAY_S, each) for each in push]
            storm_km = np.array([running_integral(lead_s / DAY_S, each) for each in rates])
            both = np.array([storm_km[1] ** 2, storm_km[1] * rates[1], rates[1] ** 2])
            covariance += (STORM_90TH / SIGMAS_IN_90_PERCENT) ** 2 * both
        return cls(
            now_s,
            lead_s,
            elements,
            start,
            estimate.ahead_km[:, np.newaxis] + gained_km + resonant_km,
            rate_km_day + per_km * effects.altitude_loss_m / 1000 + resonant_km_day,
            covariance,
            share,
            end_s,
            trajectories or {},
            storm_km,
        )

    @property
    def rows_with_burns(self) -> list[int]:
        """Those whose states may not be smooth."""
        return list(self.trajectories)

    @property
    def reach_km(self) -> FloatArray:
        """From the drift to each end of its 90% interval. A storm widens it mostly ahead."""
        squares = np.array([(SIGMAS_IN_90_PERCENT * self.sigma_km) ** 2] * 2)
        if self.storm_km is not None:
            squares += (_STORM_95TH * self.storm_km) ** 2 - (STORM_90TH * self.storm_km[1]) ** 2
        return np.asarray(np.sqrt(squares))

    @property
    def sigma_km(self) -> FloatArray:
        """Along the track. 1.645 times it bounds 90% of the misses, whose tails are long."""
        return np.asarray(np.sqrt(self.covariance[0] + _THEORY_SIGMA_KM[1] ** 2))

    def drift_km(self, bstar: FloatArray | None = None) -> FloatArray:
        """How far each object will be ahead of where SGP4 puts it, with its own B* or this one."""
        sets = self.elements
        gain_km = bstar_gain_km(
            sets if bstar is None else replace(sets, bstar_per_earth_radius=bstar)
        )
        since_s = self.time_s + self.lead_s - self.elements.epoch_s[:, np.newaxis]
        by_sgp4_km = polyval(since_s, gain_km[:, :, np.newaxis], tensor=False)
        shortened = perimeter_ratio(self.elements.eccentricity)[:, np.newaxis]
        return np.asarray(shortened * (self.ahead_km - by_sgp4_km))

    @cached_property
    def is_deep(self) -> BoolArray:
        """Orbits that the Sun and the Moon disturb. They follow SGP4, moved along the track."""
        return self.elements.mean_motion_rev_day <= DEEP_SPACE_REV_DAY

    def states(self, rows: IntArray, time_s: FloatArray) -> FloatArray:
        """TEME positions and velocities, as (rows, times, 6). NaN where SGP4 fails."""
        found = self._falling_states(rows, time_s)
        for index, row in enumerate(rows.tolist()):
            own = self.trajectories.get(row)
            if own is None:
                continue
            reach_s = own.end_s if time_s.max(initial=-np.inf) <= own.end_s else own.reach_s
            if reach_s < self.time_s - 1:
                continue
            # The difference at the end fades over one revolution, so that the path has no step.
            end_s = np.array([reach_s])
            step = own.states_at(end_s) - self._falling_states(np.array([row]), end_s)[0]
            part = ((time_s - end_s) * self.start.mean_motion_rad_s[row] / math.tau).clip(0, 1)
            found[index] += (1 - part**2 * (3 - 2 * part))[:, np.newaxis] * step
            if (inside := time_s <= end_s).any():
                found[index, inside] = own.states_at(time_s[inside])
        return found

    def _falling_states(self, rows: IntArray, time_s: FloatArray) -> FloatArray:
        ahead_km, rate_km_day = self._between_leads(rows, time_s)
        sets, share = _as_column(self.elements[rows]), self.swing_share[rows, np.newaxis]
        found = _orbits(sets, time_s, ahead_km, rate_km_day, share).states()
        for index in np.flatnonzero(self.is_deep[rows]).tolist():
            found[index] = self._by_sgp4(int(rows[index]), time_s, ahead_km[index])
        return found

    @property
    def falls_from_s(self) -> FloatArray:
        """When each object is left to fall: now, or at the end of its own trajectory."""
        start_s = np.full(len(self.start), float(self.time_s))
        for row, one in self.trajectories.items():
            start_s[row] = max(one.end_s, self.time_s)
        return start_s

    def uncertainty(self, rows: IntArray, time_s: FloatArray) -> FloatArray:
        """`covariance` between the leads, as (3, rows, times), with SGP4's own error in it."""
        step, part = self._locate(time_s)
        ahead, shared, rate = self.covariance[:, rows]
        knots = np.array([np.sqrt(ahead), shared / np.sqrt(ahead * rate), np.sqrt(rate)])
        ahead, correlation, rate = knots[..., step] + part * (
            knots[..., step + 1] - knots[..., step]
        )
        found = np.array([ahead**2 + _THEORY_SIGMA_KM[1] ** 2, correlation * ahead * rate, rate**2])
        for index, row in enumerate(rows.tolist()):
            if (own := self.trajectories.get(row)) is None:
                continue
            motion = float(self.start.mean_motion_rad_s[row])
            variance = np.interp((own.end_s - own.start_s) * motion / math.tau, *_RATE_SIGMA) ** 2
            days = np.maximum(time_s - own.end_s, 0) / DAY_S
            found[:, index] += variance * np.array([days**2, days, days > 0])
            if (matrices := own.covariances_at(time_s)) is not None:
                found[0, index] = matrices[:, 1, 1]
        return found

    def covariances(self, row: int, time_s: FloatArray) -> FloatArray:
        """Of position and inertial velocity, in radial, transverse and normal axes: (times, 6, 6).

        An object that is ahead is also low and fast, and its velocity has turned downwards.
        """
        own = self.trajectories.get(row)
        if own and (matrices := own.covariances_at(time_s)) is not None:
            return matrices
        ahead, shared, rate = self.uncertainty(np.array([row]), time_s)[:, 0]
        motion = float(self.start.mean_motion_rad_s[row])
        drop_km = 1 / (1.5 * motion * DAY_S)
        effects = np.array([[0, 1, 0, -motion, 0, 0], [-drop_km, 0, 0, 0, motion * drop_km / 2, 0]])
        by_drag = np.einsum("ai,abt,bj->tij", effects, [[ahead, shared], [shared, rate]], effects)
        up, _, across = _THEORY_SIGMA_KM
        periodic = np.array([up, 0, across, motion * up, motion * up, motion * across])
        return np.asarray(by_drag + np.diag(periodic**2))

    def fitted_elements(self, span_s: float) -> tuple[ElementTable, FloatArray]:
        """Sets with which SGP4 follows the paths, and their largest along-track residuals.

        The fit is weighted by the path's uncertainty. A deep orbit keeps the set that it has.
        """
        rows = np.arange(len(self.elements))
        lead_s = np.linspace(0, min(span_s, self.lead_s[-1]), _FIT_TIMES)
        time_s = self.time_s + lead_s
        wanted_km = self._between_leads(rows, time_s)[0]
        wanted_km -= wanted_km[:, :1] + self.rate_km_day[:, :1] * lead_s / DAY_S
        alive = time_s <= self.end_s[:, np.newaxis]
        for row in self.trajectories:  # whose own path is not the one that the arrays describe
            own, plain = (f(rows[[row]], time_s)[0] for f in (self.states, self._falling_states))
            later_s = np.sum((own - plain)[:, :3] * plain[:, 3:], 1) / np.sum(plain[:, 3:] ** 2, 1)
            speed_km_s = math.sqrt(MU_KM3_S2 / self.elements.semi_major_km[row])
            wanted_km[row] += np.nan_to_num(later_s) * speed_km_s * alive[row]
        weight = np.where(alive, 1 / self.uncertainty(rows, time_s)[0], 0.0) + 1e-12
        shapes = np.vander(lead_s / DAY_S, 3, increasing=True)
        normal = np.einsum("ot,ti,tj->oij", weight, shapes, shapes) + 1e-9 * np.eye(3)
        fit = np.zeros((3, len(rows)))  # offsets of place and rate, and half the acceleration
        for _ in range(5):
            sets = self._elements_with(fit)
            gain_km = polyval(lead_s, bstar_gain_km(sets)[:, :, np.newaxis], tensor=False)
            left_km = wanted_km - fit[:2].T @ shapes[:, :2].T - gain_km
            # B*'s higher terms steepen its effect, and a step that ignored them would overshoot.
            plain_km = fit[2] * (lead_s[-1] / DAY_S) ** 2
            steep = np.maximum(np.abs(gain_km[:, -1]) / np.maximum(np.abs(plain_km), 1e-9), 1)
            change = np.linalg.solve(normal, ((weight * left_km) @ shapes)[..., np.newaxis])
            fit += change[..., 0].T / steep**1.5
        stray_km = np.max(np.abs(np.where(alive, left_km, 0)), axis=1)
        kept = {name: getattr(self.elements, name) for name in _FITTED}
        mixed = {name: np.where(self.is_deep, kept[name], getattr(sets, name)) for name in _FITTED}
        by_sgp4_km = np.max(np.abs(self.drift_km()[:, self.lead_s <= span_s]), axis=1)
        sets, stray_km = replace(sets, **mixed), np.where(self.is_deep, by_sgp4_km, stray_km)
        for row, own in self.trajectories.items():
            if own.end_s > self.time_s + 1:  # its own set is used, which has no burn in it
                nearest = own.sets[np.abs(own.sets.epoch_s - self.time_s).argmin(0, keepdims=True)]
                time_s = np.linspace(self.time_s, min(self.time_s + span_s, self.end_s[row]), 100)
                miss = nearest.sets()[0].states_at(time_s) - self.states(np.array([row]), time_s)[0]
                stray_km[row] = np.fmax.reduce(np.linalg.norm(miss[:, :3], axis=1))
                sets = sets.with_rows(np.array([row]), nearest)
        return sets, stray_km

    def _elements_with(self, fit: FloatArray) -> ElementTable:
        old, now = self.elements, np.full(len(self.elements), self.time_s)
        rate_km_day = self.rate_km_day[:, 0] + fit[1]
        orbits = _orbits(old, now, self.ahead_km[:, 0] + fit[0], rate_km_day, self.swing_share)
        sets = replace(
            old,
            epoch_s=now,
            eccentricity=orbits.eccentricity,
            raan_deg=np.degrees(orbits.node_lon_rad) % 360,
            arg_perigee_deg=np.degrees(orbits.arg_perigee_rad) % 360,
            mean_anomaly_deg=np.degrees(orbits.mean_anomaly_rad) % 360,
            bstar_per_earth_radius=np.ones(len(old)),
        )
        wanted = secular_rates(old).along + rate_km_day / DAY_S / old.semi_major_km
        for _ in range(3):  # each pass shrinks the error by J2
            motion = sets.mean_motion_rev_day * wanted / secular_rates(sets).along
            sets = replace(sets, mean_motion_rev_day=motion)
        return replace(sets, bstar_per_earth_radius=fit[2] / DAY_S**2 / bstar_gain_km(sets)[2])

    @cached_property
    def _bstar_gain_km(self) -> FloatArray:
        return bstar_gain_km(self.elements)

    def _locate(self, time_s: FloatArray) -> tuple[IntArray, FloatArray]:
        position = np.interp(time_s - self.time_s, self.lead_s, np.arange(len(self.lead_s)))
        step = np.minimum(position.astype(np.int64), len(self.lead_s) - 2)
        return step, position - step

    def _between_leads(self, rows: IntArray, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
        """By Hermite's cubic, so that the velocity is the derivative of the position."""
        step, part = self._locate(time_s)
        days = np.diff(self.lead_s)[step] / DAY_S
        ahead_km, rate = self.ahead_km[rows], self.rate_km_day[rows]
        first, last, mean = rate[:, step], rate[:, step + 1], np.diff(ahead_km)[:, step] / days
        square, cube = 3 * mean - 2 * first - last, first + last - 2 * mean
        return (
            ahead_km[:, step] + days * part * (first + part * (square + part * cube)),
            first + part * (2 * square + 3 * part * cube),
        )

    def _by_sgp4(self, row: int, time_s: FloatArray, ahead_km: FloatArray) -> FloatArray:
        (elements,) = self.elements[row : row + 1].sets()
        since_s, record = time_s - elements.epoch_s, elements.satrec()
        drift_km = ahead_km - polyval(since_s, self._bstar_gain_km[:, row])
        since_s += drift_km / (record.no_kozai / MINUTE_S * record.a * RADIUS_KM)
        days = np.full(len(time_s), record.jdsatepoch), record.jdsatepochF + since_s / DAY_S
        error, position, velocity = record.sgp4_array(*days)
        return np.where(error[:, np.newaxis] == 0, np.hstack([position, velocity]), np.nan)


_FITTED = (
    "epoch_s",
    "mean_motion_rev_day",
    "eccentricity",
    "raan_deg",
    "arg_perigee_deg",
    "mean_anomaly_deg",
    "bstar_per_earth_radius",
)


def _share_after(lead_s: FloatArray, after_s: float) -> FloatArray:
    """For each lead, the share of the time that it stands for which comes after `after_s`."""
    edges_s = np.concatenate([lead_s[:1], (lead_s[1:] + lead_s[:-1]) / 2, lead_s[-1:]])
    return np.asarray(((edges_s[1:] - after_s) / np.diff(edges_s)).clip(0, 1))


def _widening(estimate: FilterEstimate) -> FloatArray:
    """The factor on the filter's standard deviation that makes the 90% interval hold.

    It is a quantile regression on public histories. Sets that come close together share their
    errors. An object that has manoeuvred will again, and so will most of those that feel little
    drag for their height, which are the large ones.
    """
    with_history = 1.16 * estimate.misfit**0.88 * (np.clip(estimate.sets, 14, 56) / 28) ** 0.43
    widening = np.where(estimate.sets > 1, with_history, 0.83)
    widening *= np.where(estimate.manoeuvres > 0, 2.1, 1.0)
    dense = (np.clip(np.abs(estimate.lasting_m2_kg), 0.005, 0.02) / 0.02) ** -0.9
    return np.asarray(widening * np.where(estimate.informed, dense, 1.0))


def _as_column(sets: ElementTable) -> ElementTable:
    return sets[np.arange(len(sets))[:, np.newaxis]]


def _orbits(
    sets: ElementTable,
    time_s: FloatArray,
    ahead_km: FloatArray,
    rate_km_day: FloatArray,
    share: FloatArray,
) -> MeanOrbits:
    """Mean elements that are this far ahead, and gain at this rate. The node is in TEME."""
    rates, since_s, axis_km = secular_rates(sets), time_s - sets.epoch_s, sets.semi_major_km
    speed_km_s = np.sqrt(MU_KM3_S2 / axis_km)
    faster = np.maximum(1 + rate_km_day / DAY_S / speed_km_s, 0.5)
    lower_km = np.maximum(axis_km * faster ** (-2 / 3), RADIUS_KM)
    swing_km = axis_km * sets.eccentricity
    swing_km = swing_km * np.exp(-share * (axis_km - lower_km) / np.maximum(swing_km, 1e-9))
    swing_km = np.minimum(swing_km, 0.999 * lower_km)  # even of elements that lie underground
    turned_s = since_s + 7 / 3 * ahead_km / speed_km_s  # J2's rates go as n^(7/3)
    inclination_rad = np.radians(sets.inclination_deg)
    perigee_rad, node_rad = rates.perigee * turned_s, rates.node * turned_s
    anomaly_rad = rates.along * since_s + ahead_km / axis_km
    anomaly_rad -= perigee_rad + np.cos(inclination_rad) * node_rad
    aloft = lower_km - swing_km - RADIUS_KM > REENTRY_KM
    return MeanOrbits(
        valid=aloft,
        decayed=~aloft,
        semi_major_km=lower_km,
        eccentricity=swing_km / lower_km,
        inclination_rad=inclination_rad,
        node_lon_rad=np.radians(sets.raan_deg) + node_rad,
        arg_perigee_rad=np.radians(sets.arg_perigee_deg) + perigee_rad,
        mean_anomaly_rad=(np.radians(sets.mean_anomaly_deg) + anomaly_rad) % math.tau,
        elements_decay_m_day=np.zeros(lower_km.shape),
    )
