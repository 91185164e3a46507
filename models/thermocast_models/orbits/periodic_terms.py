"""SGP4's periodic terms as array arithmetic: between mean elements and places on the orbit.

The terms are those of Spacetrack Report No. 3 (Hoots and Roehrich 1980), section 6.
"""

import math
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import FloatArray
from thermocast_models.geometry.earth import J2, J3, MU_KM3_S2, RADIUS_KM, RealArray, geodetic


class Ellipse(NamedTuple):
    """Elements with the long-period (J3) terms added. The node is a longitude on the Earth."""

    semi_major_km: RealArray
    eccentricity: RealArray
    inclination_rad: RealArray
    node_lon_rad: RealArray
    arg_perigee_rad: RealArray

    def as_columns(self, rows: slice) -> "Ellipse":
        """Some rows in single precision (0.5 m), shaped to broadcast against points."""
        return Ellipse(*(element[rows, np.newaxis].astype(np.float32) for element in self))


class Places(NamedTuple):
    """Geodetic places on an orbit, and the inertial motion there."""

    lat_deg: RealArray
    lon_deg: RealArray
    alt_km: RealArray
    axis_distance_squared_km2: RealArray
    speed_squared_km2_s2: RealArray
    polar_momentum_km2_s: RealArray


def j3_terms(
    semi_major_km: FloatArray, eccentricity: FloatArray, inclination_rad: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """What J3 adds to e sin ω, and to the mean longitude for each unit of e cos ω."""
    cos_i = np.cos(inclination_rad)
    semi_latus = semi_major_km * (1 - eccentricity**2) / RADIUS_KM
    offset = -0.5 * J3 / J2 * np.sin(inclination_rad) / semi_latus
    return offset, 0.5 * offset * (3 + 5 * cos_i) / np.maximum(1 + cos_i, 1.5e-12)


def eccentric_anomaly_rad(mean_anomaly_rad: RealArray, eccentricity: RealArray) -> RealArray:
    """Kepler's equation, by Newton's method from Danby's starting value."""
    anomaly = mean_anomaly_rad + 0.85 * eccentricity * np.sign(np.sin(mean_anomaly_rad))
    for _ in range(30):
        excess = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly_rad
        if not np.any(np.abs(excess) > 1e-12):
            break
        anomaly = anomaly - excess / (1 - eccentricity * np.cos(anomaly))
    return np.asarray(anomaly)


def _osculating(
    ellipse: Ellipse, cos_anomaly: RealArray, sin_anomaly: RealArray
) -> tuple[RealArray, ...]:
    """With J2's short-period terms: r, cos u, sin u, Ω, cos i, sin i, the speeds up and across."""
    a, e, inclination, node, arg_perigee = ellipse
    beta = np.sqrt(1 - e * e)
    cos_i, sin_i = np.cos(inclination), np.sin(inclination)
    j2_p = (0.5 * J2 * RADIUS_KM**2) / (a * beta * beta)
    j2_p2 = j2_p / (a * beta * beta)
    zonal = 1.5 * (3 * cos_i * cos_i - 1)

    shrink = 1 - e * cos_anomaly
    # Angles are added by their sines and cosines, since arctan2 costs as much as all the rest.
    cos_true, sin_true = (cos_anomaly - e) / shrink, beta * sin_anomaly / shrink
    cos_w, sin_w = np.cos(arg_perigee), np.sin(arg_perigee)
    cos_u, sin_u = cos_w * cos_true - sin_w * sin_true, sin_w * cos_true + cos_w * sin_true
    sin_2u, cos_2u = 2 * sin_u * cos_u, 1 - 2 * sin_u * sin_u
    radius = a * (1 - j2_p2 * beta * zonal) * shrink + 0.5 * j2_p * sin_i * sin_i * cos_2u
    lag = 0.25 * j2_p2 * (7 * cos_i * cos_i - 1) * sin_2u  # under a thousandth of a radian
    kept = 1 - 0.5 * lag * lag
    cos_u, sin_u = kept * cos_u + lag * sin_u, kept * sin_u - lag * cos_u
    node = node + 1.5 * j2_p2 * cos_i * sin_2u
    nod = 1.5 * j2_p2 * cos_i * sin_i * cos_2u
    cos_tilt, sin_tilt = cos_i - sin_i * nod, sin_i + cos_i * nod

    circular_km_s = np.sqrt(MU_KM3_S2 / a)
    ripple_km_s = circular_km_s / a * j2_p
    radial = circular_km_s * e * sin_anomaly / shrink - ripple_km_s * sin_i * sin_i * sin_2u
    across = circular_km_s * beta / shrink + ripple_km_s * (sin_i * sin_i * cos_2u + zonal)
    return radius, cos_u, sin_u, node, cos_tilt, sin_tilt, radial, across


def states(ellipse: Ellipse, anomaly_rad: RealArray) -> FloatArray:
    """Position and inertial velocity, as (..., 6), in the frame in which the node is measured."""
    radius, cos_u, sin_u, node, cos_tilt, sin_tilt, radial, across = _osculating(
        ellipse, np.cos(anomaly_rad), np.sin(anomaly_rad)
    )
    cos_node, sin_node = np.cos(node), np.sin(node)
    axes = (cos_node, -sin_node * cos_tilt), (sin_node, cos_node * cos_tilt), (0.0, sin_tilt)
    up = [to_node * cos_u + beyond * sin_u for to_node, beyond in axes]
    ahead = [beyond * cos_u - to_node * sin_u for to_node, beyond in axes]
    velocity = [radial * each + across * other for each, other in zip(up, ahead, strict=True)]
    return np.stack([*(radius * each for each in up), *velocity], axis=-1)


def places(ellipse: Ellipse, cos_anomaly: RealArray, sin_anomaly: RealArray) -> Places:
    """Where the object is at each eccentric anomaly."""
    radius, cos_u, sin_u, node, cos_tilt, sin_tilt, radial, across = _osculating(
        ellipse, cos_anomaly, sin_anomaly
    )
    sin_lat = np.clip(sin_tilt * sin_u, -1, 1)
    turns = (node + np.arctan2(cos_tilt * sin_u, cos_u)) * (1 / math.tau)
    lat_deg, alt_km = geodetic(radius, sin_lat)
    return Places(
        lat_deg,
        (turns - np.rint(turns)) * 360,
        alt_km,
        radius * radius * (1 - sin_lat * sin_lat),
        radial * radial + across * across,
        radius * across * cos_tilt,
    )


def elements_of_state(
    semi_major_km: FloatArray, position_km: FloatArray, velocity_km_s: FloatArray
) -> FloatArray:
    """Rows of e, i, Ω, ω and M from which the terms above give these TEME states.

    For periods over 225 minutes SGP4 adds lunar and solar terms that it does not report. They
    move a transfer orbit's perigee by kilometres, and this recovers them.
    """
    momentum = np.cross(position_km, velocity_km_s)
    x, y, z = position_km.T
    radius = np.linalg.norm(position_km, axis=1)
    radial = np.sum(position_km * velocity_km_s, axis=1) / radius
    across = np.linalg.norm(momentum, axis=1) / radius
    tilt = np.arctan2(np.hypot(momentum[:, 0], momentum[:, 1]), momentum[:, 2])
    node = np.arctan2(momentum[:, 0], -momentum[:, 1])
    ahead = (y * np.cos(node) - x * np.sin(node)) * np.cos(tilt) + z * np.sin(tilt)
    angle = np.arctan2(ahead, x * np.cos(node) + y * np.sin(node))

    motion_rad_s = np.sqrt(MU_KM3_S2 / semi_major_km**3)
    semi_latus, u, inclination = (radius * across) ** 2 / MU_KM3_S2, angle, tilt
    for _ in range(3):  # each pass shrinks the error by J2
        cos_i, sin_i = np.cos(inclination), np.sin(inclination)
        sin_2u, cos_2u = np.sin(2 * u), np.cos(2 * u)
        j2_p = 0.5 * J2 * RADIUS_KM**2 / semi_latus
        j2_p2, zonal = j2_p / semi_latus, 1.5 * (3 * cos_i**2 - 1)
        beta = np.sqrt(semi_latus / semi_major_km)
        plain_radius = (radius - 0.5 * j2_p * sin_i**2 * cos_2u) / (1 - j2_p2 * beta * zonal)
        plain_radial = radial + motion_rad_s * j2_p * sin_i**2 * sin_2u
        plain_across = across - motion_rad_s * j2_p * (sin_i**2 * cos_2u + zonal)
        semi_latus = (plain_radius * plain_across) ** 2 / MU_KM3_S2
        u = angle + 0.25 * j2_p2 * (7 * cos_i**2 - 1) * sin_2u
        inclination = tilt - 1.5 * j2_p2 * cos_i * sin_i * cos_2u

    e_cos, e_sin = semi_latus / plain_radius - 1, plain_radial * np.sqrt(semi_latus / MU_KM3_S2)
    e, true_anomaly = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    anomaly = np.arctan2(np.sqrt(1 - e**2) * np.sin(true_anomaly), e + np.cos(true_anomaly))
    perigee = u - true_anomaly
    offset, lead = j3_terms(semi_major_km, e, inclination)
    e_x, e_y = e * np.cos(perigee), e * np.sin(perigee) - offset
    mean_perigee = np.arctan2(e_y, e_x)
    mean_anomaly = anomaly - e * np.sin(anomaly) + perigee - mean_perigee - lead * e_x
    mean_node = node - 1.5 * j2_p2 * cos_i * sin_2u
    return np.array([np.hypot(e_x, e_y), inclination, mean_node, mean_perigee, mean_anomaly])
