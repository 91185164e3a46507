"""`--storm`, `--onset` and `--at` on the commands and in the library, in May 2024."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import thermocast
from tests.prediction.test_commands import saved  # noqa: F401
from tests.support.needs import shared
from tests.support.orbits import element_set
from thermocast.cli import main
from thermocast.files.times import parse_time

AT = "2024-05-09T12:00:00Z"
TIMES = ["2024-05-09T06:00:00Z", "2024-05-11T02:00:00Z"]
PLAN = "altitude_km = 210\ninclination_deg = 53\nraan_deg = 0\nmass_kg = 260\narea_m2 = 10\n"


def run(*arguments):
    arguments = [*arguments, "--archive", shared("data/drivers")]
    return CliRunner().invoke(main, list(map(str, arguments)))


def rows(result):
    assert result.exit_code == 0, result.output
    return list(csv.DictReader(io.StringIO(result.stdout)))


@pytest.fixture
def track(tmp_path):
    path = tmp_path / "track.csv"
    path.write_text("time,lat_deg,lon_deg,alt_km\n" + "".join(f"{t},0,0,450\n" for t in TIMES))
    return path


def test_only_rows_after_at_are_forecast_or_supposed(track):
    options = (), ("--at", AT), ("--at", AT, "--storm", "g5", "--onset", "2024-05-10T15:00")
    tables = [rows(run("density", track, *each)) for each in options]
    before, during = np.array([[row["density_kg_m3"] for row in t] for t in tables], float).T
    assert before[0] == before[1] == before[2]
    assert during[1] < 0.5 * during[0]
    assert 1.6 * during[1] < during[2] < during[0]  # May 2024 was greater than the typical G5
    assert "scenario" not in tables[1][1]
    assert tables[2][1]["scenario"] == "supposed G5 from 2024-05-10T15:00:00Z"

    with pytest.warns(UserWarning, match="supposed|still to come") as caught:
        found = thermocast.density(
            TIMES,
            0,
            0,
            450,
            archive=shared("data/drivers"),
            at=AT,
            storm="G5",
            onset="2024-05-10T15:00",
        )
    assert "supposed" in str(caught[0].message)
    assert found.density_kg_m3[1] / during[2] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--at", AT, "--storm", "G6"), "G1, G2, G3, G4 or G5"),
        (("--at", AT, "--storm", "G3", "--onset", "2024-05-09"), "in the past"),
        (("--at", AT, "--storm", "G3", "--onset", "2024-05-11T12:00"), "beyond the forecast"),
        (("--at", AT, "--onset", "2024-05-10"), "needs a storm"),
        (("--at", AT, "--storm", "G3", "--lead-hours", "6"), "lead"),
        (("--storm", "G3"), "--at"),
    ],
)
def test_a_scenario_that_cannot_apply_is_refused(track, options, cause):
    result = run("density", track, *options)
    assert result.exit_code != 0
    assert cause in result.stderr


@pytest.mark.slow
def test_a_low_orbit_survives_a_minor_storm_but_not_an_extreme_one(tmp_path):
    (plan := tmp_path / "plan.toml").write_text(PLAN + "max_thrust_n = 0.117\n")
    minor, extreme = (
        rows(run("lifetime", plan, "--at", AT, "--storm", g))[0] for g in ("G1", "G5")
    )
    assert (minor["survives"], extreme["survives"]) == ("true", "false")
    assert "does not survive" in extreme["note"]
    assert extreme["scenario"] == "supposed G5 from 2024-05-10T12:00:00Z"


@pytest.mark.slow
@pytest.mark.parametrize("onset", ["2024-05-09T13:00", "2024-05-11T18:00"])
def test_a_stronger_storm_brings_the_floor_sooner(saved, onset):  # noqa: F811
    """An early storm must not lower the estimate from B*, nor a late one the weeks after it."""
    fresh = replace(element_set(350), epoch_s=parse_time(AT) - 600)
    path = saved(fresh)

    def floor_s(*storm):
        result = run("lifetime", path, "--at", AT, "--floor-km", 340, "--storm", *storm)
        return parse_time(rows(result)[0]["time"])

    times_s = [floor_s("none"), *(floor_s(each, "--onset", onset) for each in ("G2", "G5"))]
    assert np.all(np.diff(times_s) < -2 * 3600), np.diff(times_s) / 3600
