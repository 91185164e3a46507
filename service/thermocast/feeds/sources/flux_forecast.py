"""SWPC's 45-day forecast of F10.7."""

from thermocast.feeds import table
from thermocast.feeds.channels import FLUX_FORECAST, FLUX_KNOWN_AT_S, FLUX_SFU, Samples, flux_stamp
from thermocast.feeds.feed import Feed
from thermocast_models.arrays import DAY_S, HOUR_S


def parse(body: bytes) -> list[Samples]:
    reply = table.document(body)
    if not isinstance(reply, dict):
        raise ValueError("the reply is not a forecast object")
    rows = table.records(reply.get("data"), "time", "metric", "value")
    rows = [row for row in rows if row.get("metric") == "f107"]
    time_s = flux_stamp(table.tags_s(rows, "time"))
    flux_sfu = FLUX_SFU.masked(table.numbers(rows, "value"))
    return table.not_empty([table.samples(FLUX_FORECAST, time_s, flux_sfu)])


FEED = Feed(
    name="flux_forecast",
    path="json/45-day-forecast.json",
    parse=parse,
    cadence_s=3 * HOUR_S,
    stale_after_s=3 * DAY_S,
    horizon_s=44 * DAY_S + FLUX_KNOWN_AT_S,
    early_s=2 * DAY_S,
)
