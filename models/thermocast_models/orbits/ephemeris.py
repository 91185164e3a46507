"""A given ephemeris: its states at any time, and mean element sets that approximate it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from thermocast_models.arrays import HOUR_S, FloatArray, IntArray, signed_angle
from thermocast_models.geometry.earth import MU_KM3_S2, RADIUS_KM, geodetic
from thermocast_models.geometry.frames import Frame
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.mean_elements import (
    as_sgp4_sets,
    carried,
    classical,
    elements_of,
    equinoctial,
    is_in_orbit,
    osculating_axis_km,
    states_of,
)
from thermocast_models.orbits.secular_terms import DEEP_SPACE_REV_DAY, bstar_gain_km
from thermocast_models.orbits.trajectory import Trajectory
from thermocast_models.orbits.trajectory import nominal_bstar as nominal_bstar

LONGEST_STEP_S = 6 * HOUR_S  # states that are further apart belong to separate ephemerides

_SAMPLES_PER_ORBIT = 24
_FEWEST_ORBITS = 8  # to tell drag from the Earth's uneven gravity
_DRAG_ORBITS = 32  # two days, the span to which a published B* is fitted
_LEAST_BURN_KM = 0.015  # of the axis, from one revolution's mean to the next
_RIPPLE_KM = 0.3  # the most that uneven gravity adds to a low orbit's axis, beyond SGP4's terms
_STRAY_SHARE = 0.003
_HIGHEST_DRAG_KM = 1000.0


@dataclass(frozen=True, eq=False)
class Ephemeris(Trajectory):
    """TEME states in km and km/s, in order. A time may come twice: before a burn and after it.

    There may be only one. `ends_in_reentry` says that the given path went on into the dense air.
    """

    time_s: FloatArray
    states: FloatArray
    ends_in_reentry: bool = False

    @property
    def start_s(self) -> float:
        return float(self.time_s[0])

    @property
    def end_s(self) -> float:
        return float(self.time_s[-1])

    @cached_property
    def period_s(self) -> float:
        """The median period of its states."""
        return float(np.median(_period_s(osculating_axis_km(self.states))))

    def states_at(self, time_s: FloatArray) -> FloatArray:
        """Each neighbouring state is propagated to the time, and the two are blended.

        Unlike a polynomial, that holds for states half an orbit apart, and does not oscillate at a
        burn.
        """
        return _blended(*self._neighbours(time_s))

    def _neighbours(self, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The states before and after each time, and the time since each: (2, times, ...)."""
        after = np.minimum(np.searchsorted(self.time_s, time_s, "right"), len(self.time_s) - 1)
        rows = np.array([np.maximum(after - 1, 0), after])
        return self.states[rows], time_s - self.time_s[rows]

    @property
    def shows_drag(self) -> bool:
        """Whether it is long enough for its sets to have a B*."""
        return self.end_s - self.start_s >= _FEWEST_ORBITS * self.period_s

    @cached_property
    def sets(self) -> ElementTable:
        """The mean over each revolution, and a set at each end.

        B* is the decay that the ephemeris shows between its burns, over the two days before.
        """
        ends_s = np.array([self.start_s, self.end_s])
        at_ends = elements_of(self.states[[0, -1]])
        if self.end_s - self.start_s < 10:
            return as_sgp4_sets(ends_s[1:], at_ends[:, 1:])
        epoch_s, means = self._orbit_means()
        rise_km_s = np.zeros(len(epoch_s))
        if self.shows_drag:
            rise_km_s = _coasting_rise_km_s(epoch_s, means[0])
            means[0] += _axis_bias_km(epoch_s, means)
        beyond_s = ends_s - epoch_s[[0, -1]]
        ends = carried(means[:, [0, -1]], beyond_s)
        ends[0] += rise_km_s[[0, -1]] * beyond_s
        # A mean over a revolution with a burn in it does not hold at that revolution's end.
        burnt = np.abs(ends[0] - at_ends[0]) > _RIPPLE_KM / (1 - ends[1]) ** 2
        first, last = np.where(burnt, at_ends, ends).T
        epoch_s = np.concatenate([ends_s[:1], epoch_s, ends_s[1:]])
        sets = as_sgp4_sets(epoch_s, np.column_stack([first, means, last]))
        gain_km_s2 = -0.75 * math.tau / self.period_s * np.pad(rise_km_s, 1, "edge")
        unit = bstar_gain_km(replace(sets, bstar_per_earth_radius=np.ones(len(sets))))[2]
        in_air = (sets.perigee_km < _HIGHEST_DRAG_KM) & (
            sets.mean_motion_rev_day > DEEP_SPACE_REV_DAY
        )
        return replace(sets, bstar_per_earth_radius=in_air * np.clip(gain_km_s2 / unit, -1, 1))

    def _orbit_means(self) -> tuple[FloatArray, FloatArray]:
        span_s = self.end_s - self.start_s
        half_s = np.minimum(_period_s(elements_of(self.states[[0, -1]])[0]), span_s) / 2
        count = math.ceil(span_s / self.period_s)
        epoch_s = np.linspace(self.start_s + half_s[0], self.end_s - half_s[1], count)
        width_s = np.minimum(_period_s(elements_of(self._in_orbit_at(epoch_s))[0]), span_s)
        parts = (np.arange(_SAMPLES_PER_ORBIT) + 0.5) / _SAMPLES_PER_ORBIT - 0.5
        since_s = np.outer(width_s, parts)
        time_s = (epoch_s[:, np.newaxis] + since_s).ravel()
        samples = elements_of(self._in_orbit_at(time_s)).reshape(6, count, -1)
        samples[0] = samples[0].mean(axis=1, keepdims=True)
        smooth = equinoctial(carried(samples, -since_s))
        smooth[5] = np.unwrap(smooth[5], axis=1)
        return epoch_s, classical(smooth.mean(axis=2))

    def _in_orbit_at(self, time_s: FloatArray) -> FloatArray:
        """Where the interpolated state is in no orbit, the earlier state is used."""
        states = self.states_at(time_s)
        if (invalid := ~is_in_orbit(states)).any():
            rows = np.maximum(np.searchsorted(self.time_s, time_s[invalid]) - 1, 0)
            states[invalid] = self.states[rows]
        return states


