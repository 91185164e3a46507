"""The fixes and precise orbits among the files of `--calibrators`."""

import re
from pathlib import Path

import numpy as np

from thermocast.errors import InputError
from thermocast.files.elements.reading import files_in
from thermocast.files.ephemerides.identity import by_number
from thermocast.files.ephemerides.reading import (
    SNIFFED_CHARACTERS,
    orbit_reader_of,
    says_predicted,
    segments_in,
)
from thermocast.files.ephemerides.segment import Fixes, Segment
from thermocast.files.ephemerides.sp3 import looks_like_sp3
from thermocast.files.problems import Problems
from thermocast.files.text import open_file, open_text, read_text
from thermocast.limits import GIB, MAX_ELEMENTS_BYTES
from thermocast_models.geometry.frames import to_teme

# SP3 names an extrapolated orbit in its first line, and flags a predicted record in column 80.
_SP3_PREDICTED = re.compile(r"^#[a-d].{49} EXT|^P.{78}P", re.MULTILINE)


class CalibratorFixes:
    """`by_satellite` has TEME fixes in order of time. `files` are those with orbits, used or not.

    A predicted ephemeris holds only the density that its maker assumed, and is left out.
    """

    def __init__(self, paths: list[Path]) -> None:
        self.files: set[Path] = set()
        self.problems = Problems()
        self.names: dict[int, str] = {}
        self.by_satellite: dict[int, Fixes] = {}
        by_folder: dict[Path, list[Segment]] = {}
        listed = (file for path in paths for file in (files_in(path) if path.is_dir() else [path]))
        for file in dict.fromkeys(listed):
            try:
                by_folder.setdefault(file.resolve().parent, []).extend(self._segments(file))
            except InputError as error:
                self.problems.add(error)
        # Files of one name in two folders are two satellites, unless they give a catalogue number.
        satellites: dict[tuple[int, Path | None], list[Segment]] = {}
        for folder, segments in by_folder.items():
            for number, own in by_number(segments).items():
                satellites.setdefault((number, None if own[0].norad_id else folder), []).extend(own)
        for (number, _), own in satellites.items():
            key = number if number not in self.names else -len(self.names)
            self.names[key], self.by_satellite[key] = own[0].name, _joined(own)

    def _segments(self, file: Path) -> list[Segment]:
        try:
            with open_file(file, GIB) as stream:
                head = open_text(stream, str(file), GIB).read(SNIFFED_CHARACTERS)
        except InputError:
            return []  # the reader of elements meets the same fault, and reports it
        if (reader := orbit_reader_of(head)) is None:
            return []
        self.files.add(file)
        text = read_text(file, MAX_ELEMENTS_BYTES)
        segments = segments_in(file, reader, text)
        if looks_like_sp3(head):
            is_measured = not _SP3_PREDICTED.search(text)
        else:
            is_measured = all(each.fixes or _is_definitive(each) for each in segments)
        if not is_measured or says_predicted(file, head):
            raise InputError(
                f"{file}: is or may be a prediction, which measures no drag. Give fixes as a "
                "table, or a precise orbit as SP3, a table, or an OEM created after its end"
            )
        for fault in dict.fromkeys(fault for each in segments for fault in each.faults):
            self.problems.add(f"{file}: {fault}")
        return segments


def _is_definitive(segment: Segment) -> bool:
    if segment.is_one_orbit or segment.created_s is None or not len(segment.time_s):
        return False
    return bool(segment.created_s >= segment.time_s[-1])


def _joined(segments: list[Segment]) -> Fixes:
    parts = [each.fixes or Fixes("teme", each.time_s, each.states) for each in segments]
    with np.errstate(all="ignore"):
        states = np.vstack([to_teme(each.frame, each.time_s, each.states) for each in parts])
    time_s, rows = np.unique(np.concatenate([each.time_s for each in parts]), return_index=True)
    return Fixes("teme", time_s, states[rows])
