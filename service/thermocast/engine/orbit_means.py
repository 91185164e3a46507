"""Means of the density field over whole revolutions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thermocast.engine.field import TABLE_POINTS, TABULATED_MODELS, Atmosphere, FieldTable
from thermocast.fleet.roster import Satellite
from thermocast_models.arrays import FloatArray
from thermocast_models.drivers import Drivers
from thermocast_models.geometry.earth import RADIUS_KM
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.propagation import MeanOrbits, Orbits
from thermocast_models.orbits.sampling import HIGHEST_KM, OrbitSamples, sample_orbits

NOWCAST_POINTS = 32
FORECAST_POINTS = 24
_ORBITS_AT_ONCE = 1024  # keeps the temporaries in the processor's cache


class OrbitMeans(NamedTuple):
    """`decay_per_ballistic` is in m/day for each m²/kg. `alt_km` is where the air is met."""

    density_kg_m3: FloatArray
    enhancement: FloatArray
    decay_per_ballistic: FloatArray
    alt_km: FloatArray


def _means(samples: OrbitSamples, densities: FloatArray) -> FloatArray:
    met = densities[0] * samples.time_weight
    mean = np.einsum("...p->...", met)
    with np.errstate(invalid="ignore"):  # an orbit that is not valid has no weight, and gives NaN
        enhancement = mean / np.einsum("...p,...p", densities[1], samples.time_weight)
        alt_km = np.einsum("...p,...p", met, samples.alt_km) / mean
    decay = np.einsum("...p,...p", densities[0], samples.decay_weight)
    return np.where(mean > 0, [mean, enhancement, decay, alt_km], np.nan)


def direct_means(
    atmosphere: Atmosphere, samples: OrbitSamples, time_s: FloatArray | float, lead_s: float = 0.0
) -> OrbitMeans:
    """From the model at every sample, at one time or at one for each orbit."""
    points = Points(np.reshape(time_s, (-1, 1)), samples.lat_deg, samples.lon_deg, samples.alt_km)
    densities = atmosphere.density_and_quiet(points, lead_s)
    return OrbitMeans(*_means(samples, densities.reshape(2, *samples.alt_km.shape)))


def fleet_means(
    atmosphere: Atmosphere, orbits: Orbits, count: int, lead_s: float = 0.0
) -> OrbitMeans:
    """From `count` points an orbit, by whichever of the table and the model costs less.

    A negative lead looks back, at what was the nowcast then.
    """
    if lead_s:
        orbits, lead_s = orbits.precessed(orbits.time_s + lead_s), max(lead_s, 0.0)
    if not _is_tabulated(atmosphere, orbits, count):
        return direct_means(atmosphere, sample_orbits(orbits, count), orbits.time_s, lead_s)
    table = FieldTable(atmosphere, orbits.time_s, lead_s)
    means = np.empty((len(OrbitMeans._fields), len(orbits)))
    for first in range(0, len(orbits), _ORBITS_AT_ONCE):
        rows = slice(first, first + _ORBITS_AT_ONCE)
        samples = sample_orbits(orbits[rows], count, np.float32)
        densities = table.density_and_quiet(samples.lat_deg, samples.lon_deg, samples.alt_km)
        means[:, rows] = _means(samples, densities)
    return OrbitMeans(*means)


def means_by_lead(
    atmosphere: Atmosphere, orbits: Sequence[MeanOrbits], time_s: float, lead_s: FloatArray
) -> OrbitMeans:
    """As (objects, leads), for objects that have an orbit of their own at each lead."""
    columns = {
        name: np.array([vars(each)[name] for each in orbits]) for name in MeanOrbits.__match_args__
    }
    found = []
    for index, ahead_s in enumerate(lead_s.tolist()):
        then = Orbits(time_s=time_s + ahead_s, **{k: v[:, index] for k, v in columns.items()})
        # An orbit that is raised out of the air is taken at the top of it.
        top_km = (RADIUS_KM + HIGHEST_KM - 100) / (1 - then.eccentricity)
        then = replace(then, semi_major_km=np.minimum(then.semi_major_km, top_km))
        found.append(fleet_means(atmosphere, then.precessed(time_s), FORECAST_POINTS, ahead_s))
    return OrbitMeans(*np.stack(found, axis=-1))


def means_and_densities(
    atmosphere: Atmosphere, orbits: Orbits, count: int, lead_s: float, points: Points
) -> tuple[OrbitMeans, FloatArray]:
    """`fleet_means` ahead, and `density_and_quiet` at some other points of that time.

    A small fleet's cost is all in calling the model, so it calls it once for both.
    """
    if _is_tabulated(atmosphere, orbits, count):
        means = fleet_means(atmosphere, orbits, count, lead_s)
        return means, atmosphere.density_and_quiet(points, lead_s)
    time_s = orbits.time_s + lead_s
    samples = sample_orbits(orbits.precessed(time_s) if lead_s else orbits, count)
    places = map(np.append, (points.lat_deg, points.lon_deg, points.alt_km), samples[:3])
    found = atmosphere.density_and_quiet(Points(time_s, *places), lead_s)
    along = found[:, len(points) :].reshape(2, *samples.alt_km.shape)
    return OrbitMeans(*_means(samples, along)), found[:, : len(points)]


def _is_tabulated(atmosphere: Atmosphere, orbits: Orbits, count: int) -> bool:
    return atmosphere.model in TABULATED_MODELS and len(orbits) * count > TABLE_POINTS


def orbits_at(satellite: Satellite, times_s: FloatArray) -> MeanOrbits:
    """A time before the history begins takes its first set. The history must not be empty."""
    return satellite.trajectory.orbits_at(times_s)


def orbit_means_at(
    satellite: Satellite, times_s: FloatArray, drivers: Drivers, model: str
) -> OrbitMeans:
    """NaN at a time when the satellite is not in the atmosphere."""
    samples = sample_orbits(satellite.trajectory.orbits_at(times_s), NOWCAST_POINTS)
    return direct_means(Atmosphere(model, drivers), samples, times_s)
