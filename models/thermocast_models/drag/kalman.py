"""A Kalman filter over element histories: along-track offset, its rate, and Cd A / m.

The offset is how far drag has put an object ahead of the drag-free orbit of its newest set.
Cd A / m is the sum of three states: a constant, and a slow and a quick error of the density model.
Each set measures the offset and the rate, and its B* measures that sum. Lengths are in km and
times in days. All objects advance together, over one grid of times.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from thermocast_models.arrays import (
    DAY_S,
    BoolArray,
    FloatArray,
    IntArray,
    group_quantiles,
    signed_angle,
)
from thermocast_models.drivers.storm_mixture import StormEffect
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.resonance import Resonance
from thermocast_models.orbits.secular_terms import bstar_gain_km, secular_rates

PLAUSIBLE_M2_KG = (2e-4, 5.0)  # from a solid metal sphere to a drag sail
LIGHTEST_CRAFT_M2_KG = 0.3  # beyond it there are only sails, balloons and fragments
UNSTEADY_MISFIT = 3.0  # a history with larger residuals does not follow drag alone
SETS_TO_OVERRULE = 5  # so many sets outweigh the prior Cd A / m

_AHEAD, _RATE, _CONSTANT, _SLOW, _QUICK = range(5)
_UNKNOWN = 1e7  # a variance
_MOST_SINKING = 3.0  # e-folds of density; by then the orbit is about to end


@dataclass(frozen=True)
class Tuning:
    """Chosen on two thirds of the objects in public histories: docs/reference/prediction.md."""

    # A set is fitted to an arc that reaches a little into the future, and so is its B*.
    best_after_days: float = 0.06
    bstar_from_days: float = -2.5
    bstar_to_days: float = 0.5
    # A set's noise is a floor, and a share of the acceleration along the track.
    ahead_noise_km: float = 0.19
    ahead_noise_share: float = 0.022
    rate_noise_km_day: float = 0.75
    rate_noise_share: float = 0.11
    bstar_noise_km_day2: float = 0.12
    bstar_noise_share: float = 0.5
    # Each pair is for the uncorrected model, and for one whose level is corrected.
    slow_size: tuple[float, float] = (0.3, 0.08)
    slow_days: float = 16.0
    quick_size: tuple[float, float] = (0.75, 2.0)  # of the density's own standard deviation
    quick_ahead_size: tuple[float, float] = (0.6, 1.1)
    quick_days: tuple[float, float] = (0.25, 0.4)
    jump_sigmas: float = 6.0
    jump_share: float = 1.0  # of the expected loss: the elements lag a storm by as much
    wild_times: float = 5.0


class OrbitDensity(NamedTuple):
    """What the density model says along each orbit, as (objects, times).

    `decay_m_day` is for 1 m²/kg at `axis_km`, and is 0 before an object's history begins. It grows
    e-fold for each `depth_km` below that. `log_sigma` is the density's uncertainty. `corrected`,
    by object and from 0 to 1, is how fully calibrators have corrected its density over the history.
    `storm` is the part of a storm that may come, from the present on. `log_sigma` leaves it out.
    """

    time_s: FloatArray
    decay_m_day: FloatArray
    axis_km: FloatArray
    depth_km: FloatArray
    log_sigma: FloatArray
    corrected: FloatArray
    storm: StormEffect | None = None


class BallisticPrior(NamedTuple):
    """Cd A / m before any update. For one that `is_fixed`, only the newest set is used."""

    ballistic_m2_kg: FloatArray
    log_sigma: FloatArray
    is_fixed: BoolArray


class FilterEstimate(NamedTuple):
    """The filter state of each object at the present.

    `ballistic_m2_kg` and `covariance` are for each time from then on. The coefficient includes any
    steady thrust, and may be negative. `lasting_m2_kg` leaves out the quick error, and
    `usual_m2_kg` the slow one too. `covariance` holds the variance of `ahead_km`, its covariance
    with `rate_km_day`, and the variance of that. The last manoeuvre lies between the two epochs of
    `manoeuvre_s`. `informed` is false where the sets say nothing of the coefficient.
    """

    ahead_km: FloatArray
    rate_km_day: FloatArray
    ballistic_m2_kg: FloatArray
    covariance: FloatArray
    usual_m2_kg: FloatArray
    lasting_m2_kg: FloatArray
    lasting_sigma_m2_kg: FloatArray
    sets: IntArray
    informed: BoolArray
    misfit: FloatArray
    manoeuvres: IntArray
    manoeuvre_s: FloatArray

    @property
    def shows_drag(self) -> BoolArray:
        """Whether the history gives a plausible coefficient, clear of its own uncertainty."""
        least = np.maximum(PLAUSIBLE_M2_KG[0], 2 * self.lasting_sigma_m2_kg)
        is_clear = np.minimum(self.lasting_m2_kg, self.usual_m2_kg) > least
        return np.asarray(is_clear & (self.lasting_m2_kg < PLAUSIBLE_M2_KG[1]) & (self.sets > 1))


class _Measurements(NamedTuple):
    """A row for each set that is used, in order of `node`."""

    node: IntArray
    owner: IntArray
    epoch_s: FloatArray
    ahead_km: FloatArray
    rate_km_day: FloatArray
    ballistic_m2_kg: FloatArray


def newest_rows(sets: ElementTable) -> IntArray:
    """Each object's last row, in a table that is in order."""
    return np.flatnonzero(np.diff(sets.norad_id, append=-1))


