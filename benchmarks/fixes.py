"""A hundred satellites with fixes in one `thermocast run`: the memory, and the nowcasts' delay.

Each has as many fixes as the service keeps, three days of one every 30 s, and new ones keep
coming. The orbits are from our own propagator, with 5 m of noise.
"""

import json
import time

import numpy as np

from benchmarks.fleets import memory_mb
from benchmarks.live import Arrivals
from benchmarks.timing import used_cpu_s
from tests.support.feed_server import FeedServer
from tests.support.fixes import fix_records, true_path
from tests.support.fleets import fleet_json
from tests.support.mosquitto import Mosquitto
from tests.support.process import Thermocast
from thermocast.store.fixes import FIXES_KEPT_S
from thermocast_models.arrays import HOUR_S

SATELLITES, ORBITS, INTERVAL_S, STEP_S = 100, 5, 60, 30
_PER_MESSAGE = 600
_CONFIG = 'state_dir = "state"\nfixes.mqtt = true\n[[satellites]]\nfile = "fleet.json"\n'


def hundred_satellites(folder):
    numbers, now_s = range(1, SATELLITES + 1), time.time() // STEP_S * STEP_S
    start_s = now_s - FIXES_KEPT_S
    hours = FIXES_KEPT_S / HOUR_S + 2
    paths = [true_path(start_s, hours, 600 + 20 * n, 70 * n) for n in range(ORBITS)]
    (folder / "fleet.json").write_text(fleet_json(numbers, now_s - HOUR_S))

    def send(first_s, end_s):
        for first, path in enumerate(paths, 1):
            records = fix_records(path, first_s, end_s, 60, STEP_S, seed=int(end_s))
            for number in numbers[first - 1 :: ORBITS]:
                for n in range(0, len(records), _PER_MESSAGE):
                    topic = f"thermocast/v1/satellites/{number}/fixes"
                    operator.publish(topic, json.dumps(records[n : n + _PER_MESSAGE]))

    def wait_for_fits(since_s):
        """Until each satellite's fit has a fix from `since_s` on. Gives the CPU time."""
        nonlocal now_s
        used_s, waiting = used_cpu_s(service.process), list(numbers)
        while waiting:
            status, body = service.get(f"/api/v1/satellites/{waiting[-1]}/fixes")
            fit = status == 200 and json.loads(body)["fit"]
            if fit and np.datetime64(fit["last_time"][:-1], "s").astype(float) >= since_s:
                waiting.pop()
                continue
            time.sleep(2)
            if time.time() > now_s + STEP_S:
                send(now_s, now_s := now_s + STEP_S)
        return used_cpu_s(service.process) - used_s

    with FeedServer() as feeds, Mosquitto() as broker, broker.subscribe("none") as operator:
        feeds.serve_may_2024()
        arrivals = Arrivals(broker, f"thermocast/v1/satellites/{SATELLITES}/density")
        with Thermocast(folder, "run", config=_CONFIG, feeds=feeds, broker=broker) as service:
            arrivals.wait_for(1)
            send(start_s, now_s)
            for what in ("taking the fixes, and a first fit of each", "an update of each"):
                began_s = time.time()
                cpu_s = wait_for_fits(now_s - STEP_S)
                yield what, f"{cpu_s:.0f} s of CPU, {time.time() - began_s:.0f} s by the clock"
                yield "  peak memory so far", f"{memory_mb(service.process):.0f} MB"
            skipped = [x for x in service.get("/metrics")[1].split(b"\n") if b'"skipped"' in x]
        arrivals.process.kill()
    gap_s = np.diff(arrivals.times_s).max()
    yield f"longest time between nowcasts, with an interval of {INTERVAL_S} s", f"{gap_s:.1f} s"
    yield "steps skipped", skipped[0].split()[-1].decode()
