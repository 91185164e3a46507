"""Running means of a quantity whose samples may become known late.

An hourly value is unknown until its hour ends, so a provisional value drives the means until
then. Once the value is known, the means become what they would have been with it in its true
place. So hourly and one-minute data give means with the same timing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from thermocast_models.arrays import FloatArray, IntArray
from thermocast_models.drivers.grid import STEP_S

_BLOCK = 2048  # Nodes. With a time constant of 20 minutes or more, exp() cannot overflow in one.


@lru_cache(64)
def _steady_growth(decay: float) -> FloatArray:
    return np.exp(decay * np.arange(1.0, _BLOCK + 1))


def decaying_sum(inflow: FloatArray, decay: float | FloatArray) -> FloatArray:
    """y[k] = exp(-decay[k]) y[k-1] + inflow[k], for a decay of at most 0.3 per node."""
    total = np.empty(len(inflow))
    steady = _steady_growth(decay) if isinstance(decay, float) else None
    carried = 0.0
    for start in range(0, len(inflow), _BLOCK):
        block = slice(start, start + _BLOCK)
        part = inflow[block]
        growth = np.exp(np.cumsum(np.asarray(decay)[block])) if steady is None else steady
        growth = growth[: len(part)]
        total[block] = (carried + np.cumsum(part * growth)) / growth
        carried = total[block][-1]
    return total


@dataclass(frozen=True)
class Signal:
    """At each node: the provisional value `now`, and the `final` one, known at node `learns`."""

    now: FloatArray
    final: FloatArray
    learns: IntArray

    @staticmethod
    def of(function: Callable[..., FloatArray], *signals: "Signal") -> "Signal":
        """A function of signals, node by node."""
        now = function(*(signal.now for signal in signals))
        learns = np.maximum.reduce([signal.learns for signal in signals])
        late = np.flatnonzero(learns > np.arange(len(now)))
        final = now.copy()
        final[late] = function(*(signal.final[late] for signal in signals))
        return Signal(now, final, learns)

    @staticmethod
    def prompt(values: FloatArray) -> "Signal":
        """Values that are never revised."""
        return Signal(values, values, np.arange(len(values)))

    def mean(self, tau_s: float, window_s: float) -> FloatArray:
        """The mean over `window_s`, weighted by exp(-age / `tau_s`), as known at each node.

        With an infinite `tau_s` it is the plain mean. The window must be longer than any delay.
        """
        decay = float(STEP_S / tau_s)
        window = round(window_s / STEP_S)
        inflow = self.now.copy()
        inflow[window:] -= np.exp(-decay * window) * self.final[:-window]
        learns, delay, change = self._revisions
        if len(learns):
            left = np.exp(-decay * np.arange(delay.max() + 1))  # the delays are few and short
            inflow += np.bincount(learns, change * left[delay], len(inflow))
        weight = np.expm1(-decay * window) / np.expm1(-decay) if decay else window
        return np.asarray(decaying_sum(inflow, decay) / weight)

    def leaking_sum(self, decay: FloatArray) -> FloatArray:
        """The sum so far, of which exp(-`decay`) is left after each node, as known at each."""
        learns, delay, change = self._revisions
        late = np.bincount(learns, change * np.exp(-decay[learns] * delay), len(decay))
        return decaying_sum(self.now + late, decay)

    @cached_property
    def _revisions(self) -> tuple[IntArray, IntArray, FloatArray]:
        nodes = np.flatnonzero((self.final != self.now) & (self.learns < len(self.now)))
        return self.learns[nodes], self.learns[nodes] - nodes, (self.final - self.now)[nodes]
