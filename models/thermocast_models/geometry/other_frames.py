"""To TEME from the further frames in which users' ephemerides come."""

from typing import Literal

import erfa
import numpy as np

from thermocast_models.arrays import DAY_S, JULIAN_DATE_1970, FloatArray
from thermocast_models.geometry.frames import Frame, FrameName

GivenFrame = FrameName | Literal["gcrf", "mod", "tod"]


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
