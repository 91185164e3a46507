"""The thermosphere's delayed response to the wind and to the ground indices.

The air is a store of heat, which each input Q fills and which nitric oxide empties:

    d stored / dt = Q / 8 h - stored * (1 / 15 h + k * coolant) * (faster under an active Sun)

The coolant is itself made by the heating, some hours late, so a great storm ends faster than a
small one and a steady one levels off. Weimer et al. (2015) use a similar form. The `chill` terms
are the cooling below the quiet day that follows, and the `pulse` terms a disturbance's travel
from the auroral zones to the equator. Each term is relative to its value on an ordinary quiet day.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from thermocast_models.arrays import HOUR_S, FloatArray, IntArray
from thermocast_models.drivers import Drivers
from thermocast_models.drivers.grid import STEP_S, fade, within
from thermocast_models.drivers.signal import Signal
from thermocast_models.drivers.timeline import LONGEST_WINDOW_S

Mean: TypeAlias = Callable[[str, float, float], FloatArray]  # input, time constant, delay (hours)


def saturated(value: FloatArray) -> FloatArray:
    """An electric field in mV/m, bounded as the polar cap's potential is."""
    return value / (1 + value / 30)


def _heat(em_mv_m: FloatArray, unresolved: FloatArray) -> FloatArray:
    return saturated(em_mv_m + 0.33 * unresolved * np.exp(-em_mv_m / 1.3))


def _e_sw(e_sw_mv_m: FloatArray, unresolved: FloatArray) -> FloatArray:
    return saturated(e_sw_mv_m + unresolved * (0.2 + 0.35 * np.exp(-e_sw_mv_m)))


def _driving(em_mv_m: FloatArray, unresolved: FloatArray, speed_km_s: FloatArray) -> FloatArray:
    """Newell's function overrates the fastest wind, as in October 2003."""
    return _heat(em_mv_m / np.sqrt(np.maximum(speed_km_s / 600, 1)), unresolved) / 4


def _compression(pressure_npa: FloatArray) -> FloatArray:
    return np.sqrt(np.sqrt(np.minimum(pressure_npa, 60) / 4))


# An hourly mean of the field hides waves that still couple, most of all in fast wind.
# `_heat` and `_e_sw` add what five-minute ACE data give beyond OMNI2 over the same hours.
_INPUTS: dict[str, tuple[Callable[..., FloatArray], tuple[str, ...]]] = {
    "heat": (_heat, ("em_newell_mv_m", "unresolved")),
    "e_sw": (_e_sw, ("e_sw_mv_m", "unresolved")),
    "root_e_sw": (lambda *args: np.sqrt(_e_sw(*args)), ("e_sw_mv_m", "unresolved")),
    "root_pressure": (lambda npa: np.sqrt(np.minimum(npa, 60)), ("pressure_npa",)),
    "dst": (lambda nt: np.clip(nt, -600, 60) / 100, ("sym_h_nt",)),
    "root_dst": (lambda nt: np.sqrt(np.clip(10 - nt, 0, 600)) / 5, ("sym_h_nt",)),
    "ap": (lambda ap: ap / 50, ("ap",)),
    "root_ap": (lambda ap: np.sqrt(ap) / 3, ("ap",)),
    "driving": (_driving, ("em_newell_mv_m", "unresolved", "speed_km_s")),
    "pressed_heat": (
        lambda em, unresolved, npa: _heat(em, unresolved) * _compression(npa) / 4,
        ("em_newell_mv_m", "unresolved", "pressure_npa"),
    ),
    "pressed_field": (
        lambda e_sw, unresolved, npa: np.sqrt(_e_sw(e_sw, unresolved)) * _compression(npa),
        ("e_sw_mv_m", "unresolved", "pressure_npa"),
    ),
}
# About what is usual at Kp = 1+.
_QUIET_DAY = {
    "em_newell_mv_m": 0.8,
    "e_sw_mv_m": 1.35,
    "unresolved": 0.7,
    "pressure_npa": 1.6,
    "sym_h_nt": -7.0,
    "ap": 5.0,
    "speed_km_s": 400.0,
}
DELAYS_H = (0, 1, 2, 3, 4)
STORED = ("driving", "pressed_field", "dst", "root_ap")

_QUIET_COOLING_PER_H = 1 / 15
_COOLING_PER_COOLANT_H = 0.032
_COOLING_PER_50_SFU = 1.15
_FILLING_H = 8.0


