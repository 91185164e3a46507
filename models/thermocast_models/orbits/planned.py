"""An orbit that nobody has flown yet, given by its heights."""

import math
from dataclasses import dataclass

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.geometry.earth import J2, MU_KM3_S2, RADIUS_KM, sidereal_angle_rad
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.ephemeris import Ephemeris
from thermocast_models.orbits.mean_elements import (
    as_table,
    carried,
    states_of,
)

_SUN_RAD_S = math.tau / (365.2422 * DAY_S)


@dataclass(frozen=True)
class Plan:
    """Mean heights above the equatorial radius.

    The ascending node is `raan_deg`, or else at `node_hours` of mean local time.
    """

    perigee_km: float
    apogee_km: float
    inclination_deg: float
    raan_deg: float | None
    node_hours: float
    arg_perigee_deg: float = 0.0
    mean_anomaly_deg: float = 0.0

    def ephemeris_at(self, epoch_s: float) -> Ephemeris:
        """The one state that has these elements at this time."""
        return Ephemeris(np.array([epoch_s]), states_of(self._elements(epoch_s)))

    def held_at(self, time_s: float) -> ElementSet:
        """The elements at any time, with no decay. The object has been in this orbit since 1970."""
        elements, epoch_s = self._elements(time_s), np.array([time_s])
        elements[5] += (carried(elements, epoch_s) - elements)[4:].sum()
        return as_table(epoch_s, elements).sets()[0]

    def _elements(self, time_s: float) -> FloatArray:
        node_deg = self.raan_deg
        if node_deg is None:
            east_deg = 15 * (self.node_hours - time_s % DAY_S / HOUR_S)
            node_deg = math.degrees(sidereal_angle_rad(time_s)) + east_deg
        angles = [self.inclination_deg, node_deg, self.arg_perigee_deg, self.mean_anomaly_deg]
        return np.array([[*_shape(self.perigee_km, self.apogee_km), *np.radians(angles)]]).T


def sun_synchronous_deg(perigee_km: float, apogee_km: float) -> float:
    """The inclination at which J2 turns the node with the Sun. NaN if there is none."""
    axis_km, eccentricity = _shape(perigee_km, apogee_km)
    fastest = 1.5 * J2 * (RADIUS_KM / (axis_km * (1 - eccentricity**2))) ** 2
    cos_i = -_SUN_RAD_S / (fastest * math.sqrt(MU_KM3_S2 / axis_km**3))
    return math.degrees(math.acos(cos_i)) if cos_i > -1 else math.nan


def _shape(perigee_km: float, apogee_km: float) -> tuple[float, float]:
    axis_km = RADIUS_KM + (perigee_km + apogee_km) / 2
    return axis_km, (apogee_km - perigee_km) / (2 * axis_km)
