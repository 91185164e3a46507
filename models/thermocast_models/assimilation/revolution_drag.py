"""The drag of each revolution, from a satellite's GNSS fixes.

A Kalman filter takes the fixes 90 minutes at a time, on a fixed grid of UTC. It estimates the
orbit, and for each period the Cd A / m that explains the drag in the modelled density. A period's
first estimate uses no fix after its end. The next period's fixes then give a better, revised one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from thermocast_models.arrays import MINUTE_S, FloatArray
from thermocast_models.drivers.level import PATTERNS, patterns
from thermocast_models.estimate import Atmosphere
from thermocast_models.geometry.earth import geodetic
from thermocast_models.geometry.frames import eme2000_to_teme
from thermocast_models.geometry.points import Points
from thermocast_models.interval import miss_scale
from thermocast_models.orbits.numerical.collocation import NumericalPath, Partials, pole_at, turned
from thermocast_models.orbits.numerical.first_guess import first_guess
from thermocast_models.orbits.numerical.forces import Environment, Forces
from thermocast_models.orbits.numerical.gravity import MU_KM3_S2
from thermocast_models.orbits.numerical.propagator import corrected, propagate
from thermocast_models.orbits.spacecraft import Spacecraft, local_axes

PERIOD_S = 90 * MINUTE_S

# `first` and `revised` are Cd A / m and its standard deviation, in m²/kg. `modelled_kg_m3` is the
# orbit mean, and `alt_km` and `patterns` say where the drag was met. `miss_scale` is in `interval`.
DRAG_READING = np.dtype([
    ("norad_id", np.int64), ("end_s", float), ("first", float, 2), ("revised", float, 2),
    ("modelled_kg_m3", float), ("alt_km", float), ("patterns", float, PATTERNS),
    ("miss_scale", float),
])  # fmt: skip

_RADII_KM = (6450.0, 8400.0)
_FEWEST_FIXES, _MOST_FIXES = 3, 180  # in a period
_LONGEST_GAP = 8  # periods, after which the orbit is found anew
_LEAST_NOISE_KM, _MOST_NOISE_KM = 2e-4, 0.3
_LINEAR_KM = 0.15  # a larger correction needs a new reference path

# The estimated parameters. The state is EME2000, at the start of the period.
_STATE, _PREVIOUS, _BALLISTIC, _RADIATION, _ESTIMATED = slice(0, 6), 6, 7, 8, 9
_FIRST_SIGMAS = (*[1.0] * 3, *[3e-3] * 3, 1.0, 0.05, 0.01)
_BALLISTIC_CHANGE = 0.25  # relative, from the running mean
# Forces that the model lacks, such as ocean tides, are constant in each of some pieces of a period.
_PIECES = 6
_UNMODELLED_KM_S2 = np.array([2.5e-11, 1.2e-11, 3e-11])  # radial, along the track and across it
_DRAG_SHAPE_ERROR = 0.1  # of the density in a piece, relative to the period's


@dataclass(frozen=True)
class FilterState:
    """At `time_s`. `usual` is the running mean of Cd A / m and its variance.

    `noise_km` is that of a fix, in RTN. `reading` is of the period that has just ended.
    """

    time_s: float
    values: FloatArray
    covariance: FloatArray
    usual: tuple[float, float]
    noise_km: FloatArray | None = None
    reading: np.ndarray | None = None
    prior: tuple[float, float] = (0.0, math.inf)  # of that period's Cd A / m


class DragFilter:
    """One satellite's readings. It can be run again from any period, when fixes come late."""

    def __init__(self, norad_id: int) -> None:
        self.norad_id = norad_id
        self._after: dict[int, FilterState | None] = {}  # by the number of the period
        self._readings: dict[int, np.ndarray] = {}

    def readings(self) -> np.ndarray:
        """In order of time, as DRAG_READING."""
        return np.array([self._readings[key] for key in sorted(self._readings)], DRAG_READING)

    def advance(
        self,
        time_s: FloatArray,
        fixes: FloatArray,
        atmosphere: Atmosphere,
        spacecraft: Spacecraft,
        span_s: tuple[float, float],
    ) -> None:
        """Computes the periods that end within the span, and forgets any later ones.

        `fixes` is (times, 6) in TEME, in order of time. Velocities may be NaN.
        """
        first, last = (math.floor(each / PERIOD_S) for each in span_s)
        self._after = {key: each for key, each in self._after.items() if key < first}
        self._readings = {key: each for key, each in self._readings.items() if key < first}
        with np.errstate(over="ignore", invalid="ignore"):
            radius_km = np.linalg.norm(fixes[:, :3], axis=1)
        in_orbit = (radius_km > _RADII_KM[0]) & (radius_km < _RADII_KM[1])
        wanted = in_orbit & (time_s > (first - _LONGEST_GAP) * PERIOD_S) & (time_s <= span_s[1])
        if not wanted.any():
            return
        time_s = time_s[wanted]
        fixes = turned(eme2000_to_teme(time_s).swapaxes(1, 2), fixes[wanted])
        last = min(last, math.ceil(time_s[-1] / PERIOD_S))
        for number in range(first, last):
            start_s, end_s = number * PERIOD_S, (number + 1) * PERIOD_S
            since, begin, end = np.searchsorted(
                time_s, [start_s - _LONGEST_GAP * PERIOD_S, start_s, end_s], "right"
            )
            rows = np.arange(begin, end)[:: math.ceil((end - begin) / _MOST_FIXES) or 1]
            state = self._after.get(number - 1) if begin > since else None
            if any(burn.start_s < end_s and burn.end_s >= start_s for burn in spacecraft.burns):
                state = None
            else:
                state = state or _first_state(time_s[rows], fixes[rows])
            if state is not None:
                state = self._step(number, state, time_s[rows], fixes[rows], atmosphere, spacecraft)
            self._after[number] = state

    def forget_before(self, time_s: float) -> None:
        first = time_s // PERIOD_S
        self._after = {key: each for key, each in self._after.items() if key >= first}
        self._readings = {key: each for key, each in self._readings.items() if key >= first}

    def _step(
        self,
        number: int,
        state: FilterState,
        time_s: FloatArray,
        fixes: FloatArray,
        atmosphere: Atmosphere,
        spacecraft: Spacecraft,
    ) -> FilterState | None:
        end_s, used = (number + 1) * PERIOD_S, time_s >= state.time_s
        try:
            found = _update(state, time_s[used], fixes[used, :3], end_s, atmosphere, spacecraft)
        except np.linalg.LinAlgError:  # from fixes that lie on no orbit
            return None
        if found is None:
            return None
        after, place = found
        if state.reading is not None:
            revised = self._readings[number - 1] = state.reading.copy()
            revised["revised"] = _without_prior(after, _PREVIOUS, state.prior)
        is_turned = any(
            each.start_s < end_s and each.end_s > state.time_s for each in spacecraft.attitudes
        )
        if used.sum() < _FEWEST_FIXES or is_turned or end_s - state.time_s < PERIOD_S / 2:
            return after
        value, sigma = first = _without_prior(after, _BALLISTIC, after.prior)
        reading = np.array((self.norad_id, end_s, first, first, *place), DRAG_READING)
        self._readings[number] = reading
        mean, variance = after.usual
        variance += (_BALLISTIC_CHANGE / 2 * mean) ** 2
        gain = variance / (variance + sigma**2 + (_BALLISTIC_CHANGE / 2 * mean) ** 2)
        usual = max(mean + gain * (value - mean), mean / 4), variance * (1 - gain)
        return replace(after, reading=reading, usual=usual)


