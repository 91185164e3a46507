"""Tracks: tables of time, latitude, longitude and height, of any length, and ephemerides."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from thermocast.errors import InputError
from thermocast.files.ephemerides.given import GivenOrbit, joined
from thermocast.files.ephemerides.identity import by_number
from thermocast.files.ephemerides.reading import (
    SNIFFED_CHARACTERS,
    parse_segments,
    placed,
    reader_of,
)
from thermocast.files.ephemerides.segment import Segment
from thermocast.files.kinds import element_sets, other_kind, other_message
from thermocast.files.layout import ColumnLayout
from thermocast.files.positions import HIGHEST_KM, POSITION_COLUMNS, PositionReader, TrackChunk
from thermocast.files.problems import Problems, quoted
from thermocast.files.table import Table
from thermocast.files.text import Resumed, open_file, open_text, whole_text
from thermocast.files.times import DateOrder, lacks_seconds, stated_date_order
from thermocast.limits import MAX_ELEMENTS_BYTES, MAX_TRACK_BYTES
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, FloatArray
from thermocast_models.geometry.frames import to_teme
from thermocast_models.orbits.ephemeris import places_of
from thermocast_models.orbits.numerical.determination import rough_density_kg_m3
from thermocast_models.orbits.numerical.trajectory import DensityForecast, PropagatedTrajectory

__all__ = ["TrackChunk", "parse_track", "read_track"]

_ROWS_AT_ONCE = 4096


_WHAT_IS_READ = (
    "A track is a table of time, latitude, longitude and height, a table of states, or an ephemeris"
)
_LISTED_GAPS = 5
_RADII_KM = (6380.0, 6350.0 + HIGHEST_KM)
_FEWEST_ROWS_TO_JUDGE = 6


def track_of(
    segments: Sequence[Segment], source: str, warn: Callable[[str], None] | None
) -> list[TrackChunk]:
    """Raises InputError, and without `warn` also for a row that is lost."""
    if warn is None and (faults := [fault for each in segments for fault in each.faults]):
        raise InputError(placed(source, faults[0]))
    try:
        time_s, states = _states(segments, lambda note: warn and warn(placed(source, note)))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    lat_deg, lon_deg, alt_km = places_of(time_s, states)
    if not len(time_s) or alt_km.min() < -1 or alt_km.max() > HIGHEST_KM:
        raise InputError(f"{source}: is not always between 0 and {HIGHEST_KM:,.0f} km high")
    columns = time_s.round(6), lat_deg.round(6), lon_deg.round(6), alt_km.clip(0).round(4)
    starts = range(0, len(time_s), _ROWS_AT_ONCE)
    return [TrackChunk(*(each[k : k + _ROWS_AT_ONCE] for each in columns)) for k in starts]


def _states(
    segments: Sequence[Segment], warn: Callable[[str], object]
) -> tuple[FloatArray, FloatArray]:
    objects = by_number(segments)
    if len(objects) > 1:
        listed = ", ".join(quoted(own[0].name or key) for key, own in list(objects.items())[:3])
        raise InputError(f"has {len(objects):,} objects ({listed}), and a track has one")
    for note in dict.fromkeys(note for each in segments for note in (*each.faults, *each.notes)):
        warn(note)
    if (fixes := segments[0].fixes) and len(segments[0].time_s) < len(fixes.time_s):
        # A track needs no velocities, and a receiver's rows need not lie on one orbit.
        radius_km = np.linalg.norm(fixes.states[:, :3].clip(-1e12, 1e12), axis=1)
        aloft = (radius_km > _RADII_KM[0]) & (radius_km < _RADII_KM[1])
        if segments[0].defect:
            left_out = f", but for {np.sum(~aloft):,} with no position" * (not aloft.all())
            warn(f"its rows are taken as they are, unchecked against an orbit{left_out}")
        time_s, states = fixes.time_s[aloft], np.nan_to_num(fixes.states[aloft])
        return time_s, to_teme(fixes.frame, time_s, states)
    if not any(each.is_one_orbit for each in segments):
        return joined(segments)
    given = GivenOrbit.of(*objects.popitem()).placed_at(time.time() // MINUTE_S * MINUTE_S)
    one = given.ephemerides[-1]
    warn(f"gives one orbit, which is flown for a day from {iso_time(one.start_s)}")
    time_s = one.start_s + np.arange(0, DAY_S + 1, MINUTE_S)
    usual_air = DensityForecast(rough_density_kg_m3, one.start_s)
    states = PropagatedTrajectory(one, time_s[-1], given.craft, usual_air).states_at(time_s)
    aloft = np.logical_and.accumulate(np.isfinite(states[:, 0]))
    return time_s[aloft], states[aloft]


def read_track(
    path: Path,
    date_order: DateOrder | None = None,
    on_progress: Callable[[float], None] | None = None,
    *,
    columns: Sequence[tuple[str, str]] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Iterator[TrackChunk]:
    """A file's rows in their order, a few thousand at a time. `on_progress` gets the bytes read.

    `columns` pairs our name for a column with the file's. With `on_warning`, a row that lacks a
    cell is no error: it has NaN there.
    """
    with open_file(path, MAX_TRACK_BYTES) as stream:
        yield from parse_track(
            stream, str(path), date_order, on_progress, columns=columns, on_warning=on_warning
        )


def parse_track(
    stream: IO[bytes],
    source: str,
    date_order: DateOrder | None = None,
    on_progress: Callable[[float], None] | None = None,
    *,
    columns: Sequence[tuple[str, str]] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Iterator[TrackChunk]:
    """As `read_track`, from a stream. Raises InputError at the first row that cannot be used."""
    text = open_text(stream, source, MAX_TRACK_BYTES, on_progress)
    head = text.read(SNIFFED_CHARACTERS)
    if not columns and (given := reader_of(head)):
        whole = whole_text(Resumed(head, text), source, MAX_ELEMENTS_BYTES)
        with stated_date_order(date_order):
            segments = parse_segments(given, whole, source, accept_fixes=bool(on_warning))
        yield from track_of(segments, source, on_warning)
        return
    layout, gaps = ColumnLayout(POSITION_COLUMNS[1:], date_order, columns), Problems()
    try:
        table = Table(Resumed(head, text), source, {}, POSITION_COLUMNS, chooser=layout)
    except InputError as error:
        if kind := other_message(head) or element_sets(head):
            raise InputError(f"{source}: seems to be {kind}. {_WHAT_IS_READ}") from None
        if re.search("is a header|has no column", str(error)) and (kind := other_kind(head)):
            raise InputError(f"{error}. The file may be {kind}") from None
        raise
    reader = PositionReader({}, layout=layout, on_gap=gaps.add if on_warning else None)
    count = 0
    for rows in table:
        chunk = reader.read(rows)
        if on_warning and not count:
            for warning in _warnings(chunk, rows.cells.get("time", ":")):
                on_warning(f"{source}: {warning}")
        count += len(chunk.time_s)
        yield chunk
    if count == gaps.count:
        raise InputError(gaps.summary() if count else f"{source}: has a header, but no rows")
    if on_warning:
        for gap in gaps.listed()[:_LISTED_GAPS]:
            on_warning(f"{gap}; the row has no density")
        if gaps.count > _LISTED_GAPS:
            on_warning(f"{source}: {gaps.count:,} rows in all are incomplete, and have no density")


def _warnings(chunk: TrackChunk, time_cells: Sequence[str]) -> Iterator[str]:
    """Warnings for input that is valid, but is usually a mistake."""
    if len(chunk.time_s) < _FEWEST_ROWS_TO_JUDGE:
        return
    if not (chunk.time_s % DAY_S).any() and ":" not in time_cells[0]:
        yield "its dates have no time of day, so each row is taken at 00:00 UTC"
    if all(map(lacks_seconds, time_cells)) and not np.diff(chunk.time_s).all():
        yield "its times have no seconds, as a spreadsheet saves them, and some rows share one"
    is_small = np.abs(chunk.lat_deg).max() <= np.pi / 2 and np.abs(chunk.lon_deg).max() <= 2 * np.pi
    if is_small and np.ptp(chunk.lon_deg) > np.pi / 2 and np.ptp(chunk.time_s) > HOUR_S / 4:
        yield "its angles are read as degrees; if they are radians, call them lat_rad and lon_rad"
