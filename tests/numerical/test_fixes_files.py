"""A receiver's file, through the commands and their Python calls."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import thermocast
from tests.support.needs import shared
from thermocast.cli import main
from thermocast_models.arrays import seconds
from thermocast_models.geometry.earth import geodetic

AT = "2019-09-05T00:00:00Z"
AXES = ["x_km", "y_km", "z_km"]


@pytest.fixture(scope="module")
def precise():
    """Swarm A, from six hours before AT to six hours after."""
    table = pd.read_csv(
        shared("data/ephemerides/precise/swarm-a_2019-09-03_28d_60s.csv.gz"), nrows=3400
    )
    since_s = seconds(table.iloc[:, 0].to_numpy()) - seconds(AT)
    found = pd.DataFrame(table.iloc[:, 1:4].to_numpy() / 1000, columns=AXES)
    return found.assign(time=table.iloc[:, 0])[np.abs(since_s) < 6 * 3600].reset_index(drop=True)


@pytest.fixture(scope="module")
def fixes(precise):
    noisy = precise.copy()
    noisy[AXES] += np.random.default_rng(0).normal(0, 0.005, (len(noisy), 3))
    noisy.loc[[2, 181], "x_km"] += [90, 2]
    noisy.loc[123, AXES] = 0
    return noisy[noisy.index % 60 < 10]


def predicted(folder, table, precise, at=AT, **options):
    """The call's result, and its miss in metres at each of the precise orbit's times."""
    table.to_csv(folder / "fixes.csv", index=False)
    start = precise.time[precise.time >= at].iloc[0]
    options = {"archive": shared("data/drivers"), "hours": 3, "frame": "itrf"} | options
    path = thermocast.predict(folder / "fixes.csv", at=pd.Timestamp(start), **options)
    true_km = precise[precise.time >= at][AXES].to_numpy()[: len(path.time)]
    return path, 1000 * np.linalg.norm(pd.DataFrame(path)[AXES].to_numpy() - true_km, axis=1)


@pytest.mark.slow
def test_sparse_fixes_with_outliers_give_the_orbit_and_a_report(tmp_path, fixes, precise):
    with pytest.warns(UserWarning, match="fixes after 2019-09-05T00:00:42Z are not used"):
        path, miss_m = predicted(tmp_path, fixes, precise)
    assert miss_m.max() < 25
    assert 0.002 < path.along_track_sigma_km[-1] < 0.05
    assert "rejected: 1 with no position, 2 as outliers" in "".join(path.notes)
    assert any("Cd A / m is" in each for each in path.notes)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_later_fixes_change_nothing(tmp_path, fixes, precise):
    whole, cut = (
        predicted(tmp_path, each, precise)[0]
        for each in (fixes, fixes[fixes.time <= "2019-09-05T00:00:42Z"])
    )
    assert np.array_equal(whole.x_km, cut.x_km)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_latitude_longitude_and_height_are_smoothed_from_their_start(tmp_path, precise):
    x, y, z = (
        precise[AXES] + np.random.default_rng(1).normal(0, 0.005, (len(precise), 3))
    ).values.T
    radius_km = np.sqrt(x * x + y * y + z * z)
    lat_deg, alt_km = geodetic(radius_km, z / radius_km)
    track = {"lat_deg": lat_deg, "lon_deg": np.degrees(np.arctan2(y, x)), "alt_km": alt_km}
    table = pd.DataFrame({"time": precise.time, **track})
    assert predicted(tmp_path, table, precise, at=precise.time[0])[1].mean() < 3  # the fixes' is 8


def test_too_few_fixes_are_refused(tmp_path, fixes, precise):
    with pytest.raises(thermocast.InputError, match="an orbit needs four"):
        predicted(tmp_path, fixes.iloc[3:6].assign(frame="ITRF"), precise)


@pytest.mark.slow
def test_the_clock_jump_of_lucky_7_is_named():
    file = shared("data/ephemerides/receivers/lucky-7_2019-07-22_8h_gnss.csv.gz")
    options = ["--at", "2019-07-22T22:30Z", "--archive", shared("data/drivers"), "--hours", "1"]
    result = CliRunner().invoke(main, ["predict", *map(str, [file, *options])])
    assert "clock jumps by +0.010 s at 2019-07-22T20:17:51Z" in result.stderr
    assert len(result.stdout.splitlines()) == 62


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_calls_give_what_the_commands_print(capsys):
    file, weather = shared("cases/eccentric-opm/clean.opm"), shared("data/drivers")
    options = {"at": "2024-05-09", "archive": [weather], "ballistic_m2_kg": 0.02}
    flags = [str(file), "--at=2024-05-09", f"--archive={weather}", "--ballistic-m2-kg=0.02"]
    life = thermocast.lifetime(file, floor_km=400, sun="high", **options)
    text = thermocast.predict(file, hours=1, format="stk", storm="G3", **options)
    assert capsys.readouterr() == ("", "")
    printed = CliRunner().invoke(main, ["lifetime", *flags, "--floor-km=400", "--sun=high"]).stdout
    assert f"{life.norad_id[0]},Demo-1,{life.time[0].astype('M8[s]')}Z" in printed
    assert life.earliest[0] < life.time[0] < life.latest[0]
    more = ["--hours=1", "--format=stk", "--storm=G3"]
    assert text == CliRunner().invoke(main, ["predict", *flags, *more]).stdout


def test_a_wrong_keyword_or_value_is_named(tmp_path):
    with pytest.raises(TypeError, match=r"no keyword 'step'; it has .*step_seconds"):
        thermocast.predict(tmp_path, step=60)
    with pytest.raises(thermocast.InputError, match="-1 is not a number above 0"):
        thermocast.predict(tmp_path, hours=-1)


def invoked(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments), "--archive", shared("data/drivers")])


@pytest.mark.parametrize(
    ("headings", "per_km"),
    [(AXES, 1), (["ecefX", "ecefY", "ecefZ"], 1e3), (["gps_x_cm", "gps_y_cm", "gps_z_cm"], 1e5)],
)
def test_density_has_a_row_for_each_fix_with_a_position(tmp_path, fixes, headings, per_km):
    table = (fixes[AXES] * per_km).set_axis(headings, axis=1).assign(time=fixes.time)
    table.to_csv(tmp_path / "fixes.csv", index=False)
    result = invoked("density", tmp_path / "fixes.csv")
    rows = [line.split(",") for line in result.stdout.splitlines()[1:]]
    assert [row[0] for row in rows] == fixes.time.drop(123).tolist()
    assert 420 < np.median([float(row[3]) for row in rows]) < 470
    assert "but for 1 with no position" in result.stderr


def test_numbered_passes_of_a_quiet_receiver_are_one_object_and_give_a_tle(tmp_path, precise):
    for number in range(5):
        precise[60 * number :][:10].to_csv(tmp_path / f"pass_{number:02}.csv", index=False)
    result = invoked("predict", tmp_path, "--at", AT, "--hours", 3, "--format", "tle")
    assert "its orbit is fitted to 50 positions" in result.stderr
    assert "99999 stands in" in result.stderr
    assert [line[:7] for line in result.stdout.splitlines()[1:]] == ["1 99999", "2 99999"]
