"""hMSIS: a Dst term in place of MSIS's Kp term, from the CACTUS accelerometer.

Almár, Illés-Almár, Horváth, Kelemen, Bisikalo and Kasimenko, "Investigation and modelling of an
improved geomagnetic term for the CIRA '86 model at low latitudes".
"""

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import FloatArray
from thermocast_models.scene import Density, Scene
from thermocast_models.scene.papers import height_ratio, ring_current_is_measured, within

HEIGHT_RANGE_KM = (250.0, 600.0)
FLUX_RANGE_SFU = (70.0, 100.0)
MAGNETIC_LAT_LIMIT_DEG = 40.0


def increase_kg_m3(dst_nt: ArrayLike, alt_km: ArrayLike) -> FloatArray:
    """Eq. 1a and 1b: what to add to MSIS at Kp = 0. As published, they differ at 400 km."""
    h = np.asarray(alt_km, dtype=np.float64)
    if not np.all(within(h, HEIGHT_RANGE_KM)):
        raise ValueError("alt_km must be from 250 to 600; `evaluate` answers at other heights")
    dst = np.minimum(dst_nt, 0.0)  # the increase would turn negative
    up_to_400_km = (
        0.005874 * np.exp(-0.01334 * h) * dst**2
        - 16.677 * np.exp(-0.01865 * h) * dst
        + 213.37 * np.exp(-0.01992 * h)
    )
    above_400_km = (
        (1.522e9 * h**-5.26 - 2.772e-6) * dst**2
        - (2.835e20 * h**-8.67 + 4.151e-5) * dst
        + (9.822e17 * h**-7.38 + 8.665e-3)
    )
    increase: FloatArray = np.where(h <= 400, up_to_400_km, above_400_km)
    return 1e-12 * increase  # the paper gives no unit, and only this one is plausible


def evaluate(scene: Scene) -> Density:
    points = scene.points
    paper_alt_km = np.clip(points.alt_km, *HEIGHT_RANGE_KM)
    increase = increase_kg_m3(scene.driver("sym_h_nt"), paper_alt_km)
    in_range = (
        within(points.alt_km, HEIGHT_RANGE_KM)
        & (np.abs(points.magnetic_lat_deg) <= MAGNETIC_LAT_LIMIT_DEG)
        & within(scene.driver("f107_sfu"), FLUX_RANGE_SFU)
        & ring_current_is_measured(scene)
    )
    return Density(scene.quiet_msis_kg_m3 + increase * height_ratio(scene, paper_alt_km), in_range)
