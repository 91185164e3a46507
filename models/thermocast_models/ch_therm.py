"""CH-Therm-2018: nine years of CHAMP as a product of seven factors.

Xiong, Lühr, Schmidt, Bloßfeld and Rudenko (2018), "An empirical model of the thermospheric mass
density derived from CHAMP satellite".
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import FloatArray, seconds
from thermocast_models.scene import Density, Scene
from thermocast_models.scene.papers import height_ratio, wind_is_measured, within

HEIGHT_RANGE_KM = (310.0, 470.0)
FLUX_RANGE_SFU = (65.0, 280.0)
# Section 4's factor from CHAMP's scale to that of laser ranging. Table 1 does not include it.
LASER_RANGING_SCALE = 1.267
# The paper sets no limit, but says that the field is mostly under 5 mV/m. This is twice that.
EM_RANGE_MV_M = (0.0, 10.0)

_SHARED_FLUX_SFU = (100.0, 125.0)
_MISSION_S = tuple(np.array(["2000-08", "2009-08"], "datetime64[s]").astype(float))
_OVERLAP_S = tuple(np.array(["2004-08", "2005-08"], "datetime64[s]").astype(float))


@dataclass(frozen=True)
class _Quadratic:
    """Eq. 5 and 10, held constant outside `limits`, where they would turn over or go negative."""

    reference: float
    linear: float
    square: float
    limits: tuple[float, float]

    def __call__(self, value: ArrayLike) -> FloatArray:
        excess = np.clip(np.asarray(value, dtype=np.float64), *self.limits) - self.reference
        return 1 + self.linear * excess + self.square * excess**2


@dataclass(frozen=True)
class _Harmonics:
    """Eq. 6 to 9."""

    period: float
    cosines: tuple[float, ...]
    sines: tuple[float, ...]

    def __call__(self, value: ArrayLike) -> FloatArray:
        # a cos kx + b sin kx is the real part of (a - ib) exp(ix)^k: a polynomial in exp(ix).
        weights = [1, *(complex(a, -b) for a, b in zip(self.cosines, self.sines, strict=True))]
        turn = np.exp(2j * np.pi / self.period * np.asarray(value))
        return np.real(np.polyval(weights[::-1], turn)).astype(np.float64)


@dataclass(frozen=True)
class CoefficientSet:
    """One column of Table 1."""

    at_310_km_kg_m3: float
    scale_height_km: float
    flux: _Quadratic
    season: _Harmonics
    local_time: _Harmonics
    latitude: _Harmonics
    longitude: _Harmonics
    activity: _Quadratic


YEARS_2000_2005 = CoefficientSet(
    at_310_km_kg_m3=7.6540e-12,
    scale_height_km=94.3487,
    flux=_Quadratic(144.7, 9.43396e-03, -2.22615e-06, limits=(60, 400)),
    season=_Harmonics(
        365.25, (2.09135e-01, -1.33610e-01, -2.31834e-03), (9.57844e-02, -4.43634e-02, 3.25542e-02)
    ),
    local_time=_Harmonics(
        24,
        (-2.78983e-01, 2.84595e-02, -4.49755e-03, -9.69936e-03),
        (-1.98421e-01, 4.30628e-02, -9.29224e-03, -2.95443e-03),
    ),
    latitude=_Harmonics(
        180,
        (1.09347e-01, -1.29948e-02, -8.31644e-03, -3.59449e-03, 5.22521e-04, -1.10054e-03),
        (1.01188e-02, 2.34080e-03, -9.32401e-04, -1.72102e-03, -1.56578e-03, 1.41373e-03),
    ),
    longitude=_Harmonics(
        360,
        (-4.77705e-03, -1.47749e-03, 1.51963e-03, 1.65757e-04),
        (-5.66262e-03, 3.01145e-03, 6.08981e-05, 9.34866e-05),
    ),
    activity=_Quadratic(1.6, 4.67775e-02, 3.35777e-04, limits=(0, 44)),
)

YEARS_2004_2009 = CoefficientSet(
    at_310_km_kg_m3=3.3711e-12,
    scale_height_km=79.9404,
    flux=_Quadratic(79.7, 2.08690e-02, -9.76385e-05, limits=(60, 186)),
    season=_Harmonics(
        365.25, (1.31082e-01, -1.18733e-01, -4.08388e-02), (2.19884e-02, -5.93100e-02, -1.37226e-02)
    ),
    local_time=_Harmonics(
        24,
        (-2.77790e-01, 3.92145e-02, -7.25256e-04, 1.52304e-02),
        (-2.17354e-01, 4.59899e-02, 4.73289e-03, 1.23554e-02),
    ),
    latitude=_Harmonics(
        180,
        (1.44814e-01, 7.29394e-03, -6.45977e-03, -1.14291e-03, -5.87996e-04, 2.19460e-04),
        (5.78031e-02, -1.82840e-02, 1.23597e-02, -1.22364e-02, 7.92947e-03, -6.42885e-03),
    ),
    longitude=_Harmonics(
        360,
        (-2.64432e-03, -2.63336e-03, 3.21108e-03, -1.80075e-03),
        (-5.37701e-03, -1.33626e-03, 1.21844e-03, 2.79883e-05),
    ),
    activity=_Quadratic(1.1, 1.18627e-01, -1.36904e-03, limits=(0, 44)),
)


def density_kg_m3(
    coefficients: CoefficientSet,
    alt_km: ArrayLike,
    p107_sfu: ArrayLike,
    day_of_year: ArrayLike,
    magnetic_local_time_h: ArrayLike,
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    em_mean_mv_m: ArrayLike,
) -> FloatArray:
    """Eq. 3. Latitude is geographic and signed; the field is eq. 1's mean of Newell's Em."""
    density: FloatArray = (
        coefficients.at_310_km_kg_m3
        * np.exp(-(np.asarray(alt_km) - 310) / coefficients.scale_height_km)
        * coefficients.flux(p107_sfu)
        * coefficients.season(day_of_year)
        * coefficients.local_time(magnetic_local_time_h)
        * coefficients.latitude(lat_deg)
        * coefficients.longitude(lon_deg)
        * coefficients.activity(em_mean_mv_m)
    )
    return density


def later_set_share(time_s: ArrayLike, p107_sfu: ArrayLike) -> FloatArray:
    """The weight of the 2004-2009 set: by date as in section 5, and by flux in other years."""
    time_s = seconds(time_s)
    by_date = np.interp(time_s, _OVERLAP_S, (0, 1))
    by_flux = np.interp(np.asarray(p107_sfu, dtype=np.float64), _SHARED_FLUX_SFU, (1, 0))
    return np.where((time_s >= _MISSION_S[0]) & (time_s < _MISSION_S[1]), by_date, by_flux)


def evaluate(scene: Scene, scale: float = 1.0) -> Density:
    """On CHAMP's scale. Pass `LASER_RANGING_SCALE` for the paper's final one."""
    points = scene.points
    paper_alt_km = np.clip(points.alt_km, *HEIGHT_RANGE_KM)
    p107_sfu = (scene.driver("f107_sfu") + scene.driver("f107_mean_sfu")) / 2
    em_mv_m = scene.driver("em_newell_mean_mv_m")
    later = later_set_share(points.time_s, p107_sfu)
    density = np.zeros(len(points))
    for coefficients, share in ((YEARS_2000_2005, 1 - later), (YEARS_2004_2009, later)):
        if share.any():
            density += share * density_kg_m3(
                coefficients,
                paper_alt_km,
                p107_sfu,
                points.day_of_year,
                points.magnetic_local_time_h,
                points.lat_deg,
                points.lon_deg,
                em_mv_m,
            )
    in_range = (
        within(points.alt_km, HEIGHT_RANGE_KM)
        & within(p107_sfu, FLUX_RANGE_SFU)
        & within(em_mv_m, EM_RANGE_MV_M)
        & wind_is_measured(scene)
    )
    return Density(scale * density * height_ratio(scene, paper_alt_km), in_range)


def on_laser_ranging_scale(scene: Scene) -> Density:
    return evaluate(scene, LASER_RANGING_SCALE)
