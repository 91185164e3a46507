"""The report's plots: a line for each of a few satellites, or the spread of many."""

import numpy as np

from thermocast.messages import LEVELS
from thermocast.report.axes import linear_axis, log_axis
from thermocast.report.chart import Chart
from thermocast.report.record import COLUMNS, SPREAD_COLUMNS, Record
from thermocast_models.arrays import FloatArray

MOST_LINES = 8  # as many colours as can be told apart
MOST_LANES = 24

_PICO = 1e12
_QUANTITIES = (
    ("density_kg_m3", "Orbit-mean density, 10⁻¹² kg/m³", _PICO, log_axis),
    ("enhancement", "Enhancement: density over that of a quiet day", 1.0, linear_axis),
    ("altitude_loss_m", "Altitude lost to drag, m", 1.0, linear_axis),
)


class RecordPlots:
    """The steps of a record as arrays, with time on the last axis."""

    def __init__(self, record: Record) -> None:
        steps, totals = record.steps, record.totals
        self._steps, self._record = steps, record
        self._time_s = np.array([step.time_s for step in steps])
        self._fleet_size = len(totals.ids)
        self._names = [totals.names[row] for row in record.followed]
        self._labels = [f"{totals.names[row]} ({totals.ids[row]})" for row in record.followed]

    def all(self) -> list[Chart]:
        """In the order of the page. A plot with nothing to show is left out."""
        charts = [self._quantity(index) for index in range(len(_QUANTITIES))]
        charts += [self._alerts(), self._storm_watch(), self._ring_current()]
        return [chart for chart in charts if chart is not None]

    def _followed(self, column: str) -> FloatArray:
        values = np.full((len(self._names), len(self._steps)), np.nan)
        for index, step in enumerate(self._steps):
            values[: step.followed.shape[1], index] = step.followed[COLUMNS.index(column)]
        return values

    def _quantity(self, index: int) -> Chart | None:
        column, title, scale, make_axis = _QUANTITIES[index]
        spread = scale * np.array(
            [step.spread[SPREAD_COLUMNS.index(column)] for step in self._steps]
        )
        if np.isnan(spread).all():
            return None
        if self._fleet_size > MOST_LINES:
            chart = Chart(title, self._time_s, make_axis(spread))
            lowest, low, median, high, highest = spread.T
            chart.band(lowest, highest, "c0 faint", "All satellites")
            chart.band(low, high, "c0 soft", "The middle 80%")
            chart.line(median, "c0", "Median")
            return chart
        if column == "altitude_loss_m":
            return self._losses(title)
        if self._fleet_size == 1 and column == "density_kg_m3":
            low, high = (scale * self._followed(name)[0] for name in ("low_kg_m3", "high_kg_m3"))
            chart = Chart(title, self._time_s, make_axis(np.append(low, high)))
            chart.band(low, high, "c0 soft", "90% interval")
        else:
            chart = Chart(title, self._time_s, make_axis(spread))
        for colour, values in enumerate(self._followed(column)):
            chart.line(scale * values, f"c{colour}", self._labels[colour])
        return chart

    def _losses(self, title: str) -> Chart:
        """Of a few satellites: the model as lines, and their element sets as dots."""
        totals, modelled = self._record.totals, self._followed("altitude_loss_m")
        quiet = self._followed("quiet_day_loss_m")[0] if self._fleet_size == 1 else np.empty(0)
        dots = {
            colour: (found.epoch_s, found.loss_m + totals.table["loss_before_tracked_m"][row])
            for colour, row in enumerate(self._record.followed)
            if (found := totals.measured_loss(row)) is not None
        }
        values = np.concatenate([*modelled, quiet, *(loss_m for _, loss_m in dots.values())])
        slight = (values < 0) & (values > -0.03 * np.nanmax(values))  # not worth a step of axis
        chart = Chart(title, self._time_s, linear_axis(values[~slight]))
        if len(quiet):
            chart.line(quiet, "muted dashed", "Had it stayed quiet")
        for colour, loss_m in enumerate(modelled):
            chart.line(loss_m, f"c{colour}", self._labels[colour])
        for colour, (epoch_s, loss_m) in dots.items():
            chart.dots(epoch_s, loss_m, f"c{colour}", "By the element sets")
        return chart

    def _alerts(self) -> Chart | None:
        if not self._fleet_size:
            return None
        if self._fleet_size <= MOST_LANES:
            levels = np.full((self._fleet_size, len(self._steps)), -1)
            for index, step in enumerate(self._steps):
                levels[: len(step.followed_levels), index] = step.followed_levels
            levels[np.isnan(self._followed("enhancement"))] = -1  # not in orbit
            order = [self._record.followed.index(row) for row in self._record.totals.by_danger()]
            chart = Chart.of_lanes("Alert level", self._time_s, [self._names[i] for i in order])
            for level, name in enumerate(LEVELS):
                for lane, index in enumerate(order):
                    chart.lane(lane, levels[index] == level, name, name)
            return chart
        counts = np.array([step.level_counts[::-1] for step in self._steps], dtype=float).T
        tops = np.cumsum(counts, axis=0)
        chart = Chart("Satellites at each alert level", self._time_s, linear_axis(tops, 1))
        for name, count, top in zip(LEVELS[::-1], counts, tops, strict=True):
            chart.band(top - count, top, name, name)
        return chart

    def _storm_watch(self) -> Chart | None:
        chance = np.full(len(self._time_s), np.nan)
        for span in self._record.watches.spans:
            if span.state != "unknown":
                chance[(self._time_s >= span.start_s) & (self._time_s <= span.end_s)] = (
                    span.chance_g3
                )
        if not np.any(chance > 0):
            return None
        chart = Chart(
            "Storm watch: chance of a new strong storm, %",
            self._time_s,
            linear_axis(100 * chance),
            110,
        )
        chart.line(100 * chance, "c1", "G3 or worse within 72 h; zero while there is no watch")
        return chart

    def _ring_current(self) -> Chart | None:
        dst_nt = np.array([step.dst_nt for step in self._steps])
        if np.isnan(dst_nt).all():
            return None
        chart = Chart("The storm's ring current, nT", self._time_s, linear_axis(dst_nt), 110)
        chart.line(dst_nt, "muted", "Sym-H, Dst or their best substitute")
        return chart
