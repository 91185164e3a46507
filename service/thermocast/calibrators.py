"""`--calibrators`: a source of observations, with the level that element histories give."""

import math
from dataclasses import replace
from pathlib import Path

from thermocast.archive import Source
from thermocast.files.element_histories import ElementHistories
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S
from thermocast_models.assimilation.level_filter import SPIN_UP_S, LevelFilter
from thermocast_models.catalog import uses_calibrators
from thermocast_models.drivers.level import GONE_S
from thermocast_models.drivers.observations import Observations
from thermocast_models.scene import DEFAULT_MODEL

_LOOK_BACK_S = 16 * DAY_S  # ballistic coefficients are fitted to the two weeks before a period
_LISTED = 3


class Calibrated:
    """Serves wherever an `Archive` does. With no `calibrators` it changes nothing.

    Periods that are asked for in order of time share one run of the filter.
    """

    def __init__(self, source: Source, calibrators: Path | None, *, use_kyoto: bool = True) -> None:
        self._source, self._use_kyoto = source, use_kyoto
        self._histories = None if calibrators is None else ElementHistories(calibrators)
        self._filter, self._start_s = LevelFilter(), math.inf
        self._uncorrected_s: list[tuple[float, float]] = []

    def observations(self, start_s: float, end_s: float) -> Observations:
        """As the source's. At each time, the level rests only on the sets published by then."""
        found = self._source.observations(start_s, end_s)
        if self._histories is None:
            return found
        if not self._start_s <= start_s <= self._filter.time_s + SPIN_UP_S:
            self._filter, self._start_s = LevelFilter(), start_s
        if end_s > self._filter.time_s:
            self._advance(self._histories, end_s)
        level = self._filter.level.between(start_s - _LOOK_BACK_S, end_s)
        self._uncorrected_s += level.gaps_s(start_s, end_s)
        return replace(found, level=level)

    def warnings(self, model: str = DEFAULT_MODEL) -> list[str]:
        """What could not be read, and where the correction did not reach."""
        if self._histories is None:
            return []
        found = []
        if not uses_calibrators(model):
            found.append(f"the calibrators correct only {DEFAULT_MODEL}, so {model} is uncorrected")
        if self._histories.problems.count:
            found.append(f"calibrators left out: {self._histories.problems.summary()}")
        if spans_s := _merged(self._uncorrected_s):
            listed = [f"from {iso_time(first)} to {iso_time(last)}" for first, last in spans_s]
            more = f", and in {len(listed) - _LISTED} more periods" * (len(listed) > _LISTED)
            found.append(
                f"the level is uncorrected {', '.join(listed[:_LISTED])}{more}: "
                f"{self._histories.path} has no usable decay for that time"
            )
        return found

    def _advance(self, histories: ElementHistories, end_s: float) -> None:
        # A set may be published days after its epoch.
        from_s = max(self._filter.time_s - GONE_S, self._start_s - SPIN_UP_S)
        sets = histories.between(from_s, end_s)
        sets = sets[sets.known_s > self._filter.time_s]
        known = self._source.observations(from_s, end_s) if len(sets) else Observations()
        self._filter.advance(sets, known if self._use_kyoto else known.without_kyoto(), end_s)


def _merged(spans_s: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for first_s, last_s in sorted(spans_s):
        if merged and first_s <= merged[-1][1] + DAY_S:
            merged[-1] = merged[-1][0], max(last_s, merged[-1][1])
        else:
            merged.append((first_s, last_s))
    return merged
