"""Exported files, read as other programs read them."""

import csv
import io
import json
import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pymsis
import pytest
from click.testing import CliRunner
from sgp4.api import jday

from evaluation.export import gmat_misses_percent
from tests.support.needs import program, shared
from tests.support.snapshots import satellite, snapshot_of
from thermocast.archive import Archive
from thermocast.cli import main
from thermocast.engine.forecast import make_forecasts
from thermocast.engine.orbit_means import orbits_at
from thermocast.errors import InputError
from thermocast.export import LAYOUTS, make_export
from thermocast.files.times import parse_time
from thermocast.track_density.answers import DensitySetup
from thermocast_models import density
from thermocast_models.arrays import DAY_S

AT_S = parse_time("2024-05-11T06:00")
SETUP = DensitySetup("blend", 0.0, True, AT_S)
SATELLITE = replace(
    satellite(7, 430, 440, epoch_s=AT_S, ballistic_m2_kg=0.01),
    name="END OBSERVED\nNUM_DAILY_PREDICTED_POINTS 1 é",
)


@pytest.fixture(scope="module")
def archive():
    return Archive(shared("data/drivers"))


@pytest.fixture(scope="module")
def exports(archive):
    return {
        each: make_export(SATELLITE, SETUP, archive, 72, daily_ap=each) for each in (False, True)
    }


