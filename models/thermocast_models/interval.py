"""The 90% interval, calibrated on storms that the fit did not see.

A miss, ln(measured / modelled), is divided by a scale that grows with height and the storm.
The table holds its 5th and 95th percentiles by model, inputs present, and lead.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import FloatArray, seconds
from thermocast_models.blend.ahead import lead_weights
from thermocast_models.blend.field import Bracket
from thermocast_models.blend.storm_terms import running_mean
from thermocast_models.blend.variants import VARIANTS, variant_weights
from thermocast_models.catalog import level_for, model_of
from thermocast_models.drivers import Drivers, storm_members
from thermocast_models.drivers.grid import STEP_S
from thermocast_models.drivers.storm_mixture import calm_share, storm_shift

FILE_NAME = "intervals.json"

# The share of the upper end's growth with lead that comes from storms which are predicted. It is
# left out when the predictions are heard and none is due.
_FORESEEN_SHARE = 0.3

# From 250 to 850 km this follows the misses. Outside, the widening is a judgement.
_SCALE_BY_HEIGHT = (
    [100.0, 150.0, 250.0, 330.0, 400.0, 450.0, 500.0, 620.0, 750.0, 1000.0, 2000.0],
    [2.0, 1.4, 0.68, 0.78, 0.9, 1.05, 1.22, 1.7, 1.8, 2.1, 4.0],
)
# Cold oxygen answers more strongly, but higher up a quiet Sun leaves helium, which answers less.
_POWER_OF_FLUX_BY_HEIGHT = ([600.0, 780.0], [-0.2, 0.2])
# Half-widths that are added in quadrature when the flux is old, missing, or has a short past.
_WIDTH_BY_FLUX_AGE_DAYS = ([1.0, 7.0, 27.0, 400.0], [0.0, 0.25, 0.35, 1.2])
_WIDTH_BY_FLUX_DAYS_MEASURED = ([0.0, 27.0, 41.0, 70.0], [0.3, 0.15, 0.1, 0.0])
_LEAST_LEFT = 0.2  # of the variance, whatever a user's own widths and the correction claim


@dataclass(frozen=True)
class Widths:
    """For each model, the distances in ln(density) down and up to the interval's ends.

    Each array's axes are (variant, lead, point or orbit mean, down or up). The other models are
    calibrated only with every input, and are widened by as much as `blend` is when some are lost.
    """

    by_model: Mapping[str, FloatArray]

    def to_json(self) -> str:
        rows = (f'"{name}": {table.round(3).tolist()}' for name, table in self.by_model.items())
        return '{"format": 1, "widths": {\n' + ",\n".join(rows) + "\n}}\n"

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls({name: np.array(table) for name, table in json.loads(text)["widths"].items()})

    def squares(self, model: str, lead_s: float, orbit_mean: bool) -> FloatArray:
        """A row for each variant."""
        model = model_of(model)  # A form borrows its model's widths.
        if model not in self.by_model:
            raise ValueError(f"there is no interval for a model called {model!r}")
        before, fraction = lead_weights(lead_s)
        own, blend = (
            np.array([1 - fraction, fraction]) @ table[:, before : before + 2, int(orbit_mean)] ** 2
            for table in (self.by_model[model], self.by_model["blend"])
        )
        return np.asarray(own if len(own) == len(VARIANTS) else own + blend - blend[0])


@cache
def shipped() -> Widths:
    return Widths.from_json(files("thermocast_models").joinpath("data", FILE_NAME).read_text())


def miss_scale(
    drivers: Drivers, known_s: FloatArray, alt_km: ArrayLike, orbit_mean: bool = True
) -> FloatArray:
    """The size of a miss relative to an ordinary one."""
    heat_mv_m = drivers.grid.interpolate(running_mean(drivers, "heat", 8), known_s)
    height_km, flux_sfu = np.asarray(alt_km, float), drivers.flux.mean_sfu(known_s, 81)
    by_flux = (flux_sfu / 130) ** np.interp(height_km, *_POWER_OF_FLUX_BY_HEIGHT)
    if not orbit_mean:  # At solar minimum waves from below are a larger part of the air.
        by_flux = by_flux * (1 + 0.35 * np.exp((65 - flux_sfu) / 35))
    by_height = np.interp(height_km, *_SCALE_BY_HEIGHT)
    return np.asarray(by_height * by_flux * np.sqrt(0.9 + heat_mv_m / 15))


def interval_factors(
    model: str,
    drivers: Drivers,
    time_s: ArrayLike,
    alt_km: ArrayLike,
    lead_s: float = 0.0,
    *,
    orbit_mean: bool,
    widths: Widths | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The factors that take a modelled density to the low and high ends of its 90% interval."""
    known_s = np.atleast_1d(seconds(time_s)) - lead_s
    bracket = Bracket.around(drivers, known_s.ravel())
    widths = widths or shipped()
    by_variant = widths.squares(model, lead_s, orbit_mean)
    weights = variant_weights(drivers, bracket.nodes)
    squares = bracket.interpolate(weights @ by_variant)
    shift = storm_shift(drivers, drivers.grid.time_s[bracket.nodes] - STEP_S, lead_s)
    added = bracket.interpolate(np.column_stack(shift[1:])).T if shift else np.zeros((2, 1))
    if lead_s and (calm := calm_share(drivers, known_s.ravel(), added[1])).any():
        at_issue = bracket.interpolate(weights @ widths.squares(model, 0.0, orbit_mean))
        squares[:, 1] -= _FORESEEN_SHARE * calm * (squares - at_issue)[:, 1]
    flux = drivers.flux
    from_flux = np.maximum(
        np.interp(flux.age_days(known_s), *_WIDTH_BY_FLUX_AGE_DAYS),
        np.interp(flux.days_measured(known_s, 81), *_WIDTH_BY_FLUX_DAYS_MEASURED),
    )
    scale = miss_scale(drivers, known_s, alt_km, orbit_mean)
    down, up = (scale**2 * (side.reshape(known_s.shape) + from_flux**2) for side in squares.T)
    if level := level_for(model, drivers.observations):
        # The correction knows nothing of the detail along an orbit, or of a storm to come. It
        # takes its share from the miss of a nowcast's orbit mean alone.
        gone = 1 - level.narrowing(known_s + lead_s, alt_km, lead_s) ** 2
        gone = gone * miss_scale(drivers, known_s, alt_km) ** 2
        of_nowcast = widths.squares(model, 0.0, orbit_mean=True)[0]
        down, up = (
            np.maximum(side - gone * (square + from_flux**2), _LEAST_LEFT * side)
            for side, square in zip((down, up), of_nowcast, strict=True)
        )
    if shift:
        gain = storm_members.shipped().sensitivity_at(alt_km, flux.mean_sfu(known_s, 81)) ** 2
        added = added.reshape(2, *known_s.shape)
        down, up = down + gain * added[0], up + gain * added[1]
    return np.exp(-np.sqrt(down)), np.exp(np.sqrt(up))