def _first_state(time_s: FloatArray, fixes: FloatArray) -> FilterState | None:
    guess = first_guess(time_s, fixes) if len(time_s) > _FEWEST_FIXES else None
    if guess is None:
        return None
    values, variances = np.append(guess[0], [0.01] * 3), np.square(_FIRST_SIGMAS)
    usual = 0.01, float(variances[_BALLISTIC])
    return FilterState(float(time_s[guess[1][0]]), values, np.diag(variances), usual)


def _without_prior(state: FilterState, index: int, prior: tuple[float, float]) -> FloatArray:
    """What the fixes alone say of a parameter, and its standard deviation."""
    mean, variance = prior
    left = state.covariance[index, index] / variance
    gained = max(1 - left, 1e-9)
    return np.array(
        [mean + (state.values[index] - mean) / gained, (variance * left / gained) ** 0.5]
    )


def _update(
    state: FilterState,
    time_s: FloatArray,
    position_km: FloatArray,
    end_s: float,
    atmosphere: Atmosphere,
    spacecraft: Spacecraft,
) -> tuple[FilterState, tuple[object, ...]] | None:
    """The state at `end_s`, and the last fields of the reading. None if no orbit fits the fixes."""
    mean, variance = state.usual
    prior = mean, variance + (_BALLISTIC_CHANGE * mean) ** 2
    order = np.arange(_ESTIMATED)
    order[_PREVIOUS] = _BALLISTIC
    values, covariance = state.values[order], np.eye(_ESTIMATED + 3 * _PIECES)
    covariance[:_ESTIMATED, :_ESTIMATED] = state.covariance[np.ix_(order, order)]
    covariance[_BALLISTIC] = covariance[:, _BALLISTIC] = 0
    values[_BALLISTIC], covariance[_BALLISTIC, _BALLISTIC] = prior
    covariance[_RADIATION, _RADIATION] += 2e-4**2

    def density_at(points: Points) -> FloatArray:
        return np.asarray(atmosphere.density_and_quiet(points)[0])

    speed_km_s, radius_km = np.linalg.norm(values[3:6]), np.linalg.norm(values[:3])
    axis_km = abs(1 / (2 / radius_km - speed_km_s**2 / MU_KM3_S2))
    orbit_s = min(math.tau * math.sqrt(axis_km**3 / MU_KM3_S2), 1.5 * PERIOD_S)
    until_s, turning = max(end_s, state.time_s + orbit_s), replace(spacecraft, burns=())
    reference, path = values.copy(), None
    for _ in range(5):
        forces = Forces(density_at, reference[_BALLISTIC], reference[_RADIATION])
        path = propagate(state.time_s, reference[_STATE], until_s, forces, turning, path)
        if path.end_s < until_s:
            return None
        times_s = np.append(time_s, end_s)
        slopes, place = _partials(path, times_s, mean, orbit_s)
        modelled = path.eme2000_at(times_s)
        axes = local_axes(modelled[:-1])
        design = axes @ slopes[:-1, :3]
        offset = np.pad(reference - values, (0, 3 * _PIECES))
        residual_km = np.einsum("nij,nj->ni", axes, position_km - modelled[:-1, :3])
        change, posterior, noise_km, share = _robust_solution(
            design, residual_km + design @ offset, covariance, state.noise_km
        )
        change -= offset
        if np.abs(slopes[:, :3] @ change).max() < _LINEAR_KM:
            break
        reference += change[:_ESTIMATED]
    else:
        return None
    usual_km = noise_km if state.noise_km is None else state.noise_km
    if share < 0.6 or noise_km.max() > min(_MOST_NOISE_KM, 3 * usual_km.max() + 1e-3):
        return None  # a burn, a jump of the clock, or a faulty receiver

    to_end = np.eye(_ESTIMATED, len(change))
    to_end[_STATE] = slopes[-1]
    values = reference + change[:_ESTIMATED]
    values[_STATE] = corrected(modelled[-1:], slopes[-1:] @ change, pole_at(end_s))[0]
    weight = min(len(time_s) / 100, 0.3)
    noise_km = np.sqrt((1 - weight) * usual_km**2 + weight * noise_km**2)
    after = FilterState(end_s, values, to_end @ posterior @ to_end.T, state.usual, noise_km)
    scale = miss_scale(atmosphere.drivers, np.array([end_s]), 450.0)[0]
    return replace(after, prior=prior), (*place, scale)


