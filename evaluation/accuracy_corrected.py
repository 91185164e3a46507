"""`blend` with and without the correction of its level, on the storms that the histories reach."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from evaluation.common import print_table
from thermocast.validation.report import SCORE_NAMES, score_cells
from thermocast_models import catalog, interval
from thermocast_models.arrays import HOUR_S
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.level import Level
from thermocast_models.fitting.intervals import coverage
from thermocast_models.fitting.scores import mean_scores, score_track
from thermocast_models.scene import Scene

STEP_S = 120.0


def print_corrected(storms):
    """Each of `storms` is a track, its drivers with their level, and a fit that has not seen it."""
    scores, held = defaultdict(list), defaultdict(list)
    for whole, corrected, fit in storms:
        if not len(corrected.observations.level):
            continue
        track, without = whole.thinned(STEP_S), replace(corrected.observations, level=Level())
        plain = compute_drivers(without, corrected.start_s, corrected.end_s)
        for label, model, drivers, lead_s in (
            ("`blend`, corrected", "blend", corrected, 0),
            ("`blend`, corrected, 6 h ahead", "blend", corrected, 6 * HOUR_S),
            ("`blend`", "blend", plain, 0),
            ("`msis`", "msis", plain, 0),
        ):
            kg_m3 = catalog.evaluate(model, Scene(track.points, drivers, lead_s, fit)).density_kg_m3
            scores[label].append(score_track(track.points.time_s, track.density_kg_m3, kg_m3))
            if model == "blend":
                inside = coverage(track, kg_m3, drivers, lead_s, interval.shipped())
                held[label].append(list(map(np.mean, inside)))
    shares = {label: [f"{s:.0%}" for s in np.mean(rows, axis=0)] for label, rows in held.items()}
    print_table(
        [f"{len(scores['`msis`'])} files since 2021", *SCORE_NAMES, "Points held", "Orbits held"],
        (
            [label, *score_cells(mean_scores(rows)), *shares.get(label, ["", ""])]
            for label, rows in scores.items()
        ),
    )


def report(inputs):
    print_corrected(inputs.storms(corrected=True))
