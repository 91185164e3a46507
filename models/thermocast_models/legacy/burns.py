"""Burns flown by SGP4, in its own fixed atmosphere."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from thermocast_models.arrays import MINUTE_S, FloatArray
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.mean_elements import (
    as_sgp4_sets,
    elements_of,
    is_in_orbit,
)
from thermocast_models.orbits.spacecraft import Burn

_COAST_STEP_S = 10 * MINUTE_S
_MOST_KICKS = 100  # into which a long burn is divided


def through_burns(
    epoch_s: float, state: FloatArray, burns: Sequence[Burn], bstar: float
) -> tuple[FloatArray, FloatArray]:
    """Times and TEME states, up to the end of the last burn or to a state that is in no orbit."""
    kicks = []
    for burn in burns:
        count = min(max(math.ceil(burn.duration_s / MINUTE_S), 1), _MOST_KICKS)
        times_s = burn.start_s + burn.duration_s * (np.arange(count) + 0.5) / count
        kicks += [(at_s, burn, count) for at_s in times_s if at_s >= epoch_s]
    times, states = [np.array([epoch_s])], [state[np.newaxis]]
    for at_s, burn, count in sorted(kicks, key=lambda kick: kick[0]):
        now_s, now = times[-1][-1:], states[-1][-1:]
        if not is_in_orbit(now)[0]:
            break
        elements = as_sgp4_sets(now_s, elements_of(now)).sets()[0]
        time_s = np.append(np.arange(now_s[0], at_s, _COAST_STEP_S)[1:], [at_s, at_s])
        coast = replace(elements, bstar_per_earth_radius=bstar).states_at(time_s)
        coast[-1, 3:] += burn.in_teme(coast[-1]) / count
        known = np.logical_and.accumulate(np.isfinite(coast[:, 0]))
        times.append(time_s[known])
        states.append(coast[known])
        if not known.all():
            break
    return np.concatenate(times), np.concatenate(states)


def flown(elements: ElementSet, time_s: FloatArray) -> FloatArray:
    return elements.states_at(time_s)
