"""Cross-validation: each storm's density from models that were fitted without it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from thermocast_models import catalog, handy, ma
from thermocast_models.arrays import FloatArray
from thermocast_models.blend.fit import Fit
from thermocast_models.drivers import Drivers, compute_drivers
from thermocast_models.drivers.observations import Observations
from thermocast_models.fitting import handy as handy_fitting
from thermocast_models.fitting import ma as ma_fitting
from thermocast_models.fitting.blend import BlendFitter
from thermocast_models.fitting.training import Track
from thermocast_models.scene import Scene

PAPER_FOLDS = 5  # `handy` and `ma` take too long to refit for every event.

POLAR_LAT_DEG = 60.0


@dataclass(frozen=True)
class Refits:
    """`handy` and `ma`, with the fit that gives their quiet background."""

    blend: Fit
    handy: handy.Coefficients
    ma: ma.Coefficients


def refit_all(fitter: BlendFitter, left_out: Collection[int] = ()) -> Refits:
    training, fit = fitter.training, fitter.fit(left_out)
    tracks = [
        (
            Scene(track.points, drivers_for(track, training.observations), fit=fit),
            track.density_kg_m3,
        )
        for track, event in zip(training.storms, training.events, strict=False)
        if event not in left_out
    ]
    return Refits(fit, handy_fitting.fit(tracks), ma_fitting.fit(tracks))


def drivers_for(track: Track, observations: Observations, lead_s: float = 0.0) -> Drivers:
    """Drivers that cover every lead up to `lead_s`."""
    start_s, end_s = track.span_s
    return compute_drivers(observations, start_s - lead_s, end_s)


class CrossValidation:
    """Leaves out one event at a time for `blend` and the quiet day, and a fifth for the refits."""

    def __init__(self, fitter: BlendFitter) -> None:
        self.fitter = fitter
        self.training = fitter.training
        self._fits: dict[int, Fit] = {}
        self._refits: dict[int, Refits] = {}

    def storms(self, step_s: float | None = None) -> Iterator[tuple[Track, int]]:
        """Each storm's track, thinned to `step_s` if that is given, and its event."""
        for track, event in zip(self.training.storms, self.training.events, strict=False):
            yield (track.thinned(step_s) if step_s else track), event

    def fit_without(self, event: int) -> Fit:
        if event not in self._fits:
            self._fits[event] = self.fitter.fit([event])
        return self._fits[event]

    def refits_without(self, event: int) -> Refits:
        events = sorted({event for _, event in self.storms()})
        fold = events.index(event) % PAPER_FOLDS
        if fold not in self._refits:
            self._refits[fold] = refit_all(self.fitter, events[fold::PAPER_FOLDS])
        return self._refits[fold]

    def densities(
        self, models: Sequence[str], track: Track, event: int, drivers: Drivers, lead_s: float = 0.0
    ) -> dict[str, FloatArray]:
        """Each model's density along a track of this event."""
        scene = Scene(track.points, drivers, lead_s, self.fit_without(event))
        found = {
            name: catalog.evaluate(name, scene) for name in models if name not in ("handy", "ma")
        }
        if len(found) < len(models):
            refits = self.refits_without(event)
            scene = Scene(track.points, drivers, lead_s, refits.blend)
            found |= {
                "handy": handy.evaluate(scene, refits.handy),
                "ma": ma.evaluate(scene, refits.ma),
            }
        return {name: found[name].density_kg_m3 for name in models}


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
