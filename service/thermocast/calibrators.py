"""`--calibrators`: a source of observations, with the correction that measured drag gives."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from thermocast.archive import NotCoveredError, Source
from thermocast.errors import InputError
from thermocast.files.calibrator_fixes import CalibratorFixes
from thermocast.files.element_histories import ElementHistories
from thermocast.files.elements.reading import files_in
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S
from thermocast_models.assimilation.fleet_filter import MEMORY_S, filter_fleet
from thermocast_models.assimilation.level_filter import SPIN_UP_S, LevelFilter
from thermocast_models.assimilation.revolution_drag import DRAG_READING, PERIOD_S, DragFilter
from thermocast_models.catalog import uses_calibrators
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.level import GONE_S, FleetLevel, Level
from thermocast_models.drivers.observations import Observations
from thermocast_models.estimate import Atmosphere
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.spacecraft import Spacecraft
from thermocast_models.scene import DEFAULT_MODEL

Calibrators: TypeAlias = Path | Sequence[Path] | None

_LOOK_BACK_S = 16 * DAY_S  # ballistic coefficients are fitted to the two weeks before a period
_LISTED = 3


class Calibrated:
    """Serves wherever an `Archive` does. With no `calibrators` it changes nothing.

    They are files or folders of element histories, fixes and precise orbits. Periods that are asked
    for in order of time share one run of the filters.
    """

    _reached_s: float

    def __init__(self, source: Source, calibrators: Calibrators, *, use_kyoto: bool = True) -> None:
        self._source, self._use_kyoto = source, use_kyoto
        listed = [calibrators] if isinstance(calibrators, str | os.PathLike) else calibrators or ()
        self._paths = [Path(each) for each in listed]
        self._fixes = fixes = CalibratorFixes([each for each in self._paths if each.exists()])
        self._histories = [
            ElementHistories(path, skip=fixes.files)
            for path in self._paths
            if not _holds_only(path, fixes.files)
        ]
        if self._paths and not self._histories and not fixes.by_satellite:
            raise InputError(fixes.problems.summary())
        self._uncorrected_s: list[tuple[float, float]] = []
        self._measuring: set[int] = set()
        self._start(math.inf)

    def observations(self, start_s: float, end_s: float) -> Observations:
        """As the source's. At each time, the level rests only on what was known by then."""
        found = self._source.observations(start_s, end_s)
        if not self._paths:
            return found
        if not self._start_s <= start_s <= self._reached_s + SPIN_UP_S:
            self._start(start_s)
        if end_s > self._reached_s:
            self._advance_catalogue(end_s)
            self._advance_fleet(end_s)
            self._reached_s = end_s
        # With fixes alone, the service's own correction of the level stays.
        level = self._filter.level if self._histories else found.level
        level = replace(level, fleet=self._fleet).between(start_s - _LOOK_BACK_S, end_s)
        judged: Level = level if self._histories else self._fleet.between(-math.inf, end_s)
        self._uncorrected_s += judged.gaps_s(start_s, end_s)
        return replace(found, level=level)

    def warnings(self, model: str = DEFAULT_MODEL) -> list[str]:
        """What could not be read, and where the correction did not reach."""
        if not self._paths:
            return []
        found = []
        if not uses_calibrators(model):
            found.append(f"the calibrators correct only {DEFAULT_MODEL}, so {model} is uncorrected")
        for problems in (self._fixes.problems, *(each.problems for each in self._histories)):
            if problems.count:
                found.append(f"calibrators left out: {problems.summary()}")
        if idle := [name for key, name in self._fixes.names.items() if key not in self._measuring]:
            found.append(
                f"the fixes of {', '.join(idle[:_LISTED])}{' and others' * (len(idle) > _LISTED)} "
                "measure no drag: they are of another time, or too few or noisy for so thin an air"
            )
        if spans_s := _merged(self._uncorrected_s):
            listed = [f"from {iso_time(first)} to {iso_time(last)}" for first, last in spans_s]
            more = f", and in {len(listed) - _LISTED} more periods" * (len(listed) > _LISTED)
            named = " + ".join(map(str, [each.path for each in self._histories] or self._paths))
            found.append(
                f"the level is uncorrected {', '.join(listed[:_LISTED])}{more}: "
                f"{named} has no usable decay for that time"
            )
        return found

    def _start(self, start_s: float) -> None:
        self._start_s: float = start_s
        self._reached_s = -math.inf
        self._filter: LevelFilter = LevelFilter()
        self._fleet: FleetLevel = FleetLevel()
        self._drag = {number: DragFilter(number) for number in self._fixes.by_satellite}

    def _known(self, start_s: float, end_s: float) -> Observations:
        found = self._source.observations(start_s, end_s)
        return found if self._use_kyoto else found.without_kyoto()

    def _advance_catalogue(self, end_s: float) -> None:
        # A set may be published days after its epoch.
        from_s = max(self._reached_s - GONE_S, self._start_s - SPIN_UP_S)
        sets = ElementTable.joined([each.between(from_s, end_s) for each in self._histories])
        sets = sets[sets.known_s > self._reached_s]
        known = self._known(from_s, end_s) if len(sets) else Observations()
        self._filter.advance(sets, known, end_s)

    def _advance_fleet(self, end_s: float) -> None:
        from_s = max(self._reached_s, self._start_s - MEMORY_S)
        for number, fixes in self._fixes.by_satellite.items():
            span_s = max(from_s, fixes.time_s[0]), min(end_s, fixes.time_s[-1] + PERIOD_S)
            if span_s[0] >= span_s[1]:
                continue
            try:
                known = self._known(span_s[0] - PERIOD_S, span_s[1])
            except NotCoveredError:
                continue
            known = replace(known, level=self._filter.level if self._histories else known.level)
            known = replace(known, level=replace(known.level, fleet=None))
            drivers = compute_drivers(known, span_s[0] - PERIOD_S, span_s[1])
            atmosphere = Atmosphere(DEFAULT_MODEL, drivers)
            self._drag[number].advance(fixes.time_s, fixes.states, atmosphere, Spacecraft(), span_s)
        readings = [np.empty(0, DRAG_READING), *(each.readings() for each in self._drag.values())]
        self._fleet = filter_fleet(np.concatenate(readings))
        measured = self._fleet.measured
        self._measuring.update(measured["norad_id"][measured["density_kg_m3"] > 0].tolist())


def _holds_only(path: Path, files: set[Path]) -> bool:
    own = files_in(path) if path.is_dir() else [path]
    return bool(own) and files.issuperset(own)


def _merged(spans_s: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for first_s, last_s in sorted(spans_s):
        if merged and first_s <= merged[-1][1] + DAY_S:
            merged[-1] = merged[-1][0], max(last_s, merged[-1][1])
        else:
            merged.append((first_s, last_s))
    return merged
