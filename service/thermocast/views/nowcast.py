"""The message on `satellites/<id>/density`."""

import math

import numpy as np

from thermocast.engine.snapshot import (
    BALLISTIC_SOURCES,
    IN_ORBIT,
    ORBIT_STATES,
    Snapshot,
)
from thermocast.messages import Calibration, DensityMessage
from thermocast.times import iso_time
from thermocast.views.correction import measured_density
from thermocast.views.numbers import known, significant
from thermocast.views.quality import quality_of


class NowcastView:
    """Rounds a snapshot's numbers once for the whole fleet, so that each message is cheap."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._time = iso_time(snapshot.time_s)
        now, ballistics = snapshot.nowcasts, snapshot.ballistics
        position = np.round([now.lat_deg, now.lon_deg, now.alt_km], 3)
        air = [now.density_kg_m3, now.mean_kg_m3, now.low_kg_m3, now.high_kg_m3, now.enhancement]
        drag = [now.decay_m_day, ballistics.value_m2_kg, ballistics.sigma_m2_kg]
        models = [density.density_kg_m3 for density in now.models.values()]
        self._numbers = np.vstack([position, significant([*air, *drag, *models])]).T.copy()
        mass_kg = np.array([each.entry.mass_kg for each in snapshot.roster.satellites], float)
        self._pull = significant([now.acceleration_m_s2, now.acceleration_m_s2 * mass_kg]).T.copy()
        in_range = [density.in_range for density in now.models.values()]
        self._in_range = np.reshape(in_range, (len(in_range), len(now.state))).T

    def message(self, row: int) -> DensityMessage:
        """The nowcast of one satellite."""
        snapshot = self.snapshot
        satellite, elements = snapshot.roster.satellites[row], snapshot.roster.elements[row]
        state = int(snapshot.nowcasts.state[row])
        numbers = self._numbers[row].tolist()
        lat, lon, alt, density, mean, low, high, enhancement, decay, ballistic, sigma = numbers[:11]
        message: DensityMessage = {
            "time": self._time,
            "mode": snapshot.mode,
            "satellite": {"id": satellite.id, "name": satellite.name},
            "state": ORBIT_STATES[state],
            "elements_epoch": iso_time(elements.epoch_s) if elements else None,
            "position": None
            if math.isnan(alt)
            else {"lat_deg": lat, "lon_deg": lon, "alt_km": alt},
            "model": snapshot.model,
            "density_kg_m3": known(density),
            "orbit_mean": None,
            "models": {},
            "drag": None,
            "quality": quality_of(snapshot, row),
        }
        if state != IN_ORBIT:
            return message
        message["orbit_mean"] = {
            "density_kg_m3": mean,
            "low_kg_m3": low,
            "high_kg_m3": high,
            "enhancement": enhancement,
        }
        acceleration, force = self._pull[row].tolist()
        message["drag"] = {
            "decay_m_day": decay,
            "ballistic_m2_kg": ballistic,
            "ballistic_source": BALLISTIC_SOURCES[snapshot.ballistics.source[row]],
            "ballistic_sigma_m2_kg": known(sigma),
            "acceleration_m_s2": acceleration,
            "force_n": known(force),
        }
        if not math.isnan(density):
            message["models"] = {
                name: {"density_kg_m3": value, "in_range": in_range}
                for name, value, in_range in zip(
                    snapshot.nowcasts.models,
                    numbers[11:],
                    self._in_range[row].tolist(),
                    strict=True,
                )
            }
        if measured := measured_density(snapshot, satellite.id):
            message["measured"] = measured
        if satellite.id in snapshot.corrections:
            message["calibration"] = self._calibration(satellite.id)
        return message

    def _calibration(self, norad_id: int) -> Calibration:
        correction = self.snapshot.corrections[norad_id]
        return {
            "factor": round(correction.factor, 4),
            "measurements": correction.used,
            "refused": correction.refused,
            "newest_time": None if correction.newest_s is None else iso_time(correction.newest_s),
        }
