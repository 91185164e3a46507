"""`thermocast predict` and `thermocast lifetime`, on real elements and weather."""

import csv
import io
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from tests.prediction.scenes import by_sgp4
from tests.support.fleets import omm_record
from tests.support.needs import program, shared
from tests.support.orbits import element_set
from thermocast.cli import main
from thermocast.files.elements import read_elements
from thermocast.files.times import parse_time
from thermocast_models.arrays import DAY_S

AT = "2024-05-11T06:00:00Z"
AT_S = parse_time(AT)
GOOD = element_set(400, bstar=3e-4, epoch_s=AT_S - 3600, norad_id=270_001, name="=A,é\nB")
DECAYED = element_set(170, bstar=2e-3, epoch_s=AT_S - 5 * DAY_S, norad_id=2, name="GONE")
LATER = replace(GOOD, epoch_s=AT_S + DAY_S, norad_id=3, name="LATER")
OLD = element_set(800, epoch_s=AT_S - 40 * DAY_S, norad_id=4, name="OLD")


def run(command, orbits, *arguments):
    arguments = [command, orbits, "--at", AT, "--archive", shared("data/drivers"), *arguments]
    return CliRunner().invoke(main, list(map(str, arguments)))


def rows(result):
    assert result.exit_code == 0, result.output
    return list(csv.DictReader(io.StringIO(result.stdout)))


def positions_km(table):
    return np.array([[row[f"{axis}_km"] for axis in "xyz"] for row in table], float)


@pytest.fixture
def saved(tmp_path):
    def save(*sets):
        path = tmp_path / "orbits.json"
        path.write_text(
            json.dumps([omm_record(each) | {"OBJECT_ID": "2024-001A"} for each in sets])
        )
        return path

    return save


@pytest.mark.slow
def test_in_the_storm_of_may_2024_it_beats_sgp4_and_hears_no_later_set(saved):
    files = sorted(shared("data/orbits/may2024").glob("*5508[79]*"))
    sets = [each for file in files for each in read_elements(file).sets]
    known = [each for each in sets if each.epoch_s <= AT_S]
    for number in (55087, 55089):
        newest = max((each for each in known if each.norad_id == number), key=lambda x: x.epoch_s)
        later = next(s for s in sets if s.norad_id == number and s.epoch_s > AT_S + DAY_S)
        lead_s = later.epoch_s - AT_S
        span = "--hours", lead_s / 3600, "--step-seconds", lead_s, "--frame", "teme"
        table = rows(run("predict", saved(*sets), "--object", number, *span))
        true_km, sgp4_km = (by_sgp4(each, [later.epoch_s])[0, :3] for each in (later, newest))
        miss_km = np.linalg.norm(positions_km(table)[-1] - true_km)
        assert miss_km < 0.7 * np.linalg.norm(sgp4_km - true_km)
    assert table == rows(run("predict", saved(*known), "--object", number, *span))


@pytest.mark.parametrize("command", ["predict", "lifetime"])
def test_bad_objects_are_named_and_do_not_stop_the_rest(saved, command):
    result = run(command, saved(DECAYED, GOOD, LATER, OLD))
    assert {row["norad_id"] for row in rows(result)} == {"270001"}
    for words in ("2 (GONE): it has decayed", "3 (LATER): all its elements are newer", "40 days"):
        assert words in result.stderr
    assert "rougher" in result.output
    if command == "lifetime":
        assert rows(result)[0]["name"].startswith("'=A,é")
    else:
        assert (len(rows(result)), rows(result)[-1]["time"]) == (4321, "2024-05-14T06:00:00Z")


