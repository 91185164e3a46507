"""What a file says of the spacecraft: its mass, its area and its drag coefficient."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from thermocast.errors import InputError
from thermocast.files.numbers import parse_number, refuse_if_thousands
from thermocast.files.problems import quoted
from thermocast_models.orbits.spacecraft import Spacecraft

_UNITS = {
    "mass_kg": {"kg": 1.0, "g": 1e-3, "t": 1e3, "lb": 0.45359237, "lbs": 0.45359237},
    "area_m2": {"m2": 1.0, "cm2": 1e-4, "km2": 1e6, "ft2": 0.09290304},
    "drag_coefficient": {"na": 1.0},
    "stated_m2_kg": {"m2kg": 1.0},
}
#: The name of a property with its unit, in a comment or as a column's heading.
PROPERTY = re.compile(
    r"(?:user_defined_|\w{1,60}\.)?(?:(?:sc|spacecraft|wet|total)[ _]?)?"
    r"(?:(?P<mass_kg>mass)|(?P<area_m2>(?:drag[ _]?)?area)"
    r"|(?P<drag_coefficient>cd|drag[ _]?coeff[a-z]{0,6})|(?P<stated_m2_kg>ballistic(?=_m2_kg)))"
    r"(?P<unit>(?:[ _]?[(\[][^=:]{1,12}"
    r"|[ _]?(?:[kc]?m|ft)[*^]{0,2}[2²](?:_kg)?|[ _](?:k?g|t|lbs?))?)",
    re.IGNORECASE,
)
_IN_A_COMMENT = re.compile(
    rf"(?:^|[,;])\W{{0,4}}{PROPERTY.pattern} *+[=:] *+\"?"
    r"(?P<value>[-+]?[.,]?\d(?:\d|[.,'\u2019 ](?=\d)|\.){0,30}+(?:[ed][-+]?\d{1,3})?)"
    r"(?P<after>[^,;]*+)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Craft(Spacecraft):
    """The spacecraft as an orbit's file describes it.

    `unread` has a sentence for each value that a file gives in a form that cannot be used.
    """

    unread: tuple[str, ...] = ()
    max_thrust_n: float | None = None

    @classmethod
    def in_comments(cls, comments: Iterable[str], decimal_mark: str = ".") -> Self:
        """As in `MASS=452886.00` or `Drag area: 12 [m**2]`. `decimal_mark` is the file's."""
        found: dict[str, float | None] = {}
        unread = []
        for comment in comments:
            for match in _IN_A_COMMENT.finditer(" ".join(comment[:200].split())):
                key = next(key for key in _UNITS if match[key])
                try:
                    found[key] = _value(match, key, decimal_mark)
                except InputError as error:
                    unread.append(f"{quoted(match[0].strip(',;# '))} is not used: {error}")
        return cls(**found, burns=(), attitudes=(), unread=tuple(unread[:3]))

    @classmethod
    def of(cls, *values: float | None) -> Self:
        """Programs write 0 for what they do not know."""
        known = (each if each and 0 < each < 1e9 else None for each in values)
        return cls(**dict(zip(_UNITS, known, strict=False)), burns=(), attitudes=(), unread=())

    def over(self, other: Spacecraft) -> Self:
        merged = super().over(other)
        if not isinstance(other, Craft):
            return merged
        thrust_n = self.max_thrust_n or other.max_thrust_n
        return replace(merged, unread=(*self.unread, *other.unread), max_thrust_n=thrust_n)


def _value(match: re.Match[str], key: str, decimal_mark: str) -> float | None:
    """In our unit. None for 0, which programs write for what they do not know."""
    if decimal_mark not in match["value"]:
        refuse_if_thousands(match["value"])
    said = {
        re.sub(r"[\W_]", "", match[part].lower().replace("²", "2")) for part in ("unit", "after")
    }
    units = _UNITS[key]
    if len(said := said - {""}) > 1 or not said <= units.keys():
        raise InputError(f"its unit is not one of {', '.join(units)}")
    if (value := parse_number(match["value"])) < 0:
        raise InputError("it is negative")
    return value * (units[said.pop()] if said else 1.0) or None
