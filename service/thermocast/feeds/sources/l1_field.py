"""The interplanetary magnetic field at L1: the last 24 h by the minute."""

from thermocast.feeds.channels import ACTIVE_FIELD, Samples
from thermocast.feeds.feed import Feed
from thermocast.feeds.spacecraft import parse_wind
from thermocast_models.arrays import MINUTE_S


def parse(body: bytes) -> list[Samples]:
    return parse_wind(body, {"by_gsm_nt": "by_gsm", "bz_gsm_nt": "bz_gsm"}, ACTIVE_FIELD)


FEED = Feed(
    name="l1_field",
    path="json/rtsw/rtsw_mag_1m.json",
    parse=parse,
    cadence_s=None,
    stale_after_s=20 * MINUTE_S,
    mostly_repeats=True,
)
