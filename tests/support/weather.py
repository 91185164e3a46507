"""Constructed observations for the models' tests."""

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.observations import Observations, Series, Wind

NOW_S = 1_715_385_600.0  # 2024-05-11T00:00:00Z


def stamps(start_s, end_s, span_s):
    return np.arange(start_s + span_s, end_s + 1, span_s)


def _sampled(value, time_s):
    return np.zeros(len(time_s)) + (value(time_s) if callable(value) else value)


def wind(start_s, end_s, *, by=2.0, bz=0.0, speed=400.0, density=5.0, span_s=60.0, distance_km=0.0):
    """Each quantity is a number, or a function of the stamps."""
    time_s = stamps(start_s, end_s, span_s)
    return Wind(
        span_s, time_s, *(_sampled(v, time_s) for v in (distance_km, by, bz, speed, density))
    )


def series(start_s, end_s, span_s, value):
    time_s = stamps(start_s, end_s, span_s)
    return Series(span_s, time_s, _sampled(value, time_s))


def flux(end_s, value=150.0, days=400):
    last_s = (end_s - 21 * HOUR_S) // DAY_S * DAY_S + 21 * HOUR_S
    return series(last_s - days * DAY_S, last_s, DAY_S, value)


def step(at_s, before, after):
    return lambda time_s: np.where(time_s > at_s, after, before)


def storm(onset_s=NOW_S, *, bz=-20.0, speed=600.0, dst=-200.0, kp=8.0, f107=150.0):
    """Quiet for 25 days, then a storm that goes on for three."""
    start_s, end_s = onset_s - 25 * DAY_S, onset_s + 3 * DAY_S
    return Observations(
        wind=(wind(start_s, end_s, bz=step(onset_s, 0, bz), speed=step(onset_s, 400, speed)),),
        kyoto_dst_nt=series(
            start_s,
            end_s,
            HOUR_S,
            lambda t: np.interp(t, [onset_s, onset_s + 8 * HOUR_S], [-5, dst]),
        ),
        kp=series(start_s, end_s, 3 * HOUR_S, step(onset_s, 1, kp)),
        f107_sfu=flux(end_s, f107),
    )
