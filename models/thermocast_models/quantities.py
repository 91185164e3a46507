"""Plain numbers from a caller's arrays, whose unit, mask or time scale must not get lost.

The libraries are known by their attributes alone: astropy, pint, unyt, Skyfield and xarray.
"""

import math
import re
from typing import Any

import numpy as np

_ANGLES = {"deg": 1.0, "°": 1.0, "rad": math.degrees(1), "radian": math.degrees(1)}
_DEGREES = re.compile(r"deg(ree)?s?(_?(north|east|n|e))?")
_LENGTHS = {"km": 1.0, "kilometer": 1.0, "kilometre": 1.0, "m": 1e-3, "meter": 1e-3, "metre": 1e-3}
# By the ending of an argument's name.
_UNITS = {"deg": _ANGLES, "km": _LENGTHS}
_SKYFIELD = {"deg": "degrees", "km": "km"}
_UNIX_SECONDS = re.compile(
    r"s|seconds?|seconds since 1970-0?1-0?1([ t]0?0:00(:00(\.0+)?)?)? ?(z|utc)?"
)
_SCALE_KEYS = ("time_scale", "timescale", "time_system", "scale")


def in_unit(name: str, values: Any) -> Any:
    """In the unit that `name` ends with, such as `lat_deg`. Raises ValueError if it cannot be."""
    if type(values) in (np.ndarray, float, int):
        return values
    wanted = name.rpartition("_")[2]
    if isinstance(values, list | tuple):
        is_plain = set(map(type, values)) <= {float, int, np.float64}
        return values if is_plain else [in_unit(name, each) for each in values]
    _refuse_masked(name, values)
    if type(values).__module__.startswith("skyfield"):
        return getattr(values, _SKYFIELD[wanted])
    if (unit := _unit_of(values)) is None:
        return in_unit(name, values.data) if hasattr(values, "dims") else values
    factor = _UNITS[wanted].get("deg" if _DEGREES.fullmatch(unit) else unit.removesuffix("s"))
    # A label may have stayed on numbers that were converted since, so it is never acted on.
    if factor is None or (factor != 1 and "units" in getattr(values, "attrs", ())):
        raise ValueError(
            f"{name} has the unit {unit!r}; convert it to {wanted}, and its unit with it"
        )
    return factor * np.asarray(getattr(values, "magnitude", values), float)


def in_utc(times: Any) -> Any:
    """With no time scale of their own. Raises ValueError for an unknown scale or unit."""
    if type(times) in (np.ndarray, float, int, str, list):
        return times
    _refuse_masked("times", times)
    if hasattr(times, "utc_datetime"):
        return times.utc_datetime()
    if hasattr(getattr(times, "utc", None), "unix"):
        return times.utc.unix
    labels = getattr(times, "attrs", {})
    for scale in (labels.get(key, getattr(times, key, None)) for key in _SCALE_KEYS):
        if isinstance(scale, str) and scale.upper() != "UTC":
            raise ValueError(f"times are on the time scale {scale!r}; convert them to UTC")
    is_number = getattr(getattr(times, "dtype", None), "kind", "O") in "fiu"
    if is_number and (unit := _unit_of(times)) and not _UNIX_SECONDS.fullmatch(unit):
        raise ValueError(f"times have the unit {unit!r}; give dates, or seconds since 1970")
    return getattr(times, "magnitude", times)


def _unit_of(values: Any) -> str | None:
    unit = getattr(values, "unit", None)
    unit = getattr(values, "units", None) if unit is None else unit
    unit = getattr(values, "attrs", {}).get("units") if unit is None else unit
    return None if unit is None else str(unit).strip().lower() if len(str(unit)) > 2 else str(unit)


def _refuse_masked(name: str, values: Any) -> None:
    mask = getattr(values, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_) and mask.any():
        raise ValueError(f"{name} has {np.sum(mask):,} masked values; leave those points out")
