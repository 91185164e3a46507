"""`--plan`, and an OPM's burns, on each kind of orbit."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import thermocast
from tests.ephemerides import samples
from tests.ephemerides.samples import path_of, stamp
from tests.plans.samples import attitude, burn
from tests.support.needs import shared
from tests.support.orbits import EPOCH_S
from thermocast.cli import main
from thermocast.files.times import parse_time
from thermocast_models.arrays import DAY_S, HOUR_S

pytestmark = pytest.mark.slow

NOW_S = EPOCH_S + 3 * DAY_S  # after the storm
HISTORY = "data/orbits/may2024/55087.csv"
LOW = 'altitude_km = 200\ninclination_deg = 53\nltan = "10:30"\nballistic_m2_kg = 0.02\n'


@pytest.fixture(autouse=True)
def _weather_of_2024(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("weather").mkdir()
    Path("weather/omni").symlink_to(shared("data/drivers/omni2/omni2_2024.dat"))
    Path("weather/flux").symlink_to(shared("data/drivers/SW-All.csv"))


def run(command, orbit, plan=None, *options, status=0):
    if not isinstance(orbit, Path):
        Path("orbit").write_text(orbit)
        orbit = "orbit"
    if plan is not None:
        Path("plan.toml").write_text(plan)
        options += ("--plan", "plan.toml")
    arguments = command, orbit, "--archive", "weather", "--at", stamp(NOW_S), *options
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return list(csv.DictReader(io.StringIO(done.stdout))), done.stderr


def path(orbit, plan=None, hours=30):
    """Each column by name, with a row each hour."""
    rows, notes = run("predict", orbit, plan, "--hours", hours, "--step-seconds", HOUR_S)
    return {k: np.array([float(r[k] or "nan") for r in rows]) for k in list(rows[0])[2:]}, notes


def days_left(orbit, plan=None, *options):
    (row,), _ = run("lifetime", orbit, plan, *options)
    days = [(parse_time(row[key]) - NOW_S) / DAY_S for key in ("earliest", "time", "latest")]
    return days, row["note"]


def opm(*manoeuvres):
    return samples.opm(*path_of(start_s=NOW_S)) + "".join(manoeuvres)


ORBITS = {
    "history": lambda: shared(HISTORY),
    "state": opm,
    "planned orbit": lambda: samples.PLAN,
    "ephemeris": lambda: samples.oem(*path_of(500, 300.0, NOW_S)),
}


@pytest.mark.parametrize("kind", ORBITS)
def test_a_burn_changes_nothing_before_it_and_only_adds_uncertainty(kind):
    orbit = ORBITS[kind]()
    (free, _), (burnt, notes) = path(orbit), path(orbit, burn(NOW_S + 6 * HOUR_S, 0.1, error=0.2))
    for key, values in free.items():
        assert burnt[key][:6].tolist() == values[:6].tolist()
    assert burnt["separation_along_km"][[5, 30]] == pytest.approx([0, -25.9], abs=1)
    apart_km = np.linalg.norm([burnt[key][30] - free[key][30] for key in ("x_km", "y_km", "z_km")])
    assert apart_km == pytest.approx(25.9, abs=1)
    added_km2 = burnt["along_track_sigma_km"] ** 2 - free["along_track_sigma_km"] ** 2
    assert added_km2.min() >= 0
    assert np.sqrt(added_km2[30]) == pytest.approx(0.2 * 25.9, rel=0.03)
    assert "it follows its plan, with 1 burn" in notes
    assert "km behind where it would be if it did nothing" in notes


def test_an_opms_burn_is_a_plans_and_one_of_zero_changes_nothing():
    at_s = NOW_S + 20 * HOUR_S
    (free, _), (zero, _) = path(opm()), path(opm(samples.manoeuvre(at_s, (0, 0, 0))))
    own, planned = path(opm(samples.manoeuvre(at_s, (0, 1e-3, 0)))), path(opm(), burn(at_s, 1))
    for key, values in free.items():
        assert zero[key].tolist() == values.tolist()
        assert own[0][key].tolist() == planned[0][key].tolist()


@pytest.mark.parametrize("how", [{"drag_factor": 3}, {"area_m2": 6}])
def test_an_attitude_for_the_whole_span_is_a_larger_coefficient(how):
    turned, _ = path(opm(), attitude(NOW_S, NOW_S + 9 * DAY_S, **how))
    (*_, larger), _ = run("predict", opm(), None, "--hours", 30, "--ballistic-m2-kg", 0.075)
    miss_km = np.linalg.norm(
        [turned[key][-1] - float(larger[key]) for key in ("x_km", "y_km", "z_km")]
    )
    assert turned["separation_along_km"][-1] > 100
    assert miss_km < 0.03 * turned["separation_along_km"][-1]


def test_a_lifetime_follows_the_plan():
    free, _ = days_left(samples.PLAN)
    assert days_left(samples.PLAN, burn(NOW_S + 9 * DAY_S, 1e-4))[0] == pytest.approx(free, abs=1)
    assert days_left(samples.PLAN, burn(NOW_S + 900 * DAY_S, 10))[0] == free
    sail, _ = days_left(samples.PLAN, attitude(NOW_S, NOW_S + 9000 * DAY_S, drag_factor=4))
    assert sail[1] == pytest.approx(
        days_left(samples.PLAN, None, "--ballistic-m2-kg", 0.1)[0][1], abs=1
    )
    up = burn(NOW_S + HOUR_S, 14.3) + burn(NOW_S + HOUR_S + 2760, 14.3)  # by 50 km
    (raised, note), (high, _) = (
        days_left(samples.PLAN, up),
        days_left(samples.PLAN.replace("350", "400")),
    )
    assert raised == pytest.approx(high, rel=0.1)
    assert "without its burns or attitudes it would re-enter at about" in note


def test_a_burn_that_may_come_too_late_leaves_the_earliest_time():
    free, _ = days_left(samples.PLAN)
    at_s = NOW_S + (free[0] + 2) * DAY_S
    late, _ = days_left(samples.PLAN, burn(at_s, 30) + burn(at_s + 2740, 30))
    assert late[0] == free[0]
    assert late[1] > free[2]


def test_a_plan_saves_an_orbit_that_would_end_within_the_span():
    free, _ = path(LOW, hours=72)
    saved, notes = path(LOW, burn(NOW_S + HOUR_S, 60) + burn(NOW_S + HOUR_S + 2720, 60), hours=72)
    assert len(free["x_km"]) < 60 < len(saved["x_km"]) == 73
    assert np.linalg.norm([saved[key][-1] for key in ("x_km", "y_km", "z_km")]) > 6378 + 380
    assert np.isnan(saved["separation_along_km"][-1])
    assert "this rests on the plan" in notes


def test_a_burn_that_the_ephemeris_holds_is_not_flown_twice():
    time_s, states = samples.raised(NOW_S)
    burns_s = time_s[1:][np.diff(time_s) == 0][:2]
    found, notes = path(samples.oem(time_s, states), "".join(burn(at_s, 20) for at_s in burns_s))
    assert "separation_along_km" not in found
    assert "in its ephemeris already" in notes


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (
            burn(NOW_S + 60, 1) + burn(NOW_S - 60, 1),
            "burn 2, at 2024-05-13T23:59:00Z, is in the past",
        ),
        (burn(NOW_S + 60, -150), "burn 1, at 2024-05-14T00:01:00Z, ends the orbit"),
        (burn(NOW_S + 60, 4000), "ends the orbit"),
        (
            burn(NOW_S + 60, 1, duration=5),
            "burn 1 has the unknown key 'duration'; is it duration_s?",
        ),
        (burn(NOW_S + 60, 1, error=10), "burn 1: error should be less than or equal to 1"),
        ("[[burns]]\ntime = 2024-05-15\ndelta_v_m_s = 0.1", "burn 1: delta_v_m_s must be three"),
        ("[[burns]]\ndelta_v_m_s = [0, 1, 0]", "burn 1: time is missing"),
        ("[burns]\ntime = 2024-05-15", "must begin with [[burns]]"),
        ("[[burn]]", "unknown key 'burn'; is it burns?"),
        (
            attitude(NOW_S, NOW_S + 99, drag_factor=2) * 2,
            "attitude 2 starts at 2024-05-14T00:00:00Z and overlaps attitude 1",
        ),
        (attitude(NOW_S, NOW_S - 99, drag_factor=2), "attitude 1 must end after it starts"),
        (attitude(NOW_S, NOW_S + 99), "attitude 1 needs either drag_factor or area_m2"),
        (attitude(NOW_S, NOW_S + 99, area_m2=2), "attitude 1 gives area_m2, but the usual area"),
    ],
)
def test_a_bad_entry_is_named(plan, cause):
    rows, error = run("predict", shared(HISTORY), plan, status=1)
    assert cause in error
    assert not rows


def test_a_plan_is_for_one_object():
    _, error = run("lifetime", shared(HISTORY).parent, burn(NOW_S + 60, 1), status=1)
    assert "choose with --object" in error


def test_the_thrust_verdict_follows_the_plan():
    def survives(thrust_n, plan=None):
        orbit = f"{LOW}mass_kg = 100\nmax_thrust_n = {thrust_n}\n"
        return run("lifetime", orbit, plan)[0][0]["survives"] == "true"

    assert survives(0.04)
    assert not survives(0.04, attitude(NOW_S + HOUR_S, NOW_S + DAY_S, drag_factor=10))
    assert not survives(0.005)
    assert survives(0.005, attitude(NOW_S, NOW_S + 30 * DAY_S, drag_factor=0.1))


def test_elements_and_a_curve_say_what_they_lack_of_a_plan():
    plan = burn(NOW_S + HOUR_S, 1)
    assert "cannot follow the plan" in run("predict", shared(HISTORY), plan, "--format", "omm")[1]
    run("lifetime", LOW, plan, "--curve", "curve.csv")
    assert "shows no climb" in Path("curve.csv").read_text()


def test_a_budget_takes_a_storm_and_a_burn_within_its_ephemeris():
    def first_month(plan, storm):
        rows, summary = run(
            "budget", ORBITS["ephemeris"](), plan, "--years", 0.01, "--storm", storm
        )
        assert "this is a scenario" in rows[0]["note"]
        return float(rows[0]["delta_v_m_s"]), summary

    assert first_month(None, "G5")[0] > 1.03 * first_month(None, "none")[0]
    assert "planned burns, of 3 m/s" in first_month(burn(NOW_S + HOUR_S, 3), "none")[1]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_python_takes_a_plan_a_sun_and_a_storm():
    Path("low.toml").write_text(f"{LOW}mass_kg = 100\nmax_thrust_n = 0.005\n")
    Path("demo.opm").write_text(opm())
    Path("plan.toml").write_text(burn(NOW_S + HOUR_S, 1))
    options = {"at": NOW_S, "archive": "weather", "plan": "plan.toml", "sun": "high"}
    options |= {"storm": "G3", "onset": NOW_S + DAY_S}
    assert thermocast.lifetime("low.toml", **options).survives.tolist() == [False]
    found = thermocast.budget("demo.opm", years=0.2, isp_s=220, **options)
    assert found.delta_v_m_s.sum() == pytest.approx(found.total_m_s[-1], rel=0.01)
    assert found.burns.sum() > 1 < found.total_fuel_kg[-1]
    assert "planned burns, of 1 m/s" in "".join(found.notes)
