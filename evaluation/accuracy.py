"""`blend`'s scores and plots, each storm from a fit without it."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from evaluation.accuracy_faults import print_cuts, print_live_conditions
from evaluation.inputs import STORMS
from thermocast.files.measured import read_measured
from thermocast.validation.comparison import PEER_NAMES
from thermocast.validation.report import SCORE_NAMES, markdown_table, score_cells, score_table
from thermocast.validation.storm_plot import plot_storm
from thermocast.validation.training import measurement_files
from thermocast_models import MODEL_NAMES
from thermocast_models.arrays import HOUR_S
from thermocast_models.blend.variants import VARIANTS, restrict
from thermocast_models.fitting.blend import BlendFitter
from thermocast_models.fitting.cross_validation import CrossValidation, drivers_for
from thermocast_models.fitting.intervals import IntervalFitter, coverage
from thermocast_models.fitting.scores import ORBIT_S, mean_scores, orbit_means, score_track
from thermocast_models.geometry.points import Points
from thermocast_models.interval import interval_factors
from thermocast_models.scene import Scene

GREAT_DST_NT = -200
STEP_S = 120.0  # for all but the first tables
PLOTS = {
    "gracefo_2024-05-11": ("may-2024.png", "May 2024, GRACE-FO at 490 km"),
    "champ_2003-10-29": ("october-2003.png", "October 2003, CHAMP at 400 km"),
    "champ_2004-07-27": ("july-2004.png", "July 2004, CHAMP at 390 km"),
}


def print_models(validation, widths, storms: Path, images: Path) -> None:
    observations = validation.training.observations
    scores, great, peaks = defaultdict(list), [], []
    for (track, event), path in zip(validation.storms(), measurement_files([storms]), strict=True):
        time_s, measured = track.points.time_s, track.density_kg_m3
        drivers, columns = drivers_for(track, observations), read_measured(path).extra
        models = validation.densities(MODEL_NAMES, track, event, drivers)
        peers = {f"{name}, hindsight": columns[column] for column, name in PEER_NAMES.items()}
        for name, modelled in (models | peers).items():
            scores[name].append(score_track(time_s, measured, modelled))
        great.append(observations.kyoto_dst_nt.between(*track.span_s).value.min() <= GREAT_DST_NT)
        if great[-1]:
            _, truth, ours = orbit_means(time_s, measured, models["blend"])
            peaks.append(f"{track.name} {100 * (ours.max() / truth.max() - 1):+.0f}%")
        if track.name in PLOTS:
            name, title = PLOTS[track.name]
            low, high = interval_factors(
                "blend", drivers, time_s, track.points.alt_km, orbit_mean=True, widths=widths[event]
            )
            shown = {"blend, storm left out": models["blend"]} | peers
            band = low * models["blend"], high * models["blend"]
            plot_storm(images / name, title, time_s, measured, shown, band)
    for mask in (np.ones(len(great), bool), np.array(great)):
        chosen = {name: mean_scores(np.array(rows)[mask]) for name, rows in scores.items()}
        print(score_table(chosen, f"{mask.sum()} files"), end="\n\n")
    print("blend's highest orbit against the measured one:", ", ".join(peaks), end="\n\n")


def scores_and_coverage(validation, widths, variant: str, lead_s: float) -> list[str]:
    observations, scores, held = restrict(validation.training.observations, variant), [], []
    for track, event in validation.storms(STEP_S):
        drivers = drivers_for(track, observations, lead_s)
        modelled = validation.densities(["blend"], track, event, drivers, lead_s)["blend"]
        scores.append(score_track(track.points.time_s, track.density_kg_m3, modelled))
        held.append([np.mean(c) for c in coverage(track, modelled, drivers, lead_s, widths[event])])
    return [*score_cells(mean_scores(scores)), *(f"{100 * c:.0f}%" for c in np.mean(held, axis=0))]


def persistence_scatter(validation, lead_s: float) -> list[str]:
    """Of the nowcast's enhancement held, and of the last whole measured orbit held."""
    of_nowcast, of_measured = [], []
    for track, event in validation.storms(STEP_S):
        time_s, measured = track.points.time_s, track.density_kg_m3
        drivers = drivers_for(track, validation.training.observations, lead_s)
        scene = Scene(track.points, drivers, lead_s, validation.fit_without(event))
        same_local_time_deg = track.points.lon_deg + lead_s / 240
        earlier = Points(
            time_s - lead_s, track.points.lat_deg, same_local_time_deg, track.points.alt_km
        )
        held = np.exp(Scene(earlier, drivers, fit=scene.fit).log_ratios.storm)
        of_nowcast.append(score_track(time_s, measured, scene.quiet_kg_m3 * held).scatter)
        orbit_s, means = orbit_means(time_s, measured)
        before = np.interp(orbit_s - lead_s - ORBIT_S / 2, orbit_s, means, left=np.nan)
        of_measured.append(100 * np.nanstd(np.log(means / before)))
    return [f"{np.mean(scatter):.1f}" for scatter in (of_nowcast, of_measured)]


