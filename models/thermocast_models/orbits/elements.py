"""A satellite's SGP4 mean elements at one epoch."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from sgp4.api import WGS72, Satrec

from thermocast_models.arrays import DAY_S, FloatArray

_SGP4_EPOCH_S = -631238400.0  # 1949-12-31 00:00 UT
_MINUTES_PER_DAY = 1440.0


@dataclass(frozen=True, slots=True)
class ElementSet:
    """The content of a TLE or an OMM, in TEME and UTC.

    `published_s` and the international `designator` are there if the file gave them.
    """

    norad_id: int
    name: str
    epoch_s: float
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    arg_perigee_deg: float
    mean_anomaly_deg: float
    bstar_per_earth_radius: float
    published_s: float | None = field(default=None, compare=False)
    designator: str = field(default="", compare=False)

    def satrec(self) -> Satrec:
        """A propagator for these elements."""
        record = Satrec()
        record.sgp4init(
            WGS72,
            "i",
            0,  # SGP4 refuses catalogue numbers above 339999, and has no use for one
            (self.epoch_s - _SGP4_EPOCH_S) / DAY_S,
            self.bstar_per_earth_radius,
            0.0,  # nor for the derivatives of the mean motion
            0.0,
            self.eccentricity,
            math.radians(self.arg_perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.mean_motion_rev_day * math.tau / _MINUTES_PER_DAY,
            math.radians(self.raan_deg),
        )
        return record

    def states_at(self, time_s: FloatArray) -> FloatArray:
        """TEME states by SGP4, as (times, 6). NaN where it fails."""
        record = self.satrec()
        days = record.jdsatepochF + (time_s - self.epoch_s) / DAY_S
        error, position, velocity = record.sgp4_array(np.full(len(days), record.jdsatepoch), days)
        return np.where(error[:, np.newaxis] == 0, np.hstack([position, velocity]), np.nan)

    def fitted_to(self, time_s: FloatArray, position_km: FloatArray) -> "ElementSet":
        """Adjusted by least squares to these TEME positions. The earlier ones count for more."""
        from scipy.optimize import least_squares  # slow to import

        weight = 1 / (1 + (time_s - time_s[0]) / DAY_S)[:, np.newaxis]
        # The eccentricity is varied as a vector, which stays regular in a circular orbit.
        vector = self.eccentricity * np.exp(1j * math.radians(self.arg_perigee_deg))

        def adjusted(change: FloatArray) -> ElementSet:
            motion, real, imaginary, tilt, node, phase, bstar = change.tolist()
            moved = vector + complex(real, imaginary)
            perigee_deg = math.degrees(np.angle(moved))
            latitude_deg = self.arg_perigee_deg + self.mean_anomaly_deg + phase
            return replace(
                self,
                mean_motion_rev_day=self.mean_motion_rev_day + motion,
                eccentricity=float(abs(moved)),
                inclination_deg=min(max(self.inclination_deg + tilt, 0.0), 180.0),
                raan_deg=(self.raan_deg + node) % 360,
                arg_perigee_deg=perigee_deg % 360,
                mean_anomaly_deg=(latitude_deg - perigee_deg) % 360,
                bstar_per_earth_radius=self.bstar_per_earth_radius + bstar,
            )

        def residuals(change: FloatArray) -> FloatArray:
            miss_km = adjusted(change).states_at(time_s)[:, :3] - position_km
            return np.asarray(np.nan_to_num(weight * miss_km, nan=1e4).ravel())

        return adjusted(least_squares(residuals, np.zeros(7), x_scale="jac", max_nfev=20).x)
