"""Delimited text with a header, read a few thousand rows at a time."""

import csv
import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise, repeat
from typing import IO, Protocol

from thermocast.errors import InputError
from thermocast.files.header import (
    column_name,
    find_header,
    first_row,
    is_rule,
    match_headings,
    row_splitter,
    split_header,
    split_line,
)
from thermocast.files.headings import is_unit
from thermocast.files.numbers import is_number, seems_cut
from thermocast.files.problems import line_error, quoted
from thermocast.files.text import line_batches
from thermocast.limits import MAX_BLANK_LINES, MAX_TITLE_LINES

_MOST_LINES_IN_A_CELL = 20
_SAMPLED_ROWS = 30
_ROWS_COMPARED = 5
# Metres and radians are not among them: only a table with a chooser knows what to do with those.
_UNITS = frozenset(
    {"", "utc", "iso", "iso_8601", "deg", "degrees", "km", "kg_m3", "kg_m_3", "m_day"}
)
_STATISTICS = ("Global Statistics", "Section Statistics")  # with which STK ends a report
_WORD = re.compile(r"\w")
_ALL_HAVE_DIGITS = re.compile(r"(?:[^\d\n]*+\d[^\n]*+\n)*+")


@dataclass(frozen=True)
class Rows:
    """Some rows by column, with their line numbers, and errors for rows of the wrong width."""

    source: str
    lines: Sequence[int]
    cells: Mapping[str, Sequence[str]]
    misshapen: Sequence[InputError] = field(default_factory=list)

    def error(self, index: int, cause: object) -> InputError:
        """The error for a fault in one row."""
        return line_error(self.source, self.lines[index], cause)

    def records(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Yields (line number, row)."""
        for line, *row in zip(self.lines, *self.cells.values(), strict=True):
            yield line, dict(zip(self.cells, row, strict=True))


class IncompleteRowError(InputError):
    """A row that is cut off or lacks cells. The other rows are still usable."""

    def __init__(self, source: str, line: int, cause: str) -> None:
        super().__init__(*line_error(source, line, cause).args)
        self.line = line


class Chooser(Protocol):
    """Picks columns by what their headings mean and by what they hold."""

    advice: str

    def present(self, headings: Sequence[str]) -> set[str]:
        """The quantities that these headings name."""

    def choose(
        self, headings: Sequence[str], rows: Sequence[Sequence[str]], title: Sequence[str]
    ) -> dict[str, int]:
        """The index of each column to be read. Raises InputError."""


class Table:
    """Finds the header and the delimiter, and then yields the rows beneath.

    `spellings` gives the headings under which each wanted column may stand, the preferred first.
    The first of the `required` ones holds a digit in every row.
    With `keep_others`, the remaining columns come too, under their own names.
    A `chooser` picks further columns. With `whole_rows`, a row may not leave out its last cells.
    """

    def __init__(
        self,
        text: IO[str] | str,
        source: str,
        spellings: Mapping[str, Sequence[str]],
        required: Sequence[str],
        *,
        keep_others: bool = False,
        chooser: Chooser | None = None,
        whole_rows: bool = False,
    ) -> None:
        self.source = source
        self._ends_within_a_line = False
        self._batches = line_batches(text, source, self._note_open_end)
        head: list[str] = []
        while len(head) <= MAX_TITLE_LINES and (batch := next(self._batches, None)):
            head += batch
        hints = (chooser.present, chooser.advice) if chooser else ()
        self._header_line, self.delimiter, self._header = find_header(
            head[: MAX_TITLE_LINES + 1], source, spellings, required, *hints
        )
        self._first_batch = below = head[self._header_line :]
        self._split = row_splitter(self.delimiter, len(self._header), first_row(below))
        self._repeated = {head[self._header_line - 1].strip()}
        self._in_statistics, self._has_prose = False, chooser is not None
        self._last_rows: list[list[str]] = []
        #: The heading under which each column was found.
        self.headings = match_headings(self._header, spellings)
        for heading in self.headings.values():
            if self._header.count(heading) > 1:
                raise line_error(source, self._header_line, f"two columns are called {heading}")
        self._places = {key: self._header.index(name) for key, name in self.headings.items()}
        sample = self._sample()
        if chooser:
            self._choose(chooser, head, sample, required)
        self._first_required = required[0] if required[0] in self._places else [*self._places][-1]
        self._cells_needed = max(self._places.get(key, 0) for key in required) + 1
        if whole_rows:
            self._cells_needed = max(i for i, name in enumerate(self._header) if name) + 1
        elif self.delimiter in (" ", "  ") and sample:
            # With spaces as delimiters, an empty cell would shift the cells after it.
            usual = min(Counter(map(len, sample)).most_common(1)[0][0], len(self._header))
            self._cells_needed = max(self._cells_needed, usual)
        self._wanted_places = set(self._places.values())
        if keep_others:
            taken = {*self._places, *(self._header[place] for place in self._wanted_places), ""}
            others = {name: self._header.index(name) for name in self._header if name not in taken}
            self._places = others | self._places
        self.headings = {key: self._header[place] for key, place in self._places.items()}

    def __iter__(self) -> Iterator[Rows]:
        first_line = last_used_line = self._header_line + 1
        for batch, following in pairwise(chain([self._first_batch], self._batches, [[]])):
            cut = self._take_cut_row(batch, first_line) if not following else None
            if _WORD.search("".join(batch)):
                rows = self._regular(batch, first_line)
                rows = rows or self._irregular(self._row_texts(batch, following), first_line)
                if rows.lines or rows.misshapen:
                    last_used_line = first_line + len(batch)
                    self._last_rows = list(map(self._split, batch[-_ROWS_COMPARED:]))
                    yield rows
            if cut:
                yield Rows(self.source, [], dict.fromkeys(self._places, ()), [cut])
            first_line += len(batch)
            if first_line - last_used_line > MAX_BLANK_LINES:
                cause = f"more than the limit of {MAX_BLANK_LINES:,} lines pass without a row"
                raise line_error(self.source, first_line, cause)

    def _note_open_end(self) -> None:
        self._ends_within_a_line = True

    def _sample(self) -> list[list[str]]:
        """The first rows that hold numbers."""
        lines = (line for line in islice(self._first_batch, 10 * _SAMPLED_ROWS) if line[:1] != "#")
        rows = (self._split(line) for line in lines if first_row([line]))
        return list(islice((row for row in rows if len(row) > 1), _SAMPLED_ROWS))

    def _choose(
        self, chooser: Chooser, head: list[str], sample: list[list[str]], required: Sequence[str]
    ) -> None:
        header_line = head[self._header_line - 1]
        headings, width = split_header(header_line, self.delimiter), len(self._header)
        for line in self._first_batch[:3]:
            if first_row([line]):
                break
            if units := self._units(line, header_line, headings):
                self._repeated.add(line.strip())
                headings = [
                    f"{name} ({unit})" if unit.strip("-()[] ") else name
                    for name, unit in zip(headings, units, strict=True)
                ]
        fitting = [row for row in sample if not any(row[width:])]
        longest = max(map(len, fitting), default=0)
        rows = [row + [""] * (width - len(row)) for row in fitting if len(row) >= longest - 1]
        if self.delimiter in (" ", "  "):
            rows = [row + [""] * (width - longest) for row in fitting if len(row) == longest]
        try:
            self._places |= chooser.choose(headings, rows, head[: self._header_line - 1])
            if absent := [key for key in required if key not in {*self._places, "time"}]:
                shown = quoted(", ".join(headings), 120)
                raise InputError(f"the header has no column {', '.join(absent)}; it has {shown}")
        except InputError as error:
            raise line_error(self.source, self._header_line, f"{error}{chooser.advice}") from None

    def _units(self, line: str, header_line: str, headings: Sequence[str]) -> list[str]:
        """The unit under each heading, if this line is a row of units."""
        is_spaced = self.delimiter in (" ", "  ")
        cells = split_line(line.lstrip("#%"), self.delimiter)
        known = sum(map(is_unit, cells))
        if not known or any(map(is_number, cells)) or (line[0] == "#" and known <= len(cells) / 2):
            return []
        if not is_spaced or len(cells) == len(headings):
            return [*cells, *[""] * len(headings)][: len(headings)]
        # A column with no unit leaves a blank, so each goes to the heading nearest above it.
        middles, units, end = [], [""] * len(headings), 0
        for heading in headings:
            start = max(header_line.find(heading.partition(" ")[0], end), end)
            end = start + len(heading)
            middles.append((start + end) / 2)
        for word in re.finditer(r"[^\s#%]++", line):
            middle = (word.start() + word.end()) / 2
            after = min(bisect(middles, middle), len(middles) - 1)
            nearest = min((max(after - 1, 0), after), key=lambda at: abs(middles[at] - middle))
            units[nearest] = f"{units[nearest][:100]} {word[0]}".strip()
        return units

    def _take_cut_row(self, batch: list[str], first_line: int) -> InputError | None:
        """Blanks the file's last line, if the file ends in the middle of it."""
        if not self._ends_within_a_line or not batch or not first_row(batch[-1:]):
            return None
        row = self._split(batch[-1])
        above = [*self._last_rows, *map(self._split, batch[-_ROWS_COMPARED - 1 : -1])]
        above = [each for each in above if len(each) >= len(row) and first_row([" ".join(each)])]
        place = len(row) - 1
        is_short = bool(above) and all(len(each) > len(row) for each in above)
        is_open = batch[-1].count('"') % 2 == 1 and f'"{row[-1]}' in batch[-1]
        cells = [each[place] for each in above[-_ROWS_COMPARED:]]
        is_short = is_short and len(row[-1]) < max(map(len, cells))
        if len(row) < self._cells_needed or place not in self._wanted_places:
            return None
        if not (is_short or is_open or seems_cut(row[-1], cells)):
            return None
        batch[-1] = ""
        cause = f"seems cut off at {quoted(row[-1])}; if it is whole, end the line"
        return IncompleteRowError(self.source, first_line + len(batch) - 1, cause)

    def _regular(self, batch: list[str], first_line: int) -> Rows | None:
        """The fast path, for a batch in which every line is a full row."""
        width, joined = len(self._header), self.delimiter.join(batch)
        if self.delimiter in (" ", "  ") or "#" in joined or "Statistics" in joined:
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
        # Empty rows and repeated headers have the right width too, but no digit in this column.
        if not self._repeated.isdisjoint(batch[:3]):
            return None
        if not _ALL_HAVE_DIGITS.fullmatch("\n".join(cells[self._first_required]) + "\n"):
            return None
        return Rows(self.source, range(first_line, first_line + len(batch)), cells)

    def _irregular(self, texts: Iterator[tuple[int, str]], first_line: int) -> Rows:
        width = len(self._header)
        lines, rows = [], []
        misshapen: list[InputError] = []
        for offset, text in texts:
            row = self._split(text)
            if not any(row) or self._is_remark(text, row):
                continue
            if len(row) < self._cells_needed or any(row[width:]):
                cause = f"has {len(row)} cells, but the header has {width}"
                if len(row) > width and self.delimiter == ",":
                    cause += "; a cell with a comma in it, such as a decimal comma, needs quotes"
                fault = line_error if len(row) > width else IncompleteRowError
                misshapen.append(fault(self.source, first_line + offset, cause))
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
        if text.strip() in self._repeated:
            self._in_statistics = False
            return True
        self._in_statistics |= row[0] in _STATISTICS or text.strip() in _STATISTICS
        if self._in_statistics:
            return True
        if row[0].startswith("#") and (text.startswith("# ") or len(row) < len(self._header)):
            return True
        if text.startswith("```") or is_rule(text):
            return True
        if first_row([text]) and any(map(is_number, row)):
            return False
        if all(column_name(cell) in _UNITS for cell in row):
            return True
        names = list(map(column_name, split_header(text, self.delimiter)))
        if all(names[place : place + 1] == [self._header[place]] for place in self._wanted_places):
            return True
        is_prose = len(row) < self._cells_needed and not any(map(is_number, row))
        return self._has_prose and is_prose and text.lstrip()[:1].isalpha()

    def _row_texts(self, batch: list[str], following: list[str]) -> Iterator[tuple[int, str]]:
        """Yields (offset, text) for each row. A stray quote never hides the rows below it.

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
