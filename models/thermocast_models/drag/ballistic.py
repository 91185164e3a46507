"""The ballistic coefficient Cd A / m, from an object's own decay through the modelled air."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermocast_models.arrays import DAY_S, HOUR_S, FloatArray
from thermocast_models.drag.effects import depth_km
from thermocast_models.drag.kalman import (
    PLAUSIBLE_M2_KG,
    SETS_TO_OVERRULE,
    UNSTEADY_MISFIT,
    BallisticPrior,
    OrbitDensity,
    nearest_rows,
    newest_rows,
    run_filter,
)
from thermocast_models.geometry.points import Points
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.height_profile import NOMINAL_PROFILE
from thermocast_models.orbits.propagation import REENTRY_KM
from thermocast_models.orbits.resonance import Resonance
from thermocast_models.orbits.sampling import HIGHEST_KM, sample_orbits
from thermocast_models.orbits.screening import without_refuted
from thermocast_models.orbits.spacecraft import Spacecraft
from thermocast_models.orbits.trajectory import DensityAt

__all__ = [
    "PLAUSIBLE_M2_KG",
    "WINDOW_S",
    "BallisticEstimate",
    "DensityAt",
    "estimate_ballistic",
    "estimate_each",
]

WINDOW_S = 14 * DAY_S  # of history, counted back from the newest epoch

_LEAST_SPAN_S = 1.5 * DAY_S
_LEAST_APART_S = 2 * HOUR_S  # closer sets repeat one fit to the same tracking
_MOST_BURNS = 0.2  # for each set; with more, the object is holding its height
_STEP_S = 6 * HOUR_S
_POINTS_PER_ORBIT = 8
_AHEAD_S = 3 * DAY_S
_DENSITY_LOG_SIGMA = 0.1  # of a typical orbit mean in the past
_PRIOR = (0.01, 0.5)  # m²/kg where B* gives none, and the standard deviation of its logarithm


@dataclass(frozen=True, slots=True)
class BallisticEstimate:
    """The value that best predicts the next three days' loss, with one standard deviation."""

    ballistic_m2_kg: float
    sigma_m2_kg: float
    element_sets: int
    span_s: float
    manoeuvres: int


def estimate_ballistic(
    history: Sequence[ElementSet], density_at: DensityAt
) -> BallisticEstimate | None:
    """From one object's last `WINDOW_S` of element sets, in any order.

    None if they are too few, the decay is lost in their noise, or the object is under thrust.
    """
    return estimate_each([history], density_at)[0]


def estimate_each(
    histories: Sequence[Sequence[ElementSet]],
    density_at: DensityAt,
    corrected: FloatArray | float = 0.0,
    spacecraft: Sequence[Spacecraft] = (),
) -> list[BallisticEstimate | None]:
    """As `estimate_ballistic`, for many objects at once. `corrected` is as in `OrbitDensity`.

    Each object's times count from its own newest epoch, so its result depends on nothing later.
    With each one's `spacecraft`, the result is that of its usual attitude.
    """
    tables = {k: table for k, each in enumerate(histories) if (table := _usable(each, k))}
    results: list[BallisticEstimate | None] = [None] * len(histories)
    if not tables:
        return results
    dated = without_refuted(ElementTable.joined(list(tables.values())))
    newest, count = dated[newest_rows(dated)], len(tables)
    owner = np.searchsorted(newest.norad_id, dated.norad_id)
    sets = replace(dated, epoch_s=dated.epoch_s - newest.epoch_s[owner])
    span_s = np.array([np.ptp(each.epoch_s) for each in tables.values()])
    time_s = np.arange(-WINDOW_S - DAY_S, _AHEAD_S + 1, _STEP_S)
    rows, wanted = nearest_rows(sets, time_s), (time_s <= 0) & (time_s >= -span_s[:, None] - DAY_S)
    when_s = (newest.epoch_s[:, np.newaxis] + time_s)[wanted]
    at = sample_orbits(dated.orbits_at(rows[wanted], when_s), _POINTS_PER_ORBIT)
    met = density_at(Points(when_s[:, np.newaxis], at.lat_deg, at.lon_deg, at.alt_km))
    decay_m_day = np.zeros(wanted.shape)
    decay_m_day[wanted] = np.nan_to_num(met.reshape(at.alt_km.shape) * at.decay_weight).sum(axis=1)
    for row, index in enumerate(tables if spacecraft else ()):
        at_s = newest.epoch_s[row] + time_s
        decay_m_day[row] *= spacecraft[index].mean_drag_factor(
            at_s - _STEP_S / 2, at_s + _STEP_S / 2
        )
    density = OrbitDensity(
        time_s,
        decay_m_day,
        sets.semi_major_km[rows],
        depth_km(newest.orbits_at(np.arange(count), newest.epoch_s), NOMINAL_PROFILE),
        np.full(wanted.shape, _DENSITY_LOG_SIGMA),
        np.broadcast_to(corrected, len(histories))[list(tables)],
    )
    prior = BallisticPrior(
        np.full(count, _PRIOR[0]), np.full(count, _PRIOR[1]), np.zeros(count, bool)
    )
    found = run_filter(sets, density, 0.0, prior, resonance=Resonance.of(newest))
    value, sigma = found.ballistic_m2_kg.mean(axis=1), found.lasting_sigma_m2_kg
    is_clear = found.shows_drag & decay_m_day.any(axis=1) & (value > sigma)
    is_steady = (found.misfit < UNSTEADY_MISFIT) & (found.manoeuvres < _MOST_BURNS * found.sets)
    for row in np.flatnonzero(is_clear & is_steady).tolist():
        counts = int(found.sets[row]), float(span_s[row]), int(found.manoeuvres[row])
        results[int(newest.norad_id[row])] = BallisticEstimate(
            value.item(row), sigma.item(row), *counts
        )
    return results


def _usable(history: Sequence[ElementSet], number: int) -> ElementTable | None:
    """The sets to filter, under this number. None if they are too few."""
    table = ElementTable.of(distinct_sets(history))
    in_air = (table.perigee_km > REENTRY_KM) & (table.perigee_km < HIGHEST_KM)
    table = table[in_air & (table.epoch_s >= table.epoch_s.max(initial=0) - WINDOW_S)]
    if len(table) < SETS_TO_OVERRULE or np.ptp(table.epoch_s) < _LEAST_SPAN_S:
        return None
    return replace(table, norad_id=np.full(len(table), number))


def distinct_sets(history: Sequence[ElementSet]) -> list[ElementSet]:
    """In order of epoch.

    Of sets that are close together, only the last is kept: it is a revision.
    """
    dated = (elements for elements in history if math.isfinite(elements.epoch_s))
    kept: list[ElementSet] = []
    for elements in sorted(dated, key=lambda elements: elements.epoch_s)[::-1]:
        if not kept or kept[-1].epoch_s - elements.epoch_s >= _LEAST_APART_S:
            kept.append(elements)
    return kept[::-1]
