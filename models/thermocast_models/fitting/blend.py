"""Fits `blend` by ridge regression. One pass over the data serves every left-out fit."""

from collections.abc import Callable, Collection

import numpy as np

from thermocast_models.arrays import FloatArray
from thermocast_models.blend.fit import Fit
from thermocast_models.blend.layout import BACKGROUND, STORM
from thermocast_models.blend.variants import VARIANTS
from thermocast_models.fitting.ahead_moments import ahead_moments, solve_ahead
from thermocast_models.fitting.density_moments import density_moments
from thermocast_models.fitting.training import Training

_FITTED_VARIANTS = tuple(name for name in VARIANTS if name != "none")
_AHEAD_VARIANTS = ("all", "no_wind")
STEPS = len(_FITTED_VARIANTS) + len(_AHEAD_VARIANTS)


class BlendFitter:
    """`on_step` is called STEPS times during the pass over the data."""

    def __init__(self, training: Training, on_step: Callable[[], None] = lambda: None) -> None:
        self.training = training
        self._density, self._ahead = [], []
        for variant in _AHEAD_VARIANTS:
            self._ahead.append(ahead_moments(training, variant))
            on_step()
        for variant in _FITTED_VARIANTS:
            self._density.append(density_moments(training, variant))
            on_step()

    def fit(self, left_out: Collection[int] = ()) -> Fit:
        """A fit that has seen nothing of these events, nor of the five days around them."""
        everything, *others = (moments.without(left_out) for moments in self._density)
        background, storm = background_and_storm(everything)
        # With no input at all, the fallbacks describe an ordinary day, and the full fit serves.
        storms = [storm, *(_storm_given(background, moments) for moments in others), storm]
        solved = [solve_ahead(moments, left_out) for moments in self._ahead]
        ahead, ahead_kp, response = (np.array(parts) for parts in zip(*solved, strict=True))
        tracks = zip(self.training.tracks, self.training.events, strict=True)
        spans_s = [track.span_s for track, event in tracks if event not in left_out]
        return Fit(background, np.array(storms), ahead, ahead_kp, response, np.array(spans_s))


def background_and_storm(moments: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Both sets of coefficients, fitted jointly."""
    penalty = np.diag(BACKGROUND.penalty + STORM.penalty)
    joint = np.asarray(np.linalg.solve(moments[:-1, :-1] + penalty, moments[:-1, -1]))
    return joint[: len(BACKGROUND)], joint[len(BACKGROUND) :]


def _storm_given(background: FloatArray, moments: FloatArray) -> FloatArray:
    """Every variant shares one quiet day, so that `enhancement` keeps its meaning."""
    storm = slice(len(background), -1)
    unexplained = moments[storm, -1] - moments[storm, : len(background)] @ background
    return np.asarray(np.linalg.solve(moments[storm, storm] + np.diag(STORM.penalty), unexplained))
