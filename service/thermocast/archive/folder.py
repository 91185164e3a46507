"""Finds the files of an archive, and reads those that a period needs."""

import logging
import os
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Protocol

from thermocast.archive import celestrak, cssi, driver_csv, gfz
from thermocast.archive.assemble import join
from thermocast.archive.cells import UnusableError
from thermocast.archive.formats import FORMATS
from thermocast.archive.index import Entry, glance, is_description
from thermocast.errors import InputError
from thermocast.files.problems import Problems
from thermocast.limits import MAX_FOLDER_FILES
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S
from thermocast_models.drivers.observations import Observations, Series, Wind

LOOK_BACK_S = 40 * DAY_S
FLUX_LOOK_BACK_S = 410 * DAY_S
_LISTED_NOTES = 5
_SPARE_ROWS = 2_000_000

log = logging.getLogger(__name__)


class NotCoveredError(InputError):
    """The archive is valid, but has nothing for the period."""


class Source(Protocol):
    """An `Archive`, or anything else that has the observations of a period."""

    def observations(self, start_s: float, end_s: float) -> Observations: ...


class Archive:
    """One folder or several, indexed once. `notes` names each file that was skipped, and why."""

    def __init__(self, folder: Path | Sequence[Path]) -> None:
        folders = _listed(folder)
        self._folder = " + ".join(map(str, folders))
        self._entries: list[Entry] = []
        self._parsed: dict[Path, Observations] = {}
        self._lock = threading.Lock()
        skipped = Problems()
        for path in dict.fromkeys(path for each in folders for path in _files(each)):
            try:
                self._entries.append(glance(path))
            except InputError as error:
                if not is_description(path):
                    skipped.add(error)
        self._entries.sort(key=lambda entry: FORMATS.index(entry.format))
        self.notes = skipped.listed()
        for note in self.notes:
            log.warning("skipped %s", note)

    def observations(self, start_s: float, end_s: float) -> Observations:
        """The period, and the past that its drivers need. Raises NotCoveredError."""
        parts, flux_parts = [], []
        for entry in self._entries:
            has_flux = entry.format in (celestrak, cssi, gfz, driver_csv)
            from_s = start_s - (FLUX_LOOK_BACK_S if has_flux else LOOK_BACK_S)
            if entry.first_s <= end_s and entry.last_s >= from_s:
                parts.append(self._parse(entry))
                flux_parts.append(Observations(f107_sfu=parts[-1].f107_sfu))
        self._forget_all_but(len(parts))
        flux = join(flux_parts, start_s - FLUX_LOOK_BACK_S, end_s).f107_sfu
        found = replace(join(parts, start_s - LOOK_BACK_S, end_s), f107_sfu=flux)
        if _newest_s(found) < start_s - DAY_S:
            raise NotCoveredError(self._not_covered(start_s, end_s))
        return found

    def _parse(self, entry: Entry) -> Observations:
        with self._lock:
            found = self._parsed.pop(entry.path, None)
            if found is None:
                try:
                    found = entry.format.parse(entry.text(), str(entry.path))
                except UnusableError as error:
                    found = Observations()
                    self.notes.append(str(error))
                    log.warning("skipped %s", error)
            self._parsed[entry.path] = found
            return found

    def _forget_all_but(self, count: int) -> None:
        """The files that were last used are kept, and older ones while they are small."""
        with self._lock:
            rows = 0
            for path in list(reversed(self._parsed))[count:]:
                rows += sum(map(len, _series(self._parsed[path])))
                if rows > _SPARE_ROWS:
                    del self._parsed[path]

    def _not_covered(self, start_s: float, end_s: float) -> str:
        message = (
            f"the archive {self._folder} has no solar wind, Dst, Kp or F10.7 "
            f"from {iso_time(start_s)} to {iso_time(end_s)}"
        )
        if not self._entries:
            message += ": it holds no usable file"
        return "; skipped ".join([message, *self.notes[:_LISTED_NOTES]])


def read_archive(folder: Path | Sequence[Path], start_s: float, end_s: float) -> Observations:
    """The period, and the past that its drivers need, from a folder of providers' files."""
    return Archive(folder).observations(start_s, end_s)


def kept_archive(folder: Path | Sequence[Path]) -> Archive:
    """The same object as the last time, with the files that it has read, unless one has changed."""
    folders = tuple(_listed(folder))
    try:
        stats = [(path, path.stat()) for each in folders for path in _files(each)]
    except OSError:  # a file has just gone
        return Archive(folders)
    marks = ((path, each.st_ino, each.st_size, each.st_ctime_ns) for path, each in stats)
    return _kept(folders, tuple(marks))


@lru_cache(1)
def _kept(folders: tuple[Path, ...], _marks: object) -> Archive:
    return Archive(folders)


def _listed(folder: Path | Sequence[Path]) -> list[Path]:
    return [Path(each) for each in ([folder] if isinstance(folder, str | os.PathLike) else folder)]


def _files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        cause = "is a file, not a folder" if folder.exists() else "does not exist"
        raise InputError(f"the archive {folder} {cause}")
    paths = []
    for path in _walk(folder, set()):
        paths.append(path)
        if len(paths) > MAX_FOLDER_FILES:
            raise InputError(f"{folder}: has more than the limit of {MAX_FOLDER_FILES:,} files")
    return paths


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Follows links to folders, each once, and skips hidden names."""
    seen.add(folder.resolve())
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    for path in paths:
        if path.is_file():
            yield path
        elif path.is_dir() and path.resolve() not in seen:
            yield from _walk(path, seen)


def _series(found: Observations) -> tuple[Series | Wind, ...]:
    return (*found.wind, *found.sym_h_nt, found.kyoto_dst_nt, found.kp, found.f107_sfu)


def _newest_s(found: Observations) -> float:
    ends_s = (float(series.time_s[-1]) for series in _series(found) if len(series))
    return max(ends_s, default=-float("inf"))
