"""Long histories of element sets, read as columns and only as far as a period needs."""

import math
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from thermocast.errors import InputError
from thermocast.files.elements import read_elements
from thermocast.files.elements.fields import object_name
from thermocast.files.elements.omm import KEYWORDS, REQUIRED_KEYWORDS, RESTAMPED_AFTER_S, omm_set
from thermocast.files.elements.reading import files_in
from thermocast.files.elements.tle import designator
from thermocast.files.numbers import parse_plain_numbers
from thermocast.files.problems import Problems
from thermocast.files.table import Rows, Table
from thermocast.files.text import open_file, open_text
from thermocast.files.times import DateOrder, evident_date_order, parse_utc_times
from thermocast.limits import GIB, KIB, MIB
from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.orbits.element_table import PUBLICATION_DELAY_S, ElementTable
from thermocast_models.orbits.elements import ElementSet

MAX_HISTORY_BYTES = GIB

_LONG_BYTES = 128 * KIB
_SPELLINGS = {key: (key,) for key in (*KEYWORDS, "tle_line1")}
_NUMBERS = REQUIRED_KEYWORDS[2:]
# Rows within these ranges take the fast path. Others are checked one by one.
_LOWEST = np.array([[0.1, 0, 0, 0, 0, 0, -10]]).T
_HIGHEST = np.array([[17.5, 0.99, 180, 360, 360, 360, 10]]).T
_USUAL = {
    "ephemeris_type": {"", "0", "2"},
    "ref_frame": {"", "TEME"},
    "time_system": {"", "UTC"},
    "center_name": {"", "EARTH"},
    "mean_element_theory": {"", "SGP4"},
}
_ALL_TIME = (-math.inf, math.inf)


class ElementHistories:
    """A file or a folder, in any format of elements. A file is parsed once, when it is needed.

    A set is known from its `FIRST_SEEN` or `CREATION_DATE`, or else from 8 hours after its epoch.
    `undated_delay_s` replaces those 8 hours, except for an empty cell of `FIRST_SEEN`.
    `names`, `designators` and `problems` cover the files that have been parsed so far.
    """

    def __init__(
        self, path: Path, undated_delay_s: float = PUBLICATION_DELAY_S, skip: Container[Path] = ()
    ) -> None:
        self.path = Path(path)
        self._undated_delay_s = undated_delay_s
        self.names: dict[int, str] = {}
        self.designators: dict[int, str] = {}
        self.problems = Problems()
        self._spans_s: dict[Path, tuple[float, float]] = {}
        self._tables: dict[Path, ElementTable] = {}
        for file in (file for file in _files(self.path) if file not in skip):
            with self._noting_faults():
                self._spans_s[file] = _span_s(file)

    def between(self, start_s: float = -math.inf, end_s: float = math.inf) -> ElementTable:
        """The sets with an epoch in the period, `in_order`. There may be none.

        Raises InputError if no file holds a usable set of any period.
        """
        parts = []
        for file, (first_s, last_s) in self._spans_s.items():
            if first_s <= end_s and last_s >= start_s:
                table = self._table(file)
                parts.append(table[(table.epoch_s >= start_s) & (table.epoch_s <= end_s)])
        if len(self._tables) == len(self._spans_s) and not any(map(len, self._tables.values())):
            empty = f"{self.path}: has no element sets"
            raise InputError(self.problems.summary() if self.problems.count else empty)
        return ElementTable.joined(parts).in_order()

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.add(error)

    def _table(self, file: Path) -> ElementTable:
        if file not in self._tables:
            parts: list[ElementTable] = []
            with self._noting_faults():
                parts.extend(self._parts(file))  # what came before a fault is kept
            self._tables[file] = ElementTable.joined(parts)
        return self._tables[file]

    def _parts(self, file: Path) -> Iterator[ElementTable]:
        head = _head(file)
        # A small file is a user's own, and gets the slower reader, which checks more.
        if _is_table(head) and file.stat().st_size > _LONG_BYTES:
            with _opened(file) as text:
                order = None
                for rows in Table(text, str(file), _SPELLINGS, REQUIRED_KEYWORDS, whole_rows=True):
                    for error in rows.misshapen:
                        self.problems.add(error)
                    if (table := self._at_once(rows)) is None:
                        order = order or evident_date_order(rows.cells["epoch"])
                        placed = ((f"{file}, line {n}", record) for n, record in rows.records())
                        table = self._one_by_one(list(placed), order)
                    yield table
        else:
            parsed = read_elements(file)
            for problem in parsed.problems:
                self.problems.add(problem)
            yield self._of(parsed.sets)

    def _at_once(self, rows: Rows) -> ElementTable | None:
        """The fast path, for rows in which every cell has its usual form."""
        cells = rows.cells
        if any(not usual.issuperset(cells.get(key, ())) for key, usual in _USUAL.items()):
            return None
        columns = [parse_plain_numbers(cells[key]) for key in _NUMBERS]
        numbers = np.array([column for column in columns if column is not None])
        epoch_s = parse_utc_times(cells["epoch"])
        seen_s, made_s = (_seen_s(cells.get(key, ())) for key in ("first_seen", "creation_date"))
        if (
            epoch_s is None
            or seen_s is None
            or made_s is None
            or len(numbers) < len(_NUMBERS)
            or "epoch_microseconds" in cells
            or min(map(len, cells["epoch"])) < len("2024-05-13 01:07:11") + ("tle_line1" in cells)
            or not re.fullmatch(r"(?:[1-9][0-9]{0,8} )+", " ".join(cells["norad_cat_id"]) + " ")
            or np.any((numbers < _LOWEST) | (numbers > _HIGHEST))
        ):
            return None
        norad_id = np.array(cells["norad_cat_id"], np.int64)
        if len(norad_id) != len(epoch_s):
            return None
        named = dict(zip(norad_id.tolist(), cells.get("object_name", ()), strict=False))
        self.names.update((key, object_name(name, key)) for key, name in named.items() if name)
        known_s = epoch_s + self._undated_delay_s
        launches = dict(zip(norad_id.tolist(), cells.get("object_id", ()), strict=False))
        self.designators.update((k, each) for k in launches if (each := designator(launches[k])))
        if len(seen_s):
            known_s = epoch_s + PUBLICATION_DELAY_S
        if len(made_s):
            known_s = np.where(made_s < epoch_s + RESTAMPED_AFTER_S, made_s, known_s)
        if len(seen_s):
            known_s = np.where(np.isnan(seen_s), known_s, seen_s)
        return ElementTable(norad_id, known_s, epoch_s, *numbers)

    def _one_by_one(
        self, records: Sequence[tuple[str, Mapping[str, object]]], order: DateOrder | None = None
    ) -> ElementTable:
        sets = []
        for place, record in records:
            try:
                sets.append(omm_set(record, order))
            except InputError as error:
                self.problems.add(f"{place}: {error}")
        return self._of(sets)

    def _of(self, sets: Sequence[ElementSet]) -> ElementTable:
        self.names.update((one.norad_id, one.name) for one in sets)
        self.designators.update((one.norad_id, one.designator) for one in sets if one.designator)
        known_s = [one.published_s or one.epoch_s + self._undated_delay_s for one in sets]
        return ElementTable.of(sets, known_s)


