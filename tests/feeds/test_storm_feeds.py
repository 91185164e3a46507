"""DONKI and SWPC's watches, from the reply to the `storm-watch` message."""

import contextlib
import gzip
import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.feeds.service import Memory, Service, capture
from tests.support import needs, weather
from tests.support.may_2024 import seconds
from tests.support.snapshots import satellite, snapshot_of
from tests.support.storm_replies import enlil_run, swpc_cancellation, swpc_watch
from thermocast.archive.formats import parse_file
from thermocast.engine.forecast import make_forecasts
from thermocast.errors import InputError
from thermocast.feeds.sources import donki, swpc_watches
from thermocast.feeds.storms import StormHistory
from thermocast.views.storm_watch import storm_watch_message
from thermocast_models.arrays import DAY_S, HOUR_S

NOW_S = seconds("2024-05-09T06:00")  # a Thursday
CALM = weather.storm(NOW_S + 3 * DAY_S, bz=0, speed=400, dst=-5, kp=1)
RUN = enlil_run(NOW_S - HOUR_S, NOW_S + 30 * HOUR_S)
RUNS = "donki/donki_WSAEnlilSimulations_2024-02.json.gz"


class Watcher:
    def __init__(self, server, memory=None):
        self.memory = memory or Memory()
        self.storms = StormHistory(self.memory)
        self.service = Service(server, now_s=NOW_S, more={"storms": self.storms})

    def message(self, later_s=0):
        known = replace(CALM, storms=self.storms.forecasts)
        self.snapshot = snapshot_of([], self.service.now_s + later_s, known)
        return storm_watch_message(self.snapshot)

    async def poll(self, after_s=0):
        self.health = await self.service.poll(after_s)
        return self.message()


@pytest.fixture
def watcher(server):
    server.set("donki_arrivals", [])
    server.set("swpc_watches", [])
    return Watcher(server)


def test_saved_runs_give_the_predictions_of_the_independent_table():
    ours = parse_file(gzip.decompress(capture(RUNS)), "donki.json").storms.arrivals
    table = parse_file(needs.shared("data/eruptions/cme_arrivals.csv").read_bytes(), "table")
    theirs = table.storms.between(ours[0].issued_s, ours[-1].issued_s).arrivals
    theirs = {each for each in theirs if each.method == donki.METHOD}
    assert len(theirs) > 30
    assert theirs <= set(ours)
    assert {e.issued_s for e in ours if e.arrival_s} == {e.issued_s for e in theirs}


def test_hindsight_is_never_read():
    runs = json.loads(gzip.decompress(capture(RUNS)))
    whole = donki.parse(json.dumps(runs).encode())
    for cme in (cme for run in runs for cme in run["cmeInputs"]):
        del cme["ipsList"], cme["isMostAccurate"]
    assert donki.parse(json.dumps(runs).encode()) == whole
    with pytest.raises(InputError, match="edited with hindsight"):
        parse_file(gzip.decompress(capture("donki/donki_CME_2026-03.json.gz")), "cmes.json")


@pytest.mark.parametrize(
    ("name", "count", "first_day", "classes"),
    [("2025-04-17", 8, "2025-04-16", [3, 1, 0]), ("2026-08-01", 6, "2026-07-31", [0, 0, 2])],
)
def test_saved_watches(name, count, first_day, classes):
    watches = parse_file(capture(f"swpc/alerts.{name}.json"), name).storms.watches
    assert len(watches) == count
    start_s = seconds(f"{first_day}T00:00")
    assert watches[-1].days == tuple((start_s + n * DAY_S, g) for n, g in enumerate(classes))


def test_a_watch_across_the_new_year():
    body = json.dumps([swpc_watch(seconds("2025-12-30T12:00"), 0, 3)]).encode()
    assert swpc_watches.parse(body).watches[0].days[1] == (seconds("2026-01-01T00:00"), 3)


async def test_an_arrival_is_announced_revised_and_cancelled(server, watcher):
    calm = await watcher.poll()
    assert (calm["state"], calm["onset"], calm["quality"]["state"]) == ("none", None, "ok")
    server.set("donki_arrivals", [RUN])
    watch = await watcher.poll()
    assert (watch["state"], watch["sources"][0]["event_id"]) == ("watch", "CME-001")
    assert watch["chance"]["G3"] > 10 * calm["chance"]["G3"]
    assert "storm from Friday noon UTC, give or take" in watch["summary"]
    server.set("donki_arrivals", [RUN | {"kp_135": 6, "kp_180": 6}])  # edited in place
    assert (await watcher.poll(900))["chance"]["G3"] < watch["chance"]["G3"] / 2
    server.set("donki_arrivals", [RUN, enlil_run(NOW_S + 1000, None)])
    assert (await watcher.poll(900))["state"] == "none"


