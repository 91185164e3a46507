"""Cells for the CSV files that we write."""

import numpy as np
import orjson

from thermocast_models.arrays import FloatArray

_FORMULA_STARTS = ("=", "+", "-", "@")


def safe_cell(text: str) -> str:
    """A user's text, such that a spreadsheet shows it and never runs it. Quoting is csv's job."""
    is_formula = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_formula else text


def number_cells(values: FloatArray) -> list[str]:
    """Each number in the shortest form that reads back exactly. NaN is an empty cell."""
    if not len(values):
        return []
    listed = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return listed[1:-1].decode().replace("null", "").split(",")


def significant(values: FloatArray, digits: int) -> FloatArray:
    """Rounded to so many significant digits."""
    magnitude = np.floor(np.log10(values, where=values > 1e-200, out=np.zeros_like(values)))
    scale = 10.0 ** (digits - 1 - magnitude)
    rounded: FloatArray = np.round(values * scale) / scale
    return rounded


def time_cells(time_s: FloatArray) -> list[str]:
    """ISO 8601 in UTC, with a fraction of a second only where there is one."""
    microseconds = np.round(time_s * 1e6).astype(np.int64)
    moments = microseconds.astype("datetime64[us]")
    cells = np.datetime_as_string(moments, "s", "UTC").astype(object)
    for unit, step in (("ms", 1_000_000), ("us", 1_000)):
        finer = microseconds % step != 0
        cells[finer] = np.datetime_as_string(moments[finer], unit, "UTC")  # type: ignore[call-overload]
    listed: list[str] = cells.tolist()
    return listed
