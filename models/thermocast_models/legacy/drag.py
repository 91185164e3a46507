"""Helpers of predicted paths that the product no longer uses."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from thermocast_models.arrays import DAY_S, FloatArray, IntArray, group_quantiles
from thermocast_models.drag.effects import depth_km
from thermocast_models.drag.kalman import OrbitDensity, rate_per_km
from thermocast_models.drag.lifetime import sunk_km
from thermocast_models.drag.paths import Paths
from thermocast_models.geometry.earth import RADIUS_KM
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.ephemeris import Ephemeris
from thermocast_models.orbits.height_profile import HeightProfile

_STEPS_SINCE_END = 200
_MOST_DEPTHS = 8.0


def gained_since(
    ends: ElementTable,
    air: OrbitDensity,
    ballistic_m2_kg: FloatArray,
    now_s: float,
    profile: HeightProfile,
) -> tuple[FloatArray, FloatArray]:
    """The km that drag has put each object ahead since its set's epoch, and its pace in km/day."""
    step_days = np.maximum(now_s - ends.epoch_s, 0) / (_STEPS_SINCE_END * DAY_S)
    time_s = ends.epoch_s + np.outer(np.arange(_STEPS_SINCE_END) + 0.5, step_days * DAY_S)
    unit_m_day, axis_km = (
        np.array([np.interp(time_s[:, k], air.time_s, row) for k, row in enumerate(values)]).T
        for values in (air.decay_m_day, air.axis_km)
    )
    orbits = ends.orbits_at(np.arange(len(ends)), ends.epoch_s)
    mean_depth_km = (air.depth_km + depth_km(orbits, profile)) / 2
    at_ends = np.exp(np.clip((axis_km - ends.semi_major_km) / mean_depth_km, -_MOST_DEPTHS, 3))
    level_m = np.cumsum(ballistic_m2_kg * unit_m_day * at_ends * step_days, axis=0)
    lost_km = sunk_km(orbits, level_m, profile)
    lost_km_days = (lost_km.sum(axis=0) - lost_km[-1] / 2) * step_days
    return rate_per_km(ends) * lost_km_days, rate_per_km(ends) * lost_km[-1]


def only_after(air: OrbitDensity, rows: IntArray, end_s: FloatArray, now_s: float) -> OrbitDensity:
    """The air ahead, with no drag on these rows before their ends."""
    middles_s = np.concatenate([air.time_s[:1], (air.time_s[1:] + air.time_s[:-1]) / 2])
    edges_s = np.maximum(np.append(middles_s, air.time_s[-1]), now_s)
    share = (edges_s[1:] - end_s[:, np.newaxis]) / np.maximum(np.diff(edges_s), 1.0)
    decay_m_day = air.decay_m_day.copy()
    decay_m_day[rows] *= share.clip(0, 1)
    return air._replace(decay_m_day=decay_m_day)


def _along(cls: type[Paths], paths: Paths, ephemerides: Mapping[int, Ephemeris]) -> Paths:
    end_s = paths.end_s.copy()
    for row, each in ephemerides.items():
        end_s[row] = each.end_s if each.ends_in_reentry else max(end_s[row], each.end_s)
    return replace(paths, end_s=end_s, trajectories=ephemerides)


along: object = classmethod(_along)


def time_left_s(self: Paths, from_ends_s: FloatArray, floor_km: FloatArray) -> FloatArray:
    """From times that count from each end, unless the ephemeris passes the floor itself."""
    left_s = from_ends_s.copy()
    for row, given in self.trajectories.items():
        if given.end_s > self.time_s and not np.isnan(floor_km[row]):
            left_s[:, row] += given.end_s - self.time_s
            time_s = np.append(max(self.time_s, given.start_s), given.sets.epoch_s)
            time_s = time_s[time_s >= time_s[0]]
            axis_km = np.interp(time_s, given.sets.epoch_s, given.sets.semi_major_km)
            passed_s = time_s[axis_km - RADIUS_KM <= floor_km[row]]
            if len(passed_s) or given.ends_in_reentry:
                left_s[:, row] = passed_s.min(initial=given.end_s) - self.time_s
    return left_s


def with_rows(sets: ElementTable, rows: IntArray, others: ElementTable) -> ElementTable:
    return sets.with_rows(rows, others)


def medians(group: IntArray, values: FloatArray) -> FloatArray:
    return group_quantiles(group, values, 0.5)
