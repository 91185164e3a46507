"""Refits `handy` by ridge regression, with the penalty chosen on storms held out of the fit.

The paper has four years of data for 1,110 coefficients in each hemisphere. A few dozen storms
cannot determine that many, so each is pulled towards zero. The hemispheres are fitted separately,
so any symmetry between them comes from the measurements.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from thermocast_models import handy
from thermocast_models.arrays import FloatArray
from thermocast_models.fitting.scores import group_events
from thermocast_models.scene import Scene

_SAMPLE_STEP_S = 90.0  # closer samples cost time and add little
_ROWS_AT_ONCE = 4000
_STRENGTHS = (1e2, 3e2, 1e3, 3e3, 1e4)
_FOLDS = 4
_SIZE = handy.TERM_COUNT * len(handy.HARMONICS)

# The penalty is highest for what storms barely sample: fine structure, driver products and season.
_PENALTY = np.outer(
    np.outer([1, 4, 4], [0.1, 1, 1, 1, 4, 4, 4, 4, 4, 4]),
    [1 + degree * (degree + 1) / 6 for degree, _, _ in handy.HARMONICS],
).ravel()


def fit(tracks: Sequence[tuple[Scene, FloatArray]]) -> handy.Coefficients:
    """From the scene and the measured density of each storm's track."""
    spans_s = [(scene.points.time_s.min(), scene.points.time_s.max()) for scene, _ in tracks]
    folds = [event % _FOLDS for event in group_events(spans_s)]
    hemispheres = []
    for sign in (1, -1):
        moments = np.zeros((_FOLDS, _SIZE + 1, _SIZE + 1))
        for (scene, measured_kg_m3), fold in zip(tracks, folds, strict=True):
            _add_moments(moments[fold], scene, measured_kg_m3, sign)
        fitted = _solve(moments.sum(axis=0), _best_strength(moments))
        hemispheres.append(fitted.reshape(handy.TERM_COUNT, -1))
    return handy.Coefficients(hemispheres[0], hemispheres[1], np.array(spans_s))


def _add_moments(moments: FloatArray, scene: Scene, measured_kg_m3: FloatArray, sign: int) -> None:
    """Adds AᵀA for one hemisphere, where A is the design with ln(measured / quiet) beside it."""
    points = scene.points
    _, spaced = np.unique(points.time_s // _SAMPLE_STEP_S, return_index=True)
    polar = spaced[sign * points.magnetic_lat_deg[spaced] >= handy.BOUNDARY_LAT_DEG]
    terms, log_ratio = handy.scene_terms(scene), np.log(measured_kg_m3 / scene.quiet_kg_m3)
    for first in range(0, len(polar), _ROWS_AT_ONCE):
        rows = polar[first : first + _ROWS_AT_ONCE]
        shapes = handy.harmonics(points.magnetic_lat_deg[rows], points.magnetic_local_time_h[rows])
        design = terms[rows, :, np.newaxis] * shapes[:, np.newaxis, :]
        augmented = np.column_stack([design.reshape(len(rows), _SIZE), log_ratio[rows]])
        moments += augmented.T @ augmented


def _best_strength(moments: FloatArray) -> float:
    """The least squared error on each fold from a fit to the others."""
    filled = [fold for fold in moments if fold.any()]
    if len(filled) < 2:
        return _STRENGTHS[len(_STRENGTHS) // 2]
    total = moments.sum(axis=0)

    def held_out_error(strength: float) -> float:
        misses = (np.append(_solve(total - fold, strength), -1) for fold in filled)
        return sum(float(miss @ fold @ miss) for miss, fold in zip(misses, filled, strict=True))

    return min(_STRENGTHS, key=held_out_error)


def _solve(moments: FloatArray, strength: float) -> FloatArray:
    normal = cho_factor(moments[:-1, :-1] + np.diag(strength * _PENALTY), overwrite_a=True)
    return np.asarray(cho_solve(normal, moments[:-1, -1]), dtype=np.float64)
