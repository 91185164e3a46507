"""The drag of each revolution, on an orbit whose drag is known; and `--calibrators` with fixes."""

import os

import numpy as np
import pytest
from click.testing import CliRunner

import thermocast
from tests.support.may_2024 import DAY_S, HOUR_S
from tests.support.needs import shared
from tests.support.storm_fixes import (
    BALLISTIC_M2_KG,
    DENSER,
    FIRST_S,
    LAST_S,
    ONSET_S,
    atmosphere,
    fixes_of,
    flown,
    true_factor,
    true_path,
)
from thermocast.archive import Archive
from thermocast.calibrators import Calibrated
from thermocast.cli import main
from thermocast.errors import InputError
from thermocast.times import iso_time
from thermocast_models.assimilation.revolution_drag import PERIOD_S, DragFilter
from thermocast_models.orbits.ephemeris import places_of
from thermocast_models.orbits.spacecraft import Attitude, Burn, Spacecraft

EVENT_S = FIRST_S + 8.4 * PERIOD_S


def measured(fixes, spacecraft=None, until_s=LAST_S):
    """The readings, and each one's revised error and standard deviation, both relative."""
    made = DragFilter(1)
    span_s = FIRST_S, until_s
    made.advance(fixes.time_s, fixes.states, atmosphere(), spacecraft or Spacecraft(), span_s)
    found = made.readings()
    ratio, sigma = found["revised"].T / BALLISTIC_M2_KG / true_factor(found["end_s"] - PERIOD_S / 2)
    return found, ratio - 1, sigma


@pytest.mark.slow
@pytest.mark.parametrize(("minutes", "most_sigma"), [(60, 0.055), (10, 0.07)])
def test_the_drag_is_found_within_its_uncertainty(minutes, most_sigma):
    found, error, sigma = measured(fixes_of(true_path(), minutes))
    assert len(found) == 24
    assert np.median(sigma) < most_sigma
    assert 0.1 < np.sqrt(np.mean((error / sigma) ** 2)) < 1.2


@pytest.mark.slow
def test_outliers_and_rows_of_zeros_change_little():
    fixes = fixes_of(true_path())
    fixes.states[3::37, 0] += np.random.default_rng(1).choice([0.05, 1.0, 300.0], 59)
    fixes.states[::50] = 0
    found, error, _ = measured(fixes, until_s=ONSET_S)
    assert (len(found), np.abs(error[1:-1]).max() < 0.04) == (16, True)


@pytest.mark.slow
@pytest.mark.parametrize("event", ["burn", "clock", "gap"])
def test_a_period_with_a_burn_a_clock_jump_or_no_fixes_is_left_out(event):
    burn = Burn(EVENT_S, 0, "rtn", np.array([0, 5e-5, 0]))
    fixes = fixes_of(flown(Spacecraft(burns=(burn,))) if event == "burn" else true_path())
    if event == "clock":
        fixes.time_s[fixes.time_s > EVENT_S] += 1
    if event == "gap":
        fixes.states[np.ceil((fixes.time_s - FIRST_S) / PERIOD_S) == 9] = 0
    found, error, sigma = measured(fixes, until_s=ONSET_S)
    assert (len(found), FIRST_S + 9 * PERIOD_S in found["end_s"]) == (15, False)
    assert np.abs(error / sigma).max() < 3


@pytest.mark.slow
def test_planned_burns_and_attitudes_are_left_out():
    burn = Burn(FIRST_S + 4.5 * PERIOD_S, 0, "rtn", np.array([0, 2e-6, 0]))  # too small to be seen
    plan = Spacecraft(burns=(burn,), attitudes=(Attitude(EVENT_S, EVENT_S + 2 * PERIOD_S, 1.2),))
    found, error, sigma = measured(fixes_of(flown(plan)), plan, ONSET_S)
    assert set(range(1, 17)) - set((found["end_s"] - FIRST_S) / PERIOD_S) == {5, 9, 10, 11}
    assert np.abs(error / sigma).max() < 3


def write(path, fixes, rows=slice(None)):
    lines = [
        f"{iso_time(time_s)},{x:.5f},{y:.5f},{z:.5f}\n"
        for time_s, (x, y, z) in zip(fixes.time_s[rows], fixes.states[rows, :3], strict=True)
    ]
    path.write_text("# frame: TEME\ntime,x_km,y_km,z_km\n" + "".join(lines))
    return path


@pytest.mark.slow
def test_the_library_and_the_command_take_fixes_and_no_later_fix_changes_a_density(tmp_path):
    fixes, time_s = fixes_of(true_path()), np.arange(ONSET_S, LAST_S, 600.0)
    track, place = (time_s, *places_of(time_s, true_path().states_at(time_s))), {}
    place["archive"] = shared("data/drivers")
    cut_s = ONSET_S + 7.2 * HOUR_S
    early = write(tmp_path / "sat_2024-05-06.csv", fixes, fixes.time_s <= cut_s)
    later = write(tmp_path / "sat_2024-05-07.csv", fixes, fixes.time_s > cut_s)
    plain = thermocast.density(*track, **place)
    part, whole = (
        thermocast.density(*track, calibrators=c, **place) for c in (early, [early, later])
    )
    factor = whole.density_kg_m3 / plain.density_kg_m3
    assert 1.07 < factor[-18:].mean() < DENSER  # after one day, Cd A / m still takes a share
    assert np.all(whole.high_kg_m3 / whole.low_kg_m3 < plain.high_kg_m3 / plain.low_kg_m3)
    same = np.isclose(part.density_kg_m3, whole.density_kg_m3, rtol=1e-6, atol=0)
    assert (same[time_s <= cut_s].all(), same.all()) == (True, False)

    csv = tmp_path / "track.txt"
    last = ",".join(str(each[-1]) for each in track[1:])
    csv.write_text(f"time,lat_deg,lon_deg,alt_km\n{iso_time(time_s[-1])},{last}\n")
    options = ["--calibrators", early, "--calibrators", later, "--archive", place["archive"]]
    result = CliRunner().invoke(main, ["density", *map(str, [csv, *options])])
    assert float(result.stdout.splitlines()[1].split(",")[4]) == pytest.approx(
        whole.density_kg_m3[-1], rel=1e-4, abs=0
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["iss", "starlink", "named", "written before its end"])
def test_a_prediction_is_no_measurement(kind, tmp_path):
    if kind in ("iss", "starlink"):
        path = shared(f"data/ephemerides/{kind}")
    else:
        fixes = fixes_of(true_path(), until_s=FIRST_S + DAY_S / 4)
        path = write(tmp_path / ("predicted.csv" if kind == "named" else "orbit.csv"), fixes)
        if kind != "named":
            os.utime(path, (FIRST_S, FIRST_S))
    with pytest.raises(InputError, match="prediction, which measures no drag"):
        Calibrated(Archive(shared("data/drivers")), path)


@pytest.mark.slow
def test_a_precise_orbit_in_sp3_is_read_and_too_thin_an_air_is_said():
    source = Calibrated(Archive(shared("data/drivers")), shared("data/ephemerides/swarm"))
    source.observations(FIRST_S, FIRST_S + DAY_S)
    assert "the fixes of L47 measure no drag" in source.warnings()[0]