def _seen_s(cells: Sequence[str]) -> FloatArray | None:
    """NaN for an empty cell, and None unless the others are plain."""
    seen_s = np.full(len(cells), np.nan)
    if given := list(filter(None, cells)):
        if (given_s := parse_utc_times(given)) is None:
            return None
        seen_s[np.fromiter(map(bool, cells), bool, len(cells))] = given_s
    return seen_s


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"{path}: does not exist")
    return files_in(path) if path.is_dir() else [path]


@contextmanager
def _opened(file: Path) -> Iterator[IO[str]]:
    with open_file(file, MAX_HISTORY_BYTES) as stream:
        yield open_text(stream, str(file), MAX_HISTORY_BYTES)


def _head(file: Path) -> str:
    with _opened(file) as text:
        return text.read(32 * KIB).lstrip("\ufeff \t\n")


def _is_table(head: str) -> bool:
    """Whether a line is a table's header: it has two keywords and no values."""
    header = r"^(?=.*norad.cat.id)(?=.*mean.motion)[^=<{:\n]*$"
    return re.search(header, head, re.IGNORECASE | re.MULTILINE) is not None


def _span_s(file: Path) -> tuple[float, float]:
    """Bounds on a table's epochs, from its ISO dates, in a tenth of the time that parsing takes.

    All time for another format, or if some rows have no such date.
    """
    if not _is_table(_head(file)):
        return _ALL_TIME
    first, last, undated = "9999", "0000", 0
    with _opened(file) as text:
        while piece := text.read(MIB) + text.readline(MIB):
            data = np.frombuffer(f"    {piece}\n      ".encode(), np.uint8)
            dashes = np.flatnonzero(data == ord("-"))
            dashes = dashes[(data[dashes + 3] == ord("-")) & (data[dashes + 1] - ord("0") < 2)]
            dashes = dashes[(data[dashes - 4] - ord("1") < 2) & np.isin(data[dashes + 6], (32, 84))]
            line_ends = np.flatnonzero(data == ord("\n"))
            undated += len(line_ends) - 1 - len(np.unique(np.searchsorted(line_ends, dashes)))
            if len(dashes):
                dates = np.unique(data[dashes[:, np.newaxis] + np.arange(-4, 6)].view("S10"))
                first = min(first, dates[0].decode(errors="replace"))
                last = max(last, dates[-1].decode(errors="replace"))
    bounds_s = parse_utc_times([f"{first}T00:00", f"{last}T00:00"])
    if bounds_s is None or undated > 1:  # the header has none
        return _ALL_TIME
    return bounds_s[0] - DAY_S, bounds_s[1] + 2 * DAY_S