def nearest_rows(sets: ElementTable, time_s: FloatArray) -> IntArray:
    """Each object's row with the nearest epoch, as (objects, times)."""
    newest = newest_rows(sets)
    owner = np.searchsorted(newest, np.arange(len(sets)))
    until_s = (sets.epoch_s + np.roll(sets.epoch_s, -1)) / 2
    until_s[newest] = np.inf
    passed = np.zeros((len(newest), len(time_s) + 1), np.int32)
    passed[1:, 0] = newest[:-1] + 1
    np.add.at(passed, (owner, np.searchsorted(time_s, until_s)), 1)
    return np.asarray(np.cumsum(passed, axis=1, out=passed)[:, :-1])


def rate_per_km(newest: ElementTable) -> FloatArray:
    """The km a day that an object gains for each km of axis that it has lost: 3n/2."""
    return 1.5 * 2 * np.pi * newest.mean_motion_rev_day


def run_filter(
    sets: ElementTable,
    density: OrbitDensity,
    now_s: float,
    prior: BallisticPrior,
    tuning: Tuning | None = None,
    resonance: Resonance | None = None,
) -> FilterEstimate:
    """`sets` is in order, and `now_s` is one of the density's times.

    `resonance` is that of the newest sets. It must be given if their epochs are not true dates.
    """
    tuning = tuning or Tuning()
    newest, now = sets[newest_rows(sets)], int(np.searchsorted(density.time_s, now_s))
    per_km = rate_per_km(newest)
    acceleration = per_km * density.decay_m_day.T / 1000  # km/day² for 1 m²/kg, as (times, objects)
    sampled_rate = per_km * (newest.semi_major_km - density.axis_km.T)
    measurements = _measurements(
        sets, density.time_s, now, acceleration, prior, tuning, resonance or Resonance.of(newest)
    )
    kalman = _Filter(measurements, prior, tuning, density.corrected)
    quick_past, quick_ahead = (
        _mixed(pair, density.corrected) for pair in (tuning.quick_size, tuning.quick_ahead_size)
    )
    ends = np.searchsorted(measurements.node, np.arange(len(density.time_s) + 1))
    later = []
    for node, width in enumerate(np.diff(density.time_s, prepend=density.time_s[0]) / DAY_S):
        both = slice(max(node - 1, 0), node + 1)
        sunk = (kalman.rate_after(width / 2) - sampled_rate[both]) / (per_km * density.depth_km)
        speed_up = np.exp(kalman.started * np.clip(sunk, -_MOST_SINKING, _MOST_SINKING))
        quick = quick_ahead if node > now else quick_past
        kalman.predict(
            width,
            np.mean(acceleration[both] * speed_up, axis=0),
            quick * density.log_sigma[:, node],
        )
        if ends[node + 1] > ends[node]:
            kalman.update(
                _Measurements._make(column[ends[node] : ends[node + 1]] for column in measurements)
            )
        if node == now:
            present, spread = (
                kalman.state.copy(),
                kalman.covariance[_CONSTANT:_QUICK, _CONSTANT:_QUICK],
            )
            lasting_sigma = np.sqrt(spread.sum(axis=(0, 1)))
        if node >= now:
            later.append(
                [kalman.state[_CONSTANT:].sum(axis=0), *kalman.covariance[[0, 0, 1], [0, 1, 1]]]
            )
    by_lead = np.moveaxis(np.array(later), 0, -1)
    return FilterEstimate(
        present[_AHEAD],
        present[_RATE],
        by_lead[0],
        by_lead[1:],
        present[_CONSTANT],
        present[_CONSTANT] + present[_SLOW],
        lasting_sigma,
        kalman.sets,
        (kalman.sets > 1)
        | (np.bincount(measurements.owner, ~np.isnan(measurements.ballistic_m2_kg)) > 0),
        kalman.misfit(),
        kalman.manoeuvres,
        kalman.manoeuvre_s,
    )


