"""From a file or a folder to the objects in it whose orbits are not element sets."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from thermocast.errors import InputError
from thermocast.files.elements.reading import files_in
from thermocast.files.ephemerides import (
    ccsds,
    horizons,
    ocm,
    planned,
    segmented,
    sp3,
    spacex,
    state_table,
    stk,
)
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.files.ephemerides.identity import by_number, stem_of, undated
from thermocast.files.ephemerides.segment import Segment
from thermocast.files.problems import Problems
from thermocast.files.text import open_file, open_text, read_text
from thermocast.limits import GIB, KIB, MAX_ELEMENTS_BYTES, MAX_SATELLITES
from thermocast_models.arrays import DAY_S, HOUR_S

SNIFFED_CHARACTERS = 32 * KIB

_PREDICTED = re.compile(r"predicted|prediction|along_track_sigma|ORIGINATOR\W+THERMOCAST", re.I)
_LONGEST_PREDICTION_S = 30 * DAY_S

#: Takes a text and its file's name without the ending.
Reader = Callable[[str, str], Iterator[Segment]]

_FORMATS: tuple[tuple[Callable[[str], bool], Reader], ...] = (
    (ccsds.looks_like_ccsds, ccsds.ccsds_segments),
    (ocm.looks_like_ocm, ocm.ocm_segments),
    (sp3.looks_like_sp3, sp3.sp3_segments),
    (stk.looks_like_stk, stk.stk_segments),
    (spacex.looks_like_spacex, spacex.spacex_segments),
    (horizons.looks_like_horizons, horizons.horizons_segments),
    (segmented.looks_segmented, segmented.file_segments),
    (planned.looks_like_plan, planned.plan_segments),
    (state_table.looks_like_state_table, state_table.state_table_segments),
)


@dataclass
class GivenOrbits:
    """`files` are those in this package's formats. `has_others` says if there are more to read."""

    objects: dict[int, GivenOrbit] = field(default_factory=dict)
    files: set[Path] = field(default_factory=set)
    has_others: bool = False
    problems: Problems = field(default_factory=Problems)


def reader_of(head: str) -> Reader | None:
    """By the start of a text. None for element sets, tracks and everything else."""
    head = head.replace("\ufeff", "").replace("\u00a0", " ")
    return next((reader for looks_like, reader in _FORMATS if looks_like(head)), None)


def orbit_reader_of(head: str) -> Reader | None:
    """As `reader_of`, where an orbit is wanted: a track is then a table of fixes."""
    fixes = state_table.state_table_segments
    return reader_of(head) or (fixes if state_table.has_positions(head.lstrip("\ufeff")) else None)


def parse_segments(
    reader: Reader, text: str, source: str, *, accept_fixes: bool = False
) -> list[Segment]:
    """Raises InputError: a file with a wrong value is not used at all.

    With `accept_fixes`, a table may be too noisy or sparse to be an ephemeris.
    """
    stem = stem_of(source)
    try:
        segments = list(reader(text.replace("\u00a0", " "), stem))
    except InputError as error:
        raise InputError(placed(source, str(error))) from None
    if not segments:
        raise InputError(f"{source}: has no states")
    if not accept_fixes and (defects := [each.defect for each in segments if each.defect]):
        raise InputError(placed(source, defects[0]))
    return [
        replace(
            each,
            name=undated(stem) if each.name == stem else each.name,
            notes=each.notes + each.craft.unread,
        )
        for each in segments
    ]


def segments_in(file: Path, reader: Reader, text: str) -> list[Segment]:
    """As `parse_segments`, with fixes. A table that is a prediction is only an ephemeris."""
    is_named, written_s = says_predicted(file, text), file.stat().st_mtime

    def is_predicted(table: Segment) -> bool:
        # A file that was unpacked from an archive may have any old date.
        return is_named or HOUR_S < table.time_s[-1] - written_s < _LONGEST_PREDICTION_S

    return [
        replace(each, fixes=None) if each.fixes and not each.defect and is_predicted(each) else each
        for each in parse_segments(reader, text, str(file), accept_fixes=True)
    ]


def says_predicted(file: Path, text: str) -> bool:
    """Whether a file's name or its first lines call it a prediction."""
    return _PREDICTED.search(f"{file.name}\n{text[:SNIFFED_CHARACTERS]}") is not None


