"""What a forecast of decay does to an orbit: loss, drift, delta-v and the time to a floor.

Every decay rate handed in is that at the orbit's present height. The faster decay of an orbit
that has sunk into denser air is added here.
"""

from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.drag.lifetime import descent_time_s
from thermocast_models.orbits.height_profile import NOMINAL_PROFILE, HeightProfile
from thermocast_models.orbits.propagation import REENTRY_KM, MeanOrbits

FLOOR_HORIZON_S = 3652.5 * DAY_S

_MOST_SPEED_UP = 1000.0  # the orbit has ended by then


class DragEffects(NamedTuple):
    """Each (objects, leads). Loss is of semi-major axis; drift is positive ahead.

    `decay_m_day` is the rate that was handed in, raised for the height lost by then.
    """

    altitude_loss_m: FloatArray
    drift_km: FloatArray
    delta_v_m_s: FloatArray
    decay_m_day: FloatArray


def drag_effects(
    orbits: MeanOrbits,
    lead_s: FloatArray,
    decay_m_day: FloatArray,
    elements_decay_m_day: FloatArray,
    *,
    elements_age_s: FloatArray | None = None,
    profile: HeightProfile = NOMINAL_PROFILE,
) -> DragEffects:
    """The effects at each lead, for decay that is linear between the leads.

    Loss and delta-v count from lead 0, and so does drift unless `elements_age_s` is given. Then
    drift counts from the elements' epoch, as far back as negative leads supply the decay.
    """
    asked_s = _checked_leads(lead_s)
    lead_s = np.union1d(asked_s, [0.0])
    if len(lead_s) > len(asked_s):
        decay_m_day = _with_lead_zero(asked_s, decay_m_day)
    assumed_m_day = np.broadcast_to(elements_decay_m_day[:, np.newaxis], decay_m_day.shape)
    loss_m, rate_m_s = _sinking(orbits, lead_s, decay_m_day, profile)
    assumed_m, assumed_m_s = _sinking(orbits, lead_s, assumed_m_day, profile)

    start_s = np.zeros(len(orbits)) if elements_age_s is None else -elements_age_s
    excess_m_s = _integral_from(lead_s, loss_m - assumed_m, rate_m_s - assumed_m_s, start_s)
    motion_rad_s = orbits.mean_motion_rad_s[:, np.newaxis]
    e = orbits.eccentricity[:, np.newaxis]
    asked = np.searchsorted(lead_s, asked_s)
    return DragEffects(
        altitude_loss_m=loss_m[:, asked],
        # δn = (3/2) n δa / a. A δM of 2π is a drift of one perimeter of the ellipse.
        drift_km=1.5e-3 * motion_rad_s * perimeter_ratio(e) * excess_m_s[:, asked],
        delta_v_m_s=delta_v_per_metre(orbits)[:, np.newaxis] * loss_m[:, asked],
        decay_m_day=rate_m_s[:, asked] * DAY_S,
    )


def delta_v_per_metre(orbits: MeanOrbits) -> FloatArray:
    """Delta-v in m/s per metre of semi-major axis. Times the decay rate, it is the deceleration."""
    # δv = μ δa / (2 a² v), along the track at perigee, where drag acts and a burn is cheapest.
    e = orbits.eccentricity
    return 0.5 * orbits.mean_motion_rad_s * np.sqrt((1 - e) / (1 + e))


def time_to_floor_s(
    orbits: MeanOrbits,
    lead_s: FloatArray,
    decay_m_day: FloatArray,
    floor_km: FloatArray,
    *,
    later_decay_m_day: FloatArray | None = None,
    profile: HeightProfile = NOMINAL_PROFILE,
) -> FloatArray:
    """When `mean_alt_km` reaches each floor: 0 if it has, inf beyond ten years or for a NaN floor.

    After the last lead the air stays as it is then, or as `later_decay_m_day` says.
    """
    lead_s = _checked_leads(lead_s)
    later_m_day = decay_m_day[:, -1] if later_decay_m_day is None else later_decay_m_day
    decay_m_day = _with_lead_zero(lead_s, decay_m_day) if 0 not in lead_s else decay_m_day
    lead_s = np.union1d(lead_s, [0.0])
    lead_s, rate_m_s = lead_s[lead_s >= 0], decay_m_day[:, lead_s >= 0] / DAY_S

    time_s = np.where(orbits.mean_alt_km <= floor_km, 0.0, np.inf)
    rows = np.flatnonzero((orbits.mean_alt_km > floor_km) & (np.max(rate_m_s, axis=1) > 0))
    if not len(rows):
        return time_s
    # Weather scales the speed of a descent but not its shape. So the floor comes when the loss at
    # a fixed height, in m, equals the seconds that a descent takes which starts at 1 m/s.
    needed_m = descent_time_s(orbits[rows], floor_km[rows], profile)
    time_s[rows] = time_to_lose_s(lead_s, rate_m_s[rows], later_m_day[rows] / DAY_S, needed_m)
    return np.where(time_s <= FLOOR_HORIZON_S, time_s, np.inf)


def perimeter_ratio(eccentricity: FloatArray) -> FloatArray:
    """An ellipse's perimeter over 2πa, by Ramanujan's first formula."""
    b = np.sqrt(1 - eccentricity**2)
    return np.asarray((3 * (1 + b) - np.sqrt((3 + b) * (1 + 3 * b))) / 2)


