"""The fit of one arc: fixes that lie on one orbit, with no burn among them."""

from dataclasses import dataclass, replace

import numpy as np

from thermocast_models.arrays import HOUR_S, BoolArray, FloatArray
from thermocast_models.orbits.numerical.collocation import NumericalPath, turned
from thermocast_models.orbits.numerical.first_guess import first_guess
from thermocast_models.orbits.numerical.least_squares import Linearised, Noise, Solution
from thermocast_models.orbits.numerical.parameters import (
    BALLISTIC,
    RADIATION,
    Parameters,
    Prior,
    StateEstimate,
)
from thermocast_models.orbits.numerical.propagator import propagate
from thermocast_models.orbits.spacecraft import local_axes
from thermocast_models.orbits.trajectory import DensityAt

_LEAST_GROWTH_S = 3 * HOUR_S
_GROWTH = 6.0
_GATE_SIGMAS = 10.0
_LINEAR_KM = 20.0  # an arc grows only as far as its prediction is this good
_CONVERGED_KM = 0.15  # a smaller correction is linear to some decimetres
_SEARCHING = 4.0  # times the density's usual error, so that a storm does not pass for a burn


@dataclass(frozen=True, eq=False)
class Arc:
    """The fitted path, the estimate at its last fix, and the fixes' noise."""

    path: NumericalPath
    end: StateEstimate
    noise: Noise


