"""The accelerations on a satellite, in EME2000 and km/s², for arrays of times and states."""

from collections.abc import Callable
from dataclasses import dataclass

import erfa
import numpy as np

from thermocast_models.arrays import FloatArray
from thermocast_models.geometry.earth import ROTATION_RAD_S, geodetic
from thermocast_models.geometry.frames import eme2000_to_itrf, hourly, tt
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.numerical.gravity import DEGREE, RADIUS_KM, gravity_km_s2
from thermocast_models.orbits.sampling import HIGHEST_KM
from thermocast_models.orbits.trajectory import DensityAt

_AU_KM = erfa.DAU / 1000
_SUN_MU_KM3_S2 = 1.32712440041e11
_MOON_MU_KM3_S2 = 4902.8001
_SUN_RADIUS_KM = 695_700.0
_SUNLIGHT_N_M2 = 4.56e-6  # at 1 au
_LOVE_NUMBER = 0.30


class Environment:
    """The Earth's orientation, the Sun and the Moon at some times. Methods take a row for each."""

    def __init__(self, time_s: FloatArray) -> None:
        self.time_s = time_s
        self.to_itrf = eme2000_to_itrf(time_s)
        self.sun_km = hourly(lambda at_s: -_AU_KM * erfa.ufunc.epv00(*tt(at_s))[0]["p"], time_s)
        self.moon_km = hourly(lambda at_s: _AU_KM * erfa.moon98(*tt(at_s))["p"], time_s)

    def gravity_km_s2(
        self, position_km: FloatArray, degree: int = DEGREE, tides: bool = True
    ) -> FloatArray:
        """Of the Earth, the Sun and the Moon, and of the tides that these raise in the ground."""
        earth = gravity_km_s2(np.einsum("nij,nj->ni", self.to_itrf, position_km), degree)
        total, radius_km = np.einsum("nji,nj->ni", self.to_itrf, earth), _length(position_km)
        for mu, body_km in ((_SUN_MU_KM3_S2, self.sun_km), (_MOON_MU_KM3_S2, self.moon_km)):
            apart_km, distance_km = body_km - position_km, _length(body_km)
            total += mu * (apart_km / _length(apart_km) ** 3 - body_km / distance_km**3)
            if tides:  # Montenbruck and Gill 2000, section 3.7.2, with one Love number
                up, towards = position_km / radius_km, body_km / distance_km
                cos = np.sum(up * towards, axis=1, keepdims=True)
                size = 1.5 * _LOVE_NUMBER * mu * RADIUS_KM**5 / (distance_km**3 * radius_km**4)
                total += size * ((1 - 5 * cos**2) * up + 2 * cos * towards)
        return np.asarray(total)

    def sunlight_km_s2(self, position_km: FloatArray) -> FloatArray:
        """On a sphere with a Cr A / m of 1 m²/kg. It fades evenly across the penumbra."""
        from_sun_km = position_km - self.sun_km
        distance_km, radius_km = _length(from_sun_km), _length(position_km)
        cos = np.sum(from_sun_km * position_km, axis=1, keepdims=True) / (distance_km * radius_km)
        above_limb_rad = np.arccos(cos.clip(-1, 1)) - np.arcsin((RADIUS_KM / radius_km).clip(0, 1))
        lit = np.clip(0.5 + above_limb_rad * distance_km / (2 * _SUN_RADIUS_KM), 0, 1)
        return np.asarray(lit * _SUNLIGHT_N_M2 / 1000 * _AU_KM**2 * from_sun_km / distance_km**3)

    def density_kg_m3(self, position_km: FloatArray, density_at: DensityAt | None) -> FloatArray:
        """Zero with no model, and above the heights that models cover."""
        x, y, z = np.einsum("nij,nj->in", self.to_itrf, position_km)
        radius_km, density = _length(position_km)[:, 0], np.zeros(len(position_km))
        lat_deg, alt_km = geodetic(radius_km, np.clip(z / radius_km, -1, 1))
        if density_at and (in_air := alt_km < HIGHEST_KM).any():
            places = Points(self.time_s, lat_deg, np.degrees(np.arctan2(y, x)), alt_km)
            density[in_air] = density_at(places[in_air])
        return density

    def drag_km_s2(self, states: FloatArray, density_kg_m3: FloatArray) -> FloatArray:
        """For a Cd A / m of 1 m²/kg, in air that turns with the Earth."""
        flow_km_s = np.cross(ROTATION_RAD_S * self.to_itrf[:, 2], states[:, :3]) - states[:, 3:]
        return np.asarray(500 * density_kg_m3[:, np.newaxis] * _length(flow_km_s) * flow_km_s)


@dataclass(frozen=True)
class Forces:
    """What acts on one satellite. `radiation_m2_kg` is Cr A / m.

    `density_factor` scales the density at given times. `empirical_km_s2` takes times and states,
    and stands for whatever else a fit has found.
    """

    density_at: DensityAt | None = None
    ballistic_m2_kg: float = 0.0
    radiation_m2_kg: float = 0.0
    density_factor: Callable[[FloatArray], FloatArray] | None = None
    empirical_km_s2: Callable[[FloatArray, FloatArray], FloatArray] | None = None
    degree: int = DEGREE
    tides: bool = True

    def acceleration_km_s2(
        self, where: Environment, states: FloatArray, density_kg_m3: FloatArray
    ) -> FloatArray:
        """The sum of them all."""
        if self.density_factor:
            density_kg_m3 = density_kg_m3 * self.density_factor(where.time_s)
        total = where.gravity_km_s2(states[:, :3], self.degree, self.tides)
        total += self.ballistic_m2_kg * where.drag_km_s2(states, density_kg_m3)
        total += self.radiation_m2_kg * where.sunlight_km_s2(states[:, :3])
        if self.empirical_km_s2:
            total += self.empirical_km_s2(where.time_s, states)
        return total


def _length(vectors: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.norm(vectors, axis=-1, keepdims=True))
