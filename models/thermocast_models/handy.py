"""HANDY's response of the polar thermosphere to the solar wind, refitted.

The form is that of Yamazaki, Kosch and Sutton (2015), doi:10.1002/2015JA021371. The coefficients
are ours, F10.7 stands for M10.7, and the product's quiet background for the paper's quiet model.
"""

from dataclasses import dataclass
from functools import cache
from math import factorial, sqrt
from typing import Self

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from numpy.typing import ArrayLike

from thermocast_models.arrays import FloatArray
from thermocast_models.scene import Density, Scene, papers
from thermocast_models.scene.papers import wind_is_measured, within

BOUNDARY_LAT_DEG = 45.0
BACKGROUND_LAT_DEG = 30.0  # from the boundary to here the disturbance tapers to nothing
HEIGHT_RANGE_KM = (350.0, 500.0)  # the paper brings CHAMP and GRACE from these to 450 km
E_SW_RANGE_MV_M = (0.0, 15.1)  # as far as the paper's figure 5 goes
PRESSURE_RANGE_NPA = (0.0, 10.5)

# Eq. 2's (degree l, order m, whether the sine or the cosine of local time).
HARMONICS = tuple(
    (degree, order, is_sine)
    for degree in range(7)
    for order in range(min(degree, 3) + 1)
    for is_sine in ((False, True) if order else (False,))
)
TERM_COUNT = 30

# The fit has nothing to go by beyond these, so it is held constant there.
_E_SW_LIMITS_MV_M = (0.0, 30.0)
_PRESSURE_LIMITS_NPA = (0.0, 30.0)
_FLUX_LIMITS_SFU = (65.0, 280.0)
_LOG_RATIO_LIMITS = (-1.5, 2.5)


