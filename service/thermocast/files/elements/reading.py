"""From bytes, a file or a folder to the sets that can be used, and a list of those that cannot."""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from thermocast.errors import InputError
from thermocast.files.elements import omm_formats, tle
from thermocast.files.elements.identity import one_object_each
from thermocast.files.kinds import other_kind, other_message
from thermocast.files.problems import Problems, quoted
from thermocast.files.text import UNREADABLE, UNREADABLE_CAUSE, decode_text, read_text
from thermocast.limits import (
    KIB,
    MAX_ELEMENT_SETS,
    MAX_ELEMENTS_BYTES,
    MAX_FOLDER_FILES,
    MAX_SATELLITES,
)
from thermocast_models.orbits.elements import ElementSet

_SNIFFED_CHARACTERS = 32 * KIB
_SNIFFED_FOR_TLE = 1024 * KIB  # a web page or a bulletin may start with a long text
_WHAT_IS_READ = (
    "Element sets are read from TLE and OMM, and other orbits from OEM, OPM, OCM, SP3, STK, SpaceX "
    "and Horizons files, tables of states or fixes, and planned orbits"
)


@dataclass(frozen=True)
class ParsedElements:
    """The usable sets in the order of the file, and a sentence for each fault."""

    sets: list[ElementSet]
    problems: list[str]


def parse_elements(data: bytes, source: str) -> ParsedElements:
    """The sets in a reply or a file's bytes. Raises InputError when none is usable."""
    return _collected(_sets(decode_text(data, source, MAX_ELEMENTS_BYTES), source), source)


def read_elements(path: Path, skip: Container[Path] = ()) -> ParsedElements:
    """The sets in a file, or in the files of a folder. Raises InputError when none is usable."""
    return _collected(_folder_sets(path, skip) if path.is_dir() else _file_sets(path), str(path))


def files_in(folder: Path) -> list[Path]:
    """The files of a folder that may hold orbits."""
    try:
        paths = sorted(islice(folder.iterdir(), MAX_FOLDER_FILES + 1))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error
    if len(paths) > MAX_FOLDER_FILES:
        raise InputError(f"{folder}: has more than the limit of {MAX_FOLDER_FILES:,} files")
    # Hidden files and editors' backups would bring back what was taken out of the fleet.
    return [
        path
        for path in paths
        if path.is_file()
        and not path.name.lower().startswith((".", "~", "#", "readme", "license", "licence"))
        and not path.name.endswith(("~", ".bak"))
    ]


def _file_sets(path: Path) -> Iterator[ElementSet | InputError]:
    return _sets(read_text(path, MAX_ELEMENTS_BYTES), str(path))


def _folder_sets(folder: Path, skip: Container[Path]) -> Iterator[ElementSet | InputError]:
    for path in files_in(folder):
        try:
            yield from () if path in skip else _file_sets(path)
        except InputError as error:
            yield error


def _sets(text: str, source: str) -> Iterator[ElementSet | InputError]:
    head = text[:_SNIFFED_CHARACTERS].lstrip()
    if other_message(head):
        raise _unusable(head, source)
    is_page = re.match(r"<(!doctype html|html|pre)", head, re.IGNORECASE)
    is_xml = re.match(r"<(\?xml|xml|!|spacetrack|(\w++:)?(ndm|omm)\b)", head, re.IGNORECASE)
    if is_page and tle.looks_like_tle(text[:_SNIFFED_FOR_TLE]):
        return tle.tle_sets(text, source)
    if is_xml:
        return omm_formats.xml_sets(text, source)
    if re.match(r'\[\s*+([\[{\]"]|$)|\{\s*+["}]', head):
        return omm_formats.json_sets(text, source)
    if omm_formats.looks_like_kvn(head):
        return omm_formats.kvn_sets(text, source)
    if re.search(r"tle_line1\W{1,3}tle_line2", head, re.IGNORECASE):
        return omm_formats.csv_sets(text, source)
    if tle.looks_like_tle(head):
        return tle.tle_sets(text, source)
    if re.search(r'"mean_motion"\s*+:', head, re.IGNORECASE):
        return omm_formats.json_sets(text, source)  # to say what stands before the JSON
    if re.search(r"mean.motion|norad.cat.id", head, re.IGNORECASE):
        return omm_formats.csv_sets(text, source)
    if tle.looks_like_tle(text[:_SNIFFED_FOR_TLE]):
        return tle.tle_sets(text, source)
    raise _unusable(head, source)


def _unusable(head: str, source: str) -> InputError:
    if not head:
        return InputError(f"{source}: is empty")
    kind, start = other_kind(head), quoted(head.rstrip(), 80)
    what = f"seems to be {kind}" if kind else f"is in no known format; it begins {start}"
    return InputError(f"{source}: {what}. {_WHAT_IS_READ}")


def _collected(results: Iterable[ElementSet | InputError], source: str) -> ParsedElements:
    sets, problems = [], Problems()
    for count, result in enumerate(results, 1):
        if count > MAX_ELEMENT_SETS:
            raise InputError(f"{source}: has more than the limit of {MAX_ELEMENT_SETS:,} sets")
        if isinstance(result, ElementSet):
            sets.append(result)
            if UNREADABLE in result.name:
                problems.add(f"{source}: the name of {result.norad_id} {UNREADABLE_CAUSE}")
        else:
            problems.add(result)
    if not sets:
        raise InputError(problems.summary() if problems.count else f"{source}: has no element sets")
    if len({elements.norad_id for elements in sets}) > MAX_SATELLITES:
        raise InputError(f"{source}: has more than the limit of {MAX_SATELLITES:,} satellites")
    sets, shared_numbers = one_object_each(sets)
    for problem in shared_numbers:
        problems.add(f"{source}: {problem}")
    return ParsedElements(sets, problems.listed())
