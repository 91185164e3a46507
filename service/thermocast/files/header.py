"""Finds a table's header, and with it the delimiter."""

import csv
import re
from collections.abc import Mapping, Sequence

from thermocast.errors import InputError
from thermocast.files.problems import line_error, quoted

_DELIMITERS = (",", ";", "\t", "|", " ")
_FEWEST_DIGITS_IN_A_ROW = 5


def column_name(heading: str) -> str:
    """A heading in the form in which it is looked up: `Alt (km)` is `alt_km`."""
    return re.sub(r"[^a-z0-9]+", "_", heading.lower().replace("³", "3")).strip("_")


def split_line(text: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line."""
    if delimiter == " ":
        text = " ".join(text.split())
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def match_headings(header: Sequence[str], spellings: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The heading of each wanted column that is present."""
    present = set(header)
    found = {
        key: next(filter(present.__contains__, names), None) for key, names in spellings.items()
    }
    return {key: name for key, name in found.items() if name}


def find_header(
    lines: Sequence[str],
    source: str,
    spellings: Mapping[str, Sequence[str]],
    required: Sequence[str],
) -> tuple[int, str, list[str]]:
    """The header's line, its delimiter and its names."""
    candidates = []
    for delimiter in _DELIMITERS:
        for number, line in enumerate(lines, 1):
            header = [column_name(cell) for cell in split_line(line.removeprefix("#"), delimiter)]
            found = match_headings(header, spellings)
            absent = [key for key in required if key not in found]
            # A title may list the columns too, but no row of figures follows it.
            if not absent and _has_rows_below(lines[number:], delimiter):
                return number, delimiter, header
            candidates.append((len(absent), number, delimiter, header, absent))
    if not any(line.strip() for line in lines):
        raise InputError(f"{source}: is empty")
    _, number, delimiter, header, absent = min(candidates, key=lambda found: found[0])
    if not absent:
        return number, delimiter, header
    if len(absent) == len(required):
        raise InputError(f"{source}: no line is a header with the columns {', '.join(required)}")
    shown = quoted(", ".join(header), 120)
    raise line_error(
        source, number, f"the header has no column {', '.join(absent)}; it has {shown}"
    )


def _has_rows_below(lines: Sequence[str], delimiter: str) -> bool:
    below = next((line for line in lines if line.strip(" \t,;") and line[0] != "#"), "")
    return delimiter in below and sum(map(str.isdigit, below)) > _FEWEST_DIGITS_IN_A_ROW
