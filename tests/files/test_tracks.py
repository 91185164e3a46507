import gzip
import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.files.samples import TRACK, TRACK_ROWS
from tests.files.saving import SAVED_AS, zipped
from thermocast.errors import InputError
from thermocast.files.csv_out import number_rows, safe_cell, significant, time_cells
from thermocast.files.tracks import parse_track, read_track

HEADER, FIRST, SECOND = TRACK.splitlines()


def rows_of(content, date_order=None):
    data = content.encode() if isinstance(content, str) else content
    return [
        row
        for chunk in parse_track(io.BytesIO(data), "t.csv", date_order)
        for row in zip(chunk.time_s, chunk.lat_deg, chunk.lon_deg, chunk.alt_km, strict=True)
    ]


def with_times(first, second):
    return TRACK.replace(FIRST[:20], first).replace(SECOND[:20], second)


@pytest.mark.parametrize("form", SAVED_AS)
def test_any_encoding_gives_the_clean_result(form):
    assert rows_of(SAVED_AS[form](f"Orbite de l'Étoile\n{TRACK}")) == TRACK_ROWS


LAYOUTS = {
    "semicolons and decimal commas": TRACK.replace(",", ";").replace(".", ","),
    "tabs": TRACK.replace(",", "\t"),
    "aligned with spaces": TRACK.replace(",", "   "),
    "padded": TRACK.replace(",", " , "),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', TRACK),
    "thousands separator": TRACK.replace("1203.5", '"1,203.5"'),
    "other headings": TRACK.replace(HEADER, "Time (UTC),LATITUDE,Longitude [deg],Altitude (km)"),
    "other order": "\n".join(",".join(line.split(",")[::-1]) for line in TRACK.splitlines()),
    "commented header": f"# made by numpy\n# {TRACK}",
    "title that lists the columns": f"time, lat, lon, alt\nsep=,\n,,,\n{TRACK},,,\n",
    "row of units": f"{HEADER}\nUTC,deg,deg,km\n{FIRST}\n{SECOND}\n",
    "joined files": f"{HEADER}\n{FIRST}\n\ufeff{HEADER}\n# second day\n{SECOND}\n",
    "trailing commas": f"{HEADER}\n{FIRST},\n{SECOND},,\n",
    "note of two lines": f'{HEADER},note\n{FIRST},"a,\nb"\n{SECOND}\n',
    "stray quotes": f'{HEADER},note\n{FIRST},"open\n{SECOND},5" panel\n',
    "longitude 0-360": TRACK.replace("-45.625", "314.375"),
    "typographic minus": TRACK.replace(",-", ",\u2212"),
    "metres, so called": TRACK.replace("alt_km", "alt_m")
    .replace("418.25", "418250")
    .replace("1203.5", "1203500"),
    "exact name wins": f"height,{HEADER}\n1,{FIRST}\n2,{SECOND}\n",
    "date and time apart": "date," + TRACK.replace("T", ",").replace("Z", ""),
    "day first, shown by a later row": with_times("11/05/2024 04:00", "13/05/2024 16:30:15"),
    "month first, shown by a later row": with_times("5/11/2024 4:00 AM", "5/13/2024 4:30:15 PM"),
    "zones": with_times("2024-05-11T06:00:00+02:00", "2024-05-13T09:30:15-07:00"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout_gives_the_clean_result(layout):
    assert rows_of(LAYOUTS[layout]) == TRACK_ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_times("11/05/2024 04:00", "12/05/2024 04:00"), "line 2: time .* day or the month"),
        (with_times("13/05/2024 04:00", "05/14/2024 04:00"), "line 3: time .* is no date"),
        (TRACK.replace("1203.5", "1203500"), "line 3: alt_km '1203500' .* metres"),
        (TRACK.replace("1203.5", '"1,203"'), "line 3: alt_km '1,203' could be 1.203 or 1203"),
        (TRACK.replace("418.25", "-99"), "line 2: alt_km '-99' is below the ground"),
        (TRACK.replace("12.5", "112.5"), "line 2: lat_deg '112.5' is not between -90 and 90"),
        (TRACK.replace("170.5", "nan"), "line 3: lon_deg 'nan' has no value"),
        (TRACK.replace("170.5", ""), "line 3: lon_deg is empty"),
        (TRACK.replace("12.5", "\x1b[2J"), r"line 2: lat_deg '\\x1b\[2J' is not a number"),
        (TRACK.replace(".", ","), "line 2: has 7 cells, but the header has 4; .* decimal comma"),
        (f"{HEADER}\n{FIRST}\n{SECOND[:25]}", "line 3: has 2 cells"),
        (f"{HEADER}\nUTC,grad,deg,km\n{FIRST}\n", r"no column lat_deg; .*lat_deg \(grad\)"),
        (
            TRACK.replace("time", "time (local)").replace("Z", ""),
            "line 1: the header has no column time",
        ),
        (f"{HEADER},ALT_KM\n{FIRST},1\n", "line 1: two columns are called alt_km"),
        (f"{FIRST}\n", "no line is a header"),
        (HEADER, "has a header, but no rows"),
        ("\n", "is empty"),
        (gzip.compress(TRACK.encode())[:-12], "cut off or damaged"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "save it as CSV"),
        (zipped({"a.csv": TRACK, "b.csv": TRACK}), "holds 2 files"),
        (bytes(300), "is not a text file"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_cause(content, message):
    with pytest.raises(InputError, match=f"^t.csv.*{message}"):
        rows_of(content)


def test_the_order_of_day_and_month_can_be_given():
    ambiguous = with_times("05/11/2024 04:00", "05/11/2024 04:00")
    assert rows_of(ambiguous, "mdy")[0] == TRACK_ROWS[0]
    assert rows_of(ambiguous, "dmy")[0][0] == TRACK_ROWS[0][0] + 178 * 86400


def test_lines_are_counted_across_batches():
    with pytest.raises(InputError, match="line 30003: lat_deg 'x'"):
        rows_of(f"title\n{HEADER}\n" + f"{FIRST}\n\n" * 15_000 + FIRST.replace("12.5", "x"))


@pytest.mark.slow
@pytest.mark.parametrize("padding", range(0, 60, 7))
def test_a_cell_of_two_lines_may_straddle_batches(padding):
    content = f"{'t' * padding}\n{HEADER},note\n" + f'{FIRST},"first\nsecond line"\n' * 5_000
    assert rows_of(content) == TRACK_ROWS[:1] * 5_000


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read: No such file"):
        list(read_track(tmp_path / "absent.csv"))


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(
            st.integers(0, 4 * 10**15).map(lambda microseconds: microseconds / 1e6),
            st.floats(-90, 90),
            st.floats(-180, 180),
            st.floats(80, 40_000),
        ),
        min_size=1,
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(list(SAVED_AS.values())),
)
def test_what_is_written_reads_back_exactly(rows, delimiter, save):
    time_s, *place = np.array(rows).T
    lines = map(",".join, zip(time_cells(time_s), number_rows(place), strict=True))
    text = "\n".join([HEADER, *lines]).replace(",", delimiter)
    assert rows_of(save(text.replace(".", ",") if delimiter == ";" else text)) == rows


def test_cells_are_as_short_as_their_precision():
    densities = significant(np.array([9.1234567e-12, 3.05429004e-18, np.nan]), 6)
    assert number_rows([densities]) == ["9.12346e-12", "3.05429e-18", ""]
    assert time_cells(np.array([-86400, 946684800.25, 0.000001])) == [
        "1969-12-31T00:00:00Z",
        "2000-01-01T00:00:00.250Z",
        "1970-01-01T00:00:00.000001Z",
    ]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1"])
def test_a_formula_stays_text_in_a_spreadsheet(name):
    assert safe_cell(name) == f"'{name}"
    assert safe_cell(f"ISS {name}") == f"ISS {name}"
