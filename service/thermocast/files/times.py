"""Times as people write them. A time with no zone is UTC; an ambiguous one is refused."""

import calendar
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Literal, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from thermocast.errors import InputError
from thermocast.files.problems import quoted
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, FloatArray

DateOrder: TypeAlias = Literal["dmy", "mdy"]

_STATED_ORDER: ContextVar[DateOrder | None] = ContextVar("date_order", default=None)

_FIRST_YEAR, _LAST_YEAR = 1957, 2099
_NAIVE_1970 = datetime.fromisoformat("1970-01-01")
_FIRST_S = calendar.timegm((_FIRST_YEAR, 1, 1, 0, 0, 0))
_END_S = calendar.timegm((_LAST_YEAR + 1, 1, 1, 0, 0, 0))
_JULIAN_DATE_OF_1970 = 2440587.5
_LONGEST = 80
_ADVICE = "write it as 2024-05-11T04:00:00Z"

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, len(name))
}
# CST, IST, BST and the like each name several zones, and are left out.
ZONE_HOURS = {
    **dict.fromkeys(("", "z", "ut", "utc", "utcg", "gmt", "wet"), 0),
    **{"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9},
    **{"est": -5, "edt": -4, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11},
}
#: How far each atomic clock is ahead of TAI, in seconds. TDB keeps within 2 ms of TT.
CLOCKS = {"tai": 0.0, "gps": -19.0, "tt": 32.184, "tdb": 32.184, "a1": 0.0343817}
# TAI was 10 s ahead of UTC in 1972, and gained a second at the start of each of these months.
_LEAP_MONTHS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS_S = np.array(_LEAP_MONTHS.split(), "datetime64[s]").astype(float)
_TAI_LEAD_IN_1972_S = 10

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[-+]\d\d:[0-5]\d)?", re.ASCII)
_NUMERIC_DATE = (
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)(?!\d)"
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_DATES = tuple(
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{date}(?!\d)")
    for date in (
        r"(?P<year>\d{4})([-/. ])(?P<month>\d\d?|[a-z]{3,9})\2(?P<day>\d\d?)",
        r"(?P<year>\d{4})[-/.: ]?(?P<ordinal>\d{3})",
        r"(?P<ordinal>\d{3})/(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        _NUMERIC_DATE,
        rf"{_DAY}\.?[-/ ]?(?P<month>[a-z]{{3,9}})\.?,?[-/ ]?(?P<year>\d{{4}}|\d\d)",
        rf"(?P<month>[a-z]{{3,9}})\.? {_DAY},? (?P<year>\d{{4}})",
    )
)
_CLOCK = re.compile(
    r"(?:(?:[t_/:-]|,? (?:at )?)"
    r"(?P<hour>\d\d?(?=[:.]|\ ?[ap]\.?m)|\d\d)"
    r"(?:(?::|\.(?=\d\d\.))?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?:utc|gmt)?(?P<sign>[-+])(?P<zone_h>\d\d?)(?::?(?P<zone_min>[0-5]\d))?)?)?"
    r" ?[(\[]?(?P<zone>[a-z][a-z/_ ]*+)?[)\]]?"
)
_YEAR_LAST = re.compile(r"(?<=[a-z] )(\d\d?) (\d\d:\d\d:[\d.]{2,12}(?: [a-z]{3})?) (\d{4})$")
_OWN_ZONE = re.compile(r":\d\d(?:[.,]\d{1,12})? ?(?:[ap]m ?)?(?:[-+]\d|[(\[]?(?![ap]\.?m)[a-z])")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?)(\d\d?)(?::?([0-5]\d)|(\.\d{1,4}))?", re.ASCII)


@contextmanager
def stated_date_order(order: DateOrder | None) -> Iterator[None]:
    """Within this, every reader takes a date such as 01/02/2024 in the order that the user gave."""
    token = _STATED_ORDER.set(order or _STATED_ORDER.get())
    try:
        yield
    finally:
        _STATED_ORDER.reset(token)


