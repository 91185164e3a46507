"""The columns that place a row in time and space, shared by tracks and measured density."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from thermocast.errors import InputError
from thermocast.files.headings import SIGNS
from thermocast.files.layout import ColumnLayout
from thermocast.files.numbers import (
    is_gap,
    parse_number,
    parse_plain_numbers,
    refuse_if_thousands,
)
from thermocast.files.problems import quoted
from thermocast.files.table import IncompleteRowError, Rows
from thermocast.files.times import DateOrder
from thermocast_models.arrays import BoolArray, FloatArray
from thermocast_models.scene.nrlmsise import LOWEST_KM


def _with_units(names: str, *units: str) -> tuple[str, ...]:
    return tuple(f"{name}{unit}" for unit in units for name in names.split())


TIME_SPELLINGS = _with_units("time timestamp datetime date_time epoch", "", "_utc", "_utcg", "_gmt")
POSITION_SPELLINGS: Mapping[str, tuple[str, ...]] = {
    "time": (*TIME_SPELLINGS, "utc", "utc_time", "date", "date_utc"),
    "date": ("date", "date_utc"),
    "lat_deg": _with_units("lat latitude", "_deg", "deg", "_degrees", ""),
    "lon_deg": _with_units("lon longitude long lng", "_deg", "deg", "_degrees", ""),
    "alt_km": _with_units("alt altitude height", "_km", "km", "_m", ""),
}
POSITION_COLUMNS = ("time", "lat_deg", "lon_deg", "alt_km")

HIGHEST_KM = 50_000.0  # above any drag, and below every orbit's height in metres
_LOWEST_FILL = -999.0
_SEXAGESIMAL = re.compile(
    r"([nsew]?) ?(\d{1,3}(?:[.,]\d{1,17})?) ?°?"
    r"(?:[ :]?(?<=[ :°])(\d\d?(?:\.\d{1,9})?)['′]?"
    r"(?:[ :]?(?<=[ :'′])(\d\d?(?:\.\d{1,9})?)[\"″]?)?)?"
    r" ?([nsew]?)",
    re.ASCII,
)


@dataclass(frozen=True)
class TrackChunk:
    """Consecutive rows of a track: geodetic positions, with longitudes from -180 to 180."""

    time_s: FloatArray
    lat_deg: FloatArray
    lon_deg: FloatArray
    alt_km: FloatArray


class PositionReader:
    """Reads the batches of one file. Raises InputError at the first cell that cannot be used.

    With `on_gap`, a row that lacks a cell is reported to it, and has NaN there.
    """

    def __init__(
        self,
        headings: Mapping[str, str],
        date_order: DateOrder | None = None,
        *,
        layout: ColumnLayout | None = None,
        on_gap: Callable[[InputError], None] | None = None,
    ) -> None:
        self._layout, self._on_gap = layout or ColumnLayout(date_order=date_order), on_gap
        if layout is None and headings.get("alt_km", "").endswith("_m"):
            self._layout.factors["alt_km"] = 1e-3

    def read(self, rows: Rows) -> TrackChunk:
        """The times and positions of these rows."""
        gaps: dict[int, InputError] = {}
        for error in rows.misshapen:
            if not (self._on_gap and isinstance(error, IncompleteRowError)):
                raise error
            gaps[error.line] = error
        places = np.searchsorted(rows.lines, list(gaps))
        columns = [self._times(rows, gaps), *self._place(rows, gaps)]
        for _, error in sorted(gaps.items()):
            if self._on_gap is None:
                raise error
            self._on_gap(error)
        return TrackChunk(*(np.insert(column, places, np.nan) for column in columns))

    def _place(self, rows: Rows, gaps: dict[int, InputError]) -> list[FloatArray]:
        lat_deg, lon_deg, alt_km = (self._numbers(rows, key, gaps) for key in POSITION_COLUMNS[1:])
        refuse_where(rows, "lat_deg", np.abs(lat_deg) > 90, "is not between -90 and 90")
        refuse_where(rows, "lon_deg", np.abs(lon_deg) > 360, "is not between -360 and 360")
        turned = np.round(lon_deg - 360 * np.sign(lon_deg), 10)
        _check_heights(rows, alt_km)
        return [lat_deg, np.where(np.abs(lon_deg) > 180, turned, lon_deg), alt_km]

    def _times(self, rows: Rows, gaps: dict[int, InputError]) -> FloatArray:
        cells = rows.cells if self._layout.time.columns else {"time": time_cells_of(rows)}
        time_s, faults = self._layout.time.read(cells)
        for index, cause in faults.items():
            if not cause.startswith("time is empty"):
                raise rows.error(index, cause)
            gaps[rows.lines[index]] = rows.error(index, cause)
        return time_s

    def _numbers(self, rows: Rows, key: str, gaps: dict[int, InputError]) -> FloatArray:
        cells = rows.cells[key]
        values = parse_plain_numbers(cells)
        if values is None or (values <= _LOWEST_FILL).any():
            values = np.empty(len(cells))
            for index, cell in enumerate(cells):
                try:
                    values[index] = np.nan if is_gap(cell) else _coordinate(cell, key)
                except InputError as error:
                    raise rows.error(index, f"{key} {error}") from None
        values = self._layout.scaled(rows, key, values)
        for index in np.flatnonzero(np.isnan(values)).tolist():
            cause = f"{quoted(cell)} has no value" if (cell := cells[index].strip()) else "is empty"
            gaps.setdefault(rows.lines[index], rows.error(index, f"{key} {cause}"))
        return values


def _coordinate(cell: str, key: str) -> float:
    """A number, or an angle such as 28.7 S or 28°43'30"S."""
    try:
        return parse_number(cell)
    except InputError:
        angle = _SEXAGESIMAL.fullmatch(cell.strip().lower())
        if angle is None or (side := angle[1] + angle[5]) not in SIGNS.get(key, {}):
            raise
    degrees = parse_number(angle[2]) + float(angle[3] or 0) / 60 + float(angle[4] or 0) / 3600
    return SIGNS[key][side] * round(degrees, 10)


