"""Whole commands, by the wall clock."""

import time

import numpy as np

from benchmarks.fleets import DRIVERS, low_catalogue, memory_mb, write_fleet
from tests.support.mosquitto import Mosquitto
from tests.support.needs import SHARED
from tests.support.process import Thermocast
from thermocast.files.times import parse_time


def measured(folder, *arguments, **options):
    """The seconds that it takes, its resident size five times a second, and its peak size."""
    started_s, sizes_mb, peak_mb = time.monotonic(), [], 0
    with Thermocast(folder, *arguments, **options) as command:
        while command.process.poll() is None:
            peak_mb = memory_mb(command.process) or peak_mb
            sizes_mb.append(memory_mb(command.process, "VmRSS") or sizes_mb[-1])
            time.sleep(0.2)
        assert command.wait() == 0, command.stderr
    return time.monotonic() - started_s, sizes_mb, peak_mb


def _write_track(path, rows):
    """A polar orbit at ten seconds a row."""
    seconds = 10 * np.arange(rows)
    times = np.datetime_as_string(np.datetime64("2024-03-01T00:00:00") + seconds)
    angle = 2 * np.pi * seconds / 5640
    columns = 87 * np.sin(angle), (seconds * 0.06) % 360 - 180, 480 + 15 * np.cos(angle)
    with path.open("w") as file:
        file.write("time,lat_deg,lon_deg,alt_km\n")
        for row in zip(times, *columns, strict=True):
            file.write("{}Z,{:.4f},{:.4f},{:.3f}\n".format(*row))


def density(folder):
    for rows in (1_000_000, 3_000_000):
        _write_track(folder / "track.csv", rows)
        seconds, _, peak_mb = measured(folder, "density", "track.csv", "--archive", DRIVERS)
        yield f"thermocast density, {rows:,} rows", f"{seconds:.1f} s, {peak_mb:.0f} MB"


def replay(folder):
    period = ("replay", "2024-05-09", "2024-05-14", "--archive", DRIVERS)
    seconds, _, _ = measured(folder, *period, "--satellites", SHARED / "data/orbits/may2024")
    yield "replay of 9-14 May 2024, 15 objects", f"{seconds:.0f} s"
    yield "demo", f"{measured(folder, 'demo')[0]:.0f} s"


def month(folder):
    sets = low_catalogue(parse_time("2024-05-01"))
    period = ("replay", "2024-05-01", "2024-06-01", "--archive", DRIVERS, "--step-minutes")
    for name, fleet, step_minutes in (
        ("one satellite", sets[:1], 30),
        ("the catalogue", sets, 360),
    ):
        with Mosquitto() as broker:
            config = write_fleet(folder, fleet)
            _, sizes_mb, peak_mb = measured(
                folder, *period, step_minutes, config=config, broker=broker
            )
        quarters = ", ".join(f"{np.median(part):.0f}" for part in np.array_split(sizes_mb, 4))
        what = f"May 2024 in {step_minutes}-minute steps, {name}"
        yield what, f"{quarters} MB by quarter; peak {peak_mb:.0f} MB"
