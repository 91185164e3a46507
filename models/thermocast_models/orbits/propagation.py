"""Where objects are, and the shapes of their orbits, from SGP4."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from sgp4.api import Satrec

from thermocast_models.arrays import (
    DAY_S,
    JULIAN_DATE_1970,
    MINUTE_S,
    BoolArray,
    FloatArray,
    IntArray,
)
from thermocast_models.geometry.earth import (
    J2,
    MU_KM3_S2,
    RADIUS_KM,
    ROTATION_RAD_S,
    RealArray,
    sidereal_angle_rad,
)
from thermocast_models.orbits.periodic_terms import (
    Ellipse,
    Places,
    eccentric_anomaly_rad,
    elements_of_state,
    j3_terms,
    places,
    states,
)

REENTRY_KM = 90.0  # a perigee below this does not last another revolution

_SGP4_UNDERGROUND = 6
_DEEP_SPACE_KM = 12200.0  # just under the semi-major axis of a 225-minute period
_read_elements = operator.attrgetter("am", "em", "im", "Om", "om", "mm", "a", "altp", "bstar")


@dataclass(frozen=True)
class MeanOrbits:
    """SGP4's mean elements, one row an orbit. The node is a longitude on the turning Earth.

    Rows that are not `valid` hold NaN: SGP4 rejects them, or they have `decayed`.
    `elements_decay_m_day` is the loss of semi-major axis that SGP4 itself assumes.
    """

    valid: BoolArray
    decayed: BoolArray
    semi_major_km: FloatArray
    eccentricity: FloatArray
    inclination_rad: FloatArray
    node_lon_rad: FloatArray
    arg_perigee_rad: FloatArray
    mean_anomaly_rad: FloatArray
    elements_decay_m_day: FloatArray

    def __len__(self) -> int:
        return len(self.valid)

    def __getitem__(self, rows: BoolArray | IntArray | slice) -> Self:
        names = (column.name for column in fields(MeanOrbits))
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def put(self, rows: IntArray, others: "MeanOrbits") -> None:
        """Overwrites some rows, of orbits from which nothing has been derived yet."""
        for column in fields(MeanOrbits):
            getattr(self, column.name)[rows] = getattr(others, column.name)

    @property
    def mean_alt_km(self) -> FloatArray:
        """The semi-major axis less the equatorial radius."""
        return self.semi_major_km - RADIUS_KM

    @property
    def perigee_km(self) -> FloatArray:
        """The mean perigee's height above the equatorial radius."""
        return self.semi_major_km * (1 - self.eccentricity) - RADIUS_KM

    @property
    def mean_motion_rad_s(self) -> FloatArray:
        """By Kepler's third law."""
        return np.sqrt(MU_KM3_S2 / self.semi_major_km**3)

    @cached_property
    def ellipse(self) -> Ellipse:
        """The elements with J3's terms, which move a low orbit's perigee by up to 7 km."""
        offset, _ = j3_terms(self.semi_major_km, self.eccentricity, self.inclination_rad)
        e_x = self.eccentricity * np.cos(self.arg_perigee_rad)
        e_y = self.eccentricity * np.sin(self.arg_perigee_rad) + offset
        return Ellipse(
            self.semi_major_km,
            np.hypot(e_x, e_y),
            self.inclination_rad,
            self.node_lon_rad,
            np.arctan2(e_y, e_x),
        )

    @property
    def lat_deg(self) -> FloatArray:
        """Geodetic latitude."""
        return np.asarray(self._place.lat_deg, dtype=np.float64)

    @property
    def lon_deg(self) -> FloatArray:
        """East longitude, from -180 to 180."""
        return np.asarray(self._place.lon_deg, dtype=np.float64)

    @property
    def alt_km(self) -> FloatArray:
        """Height above the WGS 84 ellipsoid."""
        return np.asarray(self._place.alt_km, dtype=np.float64)

    def states(self) -> FloatArray:
        """Position and inertial velocity, as (..., 6), in the frame of `node_lon_rad`."""
        return states(self.ellipse, self._anomaly_rad())

    @cached_property
    def _place(self) -> Places:
        anomaly = self._anomaly_rad()
        return places(self.ellipse, np.cos(anomaly), np.sin(anomaly))

    def _anomaly_rad(self) -> RealArray:
        _, lead = j3_terms(self.semi_major_km, self.eccentricity, self.inclination_rad)
        from_node = self.mean_anomaly_rad + self.arg_perigee_rad
        from_node += lead * self.eccentricity * np.cos(self.arg_perigee_rad)
        ellipse = self.ellipse
        return eccentric_anomaly_rad(from_node - ellipse.arg_perigee_rad, ellipse.eccentricity)


