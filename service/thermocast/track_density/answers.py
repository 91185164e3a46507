"""The density at any points, past or ahead, and which inputs were missing for each."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from thermocast.archive import NotCoveredError, Source
from thermocast.errors import InputError
from thermocast.scenario import make_scenario
from thermocast.times import iso_time
from thermocast.track_density.coverage import LONGEST_LEAD_H, Coverage
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, FloatArray, IntArray
from thermocast_models.blend.prepared import Span
from thermocast_models.drivers import Drivers, compute_drivers
from thermocast_models.drivers.observations import Observations
from thermocast_models.drivers.storm_forecasts import Scenario
from thermocast_models.estimate import Atmosphere, Estimate
from thermocast_models.geometry.points import Points

_PERIOD_S = 90 * DAY_S
_AHEAD = 10**6  # the period of all that is still to come
# A scene has one lead, so leads are rounded up: finely while the newest wind still matters.
_LEAD_STEPS_S = (5 * MINUTE_S, 15 * MINUTE_S, HOUR_S, DAY_S)
_LEAD_STEPS_UNTIL_S = (2 * HOUR_S, 12 * HOUR_S, LONGEST_LEAD_H * HOUR_S)


@dataclass(frozen=True)
class DensitySetup:
    """The model and lead for every row. A row after `now_s` is a forecast made at `now_s`."""

    model: str
    lead_s: float
    use_kyoto: bool
    now_s: float = math.inf
    scenario: Scenario | None = None

    def supposing(
        self, source: Source, storm: str | None, onset_s: float | None, last_s: float
    ) -> Self:
        """With a scenario for the rows after `now_s`, which end at `last_s`. Raises InputError."""
        if storm is not None and self.lead_s:
            raise InputError("a storm cannot be supposed together with a lead in hours")
        if storm is not None and last_s <= self.now_s:
            raise InputError(
                f"a storm can be supposed only in the forecast, and nothing is asked for after "
                f"{iso_time(self.now_s)}. Ask for later times, or name an earlier present (--at)"
            )
        known = source.observations(self.now_s, self.now_s) if storm else Observations()
        span_s = min(last_s - self.now_s, LONGEST_LEAD_H * HOUR_S)
        return replace(self, scenario=make_scenario(known, self.now_s, storm, onset_s, span_s))

    def periods(self, time_s: FloatArray) -> IntArray:
        """Rows with the same number share their drivers."""
        is_ahead = time_s - self.lead_s > self.now_s
        return np.where(is_ahead, _AHEAD, np.floor(time_s / _PERIOD_S)).astype(np.int64)

    def leads_s(self, time_s: FloatArray) -> FloatArray:
        if not np.any(time_s - self.lead_s > self.now_s):
            return np.full(np.shape(time_s), self.lead_s)
        ahead_s = np.maximum(time_s - self.now_s, 0)
        step_s = np.take(_LEAD_STEPS_S, np.searchsorted(_LEAD_STEPS_UNTIL_S, ahead_s))
        return np.where(ahead_s > self.lead_s, np.ceil(ahead_s / step_s) * step_s, self.lead_s)

    def coverage(self) -> Coverage:
        return Coverage(
            self.model, self.lead_s, dst_expected=self.use_kyoto, scenario=self.scenario
        )

    def drivers(self, source: Source, first_s: float, last_s: float) -> Drivers:
        """The drivers for the rows of one period."""
        start_s, end_s = first_s - self.lead_s, min(last_s, self.now_s)
        is_ahead = start_s > self.now_s
        if is_ahead:
            start_s = self.now_s - _LEAD_STEPS_S[-1]
        try:
            found = source.observations(start_s, end_s)
        except NotCoveredError:
            found = Observations()  # Other periods may be covered, and these rows are flagged.
        if is_ahead:
            found = replace(found, scenario=self.scenario)
        else:  # today's forecast had not been issued at these rows' times
            none = Observations()
            found = replace(
                found, kp_forecast=none.kp_forecast, f107_forecast_sfu=none.f107_forecast_sfu
            )
        return compute_drivers(found if self.use_kyoto else found.without_kyoto(), start_s, end_s)

    def answer(self, points: Points, drivers: Drivers, coverage: Coverage) -> FloatArray:
        """A row for each field of an `Estimate`, at points of one period."""
        columns, atmosphere = np.empty((5, len(points))), Atmosphere(self.model, drivers)
        leads_s = self.leads_s(points.time_s)
        is_one = np.all(leads_s == leads_s[:1])
        for lead_s in (leads_s[:1] if is_one else np.unique(leads_s)).tolist():
            rows = slice(None) if is_one else leads_s == lead_s
            part = points[rows]
            columns[:, rows] = atmosphere.estimate_columns(part, lead_s)
            columns[4, rows] *= coverage.judge(part, drivers, lead_s)
        return columns


def estimate_at(
    points: Points,
    setup: DensitySetup,
    source: Source,
    between_batches: Callable[[], object] = lambda: None,
) -> tuple[Estimate, Coverage]:
    """The estimate at all points at once, as flat arrays."""
    columns, coverage = np.empty((5, len(points))), setup.coverage()
    is_in_order = np.all(points.time_s[1:] >= points.time_s[:-1])
    by_time = slice(None) if is_in_order else np.argsort(points.time_s, kind="stable")
    points = points[by_time]
    periods = setup.periods(points.time_s)
    edges = [0, *np.flatnonzero(periods[1:] != periods[:-1]) + 1, len(points)]
    for first, end in pairwise(edges if len(points) else []):
        drivers = setup.drivers(source, points.time_s[first], points.time_s[end - 1])
        for rows, batch in points[first:end].in_batches():
            between_batches()
            columns[:, first:end][:, rows] = setup.answer(batch, drivers, coverage)
    if not is_in_order:
        columns[:, by_time] = columns.copy()
    return Estimate.from_columns(columns), coverage


def spans_between(
    start_s: float, end_s: float, setup: DensitySetup, source: Source
) -> tuple[list[Span], Coverage]:
    """Cuts a period into spans that share their drivers and lead, and checks each hour's inputs."""
    cuts_s = [_PERIOD_S * np.arange(start_s // _PERIOD_S, end_s // _PERIOD_S + 2)]
    if end_s > setup.now_s:
        untils_s = (*_LEAD_STEPS_UNTIL_S, end_s - setup.now_s)
        cuts_s.append(np.array([setup.now_s + setup.lead_s]))
        for step_s, from_s, until_s in zip(_LEAD_STEPS_S, (0, *untils_s), untils_s, strict=False):
            cuts_s.append(setup.now_s + np.arange(from_s, until_s, step_s))
    edges_s = np.unique(np.clip(np.concatenate(cuts_s), start_s, end_s))
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    periods, leads_s = setup.periods(middles_s), setup.leads_s(middles_s)
    spans, coverage = [], setup.coverage()
    hours_s = np.linspace(start_s, end_s, math.ceil((end_s - start_s) / HOUR_S), endpoint=False)
    part_of_hour = np.searchsorted(edges_s, hours_s, side="right") - 1
    for period in np.unique(periods):
        parts = np.flatnonzero(periods == period)
        first_s = middles_s[parts[0]] if period == _AHEAD else edges_s[parts[0]]
        drivers = setup.drivers(source, first_s, edges_s[parts[-1] + 1])
        for part in parts.tolist():
            span = Span(edges_s.item(part), edges_s.item(part + 1), drivers, leads_s.item(part))
            coverage.judge(Points(hours_s[part_of_hour == part], 0, 0, 400), drivers, span.lead_s)
            spans.append(span)
    return spans, coverage
