"""Normalises a CCSDS message for the parsing library, which rejects many real files."""

import re
from xml.parsers import expat

from thermocast.errors import InputError
from thermocast.files.ephemerides.conventions import times_s
from thermocast.files.ephemerides.segment import has_lost_digits, whole_lines
from thermocast.files.problems import quoted
from thermocast.files.text import numbered_lines
from thermocast.limits import MAX_NESTING
from thermocast.times import iso_time

#: The library needs a creation date, so a message without one is given this.
UNDATED = "1958-01-01T00:00:00"

KVN_START = re.compile(r"^[ \t]*+CCSDS_O[EP]M_VERS[ \t]*+=", re.MULTILINE)
XML_START = re.compile(r"<(\w{1,20}:)?o[ep]m[\s>]")

_ROW = re.compile(r"\d{4}-\d")
_SPACED_DATE = re.compile(r"^(\d{4}-\d\d-\d\d|\d{4}-\d{3}) (?=\d\d:\d\d)")
_NAMES = ("ORIGINATOR", "OBJECT_NAME", "OBJECT_ID")
# The library would refuse a message for a fault in these, which are not used.
_UNUSED = re.compile(
    r"INTERPOLATION(_DEGREE)?|SOLAR_RAD_(AREA|COEFF)|COV_REF_FRAME|C[XYZ](_DOT)?_[XYZ](_DOT)?|GM"
    r"|SEMI_MAJOR_AXIS|ECCENTRICITY|INCLINATION|RA_OF_ASC_NODE|ARG_OF_PERICENTER|(TRUE|MEAN)_ANOMALY"
)


def tidied(text: str) -> tuple[str, bool]:
    """The text, and whether a row that was cut off is dropped from it. Raises InputError."""
    text = text.replace("\u00a0", " ")
    start = KVN_START.search(text)
    if start is None or text.lstrip().startswith("<"):
        return tidied_xml(text.lstrip()), False
    is_cut = not text[-1:].isspace() and _seems_cut(text[-2000:].split("\n"))
    if is_cut and not _ROW.match(text.rpartition("\n")[2].lstrip()):
        raise InputError("its last line seems cut off; if it is whole, end the line")
    # What stands above the message is blanked, so that an error names the file's own line.
    lines = [""] * (text.count("\n") + 1)
    first = text.count("\n", 0, start.start()) + 1
    seen, in_covariance = set[str](), False
    for number, line in numbered_lines(whole_lines(text) if is_cut else text, "its text"):
        if in_covariance and line == "META_START":
            raise InputError(f"line {number}: the covariance above has no COVARIANCE_STOP")
        in_covariance |= line == "COVARIANCE_START"
        if number >= first and not in_covariance and not line.startswith("```"):
            lines[number - 1] = _tidied_line(number, line, seen)
        in_covariance &= line != "COVARIANCE_STOP"
    for key, value in (("ORIGINATOR", "UNKNOWN"), ("CREATION_DATE", UNDATED)):
        if not any(line.startswith(key) for line in lines):
            lines.insert(first, f"{key} = {value}")
    if not any(line.startswith("OBJECT_ID") for line in lines):
        lines = [f"OBJECT_ID = UNKNOWN\n{x}" if x.startswith("CENTER_NAME") else x for x in lines]
    return "\n".join(lines) + "\n", is_cut or in_covariance


def _tidied_line(number: int, line: str, seen: set[str]) -> str:
    """`seen` has the keywords of the block so far, of which the library would keep the last."""
    if line.startswith("COMMENT"):
        return line
    key, equals, value = (part.strip() for part in line.partition("="))
    if line == "META_START" or key.startswith("CCSDS_"):
        seen.clear()
    if not equals:
        return re.sub(r"(?<=\d)[dD](?=[-+]?\d)", "e", _SPACED_DATE.sub(r"\1T", line))
    if key in seen and not key.startswith("MAN_"):
        raise InputError(f"line {number}: {quoted(key)} is given twice")
    seen.add(key)
    if _UNUSED.fullmatch(key):
        return ""
    if key in _NAMES or key.startswith("USER_DEFINED"):
        return f"{key} = {value or 'UNKNOWN'}"
    if key == "CREATION_DATE":
        return f"{key} = {_created(value)}"
    value, bracket, unit = _SPACED_DATE.sub(r"\1T", value).partition("[")
    value = re.sub(r"^([-+]?\d++\.\d*+)[dD](?=[-+]?\d)", r"\1e", value)  # Fortran's exponent
    unit = (bracket + unit).lower().replace("^", "**").replace("[n/a]", "")
    return f"{key.replace('USABLE', 'USEABLE')} = {value}{unit}"


def _created(value: str) -> str:
    try:
        return iso_time(times_s([value])[0])
    except InputError:
        return UNDATED


def _seems_cut(lines: list[str]) -> bool:
    """Whether the last line, which has no line end, is shorter than the two above it."""
    rows = [line.split() for line in lines if line.strip() and "COMMENT" not in line][-3:]
    if len(rows) < 3:
        return False
    decimals = [len(row[-1].partition(".")[2]) for row in rows]
    if _ROW.match(rows[1][0]) and rows[2][0][0].isdigit():
        return len(rows[2]) < 7 or has_lost_digits([row[-1] for row in rows])
    if not all(re.fullmatch(r"(\w++=)?[-+]?\d++\.?\d*+([eE][-+]?\d*+)?", r[-1]) for r in rows):
        return False
    if rows[2][0].startswith(("Z_DOT", "MAN_DV_3")):
        return decimals[2] < min(decimals[:2]) - 1
    return decimals[2] == 0 < min(decimals[:2]) and decimals[0] == decimals[1] > 2


def tidied_xml(text: str) -> str:
    """Well-formed, with no DOCTYPE, namespace prefixes or padding. Raises InputError."""
    depth = 0

    def deeper(*_: object) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_NESTING:
            raise InputError(f"is nested deeper than the limit of {MAX_NESTING}")

    def back(*_: object) -> None:
        nonlocal depth
        depth -= 1

    def refuse_doctype(*_: object) -> None:
        raise InputError("has a DOCTYPE, as a web page has and a CCSDS message has not")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = deeper, back
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"not valid XML, or cut off ({expat.ErrorString(error.code)})"
        raise InputError(f"line {error.lineno}: {cause}") from None
    text = re.sub(r"<(/?)\w{1,20}:", r"<\1", text)  # the schema's qualified form
    text = re.sub(r"(?<=>)\s++|(?<!\s)\s++(?=<)", "", text)
    return re.sub(r"<(OBJECT_ID|OBJECT_NAME|ORIGINATOR)(?: ?/>|></\1>)", r"<\1>UNKNOWN</\1>", text)
