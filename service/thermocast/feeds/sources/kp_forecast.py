"""SWPC's three-day forecast of Kp."""

from thermocast.feeds import table
from thermocast.feeds.channels import KP_FORECAST, KP_SPAN_S, Samples, end_of, kp_in_thirds
from thermocast.feeds.feed import Feed
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S


def parse(body: bytes) -> list[Samples]:
    rows = table.records(table.document(body), "time_tag", "kp", "observed")
    # "estimated" covers the rest of today, and is no more a measurement than "predicted" is.
    rows = [row for row in rows if row.get("observed") in ("estimated", "predicted")]
    time_s = end_of(table.tags_s(rows), KP_SPAN_S)
    kp = kp_in_thirds(table.numbers(rows, "kp"))
    return table.not_empty([table.samples(KP_FORECAST, time_s, kp)])


FEED = Feed(
    name="kp_forecast",
    path="products/noaa-planetary-k-index-forecast.json",
    parse=parse,
    cadence_s=30 * MINUTE_S,
    stale_after_s=36 * HOUR_S,
    horizon_s=3 * DAY_S + KP_SPAN_S,
    early_s=2 * DAY_S,
)
