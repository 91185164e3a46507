"""Array types, and the time scale that every module shares: UTC as seconds since 1970."""

import math
from datetime import UTC, date, datetime
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thermocast_models.quantities import in_utc

FloatArray: TypeAlias = NDArray[np.float64]
Single: TypeAlias = NDArray[np.float32]  # half the time, and far finer than any model
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]
Real = TypeVar("Real", float, Single, FloatArray)
Times: TypeAlias = ArrayLike | date | list[Any] | tuple[Any, ...]

MINUTE_S = 60.0
HOUR_S = 3600.0
DAY_S = 86400.0
J2000_S = 946_728_000.0
JULIAN_DATE_1970 = 2440587.5

SIGMAS_IN_90_PERCENT = 1.645  # half the width of a normal distribution's 90% interval

_LATEST_S = 1e10  # in the year 2286; a count of milliseconds or less is far above it

# glibc keeps freed memory only up to twice the largest block that it has had back. Without this
# one, which is never touched, each batch's temporaries are faulted in anew, at twice the time.
np.empty(12 * 2**20, np.uint8)


class FloatMaths:
    """numpy's names for the functions of one float, which these compute in a twentieth of its time.

    A formula that takes `maths` as an argument serves arrays with numpy, and floats with this.
    """

    sin, cos, arcsin, exp, tanh = math.sin, math.cos, math.asin, math.exp, math.tanh
    sqrt, copysign = math.sqrt, math.copysign

    @staticmethod
    def minimum(first: float, second: float) -> float:
        return second if second < first else first

    @staticmethod
    def maximum(first: float, second: float) -> float:
        return second if second > first else first


def signed_angle(angle_rad: FloatArray) -> FloatArray:
    """The same angle, from -π to π."""
    return (angle_rad + math.pi) % math.tau - math.pi


def wrapped(values: FloatArray, period: float) -> FloatArray:
    """As `values % period`, which takes five times as long."""
    return np.abs(values - period * np.floor(values / period))


def seconds(times: Times) -> FloatArray:
    """UTC seconds since 1970, from those, datetime, datetime64, ISO text, pandas or xarray.

    A time with no zone is UTC. One that is missing becomes NaN.
    """
    times = in_utc(times)
    is_zoned = getattr(getattr(times, "dtype", None), "tz", None) is not None  # of pandas
    times = getattr(times, "data", times) if is_zoned else times  # of xarray
    array = np.asarray(times, dtype="datetime64[us]" if is_zoned else None)
    if array.dtype.kind in "fiu":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind == "M":
        return np.asarray((array - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if array.dtype.kind not in "OUS":
        raise ValueError(f"a time must be a date or seconds since 1970, not {array.dtype}")
    return np.array([_one_time_s(each) for each in array.ravel()]).reshape(array.shape)


def checked_seconds(times: Times) -> FloatArray:
    """As `seconds`, but it refuses a time that is missing or is counted in another unit."""
    time_s = seconds(times)
    if not np.all(np.isfinite(time_s)):
        raise ValueError("time_s must be finite: a time is missing")
    if np.any(np.abs(time_s) > _LATEST_S):
        raise ValueError(f"a number is taken as seconds since 1970, but one is {time_s.max():.3g}")
    return time_s


def _one_time_s(time: object) -> float:
    if isinstance(time, str | bytes):
        text = time.decode() if isinstance(time, bytes) else str(time)
        try:
            time = datetime.fromisoformat(text.strip())
        except ValueError:
            raise ValueError(f"{text!r} is not a time such as 2024-05-11T04:00:00Z") from None
    if time is None or time != time:
        return np.nan
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    if isinstance(time, date):
        return datetime(time.year, time.month, time.day, tzinfo=UTC).timestamp()
    if isinstance(time, int | float | np.number | np.datetime64):
        return float(seconds(time))
    raise ValueError(f"a time must be a date or seconds since 1970, not {type(time).__name__}")


def group_quantiles(
    group: IntArray, values: FloatArray, share: float, groups: int = 0
) -> FloatArray:
    """That quantile of the values in each group, which are numbered from 0. NaN is left out."""
    total = np.bincount(group, minlength=groups)
    count = np.bincount(group[~np.isnan(values)], minlength=len(total))
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    place = np.where(count > 0, np.cumsum(total) - total + share * (count - 1), len(values))
    low, high = ordered[np.floor(place).astype(int)], ordered[np.ceil(place).astype(int)]
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(low == high, low, low + place % 1 * (high - low)))
