"""From element sets, as they are published, to the correction of `blend`'s level.

The service and the commands both use `LevelFilter`: the service on one download at a time, and the
commands on a whole history at once.
"""

import io
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any, Self

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, IntArray
from thermocast_models.assimilation.coefficient_fit import KnownCoefficient, shipped
from thermocast_models.assimilation.group_change import GroupMonitor
from thermocast_models.assimilation.level_estimate import LevelEstimate, Outcome
from thermocast_models.assimilation.level_process import process
from thermocast_models.assimilation.readings import (
    LEAD_IN_S,
    LONGEST_SPAN_S,
    ModelledDrag,
    Readings,
    modelled_drag,
    take_readings,
)
from thermocast_models.drag.losses import Intervals
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.level import (
    ENOUGH_OBJECTS,
    GAIN_LIFETIME_S,
    GONE_S,
    IN_DOUBT,
    LIFETIMES_S,
    REFUSED,
    Level,
)
from thermocast_models.drivers.observations import Observations
from thermocast_models.orbits.element_table import COLUMNS, ElementTable

SPIN_UP_S = 20 * DAY_S  # after this long, the filter's start no longer affects it

_FORMAT = 1
_BATCH_S = 2 * HOUR_S
_PERIOD_S = 10 * DAY_S  # the sets of this period are modelled at once
_KEPT_S = LONGEST_SPAN_S + LEAD_IN_S + 4 * DAY_S
_PERIGEES_KM = (230.0, 900.0)  # below, an object is re-entering; above, sunlight outweighs drag
_MOST_ECCENTRICITY = 0.1
_LEAST_APART_S = 2 * HOUR_S  # closer sets repeat one fit to the same tracking
_OLDEST_S = 5 * DAY_S  # when it is published
_MOST_NEWCOMERS = 200  # in a period, which bounds the work that a large group makes
_MOST_READINGS = 400  # in one update, whose work grows with their cube
_LOST_S = 3 * DAY_S