def states_of_each(ephemerides: Sequence[Ephemeris], time_s: float) -> FloatArray:
    """Many objects at one time."""
    states, since_s = zip(*(e._neighbours(np.array([time_s])) for e in ephemerides), strict=True)
    return _blended(np.concatenate(states, axis=1), np.concatenate(since_s, axis=1))


def places_of(time_s: FloatArray, states: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The geodetic latitude and longitude in degrees, and the height in km, of TEME states."""
    x, y, z = Frame("itrf", time_s).from_teme(states)[:, :3].T
    radius_km = np.sqrt(x * x + y * y + z * z)
    lat_deg, alt_km = geodetic(radius_km, np.clip(z / radius_km, -1, 1))
    return np.asarray(lat_deg), np.degrees(np.arctan2(y, x)), np.asarray(alt_km)


def misfit(time_s: FloatArray, states: FloatArray) -> float:
    """The median residual of a state propagated to the next, over the change that gravity makes.

    Thrust gives under 0.01. Earth-fixed states that are taken for inertial give about 0.1, as do
    the reverse. NaN if there are no two states in orbit to compare.
    """
    first = np.unique(np.linspace(0, len(time_s) - 1, 200).astype(np.int64))
    second = np.minimum(np.searchsorted(time_s, time_s[first] + 30), len(time_s) - 1)
    apart_s = time_s[second] - time_s[first]
    usable = (apart_s >= 1) & (apart_s < LONGEST_STEP_S) & is_in_orbit(states[first])
    if not usable.any():
        return math.nan
    start, apart_s = states[first[usable]], apart_s[usable]
    miss = _coasted(start, apart_s) - states[second[usable]]
    radius_km = np.linalg.norm(start[:, :3], axis=1)
    speed = np.sqrt(MU_KM3_S2 / radius_km)
    by_place = np.linalg.norm(miss[:, :3], axis=1) / (speed * apart_s)
    by_speed = np.linalg.norm(miss[:, 3:], axis=1) / (speed**2 / radius_km * apart_s)
    return float(np.median(np.maximum(by_place, by_speed)))


def strays(time_s: FloatArray, states: FloatArray) -> IntArray:
    """The rows that disagree with both neighbours while those agree, as a wrong digit would.

    After a burn, a state disagrees with one neighbour only.
    """
    before, own, after = (np.arange(len(time_s) - 2) + k for k in range(3))
    # J2 moves the two-body energy by a part in 1,000 within minutes, so only gross faults show.
    radius_km, speed = (np.linalg.norm(states[:, k : k + 3], axis=1) for k in (0, 3))
    energy = 2 / radius_km - speed**2 / MU_KM3_S2
    up, down = energy[own] - energy[before], energy[own] - energy[after]
    least = np.minimum(np.abs(up), np.abs(down))
    odd = (up * down > 0) & (least > _STRAY_SHARE / RADIUS_KM + np.abs(up - down))
    return np.asarray(own[odd & (time_s[after] - time_s[before] < HOUR_S / 4)])


def _blended(states: FloatArray, since_s: FloatArray) -> FloatArray:
    first, second = _coasted(states.reshape(-1, 6), since_s.ravel()).reshape(states.shape)
    width_s = since_s[0] - since_s[1]
    part = np.where(width_s > 0, since_s[0] / np.maximum(width_s, 1e-9), since_s[0] >= 0).clip(0, 1)
    return np.asarray(first + (part**2 * (3 - 2 * part))[:, np.newaxis] * (second - first))


def _period_s(axis_km: FloatArray) -> FloatArray:
    return np.asarray(math.tau * np.sqrt(axis_km**3 / MU_KM3_S2))


def _coasted(states: FloatArray, elapsed_s: FloatArray) -> FloatArray:
    elements = elements_of(states)
    return np.asarray(states + states_of(carried(elements, elapsed_s)) - states_of(elements))


def _coasting_rise_km_s(epoch_s: FloatArray, axis_km: FloatArray) -> FloatArray:
    """The axis' mean rate before each epoch, without the revolutions that hold a burn."""
    count = min(_DRAG_ORBITS, len(epoch_s) - 1)
    steps_km = np.lib.stride_tricks.sliding_window_view(np.diff(axis_km), count)
    usual_km = np.median(steps_km, axis=1, keepdims=True)
    off_km = np.abs(steps_km - usual_km)
    noise_km = np.median(off_km, axis=1, keepdims=True)
    coasting = off_km <= np.maximum(np.maximum(6 * noise_km, 2 * np.abs(usual_km)), _LEAST_BURN_KM)
    rise_km = np.sum(steps_km * coasting, axis=1) / coasting.sum(axis=1)
    return np.asarray(np.pad(rise_km, (count, 0), "edge") / (epoch_s[1] - epoch_s[0]))


def _axis_bias_km(epoch_s: FloatArray, means: FloatArray) -> float:
    """What to add to the axis, so that SGP4 has the ephemeris' along-track rate."""
    half_s = np.diff(epoch_s) / 2
    before, after = carried(means[:, :-1], half_s), carried(means[:, 1:], -half_s)
    gained = (after - before)[3:].sum(axis=0)
    gained -= (1 - np.cos(before[2])) * signed_angle(after[3] - before[3])
    gained_rad = signed_angle(gained)
    steps_km = np.diff(means[0])
    coasting = np.abs(steps_km - np.median(steps_km)) < 4 * _LEAST_BURN_KM
    if coasting.sum() < _FEWEST_ORBITS / 2:
        return 0.0
    rate_rad_s = np.polyfit(np.cumsum(2 * half_s[coasting]), np.cumsum(gained_rad[coasting]), 1)[0]
    axis_km = float(np.median(means[0]))
    bias_km = -2 / 3 * axis_km * rate_rad_s / math.sqrt(MU_KM3_S2 / axis_km**3)
    return float(np.clip(bias_km, -_RIPPLE_KM, _RIPPLE_KM) * (axis_km < 2 * RADIUS_KM))
