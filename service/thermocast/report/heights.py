"""One orbit's mean altitude against time, as a page with no script."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from html import escape

import numpy as np

from thermocast.report.axes import linear_axis
from thermocast.report.chart import Chart
from thermocast.report.page import document
from thermocast_models.arrays import FloatArray

_STYLES = ("c0", "c2 dashed", "c1 dashed")


def heights_page(
    name: str, time_s: FloatArray, alt_km: Mapping[str, FloatArray], lines: Iterable[str]
) -> str:
    """`alt_km` has up to three curves by label, the expected one first. NaN ends a curve."""
    every_km = np.concatenate([*alt_km.values()])
    span = linear_axis(every_km - np.nanmin(every_km))
    step_km = sorted(span.ticks)[1]
    base_km = np.nanmin(every_km) // step_km * step_km
    ticks_km = np.arange(base_km, np.nanmax(every_km) + step_km, step_km).tolist()
    axis = replace(span, low=base_km, high=ticks_km[-1], ticks={x: f"{x:,.6g}" for x in ticks_km})
    chart = Chart("Mean altitude, km", time_s, axis, height=320)
    for (label, values), style in reversed(list(zip(alt_km.items(), _STYLES, strict=False))):
        chart.line(values, style, label)
    words = [f"<p>{escape(line)}</p>" for line in lines]
    return document(f"{name}: predicted height", [chart.html(), *words])
