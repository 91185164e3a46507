"""The path of a long descent: Gauss's equations for drag, averaged over each revolution."""

from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.drag.climate import Climate, between_heights
from thermocast_models.geometry.earth import RADIUS_KM
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.propagation import REENTRY_KM, MeanOrbits
from thermocast_models.orbits.sampling import perigee_spacing, sample_orbits
from thermocast_models.orbits.trajectory import DensityAt

SHARE_LEFT = np.linspace(1, 0, 17) ** 1.5  # of the way down, at each step
_HALF_ORBIT = ((np.arange(6) + 0.5) / 12)[:, np.newaxis]  # the other half is its mirror image
_STEPS_SINCE_EPOCH = 48
_POLAR_DIP_KM = 21.4  # the pole's radius is this much less than the equator's


class Descent(NamedTuple):
    """(steps, orbits): how long each step takes in air that does not change, and at what height."""

    duration_s: FloatArray
    alt_km: FloatArray


def descent_time_s(orbits: MeanOrbits, floor_km: FloatArray, profile: HeightProfile) -> FloatArray:
    """How long each orbit takes down to a mean altitude, if it now loses 1 m/s of it."""
    return np.asarray(descent(orbits, floor_km, profile).duration_s.sum(axis=0))


def sunk_km(orbits: MeanOrbits, level_m: FloatArray, profile: HeightProfile) -> FloatArray:
    """Each orbit's loss of axis, given the loss `level_m` that it would have at a fixed height.

    The last axis of `level_m` is the orbits'. One that comes down loses all its height.
    """
    needed_m = np.cumsum(descent(orbits, np.zeros(len(orbits)), profile).duration_s, axis=0)
    # The loss is nearly straight in the logarithm of the share of the descent that is left.
    steps, reached = (
        -np.log1p(-np.minimum(each / needed_m[-1], 1 - 1e-12)) for each in (needed_m, level_m)
    )
    part = [
        np.interp(at, np.append(0, own), 1 - SHARE_LEFT)
        for at, own in zip(reached.T, steps.T, strict=True)
    ]
    loss_km = np.array(part).T * (orbits.mean_alt_km - REENTRY_KM)
    return np.where(level_m < needed_m[-1], loss_km, orbits.mean_alt_km)


def fall_since_epoch(
    sets: ElementTable,
    ballistic_m2_kg: FloatArray,
    density_at: DensityAt,
    time_s: float,
    profile: HeightProfile,
) -> tuple[FloatArray, FloatArray]:
    """The km of axis that drag has taken from each set by `time_s`, and its integral in km days."""
    rows, steps = np.arange(len(sets)), _STEPS_SINCE_EPOCH
    step_days = np.maximum(time_s - sets.epoch_s, 0) / (steps * DAY_S)
    middles_s = np.minimum(
        sets.epoch_s + np.outer(np.arange(steps) + 0.5, step_days * DAY_S), time_s
    )
    at = sample_orbits(sets.orbits_at(np.tile(rows, steps), middles_s.ravel()), 5)
    density = density_at(Points(middles_s.reshape(-1, 1), at.lat_deg, at.lon_deg, at.alt_km))
    unit_m_day = (density * at.decay_weight.ravel()).reshape(steps, len(sets), -1).sum(axis=2)
    level_m = np.cumsum(ballistic_m2_kg * unit_m_day * step_days, axis=0)
    lost_km = sunk_km(sets.orbits_at(rows, sets.epoch_s), level_m, profile)
    return lost_km[-1], (lost_km.sum(axis=0) - lost_km[-1] / 2) * step_days


def descent(orbits: MeanOrbits, floor_km: FloatArray, profile: HeightProfile) -> Descent:
    """The steps of `descent_time_s`."""
    end_km = RADIUS_KM + np.minimum(np.maximum(floor_km, REENTRY_KM), orbits.mean_alt_km - 1e-6)
    tilt_rad = orbits.inclination_rad
    axis_km = orbits.semi_major_km
    perigee_km = axis_km * (1 - orbits.eccentricity)
    first_log_rate, share, alt_km = averaged_rates(axis_km, perigee_km, tilt_rad, profile)
    log_rate, steps = first_log_rate, []
    for left in SHARE_LEFT[1:]:
        next_axis_km = end_km + left * (orbits.semi_major_km - end_km)
        drop_km = axis_km - next_axis_km
        guess_km = np.minimum(perigee_km - share * drop_km, next_axis_km)
        guessed_share = averaged_rates(next_axis_km, guess_km, tilt_rad, profile)[1]
        perigee_km = np.minimum(perigee_km - (share + guessed_share) / 2 * drop_km, next_axis_km)
        next_log_rate, share, next_alt_km = averaged_rates(
            next_axis_km, perigee_km, tilt_rad, profile
        )
        gain = next_log_rate - log_rate + 1e-12  # the rate is exponential within a step
        time_s = 1000 * drop_km * np.exp(first_log_rate - log_rate) * -np.expm1(-gain) / gain
        lingers = np.clip(0.5 - gain / 12, 0.1, 0.5)  # most time is spent near the step's top
        steps.append([time_s, alt_km + lingers * (next_alt_km - alt_km)])
        axis_km, log_rate, alt_km = next_axis_km, next_log_rate, next_alt_km
    return Descent(*np.moveaxis(np.array(steps), 1, 0))


