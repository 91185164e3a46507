"""Estimates of Cd A / m from real element histories: manoeuvres, and the stated uncertainty."""

import numpy as np

from evaluation.common import decay_history, density_function, print_table
from thermocast.archive import Archive
from thermocast.files.elements import read_elements
from thermocast_models.arrays import DAY_S
from thermocast_models.drag.ballistic import WINDOW_S, estimate_each
from thermocast_models.drivers import compute_drivers

AHEAD_S = 3 * DAY_S
STRIDE_S = 2 * DAY_S
REBOOST_M = 200.0  # a rise between two epochs, which marks a window independently of the estimator
YEAR_2024_S, END_S = 1704067200.0, 1759276800.0  # the archive's wind ends in October 2025


def plain_ratio(decay, start_s, end_s):
    """Measured over modelled loss between two times, and whether a reboost lies between."""
    epoch_s, axis_m, unit_loss_m = decay
    inside = (epoch_s >= start_s) & (epoch_s <= end_s)
    rises_m = np.diff(axis_m[inside])
    ratio = -rises_m.sum() / np.ptp(unit_loss_m[inside]) if len(rises_m) else np.nan
    return ratio, np.any(rises_m > REBOOST_M)


def windows(path, archive):
    """By window: estimate, sigma, plain ratio, whether it holds a reboost, and the next ratio."""
    sets = [each for each in read_elements(path).sets if YEAR_2024_S <= each.epoch_s < END_S]
    span_s = min(each.epoch_s for each in sets), max(each.epoch_s for each in sets)
    drivers = compute_drivers(archive.observations(*span_s), span_s[0] - DAY_S, span_s[1])
    density_at = density_function("blend", drivers)
    decay = decay_history(sets, density_at)
    rows = []
    ends_s = np.arange(span_s[0] + WINDOW_S, span_s[1] - AHEAD_S, STRIDE_S)
    seen = [[each for each in sets if at_s - WINDOW_S <= each.epoch_s <= at_s] for at_s in ends_s]
    for end_s, found in zip(ends_s, estimate_each(seen, density_at), strict=True):
        plain, risen = plain_ratio(decay, end_s - WINDOW_S, end_s)
        later, risen_later = plain_ratio(decay, end_s, end_s + AHEAD_S)
        estimate = (found.ballistic_m2_kg, found.sigma_m2_kg) if found else (np.nan, np.nan)
        rows.append([*estimate, plain, risen, np.nan if risen_later else later])
    return np.array(rows).T


def spread(values):
    known = values[~np.isnan(values)]
    if not len(known):
        return "none"
    low, median, high = np.percentile(known, [5, 50, 95])
    return f"{median:.4f} ({low:.4f} to {high:.4f})"


def report(inputs):
    archive, orbits, rows = Archive(inputs.data / "drivers"), inputs.data / "orbits", []
    for name, path in (
        ("ISS", "iss_2024-09_2025-03.json"),
        ("FY-3G", "may2024/FY-3G.csv"),
        ("48445", "may2024/48445.tle"),
    ):
        value, _, plain, risen, _ = windows(orbits / path, archive)
        kinds = {"with no reboost": risen == 0, "with a reboost": risen == 1}
        for kind, chosen in ({"all": risen >= 0} if name == "48445" else kinds).items():
            counts = chosen.sum(), np.isfinite(value[chosen]).sum()
            rows.append([f"{name}, {kind}", *counts, spread(value[chosen]), spread(plain[chosen])])
    print_table(["Windows", "Count", "Estimated", "Estimate, m²/kg", "Plain ratio"], rows)

    paths = sorted((orbits / "2025").iterdir())
    value, sigma, plain, _, later = np.hstack([windows(path, archive) for path in paths])
    scored = np.isfinite(value + later)
    misses = np.abs(value - later)[scored] / sigma[scored]
    shares = {
        "Estimated": np.mean(np.isfinite(value)),
        "Median sigma": np.nanmedian(sigma / value),
        "Median error": np.median(np.abs(value / later - 1)[scored]),
        "The plain ratio's": np.median(np.abs(plain / later - 1)[scored]),
        "Within 1 sigma": np.mean(misses < 1),
        "Within 2 sigma": np.mean(misses < 2),
    }
    print_table(["Windows", *shares], [[len(value), *(f"{each:.1%}" for each in shares.values())]])
