"""Finds a table's header, and with it the delimiter."""

import csv
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import islice

from thermocast.errors import InputError
from thermocast.files.problems import line_error, quoted

#: Columns that are lined up, whose headings and cells may have single spaces in them.
ALIGNED = "  "
_DELIMITERS = (",", ";", "\t", "|", ALIGNED, " ")
_FEWEST_DIGITS_IN_A_ROW = 5
_MOST_LINES_TO_A_ROW = 4
_RULE = re.compile(r"[-=_+|:~*#,;\s]*+")
_SPACED_DATE = re.compile(
    r"\b(?:\d\d? [A-Za-z]{3}|[A-Za-z]{3} {1,2}\d\d?,?) \d{4}(?= +\d\d?:)", re.ASCII
)
_SPACED_CLOCK = re.compile(r"(?<=\d) \d\d?:\d\d[\d:.]{0,16}(?: (?:[AP]M|UTC)\b)?", re.ASCII)


def column_name(heading: str) -> str:
    """A heading in the form in which it is looked up: `Alt (km)` is `alt_km`."""
    return re.sub(r"[^a-z0-9]+", "_", heading.lower().replace("³", "3")).strip("_")


def split_line(text: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line."""
    if delimiter == ALIGNED:
        return [cell.strip('" ') for cell in re.split(r"\s\s++|\t", text.strip())]
    if delimiter == " ":
        text = " ".join(text.split())
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def split_header(line: str, delimiter: str) -> list[str]:
    """The headings in a line. A unit in brackets stays with the word before it."""
    cells = split_line(line.lstrip(" ").lstrip("#%") if line.lstrip(" ") else "", delimiter)
    if not delimiter.isspace() or delimiter == "\t":
        return cells
    headings: list[str] = []
    for cell in cells:
        is_open = bool(headings) and headings[-1].count("(") > headings[-1].count(")")
        if headings and len(headings[-1]) < 100 and (is_open or cell.startswith(("(", "["))):
            headings[-1] += f" {cell}"
        else:
            headings.append(cell)
    return headings


def row_splitter(delimiter: str, width: int, first_row: str) -> Callable[[str], list[str]]:
    """With spaces as delimiters, a date and a clock are joined if the first row needs that."""
    if not delimiter.isspace() or delimiter == "\t":
        return lambda text: split_line(text, delimiter)

    def words(text: str, patterns: Sequence[re.Pattern[str]]) -> list[str]:
        for pattern in patterns:
            text = pattern.sub(lambda found: found[0].replace(" ", "\0"), text)
        return [word.replace("\0", " ") for word in split_line(text, " ")]

    choices = ((), (_SPACED_DATE,), (_SPACED_DATE, _SPACED_CLOCK))
    fitting = next((each for each in choices if len(words(first_row, each)) <= width), ())

    def split(text: str) -> list[str]:
        cells = split_line(text, ALIGNED)
        return cells if len(cells) == width else words(text, fitting)

    return split


def is_rule(line: str) -> bool:
    """Whether a line is blank, or a rule such as `-----`."""
    return _RULE.fullmatch(line) is not None


def first_row(lines: Sequence[str]) -> str:
    """The first line with numbers in it, if only comments and a few rows of units come before."""
    worded = (line for line in lines if line[:1] != "#" and not is_rule(line))
    for line in islice(worded, _MOST_LINES_TO_A_ROW):
        if sum(map(str.isdigit, line)) > _FEWEST_DIGITS_IN_A_ROW and "yyyy" not in line.lower():
            return line
    return ""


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
    present: Callable[[Sequence[str]], set[str]] = lambda _: set(),
    advice: str = "",
) -> tuple[int, str, list[str]]:
    """The header's line, its delimiter and its names.

    `present` finds the quantities in headings that `spellings` does not list. `advice` is added to
    an error message.
    """
    candidates: list[tuple[int, int, str, list[str], list[str]]] = []
    for delimiter in _DELIMITERS:
        for number, line in enumerate(lines, 1):
            if delimiter not in line and candidates:
                continue
            headings = split_header(line, delimiter)
            header = list(map(column_name, headings))
            found = match_headings(header, spellings).keys() | present(headings)
            absent = [key for key in required if key not in found]
            # A title may list the columns too, but no row of numbers follows it.
            if not absent and _has_rows_below(lines[number:], delimiter, headings, present):
                return number, delimiter, header
            candidates.append((len(absent), number, delimiter, header, absent))
    if not any(line.strip() for line in lines):
        raise InputError(f"{source}: is empty")
    _, number, delimiter, header, absent = min(candidates, key=lambda found: found[0])
    if not absent:
        return number, delimiter, header
    if len(absent) == len(required):
        wanted = ", ".join(required)
        raise InputError(f"{source}: no line is a header with the columns {wanted}{advice}")
    shown = quoted(", ".join(header), 120)
    raise line_error(
        source, number, f"the header has no column {', '.join(absent)}; it has {shown}{advice}"
    )


def _has_rows_below(
    lines: Sequence[str],
    delimiter: str,
    headings: Sequence[str],
    present: Callable[[Sequence[str]], set[str]],
) -> bool:
    row = first_row(lines)
    between = lines[: lines.index(row)] if row else ()
    names = set(map(column_name, headings))
    for line in between:  # a row of units may stand between, but not a better header
        others = split_header(line, delimiter)
        if len(present(others) & present(headings)) > 2 or names <= set(map(column_name, others)):
            return False
    if delimiter == ALIGNED:
        return len(row_splitter(delimiter, len(headings), row)(row)) == len(headings)
    return delimiter in row
