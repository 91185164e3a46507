"""Between TEME states and SGP4's mean elements, as rows of a, e, i, Ω, ω and M in km and rad."""

import math
from dataclasses import replace

import numpy as np

from thermocast_models.arrays import DAY_S, BoolArray, FloatArray
from thermocast_models.geometry.earth import MU_KM3_S2, RADIUS_KM
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.periodic_terms import elements_of_state
from thermocast_models.orbits.propagation import REENTRY_KM, MeanOrbits
from thermocast_models.orbits.secular_terms import DEEP_SPACE_REV_DAY, secular_rates

FARTHEST_KM = 400_000.0  # of apogee; beyond it the Moon's gravity dominates


def osculating_axis_km(states: FloatArray) -> FloatArray:
    """By the energy. It is negative on a path of escape."""
    radius_km, speed = (np.linalg.norm(states[..., k : k + 3], axis=-1) for k in (0, 3))
    return np.asarray(1 / (2 / radius_km - speed**2 / MU_KM3_S2))


def is_in_orbit(states: FloatArray) -> BoolArray:
    """Whether each state is on a path that goes round the Earth, clear of the dense air."""
    with np.errstate(all="ignore"):
        axis_km = osculating_axis_km(states)
        semi_latus_km = np.sum(np.cross(states[:, :3], states[:, 3:]) ** 2, axis=1) / MU_KM3_S2
        swing_km = axis_km * np.sqrt(np.maximum(1 - semi_latus_km / axis_km, 0))
        lowest_km = axis_km - swing_km - RADIUS_KM
        return np.asarray(
            (axis_km > 0) & (lowest_km > REENTRY_KM) & (axis_km + swing_km < FARTHEST_KM)
        )


def elements_of(states: FloatArray) -> FloatArray:
    """The elements from which `states_of` gives these states."""
    axis_km = wanted_km = osculating_axis_km(states)
    for _ in range(3):  # each pass shrinks the error by J2
        others = elements_of_state(axis_km, states[:, :3], states[:, 3:])
        axis_km = axis_km * wanted_km / osculating_axis_km(states_of(np.vstack([axis_km, others])))
    return np.vstack([axis_km, others])


def states_of(elements: FloatArray) -> FloatArray:
    """With SGP4's periodic terms, as (..., 6)."""
    a, e, i, node, perigee, anomaly = elements
    valid = np.ones(a.shape, bool)
    return MeanOrbits(valid, ~valid, a, e, i, node, perigee, anomaly % math.tau, 0 * a).states()


def as_table(epoch_s: FloatArray, elements: FloatArray) -> ElementTable:
    """Sets with no number and no B*."""
    axis_km, eccentricity = elements[:2]
    motion = np.sqrt(MU_KM3_S2 / axis_km**3) * DAY_S / math.tau
    i, node, perigee, anomaly = np.degrees(elements[2:]) % 360
    zeros = np.zeros(axis_km.shape)
    sets = ElementTable(
        zeros.astype(np.int64), epoch_s, epoch_s, motion, eccentricity, i, node, perigee, anomaly,
        zeros,
    )  # fmt: skip
    for _ in range(3):  # a set holds Kozai's mean motion
        motion = motion * (sets.semi_major_km / axis_km) ** 1.5
        sets = replace(sets, mean_motion_rev_day=motion)
    return sets


def as_sgp4_sets(epoch_s: FloatArray, elements: FloatArray) -> ElementTable:
    """As `as_table`, less the lunar and solar terms that SGP4 will add to a slow orbit."""
    sets = as_table(epoch_s, elements)
    deep = np.flatnonzero(sets.mean_motion_rev_day <= DEEP_SPACE_REV_DAY)
    if not len(deep):
        return sets
    elements, wanted = elements.copy(), equinoctial(elements[:, deep])
    for _ in range(3):
        found = [each.satrec().sgp4_tsince(0.0) for each in sets[deep].sets()]
        states = np.array([[*position, *velocity] for _, position, velocity in found])
        if not is_in_orbit(states).all():
            break
        short = wanted - equinoctial(elements_of(states))
        short[0] = 0  # the axis has no such terms
        elements[:, deep] = classical(equinoctial(elements[:, deep]) + short)
        sets = as_table(epoch_s, elements)
    return sets


def carried(elements: FloatArray, elapsed_s: FloatArray) -> FloatArray:
    """The elements after so long with no drag."""
    rates = secular_rates(as_table(elapsed_s, elements))
    anomaly = rates.along - rates.perigee - np.cos(elements[2]) * rates.node
    turned = elapsed_s * np.array([rates.node, rates.perigee, anomaly])
    return np.vstack([elements[:3], elements[3:] + turned])


def equinoctial(elements: FloatArray) -> FloatArray:
    """Elements that can be averaged on a round or an equatorial orbit. The last is M + ω + Ω."""
    a, e, i, node, perigee, anomaly = elements
    swing, tilt = e * np.exp(1j * (node + perigee)), np.tan(i / 2) * np.exp(1j * node)
    return np.array([a, swing.real, swing.imag, tilt.real, tilt.imag, node + perigee + anomaly])


def classical(elements: FloatArray) -> FloatArray:
    """The inverse of `equinoctial`."""
    a, k, h, q, p, longitude = elements
    node, perigee = np.arctan2(p, q), np.arctan2(h, k)
    tilt = 2 * np.arctan(np.hypot(p, q))
    return np.array([a, np.hypot(h, k), tilt, node, perigee - node, longitude - perigee])