def _measurements(
    sets: ElementTable,
    time_s: FloatArray,
    now: int,
    acceleration: FloatArray,
    prior: BallisticPrior,
    tuning: Tuning,
    resonance: Resonance,
) -> _Measurements:
    newest = newest_rows(sets)
    owner = np.searchsorted(newest, np.arange(len(sets)))
    last = newest[owner]
    best_s = sets.epoch_s + tuning.best_after_days * DAY_S
    node = np.minimum(np.searchsorted((time_s[1:] + time_s[:-1]) / 2, best_s), now)

    gain_km = bstar_gain_km(sets)
    from_s, to_s = (
        sets.epoch_s + days * DAY_S for days in (tuning.bstar_from_days, tuning.bstar_to_days)
    )
    to_s = np.minimum(to_s, np.maximum(sets.epoch_s, time_s[now]))  # B* has felt no forecast air
    both_days = (np.array([time_s[node], sets.epoch_s]) - sets.epoch_s[last]) / DAY_S
    by_gravity = resonance.motion(owner, both_days)
    with np.errstate(divide="ignore", invalid="ignore"):
        by_drag_km_day2 = 2 * gain_km[2] * DAY_S**2 - by_gravity[2, 1]
        implied = by_drag_km_day2 / _mean_between(time_s, acceleration, owner, from_s, to_s)
        expected = _expected_m2_kg(owner, implied, prior)[owner]
        # Such a B* comes from a burn or a bad fit, and would give a large position error within
        # hours.
        outlier = np.abs(implied) > np.maximum(tuning.wild_times * expected, LIGHTEST_CRAFT_M2_KG)
        gain_km *= np.where(outlier, expected / implied, 1.0) ** np.array([[0, 0, 1, 2, 3, 4]]).T
    unusable = (
        outlier | ~np.isfinite(implied) | prior.is_fixed[owner] | (sets.bstar_per_earth_radius == 0)
    )

    rates, since_s = secular_rates(sets), time_s[node] - sets.epoch_s
    cos_i = np.cos(np.radians(sets.inclination_deg))
    cos_change = cos_i[last] - cos_i
    own_rate = rates.along + cos_change * rates.node
    before_s = sets.epoch_s - sets.epoch_s[last]
    node_rad = np.radians(sets.raan_deg - sets.raan_deg[last]) - rates.node[last] * before_s
    from_node = np.radians(sets.mean_anomaly_deg + sets.arg_perigee_deg)
    from_node -= from_node[last] + (rates.along - cos_i * rates.node)[last] * before_s
    axis_km = sets.semi_major_km[last]
    rate_km_s = axis_km * (own_rate - own_rate[last])
    ahead_km = axis_km * (signed_angle(from_node) + cos_i[last] * signed_angle(node_rad))
    ahead_km += rate_km_s * since_s + polyval(since_s, gain_km, tensor=False) - by_gravity[0, 0]
    rate_km_s += polyval(since_s, polyder(gain_km), tensor=False) - by_gravity[1, 0] / DAY_S

    is_newest = last == np.arange(len(sets))
    # Of several sets at one node only the last is used, as it is the revised one.
    used = np.flatnonzero(is_newest | ((node != np.roll(node, -1)) & ~prior.is_fixed[owner]))
    used = used[np.argsort(node[used], kind="stable")]
    implied = np.where(unusable, np.nan, implied)
    columns = node, owner, sets.epoch_s, ahead_km, rate_km_s * DAY_S, implied
    return _Measurements._make(each[used] for each in columns)