def parse_time(text: str, order: DateOrder | None = None) -> float:
    """UTC seconds since 1970. `order` settles a date such as 01/02/2024. Raises InputError."""
    try:
        time_s = _iso_time_s(text)
        if time_s is None:
            time_s = _spelled_time_s(" ".join(text.lower().split()).removeprefix("'"), order)
        if not _FIRST_S <= time_s < _END_S:
            raise InputError(f"is not between the years {_FIRST_YEAR} and {_LAST_YEAR}")
    except InputError as error:
        raise InputError(f"{quoted(text)} {error}" if text.strip() else "is empty") from None
    return time_s


def parse_utc_times(cells: Sequence[str]) -> FloatArray | None:
    """A whole column at once, if all of it is plain ISO 8601 in UTC; otherwise None."""
    joined = ("\n".join(cells) + "\n").replace("Z\n", "\n").replace("+00:00\n", "\n")
    shapes = set(joined.translate(str.maketrans("123456789 ", "000000000T")).split("\n")[:-1])
    if not all(re.fullmatch(r"0000-00-00T00:00(:00(\.0{1,9})?)?", shape) for shape in shapes):
        return None
    try:
        time_s = np.array(joined.split("\n")[:-1], "datetime64[us]").astype(np.int64) / 1e6
    except ValueError:
        return None
    is_usable = len(time_s) == len(cells) and np.all((time_s >= _FIRST_S) & (time_s < _END_S))
    return time_s if is_usable else None


def lacks_seconds(text: str) -> bool:
    """Whether a spreadsheet has dropped a time's seconds, as in `5/13/2024 1:07`."""
    return (
        re.search(r"(?:^| )\d\d?:\d\d(?: ?[ap]m)?$", text.strip()[-_LONGEST:].lower()) is not None
    )


def says_zone(text: str) -> bool:
    """Whether a time that has been read names its zone, or is a count that needs none."""
    text = text.strip().lower()
    return _OWN_ZONE.search(text) is not None or (text[:9].isdigit() and text[:2] not in "19 20")


def as_utc(time_s: float, zone: str) -> float:
    """A time that was read as UTC, but is on this clock: `GPS`, `-7`, `+05:30`, `Asia/Tokyo`."""
    name = zone.strip().lower()
    if name in CLOCKS:
        return float(time_s - clock_lead_s(name, np.float64(time_s)))
    if name in ZONE_HOURS:
        return time_s - ZONE_HOURS[name] * HOUR_S
    if offset := _OFFSET.fullmatch(name):
        hours = int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)
        if hours <= 14:
            return time_s - hours * HOUR_S * (-1 if offset[1] == "-" else 1)
    try:
        if not re.fullmatch(r"[a-z]{2,12}(/[a-z_-]{2,30}){1,2}", name):
            raise KeyError(name)
        place = ZoneInfo(zone.strip() if zone != zone.lower() else name.title())
    except (KeyError, ValueError, OSError):
        cause = "an unknown or ambiguous zone; give UTC, or an offset such as +02:00"
        raise InputError(f"is in {quoted(zone)}, {cause}") from None
    moment = datetime.fromtimestamp(time_s, UTC).replace(tzinfo=place)
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise InputError(f"falls where the clocks of {place} change; give UTC")
    return moment.timestamp()


def clock_lead_s(clock: str, time_s: FloatArray | np.float64) -> FloatArray:
    """How far one of `CLOCKS` is ahead of UTC."""
    leaps = np.searchsorted(_LEAPS_S, time_s, side="right")
    return np.asarray(CLOCKS[clock] + _TAI_LEAD_IN_1972_S + leaps, float)


def evident_date_order(cells: Iterable[str]) -> DateOrder | None:
    """The order of day and month, as the user states it or the first day above 12 shows it."""
    if stated := _STATED_ORDER.get():
        return stated
    pattern = re.compile(_NUMERIC_DATE)
    for cell in cells:
        if (date := pattern.match(cell.strip())) and (order := _evident_order(date.groupdict())):
            return order
    return None


