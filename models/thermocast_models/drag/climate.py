"""The air that a long descent will meet: a model's global mean by height, season and solar flux."""

from functools import lru_cache

import numpy as np

from thermocast_models import catalog
from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray, IntArray
from thermocast_models.drivers import activity, compute_drivers
from thermocast_models.drivers.observations import Observations, Series
from thermocast_models.drivers.solar_cycle import YEAR_S
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.height_profile import NOMINAL_PROFILE, HeightProfile
from thermocast_models.scene import Scene

HEIGHTS_KM = np.array([
    90, 105, 120, 140, 165, 200, 240, 280, 320, 360, 400, 450, 500, 550, 600, 660, 730, 800, 900,
    1000, 1200, 1500, 2000,
], dtype=float)  # fmt: skip

_FLUX_SFU = np.array([65.0, 95.0, 140.0, 200.0, 280.0])
_SEASONS = 9  # enough for the year's first four harmonics
_PLACES = 12
_ROOT_FLUX = np.linspace(np.sqrt(60.0), np.sqrt(330.0), 200)


class Climate:
    """The density on each day of a solar outlook, as (days, heights)."""

    def __init__(self, model: str, time_s: FloatArray, flux_sfu: FloatArray, now_s: float) -> None:
        self.time_s = time_s
        by_flux = _table(model, int(now_s // YEAR_S))
        level = np.rint(np.interp(np.sqrt(flux_sfu), _ROOT_FLUX, np.arange(len(_ROOT_FLUX))))
        self.log_kg_m3 = np.einsum("dsh,ds->dh", by_flux[level.astype(int)], _harmonics(time_s))

    def profile(self, time_s: float) -> HeightProfile:
        """The shape of the air at one time."""
        return HeightProfile.from_densities(HEIGHTS_KM, np.exp(self.log_kg_m3[self.day(time_s)]))

    def day(self, time_s: FloatArray | float) -> IntArray:
        """The nearest row."""
        row = np.rint((time_s - self.time_s[0]) / DAY_S).astype(np.int64)
        return np.asarray(np.clip(row, 0, len(self.time_s) - 1))

    def density_kg_m3(self, time_s: float, alt_km: FloatArray) -> FloatArray:
        """At one time."""
        day = self.day(time_s)
        bend = self.log_kg_m3[day] - NOMINAL_PROFILE.log_density(HEIGHTS_KM)
        straight = np.interp(alt_km, HEIGHTS_KM, bend)
        return np.asarray(np.exp(straight + NOMINAL_PROFILE.log_density(alt_km)))


def between_heights(alt_km: FloatArray) -> tuple[IntArray, FloatArray]:
    """The one of HEIGHTS_KM below each height, and the fraction of the step to the next."""
    position = np.interp(alt_km, HEIGHTS_KM, np.arange(len(HEIGHTS_KM)))
    below = np.minimum(position.astype(np.int64), len(HEIGHTS_KM) - 2)
    return below, position - below


def _harmonics(time_s: FloatArray) -> FloatArray:
    angle = 2 * np.pi * np.outer(time_s / YEAR_S, np.arange(_SEASONS // 2 + 1))
    return np.hstack([np.cos(angle), np.sin(angle[:, 1:])])


@lru_cache(maxsize=8)
def _table(model: str, year: int) -> FloatArray:
    """The harmonics of ln ρ, as (_ROOT_FLUX, harmonics, heights).

    It is the model's forecast at so long a lead that the present weather has no effect.
    """
    known_s = year * YEAR_S - 10 * DAY_S
    time_s = (year + np.arange(_SEASONS) / _SEASONS) * YEAR_S
    index = np.arange(_PLACES)[:, np.newaxis] + 0.5
    lat_deg, hour = np.degrees(np.arcsin(2 * index / _PLACES - 1)), index * 5 % _PLACES / _PLACES
    days_s = (known_s // DAY_S - np.arange(400.0)[::-1]) * DAY_S - 3 * HOUR_S
    kp_s = (known_s // (3 * HOUR_S) - np.arange(200.0)[::-1]) * 3 * HOUR_S
    kp = Series(3 * HOUR_S, kp_s, np.full(len(kp_s), activity.ORDINARY_KP))
    means = np.empty((len(_FLUX_SFU), _SEASONS, len(HEIGHTS_KM)))
    for level, flux_sfu in enumerate(_FLUX_SFU):
        steady = Observations(kp=kp, f107_sfu=Series(DAY_S, days_s, np.full(len(days_s), flux_sfu)))
        drivers = compute_drivers(steady, known_s, known_s)
        for season, at_s in enumerate(time_s.tolist()):
            points = Points(at_s, lat_deg, 360 * (hour - at_s / DAY_S) % 360 - 180, HEIGHTS_KM)
            density = catalog.evaluate(model, Scene(points, drivers, at_s - known_s)).density_kg_m3
            means[level, season] = np.log(density.reshape(_PLACES, -1).mean(axis=0))
    by_season = np.linalg.solve(_harmonics(time_s), means)
    cubic = np.polynomial.polynomial.polyfit(
        np.sqrt(_FLUX_SFU), by_season.reshape(len(means), -1), 3
    )
    return np.asarray(np.vander(_ROOT_FLUX, 4, increasing=True) @ cubic).reshape(
        -1, *means.shape[1:]
    )
