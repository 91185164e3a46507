"""Every driver over a period, each as it was known at the time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray, IntArray
from thermocast_models.drivers import activity, coupling, ring_current
from thermocast_models.drivers.conditions import Conditions, conditions_at
from thermocast_models.drivers.flux import Flux
from thermocast_models.drivers.grid import Grid, fade
from thermocast_models.drivers.observations import Observations, Series
from thermocast_models.drivers.placing import BRIDGED_S, Placed, merge, place
from thermocast_models.drivers.propagation import propagate
from thermocast_models.drivers.signal import Signal
from thermocast_models.drivers.wind import WindAtEarth

_Kept = TypeVar("_Kept")

LONGEST_WINDOW_S = 12 * DAY_S
MEMORY_S = 24 * DAY_S  # The longest window, 48 h of lags, and time for Dst's baseline to settle.
KP_MEMORY_S = 29 * DAY_S  # One solar rotation, for the forecast.

KP_FRESH_S = HOUR_S
KP_GONE_S = 9 * HOUR_S

# The papers' means: of which signal, the time constant, and the window.
MEANS = {
    "em_kan_lee_mean_mv_m": ("em_kan_lee_mv_m", 3 * HOUR_S, 24 * HOUR_S),
    "em_newell_mean_mv_m": ("em_newell_mv_m", 0.5 * HOUR_S, 3 * HOUR_S),
    "e_sw_10h_mv_m": ("e_sw_mv_m", np.inf, 10 * HOUR_S),
    "pressure_10h_npa": ("pressure_npa", np.inf, 10 * HOUR_S),
    "by_10h_nt": ("by_gsm_nt", np.inf, 10 * HOUR_S),
    "bz_10h_nt": ("bz_gsm_nt", np.inf, 10 * HOUR_S),
}
_COUPLINGS = {
    "em_kan_lee_mv_m": coupling.kan_lee_mv_m,
    "em_newell_mv_m": coupling.newell_mv_m,
    "e_sw_mv_m": coupling.e_sw_mv_m,
}
_OF_THE_WIND = ("by_gsm_nt", "bz_gsm_nt", "speed_km_s", "density_cm3", "pressure_npa", "unresolved")
_FLUX_WINDOW_DAYS = {"f107_sfu": 1, "f107_mean_sfu": 81}
_PERIOD_S = 360 * DAY_S
_LEAST_WEIGHT = 0.05  # If less of a mean is measured, fallback values make up the rest.


def compute_drivers(observations: Observations, start_s: float, end_s: float) -> "Drivers":
    """The drivers from 48 hours before `start_s` until `end_s`. Any input may be empty."""
    if not (np.isfinite(start_s) and np.isfinite(end_s) and start_s <= end_s):
        raise ValueError(f"start_s must be finite and not after end_s; got {start_s} and {end_s}")
    return Drivers(observations, start_s, end_s)


def by_period(
    observations: Observations, time_s: FloatArray
) -> Iterator[tuple[IntArray, "Drivers"]]:
    """The rows in each year or so, with their drivers, since decades at once take gigabytes."""
    period = time_s // _PERIOD_S
    for number in np.unique(period):
        rows = np.flatnonzero(period == number)
        yield rows, compute_drivers(observations, time_s[rows].min(), time_s[rows].max())


class Drivers:
    """A causal timeline. Each quantity is computed on first use, and kept."""

    def __init__(self, observations: Observations, start_s: float, end_s: float) -> None:
        first_s = start_s - MEMORY_S
        self.start_s, self.end_s = start_s, end_s
        self.grid = Grid.covering(first_s, end_s)

        def index(series: Series) -> Series:
            return ring_current.credible(series.between(first_s, end_s))

        self.observations = replace(
            observations,
            wind=tuple(filter(len, (w.between(first_s, end_s) for w in observations.wind))),
            sym_h_nt=tuple(filter(len, map(index, observations.sym_h_nt))),
            usgs_dst_nt=index(observations.usgs_dst_nt),
            kyoto_dst_nt=index(observations.kyoto_dst_nt),
            kp=observations.kp.between(start_s - KP_MEMORY_S, end_s),
        )
        self.flux = Flux(observations.f107_sfu, start_s, end_s)
        self._signals: dict[str, Signal] = {}
        self._kept: dict[object, Any] = {}

    def at(self, name: str, time_s: ArrayLike) -> FloatArray:
        """A driver at any times. It is always finite: fallbacks fill the gaps."""
        if name in _FLUX_WINDOW_DAYS:
            return self.flux.mean_sfu(time_s, _FLUX_WINDOW_DAYS[name], ramp_s=0)
        return self.grid.interpolate(self.on_grid(name), time_s)

    def measured(self, name: str, time_s: ArrayLike) -> FloatArray:
        """As `at`, but NaN where the quantity was not measured."""
        if name in _FLUX_WINDOW_DAYS:
            return np.where(self.flux.age_days(time_s) <= 3, self.at(name, time_s), np.nan)
        source, grace_s = self._source(name)
        before, fraction = self.grid.locate(time_s)
        node = before + (fraction > 0)
        is_index = name in ("sym_h_nt", "kp", "speed_km_s", "density_cm3")
        values = source.held[node] if is_index else self.at(name, time_s)
        return np.where(source.overdue_s[node] <= grace_s, values, np.nan)

    def conditions(self, time_s: float) -> Conditions:
        """The newest measurements at one time, and how far they can be trusted."""
        return conditions_at(self, time_s)

    def keep(self, key: object, compute: Callable[[], _Kept]) -> _Kept:
        """Something derived from this timeline, computed once."""
        if key not in self._kept:
            self._kept[key] = compute()
        kept: _Kept = self._kept[key]
        return kept

    def keep_last(self, slot: object, key: object, compute: Callable[[], _Kept]) -> _Kept:
        """As `keep`, but a slot holds only the result for its newest key."""
        last = self._kept.get(slot)
        if last is None or last[0] != key:
            last = self._kept[slot] = key, compute()
        kept: _Kept = last[1]
        return kept

    def on_grid(self, name: str) -> FloatArray:
        """A driver at every node."""
        match name:
            case "wind_present":
                return self.wind.field_present.now
            case "ring_current_present":
                limits_s = ring_current.FRESH_S, ring_current.GONE_S
                return self.keep(name, lambda: fade(self.ring.merged.overdue_s, *limits_s))
            case "kp_present":
                return self.keep(name, lambda: fade(self.kp.overdue_s, KP_FRESH_S, KP_GONE_S))
            case "ap_24h":
                return self.keep(name, lambda: self.signal("ap").mean(np.inf, DAY_S))
        if name in MEANS:
            return self.keep(name, lambda: self._mean_of_measured(*MEANS[name]))
        return self.signal(name).now

    def signal(self, name: str) -> Signal:
        """An instantaneous driver, with its gaps filled, of which means can be taken."""
        if name not in self._signals:
            self._signals[name] = self._make_signal(name)
        return self._signals[name]

    def _make_signal(self, name: str) -> Signal:
        if name in _COUPLINGS:
            return self._or_typical(name, self.wind.coupled(_COUPLINGS[name]))
        if name in _OF_THE_WIND:
            signal: Signal = getattr(self.wind, name)
            return signal
        match name:
            case "sym_h_nt":
                return self.ring.signal_nt()
            case "kp":
                return self.kp.faded_to(self._kp_from_wind(), KP_FRESH_S, KP_GONE_S)
            case "ap":
                return Signal.of(activity.ap_from_kp, self.signal("kp"))
        raise ValueError(f"there is no driver called {name!r}")

    @cached_property
    def wind(self) -> WindAtEarth:
        series = self.observations.wind
        dst_nt = np.where(self._raw_dst.overdue_s < 3 * HOUR_S, self._raw_dst.held, 0.0)
        return WindAtEarth(
            self.grid, [propagate(w, dst_nt[self.grid.locate(w.time_s)[0]]) for w in series]
        )

    @cached_property
    def kp(self) -> Placed:
        return place(self.grid, self.observations.kp)

    @cached_property
    def ring(self) -> ring_current.RingCurrentIndices:
        wind = self.wind.coupled(coupling.vbs_mv_m)
        modelled_nt = ring_current.modelled_dst_nt(
            self._or_typical("vbs_mv_m", wind).now, self.wind.pressure_npa.now
        )
        return ring_current.RingCurrentIndices(self.grid, self.observations, modelled_nt)

    @cached_property
    def _raw_dst(self) -> Placed:
        known = self.observations
        series = (*known.sym_h_nt, known.kyoto_dst_nt, known.usgs_dst_nt)
        return merge(self.grid, (place(self.grid, one) for one in series if len(one)))

    @cached_property
    def _kp_without_wind(self) -> FloatArray:
        """The activity that the indices show: Kp, or else Dst, or else an ordinary day's."""
        dst = self._raw_dst
        trust = fade(dst.overdue_s, ring_current.FRESH_S, ring_current.GONE_S)
        from_dst = activity.kp_at_which("sym_h_nt", dst.held)
        otherwise = activity.ORDINARY_KP + trust * np.maximum(from_dst - activity.ORDINARY_KP, 0)
        return self.kp.faded_to(otherwise, KP_FRESH_S, KP_GONE_S).now

    def _kp_from_wind(self) -> FloatArray:
        return activity.kp_at_which("em_newell_mv_m", self.on_grid("em_newell_mean_mv_m"))

    def _or_typical(self, name: str, measured: Signal) -> Signal:
        typical = Signal.prompt(activity.typical(name, self._kp_without_wind))
        present = self.wind.field_present
        return Signal.of(lambda p, m, t: p * m + (1 - p) * t, present, measured, typical)

    def _mean_of_measured(self, name: str, tau_s: float, window_s: float) -> FloatArray:
        """Divided by the weight that is present, so that a gap does not pull it to zero."""
        signal, present = self.signal(name), self.wind.field_measured
        weight = present.mean(tau_s, window_s)
        total = Signal.of(np.multiply, signal, present).mean(tau_s, window_s)
        lacking = np.maximum(_LEAST_WEIGHT - weight, 0)
        return (total + lacking * signal.mean(tau_s, window_s)) / (weight + lacking)

    def _source(self, name: str) -> tuple[Placed, float]:
        match name:
            case "sym_h_nt":
                return self.ring.merged, ring_current.FRESH_S
            case "kp" | "ap" | "ap_24h":
                return self.kp, 3 * HOUR_S + KP_FRESH_S
            case "speed_km_s":
                return self.wind.speed, BRIDGED_S
            case "density_cm3" | "pressure_npa" | "pressure_10h_npa":
                return self.wind.density, BRIDGED_S
        return self.wind.bz, BRIDGED_S