@dataclass(frozen=True)
class Orbits(MeanOrbits):
    """Many objects at one time."""

    time_s: float

    def precessed(self, time_s: float) -> Self:
        """The same orbits at another time, turned by J2 but not lowered by drag."""
        elapsed_s = time_s - self.time_s
        beta = np.sqrt(1 - self.eccentricity**2)
        cos_i = np.cos(self.inclination_rad)
        swept = self.mean_motion_rad_s * elapsed_s
        turn = 0.75 * J2 * (RADIUS_KM / (self.semi_major_km * beta**2)) ** 2 * swept
        anomaly = self.mean_anomaly_rad + swept + turn * beta * (3 * cos_i**2 - 1)
        return replace(
            self,
            time_s=time_s,
            node_lon_rad=self.node_lon_rad - 2 * turn * cos_i - ROTATION_RAD_S * elapsed_s,
            arg_perigee_rad=self.arg_perigee_rad + turn * (5 * cos_i**2 - 1),
            mean_anomaly_rad=anomaly % (2 * np.pi),
        )


def propagate(satrecs: Sequence[Satrec], time_s: float) -> Orbits:
    """Every object at one time. SGP4 writes to a `Satrec`, so threads must not share one."""
    orbits = propagate_each(satrecs, np.full(len(satrecs), time_s))
    return Orbits(time_s=time_s, **vars(orbits))


def propagate_each(satrecs: Sequence[Satrec], time_s: FloatArray) -> MeanOrbits:
    """Each object at a time of its own."""
    epoch_days = [record.jdsatepoch - JULIAN_DATE_1970 + record.jdsatepochF for record in satrecs]
    age_min = (time_s - np.array(epoch_days) * DAY_S) / MINUTE_S
    rows: list[float] = []
    for record, minutes in zip(satrecs, age_min.tolist(), strict=True):
        record.sgp4_tsince(minutes - 1.0)
        earlier = record.am
        rows += (record.sgp4_tsince(minutes)[0], earlier, *_read_elements(record))
    table = np.array(rows).reshape(-1, 11).T.copy()
    error, earlier, axis, eccentricity, *_, epoch_axis, epoch_perigee, bstar = table

    with np.errstate(all="ignore"):
        # SGP4 scales the axis by the square of a polynomial in time. Past that polynomial's root
        # the orbit has shrunk to a point and grows again, faster than any real one.
        regrown = age_min * (np.sqrt(axis) - np.sqrt(earlier)) / np.sqrt(epoch_axis) > 0.5
        sunk = (axis * (1 - eccentricity) - 1) * RADIUS_KM < REENTRY_KM
    fallen = (error == _SGP4_UNDERGROUND) | ((error == 0) & (regrown | sunk))
    valid = (error == 0) & ~fallen & np.isfinite(table).all(axis=0)
    dragged_down = (age_min >= 0) & (bstar > 0)
    decayed = fallen & (dragged_down | (epoch_perigee * RADIUS_KM < REENTRY_KM))
    for row in np.flatnonzero((error != 0) & ~fallen & dragged_down).tolist():
        decayed[row] = _fails_by_decay(satrecs[row], age_min[row])

    table[:, ~valid] = np.nan
    semi_major_km, elements = axis * RADIUS_KM, table[3:8]
    deep = np.flatnonzero(semi_major_km > _DEEP_SPACE_KM)
    if len(deep):
        states = np.array([satrecs[row].sgp4_tsince(age_min[row])[1:] for row in deep.tolist()])
        with np.errstate(invalid="ignore"):
            elements[:, deep] = elements_of_state(semi_major_km[deep], states[:, 0], states[:, 1])
        valid &= np.isfinite(elements).all(axis=0)
        semi_major_km[~valid] = np.nan
    return MeanOrbits(
        valid=valid,
        decayed=decayed,
        semi_major_km=semi_major_km,
        eccentricity=elements[0],
        inclination_rad=elements[1],
        node_lon_rad=elements[2] - sidereal_angle_rad(time_s),
        arg_perigee_rad=elements[3],
        mean_anomaly_rad=elements[4],
        elements_decay_m_day=(earlier - axis) * (RADIUS_KM * 1000 * DAY_S / MINUTE_S),
    )


def _fails_by_decay(record: Satrec, age_min: float) -> bool:
    """Whether the orbit was about to end when SGP4 began to reject it."""
    good_min, bad_min = 0.0, age_min
    for _ in range(12):
        middle_min = (good_min + bad_min) / 2
        error = record.sgp4_tsince(middle_min)[0]
        if error not in (0, _SGP4_UNDERGROUND):
            bad_min = middle_min
            continue
        regrown = record.am > 1.01 * record.a  # drag only lowers an orbit
        if regrown or (record.am * (1 - record.em) - 1) * RADIUS_KM < 2 * REENTRY_KM:
            return True
        good_min = middle_min
    return False
