"""The forecast's rows whose ephemeris still lasts: it decides the orbit at each lead, not drag."""

from dataclasses import replace

import numpy as np

from thermocast.engine.field import Atmosphere
from thermocast.engine.orbit_means import FORECAST_POINTS, OrbitMeans, fleet_means
from thermocast.engine.snapshot import Snapshot
from thermocast_models.arrays import DAY_S, FloatArray, IntArray
from thermocast_models.drag.effects import DragEffects, delta_v_per_metre, drag_effects
from thermocast_models.geometry.earth import RADIUS_KM
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.height_profile import HeightProfile
from thermocast_models.orbits.propagation import Orbits
from thermocast_models.orbits.sampling import HIGHEST_KM

_BSTAR_LAG_S = DAY_S  # a set's B* is the decay of the two days before it
_MOST_TIMES_OURS = 5.0  # an ephemeris that sinks faster still is under thrust


class Courses:
    """Each method takes arrays for the roster's `rows`, and replaces the rows of these."""

    def __init__(self, snapshot: Snapshot, rows: IntArray, lead_s: FloatArray) -> None:
        self._now_s, self._lead_s, roster = snapshot.time_s, lead_s, snapshot.roster
        lasting = {
            index: one
            for index in np.flatnonzero(np.isin(rows, list(roster.given))).tolist()
            if (one := roster.given[rows.item(index)].ephemeris_at(self._now_s))
            and one.end_s > self._now_s
        }
        self._rows = np.array(list(lasting), np.int64)
        self._sets = ElementTable.joined([one.sets for one in lasting.values()])
        time_s, shape = self._now_s + lead_s, (len(lasting), len(lead_s))
        self._in_force, self._own_m_day = np.zeros(shape, np.int64), np.zeros(shape)
        self._ends = np.cumsum([len(one.sets) for one in lasting.values()], dtype=np.int64) - 1
        self._is_within = time_s <= self._sets.epoch_s[self._ends, np.newaxis]
        for index, one in enumerate(lasting.values()):
            epoch_s, first = one.sets.epoch_s, self._ends[index] + 1 - len(one.sets)
            self._in_force[index] = first + np.abs(epoch_s - time_s[:, np.newaxis]).argmin(axis=1)
            self._own_m_day[index] = np.interp(time_s + _BSTAR_LAG_S, epoch_s, one.sets.decay_m_day)

    def means(self, atmosphere: Atmosphere, means: OrbitMeans) -> OrbitMeans:
        """On the orbit that the ephemeris has at each lead, and after it on its last."""
        if not len(self._rows):
            return means
        found, now = np.array(means), np.full(len(self._rows), self._now_s)
        for column, lead_s in enumerate(self._lead_s.tolist()):
            orbits = self._sets.orbits_at(self._in_force[:, column], now)
            # An orbit that is raised out of the air is taken at the top of it.
            top_km = (RADIUS_KM + HIGHEST_KM - 100) / (1 - orbits.eccentricity)
            orbits = replace(orbits, semi_major_km=np.minimum(orbits.semi_major_km, top_km))
            found[:, self._rows, column] = fleet_means(
                atmosphere, Orbits(time_s=self._now_s, **vars(orbits)), FORECAST_POINTS, lead_s
            )
        return OrbitMeans(*found)

    def effects(
        self, orbits: Orbits, decay_m_day: FloatArray, profile: HeightProfile
    ) -> DragEffects:
        """The loss is what drag takes, whether or not a burn makes it good.

        The drift is from the ephemeris, by the drag that it does not have in it. Where it shows
        none of its own, as under thrust, it is taken to be right.
        """
        assumed_m_day = orbits.elements_decay_m_day
        effects = drag_effects(orbits, self._lead_s, decay_m_day, assumed_m_day, profile=profile)
        if not len(self._rows):
            return effects
        lead_s, rate, within = self._lead_s, decay_m_day[self._rows], self._is_within
        ends = self._sets.orbits_at(self._ends, np.full(len(self._ends), self._now_s))
        none = np.zeros(len(ends))
        after = drag_effects(ends, lead_s, rate * ~within, none, profile=profile)
        held_m_day = rate * within
        steps_m = np.diff(lead_s) / DAY_S * (held_m_day[:, 1:] + held_m_day[:, :-1]) / 2
        loss_m = after.altitude_loss_m + np.pad(np.cumsum(steps_m, axis=1), ((0, 0), (1, 0)))
        is_drag = (self._own_m_day > 0) & (self._own_m_day < _MOST_TIMES_OURS * rate)
        excess_m_day = np.where(is_drag, rate - self._own_m_day, np.where(within, 0.0, rate))
        found = np.array(effects)
        found[:, self._rows] = DragEffects(
            altitude_loss_m=loss_m,
            drift_km=drag_effects(ends, lead_s, excess_m_day, none, profile=profile).drift_km,
            delta_v_m_s=loss_m * delta_v_per_metre(ends)[:, np.newaxis],
            decay_m_day=held_m_day + after.decay_m_day,
        )
        return DragEffects(*found)

    def drift_km(self, drift_km: FloatArray, effects: DragEffects) -> FloatArray:
        drift_km = drift_km.copy()
        drift_km[self._rows] = effects.drift_km[self._rows]
        return drift_km
