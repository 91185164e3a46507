"""The catalogue's memory over a month, in which its histories and its record grow to full size.

The live service runs on a clock that jumps 12 hours, and each time every object has a new element
set. For 28 days it only reads those, and its scores and estimates of that time are constructed, at
their full number. Then each step is whole: a forecast, its score, all messages, and /metrics.
"""

import asyncio
import json
import math
import subprocess
import sys
import urllib.request
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.fleets import DRIVERS, low_catalogue, memory_mb
from tests.support.fleets import omm_record
from tests.support.mosquitto import Mosquitto
from thermocast.archive.folder import kept_archive
from thermocast.config.load import load_settings
from thermocast.daemon.service import open_service, run_until_stopped
from thermocast.engine.snapshot import Inputs
from thermocast.files.times import parse_time
from thermocast.fleet.source import FleetSource
from thermocast.logs import configure_logs
from thermocast.store import Store
from thermocast.store.record import LAYOUTS, PARTS, Block
from thermocast_models.arrays import DAY_S, HOUR_S

START_S, STEP_S, STEPS = parse_time("2024-04-16"), 12 * HOUR_S, 64
FIRST_WHOLE_STEP = 56
_CONFIG = """state_dir = "state"
http.listen = "127.0.0.1:0"
mqtt.url = "{url}"
[[satellites]]
file = "fleet.json"
"""


def _moved_on(elements, by_s):
    """SGP4's mean elements, later. An object that has come down stays as it was."""
    record = elements.satrec()
    record.sgp4_tsince(0)
    motion = record.nm
    if record.sgp4_tsince(by_s / 60)[0] or record.am < 1.03:
        return replace(elements, epoch_s=elements.epoch_s + by_s)
    return replace(
        elements,
        epoch_s=elements.epoch_s + by_s,
        mean_motion_rev_day=elements.mean_motion_rev_day * record.nm / motion,
        raan_deg=math.degrees(record.Om) % 360,
        arg_perigee_deg=math.degrees(record.om) % 360,
        mean_anomaly_deg=math.degrees(record.mm) % 360,
    )


def write_fleets(folder):
    sets = low_catalogue(START_S)
    for step in range(STEPS):
        records = [omm_record(each) | {"OBJECT_ID": "2020-001A"} for each in sets]
        (folder / f"fleet-{step}.json").write_text(json.dumps(records))
        sets = [_moved_on(each, STEP_S) for each in sets]


def _construct_the_past(store, ids):
    """Five cases a day for each satellite, as its daily forecast gives, and an estimate."""
    last_s, chance = START_S + FIRST_WHOLE_STEP * STEP_S, np.random.default_rng(0)
    estimate = [last_s, last_s, 0.01, 0.001, 0, [-26.0] * 4, "blend"]
    store.put("ballistic_estimates", dict.fromkeys(ids.tolist(), estimate))
    for time_s in last_s - DAY_S * np.arange(1, 31):
        blocks = []
        for part in range(PARTS):
            own = np.repeat(ids[ids % PARTS == part], 5)
            rows = np.zeros(len(own), LAYOUTS["cases"])
            rows["id"], rows["issued_s"] = own, time_s - 3 * DAY_S
            rows["lead_s"] = chance.uniform(0.5, 3, len(own)) * DAY_S
            blocks.append(Block("cases", part, time_s, "blend", "ok", rows))
        store.add_to_record(blocks)


async def serve(folder):
    """Prints the day, the resident MB and the peak MB after each step."""
    settings, archive = load_settings(folder / "thermocast.toml"), kept_archive([DRIVERS])
    fleet_file, now_s, process = folder / "fleet.json", START_S, psutil.Process()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def inputs_at(time_s):
        known = archive.observations(time_s - 14 * DAY_S, time_s).known_at(time_s)
        return Inputs(known, wind_source="archive")

    fleet_file.write_bytes((folder / "fleet-0.json").read_bytes())
    with Store.open(settings.state_dir) as store:
        fleet = FleetSource(settings, store)
        _construct_the_past(store, fleet.fleet().at(now_s).ids)
        async with open_service(settings, "live", lambda: now_s, store, fleet) as service:
            for step in range(1, STEPS):
                now_s = START_S + step * STEP_S
                fleet_file.write_bytes((folder / f"fleet-{step}.json").read_bytes())
                if step < FIRST_WHOLE_STEP:
                    await asyncio.to_thread(fleet.fleet)
                    continue
                await asyncio.to_thread(store.prune, now_s)
                snapshot, _ = await service.step(inputs_at, now_s)
                await service.forecast(snapshot)
                await service.estimate_ballistics(snapshot, 200)
                for path in ("metrics", "api/v1/record"):
                    (await asyncio.to_thread(direct.open, f"{service.http_url}/{path}")).close()
                await service.link.drain(600)
                sizes_mb = memory_mb(process, "VmRSS"), memory_mb(process)
                print((step + 1) * STEP_S / DAY_S, *sizes_mb, flush=True)


def follow(folder):
    """The service's lines. It has a process of its own, so that only its memory is counted."""
    with Mosquitto() as broker:
        (folder / "thermocast.toml").write_text(_CONFIG.format(url=broker.url))
        command = [sys.executable, "-m", "benchmarks.month", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as service:
            yield from (tuple(map(float, line.split())) for line in service.stdout)
        assert service.returncode == 0


def catalogue(folder):
    write_fleets(folder)
    for day, resident_mb, peak_mb in follow(folder):
        yield f"day {day:g}", f"{resident_mb:.0f} MB resident, peak {peak_mb:.0f} MB"
    yield "the store", f"{(folder / 'state/thermocast.sqlite').stat().st_size / 1e6:.0f} MB"


if __name__ == "__main__":
    configure_logs("error")
    run_until_stopped(serve(Path(sys.argv[1])))
