"""One object's segments put together: its ephemerides, and the element sets that stand for them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import Self

import numpy as np

from thermocast.errors import InputError
from thermocast.files.elements.fields import object_name
from thermocast.files.ephemerides.craft import Craft
from thermocast.files.ephemerides.fixes import smoothed
from thermocast.files.ephemerides.identity import designator_of
from thermocast.files.ephemerides.segment import Segment
from thermocast.files.problems import quoted
from thermocast.times import iso_time
from thermocast_models.arrays import MINUTE_S, FloatArray
from thermocast_models.drag.ballistic import PLAUSIBLE_M2_KG
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.ephemeris import LONGEST_STEP_S, Ephemeris
from thermocast_models.orbits.mean_elements import is_in_orbit
from thermocast_models.orbits.planned import Plan
from thermocast_models.orbits.spacecraft import USUAL_DRAG_COEFFICIENT

_FALLEN_REV_DAY = 16.8  # 60 km high, which every reader of sets takes for a re-entry
_FASTEST_FALL_KM_S = 8.5  # a path that leaves its orbit faster than this escapes
# Between two of an object's ephemerides, at the time when one takes over from the other.
_PLANES_APART_DEG = 5.0
_UNDATED_APART_KM = 500.0


@dataclass(frozen=True, eq=False)
class GivenOrbit:
    """An object whose orbit is given as states, or as a `plan` that is held at every time.

    `notes` say what was assumed. `placeholder` is the provisional catalogue number in its file.
    """

    number: int
    name: str
    designator: str
    craft: Craft
    ephemerides: tuple[Ephemeris, ...]
    plan: Plan | None = None
    notes: tuple[str, ...] = ()
    placeholder: int | None = None

    @classmethod
    def of(
        cls,
        number: int,
        segments: Sequence[Segment],
        *,
        awaits_fit: bool = False,
        known_s: float = np.inf,
    ) -> Self:
        """Raises InputError if the object is never in orbit.

        With `awaits_fit` it has no orbit yet: the service fits its fixes later. Otherwise fixes
        are smoothed, as far as `known_s`.
        """
        segments = in_order(segments)
        last = segments[-1]
        craft = reduce(Craft.over, (each.craft for each in reversed(segments)))
        craft = replace(craft, burns=last.craft.burns)  # a newer message replaces the plan
        notes = list(dict.fromkeys(note for each in segments[-3:] for note in each.notes))
        if (value := craft.ballistic_m2_kg) is not None:
            if not PLAUSIBLE_M2_KG[0] <= value <= PLAUSIBLE_M2_KG[1]:
                notes.append(f"its Cd A / m of {value:.3g} m2/kg is not plausible, and is not used")
                craft = Craft(burns=craft.burns)
            elif not craft.drag_coefficient and not craft.stated_m2_kg:
                notes.append(f"its file gives no Cd, so {USUAL_DRAG_COEFFICIENT} is taken")
        name = object_name(last.name, number)
        ephemerides: tuple[Ephemeris, ...] = ()
        if not (last.plan or awaits_fit):
            fitted = smoothed(segments, known_s)
            ephemerides = (fitted,) if fitted else _in_orbit(*joined(segments))
            if fitted and any(
                s.fixes and s.fixes.time_s[-1] > fitted.fit.time_s[-1] for s in segments
            ):
                notes.append(f"its fixes after {iso_time(known_s)} are not used")
        if not (ephemerides or last.plan or awaits_fit):
            raise InputError(
                f"{quoted(name)} is never in an orbit about the Earth; check the frame"
            )
        named = number, name, designator_of(last)
        placeholder = last.norad_id if last.norad_id != number else None
        return cls(*named, craft, ephemerides, last.plan, (*notes,), placeholder)

    def ephemeris_at(self, time_s: float) -> Ephemeris | None:
        """The last that has begun, or else the first. None for a plan that is held."""
        begun = [each for each in self.ephemerides if each.start_s <= time_s]
        return begun[-1] if begun else next(iter(self.ephemerides), None)

    def placed_at(self, time_s: float) -> Self:
        """A planned orbit at constant height becomes one state, from which it decays freely."""
        if self.plan is None:
            return self
        return replace(self, plan=None, ephemerides=(self.plan.ephemeris_at(time_s),))

    def held_at(self, time_s: float) -> ElementSet:
        """Of a plan."""
        assert self.plan is not None
        return self._named(self.plan.held_at(time_s))

    @cached_property
    def sets(self) -> tuple[ElementSet, ...]:
        """In order. A planned orbit has one set, dated 1970, so that it is known at every time."""
        found = [self.held_at(0.0)] if self.plan else []
        for one in self.ephemerides:
            found += map(self._named, one.sets.sets())
            if one.ends_in_reentry:
                last = replace(found[-1], epoch_s=one.end_s + MINUTE_S, bstar_per_earth_radius=0.0)
                found.append(replace(last, mean_motion_rev_day=_FALLEN_REV_DAY))
        return tuple(found)

    def covers(self, epoch_s: float) -> bool:
        """Whether this orbit covers the epoch. There it replaces sets from other sources."""
        return self.plan is not None or any(
            one.start_s - 1 <= epoch_s <= one.end_s + 1 + MINUTE_S * one.ends_in_reentry
            for one in self.ephemerides
        )

    def awaited(self, time_s: float) -> str | None:
        """The note for an object that still follows earlier elements."""
        starts = [iso_time(round(one.start_s)) for one in self.ephemerides if one.start_s > time_s]
        return f"its ephemeris begins only at {starts[0]}, and is not used yet" if starts else None

    def among(self, others: Iterable[ElementSet]) -> tuple[ElementSet, ...]:
        """Its sets, with those of the same object's others that lie before or after them."""
        kept = [each for each in others if not self.covers(each.epoch_s)]
        return tuple(sorted([*kept, *self.sets], key=lambda each: each.epoch_s))

    def _named(self, elements: ElementSet) -> ElementSet:
        return replace(elements, norad_id=self.number, name=self.name, designator=self.designator)


