"""JSON from outside, within limits."""

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from thermocast.errors import InputError
from thermocast.files.problems import line_error
from thermocast.limits import MAX_JSON_TABLE_KEYS, MAX_JSON_VALUES, MAX_NESTING

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")] = 1
_DEPTH_CHANGE[list(b"]}")] = -1
_TRAILING_COMMA = re.compile(r",\s*[\]}]")
_LONGEST_EXACT_INTEGER = 18


def load_json(data: bytes | str, source: str = "the JSON") -> Any:
    """The value in UTF-8 JSON. A bare NaN or Infinity becomes that float. Raises InputError."""
    encoded = data.encode(errors="replace") if isinstance(data, str) else data
    encoded = encoded.removeprefix(b"\xef\xbb\xbf")
    if len(encoded) > MAX_JSON_VALUES and sum(map(encoded.count, b",[{")) > MAX_JSON_VALUES:
        raise InputError(f"{source}: has more than the limit of {MAX_JSON_VALUES:,} values")
    if _depth(encoded) > MAX_NESTING:
        raise InputError(f"{source}: is nested deeper than the limit of {MAX_NESTING}")
    try:
        return orjson.loads(encoded)
    except orjson.JSONDecodeError:
        pass  # The slower parser takes NaN, and says better what is wrong.
    try:
        return json.loads(encoded.decode(errors="replace"), parse_int=_integer, strict=False)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON, or cut off ({error.msg}: column {error.colno})"
        # Python 3.13 points at the comma, and earlier ones at the bracket.
        comma = error.doc.rfind(",", 0, error.pos + 1)
        if (trailing := _TRAILING_COMMA.match(error.doc, comma)) and trailing.end() > error.pos:
            cause = "not valid JSON: take out the comma before the closing bracket"
        raise line_error(source, error.lineno, cause) from None


def _integer(digits: str) -> int | float:
    """A huge integer would overflow wherever it was used as a number."""
    return int(digits) if len(digits) <= _LONGEST_EXACT_INTEGER else float(digits)


def _depth(encoded: bytes) -> int:
    if b"\\" in encoded:
        encoded = encoded.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(encoded.translate(None, _NOT_STRUCTURE), np.uint8)
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    # A sum that wraps round has passed the limit before it does so.
    return int(np.cumsum(_DEPTH_CHANGE[marks] * ~in_string, dtype=np.int8).max(initial=0))


def json_records(text: str, source: str) -> Iterator[tuple[str, dict[str, object]]]:
    """The objects of a list, or a lone object, with keys in lower case, each with its position."""
    document = load_json(text, source)
    wrappers = 0
    if isinstance(document, dict):
        lists = [value for value in document.values() if isinstance(value, list) and value]
        wrappers = int(len(lists) == 1 and isinstance(lists[0][0], dict))  # as in {"data": [...]}
        document = lists[0] if wrappers else document
    records = document if isinstance(document, list) else [document]
    # Where each brace opens a record, the braces give the lines.
    has_lines = text.count("{") == len(records) + wrappers and "\n" in text.rstrip()
    line, position = 1 + wrappers * text.count("\n", 0, text.find("{")), text.find("{") * wrappers
    keys: tuple[str, ...] = ()
    lowered: list[str] = []
    for index, record in enumerate(records):
        if has_lines:
            brace = text.find("{", position + (index > 0 or wrappers))
            line, position = line + text.count("\n", position, brace), brace
        place = f"{source}, line {line}" if has_lines else f"{source}, record {index + 1}"
        fields = record if isinstance(record, dict) else {}
        if tuple(fields) != keys:
            keys, lowered = tuple(fields), [key.strip().lower() for key in fields]
        yield place, dict(zip(lowered, fields.values(), strict=True))


def json_as_csv(text: str, source: str) -> str:
    """A JSON list of rows as a table, so that it is read by the same rules as a file.

    Every key of any row is a column, and a row that lacks the key has an empty cell.
    """
    records = [record for _, record in json_records(text, source)]
    keys = dict.fromkeys(key for record in records for key in record)
    if len(keys) > MAX_JSON_TABLE_KEYS:
        raise InputError(
            f"{source}: has more than the limit of {MAX_JSON_TABLE_KEYS} different keys"
        )
    table = io.StringIO()
    writer = csv.DictWriter(table, keys)
    writer.writeheader()
    writer.writerows(records)
    return table.getvalue()
