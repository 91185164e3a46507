"""Plots of measured and modelled orbit means. This needs matplotlib, from the `fit` extra."""

from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib import dates, ticker
from matplotlib.figure import Figure
from PIL import Image

from thermocast.errors import InputError
from thermocast.terminal import printable
from thermocast_models.arrays import FloatArray
from thermocast_models.fitting.scores import orbit_means

# Okabe and Ito's colours, which stay apart for the colour-blind.
COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure(figsize=(width_in, height_in), dpi=100, layout="constrained")


def save_png(figure: Figure, path: Path) -> None:
    """With a palette, which makes a plot a third of the size."""
    drawn = BytesIO()
    figure.savefig(drawn, format="png")
    image = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        image.save(path, "png", optimize=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error


_LINE_STYLES = ("-", "--", ":")


def plot_storm(
    path: Path,
    title: str,
    time_s: FloatArray,
    measured_kg_m3: FloatArray,
    modelled: Mapping[str, FloatArray],
    band: tuple[FloatArray, FloatArray] | None = None,
) -> None:
    """Takes values at points. The first model is drawn heaviest, and `band` is its 90% interval."""
    orbit_s, measured = orbit_means(time_s, measured_kg_m3)
    gaps = 1 + np.flatnonzero(np.diff(orbit_s) > 2.5 * _usual_step_s(orbit_s))
    when = np.insert(orbit_s, gaps, orbit_s[gaps]).astype("datetime64[s]")

    def means(values_kg_m3: FloatArray) -> FloatArray:
        """With a NaN in each gap, so that no line crosses it."""
        return np.insert(1e12 * orbit_means(time_s, values_kg_m3)[1], gaps, np.nan)

    figure = new_figure(9.5, 5.2)
    above, below = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    measured = means(measured_kg_m3)
    above.plot(when, measured, ".", color="black", markersize=5, label="Measured", zorder=4)
    if band is not None:
        low, high = map(means, band)
        above.fill_between(
            when, low, high, color=COLOURS[0], alpha=0.18, lw=0, label="90% interval"
        )
    for index, (label, values_kg_m3) in enumerate(modelled.items()):
        turn, colour = divmod(index, len(COLOURS))
        for axes, line in ((above, means(values_kg_m3)), (below, means(values_kg_m3) / measured)):
            axes.plot(
                when,
                line,
                _LINE_STYLES[turn % len(_LINE_STYLES)],
                marker="o" if len(when) == 1 else "",
                color=COLOURS[colour],
                linewidth=1.0 if index else 2.0,
                zorder=2 if index else 3,
                label=_literal(label),
            )

    above.set(title=_literal(title), ylabel="Orbit-mean density (10⁻¹² kg/m³)", ylim=(0, None))
    figure.legend(*above.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    below.axhline(1, color="black", linewidth=0.8)
    below.set(ylabel="Model / measured", xlabel="UTC", yscale="log", ylim=(0.45, 2.2))
    below.set_yticks([0.5, 0.7, 1, 1.4, 2], ["0.5", "0.7", "1", "1.4", "2"])
    below.yaxis.set_minor_locator(ticker.NullLocator())
    locator = below.xaxis.get_major_locator()
    formatter = dates.ConciseDateFormatter(locator)  # type: ignore[no-untyped-call, unused-ignore]
    below.xaxis.set_major_formatter(formatter)
    for axes in (above, below):
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    save_png(figure, path)


def _usual_step_s(orbit_s: FloatArray) -> float:
    return float(np.median(np.diff(orbit_s))) if len(orbit_s) > 1 else np.inf


def _literal(text: str) -> str:
    """Between dollar signs, matplotlib would read a file's name as mathematics."""
    return printable(text).replace("$", r"\$")
