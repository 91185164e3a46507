"""An entry's ephemerides and plans: read from its file, and remembered for when that fails."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from thermocast.config.settings import SatelliteSettings
from thermocast.files.elements.fields import own_number
from thermocast.files.ephemerides.craft import Craft
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.ephemeris import Ephemeris
from thermocast_models.orbits.mean_elements import is_in_orbit
from thermocast_models.orbits.planned import Plan
from thermocast_models.orbits.spacecraft import USUAL_BURN_ERROR, Burn

_REBUILT = "its ephemeris is rebuilt from the store, which keeps one state a revolution"


def planned(entry: SatelliteSettings) -> GivenOrbit:
    """Of an entry with an `orbit`."""
    assert entry.orbit is not None
    assert entry.name is not None
    return GivenOrbit.of(own_number(entry.name), [entry.orbit.segment(entry.name, Craft())])


def with_craft(entry: SatelliteSettings, craft: Craft) -> SatelliteSettings:
    """The file's mass, area, Cd and thrust are used where the entry gives none."""
    found = Craft(entry.mass_kg, stated_m2_kg=entry.configured_ballistic_m2_kg).over(craft)
    if craft.max_thrust_n and not entry.max_thrust_n:
        entry = entry.model_copy(update={"max_thrust_n": craft.max_thrust_n})
    if found.mass_kg == entry.mass_kg and found.ballistic_m2_kg == entry.configured_ballistic_m2_kg:
        return entry
    update = {"mass_kg": found.mass_kg, "ballistic_m2_kg": found.ballistic_m2_kg, "area_m2": None}
    return entry.model_copy(update=update)


def stored_form(objects: Mapping[int, GivenOrbit]) -> list[Any]:
    """What the store's element sets do not hold."""
    return [
        {
            "number": each.number,
            "name": each.name,
            "designator": each.designator,
            "craft": astuple(each.craft)[:4],
            "max_thrust_n": each.craft.max_thrust_n,
            "burns": [[*b[:3], b.delta_v_km_s.tolist()] for b in each.craft.burns],
            "plan": astuple(each.plan) if each.plan else None,
            "spans": [(one.start_s, one.end_s, one.ends_in_reentry) for one in each.ephemerides],
        }
        for each in objects.values()
    ]


def restored(
    stored: Sequence[Any], histories: Mapping[int, Sequence[ElementSet]]
) -> dict[int, GivenOrbit]:
    """From `stored_form` and the stored sets."""
    found = {}
    for each in stored:
        sets, plan = histories.get(each["number"], ()), each["plan"] and Plan(*each["plan"])
        ephemerides = tuple(one for span in each["spans"] if (one := _rebuilt(sets, *span)))
        if ephemerides or not each["spans"]:  # a plan has none, and nor has a table of fixes
            notes = (_REBUILT,) * any(len(one.time_s) > 1 for one in ephemerides)
            named = each["number"], each["name"], each["designator"]
            burns = tuple(
                Burn._make([*b[:3], np.array(b[3]), USUAL_BURN_ERROR])
                for b in each.get("burns", ())
            )
            craft = replace(
                Craft(*each["craft"][:4]), burns=burns, max_thrust_n=each.get("max_thrust_n")
            )
            found[named[0]] = GivenOrbit(*named, craft, ephemerides, plan, notes)
    return found


def _rebuilt(
    sets: Sequence[ElementSet], start_s: float, end_s: float, ends_in_reentry: bool
) -> Ephemeris | None:
    own = [each for each in sets if start_s <= each.epoch_s <= end_s]
    time_s = np.array([each.epoch_s for each in own])
    states = np.reshape([each.states_at(np.array([each.epoch_s])) for each in own], (-1, 6))
    good = is_in_orbit(states)
    return Ephemeris(time_s[good], states[good], ends_in_reentry) if good.any() else None
