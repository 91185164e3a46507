"""Calibrates the 90% intervals on the misses of cross-validation."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from thermocast_models.arrays import FloatArray
from thermocast_models.blend_field.ahead import LEADS_S
from thermocast_models.blend_field.variants import VARIANTS, restrict
from thermocast_models.catalog import MODEL_NAMES
from thermocast_models.fitting.cross_validation import CrossValidation, drivers_for
from thermocast_models.fitting.training import Track
from thermocast_models.interval import Widths, miss_scale
from thermocast_models.scores import orbit_means

_STEP_S = 300.0
_NARROWEST = 0.02  # A biased model's interval still holds its own value.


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
        models = self._models if variant == "all" else ["blend"]
        time_s, measured = track.points.time_s, track.density_kg_m3
        for lead, lead_s in enumerate(LEADS_S):
            scale = miss_scale(drivers, time_s - lead_s, track.points.alt_km)
            for model, modelled in validation.densities(
                models, track, event, drivers, lead_s
            ).items():
                _, *means, orbit_scale = orbit_means(time_s, measured, modelled, scale)
                of_orbits = np.log(means[0] / means[1]) / orbit_scale
                misses = _Misses(event, np.log(measured / modelled) / scale, of_orbits)
                self._misses[model, variant, lead].append(misses)

    def fit(self, left_out: Collection[int] = ()) -> Widths:
        """A longer lead, or fewer inputs, never narrow an interval."""
        by_model = {}
        for model in self._models:
            table = np.array(
                [
                    [self._widths((model, variant, lead), left_out) for lead in range(len(LEADS_S))]
                    for variant in (VARIANTS if model == "blend" else ["all"])
                ]
            )
            table = np.maximum.accumulate(np.maximum(table, _NARROWEST), axis=1)
            by_model[model] = np.maximum(table, table[:1])
        return Widths(by_model)

    def _widths(self, case: tuple[str, str, int], left_out: Collection[int]) -> list[FloatArray]:
        kept = [misses for misses in self._misses[case] if misses.event not in left_out]
        return [
            _down_and_up([m.of_points for m in kept]),
            _down_and_up([m.of_orbits for m in kept]),
        ]


def _down_and_up(by_track: Sequence[FloatArray]) -> FloatArray:
    """Tracks count equally, however long they are."""
    weights = np.concatenate([np.full(len(misses), 1 / len(misses)) for misses in by_track])
    ends = np.quantile(
        np.concatenate(by_track), [0.05, 0.95], weights=weights, method="inverted_cdf"
    )
    return np.asarray(ends * [-1, 1])
