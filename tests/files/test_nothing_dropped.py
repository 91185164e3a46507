"""What a file says is used, or else refused by name."""

import gzip
import io
import re
import tarfile
import unicodedata

import erfa
import numpy as np
import pytest
from click.testing import CliRunner

import thermocast
from tests.ephemerides import samples
from tests.ephemerides.samples import apart_m, only_segment, stamp
from thermocast.cli import main
from thermocast.errors import InputError
from thermocast.files.element_histories import ElementHistories
from thermocast.files.elements import parse_elements
from thermocast.files.elements.fields import own_number
from thermocast.files.ephemerides.reading import orbit_reader_of, parse_segments
from thermocast.files.times import parse_time, stated_date_order
from thermocast.files.tracks import parse_track
from thermocast_models.geometry.frames import Frame

PATH = TIME_S, STATES = samples.path_of(40)
GPS_S = TIME_S - 315_964_800 + 18
LINES = (
    "1 71001U 24900A   24134.44170370  .00000000  00000-0  50000-3 0  9992",
    "2 71001  97.4000 200.3875 0010000  88.6195  11.7112 15.20008505  1004",
)


def track(text, **options):
    (chunk,) = parse_track(io.BytesIO(text.encode()), "t", **options)
    return chunk


def fixes_in(text):
    (segment,) = parse_segments(orbit_reader_of(text), text, "t", accept_fixes=True)
    return segment


def table(header, *columns):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns))  # noqa: B905


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("gps_time", [GPS_S]),
        ("GPS seconds", [GPS_S.astype(int)]),
        ("t_gps_ms", [(1000 * GPS_S).astype(int)]),
        ("# Times are GPS\ntime", [GPS_S]),
        ("# epochs in GPS time\ntime", [[stamp(each + 18) for each in TIME_S]]),
        ("gps_week,tow", np.divmod(GPS_S, 604_800)),
        ("week,gps_time", np.divmod(GPS_S, 604_800)),
        ("unix_time_gps", [TIME_S + 18]),
        ("gps_time,utc", [GPS_S - 630_763_200, list(map(stamp, TIME_S))]),
    ],
)
def test_a_heading_that_says_gps_is_obeyed(header, columns):
    found = track(table(f"{header},lat,lon,alt", *columns, *[[45] * 40] * 2, [400] * 40))
    assert found.time_s == pytest.approx(TIME_S, abs=1e-3, rel=0)


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("gps_time", "3715385600", "years ahead as GPS seconds since 1980.*unix_time"),
        ("gps_time", "768312000", "from 1980 or 2000"),
        ("gnss_time", "1399248018", "from 1980 or 1970"),
        ("time_tai", "1715385600", "counts TAI seconds from an unknown start"),
        ("gps_week,tow", "265,518418", "GPS week '265'; give the full count"),
    ],
)
def test_a_count_with_two_readings_is_refused(header, cells, cause):
    with pytest.raises(InputError, match=cause):
        track(f"{header},lat,lon,alt\n{cells},1,2,400\n")


def saved_sets(epoch, lines):
    names = "NORAD_CAT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,"
    names += "ARG_OF_PERICENTER,MEAN_ANOMALY,BSTAR" + ",TLE_LINE1,TLE_LINE2" * bool(lines)
    return names + "\n", ",".join(
        [f"71001,{epoch},15.2,0.001,97.4,200,88,11,0.0005", *lines]
    ) + "\n"


@pytest.mark.parametrize("epoch", ["5/13/2024 10:36", "2024-05-13 10:36:00", "36:03.2", "45425.44"])
@pytest.mark.parametrize("copies", [1, 700])
def test_an_epoch_that_a_spreadsheet_cut_comes_from_the_tle(epoch, copies, tmp_path):
    header, row = saved_sets(epoch, LINES)
    (tmp_path / "sets.csv").write_text(header + row * copies)
    found = ElementHistories(tmp_path / "sets.csv").between()
    assert stamp(found.epoch_s[0]).startswith("2024-05-13T10:36:03.19")


def test_lost_seconds_are_named_where_nothing_restores_them():
    with pytest.raises(InputError, match="'5/13/2024 10:36' has no seconds"):
        parse_elements("".join(saved_sets("5/13/2024 10:36", ())).encode(), "sets")
    cut = [
        re.sub(r"T(\d\d:\d\d):[\d.]+Z", r" \1", samples.table(*samples.path_of(12, step)))
        for step in (60, 30)
    ]
    assert "have no seconds" in only_segment(cut[0]).notes[0]
    with pytest.raises(InputError, match=r"no seconds.*several rows share one"):
        only_segment(cut[1])


def test_the_order_of_a_date_holds_in_a_table_of_states():
    text = samples.table(*PATH).replace("2024-05-11T", "11/05/2024 ")
    with pytest.raises(InputError, match=r"ambiguous.*--date-order"):
        only_segment(text)
    assert track(text, date_order="dmy").time_s[0] == TIME_S[0]
    with stated_date_order("mdy"):
        assert stamp(only_segment(text).time_s[0]).startswith("2024-11-05")