@dataclass(frozen=True)
class Coefficients:
    """Each hemisphere's are (term, harmonic). `spans_s` has the start and end of each track."""

    north: FloatArray
    south: FloatArray
    spans_s: FloatArray

    def to_json(self) -> str:
        return papers.encode("handy", vars(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        shape = TERM_COUNT, len(HARMONICS)
        shapes = {"north": shape, "south": shape, "spans_s": (-1, 2)}
        return cls(**papers.decode("handy", text, shapes))


@cache
def shipped() -> Coefficients:
    return Coefficients.from_json(papers.shipped_text("handy"))


def disturbance_ratio(
    magnetic_lat_deg: ArrayLike,
    magnetic_local_time_h: ArrayLike,
    e_sw_mv_m: ArrayLike,
    pressure_npa: ArrayLike,
    clock_angle_deg: ArrayLike,
    f107_sfu: ArrayLike,
    day_of_year: ArrayLike,
    coefficients: Coefficients | None = None,
) -> FloatArray:
    """Eq. 1's ρ_d: the density over the quiet one. The wind's inputs are means over 10 hours."""
    lat_deg, hour = np.broadcast_arrays(magnetic_lat_deg, magnetic_local_time_h)
    wind = terms(e_sw_mv_m, pressure_npa, clock_angle_deg, f107_sfu, day_of_year)
    return _ratio(lat_deg, hour, wind, coefficients or shipped())


def evaluate(scene: Scene, coefficients: Coefficients | None = None) -> Density:
    points = scene.points
    lat_deg, hour = points.magnetic_lat_deg, points.magnetic_local_time_h
    ratio = _ratio(lat_deg, hour, scene_terms(scene), coefficients or shipped())
    in_range = (
        within(points.alt_km, HEIGHT_RANGE_KM)
        & (np.abs(lat_deg) >= BOUNDARY_LAT_DEG)
        & within(scene.driver("e_sw_10h_mv_m"), E_SW_RANGE_MV_M)
        & within(scene.driver("pressure_10h_npa"), PRESSURE_RANGE_NPA)
        & wind_is_measured(scene)
    )
    return Density(scene.quiet_kg_m3 * ratio, in_range)


def harmonics(magnetic_lat_deg: ArrayLike, magnetic_local_time_h: ArrayLike) -> FloatArray:
    """Eq. 2 to 4's functions, along a last axis. Below the boundary they keep their value on it."""
    colatitude_deg = np.minimum(90 - np.abs(magnetic_lat_deg), 90 - BOUNDARY_LAT_DEG)
    angle = colatitude_deg * np.pi / (90 - BOUNDARY_LAT_DEG)  # eq. 4: ν is its cosine
    # The real and imaginary parts of its powers are (1 - ν²)^(m/2) times cos and sin of m MLT.
    turn = np.sin(angle) * np.exp(2j * np.pi / 24 * np.asarray(magnetic_local_time_h))
    turns = np.ones_like(turn), turn, turn * turn, turn * turn * turn
    powers = np.polynomial.polynomial.polyvander(np.cos(angle).ravel(), 6)
    functions = (_legendre_polynomials() @ powers.T).reshape(len(HARMONICS), *turn.shape)
    for index, (_, order, is_sine) in enumerate(HARMONICS):
        functions[index] *= turns[order].imag if is_sine else turns[order].real
    return np.moveaxis(functions, 0, -1)


def terms(
    e_sw_mv_m: ArrayLike,
    pressure_npa: ArrayLike,
    clock_angle_deg: ArrayLike,
    f107_sfu: ArrayLike,
    day_of_year: ArrayLike,
) -> FloatArray:
    """Eq. 5's terms, along a last axis: 1, √E and √P, each times 1, flux, clock and season.

    The variables are centred and scaled, which spans the same functions and suits the penalty.
    """
    root_field, root_pressure, flux, clock, season = np.broadcast_arrays(
        np.sqrt(np.clip(np.asarray(e_sw_mv_m), *_E_SW_LIMITS_MV_M)) - 1.7,
        np.sqrt(np.clip(np.asarray(pressure_npa), *_PRESSURE_LIMITS_NPA)) - 1.6,
        (np.clip(np.asarray(f107_sfu), *_FLUX_LIMITS_SFU) - 140) / 70,
        np.radians(clock_angle_deg),
        2 * np.pi / 365.25 * np.asarray(day_of_year),
    )
    one = np.ones_like(flux)
    waves = [wave(k * x) for x in (clock, season) for k in (1, 2) for wave in (np.cos, np.sin)]
    slow = np.stack([one, flux, *waves], axis=-1)
    return np.concatenate([slow * x[..., np.newaxis] for x in (one, root_field, root_pressure)], -1)


def scene_terms(scene: Scene) -> FloatArray:
    """A row of `terms` for each point, or a single row if the points share one time."""
    times = slice(len(scene.time_s))
    return terms(
        scene.driver("e_sw_10h_mv_m")[times],
        scene.driver("pressure_10h_npa")[times],
        np.degrees(np.arctan2(scene.driver("by_10h_nt")[times], scene.driver("bz_10h_nt")[times])),
        scene.flux_sfu(1)[times],
        scene.points.day_of_year[times],
    )


def _ratio(
    lat_deg: FloatArray, hour: FloatArray, wind: FloatArray, coefficients: Coefficients
) -> FloatArray:
    functions = harmonics(lat_deg, hour)
    north, south = (
        np.einsum("...h,...h->...", functions, wind @ hemisphere)
        for hemisphere in (coefficients.north, coefficients.south)
    )
    log_ratio = np.clip(np.where(lat_deg >= 0, north, south), *_LOG_RATIO_LIMITS)
    inside = np.interp(np.abs(lat_deg), (BACKGROUND_LAT_DEG, BOUNDARY_LAT_DEG), (0, 1))
    ratio: FloatArray = np.exp(log_ratio * inside**2 * (3 - 2 * inside))
    return ratio


@cache
def _legendre_polynomials() -> FloatArray:
    """Eq. 3 without its (1 - ν²)^(m/2), as powers of ν. The paper misprints (ν² - 1)^l."""
    rows = np.zeros((len(HARMONICS), 7))
    for row, (degree, order, _) in zip(rows, HARMONICS, strict=True):
        schmidt = sqrt(2 * factorial(degree - order) / factorial(degree + order)) if order else 1
        powers = Legendre.basis(degree).deriv(order).convert(kind=Polynomial).coef
        row[: len(powers)] = schmidt * powers.astype(np.float64)
    return rows
