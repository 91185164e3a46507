"""Ninety days with everything on: do the memory and the store level off?"""

import csv
import json
import time
from dataclasses import replace

import numpy as np

from benchmarks.fleets import DRIVERS, memory_mb
from benchmarks.timing import used_cpu_s
from tests.support.fleets import omm_record
from tests.support.mosquitto import Mosquitto
from tests.support.needs import SHARED
from tests.support.process import Thermocast
from tests.support.receivers import Receiver
from thermocast.files.element_histories import ElementHistories
from thermocast.files.times import parse_time
from thermocast_models.arrays import DAY_S

HISTORIES = SHARED / "data/orbits/histories"
START, END = "2023-10-02", "2023-12-31"  # the quarter with the most histories
SATELLITES, STEP_HOURS, DAYS, SPAN_DAYS = 1000, 24, 90, 10

# Three things are made as in the live service. Left alone, a replay notifies nobody, keeps stills
# for its time slider up to their own limit, and renews every coefficient in every step.
_AS_IF_LIVE = """
from thermocast import cli, notify
from thermocast.daemon import service
from thermocast.views import played
service.open_notifier = lambda settings, mode, store: notify.open_notifier(settings, "live", store)
played._MOST_STEPS = 2
estimate = service.Service.estimate_ballistics
service.Service.estimate_ballistics = lambda self, snapshot: estimate(self, snapshot, 100)
cli.main()
"""
_CONFIG = """
[[satellites]]
file = "fleet.csv"
[[notify]]
name = "loopback"
url = "{url}"
secret_file = "secret"
level = "watch"
digest_minutes = 0
"""


def _write_fleet(path):
    """Real histories, and copies of the first few under other numbers to make up the count."""
    table = ElementHistories(HISTORIES).between(parse_time(START) - 14 * DAY_S, parse_time(END))
    ids = np.unique(table.norad_id)[:SATELLITES]
    copies = table[np.isin(table.norad_id, ids[: SATELLITES - len(ids)])]
    copies = replace(copies, norad_id=copies.norad_id + 10**6)
    sets = table[np.isin(table.norad_id, ids)].sets() + copies.sets()
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(omm_record(sets[0])))
        writer.writeheader()
        writer.writerows(map(omm_record, sets))
    return len(ids), len(sets)


def _follow(replay, folder):
    """The day, the resident size and the store's size in MB, once a second to the last step."""
    scraped_day = 0
    while "Still serving" not in replay.stdout:
        time.sleep(1)
        status, body = replay.get("/api/v1/dashboard/pulse")
        if status == 200 and (position := json.loads(body)["playback"]):
            day = position["played_step"] * STEP_HOURS / 24
            if day >= scraped_day:  # a Prometheus has the record tallied
                scraped_day += SPAN_DAYS
                replay.get("/metrics")
            store = next(folder.glob("state/replay/*/thermocast.sqlite"))
            yield day, memory_mb(replay.process, "VmRSS"), store.stat().st_size / 1e6


def ninety_days(folder):
    real, sets = _write_fleet(folder / "fleet.csv")
    (folder / "secret").write_text("a secret for a server on loopback")
    arguments = ["replay", START, END, "--archive", DRIVERS, "--calibrators", HISTORIES]
    arguments += ["--archive", SHARED / "data/forecasts", "--step-minutes", 60 * STEP_HOURS]
    with Mosquitto() as broker, Receiver() as receiver:
        config = 'state_dir = "state"\n' + _CONFIG.format(url=receiver.url)
        replay = Thermocast(folder, *arguments, "--resume", "--stay", config=config, broker=broker)
        replay.command[1:3] = "-c", _AS_IF_LIVE
        with replay:
            day, resident_mb, store_mb = np.array(list(_follow(replay, folder))).T
            record, status = replay.message("record"), replay.message("status")
            correction = replay.message("correction")["state"]
            cpu_s, peak_mb = used_cpu_s(replay.process), memory_mb(replay.process)

    def by_span(values, statistic):
        span = np.maximum(np.ceil(day / SPAN_DAYS), 1)
        return ", ".join(f"{statistic(values[span == n]):.0f}" for n in np.unique(span))

    fleet = f"{SATELLITES:,} satellites ({real} real), {sets:,} sets"
    yield f"{DAYS} days in {STEP_HOURS}-hour steps, {fleet}", f"{cpu_s:.0f} s of CPU"
    yield f"median resident MB in each {SPAN_DAYS} days", by_span(resident_mb, np.median)
    yield "peak resident MB", f"{peak_mb:.0f}"
    yield f"the store's MB after each {SPAN_DAYS} days", by_span(store_mb, np.max)
    yield "notifications taken", len(receiver.taken)
    yield "the correction, and problems, at the end", f"{correction}, {status['problems']}"
    shown = ("scored", "left_out", "miss_km", "sgp4_miss_km", "interval_held", "satellites")
    for name in shown:
        yield f"the record of the last 30 days: {name}", record[name]
