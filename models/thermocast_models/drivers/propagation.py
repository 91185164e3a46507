"""When each sample of the wind reaches the magnetosphere, and whether its plasma is plausible."""

from dataclasses import dataclass, replace

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray
from thermocast_models.drivers.grid import latest_index
from thermocast_models.drivers.observations import Wind

MAGNETOPAUSE_KM = 10 * 6371.2
RESPONSE_S = 900.0
ORDINARY_SPEED_KM_S = 430.0
_L1_KM = 1.5e6

# The particles of a great storm can saturate the plasma sensor, which then reports slow wind. These
# floors lie under the slowest hours of OMNI2 from 2000 to 2025 for each field and Dst, and the
# likely speeds lie near its medians.
_FLOOR_BY_FIELD = ([18.0, 20.0, 30.0, 40.0, 60.0], [0.0, 300.0, 350.0, 410.0, 480.0])
_FLOOR_BY_DST = ([-250.0, -150.0, -120.0], [420.0, 330.0, 0.0])
_LIKELY_BY_FIELD = (
    [10.0, 17.0, 22.0, 28.0, 40.0, 70.0],
    [250.0, 440.0, 510.0, 590.0, 720.0, 850.0],
)
_DISTRUST_S = HOUR_S
_STUCK_WITHIN = 0.12


@dataclass(frozen=True)
class Propagated:
    """`wind` lacks the plasma samples that were `refused`. Arrivals are not in order."""

    wind: Wind
    refused: BoolArray
    arrival_s: FloatArray


def propagate(wind: Wind, dst_nt: FloatArray) -> Propagated:
    """`dst_nt` is what was known at each sample, and serves to check the plasma sensor."""
    field_nt = np.sqrt(wind.by_gsm_nt**2 + wind.bz_gsm_nt**2)
    refused = implausible_plasma(wind, field_nt, dst_nt)
    wind = replace(
        wind,
        speed_km_s=np.where(refused | (wind.speed_km_s < 150), np.nan, wind.speed_km_s),
        density_cm3=np.where(refused | (wind.density_cm3 <= 0), np.nan, wind.density_cm3),
    )
    speed_km_s = _speed_without_gaps(wind, field_nt)
    distance_km = np.where(np.isnan(wind.distance_km), _L1_KM, wind.distance_km)
    travel_s = np.maximum(distance_km - MAGNETOPAUSE_KM, 0) / speed_km_s
    return Propagated(wind, refused, wind.time_s + travel_s + RESPONSE_S)


def likely_speed_km_s(field_nt: FloatArray) -> FloatArray:
    """The least that is assumed when the speed is missing: a strong field comes with fast wind."""
    return np.asarray(np.interp(field_nt, *_LIKELY_BY_FIELD))


def implausible_plasma(wind: Wind, field_nt: FloatArray, dst_nt: FloatArray) -> BoolArray:
    """Samples too slow for their field or for Dst, and those that then stay at that speed."""
    sustained_nt = np.minimum(field_nt, np.roll(field_nt, 1))  # A single spike is ignored.
    sustained_nt[:1] = 0
    suspects = np.flatnonzero(
        (sustained_nt > _FLOOR_BY_FIELD[0][0]) | (dst_nt < _FLOOR_BY_DST[0][-1])
    )
    floor_km_s = np.fmax(
        np.interp(sustained_nt[suspects], *_FLOOR_BY_FIELD),
        np.interp(dst_nt[suspects], *_FLOOR_BY_DST),
    )
    too_slow = np.zeros(len(wind), bool)
    too_slow[suspects] = wind.speed_km_s[suspects] < floor_km_s
    if not too_slow.any():
        return too_slow
    last = latest_index(too_slow)
    recent = (last >= 0) & (wind.time_s - wind.time_s[last] <= _DISTRUST_S)
    stuck = wind.speed_km_s <= (1 + _STUCK_WITHIN) * wind.speed_km_s[last]
    return np.asarray(recent & stuck)


def _speed_without_gaps(wind: Wind, field_nt: FloatArray) -> FloatArray:
    speed_km_s = wind.speed_km_s.copy()
    missing = np.isnan(speed_km_s)
    if missing.any():
        last = latest_index(~missing)[missing]
        recent = (last >= 0) & (wind.time_s[missing] - wind.time_s[last] < DAY_S)
        held_km_s = np.where(recent, speed_km_s[last], ORDINARY_SPEED_KM_S)
        speed_km_s[missing] = np.fmax(held_km_s, likely_speed_km_s(field_nt[missing]))
    return speed_km_s
