"""The measured and the modelled loss at each epoch, which `fit_decay` takes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.drag.ballistic import DensityAt, distinct_sets
from thermocast_models.geometry.earth import RADIUS_KM
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.propagation import REENTRY_KM, propagate_each
from thermocast_models.orbits.sampling import HIGHEST_KM, sample_orbits

_STEP_S = 3 * HOUR_S
_POINTS_PER_ORBIT = 12


class DecayHistory(NamedTuple):
    """At each epoch: the semi-major axis, and the loss since the first for 1 m²/kg."""

    epoch_s: FloatArray
    semi_major_m: FloatArray
    unit_loss_m: FloatArray


def decay_history(
    history: Sequence[ElementSet], density_at: DensityAt, step_s: float = _STEP_S
) -> DecayHistory:
    """What the elements lost, beside what the density would take from them."""
    sets = distinct_sets(history)
    satrecs = [elements.satrec() for elements in sets]
    usable = [
        index
        for index, record in enumerate(satrecs)
        if record.error == 0 and REENTRY_KM < record.altp * RADIUS_KM < HIGHEST_KM
    ]
    epoch_s = np.array([sets[index].epoch_s for index in usable])
    semi_major_m = np.array([satrecs[index].a for index in usable]) * RADIUS_KM * 1000
    if len(usable) < 2:
        return DecayHistory(epoch_s, semi_major_m, np.zeros(len(usable)))

    steps = math.ceil((epoch_s[-1] - epoch_s[0]) / step_s)
    edges_s = np.linspace(epoch_s[0], epoch_s[-1], steps + 1)
    time_s = (edges_s[1:] + edges_s[:-1]) / 2
    nearest = np.searchsorted((epoch_s[1:] + epoch_s[:-1]) / 2, time_s)
    orbits = propagate_each([satrecs[usable[index]] for index in nearest], time_s)
    samples = sample_orbits(orbits, _POINTS_PER_ORBIT)
    places = (samples.lat_deg.ravel(), samples.lon_deg.ravel(), samples.alt_km.ravel())
    density = density_at(Points(np.repeat(time_s, _POINTS_PER_ORBIT), *places))
    rate_m_day = np.sum(density.reshape(steps, -1) * samples.decay_weight, axis=1)
    known = orbits.valid & np.isfinite(rate_m_day)
    if not known.any():
        return DecayHistory(epoch_s, semi_major_m, np.zeros(len(usable)))
    step_loss_m = np.interp(time_s, time_s[known], rate_m_day[known]) * np.diff(edges_s) / DAY_S
    unit_loss_m = np.interp(epoch_s, edges_s, np.concatenate([[0.0], np.cumsum(step_loss_m)]))
    return DecayHistory(epoch_s, semi_major_m, unit_loss_m)