@dataclass
class ArcFitter:
    """Fits the first arc of these fixes. `used` marks those that it has accepted."""

    time_s: FloatArray
    fixes: FloatArray
    density_at: DensityAt
    prior: Prior

    def __post_init__(self) -> None:
        self.used: BoolArray = np.zeros(self.fixes.shape, bool)
        self._path: NumericalPath | None = None
        self._noise = Noise()
        self._loose = self.prior._replace(density_sigma=_SEARCHING * self.prior.density_sigma)

    def fit(self, earlier: Arc | None = None) -> Arc | None:
        """None if the first fixes give no orbit. `earlier` is a fit to many of the same fixes."""
        if not ((earlier and self._start_from(earlier)) or self._start_alone()):
            return None
        stop, linear = len(self.time_s), None
        candidates = self.used[:, 0].copy()
        while True:
            if (fitted := self._converge(candidates, linear)) is None:
                return None
            linear, found = fitted
            if (row := linear.jump(found)) is not None:
                stop, candidates[row:], linear = row, False, None
            elif (grown := self._grow(candidates, stop)) is not None:
                linear = grown
            else:
                return self._finish(linear, found)

    def _start_alone(self) -> bool:
        if guess := first_guess(self.time_s, self.fixes):
            state, rows = guess
            self._parameters = Parameters.first(float(self.time_s[rows[0]]), state, self.prior)
            self.used[rows] = np.isfinite(self.fixes[rows])
        return guess is not None

    def _start_from(self, earlier: Arc) -> bool:
        states = earlier.path.eme2000_at(self.time_s)
        near = np.linalg.norm((self.fixes - states)[:, :3], axis=1)
        near = near < 0.01 + 5 * np.linalg.norm(earlier.noise.sigma[:3])
        if near.sum() < 10 or not near[:5].any():
            return False
        first, self._path, self._noise = near.argmax(), earlier.path, earlier.noise
        self._parameters = Parameters.first(float(self.time_s[first]), states[first], self.prior)
        self._parameters.values[6:] = earlier.end.values[[BALLISTIC, RADIATION]]
        self.used[near] = np.isfinite(self.fixes[near])
        return True

    def _linearise(self, count: int) -> Linearised:
        """About the present estimate, for the first `count` fixes or as many as it reaches."""
        path = self._propagate(float(self.time_s[:count].max()))
        time_s = self.time_s[:count].clip(path.start_s, path.end_s)
        fixes = np.where((time_s == self.time_s[:count])[:, None], self.fixes[:count], np.nan)
        return Linearised(self._parameters, path, time_s, fixes)

    def _propagate(self, end_s: float) -> NumericalPath:
        now = self._parameters = self._parameters.until(end_s)
        forces = now.forces(self.density_at)
        self._path = propagate(now.epoch_s, now.values[:6], end_s, forces, guess=self._path)
        return self._path

    def _apply(self, linear: Linearised, found: Solution) -> None:
        self._parameters = replace(
            linear.parameters, values=linear.parameters.values + found.change
        )
        self._noise, self.used[:] = found.noise, False
        self.used[: len(found.used)] = found.used

    def _converge(
        self, candidates: BoolArray, linear: Linearised | None
    ) -> tuple[Linearised, Solution] | None:
        """Gauss-Newton. None if it leaves the orbit."""
        for _ in range(8):
            linear = linear or self._linearise(np.flatnonzero(candidates)[-1] + 1)
            rows = candidates[: len(linear.time_s), np.newaxis]
            found = linear.solve_robustly(rows, self._noise, self._loose)
            if found.used.sum() < 9 or not np.isfinite(found.change).all():
                return None
            self._apply(linear, found)
            moved_km = np.abs(found.residuals - linear.residuals)[found.used[:, 0], :3].max()
            if moved_km < max(_CONVERGED_KM, found.noise.sigma[:3].max()):
                return linear, found
            linear = None
        return None

    def _grow(self, candidates: BoolArray, stop: int) -> Linearised | None:
        """Adds the later fixes that are near their prediction. None if there are no more."""
        known = int(np.flatnonzero(candidates)[-1]) + 1
        if known >= stop:
            return None
        span_s = self.time_s[known - 1] - self._parameters.epoch_s
        until_s = self.time_s[known] + max(_LEAST_GROWTH_S, _GROWTH * span_s)
        count = min(max(int(np.sum(self.time_s <= until_s)), known + 10), stop)
        linear = self._linearise(count)
        used = self.used[:count] & np.isfinite(linear.residuals)
        surprise, sigma_km = linear.surprise(linear.solve(used, self._noise, self._loose))
        near = surprise[known:] < _GATE_SIGMAS
        near[3:] &= np.logical_and.accumulate(sigma_km[known + 3 :] < _LINEAR_KM)
        # After a burn a fix may be near by chance, so the arc ends where most of the rest are not.
        later_near = near[::-1].cumsum()[::-1] / np.arange(len(near), 0, -1)
        near &= np.logical_and.accumulate(near | (later_near > 0.3))
        candidates[known:count] = near
        return linear if near.any() else None

    def _finish(self, linear: Linearised, found: Solution) -> Arc:
        """Solves again with the density's error at the size that these fixes show."""
        prior, offsets = self.prior, linear.parameters.offsets
        for _ in range(3):
            found = linear.solve(found.used, found.noise, prior)
            values = linear.parameters.values + found.change
            # MacKay's (1992) estimate of a prior's variance, with the usual one as five readings.
            linear_prior = linear.parameters.prior(prior, linear.unit_drag_km_s2)[1]
            inverse = linear_prior[np.ix_(offsets, offsets)]
            seen = len(offsets) - np.sum(inverse * found.covariance[np.ix_(offsets, offsets)])
            squares = values[offsets] @ inverse @ values[offsets] * prior.density_sigma**2
            sigma = float(np.sqrt((squares + 5 * self.prior.density_sigma**2) / (seen + 5)))
            prior = prior._replace(density_sigma=sigma)
        self._apply(linear, found)
        last, values = int(np.flatnonzero(found.used[:, 0])[-1]), self._parameters.values
        path = self._propagate(float(self.time_s[last]))
        state = path.eme2000_at(path.edges_s[-1:])[0]
        present = offsets[np.searchsorted(linear.parameters.edges_s[1:-1], path.end_s, "right")]
        others = np.eye(len(values))[[BALLISTIC, RADIATION, present]]
        to_end = np.vstack([turned(local_axes(state).T, linear.design[last].T).T, others])
        covariance = to_end @ found.covariance @ to_end.T
        values = np.append(state, others @ values)
        return Arc(path, StateEstimate(path.end_s, values, covariance, sigma), found.noise)
