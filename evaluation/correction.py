"""The correction of the level, on objects that it is not given, and against measured density."""

from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib import dates

from evaluation import decays
from evaluation.common import print_table
from evaluation.set_aside import object_is_set_aside
from thermocast.files.measured import read_measured
from thermocast.validation.storm_plot import COLOURS, new_figure, save_png
from thermocast_models import blend
from thermocast_models.arrays import DAY_S
from thermocast_models.drag.losses import Intervals
from thermocast_models.drivers import compute_drivers
from thermocast_models.fitting.scores import orbit_means
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Scene

HINDSIGHT_S = 1.5 * DAY_S
_PLOTTED_DAYS = 7


class Unseen(NamedTuple):
    """The passive objects' windows, each with its loss for 1 m²/kg by three accounts."""

    windows: Intervals
    alt_km: np.ndarray
    plain_m: np.ndarray
    corrected_m: np.ndarray
    hindsight_m: np.ndarray


def calibrators(inputs):
    table = decays.histories(inputs)
    return table[~object_is_set_aside(table.norad_id)]


@cache
def long_run(inputs):
    return decays.filtered(inputs, calibrators(inputs)).level


@cache
def unanchored_run(inputs):
    """The shipped coefficients were fitted to all the years. This run knows only the past."""
    return decays.filtered(inputs, calibrators(inputs), {}).level


@cache
def unseen(inputs):
    table, level = decays.histories(inputs), long_run(inputs)
    windows = decays.windows(table[object_is_set_aside(table.norad_id)])
    columns = decays.modelled(inputs, windows, [(level, 0.0), (level, -HINDSIGHT_S)])
    passive = decays.falls_freely(windows, columns[1])
    return Unseen(windows[passive], *(column[passive] for column in columns))


def year_of(time_s):
    return time_s.astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970


def print_spreads(inputs, scored):
    windows, alt_km, *losses_m = scored
    unanchored_m = decays.modelled(inputs, windows, [(unanchored_run(inputs), 0.0)])[-1]
    unanchored = decays.misses(windows, unanchored_m)
    plain, corrected, hindsight = (decays.misses(windows, loss_m) for loss_m in losses_m)
    year = year_of(windows.end_s)
    rows = [
        ["`blend`", *decays.spread_cells(plain, alt_km)],
        ["Corrected", *decays.spread_cells(corrected, alt_km)],
        ["Corrected, with no shipped coefficients", *decays.spread_cells(unanchored, alt_km)],
        ["With the sets of the next 36 h too", *decays.spread_cells(hindsight, alt_km)],
        ["Windows", *(f"{band.sum():,}" for band in decays.in_bands(alt_km))],
    ]
    objects = len(np.unique(windows.norad_id))
    print_table([f"Robust spread, %, of {objects} objects", *decays.BAND_NAMES], rows)
    rows = []
    for each in np.unique(year)[1:]:  # the first has a handful of objects
        cells = (
            decays.spread_cells(m[year == each], alt_km[year == each]) for m in (plain, corrected)
        )
        rows.append([each, *(f"{old} → {new}" for old, new in zip(*cells, strict=True))])
    print_table(["Year", *decays.BAND_NAMES], rows)
    loss_m = windows.loss_m
    rows = [
        [f"{least} m or more", *decays.spread_cells(corrected[kept], alt_km[kept])]
        for least in (20, 100)
        for kept in [decays.of_object(windows, loss_m / scored.plain_m) * scored.plain_m >= least]
    ]
    print_table(["Corrected, where the expected loss is", *decays.BAND_NAMES], rows)


def print_scale(inputs, scored):
    """A drift shows against measured density, and against objects whose coefficient is held."""
    points, log_ratio = decays.daily_samples(inputs)
    series = [
        ("Measured density, `blend`", points.time_s, log_ratio),
        *(
            (label, points.time_s, log_ratio - level.log_factors(points)[0])
            for label, level in (
                ("Measured density, corrected", long_run(inputs)),
                ("The same, with no shipped coefficients", unanchored_run(inputs)),
            )
        ),
        ("Unseen objects, `blend`", *_of_long_lived(scored.windows, scored.plain_m)),
        ("Unseen objects, corrected", *_of_long_lived(scored.windows, scored.corrected_m)),
    ]
    years = np.unique(year_of(scored.windows.end_s))
    rows = [
        [label, *(_median_cell(miss[year_of(time_s) == year]) for year in years)]
        for label, time_s, miss in series
    ]
    print_table(["Median of ln(truth / model), %", *years], rows)


def _of_long_lived(windows, unit_loss_m):
    age_s = np.abs(windows.end_s - decays.of_object(windows, windows.end_s))
    kept = decays.of_object(windows, age_s) > 180 * DAY_S
    return windows.end_s[kept], decays.misses(windows, unit_loss_m)[kept]


def _median_cell(miss):
    return f"{100 * np.median(miss):+.1f}" if len(miss) > 100 else ""


def plot(inputs):
    level, figure = long_run(inputs), new_figure(9.5, 6.4)
    above, below = figure.subplots(2)
    points, log_ratio = decays.daily_samples(inputs)
    _, week, count = np.unique(
        points.time_s // (_PLOTTED_DAYS * DAY_S), return_inverse=True, return_counts=True
    )
    time_s, measured, ours = (
        (np.bincount(week, values) / count)[count >= 4]
        for values in (points.time_s, log_ratio, level.log_factors(points)[0])
    )
    title = "GRACE-FO and Swarm, weekly means of one point a day"
    _panel(above, title, time_s, np.exp(measured), np.exp(ours))

    track = read_measured(inputs.data / "density/storms/swarma_2024-05.csv.gz")
    points = Points(track.time_s, track.lat_deg, track.lon_deg, track.alt_km)
    scene = Scene(points, compute_drivers(decays.weather(inputs), *track.time_s[[0, -1]]))
    plain = blend.evaluate(scene).density_kg_m3
    time_s, measured, ours, plain = orbit_means(
        track.time_s,
        track.density_kg_m3,
        plain * scene.correction_factor(level.log_factors(points)),
        plain,
    )
    _panel(below, "Swarm A, orbit means, May 2024", time_s, measured / plain, ours / plain)
    above.legend(loc="upper right", ncols=2)
    save_png(figure, inputs.images / "correction.png")


def _panel(axes, title, time_s, measured, ours):
    when = time_s.astype("datetime64[s]")
    axes.axhline(1, color="grey", lw=0.8)
    axes.plot(when, measured, ".", color="black", markersize=4, label="Measured")
    axes.plot(when, ours, color=COLOURS[0], label="The correction, from past element sets")
    axes.set(title=title, ylabel="Density over uncorrected blend")
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.grid(alpha=0.3)
    left = 100 * np.std(np.log(measured)), 100 * np.std(np.log(measured / ours))
    print(f"{title}: a standard deviation of {left[0]:.1f}%, and {left[1]:.1f}% corrected\n")


def report(inputs):
    print_spreads(inputs, unseen(inputs))
    print_scale(inputs, unseen(inputs))
    plot(inputs)
