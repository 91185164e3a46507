"""USGS's one-minute Dst, the nearest thing to a real-time Sym-H. Its baseline is its own."""

import numpy as np

from thermocast.feeds import table
from thermocast.feeds.channels import DST_NT, USGS_DST3, USGS_DST4, Samples, end_of
from thermocast.feeds.feed import Feed
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S

_CHANNELS = {"Dst3": USGS_DST3, "Dst4": USGS_DST4}
_FIRST_SPAN_S = 7 * DAY_S
_REVISED_SPAN_S = 3 * HOUR_S


def query(now_s: float, newest_s: float | None) -> dict[str, str]:
    start_s = now_s - _FIRST_SPAN_S
    if newest_s is not None:
        start_s = max(start_s, min(newest_s, now_s) - _REVISED_SPAN_S)
    return {
        "id": "USGS",
        "elements": ",".join(_CHANNELS),
        "format": "json",
        "sampling_period": "60",
        "type": "variation",
        "starttime": iso_time(start_s // MINUTE_S * MINUTE_S),
        "endtime": iso_time(now_s // MINUTE_S * MINUTE_S),
    }


def parse(body: bytes) -> list[Samples]:
    reply = table.document(body)
    if not isinstance(reply, dict) or not isinstance(reply.get("times"), list):
        raise ValueError("the reply is not a time series")
    time_s = end_of([table.tag_s(tag) for tag in reply["times"]])
    elements = {str(row.get("id")): row for row in table.records(reply.get("values"), "id")}
    batches = []
    for element, channel in _CHANNELS.items():
        cells = elements.get(element, {}).get("values")
        if isinstance(cells, list) and len(cells) == len(time_s):
            dst_nt = DST_NT.masked(np.array([table.number(cell) for cell in cells]))
            batches.append(table.samples(channel, time_s, dst_nt))
    return table.not_empty(batches)


FEED = Feed(
    name="usgs_dst",
    provider="usgs",
    path="ws/data/",
    query=query,
    parse=parse,
    cadence_s=2 * MINUTE_S,
    stale_after_s=45 * MINUTE_S,
    second_try={"type": "adjusted"},  # USGS answers with nulls for a type that it does not have
)