def in_order(segments: Sequence[Segment]) -> list[Segment]:
    """By start, and then by creation."""
    return sorted(segments, key=lambda each: (each.time_s[:1].sum(), each.created_s or 0.0))


def joined(segments: Sequence[Segment]) -> tuple[FloatArray, FloatArray]:
    """Each segment applies from its start, unless it is older than the current one.

    The rest of the segment that it replaces is dropped. Raises InputError if they are not one
    object's.
    """
    kept: list[Segment] = []
    for each in in_order([each for each in segments if each.plan is None]):
        if kept and each.time_s[0] < kept[-1].time_s[-1]:
            _require_one_object(kept[-1], each)
            if (each.created_s or np.inf) < (kept[-1].created_s or -np.inf):
                continue
        if kept and each.time_s[0] <= kept[-1].time_s[0]:
            kept.pop()
        kept.append(each)
    until_s = [*(each.time_s[0] for each in kept[1:]), np.inf]
    rows = [each.time_s <= end_s for each, end_s in zip(kept, until_s, strict=True)]
    return (
        np.concatenate([each.time_s[own] for each, own in zip(kept, rows, strict=True)]),
        np.concatenate([each.states[own] for each, own in zip(kept, rows, strict=True)]),
    )


def _require_one_object(earlier: Segment, later: Segment) -> None:
    row = int(np.searchsorted(earlier.time_s, later.time_s[0], "right")) - 1
    states = np.array([earlier.states[row], later.states[0]])
    if not is_in_orbit(states).all() or later.time_s[0] - earlier.time_s[row] > LONGEST_STEP_S:
        return
    states[0] = Ephemeris(earlier.time_s[[row]], states[:1]).states_at(later.time_s[:1])[0]
    poles = np.cross(states[:, :3], states[:, 3:])
    cosine = poles[0] @ poles[1] / np.prod(np.linalg.norm(poles, axis=1))
    # A newer prediction may be far along the track from an older one, but not one of the same age.
    is_twin = earlier.created_s == later.created_s and earlier.time_s[0] == later.time_s[0]
    apart_km = np.linalg.norm(states[0, :3] - states[1, :3])
    if cosine < np.cos(np.radians(_PLANES_APART_DEG)) or (is_twin and apart_km > _UNDATED_APART_KM):
        raise InputError(
            f"two objects are called {quoted(later.name)}: they are on different orbits at "
            f"{iso_time(later.time_s[0])}; give each a name of its own"
        )


def _in_orbit(time_s: FloatArray, states: FloatArray) -> tuple[Ephemeris, ...]:
    """Without an ascent before the orbit or a descent after it, and split at each long gap."""
    rows = np.flatnonzero(is_in_orbit(states))
    if not len(rows):
        return ()
    falls = rows[-1] < len(time_s) - 1 and np.linalg.norm(states[-1, 3:]) < _FASTEST_FALL_KM_S
    edges = [0, *(np.flatnonzero(np.diff(time_s[rows]) > LONGEST_STEP_S) + 1), len(rows)]
    return tuple(
        Ephemeris(time_s[rows[a:b]], states[rows[a:b]], bool(falls and b == len(rows)))
        for a, b in pairwise(edges)
    )
