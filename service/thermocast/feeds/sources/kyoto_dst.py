"""Kyoto's hourly quick-look Dst, by way of SWPC. It is not for commercial use."""

from thermocast.feeds import table
from thermocast.feeds.channels import DST_NT, KYOTO_DST, Samples, end_of
from thermocast.feeds.feed import Feed
from thermocast_models.arrays import HOUR_S, MINUTE_S


def parse(body: bytes) -> list[Samples]:
    rows = table.records(table.document(body), "time_tag", "dst")
    time_s = end_of(table.tags_s(rows), HOUR_S)
    dst_nt = DST_NT.masked(table.numbers(rows, "dst"))
    return table.not_empty([table.samples(KYOTO_DST, time_s, dst_nt)])


FEED = Feed(
    name="kyoto_dst",
    path="products/kyoto-dst.json",
    parse=parse,
    cadence_s=10 * MINUTE_S,
    stale_after_s=3 * HOUR_S,
    early_s=HOUR_S + 5 * MINUTE_S,
    has_running_interval=True,
    from_kyoto=True,
)
