"""The miss along the track a day after an ephemeris ends, by its length: RMS, on precise orbits."""

from dataclasses import replace

import numpy as np

from evaluation.common import print_table
from thermocast.archive import read_archive
from thermocast.engine.prediction import predict
from thermocast.files.ephemerides.reading import GivenReader
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drag.paths import SIGMAS_IN_90_PERCENT
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.ephemeris import Ephemeris

LENGTHS_S = {"One state": 0, "2 hours": 2 * HOUR_S, "1 day": DAY_S, "3 days": 3 * DAY_S}
ENDS_DAYS = (3.0, 3.4, 3.8, 4.3, 4.9)


def report(inputs):
    folder = inputs.data / "ephemerides"
    misses = {name: [] for name in LENGTHS_S}
    for path in (folder / "swarm", *sorted((folder / "precise").iterdir())):
        (given,) = GivenReader(path).read().objects.values()
        (whole,) = given.ephemerides
        weather = read_archive(inputs.data / "drivers", whole.start_s - 5 * DAY_S, whole.end_s)
        for name, length_s in LENGTHS_S.items():
            for days in ENDS_DAYS:
                misses[name].append(
                    _miss_km(given, weather, whole.start_s + days * DAY_S, length_s)
                )
    rows = []
    for name, found in misses.items():
        miss_km, sigma_km = np.transpose(found)
        inside = np.sum(np.abs(miss_km) <= SIGMAS_IN_90_PERCENT * sigma_km)
        rows.append([name, f"{np.sqrt(np.mean(miss_km**2)):.1f} km", f"{inside} of {len(found)}"])
    print_table(["Given", "Miss after 24 h", "Within the 90% interval"], rows)


def _miss_km(given, weather, end_s, length_s):
    """And the standard deviation that was stated. No mass or area is given."""
    (whole,) = given.ephemerides
    kept = (whole.time_s <= end_s + 1) & (whole.time_s >= end_s - length_s - 1)
    part = Ephemeris(whole.time_s[kept], whole.states[kept])
    given = replace(given, ephemerides=(part,))
    prediction = predict(
        ElementTable.of(given.sets), weather, part.end_s, given={given.number: given}
    )
    paths, row = prediction.paths, np.array([0])
    time_s = np.array([part.end_s + DAY_S])
    ours, truth = paths.states(row, time_s)[0, 0], whole.states_at(time_s)[0]
    ahead_km = (ours - truth)[:3] @ truth[3:] / np.linalg.norm(truth[3:])
    return ahead_km, np.sqrt(paths.uncertainty(row, time_s)[0].item())
