"""NRLMSISE-00 through pymsis, with every index passed so that nothing is downloaded."""

import struct
from dataclasses import dataclass
from functools import partial

import numpy as np
import pymsis

from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.geometry.points import Points

LOWEST_KM = 80.0
_CHUNK = 50_000
_ATOMIC_MASS_KG = 1.66054e-27


@dataclass(frozen=True)
class GasState:
    """The state of the air at some points. The shares are of its mass."""

    density_kg_m3: FloatArray
    temperature_k: FloatArray
    molecular_share: FloatArray
    light_share: FloatArray
    hot_oxygen_share: FloatArray

    def __getitem__(self, part: slice) -> "GasState":
        return GasState(*(column[part] for column in vars(self).values()))


def nrlmsise(
    points: Points, f107_sfu: FloatArray, f107_mean_sfu: FloatArray, ap: FloatArray | None = None
) -> GasState:
    """`ap` has the seven storm-time columns, or is the daily Ap. Without it the day is quiet."""
    is_storm_time = ap is not None and ap.ndim == 2
    if ap is not None and not is_storm_time:
        ap = np.repeat(ap[:, np.newaxis], 7, axis=1)
    columns = np.empty((5, len(points)))
    for start in range(0, len(points), _CHUNK):
        part = slice(start, start + _CHUNK)
        time_s = points.time_s[part]
        output = pymsis.calculate(
            time_s.astype("datetime64[s]"),
            (points.lon_deg[part] + 180) % 360 - 180,
            points.lat_deg[part],
            np.maximum(points.alt_km[part], LOWEST_KM),
            f107_sfu[part],
            f107_mean_sfu[part],
            np.zeros((len(time_s), 7)) if ap is None else ap[part],
            version=0,
            geomagnetic_activity=-1 if is_storm_time else 1,
        ).reshape(-1, 11)
        density, n2, o2, _, helium, hydrogen, _, _, hot_oxygen, _, temperature = output.T
        per_mass = _ATOMIC_MASS_KG / density.astype(np.float64)
        columns[:, part] = (
            density,
            temperature,
            (28 * n2 + 32 * o2) * per_mass,
            (4 * helium + hydrogen) * per_mass,
            16 * hot_oxygen * per_mass,
        )
    return GasState(*np.nan_to_num(columns, copy=False))


# `pymsis.calculate` spends nine tenths of a single call on its arguments, so `quiet_point` calls
# the Fortran directly, under pymsis's lock. tests/scene/test_quiet_air.py checks the private names.
_QUIET_OPTIONS = pymsis.msis.create_options()
_INPUTS = np.zeros((1, 14), np.float32)
_ARGUMENTS = (*_INPUTS.T[:7], _INPUTS[:, 7:])
_fill_inputs = partial(struct.Struct("7f").pack_into, _INPUTS.data, 0)
_HAS_SHORTCUT = hasattr(pymsis.msis, "_lock") and hasattr(pymsis.msis00f, "_last_used_options")


def quiet_point(
    day_of_year: int,
    ut_s: float,
    lat_deg: float,
    lon_deg: float,
    alt_km: float,
    f107_sfu: float,
    f107_mean_sfu: float,
) -> tuple[float, float, float, float, float]:
    """The fields of a `GasState` at one point, on a quiet day."""
    output = None
    if _HAS_SHORTCUT:
        with pymsis.msis._lock:
            if pymsis.msis00f._last_used_options == _QUIET_OPTIONS:
                _fill_inputs(day_of_year, ut_s, lon_deg, lat_deg, alt_km, f107_sfu, f107_mean_sfu)
                output = pymsis.msis00f.pymsiscalc(*_ARGUMENTS)
    if output is None:  # This also sets the options, for the next call.
        date = np.datetime64("2000-01-01T00:00:00") + int((day_of_year - 1) * DAY_S + ut_s)
        output = pymsis.calculate(
            date, lon_deg, lat_deg, alt_km, f107_sfu, f107_mean_sfu, [[0] * 7], version=0
        )
    density, n2, o2, _, helium, hydrogen, _, _, hot_oxygen, _, temperature = output.tolist()[0]
    per_mass = _ATOMIC_MASS_KG / density
    # Where a gas is absent, some versions give NaN, which is not equal to itself.
    return (
        density,
        temperature,
        (28.0 * n2 + 32.0 * o2) * per_mass,
        (4.0 * helium + hydrogen) * per_mass if hydrogen == hydrogen else 0.0,
        16.0 * hot_oxygen * per_mass if hot_oxygen == hot_oxygen else 0.0,
    )