def _partials(
    path: NumericalPath, time_s: FloatArray, ballistic_m2_kg: float, orbit_s: float
) -> tuple[FloatArray, tuple[float, float, FloatArray]]:
    """Each time's state by each parameter; and the orbit's mean density, height and patterns."""
    partials = Partials(path)
    node_s, states, density = partials.node_s, partials.node_states, path.density_kg_m3.ravel()
    where = Environment(node_s)
    drag_km_s2 = where.drag_km_s2(states, density)
    # The nodes of a step crowd at its ends, so each counts by the time that it stands for.
    weight = np.gradient(node_s) * (node_s < path.start_s + orbit_s)
    mean_kg_m3 = float(np.average(density, weights=weight))
    shape_km_s2 = np.average(np.linalg.norm(drag_km_s2, axis=1), weights=weight) * ballistic_m2_kg
    sigmas = np.hypot(_UNMODELLED_KM_S2, [0, _DRAG_SHAPE_ERROR * shape_km_s2, 0])

    columns = np.zeros((len(time_s), 6, _ESTIMATED + 3 * _PIECES))
    columns[:, :, _STATE] = np.eye(6)
    columns[:, :, _BALLISTIC] = partials.integrals(drag_km_s2, time_s)
    columns[:, :, _RADIATION] = partials.integrals(where.sunlight_km_s2(states[:, :3]), time_s)
    edges_s = np.linspace(path.start_s, time_s[-1], _PIECES + 1)
    piece = np.searchsorted(edges_s, time_s)[:, np.newaxis, np.newaxis] - 1
    for axis, direction in enumerate(local_axes(states).swapaxes(0, 1)):
        found = partials.integrals(sigmas[axis] * direction, np.append(time_s, edges_s))
        at_time, at_edge = found[: len(time_s), :, np.newaxis], found[len(time_s) :].T
        until = np.where(piece > np.arange(_PIECES), at_edge[:, 1:], at_time)
        first = _ESTIMATED + axis * _PIECES
        by_piece = (until - at_edge[:, :-1]) * (piece >= np.arange(_PIECES))
        columns[:, :, first : first + _PIECES] = by_piece

    x, y, z = np.einsum("nij,nj->in", where.to_itrf, states[:, :3])
    radius_km = np.linalg.norm(states[:, :3], axis=1)
    lat_deg, alt_km = geodetic(radius_km, z / radius_km)
    places = [alt_km, *patterns(Points(node_s, lat_deg, np.degrees(np.arctan2(y, x)), alt_km))]
    met = np.average(places, axis=1, weights=weight * density + 1e-30)
    return partials.transitions(time_s) @ columns, (mean_kg_m3, float(met[0]), met[1:])


