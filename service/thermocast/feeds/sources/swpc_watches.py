"""SWPC's geomagnetic storm watches, from the text of its alerts of the last 30 days."""

import math
import re
from datetime import UTC, datetime

from thermocast.feeds import table
from thermocast.feeds.feed import Feed
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.drivers.storm_forecasts import CoveredPeriod, StormForecasts, SwpcWatch

REACH_S = 30 * DAY_S
_CODE = re.compile(r"Message Code:\s*(\w+)")
_SERIAL = re.compile(r"(Cancel )?Serial Number:\s*(\d+)")
_DAY = re.compile(r"\b([A-Z][a-z]{2}) +(\d{1,2}) *: *(?:None|G([1-5]))")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def parse(body: bytes) -> StormForecasts:
    """The reply is refused if its newest watch cannot be read, since that replaces the others."""
    document = table.document(body)
    if document == []:
        return StormForecasts()
    rows = table.records(document, "issue_datetime", "message")
    messages = [(table.tag_s(row.get("issue_datetime")), str(row.get("message"))) for row in rows]
    codes = [(at_s, found[1], text) for at_s, text in messages if (found := _CODE.search(text))]
    if any(math.isnan(at_s) for at_s, code, _ in codes if code.startswith("WATA")):
        raise ValueError("a watch has no readable issue_datetime")
    if not (codes := sorted(each for each in codes if not math.isnan(each[0]))):
        raise ValueError("no message has a readable code and time")
    watches, fault = [], None
    serials: list[tuple[str, str | None]] = []
    for issued_s, code, text in (each for each in codes if each[1].startswith("WATA")):
        numbers = dict(_SERIAL.findall(text))
        if "CANCEL WATCH" in text.upper():
            cancelled = code, numbers.get("Cancel ")
            if cancelled not in serials or cancelled == serials[-1]:  # else it was replaced already
                watches.append(SwpcWatch(issued_s))
                fault = None
        elif days := _days(text, issued_s):
            watches.append(SwpcWatch(issued_s, days))
            serials.append((code, numbers.get("")))
            fault = None
        else:
            fault = f"the watch of {iso_time(issued_s)} gives no class by day"
    if fault:
        raise ValueError(fault)
    coverage = CoveredPeriod("watches", codes[0][0], codes[-1][0] + DAY_S)
    return StormForecasts(watches=tuple(watches), coverage=(coverage,))


def _days(text: str, issued_s: float) -> tuple[tuple[float, int], ...]:
    """The text gives no year, so each day is looked for near the time of issue."""
    near = {}
    for day_s in ((issued_s // DAY_S + ahead) * DAY_S for ahead in range(-1, 6)):
        date = datetime.fromtimestamp(day_s, UTC)
        near[_MONTHS[date.month - 1], date.day] = day_s
    return tuple(
        (near[month, int(day)], int(level or 0))
        for month, day, level in _DAY.findall(text)
        if (month, int(day)) in near
    )


FEED = Feed(
    name="swpc_watches",
    path="products/alerts.json",
    parse=parse,
    cadence_s=5 * MINUTE_S,
    stale_after_s=HOUR_S,
)
