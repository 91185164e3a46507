"""Two-line elements, with or without a line for the name, and with any text around them."""

import calendar
import re
from collections.abc import Iterator

from thermocast.errors import InputError
from thermocast.files.elements.fields import catalogue_number, checked, object_name
from thermocast.files.header import is_rule
from thermocast.files.problems import line_error, quoted
from thermocast.files.text import numbered_lines
from thermocast.limits import MAX_LISTED_PROBLEMS
from thermocast_models.arrays import DAY_S
from thermocast_models.orbits.elements import ElementSet

_WIDTH = 69
_ANGLE = r" ++(\d{1,3}\.\d{4})"
# Fields are found by order, not by column, since a web page or an e-mail collapses the spaces.
_LAYOUTS = {
    "1": re.compile(
        r"1 +(?P<number>[A-Z\d]\d{0,4}) ?[A-Z]? +(?P<launch>[\dA-Za-z][\dA-Za-z ]{0,7}? +)??"
        r"(?P<year>\d\d)(?P<day>[ \d]{0,2}\d\.\d{8}) +\S+ +(?:\S+ +)?"
        r"(?P<sign>[-+]?)(?P<bstar>\d{5})(?P<exponent>[-+ ]\d|[-+]\d\d|0\d) ++(?P<type>\d )?[ \d]*",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2 +([A-Z\d]\d{{0,4}}){_ANGLE}{_ANGLE} +(\d{{1,7}}){_ANGLE}{_ANGLE}"
        r" +(\d\d?\.\d{8})[ \d]*",
        re.ASCII,
    ),
}
_DESIGNATOR = re.compile(r"(?:19|20)??(\d\d)-?(\d{3})-?([A-Z]{1,3})", re.ASCII)
_POINT_COLUMNS = {"1": (23,), "2": (11, 20, 37, 46, 54)}
_CHECKSUM_WEIGHTS = bytes(
    int(chr(code)) if chr(code) in "0123456789" else chr(code) == "-" for code in range(256)
)
_ELEMENT_LINE = re.compile(r"[12] ++[A-Z\d]\d{0,4}[A-Z]? .{0,90}?\d\.\d")
_DAMAGED_LINE = re.compile(r"[12] ++[A-Z\d]\d{4}[A-Z]?( |$)|1 \d{1,4}$")
_MARKUP = re.compile(r"</?(?:pre|br|p|code|tt|div|span|font|td|tr|html|body)\b[^<>]{0,200}>", re.I)
_NAME = re.compile(r"(?!(?:END|EOF|NNNN|73)\b)[^\W_](?:[^a-z:=@]{0,23}|[\w -]{1,18}\d\w?)")
_LABEL = re.compile(r"[a-z]{2}[.)]? ?[:=](?:\s|$)|[A-Z]{2} ?[:=]\s.{0,80}?(?:[:=]|\d{4})|:$")
_NAME_LABEL = re.compile(r"(?:(?:satellite|object)(?:[ _]name)?|name) ?[:=] ++([^:=]++)", re.I)
_PASTED = str.maketrans("\u00a0\t\u2212\u2013", "  --")
_SPREADSHEET_PADDING = '",; \t'


def looks_like_tle(head: str) -> bool:
    """Whether a line of elements is among these first lines."""
    return any(_ELEMENT_LINE.match(_trimmed(line)[:100]) for line in head.split("\n"))


def tle_sets(text: str, source: str) -> Iterator[ElementSet | InputError]:
    """Each set, or what is wrong with it."""
    name, first = (0, ""), None
    strays: list[tuple[int, str]] = []
    for number, raw in numbered_lines(text, source):
        line = _trimmed(raw)
        if not line or line.startswith("# "):
            continue
        is_element_line = _ELEMENT_LINE.match(line[:100]) or _DAMAGED_LINE.match(line)
        kind = line[0] if is_element_line else "name"
        if first and kind == "2":
            # A heading stands further from line 1 than line 1 does from line 2.
            is_heading = first[0] - name[0] > number - first[0] and not _NAME.fullmatch(name[1])
            yield _pair("" if is_heading else _unlabelled(name[1]), first, (number, line), source)
            name, first, strays = (0, ""), None, strays or [(0, "")]
            continue
        if first:
            yield line_error(source, first[0], "line 1 of a set has no line 2 after it")
            name, first = (0, ""), None
        if kind == "1":
            first = (number, line)
        elif kind == "2":
            yield line_error(source, number, "line 2 of a set has no line 1 before it")
            name = (0, "")
        else:
            strays += [name] if name[1] and len(strays) < MAX_LISTED_PROBLEMS else []
            name = (number, _name_in(raw, line))
    if first:
        yield line_error(source, first[0], "line 1 of a set has no line 2 after it")
    elif name[1]:
        strays.append(name)
    # In a file of sets alone, a name without a set is a fault. In a bulletin it is only text.
    if strays[:1] == [(0, "")] and all(_NAME.fullmatch(words) for _, words in strays[1:]):
        for number, words in strays[1:]:
            yield line_error(source, number, f"{quoted(words)} has no elements after it")


