"""The solar wind at Earth: every series merged, and gaps in the plasma filled in."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.drivers import coupling
from thermocast_models.drivers.grid import Grid, fade
from thermocast_models.drivers.observations import Series
from thermocast_models.drivers.placing import BRIDGED_S, Placed, merge, place
from thermocast_models.drivers.propagation import ORDINARY_SPEED_KM_S, Propagated, likely_speed_km_s
from thermocast_models.drivers.signal import Signal

FIELD_GONE_S = 2 * HOUR_S
_ORDINARY_DENSITY_CM3 = 5.5


class WindAtEarth:
    """The field is averaged over five minutes before any coupling function is taken of it."""

    def __init__(self, grid: Grid, series: Sequence[Propagated]) -> None:
        self.grid = grid
        self.series = series
        self.by = self._place("by_gsm_nt")
        self.bz = self._place("bz_gsm_nt")
        self.speed = self._place("speed_km_s")
        self.density = self._place("density_cm3")
        self.by_gsm_nt = self.by.faded_to(0.0, FIELD_GONE_S, 2 * FIELD_GONE_S)
        self.bz_gsm_nt = self.bz.faded_to(0.0, FIELD_GONE_S, 2 * FIELD_GONE_S)

    def _place(self, column: str) -> Placed:
        return merge(
            self.grid,
            (
                place(
                    self.grid,
                    Series(one.wind.span_s, one.wind.time_s, getattr(one.wind, column)),
                    one.arrival_s,
                )
                for one in self.series
            ),
        )

    @cached_property
    def field_present(self) -> Signal:
        """The weight of the last field sample, which falls to 0 once the next is overdue."""
        return self.bz.presence(BRIDGED_S, FIELD_GONE_S)

    @cached_property
    def field_measured(self) -> Signal:
        """1 where the field was measured, and 0 in a gap."""
        return self.bz.presence(BRIDGED_S, BRIDGED_S + 1)

    @cached_property
    def speed_km_s(self) -> Signal:
        held_km_s = self.speed.faded_to(ORDINARY_SPEED_KM_S, 6 * HOUR_S, 2 * DAY_S).now
        likely_km_s = likely_speed_km_s(np.hypot(self.by_gsm_nt.now, self.bz_gsm_nt.now))
        missing = 1 - fade(self.speed.overdue_s, 0, BRIDGED_S)
        return self.speed.signal(held_km_s + missing * np.maximum(likely_km_s - held_km_s, 0))

    @cached_property
    def density_cm3(self) -> Signal:
        return self.density.faded_to(_ORDINARY_DENSITY_CM3, HOUR_S, 12 * HOUR_S)

    @cached_property
    def pressure_npa(self) -> Signal:
        return Signal.of(coupling.pressure_npa, self.speed_km_s, self.density_cm3)

    @cached_property
    def unresolved(self) -> Signal:
        """The strength of the waves that an hourly mean hides. It is 0 with finer data."""
        coarse = np.where(self.bz.span_s > BRIDGED_S, 1.0, 1 - self.field_present.now)
        signal = Signal(coarse, np.where(self.bz.revised, 1.0, coarse), self.bz.learns)
        return Signal.of(lambda c, km_s: c * (km_s / 480) ** 2, signal, self.speed_km_s)

    @cached_property
    def at_l1(self) -> "WindAtEarth":
        """The finest series from L1, with no delay: the wind that has not yet reached Earth."""
        upstream = []
        for one in self.series:
            shifted = one.wind.distance_km == 0
            if one.wind.span_s <= BRIDGED_S and not shifted.all():
                wind = replace(one.wind, bz_gsm_nt=np.where(shifted, np.nan, one.wind.bz_gsm_nt))
                upstream.append(replace(one, wind=wind, arrival_s=wind.time_s))
        return WindAtEarth(self.grid, upstream)

    def coupled(
        self, function: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]
    ) -> Signal:
        """A function of speed, By and Bz."""
        return Signal.of(function, self.speed_km_s, self.by_gsm_nt, self.bz_gsm_nt)