def test_mass_and_area_are_read_as_the_tables_other_numbers_are():
    rows = samples.table(*PATH).replace(",", ";").replace(".", ",").split("\n")[:-1]
    text = "\n".join(
        [rows[0], rows[1] + ";Mass (kg);area_cm2", *(f"{row};12,500;1000,0" for row in rows[2:])]
    )
    assert only_segment(text + "\n").craft.ballistic_m2_kg == pytest.approx(2.2 * 0.1 / 12.5)


@pytest.mark.parametrize("comment", ["MASS = 1,200", "MASS = 5 slug", "mass_kg = 5 lb"])
def test_a_mass_that_cannot_be_read_is_named(comment):
    found = only_segment(f"# {comment}\n{samples.table(*PATH)}")
    assert found.craft.mass_kg is None
    assert found.notes[0].startswith(f"'{comment}' is not used: ")


@pytest.mark.parametrize("write", [samples.oem, samples.sp3, samples.table, samples.stk])
@pytest.mark.parametrize(("rows", "days"), [([7], 1), ([7], -1), ([0], 1), (slice(20, None), -1)])
def test_a_record_that_is_out_of_order_by_a_day_is_an_error(write, rows, days):
    time_s = TIME_S.copy()
    time_s[rows] += days * 86400
    # Earth-fixed numbers stay as they were, as when only the date is wrong.
    states = STATES
    if write is samples.sp3:
        states = Frame("itrf", time_s).to_teme(Frame("itrf", TIME_S).from_teme(STATES))
    with pytest.raises(InputError, match="out of order by a day"):
        only_segment(write(time_s, states))


def test_rows_that_are_only_shuffled_or_joined_in_another_order_are_sorted():
    time_s, states = samples.path_of(2000, 120)
    orders = (
        np.random.default_rng(1).permutation(2000),
        np.roll(np.arange(2000), 720),
        np.arange(2000)[::-1],
    )
    for order in orders:
        found = only_segment(samples.table(time_s[order], states[order]))
        assert found.time_s.tolist() == time_s.tolist()


@pytest.mark.parametrize(
    "spelling", ["4 30 23 59 60", "4 30 23 60  0", "4 30 24  0  0", "4 31  0  0  0"]
)
def test_an_sp3_epoch_may_overflow(spelling):
    text = samples.sp3(*samples.path_of(12, 60, 1_714_521_600 - 18 - 300))
    other = text.replace("*  2024  5  1  0  0  0", f"*  2024  {spelling}")
    assert other != text
    assert only_segment(other).time_s.tolist() == only_segment(text).time_s.tolist()


