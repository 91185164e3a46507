"""When each orbit will have sunk to a height, and the window that holds 90% of the outcomes."""

import copy
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from thermocast_models.arrays import DAY_S, SIGMAS_IN_90_PERCENT, FloatArray, IntArray
from thermocast_models.drag.climate import Climate
from thermocast_models.drag.effects import time_to_lose_s
from thermocast_models.drag.lifetime import Clock, descent
from thermocast_models.drivers.solar_cycle import SolarOutlook
from thermocast_models.drivers.storm_mixture import StormEffect
from thermocast_models.orbits.propagation import MeanOrbits
from thermocast_models.orbits.sampling import sample_orbits

POINTS_PER_ORBIT = 8
SUNS = ("low", "mean", "high")  # the 5th, 50th and 95th percentiles of the solar flux

_FADING_DAYS = np.array([1.0, 2, 4, 8, 16, 32, 64])  # after the forecast's end
_LATER_DAYS = np.union1d(np.arange(0.25, 4, 0.25), _FADING_DAYS)
_MEMORY_DAYS = 8.0
# By days left, the standard deviation of ln(time left) that neither the Sun's flux nor the
# coefficient explains. It is chiefly storms, which average out over a month.
_OTHER_SIGMA = ((2, 10, 30), (0.2, 0.12, 0.0))
LIFETIME_CALIBRATION = 1.02  # real descents took this much longer than a fixed coefficient gives


class DecayForecast(NamedTuple):
    """The decay at the present height: forecast by lead, and afterwards by the climate.

    `lasting_m2_kg` is the coefficient that goes with the climate. `log_sigma` is the
    uncertainty of its logarithm, beyond that of a free fall with a good history.
    """

    lead_s: FloatArray
    decay_m_day: FloatArray
    lasting_m2_kg: FloatArray
    log_sigma: FloatArray
    storm: StormEffect | None = None  # at `with_later_leads`

    def of(self, rows: IntArray | slice) -> "DecayForecast":
        """The forecast of some of the objects."""
        storm = StormEffect(*(each[rows] for each in self.storm)) if self.storm else None
        arrays = self.decay_m_day[rows], self.lasting_m2_kg[rows], self.log_sigma[rows]
        return DecayForecast(self.lead_s, *arrays, storm)


def with_later_leads(lead_s: FloatArray) -> FloatArray:
    """The forecast's leads, then close ones while a storm may last, and then far ones."""
    return np.append(lead_s, lead_s[-1] + _LATER_DAYS * DAY_S)


