"""SWPC's merged solar wind: seven days for a cold start, and one hour when L1's files fail."""

from thermocast.feeds import table
from thermocast.feeds.channels import WIND_RANGES, Samples, end_of, propagated_channel
from thermocast.feeds.feed import Feed
from thermocast_models.arrays import HOUR_S, MINUTE_S

_COLUMNS = {"by_gsm_nt": "by", "bz_gsm_nt": "bz", "speed_km_s": "speed", "density_cm3": "density"}


def parse(body: bytes) -> list[Samples]:
    rows = table.records(table.document(body), "time_tag", *_COLUMNS.values())
    # The time at L1: `propagated_time_tag` aims at a point far upstream of the magnetopause.
    time_s = end_of(table.tags_s(rows))
    return table.not_empty(
        table.samples(
            propagated_channel(quantity),
            time_s,
            WIND_RANGES[quantity].masked(table.numbers(rows, key)),
        )
        for quantity, key in _COLUMNS.items()
    )


WEEK_FEED = Feed(
    name="wind_week",
    path="products/geospace/propagated-solar-wind.json",
    parse=parse,
    cadence_s=6 * HOUR_S,
    stale_after_s=7 * HOUR_S,
)
HOUR_FEED = Feed(
    name="wind_hour",
    path="products/geospace/propagated-solar-wind-1-hour.json",
    parse=parse,
    cadence_s=None,
    stale_after_s=20 * MINUTE_S,
    standby_for=("l1_field", "l1_plasma"),
)