def _evident_order(date: dict[str, str]) -> DateOrder | None:
    if int(date["second"]) > 12:
        return "mdy"
    if date["mark"] == ".":
        return "dmy"
    # 24/05/11 may begin with its year.
    return "dmy" if int(date["first"]) > 12 and len(date["year"]) == 4 else None


def _iso_time_s(text: str) -> float | None:
    if not _ISO.fullmatch(text):
        return None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None  # perhaps a leap second
    return moment.timestamp() if moment.tzinfo else (moment - _NAIVE_1970).total_seconds()


def _spelled_time_s(text: str, order: DateOrder | None) -> float:
    if len(text) <= _LONGEST:
        text = _YEAR_LAST.sub(r"\1 \3 \2", text.removeprefix("utc="))
        if re.fullmatch(r"(19|20)\d{10}(\d\d)?z?", text):
            text = f"{text[:8]}t{text[8:]}"
        if re.fullmatch(r"\d++([.,]\d++)?", text) and not re.fullmatch(r"\d{8}|(19|20)\d{5}", text):
            return _counted_time_s(float(text.replace(",", ".")))
        for pattern in _DATES:
            if (date := pattern.match(text)) and (clock := _CLOCK.fullmatch(text, date.end())):
                return _midnight_s(date.groupdict(), order) + _clock_s(clock) - _zone_s(clock)
    raise InputError(f"is not a date and time; {_ADVICE}")


def _counted_time_s(count: float) -> float:
    if 2.4e6 < count < 2.5e6:
        return round((count - _JULIAN_DATE_OF_1970) * DAY_S, 3)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 9e8 <= count / per_second < _END_S:
            return count / per_second
    raise InputError(f"is a count from an unknown start, as a spreadsheet's days are; {_ADVICE}")


def _midnight_s(date: dict[str, str], order: DateOrder | None) -> float:
    year = int(date["year"])
    if len(date["year"]) == 2:
        year += 1900 if year >= _FIRST_YEAR % 100 else 2000
    if "ordinal" in date:
        if not 1 <= int(date["ordinal"]) <= 365 + calendar.isleap(year):
            raise InputError("is not a day of that year")
        return _date_s(year, 1, 1) + (int(date["ordinal"]) - 1) * DAY_S
    if "month" in date:
        month = int(date["month"]) if date["month"].isdigit() else _MONTH_NUMBERS.get(date["month"])
        if month is None:
            raise InputError(f"has no English month's name; {_ADVICE}")
        return _date_s(year, month, int(date["day"]))
    first, second = int(date["first"]), int(date["second"])
    order = order or _STATED_ORDER.get() or _evident_order(date)
    if order is None and (first != second or len(date["year"]) == 2):
        raise InputError(
            f"is ambiguous: the day or the month may come first; {_ADVICE}, or use --date-order"
        )
    return _date_s(year, first, second) if order == "mdy" else _date_s(year, second, first)


def _date_s(year: int, month: int, day: int) -> float:
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp()
    except ValueError:
        raise InputError(f"is no date: {year} has no day {day} in month {month}") from None


def _clock_s(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"] or 0), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    is_valid = (hour < 24 and minute < 60 and second < 61) or (hour, minute, second) == (24, 0, 0)
    if not is_valid or (clock["half"] and hour > 12):
        raise InputError("is not a time of day")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return hour * HOUR_S + minute * MINUTE_S + second


def _zone_s(clock: re.Match[str]) -> float:
    if clock["sign"]:
        offset_s = int(clock["zone_h"]) * HOUR_S + int(clock["zone_min"] or 0) * MINUTE_S
        if offset_s > 14 * HOUR_S:
            raise InputError("has an offset from UTC that no place has")
        return -offset_s if clock["sign"] == "-" else offset_s
    zone = (clock["zone"] or "").strip()
    if zone not in ZONE_HOURS:
        raise InputError("has an unknown or ambiguous zone; give UTC, or an offset such as +02:00")
    return ZONE_HOURS[zone] * HOUR_S
