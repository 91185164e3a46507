"""A model with its drivers: the one way from points to densities and their intervals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models import catalog
from thermocast_models.arrays import BoolArray, FloatArray, IntArray, Times, seconds
from thermocast_models.drivers import Drivers, by_period
from thermocast_models.drivers.level import Level
from thermocast_models.drivers.observations import Observations
from thermocast_models.geometry.points import Points
from thermocast_models.interval import interval_factors
from thermocast_models.scene import Scene
from thermocast_models.scene.nrlmsise import LOWEST_KM


@dataclass(frozen=True)
class Estimate:
    """`low` and `high` bound a 90% interval for the point. `quiet` is an ordinary quiet day."""

    density_kg_m3: FloatArray
    low_kg_m3: FloatArray
    high_kg_m3: FloatArray
    quiet_kg_m3: FloatArray
    in_range: BoolArray

    @classmethod
    def from_columns(cls, columns: FloatArray) -> Self:
        """From an array whose first axis holds the five fields."""
        middle, low, high, quiet, in_range = (columns[index, ...] for index in range(5))
        return cls(middle, low, high, quiet, in_range.astype(bool))


@dataclass(frozen=True)
class Atmosphere:
    """A model and its drivers. With `lead_s`, a point uses only what was known that long before."""

    model: str
    drivers: Drivers

    @property
    def level(self) -> Level:
        """The correction that applies to this model. It is empty if there is none."""
        return catalog.level_for(self.model, self.drivers.observations)

    def density_and_quiet(self, points: Points, lead_s: float = 0.0) -> FloatArray:
        """The model's density and its own quiet day's, in kg/m³, as (2, points)."""
        densities = np.empty((2, len(points)))
        for rows, _, found in self._evaluate(points, lead_s):
            densities[:, rows] = found[:2]
        return densities

    def interval(
        self, time_s: ArrayLike, alt_km: ArrayLike, lead_s: float = 0.0, *, orbit_mean: bool = True
    ) -> tuple[FloatArray, FloatArray]:
        """The factors that take a density to the low and high ends of its 90% interval."""
        return interval_factors(
            self.model, self.drivers, time_s, alt_km, lead_s, orbit_mean=orbit_mean
        )

    def estimate_columns(self, points: Points, lead_s: float = 0.0) -> FloatArray:
        """The fields of an `Estimate`, as (5, points). Densities are NaN below `LOWEST_KM`."""
        columns = np.empty((5, len(points)))
        for rows, scene, (kg_m3, quiet, in_range) in self._evaluate(points, lead_s):
            low, high = self.interval(scene.time_s, scene.points.alt_km, lead_s, orbit_mean=False)
            columns[:, rows] = kg_m3, low * kg_m3, high * kg_m3, quiet, in_range
        columns[:4, points.alt_km < LOWEST_KM] = np.nan
        return columns

    def _evaluate(
        self, points: Points, lead_s: float
    ) -> Iterator[tuple[IntArray | slice, Scene, tuple[FloatArray, FloatArray, BoolArray]]]:
        """For each batch: its rows, its scene, and the density, the quiet day and `in_range`."""
        for rows, batch in points.in_batches():
            scene = Scene(batch, self.drivers, lead_s)
            found, quiet = (
                catalog.evaluate(self.model, scene),
                catalog.quiet_kg_m3(self.model, scene),
            )
            yield rows, scene, (found.density_kg_m3, quiet, found.in_range)


def density(
    observations: Observations,
    time_s: Times,
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    alt_km: ArrayLike,
    *,
    model: str = "blend",
    lead_s: float = 0.0,
) -> Estimate:
    """Density at geodetic (WGS 84) positions. Times are dates, or UTC seconds since 1970.

    The four broadcast together, so one call serves a track or a grid, and the results have their
    shape. Each point uses only what had been measured `lead_s` before it. Below 80 km no model
    answers, and the densities are NaN.
    """
    time_s = seconds(time_s)
    shape = np.broadcast_shapes(*map(np.shape, (time_s, lat_deg, lon_deg, alt_km)))
    points = Points(time_s, lat_deg, lon_deg, alt_km)
    columns = np.empty((5, len(points)))
    for rows, drivers in by_period(observations, points.time_s - lead_s):
        part = points if len(rows) == len(points) else points[rows]
        columns[:, rows] = Atmosphere(model, drivers).estimate_columns(part, lead_s)
    return Estimate.from_columns(columns.reshape(5, *shape))
