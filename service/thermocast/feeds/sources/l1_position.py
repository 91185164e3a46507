"""Where each spacecraft at L1 is: the last 30 days by the hour."""

from thermocast.feeds import table
from thermocast.feeds.channels import DISTANCE_KM, Samples, position_channel
from thermocast.feeds.feed import Feed
from thermocast.feeds.spacecraft import by_spacecraft
from thermocast_models.arrays import DAY_S, HOUR_S


def parse(body: bytes) -> list[Samples]:
    rows = table.records(table.document(body), "time_tag", "source", "x_gse")
    return table.not_empty(
        table.samples(
            position_channel(name),
            table.tags_s(own) // HOUR_S * HOUR_S,
            DISTANCE_KM.masked(table.numbers(own, "x_gse")),
        )
        for name, own in by_spacecraft(rows).items()
    )


FEED = Feed(
    name="l1_position",
    path="json/rtsw/rtsw_ephemerides_1h.json",
    parse=parse,
    cadence_s=6 * HOUR_S,
    stale_after_s=3 * DAY_S,
    early_s=DAY_S,
)
