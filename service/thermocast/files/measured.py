"""Measured density along a track: our CSV, or TU Delft's own files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermocast.errors import InputError
from thermocast.files import tu_delft
from thermocast.files.layout import ColumnLayout
from thermocast.files.numbers import is_missing
from thermocast.files.positions import (
    POSITION_COLUMNS,
    PositionReader,
    number_column,
    refuse_where,
)
from thermocast.files.table import IncompleteRowError, Rows, Table
from thermocast.files.text import read_text
from thermocast.limits import MAX_MEASURED_BYTES
from thermocast_models.arrays import FloatArray

HIGHEST_DENSITY_KG_M3 = 1e-4  # that of 70 km

_LOWEST_FILL_VALUE = 999.0


@dataclass(frozen=True)
class MeasuredTrack:
    """The rows that hold a measurement, in order of time.

    `extra` has the file's other columns: floats, with NaN for an empty cell, or else strings.
    `skipped_rows` counts those that lack a cell, or whose density is a fill value, not positive,
    or flagged.
    """

    name: str
    time_s: FloatArray
    lat_deg: FloatArray
    lon_deg: FloatArray
    alt_km: FloatArray
    density_kg_m3: FloatArray
    extra: dict[str, NDArray[Any]] = field(default_factory=dict)
    skipped_rows: int = 0


def read_measured(path: Path) -> MeasuredTrack:
    """The measurements in a file, named after it. Raises InputError."""
    name = re.sub(r"(\.(csv|tsv|txt|gz|zip)){1,4}$", "", path.name, flags=re.IGNORECASE)
    return replace(parse_measured(read_text(path, MAX_MEASURED_BYTES), str(path)), name=name)


def parse_measured(text: str, source: str) -> MeasuredTrack:
    """The measurements in a file's text."""
    is_tu_delft = tu_delft.is_tu_delft(text)
    short_rows: list[InputError] = []
    parts = list(
        _tu_delft_parts(text, source) if is_tu_delft else _table_parts(text, source, short_rows)
    )
    if not parts:
        raise InputError(f"{source}: has a header, but no rows")
    columns = {key: _joined([part[key] for part in parts]) for key in parts[0]}
    density_kg_m3 = columns["density_kg_m3"]
    is_placed = np.isfinite([columns[key] for key in POSITION_COLUMNS]).all(axis=0)
    kept = np.flatnonzero(is_placed & (density_kg_m3 > 0))
    if not len(kept):
        raise InputError(f"{source}: no row has a density above zero")
    kept = kept[np.argsort(columns["time"][kept], kind="stable")]
    main = [columns.pop(key)[kept] for key in (*POSITION_COLUMNS, "density_kg_m3")]
    extra = {key: values[kept] for key, values in columns.items()}
    time_s, lat_deg, lon_deg, alt_km, measured = main
    skipped_rows = len(density_kg_m3) - len(kept) + len(short_rows)
    return MeasuredTrack(source, time_s, lat_deg, lon_deg, alt_km, measured, extra, skipped_rows)


def _table_parts(
    text: str, source: str, short_rows: list[InputError]
) -> Iterator[Mapping[str, NDArray[Any]]]:
    required = (*POSITION_COLUMNS, "density_kg_m3")
    layout = ColumnLayout(required[1:])
    table = Table(text, source, {}, required, keep_others=True, chooser=layout)
    reader = PositionReader({}, layout=layout, on_gap=lambda _: None)
    others = [key for key in table.headings if " " not in key]
    others = [key for key in others if key not in (*required, *layout.time.columns)]
    for rows in table:
        short_rows += (error for error in rows.misshapen if isinstance(error, IncompleteRowError))
        faults = [error for error in rows.misshapen if not isinstance(error, IncompleteRowError)]
        main = _main_columns(replace(rows, misshapen=faults), reader, layout)
        yield main | {key: _other_column(rows, key) for key in others}


def _tu_delft_parts(text: str, source: str) -> Iterator[Mapping[str, NDArray[Any]]]:
    reader = PositionReader(tu_delft.HEADINGS)
    for rows in tu_delft.tu_delft_rows(text, source):
        main = _main_columns(rows, reader, ColumnLayout())
        yield main | {"time": main["time"] - tu_delft.clock_lead_s(rows, main["time"])}


def _main_columns(
    rows: Rows, reader: PositionReader, layout: ColumnLayout
) -> dict[str, NDArray[Any]]:
    chunk = reader.read(rows)
    written = _numbers_or_gaps(rows, "density_kg_m3")
    is_fill = written >= _LOWEST_FILL_VALUE
    density_kg_m3 = layout.scaled(rows, "density_kg_m3", np.where(is_fill, np.nan, written))
    is_too_high = density_kg_m3 > HIGHEST_DENSITY_KG_M3
    refuse_where(
        rows, "density_kg_m3", is_too_high, "is too high for kg/m3 in orbit; check its unit"
    )
    return {
        "time": chunk.time_s,
        "lat_deg": chunk.lat_deg,
        "lon_deg": chunk.lon_deg,
        "alt_km": chunk.alt_km,
        "density_kg_m3": density_kg_m3,
    }


def _numbers_or_gaps(rows: Rows, key: str) -> FloatArray:
    try:
        return number_column(rows, key)
    except InputError:
        gaps = [is_missing(cell) for cell in rows.cells[key]]
    filled = ["0" if gap else cell for gap, cell in zip(gaps, rows.cells[key], strict=True)]
    return np.where(gaps, np.nan, number_column(replace(rows, cells={key: filled}), key))


def _other_column(rows: Rows, key: str) -> NDArray[Any]:
    try:
        return _numbers_or_gaps(rows, key)
    except InputError:
        if key.endswith("_kg_m3"):
            raise
        # Objects, since one long cell would widen every element of an array of strings.
        return np.array([cell.strip() for cell in rows.cells[key]], object)


def _joined(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    joined = np.concatenate(parts)
    return np.array(list(map(str, joined)), object) if joined.dtype == object else joined