@pytest.mark.slow
async def test_the_summary_names_the_satellite_that_is_short_of_thrust(server, watcher):
    server.set("donki_arrivals", [RUN])
    await watcher.poll()
    entry = {"epoch_s": NOW_S - HOUR_S, "ballistic_m2_kg": 0.01, "mass_kg": 100}
    fleet = [satellite(1, 300, **entry), satellite(2, 400, max_thrust_n=2e-4, **entry)]
    snapshot = snapshot_of(fleet, NOW_S, replace(CALM, storms=watcher.storms.forecasts))
    forecasts = make_forecasts(snapshot)
    share = forecasts.if_storm.thrust_share[1]
    summary = storm_watch_message(snapshot, forecasts)["summary"]
    assert "If it comes, SAT 2 loses" in summary
    assert f"needs {share:.0%} of its thrust" in summary
    low = snapshot_of([satellite(1, 170, **entry)], NOW_S, snapshot.inputs.observations)
    assert "SAT 1 re-enters unless" in storm_watch_message(low, make_forecasts(low))["summary"]


async def test_only_the_cancellation_of_the_standing_watch_ends_it(server, watcher):
    watches = [swpc_watch(NOW_S - 9000, 1, serial=1), swpc_watch(NOW_S - 600, 0, 3, serial=2)]
    server.set("swpc_watches", [swpc_cancellation(NOW_S - 60, 1), *watches])
    assert (await watcher.poll())["state"] == "watch"
    server.set("swpc_watches", [swpc_cancellation(NOW_S + 60, 2), *watches])
    assert (await watcher.poll())["state"] == "watch"  # nothing is known before its issue
    assert watcher.message(later_s=120)["state"] == "none"


async def test_silence_is_unknown_and_leaves_the_nowcast_alone(server, watcher):
    assert watcher.message()["state"] == "unknown"
    await watcher.poll()
    assert watcher.message(later_s=2 * HOUR_S)["state"] == "unknown"  # as when polling hangs
    server.set("donki_arrivals", status=503)
    half = await watcher.poll(900)
    assert (half["state"], half["quality"]["state"]) == ("none", "degraded")
    server.set("swpc_watches", status=503)
    deaf = await watcher.poll(900)
    assert (deaf["state"], deaf["quality"]["state"]) == ("unknown", "stale")
    assert watcher.snapshot.quality == {"state": "ok", "reasons": []}
    server.set("swpc_watches", [])
    assert (await watcher.poll(900))["state"] == "none"


def _renamed(record, old):
    return [{"other" if key == old else key: value for key, value in record.items()}]


WATCH = swpc_watch(NOW_S - HOUR_S, 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feed", "body", "words"),
    [
        ("donki_arrivals", json.dumps([RUN]).encode()[:-40], "cut off"),
        ("donki_arrivals", b"", "not JSON"),
        ("donki_arrivals", {"runs": [RUN]}, "not a table"),
        ("donki_arrivals", _renamed(RUN, "estimatedShockArrivalTime"), "no column estimated"),
        ("donki_arrivals", _renamed(RUN, "kp_180"), "no column kp_180"),
        ("donki_arrivals", [RUN | {"estimatedShockArrivalTime": "soon"}], "no readable estimated"),
        ("swpc_watches", json.dumps([WATCH]).encode()[:-40], "cut off"),
        ("swpc_watches", _renamed(WATCH, "message"), "no column message"),
        ("swpc_watches", [WATCH | {"message": "Maintenance"}], "no message has a readable code"),
        ("swpc_watches", [swpc_watch(NOW_S - 60), WATCH], "gives no class by day"),
        ("swpc_watches", [swpc_watch(NOW_S - 90 * DAY_S, 1)], "frozen"),
    ],
)
async def test_the_last_good_watch_outlasts_a_bad_reply(server, watcher, feed, body, words):
    server.set(feed, [RUN if feed == "donki_arrivals" else WATCH])
    good = await watcher.poll()
    server.set(feed, body)
    kept = await watcher.poll()
    assert words in watcher.health[feed].error
    assert (kept["state"], kept["chance"]) == ("watch", good["chance"])
    assert kept["quality"]["state"] == "degraded"
    assert watcher.message(later_s=3 * DAY_S)["state"] == "unknown"


async def test_a_restart_keeps_the_watch_and_polling_does_not_grow_the_store(server, watcher):
    server.set("donki_arrivals", [RUN])
    server.set("swpc_watches", [WATCH])
    before, size = await watcher.poll(), len(json.dumps(watcher.memory.values))
    assert Watcher(server, watcher.memory).message() == before
    for _ in range(3):
        await watcher.poll(900)
    assert len(json.dumps(watcher.memory.values)) == size


_JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("cmeid"), inner),
    max_leaves=4,
)


@given(st.sampled_from([*RUN, *WATCH]), _JSON)
def test_any_value_in_any_field_is_read_or_refused_in_words(key, value):
    for feed, record in ((donki.FEED, RUN), (swpc_watches.FEED, WATCH)):
        with contextlib.suppress(ValueError):
            found = feed.parse(json.dumps([record | {key: value}]).encode())
            assert all(each.kp_high is None or 0 <= each.kp_high <= 9 for each in found.arrivals)
            assert len(found.arrivals) + len(found.watches) >= 1
