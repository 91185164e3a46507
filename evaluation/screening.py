"""How often a real element set is called unconfirmed, and how often a spoilt one is caught."""

from dataclasses import replace

import numpy as np

from evaluation.common import print_table
from thermocast.files.element_histories import ElementHistories
from thermocast_models.orbits.screening import contradicts_history, refuted

FAULTS = (
    ("mean_anomaly_deg", 10.0),
    ("mean_anomaly_deg", 1.0),
    ("eccentricity", 0.02),
    ("inclination_deg", 1.0),
    ("raan_deg", 1.0),
    ("mean_motion_rev_day", 0.02),
)


def report(inputs):
    """On the even catalogue numbers. The tolerances were chosen on the odd ones."""
    sets = ElementHistories(inputs.data / "orbits/histories").between().in_order()
    sets = sets[sets.norad_id % 2 == 0]
    rows = np.flatnonzero(np.diff(sets.norad_id, prepend=-1) == 0)
    flagged, wrong = contradicts_history(sets, rows), refuted(sets)[rows]
    groups = {"All": rows > 0, "Perigee under 300 km": sets.perigee_km[rows] < 300}
    print_table(
        ["Real sets", "Count", "Unconfirmed", "Of those, refuted by the next set"],
        [
            [
                name,
                f"{own.sum():,}",
                f"{flagged[own].mean():.3%}",
                f"{wrong[own & flagged].mean():.0%}",
            ]
            for name, own in groups.items()
        ],
    )
    spoilt, table = rows[::7], []
    for name, change in FAULTS:
        column = getattr(sets, name).copy()
        column[spoilt] += change
        caught = contradicts_history(replace(sets, **{name: column}), spoilt)
        table.append([f"{name} + {change:g}", f"{caught.mean():.1%}"])
    print_table(["One set in seven spoilt", "Caught"], table)
