"""The Earth's orientation, from the IERS table that the package astropy-iers-data installs.

The table has measurements from 1973 until the package was made, and then a year of predictions.
"""

from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import erfa
import numpy as np
from astropy_iers_data import IERS_A_FILE

from thermocast_models.arrays import DAY_S, FloatArray

_MJD_1970 = 40587
_COLUMNS = (slice(7, 15), slice(58, 68), slice(18, 27), slice(37, 46))  # MJD, UT1 - UTC, x, y
_TRUSTED_AHEAD_S = 90 * DAY_S  # a prediction of UT1 is then 0.01 s off, which is 5 m in orbit


def ut1_less_utc_s(time_s: FloatArray) -> FloatArray:
    """Beyond the table, its last value holds."""
    day_s, smooth_s, leaps_s = _table()[0][:3]
    day = np.maximum(np.searchsorted(day_s, time_s, "right") - 1, 0)
    return np.asarray(np.interp(time_s, day_s, smooth_s) + leaps_s[day])


def pole_rad(time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The x and y of polar motion."""
    day_s, _, _, x_rad, y_rad = _table()[0]
    return np.interp(time_s, day_s, x_rad), np.interp(time_s, day_s, y_rad)


def orientation_note(time_s: float) -> str | None:
    """What to tell the user if the table is too old for this time."""
    columns, measured_s = _table()
    if time_s <= measured_s + _TRUSTED_AHEAD_S:
        return None
    error = "tens" if time_s <= columns[0, -1] else "hundreds"
    return (
        f"Earth orientation was last measured on {datetime.fromtimestamp(measured_s, UTC):%F}, so "
        f"a conversion between Earth-fixed and inertial frames may be {error} of metres off. "
        "To update it, run `pip install --upgrade astropy-iers-data`"
    )


@cache
def _table() -> tuple[FloatArray, float]:
    """The columns by day, and the time of the last measurement."""
    with Path(IERS_A_FILE).open("rb") as file:
        lines = [line[:68] for line in file if line[58:68].strip()]
    mjd, ut1_s, x, y = (np.array([float(line[each]) for line in lines]) for each in _COLUMNS)
    day_s, smooth_s = (mjd - _MJD_1970) * DAY_S, np.unwrap(ut1_s, period=1.0)
    columns = [day_s, smooth_s, np.round(ut1_s - smooth_s), x * erfa.DAS2R, y * erfa.DAS2R]
    return np.array(columns), float(day_s[sum(line[57:58] == b"I" for line in lines) - 1])
