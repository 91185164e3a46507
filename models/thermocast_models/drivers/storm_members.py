"""What real storms of each class did, hour by hour from their onset.

Each member is a storm in OMNI2. Its effect is what `blend` gives for its solar wind and Kp, less
what was forecast a day before its onset. `python -m evaluation.make_storm_members` computes them.
"""

from dataclasses import dataclass, fields
from functools import cache, cached_property
from importlib.resources import as_file, files
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from thermocast_models.arrays import HOUR_S, FloatArray
from thermocast_models.drivers.forecast_weights import hats
from thermocast_models.drivers.grid import fade
from thermocast_models.drivers.storm_forecasts import CLASSES

FILE_NAME = "storm_members.npz"
AGES_S = HOUR_S * np.arange(-12, 97, 1.5)  # since the onset
HEIGHTS_KM = (120.0, 150.0, 200.0, 250.0, 300.0, 375.0, 450.0, 525.0, 600.0, 700.0, 850.0, 1000.0)
FLUXES_SFU = (70.0, 100.0, 130.0, 180.0, 250.0)
REFERENCE_KM, REFERENCE_SFU = 450.0, 130.0
RISES = np.arange(-0.4, 2.41, 0.05)  # the bins of `Members.histograms`


def share_by_lead(lead_s: FloatArray | float) -> FloatArray:
    """How much of a member's effect counts. The first hours depend on the measured wind."""
    return 1 - fade(np.asarray(lead_s), HOUR_S, 5 * HOUR_S)


@dataclass(frozen=True, eq=False)
class Members:
    """A rise is ln(density with the storm / without), as a global mean at the reference height.

    `rise` is (member, age), and `storm_class` holds each member's index in CLASSES. The typical
    storm of each class has `typical_rise` and `typical_kp`, as (class, age), and `typical_terms`,
    which has blend's storm terms on a further axis. `sensitivity` is a rise at each of FLUXES_SFU
    and HEIGHTS_KM, relative to that at the reference.
    """

    rise: FloatArray
    storm_class: FloatArray
    typical_rise: FloatArray
    typical_kp: FloatArray
    typical_terms: FloatArray
    sensitivity: FloatArray

    @cached_property
    def histograms(self) -> FloatArray:
        """The share of members in each bin of RISES, as (class, age, bin)."""
        by_class = (self.rise[self.storm_class == index] for index in range(len(CLASSES)))
        return np.array([hats(rise, tuple(RISES)).mean(axis=0) for rise in by_class])

    @cached_property
    def terms_per_rise(self) -> FloatArray:
        """The storm terms that raise density by 1, in the proportions of a G2 storm's first day."""
        first_day = (AGES_S > 0) & (AGES_S <= 24 * HOUR_S)
        terms, rise = self.typical_terms[1, first_day], self.typical_rise[1, first_day]
        return np.asarray(terms.sum(axis=0) / rise.sum())

    def sensitivity_at(self, alt_km: ArrayLike, flux_sfu: FloatArray) -> FloatArray:
        by_height = hats(flux_sfu, FLUXES_SFU) @ self.sensitivity
        return np.asarray(np.sum(by_height * hats(np.asarray(alt_km, float), HEIGHTS_KM), axis=-1))

    def save(self, path: Path) -> None:
        arrays = {each.name: getattr(self, each.name).astype(np.float16) for each in fields(self)}
        np.savez_compressed(path, **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as stored:
            return cls(*(stored[each.name].astype(np.float64) for each in fields(cls)))


@cache
def shipped() -> Members:
    with as_file(files("thermocast_models") / "data" / FILE_NAME) as path:
        return Members.load(path)


def at_ages(by_age: FloatArray, age_s: FloatArray) -> FloatArray:
    """Interpolates a table whose first axis is AGES_S. Its first and last rows are 0."""
    position = np.interp(age_s, AGES_S, np.arange(len(AGES_S)))
    before = np.minimum(position.astype(np.int64), len(AGES_S) - 2)
    fraction = np.reshape(position - before, np.shape(before) + (1,) * (by_age.ndim - 1))
    return np.asarray(by_age[before] + fraction * (by_age[before + 1] - by_age[before]))
