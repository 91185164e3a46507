"""`predict`, `lifetime`, `export` and `density` on given orbits."""

import csv
import gzip
import io
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from tests.ephemerides import samples
from tests.ephemerides.samples import apart_m, orbit_in, path_of, stamp
from tests.support.needs import shared
from tests.support.orbits import EPOCH_S
from thermocast.cli import main
from thermocast.files.times import parse_time
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.orbits.mean_elements import elements_of

ISS = "data/ephemerides/iss/ISS.OEM_J2K_EPH_2024-02-16.txt.gz"


@pytest.fixture(autouse=True)
def _weather_of_2024(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("commands"))
    Path("weather").mkdir()
    Path("weather/omni").symlink_to(shared("data/drivers/omni2/omni2_2024.dat"))
    Path("weather/flux").symlink_to(shared("data/drivers/SW-All.csv"))


def run(*arguments, at_s=None, status=0):
    more = ["--archive", "weather"]
    more += ["--at", stamp(at_s)] if at_s else []
    done = CliRunner().invoke(main, list(map(str, (*arguments, *more))))
    assert done.exit_code == status, done.output
    return done


def rows_of(done):
    return list(csv.DictReader(io.StringIO(done.stdout)))


def predicted(path, at_s, *options):
    done = run("predict", path, "--frame", "teme", *options, at_s=at_s)
    table = np.array([[parse_time(r["time"]), *list(r.values())[2:]] for r in rows_of(done)], float)
    return table[:, 0], table[:, 1:7], table[:, 7], done.stderr


def days_left(path, *options):
    (row,) = rows_of(run("lifetime", path, *options, at_s=EPOCH_S))
    return (parse_time(row["time"]) - EPOCH_S) / DAY_S


def saved(folder, text, name="orbit"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.slow
def test_the_stations_reboost_is_flown_and_the_path_goes_on_smoothly_after_the_end():
    (given,) = orbit_in(shared(ISS)).ephemerides
    time_s, states, _, notes = predicted(shared(ISS), given.end_s - 8 * DAY_S, "--hours", 200)
    inside = time_s <= given.end_s
    assert apart_m(states[inside], given.states_at(time_s[inside])).max() < 0.01
    axis_km = elements_of(states[:, :])[0]
    assert axis_km[1440:2880].mean() - axis_km[:600].mean() > 2
    # Each state leads to the next, as Simpson's rule tells from the velocities.
    moved_km = 20 * (states[:-2, 3:] + 4 * states[1:-1, 3:] + states[2:, 3:])
    assert apart_m(states[2:, :3] - states[:-2, :3], moved_km)[-600:].max() < 50
    assert "followed until 2024-03-02T12:00:00Z" in notes
    assert "0.0073 m2/kg" in notes


@pytest.mark.slow
def test_a_precise_orbit_is_carried_a_day_beyond_its_end(tmp_path):
    whole = shared("data/ephemerides/precise/gracefo-c_2024-05-07_7d_60s.csv.gz")
    lines = gzip.decompress(whole.read_bytes()).decode().splitlines(keepends=True)
    (truth,) = orbit_in(whole).ephemerides
    file = saved(tmp_path, "".join(lines[: 2 + 2 * 1440]))
    time_s, states, sigma_km, notes = predicted(file, truth.start_s + 2.25 * DAY_S, "--hours", 18)
    miss_km = apart_m(states, truth.states_at(time_s)) / 1000
    assert miss_km.max() < 3
    assert miss_km[-1] < 3 * sigma_km[-1]
    assert "its ephemeris ended at 2024-05-08T23:59:42Z" in notes


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["oem", "stk"])
def test_our_own_ephemeris_is_read_back(kind, tmp_path):
    file = saved(tmp_path, samples.opm(*path_of()))
    time_s, states, _, _ = predicted(file, EPOCH_S, "--hours", 1)
    assert apart_m(states[0], path_of(1)[1][0]) < 0.01
    written = run("predict", file, "--format", kind, "--hours", 1, at_s=EPOCH_S).stdout
    (again,) = orbit_in(saved(tmp_path, written)).ephemerides
    assert again.time_s.tolist() == time_s.tolist()
    assert apart_m(again.states, states).max() < 0.01


@pytest.mark.slow
def test_an_old_state_has_been_dragged_since_its_epoch(tmp_path):
    file = saved(tmp_path, samples.opm(*path_of(start_s=EPOCH_S - 5 * DAY_S)))
    _, then, _, _ = predicted(file, EPOCH_S - 5 * DAY_S, "--step-seconds", DAY_S)
    _, later, _, _ = predicted(file, EPOCH_S - 2 * DAY_S, "--hours", 1)
    first_km, forecast_km, since_km = elements_of(np.array([then[0], then[-1], later[0]]))[0]
    assert first_km - since_km == pytest.approx(first_km - forecast_km, rel=0.25)
    assert first_km - since_km > 1


@pytest.mark.slow
def test_a_lifetime_begins_where_the_orbit_is_left_alone(tmp_path):
    plan = days_left(saved(tmp_path, samples.PLAN))
    assert days_left(tmp_path / "orbit", "--ballistic-m2-kg", 0.05) == pytest.approx(
        plan / 2, rel=0.2
    )
    launch = days_left(saved(tmp_path, samples.PLAN + "epoch = 2025-05-11\n"))
    assert launch - 365 == pytest.approx(plan, rel=0.4)
    refusal = run("predict", tmp_path / "orbit", at_s=EPOCH_S, status=1).stderr
    assert "its orbit is given from 2025-05-11T00:00:00Z on" in refusal
    assert days_left(saved(tmp_path, samples.oem(*samples.raised()))) > 3 * plan


@pytest.mark.slow
def test_a_file_that_was_made_later_is_not_used(tmp_path):
    saved(tmp_path, samples.oem(*path_of(145, 600.0)), "first")
    saved(tmp_path, samples.oem(*samples.raised(), created_s=EPOCH_S + 2 * HOUR_S), "second")
    early, late = (predicted(tmp_path, EPOCH_S + k * HOUR_S, "--hours", 12)[1] for k in (1, 3))
    assert elements_of(late[-1:])[0] - elements_of(early[-1:])[0] == pytest.approx(70, abs=3)


def test_a_plan_gives_a_track(tmp_path):
    file = saved(tmp_path, samples.PLAN + "epoch = 2024-05-11\n")
    done = run("density", file)
    assert max(float(row["lat_deg"]) for row in rows_of(done)) == pytest.approx(53.2, abs=0.1)
    assert "which is flown for a day from 2024-05-11T00:00:00Z" in done.stderr


@pytest.mark.parametrize("command", ["predict", "lifetime", "export", "density"])
def test_an_orbit_of_mars_is_refused(command):
    done = run(command, shared("data/ephemerides/formats/orekit_OEMExample3.txt"), status=1)
    assert "the centre is 'MARS BARYCENTER'" in done.stderr
    assert not done.stdout
