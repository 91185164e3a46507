"""A planned orbit: the table `orbit` of a satellite's entry, or a small TOML file of its own."""

import datetime as dt
import math
import re
import tomllib
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Annotated, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from thermocast.errors import InputError
from thermocast.files.ephemerides.craft import Craft
from thermocast.files.ephemerides.segment import Segment
from thermocast.files.numbers import parse_number, refuse_if_thousands
from thermocast.files.problems import quoted
from thermocast.files.times import parse_time
from thermocast.limits import KIB
from thermocast.times import iso_time
from thermocast_models.orbits.planned import Plan, sun_synchronous_deg

_LONGEST_FILE = 2 * KIB  # without its comments


def _local_time(value: object) -> str:
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:[0-5]\d)?", str(value).strip(), re.ASCII)
    if found is None:
        raise InputError(f'{quoted(value)} is not a time of day, such as "10:30"')
    return found[0]


def _moment(value: object) -> str:
    return iso_time(parse_time(value.isoformat() if isinstance(value, dt.date) else str(value)))


def _number(value: object) -> float:
    if isinstance(value, str) and "," in value:
        refuse_if_thousands(value)
    return parse_number(value)


_Number = Annotated[float, BeforeValidator(_number)]
_Height = Annotated[_Number, Field(ge=100, le=100_000)]
_Angle = Annotated[_Number, Field(ge=-360, le=360)]
_Positive = Annotated[_Number, Field(gt=0)]
_LocalTime = Annotated[str, BeforeValidator(_local_time)]


class PlannedOrbit(BaseModel):
    """Mean heights above the equatorial radius, an inclination, and a node or its local time."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    altitude_km: _Height | None = None
    perigee_km: _Height | None = None
    apogee_km: _Height | None = None
    inclination_deg: Annotated[_Number, Field(ge=0, lt=180)] | None = None
    sun_synchronous: bool = False
    raan_deg: _Angle | None = None
    ltan: _LocalTime | None = None
    ltdn: _LocalTime | None = None
    arg_perigee_deg: _Angle = 0.0
    mean_anomaly_deg: _Angle = 0.0
    epoch: Annotated[str, BeforeValidator(_moment)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.plan()
        return self

    def segment(self, name: str, craft: Craft) -> Segment:
        """With an epoch, it is one state."""
        plan = self.plan()
        if self.epoch is None:
            return Segment(name, craft=craft, plan=plan, is_one_orbit=True)
        one = plan.ephemeris_at(parse_time(self.epoch))
        return Segment(name, one.time_s, one.states, craft=craft, is_one_orbit=True)

    def plan(self) -> Plan:
        """Raises InputError."""
        low_km, high_km = self.perigee_km or self.altitude_km, self.apogee_km or self.altitude_km
        if not low_km or not high_km or (self.altitude_km and (self.perigee_km or self.apogee_km)):
            raise InputError("needs either altitude_km, or perigee_km and apogee_km")
        if low_km > high_km:
            raise InputError("has its perigee_km above its apogee_km")
        if (self.inclination_deg is None) != self.sun_synchronous:
            raise InputError("needs either inclination_deg or sun_synchronous = true")
        if [self.raan_deg, self.ltan, self.ltdn].count(None) != 2:
            raise InputError("needs exactly one of raan_deg, ltan and ltdn")
        inclination_deg = self.inclination_deg
        if inclination_deg is None:
            inclination_deg = sun_synchronous_deg(low_km, high_km)
        if math.isnan(inclination_deg):
            raise InputError("is too high to be sun-synchronous")
        clock = (self.ltan or self.ltdn or "0").split(":")
        hours = sum(int(part) / 60**k for k, part in enumerate(clock)) + 12 * bool(self.ltdn)
        angles = self.arg_perigee_deg, self.mean_anomaly_deg
        return Plan(low_km, high_km, inclination_deg, self.raan_deg, hours, *angles)


class _PlanFile(PlannedOrbit):
    name: Annotated[str, BeforeValidator(str)] = ""
    mass_kg: _Positive | None = None
    area_m2: _Positive | None = None
    drag_coefficient: _Positive | None = None
    ballistic_m2_kg: _Positive | None = None
    max_thrust_n: _Positive | None = None


def looks_like_plan(head: str) -> bool:
    pattern = r"(?m)(?:^|[{,])[ \t]*+(?:altitude|perigee|apogee)_km[ \t]*+="
    return re.search(pattern, head) is not None


def plan_segments(text: str, name: str) -> Iterator[Segment]:
    """The orbit's keys may stand at the top, or in a table `orbit` as in the configuration."""
    if len(re.sub(r"#.*|\s", "", text)) > _LONGEST_FILE:
        raise InputError("is too long for one planned orbit")
    try:
        keys = tomllib.loads(text.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {quoted(error, 120)}") from None
    if isinstance(keys.get("orbit"), dict):
        keys |= keys.pop("orbit")
    for key in sorted(keys.keys() - _PlanFile.model_fields.keys()):
        near = "".join(get_close_matches(key, _PlanFile.model_fields, 1))
        raise InputError(f"the key {quoted(key)} is not known" + f"; is it {near}?" * bool(near))
    try:
        said = _PlanFile.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise InputError(" ".join([*map(str, fault["loc"][:1]), cause])) from None
    if said.max_thrust_n and not (said.mass_kg and (said.area_m2 or said.ballistic_m2_kg)):
        raise InputError("max_thrust_n needs mass_kg, and area_m2 or ballistic_m2_kg")
    parts = said.mass_kg, said.area_m2, said.drag_coefficient, said.ballistic_m2_kg
    craft = Craft(*parts, max_thrust_n=said.max_thrust_n)
    yield said.segment(said.name or name, craft)
