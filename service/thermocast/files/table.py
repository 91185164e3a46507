"""Delimited text with a header, read a few thousand rows at a time."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import IO

from thermocast.errors import InputError
from thermocast.files.problems import line_error, quoted
from thermocast.files.text import line_batches
from thermocast.limits import MAX_TITLE_LINES

_DELIMITERS = (",", ";", "\t", "|", " ")
_MOST_LINES_IN_A_CELL = 20


def column_name(heading: str) -> str:
    """A heading in the form in which it is looked up: `Alt (km)` is `alt_km`."""
    return re.sub(r"[^a-z0-9]+", "_", heading.lower().replace("³", "3")).strip("_")


@dataclass(frozen=True)
class Rows:
    """Some rows by column, with the line of each, and the errors of rows that have no shape."""

    source: str
    lines: Sequence[int]
    cells: Mapping[str, Sequence[str]]
    misshapen: Sequence[InputError] = field(default_factory=list)

    def error(self, index: int, cause: object) -> InputError:
        """The error for a fault in one row."""
        return line_error(self.source, self.lines[index], cause)

    def records(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row by itself, after its line."""
        for line, *row in zip(self.lines, *self.cells.values(), strict=True):
            yield line, dict(zip(self.cells, row, strict=True))


class Table:
    """Finds the header and the delimiter, and then yields the rows beneath.

    `spellings` gives the headings under which each wanted column may stand, the preferred first.
    With `keep_others`, the remaining columns come too, under their own names.
    """

    def __init__(
        self,
        text: IO[str] | str,
        source: str,
        spellings: Mapping[str, Sequence[str]],
        required: Collection[str],
        *,
        keep_others: bool = False,
    ) -> None:
        self.source = source
        self._batches = line_batches(text, source)
        head: list[str] = []
        while len(head) <= MAX_TITLE_LINES and (batch := next(self._batches, None)):
            head += batch
        self._header_line, self.delimiter, self._header = _find_header(
            head[: MAX_TITLE_LINES + 1], source, spellings, required
        )
        self._first_batch = head[self._header_line :]
        #: The heading under which each column was found.
        self.headings = _match(self._header, spellings)
        for heading in self.headings.values():
            if self._header.count(heading) > 1:
                raise line_error(source, self._header_line, f"two columns are called {heading}")
        if keep_others:
            others = (name for name in self._header if name and name not in self.headings.values())
            self.headings = {name: name for name in others} | self.headings
        self._places = {key: self._header.index(name) for key, name in self.headings.items()}
        self._cells_needed = max(self._places[key] for key in required) + 1

    def __iter__(self) -> Iterator[Rows]:
        first_line = self._header_line + 1
        for batch in chain([self._first_batch], self._batches):
            # A quoted cell may run on into the next batch.
            if "".join(batch[-_MOST_LINES_IN_A_CELL:]).count('"') % 2:
                batch = batch + next(self._batches, [])
            if any(batch):
                rows = self._regular(batch, first_line) or self._irregular(batch, first_line)
                if rows.lines or rows.misshapen:
                    yield rows
            first_line += len(batch)

    def _regular(self, batch: list[str], first_line: int) -> Rows | None:
        """The quick way, for a batch in which every line is a full row."""
        width, joined = len(self._header), self.delimiter.join(batch)
        if self.delimiter == " " or "#" in joined:
            return None
        if '"' in joined:
            try:
                rows = list(csv.reader(batch, delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                return None
            if len(rows) != len(batch) or set(map(len, rows)) != {width}:
                return None
            flat = list(chain.from_iterable(rows))
        elif set(map(str.count, batch, repeat(self.delimiter))) == {width - 1}:
            flat = joined.split(self.delimiter)
        else:
            return None
        cells = {key: flat[place::width] for key, place in self._places.items()}
        # Empty rows and repeated headers have the right width too, but no digit where one is due.
        if not _ALL_HAVE_DIGITS.fullmatch("\n".join(flat[self._cells_needed - 1 :: width])):
            return None
        return Rows(self.source, range(first_line, first_line + len(batch)), cells)

    def _irregular(self, batch: list[str], first_line: int) -> Rows:
        width = len(self._header)
        lines, rows, misshapen = [], [], []
        for offset, text in self._joined_lines(batch):
            row = _split(text, self.delimiter)
            if not any(row) or self._is_remark(text, row):
                continue
            if len(row) < self._cells_needed or any(row[width:]):
                cause = f"has {len(row)} cells, but the header has {width}"
                if len(row) > width and self.delimiter == ",":
                    cause += "; a cell with a comma in it, such as a decimal comma, needs quotes"
                misshapen.append(line_error(self.source, first_line + offset, cause))
            else:
                lines.append(first_line + offset)
                rows.append(row)
        cells = {
            key: [row[place] if place < len(row) else "" for row in rows]
            for key, place in self._places.items()
        }
        return Rows(self.source, lines, cells, misshapen)

    def _is_remark(self, text: str, row: list[str]) -> bool:
        """A comment, or the header again, as where files were joined."""
        if row[0].startswith("#") and (text.startswith("# ") or len(row) < len(self._header)):
            return True
        last = self._cells_needed - 1
        return last < len(row) and column_name(row[last]) == self._header[last]

    def _joined_lines(self, batch: list[str]) -> Iterator[tuple[int, str]]:
        """Each row's text, after its offset. A stray quote never swallows the rows below it."""
        resume = 0
        for offset, text in enumerate(batch):
            if offset < resume or not text:
                continue
            if text.count('"') % 2:
                for end in range(offset + 1, min(offset + _MOST_LINES_IN_A_CELL, len(batch))):
                    if batch[end].count('"') % 2:
                        lines = batch[offset : end + 1]
                        if sum(self._could_be_row(line) for line in lines) <= 1:
                            text, resume = " ".join(lines), end + 1
                        break
            yield offset, text

    def _could_be_row(self, line: str) -> bool:
        return line.count(self.delimiter) >= len(self._header) - 1


_ALL_HAVE_DIGITS = re.compile(r"(?:[^\d\n]*+\d[^\n]*+\n?)*+(?<!\n)(?<=.)")


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = " ".join(text.split())
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = text.split(delimiter)
    return [cell.strip() for cell in cells]


def _match(header: Sequence[str], spellings: Mapping[str, Sequence[str]]) -> dict[str, str]:
    present = set(header)
    found = {
        key: next(filter(present.__contains__, names), None) for key, names in spellings.items()
    }
    return {key: name for key, name in found.items() if name}


def _find_header(
    lines: Sequence[str],
    source: str,
    spellings: Mapping[str, Sequence[str]],
    required: Collection[str],
) -> tuple[int, str, list[str]]:
    """The header's line, its delimiter and its names."""
    candidates = []
    for delimiter in _DELIMITERS:
        for number, line in enumerate(lines, 1):
            header = [column_name(cell) for cell in _split(line.removeprefix("#"), delimiter)]
            found = _match(header, spellings)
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
    return delimiter in below and sum(map(str.isdigit, below)) > 5
