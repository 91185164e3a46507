"""The element sets that the service remembers, for estimating ballistic coefficients."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

from thermocast.limits import MAX_STORED_ELEMENT_SETS
from thermocast_models.arrays import HOUR_S
from thermocast_models.drag.ballistic import WINDOW_S
from thermocast_models.orbits.element_table import ElementTable
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.screening import SETS_NEEDED, Jump, unconfirmed_newest

Histories: TypeAlias = dict[int, tuple[ElementSet, ...]]

_SPACING_S = 8 * HOUR_S  # closer sets add memory but little signal


def by_object(sets: Iterable[ElementSet]) -> Histories:
    """Each object's sets in order of epoch. Of two with one epoch, the one given last is kept."""
    histories: Histories = {}
    by_epoch: dict[int, dict[float, ElementSet]] = {}  # only of those that have several
    for element_set in sets:
        number = element_set.norad_id
        if number not in histories:
            histories[number] = (element_set,)
            continue
        if number not in by_epoch:
            by_epoch[number] = {each.epoch_s: each for each in histories[number]}
        by_epoch[number][element_set.epoch_s] = element_set
    for number, history in by_epoch.items():
        histories[number] = tuple(element_set for _, element_set in sorted(history.items()))
    return histories


def with_past(fresh: Histories, remembered: Mapping[int, tuple[ElementSet, ...]]) -> Histories:
    """The fresh sets, each object's after what is remembered from before them.

    The source is right about its own period, so a set that it has withdrawn is forgotten.
    """
    spacing_s = max(_SPACING_S, WINDOW_S * len(fresh) / MAX_STORED_ELEMENT_SETS)
    return {
        number: (
            *_worth_keeping(past, sets[0].epoch_s, spacing_s),
            *(_sharing_texts(each, past[-1]) for each in sets),
        )
        if (past := remembered.get(number))
        else sets
        for number, sets in fresh.items()
    }


def _sharing_texts(new: ElementSet, old: ElementSet) -> ElementSet:
    """An equal set that shares the name and number objects, which saves a quarter of its memory."""
    if new.name is old.name or (new.name, new.designator) != (old.name, old.designator):
        return new
    return replace(new, norad_id=old.norad_id, name=old.name, designator=old.designator)


def _worth_keeping(
    history: tuple[ElementSet, ...], before_s: float, spacing_s: float
) -> list[ElementSet]:
    """The last one is always kept, since the next set may have to confirm it."""
    earlier = [each for each in history if before_s - WINDOW_S <= each.epoch_s < before_s]
    kept: list[ElementSet] = []
    for element_set in earlier[:-1]:
        if not kept or element_set.epoch_s - kept[-1].epoch_s >= spacing_s:
            kept.append(element_set)
    return kept + earlier[-1:]


def unconfirmed_sets(histories: Iterable[Sequence[ElementSet]]) -> dict[int, Jump]:
    """By catalogue number, the objects whose newest set contradicts its history."""
    recent = [each for sets in histories if len(sets) > 1 for each in sets[-SETS_NEEDED:]]
    return unconfirmed_newest(ElementTable.of(recent)) if recent else {}
