"""From the drag of each revolution to the quick correction: a Kalman filter over the whole fleet.

Its state is the error that the catalogue's correction leaves, by lifetime, pattern and height, and
each satellite's ln(Cd A / m). So the fixes correct the changes of hours and days, and not the
long-term level. A reading counts most at its own height and in its own orbital plane.

A sudden step in one satellite's drag is taken for a change of attitude, however many satellites
show it: a fleet turns edge-on together. That satellite is left out until it turns back, or until
it has kept its new drag for a day.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, BoolArray, FloatArray, IntArray
from thermocast_models.assimilation.level_process import THERMAL_PROFILE
from thermocast_models.assimilation.revolution_drag import PERIOD_S
from thermocast_models.drag.ballistic import PLAUSIBLE_M2_KG
from thermocast_models.drivers.level import (
    HEIGHTS_KM,
    MEASURED,
    PATTERNS,
    FleetLevel,
    height_weights,
)

MEMORY_S = 14 * DAY_S  # of readings, over which a satellite's Cd A / m is learned

# Standard deviations near 480 km, for each lifetime. The first two grow with the storm.
_SIGMAS = np.array([0.04, 0.065, 0.07])
_PATTERN_SHARES = np.array([1.0, 0.3, 0.6, 0.6])
_LOCAL_SHARE, _LOCAL_KM = 0.3, 120.0  # of the variance, which is shared only over such a height
_OWN_NOISE = 0.02  # the error of a reading that is not in its own standard deviation
_BALLISTIC_WALK_PER_ROOT_DAY = 0.004
_BIAS_AS_NOISE = 4.0  # a bias does not average out, as noise does
_NOISE_AFTER_STEP = 0.8  # fading over a day: whatever made the drag step may not be over
_NOISIEST = 0.35
_STEP_SIGMAS, _SMALLEST_STEP = 3.5, 0.22
_FULL_WEIGHT_SIGMAS = 2.0
_NEW_ATTITUDE_AFTER_S = DAY_S
_LARGEST_LOG_FACTOR = 0.4  # near 480 km
_FIELD = (len(_SIGMAS), PATTERNS, len(HEIGHTS_KM))
_AIR = math.prod(_FIELD)


def filter_fleet(readings: np.ndarray) -> FleetLevel:
    """From rows of DRAG_READING. The level has a row at the end of each period with a reading.

    A row rests on the first estimates of its own period, and the revised ones of earlier periods.
    """
    readings = readings[np.lexsort((readings["norad_id"], readings["end_s"]))]
    fleet = _Fleet(np.unique(readings["norad_id"]))
    periods = np.split(readings, np.flatnonzero(np.diff(readings["end_s"])) + 1)
    rows = []
    for earlier, newest in zip([None, *periods], periods if len(readings) else [], strict=False):
        if earlier is not None:
            fleet.take_revised(earlier, newest)
        if row := fleet.row(newest):
            rows.append(row)
    columns: dict[str, Any] = {
        name: np.array([row[name] for row in rows], float) for name in (rows[0] if rows else ())
    }
    measured = np.concatenate(fleet.measured)
    order = np.lexsort([measured[name] for name in ("known_s", "end_s", "norad_id")])
    return FleetLevel(**columns, measured=measured[order])


@dataclass
class _Estimate:
    time_s: float
    state: FloatArray
    covariance: FloatArray

    def predicted(self, time_s: float, miss_scale: float) -> "_Estimate":
        elapsed_s = min(time_s - self.time_s, 365 * DAY_S)
        kept = np.ones(len(self.state))
        kept[:_AIR] = np.exp(-elapsed_s / FleetLevel.lifetimes_s).repeat(_AIR // len(_SIGMAS))
        covariance = self.covariance * np.outer(kept, kept)
        added = np.sqrt(1 - kept[:_AIR] ** 2)
        covariance[:_AIR, :_AIR] += _prior(miss_scale) * np.outer(added, added)
        own = np.arange(_AIR, len(kept))
        covariance[own, own] += _BALLISTIC_WALK_PER_ROOT_DAY**2 * elapsed_s / DAY_S
        return _Estimate(time_s, self.state * kept, covariance)


class _Batch(NamedTuple):
    """Readings of one period. `residual` is relative, and `spread` is its standard deviation."""

    satellite: IntArray
    design: FloatArray
    residual: FloatArray
    noise: FloatArray
    spread: FloatArray
    factor: FloatArray


class _Fleet:
    def __init__(self, ids: IntArray) -> None:
        self.measured = [np.empty(0, MEASURED)]
        self._ids, count = ids, len(ids)
        self._estimate = _Estimate(-math.inf, np.zeros(_AIR + count), np.zeros((_AIR + count,) * 2))
        self._is_known = np.zeros(count, bool)
        self._step = np.zeros(count)  # in ln(drag), while a satellite is left out
        self._step_s = np.full(count, math.inf)
        self._last_step_s = np.full(count, -math.inf)
        self._used_s = np.full(count, -math.inf)
        self._bias = np.zeros(count)  # its residual less the fleet's median, as a running mean
        self._noise_scale = np.ones(count)  # of the variance that its readings claim

    def take_revised(self, readings: np.ndarray, newest: np.ndarray) -> None:
        """Updates the lasting estimate. A step in `readings` may show only in `newest`."""
        time_s = float(readings["end_s"][0])
        estimate = self._estimate = self._estimate.predicted(time_s, readings["miss_scale"].max())
        self._learn_coefficients(readings, time_s)
        batch = self._batch(estimate, readings, "revised")
        is_step = self._is_step(batch)
        began = is_step & np.isinf(self._step_s[batch.satellite])
        self._step_s[batch.satellite[began]] = self._last_step_s[batch.satellite[began]] = time_s
        size = np.log(np.maximum(1 + batch.residual, 0.05))
        grown = is_step & (np.abs(size) > np.abs(self._step[batch.satellite]))
        self._step[batch.satellite[grown]] = size[grown]
        back = batch.satellite[~is_step & (batch.noise < _NOISIEST)]
        self._step[back], self._step_s[back] = 0.0, math.inf

        ahead = estimate.predicted(float(newest["end_s"][0]), newest["miss_scale"].max())
        next_batch = self._batch(ahead, newest, "first")
        is_next = np.isin(batch.satellite, next_batch.satellite[self._is_step(next_batch)])
        used = ~is_step & ~is_next & (batch.noise < _NOISIEST)
        misses = np.minimum((batch.residual / batch.spread) ** 2, 9)[used]
        scale = self._noise_scale[batch.satellite[used]] * (1 + 0.03 * (misses - 1))
        self._noise_scale[batch.satellite[used]] = np.clip(scale, 1, 25)
        self._used_s[batch.satellite[used]] = time_s
        if used.any():
            apart = batch.residual[used] - np.median(batch.residual[used])
            self._bias[batch.satellite[used]] += 0.3 * (apart - self._bias[batch.satellite[used]])
        self._update(estimate, batch, used)
        self.measured.append(_measured(readings, batch, is_step, time_s + PERIOD_S))

    def row(self, readings: np.ndarray) -> dict[str, object] | None:
        """The level's row, with the first estimates of the newest period too."""
        time_s, scale = float(readings["end_s"][0]), readings["miss_scale"].max()
        estimate = self._estimate.predicted(time_s, scale)
        batch = self._batch(estimate, readings, "first")
        is_step = self._is_step(batch)
        used = ~is_step & (batch.noise < _NOISIEST)
        self._update(estimate, batch, used)
        self.measured.append(_measured(readings, batch, is_step, time_s))
        used_s = self._used_s.copy()
        used_s[batch.satellite[used]] = time_s
        if used_s.max() == -math.inf:
            return None
        parts = estimate.state[:_AIR].reshape(_FIELD)
        largest = np.abs(parts.sum(axis=0)[0] / THERMAL_PROFILE).max()
        variance = _variance_by_height(estimate.covariance[:_AIR, :_AIR])
        return {
            "time_s": time_s,
            "parts": parts * min(1.0, _LARGEST_LOG_FACTOR / max(largest, 1e-9)),
            "gain": 0.0,
            "sigma": np.sqrt(variance),
            "skill": np.clip(1 - variance / _variance_by_height(_prior(scale)), 0, 0.99),
            "objects": np.sum(used_s > used_s.max() - DAY_S / 2),
            "newest_s": used_s.max(),
            "used_s": used_s.max(),
            "refused": is_step.sum(),
        }

    def _learn_coefficients(self, readings: np.ndarray, time_s: float) -> None:
        """Gives a first Cd A / m to new satellites, and to those that have kept a new attitude."""
        value, sigma = readings["revised"].T
        satellite = self._ids.searchsorted(readings["norad_id"])
        is_due = ~self._is_known[satellite] | (
            time_s - self._step_s[satellite] >= _NEW_ATTITUDE_AFTER_S
        )
        is_plausible = (value > PLAUSIBLE_M2_KG[0]) & (value < PLAUSIBLE_M2_KG[1])
        new = is_due & is_plausible & (sigma < value * _NOISIEST / 2)
        estimate, own = self._estimate, satellite[new]
        column = _AIR + own
        estimate.covariance[column] = estimate.covariance[:, column] = 0
        estimate.covariance[column, column] = 0.3**2
        estimate.state[column] = np.log(value[new])
        self._is_known[own], self._step[own], self._step_s[own] = True, 0.0, math.inf

    def _batch(self, estimate: _Estimate, readings: np.ndarray, which: str) -> _Batch:
        satellite = self._ids.searchsorted(readings["norad_id"])
        place = readings["patterns"][:, :, None] * height_weights(readings["alt_km"])[:, None, :]
        design = np.zeros((len(readings), len(estimate.state)))
        design[:, :_AIR] = np.tile(place.reshape(len(readings), -1), len(_SIGMAS))
        design[np.arange(len(readings)), _AIR + satellite] = 1
        is_known = np.where(self._is_known[satellite], 1.0, np.nan)
        # In drag and not in its logarithm, which noise would bias.
        ratio, noise = readings[which].T * np.exp(-design @ estimate.state) * is_known
        noise = np.hypot(noise, _OWN_NOISE) * np.sqrt(self._noise_scale[satellite])
        spread = np.sqrt(np.sum(design @ estimate.covariance * design, axis=1) + noise**2)
        factor = readings[which][:, 0] * np.exp(-estimate.state[_AIR + satellite]) * is_known
        return _Batch(satellite, design, ratio - 1, noise, spread, factor)

    def _is_step(self, batch: _Batch) -> BoolArray:
        size, step = np.log(np.maximum(1 + batch.residual, 0.05)), self._step[batch.satellite]
        limit = np.maximum(_STEP_SIGMAS * batch.spread, _SMALLEST_STEP)
        is_far = (np.abs(size) > limit) & (np.abs(batch.residual) > _STEP_SIGMAS * batch.noise)
        is_still_turned = (step != 0) & (np.abs(size - step) < np.abs(size) + batch.noise)
        return np.asarray(is_far | is_still_turned)

    def _update(self, estimate: _Estimate, batch: _Batch, used: BoolArray) -> None:
        """A reading counts less if it is far off, disagrees with the others, or follows a step."""
        design, residual = batch.design[used], batch.residual[used]
        variance = (
            batch.noise[used] ** 2 + (_BIAS_AS_NOISE * self._bias[batch.satellite[used]]) ** 2
        )
        variance += np.maximum(residual**2 / _FULL_WEIGHT_SIGMAS**2 - batch.spread[used] ** 2, 0)
        since_step_s = estimate.time_s - self._last_step_s[batch.satellite[used]]
        variance += (_NOISE_AFTER_STEP * np.exp(-since_step_s / DAY_S)) ** 2
        cross = design @ estimate.covariance
        gain = np.linalg.solve(cross @ design.T + np.diag(variance), cross).T
        estimate.state += gain @ residual
        estimate.covariance -= gain @ cross
        estimate.covariance = (estimate.covariance + estimate.covariance.T) / 2