def _trimmed(line: str) -> str:
    if "<" in line or "&" in line:
        line = _MARKUP.sub("", line).replace("&nbsp;", " ")
    plain = line if line.isascii() and "\t" not in line else line.translate(_PASTED)
    return plain.lstrip("> ").strip(_SPREADSHEET_PADDING)


def _name_in(raw: str, trimmed: str) -> str:
    is_wrapped = raw[0] in '">' or _MARKUP.search(raw)
    return "" if raw.startswith("```") else (trimmed if is_wrapped else raw).removeprefix("0 ")


def _unlabelled(line: str) -> str:
    """The name in the line above a set. A line of `Label: value` is part of a heading."""
    if labelled := _NAME_LABEL.fullmatch(line):
        return labelled[1]
    return "" if is_rule(line) or _LABEL.search(line) else line


def _pair(
    name: str, first: tuple[int, str], second: tuple[int, str], source: str
) -> ElementSet | InputError:
    is_collapsed = "  " not in first[1] and "  " not in second[1]
    line = first[0]
    try:
        one = _fields(first[1], is_collapsed)
        epoch_s = _epoch_s(one)
        line = second[0]
        number, inclination, raan, eccentricity, perigee, anomaly, motion = _fields(
            second[1], is_collapsed
        ).groups()
        norad_id = catalogue_number(number)
        if number != one["number"] and norad_id != catalogue_number(one["number"]):
            raise InputError(f"line 2 is of object {number}, but line 1 of {one['number']}")
        elements = ElementSet(
            norad_id,
            object_name(name, norad_id),
            epoch_s,
            float(motion),
            float(f"0.{eccentricity:0>7}"),
            float(inclination),
            float(raan),
            float(perigee),
            float(anomaly),
            float(f"{one['sign']}0.{one['bstar']}e{one['exponent'].strip()}"),
            designator=designator(one["launch"] or ""),
        )
        return checked(elements, (one["type"] or "").strip())
    except InputError as error:
        return line_error(source, line, error)


def designator(text: str) -> str:
    """The international one, as 1998-067A, from that form or a TLE's. Empty for anything else."""
    found = _DESIGNATOR.fullmatch(text.strip())
    if found is None:
        return ""
    return f"{19 if found[1] >= '57' else 20}{found[1]}-{found[2]}{found[3]}"


def _fields(line: str, is_collapsed: bool) -> re.Match[str]:
    kind = line[0]
    if line[_WIDTH : _WIDTH + 1] == " ":
        line = line[:_WIDTH]  # some programs add columns of their own
    is_aligned = len(line) in (_WIDTH - 1, _WIDTH) and all(
        line[column] == "." for column in _POINT_COLUMNS[kind]
    )
    if not is_aligned and not (is_collapsed and len(line) < _WIDTH):
        raise InputError(
            f"line {kind} of a set is out of its columns: it has {len(line)} characters of {_WIDTH}"
        )
    fields = _LAYOUTS[kind].fullmatch(line)
    if fields is None:
        raise InputError(f"line {kind} of a set has a field that is missing or not a number")
    checksum = sum(line[:-1].encode().translate(_CHECKSUM_WEIGHTS)) % 10
    has_checksum = not is_aligned or len(line) == _WIDTH
    if has_checksum and line[-1] != str(checksum):
        raise InputError(
            f"line {kind} of a set fails its checksum: it has {line[-1]}, but sums to {checksum}"
        )
    return fields


def epoch_of(first_line: str) -> float:
    """The epoch in line 1 of a set. Raises InputError."""
    line = _trimmed(first_line)
    if not line.startswith("1 "):
        raise InputError("is not line 1 of a set")
    return _epoch_s(_fields(line, "  " not in line))


def _epoch_s(fields: re.Match[str]) -> float:
    short_year, day = int(fields["year"]), float(fields["day"].replace(" ", "0"))
    if not 0 <= day < 367:
        raise InputError(f"the epoch's day of the year is {day:g}")
    year = short_year + (1900 if short_year >= 57 else 2000)
    return calendar.timegm((year, 1, 1, 0, 0, 0)) + (day - 1) * DAY_S
