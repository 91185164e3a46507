"""What every format's elements must satisfy."""

import re
import unicodedata
import zlib

from thermocast.errors import InputError
from thermocast.files.numbers import ungrouped
from thermocast.files.problems import quoted
from thermocast.limits import MAX_NAME_CHARACTERS
from thermocast_models.orbits.elements import ElementSet

ALPHA_5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # A is 10; I and O are not used
_CATALOGUE_NUMBER = re.compile(
    rf"([{ALPHA_5_LETTERS}])(\d{{4}})|\+?0*+([1-9]\d{{0,8}})(?:[.,]0{{1,2}})?", re.ASCII
)
OWN_NUMBERS = range(900_000_000, 999_000_000)  # above the catalogue, and below the demo's
_JOINERS = "\u200c\u200d"  # invisible, but part of the spelling in Persian and in emoji
_RANGES = (
    ("mean_motion_rev_day", "the mean motion", 0.01, 18.0),
    ("eccentricity", "the eccentricity", 0.0, 0.9999999),
    ("inclination_deg", "the inclination", 0.0, 180.0),
    ("raan_deg", "the ascending node", -360.0, 360.0),
    ("arg_perigee_deg", "the argument of perigee", -360.0, 360.0),
    ("mean_anomaly_deg", "the mean anomaly", -360.0, 360.0),
    ("bstar_per_earth_radius", "B*", -100.0, 100.0),
)


def catalogue_number(value: object) -> int:
    """The number in up to nine digits, or in Alpha-5, where A0000 is 100000."""
    if type(value) is int and 0 < value < 10**9:
        return value
    match = _CATALOGUE_NUMBER.fullmatch(ungrouped(str(value)).strip().upper())
    if match is None:
        raise InputError(f"{quoted(value)} is not a catalogue number")
    letter, last_digits, digits = match.groups()
    return (
        (10 + ALPHA_5_LETTERS.index(letter)) * 10_000 + int(last_digits) if letter else int(digits)
    )


def composed(name: str) -> str:
    """With each accent joined to its letter, as most systems write it, but macOS often does not."""
    return unicodedata.normalize("NFC", name)


def own_number(name: str) -> int:
    """The number of an object that has none. It depends on the name alone, in any case."""
    spelled = " ".join(composed(name).casefold().split()).encode(errors="replace")
    return OWN_NUMBERS[zlib.crc32(spelled) % len(OWN_NUMBERS)]


def plain_name(text: str) -> str:
    """A name on one line, of bounded length, with no control characters."""
    name = composed(text.strip()[: 4 * MAX_NAME_CHARACTERS])[:MAX_NAME_CHARACTERS]
    if not name.isprintable():
        name = "".join(part if part.isprintable() or part in _JOINERS else " " for part in name)
    return name.strip()


def object_name(text: str, norad_id: int) -> str:
    """The name given, or else one made from the number."""
    return plain_name(text) or f"NORAD {norad_id}"


def checked(elements: ElementSet, ephemeris_type: str) -> ElementSet:
    """The elements, if they describe an orbit that SGP4 can follow."""
    if ephemeris_type == "4":
        raise InputError("these are SGP4-XP elements (type 4), which SGP4 would misread")
    for attribute, label, lowest, highest in _RANGES:
        if not lowest <= (value := getattr(elements, attribute)) <= highest:
            raise InputError(f"{label} is {value:g}, not between {lowest:g} and {highest:.7g}")
    return elements
