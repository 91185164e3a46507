"""What the papers' models share: telling their range, and answering outside its heights."""

import numpy as np

from thermocast_models.arrays import BoolArray, FloatArray
from thermocast_models.scene import Scene


def within(values: FloatArray, limits: tuple[float, float]) -> BoolArray:
    return (values >= limits[0]) & (values <= limits[1])


def wind_is_measured(scene: Scene, lag_s: FloatArray | float = 0.0) -> BoolArray:
    """False where the wind's drivers are mostly a fallback, which no paper was made with."""
    return scene.driver("wind_present", lag_s) >= 0.5


def ring_current_is_measured(scene: Scene) -> BoolArray:
    return scene.driver("ring_current_present") >= 0.5


def height_ratio(scene: Scene, paper_alt_km: FloatArray) -> FloatArray:
    """The quiet density at each point's height over that at the paper's height."""
    if np.array_equal(scene.points.alt_km, paper_alt_km):
        return np.ones(len(scene.points))
    return scene.quiet_kg_m3 / scene.at_height(paper_alt_km).quiet_kg_m3
