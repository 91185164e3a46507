"""What a fit estimates: the first state, Cd A / m, Cr A / m, and small forces that come and go.

After the first eight, the parameters come in blocks of 6.4 hours. A block has four offsets of
Cd A / m, which stand for the density's error in each revolution, and six empirical accelerations.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from thermocast_models.arrays import HOUR_S, FloatArray, IntArray
from thermocast_models.orbits.numerical.collocation import STEP_S, Partials
from thermocast_models.orbits.numerical.forces import Environment, Forces
from thermocast_models.orbits.spacecraft import local_axes
from thermocast_models.orbits.trajectory import DensityAt

BALLISTIC, RADIATION, FIRST_BLOCK = 6, 7, 8
BIN_S = 12 * STEP_S
DENSITY_MEMORY_S = 12 * HOUR_S

_BINS, _EMPIRICAL = 4, 6
_BLOCK = _BINS + _EMPIRICAL
_LEAST_M2_KG = 1e-3  # of which the offsets are a share
_STATE_SIGMA = (1e3, 1e3, 1e3, 1.0, 1.0, 1.0)  # only so that the equations can always be solved
# What the force model lacks, such as ocean tides and the Earth's light: see `_empirical_axes`.
_EMPIRICAL_SIGMA_KM_S2 = 1e-12 * np.array([30.0, 1.0, 15.0, 15.0, 50.0, 50.0])
_EMPIRICAL_PER_DRAG = np.array([0.0, 0.0, 1.0, 1.0, 0.5, 0.5])  # times the density's error


class Coefficient(NamedTuple):
    """Cd A / m or Cr A / m, with one standard deviation."""

    m2_kg: float
    sigma_m2_kg: float


class Prior(NamedTuple):
    """What is expected before the fixes are seen. `density_sigma` is a share of the density."""

    ballistic: Coefficient = Coefficient(0.01, 0.01)
    radiation: Coefficient = Coefficient(0.008, 0.008)
    density_sigma: float = 0.07


@dataclass(frozen=True, eq=False)
class StateEstimate:
    """All that a prediction needs of a fit: the first nine parameters, moved to the fit's end.

    They are the state, Cd A / m, Cr A / m, and the present offset of Cd A / m.
    """

    epoch_s: float
    values: FloatArray
    covariance: FloatArray
    density_sigma: float

    def coefficient(self, index: int = BALLISTIC) -> Coefficient:
        return Coefficient(float(self.values[index]), math.sqrt(self.covariance[index, index]))

    def with_ballistic(self, ballistic: Coefficient) -> Self:
        """In place of what the fit found."""
        values, covariance, rows = self.values.copy(), self.covariance.copy(), [6, FIRST_BLOCK]
        values[rows], covariance[rows], covariance[:, rows] = (ballistic.m2_kg, 0), 0, 0
        offset_m2_kg = self.density_sigma * max(ballistic.m2_kg, _LEAST_M2_KG)
        covariance[rows, rows] = ballistic.sigma_m2_kg**2, offset_m2_kg**2
        return replace(self, values=values, covariance=covariance)


@dataclass(frozen=True, eq=False)
class Parameters:
    """`values` begins with the state at `epoch_s`."""

    epoch_s: float
    values: FloatArray

    @classmethod
    def first(cls, epoch_s: float, state: FloatArray, prior: Prior) -> Self:
        return cls(epoch_s, np.array([*state, prior.ballistic.m2_kg, prior.radiation.m2_kg]))

    @classmethod
    def after(cls, start: StateEstimate) -> Self:
        fading = np.exp(-BIN_S / DENSITY_MEMORY_S * np.arange(_BINS))
        offsets = start.values[FIRST_BLOCK] * fading
        return cls(start.epoch_s, np.array([*start.values[:-1], *offsets, *np.zeros(_EMPIRICAL)]))

    @property
    def offsets(self) -> IntArray:
        """Where the offsets of Cd A / m are in `values`, in order of time."""
        return self._blocks[:, :_BINS].ravel()

    @property
    def across(self) -> IntArray:
        """Where the two accelerations across the track are, as (2, blocks)."""
        return self._blocks.T[-2:]

    @property
    def edges_s(self) -> FloatArray:
        """Between which the offsets hold."""
        return BIN_S * (self.epoch_s // BIN_S + np.arange(len(self.offsets) + 1))

    @property
    def _blocks(self) -> IntArray:
        return np.arange(FIRST_BLOCK, len(self.values)).reshape(-1, _BLOCK)

    def until(self, end_s: float) -> Self:
        """With the blocks that this time needs. In new ones, the last offset fades."""
        count = FIRST_BLOCK + _BLOCK * (math.floor((end_s - self.edges_s[0]) / BIN_S / _BINS) + 1)
        longer = replace(self, values=np.append(self.values, np.zeros(count))[:count])
        if known := len(self.offsets):
            new = longer.offsets[known:]
            fading = np.exp(-BIN_S / DENSITY_MEMORY_S * np.arange(1, len(new) + 1))
            longer.values[new] = self.values[self.offsets[-1]] * fading
        return longer

    def forces(self, density_at: DensityAt) -> Forces:
        by_bin_m2_kg = self.values[BALLISTIC] + self.values[self.offsets]
        by_block, edges_s = self.values[self._blocks[:, _BINS:]], self.edges_s[1:-1]

        def empirical_km_s2(time_s: FloatArray, states: FloatArray) -> FloatArray:
            sizes = by_block[np.searchsorted(edges_s, time_s) // _BINS]
            return np.asarray(np.einsum("nk,kni->ni", sizes, _empirical_axes(states)))

        return Forces(
            density_at,
            1.0,
            float(self.values[RADIATION]),
            lambda time_s: by_bin_m2_kg[np.searchsorted(edges_s, time_s)],
            empirical_km_s2,
        )

    def prior(self, prior: Prior, unit_drag_km_s2: float) -> tuple[FloatArray, FloatArray]:
        """The expected values, and the inverse of their covariance.

        A coefficient that turns out far from the expected one widens its own prior.
        """
        expected, sigma = np.zeros((2, len(self.values)))
        expected[:6], sigma[:6] = self.values[:6], _STATE_SIGMA
        for index, (value, spread) in ((BALLISTIC, prior.ballistic), (RADIATION, prior.radiation)):
            expected[index], sigma[index] = value, max(spread, abs(self.values[index] - value) / 2)
        offset_m2_kg = prior.density_sigma * max(abs(self.values[BALLISTIC]), _LEAST_M2_KG)
        sigma[self.offsets] = offset_m2_kg
        by_drag = _EMPIRICAL_PER_DRAG * offset_m2_kg * unit_drag_km_s2
        sigma[self._blocks[:, _BINS:]] = np.hypot(_EMPIRICAL_SIGMA_KM_S2, by_drag)
        inverse = np.eye(len(sigma))
        inverse[np.ix_(self.offsets, self.offsets)] = np.linalg.inv(
            correlation(self.edges_s[1:], DENSITY_MEMORY_S)
        )
        return expected, inverse / np.outer(sigma, sigma)

    def effects(
        self, partials: Partials, time_s: FloatArray, drag_factor: FloatArray | float = 1.0
    ) -> tuple[FloatArray, float]:
        """What each parameter has done by each time, as in `Partials.integrals`: (times, 6, n).

        Also the mean drag on 1 m²/kg, for `prior`.
        """
        path, states, where = partials.path, partials.node_states, Environment(partials.node_s)
        drag = where.drag_km_s2(states, path.density_kg_m3.ravel() * drag_factor)

        def by_interval(force: FloatArray, edges_s: FloatArray) -> FloatArray:
            edges_s = edges_s.clip(path.start_s, path.end_s)
            so_far, at_edges = (partials.integrals(force, each) for each in (time_s, edges_s))
            passed = time_s[:, np.newaxis, np.newaxis] >= edges_s
            return np.diff(np.where(passed, at_edges.T, so_far[..., np.newaxis]))

        columns = np.empty((len(time_s), 6, len(self.values)))
        columns[..., :6] = np.eye(6)
        columns[..., self.offsets] = by_interval(drag, self.edges_s)
        columns[..., BALLISTIC] = columns[..., self.offsets].sum(axis=-1)
        columns[..., RADIATION] = partials.integrals(where.sunlight_km_s2(states[:, :3]), time_s)
        for indices, axis in zip(self._blocks.T[_BINS:], _empirical_axes(states), strict=True):
            columns[..., indices] = by_interval(axis, self.edges_s[::_BINS])
        return columns, float(np.linalg.norm(drag, axis=1).mean())


def correlation(time_s: FloatArray, memory_s: float) -> FloatArray:
    """Of a Gauss-Markov process at these times."""
    return np.asarray(np.exp(-np.abs(time_s - time_s[:, np.newaxis]) / memory_s))


def inverted(information: FloatArray) -> FloatArray:
    """Scaled first, since the parameters' sizes are twelve orders of magnitude apart."""
    scale = 1 / np.sqrt(np.diagonal(information, axis1=-1, axis2=-2))
    scale = scale[..., np.newaxis] * scale[..., np.newaxis, :]
    return np.asarray(np.linalg.inv(information * scale) * scale)


def _empirical_axes(states: FloatArray) -> FloatArray:
    """Constant up and along the track, and once per revolution along and across it: (6, n, 3)."""
    up, along, across = local_axes(states).transpose(1, 0, 2)
    # Angles are counted from a line that is never near the orbit's pole for long.
    line = np.eye(3)[0 if np.abs(across[:, 2]).mean() > 0.98 else 2]
    angle = np.arctan2(up @ line, along @ line)[:, np.newaxis]
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([up, along, cos * along, sin * along, cos * across, sin * across])
