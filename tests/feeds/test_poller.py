import asyncio
from contextlib import asynccontextmanager, suppress

import numpy as np
import pytest

from tests.feeds.service import NOW_S, Service, record, serve_l1
from tests.support.feed_server import PATHS, Reply
from tests.support.may_2024 import seconds, tag
from thermocast.feeds import poller
from thermocast_models.drivers import compute_drivers


@asynccontextmanager
async def running(service):
    task = asyncio.create_task(service.poller.run())
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def until(condition):
    for _ in range(3000):
        if condition():
            return
        await asyncio.sleep(0.01)
    pytest.fail("it never happened")


async def waits_of(feed, service, count, monkeypatch):
    """The sleeps of one feed's task, which are skipped."""
    waits_s, sleep = [], asyncio.sleep

    async def record_wait(wait_s):
        if asyncio.current_task().get_name() == f"feed {feed}" and len(waits_s) < count:
            waits_s.append(wait_s)
            wait_s = 0
        await sleep(wait_s)

    monkeypatch.setattr(asyncio, "sleep", record_wait)
    async with running(service):
        await until(lambda: len(waits_s) == count)
    return waits_s


async def test_the_storm_of_may_2024_arrives_whole(server):
    server.serve_may_2024("2024-05-11T04:00:00Z", now_s=NOW_S)
    service = Service(server, numbers=[25544])
    health = await service.poll()
    assert {feed.state for feed in health.values()} == {"ok"}
    assert "wind_hour" not in health
    assert not server.requests_for("wind_hour")
    assert service.wind.time_s[0] < NOW_S - 6.9 * 86400
    conditions = compute_drivers(service.observations, NOW_S, NOW_S).conditions(NOW_S)
    assert conditions.dst_nt < -300
    assert conditions.em_kan_lee_mean_mv_m > 15
    assert [one.norad_id for one in service.elements["CATNR=25544"]] == [25544]


@pytest.mark.slow
async def test_reading_only_the_changes_gives_what_reading_everything_does(server):
    server.serve_may_2024("2024-05-12T04:00:00Z", now_s=NOW_S, behind_minutes=15)
    steady = Service(server)
    await steady.poll()
    for _ in range(3):
        steady.deliveries.clear()
        newest_s = server.release_minutes(3)
        await steady.poll()
    field = [batch for batches in steady.deliveries for batch in batches if "bz" in batch.channel]
    assert 0 < sum(len(batch.time_s) for batch in field) < 40
    fresh = Service(server)
    await fresh.poll()
    assert steady.wind.time_s[-1] == newest_s
    ours, theirs = (one.wind.between(NOW_S - 80000, NOW_S) for one in (steady, fresh))
    np.testing.assert_equal(vars(ours), vars(theirs))


async def test_requests_are_conditional_compressed_and_signed(server):
    serve_l1(server, [record(5)])
    service = Service(server)
    await service.poll()
    health = await service.poll()
    first, second = server.requests_for("l1_field")
    assert first.headers["Accept-Encoding"] == "gzip"
    assert first.headers["User-Agent"].startswith("thermocast/")
    assert "If-None-Match" not in first.headers
    assert "If-None-Match" in second.headers
    assert (health["l1_field"].state, len(service.deliveries)) == ("ok", 2)


async def test_last_modified_is_a_validator_too(server):
    date = "Thu, 15 Oct 2026 17:56:00 GMT"
    server.set("l1_field", [record(5)], headers={"Last-Modified": date})
    service = Service(server)
    await service.poll()
    await service.poll()
    assert server.requests_for("l1_field")[1].headers["If-Modified-Since"] == date


async def test_a_reply_that_could_not_be_kept_is_read_again(server):
    server.set("l1_field", [record(5)])
    service = Service(server)
    update, service.history.update = service.history.update, None
    assert "could not be handled" in (await service.poll())["l1_field"].error
    service.history.update = update
    await service.poll()
    assert len(service.wind) == 1


