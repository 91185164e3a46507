"""Delimited text with a header, read a few thousand rows at a time."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise, repeat
from typing import IO

from thermocast.errors import InputError
from thermocast.files.header import column_name, find_header, match_headings, split_line
from thermocast.files.problems import line_error
from thermocast.files.text import line_batches
from thermocast.limits import MAX_BLANK_LINES, MAX_TITLE_LINES

_MOST_LINES_IN_A_CELL = 20
# Metres, radians and local time are not among them, so that a row that names one is refused.
_UNITS = frozenset(
    {"", "utc", "iso", "iso_8601", "deg", "degrees", "km", "kg_m3", "kg_m_3", "m_day"}
)
_WORD = re.compile(r"\w")
_ALL_HAVE_DIGITS = re.compile(r"(?:[^\d\n]*+\d[^\n]*+\n)*+")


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
    The first of the `required` ones holds a digit in every row.
    With `keep_others`, the remaining columns come too, under their own names.
    """

    def __init__(
        self,
        text: IO[str] | str,
        source: str,
        spellings: Mapping[str, Sequence[str]],
        required: Sequence[str],
        *,
        keep_others: bool = False,
    ) -> None:
        self.source = source
        self._batches = line_batches(text, source)
        head: list[str] = []
        while len(head) <= MAX_TITLE_LINES and (batch := next(self._batches, None)):
            head += batch
        self._header_line, self.delimiter, self._header = find_header(
            head[: MAX_TITLE_LINES + 1], source, spellings, required
        )
        self._first_batch = head[self._header_line :]
        #: The heading under which each column was found.
        self.headings = match_headings(self._header, spellings)
        for heading in self.headings.values():
            if self._header.count(heading) > 1:
                raise line_error(source, self._header_line, f"two columns are called {heading}")
        if keep_others:
            others = (name for name in self._header if name and name not in self.headings.values())
            self.headings = {name: name for name in others} | self.headings
        self._places = {key: self._header.index(name) for key, name in self.headings.items()}
        self._first_required = required[0]
        self._cells_needed = max(self._places[key] for key in required) + 1

    def __iter__(self) -> Iterator[Rows]:
        first_line = last_used_line = self._header_line + 1
        for batch, following in pairwise(chain([self._first_batch], self._batches, [[]])):
            if _WORD.search("".join(batch)):
                rows = self._regular(batch, first_line)
                rows = rows or self._irregular(self._row_texts(batch, following), first_line)
                if rows.lines or rows.misshapen:
                    last_used_line = first_line + len(batch)
                    yield rows
            first_line += len(batch)
            if first_line - last_used_line > MAX_BLANK_LINES:
                cause = f"more than the limit of {MAX_BLANK_LINES:,} lines pass without a row"
                raise line_error(self.source, first_line, cause)

    def _regular(self, batch: list[str], first_line: int) -> Rows | None:
        """The quick way, for a batch in which every line is a full row."""
        width, joined = len(self._header), self.delimiter.join(batch)
        if self.delimiter == " " or "#" in joined:
            return None
        if '"' in joined:
            try:
                rows = list(
                    csv.reader(batch, delimiter=self.delimiter, skipinitialspace=True, strict=True)
                )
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
        if not _ALL_HAVE_DIGITS.fullmatch("\n".join(cells[self._first_required]) + "\n"):
            return None
        return Rows(self.source, range(first_line, first_line + len(batch)), cells)

    def _irregular(self, texts: Iterator[tuple[int, str]], first_line: int) -> Rows:
        width = len(self._header)
        lines, rows, misshapen = [], [], []
        for offset, text in texts:
            row = split_line(text, self.delimiter)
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
        """A comment, a row of the expected units, or the header again where files were joined."""
        if row[0].startswith("#") and (text.startswith("# ") or len(row) < len(self._header)):
            return True
        if text.startswith("```") or all(column_name(cell) in _UNITS for cell in row):
            return True
        last = self._cells_needed - 1
        return last < len(row) and column_name(row[last]) == self._header[last]

    def _row_texts(self, batch: list[str], following: list[str]) -> Iterator[tuple[int, str]]:
        """Each row's text, after its offset. A stray quote never swallows the rows below it.

        Lines that a quoted cell takes, from this batch or the following one, are blanked there.
        """
        for offset, text in enumerate(batch):
            if text.count('"') % 2:
                ahead = batch[offset : offset + _MOST_LINES_IN_A_CELL]
                ahead += following[: _MOST_LINES_IN_A_CELL - len(ahead)]
                end = next((n for n, line in enumerate(ahead) if n and line.count('"') % 2), 0)
                if sum(map(self._could_be_row, ahead[: end + 1])) <= 1:
                    text = " ".join(ahead[: end + 1])
                    for taken in range(offset + 1, offset + end + 1):
                        if taken < len(batch):
                            batch[taken] = ""
                        else:
                            following[taken - len(batch)] = ""
            if text:
                yield offset, text

    def _could_be_row(self, line: str) -> bool:
        return line.count(self.delimiter) >= len(self._header) - 1