def _check_heights(rows: Rows, alt_km: FloatArray) -> None:
    too_high = "is too high for kilometres; if the column is in metres, call it alt_m"
    refuse_where(rows, "alt_km", alt_km > HIGHEST_KM, too_high)
    refuse_where(rows, "alt_km", alt_km < 0, "is below the ground")
    too_low, cells = np.flatnonzero(alt_km < LOWEST_KM), rows.cells["alt_km"]
    if len(too_low) and "," in "".join([*cells, *rows.cells["lat_deg"]]):
        for index in too_low.tolist():
            try:
                refuse_if_thousands(cells[index])
            except InputError as error:
                raise rows.error(index, f"alt_km {error}") from None


def time_cells_of(rows: Rows) -> Sequence[str]:
    """The `time` column, joined to the `date` column if it holds only the time of day."""
    cells = rows.cells["time"]
    if "date" in rows.cells and any(":" in cell.strip()[:3] for cell in cells[:10]):
        return [f"{day} {clock}" for day, clock in zip(rows.cells["date"], cells, strict=True)]
    return cells


def number_column(rows: Rows, key: str) -> FloatArray:
    """A column in which every cell must be a number."""
    cells = rows.cells[key]
    values = parse_plain_numbers(cells)
    if values is None:
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = parse_number(cell)
            except InputError as error:
                raise rows.error(index, f"{key} {error}") from None
    return values


def refuse_where(rows: Rows, key: str, is_wrong: BoolArray, cause: str) -> None:
    """Raises the error of the first row at which `is_wrong` holds."""
    if is_wrong.any():
        index = int(is_wrong.argmax())
        raise rows.error(index, f"{key} {quoted(rows.cells[key][index].strip())} {cause}")
