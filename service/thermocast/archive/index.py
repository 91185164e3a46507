"""Finds a file's format and its approximate period, without parsing it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from thermocast.archive.cells import HEAD_CHARACTERS
from thermocast.archive.formats import Format, recognise
from thermocast.archive.omniweb import FORMAT_TITLE
from thermocast.errors import InputError
from thermocast.feeds.table import tag_s
from thermocast.files.text import open_file, open_text, read_text
from thermocast.limits import MAX_ARCHIVE_FILE_BYTES
from thermocast_models.arrays import DAY_S

_GLANCES = 32
_FIRST_DATES = 10  # a title may hold a few before the first row does
_GLANCE_CHARACTERS = 1000
_DESCRIPTION_NAME = re.compile(
    r"read_?me|licen[cs]e|copying|format|sha256|md5|thumbs\.db|desktop\.ini|\.(md|rst|pdf|fmt|text)$"
)
_DATED = re.compile(r"[\s\"'\[]*+(?:19|20)?\d\d[-/. ]{0,3}\d")
_FEWEST_WORDS = 12


@dataclass(frozen=True)
class Entry:
    """One file. Its period covers all its rows if they are sorted by time, in either direction."""

    path: Path
    format: Format
    first_s: float
    last_s: float
    legend: str = ""

    def text(self) -> str:
        """The file's text, followed by the column names if another file holds those."""
        return read_text(self.path, MAX_ARCHIVE_FILE_BYTES) + self.legend


def glance(path: Path) -> Entry:
    """Raises InputError, with the reason, for a file that cannot be used."""
    source = str(path)
    with open_file(path, MAX_ARCHIVE_FILE_BYTES) as stream:
        stored_head = stream.read(100)
        stream.seek(0)
        text = open_text(stream, source, MAX_ARCHIVE_FILE_BYTES)
        head = text.read(HEAD_CHARACTERS).replace("\ufeff", "")
        legend = _legend(path, head)
        kind = recognise(head + legend, source)
        if head.encode().startswith(stored_head):  # plain text, in which one can seek

            def piece(start: int) -> str:
                stream.seek(start)
                return stream.read(_GLANCE_CHARACTERS).decode(errors="replace")

            lines = _scattered_lines(piece, path.stat().st_size)
        else:
            whole = head + text.read()
            lines = _scattered_lines(
                lambda start: whole[start : start + _GLANCE_CHARACTERS], len(whole)
            )
    return Entry(path, kind, *_period(kind, head, lines), legend)


def is_description(path: Path) -> bool:
    """Whether a file of no known format is meant for people, as a README or a licence is."""
    if _DESCRIPTION_NAME.search(path.name.lower()):
        return True
    try:
        with open_file(path, MAX_ARCHIVE_FILE_BYTES) as stream:
            head = open_text(stream, str(path), MAX_ARCHIVE_FILE_BYTES).read(HEAD_CHARACTERS)
    except InputError:
        return False
    # A saved error page is text too, and must be reported.
    if head.lstrip().startswith(("<", "{", "[")) or path.suffix.lower() not in ("", ".txt"):
        return False
    words, lines = head.split(), head.splitlines()
    is_prose = sum(map(str.isalpha, words)) > max(_FEWEST_WORDS, len(words) / 2)
    return is_prose and not any(map(_DATED.match, lines[-2:]))


def _legend(path: Path, head: str) -> str:
    """OMNIWeb hands out bare numbers, and names their columns in a `.fmt` beside them."""
    if not head.lstrip()[:4].isdigit():
        return ""
    beside = path.with_name(path.name.removesuffix(".gz")).with_suffix(".fmt")
    for legend in (beside, beside.with_suffix("").with_suffix(".fmt"), Path(f"{beside}.txt")):
        if legend.is_file() and FORMAT_TITLE in (text := read_text(legend, MAX_ARCHIVE_FILE_BYTES)):
            return f"\n{text}"
    if ".lst" in path.suffixes:
        raise InputError(
            f"{path}: its columns have no names; put OMNIWeb's {beside.name} beside it"
        )
    return ""


def _scattered_lines(piece: Callable[[int], str], length: int) -> list[str]:
    """Whole lines from all over a file, and its last ones."""
    last = max(0, length - _GLANCE_CHARACTERS)
    starts = np.linspace(0, last, _GLANCES).astype(int).tolist()
    lines = [line for start in starts for line in piece(start).splitlines()[1:-1][:1]]
    return lines + piece(last).splitlines()[1:]


def _period(kind: Format, head: str, lines: list[str]) -> tuple[float, float]:
    days = [day for day in map(kind.day, lines) if day]
    if len(days) <= len(lines) / 2:
        return -np.inf, np.inf  # unknown date format: only parsing finds the period
    days += islice(filter(None, map(kind.day, head.splitlines())), _FIRST_DATES)
    days_s = np.array([tag_s(min(days)), tag_s(max(days))])
    if np.isnan(days_s).any():
        return -np.inf, np.inf
    return days_s[0] - DAY_S, days_s[1] + 2 * DAY_S
