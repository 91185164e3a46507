"""TU Delft's density files: columns parted by spaces, under a header of `#` lines."""

import calendar
import re
from collections.abc import Iterator
from itertools import dropwhile, islice

import numpy as np

from thermocast.files.problems import line_error, quoted
from thermocast.files.table import Rows
from thermocast.files.text import numbered_lines
from thermocast_models.arrays import FloatArray

HEADINGS = {"alt_km": "alt_m"}

_FIRST_ROW = re.compile(r"^ *\d{4}-\d\d-\d\d +\d\d:\d\d:[\d.]+ +(UTC|GPS) +\d", re.MULTILINE)
_PLACES = {"date": 0, "time": 1, "clock": 2, "alt_km": 3, "lon_deg": 4, "lat_deg": 5}
_DENSITY_PLACE, _FLAG_PLACE = 8, 10
_BATCH_ROWS = 10_000

# GPS time was 13 s ahead of UTC in 1999, and gained a second at the start of each of these months.
_GPS_LEAD_IN_1999_S = 13
_LEAP_SECONDS_S = [
    calendar.timegm((year, month, 1, 0, 0, 0))
    for year, month in ((2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1))
]


def is_tu_delft(text: str) -> bool:
    """Whether the text begins as one of these files does."""
    return _FIRST_ROW.search(text, 0, 20_000) is not None


def tu_delft_rows(text: str, source: str) -> Iterator[Rows]:
    """The rows under our names. A density that its producer flags as anomalous is left empty."""
    below_title = dropwhile(lambda entry: not entry[1][0].isdigit(), numbered_lines(text, source))
    numbered = (entry for entry in below_title if not entry[1].startswith("#"))
    while batch := [(number, line.split()) for number, line in islice(numbered, _BATCH_ROWS)]:
        for number, row in batch:
            if len(row) != len(batch[0][1]) or len(row) <= _DENSITY_PLACE:
                cause = f"has {len(row)} columns, unlike a row of this TU Delft file"
                raise line_error(source, number, cause)
            if row[2] not in ("UTC", "GPS"):
                raise line_error(source, number, f"the clock {quoted(row[2])} is not UTC or GPS")
        cells = {key: [row[place] for _, row in batch] for key, place in _PLACES.items()}
        cells["density_kg_m3"] = [
            "" if _is_flagged(row) else row[_DENSITY_PLACE] for _, row in batch
        ]
        yield Rows(source, [number for number, _ in batch], cells)


def _is_flagged(row: list[str]) -> bool:
    return len(row) > _FLAG_PLACE and re.fullmatch(r"0*\.?0*(E[-+]?0+)?", row[_FLAG_PLACE]) is None


def clock_lead_s(rows: Rows, time_s: FloatArray) -> FloatArray:
    """How far each row's clock is ahead of UTC."""
    gps_lead_s = _GPS_LEAD_IN_1999_S + np.searchsorted(_LEAP_SECONDS_S, time_s, side="right")
    return np.where(np.array(rows.cells["clock"]) == "GPS", gps_lead_s, 0.0)
