"""How strongly the solar wind drives the magnetosphere. The field is in GSM coordinates."""

import numpy as np

from thermocast_models.arrays import FloatArray


def _field_and_opening(by_nt: FloatArray, bz_nt: FloatArray) -> tuple[FloatArray, FloatArray]:
    """B_T, and sin²(θ/2) of the clock angle θ."""
    field_nt = np.sqrt(by_nt * by_nt + bz_nt * bz_nt)
    return field_nt, np.maximum(0.5 - 0.5 * bz_nt / np.maximum(field_nt, 1e-9), 0)


def kan_lee_mv_m(speed_km_s: FloatArray, by_nt: FloatArray, bz_nt: FloatArray) -> FloatArray:
    """The merging electric field v B_T sin²(θ/2) of Kan and Lee, not saturated."""
    field_nt, opening = _field_and_opening(by_nt, bz_nt)
    return speed_km_s * field_nt * opening / 1000


def newell_mv_m(speed_km_s: FloatArray, by_nt: FloatArray, bz_nt: FloatArray) -> FloatArray:
    """Newell's v^(4/3) B_T^(2/3) sin^(8/3)(θ/2), scaled to mV/m as in Xiong et al. 2018."""
    field_nt, opening = _field_and_opening(by_nt, bz_nt)
    return np.asarray(np.cbrt((speed_km_s * opening) ** 2 * field_nt) ** 2 / 3000)


def e_sw_mv_m(speed_km_s: FloatArray, by_nt: FloatArray, bz_nt: FloatArray) -> FloatArray:
    """The magnitude of the wind's electric field, v B_T."""
    return speed_km_s * np.sqrt(by_nt * by_nt + bz_nt * bz_nt) / 1000


def vbs_mv_m(speed_km_s: FloatArray, by_nt: FloatArray, bz_nt: FloatArray) -> FloatArray:
    """The rectified electric field, to which only a southward Bz contributes."""
    return speed_km_s * np.maximum(-bz_nt, 0) / 1000


def pressure_npa(speed_km_s: FloatArray, density_cm3: FloatArray) -> FloatArray:
    """The dynamic pressure, with OMNI's allowance for helium."""
    return 2e-6 * density_cm3 * speed_km_s * speed_km_s
