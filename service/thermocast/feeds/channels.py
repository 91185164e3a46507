"""The samples that feeds deliver: their channels, and the values that can be real."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, FloatArray
from thermocast_models.drivers.ring_current import DST_FILLS_NT


@dataclass(frozen=True)
class Samples:
    """Finite values of one channel, each stamped with the end of the interval that it averages.

    A later value for the same channel and time replaces the earlier one. Channel names are
    stored, so they never change.
    """

    channel: str
    time_s: FloatArray
    value: FloatArray


@dataclass(frozen=True)
class Range:
    """Wide enough for the greatest storms, with the fill values that then lie inside it."""

    low: float
    high: float
    fills: tuple[float, ...] = ()

    def masked(self, value: ArrayLike) -> FloatArray:
        """The values, with NaN for those that cannot be real."""
        value = np.asarray(value, dtype=float)
        real = (value >= self.low) & (value <= self.high)
        for fill in self.fills:
            real &= value != fill
        return np.where(real, value, np.nan)


FIELD_NT = Range(-500.0, 500.0)
SPEED_KM_S = Range(100.0, 4000.0)
DENSITY_CM3 = Range(0.005, 500.0)  # a failed sensor reads 0.00
DISTANCE_KM = Range(0.8e6, 2.2e6)
DST_NT = Range(-2500.0, 300.0, DST_FILLS_NT)
KP = Range(0.0, 9.0)
FLUX_SFU = Range(40.0, 400.0)  # more than 400 is a radio burst, and makes MSIS return NaN

WIND_RANGES = {
    "by_gsm_nt": FIELD_NT,
    "bz_gsm_nt": FIELD_NT,
    "speed_km_s": SPEED_KM_S,
    "density_cm3": DENSITY_CM3,
}
NOMINAL_L1_DISTANCE_KM = 1.5e6
KP_SPAN_S = 3 * HOUR_S
FLUX_KNOWN_AT_S = 21 * HOUR_S  # measured at 20:00 UT

KYOTO_DST = "kyoto_dst_nt"
USGS_DST3 = "usgs_dst3_nt"
USGS_DST4 = "usgs_dst4_nt"
SWPC_KP = "kp/swpc"
CELESTRAK_KP = "kp/celestrak"
KP_FORECAST = "kp_forecast"
SWPC_FLUX = "f107_sfu/swpc"
CELESTRAK_FLUX = "f107_sfu/celestrak"
FLUX_FORECAST = "f107_forecast_sfu"
FLUX_CYCLE = "f107_cycle_sfu"  # monthly predictions, stamped at the middle of the month

L1 = "l1"
PROPAGATED = "propagated"
POSITION = "position"
ACTIVE_FIELD = "active_field"
ACTIVE_PLASMA = "active_plasma"


def l1_channel(spacecraft: str, quantity: str) -> str:
    """A wind quantity of one spacecraft, or its `active` flag (0 or 1) for one kind of data."""
    return f"{L1}/{spacecraft}/{quantity}"


def propagated_channel(quantity: str) -> str:
    """A wind quantity of SWPC's merged series, stamped with its time at L1."""
    return f"{PROPAGATED}/{quantity}"


def position_channel(spacecraft: str) -> str:
    """A spacecraft's distance from Earth towards the Sun, in km."""
    return f"{POSITION}/{spacecraft}"


def end_of(time_s: ArrayLike, span_s: float = MINUTE_S) -> FloatArray:
    """The end of the interval that a tag starts or falls within."""
    started: FloatArray = np.floor(np.asarray(time_s, dtype=float) / span_s)
    return (started + 1) * span_s


def flux_stamp(time_s: ArrayLike) -> FloatArray:
    """When the flux of the day that a tag falls within is known."""
    return end_of(time_s, DAY_S) - DAY_S + FLUX_KNOWN_AT_S


def kp_in_thirds(kp: ArrayLike) -> FloatArray:
    """Undoes the providers' rounding: 2.67 and 2.7 are both 8/3."""
    return np.round(KP.masked(kp) * 3) / 3


def usable(channel: str, time_s: FloatArray, value: FloatArray) -> Samples:
    """The finite samples, in order of time. Of several for one time, the last is kept."""
    finite = np.isfinite(time_s) & np.isfinite(value)
    unique_s, newest = np.unique(time_s[finite][::-1], return_index=True)
    return Samples(channel, unique_s, value[finite][::-1][newest])
