"""Points and weights that turn a density field into orbit means and decay rates."""

import math
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.geometry.earth import MU_KM3_S2, RADIUS_KM, ROTATION_RAD_S, RealArray
from thermocast_models.orbits.height_profile import NOMINAL_PROFILE
from thermocast_models.orbits.periodic_terms import Ellipse, places
from thermocast_models.orbits.propagation import MeanOrbits
from thermocast_models.scene.nrlmsise import LOWEST_KM

HIGHEST_KM = 2000.0  # the air above this counts as none

_POINTS_AT_ONCE = 16384  # keeps the temporaries in the processor's cache
_CROWDING = 4.0


class OrbitSamples(NamedTuple):
    """One revolution through the density field of one instant. Each array is (objects, points).

    The orbit mean is sum(density * time_weight), and the loss of semi-major axis in m/day is
    ballistic_m2_kg * sum(density * decay_weight). An orbit that is not valid, or stays above
    `HIGHEST_KM`, has harmless points with no weight.
    """

    lat_deg: FloatArray
    lon_deg: FloatArray
    alt_km: FloatArray
    time_weight: FloatArray
    decay_weight: FloatArray


def sample_orbits(orbits: MeanOrbits, count: int = 32, dtype: type = np.float64) -> OrbitSamples:
    """`count` points on each orbit, crowded at perigee as far as the air is.

    They are computed in single precision, which `dtype` may keep.
    """
    if count < 1:
        raise ValueError(f"an orbit needs at least one point, not {count}")
    in_air = orbits.valid & (orbits.perigee_km < HIGHEST_KM)
    spare = (RADIUS_KM + HIGHEST_KM, 0.0, 0.0, 0.0, 0.0)
    ellipse = Ellipse._make(
        np.where(in_air, element, stand_in)
        for element, stand_in in zip(orbits.ellipse, spare, strict=True)
    )
    squeeze, half_arc = perigee_spacing(ellipse.semi_major_km, ellipse.eccentricity)
    share = np.where(in_air, half_arc / (math.pi * count), 0.0)
    spacing = np.array([squeeze, half_arc, share], dtype=np.float32)[:, :, np.newaxis]
    midpoints = ((np.arange(count) + 0.5) / count - 0.5).astype(np.float32)

    samples: FloatArray = np.empty((5, len(orbits), count), dtype)
    step = max(1, _POINTS_AT_ONCE // count)
    for first in range(0, len(orbits), step):
        rows = slice(first, first + step)
        found = _sample(ellipse.as_columns(rows), spacing[:, rows], midpoints)
        for whole, part in zip(samples, found, strict=True):
            whole[rows] = part
    return OrbitSamples(*samples)


def perigee_spacing(
    semi_major_km: RealArray, eccentricity: RealArray
) -> tuple[RealArray, RealArray]:
    """k of tan(E/2) = k tan(θ/2), and the θ at which the orbit leaves the air.

    Equal steps in θ keep the midpoint rule's exponential convergence on a periodic integrand,
    while k narrows them to the peak exp(-(ae/H)(1 - cos E)) at perigee.
    """
    swing_km = semi_major_km * eccentricity
    perigee_km = semi_major_km - swing_km - RADIUS_KM
    squeeze = 1 / np.sqrt(1 + swing_km / (_CROWDING * NOMINAL_PROFILE.scale_height_km(perigee_km)))
    in_air = np.clip((HIGHEST_KM - perigee_km) / np.maximum(2 * swing_km, 1e-9), 0, 1)  # sin²(E/2)
    return squeeze, 2 * np.arctan2(np.sqrt(in_air), squeeze * np.sqrt(1 - in_air))


def _sample(ellipse: Ellipse, spacing: RealArray, midpoints: RealArray) -> tuple[RealArray, ...]:
    squeeze, half_arc, share = spacing
    half_angle = half_arc * midpoints
    cosine, sine = np.cos(half_angle), squeeze * np.sin(half_angle)
    norm = 1 / (cosine * cosine + sine * sine)
    cos_anomaly = (cosine * cosine - sine * sine) * norm
    at = places(ellipse, cos_anomaly, 2 * sine * cosine * norm)
    time_weight = share * squeeze * norm * (1 - ellipse.eccentricity * cos_anomaly)  # dM / 2π

    # da/dt = -(a²/μ) B ρ |w| (w · v), where w = v - ω × r is the velocity through the air.
    carried = ROTATION_RAD_S * at.polar_momentum_km2_s
    headwind = at.speed_squared_km2_s2 - carried
    airspeed = np.sqrt(headwind - carried + ROTATION_RAD_S**2 * at.axis_distance_squared_km2)
    to_m_day = ellipse.semi_major_km**2 * (1e6 * DAY_S / MU_KM3_S2)
    return (
        at.lat_deg,
        at.lon_deg,
        np.clip(at.alt_km, LOWEST_KM, HIGHEST_KM),
        time_weight,
        time_weight * to_m_day * airspeed * headwind,
    )
