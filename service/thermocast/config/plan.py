"""A plan: the TOML file of a satellite's burns and attitudes."""

import datetime as dt
import math
from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from thermocast.config.toml_file import key_name, parse_toml
from thermocast.config.values import Number
from thermocast.errors import InputError
from thermocast.files.problems import quoted
from thermocast.files.text import read_text
from thermocast.files.times import parse_time
from thermocast.limits import KIB
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, FloatArray
from thermocast_models.orbits.spacecraft import USUAL_BURN_ERROR, Attitude, Burn, Spacecraft

MAX_PLAN_BYTES = 256 * KIB

_MOST_ENTRIES = 500
_ENTRY_NAMES = {"burns": "burn", "attitudes": "attitude"}


def _time_s(value: object) -> float:
    return parse_time(value.isoformat() if isinstance(value, dt.date) else str(value))


def _three(value: object) -> object:
    if not isinstance(value, list) or len(value) != 3:
        raise InputError("must be three numbers: [radial, along the track, across it]")
    return value


_Time = Annotated[float, BeforeValidator(_time_s)]
_Speed = Annotated[Number, Field(ge=-10_000, le=10_000)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise InputError("must be a table of keys, under [[burns]] or [[attitudes]]")
        known = {key_name(key): value for key, value in table.items()}
        for key in sorted(known.keys() - cls.model_fields.keys()):
            near = get_close_matches(key, cls.model_fields, 1)
            hint = f"is it {near[0]}?" if near else f"the keys are {', '.join(cls.model_fields)}"
            raise InputError(f"has the unknown key {quoted(key)}; {hint}")
        if len(known) < len(table):
            raise InputError("has a key twice")
        return known


class _Burn(_Table):
    time: _Time
    delta_v_m_s: Annotated[tuple[_Speed, _Speed, _Speed], BeforeValidator(_three)]
    duration_s: Number = Field(default=0.0, ge=0, le=366 * DAY_S)
    error: Number = Field(default=USUAL_BURN_ERROR, ge=0, le=1)

    def burn(self) -> Burn:
        return Burn(
            self.time, self.duration_s, "rtn", np.array(self.delta_v_m_s) / 1000, self.error
        )


class _Attitude(_Table):
    start: _Time
    end: _Time
    drag_factor: Number | None = Field(default=None, gt=0, le=1000)
    area_m2: Number | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.drag_factor is None) == (self.area_m2 is None):
            raise InputError("needs either drag_factor or area_m2")
        if self.end <= self.start:
            raise InputError("must end after it starts")
        return self


class PlanFile(_Table):
    """`area_m2` is the usual area, with which an attitude's area is compared."""

    burns: tuple[_Burn, ...] = Field(default=(), max_length=_MOST_ENTRIES)
    attitudes: tuple[_Attitude, ...] = Field(default=(), max_length=_MOST_ENTRIES)
    area_m2: Number | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _check_overlaps(self) -> Self:
        ordered = sorted(enumerate(self.attitudes, 1), key=lambda each: each[1].start)
        for (one, earlier), (other, later) in pairwise(ordered):
            if later.start < earlier.end:
                raise InputError(
                    f"attitude {other} starts at {iso_time(later.start)} and overlaps attitude "
                    f"{one}, which ends at {iso_time(earlier.end)}"
                )
        return self

    def refuse_past_burns(self, now_s: float, accepted: Collection[_Burn] = ()) -> None:
        """Raises InputError for a burn that is over, unless it was `accepted` in good time."""
        for number, each in enumerate(self.burns, 1):
            if each.time + each.duration_s < now_s and each not in accepted:
                raise InputError(f"{_named(number, each)} is in the past, before {iso_time(now_s)}")

    def refuse_ending_burns(self, craft: Spacecraft, state: FloatArray, epoch_s: float) -> None:
        """Raises InputError for a burn of ours that ends the orbit which has this TEME state."""
        from thermocast_models.drag.plans import burn_that_ends  # slow to import

        ending = burn_that_ends(self.added_to(craft), state, epoch_s)
        for number, each in enumerate(self.burns, 1):
            if ending and each.time == ending.start_s:
                raise InputError(
                    f"{_named(number, each)} ends the orbit: its {math.hypot(*each.delta_v_m_s):g} "
                    "m/s take the perigee under 90 km, or the satellite away from the Earth"
                )

    def added_to(self, craft: Spacecraft) -> Spacecraft:
        """The spacecraft with this plan. A burn replaces one of its own that has the same time."""
        usual_m2, attitudes = self.area_m2 or craft.area_m2, []
        for number, each in enumerate(self.attitudes, 1):
            if each.area_m2 and not usual_m2:
                raise InputError(
                    f"attitude {number} gives area_m2, but the usual area is not known; "
                    "give that as area_m2 at the top of the plan, or use drag_factor"
                )
            factor = each.drag_factor or (each.area_m2 or 1) / (usual_m2 or 1)
            attitudes.append(Attitude(each.start, each.end, factor))
        times_s = {each.time for each in self.burns}
        burns = [each for each in craft.burns if each.start_s not in times_s]
        burns = sorted([*burns, *(each.burn() for each in self.burns)], key=lambda b: b.start_s)
        return replace(craft, burns=tuple(burns), attitudes=tuple(sorted(attitudes)))


def read_plan(path: Path) -> PlanFile:
    """Raises InputError, which names the entry that is wrong."""
    return parse_plan(read_text(path, MAX_PLAN_BYTES), str(path))


def parse_plan(text: str, source: str) -> PlanFile:
    """As `read_plan`, from the file's text."""
    try:
        return PlanFile.model_validate(parse_toml(text, source))
    except ValidationError as error:
        fault = error.errors()[0]
    place = list(fault["loc"])
    if len(place) > 1 and isinstance(place[1], int):
        place[:2] = [f"{_ENTRY_NAMES[str(place[0])]} {place[1] + 1}" + ":" * (len(place) > 2)]
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if fault["type"] == "missing":
        cause = "is missing"
    elif fault["type"] == "tuple_type":
        cause = f"must begin with [[{place[0]}]], in double brackets"
    raise InputError(" ".join([f"{source}:", *map(str, place[:2]), cause]))


def _named(number: int, burn: _Burn) -> str:
    return f"burn {number}, at {iso_time(burn.time)},"
