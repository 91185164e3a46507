"""F10.7 from SWPC, which has today's value hours before CelesTrak does."""

from thermocast.feeds import table
from thermocast.feeds.channels import FLUX_SFU, SWPC_FLUX, Samples, flux_stamp
from thermocast.feeds.feed import Feed
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S


def parse(body: bytes) -> list[Samples]:
    rows = table.records(table.document(body), "time_tag", "flux")
    # Of three readings a day, local noon's is the daily value. The 30-day file has no others.
    rows = [row for row in rows if row.get("reporting_schedule", "Noon") == "Noon"]
    flux_sfu = FLUX_SFU.masked(table.numbers(rows, "flux"))
    return table.not_empty([table.samples(SWPC_FLUX, flux_stamp(table.tags_s(rows)), flux_sfu)])


FEED = Feed(
    name="swpc_flux",
    path="json/f107_cm_flux.json",
    parse=parse,
    cadence_s=30 * MINUTE_S,
    stale_after_s=2.5 * DAY_S,
    early_s=2 * HOUR_S,
)
MONTH_FEED = Feed(
    name="swpc_flux_month",
    path="products/10cm-flux-30-day.json",
    parse=parse,
    cadence_s=30 * MINUTE_S,
    stale_after_s=2.5 * DAY_S,
    early_s=2 * HOUR_S,
    standby_for=(FEED.name,),
)