def placed(source: str, cause: str) -> str:
    """A reader's sentence, with the file's name before it."""
    cause = re.sub(r"^its (?:text|table)[,:] ", "", cause)
    return f"{source}{',' if cause.startswith('line') else ':'} {cause}"


class GivenReader:
    """Reads a file or a folder as often as it is asked to, and parses only what has changed.

    A lone object that has no catalogue number takes `name`, and the number that goes with it.
    `take_fixes` is given each changed object's segments. If it returns True, the caller fits them.
    """

    def __init__(
        self,
        path: Path,
        name: str | None = None,
        take_fixes: Callable[[int, Sequence[Segment]], bool] | None = None,
    ) -> None:
        self._path, self._name, self._take_fixes = path, name, take_fixes
        self._parsed: dict[Path, tuple[object, list[Segment] | InputError | None]] = {}
        self._element_files: set[Path] = set()  # which may hold ordinary sets too
        self._objects: dict[tuple[int, tuple[Segment, ...]], GivenOrbit] = {}

    def read(self, known_s: float | None = None) -> GivenOrbits:
        """Raises InputError if there are only such files, and none is usable.

        A file that was created after `known_s` is used only for an object that has no earlier one.
        """
        found, segments = GivenOrbits(), list[Segment]()
        files = files_in(self._path) if self._path.is_dir() else [self._path]
        self._parsed = {file: self._parse(file) for file in files}
        for file, (_, parsed) in self._parsed.items():
            if parsed is None:
                continue
            if file not in self._element_files:
                found.files.add(file)
            if isinstance(parsed, InputError):
                found.problems.add(parsed)
            else:
                segments += parsed
                for fault in dict.fromkeys(fault for each in parsed for fault in each.faults):
                    found.problems.add(placed(str(file), fault))
        found.has_others = len(found.files) < len(files) or not files
        objects = {}
        for number, own in self._by_number(segments).items():
            key = number, _known(own, known_s)
            try:
                objects[key] = found.objects[number] = self._objects.get(key) or self._made(
                    *key, known_s
                )
            except InputError as error:
                found.problems.add(f"{self._path}: {error}")
        self._objects = objects
        if not found.objects and not found.has_others:
            raise InputError(found.problems.summary())
        return found

    def _made(self, number: int, segments: Sequence[Segment], known_s: float | None) -> GivenOrbit:
        if self._take_fixes and self._take_fixes(number, segments):
            return GivenOrbit.of(number, segments, awaits_fit=True)
        return GivenOrbit.of(number, segments, known_s=np.inf if known_s is None else known_s)

    def _by_number(self, segments: Sequence[Segment]) -> dict[int, list[Segment]]:
        found = by_number(segments)
        if len(found) > MAX_SATELLITES:
            raise InputError(f"{self._path}: has over the limit of {MAX_SATELLITES:,} satellites")
        if self._name and len(found) == 1:
            return by_number([replace(each, name=self._name, object_id="") for each in segments])
        return found

    def _parse(self, file: Path) -> tuple[object, list[Segment] | InputError | None]:
        try:
            stat = file.stat()
            mark = stat.st_ino, stat.st_size, stat.st_ctime_ns
            if self._parsed.get(file, (None,))[0] == mark:
                return self._parsed[file]
            with open_file(file, GIB) as stream:
                head = open_text(stream, str(file), GIB).read(SNIFFED_CHARACTERS)
        except (OSError, InputError):
            return None, None  # the reader of elements meets the same fault, and reports it
        reader = orbit_reader_of(head)
        self._element_files.discard(file)
        if reader is segmented.file_segments:
            self._element_files.add(file)
        if reader is None:
            return mark, None
        try:
            text = read_text(file, MAX_ELEMENTS_BYTES)
            return mark, segments_in(file, reader, text)
        except InputError as error:
            return mark, InputError(str(error))  # without the traceback, which holds the text


def _known(segments: Sequence[Segment], known_s: float | None) -> tuple[Segment, ...]:
    if known_s is None:
        return tuple(segments)
    limit_s = max(known_s, min(each.created_s or 0.0 for each in segments))
    return tuple(each for each in segments if (each.created_s or 0.0) <= limit_s)
