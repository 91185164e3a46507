"""Points around an orbit for which only the mean density and the orbit's plane are given."""

import numpy as np

from thermocast_models.arrays import DAY_S, J2000_S, FloatArray
from thermocast_models.points import Points

POINTS_PER_ORBIT = 8
SWARM_A_INCLINATION_DEG = 87.35
_J2_RIPPLE_KM = 1.6


def orbit_points(
    time_s: FloatArray,
    raan_deg: FloatArray,
    mean_radius_km: FloatArray,
    r_sin_u_km: FloatArray,
    r_cos_u_km: FloatArray,
) -> Points:
    """POINTS_PER_ORBIT consecutive points for each of Swarm A's orbits, all at its time."""
    u = (np.arange(POINTS_PER_ORBIT)[:, np.newaxis] + 0.5) * 2 * np.pi / POINTS_PER_ORBIT
    inclination = np.radians(SWARM_A_INCLINATION_DEG)
    lat = np.arcsin(np.sin(inclination) * np.sin(u))
    from_node_deg = np.degrees(np.arctan2(np.cos(inclination) * np.sin(u), np.cos(u)))
    sidereal_deg = 280.46061837 + 360.98564736629 * (time_s - J2000_S) / DAY_S
    radius_km = mean_radius_km + r_sin_u_km * np.sin(u) + r_cos_u_km * np.cos(u)
    surface_km = 6378.137 * (1 - np.sin(lat) ** 2 / 298.257)
    return Points(
        time_s[:, np.newaxis],
        np.degrees(lat).T,
        ((raan_deg + from_node_deg - sidereal_deg) % 360).T,
        (radius_km + _J2_RIPPLE_KM * np.cos(2 * u) - surface_km).T,
    )
