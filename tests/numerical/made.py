"""Fixes that are made from our own propagator, in an atmosphere with one scale height."""

from functools import cache

import numpy as np

from thermocast_models.arrays import HOUR_S, seconds
from thermocast_models.orbits.numerical.forces import Forces
from thermocast_models.orbits.numerical.propagator import propagate
from thermocast_models.orbits.spacecraft import Burn, Spacecraft

EPOCH_S = float(seconds("2024-05-08T00:00:00Z"))
CIRCULAR = (6828.137, 0, 0, 0, -0.98, 7.577)
ECCENTRIC = (6778.137, 0, 0, 0, 4.9756, 6.6028)  # 400 by 3,000 km
EQUATORIAL = (6878.137, 0, 0, 0, 7.615, 0.01)
BALLISTIC_M2_KG = 0.015


def air(points):
    return 1e-12 * np.exp(-(points.alt_km - 500) / 55)


@cache
def truth(state=CIRCULAR, burns=(), hours=18):
    """Each burn is (hours, seconds that it lasts, radial, along and across in m/s)."""
    flown = (Burn(EPOCH_S + h * HOUR_S, s, "rtn", np.array(rtn) / 1000) for h, s, *rtn in burns)
    forces, craft = Forces(air, BALLISTIC_M2_KG, 0.008), Spacecraft(burns=tuple(flown))
    return propagate(EPOCH_S, np.array(state, float), EPOCH_S + hours * HOUR_S, forces, craft)


def fixes_of(path, hours=12, step_s=60, minutes=10, noise_m=5, velocities=False, seed=0):
    """Times and EME2000 fixes, for some minutes of each hour."""
    since_s = np.arange(0, hours * HOUR_S, step_s)
    time_s = EPOCH_S + since_s[since_s % HOUR_S < 60 * minutes]
    noise = np.random.default_rng(seed).normal(size=(len(time_s), 6)) * noise_m / 1000
    return time_s, path.eme2000_at(time_s) + noise * np.repeat(
        [1, 0.01 if velocities else np.nan], 3
    )
