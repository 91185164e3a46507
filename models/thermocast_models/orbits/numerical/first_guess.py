"""A first state from a few fixes, some of which may be wrong."""

import numpy as np

from thermocast_models.arrays import HOUR_S, FloatArray, IntArray
from thermocast_models.orbits.numerical.collocation import coast, pole_at
from thermocast_models.orbits.numerical.gravity import MU_KM3_S2, RADIUS_KM

_FIXES = 8
_WANTED_SPAN_S = 600.0
_LONGEST_SPAN_S = 7 * HOUR_S
_LONGEST_COAST_S = 1200.0
_NUDGE_KM_S = 1e-5


def oblate_after(states: FloatArray, elapsed_s: FloatArray, pole: FloatArray) -> FloatArray:
    """Each state after its own time under J2 alone, forwards or backwards."""
    steps = int(np.abs(elapsed_s).max() // _LONGEST_COAST_S) + 1
    for _ in range(steps):
        states = coast(states, elapsed_s / steps, pole)[:, -1]
    return states


def first_guess(time_s: FloatArray, fixes: FloatArray) -> tuple[FloatArray, IntArray] | None:
    """The rows of some early fixes that lie on one orbit, after its state at the first of them.

    Each pair of fixes gives a candidate, as does each fix with a velocity. The one that passes
    nearest to the others wins. None if no candidate has the support of a further fix.
    """
    count = max(int(np.searchsorted(time_s, time_s[0] + _WANTED_SPAN_S)), _FIXES)
    count = min(count, int(np.searchsorted(time_s, time_s[0] + _LONGEST_SPAN_S)))
    rows = np.unique(np.linspace(0, count - 1, _FIXES).round().astype(np.int64))
    time_s, fixes, pole = time_s[rows], fixes[rows], pole_at(time_s[0])
    pairs = np.argwhere(time_s[:, np.newaxis] < time_s)
    first, second = np.tile(pairs[pairs[:, 1] - pairs[:, 0] <= 4], (2, 1)).T
    if not len(first):
        return None
    with np.errstate(all="ignore"):  # a wrong fix may lead anywhere
        elapsed_s = time_s[second] - time_s[first]
        states = np.vstack([_through(fixes[first, :3], fixes[second, :3], elapsed_s, pole), fixes])
        since_s = time_s - np.append(time_s[first], time_s)[:, np.newaxis]
        found = oblate_after(states.repeat(len(rows), axis=0), since_s.ravel(), pole)
        found = found.reshape(-1, len(rows), 6)
        miss_km = np.linalg.norm(found[..., :3] - fixes[:, :3], axis=-1)
        allowed_km = 3.0 + 6.0 * np.abs(since_s) / HOUR_S
        agrees = (miss_km < allowed_km) & _is_bound(states)[:, np.newaxis]
    needed = np.append(np.full(len(first), 3), np.full(len(rows), 2))
    supported = agrees.sum(axis=1) >= np.maximum(needed, len(rows) // 2)
    if not supported.any():
        return None
    # Among fixes a minute apart, one that is a kilometre off is within what is allowed.
    middle_km = np.sort(miss_km, axis=1)[:, min(len(rows) // 2 + 1, len(rows) - 1)]
    best = np.where(supported, np.nan_to_num(middle_km, nan=1e9), np.inf).argmin()
    chosen = agrees[best] & (miss_km[best] < 0.05 + 5 * middle_km[best])
    return found[best, chosen.argmax()], rows[chosen]


def _through(
    start_km: FloatArray, end_km: FloatArray, elapsed_s: FloatArray, pole: FloatArray
) -> FloatArray:
    """States at the starts that lead to the ends, by Newton's method from a circular orbit.

    The first half of them go round the short way, and the second half the long way.
    """
    along = np.cross(np.cross(start_km, end_km), start_km)
    along[len(along) // 2 :] *= -1
    speed_km_s = np.sqrt(MU_KM3_S2 / np.linalg.norm(start_km, axis=1))
    states = np.hstack([start_km, along * (speed_km_s / np.linalg.norm(along, axis=1))[:, None]])
    nudges = _NUDGE_KM_S * np.vstack([np.zeros(6), np.eye(3, 6, 3)])
    for _ in range(5):
        ends = oblate_after((states[:, None] + nudges).reshape(-1, 6), elapsed_s.repeat(4), pole)
        ends = np.nan_to_num(ends[:, :3], posinf=0, neginf=0).reshape(-1, 4, 3).clip(-1e9, 1e9)
        slopes = (ends[:, 1:] - ends[:, :1]).swapaxes(1, 2) / _NUDGE_KM_S
        states[:, 3:] += (np.linalg.pinv(slopes) @ (end_km - ends[:, 0])[..., np.newaxis])[..., 0]
    return states


def _is_bound(states: FloatArray) -> FloatArray:
    """Whether the orbit is an ellipse that clears the ground."""
    energy = np.sum(states[:, 3:] ** 2, axis=1) / 2
    energy -= MU_KM3_S2 / np.linalg.norm(states[:, :3], axis=1)
    latus_km = np.sum(np.cross(states[:, :3], states[:, 3:]) ** 2, axis=1) / MU_KM3_S2
    eccentricity = np.sqrt(np.maximum(1 + 2 * energy * latus_km / MU_KM3_S2, 0))
    return np.asarray((energy < 0) & (latus_km / (1 + eccentricity) > RADIUS_KM))