def _robust_solution(
    design: FloatArray, residual_km: FloatArray, prior: FloatArray, noise_km: FloatArray | None
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """The parameters' change and covariance, the fixes' noise, and the share of them that fit.

    It reweights the fixes, beginning with a wide tolerance so that an outlier cannot hide itself.
    """
    count, size = len(design), design.shape[-1]
    if not count:
        return np.zeros(size), prior, np.full(3, 0.01) if noise_km is None else noise_km, 1.0
    sigmas = np.sqrt(np.diag(prior))
    root = sigmas[:, np.newaxis] * np.linalg.cholesky(
        prior / np.outer(sigmas, sigmas) + 1e-13 * np.eye(size)
    )
    whitened, left_km = design @ root, residual_km
    least_km = _LEAST_NOISE_KM if noise_km is None else noise_km
    inflation = 1.0
    for _ in range(12 if noise_km is None else 6):
        spread_km = 1.48 * np.median(np.abs(left_km), axis=0)
        scale_km = np.maximum(spread_km, least_km)
        misses = np.sqrt(np.mean((left_km / scale_km) ** 2, axis=1))
        weight = np.clip(1 - (np.maximum(misses - 2, 0) / 3) ** 2, 0, 1)
        factor = weight[:, np.newaxis] / (scale_km * math.sqrt(inflation))
        rows = (whitened * factor[..., np.newaxis]).reshape(-1, size)
        posterior = np.linalg.inv(rows.T @ rows + np.eye(size))
        solution = posterior @ (rows.T @ (residual_km * factor).ravel())
        left_km = residual_km - whitened @ solution
        # A receiver's errors last for minutes, so its fixes count as fewer independent
        # measurements.
        kept = left_km[weight > 0] / scale_km
        correlation = np.clip(np.sum(kept[1:] * kept[:-1]) / (np.sum(kept**2) + 1e-9), 0, 0.8)
        inflation = (1 + correlation) / (1 - correlation)
    fitted = size - np.trace(posterior)
    spread_km = np.sqrt(
        np.mean(left_km[weight > 0] ** 2, axis=0) / max(1 - fitted / (3 * count), 0.1)
    )
    found_km = np.maximum(spread_km, _LEAST_NOISE_KM)
    return root @ solution, root @ posterior @ root.T, found_km, float(np.mean(weight > 0))
