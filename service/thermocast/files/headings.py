"""What a column's heading says: `Sat.Earth.Altitude`, `Lon (deg W)`, `Time (UTC+2)`."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from thermocast.files.times import CLOCKS, ZONE_HOURS, DateOrder


def _words(words: str) -> frozenset[str]:
    return frozenset(words.split())


def _each(words: str, value: str) -> dict[str, str]:
    return dict.fromkeys(words.split(), value)


def _worth(words: str, factor: float) -> dict[str, float]:
    return dict.fromkeys(words.split(), factor)


_ANGLES = _worth("deg degs degree degrees", 1) | _worth("rad radian radians", math.degrees(1))
#: The factor from each unit to the one that we use.
UNITS: Mapping[str, Mapping[str, float]] = {
    "lat_deg": _ANGLES,
    "lon_deg": _ANGLES,
    "alt_km": _worth("km kilometer kilometers kilometre kilometres", 1)
    | _worth("m meter meters metre metres", 1e-3)
    | _worth("ft feet", 0.0003048)
    | _worth("mi mile miles", 1.609344)
    | _worth("nm nmi", 1.852),
    "density_kg_m3": {"kgm3": 1, "gcm3": 1e3, "kgkm3": 1e-9, "gm3": 1e-3},
}
SIGNS: Mapping[str, Mapping[str, float]] = {
    "lat_deg": _worth("n north +", 1) | _worth("s south -", -1),
    "lon_deg": _worth("e east +", 1) | _worth("w west -", -1),
}
_QUANTITIES = (
    _each("lat latitude glat gdlat sublat", "lat_deg")
    | _each("lon longitude long lng glon gdlon sublon", "lon_deg")
    | _each("alt altitude height hgt gdalt", "alt_km")
    | _each("density rho", "density_kg_m3")
)
_GEODETIC = frozenset(["geodetic", "detic", "gd", "geod", "wgs", "ellipsoid", "ellipsoidal"])
_IDLE = _GEODETIC | _words(
    "84 in above msl earth geo geographic sat satellite sc spacecraft sub subpoint subsatellite "
    "ssp position pos lla orbit orbital gps gnss decimal dd positive 0 90 180 360 to"
)
# With one of these words, it is the latitude or the time of something else.
_FOREIGN = _words(
    "sun solar subsolar luna lunar moon mars venus mag magnetic geomagnetic qd apex aacgm arg "
    "argument of station site ground observer gs target tangent delta d sigma err error std min "
    "max mean avg perigee apogee periapsis apoapsis scale node centric geocentric ecliptic "
    "galactic sidereal"
)
_SIGN_WORDS = frozenset(
    ["hemisphere", "hemi", "hem", "dir", "direction", "ref", "sign", "ns", "ew"]
)
_UNIT_WORDS = frozenset(["unit", "units", "uom"])
_FRACTION_WORDS = frozenset(["min", "minutes", "arcmin"])

_WHOLE_NAMES = (
    _each("year yr yyyy", "year")
    | _each("month mon mo", "month")
    | _each("day dy dd dom", "day")
    | _each("mm", "mm")
    | _each("doy dayofyear ddd", "doy")
    | _each("hour hours hr hh", "hour")
    | _each("minute minutes min mn", "minute")
    | _each("second seconds sec secs ss sod secofday secondsofday", "second")
    | _each("tz timezone tzname tzoffset utcoffset gmtoffset offsetutc zoneoffset", "zone")
    | _each("timezoneoffset offsetfromutc timesystem timesys timescale timeref", "zone")
    | _each("zone offset scale system", "perhaps_zone")
    | _each("tzabbr tzid timezonename timezoneid", "zone")
    | _each(
        "elapsed elapsedtime elapsedsecs elapseddays t dt epsec met tsince timeoffset", "elapsed"
    )
    | _each("week gpsweek weeknumber gpsweeknumber wn gpswn wnc", "week")
    | _each("tow sow gpstow gpssow timeofweek gpstimeofweek secondsofweek secofweek", "week_second")
    | _each("gpssecondsofweek weekseconds gpsweekseconds", "week_second")
    | _each("ns nors northsouth nsindicator", "lat_deg sign")
    | _each("ew eorw eastwest ewindicator", "lon_deg sign")
    | _each("unit units uom", "unit")
    | _each("angleunit angleunits", "angle unit")
)
_TIME_WORDS = _words(
    "time timestamp datetime date epoch utc utcg ut gmt zulu clock tod mjd mjd2000 jd jdate julian "
    "gregorian unix unixtime posix hhmmss hh utctime"
)
_IDLE_IN_A_TIME = _words("t stamp tag text iso 8601 ymd yd of day days in j mod modified")
_TIME_UNITS = (
    _each("s sec secs seconds", "s")
    | _each("h hr hrs hour hours", "h")
    | _each("ms millis", "ms")
    | _each("hhmmss", "hhmmss")
)
_ZONES = (
    {zone: zone for zone in (*ZONE_HOURS, *CLOCKS) if zone}
    | _each("z zulu ut ut1 utc utcg utcj utcjfour utctime gmt unix unixtime posix", "utc")
    | _each("local lcl lclg lclj lt", "local")
    | {"taig": "tai", "gpsg": "gps", "gpst": "gps", "tdt": "tt", "tdtg": "tt", "tdbg": "tdb"}
)
_IN_A_GPS_COUNT = _words("gps gpst t s sec secs seconds ms millis")
_PICTURE = re.compile(r"(?:yy|mm|dd|hh|ss|ff)[ymdhstzf]{0,20}|mon")
_OFFSET = re.compile(r"(?:utc|gmt) ?([-+]\d\d?(?::?\d\d)?)", re.IGNORECASE)
_RUN_TOGETHER = re.compile(r"(lat|latitude|lon|longitude|alt|altitude|height|density)(deg|km|kgm3)")
_DENSITY_UNIT = re.compile(r"\b(kg|g) (?:per )?(m|cm|km) ?3\b")
_LONGEST_HEADING = 120


@dataclass(frozen=True)
class Meaning:
    """`role` is a quantity, `time`, a part of a time, or what qualifies one, as `alt_km unit` does.

    `owner` is an unknown prefix, such as a spacecraft's name.
    Of two headings for one quantity, that with the lower `rank` is preferred.
    """

    role: str
    owner: str = ""
    factor: float | None = None
    sign: float = 1.0
    zone: str = ""
    form: str = ""
    date_order: DateOrder | None = None
    rank: tuple[int, ...] = ()


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning | None:
    """None unless each word from the quantity onwards is understood."""
    if len(heading) > _LONGEST_HEADING:
        return None
    # GMAT and FreeFlyer put the object's name first, which may be any word at all.
    if dotted := re.fullmatch(r"([A-Za-z]\w{0,60})((?:\.[A-Z]\w{1,40}){1,3})", heading):
        found = meaning_of(dotted[2].replace(".", " "))
        if found and dotted[1].lower() not in _FOREIGN:
            return replace(found, owner=f"{dotted[1].lower()} {found.owner}".strip())
    humps = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", heading)
    for spelling in dict.fromkeys((heading, humps)):
        words = words_of(_OFFSET.sub("utc", spelling))
        if found := _whole_name(words) or _quantity(words) or _time(words, heading):
            return found
    return None


def words_of(text: str) -> list[str]:
    """In lower case, with a unit of density as one word."""
    plain = text.lower().replace("³", "3").replace("⁻", " ").replace("°", " deg ")
    spaced = " ".join(re.findall(r"[^\W_]+", _RUN_TOGETHER.sub(r"\1 \2", plain)))
    return _DENSITY_UNIT.sub(r"\1\g<2>3", spaced.replace("wgs84", "wgs 84")).split()


def is_unit(cell: str) -> bool:
    """Whether a cell is one that a row of units would have."""
    words = words_of(cell[:_LONGEST_HEADING])
    known = (*UNITS.values(), _ZONES, ("iso",))
    return any(word in names for word in words for names in known) or "yyyy" in words


def _whole_name(words: Sequence[str]) -> Meaning | None:
    for kept in (words, [word for word in words if word != "utc"]):
        for count in (len(kept), len(kept) - 1):
            unit = "".join(kept[count:])
            role = _WHOLE_NAMES.get("".join(kept[:count]))
            if role and (not unit or unit in _TIME_UNITS or unit in ("min", "minutes")):
                zone = "utc" if "utc" in words and "zone" not in role else ""
                return Meaning(role, zone=zone, form=_TIME_UNITS.get(unit, unit[:3]))
    return None


def _quantity(words: Sequence[str]) -> Meaning | None:
    place = next((index for index, word in enumerate(words) if word in _QUANTITIES), None)
    if place is None:
        return None
    role, before, after = _QUANTITIES[words[place]], words[:place], words[place + 1 :]
    units, signs = UNITS[role], SIGNS.get(role, {})
    if role == "lon_deg":  # geocentric and geodetic longitude are equal
        before, after = ([w for w in part if "centric" not in w] for part in (before, after))
    owner = [word for word in before if word not in _IDLE and not (word in signs and word[1:])]
    if _FOREIGN.intersection(owner) or (owner and role == "density_kg_m3"):
        return None
    for kind, names in (("sign", _SIGN_WORDS), ("unit", _UNIT_WORDS), ("part", _FRACTION_WORDS)):
        if after and names.issuperset(after):
            return Meaning(f"{role} {kind}", " ".join(owner))
    if not all(word in _IDLE or word in units or word in signs for word in after):
        return None
    factor = next((units[word] for word in after if word in units), None)
    said = {signs[word] for word in (*before, *after) if word in signs and word not in owner}
    rank = (
        "_".join(words) != role,
        not _GEODETIC.intersection(words),
        factor != 1,
        factor is None,
        list(_QUANTITIES).index(words[place]),
    )
    return Meaning(role, " ".join(owner), factor, -1.0 if said == {-1} else 1.0, rank=rank)


def _time(words: Sequence[str], heading: str) -> Meaning | None:
    is_gps_count = bool({"gps", "gpst"} & set(words)) and all(
        word in _IN_A_GPS_COUNT for word in words
    )
    if not _TIME_WORDS.intersection(words) and not (is_gps_count and words != ["gps"]):
        return None
    known = [
        any(word in names for names in (_TIME_WORDS, _IDLE_IN_A_TIME, _ZONES, _TIME_UNITS))
        or word == "2000"
        or _PICTURE.fullmatch(word) is not None
        for word in words
    ]
    first = known.index(True)
    owner = [word for word in words[:first] if word not in _IDLE]
    if not all(known[first:]) and not _IDLE.issuperset(
        word for word, is_known in zip(words[first:], known[first:], strict=True) if not is_known
    ):
        return None
    if _FOREIGN.intersection(owner):
        return None
    zones = [_ZONES[word] for word in words[first:] if word in _ZONES]
    # `GPS time (UTC)` is what a receiver gives, and `Local time (CEST)` names its zone.
    zone = offset[1] if (offset := _OFFSET.search(heading)) else "".join(zones[-1:])
    joined = "".join(words[first:])
    form = next((_TIME_UNITS[word] for word in words[first:] if word in _TIME_UNITS), "")
    if any(name in joined for name in ("mjd", "modj", "modifiedj")):
        form = "mjd2000" if "2000" in joined else "gmat" if "modjulian" in joined else "mjd"
    elif "unix" in joined or "posix" in joined:
        form = "unix"
    order: DateOrder | None = None
    if "yyyymm" not in joined and "yyyydd" not in joined:
        order = "dmy" if "ddmmyy" in joined else "mdy" if "mmddyy" in joined else None
    rank = (list(words) != ["time"],)
    return Meaning("time", " ".join(owner), zone=zone, form=form, date_order=order, rank=rank)
