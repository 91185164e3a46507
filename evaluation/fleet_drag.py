"""The correction from a satellite's fixes, through May 2024."""

import csv
import gzip
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from evaluation.common import print_table
from thermocast.calibrators import Calibrated
from thermocast.files.measured import read_measured
from thermocast_models.arrays import HOUR_S
from thermocast_models.drivers import compute_drivers
from thermocast_models.estimate import Atmosphere
from thermocast_models.fitting.scores import orbit_means
from thermocast_models.geometry.points import Points

NOISE_M = 2.0
TRACKS = {"Swarm A": "swarma_2024-05", "Swarm B": "swarmb_2024-05", "GRACE-FO": "gracefo_2024-05*"}


def write_fixes(precise, path, keep=lambda time: True, noise_m=NOISE_M):
    """A precise orbit as a receiver would give it: positions only, with noise on each axis."""
    chance = np.random.default_rng(0)
    with gzip.open(precise, "rt") as rows, path.open("w") as out:
        out.write("# frame: ITRF\ntime,x_m,y_m,z_m\n")
        for row in csv.DictReader(rows):
            if keep(row["time_utc"]):
                exact_m = [float(value) for name, value in row.items() if name[0] in "xyz"]
                position_m = exact_m[:3] + chance.normal(0, noise_m, 3)
                out.write("{},{:.2f},{:.2f},{:.2f}\n".format(row["time_utc"], *position_m))
    return path


def is_early_in_hour(time):
    return time[14] == "0"


def late(observations, delay_s):
    """As the service publishes it, if every fix arrives that long after its time."""
    fleet = observations.level.fleet
    rows = [fleet.between(s, s).newest_row_at(s + delay_s).columns() for s in fleet.time_s]
    fleet = replace(
        fleet, **{name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    )
    return replace(observations, level=replace(observations.level, fleet=fleet))


def scores(track, observations):
    """The scatter, and the share inside and the half-width of the points' and orbits' intervals."""
    points = Points(track.time_s, track.lat_deg, track.lon_deg, track.alt_km)
    atmosphere = Atmosphere("blend", compute_drivers(observations, *track.time_s[[0, -1]]))
    kg_m3, low, high, _, _ = atmosphere.estimate_columns(points)
    measured = track.density_kg_m3
    time_s, truth, ours, alt_km = orbit_means(track.time_s, measured, kg_m3, track.alt_km)
    down, up = atmosphere.interval(time_s, alt_km)
    return (
        np.std(np.log(truth / ours)),
        np.mean((measured > low) & (measured < high)),
        np.mean(np.log(high / low)) / 2,
        np.mean((truth > down * ours) & (truth < up * ours)),
        np.mean(np.log(up / down)) / 2,
    )


def report(inputs):
    storms, precise = inputs.data / "density/storms", inputs.data / "ephemerides/precise"
    tracks = [read_measured(next(storms.glob(f"{name}.csv.gz"))) for name in TRACKS.values()]
    span_s = tracks[0].time_s[[0, -1]]
    histories, cpu_s = inputs.data / "orbits/histories", []

    def corrected(*paths):
        started_s = time.process_time()
        found = Calibrated(inputs.archive, paths).observations(*span_s)
        cpu_s.append(time.process_time() - started_s)
        return found

    with tempfile.TemporaryDirectory() as name:
        first, second = (next(precise.glob(f"swarm-{each}_2024*")) for each in "ab")
        dense = write_fixes(first, Path(name, "a.csv"))
        cases = {"None": corrected(), "Swarm A's fixes each minute": corrected(dense)}
        cases["The same, 6 h late"] = late(cases["Swarm A's fixes each minute"], 6 * HOUR_S)
        sparse = write_fixes(first, Path(name, "sparse.csv"), is_early_in_hour)
        cases["Ten minutes of them an hour"] = corrected(sparse)
        cases["Swarm B's fixes each minute"] = corrected(write_fixes(second, Path(name, "b.csv")))
        third = write_fixes(next(precise.glob("gracefo-c_2024*")), Path(name, "grace.csv"))
        cases["GRACE-FO's fixes each minute, 7-13 May"] = corrected(third)
        cases["Element histories"] = corrected(histories)
        cases["Histories and Swarm A's fixes"] = corrected(histories, dense)
    found = {
        name: 100 * np.array([scores(t, case) for t in tracks]) for name, case in cases.items()
    }
    print_table(
        ["Scatter, %", *TRACKS],
        [[name, *(f"{x:.1f}" for x in table[:, 0])] for name, table in found.items()],
    )
    for title, column in (("Points", 1), ("Orbit means", 3)):
        rows = [
            [name, *(f"{x[column]:.0f} (±{x[column + 1]:.0f})" for x in table)]
            for name, table in found.items()
        ]
        print_table([f"{title} in the 90% interval, % (its half-width)", *TRACKS], rows)
    print(f"A month of fixes each minute takes {cpu_s[1]:.0f} s of CPU.")