def _expected_m2_kg(owner: IntArray, implied: FloatArray, prior: BallisticPrior) -> FloatArray:
    """The prior, or the median from B* if that is always very large, as for a sail."""
    usual = _median_or(owner, implied, prior.ballistic_m2_kg)
    lasts = (np.bincount(owner) >= SETS_TO_OVERRULE) & ~prior.is_fixed
    return np.where(lasts & (usual > LIGHTEST_CRAFT_M2_KG), usual, prior.ballistic_m2_kg)


def _mean_between(
    time_s: FloatArray, values: FloatArray, owner: IntArray, from_s: FloatArray, to_s: FloatArray
) -> FloatArray:
    """The mean of each object's positive values between two times."""
    width_s = np.gradient(time_s)[:, np.newaxis]
    first, last = np.searchsorted((time_s[1:] + time_s[:-1]) / 2, [from_s, to_s])
    total, weight = (
        np.cumsum(np.vstack([0 * each[:1], width_s * each]), axis=0)
        for each in (values, values > 0)
    )
    return np.asarray(
        (total[last + 1, owner] - total[first, owner])
        / (weight[last + 1, owner] - weight[first, owner])
    )


def _mixed(pair: tuple[float, float], share: FloatArray) -> FloatArray:
    """Between two standard deviations, by interpolating their variances."""
    return np.sqrt((1 - share) * pair[0] ** 2 + share * pair[1] ** 2)


def _median_or(owner: IntArray, values: FloatArray, otherwise: FloatArray) -> FloatArray:
    """Of each object's values that are not NaN."""
    median = group_quantiles(owner, values, 0.5, len(otherwise))
    return np.where(np.isnan(median), otherwise, median)