def _measured(
    readings: np.ndarray, batch: _Batch, is_step: BoolArray, known_s: float
) -> np.ndarray:
    """The density is NaN if the reading is too noisy, or the satellite's Cd A / m is unknown."""
    found = np.zeros(len(readings), MEASURED)
    found["norad_id"], found["end_s"] = readings["norad_id"], readings["end_s"]
    found["known_s"], found["is_step"] = known_s, is_step
    found["sigma"] = batch.noise / np.maximum(1 + batch.residual, 0.05)
    is_clear = (found["sigma"] < _NOISIEST) & (batch.factor > 0)
    found["density_kg_m3"] = np.where(is_clear, batch.factor * readings["modelled_kg_m3"], np.nan)
    return found


def _prior(miss_scale: float) -> FloatArray:
    """The covariance of the air's error, with no reading."""
    sigmas = _SIGMAS * [miss_scale, miss_scale, 1.0]
    return np.kron(np.diag(sigmas**2), _spatial_covariance())


@cache
def _spatial_covariance() -> FloatArray:
    near = np.exp(-0.5 * ((HEIGHTS_KM[:, np.newaxis] - HEIGHTS_KM) / _LOCAL_KM) ** 2)
    by_height = (1 - _LOCAL_SHARE + _LOCAL_SHARE * near) * np.outer(*[THERMAL_PROFILE] * 2)
    return np.kron(np.diag(_PATTERN_SHARES**2), by_height)


def _variance_by_height(covariance: FloatArray) -> FloatArray:
    """Of the global mean of ln(factor)."""
    return np.asarray(np.einsum("ahbh->h", covariance.reshape(*_FIELD, *_FIELD)[:, 0, :, :, 0]))
