"""Calibrates the 90% intervals on the residuals of cross-validation."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from thermocast_models.arrays import HOUR_S, BoolArray, FloatArray
from thermocast_models.blend.ahead import LEADS_S
from thermocast_models.blend.variants import VARIANTS, restrict
from thermocast_models.catalog import MODEL_NAMES
from thermocast_models.drivers import Drivers
from thermocast_models.fitting.cross_validation import CrossValidation, drivers_for
from thermocast_models.fitting.scores import orbit_means
from thermocast_models.fitting.training import Track
from thermocast_models.interval import Widths, interval_factors, miss_scale

_STEP_S = 300.0
_BLEND_LEADS_H = (0, 1, 3, 6, 12, 24, 72)
_OTHER_LEADS_H = (0, 6, 24)  # Fewer, since `ma` is slow to forecast.
_NARROWEST = 0.02  # Even a biased model's interval contains its own value.
# blend's design was chosen with most of these storms in view. Its nowcast's errors on other data
# are larger by these factors, for points and for orbit means.
_ON_NEW_DATA = np.array([[1.03], [1.09]])


@dataclass(frozen=True)
class _Misses:
    """One track's ln(measured / modelled), over its scale."""

    event: int
    of_points: FloatArray
    of_orbits: FloatArray


class IntervalFitter:
    """`on_step` is called once for each storm."""

    def __init__(
        self,
        validation: CrossValidation,
        models: Sequence[str] = MODEL_NAMES,
        on_step: Callable[[], None] = lambda: None,
    ) -> None:
        self._models = models
        self._misses: dict[tuple[str, str, int], list[_Misses]] = defaultdict(list)
        for track, event in validation.storms(_STEP_S):
            for variant in VARIANTS:
                self._add(validation, track, event, variant)
            on_step()

    def _add(self, validation: CrossValidation, track: Track, event: int, variant: str) -> None:
        observations = restrict(validation.training.observations, variant)
        drivers = drivers_for(track, observations, LEADS_S[-1])
        time_s, measured = track.points.time_s, track.density_kg_m3
        for lead_h in _BLEND_LEADS_H:
            lead_s = lead_h * HOUR_S
            models = self._models if variant == "all" and lead_h in _OTHER_LEADS_H else ["blend"]
            of_point, of_orbit = (
                miss_scale(drivers, time_s - lead_s, track.points.alt_km, orbit_mean)
                for orbit_mean in (False, True)
            )
            for model, modelled in validation.densities(
                models, track, event, drivers, lead_s
            ).items():
                _, *means, orbit_scale = orbit_means(time_s, measured, modelled, of_orbit)
                of_orbits = np.log(means[0] / means[1]) / orbit_scale
                misses = _Misses(event, np.log(measured / modelled) / of_point, of_orbits)
                self._misses[model, variant, lead_h].append(misses)

    def fit(self, left_out: Collection[int] = ()) -> Widths:
        """A longer lead, or fewer inputs, never narrow an interval."""
        by_model = {}
        for model in self._models:
            variants = VARIANTS if model == "blend" else ["all"]
            table = np.array([self._by_lead(model, variant, left_out) for variant in variants])
            if model == "blend":
                table = np.maximum(table, 0)
                table = np.sqrt(table**2 + (_ON_NEW_DATA**2 - 1) * table[0, 0] ** 2)
            table = np.maximum.accumulate(np.maximum(table, _NARROWEST), axis=1)
            by_model[model] = np.maximum(table, table[:1])
        return Widths(by_model)

    def _by_lead(self, model: str, variant: str, left_out: Collection[int]) -> FloatArray:
        leads_h, widths = _BLEND_LEADS_H if model == "blend" else _OTHER_LEADS_H, []
        for lead_h in leads_h:
            kept = [m for m in self._misses[model, variant, lead_h] if m.event not in left_out]
            widths.append(
                [
                    _down_and_up([m.of_points for m in kept]),
                    _down_and_up([m.of_orbits for m in kept]),
                ]
            )
        return np.apply_along_axis(
            lambda w: np.interp(LEADS_S / HOUR_S, leads_h, w), 0, np.array(widths)
        )


def _down_and_up(by_track: Sequence[FloatArray]) -> FloatArray:
    """Tracks count equally, however long they are."""
    weights = np.concatenate([np.full(len(misses), 1 / len(misses)) for misses in by_track])
    ends = np.quantile(
        np.concatenate(by_track), [0.05, 0.95], weights=weights, method="inverted_cdf"
    )
    return np.asarray(ends * [-1, 1])


def coverage(
    track: Track, modelled_kg_m3: FloatArray, drivers: Drivers, lead_s: float, widths: Widths
) -> tuple[BoolArray, BoolArray]:
    """Whether `blend`'s interval contains the measurement: for each point, and for each orbit."""
    time_s, alt_km, measured = track.points.time_s, track.points.alt_km, track.density_kg_m3
    by_point = time_s, alt_km, measured, modelled_kg_m3
    held = []
    for orbit_mean, (at_s, at_km, truth, ours) in enumerate((by_point, orbit_means(*by_point))):
        low, high = interval_factors(
            "blend", drivers, at_s, at_km, lead_s, orbit_mean=bool(orbit_mean), widths=widths
        )
        held.append((low * ours <= truth) & (truth <= high * ours))
    return held[0], held[1]
