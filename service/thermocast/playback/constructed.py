"""The demo's storm and orbits. None of this was measured, and every message says so."""

import math

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, FloatArray
from thermocast_models.drivers.observations import Observations, Series, Wind
from thermocast_models.drivers.storm_forecasts import (
    CoveredPeriod,
    PredictedArrival,
    StormForecasts,
)
from thermocast_models.geometry.earth import MU_KM3_S2, RADIUS_KM
from thermocast_models.orbits.elements import ElementSet

STORM_HOURS = 48.0
FIRST_CONSTRUCTED_ID = 999_000_001  # far from any number that is in use

_QUIET_DAYS_BEFORE = 20
_FLUX_DAYS_BEFORE = 400
_L1_DISTANCE_KM = 1.5e6
_FLUX_SFU = 150.0

# A shock at hour 5, a sheath, a magnetic cloud that turns from south to north, and the recovery.
_HOURS = (0, 5, 5.1, 8, 10, 14, 18, 21, 26, 34, 48)
_BY_NT = (2, 2, 8, 12, 10, 6, -4, -9, -6, 2, 2)
_BZ_NT = (0.5, 0.5, -5, -11, -26, -36, -22, 2, 9, 3, 0.5)
_SPEED_KM_S = (390, 390, 640, 690, 720, 710, 670, 620, 550, 470, 410)
_DENSITY_CM3 = (5, 5, 22, 26, 14, 9, 7, 6, 5, 4, 5)
_INDEX_HOURS = (0, 6, 6.5, 9, 12, 16, 19, 24, 32, 44, 60, 130)
_DST_NT = (-5, -5, 30, -45, -170, -300, -290, -190, -120, -70, -45, -10)
_KP = (1.3, 1.3, 5, 6.7, 8, 8.7, 8, 5, 3, 2, 1.7, 1.7)


def constructed_storm(start_s: float) -> Observations:
    """Quiet weeks, a storm watch, and a severe storm that begins five hours after `start_s`."""
    random = np.random.default_rng(2024)

    def stamps(span_s: float, first_days: float, last_days: float) -> FloatArray:
        first_s = math.floor((start_s + first_days * DAY_S) / span_s) * span_s
        return np.arange(first_s, start_s + last_days * DAY_S, span_s, dtype=np.float64)

    minutes_s = stamps(MINUTE_S, -_QUIET_DAYS_BEFORE, STORM_HOURS / 24 + 0.1)
    hours = (minutes_s - start_s) / HOUR_S

    def rough(levels: tuple[float, ...], spread: float) -> FloatArray:
        knots_h = np.arange(-24 * _QUIET_DAYS_BEFORE, STORM_HOURS + 3, 1 / 3)
        ripple = np.interp(hours, knots_h, random.normal(0, spread, len(knots_h)))
        return np.interp(hours, _HOURS, levels) + ripple

    def kp(first_days: float, last_days: float, share: float) -> Series:
        ends_s = stamps(3 * HOUR_S, first_days, last_days)
        middle_h = (ends_s - start_s) / HOUR_S - 1.5
        thirds = np.round(3 * share * np.interp(middle_h, _INDEX_HOURS, _KP))
        return Series(3 * HOUR_S, ends_s, thirds / 3)

    flux_s = stamps(DAY_S, -_FLUX_DAYS_BEFORE, 7) + 21 * HOUR_S
    flux = Series(DAY_S, flux_s, np.full(len(flux_s), _FLUX_SFU))
    wind = Wind(
        MINUTE_S,
        minutes_s,
        distance_km=np.full(len(hours), _L1_DISTANCE_KM),
        by_gsm_nt=rough(_BY_NT, 1.5),
        bz_gsm_nt=rough(_BZ_NT, 1.5),
        speed_km_s=rough(_SPEED_KM_S, 8),
        density_cm3=rough(_DENSITY_CM3, 0.4),
    )
    return Observations(
        wind=(wind,),
        sym_h_nt=(Series(MINUTE_S, minutes_s, np.interp(hours, _INDEX_HOURS, _DST_NT)),),
        kp=kp(-_QUIET_DAYS_BEFORE, 3, share=1.0),
        f107_sfu=flux,
        kp_forecast=kp(0, 6, share=0.75),  # forecasters tend to underestimate a great storm
        f107_forecast_sfu=flux.between(start_s, math.inf),
        storms=_announcements(start_s),
    )


def _announcements(start_s: float) -> StormForecasts:
    """The eruption was seen a day and a half before, and its arrival predicted 2.5 h too early."""
    arrival = PredictedArrival(start_s - 36 * HOUR_S, "constructed", start_s + 4 * HOUR_S, 6, 8)
    span_s = start_s - _QUIET_DAYS_BEFORE * DAY_S, start_s + STORM_HOURS * HOUR_S
    return StormForecasts(
        (arrival,), (), (CoveredPeriod("arrivals", *span_s), CoveredPeriod("watches", *span_s))
    )


def constructed_orbit(
    norad_id: int,
    name: str,
    epoch_s: float,
    perigee_km: float = 420.0,
    apogee_km: float = 420.0,
    inclination_deg: float = 51.6,
) -> ElementSet:
    """Elements with no drag of their own, by default like the ISS's."""
    axis_km = RADIUS_KM + (perigee_km + apogee_km) / 2
    return ElementSet(
        norad_id=norad_id,
        name=name,
        epoch_s=epoch_s,
        mean_motion_rev_day=math.sqrt(MU_KM3_S2 / axis_km**3) * DAY_S / math.tau,
        eccentricity=max((apogee_km - perigee_km) / (2 * axis_km), 1e-4),
        inclination_deg=inclination_deg,
        raan_deg=norad_id * 67.0 % 360,
        arg_perigee_deg=90.0,
        mean_anomaly_deg=norad_id * 131.0 % 360,
        bstar_per_earth_radius=0.0,
    )
