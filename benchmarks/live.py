"""`thermocast run` between a loopback feed server and a real Mosquitto.

Each time is by the wall clock, and in the service's CPU time, which other work disturbs far less.
"""

import statistics
import subprocess
import threading
import time
from contextlib import contextmanager

from benchmarks import baseline
from benchmarks.fleets import low_catalogue, memory_mb, write_fleet
from benchmarks.timing import beside, in_turn, used_cpu_s
from tests.support.feed_server import FeedServer
from tests.support.mosquitto import Mosquitto, wait_until
from tests.support.needs import program
from tests.support.process import Thermocast

NOWCASTS = "thermocast/v1/satellites/+/density"
_IN_CPU = "  in CPU time"


class Arrivals:
    """When each message reached a mosquitto_sub, which is quick enough not to be the limit."""

    def __init__(self, broker, topic):
        command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port)]
        self.process = subprocess.Popen([*command, "-t", topic, "-F", "%U"], stdout=subprocess.PIPE)
        self.times_s = []
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        for line in self.process.stdout:
            self.times_s.append(float(line))

    def wait_for(self, count):
        wait_until(lambda: len(self.times_s) >= count, 300, f"{count} messages")
        return self.times_s[count - 1]

    def settle(self, quiet_s):
        wait_until(lambda: time.time() - self.times_s[-1] > quiet_s, 300, "a pause")


@contextmanager
def running(folder, sets, poll_s=2):
    config = f"interval_seconds = 3600\n[feeds]\npoll_seconds = {poll_s}\n"
    if sets is not None:
        config += write_fleet(folder, sets)
    with FeedServer() as feeds, Mosquitto() as broker:
        feeds.serve_may_2024(behind_minutes=15)
        arrivals = Arrivals(broker, NOWCASTS)
        started_s = time.time()
        try:
            with Thermocast(folder, "run", config=config, feeds=feeds, broker=broker) as service:
                wall_s = arrivals.wait_for(1) - started_s
                yield service, feeds, arrivals, (wall_s, used_cpu_s(service.process))
        finally:
            arrivals.process.kill()


def latency_s(service, feeds, arrivals, count, quiet_s):
    """From the request that first brings a new minute to the last of `count` nowcasts."""
    arrivals.settle(quiet_s)
    polls = len(feeds.requests_for("l1_field"))
    wait_until(lambda: len(feeds.requests_for("l1_field")) > polls)
    time.sleep(0.2)  # so that both L1 files change between two polls
    feeds.release_minutes()
    asked, heard, used_s = len(feeds.requests), len(arrivals.times_s), used_cpu_s(service.process)
    last_s = arrivals.wait_for(heard + count)
    first_s = next(each.time_s for each in feeds.requests[asked:] if "_1m" in each.path)
    return last_s - first_s, used_cpu_s(service.process) - used_s


def _baseline_s():
    """For one catalogue. It has one thread and waits for nothing, so this is its wall time too."""
    return in_turn([baseline.for_sets(low_catalogue(time.time()), time.time())], rounds=3)[0]


def small_fleets(folder):
    starts_s = []
    for attempt in range(3):
        (folder / str(attempt)).mkdir()
        with running(folder / str(attempt), None) as (service, _, _, start_s):
            starts_s.append(start_s)
            service.message("satellites/25544/forecast")
            peak_mb = memory_mb(service.process)
    yield from _both("cold start to the first nowcast, one satellite", starts_s)
    yield "peak memory, one satellite", f"{peak_mb:.0f} MB"
    with running(folder, low_catalogue(time.time())[::1400][:10]) as (service, feeds, arrivals, _):
        times_s = [latency_s(service, feeds, arrivals, 10, quiet_s=1) for _ in range(9)]
    yield from _both("new wind to the last nowcast, ten satellites", times_s)


def catalogue(folder):
    sets, baseline_s = low_catalogue(time.time()), _baseline_s()
    with running(folder, sets) as (service, feeds, arrivals, start_s):
        yield from _cold_start(start_s, baseline_s)
        rest_s = arrivals.wait_for(len(sets)) - arrivals.times_s[0]
        yield "from the first nowcast to the last", beside(rest_s, baseline_s)
        answers_ms, done = [], threading.Event()
        prober = threading.Thread(target=_probe, args=(service, answers_ms, done))
        prober.start()
        service.message(f"satellites/{sets[-1].norad_id}/forecast")
        time.sleep(20)  # the forecasts are on their way out
        times_s = [latency_s(service, feeds, arrivals, len(sets), quiet_s=4) for _ in range(5)]
        done.set()
        prober.join()
        yield from _both("new wind to the last nowcast", times_s)
        yield (
            f"/healthz and /metrics meanwhile, {len(answers_ms)} times",
            _spread(answers_ms, "ms", 0),
        )
        yield "peak memory", f"{memory_mb(service.process):.0f} MB"


def tenfold(folder):
    sets, baseline_s = low_catalogue(time.time(), copies=10), _baseline_s()
    yield "the baseline, for one catalogue", f"{baseline_s:.2f} s"
    with running(folder, sets) as (service, feeds, arrivals, start_s):
        yield from _cold_start(start_s, baseline_s)
        service.message(f"satellites/{sets[-1].norad_id}/forecast", timeout_s=600)
        time.sleep(60)  # the forecasts are on their way out
        times_s = [latency_s(service, feeds, arrivals, len(sets), quiet_s=20) for _ in range(2)]
        yield from _both("new wind to the last nowcast", times_s)
        yield "peak memory", f"{memory_mb(service.process):.0f} MB"


def _probe(service, answers_ms, done):
    while not done.wait(0.1):
        for path in ("/healthz", "/metrics"):
            started_s = time.monotonic()
            assert service.get(path)[0] == 200
            answers_ms.append(1000 * (time.monotonic() - started_s))


def _cold_start(start_s, baseline_s):
    for what, seconds in zip(("cold start to the first nowcast", _IN_CPU), start_s, strict=True):
        yield what, beside(seconds, baseline_s)


def _both(what, pairs_s):
    for name, times_s in zip((what, _IN_CPU), zip(*pairs_s, strict=True), strict=True):
        yield name, _spread(times_s, "s", 2)


def _spread(values, unit, decimals):
    median, worst = statistics.median(values), max(values)
    return f"median {median:.{decimals}f} {unit}, worst {worst:.{decimals}f} {unit}"
