"""From an earlier and a later element set: how far the object drifted, and if it manoeuvred."""

import numpy as np

from thermocast_models.arrays import DAY_S, MINUTE_S, BoolArray, FloatArray
from thermocast_models.drag.effects import perimeter_ratio
from thermocast_models.geometry.earth import MU_KM3_S2
from thermocast_models.orbits.element_table import ElementTable

# A set's mean axis scatters by a floor, and by what drag takes in part of a day.
_AXIS_NOISE_M = 25.0
_AXIS_NOISE_DAYS = 0.15
_LAG_DAYS = 0.25  # a set may catch up on this much of the loss before it
_DRAG_FACTOR = 4.0


def drifted_km(earlier: ElementTable, later: ElementTable) -> FloatArray:
    """How far each object is, at its later epoch, ahead of where SGP4 puts the earlier set.

    As in a forecast's drift, that is its lead in time at the orbit's mean speed. NaN if SGP4 fails.
    """
    place, velocity = _states(later, later.epoch_s)
    expected, _ = _states(earlier, later.epoch_s)
    momentum = np.cross(place, velocity)
    size = np.linalg.norm(momentum, axis=1)
    sine = np.sum(np.cross(expected, place) * momentum, axis=1) / size
    angle_rad = np.arctan2(sine, np.sum(expected * place, axis=1))
    lead_s = angle_rad * np.prod(np.linalg.norm([place, expected], axis=2), axis=0) / size
    speed_km_s = np.sqrt(MU_KM3_S2 / later.semi_major_km) * perimeter_ratio(later.eccentricity)
    return np.asarray(lead_s * speed_km_s)


def shows_burn(earlier: ElementTable, later: ElementTable, modelled_m_day: FloatArray) -> BoolArray:
    """Whether the axis changed between two sets as drag cannot have changed it.

    The model's decay only widens what passes for drag, so its own error cannot excuse a miss.
    """
    days = (later.epoch_s - earlier.epoch_s) / DAY_S
    loss_m = 1000 * (earlier.semi_major_km - later.semi_major_km)
    # The later B* may have taken up a burn, so it is no evidence that a large loss was drag.
    most_m_day = np.fmax(np.maximum(earlier.decay_m_day, 0), modelled_m_day)
    least_m_day = np.fmin(np.minimum(earlier.decay_m_day, later.decay_m_day), modelled_m_day)
    least_m = np.maximum(least_m_day, 0) * days / _DRAG_FACTOR - _AXIS_NOISE_DAYS * most_m_day
    most_m = _DRAG_FACTOR * most_m_day * (days + _LAG_DAYS)
    return np.asarray((loss_m < least_m - _AXIS_NOISE_M) | (loss_m > most_m + _AXIS_NOISE_M))


def _states(sets: ElementTable, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    states = np.full((len(sets), 6), np.nan)
    minutes = ((time_s - sets.epoch_s) / MINUTE_S).tolist()
    for row, elements in enumerate(sets.sets()):
        error, place, velocity = elements.satrec().sgp4_tsince(minutes[row])
        if not error:
            states[row] = place + velocity
    return states[:, :3], states[:, 3:]
