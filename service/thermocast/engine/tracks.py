"""One satellite at many times, each with the element set that was then in force."""

from bisect import bisect_right

from thermocast.engine.field import Atmosphere
from thermocast.engine.fleet import Satellite
from thermocast.engine.orbit_means import NOWCAST_POINTS, OrbitMeans, direct_means
from thermocast_models.arrays import FloatArray
from thermocast_models.drivers import Drivers
from thermocast_models.orbit_sampling import sample_orbits
from thermocast_models.orbits import MeanOrbits, propagate_each


def orbits_at(satellite: Satellite, times_s: FloatArray) -> MeanOrbits:
    """A time before the history begins takes its first set. The history must not be empty."""
    epochs_s = [element_set.epoch_s for element_set in satellite.history]
    chosen = [max(bisect_right(epochs_s, time_s) - 1, 0) for time_s in times_s.tolist()]
    satrecs = {index: satellite.history[index].satrec() for index in set(chosen)}
    return propagate_each([satrecs[index] for index in chosen], times_s)


def orbit_means_at(
    satellite: Satellite, times_s: FloatArray, drivers: Drivers, model: str
) -> OrbitMeans:
    """NaN at a time when the satellite is not in the atmosphere."""
    samples = sample_orbits(orbits_at(satellite, times_s), NOWCAST_POINTS)
    return direct_means(Atmosphere(model, drivers), samples, times_s)
