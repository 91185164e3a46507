"""GFZ's Kp and observed F10.7: a line a day, a line for three hours, WDC lines, or JSON."""

import re
from collections.abc import Callable

import numpy as np

from thermocast.archive import words
from thermocast.archive.assemble import series
from thermocast.archive.celestrak import daily_indices
from thermocast.archive.cells import UnusableError, step_s
from thermocast.errors import InputError
from thermocast.feeds.channels import FLUX_SFU, KP_SPAN_S, end_of, flux_stamp, kp_in_thirds
from thermocast.files.json_text import load_json
from thermocast.files.problems import line_error
from thermocast.files.times import parse_utc_times
from thermocast_models.arrays import DAY_S, HOUR_S
from thermocast_models.drivers.observations import Observations

_DATE = r"[ \t]*+(?:19|20)\d\d(?:[ \t]++\d\d?){2}[ \t]++"
# Each row also counts the days since 1932, to the start and to the middle of its interval.
_DAILY = re.compile(rf"{_DATE}(\d{{1,5}})[ \t]++\1\.5\s", re.ASCII)
_INTERVAL = re.compile(
    rf"{_DATE}(\d\d?\.\d)[ \t]++(\d\d?\.\d\d?)(?:[ \t]++\d{{1,5}}\.\d{{5}}){{2}}\s", re.ASCII
)
_WDC = re.compile(r"\d\d[ 01]\d[ 0-3]\d[12]\d{3}[ 0-2]\d(?:[ \d][037]|99){8}[ \d]{30}\d\.\d\d")
_JSON = re.compile(r'\s*+\{\s*+"(?:meta|datetime|Kp|Fobs|Hp30|Hp60|Fadj|ap|Ap)"\s*+:')
_KP = range(7, 15)
_OBSERVED_FLUX, _DAILY_WIDTH, _INTERVAL_WIDTH = 25, 27, 9
_TITLE_LINES = 60
_WDC_KP = range(12, 28, 2)


def recognises(head: str) -> bool:
    """Raises InputError for Hp30 and Hp60, whose rows look like those of Kp."""
    if row := next(filter(None, map(_INTERVAL.match, head.split("\n"))), None):
        minutes = 120 * (float(row[2]) - float(row[1]))
        if minutes != KP_SPAN_S / 60:
            raise InputError(f"it has an index for every {minutes:g} minutes, which is not Kp")
    return _reader(head) is not None


def day(line: str) -> str | None:
    return None if _WDC.match(line) else words.calendar_day(line)


def parse(text: str, source: str) -> Observations:
    return (_reader(text) or _days)(text, source)


def _reader(text: str) -> Callable[[str, str], Observations] | None:
    if _JSON.match(text) and ('"datetime"' in text or '"Kp"' in text):
        return _json
    readers = ((_DAILY, _days), (_INTERVAL, _intervals), (_WDC, _wdc))
    return next((read for row, read in readers if words.begins_with(text, row, _TITLE_LINES)), None)


def _days(text: str, source: str) -> Observations:
    places = (0, 1, 2, *_KP, _OBSERVED_FLUX)
    table = words.read_words(words.lines_from(text, _DAILY), source, places, _DAILY_WIDTH, "a day")
    return daily_indices(table.days_s(), [table[place] for place in _KP], table[_OBSERVED_FLUX])


def _intervals(text: str, source: str) -> Observations:
    lines = words.lines_from(text, _INTERVAL)
    table = words.read_words(lines, source, (0, 1, 2, 3, 4, 7), _INTERVAL_WIDTH, "a row")
    is_kp = np.isin(table[3], range(0, 24, 3)) & (table[4] == table[3] + 1.5)
    if not is_kp.all():
        raise line_error(source, table.lines[is_kp.argmin()], "is not one of Kp's three hours")
    end_s = table.days_s() + table[3] * HOUR_S + KP_SPAN_S
    return Observations(kp=series(KP_SPAN_S, end_s, kp_in_thirds(table[7])))


def _wdc(text: str, source: str) -> Observations:
    spaced = []
    for number, line in words.lines_from(text, _WDC):
        fields = [line[start : start + 2].strip() or "99" for start in (0, 2, 4, *_WDC_KP)]
        if len(line) < _WDC_KP.stop or not line[6:10].isdecimal():
            raise line_error(source, number, "is not a day of Kp in WDC format")
        # The year 2000 began in Bartels rotation 2272.
        is_recent = int(line[6:10]) >= 2272 and fields[0] != "99"
        spaced.append((number, f"{20 if is_recent else 19}{fields[0]:0>2} {' '.join(fields[1:])}"))
    table = words.read_words(spaced, source, range(11), 11, "a day of Kp")
    kp = [table[place] / 10 for place in range(3, 11)]
    return daily_indices(table.days_s(), kp, np.full(len(spaced), np.nan))


def _json(text: str, source: str) -> Observations:
    reply = load_json(text, source)
    name = next((name for name in ("Kp", "Fobs") if name in reply), None)
    if name is None:
        raise UnusableError(f"{source}: it holds neither Kp nor the observed F10.7, Fobs")
    try:
        time_s, values = parse_utc_times(reply["datetime"]), np.array(reply[name], float)
    except (KeyError, TypeError, ValueError):
        time_s = None
    if time_s is None or values.shape != time_s.shape:
        raise InputError(f"{source}: does not have a time in UTC for each number of {name}")
    if name == "Fobs":
        return Observations(f107_sfu=series(DAY_S, flux_stamp(time_s), FLUX_SFU.masked(values)))
    if step_s(time_s, KP_SPAN_S) != KP_SPAN_S:
        raise UnusableError(f"{source}: its Kp is not given for every three hours")
    return Observations(kp=series(KP_SPAN_S, end_of(time_s, KP_SPAN_S), kp_in_thirds(values)))
