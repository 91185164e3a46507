"""What a driver is expected to be, some time after the last moment that is known."""

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.drivers import activity, forecast_weights, storm_members
from thermocast_models.drivers.forecast_weights import FLUX_LEADS_DAYS, hats
from thermocast_models.drivers.grid import fade, within
from thermocast_models.drivers.observations import Issued, Series
from thermocast_models.drivers.storm_forecasts import CLASSES
from thermocast_models.drivers.timeline import MEANS, Drivers

_PERSISTENCE_S = 8 * HOUR_S
_KP_SPAN_S = 3 * HOUR_S
_ROTATION_S, _RECURRING_S = 27 * DAY_S, 18 * HOUR_S
_HIGHEST_RECURRING_KP = 5.0
_HIGHEST_MINOR_KP, _HIGHEST_CALM_KP = 16 / 3, 3.0


def _forecast(
    live: Series, issued: Issued, span_s: float, time_s: FloatArray, known_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The forecast that was current at `known_s`, and how far it covers each time, from 0 to 1."""
    time_s, known_s = np.broadcast_arrays(time_s, known_s)
    if not len(issued):
        return _interpolated(live, span_s, time_s)
    ends = np.searchsorted(issued.time_s, known_s, side="right")
    value, covered = np.zeros((2, *time_s.shape))
    for end in np.unique(ends[ends > 0]):
        rows, newest = ends == end, issued.newest(issued.time_s[end - 1])
        value[rows], covered[rows] = _interpolated(newest, span_s, time_s[rows])
    return value, covered


def _interpolated(
    series: Series, span_s: float, time_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Between the middles of the intervals. The last value fades slowly, so there is no step."""
    if not len(series):
        return np.zeros(np.shape(time_s)), np.zeros(np.shape(time_s))
    middle_s = series.time_s - span_s / 2
    begun = fade(middle_s[0] - time_s, span_s, 3 * span_s)
    value = np.asarray(np.interp(time_s, middle_s, series.value))
    return value, begun * fade(time_s - middle_s[-1], span_s, 14 * span_s)


def issued_kp(
    drivers: Drivers, time_s: FloatArray, known_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The Kp forecast that was current at `known_s`, and how far it covers each time, from 0 to 1.

    A scenario takes the place of any storm in it.
    """
    known = drivers.observations
    kp, covered = _forecast(known.kp_forecast, known.issued_kp, _KP_SPAN_S, time_s, known_s)
    return within(kp, 0, _HIGHEST_CALM_KP if known.scenario else 9), covered


def recurring_kp(
    drivers: Drivers, time_s: FloatArray, known_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The mean Kp of the day and a half one solar rotation earlier, and the share of it that
    was measured by `known_s`. It is capped, since fast streams recur and eruptions do not.
    """
    kp = drivers.observations.kp
    if not len(kp):
        return np.zeros(np.shape(time_s)), np.zeros(np.shape(time_s))
    edges_s = [
        np.minimum(time_s - _ROTATION_S + side * _RECURRING_S, known_s - _KP_SPAN_S)
        for side in (-1, 1)
    ]
    # Cumulative sums, constant across a gap, so that a moving mean has no step.
    knots_s = np.column_stack([kp.time_s - _KP_SPAN_S, kp.time_s]).ravel()
    sums = (
        np.repeat(np.cumsum(np.append(0, values)), 2)[1:-1]
        for values in (np.minimum(kp.value, _HIGHEST_RECURRING_KP), np.ones(len(kp)))
    )
    total, count = (
        np.interp(edges_s[1], knots_s, so_far) - np.interp(edges_s[0], knots_s, so_far)
        for so_far in sums
    )
    return total / np.maximum(count, 1e-9), count * _KP_SPAN_S / (2 * _RECURRING_S)


def kp_outlooks(
    drivers: Drivers, time_s: FloatArray, known_s: FloatArray
) -> list[tuple[FloatArray, FloatArray]]:
    """The Kp of the forecast and of the last solar rotation, each with its fitted weight.

    The remaining weight goes to what usually follows the present state. The forecast is capped at
    G1, since a greater storm enters through the mixture, with its chance.
    """
    weights, lead_s = forecast_weights.shipped(), time_s - known_s
    forecast, covered = issued_kp(drivers, time_s, known_s)
    forecast = np.minimum(forecast, _HIGHEST_MINOR_KP)
    recurring, seen = recurring_kp(drivers, time_s, known_s)
    return [
        (forecast, covered * weights.in_kp_forecast(lead_s, forecast)),
        (recurring, seen * weights.in_kp_recurrence(lead_s)),
    ]


def forecast_kp(
    drivers: Drivers, time_s: FloatArray, known_s: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """The Kp to expect from the forecast, and how far that covers each time, from 0 to 1.

    Beyond its ends it is an ordinary day's. `known_s` is by default the end of the drivers.
    """
    known_s = np.array(drivers.end_s) if known_s is None else known_s
    kp, covered = issued_kp(drivers, time_s, known_s)
    share = covered * forecast_weights.shipped().in_kp_forecast(time_s - known_s, kp)
    return activity.ORDINARY_KP + share * (kp - activity.ORDINARY_KP), covered


def flux_predictors(drivers: Drivers, known_s: FloatArray, days: FloatArray) -> FloatArray:
    """The predictors of ln(F10.7 `days` after the last known value / that value), on a last axis.

    They are the distance to the 81-day mean, the change over the same days one rotation earlier,
    the trend, and the change in SWPC's forecast.
    """
    known, flux = drivers.observations, drivers.flux
    last_s = flux.next_value_s(known_s) - DAY_S

    def sfu(after_days: FloatArray | float, window_days: int = 1) -> FloatArray:
        return flux.mean_sfu(last_s + (after_days + 1) * DAY_S, window_days, known_s=known_s)

    forecasts = known.f107_forecast_sfu, known.issued_f107_sfu, DAY_S

    def of_the_past() -> tuple[FloatArray, ...]:
        # An outlook may be a week old. Its level is then far off, so only its change is used.
        from_sfu, had = _forecast(Series(), *forecasts[1:], last_s - DAY_S / 2, known_s)
        now_sfu = sfu(0)
        from_sfu = within(np.where(had == 1, from_sfu, now_sfu), 60, 320)
        return np.log(sfu(0, 81) / now_sfu), np.log(now_sfu / sfu(-2)), sfu(-26, 3), from_sfu

    key = np.shape(known_s), np.asarray(known_s).tobytes()
    to_mean, trend, turn_ago_sfu, from_sfu = drivers.keep_last(
        ("flux", np.size(known_s) > 1), key, of_the_past
    )
    forecast_sfu, covered = _forecast(*forecasts, last_s + (days - 0.5) * DAY_S, known_s)
    predictors = (
        to_mean,
        np.log(sfu(days - 26, 3) / turn_ago_sfu),
        trend,
        covered * np.log(within(forecast_sfu, 60, 320) / from_sfu),
    )
    return np.stack(np.broadcast_arrays(*predictors), axis=-1)


def expected_flux_sfu(
    drivers: Drivers,
    time_s: FloatArray,
    known_s: FloatArray,
    window_days: int = 1,
    tau_days: float = np.inf,
    ramp_s: float = DAY_S,
) -> FloatArray:
    """A trailing mean of F10.7, continued by what is expected of the days that are not known."""
    flux = drivers.flux
    mean_sfu = flux.mean_sfu(time_s, window_days, tau_days, ramp_s, known_s)
    unknown_days = np.maximum(time_s - flux.next_value_s(known_s), 0) / DAY_S
    if not unknown_days.any():
        return mean_sfu
    # The middle day represents all the unknown days in the mean.
    last_day = np.maximum(unknown_days, 1)
    days = last_day - np.minimum(last_day - 1, min(window_days - 1, 2 * tau_days)) / 2
    weights = hats(days, FLUX_LEADS_DAYS) @ forecast_weights.shipped().flux
    change = np.sum(weights * flux_predictors(drivers, known_s, days), axis=-1)
    coming_sfu = within(flux.mean_sfu(known_s, ramp_s=0) * np.exp(change), 60, 320)
    share = np.maximum(
        np.minimum(unknown_days / window_days, 1), -np.expm1(-unknown_days / tau_days)
    )
    return np.asarray(mean_sfu + share * (coming_sfu - mean_sfu))


def expected(drivers: Drivers, name: str, time_s: FloatArray, known_s: FloatArray) -> FloatArray:
    """A driver at `time_s`, from what was known at `known_s`.

    Its last value fades into the one that is typical of the forecast Kp.
    """
    if name in ("f107_sfu", "f107_mean_sfu"):
        window_days = 1 if name == "f107_sfu" else 81
        return expected_flux_sfu(drivers, time_s, known_s, window_days, ramp_s=0)
    last = drivers.at(name, np.minimum(time_s, known_s))
    if name.endswith("_present"):
        return last
    kp, _ = forecast_kp(drivers, time_s, known_s)
    if (scenario := drivers.observations.scenario) and scenario.storm in CLASSES:
        by_age = storm_members.shipped().typical_kp[CLASSES.index(scenario.storm)]
        kp = np.maximum(kp, storm_members.at_ages(by_age, time_s - scenario.onset_s))
    if name == "kp":
        typical = kp
    elif name in ("ap", "ap_24h"):
        typical = activity.ap_from_kp(kp)
    else:
        typical = activity.typical(MEANS[name][0] if name in MEANS else name, kp)
    memory = np.exp(-np.maximum(time_s - known_s, 0) / _PERSISTENCE_S)
    return np.asarray(typical + memory * (last - typical))
