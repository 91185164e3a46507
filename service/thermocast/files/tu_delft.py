"""TU Delft's density files: columns separated by spaces, under a header of `#` lines."""

import re
from collections.abc import Iterator, Mapping
from itertools import dropwhile, islice

import numpy as np

from thermocast.errors import InputError
from thermocast.files import times
from thermocast.files.problems import line_error, quoted
from thermocast.files.table import Rows
from thermocast.files.text import numbered_lines
from thermocast_models.arrays import FloatArray

HEADINGS = {"alt_km": "alt_m"}

_FIRST_ROW = re.compile(r"^ *+\d{4}-\d\d-\d\d\s++\d\d:\d\d:[\d.]++\s++(UTC|GPS)\s++\d", re.M)
_PLACES = {"date": 0, "time": 1, "clock": 2, "alt_km": 3, "lon_deg": 4, "lat_deg": 5}
_DENSITY_PLACE = 8
# Where no header says it: Swarm has no flag, the accelerometers two, and GOCE four, after its wind.
_FLAG_PLACES = {9: None, 10: None, 11: 10, 12: 10, 18: 14}
_LEGEND = re.compile(r"^# *+Column *+(\d\d?):(?: *+[aefi]\d[\d.]{0,4} )? *+(.*)", re.M | re.I)
_HEAD_CHARACTERS = 20_000
_BATCH_ROWS = 10_000


def is_tu_delft(text: str) -> bool:
    """Whether the text begins as one of these files does."""
    row = _FIRST_ROW.search(text, 0, _HEAD_CHARACTERS)
    return row is not None and len(text[row.start() : row.end() + 400].split("\n")[0].split()) > 7


def tu_delft_rows(text: str, source: str) -> Iterator[Rows]:
    """The rows under our names. A density that its producer flags as anomalous is left empty."""
    below_title = dropwhile(lambda entry: not entry[1][0].isdigit(), numbered_lines(text, source))
    numbered = (entry for entry in below_title if not entry[1].startswith("#"))
    legend = {
        int(number) - 1: words.lower()
        for number, words in _LEGEND.findall(text, 0, _HEAD_CHARACTERS)
    }
    while batch := [(number, line.split()) for number, line in islice(numbered, _BATCH_ROWS)]:
        for number, row in batch:
            if len(row) != len(batch[0][1]) or len(row) <= _DENSITY_PLACE:
                cause = f"has {len(row)} columns, unlike a row of this TU Delft file"
                raise line_error(source, number, cause)
            if row[2] not in ("UTC", "GPS"):
                raise line_error(source, number, f"the clock {quoted(row[2])} is not UTC or GPS")
        try:
            density, flag = _density_and_flag(legend, len(batch[0][1]))
        except InputError as error:
            raise line_error(source, batch[0][0], error) from None
        cells = {key: [row[place] for _, row in batch] for key, place in _PLACES.items()}
        cells["density_kg_m3"] = [
            row[density] if flag is None or _is_zero(row[flag]) else "" for _, row in batch
        ]
        yield Rows(source, [number for number, _ in batch], cells)


def _density_and_flag(legend: Mapping[int, str], width: int) -> tuple[int, int | None]:
    """Their column indices, from the header, or else as the number of columns suggests."""
    if len(legend) != width or max(legend) >= width:
        if width not in _FLAG_PLACES:
            raise InputError(f"has {width} columns, and no header that says which is the flag")
        return _DENSITY_PLACE, _FLAG_PLACES[width]
    for key, word in (
        ("alt_km", "altitude (m)"),
        ("lon_deg", "longitude"),
        ("lat_deg", "latitude"),
    ):
        if word not in legend.get(_PLACES[key], ""):
            raise InputError(f"its column {_PLACES[key] + 1} is not the {word}")
    # GOCE's later flags are for eclipses, the direction of flight and the thruster.
    flags = [place for place, words in legend.items() if "flag" in words]
    densities = [
        place
        for place, words in legend.items()
        if "density" in words and not re.search("flag|error|average|mean", words)
    ]
    if not densities:
        raise InputError("none of its columns is a density; it may be the file of the wind")
    return densities[0], min(flags, default=None)


def _is_zero(flag: str) -> bool:
    return not flag.upper().partition("E")[0].strip("0.+-")


def clock_lead_s(rows: Rows, time_s: FloatArray) -> FloatArray:
    """How far each row's clock is ahead of UTC."""
    gps_lead_s = times.clock_lead_s("gps", time_s)
    return np.where(np.array(rows.cells["clock"]) == "GPS", gps_lead_s, 0.0)
