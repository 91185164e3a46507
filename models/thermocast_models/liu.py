"""Storm density from the merging electric field: Liu, Lühr, Doornbos and Ma (2010).

Annales Geophysicae 28, 1633-1645, doi:10.5194/angeo-28-1633-2010.
"""

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Density, Scene
from thermocast_models.scene.papers import wind_is_measured, within

HEIGHT_KM = 400.0
HEIGHT_RANGE_KM = (360.0, 425.0)  # where CHAMP flew in the paper's years
MAGNETIC_LAT_LIMIT_DEG = 60.0
# The paper sets no limit. Its storms include those of October and November 2003.
EM_RANGE_MV_M = (0.0, 30.0)
ORBIT_MEAN_DELAY_S = 3 * HOUR_S  # section 4
_REFERENCE_DAYS = 7
_QUIET_AP = 10.0
_KG_M3_PER_MV_M = 0.5e-12
_FLUX_OF_NO_DENSITY_SFU = 60.0


def density_kg_m3(em_mean_mv_m: ArrayLike, ambient_kg_m3: ArrayLike) -> FloatArray:
    """Eq. 11, at 400 km. The field is eq. 8's mean of Kan and Lee's Em, `delay_s` earlier."""
    density: FloatArray = _KG_M3_PER_MV_M * np.asarray(em_mean_mv_m) + np.asarray(ambient_kg_m3)
    return density


def ambient_kg_m3(
    reference_kg_m3: ArrayLike, p107_sfu: ArrayLike, reference_p107_sfu: ArrayLike
) -> FloatArray:
    """Eq. 10: the density measured on a quiet day before the storm, brought to today's flux."""
    today = np.asarray(p107_sfu) - _FLUX_OF_NO_DENSITY_SFU
    then = np.asarray(reference_p107_sfu) - _FLUX_OF_NO_DENSITY_SFU
    if not (np.all(today > 0) and np.all(then > 0)):
        raise ValueError(f"P10.7 must be above {_FLUX_OF_NO_DENSITY_SFU:g} sfu")
    ambient: FloatArray = np.asarray(reference_kg_m3) * today / then
    return ambient


def delay_s(magnetic_lat_deg: ArrayLike, magnetic_local_time_h: ArrayLike) -> FloatArray:
    """Section 3.4. The paper's sectors leave an hour between them, which is split in two."""
    hour = np.asarray(magnetic_local_time_h) % 24
    is_low = np.abs(magnetic_lat_deg) <= 30
    is_morning = (hour >= 4.5) & (hour < 9.5)
    is_noon = (hour >= 9.5) & (hour < 16.5)
    delay_h: FloatArray = np.select([is_low, is_morning, is_noon], [3.0, 1.5, 0.0], 4.5)
    return HOUR_S * delay_h


def evaluate(
    scene: Scene, measured_ambient_kg_m3: ArrayLike | None = None, *, orbit_mean: bool = False
) -> Density:
    """The ambient density is at 400 km. With none measured, it is the quiet background."""
    points = scene.points
    lag_s: FloatArray | float = ORBIT_MEAN_DELAY_S
    if not orbit_mean:
        lag_s = delay_s(points.magnetic_lat_deg, points.magnetic_local_time_h)
    quiet_kg_m3 = scene.at_height(HEIGHT_KM).quiet_kg_m3
    ambient = quiet_kg_m3 if measured_ambient_kg_m3 is None else measured_ambient_kg_m3
    em_mv_m = scene.driver("em_kan_lee_mean_mv_m", lag_s)
    at_400_km = density_kg_m3(em_mv_m, ambient)
    in_range = (
        within(points.alt_km, HEIGHT_RANGE_KM)
        & (np.abs(points.magnetic_lat_deg) <= MAGNETIC_LAT_LIMIT_DEG)
        & within(em_mv_m, EM_RANGE_MV_M)
        & wind_is_measured(scene, lag_s)
    )
    return Density(at_400_km * scene.quiet_kg_m3 / quiet_kg_m3, in_range)


def for_orbit_means(scene: Scene) -> Density:
    return evaluate(scene, orbit_mean=True)


def on_measured_ambient(scene: Scene, *, orbit_mean: bool = False) -> Density:
    """Out of range where no decay of catalogued objects had measured the reference day."""
    ambient, is_measured = _ambient_from_reference_day(scene)
    found = evaluate(scene, ambient, orbit_mean=orbit_mean)
    return Density(found.density_kg_m3, found.in_range & is_measured)


def for_orbit_means_on_measured_ambient(scene: Scene) -> Density:
    return on_measured_ambient(scene, orbit_mean=True)


def _ambient_from_reference_day(scene: Scene) -> tuple[FloatArray, BoolArray]:
    """The reference is the same place and hour on the last quiet day, or the week's quietest."""
    points, drivers = scene.points, scene.drivers
    today = (points.time_s - scene.lead_s) // DAY_S
    ends = today[:, np.newaxis] - np.arange(_REFERENCE_DAYS)
    ap = np.maximum(drivers.at("ap_24h", ends * DAY_S), _QUIET_AP)
    then_s = (today - 1 - ap.argmin(axis=1)) * DAY_S + points.time_s % DAY_S
    then = Scene(Points(then_s, points.lat_deg, points.lon_deg, HEIGHT_KM), drivers, fit=scene.fit)
    # Eq. 10 has no answer at 60 sfu, which is the least flux that the drivers give.
    p107_sfu = (
        np.maximum(each.flux_sfu(1) + each.flux_sfu(81), 2 * _FLUX_OF_NO_DENSITY_SFU + 10) / 2
        for each in (scene, then)
    )
    ambient = ambient_kg_m3(then.corrected_quiet_kg_m3, *p107_sfu)
    return ambient, drivers.observations.level.in_force(then_s)
