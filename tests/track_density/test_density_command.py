import csv
import gzip
import io
import random
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from click.testing import CliRunner

from tests.support.needs import shared
from thermocast.archive import read_archive
from thermocast.cli import main
from thermocast.files.csv_out import time_cells
from thermocast.files.measured import read_measured
from thermocast.files.times import parse_time
from thermocast.track_density import passes, spool
from thermocast_models import catalog
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers import compute_drivers
from thermocast_models.fitting.scores import orbit_means
from thermocast_models.geometry.points import Points
from thermocast_models.scene import Scene

STORM_S = parse_time("2024-05-10T12:00:00Z")
HEADER = "time,lat_deg,lon_deg,alt_km"


def write_archive(folder, *, storm=True, left_out=()):
    """Constructed: thirty quiet days, and then three more with a storm or without."""
    folder.mkdir()
    hours_s = STORM_S + HOUR_S * np.arange(-720, 73)
    hours = list(zip(time_cells(hours_s), (hours_s > STORM_S) & storm, strict=True))
    days = time_cells(STORM_S + DAY_S * np.arange(-400, 3))
    kp_columns = ",".join(f"KP{n}" for n in range(1, 9))
    files = {
        "wind": ["time,measured_at,by_gsm_nt,bz_gsm_nt,speed_km_s,density_cm3"]
        + [f"{time},earth,2,{-25 if hot else 1},{700 if hot else 400},5" for time, hot in hours],
        "sym_h": ["time,sym_h_nt"] + [f"{time},{-250 if hot else -5}" for time, hot in hours],
        "indices": [f"DATE,{kp_columns},F10.7_OBS,F10.7_DATA_TYPE"]
        + [f"{day[:10]},{'10,' * 8}150,OBS" for day in days],
    }
    for name in files.keys() - set(left_out):
        (folder / f"{name}.csv").write_text("\n".join(files[name]) + "\n")
    return folder


@pytest.fixture
def archive(tmp_path):
    return write_archive(tmp_path / "archive")


def track_at(hours, alt_km=400):
    times = time_cells(STORM_S + HOUR_S * np.array(hours, float))
    return "\n".join([HEADER, *(f"{time},10.5,-20.25,{alt_km}" for time in times)]) + "\n"


def run(track, archive, *options):
    arguments = ["density", "-" if "\n" in str(track) else str(track), "--archive", str(archive)]
    return CliRunner().invoke(main, [*arguments, *options], str(track), catch_exceptions=False)


def column(result, name="density_kg_m3"):
    assert result.exit_code == 0, result.stderr
    cells = [row[name] for row in csv.DictReader(io.StringIO(result.stdout))]
    return np.array(cells, float) if name.endswith("kg_m3") else cells


@pytest.mark.parametrize("model", catalog.MODEL_NAMES)
def test_each_model_prints_what_the_library_gives(archive, model):
    hours = np.array([12, -3, 0.5, 12])
    result = run(track_at(hours), archive, "--model", model)
    assert result.stdout.splitlines()[0] == f"{HEADER},density_kg_m3,low_kg_m3,high_kg_m3,in_range"
    assert result.stdout.splitlines()[2].startswith("2024-05-10T09:00:00Z,10.5,-20.25,400.0,")
    assert result.stderr == ""
    period = STORM_S - DAY_S, STORM_S + DAY_S
    drivers = compute_drivers(read_archive(archive, *period), *period)
    points = Points(STORM_S + HOUR_S * hours, 10.5, -20.25, 400)
    expected = catalog.evaluate(model, Scene(points, drivers))
    np.testing.assert_allclose(column(result), expected.density_kg_m3, rtol=1e-4)
    assert column(result, "in_range") == [str(flag).lower() for flag in expected.in_range]
    assert np.all(column(result, "low_kg_m3") < column(result))
    assert np.all(column(result, "high_kg_m3") > column(result))


def test_a_gzipped_file_with_other_columns_gives_the_same(archive, tmp_path):
    plain = track_at([0, 6])
    wider = plain.replace("alt_km", "alt_km,density_kg_m3").replace(",400\n", ",400,x\n")
    (tmp_path / "t.gz").write_bytes(gzip.compress(wider.encode()))
    assert column(run(tmp_path / "t.gz", archive)).tolist() == column(run(plain, archive)).tolist()


@pytest.mark.slow
def test_neither_order_nor_batches_change_a_row(archive, monkeypatch):
    hours = np.linspace(-48, 48, 3000).round(2).tolist()
    in_order = dict(zip(hours, column(run(track_at(hours), archive)), strict=True))
    monkeypatch.setattr("thermocast.track_density.answers._PERIOD_S", DAY_S)
    monkeypatch.setattr(passes, "_BATCH_ROWS", 256)
    monkeypatch.setattr(passes, "_SORTED_ROWS", 1000)
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 1000)
    hours = random.Random(1).choices(hours, k=15_000)
    result = run(track_at(hours), archive)
    assert column(result, "time") == time_cells(STORM_S + HOUR_S * np.array(hours))
    np.testing.assert_allclose(column(result), [in_order[hour] for hour in hours], rtol=1e-4)