class _Filter:
    """`state` is (5, objects), and `covariance` (5, 5, objects)."""

    def __init__(
        self,
        measurements: _Measurements,
        prior: BallisticPrior,
        tuning: Tuning,
        corrected: FloatArray,
    ) -> None:
        self._tuning, count = tuning, len(prior.is_fixed)
        owner, implied = measurements.owner, measurements.ballistic_m2_kg
        typical = _median_or(owner, implied, prior.ballistic_m2_kg)
        self._size = _median_or(owner, np.abs(implied), prior.ballistic_m2_kg)
        self._size = np.where(
            typical > 0, self._size, np.maximum(self._size, prior.ballistic_m2_kg)
        )
        self.state, self.covariance = np.zeros((5, count)), np.zeros((5, 5, count))
        self.state[_CONSTANT] = typical
        self.covariance[_CONSTANT, _CONSTANT] = (prior.log_sigma * self._size) ** 2
        self._slow_variance = (_mixed(tuning.slow_size, corrected) * self._size) ** 2
        self._quick_days = _mixed(tuning.quick_days, corrected)
        self.covariance[_SLOW, _SLOW] = self._slow_variance
        self.sets, self.manoeuvres, self._tests = np.zeros((3, count), np.int64)
        self.manoeuvre_s = np.full((count, 2), np.nan)
        self._acceleration, self._chi_squared, self._expected_rate, self._epoch_s = np.zeros(
            (4, count)
        )

    @property
    def started(self) -> BoolArray:
        return self.sets > 0

    def rate_after(self, days: float) -> FloatArray:
        return np.asarray(
            self.state[_RATE] + days * self._acceleration * self.state[_CONSTANT:].sum(axis=0)
        )

    def misfit(self) -> FloatArray:
        """The RMS of the residuals, over the size that the filter expected of them."""
        return np.sqrt((self._chi_squared + 4) / (2 * self._tests + 4))

    def predict(self, days: float, acceleration: FloatArray, quick_size: FloatArray) -> None:
        self._acceleration = acceleration
        slow, quick = np.exp(-days / self._tuning.slow_days), np.exp(-days / self._quick_days)
        for rows in (self.state, self.covariance, self.covariance.transpose(1, 0, 2)):
            gain = days * acceleration * (rows[_CONSTANT] + rows[_SLOW] + rows[_QUICK])
            rows[_AHEAD] += days * (rows[_RATE] + gain / 2)
            rows[_RATE] += gain
            rows[_SLOW] *= slow
            rows[_QUICK] *= quick
        self.covariance[_SLOW, _SLOW] += (1 - slow**2) * self._slow_variance
        self.covariance[_QUICK, _QUICK] += (1 - quick**2) * (quick_size * self._size) ** 2
        self._expected_rate += days * acceleration * self._size

    def update(self, measured: _Measurements) -> None:
        tuning, rows = self._tuning, measured.owner
        state, covariance = self.state[:, rows], self.covariance[:, :, rows]
        covariance = (covariance + covariance.transpose(1, 0, 2)) / 2
        size, acceleration, started = self._size[rows], self._acceleration[rows], self.started[rows]
        noise = (
            tuning.ahead_noise_km**2 + (tuning.ahead_noise_share * size * acceleration) ** 2,
            tuning.rate_noise_km_day**2 + (tuning.rate_noise_share * size * acceleration) ** 2,
        )
        residual_km, rate_residual = (
            measured.ahead_km - state[_AHEAD],
            measured.rate_km_day - state[_RATE],
        )
        ahead, rate = covariance[_AHEAD, _AHEAD] + noise[0], covariance[_RATE, _RATE] + noise[1]
        shared = covariance[_AHEAD, _RATE]
        chi_squared = (
            residual_km**2 * rate
            - 2 * residual_km * rate_residual * shared
            + rate_residual**2 * ahead
        )
        chi_squared /= ahead * rate - shared**2
        allowed = np.maximum(
            tuning.jump_sigmas * np.sqrt(rate), tuning.jump_share * self._expected_rate[rows]
        )
        manoeuvred = started & (np.abs(rate_residual) > allowed)
        restart = manoeuvred | ~started | (chi_squared > (5 * tuning.jump_sigmas) ** 2)
        for part, value in ((_AHEAD, measured.ahead_km), (_RATE, measured.rate_km_day)):
            state[part, restart] = value[restart]
            covariance[part, :, restart] = covariance[:, part, restart] = 0
            covariance[part, part, restart] = _UNKNOWN
        _update(state, covariance, [_AHEAD], measured.ahead_km, noise[0])
        _update(state, covariance, [_RATE], measured.rate_km_day, noise[1])

        residual = measured.ballistic_m2_kg - state[_CONSTANT:].sum(axis=0)
        with np.errstate(divide="ignore"):
            variance = (tuning.bstar_noise_share * size) ** 2 + (
                tuning.bstar_noise_km_day2 / acceleration
            ) ** 2
        variance = np.where(
            manoeuvred | np.isnan(residual), np.inf, np.maximum(variance, residual**2 / 2)
        )
        value = np.nan_to_num(measured.ballistic_m2_kg)
        _update(state, covariance, [_CONSTANT, _SLOW, _QUICK], value, variance)

        self.state[:, rows], self.covariance[:, :, rows] = state, covariance
        self._chi_squared[rows] += np.where(restart, 0, chi_squared)
        self._tests[rows] += ~restart
        self.manoeuvres[rows] += manoeuvred
        self.manoeuvre_s[rows[manoeuvred]] = np.column_stack(
            [self._epoch_s[rows], measured.epoch_s]
        )[manoeuvred]
        self.sets[rows] += 1
        self._epoch_s[rows], self._expected_rate[rows] = measured.epoch_s, 0.0


def _update(
    state: FloatArray,
    covariance: FloatArray,
    parts: list[int],
    value: FloatArray,
    variance: FloatArray,
) -> None:
    """The Kalman update with a measurement of the sum of some parts of the state."""
    shared = covariance[parts].sum(axis=0)
    gain = shared / (shared[parts].sum(axis=0) + variance)
    state += gain * (value - state[parts].sum(axis=0))
    covariance -= gain[:, np.newaxis] * shared
