"""The F10.7 and ap with which NRLMSISE-00 gives a wanted series of orbit means.

Programs read a space-weather file in two ways. Most hold a day's flux until midnight, and Orekit
interpolates it from day to day. The indices are fitted to both at once. GMAT interpolates too, but
20 hours later, and a file for it is fitted to that reading alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.geometry.points import Points
from thermocast_models.scene.nrlmsise import nrlmsise

AP_SPAN_S = 3 * HOUR_S
DAYS_BEFORE = 3  # NRLMSISE-00 looks back 57 h

_FLUX_SFU = (40.0, 390.0)  # readers take more than 400 for a radio burst
_AP_OFFSET = 10.0  # ln(ap + this) is what is solved for, since density grows ever slower with ap
_AP = (0.0, 400.0)
# The cost of a step in ln(index) from one value to the next, relative to a residual in ln(density).
_SMOOTH_AP, _SMOOTH_FLUX = 0.01, 0.1
_PULL_TO_START = 0.004
_PULL_TO_MEAN = 0.1  # far from its mean, the flux leaves the range that NRLMSISE-00 was fitted in
_NUDGE = 0.02  # well above NRLMSISE-00's single precision
_MOST_ROUNDS = 14
_POINTS_AT_ONCE = 4096
# In GMAT's SolarFluxReader, a day's flux applies at 20:00 of the next, and its mean from 08:00.
_GMAT_FLUX_LAG_DAYS, _GMAT_MEAN_LAG_DAYS = 20 / 24, 8 / 24


@dataclass(frozen=True)
class Indices:
    """A row for each UT day from `first_day_s`. `ap` has eight columns."""

    first_day_s: float
    flux_sfu: FloatArray
    mean_flux_sfu: FloatArray
    ap: FloatArray

    @property
    def daily_ap(self) -> FloatArray:
        return np.asarray(np.round(self.ap.mean(axis=1)))


@dataclass(frozen=True)
class Revolutions:
    """`points` has `weight.shape[1]` places on each revolution, and `weight` makes their mean."""

    points: Points
    weight: FloatArray

    def means(self, values: FloatArray) -> FloatArray:
        return np.asarray((values.reshape(self.weight.shape) * self.weight).sum(axis=1))


class _Reading:
    """The matrices that take a file's columns to NRLMSISE-00's inputs at each point."""

    def __init__(
        self, like: Indices, points: Points, daily_ap: bool, interpolated: bool, gmat: bool
    ) -> None:
        self._points, self._daily_ap = points, daily_ap
        position = (points.time_s - like.first_day_s) / DAY_S
        day, days = position.astype(np.int64), np.eye(len(like.flux_sfu))
        onward = (position - day)[:, np.newaxis] * interpolated
        self.flux, self.mean_flux = (
            (1 - onward) * days[first] + onward * days[first + 1] for first in (day - 1, day)
        )
        if gmat:
            whole, onward = np.divmod(position[:, np.newaxis] - _GMAT_FLUX_LAG_DAYS, 1)
            last = whole[:, 0].astype(np.int64)
            self.flux = (1 - onward) * days[last - 1] + onward * days[last]
            self.mean_flux = days[(position - _GMAT_MEAN_LAG_DAYS).astype(np.int64)]
        self.ap = [days[day]]
        if not daily_ap:
            slot, slots = (position * 8).astype(np.int64), np.eye(like.ap.size)
            lags = ([0], [1], [2], [3], range(4, 12), range(12, 20))
            self.ap = [np.mean([slots[slot - lag] for lag in each], axis=0) for each in lags]

    def inputs(self, flux_sfu: FloatArray, mean_flux_sfu: FloatArray, ap: FloatArray) -> FloatArray:
        columns = self.flux @ flux_sfu, self.mean_flux @ mean_flux_sfu
        return np.array([*columns, *(matrix @ ap for matrix in self.ap)])

    def density_kg_m3(self, inputs: FloatArray, pause: Callable[[], object]) -> FloatArray:
        # In storm-time mode the first column, the daily Ap, is not read.
        ap = inputs[2] if self._daily_ap else inputs[[2, *range(2, 8)]].T
        parts = []
        for first in range(0, len(ap), _POINTS_AT_ONCE):
            pause()
            rows = slice(first, first + _POINTS_AT_ONCE)
            air = nrlmsise(self._points[rows], inputs[0, rows], inputs[1, rows], ap[rows])
            parts.append(air.density_kg_m3)
        return np.concatenate(parts)


def modelled_means_kg_m3(
    indices: Indices,
    revolutions: Revolutions,
    *,
    daily_ap: bool,
    interpolated: bool,
    gmat: bool = False,
) -> FloatArray:
    """What a program gets from these indices."""
    reading = _Reading(indices, revolutions.points, daily_ap, interpolated, gmat)
    ap = indices.daily_ap if daily_ap else indices.ap.ravel()
    inputs = reading.inputs(indices.flux_sfu, indices.mean_flux_sfu, ap)
    return revolutions.means(reading.density_kg_m3(inputs, lambda: None))


def solve(
    start: Indices,
    revolutions: Revolutions,
    wanted_kg_m3: FloatArray,
    *,
    daily_ap: bool,
    gmat: bool = False,
    pause: Callable[[], object] = lambda: None,
) -> Indices:
    """By bounded least squares from `start`, and rounded as a file holds them.

    `start` runs from DAYS_BEFORE the first point to a day after the last. `pause` is called often.
    """
    from scipy.optimize import least_squares  # slow to import

    days = len(start.flux_sfu)
    ap = start.daily_ap if daily_ap else start.ap.ravel()
    offset = np.repeat([0.0, _AP_OFFSET], [2 * days, len(ap)])
    lowest, highest = (
        np.log(np.repeat(ends, [2 * days, len(ap)]) + offset)
        for ends in zip(_FLUX_SFU, _AP, strict=True)
    )
    first = np.log(np.concatenate([start.flux_sfu, start.mean_flux_sfu, ap]) + offset)
    first = np.clip(first, lowest + _NUDGE, highest - _NUDGE)
    ways = (True,) if gmat else (False, True)
    readings = [_Reading(start, revolutions.points, daily_ap, each, gmat) for each in ways]
    shape, pull = _penalties(days, len(ap)), _PULL_TO_START * np.eye(len(first))

    def columns(unknowns: FloatArray) -> list[FloatArray]:
        return np.split(np.maximum(np.exp(unknowns) - offset, 0), [days, 2 * days])

    def misses(unknowns: FloatArray) -> FloatArray:
        found = (each.density_kg_m3(each.inputs(*columns(unknowns)), pause) for each in readings)
        # Where NRLMSISE-00 has no answer the density is 0, and that large residual rejects the
        # step.
        ratios = (np.maximum(revolutions.means(each) / wanted_kg_m3, 1e-3) for each in found)
        return np.concatenate([*map(np.log, ratios), shape @ unknowns, pull @ (unknowns - first)])

    def slopes(unknowns: FloatArray) -> FloatArray:
        blocks = (_slopes(each, revolutions, columns(unknowns), pause) for each in readings)
        return np.vstack([*(block * np.exp(unknowns) for block in blocks), shape, pull])

    best = least_squares(misses, first, slopes, (lowest, highest), ftol=0.01, max_nfev=_MOST_ROUNDS)
    flux_sfu, mean_flux_sfu, ap = columns(best.x)
    ap = np.broadcast_to(np.round(ap).reshape(days, -1), (days, 8))
    return replace(start, flux_sfu=flux_sfu.round(1), mean_flux_sfu=mean_flux_sfu.round(1), ap=ap)


def _penalties(days: int, ap_count: int) -> FloatArray:
    flux, mean_flux, ap = np.split(np.eye(2 * days + ap_count), [days, 2 * days])
    steps = (_SMOOTH_FLUX * flux, _SMOOTH_FLUX * mean_flux, _SMOOTH_AP * ap)
    return np.vstack(
        [*(np.diff(each, axis=0) for each in steps), _PULL_TO_MEAN * (flux - mean_flux)]
    )


def _slopes(
    reading: _Reading,
    revolutions: Revolutions,
    columns: list[FloatArray],
    pause: Callable[[], object],
) -> FloatArray:
    """The Jacobian of ln(orbit mean) by index, from one finite difference for each model input."""
    inputs = reading.inputs(*columns)
    density = reading.density_kg_m3(inputs, pause)
    by_input = []
    for row, matrix in enumerate([reading.flux, reading.mean_flux, *reading.ap]):
        nudged = inputs.copy()
        nudged[row] += (step := _NUDGE * (inputs[row] + _AP_OFFSET))
        slope = (reading.density_kg_m3(nudged, pause) - density) / step
        shares = slope.reshape(revolutions.weight.shape) * revolutions.weight
        by_input.append(np.einsum("rp,rpi->ri", shares, matrix.reshape(*shares.shape, -1)))
    whole = np.hstack([*by_input[:2], sum(by_input[2:])])
    return np.asarray(whole / np.maximum(revolutions.means(density), 1e-30)[:, np.newaxis])
