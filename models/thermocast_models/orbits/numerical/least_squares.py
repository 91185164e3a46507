"""One linear step of the fit: the noise, the outliers, the correction, and the test for a jump."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import BoolArray, FloatArray
from thermocast_models.orbits.numerical.collocation import NumericalPath, Partials, turned
from thermocast_models.orbits.numerical.parameters import Parameters, Prior, inverted
from thermocast_models.orbits.spacecraft import local_axes

# Of position and velocity in RTN. The usual noise counts as half a fix, so it matters only if
# there are few. The least is the error of the force model.
_USUAL_NOISE = np.repeat([0.01, 1e-4], 3)
_LEAST_NOISE = np.repeat([3e-4, 5e-7], 3)
_OUTLIER_SIGMAS = 5.5
_NEVER_OUTLIER = np.repeat([1e-3, 2e-6], 3)  # the least noise that an outlier is judged by
_MOST_CORRELATION = 0.98
_JUMP_CHI_SQUARE = 50.0  # noise alone reaches it in one of a million fits
_JUMP_CANDIDATES = 200
_JUMP_SIGMA = np.repeat([100.0, 0.1], 3)


class Noise(NamedTuple):
    """By component in RTN. Errors that last for several fixes count `inflation` times less."""

    sigma: FloatArray = _USUAL_NOISE
    inflation: float = 1.0

    @classmethod
    def of(cls, residuals: FloatArray, used: BoolArray, fitted: float) -> "Noise":
        """`fitted` is the number of parameters that the residuals have determined."""
        kept, count = np.where(used, residuals, 0.0), used.sum(axis=0)
        free = count * max(1 - fitted / max(count.sum(), 1), 0.0)
        squares = np.sum(kept**2, axis=0) + 0.5 * _USUAL_NOISE**2 / (1 + free / 10)
        # A few fixes may fit in one axis by chance, so the other two count as two more fixes.
        pooled = (squares / (free + 0.5)).reshape(2, 3).mean(axis=1).repeat(3)
        sigma = np.maximum(np.sqrt((squares + 2 * pooled) / (free + 2.5)), _LEAST_NOISE)
        scaled = kept[used[:, 0], :3] / sigma[:3]
        lag = np.sum(scaled[1:] * scaled[:-1]) / max(np.sum(scaled**2), 1e-9)
        lag = min(lag, _MOST_CORRELATION) * (lag > 2 / np.sqrt(max(scaled.size, 1)))
        return cls(sigma, float((1 + lag) / (1 - lag)))

    def weights(self, used: BoolArray) -> FloatArray:
        return np.asarray(used / (self.sigma**2 * self.inflation))

    def allows(self, residuals: FloatArray) -> BoolArray:
        """By component. A wrong position takes its velocity with it, but not the reverse."""
        scaled = residuals / np.maximum(self.sigma, _NEVER_OUTLIER)
        position, velocity = np.linalg.norm(scaled.reshape(-1, 2, 3), axis=2).T < _OUTLIER_SIGMAS
        return np.column_stack([position, position & velocity]).repeat(3, axis=1)


def residuals_of(fixes: FloatArray, states: FloatArray) -> FloatArray:
    """The fixes less the states, in RTN."""
    return turned(local_axes(states), fixes - states)


@dataclass(frozen=True, eq=False)
class Solution:
    """`information` is what the fixes alone give. `residuals` are those after the change."""

    change: FloatArray
    covariance: FloatArray
    information: FloatArray
    residuals: FloatArray
    used: BoolArray
    noise: Noise

    @property
    def fitted(self) -> float:
        """The effective number of parameters."""
        return float(np.sum(self.covariance * self.information))


class Linearised:
    """Fixes against a path. Each `used` is a mask of (fixes, 6), since a velocity may be absent."""

    def __init__(
        self, parameters: Parameters, path: NumericalPath, time_s: FloatArray, fixes: FloatArray
    ) -> None:
        self.parameters, self.time_s = parameters, time_s
        self.residuals = residuals_of(fixes, path.eme2000_at(time_s))
        partials = Partials(path)
        effects, self.unit_drag_km_s2 = parameters.effects(partials, time_s)
        self.design = partials.rtn_transitions(time_s) @ effects

    def solve(self, used: BoolArray, noise: Noise, prior: Prior) -> Solution:
        root = np.sqrt(noise.weights(used))[used]
        rows = self.design[used] * root[:, np.newaxis]
        expected, prior_information = self.parameters.prior(prior, self.unit_drag_km_s2)
        information = rows.T @ rows
        covariance = inverted(information + prior_information)
        pull = rows.T @ (root * self.residuals[used])
        pull += prior_information @ (expected - self.parameters.values)
        change = covariance @ pull
        change += covariance @ (pull - (information + prior_information) @ change)  # rounding
        residuals = self.residuals - self.design @ change
        return Solution(change, covariance, information, residuals, used, noise)

    def solve_robustly(self, candidates: BoolArray, noise: Noise, prior: Prior) -> Solution:
        """Estimates the noise and drops outliers in turn, until neither changes."""
        used = candidates & np.isfinite(self.residuals)
        for _ in range(8):
            found = self.solve(used, noise, prior)
            noise = Noise.of(found.residuals, used, found.fitted)
            sizes = (np.abs(found.residuals[used[:, k], k]) for k in range(6))
            typical = (
                np.array([np.median(each) if len(each) else np.inf for each in sizes]) / 0.6745
            )
            few = 1 + (found.fitted + 20) / np.maximum(used.sum(axis=0), 1)  # a median is rough
            judge = Noise(np.minimum(typical * few, noise.sigma))
            used = candidates & judge.allows(found.residuals)
            ratio = noise.weights(used[:1] | True) / found.noise.weights(used[:1] | True)
            if np.array_equal(used, found.used) and np.abs(np.log(ratio)).max() < 0.2:
                break
        return found

    def surprise(self, found: Solution) -> tuple[FloatArray, FloatArray]:
        """Each position's residual in standard deviations of its prediction, and that in km."""
        design = self.design[:, :3]
        spread = design @ found.covariance @ design.swapaxes(1, 2)
        sigma_km = np.sqrt(np.abs(np.trace(spread, axis1=1, axis2=2)))
        # The orbit curves away from the linear model, and the partial derivatives are not exact.
        unsure = np.maximum(found.noise.sigma[:3], _NEVER_OUTLIER[:3]) ** 2
        unsure = unsure + ((0.003 * sigma_km) ** 2 + (sigma_km**2 / 2000) ** 2)[:, np.newaxis]
        spread += unsure[..., np.newaxis] * np.eye(3)
        residuals = found.residuals[:, :3, np.newaxis]
        squares = np.sum(residuals * np.linalg.solve(spread, residuals), axis=(1, 2))
        return np.sqrt(np.abs(squares)), sigma_km

    def jump(self, found: Solution) -> int | None:
        """The row from which the fixes lie on another orbit, by a likelihood-ratio test."""
        rows = np.flatnonzero(found.used[:, 0])
        if len(rows) < 10:
            return None
        after_gaps = rows[1:][np.diff(self.time_s[rows]) > 4 * np.median(np.diff(self.time_s))]
        evenly = rows[np.linspace(1, len(rows) - 1, _JUMP_CANDIDATES).astype(np.int64)]
        firsts = np.union1d(evenly, after_gaps[-_JUMP_CANDIDATES:])
        firsts = firsts[(firsts >= rows[3]) & (firsts <= rows[-3])]
        weighted = self.design[..., :6] * found.noise.weights(found.used)[..., np.newaxis]
        columns = np.dstack([self.design, np.where(found.used, found.residuals, 0.0)])
        sums = np.add.reduceat(weighted.swapaxes(1, 2) @ columns, firsts)[::-1].cumsum(axis=0)[::-1]
        # From here on a jump is in RTN at its own time, which keeps the equations well scaled.
        back = np.linalg.inv(self.design[firsts, :, :6])
        sums = back.swapaxes(1, 2) @ sums
        shared, pull = sums[..., :-1], sums[..., -1:]
        information = shared[..., :6] @ back - shared @ found.covariance @ shared.swapaxes(1, 2)
        jumps = np.linalg.solve(information + np.diag(_JUMP_SIGMA**-2), pull)
        gains = np.sum(jumps * pull, axis=(1, 2))
        best = int(gains.argmax())
        residuals = found.residuals + self.design @ (
            found.covariance @ shared[best].T @ jumps[best, :, 0]
        )
        residuals[firsts[best] :] -= self.design[firsts[best] :, :, :6] @ (back @ jumps)[best, :, 0]
        # The jump has inflated the noise, so its gain is measured by the noise that remains.
        left = Noise.of(residuals, found.used, found.fitted + 6)
        ratio = left.weights(found.used[rows[:1]]) / found.noise.weights(np.ones(6, bool))
        is_jump = gains[best] * np.median(ratio[0, :3]) > _JUMP_CHI_SQUARE * (1 + 20 / len(rows))
        return int(firsts[best]) if is_jump else None
