"""A path as a chain of polynomials, and its partial derivatives.

Time is cut into steps. In each, the acceleration is the polynomial through its values at 16 Gauss
nodes, and Picard's iteration makes the positions agree with it. All steps are solved together, so
each force is evaluated for thousands of points in one call.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from thermocast_models.arrays import FloatArray, IntArray
from thermocast_models.geometry.frames import Frame, eme2000_to_teme
from thermocast_models.orbits.numerical.gravity import oblate_gradient_s2, oblate_km_s2
from thermocast_models.orbits.spacecraft import local_axes

STEP_S = 480.0  # in which 16 nodes resolve gravity of degree 80
NODES = 16

_PARTS = (legendre.leggauss(NODES)[0] + 1) / 2
_TO_SERIES = np.linalg.inv(legendre.legvander(2 * _PARTS - 1, NODES - 1))
_INTEGRALS = [legendre.legint(_TO_SERIES, times, lbnd=-1, scl=0.5) for times in range(3)]


def _weights(part: FloatArray, integrals: int) -> FloatArray:
    """From values at the nodes to the polynomial, or an integral of it, at shares of a step."""
    series = _INTEGRALS[integrals]
    return np.asarray(legendre.legvander(2 * part - 1, len(series) - 1) @ series)


# To the nodes, and in a last row to the step's end.
_PARTS_AND_END = np.append(_PARTS, 1.0)[:, np.newaxis]
_ONCE, _TWICE = (_weights(_PARTS_AND_END[:, 0], times) for times in (1, 2))


def node_times_s(edges_s: FloatArray) -> FloatArray:
    """As (steps, nodes)."""
    return np.asarray(edges_s[:-1, np.newaxis] + np.outer(np.diff(edges_s), _PARTS))


def coast(
    starts: FloatArray, step_s: FloatArray, pole: FloatArray, other_km_s2: FloatArray | float = 0.0
) -> FloatArray:
    """Each state's motion under J2 and a given further acceleration, for up to 25 minutes.

    The result is (steps, nodes + 1, 6): the states at the nodes, and at the step's end.
    """
    step = step_s[:, np.newaxis, np.newaxis]
    position = straight = starts[:, np.newaxis, :3] + step * _PARTS_AND_END * starts[:, None, 3:]
    for _ in range(3 + int(min(np.abs(step_s).max() / 100, 9))):
        acceleration = oblate_km_s2(position[:, :-1], pole) + other_km_s2
        position = straight + step**2 * (_TWICE @ acceleration)
    velocity = starts[:, np.newaxis, 3:] + step * (_ONCE @ acceleration)
    return np.concatenate([position, velocity], axis=-1)


def step_transitions(position_km: FloatArray, step_s: FloatArray, pole: FloatArray) -> FloatArray:
    """From each step's start to its nodes and its end, under J2: (steps, nodes + 1, 6, 6)."""
    count, step = len(step_s), step_s[:, np.newaxis, np.newaxis]
    gradient = oblate_gradient_s2(position_km, pole)
    by_position, by_velocity = np.eye(3, 6).ravel(), np.eye(3, 6, 3).ravel()
    position = straight = by_position + step * _PARTS_AND_END * by_velocity
    for _ in range(3 + int(min(np.abs(step_s).max() / 200, 7))):
        pull = (gradient @ position[:, :-1].reshape(count, NODES, 3, 6)).reshape(count, NODES, 18)
        position = straight + step**2 * (_TWICE @ pull)
    velocity = by_velocity + step * (_ONCE @ pull)
    return np.concatenate([position, velocity], axis=-1).reshape(count, NODES + 1, 6, 6)


def turned(rotation: FloatArray, states: FloatArray) -> FloatArray:
    """Positions and velocities in other axes."""
    return np.asarray(states.reshape(-1, 2, 3) @ rotation.swapaxes(-1, -2)).reshape(states.shape)