@pytest.mark.slow
async def test_usgs_is_asked_for_a_week_and_then_for_what_may_have_changed(server):
    server.serve_may_2024(now_s=NOW_S)
    service = Service(server)
    await service.poll()
    await service.poll(after_s=120)
    first, second = (request.query for request in server.requests_for("usgs_dst"))
    assert (first["elements"], first["type"], first["id"]) == ("Dst3,Dst4", "variation", "USGS")
    assert NOW_S - seconds(first["starttime"]) == 7 * 86400
    assert NOW_S - seconds(second["starttime"]) == pytest.approx(3 * 3600, abs=300)


async def test_without_kyoto_its_index_is_not_fetched(server):
    health = await Service(server, kyoto_dst=False).poll()
    assert "kyoto_dst" not in health
    assert server.requests_for("usgs_dst")
    assert not any("kyoto" in request.path for request in server.requests)


@pytest.mark.parametrize(
    ("feed", "reply", "minutes"),
    [
        ("l1_field", {"status": 500}, [1, 2, 4, 5, 5, 5, 5]),
        ("l1_position", {"status": 404}, [1, 2, 4, 8, 16, 30, 30]),
        ("l1_field", {"status": 202, "headers": {"x-amzn-waf-action": "challenge"}}, [2, 4, 8, 16]),
        ("l1_field", {"status": 429, "headers": {"Retry-After": "600"}}, [10, 10, 10, 16]),
        ("l1_field", {"status": 503, "headers": {"Retry-After": "9" * 400}}, [60]),
    ],
)
async def test_back_off(server, monkeypatch, feed, reply, minutes):
    server.set(feed, **reply)
    waits_s = await waits_of(feed, Service(server), len(minutes), monkeypatch)
    assert waits_s == [60 * wait for wait in minutes]


async def test_a_feed_that_recovers_returns_to_its_own_cadence(server, monkeypatch):
    replies = iter([Reply(status=500)] * 2)
    server.set("kp", lambda _: next(replies, [{"time_tag": "2026-10-15T12:00:00", "Kp": 1}]))
    waits_s = await waits_of("kp", Service(server), 3, monkeypatch)
    assert waits_s == [60, 120, pytest.approx(600, abs=30)]


async def test_feeds_that_hang_delay_neither_the_start_nor_the_wind(server, monkeypatch):
    monkeypatch.setattr(poller, "FIRST_ROUND_S", 0.2)
    for feed in PATHS:
        server.set(feed, fault="hang")
    server.set("l1_field", [record(6)])
    service = Service(server, numbers=[25544], poll_seconds=0.02, timeout_seconds=600)
    async with running(service):
        await until(service.poller.first_round_done.is_set)
        server.set("l1_field", [record(5), record(6)])
        await until(lambda: service.observations.wind and len(service.wind) == 2)
        assert service.poller.health()["kp"].state == "waiting"


async def test_the_standby_runs_only_while_it_is_needed(server):
    service = Service(server, poll_seconds=0.01)
    async with running(service):
        await until(lambda: server.requests_for("wind_hour"))
        serve_l1(server, [record(5)])
        await until(lambda: "wind_hour" not in service.poller.health())
        standby, main = (len(server.requests_for(feed)) for feed in ("wind_hour", "l1_field"))
        await until(lambda: len(server.requests_for("l1_field")) > main + 10)
        assert len(server.requests_for("wind_hour")) <= standby + 1


async def test_usgs_is_asked_for_adjusted_values_where_variation_is_all_nulls(server):
    def reply(request):
        value = -30.0 if request.query["type"] == "adjusted" else None
        return {"times": [tag(NOW_S - 300)], "values": [{"id": "Dst4", "values": [value]}]}

    server.set("usgs_dst", reply)
    service = Service(server)
    health = (await service.poll())["usgs_dst"]
    assert (health.state, health.requests, health.failures) == ("ok", 2, 0)
    assert service.observations.usgs_dst_nt.value.tolist() == [-30]
