"""The solar wind's speed and density at L1: the last 24 h by the minute."""

from thermocast.feeds.channels import ACTIVE_PLASMA, Samples
from thermocast.feeds.feed import Feed
from thermocast.feeds.spacecraft import parse_wind
from thermocast_models.arrays import MINUTE_S


def parse(body: bytes) -> list[Samples]:
    columns = {"speed_km_s": "proton_speed", "density_cm3": "proton_density"}
    return parse_wind(body, columns, ACTIVE_PLASMA)


FEED = Feed(
    name="l1_plasma",
    path="json/rtsw/rtsw_wind_1m.json",
    parse=parse,
    cadence_s=None,
    stale_after_s=20 * MINUTE_S,
    mostly_repeats=True,
)