def print_variants_and_leads(validation, widths) -> None:
    headings = (*SCORE_NAMES, "points held", "orbits held")
    rows = [(name, *scores_and_coverage(validation, widths, name, 0)) for name in VARIANTS]
    print(markdown_table(("Inputs", *headings), rows), end="\n\n")
    rows = [
        (
            f"{hours} h",
            *scores_and_coverage(validation, widths, "all", hours * HOUR_S),
            *persistence_scatter(validation, hours * HOUR_S),
        )
        for hours in (1, 3, 6, 12, 24)
    ]
    print(markdown_table(("Lead", *headings, "nowcast held", "measurement held"), rows), end="\n\n")


def print_timing(validation) -> None:
    """How late `blend` is where density changes fast, and its misses of cooling and of level."""
    slopes, misses, since_peak_h, levels = [], [], [], []
    for track, event in validation.storms(STEP_S):
        drivers = drivers_for(track, validation.training.observations)
        modelled = validation.densities(["blend"], track, event, drivers)["blend"]
        time_s, *means = orbit_means(track.points.time_s, track.density_kg_m3, modelled)
        truth, ours = np.log(means)
        slopes.extend(np.gradient((truth + ours) / 2, time_s / HOUR_S))
        misses.extend(truth - ours - np.mean(truth - ours))
        since_peak_h.extend((time_s - time_s[truth.argmax()]) / HOUR_S)
        levels.append(np.expm1(np.mean(ours - truth)))
    slope, miss = np.array(slopes), np.array(misses)
    for label, rows in (("rises", slope > 0.02), ("falls", slope < -0.02)):
        late_h = slope[rows] @ miss[rows] / (slope[rows] @ slope[rows])
        print(f"Late by {60 * late_h:.0f} min while density {label} by over 2% an hour")
    cooling = np.searchsorted([24, 72], since_peak_h) == 1
    print(f"Too dense by {-miss[cooling].mean():+.1%} from 24 to 72 h after the peak")
    print(f"The level of a file is off by {min(levels):+.0%} to {max(levels):+.0%}\n")


def print_cadence(validation) -> None:
    observations = validation.training.observations
    track, event = next(s for s in validation.storms() if s[0].name == "gracefo_2024-05-11")
    means = []
    for wind in (observations.wind, observations.wind[-1:]):
        drivers = drivers_for(track, replace(observations, wind=wind))
        modelled = validation.densities(["blend"], track, event, drivers)["blend"]
        means.append(orbit_means(track.points.time_s, modelled)[1])
    rms = np.sqrt(np.mean(np.log(means[0] / means[1]) ** 2))
    print(f"May 2024 from one-minute and from hourly wind: {100 * rms:.1f}% RMS\n")


def print_all(validation, intervals, storms: Path, images: Path) -> None:
    widths = {event: intervals.fit([event]) for _, event in validation.storms()}
    print(f"{len(validation.training.storms)} files, {len(widths)} events\n")
    print_models(validation, widths, storms, images)
    print_variants_and_leads(validation, widths)
    print_cuts(validation, widths)
    print_live_conditions(validation)
    print_timing(validation)
    print_cadence(validation)


def report(inputs):
    validation = CrossValidation(BlendFitter(inputs.training))
    intervals = IntervalFitter(validation, ["blend"])
    print_all(validation, intervals, inputs.data / STORMS, inputs.images)
