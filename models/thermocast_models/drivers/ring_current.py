"""Sym-H and its substitutes: USGS's one-minute Dst, Kyoto's hourly Dst, and a model of it."""

from dataclasses import replace

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.drivers.grid import STEP_S, Grid, fade
from thermocast_models.drivers.observations import Observations, Series
from thermocast_models.drivers.placing import Placed, merge, place
from thermocast_models.drivers.signal import Signal, decaying_sum

FRESH_S = 1.75 * HOUR_S  # Kyoto's hourly value often comes more than an hour after its hour.
GONE_S = 12 * HOUR_S
_BASELINE_WINDOW_S = 5 * DAY_S

DST_FILLS_NT = (-999.0, -999.9, -999.99)
_LARGEST_LEAP_NT = 350.0  # From one sample to the next. The great storms fell by under 250 an hour.
_FASTEST_FALL_NT_S = 150 / HOUR_S  # What a gap adds to that.
_CONFIRMED_S = HOUR_S / 2


def credible(index_nt: Series) -> Series:
    """Without fill values, and without drops that are faster than in any known storm.

    A drop is accepted once it has lasted and the values still vary, as a stuck sensor's do not.
    """
    time_s, value = index_nt.time_s, index_nt.value
    deep = np.flatnonzero(value < -_LARGEST_LEAP_NT)
    if not len(deep):
        return index_nt
    kept = np.ones(len(value), dtype=bool)
    sound = -1
    for row in deep.tolist():
        sound = row - 1 if row and kept[row - 1] else sound
        gap_s = time_s[row] - time_s[row - 1] - index_nt.span_s if row else 0.0
        lowest_nt = value[sound] - _LARGEST_LEAP_NT - _FASTEST_FALL_NT_S * gap_s
        lasts = time_s[row] - time_s[sound + 1] >= _CONFIRMED_S and value[row] != value[row - 1]
        kept[row] = value[row] not in DST_FILLS_NT and (
            sound < 0 or value[row] >= lowest_nt or lasts
        )
    return Series(index_nt.span_s, time_s[kept], value[kept])


def modelled_dst_nt(vbs_mv_m: FloatArray, pressure_npa: FloatArray) -> FloatArray:
    """O'Brien and McPherron 2000, from the wind's rectified electric field and its pressure."""
    injection_nt_h = -4.4 * np.maximum(vbs_mv_m - 0.49, 0)
    tau_h = 2.40 * np.exp(9.74 / (4.69 + vbs_mv_m))
    decay = STEP_S / HOUR_S / tau_h
    ring_nt = decaying_sum(-np.expm1(-decay) * injection_nt_h * tau_h, decay)
    return np.asarray(ring_nt + 7.26 * np.sqrt(pressure_npa) - 11)


class RingCurrentIndices:
    """The measured indices by source, best first, and `merged`."""

    def __init__(self, grid: Grid, observations: Observations, modelled_nt: FloatArray) -> None:
        self._grid = grid
        self._modelled_nt = modelled_nt
        sym_h = merge(grid, (place(grid, series) for series in observations.sym_h_nt))
        kyoto = place(grid, observations.kyoto_dst_nt)
        self.sources = {"sym_h": sym_h, "kyoto": kyoto}
        if len(observations.usgs_dst_nt):
            usgs = self._without_offset(place(grid, observations.usgs_dst_nt), kyoto)
            self.sources = {"sym_h": sym_h, "usgs": usgs, "kyoto": kyoto}
        self.merged = merge(grid, self.sources.values())

    def _without_offset(self, usgs: Placed, kyoto: Placed) -> Placed:
        """Removes the offset of USGS's baseline from Kyoto's, or else from the model's."""
        usgs_on = usgs.presence(0, 1).now
        # The model has little weight, and least in storms, where it is often far off.
        model_weight = 0.02 * usgs_on / (1 + (self._modelled_nt / 30) ** 2)
        usgs_nt = Signal.prompt(usgs.held)
        weight = Signal.of(np.multiply, kyoto.presence(0, 1), Signal.prompt(usgs_on))
        offset = Signal.of(lambda w, u, k: w * (u - k), weight, usgs_nt, kyoto.signal(kyoto.held))

        def total(measured: Signal, modelled: FloatArray) -> FloatArray:
            both = Signal.of(np.add, measured, Signal.prompt(modelled))
            return both.mean(2 * DAY_S, _BASELINE_WINDOW_S)

        offset_nt = total(offset, model_weight * (usgs.held - self._modelled_nt)) / (
            total(weight, model_weight) + 1e-6
        )
        return replace(usgs, held=usgs.held - offset_nt, final=usgs.final - offset_nt)

    def signal_nt(self) -> Signal:
        """The last measurement, plus the model's change since then. It fades into the model."""
        merged, grid = self.merged, self._grid
        since_s = np.minimum(merged.age_s + merged.span_s / 2, 2 * GONE_S)
        then = np.maximum(grid.nodes - (since_s / STEP_S).astype(np.int64), 0)
        trust = fade(merged.overdue_s, FRESH_S, GONE_S)
        return merged.signal(self._modelled_nt + trust * (merged.held - self._modelled_nt[then]))
