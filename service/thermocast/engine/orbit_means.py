"""Means of the density field over whole revolutions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermocast.engine.field import TABLE_POINTS, TABULATED_MODELS, Atmosphere, FieldTable
from thermocast_models.arrays import FloatArray
from thermocast_models.orbit_sampling import OrbitSamples, sample_orbits
from thermocast_models.orbits import Orbits
from thermocast_models.points import Points

NOWCAST_POINTS = 32
FORECAST_POINTS = 16
_ORBITS_AT_ONCE = 1024  # keeps the temporaries in the processor's cache


class OrbitMeans(NamedTuple):
    """`decay_per_ballistic` is in m/day for each m²/kg. `alt_km` is where the air is met."""

    density_kg_m3: FloatArray
    enhancement: FloatArray
    decay_per_ballistic: FloatArray
    alt_km: FloatArray


def _means(samples: OrbitSamples, densities: FloatArray) -> FloatArray:
    met, quiet = densities * samples.time_weight
    mean = met.sum(axis=-1)
    with np.errstate(invalid="ignore"):  # an orbit that is not valid has no weight, and gives NaN
        enhancement = mean / quiet.sum(axis=-1)
        alt_km = (met * samples.alt_km).sum(axis=-1) / mean
    decay = (densities[0] * samples.decay_weight).sum(axis=-1)
    return np.where(mean > 0, [mean, enhancement, decay, alt_km], np.nan)


def direct_means(
    atmosphere: Atmosphere,
    samples: OrbitSamples,
    time_s: FloatArray,
    lead_s: FloatArray | float = 0.0,
) -> OrbitMeans:
    """From the model at every sample. The times and leads go by orbit."""
    count = samples.alt_km.shape[1]
    points = Points(time_s[:, None], samples.lat_deg, samples.lon_deg, samples.alt_km)
    leads_s = np.repeat(np.broadcast_to(lead_s, len(time_s)), count)
    densities = atmosphere.density_and_quiet(points, leads_s)
    return OrbitMeans(*_means(samples, densities.reshape(2, -1, count)))


def _tabulated_means(table: FieldTable, orbits: Orbits, count: int) -> FloatArray:
    means = np.empty((len(OrbitMeans._fields), len(orbits)))
    for first in range(0, len(orbits), _ORBITS_AT_ONCE):
        rows = slice(first, first + _ORBITS_AT_ONCE)
        samples = sample_orbits(orbits[rows], count)
        densities = table.density_and_quiet(samples.lat_deg, samples.lon_deg, samples.alt_km)
        means[:, rows] = _means(samples, densities)
    return means


def _leads_together(
    atmosphere: Atmosphere, orbits: Orbits, leads_s: Sequence[float], count: int
) -> FloatArray:
    samples = [sample_orbits(orbits.precessed(orbits.time_s + lead), count) for lead in leads_s]
    lead_s = np.repeat(leads_s, len(orbits))
    joined = OrbitSamples(*np.concatenate(samples, axis=1))
    means = direct_means(atmosphere, joined, orbits.time_s + lead_s, np.maximum(lead_s, 0.0))
    return np.reshape(means, (len(means), len(leads_s), len(orbits))).transpose(0, 2, 1)


def fleet_means(
    atmosphere: Atmosphere, orbits: Orbits, leads_s: Sequence[float], count: int
) -> OrbitMeans:
    """Arrays of (orbit, lead), by whichever of the table and the model costs less.

    A negative lead looks back, at what was the nowcast then.
    """
    if len(orbits) * count <= TABLE_POINTS:
        return OrbitMeans(*_leads_together(atmosphere, orbits, leads_s, count))
    means = np.empty((len(OrbitMeans._fields), len(orbits), len(leads_s)))
    for column, lead_s in enumerate(leads_s):
        if atmosphere.model in TABULATED_MODELS:
            time_s = orbits.time_s + lead_s
            table = FieldTable(atmosphere, time_s, max(lead_s, 0.0))
            means[..., column] = _tabulated_means(table, orbits.precessed(time_s), count)
        else:
            means[..., column] = _leads_together(atmosphere, orbits, [lead_s], count)[..., 0]
    return OrbitMeans(*means)
