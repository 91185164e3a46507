"""Whether a thruster holds an orbit against drag."""

from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, BoolArray, FloatArray
from thermocast_models.drag.effects import delta_v_per_metre, depth_km
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.propagation import REENTRY_KM, MeanOrbits

_STEP_S = 1800.0


class Holding(NamedTuple):
    """For each orbit. `thrust_share` is the highest drag at the present height over the thrust.

    `sinking_m` is the most that it sinks under full thrust. It `survives` if it does not re-enter,
    and can climb again at the end.
    """

    thrust_share: FloatArray
    sinking_m: FloatArray
    survives: BoolArray


def hold_by_thrust(
    orbits: MeanOrbits,
    lead_s: FloatArray,
    decay_m_day: FloatArray,
    most_m_s2: FloatArray,
    profile: HeightProfile,
) -> Holding:
    """`decay_m_day` is (orbits, leads), at the present height, and ends after any storm has.

    The thruster cancels drag where it can, and never raises the orbit above where it began.
    """
    climb_m_day = most_m_s2 / delta_v_per_metre(orbits) * DAY_S
    depth_m, room_m = 1000 * depth_km(orbits, profile), 1000 * (orbits.mean_alt_km - REENTRY_KM)
    loss_m, sinking_m = np.zeros((2, len(orbits)))
    steps = np.interp(np.arange(0, lead_s[-1], _STEP_S), lead_s, np.arange(len(lead_s)))
    for before, fraction in zip(steps.astype(int), steps % 1, strict=True):
        rate_m_day = decay_m_day[:, before : before + 2] @ [1 - fraction, fraction]
        net_m_day = rate_m_day * np.exp(loss_m / depth_m) - climb_m_day
        loss_m = np.clip(loss_m + net_m_day * _STEP_S / DAY_S, 0, room_m)
        sinking_m = np.maximum(sinking_m, loss_m)
    climbs = decay_m_day[:, -1] * np.exp(loss_m / depth_m) < climb_m_day
    return Holding(decay_m_day.max(axis=1) / climb_m_day, sinking_m, climbs & (sinking_m < room_m))