@pytest.mark.parametrize("lead_h", [0, 3, 24])
def test_a_lead_sees_nothing_measured_since(archive, tmp_path, lead_h):
    calm = write_archive(tmp_path / "calm", storm=False)
    track = track_at([lead_h - 1, lead_h + 0.9, lead_h + 6])
    stormy, quiet = (run(track, folder, "--lead-hours", lead_h) for folder in (archive, calm))
    assert stormy.stdout.splitlines()[:3] == quiet.stdout.splitlines()[:3]
    assert column(stormy)[2] != column(quiet)[2]


def test_a_lead_reaches_past_the_archives_end_with_a_wider_interval(archive):
    now, ahead = run(track_at([48]), archive), run(track_at([96]), archive, "--lead-hours", 48)
    assert ahead.stderr == ""
    assert column(ahead, "high_kg_m3") / column(ahead) > column(now, "high_kg_m3") / column(now)


def test_no_kyoto_is_as_if_the_index_were_absent(archive, tmp_path):
    track = track_at([6, 12])
    switched_off = run(track, archive, "--no-kyoto")
    absent = run(track, write_archive(tmp_path / "less", left_out=["sym_h"]))
    assert switched_off.stdout == absent.stdout != run(track, archive).stdout
    assert switched_off.stderr == ""
    assert "2 of 2 rows" in absent.stderr
    assert "no Dst or Sym-H" in absent.stderr


def test_rows_outside_the_archive_are_flagged_and_counted(archive):
    result = run(track_at([24 * 2000, 0, 24 * 20]), archive)
    assert column(result, "in_range") == ["false", "true", "false"]
    assert "2 of 3 rows (2024-05-30T12:00:00Z to 2029-10-31T12:00:00Z)" in result.stderr


@pytest.mark.parametrize(("model", "in_range"), [("blend", "false"), ("msis", "true")])
def test_kp_alone_is_enough_only_for_msis(tmp_path, model, in_range):
    archive = write_archive(tmp_path / "archive", left_out=["wind", "sym_h"])
    result = run(track_at([0]), archive, "--model", model)
    assert column(result, "in_range") == [in_range]
    assert ("no solar wind or Dst" in result.stderr) == (model == "blend")


@pytest.mark.parametrize(("hours", "left_out"), [([24 * 2000], []), ([0], ["indices"])])
def test_nothing_covered_is_an_error(tmp_path, hours, left_out):
    result = run(track_at(hours), write_archive(tmp_path / "archive", left_out=left_out))
    assert (result.exit_code, result.stdout) == (1, "")
    assert "does not cover the track" in result.stderr
    assert "no F10.7" in result.stderr


@pytest.mark.parametrize("model", catalog.MODEL_NAMES)
def test_heights_outside_the_models_keep_their_rows(archive, model):
    rows = [track_at([6], alt_km).splitlines()[1] for alt_km in (10, 90, 2000, 36_000)]
    result = run("\n".join([HEADER, *rows]), archive, "--model", model)
    too_low, *others = (line.split(",")[4:] for line in result.stdout.splitlines()[1:])
    assert too_low == ["", "", "", "false"]
    assert "below 80 km" in result.stderr
    assert "above 2,000 km" in result.stderr
    assert [row[3] for row in others] == ["false"] * 3
    assert float(others[0][0]) > float(others[1][0]) > float(others[2][0]) >= 0


def test_a_bad_row_is_found_before_any_output(archive):
    result = run(track_at([0] * 20_000) + "2024-05-10,0,0,400000\n", archive)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "standard input, line 20002: alt_km" in result.stderr


@pytest.mark.parametrize("hours", ["-1", "73", "nan"])
def test_an_impossible_lead_is_refused(archive, hours):
    result = run(track_at([0]), archive, "--lead-hours", hours)
    assert result.exit_code == 2
    assert "between 0 and 72" in result.stderr


def test_no_room_for_the_temporary_file_is_told(archive, monkeypatch, tmp_path):
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 10)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    assert "set TMPDIR" in run(track_at([0]), archive).stderr


@pytest.mark.slow
def test_a_reader_that_stops_early_causes_no_noise(archive):
    script = '"$0" -m thermocast density - --archive "$1" | head -n 1'
    command = ["sh", "-c", script, sys.executable, archive]
    done = subprocess.run(command, input=track_at([0] * 5000), capture_output=True, text=True)
    assert done.stdout.startswith(HEADER)
    assert done.stderr == ""


@pytest.mark.slow
def test_liu_follows_july_2004_as_in_its_paper():
    path = shared("data/density/storms/champ_2004-07-27.csv.gz")
    track = read_measured(path)
    modelled = column(run(path, shared("data/drivers"), "--model", "liu"))
    _, *means = orbit_means(track.time_s, track.density_kg_m3, modelled)
    assert np.corrcoef(means)[0, 1] >= 0.93


@pytest.mark.slow
def test_a_track_of_decades_lines_up_with_its_measurements():
    path = shared("data/density/other/daily_samples_2000-2024.csv.gz")
    with gzip.open(path, "rt") as text:
        measured = [float(row["density_kg_m3"]) for row in csv.DictReader(text)]
    result = run(path, shared("data/drivers"))
    assert np.median(np.abs(np.log(column(result) / measured))) < 0.2
    assert column(result, "in_range").count("true") > 0.95 * len(measured)