class Clock:
    """Times a descent through air that changes. The Sun changes its speed, but hardly its shape."""

    def __init__(self, climate: Climate, reference: Climate, now_s: float) -> None:
        """The descent is as it would be in the air of `reference` at `now_s`."""
        today = int(climate.day(now_s))
        self.horizon_s = climate.time_s[-1] - now_s
        ratio = np.exp(climate.log_kg_m3[today:] - reference.log_kg_m3[today]).T
        done_s = np.zeros(ratio.shape)
        np.cumsum((ratio[:, 1:] + ratio[:, :-1]) * (DAY_S / 2), axis=1, out=done_s[:, 1:])
        # The heights' curves are laid end to end, so that one search serves them all.
        heights = np.arange(len(done_s))[:, np.newaxis]
        self._most_s, self._span_s, self._days = done_s.max(), 2 * self.horizon_s, ratio.shape[1]
        self._lead_s = (climate.time_s[today:] - now_s + self._span_s * heights).ravel()
        self._done_s = (done_s + 3 * self._most_s * heights).ravel()

    def time_s(
        self, duration_s: FloatArray, alt_km: FloatArray, start_s: FloatArray | float = 0.0
    ) -> FloatArray:
        """When the last step ends: inf if that is beyond the climate's last day."""
        time_s = np.zeros(duration_s.shape[1]) + np.minimum(start_s, self.horizon_s)
        for needed_s, below, part in zip(duration_s, *between_heights(alt_km), strict=True):
            shift_s = self._span_s * np.array([below, below + 1])
            day, into = np.divmod((time_s - self._lead_s[0]).clip(0) / DAY_S, 1)
            at = self._days * np.array([below, below + 1]) + day.astype(np.int64)
            total_s = (1 - into) * self._done_s[at] + into * self._done_s.take(at + 1, mode="clip")
            total_s += np.minimum(needed_s, self._most_s)
            lower_s, upper_s = np.interp(total_s, self._done_s, self._lead_s) - shift_s
            time_s = np.minimum(lower_s + part * (upper_s - lower_s), self.horizon_s)
        return np.where(time_s < self.horizon_s - 1, time_s, np.inf)


def averaged_rates(
    axis_km: FloatArray, perigee_km: FloatArray, inclination_rad: FloatArray, profile: HeightProfile
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The log of the axis's decay rate up to a constant, the perigee's loss per unit of it, and
    the height at which the air is met.
    """
    ground_km = RADIUS_KM - _POLAR_DIP_KM / 2 * np.sin(inclination_rad) ** 2
    e = 1 - np.maximum(perigee_km, RADIUS_KM) / axis_km
    squeeze, half_arc = perigee_spacing(axis_km, e)
    half_arc = np.maximum(half_arc, 1e-6)
    tangent = np.tan(half_arc * _HALF_ORBIT) ** 2
    squeezed = squeeze**2 * tangent
    cos_anomaly = (1 - squeezed) / (1 + squeezed)
    near = 1 - e * cos_anomaly
    alt_km = axis_km * near - ground_km
    density = np.exp(profile.log_density(alt_km))
    push = density * np.sqrt((2 - near) / near) * (1 + tangent) / (1 + squeezed)
    axis_rate = np.sum(push * (2 - near), axis=0)
    perigee_rate = np.sum(push * (1 - cos_anomaly), axis=0) * (1 - e)
    log_rate = np.log(axis_rate * np.sqrt(axis_km) * squeeze * half_arc)
    return log_rate, perigee_rate / axis_rate, np.sum(push * alt_km, axis=0) / push.sum(axis=0)
