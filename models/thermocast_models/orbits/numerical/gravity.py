"""The Earth's gravity, for many points at once.

The coefficients are those of EGM2008 (Pavlis et al. 2012; US National Geospatial-Intelligence
Agency, public domain), fully normalised and tide-free.
"""

import math
from functools import cache
from importlib import resources

import numpy as np

from thermocast_models.arrays import FloatArray, Single

MU_KM3_S2 = 398600.4415
RADIUS_KM = 6378.1363
DEGREE = 80

_J2_KM2 = math.sqrt(5) * 0.484165143790815e-3 * RADIUS_KM**2
_POINTS_AT_ONCE = 256  # so that the Legendre functions stay in the processor's cache


def oblate_km_s2(position_km: FloatArray, pole: FloatArray) -> FloatArray:
    """The acceleration by the central term and J2, in any frame. `pole` is the Earth's axis."""
    inverse = 1 / np.einsum("...i,...i", position_km, position_km)[..., np.newaxis]
    z_km = (position_km @ pole)[..., np.newaxis]
    j2 = 1.5 * _J2_KM2 * inverse
    pull = position_km * (1 + j2 * (1 - 5 * z_km * z_km * inverse)) + 2 * j2 * z_km * pole
    return np.asarray(pull * (-MU_KM3_S2 * inverse * np.sqrt(inverse)))


def oblate_gradient_s2(position_km: FloatArray, pole: FloatArray) -> FloatArray:
    """The derivative of `oblate_km_s2` by position, as (..., 3, 3)."""
    radius_km = np.linalg.norm(position_km, axis=-1)[..., np.newaxis, np.newaxis]
    up = position_km[..., np.newaxis] / radius_km
    sin_lat, j2 = (pole @ up)[..., np.newaxis], 1.5 * _J2_KM2 / radius_km**2
    mixed = up * pole
    gradient = (
        (3 + j2 * (5 - 35 * sin_lat**2)) * up * up.swapaxes(-1, -2)
        - (1 + j2 * (1 - 5 * sin_lat**2)) * np.eye(3)
        + 10 * j2 * sin_lat * (mixed + mixed.swapaxes(-1, -2))
        - 2 * j2 * np.outer(pole, pole)
    )
    return np.asarray(gradient * MU_KM3_S2 / radius_km**3)


def gravity_km_s2(itrf_km: FloatArray, degree: int = DEGREE) -> FloatArray:
    """The whole acceleration at Earth-fixed positions, as (points, 3) in the same frame."""
    found = oblate_km_s2(itrf_km, np.array([0.0, 0.0, 1.0]))
    legendre = np.zeros((degree + 1, degree + 1, _POINTS_AT_ONCE), np.float32)
    for first in range(0, len(itrf_km), _POINTS_AT_ONCE):
        part = slice(first, first + _POINTS_AT_ONCE)
        found[part] += _harmonics_km_s2(itrf_km[part], legendre[..., : len(itrf_km[part])])
    return found


def _harmonics_km_s2(itrf_km: FloatArray, legendre: Single) -> FloatArray:
    """All terms but the central one and J2, in Pines' (1973) form, which holds at the poles too.

    They are a part in 100,000 of gravity, so single precision is enough. `legendre` is working
    space for (R / r)^n P(n, m) / cos(latitude)^m.
    """
    degree = len(legendre) - 1
    previous, before_that, sectoral, weights = _tables(degree)
    radius_km = np.linalg.norm(itrf_km, axis=1)
    up, ratio = itrf_km.T / radius_km, RADIUS_KM / radius_km
    once, twice = (up[2] * ratio).astype(np.float32), (ratio * ratio).astype(np.float32)
    orders = np.arange(degree + 1)
    legendre[orders, orders] = sectoral * ratio ** orders[:, np.newaxis]
    for n in range(1, degree + 1):
        row = np.multiply(legendre[n - 1, :n], once, out=legendre[n, :n])
        row *= previous[n, :n]
        row[:-1] -= before_that[n, : n - 1] * twice * legendre[n - 2, : n - 1]
    sums = weights @ legendre.transpose(1, 0, 2)
    turns = np.ones((degree + 1, len(radius_km)), complex)
    turns[1:] = up[0] + 1j * up[1]
    turns = turns.cumprod(axis=0)
    by_order = sums[:, :3] + 1j * sums[:, 3:]
    across, north = (by_order[1:, :2] * turns[:-1, np.newaxis]).sum(axis=0)
    slope = np.array([across.real, -across.imag, north.real])
    inwards = (by_order[:, 2] * turns).sum(axis=0).real + (slope * up).sum(axis=0)
    return np.asarray(((slope - inwards * up) * MU_KM3_S2 / radius_km**2).T)


@cache
def _tables(degree: int) -> tuple[Single, Single, FloatArray, Single]:
    """The recursion's factors by (n, m), its starts by m, and the sums' weights by (m, sum, n)."""
    with (resources.files("thermocast_models") / "data" / "egm2008.npz").open("rb") as file:
        model = np.load(file)
        terms = (model["cosine"] - 1j * model["sine"])[: degree + 1, : degree + 1]
    terms[:3, 0] = 0
    n, m = np.indices(terms.shape)
    width = np.maximum((n - m) * (n + m), 1)
    previous = np.sqrt(np.abs(4 * n * n - 1) / width)
    before_that = np.sqrt(np.abs((2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * width)))
    sectoral = np.cumprod([1, math.sqrt(3), *np.sqrt(1 + 0.5 / n[2:, 0])])[:, np.newaxis]
    derivative = np.sqrt(np.abs(n - m) * (n + m + 1) / np.where(m == 0, 2, 1))
    sums = np.array([m * terms, np.roll(derivative * terms, 1, axis=1), (n + 1) * terms])
    weights = np.concatenate([sums.real, sums.imag]).transpose(2, 0, 1)
    return (
        previous[..., np.newaxis].astype(np.float32),
        before_that[..., np.newaxis].astype(np.float32),
        sectoral,
        np.ascontiguousarray(weights, np.float32),
    )
