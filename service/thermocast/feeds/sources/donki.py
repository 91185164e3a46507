"""NASA DONKI's WSA-Enlil runs, which predict when coronal mass ejections (CMEs) reach Earth.

`ipsList`, `linkedEvents` and `isMostAccurate` are filled in with hindsight, and are never read.
"""

import math

from thermocast.feeds import table
from thermocast.feeds.channels import KP
from thermocast.feeds.feed import Feed
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S
from thermocast_models.drivers.storm_forecasts import (
    CoveredPeriod,
    PredictedArrival,
    StormForecasts,
)

METHOD = "WSA-ENLIL + Cone (NASA M2M)"
LOOK_BACK_S = 10 * DAY_S  # longer than the slowest CME takes to arrive
_QUIET_S = 3 * DAY_S  # A saved reply does not name its period. Runs are seldom further apart.
_ISSUED, _ARRIVAL = "modelCompletionTime", "estimatedShockArrivalTime"
_KP_KEYS = ("kp_90", "kp_135", "kp_180")


def period_query(start_s: float, end_s: float) -> dict[str, str]:
    """Both days are included. DONKI refuses a period of over 60 days."""
    return {"startDate": iso_time(start_s)[:10], "endDate": iso_time(end_s)[:10]}


def parse(body: bytes) -> StormForecasts:
    """One unreadable run refuses the whole reply, since it may be the one that matters."""
    document = table.document(body)
    if document == []:
        return StormForecasts()
    runs = table.records(document, _ISSUED, _ARRIVAL)
    arrivals = tuple(each for run in runs for each in _arrivals(run))
    if any(each.arrival_s for each in arrivals):
        table.records(runs, _KP_KEYS[-1])
    issues_s = sorted({each.issued_s for each in arrivals})
    coverage = tuple(CoveredPeriod("arrivals", at_s, at_s + _QUIET_S) for at_s in issues_s)
    return StormForecasts(arrivals, coverage=coverage)


def _arrivals(run: table.Record) -> list[PredictedArrival]:
    """One for each CME of the run. A run that misses Earth cancels their earlier predictions."""
    name = str(run.get("simulationID") or "a run")[:40]
    issued_s = table.tag_s(run.get(_ISSUED))
    arrival_s = None if run.get(_ARRIVAL, "") is None else table.tag_s(run.get(_ARRIVAL))
    for key, time_s in ((_ISSUED, issued_s), (_ARRIVAL, arrival_s or 0.0)):
        if math.isnan(time_s):
            raise ValueError(f"{name} has no readable {key}")
    given = KP.masked([table.number(run.get(key)) for key in _KP_KEYS]).tolist()
    kp = [value for value in given if not math.isnan(value)]
    inputs = run.get("cmeInputs")
    cmes = [each for each in inputs if isinstance(each, dict)] if isinstance(inputs, list) else []
    ids = [each.get("cmeid") or each.get("CMEID") or each.get("cmeStartTime") for each in cmes]
    kp_low, kp_high = min(kp, default=None), max(kp, default=None)
    return [
        PredictedArrival(issued_s, str(event_id)[:40], arrival_s, kp_low, kp_high, METHOD)
        for event_id in [*filter(None, ids)] or [name]
    ]


FEED = Feed(
    name="donki_arrivals",
    provider="donki",
    path="DONKI-API/get/WSAEnlilSimulations",
    query=lambda now_s, _: period_query(now_s - LOOK_BACK_S, now_s),
    parse=parse,
    cadence_s=15 * MINUTE_S,
    stale_after_s=HOUR_S,
)
