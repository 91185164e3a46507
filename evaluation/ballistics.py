"""Estimates of Cd A / m from real element histories: manoeuvres, and the stated uncertainty."""

import numpy as np

from evaluation.common import data_folder, density_function, print_table
from thermocast.archive import Archive
from thermocast.files.elements import read_elements
from thermocast_models.arrays import DAY_S
from thermocast_models.ballistic import WINDOW_S, decay_history, estimate_ballistic
from thermocast_models.drivers import compute_drivers

STRIDE_S = 2 * DAY_S
REBOOST_M = 200.0  # a rise between two epochs, which marks a window independently of the estimator
YEAR_2024_S, END_S = 1704067200.0, 1759276800.0  # the archive's wind ends in October 2025


def windows(path, archive):
    """For each window: the estimate, the plain ratio of its ends, and whether it holds a rise."""
    sets = [each for each in read_elements(path).sets if YEAR_2024_S <= each.epoch_s < END_S]
    span_s = min(each.epoch_s for each in sets), max(each.epoch_s for each in sets)
    drivers = compute_drivers(archive.observations(*span_s), *span_s)
    density_at = density_function("blend", drivers)
    epoch_s, axis_m, unit_loss_m = decay_history(sets, density_at)
    rows = []
    for end_s in np.arange(span_s[0] + WINDOW_S, span_s[1], STRIDE_S):
        seen = [each for each in sets if end_s - WINDOW_S <= each.epoch_s <= end_s]
        found = estimate_ballistic(seen, density_at)
        inside = (epoch_s >= end_s - WINDOW_S) & (epoch_s <= end_s)
        rises_m = np.diff(axis_m[inside])
        plain = -rises_m.sum() / np.ptp(unit_loss_m[inside]) if len(rises_m) else np.nan
        estimate = (found.ballistic_m2_kg, found.sigma_m2_kg) if found else (np.nan, np.nan)
        rows.append([*estimate, plain, np.any(rises_m > REBOOST_M)])
    return np.array(rows).T


def spread(values):
    known = values[~np.isnan(values)]
    if not len(known):
        return "none"
    low, median, high = np.percentile(known, [5, 50, 95])
    return f"{median:.4f} ({low:.4f} to {high:.4f})"


def report(folder):
    archive, orbits, rows = Archive(folder / "drivers"), folder / "orbits", []
    for name, path in (
        ("ISS", "iss_2024-09_2025-03.json"),
        ("FY-3G", "may2024/FY-3G.csv"),
        ("48445", "may2024/48445.tle"),
    ):
        value, _, plain, risen = windows(orbits / path, archive)
        kinds = {"with no reboost": risen == 0, "with a reboost": risen == 1}
        for kind, chosen in ({"all": risen >= 0} if name == "48445" else kinds).items():
            counts = chosen.sum(), np.isfinite(value[chosen]).sum()
            rows.append([f"{name}, {kind}", *counts, spread(value[chosen]), spread(plain[chosen])])
    print_table(["Windows", "Count", "Estimated", "Estimate, m²/kg", "Plain ratio"], rows)

    apart, sigmas, misses = round(WINDOW_S / STRIDE_S), [], []
    for path in sorted((orbits / "2025").iterdir()):
        value, sigma, _, _ = windows(path, archive)
        sigmas += (sigma / value).tolist()
        change = np.abs(value[apart:] - value[:-apart])
        misses += (change / np.hypot(sigma[apart:], sigma[:-apart])).tolist()
    misses = np.array(misses)[~np.isnan(misses)]
    shares = (
        np.mean(np.isfinite(sigmas)),
        np.nanmedian(sigmas),
        np.mean(misses < 1),
        np.mean(misses < 2),
    )
    print_table(
        [
            "Windows",
            "Estimated",
            "Median sigma",
            "Neighbours agree within 1 sigma",
            "Within 2 sigma",
        ],
        [[len(sigmas), *(f"{share:.0%}" for share in shares)]],
    )


if __name__ == "__main__":
    report(data_folder(__doc__))