def time_to_lose_s(
    lead_s: FloatArray, rate_m_s: FloatArray, later_m_s: FloatArray, needed_m: FloatArray
) -> FloatArray:
    """When a rate that is linear between the leads, and then steady, has summed to `needed_m`."""
    rate_m_s = np.column_stack([rate_m_s, later_m_s])
    level_m = running_integral(lead_s, rate_m_s[:, :-1])
    step = np.sum(level_m < needed_m[:, np.newaxis], axis=1) - 1
    each, beyond = np.arange(len(needed_m)), step == len(lead_s) - 1
    left_m = needed_m - level_m[each, step]
    first_m_s = np.where(beyond, rate_m_s[:, -1], rate_m_s[each, step])
    growth = (rate_m_s[each, step + 1] - first_m_s) / np.append(np.diff(lead_s), 1.0)[step]
    last_m_s = np.sqrt(np.maximum(first_m_s**2 + 2 * growth * left_m, 0))
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(lead_s[step] + 2 * left_m / (first_m_s + last_m_s))


def swing_share(orbits: MeanOrbits, profile: HeightProfile) -> FloatArray:
    """The loss of a e for each unit of a: King-Hele's I1/I0, here by Amos's bound."""
    z = orbits.semi_major_km * orbits.eccentricity / profile.scale_height_km(orbits.perigee_km)
    return np.asarray(z / (0.5 + np.sqrt(z * z + 2.25)))


def depth_km(orbits: MeanOrbits, profile: HeightProfile) -> FloatArray:
    """The loss of axis that multiplies the decay by e. It is larger for an eccentric orbit."""
    return profile.scale_height_km(orbits.perigee_km) / (1 - swing_share(orbits, profile) ** 2)


def _checked_leads(lead_s: FloatArray) -> FloatArray:
    lead_s = np.asarray(lead_s, dtype=np.float64)
    if not len(lead_s) or not np.all(np.isfinite(lead_s)) or np.any(np.diff(lead_s) <= 0):
        raise ValueError(f"lead times must be finite and rise strictly, not {lead_s}")
    return lead_s


def _with_lead_zero(lead_s: FloatArray, rate: FloatArray) -> FloatArray:
    weights = np.array([np.interp(0.0, lead_s, unit) for unit in np.eye(len(lead_s))])
    return np.insert(rate, np.searchsorted(lead_s, 0.0), rate @ weights, axis=1)


def running_integral(lead_s: FloatArray, rate: FloatArray) -> FloatArray:
    """Along each row, by the trapezoid rule."""
    total = np.zeros(rate.shape)
    np.cumsum(np.diff(lead_s) * (rate[:, 1:] + rate[:, :-1]) / 2, axis=1, out=total[:, 1:])
    return total


def _sinking(
    orbits: MeanOrbits, lead_s: FloatArray, decay_m_day: FloatArray, profile: HeightProfile
) -> tuple[FloatArray, FloatArray]:
    """Loss in m and its rate in m/s: the solution of dL/dt = rate exp(L / depth)."""
    level_m = running_integral(lead_s, decay_m_day / DAY_S)
    level_m -= level_m[:, lead_s == 0]
    depth_m = 1000 * depth_km(orbits, profile)[:, np.newaxis]
    slowness = 1 - level_m / depth_m
    speed_up = 1 / np.maximum(slowness, 1 / _MOST_SPEED_UP)
    most_m = 1000 * (orbits.mean_alt_km[:, np.newaxis] - REENTRY_KM)
    loss_m = np.minimum(depth_m * np.log(speed_up), most_m)
    ended = (loss_m >= most_m) | (slowness <= 1 / _MOST_SPEED_UP)
    return np.where(ended, most_m, loss_m), np.where(ended, 0, speed_up * decay_m_day / DAY_S)


def _integral_from(
    lead_s: FloatArray, value: FloatArray, slope: FloatArray, start_s: FloatArray
) -> FloatArray:
    """The integral of value(t) - value(start) from each row's start, and 0 before the start."""
    if len(lead_s) == 1:
        return np.zeros(value.shape)
    width_s = np.diff(lead_s)
    # Hermite's correction makes the trapezoid exact for a slope that is linear. Its limit keeps
    # the step in which an orbit ends between the values at the step's ends.
    limit = np.abs(np.diff(value)) / 2 + width_s * np.minimum(
        *np.abs([slope[:, 1:], slope[:, :-1]])
    )
    total = running_integral(lead_s, value)
    total[:, 1:] -= np.cumsum(width_s * np.clip(width_s * np.diff(slope) / 12, -limit, limit), 1)

    start_s = np.clip(start_s, lead_s[0], 0.0)
    step = np.minimum(np.searchsorted(lead_s, start_s, side="right") - 1, len(lead_s) - 2)
    each, into_s = np.arange(len(value)), start_s - lead_s[step]
    first, rise = value[each, step], slope[each, step] * into_s
    bend = (slope[each, step + 1] - slope[each, step]) / width_s[step] * into_s**2
    value_then = (first + rise + bend / 2)[:, np.newaxis]
    total_then = (total[each, step] + into_s * (first + rise / 2 + bend / 6))[:, np.newaxis]
    since_s = lead_s - start_s[:, np.newaxis]
    return np.where(since_s > 0, total - total_then - value_then * since_s, 0.0)
