"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence

import numpy as np
import orjson

from thermocast.errors import InputError
from thermocast.files.problems import quoted
from thermocast_models.arrays import FloatArray

MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})

_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "D": "e", "d": "e", "°": None})
_GROUPED = re.compile(
    r"(?P<whole>[-+]?[1-9]\d{0,2}(?P<gap>[,.'\u2019\s])\d{3}(?:(?P=gap)\d{3})*)"
    r"(?:(?!(?P=gap))[.,](?P<fraction>\d+))?"
)
_FILL = re.compile(r"-9{3,6}(\.[09]{0,9})?|-1(\.0{0,9})?e\+?31|nat|--|#[a-z/0]{3,6}[!?]")
_LEAST_LOST_DIGIT, _LEAST_LOST_EXPONENT = 5, 30
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def parse_number(value: object) -> float:
    """A finite number, with a decimal point or comma. A lone comma is taken as the decimal mark."""
    if type(value) is float and math.isfinite(value):
        return value
    text = str(value)
    try:
        number = float(text)
    except ValueError:
        number = _respelled(text.strip())
    if not math.isfinite(number):
        raise InputError("is empty" if not text.strip() else f"{quoted(text)} is not a number")
    return number


def parse_plain_numbers(cells: Sequence[str]) -> FloatArray | None:
    """A whole column at once, if each cell is a number as JSON spells it; otherwise None."""
    joined = ";".join(cells).encode(errors="replace")
    if joined.translate(None, b"0123456789+-.,eE; "):
        return None
    try:
        values = orjson.loads(b"[%s]" % joined.translate(bytes.maketrans(b",;", b".,")))
    except orjson.JSONDecodeError:
        return None
    return np.array(values, float) if len(values) == len(cells) else None


def _respelled(text: str) -> float:
    plain = text.removeprefix("'").translate(_SPELLINGS).strip()
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        if grouped := _GROUPED.fullmatch(plain):
            whole = grouped["whole"].replace(grouped["gap"], "")
            return float(f"{whole}.{grouped['fraction'] or 0}")
        return math.nan


def ungrouped(text: str) -> str:
    """A whole number without its thousands separators: 25,544 and 25.544 are 25544."""
    grouped = None if text.isdigit() else _GROUPED.fullmatch(text.strip())
    return (
        text if grouped is None or grouped["fraction"] else grouped[0].replace(grouped["gap"], "")
    )


def is_missing(value: object) -> bool:
    """Whether a cell says that there is no value."""
    return str(value).strip().lower() in MISSING


def is_gap(cell: str) -> bool:
    """Whether a cell is missing, or holds a spreadsheet's error or a fill value."""
    text = cell.strip().lower()
    return text in MISSING or _FILL.fullmatch(text) is not None


def is_number(cell: str) -> bool:
    """Whether `parse_number` would take it."""
    try:
        parse_number(cell)
    except InputError:
        return False
    return True


def seems_cut(last: str, earlier: Sequence[str]) -> bool:
    """Whether a file's very last cell is only the start of one like those above it."""
    last, earlier = last.strip().lower(), [cell.strip().lower() for cell in earlier if cell.strip()]
    if not earlier:
        return False
    if all(":" in cell for cell in earlier):
        has_seconds = last.count(":") == 2 and len(last.rpartition(":")[2]) >= 2
        is_shorter = all(len(last) < len(cell.removesuffix("z")) for cell in earlier)
        return is_shorter and not has_seconds and not last.endswith("z")
    if not all(map(is_number, earlier)):
        return False
    if not is_number(last):
        return last != "" and not last.strip("0123456789.,+-e")
    size, sizes = abs(parse_number(last)), [abs(parse_number(cell)) for cell in earlier]
    if all("e" in cell for cell in earlier):  # without its exponent the number is far too large
        return size > _LEAST_LOST_EXPONENT * max(sizes) > 0
    if len(earlier) > 1 and last.endswith((".", ",")) and not earlier[-1].endswith(last[-1]):
        return True
    is_bare = last.lstrip("+-").isdigit() and len(earlier) > 1 and min(sizes) >= 10
    return (is_bare and size < min(sizes) / _LEAST_LOST_DIGIT) or (size == 0 < min(sizes) < 0.01)


def refuse_if_thousands(text: str) -> None:
    """Refuses 1,200 and 1.200, where both 1.2 and 1200 would be plausible."""
    if _EITHER_WAY.fullmatch(text.strip()):
        small, large = text.strip().replace(",", "."), re.sub("[.,]", "", text.strip())
        raise InputError(
            f"{quoted(text)} could be {float(small):g} or {large}; "
            "write it without a thousands separator"
        )
