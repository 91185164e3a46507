"""Small functions of the models that the product no longer calls."""

from collections.abc import Sequence

import numpy as np

from thermocast_models.arrays import FloatArray
from thermocast_models.blend.shapes import height_scales
from thermocast_models.drag.bstar import implied_by_bstar, judge_bstar
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.trajectory import DensityAt
from thermocast_models.scene.nrlmsise import GasState


def scale_heights(points: Points, air: GasState) -> FloatArray:
    """d ln ρ / d ln T in diffusive equilibrium: about the number of scale heights above 145 km.

    It levels off from 800 km, where the light gases escape and that equilibrium ends, and fades
    to nothing at 100 km.
    """
    return 6 * height_scales(points, air)["heights"].astype(np.float64)


def ballistic_from_elements(sets: Sequence[ElementSet], density_at: DensityAt) -> FloatArray:
    """A rough value in m²/kg for each set, or NaN where its B* cannot be drag."""
    implied = implied_by_bstar(sets, density_at)
    return np.where(judge_bstar(sets, implied).is_drag, implied.ballistic_m2_kg, np.nan)
