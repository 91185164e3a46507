"""The default model: one field from 150 to 1,000 km, fitted to measured density.

It multiplies quiet NRLMSISE-00 by a calibration of the quiet day and by a storm's response.
Each is the exponential of a sum of (term in time) x (shape). `storm_terms` and `background_terms`
depend on time alone, `shapes` on the place, and `layout` says which are multiplied. `fit` holds
the coefficients, and `ahead` forecasts the storm terms. See docs/reference/models.md.
"""

import numpy as np

from thermocast_models.blend.field import log_ratios
from thermocast_models.blend.fit import Fit, shipped
from thermocast_models.scene import Density, LogRatios, Scene

__all__ = ["Fit", "evaluate", "fitted_spans_s", "scene_log_ratios", "shipped"]

_GREATEST_EM_MV_M = 47.0  # The highest half-hour mean in the fit, on 30 October 2003.
_OLDEST_FLUX_DAYS = 27


def evaluate(scene: Scene) -> Density:
    """Out of range also means that the flux is unknown, or that nothing would show a storm."""
    drivers, known_s = scene.drivers, scene.time_s - scene.lead_s
    watched = sum(drivers.at(f"{name}_present", known_s) for name in ("wind", "ring_current", "kp"))
    drivers_in_range = (
        (watched > 0)
        & (drivers.flux.age_days(known_s) <= _OLDEST_FLUX_DAYS)
        & (drivers.at("em_newell_mean_mv_m", known_s) <= _GREATEST_EM_MV_M)
    )
    density_kg_m3 = scene.quiet_kg_m3 * np.exp(scene.log_ratios.storm)
    return Density(density_kg_m3, scene.within_heights & drivers_in_range)


def scene_log_ratios(scene: Scene) -> LogRatios:
    """What `Scene.log_ratios` keeps, for every model to share."""
    fit = scene.fit or shipped()
    if not isinstance(fit, Fit):
        raise TypeError(f"a scene's fit must be a blend.Fit; got {type(fit).__name__}")
    return log_ratios(scene.points, scene.quiet_msis, scene.drivers, scene.lead_s, fit)


def fitted_spans_s() -> list[tuple[float, float]]:
    """The start and end of each track in the shipped fit. Scores on these are too optimistic."""
    return [(start_s, end_s) for start_s, end_s in shipped().spans_s.tolist()]
