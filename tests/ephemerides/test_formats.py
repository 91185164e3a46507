"""Each format in the spellings that its standard allows, and with the faults that files have."""

import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.ephemerides import samples
from tests.ephemerides.parsers import ORBIT_PARSERS
from tests.ephemerides.samples import apart_m, only_segment, orbit_in, segments_of, stamp
from tests.files.test_any_input import EDITS, accepts_or_refuses_clearly
from tests.support.needs import shared
from thermocast.errors import InputError
from thermocast.files.ephemerides.craft import Craft
from thermocast.files.ephemerides.reading import reader_of
from thermocast.files.tracks import parse_track
from thermocast_models.geometry.frames import Frame

PATH = TIME_S, STATES = samples.path_of()
OEM, OEM_XML, SP3, STK, SPACEX, TABLE, OPM, OPM_XML = (write(*PATH) for write in samples.WRITERS)
FIXED = samples.table(*PATH, "itrf")
TABLE_HEADER = "time,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"


def scaled(text, factor):
    return re.sub(
        r"(?<=[ ,])-?\d+\.\d{6,9}(?=[ ,\n])", lambda x: f"{float(x[0]) * factor:.9f}", text
    )


def later(text, seconds):
    """With each ISO time moved."""
    step = np.timedelta64(int(seconds * 1e6), "us")
    return re.sub(r"2024-\d\d-\d\dT[\d:.]+", lambda x: str(np.datetime64(x[0]) + step), text)


def stk_with(table, rows, *keys):
    head = STK[: STK.index("CoordinateSystem")]
    lines = [*keys, table, *(" ".join(map(str, row)) for row in rows), "END Ephemeris\n"]
    return head + "\n".join(lines)