def nrlmsise_on(table, time_s, orbits, daily_ap):
    """By the convention of the model's own documentation."""
    rows = list(csv.DictReader(io.StringIO(table)))
    slot = ((time_s - parse_time(rows[0]["DATE"])) // 10_800).astype(int)
    flux, mean, daily = (
        np.array([float(row[key]) for row in rows])
        for key in ("F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG")
    )
    ap = np.array([float(row[f"AP{number}"]) for row in rows for number in range(1, 9)])
    lagged = np.array([ap[slot - lag] for lag in range(20)])
    assert slot.min() >= 20
    aps = np.column_stack(
        [daily[slot // 8], *lagged[:4], lagged[4:12].mean(0), lagged[12:].mean(0)]
    )
    place = time_s.astype("datetime64[s]"), orbits.lon_deg, orbits.lat_deg, orbits.alt_km
    options = {"version": 0, "geomagnetic_activity": 1 if daily_ap else -1}
    return pymsis.calculate(*place, flux[slot // 8 - 1], mean[slot // 8], aps, **options)[:, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("daily_ap", "limit_percent"), [(False, 4), (True, 22)])
def test_along_the_real_track_the_miss_is_small_and_is_what_the_file_says(
    archive, exports, daily_ap, limit_percent
):
    time_s = AT_S - 120.0 * np.arange(47 * 107)
    orbits = orbits_at(SATELLITE, time_s)
    known = archive.observations(time_s.min(), AT_S)
    ours = density(known, time_s, orbits.lat_deg, orbits.lon_deg, orbits.alt_km).density_kg_m3
    theirs = nrlmsise_on(LAYOUTS["csv"](exports[daily_ap]), time_s, orbits, daily_ap)
    misses = np.log(theirs.reshape(-1, 47).sum(1) / ours.reshape(-1, 47).sum(1))
    percent = 100 * np.sqrt(np.mean(misses**2))
    assert percent < limit_percent
    assert 0.5 < exports[daily_ap].residuals_percent[0] / percent < 1.5


@pytest.mark.slow
def test_by_gmats_rules_only_the_file_for_it_follows_a_storm_that_is_forecast(archive):
    setup = replace(SETUP, now_s=parse_time("2024-05-11T00:00"))
    orbit = satellite(7, 430, 440, epoch_s=setup.now_s)
    usual, own = gmat_misses_percent(orbit, setup, archive)
    assert np.abs(own).max() < 5
    assert np.abs(usual).max() > 20


@pytest.mark.slow
def test_both_layouts_are_celestraks_and_hold_the_same(exports):
    real_csv = shared("data/drivers/SW-All.csv").read_text().splitlines()
    table, text = (LAYOUTS[name](exports[False]).splitlines() for name in ("csv", "cssi"))
    assert table[0] == real_csv[0]
    assert table[1].split(",")[:3] in (line.split(",")[:3] for line in real_csv)
    rows = [line for line in text if line[:4].isdigit()]
    assert {len(line) for line in rows} == {130}
    for line, cells in zip(rows, (each.split(",") for each in table[1:]), strict=True):
        assert line[:10].replace(" ", "-") == cells[0]
        assert line[10:].split()[:23] == cells[1:24]
        assert [float(line[112:118]), float(line[118:124])] == [float(cells[24]), float(cells[27])]
    first, last = (date.fromisoformat(table[row][:10]) for row in (1, -1))
    assert (first, last) == (date(2024, 5, 4) - timedelta(3), date(2024, 5, 14) + timedelta(1))


@pytest.mark.slow
def test_the_file_says_what_it_is_and_a_name_stays_text(exports):
    text = LAYOUTS["cssi"](exports[False])
    assert "# CONSTRUCTED indices" in text
    assert f"Residual: {exports[False].residuals_percent[0]:.1f}% RMS" in text
    assert (text.count("END OBSERVED"), text.count("NUM_DAILY")) == (1, 1)
    assert text.isascii()


@pytest.mark.slow
def test_nothing_that_was_measured_later_is_used(archive, exports):
    class Until:
        def observations(self, start_s, end_s):
            return archive.observations(start_s, end_s).known_at(AT_S)

    assert LAYOUTS["csv"](make_export(SATELLITE, SETUP, Until(), 72, daily_ap=True)) == LAYOUTS[
        "csv"
    ](exports[True])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("orbit", "at_s", "words"),
    [
        (satellite(1, 20_000, epoch_s=AT_S), AT_S, "is not in orbit between"),
        (satellite(1, 200, epoch_s=AT_S - 30 * DAY_S, bstar=0.01), AT_S, "is not in orbit between"),
        (satellite(1, 400, epoch_s=3e9), 3e9, "does not cover"),
    ],
)
def test_what_cannot_be_exported_is_named(archive, orbit, at_s, words):
    with pytest.raises(InputError, match=words):
        make_export(orbit, replace(SETUP, now_s=at_s), archive, 24, daily_ap=False)


@pytest.mark.slow
def test_orekit_loads_the_file_and_loses_the_altitude_that_we_forecast(archive, exports, tmp_path):
    program("java")
    forecast = make_forecasts(snapshot_of([SATELLITE], AT_S, archive.observations(AT_S, AT_S)))
    ours_m = forecast.altitude_loss_m[0, forecast.lead_s == DAY_S].item()
    _, position_km, velocity_km_s = SATELLITE.history[0].satrec().sgp4(*jday(2024, 5, 11, 6, 0, 0))
    for daily_ap, export in exports.items():
        (tmp_path / f"{daily_ap}.txt").write_text(LAYOUTS["cssi"](export), newline="")
    case = {
        "time": "2024-05-11T06:00:00",
        "position_m": [1e3 * each for each in position_km],
        "velocity_m_s": [1e3 * each for each in velocity_km_s],
        "ballistic_m2_kg": 0.01,
        "files": [(str(tmp_path / f"{each}.txt"), each) for each in exports],
    }
    command = [sys.executable, Path(__file__).with_name("in_orekit.py")]
    done = subprocess.run(command, input=json.dumps(case), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    storm_time_m, daily_m = json.loads(done.stdout)
    print(f"ours {ours_m:.0f} m; Orekit {storm_time_m:.0f} m, and {daily_m:.0f} m on daily Ap")
    assert storm_time_m == pytest.approx(ours_m, rel=0.05)
    assert daily_m == pytest.approx(ours_m, rel=0.15)


def run(*arguments):
    arguments = ["export", *map(str, arguments), "--archive", str(shared("data/drivers"))]
    return CliRunner().invoke(main, arguments)


@pytest.mark.slow
def test_the_command_prints_the_file_and_tells_its_residual(tmp_path):
    folder = shared("data/orbits/may2024")
    result = run(folder, "--object", 56232, "--at", "2024-05-11", "--hours", 6, "--daily-ap")
    assert result.exit_code == 0, result.output
    assert result.stdout.startswith("DATATYPE CssiSpaceWeather")
    assert "CONSTRUCTED" in result.stderr
    assert "Residual: " in result.stderr
    (tmp_path / "SW-All.txt").write_text(result.stdout)
    assert "constructed" in " ".join(Archive(tmp_path).notes).lower()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--at", "2024-05-11"], "Choose one with --object"),
        (["--object", 56232, "--at", "2020-01-01"], "newer than"),
        (["--object", 56232, "--at", "2098-01-01"], "in the future"),
        (["--object", 1], "no usable set of 1"),
        (["--hours", 100], "0<=x<=72"),
    ],
)
def test_the_command_names_a_mistake(arguments, words):
    result = run(shared("data/orbits/may2024"), *arguments)
    assert (result.exit_code > 0, result.stdout) == (True, "")
    assert words in result.stderr