@pytest.mark.parametrize("step_s", [1, 60])
@pytest.mark.parametrize("frame", ["", "# frame: ITRF\n"])
def test_a_receivers_fixes_come_through_with_their_faults(step_s, frame):
    time_s, states = samples.path_of(6 * 3600 // step_s, step_s)
    kept = time_s % 3600 < 300
    time_s, place_m = (
        time_s[kept],
        1000 * Frame("itrf", time_s[kept]).from_teme(states[kept])[:, :3],
    )
    place_m += np.random.default_rng(2).normal(0, 5, place_m.shape)
    place_m[3], place_m[12] = 0, place_m[12] + 4e5
    text = table("gps_time,x,y,z", time_s - TIME_S[0] + GPS_S[0], *place_m.T)
    found = fixes_in(frame + text)
    assert (found.fixes.frame, len(found.time_s), bool(found.defect)) == ("itrf", 0, True)
    assert found.fixes.time_s.tolist() == time_s.tolist()
    assert 1000 * found.fixes.states[:, :3] == pytest.approx(place_m)
    assert np.isnan(found.fixes.states[:, 3:]).all()
    with pytest.raises(InputError, match="do not follow one orbit in the frame EME2000"):
        fixes_in("# frame: EME2000\n" + text)


def test_a_row_without_a_velocity_keeps_its_position():
    rows = samples.table(*PATH).split("\n")
    rows[9] = ",".join(rows[9].split(",")[:4]) + ",,,"
    found = only_segment("\n".join(rows))
    assert found.states == pytest.approx(STATES, abs=1e-4)
    assert np.isnan(found.fixes.states[:, 3]).nonzero()[0].tolist() == [7]


def test_latitudes_give_an_orbit_alone_or_beside_states():
    lon, lat, height_m = erfa.gc2gd(1, 1000 * Frame("itrf", TIME_S).from_teme(STATES)[:, :3])
    times, place = list(map(stamp, TIME_S)), (np.degrees(lat), np.degrees(lon), height_m / 1000)
    assert apart_m(fixes_in(table("time,lat,lon,alt", times, *place)).states, STATES).max() < 0.01
    both = table("# frame: TEME\ntime,lat,lon,alt,x,y,z,vx,vy,vz", times, *place, *STATES.T)
    assert fixes_in(both).states == pytest.approx(STATES)


def horizons(rows, units="KM-S", frame="ICRF"):
    return (
        "Target body name: Demo-1 (spacecraft) (-9)  {source: demo}\n"
        "Center body name: Earth (399)   {source: DE441}\nCenter-site name: BODY CENTER\n"
        f"Output units    : {units}\nOutput type     : GEOMETRIC cartesian states\n"
        f"Output format   : 2 (position and velocity)\nReference frame : {frame}\n"
        f"JDTDB\n$$SOE\n{rows}$$EOE\n"
    )


@pytest.mark.parametrize(
    "row",
    [
        "{}, A.D. {}, {:.15E}, {:.15E}, {:.15E}, {:.15E}, {:.15E}, {:.15E},\n",
        "{} = A.D. {} TDB \n X ={: .15E} Y ={: .15E} Z ={: .15E}\n"
        " VX={: .15E} VY={: .15E} VZ={: .15E}\n",
    ],
)
@pytest.mark.parametrize(("units", "per_s"), [("KM-S", 1), ("KM-D", 86400)])
def test_horizons_vectors(row, units, per_s):
    numbers = Frame("eme2000", TIME_S).from_teme(STATES) * np.repeat([1, per_s], 3)
    rows = "".join(
        row.format(f"{2440587.5 + at_s / 86400:.9f}", stamp(at_s, "%Y-%b-%d %H:%M:%S.%f"), *state)
        for at_s, state in zip(TIME_S + 69.184, numbers, strict=True)
    )
    found = only_segment(horizons(rows, units))
    assert found.name == "Demo-1"
    assert found.time_s == pytest.approx(TIME_S, abs=2e-3, rel=0)
    assert apart_m(found.states, STATES).max() < 2  # the ICRF is a metre from EME2000
    with pytest.raises(InputError, match="Ecliptic of J2000"):
        only_segment(horizons(rows, units, "Ecliptic of J2000.0"))


def tar_of(data):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        member = tarfile.TarInfo("orbit.oem")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


UNUSABLE = {
    "conjunction message": b"CCSDS_CDM_VERS = 1.0\nTCA = 2024-05-11T00:00:00\nX_DOT = 1\n",
    r"message \(CDM\)": b'<?xml version="1.0"?>\n<cdm id="CCSDS_CDM_VERS"></cdm>',
    "JSON of a CCSDS conj": b'[{"CDM_ID": "1", "TCA": "2024-05-11"}]',
    "attitude message": b"CCSDS_AEM_VERS = 1.0\nMETA_START\n",
    "launcher's own form": b"UTC time at liftoff: 131:00:00:00\nECEF Position (m): 1, 2, 3\n",
    "without its first line": b"OBJECT_NAME = A\nX = 7000\nX_DOT = 0\n",
    "header is missing": b"2024-05-11T00:00:00 7000.0 0.0 0.0 0.0 7.5 0.0\n",
    "NMEA": b"$GPGGA,123519,4807.038,N\n",
    r"Unix compress \(.Z\)": b"\x1f\x9d\x90#c",
    "packed with 7-Zip": b"7z\xbc\xaf\x27\x1c",
    "packed with tar": tar_of(b"CCSDS_OEM_VERS = 2.0\n"),
    "packed twice": gzip.compress(gzip.compress(b"text")),
}


@pytest.mark.parametrize("kind", UNUSABLE)
def test_a_file_that_cannot_be_used_is_called_what_it_is(kind):
    with pytest.raises(InputError, match=kind):
        parse_elements(UNUSABLE[kind], "file")
    with pytest.raises(InputError, match=kind):
        list(parse_track(io.BytesIO(UNUSABLE[kind]), "file"))


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("Decayed:                      Stop Date: 2024-05-14 (135)", "NORAD 71001"),
        ("Sets found = 1", "NORAD 71001"),
        ("STOP DATE: 2024-05-14", "NORAD 71001"),
        ("Satellite: AO-7", "AO-7"),
        ("TBA: OBJECT A", "TBA: OBJECT A"),
    ],
)
def test_a_line_of_a_heading_is_no_name(line, name):
    assert parse_elements("\n".join([line, *LINES]).encode(), "reply").sets[0].name == name


def test_a_name_has_one_id_in_either_unicode_form():
    assert (
        own_number(unicodedata.normalize("NFD", "Étoile-1"))
        == own_number("Étoile-1")
        == 964_774_506
    )


def test_a_refused_call_leaves_no_date_order_behind(tmp_path):
    with pytest.raises(InputError, match="hours") as refused:  # which keeps its frames alive
        thermocast.predict(tmp_path, date_order="dmy", hours=-1)
    result = CliRunner().invoke(main, ["predict", str(tmp_path), "--date-order=mdy", "--hours=-1"])
    assert (result.exit_code, bool(refused)) == (2, True)
    with pytest.raises(InputError):
        parse_time("01/02/2024")
