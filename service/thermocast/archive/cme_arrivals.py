"""Predicted arrivals of CMEs as they were issued: `issued, arrival, kp_low, kp_high, event_id`.

`method` and `source` are optional. A later row of the same event and method replaces an earlier
one, and an empty `arrival` cancels it.
"""

import math

from thermocast.archive import cells
from thermocast.errors import InputError
from thermocast.feeds.channels import KP
from thermocast.files.numbers import is_missing
from thermocast.files.positions import refuse_where
from thermocast.files.times import evident_date_order, parse_time
from thermocast_models.arrays import DAY_S
from thermocast_models.drivers.observations import Observations
from thermocast_models.drivers.storm_forecasts import (
    CoveredPeriod,
    PredictedArrival,
    StormForecasts,
)

_SPELLINGS = {"time": ("issued",)} | {
    name: (name,) for name in ("arrival", "kp_low", "kp_high", "event_id", "method", "source")
}
_REQUIRED = ("time", "arrival", "kp_high", "event_id")
# The file does not say which periods it covers, so each row shows that its source was available for
# some days. DONKI was never silent for longer than 14 days in 2023. The CME Scoreboard lists fewer
# events, and a selection holds only the days near great eruptions.
_HEARD_DAYS = 14
_HEARD_DAYS_BY_SOURCE = {"scoreboard": 45, "donki_selected": 3}


def day(line: str) -> str | None:
    """A row holds several dates, so only parsing finds the period."""
    return None


def recognises(head: str) -> bool:
    return cells.has_header(head, _SPELLINGS, "time", "arrival")


def parse(text: str, source: str) -> Observations:
    columns = cells.read_columns(text, source, _SPELLINGS, _REQUIRED)
    issued_s = columns.time_s.tolist()

    def words(name: str) -> list[str]:
        return [cell.strip() for cell in columns.rows.cells.get(name, [""] * len(issued_s))]

    def kp(name: str) -> list[float | None]:
        if name not in columns:
            return [None] * len(issued_s)
        value = columns.numbers(name)
        refuse_where(
            columns.rows, name, (value < KP.low) | (value > KP.high), "is not between 0 and 9"
        )
        return [None if math.isnan(each) else each for each in value.tolist()]

    order = evident_date_order(words("time") + words("arrival"))
    arrival_s: list[float | None] = []
    for row, (cell, event_id) in enumerate(zip(words("arrival"), words("event_id"), strict=True)):
        if not event_id:
            raise columns.rows.error(row, "event_id is empty")
        try:
            arrival_s.append(None if is_missing(cell) else parse_time(cell, order))
        except InputError as error:
            raise columns.rows.error(row, f"arrival {error}") from None
    rows = issued_s, words("event_id"), arrival_s, kp("kp_low"), kp("kp_high"), words("method")
    coverage = (
        CoveredPeriod("arrivals", at_s, at_s + DAY_S * _HEARD_DAYS_BY_SOURCE.get(name, _HEARD_DAYS))
        for at_s, name in zip(issued_s, words("source"), strict=True)
    )
    arrivals = tuple(map(PredictedArrival, *rows))
    return Observations(storms=StormForecasts(arrivals, coverage=tuple(coverage)))