def weather_ratios(
    lead_s: FloatArray, ratio: FloatArray, storm: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """The forecast's decay over the climate's, with further leads in which it returns to 1.

    `storm` is the part of ln(ratio) that a storm gives, at `with_later_leads`. It is used as given,
    while the rest fades slowly.
    """
    count = len(lead_s)
    lasting = ratio if storm is None else ratio * np.exp(-storm[:, :count])
    last = lasting[:, lead_s >= lead_s[-1] - DAY_S].mean(axis=1, keepdims=True)
    left = np.exp(-_FADING_DAYS / _MEMORY_DAYS)
    if storm is None:
        later_s = np.append(lead_s, lead_s[-1] + _FADING_DAYS * DAY_S)
        return later_s, np.hstack([ratio, 1 + (last - 1) * left])
    fading = 1 + (last - 1) * np.interp(_LATER_DAYS, _FADING_DAYS, left)
    return with_later_leads(lead_s), np.hstack([ratio, fading * np.exp(storm[:, count:])])


class ClimateOutlook:
    """The climates of a solar outlook: as expected, and with a weak and a strong Sun."""

    def __init__(self, model: str, sun: SolarOutlook, now_s: float) -> None:
        self.now_s, self.sun, self._results = now_s, sun, 3
        fluxes_sfu = sun.flux_sfu, sun.low_sfu, sun.high_sfu
        self.climates = [Climate(model, sun.time_s, each, now_s) for each in fluxes_sfu]
        self.climate = self.climates[0]
        self.profile = self.climate.profile(now_s)
        self._clocks = [Clock(each, self.climate, now_s) for each in self.climates]

    def under(self, sun: str | None) -> Self:
        """With one of `SUNS` taken as certain. None keeps the uncertainty over all three."""
        if sun is None:
            return self
        chosen, index = copy.copy(self), ("mean", "low", "high").index(sun)
        chosen.climates, chosen._clocks = [self.climates[index]] * 3, [self._clocks[index]] * 3
        return chosen

    def with_each_sun(self) -> Self:
        """Its `windows_s` has two more rows: the time left under a low and a high Sun."""
        detailed = copy.copy(self)
        detailed._results = 5
        return detailed

    def unit_decay_m_day(self, orbits: MeanOrbits, time_s: FloatArray) -> FloatArray:
        """What the climate takes from each orbit at each time, for 1 m²/kg."""
        samples = sample_orbits(orbits, POINTS_PER_ORBIT)
        days, index = np.unique(self.climate.day(time_s), return_inverse=True)
        by_day = [
            np.sum(samples.decay_weight * self.climate.density_kg_m3(at_s, samples.alt_km), axis=1)
            for at_s in self.climate.time_s[days].tolist()
        ]
        return np.array(by_day).T[:, index]

    def windows_s(
        self,
        orbits: MeanOrbits,
        forecast: DecayForecast,
        floor_km: FloatArray,
        after_s: FloatArray | None = None,
    ) -> FloatArray:
        """The time left, the least and the most, as (3, orbits).

        It is 0 for an orbit that is that low already, and inf beyond the outlook's end. An orbit
        begins to fall `after_s` from now, and its time left counts from then.
        """
        found = np.where(
            orbits.mean_alt_km <= floor_km, 0.0, np.full((self._results, len(orbits)), np.inf)
        )
        if not np.any(orbits.mean_alt_km > floor_km):
            return found
        usual_m_day = self.unit_decay_m_day(orbits, self.now_s + forecast.lead_s)
        usual_m_day *= forecast.lasting_m2_kg[:, np.newaxis]
        rows = np.flatnonzero((orbits.mean_alt_km > floor_km) & (usual_m_day[:, 0] > 0))
        if not len(rows):
            return found
        rows = rows[np.argsort(usual_m_day[rows, 0])]  # sorted, for faster searches
        duration_s, alt_km = descent(orbits[rows], floor_km[rows], self.profile)
        duration_s *= LIFETIME_CALIBRATION * DAY_S / usual_m_day[rows, 0]

        storm = forecast.storm
        lead_s, weather = weather_ratios(
            forecast.lead_s,
            forecast.decay_m_day[rows] / usual_m_day[rows],
            storm.median[rows] if storm else None,
        )
        # The median weather, and the two ends of a storm's own interval.
        ratios = [weather]
        if storm:
            ratios += [weather * np.exp(storm.up[rows]), weather * np.exp(-storm.down[rows])]
        start_s = np.zeros(len(rows)) if after_s is None else after_s[rows]
        for ratio, index in product(ratios, np.flatnonzero(start_s).tolist()):
            ratio[index] = np.interp(lead_s + start_s[index], lead_s, ratio[index])
        expected, weak, strong = self._clocks

        def log_time(
            clock: Clock, slower: FloatArray | float = 0.0, ratio: FloatArray = weather
        ) -> FloatArray:
            by_climate_s = clock.time_s(duration_s * np.exp(slower), alt_km, start_s) - start_s
            needed_s = np.clip(by_climate_s, 1.0, clock.horizon_s)
            time_s = time_to_lose_s(lead_s, ratio, np.ones(len(rows)), needed_s)
            return np.where(np.isfinite(by_climate_s), np.log(time_s), np.inf)

        middle = log_time(expected)
        other = np.interp(middle, np.log(np.multiply(_OTHER_SIGMA[0], DAY_S)), _OTHER_SIGMA[1])
        spread = SIGMAS_IN_90_PERCENT * np.hypot(other, forecast.log_sigma[rows])
        by_storm = [log_time(expected, ratio=each) for each in ratios[1:]]
        early = np.array([log_time(strong), log_time(expected, -spread), *by_storm[:1]])
        late = np.array([log_time(weak), log_time(expected, spread), *by_storm[1:]])
        with np.errstate(invalid="ignore"):
            first = middle - np.hypot.reduce(early - middle)
            last = middle + np.hypot.reduce(late - middle)
        # A time beyond the horizon may have a window that opens before it.
        beyond = np.isinf(middle)
        first, last = np.where(beyond, early.min(axis=0), first), np.where(beyond, np.inf, last)
        found[:, rows] = np.exp([middle, first, last, late[0], early[0]])[: self._results]
        return np.where(found < expected.horizon_s, found, np.inf)
