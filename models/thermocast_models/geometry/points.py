"""Where and when a density is wanted, with the coordinates that the models share."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import (
    DAY_S,
    HOUR_S,
    BoolArray,
    FloatArray,
    IntArray,
    Times,
    checked_seconds,
    wrapped,
)
from thermocast_models.geometry import magnetic
from thermocast_models.quantities import in_unit

BATCH_POINTS = 32000  # bounds the memory, and how long the interpreter's lock is held


class Points:
    """Times, in any form that `arrays.seconds` takes, and geodetic positions, flattened together.

    Each derived coordinate is computed once, on first use.
    """

    def __init__(
        self, time_s: Times, lat_deg: ArrayLike, lon_deg: ArrayLike, alt_km: ArrayLike
    ) -> None:
        self.time_s: FloatArray
        self.lat_deg: FloatArray
        self.lon_deg: FloatArray
        self.alt_km: FloatArray
        columns = np.broadcast_arrays(
            checked_seconds(time_s),
            _finite("lat_deg", lat_deg),
            _finite("lon_deg", lon_deg),
            _finite("alt_km", alt_km),
        )
        self.time_s, self.lat_deg, self.lon_deg, self.alt_km = (c.flatten() for c in columns)
        if np.any(np.abs(self.lat_deg) > 90):
            raise ValueError("lat_deg must be between -90 and 90")

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, selection: BoolArray | IntArray | slice) -> Self:
        """Some of the points, with the coordinates computed so far."""
        chosen = copy.copy(self)
        vars(chosen).update({name: column[selection] for name, column in vars(self).items()})
        return chosen

    def in_batches(self) -> Iterator[tuple[IntArray | slice, Self]]:
        """Some thousands at a time, with their rows. Near times share the work on the drivers."""
        is_in_order = np.all(self.time_s[1:] >= self.time_s[:-1])
        by_time = None if is_in_order else np.argsort(self.time_s)
        for first in range(0, len(self), BATCH_POINTS):
            part = slice(first, first + BATCH_POINTS)
            rows = part if by_time is None else by_time[part]
            yield rows, self[rows]

    def at_height(self, alt_km: ArrayLike) -> Self:
        """The same times and places at another height. No derived coordinate depends on it."""
        moved = copy.copy(self)
        moved.alt_km = np.broadcast_to(_finite("alt_km", alt_km), len(self)).copy()
        return moved

    @cached_property
    def local_time_h(self) -> FloatArray:
        """Mean solar time, from 0 to 24."""
        return wrapped(wrapped(self.time_s, DAY_S) / HOUR_S + self.lon_deg / 15, 24)

    @cached_property
    def day_of_year(self) -> FloatArray:
        """1.0 at the start of 1 January, and 1.5 at its noon."""
        if self._is_one_instant:
            return np.full(len(self), _day_of_year(self.time_s[:1])[0])
        return _day_of_year(self.time_s)

    @cached_property
    def magnetic_lat_deg(self) -> FloatArray:
        """Quasi-dipole latitude, taken at 400 km whatever the point's height."""
        return self._quasi_dipole_deg[:, 0]

    @cached_property
    def magnetic_local_time_h(self) -> FloatArray:
        """Quasi-dipole local time, from 0 to 24."""
        time_s = self.time_s[:1] if self._is_one_instant else self.time_s
        return magnetic.local_time_h(time_s, self._quasi_dipole_deg[:, 1])

    @cached_property
    def _quasi_dipole_deg(self) -> FloatArray:
        time_s = self.time_s[:1] if self._is_one_instant else self.time_s
        return np.array(magnetic.quasi_dipole_deg(time_s, self.lat_deg, self.lon_deg)).T

    @property
    def _is_one_instant(self) -> bool:
        return len(self) > 0 and bool(np.all(self.time_s == self.time_s[0]))


def _finite(name: str, values: ArrayLike) -> FloatArray:
    values = in_unit(name, values)
    if np.asarray(values).dtype.kind in "Mm":
        raise ValueError(f"{name} must be a number, not a date: the time comes first")
    array = np.asarray(values, dtype=np.float64)
    if not np.all(np.isfinite(array)):
        raise ValueError(f"{name} must be finite")
    return array


def _day_of_year(time_s: FloatArray) -> FloatArray:
    if not len(time_s):
        return time_s
    # The calendar is slow, so it is asked only about the first and the last time.
    ends = np.floor([time_s.min(), time_s.max()]).astype("datetime64[s]").astype("datetime64[Y]")
    new_years_s = np.arange(ends[0], ends[1] + 1).astype("datetime64[s]").astype(np.float64)
    year = np.searchsorted(new_years_s[1:], time_s, side="right") if len(new_years_s) > 1 else 0
    return np.asarray(1 + (time_s - new_years_s[year]) / DAY_S)
