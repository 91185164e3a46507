"""Trajectories that rest on a fit: smoothed fixes, and any ephemeris continued past its end."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, FloatArray
from thermocast_models.geometry.frames import Frame
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.ephemeris import Ephemeris
from thermocast_models.orbits.numerical.collocation import STEP_S, NumericalPath, Partials
from thermocast_models.orbits.numerical.determination import (
    FIT_SPAN_S,
    NoOrbitError,
    OrbitFit,
    determine_orbit,
)
from thermocast_models.orbits.numerical.forces import Forces
from thermocast_models.orbits.numerical.parameters import (
    BALLISTIC,
    FIRST_BLOCK,
    Coefficient,
    Parameters,
    Prior,
    StateEstimate,
    correlation,
    inverted,
)
from thermocast_models.orbits.numerical.propagator import delta_v_km_s, propagate
from thermocast_models.orbits.spacecraft import Spacecraft
from thermocast_models.orbits.trajectory import DensityAt, Trajectory

_STATE_SIGMA = np.repeat([1e-3, 1e-6], 3)  # of a state that is given: a metre and a mm/s
# Before its start an orbit is carried by mean elements.
_BACKWARDS_SIGMA, _BACKWARDS_KM_DAY = np.repeat([0.3, 3e-4], 3), 10.0
_STATED_SIGMA = 0.2  # of a given Cd A / m, with the density's lasting error
_POINTING_RAD = 0.02  # the error of a burn's direction
_FORECAST_MEMORY_S = 24 * HOUR_S
_LASTING_ACROSS_KM_S2 = 2e-11  # the tides that are left out turn the plane the same way for days
_LASTING_KM = (0.01, 0.1)  # more than the smooth error of a precise ephemeris, and of a receiver
_MISFIT_S, _MOST_MISFIT_KM_S = 1500.0, 2.5e-5  # chosen on ephemerides that SGP4 made
_USUAL = Prior()


class DensityForecast(NamedTuple):
    """The density as it is known at `now_s`, and its uncertainty at each of `lead_s`.

    `sigma` is the share by which it may be wrong. `storm_sigma` is the further share for a storm
    that may come, which is the same error at every lead.
    """

    density_at: DensityAt
    now_s: float
    lead_s: FloatArray = np.zeros(1)
    sigma: FloatArray = np.zeros(1)
    storm_sigma: FloatArray = np.zeros(1)


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedTrajectory(Ephemeris):
    """The smooth path through a receiver's fixes. `fixes` are in EME2000, at `fit.time_s`.

    It `is_rough` if it was fitted with no density model. Its Cd A / m then means little.
    """

    fit: OrbitFit
    fixes: FloatArray
    is_rough: bool

    @classmethod
    def of(
        cls,
        time_s: FloatArray,
        teme_fixes: FloatArray,
        density_at: DensityAt | None = None,
        earlier: OrbitFit | None = None,
        span_s: float = FIT_SPAN_S,
    ) -> Self:
        """As `determine_orbit`, which raises NoOrbitError, but from fixes in TEME."""
        fixes = Frame("eme2000", time_s).from_teme(teme_fixes)
        fit = determine_orbit(time_s, fixes, density_at, earlier=earlier, span_s=span_s)
        table = _table([arc.path for arc in fit.arcs])
        return cls(*table, fit=fit, fixes=fixes, is_rough=density_at is None)

    def extended(self, until_s: float, spacecraft: Spacecraft, density_at: DensityAt) -> Self:
        """With states up to `until_s`, predicted from the same fit."""
        start = _usable(self.fit.arcs[-1].end, spacecraft, _USUAL.ballistic)
        path = _flown(start, until_s, spacecraft, density_at)[1]
        time_s, states = _table([*(arc.path for arc in self.fit.arcs), path])
        return replace(self, time_s=time_s, states=states, ends_in_reentry=path.end_s < until_s)


@dataclass(frozen=True, eq=False)
class PropagatedTrajectory(Trajectory):
    """An ephemeris or smoothed fixes, continued numerically to `until_s` when that is asked for.

    Its mean elements, and so its `end_s`, are those of what is `known`. `ballistic` is what is
    known of Cd A / m from elsewhere.
    """

    known: Ephemeris
    until_s: float
    spacecraft: Spacecraft
    air: DensityForecast
    ballistic: Coefficient = _USUAL.ballistic

    @property
    def start_s(self) -> float:
        return self.known.start_s

    @property
    def end_s(self) -> float:
        return self.known.end_s

    @property
    def sets(self) -> ElementTable:
        return self.known.sets

    @property
    def reach_s(self) -> float:
        return self.end_s if self.ends_in_reentry else self._flight[1].end_s

    @property
    def ends_in_reentry(self) -> bool:  # type: ignore[override]
        return self.known.ends_in_reentry

    @property
    def fit_to_fixes(self) -> OrbitFit | None:
        """One that had a density model, at the least cost. None if these are no fixes."""
        if not isinstance(self.known, FittedTrajectory):
            return None
        return self.fit if self.known.is_rough else self.known.fit

    @cached_property
    def fit(self) -> OrbitFit | None:
        """In this density. None if the states are too few, or if the last of them follow a burn."""
        known, craft = self.known, self.spacecraft
        prior = Prior(self.ballistic)

        def density_at(points: Points) -> FloatArray:
            return self.air.density_at(points) * craft.drag_factor(points.time_s)

        try:
            if isinstance(known, FittedTrajectory):
                span_s = max(known.fit.end_s - known.start_s, FIT_SPAN_S)
                time_s = known.fit.time_s
                return determine_orbit(time_s, known.fixes, density_at, prior, known.fit, span_s)
            last = known.time_s >= known.end_s - DAY_S
            fixes = Frame("eme2000", known.time_s[last]).from_teme(known.states[last])
            fit = determine_orbit(known.time_s[last], fixes, density_at, prior)
        except NoOrbitError:
            return None
        return fit if fit.end_s > known.end_s - 1e-3 else None

    @cached_property
    def start(self) -> StateEstimate:
        """From where the prediction sets out."""
        if self.fit:
            end = _with_misfit(self.fit, _LASTING_KM[isinstance(self.known, FittedTrajectory)])
            return _usable(end, self.spacecraft, self.ballistic)
        if isinstance(self.known, FittedTrajectory):
            found = self.known.fit.arcs[-1].end.with_ballistic(self.ballistic)
            return _usable(found, self.spacecraft, self.ballistic)
        time_s = self.known.time_s[-2:]
        *before, state = Frame("eme2000", time_s).from_teme(self.known.states[-2:])
        value_m2_kg = self.spacecraft.ballistic_m2_kg or self.ballistic.m2_kg
        radiation_m2_kg = 0.6 * value_m2_kg  # a Cr of 1.3 beside a Cd of 2.2
        values = np.array([*state, 0, radiation_m2_kg, 0])
        sigma = _STATE_SIGMA
        if before and time_s[0] < self.end_s:
            # No fit bears the last state out, so it is as good as it agrees with the one before.
            forces = Forces(self.air.density_at, value_m2_kg, radiation_m2_kg)
            path = propagate(time_s[0], before[0], self.end_s, forces)
            miss = (state - path.eme2000_at(path.edges_s[-1:])[0]).reshape(2, 3)
            sigma = np.maximum(10 * sigma, np.linalg.norm(miss, axis=1).repeat(3) / 2)
        covariance = np.diag([*sigma, 1, radiation_m2_kg / 2, 1]) ** 2
        given = StateEstimate(self.end_s, values, covariance, _USUAL.density_sigma)
        return _usable(given.with_ballistic(self.ballistic), self.spacecraft, self.ballistic)

    def states_at(self, time_s: FloatArray) -> FloatArray:
        if not isinstance(self.known, FittedTrajectory) and np.all(time_s <= self.end_s):
            return self.known.states_at(time_s)
        path, states = self._flight[1], np.full((len(time_s), 6), np.nan)
        later = time_s > path.start_s
        states[later] = path.states_at(time_s[later])
        if not later.all():
            states[~later] = self.known.states_at(time_s[~later])
        if isinstance(self.known, FittedTrajectory):
            for arc in (self.fit or self.known.fit).arcs:
                inside = (time_s >= arc.path.start_s) & (time_s <= arc.path.end_s)
                states[inside] = arc.path.states_at(time_s[inside])
            return states
        # The fit misses the ephemeris' last state a little. That fades, so the path has no step.
        step = self.known.states[-1] - path.states_at(path.edges_s[:1])[0]
        part = ((time_s[later] - path.start_s) / self.known.period_s).clip(0, 1)[:, np.newaxis]
        states[later] += (1 - part**2 * (3 - 2 * part)) * step
        return states

    def covariances_at(self, time_s: FloatArray) -> FloatArray | None:
        """None for another's prediction, which is as uncertain as any from the present on.

        Before the last fix it is the covariance at that fix.
        """
        is_prediction = self.end_s > max(self.air.now_s + MINUTE_S, self.start_s)
        if is_prediction and not isinstance(self.known, FittedTrajectory):
            return None
        partials, (grid_s, at_grid) = Partials(self._flight[1]), self._uncertainty
        early_days = np.maximum(self.start_s - time_s, 0) / DAY_S
        time_s = time_s.clip(partials.path.start_s, partials.path.end_s)
        columns = [np.interp(time_s, grid_s, each) for each in at_grid.reshape(-1, 36).T]
        first = np.column_stack(columns).reshape(-1, 6, 6)
        for burn in self.spacecraft.burns:
            if partials.path.start_s < burn.end_s + 1e-3 and burn.start_s <= partials.path.end_s:
                at_s = np.array([burn.start_s + burn.duration_s / 2]).clip(*grid_s[[0, -1]])
                change = delta_v_km_s(burn, at_s, partials.path.eme2000_at(at_s))[0]
                error = burn.error**2 * np.outer(change, change)
                across = change @ change * np.eye(3) - np.outer(change, change)
                error += min(burn.error, _POINTING_RAD) ** 2 * across
                back = np.linalg.inv(partials.transitions(at_s)[0])[:, 3:]
                first[time_s >= at_s] += back @ error @ back.T
        to_rtn = partials.rtn_transitions(time_s)
        found = to_rtn @ first @ to_rtn.swapaxes(1, 2)
        found[:, 1, 1] += (_BACKWARDS_KM_DAY * early_days) ** 2
        found[early_days > 0] += np.diag(_BACKWARDS_SIGMA**2)
        # Far along the track the orbit has curved away from the tangent, so the errors are not
        # as closely tied as a linear model has them.
        radius_km, speed_km_s = np.linalg.norm(self.start.values[:6].reshape(2, 3), axis=1)
        fall_km = found[:, 1, 1] / (2 * radius_km)
        found[:, 0, 0] += 3 * fall_km**2
        found[:, 4, 4] += 3 * (fall_km * speed_km_s / radius_km) ** 2
        return np.asarray((found + found.swapaxes(1, 2)) / 2)

    @cached_property
    def _flight(self) -> tuple[Parameters, NumericalPath]:
        return _flown(self.start, self.until_s, self.spacecraft, self.air.density_at)

    @cached_property
    def _uncertainty(self) -> tuple[FloatArray, FloatArray]:
        """Some times, and the covariance of the first state that stands for all errors so far."""
        (parameters, path), start = self._flight, self.start
        partials = Partials(path)
        grid_s = np.append(np.arange(path.start_s, path.end_s, 2 * STEP_S), path.end_s)
        drag_factor = self.spacecraft.drag_factor(partials.node_s)
        effects, unit_drag_km_s2 = parameters.effects(partials, grid_s, drag_factor)
        prior = Prior(density_sigma=max(start.density_sigma, _USUAL.density_sigma))
        covariance = inverted(parameters.prior(prior, unit_drag_km_s2)[1])
        # The later offsets depend on the fit only through the present one.
        carried = np.eye(len(covariance), FIRST_BLOCK + 1)
        carried[:, FIRST_BLOCK] = covariance[FIRST_BLOCK] / covariance[FIRST_BLOCK, FIRST_BLOCK]
        covariance -= np.outer(carried[:, FIRST_BLOCK], covariance[FIRST_BLOCK])
        covariance[:FIRST_BLOCK, :FIRST_BLOCK] = 0
        covariance += carried @ start.covariance @ carried.T
        middle_s = (parameters.edges_s[1:] + parameters.edges_s[:-1]) / 2
        air, lead_s = self.air, middle_s - self.air.now_s
        added = np.sqrt(np.maximum(air.sigma**2 - air.sigma[0] ** 2, 0))
        added, storm = (np.interp(lead_s, air.lead_s, each, 0) for each in (added, air.storm_sigma))
        shares = np.outer(added, added) * correlation(middle_s, _FORECAST_MEMORY_S)
        shares += np.outer(storm, storm)
        offsets = np.ix_(parameters.offsets, parameters.offsets)
        covariance[offsets] += shares * start.values[BALLISTIC] ** 2
        for rows in parameters.across:
            covariance[np.ix_(rows, rows)] += _LASTING_ACROSS_KM_S2**2
        spread = (effects.reshape(-1, len(covariance)) @ covariance).reshape(effects.shape)
        return grid_s, spread @ effects.swapaxes(1, 2)


def _with_misfit(fit: OrbitFit, least_km: float) -> StateEstimate:
    """Large, smooth residuals show states from other forces, such as those of SGP4."""
    end, misfit_km = fit.arcs[-1].end, np.linalg.norm(fit.rms_m) / 1000
    if misfit_km < least_km or max(arc.noise.inflation for arc in fit.arcs) < 5:
        return end
    error = np.pad(end.values[3:6] / np.linalg.norm(end.values[3:6]), 3)
    error *= min(misfit_km / _MISFIT_S, _MOST_MISFIT_KM_S)
    return replace(end, covariance=end.covariance + np.outer(error, error))


def _usable(end: StateEstimate, spacecraft: Spacecraft, usual: Coefficient) -> StateEstimate:
    """A given Cd A / m wins over the fit's. So does the usual one, if the fit has met thrust."""
    found = end.coefficient()
    if stated_m2_kg := spacecraft.ballistic_m2_kg:
        doubt_m2_kg = max(abs(found.m2_kg - stated_m2_kg) - found.sigma_m2_kg, 0.0)
        sigma_m2_kg = max(_STATED_SIGMA * stated_m2_kg, doubt_m2_kg)
        return end.with_ballistic(Coefficient(stated_m2_kg, sigma_m2_kg))
    if found.m2_kg < -2 * found.sigma_m2_kg:
        return end.with_ballistic(Coefficient(usual.m2_kg, usual.m2_kg - found.m2_kg))
    return end


def _flown(
    start: StateEstimate, until_s: float, spacecraft: Spacecraft, density_at: DensityAt
) -> tuple[Parameters, NumericalPath]:
    parameters = Parameters.after(start).until(max(until_s, start.epoch_s + 1))
    forces = parameters.forces(density_at)
    return parameters, propagate(start.epoch_s, start.values[:6], until_s, forces, spacecraft)


def _table(paths: list[NumericalPath]) -> tuple[FloatArray, FloatArray]:
    """Times and TEME states along these paths."""
    times = [np.append(np.arange(p.start_s, p.end_s - 1, 2 * MINUTE_S), p.end_s) for p in paths]
    states = [path.states_at(time_s) for path, time_s in zip(paths, times, strict=True)]
    return np.concatenate(times), np.concatenate(states)
