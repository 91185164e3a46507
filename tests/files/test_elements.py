import json
import math
import re
from dataclasses import astuple, replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec

from tests.files.samples import ELEMENT_FORMATS, OMM, as_csv, as_json, as_kvn, as_tle, as_xml
from tests.files.saving import SAVED_AS
from tests.support.needs import shared
from thermocast.errors import InputError
from thermocast.files.elements import parse_elements, read_elements
from thermocast_models.orbits.elements import ElementSet

EXPECTED = ElementSet(
    90001, "Étoile, A", 1715601600, 15.50123456, 0.0007613, 51.6359, 230.2949, 54.9391, 85.5828,
    -0.00036841,
)  # fmt: skip
THREE = [OMM | {"NORAD_CAT_ID": number} for number in (90001, 90002, 90003)]
OMM_FORMATS = ELEMENT_FORMATS[1:]


def parsed(text):
    return parse_elements(text.encode(), "fleet")


def numbers(result):
    return [elements.norad_id for elements in result.sets]


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("write", ELEMENT_FORMATS)
def test_every_format_in_every_encoding_gives_the_same_sets(write, form):
    result = parse_elements(SAVED_AS[form](write(THREE)), "fleet")
    assert result.sets == [replace(EXPECTED, norad_id=number) for number in (90001, 90002, 90003)]
    assert result.problems == []


@pytest.mark.parametrize(
    "text",
    [
        "0 " + as_tle([OMM]),
        re.sub(" +", " ", as_tle([OMM])),
        as_tle([OMM]).replace("  ", " \u00a0"),
        re.sub(r"(?m)^([12] .*).$", r"\1", as_tle([OMM])),
        re.sub(r"(?m)^(.+)$", r'"\1"', as_tle([OMM])),
        re.sub(r"(?m)^(2 .*)$", r"\1   0.0  1440.0", as_tle([OMM])),
        "Our fleet\n\n" + as_csv([OMM]).replace("MEAN_MOTION", "Mean motion"),
        ";".join(OMM) + "\nÉtoile, A;13.05.2024 12:00;15,50123456;0,0007613;51,6359;230,2949;"
        "54,9391;85,5828;90.001;-3,6841E-04",
        json.dumps({key.lower(): value for key, value in OMM.items()}),
        as_kvn([OMM | {"EPOCH": "2024-134T12:00:00"}]),
        as_xml([OMM]).replace("<ndm>", '<ndm xmlns="urn:ccsds:schema:ndmxml">'),
    ],
)
def test_elements_as_people_paste_and_save_them(text):
    assert parsed(text).sets == [EXPECTED]


@pytest.mark.parametrize("write", ELEMENT_FORMATS)
@pytest.mark.parametrize(("written", "number"), [("A0000", 100000), ("Z9999", 339999), (22, 22)])
def test_alpha_5_and_padded_numbers(write, written, number):
    assert numbers(parsed(write([OMM | {"NORAD_CAT_ID": written}]))) == [number]


@pytest.mark.parametrize("write", OMM_FORMATS)
def test_nine_digits_are_kept(write):
    assert numbers(parsed(write([OMM | {"NORAD_CAT_ID": 799_500_001}]))) == [799_500_001]


@pytest.mark.parametrize("write", OMM_FORMATS)
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"ECCENTRICITY": 1.2}, "eccentricity is 1.2"),
        ({"MEAN_MOTION": math.nan}, "MEAN_MOTION 'nan' is not a number"),
        ({"EPOCH": "01/02/2024"}, "EPOCH '01/02/2024' is ambiguous"),
        ({"NORAD_CAT_ID": "I0000"}, "not a catalogue number"),
        ({"REF_FRAME": "EME2000"}, "REF_FRAME is 'EME2000', not TEME"),
        ({"EPHEMERIS_TYPE": 4}, "SGP4-XP"),
    ],
)
def test_a_bad_message_loses_only_itself(write, fault, cause):
    records = [record | {"REF_FRAME": "TEME", "EPHEMERIS_TYPE": 0} for record in THREE]
    records[1] |= fault
    result = parsed(write(records))
    assert numbers(result) == [90001, 90003]
    (problem,) = result.problems
    assert re.match(rf"fleet, (line \d+|record 2): .*{cause}", problem)


@pytest.mark.parametrize(
    ("index", "edit", "message"),
    [
        (
            5,
            lambda line: line.replace("51.6", "52.6"),
            "line 6: line 2 of a set fails its checksum",
        ),
        (5, lambda line: line.replace("230.", "23."), "line 6: .* out of its columns"),
        (4, lambda line: line[:50], "line 5: .* 50 characters of 69"),
        (4, lambda line: line.replace("50000", "5OOOO"), "line 5: .* not a number"),
        (4, lambda line: "", "line 6: line 2 of a set has no line 1"),
        (5, lambda line: "", "line 5: line 1 of a set has no line 2"),
        (5, lambda line: as_tle([OMM]).splitlines()[2], "line 6: line 2 is of object 90001"),
    ],
)
def test_a_bad_tle_loses_only_itself(index, edit, message):
    lines = as_tle(THREE).splitlines()
    lines[index] = edit(lines[index])
    result = parsed("\n".join(lines))
    assert numbers(result) == [90001, 90003]
    (problem,) = result.problems
    assert re.match(f"fleet, {message}", problem)


