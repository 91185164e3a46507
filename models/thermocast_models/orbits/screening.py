"""Checks each element set against the sets before it, in every element.

Two sets of one object agree if gravity and drag can lead from one to the other. A set that agrees
with neither of the two before it is a bad fit, another object's set, or a large manoeuvre. Only a
later set can tell which.
"""

from typing import NamedTuple

import numpy as np

from thermocast_models.arrays import DAY_S, BoolArray, FloatArray, IntArray, signed_angle
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.secular_terms import DEEP_SPACE_REV_DAY, secular_rates

ELEMENTS = ("semi-major axis", "eccentricity", "inclination", "node", "place along the track")
SETS_NEEDED = 3  # to screen an object's newest set

# By element, for sets of one epoch. Chosen on the odd catalogue numbers of the public histories.
_TOLERANCE_KM = np.array([[2.5], [10.0], [8.0], [8.0], [25.0]])
_DOUBLES_AFTER_S = 2 * DAY_S
_PER_KM_OF_DECAY = np.array([[4.0], [3.0], [0.5], [1.0], [10.0]])  # a storm multiplies the decay
_DEEP_SPACE_FACTOR = 30.0  # the Sun and the Moon move such an orbit, and are not modelled here
_LONGEST_GAP_S = 14 * DAY_S
_PAIRS_AT_ONCE = 10_000  # bounds the memory for a catalogue


class Jump(NamedTuple):
    """The element in which a set is furthest from its history, and by how much."""

    element: str
    size_km: float


def unconfirmed_newest(sets: ElementTable) -> dict[int, Jump]:
    """By catalogue number, the objects whose newest set contradicts the two before it.

    `sets` is in order. An object with one set, or with a gap of weeks, cannot be checked.
    """
    newest = np.flatnonzero(np.diff(sets.norad_id, append=-1))
    rows = newest[contradicts_history(sets, newest)]
    residual_km, tolerance_km = _residuals_km(sets[rows - 1], sets[rows])
    excess = residual_km / tolerance_km
    excess[:4][excess[:4] > 1] += excess.max(initial=0.0)  # a wrong orbit also moves the place
    return {
        int(sets.norad_id[row]): Jump(ELEMENTS[element], float(residual_km[element, column]))
        for column, (row, element) in enumerate(zip(rows, excess.argmax(axis=0), strict=True))
    }


def refuted(sets: ElementTable) -> BoolArray:
    """The sets that were wrong: both neighbours contradict them, and agree with each other."""
    rows = np.flatnonzero(sets.norad_id[:-2] == sets.norad_id[2:]) + 1
    rows = rows[_disagree(sets, rows - 1, rows)]
    rows = rows[_disagree(sets, rows, rows + 1) & ~_disagree(sets, rows - 1, rows + 1)]
    wrong = np.zeros(len(sets), bool)
    wrong[rows] = True
    return wrong


def without_refuted(sets: ElementTable) -> ElementTable:
    """One wrong set would otherwise bias an object's Cd A / m for days."""
    wrong = refuted(sets)
    return sets[~wrong] if wrong.any() else sets


def contradicts_history(sets: ElementTable, rows: IntArray) -> BoolArray:
    """Whether each of these sets disagrees with the last set, and with the one before if any."""
    before, twice_before = (np.maximum(rows - back, 0) for back in (1, 2))
    found = _disagree(sets, before, rows)
    again = found & (sets.norad_id[twice_before] == sets.norad_id[rows])
    found[again] = _disagree(sets, twice_before[again], rows[again], unknown=True)
    return found


def _disagree(
    sets: ElementTable, earlier: IntArray, later: IntArray, *, unknown: bool = False
) -> BoolArray:
    """`unknown` is the answer for pairs that cannot be compared."""
    found = np.empty(len(later), bool)
    for start in range(0, len(later), _PAIRS_AT_ONCE):
        block = slice(start, start + _PAIRS_AT_ONCE)
        residual_km, tolerance_km = _residuals_km(sets[earlier[block]], sets[later[block]])
        found[block] = (residual_km > tolerance_km).any(axis=0)
    comparable = sets.norad_id[earlier] == sets.norad_id[later]
    comparable &= sets.epoch_s[later] - sets.epoch_s[earlier] <= _LONGEST_GAP_S
    return np.where(comparable, found, unknown)


def _residuals_km(first: ElementTable, second: ElementTable) -> tuple[FloatArray, FloatArray]:
    """The residuals and their tolerances, each as (element, pair). An angle counts as its arc."""
    gap_s, axis_km = second.epoch_s - first.epoch_s, second.semi_major_km
    inclination = np.radians([first.inclination_deg, second.inclination_deg])
    along_rate, perigee_rate, node_rate = np.stack([secular_rates(first), secular_rates(second)], 1)
    latitude_rate = along_rate - np.cos(inclination) * node_rate  # of M + ω

    node = signed_angle(
        np.radians(second.raan_deg - first.raan_deg) - node_rate.mean(axis=0) * gap_s
    )
    perigee = np.radians(second.arg_perigee_deg - first.arg_perigee_deg)
    along = np.radians(second.mean_anomaly_deg - first.mean_anomaly_deg) + perigee
    along = signed_angle(along - latitude_rate.mean(axis=0) * gap_s + np.cos(inclination[1]) * node)
    # Whenever drag or a burn changed the rate, the object is between where the two rates put it.
    along = np.maximum(np.abs(along) - np.ptp(latitude_rate, axis=0) * gap_s / 2, 0)
    turn = np.exp(1j * (perigee - perigee_rate.mean(axis=0) * gap_s))
    residual_km = axis_km * np.abs(
        [
            1 - first.semi_major_km / axis_km,
            np.abs(second.eccentricity * turn - first.eccentricity),
            inclination[1] - inclination[0],
            np.sin(inclination[1]) * node,
            along,
        ]
    )
    scale = np.where(first.mean_motion_rev_day < DEEP_SPACE_REV_DAY, _DEEP_SPACE_FACTOR, 1.0)
    decay_km = np.abs(first.decay_m_day) / 1000 * gap_s / DAY_S
    tolerance_km = _TOLERANCE_KM * scale * (1 + gap_s / _DOUBLES_AFTER_S)
    return residual_km, tolerance_km + _PER_KM_OF_DECAY * decay_km
