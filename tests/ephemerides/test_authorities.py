"""Frames, time scales and real files, against Orekit and Skyfield."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from tests.ephemerides import samples
from tests.ephemerides.samples import apart_m, only_segment, orbit_in
from tests.support.needs import shared
from thermocast.files.times import parse_time
from thermocast.files.tracks import read_track
from thermocast_models.orbits.ephemeris import Ephemeris

TIME_S, STATES = samples.path_of(1)
FILES = {
    "iss/ISS.OEM_J2K_EPH_2023-04-24.txt.gz": ("oem", 0.1),
    "formats/orekit_OEMExample5.txt": ("oem", 0.1),
    "formats/orekit_stk_02674_pv.e": ("stk", 0.1),
    # UT1 - UTC was 0.05 s and 0.45 s then, and the Earth turns 0.5 km in a second.
    "swarm/SW_OPER_SP3ACOM_2__20181006T235942_20181007T235942_0201.THINNED60s.sp3.gz": ("sp3", 40),
    "formats/orekit_OEMExample5ITRF.txt": ("oem", 300),
}


@pytest.fixture(scope="module")
def orekit(tmp_path_factory):
    folder, files = tmp_path_factory.mktemp("orekit"), {}
    for name in FILES:
        data = shared(f"data/ephemerides/{name}").read_bytes()
        files[name] = folder / Path(name).stem
        files[name].write_bytes(gzip.decompress(data) if name.endswith(".gz") else data)
    asked = {"time": samples.stamp(TIME_S[0]), "state": STATES[0].tolist()}
    asked["files"] = [(FILES[name][0], str(path)) for name, path in files.items()]
    command = [sys.executable, Path(__file__).with_name("in_orekit.py")]
    done = subprocess.run(command, input=json.dumps(asked), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    return answer | {"files": {name: answer["files"][str(path)] for name, path in files.items()}}


def opm_of(state, epoch, frame="TEME", system="UTC"):
    parts = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    return (
        "CCSDS_OPM_VERS = 2.0\nOBJECT_NAME = A\nOBJECT_ID = B\nCENTER_NAME = EARTH\n"
        f"REF_FRAME = {frame}\nTIME_SYSTEM = {system}\nEPOCH = {epoch}\n"
    ) + "".join(f"{key} = {value:.10f}\n" for key, value in zip(parts, state, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frame", "most_m"),
    [
        ("EME2000", 0.1),
        ("GCRF", 0.1),
        ("MOD", 0.1),
        ("TOD", 0.1),
        ("TOD of 2020", 0.1),
        ("ITRF2020", 30),
    ],
)
def test_each_frame_is_orekits(orekit, frame, most_m):
    named = frame.replace(" of 2020", "\nREF_FRAME_EPOCH = 2020-01-01T00:00:00")
    found = only_segment(opm_of(orekit["frames"][frame], samples.stamp(TIME_S[0]), named)).states
    assert apart_m(found, STATES)[0] < most_m
    assert found[0, 3:] == pytest.approx(STATES[0, 3:], abs=1e-6 + most_m * 2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("system", ["TAI", "TT", "GPS", "TDB", "TCG", "BDT"])
def test_each_time_system_is_orekits(orekit, system):
    found = only_segment(opm_of(STATES[0], orekit["times"][system], system=system))
    assert found.time_s[0] - TIME_S[0] == pytest.approx(0, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_a_real_file_gives_orekits_states(orekit, name):
    (ours,) = orbit_in(shared(f"data/ephemerides/{name}")).ephemerides
    time_s = np.array([parse_time(row[0]) for row in orekit["files"][name]])
    miss_m = apart_m(ours.states_at(time_s), np.array([row[1:] for row in orekit["files"][name]]))
    assert miss_m.max() < FILES[name][1]


@pytest.mark.parametrize("write", samples.PATHS)
def test_a_track_lies_where_skyfield_puts_it(write, tmp_path):
    time_s, states = samples.path_of(20, 300.0)
    (tmp_path / "orbit").write_text(write(time_s, states))
    (track,) = read_track(tmp_path / "orbit")
    scale = load.timescale()
    satellite = EarthSatellite.from_satrec(samples.ELEMENTS.satrec(), scale)
    place = wgs84.geographic_position_of(satellite.at(scale.utc(2024, 5, 11, 0, 5 * np.arange(20))))
    assert track.time_s == pytest.approx(time_s, abs=1e-5)
    assert track.lat_deg == pytest.approx(place.latitude.degrees, abs=3e-4)
    assert track.lon_deg == pytest.approx(place.longitude.degrees, abs=3e-4)
    assert track.alt_km == pytest.approx(place.elevation.km, abs=0.01)


@pytest.mark.parametrize(("minutes", "most_m"), [(2, 2), (4, 6), (10, 30)])
def test_between_its_states_a_precise_orbit_is_met(minutes, most_m):
    (whole,) = orbit_in(
        shared("data/ephemerides/precise/gracefo-c_2024-05-07_7d_60s.csv.gz")
    ).ephemerides
    thinned = Ephemeris(whole.time_s[::minutes], whole.states[::minutes])
    miss_m = apart_m(thinned.states_at(whole.time_s[:3000]), whole.states[:3000])
    assert miss_m.max() < most_m