COVARIANCE = "COVARIANCE_START\nEPOCH = 2024-05-11T00:00:00\nCOV_REF_FRAME = RTN\n" + "".join(
    "1e-4 " * count + "\n" for count in range(1, 7)
)
IN_J2000, IN_FIXED = (Frame(name, TIME_S).from_teme(STATES) for name in ("eme2000", "itrf"))
SINCE_S = TIME_S - TIME_S[0]
SPELLINGS = {
    **{write.__name__: write(*PATH) for write in samples.WRITERS},
    "oem 1.0": OEM.replace("VERS = 2.0", "VERS = 1.0"),
    "oem with days of the year": OEM.replace("2024-05-11", "2024-132"),
    "oem with Z": re.sub(r"(\d\d\.000000)", r"\1Z", OEM),
    "oem with spaced dates": OEM.replace("11T", "11 "),
    "oem in GPS time": later(OEM, 18).replace("= UTC", "= GPS"),
    "oem with accelerations": re.sub(r"(?m)^(2024.*)$", r"\1 0.001 0.002 0.003", OEM),
    "oem with covariance": f"{OEM}{COVARIANCE}COVARIANCE_STOP\n",
    "oem with tabs and a title": "Dear all,\n\n" + OEM.replace(" ", "\t"),
    "oem with a bare header": re.sub(r"(CREATION_DATE|ORIGINATOR).*\n", "", OEM),
    "oem with Fortran's exponents": re.sub(r"(\.\d{9})", r"\1D+00", OEM),
    "oem with no last line end": OEM.rstrip(),
    "oem in qualified XML": re.sub(r"<(/?)(?=\w)", r"<\1ndm:", OEM_XML),
    "oem with no degree": OEM.replace("META_STOP", "INTERPOLATION = LAGRANGE\nMETA_STOP"),
    "oem with a loose date": re.sub("CREATION_DATE.*", "CREATION_DATE = 11 May 2024", OEM),
    "oem with no id": re.sub("OBJECT_ID.*", "", OEM),
    "oem in spaced XML": OEM_XML.replace("<EPOCH>", "<EPOCH>\n  ").replace("</X>", " </X>"),
    "opm with half its Keplerian elements": OPM.replace("MASS", "INCLINATION = 51\nMASS"),
    "sp3 with no frame": SP3.replace("IGS14", "     "),
    "table in ECI (J2000)": TABLE.replace("EME2000", "ECI (J2000), units: km"),
    "oem within an ndm": OEM_XML.replace("<oem ", "<ndm><oem ") + "</ndm>",
    "opm with units": re.sub(r"(?m)^([XYZ] = .*)", r"\1 [KM]", OPM),
    "opm with no id": OPM.replace("2024-001A", ""),
    "opm in XML with units": OPM_XML.replace("<X>", '<X units="km">'),
    "sp3 with positions alone": re.sub(r"VL47.*\n", "", SP3).replace("#dV", "#cP"),
    "sp3 with correlations": SP3.replace("\nVL47", "\nEP    55   55   55     222\nVL47"),
    "sp3 of version a": SP3.replace("#dV", "#aV").replace("GPS", "ccc").replace("L47", " 47"),
    "stk in km": scaled(STK, 1e-3).replace("CentralBody", "DistanceUnit Kilometers\nCentralBody"),
    "stk in small letters": STK.lower(),
    "stk, Earth-fixed by default": stk_with(
        "EphemerisTimePosVel", np.column_stack([SINCE_S, 1000 * IN_FIXED])
    ),
    "stk with positions alone": stk_with(
        "EphemerisTimePos",
        np.column_stack([SINCE_S, 1000 * IN_J2000[:, :3]]),
        "CoordinateSystem J2000",
    ),
    "stk with accelerations": stk_with(
        "EphemerisTimePosVelAcc",
        np.column_stack([SINCE_S, 1000 * STATES, STATES[:, :3]]),
        *(
            "CoordinateSystem TEMEOfDate",
            "BEGIN SegmentBoundaryTimes\n0\n660\nEND SegmentBoundaryTimes",
        ),
    ),
    "stk with dates": stk_with(
        "EphemerisTimePosVel",
        [(stamp(t, "%d %b %Y %H:%M:%S"), *1000 * s) for t, s in zip(TIME_S, IN_FIXED, strict=True)],
        "TimeFormat UTCG",
    ),
    "stk with covariance": STK.replace("END", "CovarianceTimePos\n0 1 0 0 1 0 1\nEND"),
    "table in metres": scaled(TABLE, 1000).replace("_km", "_m"),
    "table with no units": scaled(TABLE, 1000).replace(
        TABLE_HEADER, "epoch,x,y,z,x_dot,y_dot,z_dot"
    ),
    "table, Earth-fixed by its motion": FIXED.partition("\n")[2],
    "table with the frame in its headings": FIXED.partition("\n")[2].replace("_km", "_ecef_km"),
    "table with a row of units": TABLE.replace("vz_km_s", "vz_km_s\n,km,km,km,km/s,km/s,km/s"),
    "table with semicolons": TABLE.replace(",", ";").replace(".", ","),
    "table in GPS time": later(TABLE, 18).replace("time,", "time_gps,").replace("Z,", ","),
    "table in TT by its title": "# time system: TT\n" + later(TABLE, 69.184).replace("Z,", ","),
    "table as GMAT reports it": "Sat.UTCGregorian   "
    + "   ".join(f"Sat.EarthMJ2000Eq.{part}" for part in ("X", "Y", "Z", "VX", "VY", "VZ"))
    + "".join(
        f"\n{stamp(t, '%d %b %Y %H:%M:%S.000')}   " + "   ".join(map(str, state))
        for t, state in zip(TIME_S, IN_J2000, strict=True)
    )
    + "\n",
    "table as STK reports it": "Satellite-Sat:  J2000 Position & Velocity\n\n"
    + '"Time (UTCG)","x (km)","y (km)","z (km)","vx (km/sec)","vy (km/sec)","vz (km/sec)"\n'
    + "".join(
        f"{stamp(t, '%d %b %Y %H:%M:%S.000')}," + ",".join(map(str, state)) + "\n"
        for t, state in zip(TIME_S, IN_J2000, strict=True)
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_states(name):
    found = only_segment(SPELLINGS[name])
    count = 1 if name.startswith("opm") else len(TIME_S)
    assert found.time_s == pytest.approx(TIME_S[:count], abs=1e-5)
    assert apart_m(found.states, STATES[:count]).max() < 0.01
    assert found.states[:, 3:] == pytest.approx(STATES[:count, 3:], abs=1e-4)
    assert not found.faults


def with_a_wrong_digit(text):
    rows = text.split("\n")
    cells = rows[-6].split(" ")
    rows[-6] = " ".join([*cells[:2], str(float(cells[2]) + 100), *cells[3:]])
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OEM.replace("EME2000", "MCI"), "the frame 'MCI' is not known"),
        (OEM_XML.replace("EME2000", "RTN"), "the frame 'RTN' is not known"),
        (OEM.replace("= UTC", "= MET"), "the time system 'MET' is not known"),
        (OPM.replace("= UTC", "= UT1"), "the time system 'UT1' is not known"),
        (OPM_XML.replace("EARTH", "MOON"), "the centre is 'MOON'"),
        (OEM.replace("EARTH", "EARTH BARYCENTER"), "the centre is 'EARTH BARYCENTER'"),
        (OEM.replace("EME2000", "ITRF2014"), "do not follow one orbit in the frame ITRF"),
        (FIXED.replace("ITRF", "J2000"), "do not follow one orbit in the frame EME2000"),
        (scaled(OEM, 1000), "check the units"),
        (with_a_wrong_digit(OEM), "state of 2024-05-11T00:07:00Z is off the others' orbit"),
        (OPM + "MASS = 3\n", "'MASS' is given twice"),
        (OPM + "EPOCH = 2024-05-12T00:00:00\n", "line 19: 'EPOCH' is given twice"),
        (re.sub(r"(?m)^(X = .*)", r"\1 [m]", OPM), "'m'"),
        (OPM + samples.manoeuvre(TIME_S[1], (0, 1, 0), "SC_BODY_1"), "frame 'SC_BODY_1'"),
        (OEM_XML[:-40], "not valid XML, or cut off"),
        (OEM_XML.replace("<oem", '<!DOCTYPE a [<!ENTITY b "c">]><oem'), "has a DOCTYPE"),
        (OEM_XML.replace("<header>", "<a>" * 100 + "<header>"), "nested deeper"),
        (SP3.replace("IGS14", "PZ-90"), "the frame 'PZ-90' is not known"),
        (SP3.replace("GPS", "GLO"), "the time system 'GLO' is not known"),
        (STK.replace("J2000", "B1950"), "the frame 'B1950' is not known"),
        (STK.replace("Earth", "Moon"), "the centre is 'Moon'"),
        (STK.replace("J2000", "TrueOfEpoch"), "CoordinateSystemEpoch is missing"),
        (STK.replace("Central", "DistanceUnit Furlongs\nCentral"), "'Furlongs' is not known"),
        (STK.replace("Central", "TimeFormat LCLG\nCentral"), "'LCLG' is not known"),
        (STK.replace("\n60.0 ", "\n60.0 1 "), "line 9: has 7 numbers, but 6 are expected"),
        (TABLE.partition("\n")[2], "names no frame"),
        (TABLE.replace("EME2000", "ECI"), "the frame 'ECI' is not known"),
        (TABLE.replace("_km,", "_teme_km,"), "names 'EME2000', 'teme'"),
        (TABLE.replace("EME2000", "J2000 ecliptic"), "the frame 'J2000 ecliptic'"),
        (TABLE.partition("\n")[2].replace("_km", "_j2000_ecliptic_km"), "'j2000 ecliptic'"),
        ("# center: Earth barycenter\n" + TABLE, "the centre is 'Earth barycenter'"),
        ("# center: Moon\n" + TABLE, "the centre is 'Moon'"),
        ("# time system: SCLK\n" + TABLE, "(?i)sclk"),
        (TABLE.replace("vz_km_s", "other"), "has no column vz"),
        (samples.PLAN.replace("ltan", "ltam"), "'ltam' is not known; is it ltan"),
        (samples.PLAN.replace("350", "350000"), "altitude_km should be less"),
        (samples.PLAN + "raan_deg = 3\n", "exactly one of raan_deg, ltan and ltdn"),
    ],
    ids=lambda value: value[:40],
)
def test_what_is_not_known_is_refused_by_name(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        segments_of(text)
    assert str(caught.value).startswith("demo.txt")


@pytest.mark.slow
@pytest.mark.parametrize("write", samples.WRITERS)
def test_a_file_that_is_cut_anywhere_gives_no_wrong_state(write):
    text, read = write(*PATH), 0
    if write is samples.opm:
        text = text[: text.index("MASS")]
    for end in range(len(text) - 260, len(text), 7):
        try:
            found = only_segment(text[:end]) if reader_of(text[:end]) else None
        except InputError:
            continue
        if found is not None:
            read, count = read + 1, len(found.time_s)
            # Digits past the sixth decimal can go unnoticed, and are worth under 1 mm/s.
            assert found.states == pytest.approx(STATES[:count], abs=2e-6), text[end - 30 : end]
            assert found.faults or count in (1, len(TIME_S)) or "\n" in text[end - 1 : end + 1]
    assert read or write in (samples.oem_xml, samples.opm_xml)


def test_an_empty_cell_costs_a_table_one_row_and_says_so():
    rows = TABLE.split("\n")
    rows[5] = re.sub(",[^,]*", ",", rows[5], count=1)
    warnings = []
    (track,) = parse_track(io.BytesIO("\n".join(rows).encode()), "t", on_warning=warnings.append)
    assert track.time_s.tolist() == np.delete(TIME_S, 3).tolist()
    assert warnings == ["t, line 6: a cell is empty; the row is left out"]


def test_a_bad_position_in_sp3_is_no_state():
    text = re.sub(r"PL47.{42}", "PL47" + "      0.000000" * 3, SP3, count=1)
    assert only_segment(text).time_s.tolist() == TIME_S[1:].tolist()


def test_only_the_useable_span_of_an_oem_counts():
    keys = f"USEABLE_START_TIME = {stamp(TIME_S[2])}\nUSEABLE_STOP_TIME = {stamp(TIME_S[8])}\n"
    found = only_segment(OEM.replace("STOP_TIME", keys + "STOP_TIME"))
    assert found.time_s.tolist() == TIME_S[2:9].tolist()


def test_stks_elapsed_time_counts_a_leap_second():
    text = STK.replace("11 May 2024 00:00:00", "31 Dec 2016 23:55:30")
    assert np.diff(only_segment(text).time_s).tolist() == [*[60] * 4, 59, *[60] * 6]


@pytest.mark.parametrize(
    ("comments", "expected"),
    [
        (["MASS=452886.00", "DRAG_AREA=1574.20", "DRAG_COEFF=2.10"], (452886, 1574.2, 2.1)),
        (["Mass: 12 kg, Drag area: 0.1 [m**2]; Cd = 2"], (12, 0.1, 2)),
        (["SOLAR_RAD_AREA=9", "DRY_MASS = 3", "DRAG_AREA = 0.00"], ()),
        (["MASS = 1,2D+01", "area [cm2] = 1 500,0", "Cd=+2."], (12, 0.15, 2)),
        (["MASS = 1,200.5", "Sat.DragArea = .5"], (1200.5, 0.5)),
    ],
)
def test_mass_area_and_cd_in_comments(comments, expected):
    assert Craft.in_comments(comments) == Craft(*expected)


@pytest.mark.parametrize(
    ("frame", "delta_v"),
    [("RTN", (0.003, 0.01, 0)), ("TNW", (0.01, -0.003, 0)), ("VNC", (0.01, 0, 0.003))],
)
def test_an_opms_burn_changes_the_velocity_by_its_size_and_in_its_axes(frame, delta_v):
    found = only_segment(OPM + samples.manoeuvre(TIME_S[-1], delta_v, frame))
    (burn,), state = found.craft.burns, STATES[-1]
    axes = np.array([state[:3], state[3:]])
    change = axes @ burn.in_teme(state) / np.linalg.norm(axes, axis=1)
    assert change == pytest.approx([0.003, 0.01], abs=5e-5)
    assert (burn.start_s, found.time_s.tolist()) == (TIME_S[-1], [TIME_S[0]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("iss/ISS.OEM_J2K_EPH_2024-02-16.xml.gz", ("ISS", 5822, 2.1 * 1574.2 / 452886)),
        ("formats/orekit_OPMExample3.xml", ("OSPREY 5", 1, 2.5 * 18.77 / 3000)),
        ("formats/bradsease_LEO_60s.oem", ("TEST_OBJ", 61, None)),
        ("starlink", ("STARLINK-3333", 4321, None)),
        ("swarm", ("L47", 6 * 1440, None)),
    ],
)
def test_real_files(name, expected):
    found = orbit_in(shared(f"data/ephemerides/{name}"))
    (one,) = found.ephemerides
    assert (found.name, len(one.time_s), found.craft.ballistic_m2_kg) == pytest.approx(expected)
    assert (found.number == 50805) == (name == "starlink")


@pytest.mark.slow
@pytest.mark.parametrize("parser", ORBIT_PARSERS)
@settings(max_examples=20)
@given(st.data(), EDITS)
def test_edited_text_is_read_or_refused_clearly(parser, data, edits):
    text = data.draw(st.sampled_from(ORBIT_PARSERS[parser]))
    for place, length, inserted in edits:
        start = int(place * len(text))
        text = text[:start] + inserted + text[start + length :]
    accepts_or_refuses_clearly(parser, text.encode())
