"""The Orbit Mean-elements Message (CCSDS 502.0), whose keywords are the same in every format."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from thermocast.errors import InputError
from thermocast.files.elements.fields import catalogue_number, checked, object_name, own_number
from thermocast.files.elements.tle import designator, epoch_of, tle_sets
from thermocast.files.numbers import is_missing, parse_number, ungrouped
from thermocast.files.problems import quoted
from thermocast.files.times import DateOrder, lacks_seconds, parse_time
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.orbits.element_table import PUBLICATION_DELAY_S
from thermocast_models.orbits.elements import ElementSet

_Value = TypeVar("_Value")

# In the order of ElementSet's fields.
_NUMBERS = (
    "mean_motion",
    "eccentricity",
    "inclination",
    "ra_of_asc_node",
    "arg_of_pericenter",
    "mean_anomaly",
    "bstar",
)
_CONVENTIONS = {
    "ref_frame": ("TEME", "TEME OF DATE", "TEME_OF_DATE", "TEMEOFDATE"),
    "time_system": ("UTC",),
    "center_name": ("EARTH",),
    "mean_element_theory": ("SGP4", "SGP/SGP4", "SGP", "TLE", "SDP4", "SGP4/SDP4"),
}
#: The one unit that the standard allows for each number, as `column_name` spells it.
UNITS = {
    "mean_motion": ("rev_day", "revs_day", "rev_d"),
    **dict.fromkeys(_NUMBERS[2:6], ("deg", "degrees")),
    "bstar": ("1_er", "1_earth_radii"),
}
#: The keys under which Space-Track and others give a name and the two lines of a TLE.
TLE_KEYS = (
    ("tle_line0", "tle_line1", "tle_line2"),
    ("name", "line1", "line2"),
    ("tle0", "tle1", "tle2"),
)
REQUIRED_KEYWORDS = ("norad_cat_id", "epoch", *_NUMBERS)
KEYWORDS = (
    *REQUIRED_KEYWORDS,
    *_CONVENTIONS,
    "object_name",
    "epoch_microseconds",
    "ephemeris_type",
    "object_id",
    "first_seen",
    "creation_date",
)
RESTAMPED_AFTER_S = 30 * DAY_S  # Space-Track has dated old sets by when it loaded them anew
_FULL_EPOCH = re.compile(r":\d\d:\d\d[.,]\d{3}")
_TLE_RESOLUTION_S = 1e-8 * DAY_S


def omm_set(record: Mapping[str, object], date_order: DateOrder | None = None) -> ElementSet:
    """The elements in one message, whose keywords are in lower case. Raises InputError."""
    if None in map(record.get, REQUIRED_KEYWORDS):
        for name, first, second in TLE_KEYS:
            if record.get(first) and record.get(second):
                return _from_tle(record, name, f"{record[first]}\n{record[second]}")
        if record.get("error"):
            raise InputError(f"is the provider's error {quoted(record['error'], 200)}")
    norad_id = _number(record)
    try:
        for keyword, allowed in _CONVENTIONS.items():
            if (given := record.get(keyword)) and str(given).strip().upper() not in allowed:
                raise InputError(f"{keyword.upper()} is {quoted(given)}, not {allowed[0]}")
        epoch_s = _epoch_s(record, date_order)
        motion, eccentricity, inclination, node, perigee, anomaly, bstar = _numbers(record)
        elements = ElementSet(
            norad_id,
            object_name(str(record.get("object_name") or ""), norad_id),
            epoch_s,
            *(motion, eccentricity, inclination, node, perigee, anomaly, bstar),
            _published_s(record, epoch_s, date_order),
            designator(str(record.get("object_id") or "")),
        )
        return checked(elements, str(record.get("ephemeris_type")).strip().lstrip("+0"))
    except InputError as error:
        raise InputError(f"object {norad_id}: {error}") from None


def _epoch_s(record: Mapping[str, object], date_order: DateOrder | None) -> float:
    """A spreadsheet saves EPOCH without its fraction or its seconds, but leaves a TLE as it is."""
    text, from_tle = str(record.get("epoch")), None
    if record.get("tle_line1") and not _FULL_EPOCH.search(text):
        with suppress(InputError):
            from_tle = epoch_of(str(record["tle_line1"]))
    try:
        epoch_s = _field(record, "epoch", lambda _: parse_time(text, date_order))
    except InputError:
        if from_tle is None:
            raise
        return from_tle
    if record.get("epoch_microseconds") and epoch_s % 1 == 0:  # Space-Track's older classes
        epoch_s += _field(record, "epoch_microseconds", _microseconds) / 1e6
    if from_tle is not None and abs(from_tle - epoch_s) > _TLE_RESOLUTION_S:
        if abs(from_tle - epoch_s) > DAY_S:
            raise InputError(
                f"EPOCH {quoted(text)} is not that of TLE_LINE1; check the date's order"
            )
        return from_tle
    is_by_hand = epoch_s // 1 % HOUR_S == 0
    if from_tle is None and (lacks_seconds(text) and not is_by_hand):
        raise InputError(
            f"EPOCH {quoted(text)} has no seconds, as after saving from a spreadsheet, and each "
            "second is 7.5 km; use the file as it was downloaded"
        )
    return epoch_s


def _number(record: Mapping[str, object]) -> int:
    """An object with no catalogue number gets an id from its name."""
    if is_missing(record.get("norad_cat_id")) and record.get("mean_motion"):
        for key in ("object_name", "object_id"):
            if not is_missing(name := record.get(key)) and str(name).strip().upper() != "UNKNOWN":
                return own_number(str(name))
        raise InputError("NORAD_CAT_ID is missing; add it, or an OBJECT_NAME")
    return _field(record, "norad_cat_id", catalogue_number)


def _numbers(record: Mapping[str, object]) -> list[float]:
    try:
        return list(map(parse_number, map(record.get, _NUMBERS)))
    except InputError:  # once more, to say which
        return [_field(record, keyword, parse_number) for keyword in _NUMBERS]


def _from_tle(record: Mapping[str, object], name_key: str, lines: str) -> ElementSet:
    found = next(tle_sets(lines, "its TLE"), InputError("its TLE has no elements"))
    if isinstance(found, InputError):
        raise found
    name = str(record.get("object_name") or record.get(name_key) or "").removeprefix("0 ")
    published_s = _published_s(record, found.epoch_s, None)
    return replace(found, name=object_name(name, found.norad_id), published_s=published_s)


def _published_s(
    record: Mapping[str, object], epoch_s: float, order: DateOrder | None
) -> float | None:
    """A file that records FIRST_SEEN and lacks it for one set gives that set the usual delay."""
    if "first_seen" not in record and "creation_date" not in record:
        return None
    seen_s, made_s = (
        None
        if is_missing(record.get(key))
        else _field(record, key, lambda cell: parse_time(str(cell), order))
        for key in ("first_seen", "creation_date")
    )
    if seen_s is None and made_s is not None and made_s < epoch_s + RESTAMPED_AFTER_S:
        return made_s
    return epoch_s + PUBLICATION_DELAY_S if seen_s is None and "first_seen" in record else seen_s


def _field(record: Mapping[str, object], keyword: str, parse: Callable[[object], _Value]) -> _Value:
    value = record.get(keyword)
    if value is None:
        raise InputError(f"{keyword.upper()} is missing")
    try:
        return parse(value)
    except InputError as error:
        raise InputError(f"{keyword.upper()} {error}") from None


def _microseconds(value: object) -> float:
    microseconds = parse_number(ungrouped(str(value)))
    if not 0 <= microseconds < 1e6:
        raise InputError(f"{quoted(value)} is not a fraction of a second")
    return microseconds