@pytest.mark.slow
@given(st.integers(3, 5), st.integers(0, 69), st.integers(0, 3), st.text(max_size=3))
def test_no_edit_to_one_tle_harms_its_neighbours(index, start, length, inserted):
    lines = as_tle(THREE).splitlines()
    lines[index] = lines[index][:start] + inserted + lines[index][start + length :]
    first, *_, last = parsed("\n".join(lines)).sets
    assert (first, last) == (EXPECTED, replace(EXPECTED, norad_id=90003))


@given(
    st.sampled_from(ELEMENT_FORMATS),
    st.integers(1, 99_999),
    st.integers(10**7, 17 * 10**8),
    st.integers(0, 9_999_999),
    st.integers(0, 1_800_000),
)
def test_any_orbit_reads_back(write, number, motion, eccentricity, inclination):
    values = (number, motion / 1e8, eccentricity / 1e7, inclination / 1e4)
    keys = ("NORAD_CAT_ID", "MEAN_MOTION", "ECCENTRICITY", "INCLINATION")
    (read,) = parsed(write([OMM | dict(zip(keys, values, strict=True))])).sets
    assert (read.norad_id, *astuple(read)[3:6]) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("No GP data found", "is in no known format; it begins 'No GP data found'"),
        ("[]", "has no element sets"),
        (as_json(THREE)[:-30], r"line \d+: not valid JSON, or cut off"),
        (as_xml(THREE)[:-30], "line 5: not valid XML, or cut off"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><ndm>&b;</ndm>', "line 1: has a DOCTYPE"),
        (as_csv(THREE).replace("BSTAR", "B"), "line 1: the header has no column bstar"),
    ],
)
def test_nothing_usable_is_an_error(text, message):
    with pytest.raises(InputError, match=f"^fleet.*{message}"):
        parsed(text)


@pytest.mark.parametrize("write", [as_tle, as_csv, as_kvn])
@pytest.mark.parametrize("name", ["<script>", "a/+/#", "=1+1", "#1", "1 KUNS", "[A]", "Ёлка"])
def test_a_name_stays_text(write, name):
    assert parsed(write([OMM | {"OBJECT_NAME": name}])).sets[0].name == name


NAME, LINE_1, LINE_2 = as_tle([OMM]).splitlines()
AS_LINES = {"TLE_LINE0": f"0 {NAME}", "TLE_LINE1": LINE_1, "TLE_LINE2": LINE_2}


@pytest.mark.parametrize(
    "text",
    [
        f"WEEKLY ELEMENTS\nEpoch = noon\n1 NNNNNU YYDDD.DDDDDDDD\n\n{as_tle([OMM])}/EX\n",
        f"{as_tle([OMM])}\nBest wishes,\nFDS\n",
        re.sub("(?m)^", "> ", as_tle([OMM])),
        f"```\n{as_tle([OMM])}```\n",
        f"<!DOCTYPE html>\n<html><body>\n<pre>{NAME}<br>\n{LINE_1}<br>\n{LINE_2}</pre></html>",
        as_json([AS_LINES]),
        as_csv([AS_LINES]),
        as_xml([OMM]).replace("ndm>", "xml>").replace("omm>", "item>"),
        as_kvn([OMM | {"NORAD_CAT_ID": "+090001", "REF_FRAME": "TEME OF DATE"}]),
        as_xml([OMM]).replace("<INCLINATION>", '<INCLINATION units="deg">'),
    ],
)
def test_other_text_and_other_spellings_are_no_fault(text):
    found = parsed(text)
    assert (found.sets, found.problems) == ([EXPECTED], [])


def test_a_heading_is_not_a_name():
    assert parsed(f"Our elements:\n{LINE_1}\n{LINE_2}\n").sets[0].name == "NORAD 90001"


@pytest.mark.parametrize(
    "text",
    [
        as_csv(THREE)[:-7],
        as_csv([record | {"BSTAR": ".147E-2"} for record in THREE])[:-4],
        as_csv([record | {"MEAN_MOTION_DOT": 0} for record in THREE])[:-5],
        as_kvn([record | {"BSTAR": ".147E-2"} for record in THREE])[:-4],
        as_kvn([record | {"MEAN_MOTION_DOT": 0} for record in THREE]).rpartition("41\n")[0],
        as_tle(THREE)[:-135],
        as_tle([record | {"OBJECT_NAME": "SAT-1"} for record in THREE])[:-140],
    ],
)
def test_a_record_that_is_cut_off_is_no_record(text):
    result = parsed(text)
    assert (numbers(result), len(result.problems)) == ([90001, 90002], 1)


