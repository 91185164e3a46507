"""The Earth as orbits see it: SGP4's gravity field, its rotation, and the WGS 84 ellipsoid."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from thermocast_models.arrays import DAY_S, J2000_S, FloatArray, seconds
from thermocast_models.geometry.orientation import ut1_less_utc_s

RealArray: TypeAlias = NDArray[np.floating[Any]]  # single precision where speed matters

# WGS 72, to which element sets are fitted.
RADIUS_KM = 6378.135
MU_KM3_S2 = 398600.8
J2 = 0.001082616
J3 = -0.00000253881

ROTATION_RAD_S = 7.292115e-5

_WGS84_RADIUS_KM = 6378.137
_FLATTENING = 1 / 298.257223563


def sidereal_angle_rad(time_s: float | FloatArray) -> FloatArray:
    """Greenwich mean sidereal time (IAU 1982), of a time in UTC."""
    time_s = seconds(time_s)
    return np.asarray(np.radians(sidereal_angle_deg(time_s + ut1_less_utc_s(time_s))))


def sidereal_angle_deg(time_s: Any) -> Any:
    """The same in degrees, of a time in UT1, for a float too. UTC is within 0.004° of it."""
    days = (time_s - J2000_S) / DAY_S
    return (280.46061837 + 360.98564736629 * days + 0.000387933 * (days / 36525) ** 2) % 360


def geodetic(radius_km: RealArray, sin_lat: RealArray) -> tuple[RealArray, RealArray]:
    """Latitude in degrees and height in km, from the radius and the geocentric latitude.

    A series to second order in the flattening, good to a metre.
    """
    return geodetic_by(np, radius_km, sin_lat)


def geodetic_by(maths: Any, radius_km: Any, sin_lat: Any) -> tuple[Any, Any]:
    """`geodetic`, for arrays or for floats."""
    sin_squared = sin_lat * sin_lat
    sin_2lat = 2 * sin_lat * maths.sqrt(1 - sin_squared)
    cos_2lat = 1 - 2 * sin_squared
    shrunk = (_FLATTENING * _WGS84_RADIUS_KM) / radius_km
    tilt = shrunk * sin_2lat * (1 + (2 * shrunk - _FLATTENING / 2) * cos_2lat)
    bulge = sin_squared + (shrunk / 2 - _FLATTENING / 8) * sin_2lat * sin_2lat
    lat_deg = (maths.arcsin(sin_lat) + tilt) * (180 / math.pi)
    return (
        maths.minimum(maths.maximum(lat_deg, -90.0), 90.0),
        radius_km - _WGS84_RADIUS_KM + (_FLATTENING * _WGS84_RADIUS_KM) * bulge,
    )