class LevelFilter:
    """Takes element sets as they are published. `level` holds the resulting correction.

    `coefficients` and `fit` replace the shipped ones, of the objects and of `blend`.
    """

    def __init__(
        self, coefficients: Mapping[int, KnownCoefficient] | None = None, fit: object = None
    ) -> None:
        self.level = Level()
        self.time_s = -math.inf
        self._coefficients = shipped() if coefficients is None else coefficients
        self._fit = fit
        self._estimate = LevelEstimate(self._coefficients)
        self._sets = ElementTable.of()

    def advance(self, sets: ElementTable, observations: Observations, now_s: float) -> None:
        """Takes the sets that were known by `now_s`. A repeated set is ignored."""
        if now_s < self.time_s:
            return
        sets = usable(sets, now_s)
        # A set that arrives late counts from now: what has been published stays as it was.
        due_s = np.ceil(np.maximum(sets.known_s, sets.epoch_s) / _BATCH_S) * _BATCH_S
        due_s = np.where(due_s <= self.time_s, now_s, np.minimum(due_s, now_s))
        sets = replace(sets, known_s=due_s)[due_s - sets.epoch_s < _OLDEST_S]
        period = sets.known_s // _PERIOD_S
        for number in np.unique(period):
            if (readings := self._read(sets[period == number], observations)) is not None:
                self.take(readings)
        self.time_s = now_s

    def take(self, readings: Readings) -> None:
        """Updates the estimate, and extends `level`, with the readings of each `known_s`."""
        rows = []
        newest_s, used_s = (
            float(column[-1]) if len(column) else -math.inf
            for column in (self.level.newest_s, self.level.used_s)
        )
        order = np.argsort(readings.known_s, kind="stable")
        times_s, firsts = np.unique(readings.known_s[order], return_index=True)
        for time_s, batch in zip(times_s.tolist(), np.split(order, firsts[1:]), strict=False):
            outcome = self._update(readings[batch], time_s, is_lost=time_s - used_s > _LOST_S)
            if outcome.newest_s > -math.inf:
                newest_s = max(newest_s, outcome.newest_s)
                used_s = min(time_s, newest_s + 1.5 * DAY_S)
            elif not outcome.refused or time_s - used_s == math.inf:
                continue
            rows.append(self._row(time_s, newest_s, used_s, outcome.refused))
        if rows:
            self.level = Level(
                **{
                    name: np.concatenate([column, [row[name] for row in rows]])
                    for name, column in self.level.columns().items()
                }  # type: ignore[arg-type]
            )

    def forget_before(self, time_s: float) -> None:
        """Shortens `level`, which otherwise grows for ever."""
        self.level = self.level.between(time_s, math.inf)

    def to_bytes(self) -> bytes:
        """The whole filter state."""
        estimate, stream = self._estimate, io.BytesIO()
        arrays: dict[str, Any] = {
            "format": [_FORMAT, process().size],
            "times_s": [self.time_s, estimate.step_s],
            "groups": astuple(estimate.groups),
            "members": estimate.objects,
            "state": estimate.state,
            "covariance": estimate.covariance,
            **{f"set_{name}": getattr(self._sets, name) for name in COLUMNS},
            **self.level.columns(),
        }
        np.savez(stream, **arrays)
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Raises ValueError if the bytes are damaged, or of another version."""
        made = cls()
        estimate = made._estimate
        try:
            with np.load(io.BytesIO(data)) as stored:
                if stored["format"].tolist() != [_FORMAT, process().size]:
                    raise ValueError("it is of another version")
                made.time_s, estimate.step_s = stored["times_s"].tolist()
                estimate.restore_objects(stored["members"])
                if "groups" in stored:
                    estimate.groups = GroupMonitor(*stored["groups"].tolist())
                estimate.state, estimate.covariance = stored["state"], stored["covariance"]
                made._sets = ElementTable(*(stored[f"set_{name}"] for name in COLUMNS))
                made.level = Level(**{name: stored[name] for name in Level().columns()})
        except (*_DAMAGE, ValueError) as error:
            raise ValueError(f"the stored filter cannot be read: {error}") from error
        return made

    def _read(self, sets: ElementTable, observations: Observations) -> Readings | None:
        """The readings of the sets that the filter has not had before."""
        oldest_s = sets.known_s.min() - _KEPT_S
        held = self._sets[self._sets.epoch_s > oldest_s]
        sets = sets[np.isin(sets.norad_id, self._candidates(sets))]
        table = ElementTable.joined([held, sets])
        order = np.lexsort((table.epoch_s, table.known_s, table.norad_id))
        order = order[_is_new(table[order])]
        table = table[order]
        self._sets = table[table.epoch_s > sets.known_s.max(initial=oldest_s) - _KEPT_S]

        def model(intervals: Intervals) -> ModelledDrag:
            drivers = compute_drivers(observations, intervals.start_s.min(), intervals.end_s.max())
            return modelled_drag(intervals, drivers, self._fit)

        rows = np.flatnonzero(order >= len(held))
        return take_readings(table, rows, model) if len(rows) else None

    def _candidates(self, sets: ElementTable) -> IntArray:
        """The objects in use, and some new ones: the earliest, then shipped and low ones first."""
        members = self._estimate.objects["norad_id"]
        others = sets[~np.isin(sets.norad_id, members)]
        is_unshipped = ~np.isin(others.norad_id, list(self._coefficients))
        is_high = others.perigee_km > 650
        # Ties are broken at random, anew in each period, so that every object gets a turn.
        lot = (others.norad_id + others.known_s // _PERIOD_S) * 0.6180339887 % 1
        ranked = others.norad_id[np.lexsort((lot, is_high, is_unshipped, others.known_s))]
        _, firsts = np.unique(ranked, return_index=True)
        return np.append(members, ranked[np.sort(firsts)[:_MOST_NEWCOMERS]])

    def _update(self, batch: Readings, time_s: float, *, is_lost: bool) -> Outcome:
        elapsed_s = time_s - self._estimate.objects["seen_s"].max(initial=-math.inf)
        count = math.ceil(len(batch) / _MOST_READINGS)
        part_of = np.unique(batch.norad_id, return_inverse=True)[1] % count
        outcomes = [
            self._estimate.update(batch[part_of == part], time_s, is_lost=is_lost)
            for part in np.unique(part_of)
        ]
        self._estimate.follow_group_change(time_s, elapsed_s)
        return Outcome(max(one.newest_s for one in outcomes), any(one.refused for one in outcomes))

    def _row(self, time_s: float, newest_s: float, used_s: float, refused: bool) -> dict[str, Any]:
        estimate, air = self._estimate, process()
        since_s = time_s - estimate.step_s
        left = np.exp(-since_s / LIFETIMES_S)[:, np.newaxis, np.newaxis]
        objects = np.sum(estimate.objects["used_s"] > used_s - GONE_S / 2)
        prior = air.variance_by_height(air.prior)
        skill = np.clip(1 - air.variance_by_height(estimate.covariance) / prior, 0, 0.99)
        # The covariance allows neither for a few objects that are all wrong, nor for a group.
        skill *= 0 if estimate.groups.is_in_doubt else min(objects / ENOUGH_OBJECTS, 1)
        return {
            "time_s": time_s,
            "parts": air.parts(estimate.state) * left,
            "gain": estimate.state[air.gain] * math.exp(-since_s / GAIN_LIFETIME_S),
            "sigma": np.sqrt(prior * (1 - skill)),
            "skill": skill,
            "objects": objects,
            "newest_s": newest_s,
            "used_s": used_s,
            "refused": REFUSED if refused else IN_DOUBT * estimate.groups.is_in_doubt,
        }


_DAMAGE = (KeyError, OSError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error)


def usable(sets: ElementTable, now_s: float) -> ElementTable:
    """The sets known by `now_s` whose orbits decay mainly by drag."""
    is_finite = np.all([np.isfinite(getattr(sets, name)) for name in COLUMNS], axis=0)
    is_round = (sets.eccentricity >= 0) & (sets.eccentricity < _MOST_ECCENTRICITY)
    is_known = np.maximum(sets.known_s, sets.epoch_s) <= now_s
    sets = sets[is_finite & is_round & is_known & (sets.mean_motion_rev_day > 1)]
    return sets[(sets.perigee_km > _PERIGEES_KM[0]) & (sets.perigee_km < _PERIGEES_KM[1])]


def _is_new(table: ElementTable) -> BoolArray:
    """For rows by object and time of publication: whether each is later than all before it."""
    _, number = np.unique(table.norad_id, return_inverse=True)
    stretch = number * 10**7 + table.epoch_s // _LEAST_APART_S
    return np.asarray(np.diff(np.maximum.accumulate(stretch), prepend=-1) > 0)
