"""Compares the operator's measurements with the model, to correct each satellite's level."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from thermocast.config.settings import Settings
from thermocast.engine.field import Atmosphere
from thermocast.engine.orbit_means import orbit_means_at, orbits_at
from thermocast.engine.revisions import Revisions
from thermocast.engine.snapshot import Ballistics
from thermocast.fleet.roster import Roster, Satellite
from thermocast_models.arrays import HOUR_S, FloatArray
from thermocast_models.assimilation.calibration import (
    KEPT_MEMORIES,
    NOISE,
    Correction,
    Measurement,
    correction,
)
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.observations import Observations
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.sampling import HIGHEST_KM
from thermocast_models.scene.nrlmsise import LOWEST_KM


class Calibrator:
    """Remembers each measurement's modelled value, until its weather or its orbit is revised."""

    def __init__(self, settings: Settings) -> None:
        self._model = settings.model
        self._memory_s = settings.calibration.memory_hours * HOUR_S
        self._modelled: dict[Measurement, float] = {}
        self._revisions = Revisions()
        self._satellites: dict[int, Satellite] = {}

    def corrections(
        self,
        measurements: Sequence[Measurement],
        observations: Observations,
        roster: Roster,
        ballistics: Ballistics,
        time_s: float,
    ) -> dict[int, Correction]:
        """By catalogue number, for the satellites that have recent measurements."""
        since_s = time_s - KEPT_MEMORIES * self._memory_s
        by_row: defaultdict[int, list[Measurement]] = defaultdict(list)
        for each in dict.fromkeys(m for m in measurements if since_s < m.time_s <= time_s):
            row = roster.row_of.get(each.norad_id)
            if row is not None and roster.elements[row] is not None:
                by_row[row].append(each)
        self._keep_what_holds(by_row, observations, roster)
        new = {row: [m for m in taken if m not in self._modelled] for row, taken in by_row.items()}
        if any(new.values()):
            first_s = min(each.time_s for taken in new.values() for each in taken)
            atmosphere = Atmosphere(self._model, compute_drivers(observations, first_s, time_s))
            for row, taken in new.items():
                if taken:
                    values = _modelled_values(atmosphere, roster.satellites[row], taken)
                    self._modelled.update(zip(taken, values.tolist(), strict=True))
        return {
            roster.satellites[row].id: self._correction(taken, ballistics.value_m2_kg[row], time_s)
            for row, taken in by_row.items()
        }

    def _keep_what_holds(
        self, by_row: Mapping[int, list[Measurement]], observations: Observations, roster: Roster
    ) -> None:
        kept = {}
        outdated_s = self._revisions.outdated_from_s(observations) if by_row else -math.inf
        for row, taken in by_row.items():
            satellite = roster.satellites[row]
            before = self._satellites.get(satellite.id, satellite)
            for each in taken:
                if (
                    each.time_s < outdated_s
                    and each in self._modelled
                    and (before is satellite or _set_at(before, each) == _set_at(satellite, each))
                ):
                    kept[each] = self._modelled[each]
        self._modelled = kept
        self._satellites = {roster.satellites[row].id: roster.satellites[row] for row in by_row}

    def _correction(
        self, taken: list[Measurement], ballistic_m2_kg: float, time_s: float
    ) -> Correction:
        scale = np.array([ballistic_m2_kg if each.kind == "decay" else 1.0 for each in taken])
        return correction(
            np.array([each.time_s for each in taken]),
            np.array([each.value / self._modelled[each] for each in taken]) / scale,
            time_s,
            self._memory_s,
            np.array([NOISE[each.kind] for each in taken]),
        )


def _set_at(satellite: Satellite, measurement: Measurement) -> ElementSet:
    return (satellite.history_until(measurement.time_s) or satellite.history[:1])[-1]


def _modelled_values(
    atmosphere: Atmosphere, satellite: Satellite, taken: list[Measurement]
) -> FloatArray:
    """NaN where the model has no value to compare with. Decay is for 1 m²/kg."""
    times_s = np.array([each.time_s for each in taken])
    kinds = np.array([each.kind for each in taken])
    values = np.full(len(taken), np.nan)
    whole = np.flatnonzero(kinds != "density")
    if len(whole):
        means = orbit_means_at(satellite, times_s[whole], atmosphere.drivers, atmosphere.model)
        is_decay = kinds[whole] == "decay"
        values[whole] = np.where(is_decay, means.decay_per_ballistic, means.density_kg_m3)
    local = np.flatnonzero(kinds == "density")
    if len(local):
        orbits = orbits_at(satellite, times_s[local])
        propagated = zip(orbits.lat_deg, orbits.lon_deg, orbits.alt_km, strict=True)
        places = np.array([taken[i].position or p for i, p in zip(local, propagated, strict=True)])
        in_air = (places[:, 2] >= LOWEST_KM) & (places[:, 2] <= HIGHEST_KM)
        points = Points(times_s[local[in_air]], *places[in_air].T)
        values[local[in_air]] = atmosphere.density_and_quiet(points)[0]
    return values
