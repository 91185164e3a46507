"""Element sets by the hundred thousand: columns in place of objects."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray, IntArray
from thermocast_models.geometry.earth import J2, MU_KM3_S2, RADIUS_KM, sidereal_angle_rad
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.propagation import REENTRY_KM, MeanOrbits

PUBLICATION_DELAY_S = 8 * HOUR_S  # from a set's epoch, where the true time is not known

_SAME_EPOCH_S = 1.0  # formats round an epoch differently


@dataclass(frozen=True)
class ElementTable:
    """A row for each set. `known_s` is when it was published; the rest is as in `ElementSet`."""

    norad_id: IntArray
    known_s: FloatArray
    epoch_s: FloatArray
    mean_motion_rev_day: FloatArray
    eccentricity: FloatArray
    inclination_deg: FloatArray
    raan_deg: FloatArray
    arg_perigee_deg: FloatArray
    mean_anomaly_deg: FloatArray
    bstar_per_earth_radius: FloatArray

    @classmethod
    def of(cls, sets: Sequence[ElementSet] = (), known_s: ArrayLike = math.nan) -> Self:
        """Where `known_s` is NaN, a set counts as published 8 hours after its epoch."""
        columns = [np.array([getattr(one, name) for one in sets], float) for name in _ELEMENTS]
        given_s = np.asarray(known_s, float)
        known = np.where(np.isnan(given_s), columns[0] + PUBLICATION_DELAY_S, given_s)
        return cls(np.array([one.norad_id for one in sets], np.int64), known, *columns)

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """The rows of one table after another."""
        parts = tables or [cls.of()]
        return cls(*(np.concatenate([getattr(t, name) for t in parts]) for name in COLUMNS))

    def __len__(self) -> int:
        return len(self.norad_id)

    def __getitem__(self, rows: BoolArray | IntArray | slice) -> Self:
        return type(self)(*(getattr(self, name)[rows] for name in COLUMNS))

    def with_rows(self, rows: IntArray, others: "ElementTable") -> Self:
        """The same objects, of which some have other elements."""
        columns = {name: getattr(self, name).copy() for name in _ELEMENTS}
        for name, column in columns.items():
            column[rows] = getattr(others, name)
        return replace(self, **columns)

    def in_order(self) -> Self:
        """By object and epoch. Of sets that repeat an epoch, the first published is kept."""
        table = self[np.lexsort((self.epoch_s, self.norad_id))]
        is_new = np.ones(len(table), bool)
        is_new[1:] = (np.diff(table.norad_id) != 0) | (np.diff(table.epoch_s) > _SAME_EPOCH_S)
        return table[np.lexsort((table.known_s, np.cumsum(is_new)))[is_new]]

    def sets(self, names: Mapping[int, str] | None = None) -> list[ElementSet]:
        """The rows as objects."""
        columns = (getattr(self, name).tolist() for name in _ELEMENTS)
        return [
            ElementSet(norad_id, (names or {}).get(norad_id, f"NORAD {norad_id}"), *elements)
            for norad_id, *elements in zip(self.norad_id.tolist(), *columns, strict=True)
        ]

    @cached_property
    def semi_major_km(self) -> FloatArray:
        """SGP4's own mean axis, from Kozai's mean motion (Spacetrack Report No. 3, section 6)."""
        kozai_km = np.cbrt(MU_KM3_S2 / (self.mean_motion_rev_day * (math.tau / DAY_S)) ** 2)
        tilt = 3 * np.cos(np.radians(self.inclination_deg)) ** 2 - 1
        oblate_km2 = 0.75 * J2 * RADIUS_KM**2 * tilt / (1 - self.eccentricity**2) ** 1.5
        delta = oblate_km2 / kozai_km**2
        first_km = kozai_km * (1 - delta / 3 - delta**2 - 134 / 81 * delta**3)
        return np.asarray(kozai_km * np.cbrt(1 + oblate_km2 / first_km**2) ** 2)

    @property
    def perigee_km(self) -> FloatArray:
        """The mean perigee's height above the equatorial radius."""
        return self.semi_major_km * (1 - self.eccentricity) - RADIUS_KM

    @cached_property
    def decay_m_day(self) -> FloatArray:
        """The loss of axis that B* stands for, above 156 km: 2 C1 a, in the same report."""
        axis, e = self.semi_major_km / RADIUS_KM, self.eccentricity
        xi = 1 / np.maximum(axis - 1 - 78 / RADIUS_KM, 1e-3)
        eta = np.minimum(axis * e * xi, 0.9999)
        psi = 1 - eta**2
        tilt = 3 * np.cos(np.radians(self.inclination_deg)) ** 2 - 1
        shape = axis * (1 + 1.5 * eta**2 + e * eta * (4 + eta**2))
        shape += 0.375 * J2 * xi / psi * tilt * (8 + 3 * eta**2 * (8 + eta**2))
        motion_rad_day = np.sqrt(MU_KM3_S2 / self.semi_major_km**3) * DAY_S
        c2 = (42 / RADIUS_KM * xi) ** 4 / psi**3.5 * motion_rad_day * shape
        return np.asarray(2000 * self.bstar_per_earth_radius * c2 * self.semi_major_km)

    def orbits_at(self, rows: IntArray, time_s: FloatArray) -> MeanOrbits:
        """Each row's orbit at a time of its own, turned by J2 but not lowered by drag.

        That places the orbit well for some days, but not the object on it.
        """
        axis_km, eccentricity = self.semi_major_km[rows], self.eccentricity[rows]
        inclination_rad = np.radians(self.inclination_deg[rows])
        swept = np.sqrt(MU_KM3_S2 / axis_km**3) * (time_s - self.epoch_s[rows])
        turn = 0.75 * J2 * (RADIUS_KM / (axis_km * (1 - eccentricity**2))) ** 2 * swept
        cos_i = np.cos(inclination_rad)
        node_rad = np.radians(self.raan_deg[rows]) - 2 * turn * cos_i
        aloft = axis_km * (1 - eccentricity) - RADIUS_KM > REENTRY_KM
        return MeanOrbits(
            valid=aloft,
            decayed=~aloft,
            semi_major_km=axis_km,
            eccentricity=eccentricity,
            inclination_rad=inclination_rad,
            node_lon_rad=(node_rad - sidereal_angle_rad(time_s)) % math.tau,
            arg_perigee_rad=np.radians(self.arg_perigee_deg[rows]) + turn * (5 * cos_i**2 - 1),
            mean_anomaly_rad=(np.radians(self.mean_anomaly_deg[rows]) + swept) % math.tau,
            elements_decay_m_day=np.zeros(len(axis_km)),
        )


COLUMNS = tuple(column.name for column in fields(ElementTable))
_ELEMENTS = COLUMNS[2:]
