"""A Kalman filter over the air's error and each object's ln(Cd A / m), robust to bad readings.

Drag alone cannot separate a common factor in the density from one in the coefficients. Two things
fix the scale: a shipped coefficient relaxes to its shipped value, and the air's error has a mean of
zero in the long run.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, BoolArray, FloatArray, IntArray
from thermocast_models.assimilation.coefficient_fit import KnownCoefficient
from thermocast_models.assimilation.group_change import GroupChange, GroupMonitor
from thermocast_models.assimilation.level_process import STEP_S, process
from thermocast_models.assimilation.readings import Readings
from thermocast_models.drag.ballistic import PLAUSIBLE_M2_KG

MOST_OBJECTS = 128  # twice as many do no better

# `anchor` is the shipped ln B, or NaN. `noise` is the variance of its readings over that of a
# good object, from `count` readings. `strikes` counts the readings rejected in a row. `residual`
# is that of its newest reading.
_OBJECT = np.dtype([
    ("norad_id", np.int64), ("seen_s", float), ("used_s", float), ("anchor", float),
    ("spread", float), ("noise", float), ("count", float), ("usual_variance", float),
    ("strikes", float), ("residual", float),
])  # fmt: skip

_WALK_PER_ROOT_DAY = 0.003  # of a good object's ln B
# Of all the unshipped ones together. It gives an error of scale half a year or so to die away.
_COMMON_WALK_PER_ROOT_DAY = 0.003
_ANCHOR_S = 60 * DAY_S
_GOOD_SPREAD = 0.04
_NEW_NOISE, _NEW_VARIANCE = 3.0, 0.5
_NOISE_MEMORY = 20.0  # readings
_NOISIEST_READING = 0.3
_IDLE_S = 5 * DAY_S
_MOST_STRIKES = 8.0
_MOST_STEPS = 1000  # by then the old state has no effect

_GATE_SIGMAS = 3.5
_WIDE_GATE = math.log(2.5)
_FULL_WEIGHT_SIGMAS, _NO_WEIGHT_SIGMAS = 1.0, 3.0
_PASSES = 3
_QUORUM = 6
# By geomagnetic activity: how many readings must agree to move the estimate half way, however small
# their noise. Otherwise the first object to report would set the level, even after a manoeuvre.
_READINGS_TO_AGREE = ((0.0, 0.7), (2.0, 16.0))
_VARIANCE_PER_STRIKE = 10.0
_MOST_REJECTED = 0.6

_VOTES_FOR_S = 1.5 * DAY_S
_NOISIEST_VOTE = 0.15
_CHANGED_SIGMA = 0.15  # of a changed object's new ln B, and again of its whole group's


class Outcome(NamedTuple):
    """`newest_s` is the newest epoch that updated the density, or -inf if none did."""

    newest_s: float
    refused: bool


class LevelEstimate:
    """`state` holds the states of `level_process`, and then ln B for each row of `objects`."""

    def __init__(self, coefficients: Mapping[int, KnownCoefficient]) -> None:
        self._coefficients, self._process = coefficients, process()
        self._air = self._process.size
        self.step_s = math.nan
        self.groups = GroupMonitor()
        self.objects = np.zeros(0, _OBJECT)
        self.state, self.covariance = np.zeros(self._air), self._process.prior.copy()

    def update(self, readings: Readings, time_s: float, *, is_lost: bool = False) -> Outcome:
        """Takes a batch. `is_lost` widens the gate, after days with no update."""
        self._predict(time_s // STEP_S * STEP_S)
        sensitivity = self._process.sensitivity(readings, self.step_s)
        expected = sensitivity @ self.state[: self._air]
        slot = self._slots(readings, expected, time_s)
        held = slot >= 0
        if not held.any():
            return Outcome(-math.inf, False)
        readings, sensitivity, slot = readings[held], sensitivity[held], slot[held]
        objects, column = self.objects[slot], self._air + slot
        # In loss and not in its logarithm, which noise would bias.
        innovation = readings.ratio * np.exp(-expected[held] - self.state[column]) - 1
        cross = sensitivity @ self.covariance[: self._air] + self.covariance[column]
        shared = cross[:, : self._air] @ sensitivity.T + cross[:, column]
        noise = objects["noise"]
        variance = readings.noise**2 * noise
        weight, miss = _weigh(innovation, shared, variance, readings.novelty, is_lost)
        of_air = np.sum(sensitivity @ self.covariance[: self._air, : self._air] * sensitivity, 1)
        to_agree = np.interp(readings.unrest.max(axis=1), *_READINGS_TO_AGREE)
        variance += to_agree * np.minimum(of_air, np.diag(shared))
        variance *= 1 + _VARIANCE_PER_STRIKE * objects["strikes"]

        is_known = np.isfinite(objects["anchor"]) | (objects["count"] > 0)
        voters = is_known & (noise <= _NEW_NOISE)
        refused = bool(voters.sum() >= _QUORUM and np.mean(weight[voters] == 0) > _MOST_REJECTED)
        self._note_residuals(readings, slot, innovation, time_s)
        if is_lost or not refused:
            self._learn_noise(readings, slot, miss, weight > 0)
        if refused:
            return Outcome(-math.inf, True)
        used = weight > 0
        own = variance[used] / (weight * readings.novelty)[used]
        whiten = np.linalg.inv(np.linalg.cholesky(shared[np.ix_(used, used)] + np.diag(own)))
        gain = whiten @ cross[used]
        self.state += (whiten @ innovation[used]) @ gain
        self.covariance -= gain.T @ gain
        self.objects["used_s"][slot[used & is_known]] = time_s
        return Outcome(float(readings.epoch_s[used & is_known].max(initial=-math.inf)), False)

    def follow_group_change(self, time_s: float, elapsed_s: float) -> None:
        """Gives new coefficients to a group of objects whose drag has changed together."""
        objects = self.objects
        residual = np.where(objects["seen_s"] > time_s - _VOTES_FOR_S, objects["residual"], np.nan)
        level = self._process.mean_level(self.state)
        if change := self.groups.update(residual, level, elapsed_s):
            self._apply(change)

    def restore_objects(self, stored: np.ndarray) -> None:
        """Takes `objects` as this or an earlier release stored them."""
        self.objects = np.zeros(len(stored), _OBJECT)
        for name in stored.dtype.names or ():
            self.objects[name] = stored[name]

    def _apply(self, change: GroupChange) -> None:
        objects, changed = self.objects, change.changed
        column = self._air + np.flatnonzero(changed)
        self.state[column] += change.step
        self.covariance[np.ix_(column, column)] += _CHANGED_SIGMA**2 * (1 + np.eye(len(column)))
        if abs(change.air_error) > abs(change.step) / 2:  # the estimate had followed the group
            self.state[: self._air] += change.air_error * self._process.lasting_error
        objects["anchor"][changed], objects["spread"][changed] = math.nan, 0.0
        agrees = changed | (np.abs(objects["residual"] - change.air_error) < abs(change.step) / 2)
        objects["strikes"][agrees] = 0
        objects["noise"][agrees] = np.minimum(objects["noise"][agrees], _NEW_NOISE)
        objects["residual"] = math.nan

    def _note_residuals(
        self, readings: Readings, slot: IntArray, innovation: FloatArray, time_s: float
    ) -> None:
        objects = self.objects
        is_known = np.isfinite(objects["anchor"][slot]) | (objects["count"][slot] > 0)
        votes = is_known & (readings.noise < _NOISIEST_VOTE) & (innovation > -0.75)
        objects["residual"][slot] = np.log1p(np.where(votes, innovation, np.nan))
        objects["seen_s"][slot] = time_s

    def _predict(self, step_s: float) -> None:
        steps = 0 if math.isnan(self.step_s) else round((step_s - self.step_s) / STEP_S)
        self.step_s = step_s
        if steps <= 0:
            return
        air, covariance, transition = self._air, self.covariance, self._process.transition
        for _ in range(min(steps, _MOST_STEPS)):
            self.state[:air] = transition @ self.state[:air]
            covariance[:air] = transition @ covariance[:air]
            covariance[:air, :air] = covariance[:air, :air] @ transition.T + self._process.noise
        covariance[:air, :air] = (covariance[:air, :air] + covariance[:air, :air].T) / 2
        covariance[air:, :air] = covariance[:air, air:].T

        objects, elapsed_s = self.objects, steps * STEP_S
        is_anchored = np.isfinite(objects["anchor"])
        kept = np.where(is_anchored, math.exp(-elapsed_s / _ANCHOR_S), 1.0)
        self.state[air:] += (1 - kept) * (np.nan_to_num(objects["anchor"]) - self.state[air:])
        covariance[air:] *= kept[:, np.newaxis]
        covariance[:, air:] *= kept
        walk_scale = np.maximum(objects["noise"], 1) - is_anchored
        days = min(elapsed_s / DAY_S, 365)
        walk = walk_scale * _WALK_PER_ROOT_DAY**2 * days
        each = np.arange(air, len(covariance))
        covariance[each, each] += walk + objects["spread"] ** 2 * (1 - kept**2)
        free = air + np.flatnonzero(~is_anchored)
        covariance[np.ix_(free, free)] += _COMMON_WALK_PER_ROOT_DAY**2 * days

    def _slots(self, readings: Readings, expected: FloatArray, time_s: float) -> IntArray:
        """Each reading's row of `objects`, or -1. New objects are added, the best first."""
        slot_of = {key: slot for slot, key in enumerate(self.objects["norad_id"].tolist())}
        ids = readings.norad_id.tolist()
        # An object whose readings keep being rejected has changed its shape, so it is reset.
        # While the level is in doubt, those may be the objects that are right.
        limit = _MOST_STRIKES * (3 if self.groups.is_in_doubt else 1)
        struck = set(self.objects["norad_id"][self.objects["strikes"] > limit].tolist())
        plausible = (readings.ratio > PLAUSIBLE_M2_KG[0]) & (readings.ratio < PLAUSIBLE_M2_KG[1])
        candidates = []
        for row in np.flatnonzero(plausible & (readings.noise < _NOISIEST_READING)).tolist():
            if ids[row] not in slot_of or ids[row] in struck:
                shipped = self._coefficients.get(ids[row])
                if ids[row] in struck and np.isfinite(self.objects["anchor"][slot_of[ids[row]]]):
                    shipped = None
                noise = max(1.0, (shipped.spread / _GOOD_SPREAD) ** 2) if shipped else _NEW_NOISE
                candidates.append((noise * readings.noise[row] ** 2, row, noise, shipped))
        taken: set[int] = set()
        for variance, row, noise, shipped in sorted(candidates):
            if ids[row] in taken:
                continue
            slot = slot_of[ids[row]] if ids[row] in struck else self._room(variance, time_s)
            if slot < 0:
                break
            taken.add(ids[row])
            anchor, spread = (math.log(shipped[0]), shipped[1]) if shipped else (math.nan, 0.0)
            entry = ids[row], time_s, -math.inf, anchor, spread, noise, 0, variance, 0, math.nan
            self.objects[slot] = entry
            column = self._air + slot
            self.covariance[column] = self.covariance[:, column] = 0
            self.covariance[column, column] = spread**2 if shipped else _NEW_VARIANCE
            first_guess = math.log(readings.ratio[row]) - expected[row]
            self.state[column] = anchor if shipped else first_guess
        slot_of = {key: slot for slot, key in enumerate(self.objects["norad_id"].tolist())}
        return np.array([slot_of.get(key, -1) for key in ids], np.int64)

    def _room(self, variance: float, time_s: float) -> int:
        """A free row, or that of an object which is idle or far worse, or else -1."""
        objects = self.objects
        if len(objects) < MOST_OBJECTS:
            self.objects = np.append(objects, np.zeros(1, _OBJECT))
            self.state, self.covariance = np.append(self.state, 0), np.pad(self.covariance, (0, 1))
            return len(objects)
        if objects["seen_s"].min() < time_s - _IDLE_S:
            return int(np.argmin(objects["seen_s"]))
        worst = np.where(objects["strikes"] > _MOST_STRIKES, 0, objects["usual_variance"])
        return int(np.argmax(worst)) if worst.max() > 3 * variance else -1

    def _learn_noise(
        self, readings: Readings, slot: IntArray, miss: FloatArray, used: BoolArray
    ) -> None:
        """Updates the noise of each object. `miss` is in its present standard deviations."""
        objects = self.objects
        np.add.at(objects["count"], slot, readings.novelty)
        rate = readings.novelty / np.minimum(objects["count"][slot] + 3, _NOISE_MEMORY)
        noise = objects["noise"][slot] * (1 + rate * (np.minimum(miss**2, 9) - 1))
        objects["noise"][slot] = np.clip(noise, 0.15, 400)
        objects["usual_variance"][slot] = readings.noise**2 * noise
        np.add.at(objects["strikes"], slot[~used], readings.novelty[~used])
        objects["strikes"][slot[used]] = 0


