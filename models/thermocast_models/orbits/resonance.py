"""The pull of the Earth's uneven gravity on an orbit whose ground track nearly repeats each day.

SGP4 leaves it out for low orbits. Near 560 km it is as strong as a tenth of the drag. It comes from
the harmonics whose order m is the number of revolutions a day, and goes with the angle
M + ω + m (Ω - θ). Their coefficients are those of EIGEN-6S (GFZ and GRGS, 2011), to degree 36.
"""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Self

import numpy as np
from numpy.typing import NDArray

from thermocast_models.arrays import DAY_S, FloatArray, IntArray
from thermocast_models.geometry.earth import (
    MU_KM3_S2,
    RADIUS_KM,
    ROTATION_RAD_S,
    sidereal_angle_rad,
)
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.secular_terms import secular_rates

_Complex = NDArray[np.complex128]

_INCLINATIONS_DEG = np.arange(181.0)
# A public set is fitted over days, and smooths away a beat that is faster than this, by order.
# Sets of the higher orbits, which have little drag, behave as if fitted over a longer arc.
_SMOOTHED_RAD_DAY = ((14, 15), (0.5, 1.6))
_ROUND_ECCENTRICITY = 0.03  # the theory here is that of a circle


@dataclass(frozen=True)
class Resonance:
    """Each set's acceleration along the track is Re(`tug_km_day2` exp(i `beat_rad_day` t))."""

    tug_km_day2: _Complex
    beat_rad_day: FloatArray

    @classmethod
    def of(cls, sets: ElementTable) -> Self:
        rates, axis_km = secular_rates(sets), sets.semi_major_km
        from_node = rates.along - np.cos(np.radians(sets.inclination_deg)) * rates.node
        turning = ROTATION_RAD_S - rates.node
        order = np.rint(from_node / turning)
        lumped = np.zeros(len(sets), complex)
        for (degree, own_order), by_inclination in _harmonics().items():
            if len(rows := np.flatnonzero(order == own_order)):
                size = np.interp(sets.inclination_deg[rows], _INCLINATIONS_DEG, by_inclination)
                lumped[rows] += size * (RADIUS_KM / axis_km[rows]) ** degree
        angle = np.radians(sets.mean_anomaly_deg + sets.arg_perigee_deg + order * sets.raan_deg)
        angle -= order * sidereal_angle_rad(sets.epoch_s)
        beat = (from_node - order * turning) * DAY_S
        smoothed = beat / np.interp(order, *_SMOOTHED_RAD_DAY)
        kept = np.exp(-(smoothed**2) - (sets.eccentricity / _ROUND_ECCENTRICITY) ** 2)
        # A forward acceleration raises the orbit, so the along-track effect is -3 times as large.
        tug = -3j * MU_KM3_S2 / axis_km**2 * DAY_S**2 * lumped * np.exp(1j * angle)
        return cls(kept * tug, np.where(np.abs(beat) < 1e-3, 1e-3, beat))

    def motion(self, rows: IntArray, days: FloatArray) -> FloatArray:
        """At these days after each epoch: the km gained, the km/day, and the km/day²."""
        tug, rate = self.tug_km_day2[rows], 1j * self.beat_rad_day[rows]
        turned = np.exp(rate * days)
        speed = (turned - 1) / rate
        return np.array([(tug * each).real for each in ((speed - days) / rate, speed, turned)])


@cache
def _harmonics() -> dict[tuple[int, int], _Complex]:
    """By degree and order: the part of the potential that comes once a revolution, in μ/a."""
    u = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    tilt = np.radians(_INCLINATIONS_DEG)[:, np.newaxis]
    sin_lat, around = np.sin(tilt) * np.sin(u), np.cos(u) + 1j * np.cos(tilt) * np.sin(u)
    text = files("thermocast_models").joinpath("data", "resonant_harmonics.csv").read_text()
    rows = np.loadtxt(text.splitlines(), delimiter=",", skiprows=1)
    coefficients = {(int(n), int(m)): c - 1j * s for n, m, c, s in rows.tolist()}
    found = {}
    for m in {order for _, order in coefficients}:
        # Normalised Legendre functions times exp(i m λ), by the recursion over degree.
        last, first = 0 * around, np.sqrt(2 * np.prod(1 + 0.5 / np.arange(1, m + 1)))
        value, last_step = first * around**m * np.exp(-1j * u), 1.0
        for n in range(m, 37):
            if (n, m) in coefficients:
                found[n, m] = coefficients[n, m] * value.mean(axis=1)
            step = np.sqrt((2 * n + 1) * (2 * n + 3) / ((n + 1) ** 2 - m**2))
            value, last, last_step = step * (sin_lat * value - last / last_step), value, step
    return found