def _late(mean: Mean, name: str, rise_h: float, fall_h: float) -> FloatArray:
    """A running mean of a running mean."""
    return (fall_h * mean(name, fall_h, 0) - rise_h * mean(name, rise_h, 0)) / (fall_h - rise_h)


def _coolant(mean: Mean) -> FloatArray:
    return _late(mean, "driving", 4, 11)


def _from_means(mean: Mean) -> dict[str, FloatArray]:
    # The chill is bounded, and halved while a great storm goes on for days, or it would fade.
    # No such storm is in the data, so the half is a judgement.
    lasting = np.minimum(mean("driving", 3, 0), mean("driving", 48, 0))
    felt = (1 + fade(lasting, 0.8, 2.4)) / 2
    terms = {
        "chill_wind": felt * 1.7 * np.tanh(_late(mean, "pressed_heat", 6, 42) / 1.7),
        "chill_ap": felt * 2 * np.tanh(_late(mean, "ap", 6, 42) / 2),
        "e_sw_1h": mean("e_sw", 1, 0) / 4,
        "dst_1h": mean("dst", 1, 0),
        "root_pressure_1h": mean("root_pressure", 1, 0),
        "root_heat_1h": np.sqrt(np.abs(mean("heat", 1, 0))),
        "root_heat_3h": np.sqrt(np.abs(mean("heat", 3, 0))),
        # These three are only predictors for the forecast.
        "coolant": _coolant(mean),
        "root_heat_72h": np.sqrt(np.abs(mean("heat", 72, 0))),
        "root_ap_2h": mean("root_ap", 2, 0),
    }
    return terms | {f"pulse_{h}h_ago": np.sqrt(np.abs(mean("heat", 0.5, h))) for h in DELAYS_H}


def _on_a_quiet_day(name: str, _tau_h: float = 0, _delay_h: float = 0) -> FloatArray:
    function, drivers = _INPUTS[name]
    return function(*(np.array([_QUIET_DAY[driver]]) for driver in drivers))


NAMES = (*(f"stored_{name}" for name in STORED), *_from_means(_on_a_quiet_day))


def _input(drivers: Drivers, name: str) -> Signal:
    function, sources = _INPUTS[name]
    return drivers.keep(("input", name), lambda: Signal.of(function, *map(drivers.signal, sources)))


def running_mean(drivers: Drivers, name: str, tau_h: float) -> FloatArray:
    """The running mean of one of the inputs, at every node."""
    return drivers.keep(
        ("mean", name, tau_h), lambda: _input(drivers, name).mean(tau_h * HOUR_S, LONGEST_WINDOW_S)
    )


def _stored(drivers: Drivers) -> list[FloatArray]:
    """The heat in store from each input, at every node."""
    flux_sfu = drivers.flux.mean_sfu(drivers.grid.time_s - STEP_S, 81)
    by_sun = _COOLING_PER_50_SFU ** ((within(flux_sfu, 65, 240) - 130) / 50)
    coolant = _coolant(lambda name, tau_h, _: running_mean(drivers, name, tau_h))
    decay, quiet_decay = (
        (_QUIET_COOLING_PER_H + _COOLING_PER_COOLANT_H * amount) * by_sun * (STEP_S / HOUR_S)
        for amount in (coolant, _coolant(_on_a_quiet_day))
    )
    return [
        (_input(drivers, name).leaking_sum(decay) - _on_a_quiet_day(name) / quiet_decay)
        * (STEP_S / HOUR_S / _FILLING_H)
        for name in STORED
    ]


def above_quiet(
    terms_of: Callable[[Mean], dict[str, FloatArray]], drivers: Drivers, nodes: IntArray
) -> list[FloatArray]:
    """Functions of the running means at some nodes, less their values on a quiet day."""

    def mean(name: str, tau_h: float, delay_h: float) -> FloatArray:
        earlier = np.maximum(nodes - round(delay_h * HOUR_S / STEP_S), 0) if delay_h else nodes
        return running_mean(drivers, name, tau_h)[earlier]

    quiet = _quiet_terms(terms_of)
    return [value - quiet[name] for name, value in terms_of(mean).items()]


@cache
def _quiet_terms(terms_of: Callable[[Mean], dict[str, FloatArray]]) -> dict[str, FloatArray]:
    return terms_of(_on_a_quiet_day)


def storm_terms(drivers: Drivers, nodes: IntArray) -> FloatArray:
    """A row for each node, and a column for each of NAMES."""
    stored = [column[nodes] for column in drivers.keep("stored", lambda: _stored(drivers))]
    return np.array([*stored, *above_quiet(_from_means, drivers, nodes)]).T
