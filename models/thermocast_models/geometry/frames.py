"""Between SGP4's frame, TEME, and the frames of ephemeris files. ERFA does the work, offline.

EME2000 needs no Earth orientation data. The Earth-fixed frame takes UT1 and the pole from the IERS.
"""

import warnings
from collections.abc import Callable
from typing import Literal

import erfa
import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, JULIAN_DATE_1970, FloatArray
from thermocast_models.geometry.earth import ROTATION_RAD_S
from thermocast_models.geometry.orientation import pole_rad, ut1_less_utc_s

FrameName = Literal["eme2000", "teme", "itrf"]
FRAMES: tuple[FrameName, ...] = ("eme2000", "teme", "itrf")

_TT_LESS_TAI_S = 32.184

GivenFrame = FrameName | Literal["gcrf", "mod", "tod"]


def tai_less_utc_s(time_s: FloatArray) -> FloatArray:
    """The leap seconds so far. GPS time is 19 s behind TAI, and TT is 32.184 s ahead of it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # future years use its last count
        return np.asarray(erfa.dat(*erfa.jd2cal(JULIAN_DATE_1970, time_s / DAY_S)))


class Frame:
    """One frame at some times. States are (..., times, 6), in km and km/s."""

    def __init__(self, name: FrameName, time_s: FloatArray) -> None:
        if name not in FRAMES:
            raise ValueError(f"there is no frame called {name!r}; choose from {', '.join(FRAMES)}")
        self.name, self.time_s = name, time_s
        self._rotation = _rotation_from_teme(name, time_s)

    def from_teme(self, states: FloatArray) -> FloatArray:
        """An Earth-fixed velocity is relative to the turning Earth."""
        position, velocity = (_turned(self._rotation, states[..., k : k + 3]) for k in (0, 3))
        return np.concatenate([position, velocity - self._carried_km_s(position)], axis=-1)

    def to_teme(self, states: FloatArray) -> FloatArray:
        """The inverse of `from_teme`."""
        position, back = states[..., :3], self._rotation.transpose(0, 2, 1)
        velocity = states[..., 3:] + self._carried_km_s(position)
        return np.concatenate([_turned(back, position), _turned(back, velocity)], axis=-1)

    def _carried_km_s(self, position_km: FloatArray) -> FloatArray | float:
        if self.name != "itrf":
            return 0.0
        return np.asarray(np.cross(ROTATION_RAD_S * self._rotation[..., 2], position_km))


def eme2000_to_teme(time_s: FloatArray) -> FloatArray:
    """By the IAU 1976 and 1980 theories, which define TEME (Vallado et al. 2006, appendix C)."""
    return hourly(lambda at_s: erfa.rz(erfa.eqeq94(*tt(at_s)), erfa.pnm80(*tt(at_s))), time_s)


def eme2000_to_itrf(time_s: FloatArray) -> FloatArray:
    """By the IAU 2000B theory (IERS Conventions 2010, equation 5.1), good to some centimetres."""
    to_gcrf = erfa.bp00(erfa.DJ00, 0.0)[0].T
    to_intermediate = hourly(lambda at_s: erfa.c2i00b(*tt(at_s)) @ to_gcrf, time_s)
    days, seconds = np.divmod(time_s, DAY_S)
    angle_rad = erfa.era00(JULIAN_DATE_1970 + days, (seconds + ut1_less_utc_s(time_s)) / DAY_S)
    return np.asarray(erfa.c2tcio(to_intermediate, angle_rad, erfa.pom00(*pole_rad(time_s), 0)))


def tt(time_s: FloatArray) -> tuple[float, FloatArray]:
    """Terrestrial Time, as the two-part Julian date that ERFA takes."""
    return JULIAN_DATE_1970, (time_s + tai_less_utc_s(time_s) + _TT_LESS_TAI_S) / DAY_S


def hourly(function: Callable[[FloatArray], FloatArray], time_s: FloatArray) -> FloatArray:
    """A costly function that changes slowly, interpolated between whole hours."""
    hour, part = np.divmod(time_s / HOUR_S, 1)
    hours = np.union1d(hour, hour + 1)
    values, row = function(HOUR_S * hours), np.searchsorted(hours, hour)
    part = part.reshape(part.shape + (1,) * (values.ndim - 1))
    return np.asarray((1 - part) * values[row] + part * values.take(row + 1, axis=0, mode="clip"))


def _rotation_from_teme(name: FrameName, time_s: FloatArray) -> FloatArray:
    if name == "teme":
        return np.broadcast_to(np.eye(3), (len(time_s), 3, 3))
    to_eme2000 = eme2000_to_teme(time_s).transpose(0, 2, 1)
    return eme2000_to_itrf(time_s) @ to_eme2000 if name == "itrf" else to_eme2000


def _turned(rotation: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.asarray(sum(rotation[..., k] * vectors[..., k, np.newaxis] for k in range(3)))


def to_teme(
    frame: GivenFrame, time_s: FloatArray, states: FloatArray, frozen_s: float | None = None
) -> FloatArray:
    """States are (times, 6). With `frozen_s`, a frame of date keeps the axes of that time."""
    date_s = time_s if frozen_s is None else np.array([frozen_s])
    date = JULIAN_DATE_1970, date_s / DAY_S  # UTC for TT turns the axes by under a centimetre
    if frame == "gcrf":
        from_eme2000 = erfa.bp00(erfa.DJ00, 0.0)[0].T
    elif frame == "mod":
        from_eme2000 = erfa.pmat76(*date)
    elif frame == "tod":
        from_eme2000 = erfa.pnm80(*date)
    elif frame == "teme" and frozen_s is not None:
        from_eme2000 = erfa.rz(erfa.eqeq94(*date), erfa.pnm80(*date))
    else:
        return Frame(frame, time_s).to_teme(states)
    in_eme2000 = (states.reshape(-1, 2, 3) @ from_eme2000).reshape(-1, 6)
    return Frame("eme2000", time_s).to_teme(in_eme2000)
