"""From measurements to the quantities that drive the models, using only the past."""

from thermocast_models.drivers.conditions import Conditions, MeasuredWind
from thermocast_models.drivers.flux import FLUX_MEMORY_S
from thermocast_models.drivers.timeline import MEMORY_S, Drivers, by_period, compute_drivers

__all__ = [
    "FLUX_MEMORY_S",
    "MEMORY_S",
    "Conditions",
    "Drivers",
    "MeasuredWind",
    "by_period",
    "compute_drivers",
]
