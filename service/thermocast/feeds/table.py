"""Reads the JSON tables of SWPC and USGS, in which one bad value loses only that value."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from thermocast.feeds.channels import Samples, usable
from thermocast.files.json_text import load_json
from thermocast_models.arrays import FloatArray

Record = dict[str, Any]
_NEIGHBOURS = 16  # so that all the records of one minute are read together


def document(body: bytes) -> Any:
    """The JSON document with which a reply begins. Bytes after its end are ignored."""
    try:
        return load_json(body)
    except ValueError:
        text = body.decode(errors="replace").lstrip()
    try:
        _, end = json.JSONDecoder().raw_decode(text)
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        if not text.startswith(("[", "{")):
            raise ValueError("the reply is not JSON") from None
        raise ValueError(f"the JSON is cut off or broken at character {error.pos}") from None
    return load_json(text[:end].encode())


def records(table: object, *needed: str) -> list[Record]:
    """The rows of an array of objects, or of a header row and rows. Some row has each key."""
    if not isinstance(table, list):
        raise ValueError("the reply is not a table")
    header = table[0] if table and isinstance(table[0], list) else None
    if header is None:
        rows = [row for row in table if isinstance(row, dict)]
    else:
        names = [str(name) for name in header]
        whole = (row for row in table[1:] if isinstance(row, list) and len(row) == len(names))
        rows = [dict(zip(names, row, strict=True)) for row in whole]
    if not rows:
        raise ValueError("the table has no rows")
    for key in needed:
        if not any(key in row for row in rows):
            raise ValueError(f"the table has no column {key}")
    return rows


def number(cell: Any) -> float:
    """A number, quoted or not. Anything else is NaN."""
    try:
        return math.nan if isinstance(cell, bool) else float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def numbers(rows: Sequence[Record], key: str) -> FloatArray:
    cells = [row.get(key) for row in rows]
    return np.array([cell if type(cell) is float else number(cell) for cell in cells])


def tag_s(cell: Any) -> float:
    """An ISO time, which is UTC unless it names a zone. Anything else is NaN."""
    try:
        moment = datetime.fromisoformat(cell)
    except (TypeError, ValueError):
        return math.nan
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def tags_s(rows: Sequence[Record], key: str = "time_tag") -> FloatArray:
    return np.array([tag_s(row.get(key)) for row in rows])


def samples(channel: str, time_s: FloatArray, value: FloatArray) -> Samples:
    """The usable samples. A repeated time keeps its largest value, whatever the rows' order."""
    order = np.argsort(value)
    return usable(channel, time_s[order], value[order])


def not_empty(batches: Iterable[Samples]) -> list[Samples]:
    """The batches that hold anything. A reply with none is refused."""
    kept = [batch for batch in batches if len(batch.time_s)]
    if not kept:
        raise ValueError("the reply holds no usable value")
    return kept


@dataclass(frozen=True)
class TableVersion:
    """Finds the records of a JSON table that differ from the last reply's, without parsing it.

    Each minute the L1 files gain a few records and repeat 3,500. Parsing only the new ones takes a
    tenth of the time. `pieces` is empty unless the body is an array of flat objects.
    """

    pieces: list[bytes]
    hashes: list[int]

    @classmethod
    def of(cls, body: bytes) -> Self:
        *pieces, end = body.split(b"}", 100_000)
        pieces = pieces if end.strip() == b"]" else []
        return cls(pieces, list(map(hash, pieces)))

    def changed_part(self, known: frozenset[int]) -> bytes | None:
        """A shorter array with every record whose hash is not known, if there can be one."""
        if not known or not self.pieces:
            return None
        changed = [index for index, one in enumerate(self.hashes) if one not in known] or [0]
        first = max(0, changed[0] - _NEIGHBOURS)
        part = b"}".join(self.pieces[first : changed[-1] + 1 + _NEIGHBOURS]) + b"}]"
        return b"[" + part.lstrip(b"[, \t\r\n") if first else part
