import json
import math
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from thermocast.errors import InputError
from thermocast.files.json_text import json_records, load_json
from thermocast.files.numbers import parse_number, parse_plain_numbers
from thermocast.files.times import parse_time, parse_utc_times

MOMENT_S = datetime(2024, 5, 13, 16, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        "2024-05-13T16:30:00Z",
        " 2024-05-13 16:30 ",
        "2024-05-13t16:30:00,000z",
        "2024-05-13T16:30:00.000000000",
        "2024-05-13 16:30:00 UTC",
        "2024-05-13T22:00:00+05:30",
        "2024-05-13 18:30:00 +0200",
        "2024-05-13 18:30 UTC+2",
        "2024-05-13T18:30:00+02:00[Europe/Berlin]",
        "2024-05-13 12:30 EDT",
        "2024/5/13 16:30",
        "2024-134T16:30:00",
        "20240513T163000Z",
        "20240513163000",
        "13.05.2024 16:30",
        "13.5.24, 16.30.00",
        "13/05/2024 16:30",
        "5/13/24 4:30 pm",
        "13 May 2024 16:30:00.000",
        "13-MAY-24 16:30",
        "May 13, 2024 4:30 PM",
        "Mon, 13 May 2024 16:30:00 GMT",
        "1715617800",
        "1715617800000",
        "2460444.1875",
    ],
)
def test_spellings_of_one_moment(text):
    assert parse_time(text) == MOMENT_S


@pytest.mark.parametrize(
    ("text", "same_as"),
    [
        ("2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z"),
        ("2024-02-29 24:00", "2024-03-01"),
        ("05/05/2024 12:00 AM", "2024-05-05T00:00:00Z"),
        ("05/05/2024 12 PM", "2024-05-05T12:00:00Z"),
    ],
)
def test_edges_of_the_clock(text, same_as):
    assert parse_time(text) == parse_time(same_as)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2024", "ambiguous"),
        ("24/05/11", "ambiguous"),
        ("2024-05-13 16:30 IST", "ambiguous zone"),
        ("2024-05-13 16:30:00 GPS", "ambiguous zone"),
        ("45425.6875", "unknown start"),
        ("2023-02-29", "no day 29"),
        ("2023-366", "not a day of that year"),
        ("2024-05-13 25:00", "not a time of day"),
        ("2024-05-13 16:30 pm", "not a time of day"),
        ("1900-01-01T00:00:00Z", "between the years"),
        ("30:00.0", "not a date and time"),
        ("now", "not a date and time"),
        ("", "is empty"),
    ],
)
def test_a_time_with_two_readings_or_none_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(text)
    assert parse_utc_times([text]) is None


@given(
    st.datetimes(datetime(1958, 1, 1), datetime(2098, 1, 1)),  # noqa: DTZ001
    st.integers(-48, 56),
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%S.%f%z", "%d.%m.%Y %H:%M:%S,%f %z", "%b %d, %Y %I:%M:%S.%f %p %z"]
    ),
)
def test_times_agree_with_the_standard_library(naive, quarter_hours, spelling):
    moment = naive.replace(tzinfo=timezone(timedelta(minutes=15 * quarter_hours)))
    assert parse_time(moment.strftime(spelling)) == pytest.approx(moment.timestamp(), abs=1e-6)
    assert parse_time(moment.isoformat()) == moment.timestamp()
    assert parse_utc_times([naive.isoformat()])[0] == parse_time(naive.isoformat())


@pytest.mark.parametrize(
    "text",
    ["1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1'234.5", ".12345D+04", "1,2345E3"],
)
def test_spellings_of_one_number(text):
    assert parse_number(text) == 1234.5


@pytest.mark.parametrize("value", ["inf", "1e999", "1,2,3", "12,34.5", "1.2.3", True, None, [1]])
def test_what_is_no_number_is_refused(value):
    with pytest.raises(InputError, match="not a number"):
        parse_number(value)


@given(st.lists(st.floats().map(repr) | st.text("019-+.,eE; ", max_size=6), min_size=1, max_size=3))
@example(["1e999"])
@example(["1;2", "3"])
def test_a_column_at_once_agrees_with_cell_by_cell(cells):
    at_once = parse_plain_numbers(cells)
    assert at_once is None or at_once.tolist() == list(map(parse_number, cells))
    assert parse_plain_numbers(["-1,5", "2e-12"]).tolist() == [-1.5, 2e-12]


def test_json_may_hold_nan_and_huge_integers():
    nan, huge = load_json(b"\xef\xbb\xbf[NaN, " + b"9" * 5000 + b"]")
    assert math.isnan(nan)
    assert huge == math.inf


@pytest.mark.parametrize(
    ("data", "cause"), [(b'[1,\n{"a": ', "line 2: .* cut off"), (b"[1,\n]", "take out the comma")]
)
def test_broken_json_names_its_line(data, cause):
    with pytest.raises(InputError, match=cause):
        load_json(data)


@pytest.mark.slow
@given(
    st.recursive(
        st.integers(-(10**15), 10**15) | st.text('[]{}"\\a', max_size=80),
        lambda inner: st.lists(inner) | st.dictionaries(st.text('[{"\\'), inner),
        max_leaves=20,
    )
)
def test_brackets_inside_strings_are_not_nesting(value):
    assert load_json(json.dumps(["[" * 40, value]).encode()) == ["[" * 40, value]


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ('[{"A": 1},\n\n{"A": 2}]', ["line 1", "line 3"]),
        ('{"data": [\n{"A": 1},\n{"A": 2}]}', ["line 2", "line 3"]),
        ('[{"A": 1}, {"A": 2}]', ["record 1", "record 2"]),
    ],
)
def test_records_know_their_place(text, places):
    expected = [(f"f, {place}", {"a": value}) for value, place in enumerate(places, 1)]
    assert list(json_records(text, "f")) == expected
