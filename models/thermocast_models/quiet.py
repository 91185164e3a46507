"""The product's quiet day."""

from typing import TYPE_CHECKING

from thermocast_models.arrays import FloatArray

if TYPE_CHECKING:
    from thermocast_models.scene import Scene


def density_kg_m3(scene: "Scene") -> FloatArray:
    return scene.quiet_msis_kg_m3
