"""Cells for the CSV files that we write."""

import csv
import io
from collections.abc import Iterable, Sequence

import numpy as np
import orjson

from thermocast_models.arrays import FloatArray

_FORMULA_STARTS = ("=", "+", "-", "@")
_LARGEST_EXACT_POWER_OF_TEN = 1e22
_TIMES_IN_UTC = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NAIVE_UTC | orjson.OPT_UTC_Z


def safe_cell(text: str) -> str:
    """A user's text, such that a spreadsheet shows it and never runs it. Quoting is csv's job."""
    is_formula = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_formula else text


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def number_rows(columns: Sequence[FloatArray]) -> list[str]:
    """Each row's cells, in the shortest form that reads back exactly. NaN is an empty cell."""
    if not len(columns[0]):
        return []
    listed = orjson.dumps(np.column_stack(columns), option=orjson.OPT_SERIALIZE_NUMPY)
    return listed[2:-2].decode().replace("null", "").split("],[")


def significant(values: FloatArray, digits: int) -> FloatArray:
    """Positive values, rounded to so many significant digits."""
    magnitude = np.floor(np.log10(values, where=values > 1e-200, out=np.zeros_like(values)))
    scale = 10.0 ** (digits - 1 - magnitude)
    rounded: FloatArray = np.round(values * scale) / scale
    inexact = scale > _LARGEST_EXACT_POWER_OF_TEN
    rounded[inexact] = [float(f"{value:.{digits}g}") for value in values[inexact]]
    return rounded


def time_cells(time_s: FloatArray) -> list[str]:
    """ISO 8601 in UTC, with a fraction of a second only where there is one. NaN is empty."""
    if (is_absent := np.isnan(time_s)).any():
        cells = time_cells(np.where(is_absent, 0.0, time_s))
        return ["" if absent else cell for absent, cell in zip(is_absent, cells, strict=True)]
    microseconds = np.round(time_s * 1e6).astype(np.int64)
    listed = orjson.dumps(microseconds.astype("datetime64[us]"), option=_TIMES_IN_UTC)
    return listed[2:-2].decode().replace("000Z", "Z").split('","') if len(time_s) else []
