"""NRLMSISE-00's quiet thermosphere as array arithmetic, several times faster than its Fortran.

Above 123 km that model is a Bates temperature profile with each gas in diffusive equilibrium. The
profile's three parameters and each gas's amount are sums of (wave over the globe) x (term in the
flux) x (term in the season), so on any one day they are a single product of matrices.
`evaluation/make_quiet_air.py` fits these sums to pymsis, with what mixing and chemistry add.
"""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from thermocast_models.arrays import DAY_S, FloatArray, IntArray, Single, wrapped
from thermocast_models.geometry.points import Points
from thermocast_models.scene.nrlmsise import GasState, nrlmsise

TABLE_FORMAT = 1
FITTED_KM = (130.0, 2500.0)  # at other heights pymsis is called
UNIT_KG_M3 = 1e-12
DEGREE = 7

_BASE_KM = 120.0
_CHUNK = 8000  # points, whose waves fit in the processor's cache
_GAS_CONSTANT = 8.314
# From N2, O2, O, He, H, Ar, N and hot O to all of them, the molecules, the light gases and hot O.
_GROUPS = np.array(
    [[1] * 8, [1, 1, 0, 0, 0, 0, 0, 0], [0, 0, 0, 1, 1, 0, 0, 0], [0] * 7 + [1]], np.float32
)


@dataclass(frozen=True)
class Expansion:
    """The sums are T∞, T at 120 km, its gradient there, and ln(density) of each gas.

    A wave is a row of `legendre` times the row of `circuits` that `circuit_of` names.
    """

    legendre: Single  # (wave, power of sin(latitude))
    circuit_of: IntArray  # (wave)
    sums: Single  # (season's term, flux's term, sum, wave)
    by_height: Single  # (gas, row of `height_terms`)


@cache
def shipped() -> Expansion:
    path = resources.files("thermocast_models") / "data" / "quiet_air.npz"
    with path.open("rb") as file, np.load(file) as stored:
        if stored["format"] != TABLE_FORMAT:
            raise ValueError(f"{path} has format {stored['format']}, not {TABLE_FORMAT}")
        return Expansion(*(stored[name] for name in Expansion.__annotations__))


def quiet_atmosphere(points: Points, f107_sfu: FloatArray, f107_mean_sfu: FloatArray) -> GasState:
    """As `nrlmsise` with no `ap`, for fluxes from 60 to 320 sfu."""
    columns, day = np.empty((5, len(points))), points.day_of_year.astype(np.int16)
    given = np.array(
        [
            points.lat_deg,
            points.local_time_h,
            wrapped(points.time_s, DAY_S),
            f107_sfu,
            f107_mean_sfu,
            np.clip(points.alt_km, *FITTED_KM),
        ],
        np.float32,
    )
    by_day = None if np.all(day[1:] >= day[:-1]) else np.argsort(day, kind="stable")
    for start in range(0, len(points), _CHUNK):
        part = slice(start, start + _CHUNK)
        rows = part if by_day is None else by_day[part]
        columns[:, rows] = _air(shipped(), day[rows], given[:, rows])
    outside = np.flatnonzero((points.alt_km < FITTED_KM[0]) | (points.alt_km > FITTED_KM[1]))
    if len(outside):
        exact = nrlmsise(points[outside], f107_sfu[outside], f107_mean_sfu[outside])
        columns[:, outside] = tuple(vars(exact).values())
    return GasState(*columns)


def _air(fit: Expansion, day: NDArray[np.int16], given: Single) -> tuple[Single, ...]:
    lat_deg, local_time_h, ut_s, flux_sfu, mean_sfu, alt_km = given
    waves = fit.legendre @ powers(np.sin(lat_deg * (np.pi / 180)), DEGREE)
    flux = flux_terms(flux_sfu, mean_sfu)
    waves *= circuits(lat_deg, local_time_h, ut_s, flux)[fit.circuit_of]
    by_flux = np.empty((*fit.sums.shape[1:3], len(day)), np.float32)
    flat, firsts = by_flux.reshape(-1, len(day)), [0, *(day[1:] != day[:-1]).nonzero()[0] + 1]
    matrices = season_terms(day[firsts]).T @ fit.sums.reshape(len(fit.sums), -1)
    for matrix, (first, end) in zip(matrices, pairwise([*firsts, len(day)]), strict=True):
        np.matmul(matrix.reshape(len(flat), -1), waves[:, first:end], out=flat[:, first:end])
    sums = by_flux[0]
    for part, term in zip(by_flux[1:], flux[1:], strict=True):
        part *= term
        sums += part
    temperature_k, heights = height_terms(sums, lat_deg, alt_km, flux[1])
    gases = fit.by_height @ heights + sums[3:]
    total, *groups = _GROUPS @ np.exp(np.maximum(gases, -50, out=gases), out=gases)
    return total * UNIT_KG_M3, temperature_k, *(group / total for group in groups)


