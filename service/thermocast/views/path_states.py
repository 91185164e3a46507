"""The states of paths in a frame, at evenly spaced times.

Short steps on a round orbit are interpolated between every few of them. That is good to
0.1 m, and saves most of the work of a catalogue's ephemerides.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from thermocast_models.arrays import FloatArray, IntArray
from thermocast_models.drag.paths import Paths
from thermocast_models.geometry.frames import Frame, FrameName

_NODE_SPACING_S = 240.0
_NODES = 14  # of each polynomial
_MOST_STEPS_TRIED = 1000
_ROUND_ECCENTRICITY = 0.01


class PathStates:
    """The last of the times may come sooner than a whole step."""

    def __init__(self, paths: Paths, frame: FrameName, time_s: FloatArray, step_s: float) -> None:
        self._paths, self._frame = paths, Frame(frame, time_s)
        self._stride = max(int(_NODE_SPACING_S / step_s), 1)
        self._nodes = np.arange(0, len(time_s) - 1, self._stride)
        self._smooth = (paths.elements.eccentricity < _ROUND_ECCENTRICITY) & np.isinf(paths.end_s)
        self._smooth &= self._stride > 1 and len(self._nodes) > 2 * _NODES
        self._smooth[paths.rows_with_burns] = False
        if self._smooth.any():
            self._inner = slice(self._nodes[_NODES // 2 - 1], self._nodes[-_NODES // 2])
            outer = np.delete(np.arange(len(time_s)), self._inner)
            self._computed = np.union1d(self._nodes, outer)
            self._sparse_frame = Frame(frame, time_s[self._computed])
            self._weights = _lagrange(_NODES // 2 - 1 + np.arange(self._stride) / self._stride)

    def of(self, rows: IntArray) -> FloatArray:
        """As (rows, times, 6)."""
        smooth = self._smooth[rows]
        found = np.empty((len(rows), len(self._frame.time_s), 6))
        if not smooth.all():
            found[~smooth] = self._in(self._frame, rows[~smooth])
        if smooth.any():
            sparse = self._in(self._sparse_frame, rows[smooth])
            at_nodes = sparse[:, np.searchsorted(self._computed, self._nodes)]
            between = self._weights @ sliding_window_view(at_nodes, _NODES, axis=1).swapaxes(2, 3)
            found[np.ix_(smooth, self._computed)] = sparse
            found[smooth, self._inner] = between.reshape(len(sparse), -1, 6)
        return found

    def _in(self, frame: Frame, rows: IntArray) -> FloatArray:
        return frame.from_teme(self._paths.states(rows, frame.time_s))


def interpolation_error_km(
    paths: Paths, row: int, frame: FrameName, time_s: FloatArray, states: FloatArray, degree: int
) -> float:
    """The most by which Lagrange's polynomials through these states miss the path between them."""
    steps = np.unique(np.linspace(0, len(time_s) - 2, _MOST_STEPS_TRIED).astype(np.int64))
    middle_s = (time_s[steps] + time_s[steps + 1]) / 2
    first = (steps - degree // 2).clip(0, len(time_s) - 1 - degree)
    nodes = first[:, np.newaxis] + np.arange(degree + 1)
    since_s, is_own = time_s[nodes] - middle_s[:, np.newaxis], np.eye(degree + 1, dtype=bool)
    apart_s = since_s[:, np.newaxis] - since_s[..., np.newaxis]
    weights = np.where(is_own, 1.0, since_s[:, np.newaxis] / (apart_s + is_own)).prod(axis=2)
    true = Frame(frame, middle_s).from_teme(paths.states(np.array([row]), middle_s))[0]
    miss_km = np.einsum("sn,snk->sk", weights, states[nodes, :3]) - true[:, :3]
    return float(np.fmax.reduce(np.linalg.norm(miss_km, axis=1)))


def _lagrange(places: FloatArray) -> FloatArray:
    """The weight of each of the nodes 0, 1, 2 and so on, as (places, nodes)."""
    nodes = np.arange(_NODES)
    others = np.array([np.delete(nodes, each) for each in nodes])
    return np.asarray(np.prod((places[:, None, None] - others) / (nodes[:, None] - others), axis=2))
