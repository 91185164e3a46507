"""Gathers metric families and renders them."""

import math
from collections.abc import Iterable, Mapping

from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from thermocast.messages import Mode

Labels = Mapping[str, str]
Samples = Iterable[tuple[Labels, float | None]]


class Exposition(Collector):
    """Every series has the mode as a label, so that a drill is never taken for live data.

    A value that is not known has no series at all: never NaN, and never an old number.
    """

    def __init__(self, mode: Mode) -> None:
        self._mode = mode
        self._families: list[Metric] = []

    def gauge(self, name: str, meaning: str, value: float | None, scale: float = 1.0) -> None:
        """One series. `scale` turns the value into base units."""
        self.gauges(name, meaning, [({}, value)], scale)

    def gauges(self, name: str, meaning: str, samples: Samples, scale: float = 1.0) -> None:
        """One series for each set of labels."""
        self._add(Metric(f"thermocast_{name}", meaning, "gauge"), "", samples, scale)

    def states(self, name: str, meaning: str, every: Iterable[str], present: str) -> None:
        """One series for each state, of which only the present one is 1."""
        self.gauges(name, meaning, [({"state": state}, state == present) for state in every])

    def counter(self, name: str, meaning: str, value: float) -> None:
        """One series, whose name gains `_total`."""
        self.counters(name, meaning, [({}, value)])

    def counters(self, name: str, meaning: str, samples: Samples) -> None:
        """One series for each set of labels, whose name gains `_total`."""
        self._add(Metric(f"thermocast_{name}", meaning, "counter"), "_total", samples, 1.0)

    def collect(self) -> list[Metric]:
        """The families that have a series."""
        return [family for family in self._families if family.samples]

    def render(self) -> bytes:
        """The text format, version 0.0.4."""
        return generate_latest(self)

    def _add(self, family: Metric, suffix: str, samples: Samples, scale: float) -> None:
        for labels, value in samples:
            if value is not None and math.isfinite(value):
                family.add_sample(
                    family.name + suffix, {**labels, "mode": self._mode}, float(value) * scale
                )
        self._families.append(family)
