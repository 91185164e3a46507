"""Cd A / m from a single element set, and whether its B* is drag at all.

B* is fitted against SGP4's fixed atmosphere, so it carries the real density of the days before
its epoch. Dividing that density out leaves the satellite's own part. B* also absorbs whatever else
changed the orbit in those days: thrust, a burn, or a bad fit.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import HOUR_S, BoolArray, FloatArray
from thermocast_models.drag.kalman import LIGHTEST_CRAFT_M2_KG, PLAUSIBLE_M2_KG
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.propagators import Propagators
from thermocast_models.orbits.sampling import sample_orbits
from thermocast_models.orbits.secular_terms import DEEP_SPACE_REV_DAY
from thermocast_models.orbits.trajectory import DensityAt

TRACKING_SPAN_S = 48 * HOUR_S  # about what an element set in low orbit is fitted to
LOOK_AGES_S = TRACKING_SPAN_S * (np.arange(4) + 0.5) / 4  # before the epoch

_POINTS_PER_ORBIT = 5
_MOST_TIMES_KNOWN = 5.0  # a change of attitude gives a smaller factor
_NOTICEABLE_M_DAY = 10.0  # moves the position by 0.7 km in a day


class Implied(NamedTuple):
    """For each set: the Cd A / m that would give B*'s decay, of any sign, and that decay."""

    ballistic_m2_kg: FloatArray
    decay_m_day: FloatArray


class BstarVerdict(NamedTuple):
    """For each set. A B* that is too small to be drag does not mislead.

    One that `distorts` gives a worse position than ordinary drag would: see `as_drag`.
    """

    is_drag: BoolArray
    misleads: BoolArray
    distorts: BoolArray


def implied_by_bstar(sets: Sequence[ElementSet], density_at: DensityAt) -> Implied:
    """What each B* would mean if it were drag. NaN for a set that SGP4 rejects."""
    epoch_s = np.array([element_set.epoch_s for element_set in sets])
    propagators = Propagators(sets)
    decay_m_day = propagators.at(epoch_s).elements_decay_m_day
    # An extreme B* moves the orbit far within hours, so its density is taken with B* set to 0.
    wild = np.abs(decay_m_day) > 10_000
    wild_rows = np.flatnonzero(wild)
    tamed = Propagators(
        [replace(each, bstar_per_earth_radius=0.0) for each in compress(sets, wild)]
    )
    looks, assumed_m_day = [], np.zeros(len(sets))
    time_s = epoch_s - LOOK_AGES_S[:, np.newaxis]
    for look_s in time_s:
        orbits = propagators.at(look_s)
        if len(tamed):
            orbits.put(wild_rows, tamed.at(look_s[wild_rows]))
        looks.append(sample_orbits(orbits, _POINTS_PER_ORBIT))
        assumed_m_day += np.where(wild, decay_m_day, orbits.elements_decay_m_day)
    lat_deg, lon_deg, alt_km, _, weight = np.stack(looks, axis=1)
    density = density_at(Points(time_s[..., np.newaxis], lat_deg, lon_deg, alt_km))
    unit_m_day = np.sum(density.reshape(weight.shape) * weight, axis=(0, 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        return Implied(assumed_m_day / unit_m_day, decay_m_day)


def judge_bstar(
    sets: Sequence[ElementSet], implied: Implied, known_m2_kg: FloatArray | float = np.nan
) -> BstarVerdict:
    """`known_m2_kg` is each object's coefficient from a better source, or NaN."""
    value = implied.ballistic_m2_kg
    is_debris = np.array(["DEB" in each.name.upper().split() for each in sets], dtype=bool)
    # On slower orbits SGP4 changes the axis for other causes than drag.
    is_low = np.array([each.mean_motion_rev_day > DEEP_SPACE_REV_DAY for each in sets], dtype=bool)
    of_its_kind = np.where(is_debris, PLAUSIBLE_M2_KG[1], LIGHTEST_CRAFT_M2_KG)
    most = np.where(np.isnan(known_m2_kg), of_its_kind, _MOST_TIMES_KNOWN * known_m2_kg)
    noticeable = is_low & (np.abs(implied.decay_m_day) > _NOTICEABLE_M_DAY)
    misleads = noticeable & ((value < 0) | (value > most))
    # Mild thrust tends to go on, and then B* predicts the position better than drag does.
    distorts = misleads & (np.abs(value) > np.maximum(most, LIGHTEST_CRAFT_M2_KG))
    return BstarVerdict((value >= PLAUSIBLE_M2_KG[0]) & (value <= most), misleads, distorts)


def as_drag(elements: ElementSet, implied_m2_kg: float, ballistic_m2_kg: float) -> ElementSet:
    """The set with the B* that this coefficient would have given it."""
    scale = ballistic_m2_kg / implied_m2_kg
    return replace(elements, bstar_per_earth_radius=elements.bstar_per_earth_radius * scale)
