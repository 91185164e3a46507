"""ORBITS, the argument of `predict` and `lifetime`: the one place where it is read."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from thermocast.errors import InputError
from thermocast.files.element_histories import ElementHistories
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.files.ephemerides.reading import GivenReader
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S
from thermocast_models.orbits.element_table import ElementTable

EARLIEST_S = 7 * DAY_S


@dataclass(frozen=True)
class KnownOrbits:
    """Mean elements as they stood at one time, in order, and what else is known of each object.

    `refused` says why an object of the file is not in `sets`, and `problems` what was unreadable.
    `given` has the objects whose orbit comes from an ephemeris, a state or a plan.
    """

    sets: ElementTable
    names: dict[int, str]
    designators: dict[int, str] = field(default_factory=dict)
    ballistic_m2_kg: dict[int, float] = field(default_factory=dict)
    refused: dict[int, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    given: dict[int, GivenOrbit] = field(default_factory=dict)


def read_orbits(
    path: Path,
    time_s: float,
    oldest_s: float,
    only: Collection[int] = (),
    earliest_s: float = EARLIEST_S,
) -> KnownOrbits:
    """What had been published by `time_s`, of objects with a set no older than `oldest_s`.

    A file that does not say when its sets were published is taken at its epochs. A given orbit
    may begin up to `earliest_s` after `time_s`.
    """
    found = GivenReader(path).read(time_s)
    given = {number: each.placed_at(time_s) for number, each in found.objects.items()}
    histories = ElementHistories(path, undated_delay_s=0.0, skip=found.files)
    try:
        sets = histories.between()
    except InputError:
        if not given:
            if found.problems.count:
                raise InputError(found.problems.summary()) from None
            raise
        sets = ElementTable.of()
    if given:
        sets = _with_given(sets, given, time_s, earliest_s)
    if only:
        if absent := sorted(set(only) - set(sets.norad_id.tolist())):
            raise InputError(f"{path}: has no usable set of {', '.join(map(str, absent))}")
        sets = sets[np.isin(sets.norad_id, list(only))]
    usable_s = np.maximum(sets.known_s, sets.epoch_s)
    ids, first = np.unique(sets.norad_id, return_index=True)
    known = usable_s <= time_s
    newest_s = np.maximum.reduceat(np.where(known, sets.epoch_s, -np.inf), first)
    opens_s = np.minimum.reduceat(usable_s, first)
    refused = {
        int(ids[row]): _why_not(newest_s[row], opens_s[row], time_s, oldest_s)
        for row in np.flatnonzero(newest_s < time_s - oldest_s)
    }
    for number in refused.keys() & given.keys():
        refused[number] = _why_not_given(given[number], time_s, oldest_s)
    names = histories.names | {number: each.name for number, each in given.items()}
    launches = {number: each.designator for number, each in given.items() if each.designator}
    newest = dict(zip(ids.tolist(), newest_s.tolist(), strict=True))
    in_force, notes = {}, []
    for number in sorted(given.keys() & newest.keys() - refused.keys()):
        if given[number].covers(newest[number]) or newest[number] == time_s:
            in_force[number] = given[number]
        elif note := given[number].awaited(time_s):
            notes.append(f"{number} ({names[number]}): {note}")
    return KnownOrbits(
        sets[known & ~np.isin(sets.norad_id, list(refused))],
        {number: names.get(number, f"NORAD {number}") for number in newest},
        histories.designators | launches,
        {n: value for n, each in given.items() if (value := each.craft.ballistic_m2_kg)},
        refused,
        [*found.problems.listed(), *histories.problems.listed(), *notes],
        in_force,
    )


def _with_given(
    sets: ElementTable, given: dict[int, GivenOrbit], time_s: float, earliest_s: float
) -> ElementTable:
    """During an ephemeris only its own sets are used. Before it, its first set is used."""
    keep, parts = np.ones(len(sets), bool), []
    for number, each in given.items():
        rows = np.flatnonzero(sets.norad_id == number)
        keep[rows] = [not each.covers(epoch_s) for epoch_s in sets.epoch_s[rows].tolist()]
        own, first = each.sets, each.sets[0]
        has_earlier = np.any(sets.known_s[rows[keep[rows]]] <= time_s)
        if 0 < first.epoch_s - time_s <= earliest_s and not has_earlier:
            own = (replace(first, epoch_s=time_s),)
        parts.append(ElementTable.of(own, [one.epoch_s for one in own]))
    return ElementTable.joined([sets[keep], *parts]).in_order()


def _why_not_given(given: GivenOrbit, time_s: float, oldest_s: float) -> str:
    one = given.ephemeris_at(time_s)
    assert one is not None
    if one.start_s > time_s:
        return (
            f"its orbit is given from {iso_time(one.start_s)} on, too long after {iso_time(time_s)}"
        )
    return (
        f"its orbit is given until {iso_time(one.end_s)}, {(time_s - one.end_s) / DAY_S:.0f} days "
        f"ago, and the limit is {oldest_s / DAY_S:.0f}. Give a newer one, or an earlier --at"
    )


def _why_not(newest_s: float, opens_s: float, time_s: float, oldest_s: float) -> str:
    if np.isinf(newest_s):
        return (
            f"all its elements are newer than {iso_time(time_s)}; "
            f"the first can be used with --at {iso_time(np.ceil(opens_s))}"
        )
    return (
        f"its newest elements, of {iso_time(newest_s)}, are {(time_s - newest_s) / DAY_S:.0f} days "
        f"old and the limit is {oldest_s / DAY_S:.0f}: it may have decayed. Give newer ones, or an "
        "earlier --at"
    )
