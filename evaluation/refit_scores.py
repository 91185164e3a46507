"""`handy` and `ma` cross-validated against NRLMSISE-00, and a check of the Joule heating."""

from dataclasses import astuple

import numpy as np

from thermocast.files.measured import read_measured
from thermocast.terminal import progress_bar
from thermocast.validation.report import markdown_table
from thermocast_models.arrays import HOUR_S
from thermocast_models.drivers import joule
from thermocast_models.fitting.blend import BlendFitter
from thermocast_models.fitting.cross_validation import CrossValidation, drivers_for, score_refits


def heating_table(training):
    """Hour by hour, counting once an hour that two satellites share."""
    by_hour = {}
    for drivers in (drivers_for(track, training.observations) for track in training.storms):
        time_s = HOUR_S * np.arange(drivers.start_s // HOUR_S + 1, drivers.end_s // HOUR_S)
        knipp = joule.knipp_heating_gw(
            drivers.at("em_kan_lee_mv_m", time_s), drivers.at("sym_h_nt", time_s)
        )
        pairs = np.column_stack([joule.heating_gw(drivers, time_s), knipp])
        by_hour |= dict(zip(time_s, pairs, strict=True))
    ours, knipp = np.transpose(list(by_hour.values()))
    rows = []
    for label, hours in {
        "All": knipp > 0,
        "Under 100 GW": knipp < 100,
        "100 to 400 GW": (knipp >= 100) & (knipp < 400),
        "Over 400 GW": knipp >= 400,
    }.items():
        ratio = ours[hours].sum() / knipp[hours].sum()
        correlation = np.corrcoef(ours[hours], knipp[hours])[0, 1]
        rows.append((label, str(hours.sum()), f"{ratio:.2f}", f"{correlation:.2f}"))
    return markdown_table(("Knipp's heating", "Hours", "Ours / Knipp's", "R"), rows)


def report(inputs):
    data = inputs.data
    paths = sorted((data / "density/storms").iterdir())
    training = inputs.training
    print(heating_table(training) + "\n")
    msis = {track.name: track.extra["msise00_kg_m3"] for track in map(read_measured, paths)}
    with progress_bar("Cross-validating", len(paths)) as advance:
        validation = CrossValidation(BlendFitter(training))
        scores = score_refits(validation, [msis[track.name] for track in training.storms], advance)
    rows = [(label, *(f"{x:.1f}" for x in astuple(rms))) for label, rms in scores.items()]
    print(markdown_table(("RMS, %", "Refit", "NRLMSISE-00", "Rescaled NRLMSISE-00"), rows))
