"""The storm's coefficients are fitted once for each set of inputs that may be left."""

from dataclasses import replace

import numpy as np

from thermocast_models.arrays import HOUR_S, FloatArray, IntArray
from thermocast_models.drivers import Drivers
from thermocast_models.drivers.signal import Signal
from thermocast_models.observations import Observations, Series

# Whether each has the wind, a measured Dst, and Kp.
VARIANTS = {
    "all": (True, True, True),
    "no_dst": (True, False, True),
    "no_kp": (True, True, False),
    "wind_only": (True, False, False),
    "no_wind": (False, True, True),
    "kp_only": (False, False, True),
    "dst_only": (False, True, False),
    "none": (False, False, False),
}
_HANDOVER_S = 3 * HOUR_S


def restrict(observations: Observations, variant: str) -> Observations:
    """Only the inputs that a variant has."""
    has_wind, has_dst, has_kp = VARIANTS[variant]
    if not has_dst:
        observations = replace(observations.without_kyoto(), usgs_dst_nt=Series())
    return replace(
        observations,
        wind=observations.wind if has_wind else (),
        kp=observations.kp if has_kp else Series(),
    )


def presence(drivers: Drivers, name: str) -> FloatArray:
    """How much of the last hours an input covers, at every node. It changes without a jump."""

    def compute() -> FloatArray:
        mean = Signal.prompt(drivers.on_grid(name)).mean(_HANDOVER_S, 8 * _HANDOVER_S)
        return np.clip(mean.round(9), 0, 1)

    return drivers.keep(("presence", name), compute)


def variant_weights(drivers: Drivers, nodes: IntArray) -> FloatArray:
    """A row for each node and a column for each variant. A row sums to 1."""
    names = ("wind_present", "ring_current_present", "kp_present")
    present = np.array([presence(drivers, name)[nodes] for name in names]).T[:, np.newaxis, :]
    needed = np.array(list(VARIANTS.values()))
    return np.asarray(np.where(needed, present, 1 - present).prod(axis=2))
