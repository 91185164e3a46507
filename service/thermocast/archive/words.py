"""Tables of numbers separated by spaces, as NASA, GFZ and CelesTrak write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from thermocast.errors import InputError
from thermocast.files.problems import line_error
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, BoolArray, FloatArray

NUMBER = r"[ \t]++-?(?:\d++\.?+\d*+|\.\d++)(?!\S)"
_YEAR_FIRST = re.compile(r"[ \t]*+((?:19|20)\d\d)[ \t]++(\d{1,3})[ \t]++(\d\d?)\s", re.ASCII)
_NUMBERS = re.compile(rf"(?:{NUMBER})++\s*+", re.ASCII)


@dataclass(frozen=True)
class Words:
    """The wanted columns of a table, by their index from 0."""

    source: str
    lines: Sequence[int]
    columns: dict[int, FloatArray]

    def __getitem__(self, place: int) -> FloatArray:
        return self.columns[place]

    def ordinal_times_s(self, *, with_minutes: bool) -> FloatArray:
        """The times of rows that begin with the year, its day, the hour and perhaps the minute."""
        day, hour, minute = self[1], self[2], self[3] if with_minutes else 0 * self[2]
        self._refuse(_outside(self[0], 1900, 2099) | _outside(day, 1, 366), "day {1:g} in {0:g}")
        self._refuse(_outside(hour, 0, 23), "hour {2:g} of day {1:g}")
        self._refuse(_outside(minute, 0, 59), "minute {3:g}")
        year_s = (self[0] - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(float)
        return np.asarray(year_s + (day - 1) * DAY_S + hour * HOUR_S + minute * MINUTE_S)

    def days_s(self) -> FloatArray:
        """The midnights of rows that begin with the year, the month and the day."""
        year, month, day = self[0], self[1], self[2]
        wrong = _outside(year, 1900, 2099) | _outside(month, 1, 12) | _outside(day, 1, 31)
        self._refuse(wrong, "day {2:g} of month {1:g} in {0:g}")
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        return np.asarray(months.astype("datetime64[s]").astype(float) + (day - 1) * DAY_S)

    def _refuse(self, is_wrong: BoolArray, what: str) -> None:
        if is_wrong.any():
            index = int(is_wrong.argmax())
            row = [column[index] for _, column in sorted(self.columns.items())]
            raise line_error(self.source, self.lines[index], "there is no " + what.format(*row))


def _outside(values: FloatArray, lowest: int, highest: int) -> BoolArray:
    return np.asarray(values != np.clip(values.round(), lowest, highest))


def read_words(
    lines: Sequence[tuple[int, str]], source: str, places: Sequence[int], width: int, what: str
) -> Words:
    """These numbered lines, each of at least `width` numbers. `what` names a row in an error."""
    if not lines:
        raise InputError(f"{source}: has a header, but no rows")
    rows = [line for _, line in lines]
    # The columns are of fixed width, so in a valid file only one row needs checking.
    _check(lines if len(set(map(len, rows))) > 1 else lines[:1], source, width, what)
    if len(rows) > 1 and _lacks_its_end(rows[-1], rows[-2]):
        raise line_error(source, lines[-1][0], "is cut off")
    try:
        table = np.loadtxt(rows, usecols=places, ndmin=2, comments=None).T
    except ValueError as error:
        _check(lines, source, width, what)
        raise InputError(f"{source}: has a line that is not {what} ({error})") from None
    return Words(source, [number for number, _ in lines], dict(zip(places, table, strict=True)))


def _check(lines: Sequence[tuple[int, str]], source: str, width: int, what: str) -> None:
    for number, line in lines:
        if not _NUMBERS.fullmatch(f" {line}") or len(line.split()) < width:
            raise line_error(source, number, f"is not {what} of {width} numbers")


def _lacks_its_end(last: str, before: str) -> bool:
    """Whether a row in columns of fixed width stops short within its last number."""
    ends, due = ([word.end() for word in re.finditer(r"\S+", row)] for row in (last, before))
    return "  " in before and ends[:-1] == due[:-1] and ends[-1] < due[-1]


def lines_from(text: str, first: re.Pattern[str]) -> list[tuple[int, str]]:
    """(number, line) from the first match of `first` on, without blank lines and comments."""
    lines = text.split("\n")
    start = next((index for index, line in enumerate(lines) if first.match(line)), len(lines))
    numbered = enumerate(lines[start:], start + 1)
    return [(number, line) for number, line in numbered if line.strip() and line[0] != "#"]


def begins_with(head: str, row: re.Pattern[str], title_lines: int) -> bool:
    """Whether `row` matches one of the first `title_lines` lines."""
    return any(map(row.match, head.split("\n", title_lines)[:title_lines]))


def ordinal_day(line: str) -> str | None:
    """The date of a row that begins with the year and its day."""
    row = _YEAR_FIRST.match(line)
    return (date(int(row[1]), 1, 1) + timedelta(int(row[2]) - 1)).isoformat() if row else None


def calendar_day(line: str) -> str | None:
    """The date of a row that begins with the year, the month and the day."""
    row = _YEAR_FIRST.match(line)
    return f"{row[1]}-{row[2]:0>2}-{row[3]:0>2}" if row else None
