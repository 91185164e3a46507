"""What the scores of the correction share: the histories, and objects' losses over two days."""

from functools import cache

import numpy as np

from thermocast.files.element_histories import ElementHistories
from thermocast.files.measured import read_measured
from thermocast_models import blend
from thermocast_models.arrays import DAY_S, group_quantiles
from thermocast_models.assimilation.coefficient_fit import DensityResiduals, fit_coefficients
from thermocast_models.assimilation.level_filter import LevelFilter, usable
from thermocast_models.drag.losses import Intervals
from thermocast_models.drivers import by_period, compute_drivers
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Scene

BANDS_KM = ((280, 420), (420, 520), (520, 620), (620, 850))
BAND_NAMES = [f"{low}-{high} km" for low, high in BANDS_KM]

_WINDOW_S = (2 * DAY_S, 3.5 * DAY_S)
_LEAST_WINDOWS = 15
_MOST_RISES = 0.03
_WIDEST_SPREAD = 0.35


@cache
def histories(inputs):
    return usable(ElementHistories(inputs.data / "orbits/histories").between(), np.inf)


@cache
def weather(inputs):
    epoch_s = histories(inputs).epoch_s
    return inputs.archive.observations(epoch_s.min() - 15 * DAY_S, epoch_s.max())


def filtered(inputs, sets, coefficients=None):
    """A filter that has had the sets, each at the time of its publication."""
    made = LevelFilter(coefficients)
    made.advance(sets, weather(inputs), sets.known_s.max() + DAY_S)
    return made


def windows(table):
    """Each object's history, cut from set to set into stretches of two days or a little more."""
    key_s = table.norad_id * 1e10 + table.epoch_s
    ahead = np.searchsorted(key_s, key_s + _WINDOW_S[0]).tolist()
    pairs, first = [], 0
    while (last := ahead[first]) < len(table):
        if key_s[last] - key_s[first] < _WINDOW_S[1]:
            pairs.append((first, last))
        first = last
    return Intervals(table, *np.array(pairs).T)


def modelled(inputs, intervals, corrections=()):
    """The mean height, `blend`'s loss for 1 m²/kg, and that loss under each (level, lead_s)."""
    found = np.empty((2 + len(corrections), len(intervals)))
    for rows in intervals.in_parts(6000):
        part = intervals[rows]
        samples = part.samples()
        drivers = compute_drivers(weather(inputs), part.start_s.min(), part.end_s.max())
        scene = Scene(samples.points, drivers)
        density = blend.evaluate(scene).density_kg_m3
        factors = [samples.points.alt_km, 1.0]
        for level, lead_s in corrections:
            factors.append(scene.correction_factor(level.log_factors(samples.points, lead_s)))
        found[:, rows] = [samples.by_interval(density * factor) for factor in factors]
    return found[0] / found[1], *found[1:]


def of_object(intervals, values):
    """For each interval, the median of the values of its object."""
    number = np.unique(intervals.norad_id, return_inverse=True)[1]
    return group_quantiles(number, values, 0.5)[number]


def log_ratios(intervals, unit_loss_m):
    """A rise counts as a very large miss."""
    return np.log(np.maximum(intervals.loss_m / unit_loss_m, 1e-9))


def misses(intervals, unit_loss_m):
    """With the one constant coefficient that suits each object best."""
    ratios = log_ratios(intervals, unit_loss_m)
    return ratios - of_object(intervals, ratios)


def falls_freely(intervals, unit_loss_m):
    """Whether each interval's object seems passive. Judge it by the uncorrected model."""
    _, number, count = np.unique(intervals.norad_id, return_inverse=True, return_counts=True)
    rises = np.bincount(number, intervals.loss_m <= 0) / count
    spread = 1.48 * of_object(intervals, np.abs(misses(intervals, unit_loss_m)))
    return ((count >= _LEAST_WINDOWS) & (rises < _MOST_RISES))[number] & (spread < _WIDEST_SPREAD)


def in_bands(alt_km):
    return [(alt_km >= low) & (alt_km < high) for low, high in BANDS_KM]


def spread_cells(miss, alt_km):
    """The robust spread in each band, in percent."""
    bands = in_bands(alt_km)
    return [f"{148 * np.median(np.abs(miss[band])):.1f}" if band.any() else "" for band in bands]


@cache
def daily_samples(inputs):
    """Measured density while the histories run: the points, and ln(measured / `blend`) at them."""
    track = read_measured(inputs.data / "density/other/daily_samples_2000-2024.csv.gz")
    kept = track.time_s > histories(inputs).epoch_s.min()
    points = Points(track.time_s, track.lat_deg, track.lon_deg, track.alt_km)[kept]
    log_ratio = np.log(track.density_kg_m3[kept])
    for rows, drivers in by_period(weather(inputs), points.time_s):
        log_ratio[rows] -= np.log(blend.evaluate(Scene(points[rows], drivers)).density_kg_m3)
    return points, log_ratio


def coefficients_from(inputs, table):
    """As the shipped ones are made."""
    intervals = windows(table)
    alt_km, unit_loss_m = modelled(inputs, intervals)
    points, log_ratio = daily_samples(inputs)
    measured = DensityResiduals(points.time_s, points.alt_km, log_ratio)
    return fit_coefficients(intervals, unit_loss_m, alt_km, measured)