def test_another_unit_is_refused():
    with pytest.raises(InputError, match=r"INCLINATION '51.6359 \[rad\]' is not a number"):
        parsed(as_kvn([OMM]).replace("[deg]", "[rad]"))


@pytest.mark.parametrize(
    ("number", "other"),
    [
        (90001, {"RA_OF_ASC_NODE": 38.3, "EPOCH": "2024-05-14T12:00:00"}),
        (90001, {"MEAN_ANOMALY": 185.0}),
        (90001, {"OBJECT_NAME": "Sister", "MEAN_ANOMALY": 88.0}),
        (99999, {"OBJECT_NAME": "Sister", "EPOCH": "2024-06-14T12:00:00"}),
    ],
)
def test_two_objects_under_one_number_are_not_one(number, other):
    first = OMM | {"NORAD_CAT_ID": number}
    result = parsed(as_json([first, first | other]))
    assert result.sets == [replace(EXPECTED, norad_id=number)]
    assert f"two objects share the number {number}" in result.problems[0]


def test_an_object_that_is_renamed_stays_one():
    later = {"OBJECT_NAME": "New", "EPOCH": "2024-05-17T12:00:00", "RA_OF_ASC_NODE": 210.5}
    result = parsed(as_json([OMM, OMM | later]))
    assert (len(result.sets), result.problems) == (2, [])


def test_a_name_cannot_steer_a_terminal():
    name = "\x1b[2J\ud800a\nb" + "c" * 500
    assert parsed(json.dumps(OMM | {"OBJECT_NAME": name})).sets[0].name == "[2J a b" + "c" * 92


def test_another_code_page_is_told_unless_xml_declares_it():
    records = [OMM | {"OBJECT_NAME": "Метеор"}]
    result = parse_elements(as_csv(records).encode("cp1251"), "fleet")
    assert numbers(result) == [90001]
    assert "save the file as UTF-8" in result.problems[0]
    declared = as_xml(records).replace("UTF-8", "windows-1251").encode("cp1251")
    assert parse_elements(declared, "fleet").sets[0].name == "Метеор"


def test_a_folder_survives_a_bad_file_and_leaves_out_backups(tmp_path):
    (tmp_path / "a.tle").write_text(as_tle(THREE[:1]))
    (tmp_path / "a.tle~").write_text(as_tle(THREE[1:2]))
    (tmp_path / "b.json").write_text(as_json(THREE)[:100])
    (tmp_path / "c.xml").write_text(as_xml(THREE[2:]))
    result = read_elements(tmp_path)
    assert numbers(result) == [90001, 90003]
    assert [problem.split(",")[0] for problem in result.problems] == [str(tmp_path / "b.json")]


@pytest.mark.slow
def test_every_real_file_parses_whole():
    captures = shared("feeds/captures")
    paths = [
        *shared("data/orbits").rglob("*.tle"),
        *shared("data/orbits/may2024").glob("*.csv"),
        *captures.glob("spacetrack/gp*"),
        *captures.glob("celestrak/gp-*"),
        *captures.glob("derived/alpha5-*"),
        *captures.glob("derived/omm-*"),
    ]
    assert len(paths) >= 29
    for path in paths:
        text, result = path.read_text(), read_elements(path)
        counts = {".csv": len(text.splitlines()) - 1, ".json": text.count('"EPOCH"'), ".xml": 1}
        expected = counts.get(path.suffix, len(re.findall("(?m)^2 .{67}", text)))
        assert (len(result.sets), result.problems) == (expected, []), path


@pytest.mark.slow
def test_the_catalogue_agrees_with_sgp4s_own_parser():
    path = shared("data/orbits/catalogue/active_2026-08-22.tle")
    lines = path.read_text().splitlines()
    for ours, one, two in zip(read_elements(path).sets, lines[1::3], lines[2::3], strict=True):
        theirs, mine = Satrec.twoline2rv(one, two), ours.satrec()
        assert ours.norad_id == theirs.satnum
        epoch_s = (theirs.jdsatepoch - 2440587.5 + theirs.jdsatepochF) * 86400
        assert abs(ours.epoch_s - epoch_s) < 1e-5
        for name in ("no_kozai", "ecco", "inclo", "nodeo", "argpo", "mo", "bstar"):
            assert math.isclose(getattr(mine, name), getattr(theirs, name), rel_tol=1e-12)


def test_space_tracks_columns_agree_with_the_tle_beside_them():
    path = shared("data/orbits/may2024/55087.csv")
    beside = parsed("\n".join(re.findall(r'"([012] [^"]+)"', path.read_text())))
    for ours, theirs in zip(read_elements(path).sets, beside.sets, strict=True):
        assert ours.epoch_s == pytest.approx(theirs.epoch_s, abs=1e-3)
        assert replace(ours, epoch_s=0) == replace(theirs, epoch_s=0)