@dataclass(frozen=True, eq=False)
class NumericalPath:
    """The state at the start of each step, and the acceleration and the density at its nodes.

    At the time of an impulsive burn it gives the state after the burn.
    """

    edges_s: FloatArray
    starts: FloatArray
    acceleration_km_s2: FloatArray
    density_kg_m3: FloatArray

    @classmethod
    def joined(cls, paths: Sequence[Self]) -> Self:
        edges_s = np.concatenate([paths[0].edges_s[:1], *(each.edges_s[1:] for each in paths)])
        names = [each.name for each in fields(cls)[1:]]
        return cls(edges_s, *(np.concatenate([vars(p)[name] for p in paths]) for name in names))

    @property
    def start_s(self) -> float:
        return float(self.edges_s[0])

    @property
    def end_s(self) -> float:
        return float(self.edges_s[-1])

    def states_at(self, time_s: FloatArray) -> FloatArray:
        """In TEME, as the rest of the package has them."""
        return Frame("eme2000", time_s).to_teme(self.eme2000_at(time_s))

    def eme2000_at(self, time_s: FloatArray) -> FloatArray:
        """As (times, 6). NaN outside the path."""
        row, part = self.locate(time_s)
        step, start = np.diff(self.edges_s)[row, np.newaxis], self.starts[row]
        once, twice = (_combined(part, k, self.acceleration_km_s2[row]) for k in (1, 2))
        position = start[:, :3] + step * (part[:, np.newaxis] * start[:, 3:] + step * twice)
        return np.hstack([position, start[:, 3:] + step * once])

    def locate(self, time_s: FloatArray) -> tuple[IntArray, FloatArray]:
        """Each time's step, and the share of it that has passed."""
        row = np.searchsorted(self.edges_s[1:-1], time_s, "right")
        part = (time_s - self.edges_s[row]) / np.diff(self.edges_s)[row]
        inside = (time_s > self.start_s - 1e-3) & (time_s < self.end_s + 1e-3)
        return row, np.where(inside, part, np.nan)

    def at_nodes(self) -> tuple[FloatArray, FloatArray]:
        """The times of all nodes in one row, and the states there."""
        step, start = np.diff(self.edges_s)[:, np.newaxis, np.newaxis], self.starts[:, np.newaxis]
        once, twice = (each[:-1] @ self.acceleration_km_s2 for each in (_ONCE, _TWICE))
        position = start[..., :3] + step * (_PARTS[:, np.newaxis] * start[..., 3:] + step * twice)
        states = np.concatenate([position, start[..., 3:] + step * once], axis=-1)
        return node_times_s(self.edges_s).ravel(), states.reshape(-1, 6)


class Partials:
    """How a path moves if its first state or a force changes a little. J2 is enough for that.

    A force moves the state at a time t by `transitions(t) @ integrals(force, t)`.
    """

    def __init__(self, path: NumericalPath) -> None:
        self.path = path
        self.node_s, self.node_states = path.at_nodes()
        position_km = self.node_states[:, :3].reshape(-1, NODES, 3)
        steps = step_transitions(position_km, np.diff(path.edges_s), pole_at(path.start_s))
        so_far = np.eye(6)
        for step in steps:
            step[:] = step @ so_far
            so_far = step[-1]
        self._at_nodes = steps[:, :-1]

    def transitions(self, time_s: FloatArray) -> FloatArray:
        """The derivative of each time's state by the first state, as (times, 6, 6)."""
        row, part = self.path.locate(time_s)
        return _combined(part, 0, self._at_nodes[row].reshape(-1, NODES, 36)).reshape(-1, 6, 6)

    def rtn_transitions(self, time_s: FloatArray) -> FloatArray:
        """The same, with each time's position and inertial velocity in RTN."""
        axes = local_axes(self.path.eme2000_at(time_s))[:, np.newaxis]
        return np.asarray(axes @ self.transitions(time_s).reshape(-1, 2, 3, 6)).reshape(-1, 6, 6)

    def integrals(self, force_km_s2: FloatArray, time_s: FloatArray) -> FloatArray:
        """The change of the first state that does what a force has done by each time: (times, 6).

        The force is (nodes, 3), at `node_s`.
        """
        rates = (force_km_s2.reshape(-1, NODES, 1, 3) @ self._by_impulse)[:, :, 0]
        rates *= np.diff(self.path.edges_s)[:, np.newaxis, np.newaxis]
        steps = _ONCE[-1] @ rates
        row, part = self.path.locate(time_s)
        return np.asarray((steps.cumsum(axis=0) - steps)[row] + _combined(part, 1, rates[row]))

    @cached_property
    def _by_impulse(self) -> FloatArray:
        """The velocity columns of the inverse transition, which is symplectic, transposed."""
        return np.concatenate([-self._at_nodes[..., :3, 3:], self._at_nodes[..., :3, :3]], axis=-1)


def pole_at(time_s: float) -> FloatArray:
    """The Earth's axis."""
    return np.asarray(eme2000_to_teme(np.array([time_s]))[0, 2])


def _combined(part: FloatArray, integrals: int, at_nodes: FloatArray) -> FloatArray:
    return np.asarray((_weights(part, integrals)[:, np.newaxis] @ at_nodes)[:, 0])
