"""A row's time, from one column or several: a date or its parts, a clock and a zone."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from thermocast.errors import InputError
from thermocast.files.headings import Meaning
from thermocast.files.numbers import is_gap, is_number, parse_number
from thermocast.files.problems import quoted
from thermocast.files.times import (
    CLOCKS,
    DateOrder,
    as_utc,
    evident_date_order,
    parse_time,
    parse_utc_times,
    says_zone,
)
from thermocast_models.arrays import DAY_S, HOUR_S, J2000_S, MINUTE_S, FloatArray

_CLOCK = re.compile(r"\s*+\d\d?:\d\d")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0{1,9})?)?Z?$")
# The Julian date at which each count of days starts. GMAT's is its own.
_DAY_ZERO = {"mjd": 2400000.5, "gmat": 2430000.0, "mjd2000": 2451544.5}
_LAST_GMAT_DAY = 50_000  # 2077; as an ordinary MJD it is 1995
_MOST_TIMES = 12
_GPS_EPOCH_S = 315_964_800.0  # 1980-01-06
_WEEK_S = 7 * DAY_S
_WEEK_ROLLOVER = 1024
_COUNT = re.compile(
    r"(?!(?:19|20)\d{10}(?:\d\d)?$)\d{9,19}(?:[.,]\d*+)?|\d\.\d++[eE]\+?(?:0?[89]|1\d)"
)
_PART_S = {"hour": HOUR_S, "minute": MINUTE_S, "second": 1.0}
_ZONE_STEP_S, _WIDEST_ZONE_S, _WIDEST_CLOCK_S = 15 * MINUTE_S, 15 * HOUR_S, 75.0


@dataclass(frozen=True)
class Column:
    """A column of a table, with its first cells."""

    place: int
    heading: str
    meaning: Meaning
    cells: Sequence[str]
    is_given: bool = False

    def filled(self) -> list[str]:
        """The cells that hold something, trimmed."""
        return [cell.strip() for cell in self.cells if not is_gap(cell)]


@dataclass
class TimeReading:
    """`columns` has `time`, or `date` or its parts; and perhaps `clock`, `half` and `zone`."""

    columns: Mapping[str, Column] = field(default_factory=dict)
    meaning: Meaning = field(default_factory=lambda: Meaning("time"))
    date_order: DateOrder | None = None

    def read(self, cells: Mapping[str, Sequence[str]]) -> tuple[FloatArray, dict[int, str]]:
        """UTC seconds, with NaN and a cause for each row that has none."""
        used = {key: cells[key] for key in self.columns or ("time",)}
        zone = self.meaning.zone
        if list(used) == ["time"] and zone in ("", "utc"):
            at_once = parse_utc_times(used["time"])
            if at_once is not None:
                return at_once, {}
        dates = used.get("time") or used.get("date") or ()
        order = self.date_order or self.meaning.date_order or evident_date_order(dates)
        self.date_order = order
        rows = [dict(zip(used, row, strict=True)) for row in zip(*used.values(), strict=True)]
        time_s, faults = np.full(len(rows), np.nan), {}
        for index, row in enumerate(rows):
            try:
                time_s[index] = self._time_s(row)
            except InputError as error:
                faults[index] = f"time {error}"
        return time_s, faults

    def sample_s(self) -> FloatArray:
        """The first rows' times, whichever of day and month comes first."""
        cells = {key: column.cells for key, column in self.columns.items()}
        found = [replace(self, date_order=order).read(cells)[0] for order in _ORDERS]
        return max(found, key=lambda time_s: int(np.isfinite(time_s).sum()))

    def named(self) -> str:
        """Its columns, for a message."""
        return " with ".join(quoted(column.heading) for column in self.columns.values())

    def _time_s(self, row: Mapping[str, str]) -> float:
        if any(is_gap(cell) for key, cell in row.items() if key != "zone"):
            raise InputError("is empty")
        if "week" in row:
            per_second = 1e3 if self.columns["week_second"].meaning.form == "ms" else 1.0
            return as_utc(_gps_week_s(row["week"], row["week_second"], per_second), "gps")
        text, added_s = self._text(row)
        zone = row.get("zone", self.meaning.zone).strip()
        if zone.lower() in CLOCKS and self.meaning.form != "unix" and _COUNT.fullmatch(text):
            return as_utc(_gps_count_s(text, zone.upper()), "gps")
        time_s = parse_time(text, self.date_order) + added_s
        is_doubtful = not zone and _COUNT.fullmatch(text) and "gnss" in self.named().lower()
        if is_doubtful and _GPS_EPOCH_S < time_s < time.time() - _GPS_EPOCH_S:
            raise InputError("may count from 1980 or 1970; call the column gps_time or unix_time")
        if "zone" not in row and zone in ("", "utc"):
            return time_s
        if zone.lower() not in CLOCKS and says_zone(text):
            return time_s
        if not zone:
            raise InputError("is empty in its zone")
        if "zone" in row and (per_hour := _PER_HOUR.get(self.columns["zone"].meaning.form)):
            zone = f"{parse_number(zone) / per_hour:+.4f}"
        return as_utc(time_s, zone)

    def _text(self, row: Mapping[str, str]) -> tuple[str, float]:
        """The row's cells joined into one time text, and the seconds that other cells add."""
        added_s = sum(_part(row[key], key) * unit for key, unit in _PART_S.items() if key in row)
        if "year" in row:
            day = parse_number(row.get("day") or row["doy"])
            month = (
                f"{row['month'].strip()}-{day // 1:.0f}" if "day" in row else f"{day // 1:03.0f}"
            )
            text, added_s = f"{row['year'].strip()}-{month}", added_s + day % 1 * DAY_S
        else:
            text = (row.get("time") or row["date"]).strip()
        if (form := self.meaning.form) in _DAY_ZERO and "time" in row:
            days = parse_number(text)
            form = "mjd" if form == "gmat" and days > _LAST_GMAT_DAY else form
            text, added_s = f"{_DAY_ZERO[form] + days // 1:.1f}", added_s + days % 1 * DAY_S
        if clock := row.get("clock", "").strip():
            clock = f"{clock:0>6}" if clock.isdigit() else clock
            text = f"{_MIDNIGHT.sub('', text)} {clock}"
        return f"{text} {row['half']}" if "half" in row else text, round(added_s, 6)


