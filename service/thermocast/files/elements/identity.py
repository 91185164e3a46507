"""Separates objects that share a number, as uncatalogued ones often do."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from thermocast.files.problems import quoted
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S, BoolArray, FloatArray
from thermocast_models.orbits.elements import ElementSet

_PLACEHOLDERS = (99_000, 99_999)
# No manoeuvre or fit of a low orbit moves its plane or its place by this much in so short a time.
_PLANES_APART_DEG, _PLANES_WITHIN_S = 5.0, 5 * DAY_S
_PLACES_APART_DEG, _PLACES_WITHIN_S = 20.0, 3 * HOUR_S
_NAMED_PLACES_APART_DEG = 1.0
_LOWEST_MEAN_MOTION_REV_DAY = 11.0
_NODE_DRIFT_DEG_DAY = -0.013327  # of J2, times n^(7/3) cos i for n in revolutions a day
_MOST_OBJECTS = 50


def one_object_each(sets: Sequence[ElementSet]) -> tuple[list[ElementSet], list[str]]:
    """For each number, the sets of the object with most sets, and a note on each other object."""
    table = _table(sets)
    order = np.lexsort((table[1], table[0]))
    earlier, later = order[:-1], order[1:]
    is_pair = table[0, earlier] == table[0, later]
    earlier, later = earlier[is_pair], later[is_pair]
    shared = np.unique(table[0, later[_are_two(table[:, earlier], table[:, later])]])
    by_number = defaultdict(list)
    for index in order[np.isin(table[0, order], shared)].tolist():
        by_number[sets[index].norad_id].append(index)
    left_out, problems = set[int](), []
    for number, indices in by_number.items():
        kept, *others = sorted(_objects(table, indices), key=lambda one: (-len(one), min(one)))
        for other in others:
            left_out.update(other)
            ours, theirs = sets[kept[-1]], sets[other[0]]
            problems.append(
                f"two objects share the number {number}: {quoted(ours.name)} is kept, and "
                f"{quoted(theirs.name)} of {iso_time(theirs.epoch_s)}, on another orbit, is left "
                "out; give each a number of its own"
            )
    return [each for index, each in enumerate(sets) if index not in left_out], problems


def _table(sets: Sequence[ElementSet]) -> FloatArray:
    names: dict[str, int] = {}
    rows = [
        (
            each.norad_id,
            each.epoch_s,
            0 if each.name.startswith("NORAD ") else names.setdefault(each.name, len(names) + 1),
            each.mean_motion_rev_day,
            each.inclination_deg,
            each.raan_deg,
            each.arg_perigee_deg + each.mean_anomaly_deg,
        )
        for each in sets
    ]
    return np.array(rows, float).reshape(-1, 7).T


def _are_two(earlier: FloatArray, later: FloatArray) -> BoolArray:
    number, epoch_s, name, motion, inclination_deg, node_deg, phase_deg = earlier
    _, later_s, later_name, later_motion, later_inclination_deg, later_node_deg, later_phase_deg = (
        later
    )
    apart_s, tilt = later_s - epoch_s, np.radians(inclination_deg)
    drift_deg = _NODE_DRIFT_DEG_DAY * motion ** (7 / 3) * np.cos(tilt) * apart_s / DAY_S
    turn_deg = _wrapped(later_node_deg - node_deg - drift_deg)
    planes_deg = np.hypot(later_inclination_deg - inclination_deg, turn_deg * np.sin(tilt))
    flown_deg = 360 * motion * apart_s / DAY_S - turn_deg * np.cos(tilt)
    places_deg = np.abs(_wrapped(later_phase_deg - phase_deg - flown_deg))
    is_renamed = (name != later_name) & (name > 0) & (later_name > 0)
    is_low = np.minimum(motion, later_motion) > _LOWEST_MEAN_MOTION_REV_DAY
    is_placeholder = (number >= _PLACEHOLDERS[0]) & (number <= _PLACEHOLDERS[1])
    allowed_deg = np.where(is_renamed, _NAMED_PLACES_APART_DEG, _PLACES_APART_DEG)
    are_two: BoolArray = (
        (is_renamed & is_placeholder)
        | (is_low & (apart_s < _PLANES_WITHIN_S) & (planes_deg > _PLANES_APART_DEG))
        | (is_low & (apart_s < _PLACES_WITHIN_S) & (places_deg > allowed_deg))
    )
    return are_two


def _wrapped(angle_deg: FloatArray) -> FloatArray:
    return (angle_deg + 180) % 360 - 180


def _objects(table: FloatArray, indices: Sequence[int]) -> list[list[int]]:
    """Each set, in order of epoch, joins the longest history that it can continue."""
    objects: list[list[int]] = []
    for index in indices:
        objects.sort(key=len, reverse=True)
        are_two = _are_two(table[:, [one[-1] for one in objects]], table[:, [index]])
        if not are_two.all():
            objects[int(are_two.argmin())].append(index)
        elif len(objects) < _MOST_OBJECTS:
            objects.append([index])
        else:
            objects[-1].append(index)
    return objects
