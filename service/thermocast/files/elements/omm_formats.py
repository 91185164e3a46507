"""OMM in each of its formats. Every reader yields each set, or what is wrong with it."""

import re
from collections.abc import Iterator, Mapping
from xml.parsers import expat

from thermocast.errors import InputError
from thermocast.files.elements.omm import KEYWORDS, REQUIRED_KEYWORDS, TLE_KEYS, UNITS, omm_set
from thermocast.files.header import column_name
from thermocast.files.json_text import json_records
from thermocast.files.numbers import is_number, parse_number
from thermocast.files.problems import line_error
from thermocast.files.table import Table
from thermocast.files.text import numbered_lines
from thermocast.files.times import DateOrder, evident_date_order
from thermocast.limits import KIB, MAX_NESTING
from thermocast_models.orbits.elements import ElementSet

_KEYWORDS = frozenset((*KEYWORDS, *TLE_KEYS[0], "error"))
_SPELLINGS = {
    key: (key, *(f"{key}_{unit}" for unit in UNITS.get(key, ())))
    for key in (*KEYWORDS, *TLE_KEYS[0])
} | {"epoch": ("epoch_utc", "epoch")}
_XML_RECORDS = ("omm", "item", "row")  # Space-Track's older classes have items
_LARGEST_LIKELY_BSTAR = 0.1
_XML_PIECE_CHARACTERS = 256 * KIB


def _attempt(
    record: Mapping[str, object], place: str, date_order: DateOrder | None = None
) -> ElementSet | InputError:
    try:
        return omm_set(record, date_order)
    except InputError as error:
        return InputError(f"{place}: {error}")


def json_sets(text: str, source: str) -> Iterator[ElementSet | InputError]:
    """CelesTrak's JSON has numbers, and Space-Track's has strings."""
    for place, record in json_records(text, source):
        yield _attempt(record, place)


def csv_sets(text: str, source: str) -> Iterator[ElementSet | InputError]:
    """A header of keywords, and a set to a row."""
    date_order = None
    try:
        table = Table(text, source, _SPELLINGS, REQUIRED_KEYWORDS, whole_rows=True)
    except InputError:
        if "tle_line1" not in text[: 32 * KIB].lower():
            raise
        table = Table(text, source, _SPELLINGS, TLE_KEYS[0][1:], whole_rows=True)
    for rows in table:
        yield from rows.misshapen
        date_order = date_order or evident_date_order(rows.cells.get("epoch", ()))
        for line, record in rows.records():
            yield _attempt(record, f"{source}, line {line}", date_order)


def kvn_sets(text: str, source: str) -> Iterator[ElementSet | InputError]:
    """Lines of `KEYWORD = value [unit]`. A message ends where one of its keywords comes again."""
    record: dict[str, str] = {}
    place, keyword, number, ends = source, "", 0, set[str]()
    for number, line in numbered_lines(text, source):
        before, (keyword, equals, value) = keyword, line.partition("=")
        keyword = keyword.strip().lower().removeprefix("user_defined_")
        if record and (keyword in record or keyword == "ccsds_omm_vers"):
            yield _attempt(record, place)
            record = {}
            ends.add(before)
        if equals and keyword in _KEYWORDS:
            place = place if record else f"{source}, line {number}"
            bare, _, unit = value.partition("[")
            record[keyword] = value if keyword == "object_name" else _in_unit(keyword, bare, unit)
    if keyword in record and not text[-1:].isspace() and _kvn_seems_cut(record, keyword, ends):
        yield line_error(source, number, "seems cut off; if it is whole, end the line")
    elif record:
        yield _attempt(record, place)


def _kvn_seems_cut(record: Mapping[str, str], last: str, other_ends: set[str]) -> bool:
    if other_ends and last not in other_ends:
        return True
    # Cut before its exponent, or within its leading zeros.
    bstar = record[last] if last == "bstar" and is_number(record[last]) else "1e-4"
    return "e" not in bstar.lower() and (
        abs(parse_number(bstar)) > _LARGEST_LIKELY_BSTAR
        or (parse_number(bstar) == 0 and len(bstar) in (4, 5))
    )


def _in_unit(keyword: str, value: str, unit: str) -> str:
    """A unit that is not the standard's stays in the text, so that the value is refused."""
    is_standard = keyword not in UNITS or column_name(unit) in ("", *UNITS[keyword])
    return value.strip() if is_standard else f"{value.strip()} [{unit.rstrip(']')}]"


def xml_sets(text: str, source: str) -> Iterator[ElementSet | InputError]:
    """One `omm` element, or any number of them inside an `ndm`."""
    reader = _XmlReader(source)
    start = len(text) - len(text.lstrip())
    try:
        for offset in range(start, len(text), _XML_PIECE_CHARACTERS):
            reader.parser.Parse(text[offset : offset + _XML_PIECE_CHARACTERS])
            yield from reader.take()
        reader.parser.Parse("", True)
    except expat.ExpatError as error:
        cause = f"not valid XML, or cut off ({expat.ErrorString(error.code)})"
        raise line_error(source, error.lineno + text.count("\n", 0, start), cause) from None
    yield from reader.take()


class _XmlReader:
    """Keeps only the keywords of the current message, so that no tree is built."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._depth = 0
        self._line, self._unit = 0, ""
        self._record: dict[str, str] = {}
        self._text: list[str] = []
        self._done: list[ElementSet | InputError] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._start
        self.parser.CharacterDataHandler = self._text.append
        self.parser.EndElementHandler = self._end

    def take(self) -> list[ElementSet | InputError]:
        done, self._done = self._done, []
        return done

    def _refuse_doctype(self, *_: object) -> None:
        # Only a DOCTYPE can declare entities, which may expand without bound or name other files.
        cause = "has a DOCTYPE, as a web page has and an OMM has not"
        raise line_error(self._source, self.parser.CurrentLineNumber, cause)

    def _start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise InputError(f"{self._source}: is nested deeper than the limit of {MAX_NESTING}")
        self._text.clear()
        self._unit = attributes.get("units", "")
        if _local_name(tag) in _XML_RECORDS:
            self._record, self._line = {}, self.parser.CurrentLineNumber

    def _end(self, tag: str) -> None:
        self._depth -= 1
        name = _local_name(tag)
        if name in _KEYWORDS:
            self._record[name] = _in_unit(name, "".join(self._text), self._unit)
        elif name in _XML_RECORDS:
            self._done.append(_attempt(self._record, f"{self._source}, line {self._line}"))


def _local_name(tag: str) -> str:
    return tag.rpartition(":")[2].lower()


def looks_like_kvn(head: str) -> bool:
    """Whether one of these first lines gives a keyword its value."""
    pattern = r"^[ \t]*+(CCSDS_OMM_VERS|MEAN_MOTION|RA_OF_ASC_NODE)[ \t]*+="
    return re.search(pattern, head, re.MULTILINE | re.IGNORECASE) is not None
