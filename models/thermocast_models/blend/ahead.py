"""The storm terms some hours ahead.

For each lead they are regressed on the present state, which includes the wind that has passed L1
but not yet arrived. That forecast relaxes by itself into climatology. The Kp forecast and the Kp of
the last solar rotation then each add their difference from the Kp that the state predicts, times a
fitted weight:

    terms = state @ ahead + share * weight * (Kp means - state @ ahead_kp) @ ahead_kp_response
"""

from typing import Literal

import numpy as np

from thermocast_models.arrays import HOUR_S, FloatArray, IntArray
from thermocast_models.blend.fit import Fit
from thermocast_models.blend.storm_terms import running_mean, saturated
from thermocast_models.drivers import Drivers, activity
from thermocast_models.drivers.conditions import WIND_SILENT_AFTER_S, wind_silence_s
from thermocast_models.drivers.coupling import e_sw_mv_m, newell_mv_m
from thermocast_models.drivers.grid import STEP_S, fade
from thermocast_models.drivers.outlook import issued_kp, kp_outlooks

LEADS_S = HOUR_S * np.array([0, 0.5, 1, 1.5, 2, 3, 4.5, 6, 9, 12, 18, 24, 36, 48, 72])
_KP_TIME_CONSTANTS_S = HOUR_S * np.array([2, 6, 18, 60])
# Where Kp is sampled, as a share of the lead before its end. The last hours count most.
_KP_EDGES = np.linspace(0, 1, 25) ** 2
_KP_SAMPLES = (_KP_EDGES[1:] + _KP_EDGES[:-1]) / 2

Basis = Literal["measured_wind", "last_heard_wind", "ground_indices", "kp_forecast", "climatology"]

_REMEMBERED_S = 12 * HOUR_S  # By then half of a storm's excess is gone.


def kp_forecast_share(lead_s: float) -> float:
    """From 0 to 1. The first hours depend on the measured wind alone."""
    return float(1 - fade(np.array(lead_s), 2 * HOUR_S, 14 * HOUR_S))


def state(drivers: Drivers, nodes: IntArray, terms: FloatArray) -> FloatArray:
    """The storm `terms` at these nodes, and the other predictors of the next hours."""

    def mean(name: str, tau_h: float) -> FloatArray:
        return drivers.keep(
            ("plain mean", name, tau_h),
            lambda: drivers.signal(name).mean(tau_h * HOUR_S, 12 * HOUR_S),
        )[nodes]

    heat = saturated(mean("em_newell_mv_m", 0.35))
    field = saturated(mean("e_sw_mv_m", 0.35))
    bz = np.tanh(mean("bz_gsm_nt", 0.35) / 30) * 3
    earlier_bz = np.tanh(mean("bz_gsm_nt", 2) / 30) * 3
    speed = np.minimum(mean("speed_km_s", 1), 1100) / 400
    density = np.sqrt(np.minimum(mean("density_cm3", 2), 60)) / 3
    steady = np.minimum(heat, running_mean(drivers, "heat", 3)[nodes])
    now = [heat / 4, field / 4, np.sqrt(np.abs(field)), bz, earlier_bz, speed, density]
    bends = [np.maximum(value - 4, 0) / 4 for value in (heat, field, steady)]
    crossed = [steady / 4, density * field / 4, speed * field / 4, np.abs(bz), np.abs(earlier_bz)]
    coming = [column[nodes] for column in drivers.keep("coming", lambda: _still_to_come(drivers))]
    return np.column_stack([terms, np.ones(len(nodes)), *now, *bends, *crossed, *coming])


