"""A satellite in air that grows denser than the model's on 7 May 2024, and its fixes."""

from functools import cache

import numpy as np

from tests.support.may_2024 import DAY_S, HOUR_S, seconds
from tests.support.needs import shared
from thermocast.archive import read_archive
from thermocast.files.ephemerides.segment import Fixes
from thermocast_models.drivers import compute_drivers
from thermocast_models.estimate import Atmosphere
from thermocast_models.orbits.numerical.forces import Forces
from thermocast_models.orbits.numerical.propagator import propagate
from thermocast_models.orbits.spacecraft import Spacecraft

FIRST_S = seconds("2024-05-06")
ONSET_S, LAST_S = FIRST_S + DAY_S, FIRST_S + 1.5 * DAY_S
DENSER, BALLISTIC_M2_KG = 1.2, 0.015


@cache
def weather():
    return read_archive(shared("data/drivers"), FIRST_S - DAY_S, LAST_S + 4 * DAY_S)


@cache
def atmosphere():
    return Atmosphere("blend", compute_drivers(weather(), FIRST_S, LAST_S + DAY_S))


def true_factor(time_s):
    return np.interp(time_s, [ONSET_S, ONSET_S + 6 * HOUR_S], [1, DENSER])


def flown(spacecraft=None):
    def density_at(points):
        return atmosphere().density_and_quiet(points)[0]

    state = np.array([6800.0, 0, 0, 0, -1.0, 7.59])
    forces = Forces(density_at, BALLISTIC_M2_KG, 0.008, true_factor)
    return propagate(FIRST_S, state, LAST_S, forces, spacecraft or Spacecraft())


@cache
def true_path():
    return flown()


def fixes_of(path, minutes=60, until_s=LAST_S):
    """Positions with 2 m of noise, for some minutes of each hour."""
    time_s = np.arange(FIRST_S + 30, LAST_S, 60.0)
    states = path.states_at(time_s) + np.random.default_rng(0).normal(0, 0.002, (len(time_s), 6))
    states[:, 3:] = np.nan
    kept = (time_s % HOUR_S < 60 * minutes) & (time_s <= until_s)
    return Fixes("teme", time_s[kept], states[kept])