_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy")
_PER_HOUR = {"min": 60, "s": 3600}


def _gps_count_s(text: str, clock: str) -> float:
    """A count in s, ms, µs or ns, on an atomic time scale."""
    advice = "write dates, or call the column unix_time if it counts from 1970"
    if clock != "GPS":
        raise InputError(f"{quoted(text)} counts {clock} seconds from an unknown start; {advice}")
    count = parse_number(text)
    time_s = _GPS_EPOCH_S + next(count / n for n in (1, 1e3, 1e6, 1e9, 1e12) if count / n < 1e11)
    if time_s > time.time() + 366 * DAY_S:
        raise InputError(f"{quoted(text)} is years ahead as GPS seconds since 1980; {advice}")
    if time_s - _GPS_EPOCH_S + J2000_S < time.time():  # as GRACE's files count
        raise InputError(f"{quoted(text)} may count GPS seconds from 1980 or 2000; write dates")
    return time_s


def _gps_week_s(week_cell: str, second_cell: str, per_second: float) -> float:
    week, second = parse_number(week_cell), parse_number(second_cell) / per_second
    if not _WEEK_ROLLOVER <= week < 6 * _WEEK_ROLLOVER or week % 1:
        raise InputError(f"has the GPS week {quoted(week_cell)}; give the full count since 1980")
    if not 0 <= second <= _WEEK_S:
        raise InputError(f"has {quoted(second_cell)} seconds, which no GPS week has")
    return _GPS_EPOCH_S + week * _WEEK_S + second


def _part(cell: str, key: str) -> float:
    value = parse_number(cell)
    if not 0 <= value * _PART_S[key] <= DAY_S + 1:
        raise InputError(f"has the {key} {quoted(cell)}, which no day has")
    return value


def choose_time(columns: Sequence[Column], owner: str, zone: str = "") -> TimeReading:
    """The columns that give the time. `zone` is what the title says. Raises InputError."""
    named = [column for column in columns if column.meaning.role == "time"]
    given = [column for column in named if column.is_given]
    named = sorted(named, key=lambda each: (not each.is_given, each.meaning.rank))[:_MOST_TIMES]
    readings = [_zoned(each, columns, zone) for each in _readings(given or named, columns)]
    if len(given) == 1 and _kind(given[0]) not in ("moment", "unread"):  # a date needs its clock
        readings = [_zoned(each, columns, zone) for each in _readings(named, columns)]
        readings = [each for each in readings if given[0] in each.columns.values()]
    usable = [each for each in readings if _is_usable(each, owner)]
    if not usable:
        if not readings:
            raise InputError("the header has no column time with a date in it")
        raise InputError(
            f"the header has no column time in UTC, and nothing says the zone of "
            f"{readings[0].named()}; add the zone to its heading, as in 'Time (UTC+2)'"
        )
    chosen = usable[0] if len(usable) == 1 else _best(usable)
    _refuse_what_is_left(chosen, columns)
    return chosen


