"""The forecast as a mixture: no storm, and each member of each class at each likely onset.

The storm watch gives the weights, or a scenario does. Each part of the mixture also has the error
of a forecast without a storm. The result is the mixture's median and its 5th and 95th percentiles.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import HOUR_S, SIGMAS_IN_90_PERCENT, FloatArray
from thermocast_models.drivers import storm_members, storm_watch
from thermocast_models.drivers.grid import fade
from thermocast_models.drivers.storm_forecasts import CLASSES
from thermocast_models.drivers.storm_members import AGES_S, RISES, at_ages, share_by_lead
from thermocast_models.drivers.timeline import Drivers

_AGE_EDGES_S = np.append(AGES_S, 2 * AGES_S[-1] - AGES_S[-2]) - (AGES_S[1] - AGES_S[0]) / 2
_LOG_DENSITIES = np.arange(-1.2, 3.2, 0.02)
# Half of the 90% interval without a storm, at the members' reference height. It only sets how the
# parts of the mixture overlap: each model's own interval then takes its place.
_BASE_WIDTH_BY_LEAD = (HOUR_S * np.array([0, 6, 24, 72]), (0.19, 0.23, 0.3, 0.36))
_TIMES_AT_ONCE = 2000


class StormShift(NamedTuple):
    """What storms add to ln(density) at the members' reference height, for each time.

    `median` is added to the forecast. `down_squared` and `up_squared` are added to the squares of
    the distances from it to the ends of the 90% interval.
    """

    median: FloatArray
    down_squared: FloatArray
    up_squared: FloatArray


def storm_shift(drivers: Drivers, known_s: FloatArray, lead_s: float) -> StormShift | None:
    """For the forecast `lead_s` after each of a flat array of times. None if no storm is due."""
    known = drivers.observations
    if not share_by_lead(lead_s) or (known.scenario and known.scenario.storm == "none"):
        return None
    if not (known.scenario or known.storms or known.kp_forecast or known.issued_kp):
        return None
    shift = np.zeros((3, len(known_s)))
    for first in range(0, len(known_s), _TIMES_AT_ONCE):
        part = slice(first, first + _TIMES_AT_ONCE)
        weigh = _of_scenario if known.scenario else _of_watch
        shift[:, part] = weigh(drivers, known_s[part], lead_s)
    return StormShift(*shift) if shift.any() else None


def calm_share(drivers: Drivers, known_s: FloatArray, up_squared: FloatArray) -> FloatArray:
    """From 0 to 1, how sure it is that no storm is under way, and that none is due or only the
    supposed one. `up_squared` is that of the `StormShift`.
    """
    known = drivers.observations
    if not (known.scenario or known.storms):
        return np.zeros(np.shape(known_s))
    calm = fade(drivers.grid.interpolate(storm_watch.present_kp(drivers), known_s), 3, 5)
    if known.scenario:
        return calm
    return calm * storm_watch.is_heard(drivers, known_s, "arrivals") * fade(up_squared, 0, 0.04)


class StormEffect(NamedTuple):
    """A `StormShift` at each object's height, as (objects, leads), with the squares' roots."""

    median: FloatArray
    down: FloatArray
    up: FloatArray


def storm_effect(
    drivers: Drivers, now_s: float, lead_s: FloatArray, alt_km: FloatArray
) -> StormEffect | None:
    """The storms' own part in one forecast. Its error lasts from one lead to the next."""

    def compute() -> FloatArray:
        shifts = (storm_shift(drivers, np.array([now_s]), each) for each in lead_s.tolist())
        return np.hstack([np.array(each) if each else np.zeros((3, 1)) for each in shifts])

    median, down, up = drivers.keep(("storm effect", now_s, lead_s.tobytes()), compute)
    if not (median.any() or up.any()):
        return None
    gain = storm_members.shipped().sensitivity_at(alt_km, drivers.flux.mean_sfu(now_s, 81))
    return StormEffect(*(np.outer(gain, each) for each in (median, np.sqrt(down), np.sqrt(up))))


def _of_scenario(drivers: Drivers, known_s: FloatArray, lead_s: float) -> FloatArray:
    """The typical storm of the class, and around it the spread of that class's members."""
    scenario, members = drivers.observations.scenario, storm_members.shipped()
    assert scenario is not None
    index, age_s = CLASSES.index(scenario.storm), known_s + lead_s - scenario.onset_s
    typical = share_by_lead(lead_s) * at_ages(members.typical_rise[index], age_s)
    return _shift(at_ages(members.histograms[index], age_s), lead_s, typical)


def _of_watch(drivers: Drivers, known_s: FloatArray, lead_s: float) -> FloatArray:
    odds, standing = storm_watch.shipped(), list(storm_watch.standing(drivers, known_s))
    if not standing:
        return np.zeros((3, len(known_s)))
    # By time and class or worse: the strongest count, the sum of the counts, and that sum by age.
    strongest, total = np.zeros((2, len(known_s), len(CLASSES)))
    by_age = np.zeros((*total.shape, len(AGES_S)))
    for prediction, rows, awaited in standing:
        count = awaited[:, np.newaxis] * prediction.expected_count(odds)
        now_s = known_s[rows, np.newaxis]
        before = prediction.onset_before(np.maximum(now_s + lead_s - _AGE_EDGES_S, now_s))
        by_age[rows] -= count[..., np.newaxis] * np.diff(before)[:, np.newaxis]
        count *= 1 - prediction.onset_before(now_s)
        strongest[rows] = np.maximum(strongest[rows], count)
        total[rows] += count
    chance = -np.expm1(-strongest)
    chance[:, :-1] -= chance[:, 1:].copy()  # of each class alone
    weights = by_age * (chance / np.maximum(total, 1e-12))[..., np.newaxis]
    histograms = storm_members.shipped().histograms.reshape(-1, len(RISES))
    return _shift(weights.reshape(len(known_s), -1) @ histograms, lead_s)


def _shift(histogram: FloatArray, lead_s: float, centre: FloatArray | None = None) -> FloatArray:
    """From the chance of each of RISES, as (times, bins). What is left is that of no storm."""
    width, no_storm, added = _cumulative(lead_s)
    cumulative, rows = no_storm + histogram @ added, np.arange(len(histogram))
    ends = []
    for share in (0.05, 0.5, 0.95):
        above = np.argmax(cumulative >= share, axis=1)
        lower, upper = cumulative[rows, above - 1], cumulative[rows, above]
        step = (upper - share) / (upper - lower) * (_LOG_DENSITIES[1] - _LOG_DENSITIES[0])
        ends.append(_LOG_DENSITIES[above] - step)
    low, middle, high = ends[0], ends[1] if centre is None else centre, ends[2]
    squares = (np.maximum(reach**2 - width**2, 0) for reach in (middle - low, high - middle))
    return np.array([middle, *squares])


@lru_cache(64)
def _cumulative(lead_s: float) -> tuple[float, FloatArray, FloatArray]:
    """Half of the 90% interval with no storm, that distribution over _LOG_DENSITIES, and what each
    of RISES changes in it.
    """
    sigma = np.interp(lead_s, *_BASE_WIDTH_BY_LEAD) / SIGMAS_IN_90_PERCENT
    rises = share_by_lead(lead_s) * RISES[:, np.newaxis]
    no_storm = storm_watch.normal_cdf(_LOG_DENSITIES / sigma)
    added = storm_watch.normal_cdf((_LOG_DENSITIES - rises) / sigma) - no_storm
    return float(np.interp(0.95, no_storm, _LOG_DENSITIES)), no_storm, added
