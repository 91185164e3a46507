"""The columns of a delimited file, in which a cell may be empty but not invalid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from thermocast.errors import InputError
from thermocast.files.header import column_name
from thermocast.files.layout import ColumnLayout
from thermocast.files.numbers import is_missing, parse_number
from thermocast.files.positions import time_cells_of
from thermocast.files.table import Rows, Table
from thermocast.files.times import evident_date_order, parse_time, parse_utc_times
from thermocast_models.arrays import MINUTE_S, FloatArray

HEAD_CHARACTERS = 32_000
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_HEADER_WITHIN_LINES = 200


class UnusableError(InputError):
    """A valid file that holds nothing that may be used. An archive skips it."""


def step_s(time_s: FloatArray, default_s: float) -> float:
    """The commonest step between these times."""
    steps_s, counts = np.unique(np.diff(np.unique(time_s.round())), return_counts=True)
    return float(steps_s[counts.argmax()]) if len(steps_s) else default_s


@dataclass(frozen=True)
class Columns:
    """Every row of a file, by column."""

    rows: Rows
    time_s: FloatArray

    def __contains__(self, key: str) -> bool:
        return key in self.rows.cells

    def words(self, key: str) -> list[str]:
        return [cell.strip().upper() for cell in self.rows.cells[key]]

    def numbers(self, key: str) -> FloatArray:
        """NaN where a cell is empty."""
        cells = self.rows.cells[key]
        try:
            return np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            return np.array([self._number(key, index) for index in range(len(cells))])

    def span_s(self, default_s: float = MINUTE_S) -> float:
        """The commonest step between rows."""
        return step_s(self.time_s, default_s)

    def _number(self, key: str, index: int) -> float:
        cell = self.rows.cells[key][index]
        try:
            return np.nan if is_missing(cell) else parse_number(cell)
        except InputError as error:
            raise self.rows.error(index, f"{key} {error}") from None


def read_columns(
    text: str,
    source: str,
    spellings: Mapping[str, Sequence[str]],
    required: Sequence[str],
    layout: ColumnLayout | None = None,
) -> Columns:
    """A `layout` finds the time in a file that a user has made."""
    table = Table(text, source, spellings, required, chooser=layout)
    lines: list[int] = []
    cells: dict[str, list[str]] = {key: [] for key in table.headings}
    for batch in table:
        if batch.misshapen:
            raise batch.misshapen[0]
        lines += batch.lines
        for key, column in batch.cells.items():
            cells[key] += column
    if not lines:
        raise InputError(f"{source}: has a header, but no rows")
    rows = Rows(source, lines, cells)
    if layout is None:
        return Columns(rows, _times_s(rows))
    time_s, faults = layout.time.read(cells)
    for index, cause in faults.items():
        raise rows.error(index, cause)
    return Columns(rows, time_s)


def _times_s(rows: Rows) -> FloatArray:
    cells = time_cells_of(rows)
    only_days = _ISO_DAY.fullmatch(cells[0])
    time_s = parse_utc_times([f"{cell}T00:00" for cell in cells] if only_days else cells)
    if time_s is None:
        order, time_s = evident_date_order(cells), np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                time_s[index] = parse_time(cell, order)
            except InputError as error:
                raise rows.error(index, f"time {error}") from None
    return time_s


@lru_cache(maxsize=1)
def _names_in(head: str) -> set[str]:
    """Everything that may be a heading, for a quick look before the slow search for a header."""
    lines = head.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES]
    worded = "\n".join(line for line in lines if not line[:1].isdigit())
    return set(map(column_name, {*re.split(r"[,;|\t\n]", worded), *worded.split()}))


def has_header(text: str, spellings: Mapping[str, Sequence[str]], *required: str) -> bool:
    """Whether some line is a header with these columns."""
    head = text[:HEAD_CHARACTERS]
    names = _names_in(head)
    if not all(names.intersection(spellings[key]) for key in required):
        return False
    try:
        Table(head, "", spellings, required)
    except InputError as error:
        return "two columns" in str(error)  # the format matches, and parsing will report the fault
    return True


def iso_day(line: str) -> str | None:
    found = _ISO_DAY.search(line)
    return found[0] if found else None
