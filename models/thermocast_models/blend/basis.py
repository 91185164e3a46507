"""What a forecast rests on."""

from typing import Literal

import numpy as np

from thermocast_models.arrays import HOUR_S
from thermocast_models.blend.ahead import kp_forecast_share
from thermocast_models.drivers import Drivers
from thermocast_models.drivers.conditions import WIND_SILENT_AFTER_S, wind_silence_s
from thermocast_models.drivers.outlook import issued_kp

Basis = Literal["measured_wind", "last_heard_wind", "ground_indices", "kp_forecast", "climatology"]

_REMEMBERED_S = 12 * HOUR_S  # By then half of a storm's excess is gone.


def basis(drivers: Drivers, now_s: float, lead_s: float) -> Basis:
    """What the density `lead_s` after `now_s` mostly rests on."""
    _, covered = issued_kp(drivers, np.array([now_s + lead_s]), np.array([now_s]))
    if kp_forecast_share(lead_s) * covered[0] >= 0.5:
        return "kp_forecast"
    if lead_s <= _REMEMBERED_S:
        if drivers.at("wind_present", now_s) >= 0.5:
            silent_s = drivers.keep_last(basis, now_s, lambda: wind_silence_s(drivers, now_s))
            return "measured_wind" if silent_s < WIND_SILENT_AFTER_S else "last_heard_wind"
        if drivers.at("ring_current_present", now_s) + drivers.at("kp_present", now_s) >= 0.5:
            return "ground_indices"
    return "climatology"