def _still_to_come(drivers: Drivers) -> list[FloatArray]:
    """How the wind between L1 and Earth differs from that at Earth. Zero with no data from L1."""
    at_l1, columns = drivers.wind.at_l1, []
    if not at_l1.series:
        return [np.zeros(drivers.grid.count)] * 8
    trust = at_l1.field_present.now
    for name, function in (("em_newell_mv_m", newell_mv_m), ("e_sw_mv_m", e_sw_mv_m)):
        upstream = at_l1.coupled(function)
        here = saturated(np.abs(drivers.signal(name).mean(0.35 * HOUR_S, 3 * HOUR_S)))
        for window_s in (0.25 * HOUR_S, HOUR_S):
            there = saturated(np.abs(upstream.mean(np.inf, window_s)))
            columns += [trust * (there - here) / 4, trust * (np.sqrt(there) - np.sqrt(here))]
    return columns


def kp_sample_times_s(known_s: FloatArray, lead_s: float) -> FloatArray:
    return known_s[:, np.newaxis] + lead_s * (1 - _KP_SAMPLES)


def kp_means(values: FloatArray, lead_s: float) -> FloatArray:
    """Exponentially weighted means, over the lead, of values at `kp_sample_times_s`."""
    kernel = np.exp(-np.outer(_KP_SAMPLES, max(lead_s, 1) / _KP_TIME_CONSTANTS_S))
    kernel *= np.diff(_KP_EDGES)[:, np.newaxis]
    return np.asarray(values @ (kernel / kernel.sum(axis=0)))


def kp_features(kp: FloatArray, lead_s: float, trust: FloatArray | float = 1.0) -> FloatArray:
    ap = activity.ap_from_kp(kp)
    return np.hstack([kp_means(trust * value, lead_s) for value in (ap / 50, np.sqrt(ap) / 3)])


def terms_ahead(
    drivers: Drivers, nodes: IntArray, terms: FloatArray, lead_s: float, fit: Fit, has_wind: bool
) -> FloatArray:
    """The storm terms `lead_s` after each node, from the `terms` at it."""
    ahead, ahead_kp, response = (
        _at_lead(table[0 if has_wind else 1], lead_s)
        for table in (fit.ahead, fit.ahead_kp, fit.ahead_kp_response)
    )
    present = drivers.keep_last(
        "state", (nodes.tobytes(), fit.design), lambda: state(drivers, nodes, terms)
    )
    expected, share = present @ ahead, kp_forecast_share(lead_s)
    if not share:
        return expected
    node_s, usual = drivers.grid.time_s[nodes], present @ ahead_kp
    known_s = node_s[:, np.newaxis] - STEP_S
    for kp, weight in kp_outlooks(drivers, kp_sample_times_s(node_s, lead_s), known_s):
        excess = kp_features(kp, lead_s, weight) - np.tile(kp_means(weight, lead_s), 2) * usual
        expected += share * (excess @ response)
    return expected


def lead_weights(lead_s: float) -> tuple[int, float]:
    """The fitted lead before `lead_s`, and the fraction to the next. Clamped at the last lead."""
    position = float(np.interp(lead_s, LEADS_S, np.arange(len(LEADS_S))))
    before = min(int(position), len(LEADS_S) - 2)
    return before, position - before


def _at_lead(by_lead: FloatArray, lead_s: float) -> FloatArray:
    before, fraction = lead_weights(lead_s)
    return np.asarray((1 - fraction) * by_lead[before] + fraction * by_lead[before + 1])


def basis(drivers: Drivers, now_s: float, lead_s: float) -> Basis:
    """What the density `lead_s` after `now_s` mostly rests on."""
    _, covered = issued_kp(drivers, np.array([now_s + lead_s]), np.array([now_s]))
    if kp_forecast_share(lead_s) * covered[0] >= 0.5:
        return "kp_forecast"
    if lead_s <= _REMEMBERED_S:
        if drivers.at("wind_present", now_s) >= 0.5:
            silent_s = drivers.keep_last(basis, now_s, lambda: wind_silence_s(drivers, now_s))
            return "measured_wind" if silent_s < WIND_SILENT_AFTER_S else "last_heard_wind"
        if drivers.at("ring_current_present", now_s) + drivers.at("kp_present", now_s) >= 0.5:
            return "ground_indices"
    return "climatology"
