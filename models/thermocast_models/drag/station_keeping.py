"""Holding an orbit against drag: the cost over months or years, and whether a thruster can do it.

For the cost, the orbit sinks to a floor, and a burn along the track returns it to its first height.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, SIGMAS_IN_90_PERCENT, BoolArray, FloatArray
from thermocast_models.drag.climate import between_heights
from thermocast_models.drag.effects import delta_v_per_metre, depth_km
from thermocast_models.drag.lifetime import SHARE_LEFT, descent
from thermocast_models.drag.windows import (
    LIFETIME_CALIBRATION,
    ClimateOutlook,
    DecayForecast,
    weather_ratios,
)
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.propagation import REENTRY_KM, MeanOrbits
from thermocast_models.orbits.spacecraft import Burn, Spacecraft

STANDARD_GRAVITY_M_S2 = 9.80665

# Standard deviations of ln(delta-v), beside those of the solar outlook and of Cd A / m: the
# climate model's error, and the storms and solar rotations of a single month.
_MODEL_SIGMA = 0.1
_MONTH_SIGMA = 0.22
_MONTH_S = 30 * DAY_S
_WIDEST = 3.0  # a month that costs nothing under one Sun has no ratio to the others

_THRUST_STEP_S = 1800.0


class BelowFloorError(ValueError):
    """A planned burn, at `args[0]`, takes the orbit below the floor that is to be held."""


class HeldOrbit(NamedTuple):
    """One orbit under one Sun. The first four arrays go by time.

    `cost_m_s` sums the burns so far, and the delta-v that would now restore the first height. So
    it grows smoothly, whenever the burns come. `drag_m_s` sums what drag alone has taken.
    """

    time_s: FloatArray
    alt_km: FloatArray
    cost_m_s: FloatArray
    drag_m_s: FloatArray
    burns_s: FloatArray
    burn_m_s: float


class Budget(NamedTuple):
    """`log_sigma` is the lasting uncertainty of ln(drag), without the Sun's.

    `planned_m_s` sums the planned burns so far, at each of the held orbits' times.
    """

    expected: HeldOrbit
    low_sun: HeldOrbit
    high_sun: HeldOrbit
    log_sigma: float
    planned: tuple[Burn, ...]
    planned_m_s: FloatArray

    def delta_v_m_s(self, start_s: FloatArray | float, end_s: FloatArray) -> FloatArray:
        """The cost of each period, and the ends of its 90% window, as (3, periods)."""
        time_s, suns = self.expected.time_s, (self.expected, self.low_sun, self.high_sun)
        drag, planned, middle, low, high = np.log(
            [
                np.maximum(np.interp(end_s, time_s, sums) - np.interp(start_s, time_s, sums), 1e-30)
                for sums in (
                    self.expected.drag_m_s,
                    self.planned_m_s,
                    *(each.cost_m_s for each in suns),
                )
            ]
        )
        weather = _MONTH_SIGMA / np.sqrt(np.maximum((end_s - start_s) / _MONTH_S, 0.25))
        drag_share = np.exp(np.minimum(drag - middle, 0))  # a planned burn's size is certain
        other = SIGMAS_IN_90_PERCENT * np.hypot(self.log_sigma, weather) * drag_share
        down, up = np.hypot(np.clip([middle - low, high - middle], 0, _WIDEST), other)
        down = np.minimum(down, np.maximum(middle - planned, 0))
        return np.asarray(np.exp([middle, middle - down, middle + up]))


def fuel_kg(delta_v_m_s: FloatArray, mass_kg: float, specific_impulse_s: float) -> FloatArray:
    """By the rocket equation, from the mass before the first burn."""
    exhaust_m_s = specific_impulse_s * STANDARD_GRAVITY_M_S2
    return np.asarray(-mass_kg * np.expm1(-delta_v_m_s / exhaust_m_s))


def hold_orbit(
    outlook: ClimateOutlook,
    orbit: MeanOrbits,
    forecast: DecayForecast,
    floor_km: float,
    period_s: tuple[float, float],
    spacecraft: Spacecraft,
) -> Budget:
    """For one orbit, and its row of the forecast. Raises BelowFloorError.

    A burn before the period, as during an ephemeris that lacks it, counts at the period's start.
    """
    start_s, end_s = period_s
    burns = (each for each in spacecraft.burns if each.start_s < end_s)
    planned = tuple(each._replace(start_s=max(each.start_s, start_s)) for each in burns)
    m_s_per_km = 1000 * float(delta_v_per_metre(orbit)[0])
    rises_km, sizes_m_s = defaultdict[float, float](float), defaultdict[float, float](float)
    for burn in planned:  # a long burn is flown and paid for day by day
        parts = max(math.ceil(burn.duration_s / DAY_S), 1)
        for at_s in (burn.start_s + burn.duration_s * np.arange(parts) / parts).tolist():
            rises_km[at_s] += _along_m_s(burn) / m_s_per_km / parts
            sizes_m_s[at_s] += 1000 * float(np.linalg.norm(burn.delta_v_km_s)) / parts

    usual_m_day = outlook.unit_decay_m_day(orbit, outlook.now_s + forecast.lead_s)
    usual_m_day = np.maximum(usual_m_day * forecast.lasting_m2_kg[:, np.newaxis], 1e-12)
    storm = forecast.storm.median if forecast.storm else None
    lead_s, weather = weather_ratios(forecast.lead_s, forecast.decay_m_day / usual_m_day, storm)
    midnights_s = DAY_S * np.arange(start_s // DAY_S, end_s / DAY_S)
    changes_s = [edge_s for each in spacecraft.attitudes for edge_s in each[:2]]
    time_s = np.concatenate([midnights_s, outlook.now_s + lead_s, period_s, changes_s, [*rises_km]])
    time_s = np.unique(time_s.clip(start_s, end_s))
    planned_m_s = np.cumsum([0.0, *(sizes_m_s.get(each, 0.0) for each in time_s[:-1].tolist())])
    middle_s = (time_s[1:] + time_s[:-1]) / 2
    factor = np.interp(middle_s - outlook.now_s, lead_s, weather[0])
    factor = np.maximum(factor * spacecraft.drag_factor(middle_s), 1e-6)

    # The descent starts from the greatest height that the planned burns can reach.
    above_km = sum(each for each in rises_km.values() if each > 0)
    highest = replace(orbit, semi_major_km=orbit.semi_major_km + above_km)
    unit_m_day = outlook.unit_decay_m_day(highest, np.array([outlook.now_s]))
    rate_m_day = max(float(unit_m_day[0, 0] * forecast.lasting_m2_kg[0]), 1e-12)
    duration_s, air_km = descent(highest, np.array([floor_km]), outlook.profile)
    duration_s = duration_s[:, 0] * LIFETIME_CALIBRATION * DAY_S / rate_m_day
    ladder_km = floor_km + SHARE_LEFT * (highest.mean_alt_km[0] - floor_km)
    below, part = between_heights(air_km[:, 0])
    today = outlook.climate.log_kg_m3[outlook.climate.day(outlook.now_s)]
    held = []
    for climate in outlook.climates:
        change = climate.log_kg_m3[climate.day(middle_s)] - today
        ratio = np.exp((1 - part) * change[:, below] + part * change[:, below + 1])
        passing_s = np.cumsum(duration_s / (ratio * factor[:, np.newaxis]), axis=1)
        passing_s = np.insert(passing_s, 0, 0.0, axis=1)
        top_km = float(orbit.mean_alt_km[0])
        alt_km, lost_km, burns_s = _fly(time_s, ladder_km, passing_s, top_km, rises_km)
        burn_m_s = m_s_per_km * (top_km - floor_km)
        owed_m_s = m_s_per_km * (top_km - alt_km).clip(0)
        cost_m_s = planned_m_s + burn_m_s * np.searchsorted(burns_s, time_s) + owed_m_s
        held.append(HeldOrbit(time_s, alt_km, cost_m_s, m_s_per_km * lost_km, burns_s, burn_m_s))
    expected, low_sun, high_sun = held
    log_sigma = float(np.hypot(forecast.log_sigma[0], _MODEL_SIGMA))
    return Budget(expected, low_sun, high_sun, log_sigma, planned, planned_m_s)


def _along_m_s(burn: Burn) -> float:
    """The part of a burn that changes the semi-major axis of a near-circular orbit."""
    return 1000 * float(burn.delta_v_km_s[1 if burn.axes == "rtn" else 0])


def _fly(
    time_s: FloatArray,
    ladder_km: FloatArray,
    passing_s: FloatArray,
    top_km: float,
    rises_km: dict[float, float],
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The height and the sum of the losses at each time, and the times of the burns.

    In the air of interval i, a fall from the first of `ladder_km` passes each at `passing_s[i]`.
    """
    floor_km, alt_km = ladder_km[-1], top_km
    heights_km, lost_km, burns_s = [top_km], [0.0], []
    for start_s, end_s, rungs_s in zip(time_s[:-1], time_s[1:], passing_s, strict=True):
        alt_km += rises_km.get(start_s, 0.0)
        if alt_km < floor_km:
            raise BelowFloorError(start_s)
        at_s, top_s = np.interp([-alt_km, -top_km], -ladder_km, rungs_s)
        cycle_s = rungs_s[-1] - top_s
        burns = np.arange(start_s + rungs_s[-1] - at_s, end_s, cycle_s)
        at_s += end_s - start_s - len(burns) * cycle_s
        next_km = float(np.interp(at_s, rungs_s, ladder_km))
        lost_km.append(alt_km - next_km + len(burns) * (top_km - floor_km))
        heights_km.append(alt_km := next_km)
        burns_s.append(burns)
    return np.array(heights_km), np.cumsum(lost_km), np.concatenate(burns_s)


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
    steps = np.interp(np.arange(0, lead_s[-1], _THRUST_STEP_S), lead_s, np.arange(len(lead_s)))
    for before, fraction in zip(steps.astype(int), steps % 1, strict=True):
        rate_m_day = decay_m_day[:, before : before + 2] @ [1 - fraction, fraction]
        net_m_day = rate_m_day * np.exp(loss_m / depth_m) - climb_m_day
        loss_m = np.clip(loss_m + net_m_day * _THRUST_STEP_S / DAY_S, 0, room_m)
        sinking_m = np.maximum(sinking_m, loss_m)
    climbs = decay_m_day[:, -1] * np.exp(loss_m / depth_m) < climb_m_day
    return Holding(decay_m_day.max(axis=1) / climb_m_day, sinking_m, climbs & (sinking_m < room_m))
