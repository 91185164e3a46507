"""What `predict` writes, as other programs read it, and what it says of each file."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import ccsds_ndm
import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator

from tests.ephemerides import samples
from tests.prediction.scenes import by_sgp4
from tests.prediction.test_commands import AT_S, GOOD, positions_km, rows, run, saved
from thermocast.files.elements import parse_elements

__all__ = ["saved"]

PLAIN = replace(GOOD, norad_id=7, name="Demo_1 (A/B)")
# SGP4 refuses it near each perigee.
REJECTED = replace(PLAIN, norad_id=8, name="DEEP", mean_motion_rev_day=0.02, eccentricity=0.988)


def written(*arguments):
    result = run("predict", *arguments)
    assert result.exit_code == 0, result.output
    return result


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["oem", "omm"])
def test_each_object_has_a_message_of_its_own(saved, tmp_path, kind):
    result = written(saved(GOOD, PLAIN), "--hours", 1, "--format", kind)
    messages = [ccsds_ndm.from_str(each) for each in re.split("(?=CCSDS_)", result.stdout)[1:]]
    assert [len(getattr(each, "segments", [1])) for each in messages] == [1, 1]
    assert "--out" in result.stderr
    (tmp_path / "both").write_text(result.stdout)
    assert {row["norad_id"] for row in rows(run("predict", tmp_path / "both", "--hours", 1))} == {
        "7",
        "270001",
    }


@pytest.mark.parametrize("kind", ["csv", "oem", "stk", "itc", "ocm", "tle", "omm"])
def test_an_object_that_sgp4_rejects_is_named_and_the_rest_is_written(saved, tmp_path, kind):
    rejected = replace(
        REJECTED, inclination_deg=5, raan_deg=80, arg_perigee_deg=0, mean_anomaly_deg=15
    )
    result = written(
        saved(PLAIN, rejected), "--hours", 1, "--format", kind, "--out", tmp_path / "o"
    )
    assert "left out 8 (DEEP): SGP4 gives no position" in result.stderr
    assert len(list((tmp_path / "o").iterdir())) == 1


def test_a_step_that_is_too_long_to_interpolate_is_told_with_its_error(saved):
    orbits = saved(PLAIN)
    assert "Warning" not in written(orbits, "--hours", 3, "--format", "oem").stderr
    result = written(orbits, "--hours", 3, "--format", "oem", "--step-seconds", 600)
    said_km = float(
        re.search(r"Warning: .* misses the path by up to ([\d.]+) km", result.stderr)[1]
    )
    true_km = positions_km(rows(run("predict", orbits, "--hours", 3, "--step-seconds", 300)))
    ends = (
        BarycentricInterpolator(np.arange(0, 16, 2), each[:16:2])(1) - each[1]
        for each in (true_km, true_km[::-1])
    )
    assert said_km == pytest.approx(max(map(np.linalg.norm, ends)), rel=0.02)
    assert "misses the path" in result.stdout


@pytest.mark.parametrize("kind", ["tle", "omm"])
def test_fitted_elements_say_how_far_they_stray(saved, tmp_path, kind):
    assert re.search("Note: .* strays up to", written(saved(PLAIN), "--format", kind).stderr)
    time_s, states = samples.path_of(361, start_s=AT_S)
    states[120:] = samples.path_of(
        241,
        start_s=time_s[120],
        elements=replace(samples.ELEMENTS, mean_anomaly_deg=samples.ELEMENTS.mean_anomaly_deg + 1),
    )[1]
    (tmp_path / "jump").write_text(samples.oem(time_s, states, craft="NORAD_CAT_ID = 5\n"))
    result = written(tmp_path / "jump", "--hours", 6, "--format", kind)
    (fitted,) = parse_elements(result.stdout.encode(), "output").sets
    said_km = float(re.search(r"Warning: .* strays up to ([\d.]+) km", result.stderr)[1])
    true_km = samples.apart_m(by_sgp4(fitted, time_s), states).max() / 1000
    assert said_km == pytest.approx(true_km, rel=0.02)
    assert said_km > 100


@pytest.mark.slow
def test_a_set_is_fitted_to_the_whole_of_a_numerical_path(tmp_path):
    (tmp_path / "launch.opm").write_text(samples.opm(*samples.path_of(1, start_s=AT_S), craft=""))
    arguments = tmp_path / "launch.opm", "--hours", 48, "--ballistic-m2-kg", 0.001
    (fitted,) = parse_elements(written(*arguments, "--format", "omm").stdout.encode(), "").sets
    table = rows(run("predict", *arguments, "--frame", "teme", "--step-seconds", 3600))
    miss_km = by_sgp4(fitted, AT_S + 3600.0 * np.arange(49))[:, :3] - positions_km(table)
    assert np.linalg.norm(miss_km, axis=1).max() < 3


@pytest.mark.slow
def test_a_provisional_number_goes_into_the_elements(tmp_path):
    text = samples.opm(*samples.path_of(1, start_s=AT_S)).replace("2024-001A", "99901")
    (tmp_path / "launch.opm").write_text(text)
    result = written(tmp_path / "launch.opm", "--format", "tle", "--hours", 6)
    assert result.stdout.splitlines()[1].startswith("1 99901U")
    assert "Warning" not in result.stderr


@pytest.mark.slow
def test_itc_has_space_tracks_name_and_the_states_and_covariances_of_the_oem(saved, tmp_path):
    orbits = saved(PLAIN)
    result = written(orbits, "--hours", 1, "--format", "itc", "--out", tmp_path / "out")
    assert "not fit for conjunction assessment" in result.stderr
    (path,) = (tmp_path / "out").iterdir()
    assert path.name == "MEME_00007_Demo-1-(A-B)_1320600_Operational__UNCLASSIFIED.txt"
    lines = path.read_text().splitlines()
    assert (lines[3], len(lines)) == ("UVW", 4 + 4 * 61)
    data = (
        ccsds_ndm.from_str(written(orbits, "--hours", 1, "--format", "oem").stdout).segments[0].data
    )
    stamp, *state = lines[-4].split()
    assert datetime.strptime(stamp, "%Y%j%H%M%S.%f").replace(tzinfo=UTC).timestamp() == AT_S + 3600
    last, matrix = data.state_vector[-1], data.covariance_matrix[-1]
    assert np.array(state, float)[[0, 5]] == pytest.approx([last.x, last.z_dot], abs=1e-8)
    triangle = np.array([line.split() for line in lines[-3:]], float).ravel()
    assert triangle[[0, 2, 7, 20]] == pytest.approx(
        [matrix.cx_x, matrix.cy_y, matrix.cx_dot_y, matrix.cz_dot_z_dot], rel=1e-8
    )
    again = rows(run("predict", path, "--hours", 1))
    assert positions_km(again[-1:])[0] == pytest.approx([last.x, last.y, last.z], abs=1e-5)


def test_an_ocm_has_what_tracss_asks_for_and_reads_back(tmp_path):
    (tmp_path / "own.oem").write_text(samples.oem(*samples.path_of(61, start_s=AT_S)))
    result = written(
        tmp_path / "own.oem", "--hours", 1, "--format", "ocm", "--keyword", "owner=Acme Ltd"
    )
    assert "not fit" not in result.stderr
    assert re.search("TraCSS also asks for .*OPERATOR, COUNTRY, TRAJ_BASIS;", result.stderr)
    segment = ccsds_ndm.from_str(result.stdout).segment
    (path,), (covariance,) = segment.data.traj, segment.data.cov
    assert (segment.metadata.owner, segment.metadata.object_designator) == ("Acme Ltd", "UNKNOWN")
    assert [each.epoch for each in covariance.cov_lines] == [each.epoch for each in path.traj_lines]
    assert path.useable_start_time == path.traj_lines[5].epoch
    found = samples.only_segment(result.stdout)
    assert found.states == pytest.approx(samples.path_of(61, start_s=AT_S)[1][5:-5], abs=1e-5)
    assert found.craft.ballistic_m2_kg == pytest.approx(0.025)


def test_the_oem_for_gmat_has_only_what_version_1_allows(saved):
    text = written(saved(PLAIN), "--hours", 1, "--format", "gmat").stdout
    assert text.startswith("CCSDS_OEM_VERS = 1.0\nCREATION_DATE")
    assert "COVARIANCE" not in text
    assert text.rindex("COMMENT") < text.index("OBJECT_NAME")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--format", "itc"], "holds one object"),
        (["--format", "ocm", "--frame", "itrf"], "always in eme2000"),
        (["--format", "ocm", "--keyword", "COLOUR=red"], "ORIGINATOR_EMAIL"),
        (["--format", "ocm", "--keyword", "OWNER=a\nMETA_STOP"], "one line of ASCII"),
    ],
)
def test_a_mistake_is_named(saved, arguments, words):
    result = run("predict", saved(GOOD, PLAIN), "--hours", 1, *arguments)
    assert (result.exit_code, result.stdout) == (1, "")
    assert words in result.stderr
