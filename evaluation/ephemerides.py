"""The median miss along the track a day after a precise ephemeris ends, by its length."""

import numpy as np

from evaluation.common import print_table
from evaluation.fixes import KEPT_BACK, precise_orbit
from thermocast.archive import read_archive
from thermocast.engine.prediction import predict
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.files.ephemerides.segment import Segment
from thermocast_models.arrays import DAY_S, HOUR_S, SIGMAS_IN_90_PERCENT
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.ephemeris import Ephemeris

LENGTHS_S = {"One state": 0, "2 hours": 2 * HOUR_S, "1 day": DAY_S}
ENDS_DAYS = (1.0, 1.9, 2.8, 3.7, 4.6)


def report(inputs):
    misses = {name: [] for name in LENGTHS_S}
    for pattern in KEPT_BACK:
        whole = precise_orbit(inputs.data, pattern)
        weather = read_archive(inputs.data / "drivers", whole.start_s - 5 * DAY_S, whole.end_s)
        for name, length_s in LENGTHS_S.items():
            for days in ENDS_DAYS:
                misses[name].append(
                    _miss_km(whole, weather, whole.start_s + days * DAY_S, length_s)
                )
    rows = []
    for name, found in misses.items():
        miss_km, sigma_km = np.transpose(found)
        inside = np.sum(np.abs(miss_km) <= SIGMAS_IN_90_PERCENT * sigma_km)
        rows.append([name, f"{np.median(np.abs(miss_km)):.2f} km", f"{inside} of {len(found)}"])
    print_table(["Given", "Miss after 24 h", "Within the 90% interval"], rows)


def _miss_km(whole, weather, end_s, length_s):
    """And the standard deviation that was stated. No mass or area is given."""
    kept = (whole.time_s <= end_s + 1) & (whole.time_s >= end_s - length_s - 1)
    part = Ephemeris(whole.time_s[kept], whole.states[kept])
    given = GivenOrbit.of(1, [Segment("precise", part.time_s, part.states)])
    prediction = predict(
        ElementTable.of(given.sets), weather, part.end_s, given={given.number: given}
    )
    paths, row = prediction.paths, np.array([0])
    time_s = np.array([part.end_s + DAY_S])
    ours, truth = paths.states(row, time_s)[0, 0], whole.states_at(time_s)[0]
    ahead_km = (ours - truth)[:3] @ truth[3:] / np.linalg.norm(truth[3:])
    return ahead_km, np.sqrt(paths.uncertainty(row, time_s)[0].item())
