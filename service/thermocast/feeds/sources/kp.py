"""SWPC's planetary K index: the last seven days."""

from thermocast.feeds import table
from thermocast.feeds.channels import KP_SPAN_S, SWPC_KP, Samples, end_of, kp_in_thirds
from thermocast.feeds.feed import Feed
from thermocast_models.arrays import HOUR_S, MINUTE_S


def parse(body: bytes) -> list[Samples]:
    rows = table.records(table.document(body), "time_tag", "Kp")
    time_s = end_of(table.tags_s(rows), KP_SPAN_S)
    kp = kp_in_thirds(table.numbers(rows, "Kp"))
    return table.not_empty([table.samples(SWPC_KP, time_s, kp)])


FEED = Feed(
    name="kp",
    path="products/noaa-planetary-k-index.json",
    parse=parse,
    cadence_s=10 * MINUTE_S,
    stale_after_s=7 * HOUR_S,
    early_s=KP_SPAN_S + 5 * MINUTE_S,
    has_running_interval=True,
)
