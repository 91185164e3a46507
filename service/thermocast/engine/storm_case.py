"""What a storm would do to every satellite, beside the expected forecast.

A second forecast of a catalogue would double the work. So each satellite's expected density is
multiplied by the ratio of the two global means at its height.
"""

from dataclasses import replace

import numpy as np

from thermocast.engine.nowcast import over_the_globe
from thermocast.engine.snapshot import REFERENCE_KM, Snapshot, StormCase
from thermocast_models.arrays import HOUR_S, FloatArray, IntArray
from thermocast_models.drag.effects import drag_effects, running_integral
from thermocast_models.drag.station_keeping import hold_by_thrust
from thermocast_models.drivers import compute_drivers
from thermocast_models.drivers.forecast_weights import hats
from thermocast_models.drivers.storm_forecasts import Scenario
from thermocast_models.estimate import Atmosphere
from thermocast_models.orbits.propagation import Orbits

_HEIGHTS_KM = (150.0, 200.0, 280.0, REFERENCE_KM, 520.0, 620.0, 750.0, 1000.0)
_STORM_LASTS_S = 36 * HOUR_S
_STEP_S = 6 * HOUR_S


def supposing(snapshot: Snapshot, scenario: Scenario | None) -> Snapshot:
    """The same snapshot, from which every forecast and prediction follows the scenario."""
    if scenario is None:
        return snapshot
    known, old = replace(snapshot.inputs.observations, scenario=scenario), snapshot.drivers
    return replace(
        snapshot,
        inputs=replace(snapshot.inputs, observations=known),
        drivers=compute_drivers(known, old.start_s, old.end_s),
    )


class StormRatios:
    """Density with a storm over the expected density, until that storm has passed.

    `lead_s` continues the forecast's leads if the storm lasts beyond them.
    """

    def __init__(self, snapshot: Snapshot, scenario: Scenario, lead_s: FloatArray) -> None:
        self._snapshot, self._scenario, self._count = snapshot, scenario, len(lead_s)
        until_s = scenario.onset_s + _STORM_LASTS_S - snapshot.time_s
        self.lead_s = np.append(lead_s, np.arange(lead_s[-1], until_s, _STEP_S) + _STEP_S)
        expected, supposed, calm = (
            self._global_means(supposing(snapshot, each))
            for each in (None, scenario, Scenario("none"))
        )
        self._log_ratios = np.log([supposed[0], calm[0]] / expected[0])
        reference = _HEIGHTS_KM.index(REFERENCE_KM)
        self._reference_peak = float(np.max(supposed[0, reference] / supposed[1, reference]))
        # Beyond its last lead, a satellite's expected density follows the globe's.
        self._log_trend = np.log(expected[0] / expected[0, :, self._count - 1, np.newaxis])
        self._log_trend[:, : self._count] = 0

    def _global_means(self, snapshot: Snapshot) -> FloatArray:
        """The density and the quiet day's, as (2, heights, leads)."""
        atmosphere, by_lead = Atmosphere(snapshot.model, snapshot.drivers), []
        for lead_s in self.lead_s.tolist():
            globe = over_the_globe(snapshot.time_s + lead_s, np.array(_HEIGHTS_KM))
            found = atmosphere.density_and_quiet(globe, lead_s)
            by_lead.append(found.reshape(2, -1, len(_HEIGHTS_KM)).mean(axis=1))
        return np.stack(by_lead, axis=-1)

    def case(self, arrays: dict[str, FloatArray]) -> StormCase:
        """From the `consequences` for the whole roster."""
        until_s = self._snapshot.time_s + float(self.lead_s[-1])
        return StormCase(self._scenario, until_s, self._reference_peak, **arrays, level=None)

    def consequences(
        self,
        rows: IntArray,
        orbits: Orbits,
        alt_km: FloatArray,
        decay_m_day: FloatArray,
        expected: dict[str, FloatArray],
    ) -> dict[str, FloatArray]:
        """The arrays of a `StormCase`, for some rows of the roster.

        `decay_m_day` is at each orbit's present height, and `expected` holds its forecast.
        """
        snapshot, lead_s = self._snapshot, self.lead_s
        by_height = hats(np.nan_to_num(alt_km), _HEIGHTS_KM)
        ratio, calm_ratio = np.exp(by_height @ self._log_ratios)
        trend = np.exp(by_height @ self._log_trend)
        last = np.minimum(np.arange(len(lead_s)), self._count - 1)
        usual_m_day, profile = decay_m_day[:, last] * trend, snapshot.global_means.profile
        usual, stormy, calm = (
            drag_effects(orbits, lead_s, rate, np.zeros(len(rows)), profile=profile)
            for rate in (usual_m_day, usual_m_day * ratio, usual_m_day * calm_ratio)
        )
        # Each is a change to the satellite's own forecast, which may follow an ephemeris.
        within = self._count - 1
        loss_m = expected["altitude_loss_m"][:, -1] - usual.altitude_loss_m[:, within]
        drift_km = expected["drift_km"][:, -1] * (lead_s[-1] / lead_s[within]) ** 2
        entries = (snapshot.roster.satellites[row].entry for row in rows.tolist())
        most_m_s2 = np.array([(e.max_thrust_n or np.nan) / (e.mass_kg or np.nan) for e in entries])
        share, survives = np.full((2, len(rows)), np.nan)
        if len(limited := np.flatnonzero(most_m_s2 > 0)):
            rate = (usual_m_day * ratio)[limited]
            held = hold_by_thrust(orbits[limited], lead_s, rate, most_m_s2[limited], profile)
            share[limited], survives[limited] = held.thrust_share, held.survives
        return {
            "peak_enhancement": np.max(expected["enhancement"][:, last] * trend * ratio, axis=1),
            "peak_decay_m_day": np.max(usual_m_day * ratio, axis=1),
            "altitude_loss_m": loss_m + stormy.altitude_loss_m[:, -1],
            "expected_altitude_loss_m": loss_m + usual.altitude_loss_m[:, -1],
            "no_storm_altitude_loss_m": loss_m + calm.altitude_loss_m[:, -1],
            "drift_km": drift_km + stormy.drift_km[:, -1] - usual.drift_km[:, -1],
            "time_lost_s": running_integral(lead_s, ratio - 1)[:, -1],
            "thrust_share": share,
            "survives": survives,
        }
