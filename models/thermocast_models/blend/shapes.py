"""Patterns over the globe, and the ways in which they scale with height."""

import math
from typing import Any

import numpy as np

from thermocast_models.arrays import Real
from thermocast_models.arrays import Single as Single
from thermocast_models.blend.background_terms import year_angle
from thermocast_models.geometry.points import Points
from thermocast_models.scene.nrlmsise import GasState

BANDS_DEG = (0, 25, 50, 70, 90)

_BANDS = [
    (centre_deg, f"band_{centre_deg}", f"band_{centre_deg}_night") for centre_deg in BANDS_DEG
]


def height_scales(points: Points, air: GasState) -> dict[str, Single]:
    """`thermal` is the change of ln ρ for 167 K, and `heights` that for a sixth of the
    temperature. `high` is the part of `thermal` that only the decay of objects measures. `level`
    is 1 where there are measurements and fades below them. `light` follows helium's share, and
    the two `heavy` ones fade as that grows.
    """
    shares = air.molecular_share, air.light_share, air.hot_oxygen_share
    columns = (each.astype(np.float32) for each in (points.alt_km, air.temperature_k, *shares))
    return scales_at(np, *columns)


def scales_at(
    maths: Any, alt_km: Real, temperature_k: Real, molecular: Real, light: Real, hot_oxygen: Real
) -> dict[str, Real]:
    """`height_scales`, from the height, the temperature and the shares of the air's mass."""
    tanh, minimum, maximum = maths.tanh, maths.minimum, maths.maximum
    above_km, temperature_k = maximum(alt_km - 100.0, 0.0), maximum(temperature_k, 500.0)
    beyond_km = maximum(above_km - 700.0, 0.0)
    level_km = above_km - beyond_km + 100.0 + 100.0 * tanh(beyond_km / 100.0)
    # Hot oxygen does not respond to the temperature of the rest, so it is left out.
    mass_amu = 16.0 * (1.0 - hot_oxygen) + 12.0 * (molecular - light)
    geopotential_km = (level_km - 120.0) * 6477.0 / (6357.0 + level_km)
    count = mass_amu * (9.45 / 8.314) * (geopotential_km - 25.0) / temperature_k - 0.8
    smoothly_positive = (count + maths.sqrt(count * count + 0.5)) / 2.0
    heights = smoothly_positive * tanh(above_km / 30.0) ** 2 / 6.0
    thermal, level = heights * 1000.0 / temperature_k, tanh(above_km / 90.0) ** 2
    high = minimum(maximum((alt_km - 480.0) / (750.0 - 480.0), 0.0), 1.0)
    return {
        "thermal": thermal,
        "heights": heights,
        "high": thermal * high * high * (3.0 - 2.0 * high),
        "level": level,
        "light": tanh(3.0 * light),
        "heavy": level * (1.0 - light),
        "heavy_thermal": thermal * (1.0 - light),
    }


def patterns(points: Points) -> dict[str, Single]:
    """Each is continuous everywhere, the geographic and magnetic poles included."""
    columns = (
        *(points.lat_deg, points.local_time_h),
        *(points.magnetic_lat_deg, points.magnetic_local_time_h),
        year_angle(points.time_s),
    )
    return patterns_at(np, *(each.astype(np.float32) for each in columns))


def patterns_at(
    maths: Any, lat_deg: Real, hour: Real, magnetic_deg: Real, magnetic_hour: Real, year_rad: Real
) -> dict[str, Real]:
    """`patterns`, from the latitudes and local times, and the angle since 1 January."""
    sin, cos, exp = maths.sin, maths.cos, maths.exp
    lat, magnetic_deg = lat_deg * (math.pi / 180), abs(magnetic_deg)
    hour, magnetic_hour = hour * (math.pi / 12), magnetic_hour * (math.pi / 12)
    season = year_rad + 0.17  # from the solstice
    north, across, december = sin(lat), cos(lat), cos(season)
    summer = -north * december
    night, dawn = across * cos(hour), across * sin(hour)
    night_2, dawn_2 = night * night - dawn * dawn, 2.0 * night * dawn
    polar = sin(magnetic_deg * (math.pi / 180)) ** 2
    off_pole = maths.tanh((90.0 - magnetic_deg) / 6.0)
    magnetic_night = off_pole * cos(magnetic_hour)
    from_oval, from_pole = magnetic_deg - 71.0, magnetic_deg - 90.0
    oval = exp(from_oval * from_oval * (-1 / 11**2))
    equator = exp(magnetic_deg * magnetic_deg * (-1 / 15**2))
    found = {
        "flat": 0.0 * lat + 1.0,
        "north": north,
        "summer": summer,
        "autumn": north * sin(season),
        "december": december,
        "high_latitude": north * north - 0.5,
        "polar": polar - 0.5,
        "very_polar": polar * polar - 0.37,
        "night": night,
        "dawn": dawn,
        "night_2": night_2,
        "dawn_2": dawn_2,
        "night_3": night_2 * night - dawn_2 * dawn,
        "dawn_3": night_2 * dawn + dawn_2 * night,
        "summer_night": summer * night,
        "summer_dawn": summer * dawn,
        "polar_night": polar * night,
        "polar_dawn": polar * dawn,
        "oval": oval,
        "oval_night": oval * magnetic_night,
        "oval_dawn": oval * off_pole * sin(magnetic_hour),
        # Any smaller, and its products would be subnormal in single precision, which is slow.
        "cap": exp(maths.maximum(from_pole * from_pole * (-1 / 10**2), -40.0)),
        "equator": equator,
        "equator_night": equator * night,
    }
    for centre_deg, name, by_night in _BANDS:
        distance = magnetic_deg - centre_deg
        found[name] = ring = exp(distance * distance * (-1 / 14**2))
        found[by_night] = ring * magnetic_night
    return found
