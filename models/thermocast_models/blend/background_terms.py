"""What sets the quiet day: the solar flux, the season, the hour and the long-term cooling."""

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray, wrapped
from thermocast_models.drivers import Drivers
from thermocast_models.drivers.grid import within
from thermocast_models.drivers.outlook import expected_flux_sfu

_YEAR_S = 365.2422 * DAY_S
_TREND_SPAN_S = (946_684_800.0, 1_767_225_600.0)  # 2000 to 2026: the trend is not extrapolated.


def year_angle(time_s: FloatArray) -> FloatArray:
    """Radians since 1 January."""
    return wrapped(time_s, _YEAR_S) * (2 * np.pi / _YEAR_S)


def background_terms(
    drivers: Drivers, time_s: FloatArray, known_s: FloatArray
) -> dict[str, FloatArray]:
    """Each term at `time_s`, from the flux that was known at `known_s`."""

    def flux_sfu(
        window_days: int, tau_days: float = np.inf, ramp_s: float = DAY_S, lag_days: int = 0
    ) -> FloatArray:
        lagged_s = time_s - lag_days * DAY_S
        return expected_flux_sfu(drivers, lagged_s, known_s, window_days, tau_days, ramp_s)

    mean_sfu = flux_sfu(81)
    week_sfu = expected_flux_sfu(drivers, time_s - DAY_S * np.arange(7)[:, np.newaxis], known_s)
    cycle = (within(mean_sfu, 65, 240) - 130) / 50
    departures = {
        "flux_today": flux_sfu(1, ramp_s=6 * HOUR_S),
        "flux_yesterday": week_sfu[0],
        "flux_3d": flux_sfu(20, 2.5),
        "flux_8d": flux_sfu(40, 8),
        # An active region's ultraviolet outlives its radio flux, so the flux of half a
        # rotation and of a whole rotation ago helps to predict today's.
        "flux_half_turn_ago": flux_sfu(7, lag_days=10),
        "flux_turn_ago": flux_sfu(9, lag_days=22),
        "flux_120d": flux_sfu(365, 120),
        # Flares and large spots raise the radio flux for a while, and the ultraviolet far less.
        "flux_floor_2d": week_sfu[:2].min(axis=0),
        "flux_floor_7d": week_sfu.min(axis=0),
    }
    terms = {name: within(value - mean_sfu, -90, 150) / 30 for name, value in departures.items()}
    trend = (within(time_s, *_TREND_SPAN_S) - 1.3e9) / (10 * _YEAR_S)
    season, hour = year_angle(time_s), 2 * np.pi * (time_s % DAY_S) / DAY_S
    terms |= {
        "flux_squared": (0.75 * terms["flux_yesterday"]) ** 2,
        "one": np.ones(len(time_s)),
        "cycle": cycle,
        "cycle_squared": cycle**2,
        "minimum": np.exp(-np.maximum(mean_sfu - 65, 0) / 15),
        "trend": trend,
        "cos_ut": np.cos(hour),
        "sin_ut": np.sin(hour),
    }
    for k in (1, 2, 3, 4):
        terms |= {f"cos_{k}_year": np.cos(k * season), f"sin_{k}_year": np.sin(k * season)}
    return terms