def _weigh(
    innovation: FloatArray,
    shared: FloatArray,
    variance: FloatArray,
    novelty: FloatArray,
    is_lost: bool,
) -> tuple[FloatArray, FloatArray]:
    """Each reading's weight from 0 to 1, and its miss in its own standard deviations.

    A reading must be near the prediction, and then near the estimate from the whole batch.
    """
    gate = np.maximum(_GATE_SIGMAS * np.sqrt(np.diag(shared) + variance), is_lost * _WIDE_GATE)
    is_near = np.abs(np.log(np.maximum(1 + innovation, 1e-9))) < gate
    is_near |= np.abs(innovation) < _GATE_SIGMAS * np.sqrt(variance)
    # The passes start from the weighted median, which is robust to a third of bad readings.
    order = np.argsort(innovation)
    votes = np.cumsum((is_near / (np.diag(shared) + variance))[order])
    middle = innovation[order[np.searchsorted(votes, votes[-1] / 2)]]
    weight = is_near / (1 + ((innovation - middle) ** 2 / variance / 4) ** 2)
    for _ in range(_PASSES):
        own = variance / (np.maximum(weight, 1e-9) * novelty)
        solved = np.linalg.solve(shared + np.diag(own), np.where(is_near, innovation, 0))
        miss = (innovation - shared @ solved) / np.sqrt(variance)
        way = (np.abs(miss) - _FULL_WEIGHT_SIGMAS) / (_NO_WEIGHT_SIGMAS - _FULL_WEIGHT_SIGMAS)
        weight = is_near * (1 - np.clip(way, 0, 1) ** 2) ** 2
    return weight, miss
