"""What the service downloads in a day, from the sizes of the providers' replies."""

import gzip
import json

from evaluation.common import print_table
from thermocast.config.settings import CalibratorSettings, FeedSettings
from thermocast.feeds.ledger import UPDATE_S
from thermocast.feeds.poller import FEEDS
from thermocast.times import iso_time
from thermocast_models.arrays import DAY_S, HOUR_S

# A saved reply, and the size of the whole one if only a part of it was saved.
_REPLIES = {
    "l1_field": ("set-2026-10-15/rtsw_mag_1m.THINNED.json", 1_466_951),
    "l1_plasma": ("set-2026-10-15/rtsw_wind_1m.THINNED.json", 2_441_848),
    "l1_position": ("swpc-2026/rtsw_ephemerides_1h.2026-10-03.EXCERPT.json", 800_000),
    "wind_week": ("set-2026-11-04/propagated-solar-wind-1-hour.json", 1_200_000),
    "kyoto_dst": ("set-2026-10-15/kyoto-dst.json", None),
    "kp": ("set-2026-10-15/noaa-planetary-k-index.json", None),
    "kp_forecast": ("set-2026-10-15/noaa-planetary-k-index-forecast.json", None),
    "swpc_flux": ("swpc-2026/f107_cm_flux.2026-08-06.json", None),
    "flux_forecast": ("set-2026-11-04/45-day-forecast.json", None),
    "celestrak_indices": ("celestrak/SW-Last5Years.2026-05.csv", None),
}
_CALIBRATION_OBJECTS = 750  # about, in the usual groups together


def report(inputs):
    captures = inputs.data.parent / "feeds/captures"
    totals = {}

    def add(name, per_day, body, size=None, requests=1):
        plain = per_day * (size or len(body))
        row = (requests * per_day, plain, plain * len(gzip.compress(body, 6)) / len(body))
        totals[name] = [a + b for a, b in zip(totals.get(name, (0, 0, 0)), row, strict=True)]

    for feed in FEEDS:
        per_day = DAY_S / (feed.cadence_s or FeedSettings().poll_seconds)
        if feed.name in _REPLIES:
            path, size = _REPLIES[feed.name]
            name = "The wind at L1" if feed.cadence_s is None else "All other space weather"
            add(name, per_day, (captures / path).read_bytes(), size)
        elif feed.name == "usgs_dst":
            add("All other space weather", per_day, _usgs_reply())
    rows = (inputs.data / "orbits/catalogue/starlink_2026-06-22.csv").read_bytes()
    row_bytes = len(rows) / rows.count(b"\n")
    groups = len(CalibratorSettings().chosen_groups)
    add("Calibration objects", DAY_S / (8 * HOUR_S), rows, _CALIBRATION_OBJECTS * row_bytes, groups)
    add("A group of 100 satellites", DAY_S / UPDATE_S, rows, 100 * row_bytes)
    add("`active`, 16,000 objects", DAY_S / (3 * UPDATE_S), rows, 16_000 * row_bytes)
    print_table(
        ["", "Requests", "MB", "MB with gzip"],
        [
            [name, f"{count:,.0f}", f"{plain / 1e6:,.1f}", f"{packed / 1e6:,.1f}"]
            for name, (count, plain, packed) in totals.items()
        ],
    )


def _usgs_reply():
    """Constructed, since none has been saved: three hours of both indices."""
    values = [round(-20 + (minute * 0.61803) % 9, 3) for minute in range(180)]
    times = [iso_time(1.7e9 + 60 * minute).replace("Z", ".000Z") for minute in range(180)]
    return json.dumps({"times": times, "values": [values, values[::-1]]}).encode()
