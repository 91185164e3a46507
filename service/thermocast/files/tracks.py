"""Tracks: tables of time, latitude, longitude and height, of any length."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from thermocast.errors import InputError
from thermocast.files.positions import (
    POSITION_COLUMNS,
    POSITION_SPELLINGS,
    PositionReader,
    TrackChunk,
)
from thermocast.files.table import Table
from thermocast.files.text import open_file, open_text
from thermocast.files.times import DateOrder
from thermocast.limits import MAX_TRACK_BYTES

__all__ = ["TrackChunk", "parse_track", "read_track"]


def read_track(
    path: Path,
    date_order: DateOrder | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Iterator[TrackChunk]:
    """A file's rows in their order, a few thousand at a time. `on_progress` gets the bytes read."""
    with open_file(path, MAX_TRACK_BYTES) as stream:
        yield from parse_track(stream, str(path), date_order, on_progress)


def parse_track(
    stream: IO[bytes],
    source: str,
    date_order: DateOrder | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Iterator[TrackChunk]:
    """As `read_track`, from a stream. Raises InputError at the first row that cannot be used."""
    text = open_text(stream, source, MAX_TRACK_BYTES, on_progress)
    table = Table(text, source, POSITION_SPELLINGS, POSITION_COLUMNS)
    reader = PositionReader(table.headings, date_order)
    is_empty = True
    for rows in table:
        is_empty = False
        yield reader.read(rows)
    if is_empty:
        raise InputError(f"{source}: has a header, but no rows")
