"""Points and their drivers: the one argument that every model takes."""

import importlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from thermocast_models.arrays import DAY_S, BoolArray, FloatArray
from thermocast_models.drivers import Drivers, outlook
from thermocast_models.geometry.points import Points
from thermocast_models.scene.nrlmsise import GasState
from thermocast_models.scene.quiet_air import quiet_atmosphere

HEIGHTS_KM = (150.0, 1000.0)
DEFAULT_MODEL = "blend"


@dataclass(frozen=True)
class Density:
    """`in_range` says whether a point and its drivers lay within what the model was made for."""

    density_kg_m3: FloatArray
    in_range: BoolArray


@dataclass(frozen=True)
class LogRatios:
    """ln(quiet day / quiet NRLMSISE-00), and ln(density / quiet day)."""

    background: FloatArray
    storm: FloatArray


class Scene:
    """Caches what the models share. With `lead_s`, each point sees only what was known that long
    before it, so the drivers must cover the points' times less `lead_s`. `fit` replaces the shipped
    coefficients of the default model, which also gives the quiet day.
    """

    def __init__(
        self, points: Points, drivers: Drivers, lead_s: float = 0.0, fit: object = None
    ) -> None:
        if not 0 <= lead_s < np.inf:
            raise ValueError(f"lead_s must be 0 or more; got {lead_s}")
        self.points = points
        self.drivers = drivers
        self.lead_s = float(lead_s)
        self.fit = fit
        self._at_heights: dict[float, Scene] = {}

    def at_height(self, alt_km: FloatArray | float) -> "Scene":
        """The same times and places at another height."""
        if isinstance(alt_km, float | int) and alt_km in self._at_heights:
            return self._at_heights[alt_km]
        moved = Scene(self.points.at_height(alt_km), self.drivers, self.lead_s, self.fit)
        if isinstance(alt_km, float | int):
            self._at_heights[alt_km] = moved
        return moved

    @cached_property
    def time_s(self) -> FloatArray:
        """The points' times, or just one if they all share it. It broadcasts against them."""
        time_s = self.points.time_s
        return time_s[:1] if np.all(time_s == time_s[:1]) else time_s

    def per_point(self, values: FloatArray) -> FloatArray:
        return values if len(values) == len(self.points) else np.repeat(values, len(self.points))

    def driver(self, name: str, lag_s: FloatArray | float = 0.0) -> FloatArray:
        """A driver `lag_s` before each point, or its forecast if that was not yet known."""
        time_s = self.time_s - lag_s
        if not self.lead_s:
            return self.per_point(self.drivers.at(name, time_s))
        return self.per_point(
            outlook.expected(self.drivers, name, time_s, self.time_s - self.lead_s)
        )

    def flux_sfu(
        self, window_days: int, tau_days: float = np.inf, ramp_s: float = DAY_S
    ) -> FloatArray:
        """A trailing mean of F10.7 that is continuous in time: each day comes in over `ramp_s`."""
        shape = window_days, tau_days, ramp_s
        if not self.lead_s:
            return self.per_point(self.drivers.flux.mean_sfu(self.time_s, *shape))
        known_s = self.time_s - self.lead_s
        return self.per_point(outlook.expected_flux_sfu(self.drivers, self.time_s, known_s, *shape))

    @cached_property
    def within_heights(self) -> BoolArray:
        return (self.points.alt_km >= HEIGHTS_KM[0]) & (self.points.alt_km <= HEIGHTS_KM[1])

    @cached_property
    def quiet_msis(self) -> GasState:
        """NRLMSISE-00 at Kp = 0."""
        return quiet_atmosphere(self.points, self.flux_sfu(1), self.flux_sfu(81))

    @property
    def quiet_msis_kg_m3(self) -> FloatArray:
        return self.quiet_msis.density_kg_m3

    @cached_property
    def quiet_kg_m3(self) -> FloatArray:
        """An ordinary quiet day at this solar flux, calibrated to the measurements."""
        return self.quiet_msis_kg_m3 * np.exp(self.log_ratios.background)

    @cached_property
    def corrected_quiet_kg_m3(self) -> FloatArray:
        """That day at the level which the decay of catalogued objects shows, if there is one."""
        return self.quiet_kg_m3 * np.exp(self.level[0])

    @cached_property
    def level(self) -> tuple[FloatArray, FloatArray]:
        """ln(factor) for the quiet day, and the gain of the storm."""
        return self.drivers.observations.level.log_factors(self.points, self.lead_s)

    def correction_factor(
        self, log_factors: tuple[FloatArray, FloatArray] | None = None
    ) -> FloatArray:
        """What the default model is multiplied by. `log_factors` replaces the drivers' level."""
        quiet, gain = log_factors or self.level
        return np.exp(quiet + gain * self.log_ratios.storm)

    @cached_property
    def log_ratios(self) -> LogRatios:
        """From the default model, which is found by name like any other."""
        model = importlib.import_module(f"thermocast_models.{DEFAULT_MODEL}")
        ratios: LogRatios = model.scene_log_ratios(self)
        return ratios
