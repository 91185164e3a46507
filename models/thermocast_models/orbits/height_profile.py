"""How density falls with height: the profile that a decaying orbit will meet."""

from typing import Self

import numpy as np

from thermocast_models.arrays import FloatArray
from thermocast_models.geometry.earth import RealArray

_HEIGHTS_KM = np.arange(60.0, 2101.0, 5.0)

# NRLMSISE-00's global mean at 140 sfu and Ap 12. Below 500 km a solar cycle moves them by 30%.
_NOMINAL_HEIGHTS_KM = (90, 120, 150, 200, 300, 400, 500, 600, 700, 800, 1000, 1500, 2000)
_NOMINAL_SCALES_KM = (6, 8, 19, 33, 49, 58, 65, 71, 82, 104, 198, 355, 451)


class HeightProfile:
    """The shape of the atmosphere, without its level."""

    def __init__(self, alt_km: FloatArray, scale_height_km: FloatArray) -> None:
        self._scale_km = np.interp(_HEIGHTS_KM, alt_km, scale_height_km)
        steps = np.diff(_HEIGHTS_KM) * 2 / (self._scale_km[1:] + self._scale_km[:-1])
        self._log_density = -np.concatenate([[0.0], np.cumsum(steps)])

    @classmethod
    def from_densities(cls, alt_km: FloatArray, density_kg_m3: FloatArray) -> Self:
        """From mean densities at rising heights. Beyond them it follows the nominal profile."""
        rise_km, fall = np.diff(alt_km), -np.diff(np.log(density_kg_m3))
        if not len(rise_km) or not np.all((rise_km > 0) & (fall > 0)):
            raise ValueError("a profile needs two or more heights that rise while density falls")
        nominal_fall = -np.diff(NOMINAL_PROFILE.log_density(alt_km))
        stretch = np.interp(_HEIGHTS_KM, alt_km[:-1] + rise_km / 2, nominal_fall / fall)
        return cls(_HEIGHTS_KM, stretch * NOMINAL_PROFILE.scale_height_km(_HEIGHTS_KM))

    def scale_height_km(self, alt_km: RealArray) -> FloatArray:
        """The rise over which density falls by a factor of e."""
        return np.asarray(np.interp(alt_km, _HEIGHTS_KM, self._scale_km))

    def log_density(self, alt_km: RealArray) -> FloatArray:
        """The logarithm of density, up to a constant."""
        return np.asarray(np.interp(alt_km, _HEIGHTS_KM, self._log_density))


NOMINAL_PROFILE = HeightProfile(np.array(_NOMINAL_HEIGHTS_KM), np.array(_NOMINAL_SCALES_KM))