def _kind(column: Column) -> str:
    cells = column.filled()
    if not cells:
        return "unread"
    if _CLOCK.match(cells[0]) or column.meaning.form == "hhmmss":
        return "clock"
    if _is_gps_count(column):
        return "moment"
    time_s = TimeReading({"time": column}, replace(column.meaning, zone="")).sample_s()
    time_s = time_s[np.isfinite(time_s)]
    if not len(time_s):
        return {"h": "hour", "s": "second"}.get(column.meaning.form, "unread")
    return "moment" if (time_s % DAY_S).any() else "date"


def _is_gps_count(column: Column) -> bool:
    return column.meaning.zone == "gps" and _COUNT.fullmatch(column.filled()[0]) is not None


def _readings(named: Sequence[Column], columns: Sequence[Column]) -> Iterator[TimeReading]:
    """Each set of columns that gives a date and a time of day; failing that, a date alone."""
    kinds = [(_kind(column), column) for column in named]
    parts = {each.meaning.role: each for each in reversed(columns) if each.filled()}
    for column in columns:  # `mm` is the minute if it follows the hour
        if column.meaning.role == "mm":
            is_minute = "hour" in parts and column.place > parts["hour"].place
            parts.setdefault("minute" if is_minute else "month", column)
    dates = [{"date": column} for kind, column in kinds if kind == "date"]
    keys = next((keys for keys in _DATE_PARTS if parts.keys() >= set(keys)), ())
    dates += [{key: parts[key] for key in keys}] if keys and not dates else []
    clocks = [{kind: column} for kind, column in kinds if kind in ("clock", *_PART_S)]
    whole = [{"time": column} for kind, column in kinds if kind == "moment"]
    # The epoch of a count is never certain, so a date column is preferred.
    whole = [each for each in whole if not _is_gps_count(each["time"])] or whole
    counted = {key: parts[key] for key in _PART_S if key in parts}
    if counted and not clocks and not any(each["time"].meaning.zone != "local" for each in whole):
        clocks.append(counted)
    # A date written with 00:00 is a whole time, unless another column has the time of day.
    spelled = [{"time": each["date"]} for each in dates if "date" in each and _has_clock(each)]
    whole += [date | clock for date in dates for clock in clocks if _agree(date | clock)] or spelled
    # Beside a week, `gps_time` or `seconds` is the second of that week.
    seconds = [
        parts.get("week_second"),
        *(each for kind, each in kinds if kind in ("second", "unread")),
    ]
    if (
        "week" in parts
        and not whole
        and (second := next(filter(None, [*seconds, parts.get("second")]), None))
    ):
        yield TimeReading(
            {"week": parts["week"], "week_second": second}, Meaning("time", zone="gps")
        )
        return
    alone = [{"time": each["date"]} if "date" in each else each for each in dates]
    unread = [{"time": column} for kind, column in kinds if kind == "unread"]
    for used in whole or alone or unread[:1]:
        meanings = [column.meaning for column in used.values()]
        zone, owner = max(each.zone for each in meanings), max(each.owner for each in meanings)
        yield TimeReading(used, replace(meanings[0], zone=zone, owner=owner))


_DATE_PARTS = (("year", "month", "day"), ("year", "doy"))


def _has_clock(date: Mapping[str, Column]) -> bool:
    return ":" in date["date"].filled()[0]


def _agree(used: Mapping[str, Column]) -> bool:
    """A local date does not go with a clock in UTC."""
    return len({column.meaning.zone for column in used.values()} - {""}) <= 1


def _zoned(reading: TimeReading, columns: Sequence[Column], title_zone: str) -> TimeReading:
    """With the columns that say AM or PM, and the zone or the time scale."""
    used, meaning = dict(reading.columns), reading.meaning
    for column in columns:
        cells = {cell.lower() for cell in column.filled()}
        if cells and cells <= {"am", "pm"} and column.place - 1 in (c.place for c in used.values()):
            used["half"] = column
        if cells and _is_zone(column) and (meaning.zone in ("", "local") or cells <= set(CLOCKS)):
            if meaning.zone == "utc" or "zone" in used:
                other = used.get("zone") or next(iter(used.values()))
                if other.filled()[0].lower() in cells or cells == {"utc"}:
                    continue
                raise InputError(
                    f"{quoted(column.heading)} and {quoted(other.heading)} both give the zone"
                )
            used["zone"] = column
    zone = title_zone if meaning.zone in ("", "local") and title_zone else meaning.zone
    return TimeReading(used, replace(meaning, zone=zone))