@pytest.mark.parametrize(
    ("command", "sets", "arguments", "words"),
    [
        ("predict", [DECAYED], [], "it has decayed"),
        ("lifetime", [LATER], [], "can be used with --at 2024-05-12T06:00:00Z"),
        ("predict", [GOOD], ["--hours", 241], "past the limit of 240"),
        ("predict", [GOOD], ["--step-seconds", 0.1], "over the limit of 1,000,000"),
        ("predict", [GOOD], ["--format", "tle", "--frame", "itrf"], "always in teme"),
        ("predict", [replace(GOOD, norad_id=400_000)], ["--format", "tle"], "use omm"),
        ("predict", [GOOD, replace(GOOD, norad_id=1)], ["--format", "stk"], "--out"),
        ("predict", [GOOD], ["--ballistic-m2-kg", 130], "must be between"),
        ("lifetime", [GOOD], ["--floor-km", 20], "90 or more"),
    ],
)
def test_a_mistake_is_named(saved, command, sets, arguments, words):
    result = run(command, saved(*sets), *arguments)
    assert (result.exit_code > 0, result.stdout) == (True, "")
    assert words in result.stderr


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_elements_that_lie_underground_are_left_out_quietly(saved):
    buried = replace(GOOD, mean_motion_rev_day=17.5, eccentricity=0.001, norad_id=5, name="DEEP")
    result = run("predict", saved(GOOD, buried), "--format", "tle")
    assert (result.exit_code, len(result.stdout.splitlines())) == (0, 3)
    assert "5 (DEEP): it has decayed" in result.stderr


def test_a_step_longer_than_the_span_gives_both_ends(saved):
    table = rows(run("predict", saved(GOOD), "--step-seconds", 1e12))
    assert [row["time"] for row in table] == [AT, "2024-05-14T06:00:00Z"]


def test_an_ephemeris_ends_before_the_reentry_that_lifetime_gives(saved):
    orbits = saved(element_set(180, bstar=1e-3, epoch_s=AT_S))
    result = run("predict", orbits)
    end_s, (fall,) = parse_time(rows(result)[-1]["time"]), rows(run("lifetime", orbits))
    assert "about to re-enter" in result.stderr
    assert 0 < parse_time(fall["time"]) - end_s < 6 * 3600


@pytest.mark.parametrize("kind", ["omm", "tle"])
def test_fitted_elements_read_back_and_follow_the_ephemeris(saved, tmp_path, kind):
    orbits = saved(GOOD)
    table = rows(run("predict", orbits, "--frame", "teme", "--step-seconds", 10_000))
    assert run("predict", orbits, "--format", kind, "--out", tmp_path / "out").exit_code == 0
    (fitted,) = read_elements(tmp_path / f"out/270001.{kind}").sets
    off_km = by_sgp4(fitted, [parse_time(row["time"]) for row in table])[:, :3] - positions_km(
        table
    )
    sigma_km = np.array([row["along_track_sigma_km"] for row in table], float)
    assert np.all(np.linalg.norm(off_km, axis=1) < 0.5 + sigma_km)


@pytest.mark.slow
def test_orekit_reads_every_format_and_agrees_on_the_frames(saved, tmp_path):
    program("java")
    orbits, paths = saved(replace(GOOD, norad_id=7)), []
    formats = "oem eme2000,oem teme,stk eme2000,gmat eme2000,ocm eme2000,omm teme,tle teme"
    for kind, frame in map(str.split, formats.split(",")):
        paths.append(tmp_path / f"{frame}.{kind}")
        result = run("predict", orbits, "--hours", 2, "--format", kind, "--frame", frame)
        paths[-1].write_text(result.stdout)
    script = Path(__file__).with_name("in_orekit.py")
    done = subprocess.run([sys.executable, script, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    read, table = json.loads(done.stdout), rows(run("predict", orbits, "--hours", 2))
    off_km = np.linalg.norm(read["km"] - positions_km(table[-11:-10]), axis=1)
    assert np.all(off_km < [1e-5, 0.005, 1e-5, 1e-5, 1e-5, 0.1, 0.1])
    in_oem, in_ocm = np.array(read["km2"])
    assert in_oem[1, 1] ** 0.5 == pytest.approx(float(table[-1]["along_track_sigma_km"]), 0.01)
    assert in_ocm == pytest.approx(in_oem, rel=1e-8, abs=1e-20)