def season_terms(day_of_year: NDArray[np.int16]) -> Single:
    """The model takes the day as a whole number."""
    angle = day_of_year * (2 * np.pi / 365)
    waves = [function(k * angle) for k in (1, 2) for function in (np.cos, np.sin)]
    return np.array([np.ones(len(angle)), *waves], np.float32)


def flux_terms(f107_sfu: Single, f107_mean_sfu: Single) -> Single:
    excess = (f107_sfu - f107_mean_sfu) / 100
    return np.array([np.ones_like(excess), (f107_mean_sfu - 150) / 100, excess, excess * excess])


def circuits(lat_deg: Single, local_time_h: Single, ut_s: Single, flux: Single) -> Single:
    """1, the mean flux, and the cosines and then sines of: once, twice and three times the local
    time, the longitude, UT, and UT with twice the longitude.

    One that goes m times round the globe carries its Legendre function's cos(latitude)^m.
    """
    hour, ut = local_time_h * (np.pi / 12), ut_s * (2 * np.pi / DAY_S)
    angles = np.array([hour, 2 * hour, 3 * hour, hour - ut, ut, 2 * hour - ut])
    widths = powers(np.cos(lat_deg * (np.pi / 180)), 3)[[1, 2, 3, 1, 0, 2]]
    return np.concatenate([flux[:2], widths * np.cos(angles), widths * np.sin(angles)])


def height_terms(
    sums: Single, lat_deg: Single, alt_km: Single, mean_flux: Single
) -> tuple[Single, Single]:
    """The temperature, and the functions of height of which each gas's ln(density) is a sum."""
    exosphere_k, base_k, gradient_k_km, nitrogen, oxygen = sums[:5]
    gravity_m_s2, rise_km = geopotential(lat_deg, alt_km)
    warming_k = exosphere_k - base_k
    shape_per_km = gradient_k_km / warming_k
    temperature_k = exosphere_k - warming_k * np.exp(np.maximum(-shape_per_km * rise_km, -30))
    cooling = np.log(base_k / temperature_k)
    work = gravity_m_s2 / _GAS_CONSTANT
    depth = work * (rise_km - cooling / shape_per_km) / exosphere_k  # scale heights for 1 amu
    mixed = np.exp(np.maximum(-28 * depth, -20))  # what is left of the turbopause's mixing
    low = powers(np.exp(np.maximum((FITTED_KM[0] - alt_km) / 76, -10)), 8)  # hot O's scale
    diffusion = [cooling, depth, work * rise_km / 1000, work * low[1]]
    mixing = [mixed, mixed * mixed, mixed * (base_k / 100), mixed * (gradient_k_km / 10)]
    rows = diffusion, mixing, low, low[:7] * mean_flux, low[4::2] * (nitrogen - oxygen)
    return temperature_k, np.concatenate(rows)


def geopotential(lat_deg: Single, alt_km: Single) -> tuple[Single, Single]:
    """Gravity at 120 km, and the rise above it that takes the same work at that gravity."""
    flattening = np.cos(lat_deg * (np.pi / 90))
    surface_m_s2 = 9.80616 * (1 - 0.0026373 * flattening)
    radius_km = surface_m_s2 * 2e-3 / (3.085462e-6 + 2.27e-9 * flattening)
    rise_km = (alt_km - _BASE_KM) * (radius_km + _BASE_KM) / (radius_km + alt_km)
    return surface_m_s2 / (1 + _BASE_KM / radius_km) ** 2, rise_km


def powers(base: Single, highest: int) -> Single:
    table = np.ones((highest + 1, len(base)), np.float32)
    for power in range(highest):
        np.multiply(table[power], base, out=table[power + 1])
    return table
