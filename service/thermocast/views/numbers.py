"""Numbers as they appear in messages: no more digits than mean something, and never a NaN."""

import math

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import FloatArray

_DIGITS = 4
_EXACT_POWERS_OF_TEN = 22


def significant(values: ArrayLike) -> FloatArray:
    """Rounded to four significant digits, or to a whole number if that keeps more."""
    array = np.asarray(values, dtype=np.float64)
    with np.errstate(divide="ignore"):
        decimals = _DIGITS - 1 - np.floor(np.log10(np.abs(array)))
    scale = 10.0 ** np.clip(np.nan_to_num(decimals), 0, _EXACT_POWERS_OF_TEN)
    rounded: FloatArray = np.round(array * scale) / scale
    return rounded


def known(value: float) -> float | None:
    """None for NaN."""
    return None if math.isnan(value) else value


def rounded_or_none(value: float | None, decimals: int = 2) -> float | None:
    """None stays None, and NaN becomes it."""
    return None if value is None else known(round(float(value), decimals))
