"""The refits of `handy` and `ma` against NRLMSISE-00, by HANDY's measure, on unseen storms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from thermocast_models.arrays import FloatArray
from thermocast_models.fitting.cross_validation import CrossValidation, drivers_for

POLAR_LAT_DEG = 60.0


@dataclass(frozen=True)
class Rms:
    """Root mean square of ln(measured / modelled) over all the points, in percent."""

    refit: float
    msis: float
    rescaled_msis: float  # by the best factor for each mission, found on the scored points


def score_refits(
    validation: CrossValidation,
    msis_kg_m3: Sequence[FloatArray],
    on_storm: Callable[[float], None] = lambda done: None,
) -> dict[str, Rms]:
    """`msis_kg_m3` has an array for each storm. A storm's name starts with its mission and "_"."""
    columns = []
    for (track, event), msis in zip(validation.storms(), msis_kg_m3, strict=True):
        drivers = drivers_for(track, validation.training.observations)
        modelled = validation.densities(("handy", "ma"), track, event, drivers)
        misses = np.log(track.density_kg_m3 / [modelled["handy"], modelled["ma"], msis])
        columns.append(np.vstack([misses, track.points.magnetic_lat_deg]))
        on_storm(len(columns))
    handy_miss, ma_miss, msis_miss, lat_deg = np.hstack(columns)
    missions = np.repeat(
        [track.name.split("_")[0] for track, _ in validation.storms()], list(map(len, msis_kg_m3))
    )
    return {
        label: _rms(miss[region], msis_miss[region], missions[region].tolist())
        for label, miss, region in (
            ("handy, north of 60°", handy_miss, lat_deg >= POLAR_LAT_DEG),
            ("handy, south of -60°", handy_miss, lat_deg <= -POLAR_LAT_DEG),
            ("ma, everywhere", ma_miss, np.isfinite(lat_deg)),
        )
    }


def _rms(refit_miss: FloatArray, msis_miss: FloatArray, missions: Sequence[str]) -> Rms:
    _, mission = np.unique(missions, return_inverse=True)
    rescaled_miss = msis_miss - (np.bincount(mission, msis_miss) / np.bincount(mission))[mission]
    misses = refit_miss, msis_miss, rescaled_miss
    return Rms(*(100 * float(np.sqrt(np.mean(miss**2))) for miss in misses))