def _is_zone(column: Column) -> bool:
    if column.meaning.role == "perhaps_zone":
        cell = column.filled()[0]
        with suppress(InputError):
            as_utc(0.0, cell)
            return ":" in cell or len(cell) == len("+0200") or (cell[0].isalpha() and len(cell) > 1)
    return column.meaning.role == "zone"


def _knows_zone(reading: TimeReading) -> bool:
    if reading.meaning.zone not in ("", "local") or "zone" in reading.columns:
        return True
    cells = [cell for column in reading.columns.values() for cell in column.filled()[:1]]
    return says_zone(" ".join(cells))


def _is_usable(reading: TimeReading, owner: str) -> bool:
    """A time with an unknown prefix, such as `Pacific time`, must state its zone."""
    is_ours = reading.meaning.owner in ("", owner) and reading.meaning.zone != "local"
    return is_ours or _knows_zone(reading)


def _best(readings: Sequence[TimeReading]) -> TimeReading:
    def is_called_time(reading: TimeReading) -> bool:
        return "time" in reading.columns and reading.meaning.rank == (False,)

    def rank(reading: TimeReading) -> int:
        if not _knows_zone(reading):
            return 3
        return 0 if is_called_time(reading) else 1 if reading.meaning.zone == "utc" else 2

    sampled = [(reading, reading.sample_s()) for reading in readings]
    # A constant time beside a changing one is the epoch of the elements, or of the report.
    running = [(each, time_s) for each, time_s in sampled if len(set(time_s.tolist())) > 1]
    if running:
        sampled = [pair for pair in sampled if is_called_time(pair[0]) or len(set(pair[1])) > 1]
    sampled.sort(key=lambda pair: (rank(pair[0]), len(pair[0].columns)))
    (best, best_s), *rivals = sampled
    for rival, rival_s in rivals:
        apart_s = np.abs(rival_s - best_s)
        apart_s = apart_s[np.isfinite(apart_s)]
        off_step_s = np.abs((apart_s + _ZONE_STEP_S / 2) % _ZONE_STEP_S - _ZONE_STEP_S / 2)
        is_same_moment = (off_step_s < _WIDEST_CLOCK_S).all() and (apart_s < _WIDEST_ZONE_S).all()
        if (apart_s <= 1).all() or rank(best) == 0 or (is_same_moment and rank(best) < rank(rival)):
            continue
        if not is_same_moment:
            plain = [each for each, _ in sampled if is_called_time(each)]
            plain = plain or [each for each, _ in sampled if not each.meaning.owner]
            if len(plain) == 1:
                return plain[0]
        raise InputError(f"both {best.named()} and {rival.named()} could be the time, and differ")
    return best


def _refuse_what_is_left(chosen: TimeReading, columns: Sequence[Column]) -> None:
    """Refuses the table if an unused column may be a part of the time."""
    time_s = chosen.sample_s()
    time_s = time_s[np.isfinite(time_s)]
    if not len(time_s):
        return
    cells = [cell for column in chosen.columns.values() for cell in column.filled()[:1]]
    has_clock = (time_s % DAY_S).any() or ":" in "".join(cells) or chosen.columns.keys() & _PART_S
    stands_still = len(time_s) > 1 and len(set(time_s.tolist())) == 1
    for column in columns:
        filled, role, name = column.filled(), column.meaning.role, quoted(column.heading)
        if not filled or role == "ignore" or column in chosen.columns.values():
            continue
        runs = len(set(filled)) > 1
        if not has_clock and (_CLOCK.match(filled[0]) or _may_be_clock(column)):
            raise InputError(
                f"{chosen.named()} has no time of day, and {name} is not known to be that in UTC"
            )
        counts = role in ("elapsed", "perhaps_zone", "time", *_PART_S) and is_number(filled[0])
        if stands_still and runs and counts:
            raise InputError(f"{chosen.named()} is constant, and {name} may count from it")
        if not runs and _may_be_offset(column) and not _knows_zone(chosen):
            raise InputError(
                f"{name} may be the time's offset from UTC; call it utc_offset if it is"
            )


def _may_be_clock(column: Column) -> bool:
    return column.meaning.role in ("time", "elapsed") and _kind(column) not in ("date", "moment")


def _may_be_offset(column: Column) -> bool:
    """Hours under `zone` or `offset`, or a zone's name under any heading."""
    cell, role = column.filled()[0], column.meaning.role
    is_name = not role and cell[0].isupper() and len(cell) > 2 and cell.lower() not in CLOCKS
    is_hours = role == "perhaps_zone" and column.heading.lower().startswith(("zone", "offset"))
    with suppress(InputError):
        return (is_name or is_hours) and as_utc(0.0, cell) != 0
    return False
